"""The variables that say what the check of the fits found, and to which edges the searches ran."""

from collections import Counter

import numpy as np
import xarray as xr

from simlab.arrays import Array
from simlab.engine.totals import Totals

EDGE = "edge_of_family"
CHECK_COUNTS = ("fits_checked", "fits_beaten", "fits_missed")
MEANINGS = {
    "fits_checked": "replications in which a second search checked the fit",
    "fits_beaten": "of those checked, the replications whose fit lies clearly below a point that it found",
    "fits_missed": "of those checked, the replications without a fit in which it found a maximum",
    "failed_at_edge": "share of replications without a value because the fit runs to this edge of its family",
}


def check_variables(totals: Totals) -> dict[str, Array]:
    """[estimator, cell]. There are none if no fit was checked."""
    counts = np.zeros((3, len(totals.scorers), totals.cells), np.int64)
    for (cell, scorer), own in totals.searches.items():
        counts[:, scorer, cell] = own.checked, own.beaten, own.missed
    return dict(zip(CHECK_COUNTS, counts, strict=True)) if counts.any() else {}


def edge_shares(totals: Totals, draws: Array) -> dict[str, Array]:
    """By the edge, the commonest first: the share [estimator, cell] of the `draws` that ran to it."""
    overall: Counter[str] = Counter()
    for own in totals.searches.values():
        overall.update(own.edges)
    shares = {edge: np.zeros(draws.shape) for edge in sorted(overall, key=lambda edge: (-overall[edge], edge))}
    for (cell, scorer), own in totals.searches.items():
        for edge, count in own.edges.items():
            shares[edge][scorer, cell] = count / draws[scorer, cell]
    return shares


def wrong_fits(results: xr.Dataset) -> xr.DataArray:
    """For each estimator and cell, the share of the checked tests with a finding; 0 where none was checked."""
    if "fits_checked" not in results:
        return xr.zeros_like(results["bias"])
    return (results["fits_beaten"] + results["fits_missed"]) / results["fits_checked"].clip(min=1)


def commonest_edges(results: xr.Dataset, most: int) -> dict[str, xr.DataArray]:
    """The shares that ran to each, of the edges that these estimators reached most often."""
    if "failed_at_edge" not in results:
        return {}
    shares = results["failed_at_edge"]
    totals = shares.sum([dimension for dimension in shares.dims if dimension != EDGE]).values
    order = np.argsort(-totals, kind="stable")[:most]
    return {str(shares[EDGE].values[i]): shares.isel({EDGE: i}, drop=True) for i in order if totals[i] > 0}
