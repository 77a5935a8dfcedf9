"""Quantiles at the level Φ(z), accurate in both tails, for mapping quadrature nodes to outcomes."""

import numpy as np
from scipy import special

from simlab.arrays import Array, Numeric


def gamma_quantile(shape: Numeric, z: Array) -> Array:
    # The inverses are slow, and the nodes of a product rule repeat.
    pairs, back = np.unique(shape + 1j * z, return_inverse=True)
    shapes, tail = pairs.real, special.ndtr(-np.abs(pairs.imag))
    low = pairs.imag < 0
    values = np.empty(len(pairs))
    values[low] = special.gammaincinv(shapes[low], tail[low])
    values[~low] = special.gammainccinv(shapes[~low], tail[~low])
    return values[back]


def beta_shares(shape: float, z: Array) -> tuple[Array, Array]:
    """B and 1 − B for a Beta(shape, shape) variable B."""
    distinct, back = np.unique(np.abs(z), return_inverse=True)
    small = special.betaincinv(shape, shape, special.ndtr(-distinct))[back]
    return np.where(z < 0, small, 1 - small), np.where(z < 0, 1 - small, small)
