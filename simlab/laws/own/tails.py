"""Recording a formula so that it keeps its digits in both tails, however it was spelled.

Digits are lost where a quantity is close to its limit at an end of the law's range, and that limit is subtracted: in
1 − (1 − G)ᵇ for a small G, say. So each part is also recorded as its `gap` from that limit, and as the logarithm of its
ratio to it. Gaps add in sums, those logarithms add in products, and expm1 and log1p lead from one to the other.

A value is its limit plus its gap for any choice of the limit. A limit that is guessed wrongly costs only digits.
"""

from collections.abc import Mapping, Sequence
from functools import cache, reduce
from operator import mul

import numpy as np
import sympy
from scipy import special
from sympy import Add, Expr, Mul, Symbol, oo

from simlab.arrays import Array
from simlab.calculus import functions
from simlab.calculus.logspace import LogNumber, abs_of, either, total, where
from simlab.calculus.nodes import ZERO, Function, Node, apply, equal, less
from simlab.calculus.program import Program
from simlab.laws.own import parts
from simlab.laws.own.parts import ONE, PARTS, PROBABILITIES, TIME, as_float, is_part, separated, terms_of, varies

LOW, HIGH = ENDS = (0, 1)
_AS_THEY_STAND: dict[str, Function] = {
    "less": less,
    "equal": equal,
    "lgamma": special.gammaln,
    "digamma": special.psi,
}
_TAILS: dict[str, tuple[Function, Function]] = {
    "normal_cdf": (special.log_ndtr, lambda x: special.log_ndtr(-x)),
    "gamma_cdf": (functions.log_gamma_cdf, functions.log_gamma_survival),
    "beta_cdf": (functions.log_beta_cdf, functions.log_beta_cdf),
}
_ROUNDING = 1e-12  # a limit that is this close to 0 or 1 for all the trial parameters is that number


