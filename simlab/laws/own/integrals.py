"""The moments of a declared law, by quadrature. One that does not exist is infinite."""

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.laws.own.definition import Definition, Values

# E Tᵏ = ∫ T(h)ᵏ e⁻ʰ dh over the cumulative hazard, by the trapezoidal rule in u, where h = exp(u − e⁻ᵘ).
_U = np.arange(-3, 3.8, 0.25)[:, None]
_HAZARDS = np.exp(_U - np.exp(-_U))
_WEIGHTS = 0.25 * _HAZARDS * (1 + np.exp(-_U)) * np.exp(-_HAZARDS)
# The cumulative hazards at which the careful rule cuts the axis of time.
_CUTS = np.concatenate([np.exp([-30, -22, -16, -12, -9, -6.5, -4.5, -3, -2, -1]), 0.6 * 1.43 ** np.arange(20)])[:, None]
_FINE_PANELS = 128
_NODES, _SHARES = np.polynomial.legendre.leggauss(8)


def moment(definition: Definition, order: int, values: Values) -> Numeric:
    """E Tᵏ. A single law, whose moment may be a true value, gets finer panels than a batch of fits."""
    if not definition.positive:
        return definition.known_moment(order, values)
    shape = np.broadcast_shapes(*map(np.shape, values))
    flat = [np.broadcast_to(value, shape).ravel() for value in values]
    with np.errstate(all="ignore"):
        if not shape:
            return float(_by_panels(definition, order, flat, _FINE_PANELS)[0])
        result = np.full(len(flat[0]), np.nan)
        fitted = np.flatnonzero(~np.isnan(sum(flat)))
        for columns in np.array_split(fitted, 1 + len(fitted) // 1000) if len(fitted) else ():
            result[columns] = _by_quantiles(definition, order, [value[columns] for value in flat])
            if len(hard := columns[np.isnan(result[columns])]):
                result[hard] = _by_panels(definition, order, [value[hard] for value in flat], 3)
    return result.reshape(shape)


def _by_quantiles(definition: Definition, order: int, values: Values) -> Array:
    """Fast, for a smooth law with a light tail. NaN where half the nodes disagree, or the tail is not spent."""
    terms = _WEIGHTS * definition.time_at(_HAZARDS, values) ** order
    even, odd = sum(terms[::2]), sum(terms[1::2])
    total = even + odd
    return np.where((np.abs(even - odd) < 1e-5 * total) & (terms[-1] < 1e-9 * total), total, np.nan)


def _by_panels(definition: Definition, order: int, values: Values, panels: int) -> Array:
    """∫ k tᵏ S d(ln t) between quantiles, as far as S keeps its digits. Beyond, S is taken to be a power of t."""
    times = definition.time_at(_CUTS, values)
    log_s = np.asarray(definition.log_survival(times, values))
    sound = (np.abs(log_s + _CUTS) < 1e-6) & (times < 1e290) | (_CUTS < 1)
    last = np.logical_and.accumulate(sound).sum(axis=0) - 1
    x = np.log(np.clip(times, 1e-300, 1e300))
    places = ((np.arange(panels)[:, None] + (1 + _NODES) / 2) / panels).reshape(-1, 1)
    shares = np.tile(_SHARES / 2 / panels, panels)[:, None]
    total = np.exp(order * x[0])
    for cut in range(last.max()):
        width = x[cut + 1] - x[cut]
        inside = x[cut] + width * places
        terms = shares * np.exp(order * inside + definition.log_survival(np.exp(inside), values))
        total += np.where(cut < last, order * width * terms.cumsum(axis=0)[-1], 0)
    columns = np.arange(len(last))
    end, before = (last, columns), (last - 1, columns)
    index = (log_s[before] - log_s[end]) / (x[end] - x[before])
    tail = np.where(x[end] > x[before], order * np.exp(order * x[end] + log_s[end]) / (index - order), 0)
    if panels == _FINE_PANELS:  # a true value. A tail that matters must be a steady power, unlike 1/(t ln t)
        earlier = (np.maximum(last - 2, 0), columns)
        drift = np.abs((log_s[earlier] - log_s[before]) / (x[before] - x[earlier]) - index)
        tail = np.where(tail * drift > 1e-4 * total * (index - order), np.nan, tail)
    return np.where(
        (index > order * (1 + 1e-6)) | (x[end] == x[before]), total + tail, np.where(np.isnan(index), np.nan, np.inf)
    )
