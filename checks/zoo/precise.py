"""The log-likelihood from a law's typed formula, in mpmath.

Toward a family's edges a formula takes 1 - exp(-x) with x near exp(-1e6), for which no affordable number of digits is
enough. So a number is kept as a whole part and a rest, and the ones cancel exactly. That does not save a polynomial
Lindley law, whose next terms cancel too, so if digits do not help, that part is taken as its gamma mixture.
"""

from functools import cache, partial

import mpmath
from mpmath import mpf

from .baselines import BASELINES

DIGITS = (40, 120, 400)
MOST_DIGITS = 2000  # takes seconds
AGREEMENT = 1e-6  # a hundredth of the least difference that counts between heights
LARGEST_EXPONENT = mpf(10) ** 300  # mpmath would need as many digits of ln 2 as the argument of exp has


class Number:
    def __init__(self, whole, rest):
        self.whole, self.rest = whole, rest

    @property
    def value(self):
        return self.rest + self.whole if self.whole else self.rest

    def __add__(self, other):
        other = _number(other)
        return Number(self.whole + other.whole, self.rest + other.rest)

    def __neg__(self):
        return Number(-self.whole, -self.rest)

    def __sub__(self, other):
        return self + -_number(other)

    def __rsub__(self, other):
        return -self + other

    def __mul__(self, other):
        other = _number(other)
        if not (self.whole and other.whole):
            return Number(0, self.value * other.value)
        return Number(self.whole * other.whole, self.rest * other.value + other.rest * self.whole)

    def __truediv__(self, other):
        other = _number(other)
        ratio = self.value / other.value
        return Number(1, (self - other).value / other.value) if 0.5 < ratio < 2 else Number(0, ratio)

    def __rtruediv__(self, other):
        return _number(other) / self

    def __pow__(self, other):
        if isinstance(other, int) and not self.whole:
            return Number(0, self.rest**other)
        return _exp(_log(self) * other)

    def __lt__(self, other):
        return self.value < other

    __radd__, __rmul__ = __add__, __mul__


def _number(x):
    if isinstance(x, Number):
        return x
    return Number(x, mpf(0)) if isinstance(x, int) else Number(0, mpf(x))


def _exp(x):
    if x.value > LARGEST_EXPONENT:
        raise OverflowError
    if x.value < -LARGEST_EXPONENT:
        return _number(0)
    return Number(1, mpmath.expm1(x.value)) if abs(x.value) < 1e-5 else Number(0, mpmath.exp(x.value))


def _log(x):
    if x.value <= 0:
        raise FloatingPointError
    return Number(0, mpmath.log1p(x.rest) if x.whole == 1 else mpmath.log(x.value))


FUNCTIONS = {
    "exp": _exp,
    "log": _log,
    "sin": lambda x: Number(0, mpmath.sin(x.value)),
    "cos": lambda x: Number(1, -2 * mpmath.sin(x.value / 2) ** 2),
}


def _gamma_mixture(log_weights, log_rate, time):
    """The survival function of gamma laws of one rate, mixed with these weights by shape."""
    weights, s = {shape: mpmath.exp(w) for shape, w in log_weights.items()}, mpmath.exp(log_rate) * time.value
    if s > LARGEST_EXPONENT:
        raise OverflowError
    ends = (0, s) if s < 1 else (s, mpmath.inf)
    parts = [weight * mpmath.gammainc(shape, *ends, regularized=True) for shape, weight in weights.items()]
    share = sum(parts) / sum(weights.values())
    return Number(1, -share) if s < 1 else Number(0, share)


@cache
def _compiled(formula):
    return compile(formula, "<formula>", "eval")


def height_at(declaration, times, failed, x, digits, **functions):
    """The log-likelihood at the log parameters x, or NaN if these digits are too few to give one."""
    with mpmath.workdps(digits):
        names = FUNCTIONS | functions | {"pi": Number(0, +mpmath.pi)}
        for name, value in x.items():
            positive = _exp(Number(0, mpf(float(value))))
            names[name] = positive / (1 + positive) if name == "p" else positive

        def survival(t):
            given = eval(_compiled(declaration.get("cdf") or declaration["survival"]), names, {"t": Number(0, t)})
            return 1 - given if "cdf" in declaration else given

        likelihood, step = mpf(1), mpf(10) ** -(digits // 2)
        try:
            for t, is_failure in zip(map(mpf, times.tolist()), failed, strict=True):
                term = (survival(t) - survival(t + t * step)).value / (t * step) if is_failure else survival(t).value
                if term <= 0:
                    return float("nan")
                likelihood *= term
        except ArithmeticError:
            return float("nan")
        return float(mpmath.log(likelihood))


def height(law, times, failed, x):
    """The log-likelihood, once it agrees with the composition's or with that from other digits; else NaN."""
    attempts = [(declaration, digits, {}) for digits in DIGITS for declaration in law.declarations.values()]
    if weights := BASELINES[law.composition.baseline].weights:
        cdf, _ = law.composition.formulas(tail="mixture(X)")
        mixture = partial(_gamma_mixture, weights(x), x["theta"])
        attempts += [({"cdf": cdf}, digits, {"mixture": mixture}) for digits in DIGITS]
    attempts += [(declaration, MOST_DIGITS, {}) for declaration in law.declarations.values()]
    known = [(None, law.composition.heights(times, failed, x))]
    for declaration, digits, functions in attempts:
        found = height_at(declaration, times, failed, x, digits, **functions)
        if any(abs(found - earlier) < AGREEMENT for earlier_digits, earlier in known if earlier_digits != digits):
            return found
        known.append((digits, found))
    return float("nan")
