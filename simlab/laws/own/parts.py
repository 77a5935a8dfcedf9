"""A formula as rational expressions in named parts, and their derivatives in time.

Each function's value, and each sum that is multiplied, gets a symbol of its own. So sympy only ever collects and
cancels the terms of short polynomials, however long the formula is, and a repeated part is worked out once.
"""

import hashlib
from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Add, Expr, Mul, Symbol

from simlab.errors import InputError

TIME = Symbol("t", positive=True)
ONE, HALF = sympy.S.One, sympy.S.Half
PROBABILITIES = ("normal_cdf", "gamma_cdf", "beta_cdf")
MOST_DEGREE = 12  # higher powers are kept as floats, which sympy does not multiply out
_MOST_SERIES_TERMS = 8
_MOST_TO_SIMPLIFY = 80  # operations; factoring is slow on more, and the laws of papers need fewer


class Part(NamedTuple):
    function: str
    arguments: tuple[Expr, ...]
    varies: bool  # with time


PARTS: dict[Symbol, Part] = {}


def part(function: str, *arguments: Expr) -> Symbol:
    """Named by its content, so that every process sorts the parts, and so rounds, alike."""
    name = hashlib.sha256(sympy.srepr((function, *arguments)).encode()).hexdigest()[:16]
    positive = function in ("exp", *PROBABILITIES) or (function == "sum" and arguments[0].is_positive)
    symbol = Symbol(f"{function}_{name}", positive=positive or None)
    PARTS.setdefault(symbol, Part(function, arguments, any(map(varies, arguments))))
    return symbol


def varying(e: Expr) -> list[Symbol]:
    return sorted((s for s in e.free_symbols if s == TIME or (s in PARTS and PARTS[s].varies)), key=str)


def varies(e: Expr) -> bool:
    return bool(varying(e))


@cache
def ingredients(e: Expr) -> frozenset[Symbol]:
    """Its symbols, and theirs in turn."""
    inner = (ingredients(argument) for s in e.free_symbols if s in PARTS for argument in PARTS[s].arguments)
    return frozenset(e.free_symbols).union(*inner)


def is_part(e: Expr, function: str) -> bool:
    return e in PARTS and PARTS[e].function == function


def separated(term: Expr) -> tuple[Expr, Expr]:
    """A product's constant factors, and those that vary with time."""
    factors = Mul.make_args(term)
    return Mul(*(f for f in factors if not varies(f))), Mul(*(f for f in factors if varies(f)))


def terms_of(e: Expr) -> dict[Expr, Expr]:
    """A sum's coefficients, by the product that varies with time; that of the constant term is 1."""
    found: dict[Expr, Expr] = defaultdict(lambda: sympy.S.Zero)
    for term in Add.make_args(e):
        coefficient, product = separated(term)
        found[product] += coefficient
    terms = {product: simplified(coefficient) for product, coefficient in found.items()}
    return {product: coefficient for product, coefficient in terms.items() if coefficient != 0}


@cache
def simplified(constant: Expr) -> Expr:
    """Such as 1 + (1 − α)/α, which would lose the digits of a large α."""
    if not constant.has(Add) or constant.has(sympy.Float) or sympy.count_ops(constant) > _MOST_TO_SIMPLIFY:
        return constant
    return sympy.factor(constant) if constant.is_rational_function() else constant


@cache
def product_of(e: Expr) -> Expr:
    """A sum that varies with time as a product: the factors that its terms share, and a part for the rest."""
    if not (e.is_Add and varies(e)):
        return e
    terms = terms_of(e)
    if len(terms) == 1 or not terms:
        return Add(*(coefficient * product for product, coefficient in terms.items()))
    shared = _shared_factor(list(terms))
    terms = {product / shared: coefficient for product, coefficient in terms.items()}
    inner = [product for product in terms if product != 1]
    if len(inner) == 1 and is_part(inner[0], "sum"):  # 1 − (1 − x) is x, however it was bracketed
        opened = (terms[inner[0]] * term for term in Add.make_args(PARTS[inner[0]].arguments[0]))
        return shared * product_of(Add(terms.get(ONE, 0), *opened))
    lead = terms.get(ONE, ONE)
    if not (lead.is_positive or lead.is_negative):
        lead = ONE
    rest = Add(*(simplified(coefficient / lead) * product for product, coefficient in terms.items()))
    return shared * lead * part("sum", rest)


