"""Do the simulated tests follow their plan and their laws?

Each control gives an e-value: the mean over a grid of θ of exp(θ·seen − (e^θ − 1)·expected), whose expectation is at
most 1. By Ville's inequality its reciprocal bounds the chance of such a gap, at any number of replications, and
however the run was stopped.
"""

import numpy as np
from scipy import special

from simlab.arrays import Array
from simlab.engine.totals import Totals
from simlab.moments import Column
from simlab.plans.controls import MOST_CONTROLS

_SIZES = 32 * 0.5 ** np.arange(20)  # the best θ is the relative gap, and any within a factor of 2 is nearly as good
_THETAS = np.concatenate([_SIZES, -_SIZES])
_SLACK = 1e-4  # for expectations that come from a quadrature


def simulator_bounds(totals: Totals) -> Array:
    """[cell, control]: a bound on the chance of so large a gap. NaN where the plan has no such control."""
    bounds = np.full((totals.cells, MOST_CONTROLS), np.nan)
    for control in range(MOST_CONTROLS):
        seen, expected = (totals.observed(f"{side}-{control}").simulated[:, 0] for side in ("seen", "expected"))
        used = seen[Column.COUNT] > 0
        found, due = (side[Column.MEAN, used, None] * side[Column.COUNT, used, None] for side in (seen, expected))
        logs = _THETAS * found - np.expm1(_THETAS) * due * (1 + _SLACK * np.sign(_THETAS))
        bound = np.exp(np.minimum(np.log(len(_THETAS)) - special.logsumexp(logs, axis=1), 0))
        # A life that its law cannot give has run an infinite hazard.
        bounds[used, control] = np.where(expected[Column.COUNT, used] < seen[Column.COUNT, used], 0, bound)
    return bounds
