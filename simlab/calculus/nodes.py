"""A stand-in for an array, which records the arithmetic that is done with it."""

import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

Function = Callable[..., Any]
F = TypeVar("F", bound=Function)


class NoDerivative(Exception):
    """The code cannot be recorded, or one of its operations has no rule."""


@dataclass(frozen=True, eq=False, repr=False)
class Node(NDArrayOperatorsMixin):
    """An input, a constant, or a function of other nodes. Equal expressions are the same object."""

    function: Function | None
    arguments: tuple["Node", ...]
    order: int  # sorts nodes alike in every process, so that every worker rounds alike
    wide: bool = False  # it has a row for each observation, and not only an entry for each problem
    positive: bool = False
    number: float | None = None

    __eq__, __ne__, __hash__ = object.__eq__, object.__ne__, object.__hash__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> "Node":
        if method != "__call__" or options:
            raise NoDerivative
        return apply(ufunc, *inputs)

    def __array_function__(self, function: Function, types: Any, arguments: Any, options: Any) -> "Node":
        if function is not np.where:
            raise NoDerivative
        return apply(function, *arguments)

    def __bool__(self) -> bool:
        raise NoDerivative


@cache
def variable(name: str, wide: bool = False, positive: bool = False) -> Node:
    return Node(None, (), zlib.crc32(name.encode()), wide, positive)


@cache
def constant(number: float) -> Node:
    return Node(None, (), zlib.crc32(repr(number).encode()), positive=number > 0, number=number)


ZERO, ONE = constant(0.0), constant(1.0)


def as_node(value: Any) -> Node:
    return value if isinstance(value, Node) else constant(float(value) + 0.0)


def recording(*values: Any) -> bool:
    return any(isinstance(value, Node) for value in values)


def recorded_whole(function: F) -> F:
    """For a function that counts as one operation, with a rule of its own for its derivative."""

    @wraps(function)
    def whole(*arguments: Any) -> Any:
        return apply(whole, *arguments) if recording(*arguments) else function(*arguments)

    return cast(F, whole)


@recorded_whole
def less(left: Any, right: Any) -> Any:
    """As in users' formulas, a comparison is the number 1 or 0."""
    return np.less(left, right) * 1.0


@recorded_whole
def equal(left: Any, right: Any) -> Any:
    return np.equal(left, right) * 1.0


def apply(function: Function, *values: Any) -> Node:
    arguments = tuple(map(as_node, values))
    simpler = _SIMPLER[function](*arguments) if function in _SIMPLER else None
    return _node(function, arguments) if simpler is None else simpler


def in_order(outputs: Iterable[Node], given: Sequence[Node] = ()) -> list[Node]:
    """Every node that the outputs need besides the `given` ones, each after its arguments."""
    done = dict.fromkeys(given)
    pending = list(outputs)[::-1]
    while pending:
        waiting = [argument for argument in pending[-1].arguments if argument not in done]
        if waiting and pending[-1] not in done:
            pending += waiting[::-1]
        else:
            done[pending.pop()] = None
    return list(done)[len(given) :]


@cache
def _node(function: Function, arguments: tuple[Node, ...]) -> Node:
    order = hash((zlib.crc32(function.__name__.encode()), *(argument.order for argument in arguments)))
    wide = any(argument.wide for argument in arguments) and function not in (column_sums, column_dots)
    keeps_sign = function in (np.add, np.multiply, np.reciprocal, np.sqrt)
    positive = function is np.exp or (keeps_sign and all(argument.positive for argument in arguments))
    return Node(function, arguments, order, wide, positive)


@recorded_whole
def column_sums(terms: Any) -> Any:
    """From top to bottom, so that the rest of a batch cannot change a sum. numpy would add a lone column in pairs."""
    return terms.sum(axis=0) if terms.shape[1] > 1 and terms.flags.c_contiguous else terms.cumsum(axis=0)[-1]


@recorded_whole
def column_dots(a: Any, b: Any) -> Any:
    """`column_sums` of a product, in one pass."""
    if a.shape[1] > 1 and a.strides[1] == a.itemsize and b.strides[1] == b.itemsize:
        return np.einsum("ij,ij->j", a, b)
    pair = (np.ascontiguousarray(np.hstack([x, x])) for x in (a, b))
    return np.einsum("ij,ij->j", *pair)[: a.shape[1]]