class Recorder:
    """For one piece of a formula, which holds between the times `ends`.

    `inputs` are the nodes of the time and the parameters. Limits are guessed at the `usual` parameters
    [parameter, trial], and signs are tried at the `extreme` ones.
    """

    def __init__(self, inputs: Mapping[Symbol, Node], ends: Sequence[Expr], usual: Array, extreme: Array) -> None:
        self.inputs, self.ends, self.usual, self.extreme = inputs, ends, usual, extreme
        for method in ("value", "limit", "gap", "log_ratio", "_keeps_its_sign"):  # parts are shared many times
            setattr(self, method, cache(getattr(self, method)))

    def value(self, e: Expr) -> LogNumber:
        if e.is_number:
            return LogNumber.of(as_float(e))
        if e in self.inputs:
            return LogNumber.of(self.inputs[e], int(bool(e.is_nonnegative)))
        if e.is_Add:
            return self._sum(e)
        if e.is_Mul:
            return reduce(mul, sorted(map(self.value, e.args), key=lambda factor: factor.plain.wide))
        if (
            e.is_Pow
            and e.exp < 0
            and (parameter := e.base + 1) in self.inputs
            and parameter != TIME
            and parameter.is_positive
        ):
            # The derivatives of 1/(α − 1) hold α², which overflows long before α does.
            return LogNumber.of(self.value(parameter).log).expm1() ** float(e.exp)
        if e.is_Pow:
            return self.value(e.base) ** float(e.exp)
        function, (x, *others), _ = PARTS[e]
        match function:
            case "sum":
                return self.value(x)
            case "exp":
                return LogNumber.exp(self.value(x).plain)
            case "log":
                return self.log(x)
            case "where":
                return either(self.value(x).plain, *map(self.value, others))
            case "sin" | "cos" | "atan":
                if ends := [end for end in self._ends_where(e, 0) if self.limit(x, end) != 0]:
                    return self.gap(e, ends[0])
                if function == "cos":
                    return LogNumber.of(apply(np.cos, self.value(x).plain))
                return self.value(x).near_identity(getattr(np, function))
            case _ if function in PROBABILITIES:
                return LogNumber.exp(self._log_probabilities(e)[0])
        return LogNumber.of(_AS_THEY_STAND[function](*(self.value(argument).plain for argument in (x, *others))))

    def log(self, e: Expr) -> LogNumber:
        """With all its digits where e is near 1."""
        if ends := self._ends_where(e, 1):
            return self.log_ratio(e, ends[0])
        inner = PARTS[e].arguments[0] if is_part(e, "sum") else e
        if inner.is_Add and ONE in inner.args:
            return self._log_of_one_plus(inner - 1)
        return LogNumber.of(self.value(e).log)

    def _sum(self, e: Expr) -> LogNumber:
        as_written = total([self.value(term) for term in e.args])
        if as_written.sign:
            return as_written
        if ends := self._ends_where(e, 0):
            return self.gap(e, ends[0])
        constant, rest = e.as_coeff_Add()
        if constant and not rest.is_Add and self._is_exponential(-rest / constant):
            return self.value(-constant) * self.log(-rest / constant).expm1()
        finite = [end for end in ENDS if varies(e) and self._is_finite(e, end)]
        from_limits = [total([self.value(self.limit(e, end)), self.gap(e, end)]) for end in finite]
        if len(finite) < 2:
            return from_limits[0] if finite else as_written
        nearer_low = less(*(abs_of(self.gap(e, end).plain) for end in ENDS))
        return LogNumber.of(where(nearer_low, *(form.plain for form in from_limits)))

    def _is_exponential(self, e: Expr) -> bool:
        """Whether it is a positive product whose logarithm may hold more digits than itself."""
        if e.is_Add or self.value(e).is_plain:
            return False
        return self.value(e).sign > 0 or bool(self._ends_where(e, 1))

    def _log_of_one_plus(self, e: Expr) -> LogNumber:
        if self._is_exponential(-e):
            return self.value(e).unless_tiny(self.log(-e).log1mexp(), keeps_sign=True)
        return self.value(e).log1p()

    def _log_probabilities(self, e: Expr) -> tuple[Node, Node]:
        """Of a cdf, and of its complement."""
        function, (argument, *shapes), _ = PARTS[e]
        x, others = self.value(argument).plain, [self.value(shape).plain for shape in shapes]
        below, above = _TAILS[function]
        if function == "beta_cdf":
            # Each tail comes from the smaller of x and 1 − x, since the larger may have rounded to 1.
            early, rest = less(x, 0.5), self.value(parts.product_of(1 - argument)).plain
            lower, upper = below(x, *others), above(rest, *others[::-1])
            return where(early, lower, apply(functions.log1mexp, upper)), where(
                early, apply(functions.log1mexp, lower), upper
            )
        return below(x, *others), above(x, *others)

    # The limits

    def limit(self, e: Expr, end: int) -> Expr:
        """A constant, ±∞, or NaN if it is not known."""
        if e == TIME:
            return self.ends[end]
        if any(is_part(symbol, function) for symbol in e.free_symbols for function in ("where", "less", "equal")):
            return sympy.nan  # trials cannot show what holds for all parameters
        if not varies(e):
            return e
        if e in PARTS:
            return self._rounded(self._limit_of_part(e, end))
        limits = [self.limit(inner, end) for inner in (e.args[:1] if e.is_Pow else e.args)]
        if sympy.nan in limits:
            return sympy.nan
        if e.is_Add:
            infinite = [limit for limit in limits if limit.is_infinite]
            return Add(*infinite) if infinite else self._rounded(Add(*limits))
        if any(limit == 0 or limit.is_infinite for limit in limits):
            vanishes = not any(limit.is_infinite for limit in limits) and not (e.is_Pow and e.exp < 0)
            return sympy.S.Zero if vanishes else self._limit_by_trial(e, end)
        if not all(self._keeps_its_sign(inner) for inner in (e.args[:1] if e.is_Pow else _varying_factors(e))):
            return sympy.nan  # its ratio to the limit would have no logarithm
        return self._rounded(limits[0] ** e.exp if e.is_Pow else Mul(*limits))

    def _limit_of_part(self, e: Expr, end: int) -> Expr:
        function, (argument, *_), _ = PARTS[e]
        x = self.limit(argument, end)
        if x is sympy.nan or function == "sum":
            return x
        match function:
            case "exp":
                return parts.exp(x)
            case "log":
                return parts.log(x)
            case "sin" | "cos" if not x.is_infinite:
                return parts.call(function, x)
            case "atan" if self._keeps_its_sign(argument):
                return parts.call(function, x)
        range_of_argument = {"normal_cdf": (-oo, oo), "gamma_cdf": (0, oo), "beta_cdf": (0, 1)}.get(function, ())
        return sympy.Integer(range_of_argument.index(x)) if x in range_of_argument else sympy.nan

    def _rounded(self, limit: Expr) -> Expr:
        """sympy does not see that sin(π/2), in floats, is 1, or that exp(ln α) is α."""
        if limit is sympy.nan or limit.is_infinite:
            return limit if limit in (oo, -oo) else sympy.nan
        limit = parts.simplified(limit)
        (found,) = self._tried([self.value(limit).plain], 1.0, self.usual)
        for exact in (0, 1, -1):
            if np.all(np.abs(found - exact) < _ROUNDING):
                return sympy.Integer(exact)
        return limit if np.isfinite(found).all() else sympy.nan

    def _limit_by_trial(self, e: Expr, end: int) -> Expr:
        """Whether a product with an infinite factor vanishes or grows, from its size ever closer to the end."""
        number = self.value(e)
        factor, exponent = self._tried([number.factor, number.exponent], self._approach(end), self.usual)
        with np.errstate(all="ignore"):
            size = np.log(np.abs(factor)) + exponent
            farthest = (np.isnan(size) | np.isinf(factor)).argmin(axis=0), np.arange(size.shape[1])
            growth, signs = size[farthest] - size[-1], set(np.sign(factor[farthest]))
        if np.all(growth < -2):
            return sympy.S.Zero
        return oo * int(signs.pop()) if np.all(growth > 2) and signs in ({1}, {-1}) else sympy.nan

    def _approach(self, end: int) -> Array:
        """Times [distance, trial], from the nearest to the end."""
        if self.ends[end] in (0, oo):
            return np.exp((2 * end - 1) * np.array([[300], [100], [30], [5], [0]]))
        (time,) = self._tried([self.value(self.ends[end]).plain], 1.0, self.usual)
        return np.asarray(time * (1 + (1 - 2 * end) * np.array([[1e-14], [1e-7], [1e-3], [0.3]])))

    def _keeps_its_sign(self, e: Expr) -> bool:
        if (number := self.value(e)).sign:
            return True
        low, high = self._tried([self.value(end).plain for end in self.ends], 1.0, self.extreme)
        shares = special.expit(np.linspace(-12, 12, 25))[:, None]
        with np.errstate(all="ignore"):
            times = np.where(np.isinf(high), low + shares / (1 - shares), low + shares * (high - low))
        (found,) = self._tried([number.factor], times, self.extreme)
        return not np.any((found > _ROUNDING).any(axis=0) & (found < -_ROUNDING).any(axis=0))

    def _tried(self, nodes: Sequence[Node], times: Array | float, parameters: Array) -> list[Array]:
        found = Program.of(list(self.inputs.values()), nodes)(times, *parameters)
        return list(np.broadcast_arrays(*found, times, parameters[0])[:-2])

    def _is_finite(self, e: Expr, end: int) -> bool:
        return self.limit(e, end) not in (sympy.nan, oo, -oo)

    def _ends_where(self, e: Expr, limit: int) -> list[int]:
        return [end for end in ENDS if varies(e) and self.limit(e, end) == limit]

    # The distances from a finite limit

    def gap(self, e: Expr, end: int) -> LogNumber:
        """e less its limit."""
        if not varies(e):
            return LogNumber.of(ZERO)
        if e == TIME:
            return LogNumber.of(self.inputs[TIME] - self.value(self.ends[end]).plain, 1 if end == LOW else -1)
        if e.is_Add:
            return total([self.gap(term, end) for term in e.args])
        coefficient, product = separated(e)
        if coefficient != 1:
            return self.value(coefficient) * self.gap(product, end)
        function, (x, *_), _ = PARTS.get(e, ("product", (e,), True))
        limit = self.limit(e, end)
        match function:
            case "sum":
                return self.gap(x, end)
            case "log":
                return self.log_ratio(x, end)
            case "sin" | "cos":
                return self._gap_of_wave(function, x, end)
            case "atan" if self.limit(x, end).is_infinite:
                return -(self.value(x) ** -1).near_identity(np.atan)
            case "atan":
                divisor = self.value(parts.product_of(1 + self.limit(x, end) * x))
                return (self.gap(x, end) / divisor).near_identity(np.atan)
            case _ if limit == 0:
                return self.value(e)
            case _ if function in PROBABILITIES:
                return -LogNumber.exp(self._log_probabilities(e)[1])
        return self.value(limit) * self.log_ratio(e, end).expm1()

    def _gap_of_wave(self, function: str, x: Expr, end: int) -> LogNumber:
        """By the addition theorems, with 1 − cos g = 2 sin²(g/2)."""
        sine, cosine = (self.value(self._rounded(parts.call(f, self.limit(x, end)))) for f in ("sin", "cos"))
        level, slope = (sine, cosine) if function == "sin" else (cosine, -sine)
        step, two = self.gap(x, end), LogNumber.of(2)
        return total([slope * step.near_identity(np.sin), -two * level * (step / two).near_identity(np.sin) ** 2])

    def log_ratio(self, e: Expr, end: int) -> LogNumber:
        """ln(e/limit)."""
        if e.is_Mul and self.limit(e, end) == 1 and (series := parts.exponential_series(e)):
            x, first, lack = series
            remainder = LogNumber.exp(apply(functions.log_exp_remainder, self.value(x).log, first))
            return -(total([remainder, self.value(lack)]) / self.value(e / parts.exp(-x))).log1p()
        if e.is_Mul:
            return total([self.log_ratio(factor, end) for factor in _varying_factors(e)])
        if e.is_Pow:
            return self.value(e.exp) * self.log_ratio(e.base, end)
        if is_part(e, "exp"):
            return self.gap(PARTS[e].arguments[0], end)
        limit = self.limit(e, end)
        if is_part(e, "sum") and terms_of(inner := PARTS[e].arguments[0]).get(ONE) == limit == 1:
            excess = inner - 1
            if not excess.is_Add and (self._is_exponential(-excess) or not self._is_finite(e, 1 - end)):
                return self._log_of_one_plus(excess)
        change = self.gap(e, end) / self.value(limit)
        if change.sign > 0:
            return change.log1p()
        far = (self.value(e) / self.value(limit)).log
        plain = where(less(abs_of(change.plain), 0.5), apply(np.log1p, change.plain), far)
        return change.unless_tiny(plain, keeps_sign=True)


def _varying_factors(e: Expr) -> list[Expr]:
    return [factor for factor in e.args if varies(factor)]
