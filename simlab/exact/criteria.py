"""The seven criteria, from the four integrals that they are made of."""

import numpy as np

from simlab.arrays import Numeric
from simlab.estimands import Estimand
from simlab.exact.curves import Integrals
from simlab.plans import COUNT_PLANS

CRITERIA = {
    "squared_bias": "∫ b²",
    "variance": "∫ v",
    "mse": "∫ (v + b²)",
    "product": "squared_bias × variance",
    "balance": "|∫ b|",
    "absolute_bias": "∫ |b|",
    "simple": "(balance + 1) × absolute_bias",
}


def sums_linear(plan: str, estimand: Estimand) -> bool:
    """Whether `balance` and `absolute_bias` are summed over curves, as for a chance of failing, or averaged."""
    return plan in COUNT_PLANS and not COUNT_PLANS[plan].renews and not estimand.relative


def combine(parts: Integrals, summed: bool, balance: Numeric | None = None) -> dict[str, Numeric]:
    """The criteria over several curves, which lie along the last axis. `balance` replaces the plain |∫ b|."""
    total = np.sum if summed else np.mean
    squared_bias = np.mean(parts.squared_bias, axis=-1)
    variance = np.mean(parts.variance, axis=-1)
    balance = total(np.abs(parts.signed_bias), axis=-1) if balance is None else balance
    absolute = total(parts.absolute_bias, axis=-1)
    with np.errstate(invalid="ignore", over="ignore"):
        values = (
            squared_bias,
            variance,
            squared_bias + variance,
            squared_bias * variance,
            balance,
            absolute,
            (balance + 1) * absolute,
        )
    return dict(zip(CRITERIA, values, strict=True))
