"""A list of numpy calls, which is what becomes of a record.

It is plain data, so a worker gets it in a small pickle, and needs no `exec` to run it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simlab.calculus.nodes import Function, Node, in_order

SHAKE = 1e-14  # some fifty rounding errors


class Step(NamedTuple):
    function: Function
    arguments: tuple[int, ...]
    spent: tuple[int, ...]  # values that nothing later needs; dropping them keeps the arrays in the cache


@dataclass(frozen=True)
class Program:
    """Values are numbered in order: the inputs, the constants, and then the result of each step."""

    constants: tuple[Any, ...]  # as arrays, which numpy would otherwise make of them at each call
    steps: tuple[Step, ...]
    outputs: tuple[int, ...]

    @classmethod
    def of(cls, inputs: Sequence[Node], outputs: Sequence[Node]) -> "Program":
        """Any node may be an input."""
        nodes = in_order(outputs, inputs)
        constants = {node: np.array(node.number) for node in nodes if node.number is not None}
        calls = {node: node.function for node in nodes if node.function is not None}
        place = {node: index for index, node in enumerate([*inputs, *constants, *calls])}
        last_use = {argument: node for node in calls for argument in node.arguments if argument not in outputs}
        steps = (
            Step(
                function,
                tuple(place[argument] for argument in node.arguments),
                tuple(place[argument] for argument in node.arguments if last_use.get(argument) is node),
            )
            for node, function in calls.items()
        )
        return cls(tuple(constants.values()), tuple(steps), tuple(place[node] for node in outputs))

    def __call__(self, *inputs: Any) -> list[Any]:
        """On arrays, or on nodes, which records it again."""
        values = [*(x if isinstance(x, Node) else np.asarray(x, dtype=float) for x in inputs), *self.constants]
        with np.errstate(all="ignore"):
            for function, arguments, spent in self.steps:
                if len(arguments) == 2:  # most are, and for a few problems this loop is most of the time
                    values.append(function(values[arguments[0]], values[arguments[1]]))
                else:
                    values.append(function(*[values[index] for index in arguments]))
                for index in spent:
                    values[index] = None
        return [values[index] for index in self.outputs]

    def shaken(self, *inputs: Any) -> list[Any]:
        """With each step's result off by up to SHAKE of itself. An output that this moves much has lost its digits."""
        values = [*(np.asarray(x, dtype=float) for x in inputs), *self.constants]
        with np.errstate(all="ignore"):
            for count, (function, arguments, spent) in enumerate(self.steps):
                # Squares in radians scatter the errors, so that those of two terms do not cancel with the terms.
                values.append(function(*[values[index] for index in arguments]) * (1 + SHAKE * math.cos(count**2)))
                for index in spent:
                    values[index] = None
        return [values[index] for index in self.outputs]