def _sorted(*nodes: Node) -> tuple[Node, ...]:
    """Constants, then the narrow nodes, then the wide ones."""
    return tuple(sorted(nodes, key=lambda node: (node.number is None, node.wide, node.order)))


def _split(node: Node) -> tuple[float, Node]:
    """Its constant factor, and the rest. Constants rise to the top of a product, where they merge or cancel."""
    if node.function is np.multiply and (number := node.arguments[0].number) is not None:
        return number, node.arguments[1]
    return (1.0, node) if node.number is None else (node.number, ONE)


def _add(a: Node, b: Node) -> Node:
    a, b = _sorted(a, b)
    (k, x), (m, y) = _split(a), _split(b)
    if x is y:
        return (k + m) * x
    if a is ZERO:
        return b
    if b.wide and not a.wide and b.function is np.add and not b.arguments[0].wide:
        return (a + b.arguments[0]) + b.arguments[1]
    if k == m != 1:
        return k * (x + y)
    if k == -m and not b.wide:
        return k * _node(np.subtract, (x, y)) if k > 0 else m * _node(np.subtract, (y, x))
    return _node(np.add, (a, b))


def _multiply(a: Node, b: Node) -> Node:
    (k, a), (m, b) = _split(a), _split(b)
    a, b = _sorted(a, b)
    if a is ONE:
        product = b
    elif b.wide and not a.wide and b.function is np.multiply and not b.arguments[0].wide:
        return (k * m * a * b.arguments[0]) * b.arguments[1]
    elif any(x.function is np.reciprocal and x.arguments[0] is y and y.positive for x, y in ((a, b), (b, a))):
        product = ONE
    elif b.wide and not a.wide:
        return _node(np.multiply, (a if k * m == 1 else k * m * a, b)) if k * m else ZERO
    else:
        product = _node(np.multiply, (a, b))
    if product is ONE or not k * m:
        return as_node(k * m)
    return product if k * m == 1 else _node(np.multiply, (constant(k * m), product))


def _reciprocal(x: Node) -> Node | None:
    if x.number:
        return constant(1 / x.number)
    return x.arguments[0] if x.function is np.reciprocal else None


def _log(x: Node) -> Node | None:
    """ln(t/scale) becomes ln t − ln scale, which has simpler derivatives and holds where the scale overflows."""
    if x.function is np.exp:
        return x.arguments[0]
    if x.function is np.multiply and any(factor.positive for factor in x.arguments):
        return apply(np.log, x.arguments[0]) + apply(np.log, x.arguments[1])
    if x.function in (np.reciprocal, np.sqrt):
        return apply(np.log, x.arguments[0]) * (0.5 if x.function is np.sqrt else -1)
    return constant(float(np.log(x.number))) if x.positive and x.number else None


def _sqrt(x: Node) -> Node | None:
    if x.function is np.multiply and x.positive:
        return apply(np.sqrt, x.arguments[0]) * apply(np.sqrt, x.arguments[1])
    return None


def _power(base: Node, exponent: Node) -> Node | None:
    if exponent.number is None:
        return apply(np.exp, exponent * apply(np.log, base))
    if exponent.number in (-2, -1):
        return apply(np.reciprocal, base) ** -exponent.number
    return {0: ONE, 0.5: apply(np.sqrt, base), 1: base, 2: base * base}.get(exponent.number)


def _where(condition: Node, then: Node, otherwise: Node) -> Node | None:
    return then if then is otherwise else None


# The other ways to write an operation, and its special cases. None leaves it as it is.
_SIMPLER: dict[Function, Callable[..., Node | None]] = {
    np.add: _add,
    np.multiply: _multiply,
    np.reciprocal: _reciprocal,
    np.log: _log,
    np.sqrt: _sqrt,
    np.power: _power,
    np.where: _where,
    np.negative: lambda x: -1 * x,
    np.subtract: lambda a, b: a + -1 * b,
    np.divide: lambda a, b: a * apply(np.reciprocal, b),
    np.square: lambda x: x * x,
    np.less: less,
    np.greater: lambda a, b: less(b, a),
    np.maximum: lambda a, b: apply(np.where, less(a, b), b, a),
    np.minimum: lambda a, b: apply(np.where, less(b, a), b, a),
    special.expit: lambda x: 1 / (1 + apply(np.exp, -x)),
}
