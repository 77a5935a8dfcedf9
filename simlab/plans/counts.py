"""The outcome of a test that counts failures, and the probability laws of counts."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from simlab.arrays import Array, Numeric
from simlab.plans.base import NEGLIGIBLE, Outcome


@dataclass(frozen=True)
class Counts(Outcome):
    """r failures among n units, each tested for the time tau."""

    r: Array
    n: int
    tau: float

    @property
    def m(self) -> float:
        return self.n * self.tau

    def statistics(self) -> dict[str, Numeric]:
        return {"r": self.r, "n": self.n, "tau": self.tau}

    def __len__(self) -> int:
        return len(self.r)


def log_choose(n: Numeric, k: Numeric) -> Numeric:
    return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)


def log_binomial(k: Array, n: Numeric, p: Numeric, q: Numeric) -> Array:
    """ln of the binomial probability. q = 1 − p is passed too, because either may be tiny."""
    return log_choose(n, k) + special.xlogy(k, p) + special.xlogy(n - k, q)


def likely(codes: Array, log_probability: Array) -> tuple[Array, Array]:
    """Keep the outcomes that matter, and the first and last possible ones however unlikely."""
    keep = log_probability > np.log(NEGLIGIBLE)
    keep[np.flatnonzero(log_probability > -np.inf)[[0, -1]]] = True
    probability = np.exp(np.maximum(log_probability[keep], -600))
    return codes[keep], probability / probability.sum()


def binomial_outcomes(n: int, p: float, q: float) -> tuple[Array, Array]:
    reach = 13 * np.sqrt(n * p * q) + 40
    r = np.arange(max(0, int(n * p - reach)), min(n, int(n * p + reach)) + 1)
    if len(r) <= n:
        r = np.union1d(r, [0, n])
    return likely(r, log_binomial(r, n, p, q))


def poisson_outcomes(mean: float) -> tuple[Array, Array]:
    reach = 13 * np.sqrt(mean) + 40
    r = np.append(0, np.arange(max(1, int(mean - reach)), int(mean + reach)))
    return likely(r, special.xlogy(r, mean) - mean - special.gammaln(r + 1))
