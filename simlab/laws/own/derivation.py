"""What follows from a law's formula, as programs: S, the density and the quantile."""

from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np
import sympy
from sympy import Expr, Symbol

from simlab.arrays import Array
from simlab.calculus import functions
from simlab.calculus.logspace import where
from simlab.calculus.nodes import Function, Node, apply, variable
from simlab.calculus.program import Program
from simlab.formulas import Formula
from simlab.laws.domains import Domain
from simlab.laws.own import parts
from simlab.laws.own.expressions import Piece, pieces_of
from simlab.laws.own.parts import ONE, PARTS, TIME, product_of, terms_of
from simlab.laws.own.tails import HIGH, LOW, Recorder

_SIGNS = {Domain.REAL: {}, Domain.NON_NEGATIVE: {"nonnegative": True}}
_TRIALS = 24


def derive(form: str, formula: Formula, domains: Mapping[str, Domain]) -> dict[str, Program]:
    """Each takes a time, or `time_at` a hazard, and the parameters. A quantile without a closed form is absent."""
    # Numbered, so that the order of the arithmetic does not depend on what the user calls them.
    parameters = [Symbol(f"p{i}", **_SIGNS.get(d, {"positive": True})) for i, d in enumerate(domains.values())]
    inputs = {s: variable(s.name, wide=s is TIME, positive=bool(s.is_nonnegative)) for s in (TIME, *parameters)}
    pieces = pieces_of(formula.tree, {"t": TIME, **dict(zip(domains, parameters, strict=True))})
    usual, extreme = _trial_parameters(list(domains.values()))

    def joined(pieces: Sequence[Piece], depth: int) -> tuple[Node, ...]:
        """ln S and the log-density, for pieces that agree in their first comparisons."""
        recorder = Recorder(inputs, _ends(dict(list(pieces[0].comparisons.items())[:depth])), usual, extreme)
        if len(pieces) == 1:
            survival = _survival(form, pieces[0].formula)
            return recorder.log(survival).plain, recorder.value(-parts.slope(survival)).log
        comparison = list(pieces[0].comparisons)[depth]
        then, otherwise = (
            joined(list(branch), depth + 1)
            for _, branch in groupby(pieces, lambda piece: piece.comparisons[comparison])
        )
        return tuple(where(recorder.value(comparison).plain, a, b) for a, b in zip(then, otherwise, strict=True))

    (log_survival, log_density), (time, *others), hazard = joined(pieces, 0), inputs.values(), variable("h", wide=True)
    programs = {
        "log_survival": Program.of([time, *others], [log_survival]),
        "log_density": Program.of([time, *others], [log_density]),
    }
    if (solution := _solved_for_time(log_survival, -hazard)) is not None:
        programs["time_at"] = Program.of([hazard, *others], [solution])
    return programs


def knots_of(formula: Formula, names: Sequence[str]) -> tuple[int, ...]:
    """The parameters that set a time at which two pieces of the law meet, and not merely an end of its range."""
    parameters = [Symbol(f"p{i}", positive=True) for i in range(len(names))]
    pieces = pieces_of(formula.tree, {"t": TIME, **dict(zip(names, parameters, strict=True))})
    living = [piece for piece in pieces if parts.varies(piece.formula)]
    outcomes = {(comparison, holds) for piece in living for comparison, holds in piece.comparisons.items()}
    comparisons = {comparison for comparison, holds in outcomes if (comparison, not holds) in outcomes}
    comparisons |= {s for piece in living for s in parts.ingredients(piece.formula) if parts.is_part(s, "less")}
    moving = {s for comparison in comparisons if parts.varies(comparison) for s in parts.ingredients(comparison)}
    return tuple(index for index, parameter in enumerate(parameters) if parameter in moving)


def _survival(form: str, formula: Expr) -> Expr:
    if form == "cumulative_hazard":
        return parts.exp(-formula)
    return product_of(1 - formula if form == "cdf" else formula)


def _trial_parameters(domains: Sequence[Domain]) -> tuple[Array, Array]:
    """Ordinary ones, which are all positive, and extreme ones."""
    spread = np.random.default_rng(0).uniform(-1, 1, (len(domains), _TRIALS))
    usual = [(Domain.POSITIVE if d is Domain.REAL else d).unlink(0.6 * x) for d, x in zip(domains, spread, strict=True)]
    return np.array(usual), np.array([domain.unlink(4 * x) for domain, x in zip(domains, spread, strict=True)])


def _ends(comparisons: Mapping[Expr, bool]) -> list[Expr]:
    """The times between which a piece holds, as far as comparisons that are linear in time show them."""
    ends = [sympy.S.Zero, sympy.oo]
    for comparison, holds in comparisons.items():
        function, sides, _ = PARTS[comparison]
        left, right = (side.xreplace(_sums_in(side)) for side in sides)
        terms = terms_of(sympy.expand_mul(left - right))
        rate = terms.get(TIME, sympy.nan)
        if function == "less" and set(terms) == {ONE, TIME} and (rate.is_positive or rate.is_negative):
            ends[HIGH if bool(rate.is_positive) == holds else LOW] = parts.simplified(-terms[ONE] / rate)
    return ends


def _sums_in(e: Expr) -> dict[Expr, Expr]:
    return {symbol: PARTS[symbol].arguments[0] for symbol in e.free_symbols if parts.is_part(symbol, "sum")}


_INVERSES: dict[Function, Function] = {
    np.exp: np.log,
    np.log: np.exp,
    np.expm1: np.log1p,
    np.log1p: np.expm1,
    np.reciprocal: np.reciprocal,
    np.sqrt: np.square,
    functions.log1p: np.expm1,
    functions.log1mexp: functions.log1mexp,
    functions.log_gumbel_cdf: functions.cloglog_exp,
    functions.log1pexp: lambda y: y + functions.log1mexp(-y),
    np.add: np.subtract,
    np.multiply: np.divide,
    np.power: lambda y, power: y ** (1 / power.number),
}


def _solved_for_time(node: Node, value: Node) -> Node | None:
    """The time at which a record has the value, if it can be undone step by step. It may be the wrong root."""
    while node.function is not None:
        varying = [argument for argument in node.arguments if argument.wide]
        if node.function is np.where:  # the last branch that varies is the usual one
            varying = [argument for argument in node.arguments[1:] if argument.wide][-1:]
        elif node.function is np.multiply and node.arguments[0] is node.arguments[1]:
            value = apply(np.sqrt, value)
        elif len(varying) == 1 and node.function in _INVERSES:
            value = _INVERSES[node.function](value, *(argument for argument in node.arguments if not argument.wide))
        else:
            return None
        if not varying:
            return None
        node = varying[0]
    return value if node.wide else None