def _shared_factor(products: list[Expr]) -> Expr:
    shared = ONE
    for symbol in varying(products[0]):
        powers = [product.as_powers_dict().get(symbol, sympy.S.Zero) for product in products]
        if all(power > 0 for power in powers) or all(power < 0 for power in powers):
            shared *= symbol ** min(powers, key=abs)
    return shared


def quotient(top: Expr, bottom: Expr) -> Expr:
    """a/(a + b) becomes 1/(1 + b/a), which keeps the digits of both the share and its complement."""
    if bottom.is_Add and varies(top) and varies(bottom) and set(terms_of(top)) <= set(terms_of(bottom)):
        return 1 / product_of(1 + product_of(bottom - top) / product_of(top))
    return product_of(top) / product_of(bottom)


def power(base: Expr, exponent: Expr) -> Expr:
    base = product_of(base)
    if not exponent.is_Number:
        return base if base in (0, 1) else exp(product_of(exponent) * log(base))
    degree = max((abs(p) for p in base.as_powers_dict().values() if p.is_Number), default=1)
    return base ** (exponent if abs(exponent) * degree <= MOST_DEGREE else sympy.Float(exponent))


def exp(e: Expr) -> Expr:
    e = product_of(e)
    if e.is_number:
        return _of_number(np.exp, e)
    coefficient, rest = e.as_coeff_Mul()
    if is_part(rest, "log") and varies(rest) and abs(coefficient) == 1:  # as of a cumulative hazard typed as −ln S
        return PARTS[rest].arguments[0] ** coefficient
    multiple = abs(e.as_coeff_Mul(rational=True)[0].p)  # t**(2*a) is the square of t**a
    return part("exp", e / multiple) ** multiple if multiple <= MOST_DEGREE else part("exp", e)


def log(e: Expr) -> Expr:
    e = product_of(e)
    if e.is_number:
        return _of_number(np.log, e)
    base, exponent = e.as_base_exp()
    return exponent * PARTS[base].arguments[0] if is_part(base, "exp") else part("log", e)


def call(function: str, *arguments: Expr) -> Expr:
    if any(map(varies, arguments[1:])) and function in PROBABILITIES:
        raise InputError("`t` stands in a shape of gamma_cdf or beta_cdf; it can only be in the first argument")
    if function in ("sin", "cos", "atan") and arguments[0].is_number:
        return _of_number(getattr(np, function), arguments[0])
    if function in ("gamma_cdf", "beta_cdf") and (arguments[0] == 0 or (arguments[0], function) == (1, "beta_cdf")):
        return arguments[0]
    return part(function, *map(product_of, arguments))


