"""Every model that can be fitted, by name and method, and the choice among fitted models."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.fitting.classical import fit_moments, fit_rank_regression
from simlab.fitting.fit import Fit
from simlab.fitting.mixtures import fit_mixture_mle
from simlab.fitting.mle import fit_mle
from simlab.laws import FAMILIES, ONE_PARAMETER
from simlab.plans.sample import Sample

Procedure = Callable[[Sample], Fit]

MIXTURES = {f"mixture-{kind}": second for kind, second in ONE_PARAMETER.items()}
# method → model → procedure
PROCEDURES: dict[str, dict[str, Procedure]] = {
    "mle": {
        **{kind: partial(fit_mle, family) for kind, family in FAMILIES.items()},
        **{name: partial(fit_mixture_mle, second) for name, second in MIXTURES.items()},
    },
    "moments": {kind: partial(fit_moments, family) for kind, family in FAMILIES.items()},
    "rank-regression": {"weibull": fit_rank_regression},
}


def free_parameters(fit: Fit) -> int:
    with np.errstate(all="ignore"):
        return len(fit.law.take(0).free())


def akaike(fit: Fit) -> Array:
    return np.asarray(2 * free_parameters(fit) - 2 * fit.log_likelihood)


def chosen_values(values: Sequence[Numeric], index: Array, found: Array) -> Array:
    return np.where(found, np.array(values)[index, np.arange(len(index))], np.nan)
