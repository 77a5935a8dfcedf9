"""Recorded numbers that survive overflow and underflow, because their logarithms are recorded beside them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from simlab.calculus import functions
from simlab.calculus.nodes import ZERO, Node, apply, as_node, less

_TINY = -40.0  # below exp(−40), eˣ − 1, ln(1 + x), sin x and atan x all equal x to the last digit


@dataclass(frozen=True)
class LogNumber:
    """One number in two forms: `plain`, and `factor` · exp(`exponent`). A program computes only those that it uses."""

    plain: Node
    factor: Node
    exponent: Node = ZERO
    sign: int = 0  # 0 if it is not known

    @classmethod
    def of(cls, plain: Node | float, sign: int = 0) -> "LogNumber":
        node = as_node(plain)
        if node.number is not None:
            sign = (node.number > 0) - (node.number < 0)
        return cls(node, node, ZERO, sign)

    @classmethod
    def exp(cls, exponent: Node, sign: int = 1) -> "LogNumber":
        return cls(sign * apply(np.exp, exponent), as_node(sign), exponent, sign)

    @property
    def is_plain(self) -> bool:
        return self.exponent is ZERO

    @property
    def is_exponential(self) -> bool:
        return not self.is_plain and self.plain is self.factor * apply(np.exp, self.exponent)

    @property
    def log(self) -> Node:
        """Not a number where this one is negative."""
        return as_node(-np.inf) if self.factor is ZERO else apply(np.log, self.factor) + self.exponent

    @property
    def log_size(self) -> Node:
        """Of a number whose sign is known."""
        return (self if self.sign > 0 else -self).log

    def __neg__(self) -> "LogNumber":
        return LogNumber(-self.plain, -self.factor, self.exponent, -self.sign)

    def __mul__(self, other: "LogNumber") -> "LogNumber":
        sign, factor, exponent = self.sign * other.sign, self.factor * other.factor, self.exponent + other.exponent
        if exponent is ZERO and sign and self.plain.wide and other.plain.wide:  # t·(1 + t) overflows long before t
            return LogNumber(factor, as_node(sign), self.log_size + other.log_size, sign)
        if exponent is ZERO or factor is ZERO:
            return LogNumber.of(factor, sign)
        if sign:
            factor, exponent = as_node(sign), self.log_size + other.log_size
        # Only a product of two extreme numbers needs the detour through the exponent. For an exponential it is free.
        if self.is_exponential or other.is_exponential or not (self.is_plain or other.is_plain):
            return LogNumber(factor * apply(np.exp, exponent), factor, exponent, sign)
        return LogNumber(self.plain * other.plain, factor, exponent, sign)

    def __pow__(self, power: float) -> "LogNumber":
        sign = self.sign if power % 2 == 1 else 1
        if self.is_plain and self.sign > 0 and self.plain.wide and abs(power) > 1:  # and so does t²
            return LogNumber(self.plain**power, as_node(1), power * self.log, 1)
        if self.is_plain:
            return LogNumber.of(self.plain**power, sign)
        if self.sign > 0 or (self.sign and power % 1 == 0):
            return LogNumber.exp(power * self.log_size, sign)
        factor, exponent = self.factor**power, power * self.exponent
        return LogNumber(factor * apply(np.exp, exponent), factor, exponent, sign)

    def __truediv__(self, other: "LogNumber") -> "LogNumber":
        return self * other**-1

    def near_identity(self, function: Callable[[Node], Node]) -> "LogNumber":
        """A function such as the sine, which leaves a tiny number as it is."""
        return self.unless_tiny(function(self.plain))

    def unless_tiny(self, plain: Node, keeps_sign: bool = False) -> "LogNumber":
        """`plain`, which equals this number where that is tiny. There the exponent holds what `plain` would lose."""
        sign = self.sign if keeps_sign else 0
        if self.is_plain:
            return LogNumber.of(plain, sign)
        if not sign:
            tiny = less(self.exponent + apply(np.log, abs_of(self.factor)), _TINY)
            return LogNumber(plain, where(tiny, self.factor, plain), where(tiny, self.exponent, ZERO))
        usual = apply(np.log, sign * plain)
        return LogNumber(plain, as_node(sign), where(less(self.log_size, _TINY), self.log_size, usual), sign)

    def expm1(self) -> "LogNumber":
        plain = apply(np.expm1, self.plain)
        if not self.sign:
            usual = self.unless_tiny(plain)
            if self.is_plain and self.plain.wide:
                return usual
            return either(less(-_TINY, self.plain), LogNumber.exp(self.plain), usual)
        if self.sign < 0:
            return LogNumber(plain, as_node(-1), self.log1mexp(), -1)
        return LogNumber(plain, as_node(1), self.plain + (-self).log1mexp(), 1)

    def log1mexp(self) -> Node:
        """ln(1 − eˣ)."""
        if self.is_exponential and self.sign < 0:
            return apply(functions.log_gumbel_cdf, self.exponent)
        usual = apply(functions.log1mexp, self.plain)
        return usual if self.is_plain else where(less((-self).log, _TINY), (-self).log, usual)

    def log1p(self) -> "LogNumber":
        large = self.sign > 0 and not self.is_plain
        plain = apply(functions.log1pexp, self.log) if large else apply(functions.log1p, self.plain)
        return self.unless_tiny(plain, keeps_sign=True)


def total(terms: Sequence[LogNumber]) -> LogNumber:
    terms = [term for term in terms if term.factor is not ZERO]
    if len(terms) == 1:
        return terms[0]
    plain = sum(sorted((term.plain for term in terms), key=lambda node: node.wide), ZERO)
    signs = {term.sign for term in terms}
    sign = signs.pop() if len(signs) == 1 else 0
    if all(term.is_plain for term in terms):
        return LogNumber.of(plain, sign)
    if sign:
        return LogNumber(plain, as_node(sign), reduce(_log_of_sum, (term.log_size for term in terms)), sign)
    largest = reduce(partial(apply, np.maximum), (term.exponent for term in terms))
    return LogNumber(
        plain, sum((term.factor * apply(np.exp, term.exponent - largest) for term in terms), ZERO), largest
    )


def _log_of_sum(a: Node, b: Node) -> Node:
    return apply(functions.log1pexp, a + b) if ZERO in (a, b) else apply(functions.logaddexp, a, b)


def either(condition: Node, then: LogNumber, otherwise: LogNumber) -> LogNumber:
    return LogNumber(
        where(condition, then.plain, otherwise.plain),
        where(condition, then.factor, otherwise.factor),
        where(condition, then.exponent, otherwise.exponent),
        then.sign if then.sign == otherwise.sign else 0,
    )


def where(condition: Node, then: Node, otherwise: Node) -> Node:
    return apply(np.where, condition, then, otherwise)


def abs_of(x: Node) -> Node:
    return apply(np.maximum, x, -x)
