"""Symmetric measurement noise with unit variance."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from simlab.arrays import Array

NOISES = ("normal", "uniform", "triangular", "truncated-normal", "student")

_CUT = 3.0  # the truncated normal ends at this many of the uncut law's standard deviations


@dataclass(frozen=True)
class Noise:
    draw: Callable[[np.random.Generator, tuple[int, int]], Array]
    kurtosis: float
    bound: float | None
    reach: Callable[[float], float]  # the size exceeded with a given probability
    above_one: float  # the chance of a value above 1


def _bounded(
    draw: Callable[[np.random.Generator, tuple[int, int]], Array], kurtosis: float, bound: float, above_one: float
) -> Noise:
    return Noise(draw, kurtosis, bound, lambda _: bound, above_one)


def make_noise(kind: str, freedom: float) -> Noise:
    if kind == "uniform":
        return _bounded(lambda rng, size: rng.uniform(-(3**0.5), 3**0.5, size), 1.8, 3**0.5, (1 - 3**-0.5) / 2)
    if kind == "triangular":
        return _bounded(
            lambda rng, size: rng.triangular(-(6**0.5), 0, 6**0.5, size), 2.4, 6**0.5, (1 - 6**-0.5) ** 2 / 2
        )
    if kind == "truncated-normal":
        tail = special.ndtr(-_CUT)
        edge = 2 * _CUT * np.exp(-(_CUT**2) / 2) / np.sqrt(2 * np.pi) / (1 - 2 * tail)
        variance = 1 - edge
        return _bounded(
            lambda rng, size: special.ndtri(rng.uniform(tail, 1 - tail, size)) / np.sqrt(variance),
            (3 * variance - _CUT**2 * edge) / variance**2,
            _CUT / np.sqrt(variance),
            (special.ndtr(-np.sqrt(variance)) - tail) / (1 - 2 * tail),
        )
    if kind == "student":
        scale = np.sqrt((freedom - 2) / freedom)
        return Noise(
            lambda rng, size: scale * rng.standard_t(freedom, size),
            3 + 6 / (freedom - 4) if freedom > 4 else np.inf,
            None,
            lambda chance: -scale * special.stdtrit(freedom, chance / 2),
            special.stdtr(freedom, -1 / scale),
        )
    return Noise(
        lambda rng, size: rng.standard_normal(size),
        3.0,
        None,
        lambda chance: -special.ndtri(chance / 2),
        special.ndtr(-1),
    )
