"""The mean of a bounded function of a life."""

from collections.abc import Callable

import numpy as np
from scipy import special

from simlab.arrays import Array, Numeric
from simlab.laws.base import Law
from simlab.laws.empirical import Empirical

# The trapezoid rule in the logit of the probability, which reaches 1e-11 into each tail.
_SHARES = special.expit(np.linspace(-25, 25, 1001))
_WEIGHTS = _SHARES * (1 - _SHARES) / np.sum(_SHARES * (1 - _SHARES))


def expectation(law: Law) -> Callable[[Callable[[Array], Numeric]], float]:
    """The operator, for use on many functions: finding the quantiles is the slow part."""
    with np.errstate(all="ignore"):
        lives = law.lives if isinstance(law, Empirical) else np.asarray(law.quantile(_SHARES))
    found = ~np.isnan(lives)
    weights = None if isinstance(law, Empirical) else _WEIGHTS[found]
    return lambda function: float(np.average(function(lives[found]), weights=weights))
