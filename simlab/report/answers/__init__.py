"""The sentences that a report leads with. People quote them, so each must be true when read alone."""

import xarray as xr

from simlab.report.answers.agreement import agreement
from simlab.report.answers.cautions import cautions
from simlab.report.answers.comparison import comparison
from simlab.report.answers.levels import coverage_of_bounds, rejections
from simlab.report.answers.phrases import Answer
from simlab.results import ranking

__all__ = ["Answer", "answers"]


def answers(results: xr.Dataset) -> list[Answer]:
    estimators, found = ranking.of_role(results, bounds=False), []
    if estimators.sizes["estimator"]:
        if results.attrs["estimand"] == "rejection":
            found += rejections(estimators)
        else:
            found += [comparison(estimators, name) for name in ["criterion:simple"] * ("criteria" in results) + ["mse"]]
    if "coverage" in results:
        found += coverage_of_bounds(ranking.of_role(results, bounds=True))
    return [*found, agreement(results), *cautions(results)]
