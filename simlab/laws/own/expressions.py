"""From a formula's checked tree to sympy expressions. No text reaches sympy, whose parsers call `eval`."""

import ast
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr

from simlab.errors import InputError
from simlab.formulas import evaluate
from simlab.laws.own.parts import HALF, ONE, as_float, call, choose, exp, log, number, power, product_of, quotient

_MOST_PIECES = 16  # a formula with more keeps its comparisons inside, at some cost in digits

_ROOT_2 = number(float(np.sqrt(2)))
_ARITHMETIC: dict[type[ast.AST], Callable[..., Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: lambda left, right: product_of(left) * product_of(right),
    ast.Div: quotient,
    ast.Pow: power,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_SMOOTH: dict[str, Callable[..., Expr]] = {
    "exp": exp,
    "log": log,
    "ln": log,
    "sqrt": lambda x: power(x, HALF),
    "expm1": lambda x: exp(x) - 1,
    "log1p": lambda x: log(1 + x),
    "log10": lambda x: log(x) / log(number(10.0)),
    "tan": lambda x: call("sin", x) / call("cos", x),
    "sinh": lambda x: exp(x) * product_of(1 - exp(-2 * x)) / 2,
    "cosh": lambda x: 1 + exp(x) * product_of(1 - exp(-x)) ** 2 / 2,
    "tanh": lambda x: quotient(1 - exp(-2 * x), 1 + exp(-2 * x)),
    "erf": lambda x: 1 - 2 * call("normal_cdf", -_ROOT_2 * product_of(x)),
    "erfc": lambda x: 2 * call("normal_cdf", -_ROOT_2 * product_of(x)),
}
_CALLED_AS_THEY_ARE = ("sin", "cos", "atan", "lgamma", "normal_cdf", "gamma_cdf", "beta_cdf")


class Piece(NamedTuple):
    """What a formula comes to where some of its comparisons hold and the others fail."""

    comparisons: Mapping[Expr, bool]
    formula: Expr


def pieces_of(tree: ast.expr, symbols: Mapping[str, Expr]) -> list[Piece]:
    """In the order of a search that tries each comparison as true, and then as false."""
    found: list[Piece] = []
    pending: list[dict[Expr, bool]] = [{}]
    while pending:
        if len(found) + len(pending) > _MOST_PIECES:
            return [Piece({}, _Reader(symbols, None).read(tree))]
        settled = pending.pop()
        try:
            found.append(Piece(settled, _Reader(symbols, settled).read(tree)))
        except _Unsettled as met:
            pending += [settled | {met.args[0]: holds} for holds in (False, True)]
    return found


class _Unsettled(Exception):
    """Holds the comparison."""


class _Reader(NamedTuple):
    symbols: Mapping[str, Expr]
    settled: Mapping[Expr, bool] | None  # None leaves the comparisons in the expression

    def read(self, node: ast.expr) -> Expr:
        if not self._has_symbols(node):  # in floats, since sympy would work out 9**9**9 to the last digit
            return number(float(evaluate(node, {})))
        match node:
            case ast.Name(id=name):
                return self.symbols[name]
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _ARITHMETIC:
                return _ARITHMETIC[type(op)](self.read(left), self.read(right))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return 1 - self._truth(self.read(operand))
            case ast.UnaryOp(op=op, operand=operand):
                return _ARITHMETIC[type(op)](self.read(operand))
            case ast.BoolOp(op=ast.And(), values=operands):
                return reduce(lambda a, b: choose(self._truth(a), b, a), map(self.read, operands))
            case ast.BoolOp(values=operands):
                return reduce(lambda a, b: choose(self._truth(a), a, b), map(self.read, operands))
            case ast.Compare(left=left, ops=ops, comparators=rest):
                pairs = pairwise(map(self.read, (left, *rest)))
                return sympy.Mul(*(product_of(self._compared(op, *pair)) for op, pair in zip(ops, pairs, strict=True)))
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                if (condition := self._truth(self.read(test))).is_number:
                    return self.read(body if condition else otherwise)
                return choose(condition, self.read(body), self.read(otherwise))
            case ast.Call(func=ast.Name(id="abs"), args=[argument]):
                x = self.read(argument)
                return choose(self._comparison("less", x, sympy.S.Zero), -x, x)
            case ast.Call(func=ast.Name(id="min"), args=args):
                return reduce(lambda a, b: choose(self._comparison("less", b, a), b, a), map(self.read, args))
            case ast.Call(func=ast.Name(id="max"), args=args):
                return reduce(lambda a, b: choose(self._comparison("less", b, a), a, b), map(self.read, args))
            case ast.Call(func=ast.Name(id=name), args=args) if name in _SMOOTH:
                return _SMOOTH[name](*map(self.read, args))
            case ast.Call(func=ast.Name(id=name), args=args) if name in _CALLED_AS_THEY_ARE:
                return call(name, *map(self.read, args))
        raise InputError(
            f"{ast.unparse(node)!r} has no derivative that simlab knows, and a law needs a density; write the formula "
            "without floor, ceil, //, % and the quantile functions"
        )

    def _compared(self, op: ast.cmpop, left: Expr, right: Expr) -> Expr:
        """As in the interpreter, a comparison is the number 1 or 0."""
        sides = (right, left) if isinstance(op, ast.Gt | ast.LtE) else (left, right)
        holds = self._comparison("equal" if isinstance(op, ast.Eq | ast.NotEq) else "less", *sides)
        return 1 - holds if isinstance(op, ast.NotEq | ast.LtE | ast.GtE) else holds

    def _truth(self, e: Expr) -> Expr:
        return 1 - self._comparison("equal", e, sympy.S.Zero)

    def _comparison(self, function: str, left: Expr, right: Expr) -> Expr:
        if left.is_number and right.is_number:
            return ONE * int((operator.lt if function == "less" else operator.eq)(as_float(left), as_float(right)))
        comparison = call(function, left, right)
        if self.settled is None:
            return comparison
        if comparison not in self.settled:
            raise _Unsettled(comparison)
        return ONE * int(self.settled[comparison])

    def _has_symbols(self, node: ast.AST) -> bool:
        if isinstance(node, ast.Name):
            return node.id in self.symbols
        return any(map(self._has_symbols, node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)))