def choose(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    if condition.is_number or then == otherwise:
        return otherwise if condition == 0 else then
    return call("where", condition, then, otherwise)


def number(value: float) -> Expr:
    """Exact if it is simple, so that terms can cancel."""
    return sympy.Rational(value) if abs(value) <= 1000 and (4 * value).is_integer() else sympy.Float(value)


def as_float(e: Expr) -> float:
    return float(e) if e.is_extended_real else np.nan


def _of_number(function: np.ufunc, e: Expr) -> Expr:
    with np.errstate(all="ignore"):
        return number(float(function(as_float(e))))


def exponential_series(e: Expr) -> tuple[Expr, int, Expr] | None:
    """For P·exp(−x), where the polynomial P stays below the start of the series of eˣ, as in Lindley's law.

    Then eˣ − P is a sum of positive terms: the series from some power on, and what P lacks of the earlier ones. The
    result is x, that power and that lack.
    """
    decays = [factor for factor in Mul.make_args(e) if is_part(factor.as_base_exp()[0], "exp")]
    for decay in decays:
        base, multiple = decay.as_base_exp()
        x, polynomial = -multiple * PARTS[base].arguments[0], _opened(e / decay)
        if not (polynomial.is_Add and polynomial.is_polynomial(*varying(polynomial))):
            continue
        lack = -polynomial
        for degree in range(_MOST_SERIES_TERMS):
            lack += x**degree / sympy.factorial(degree)
            terms = terms_of(sympy.expand(lack))
            if degree and all(coefficient.is_nonnegative for coefficient in terms.values()):
                return x, degree + 1, Add(*(coefficient * product for product, coefficient in terms.items()))
    return None


def _opened(e: Expr) -> Expr:
    """With the positive sums in it written out."""
    sums = {s: _opened(PARTS[s].arguments[0]) for s in e.free_symbols if is_part(s, "sum") and s.is_positive}
    opened = e.xreplace(sums)
    return sympy.expand_mul(opened) if sympy.count_ops(opened) <= _MOST_TO_SIMPLIFY else e


@cache
def slope(e: Expr) -> Expr:
    """The derivative in time, as a product."""
    if e == TIME:
        return ONE
    if e in PARTS and PARTS[e].varies:
        return _slope_of_part(e)
    terms = []
    for term in Add.make_args(e):
        for factor in Mul.make_args(term):
            base, exponent = factor.as_base_exp()
            if varies(factor):
                terms.append(exponent * term / base * slope(base))
    return _without_cancellation(Add(*terms))


def _slope_of_part(symbol: Symbol) -> Expr:
    function, (x, *others), _ = PARTS[symbol]
    match function, others:
        case "where", branches:
            return choose(x, *map(slope, branches))
        case "less" | "equal", _:
            return sympy.S.Zero
        case "sum", _:
            outer = ONE
        case "exp", _:
            outer = symbol
        case "log", _:
            outer = 1 / x
        case "sin", _:
            outer = call("cos", x)
        case "cos", _:
            outer = -call("sin", x)
        case "atan", _:
            outer = 1 / product_of(1 + x**2)
        case "lgamma", _:
            outer = call("digamma", x)
        case "normal_cdf", _:
            outer = exp(-(x**2) / 2) / number(float(np.sqrt(2 * np.pi)))
        case "gamma_cdf", [a]:
            outer = power(x, a - 1) * exp(-x) * exp(-call("lgamma", a))
        case _, [a, b]:
            log_beta = call("lgamma", a) + call("lgamma", b) - call("lgamma", a + b)
            outer = power(x, a - 1) * power(1 - x, b - 1) * exp(-log_beta)
    return outer * slope(x)


def _without_cancellation(e: Expr) -> Expr:
    """Multiplied out, the terms of a density often cancel in symbols, and leave a sum of one sign."""
    terms = terms_of(e)
    if len(terms) < 2 or sympy.count_ops(e) > 4 * _MOST_TO_SIMPLIFY or e.has(sympy.Float):
        return product_of(e)
    symbols = varying(e)
    lowest = Mul(*(s ** min(product.as_powers_dict().get(s, 0) for product in terms) for s in symbols))
    rest = Add(*(coefficient * product / lowest for product, coefficient in terms.items()))
    opened = _opened(rest.xreplace({s: PARTS[s].arguments[0] for s in symbols if is_part(s, "sum")}))
    if not opened.is_polynomial(*varying(opened)) or sympy.count_ops(opened) > _MOST_TO_SIMPLIFY:
        return product_of(e)
    expanded = terms_of(sympy.expand(opened))
    if _of_one_sign(expanded) and (len(expanded) <= len(terms) or not _of_one_sign(terms)):
        return lowest * product_of(Add(*(coefficient * product for product, coefficient in expanded.items())))
    return product_of(e)


def _of_one_sign(terms: dict[Expr, Expr]) -> bool:
    first = next(iter(terms.values()), ONE)
    return len(terms) == 1 or all((simplified(c / first) * product).is_positive for product, c in terms.items())
