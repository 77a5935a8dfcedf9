"""Measures that are 1 where nothing differs: efficiency against the baseline, and variance against its limit."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from simlab.errors import InputError
from simlab.report.answers.phrases import sentences
from simlab.report.names import estimand_label, estimand_phrase, estimator_phrase
from simlab.report.plots.cells import along, chosen_part, main_axis
from simlab.report.plots.curves import Curves
from simlab.report.plots.lollipop import Lollipop
from simlab.report.plots.shown import Shown, without_infinite
from simlab.results import ranking
from simlab.results.storage import ResultsSource, load_to_show

EFFICIENCY = "relative_efficiency"


def efficiency(
    results: ResultsSource, *, x: str | None = None, where: Mapping[str, Any] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each estimator's efficiency against the study's baseline, with ±2 Monte Carlo standard errors.

    The efficiency is the baseline's mean squared error over the estimator's, on the replications that both answer,
    so an estimator above 1 is the better one. The error allows for the two having seen the same tests.

    Parameters
    ----------
    results : Dataset or path
        What `run` or `summarise` returned, a results.nc, or its folder. The study must name a ``baseline``.
    x : str, optional
        The swept key to draw along; by default the longest numeric one. If none is left, each estimator gets a row.
    where : dict, optional
        The values to keep along each dimension, such as ``{"shape": 2}``. Each scenario left gets its own line.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Without it, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> study = {"estimators": ["td", "t1"], "baseline": "t1", "replications": 100}
    >>> study["plan"] = {"kind": "replacement", "units": 3, "duration": 1000}
    >>> study["law"] = {"kind": "exponential", "expected_failures": [1, 2, 4]}
    >>> simlab.figures.efficiency(simlab.run(study, jobs=1)).get_ylabel().replace("\\n", " ")
    'efficiency relative to T1, for the mean life'
    """
    whole = load_to_show(results)
    if EFFICIENCY not in whole:
        if ranking.baseline(whole):
            raise InputError("these results lack the efficiency, as those of simlab 1.0 do; run the study again")
        raise InputError('efficiency is measured against a baseline; name one in the study, as in baseline = "…"')
    dataset = AGAINST_THE_BASELINE.having(chosen_part(whole, where, "mse"))
    if not dataset.sizes["estimator"]:
        raise InputError("none of these estimators has an efficiency; choose one that shares tests with the baseline")
    return AGAINST_THE_BASELINE.draw(dataset, x, ax)


def large_sample(
    results: ResultsSource, *, x: str | None = None, where: Mapping[str, Any] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the simulated variance over the large-sample variance, with ±2 Monte Carlo standard errors.

    The large-sample variance follows from the expected information, and is known for the MLEs of the true law. Where
    the ratio is above 1, the theory understates the variance.

    Parameters
    ----------
    results : Dataset or path
        What `run` returned, a results.nc, or its folder.
    x : str, optional
        The swept key to draw along; by default the longest numeric one. If none is left, each estimator gets a row.
    where : dict, optional
        The values to keep along each dimension, such as ``{"shape": 2}``. Each scenario left gets its own line.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Without it, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> study = {"estimators": ["weibull-mle"], "replications": 100}
    >>> study["plan"] = {"kind": "complete", "units": [10, 20, 40]}
    >>> study["law"] = {"kind": "weibull", "shape": 2, "scale": 1}
    >>> simlab.figures.large_sample(simlab.run(study, jobs=1)).get_ylabel().replace("\\n", " ")
    'variance over large-sample variance, for the mean life'
    """
    dataset = AGAINST_THEORY.having(chosen_part(results, where, "variance"))
    if not dataset.sizes["estimator"]:
        raise InputError(
            "none of these estimators has a large-sample variance; a run gives it for the MLE of the true law, "
            "unless the study has a condition or the results are of simlab 1.0"
        )
    return AGAINST_THEORY.draw(dataset, x, ax)


def _valued(dataset: xr.Dataset, *names: str) -> xr.Dataset:
    """The estimators that have all these variables in some scenario."""
    if not all(name in dataset for name in names):
        return dataset.isel(estimator=[])
    valued = (abs(dataset[list(names)].to_dataarray()) < np.inf).all("variable")
    return dataset.isel(estimator=valued.any(ranking.axes_of(dataset)).values)


def _rivals_of_the_baseline(dataset: xr.Dataset) -> xr.Dataset:
    return _valued(dataset.isel(estimator=dataset["estimator"].values != ranking.baseline(dataset)), EFFICIENCY)


def _with_large_sample(dataset: xr.Dataset) -> xr.Dataset:
    return _valued(dataset, "variance", "variance_asymptotic")


def _for_the_estimand(dataset: xr.Dataset) -> str:
    return f", for {estimand_phrase(dataset)}" * (estimand_label(dataset) != "estimand")


class _AroundOne(Shown):
    log_ratio = 6  # sooner than other measures, since what lies near 1 matters most


class _Efficiency(_AroundOne):
    def __init__(self, dataset: xr.Dataset, measure: str, remarks: Mapping[str, str] | None = None) -> None:
        super().__init__(dataset, measure, remarks)
        baseline = estimator_phrase(dataset, ranking.baseline(dataset))
        self.words = f"efficiency relative to {baseline}{_for_the_estimand(dataset)}"

    def explanations(self, names: Sequence[str] = ()) -> str:
        baseline = estimator_phrase(self.dataset, ranking.baseline(self.dataset))
        return sentences(
            f"The efficiency is the mean squared error of {baseline} over that of the estimator, on the replications "
            "that both answer; above 1, the estimator is the better.",
            super().explanations(names),
        )


class _LargeSample(_AroundOne):
    def __init__(self, dataset: xr.Dataset, measure: str, remarks: Mapping[str, str] | None = None) -> None:
        super().__init__(dataset.drop_vars("variance_asymptotic"), measure, remarks)  # else it is drawn as crosses
        theory = dataset["variance_asymptotic"].where(dataset["variance_asymptotic"] > 0)
        ratio, error, exact = (dataset[f"variance{part}"] / theory for part in ("", "_mcse", "_exact"))
        self.found, self.neutral = without_infinite(dataset, ranking.Measure(measure, ratio, error, exact)), 1.0
        self.words = f"variance over large-sample variance{_for_the_estimand(dataset)}"

    def explanations(self, names: Sequence[str] = ()) -> str:
        return sentences(
            "The large-sample variance follows from the expected information; above 1, it understates the variance.",
            super().explanations(names),
        )


class _EfficiencyCurves(Curves, _Efficiency):
    pass


class _EfficiencyMarks(Lollipop, _Efficiency):
    pass


class _LargeSampleCurves(Curves, _LargeSample):
    pass


class _LargeSampleMarks(Lollipop, _LargeSample):
    pass


class Ratio(NamedTuple):
    name: str  # of its files
    measure: str
    having: Callable[[xr.Dataset], xr.Dataset]  # keeps the estimators that have it
    curves: type[Curves]  # along a swept key
    marks: type[Lollipop]  # for a single scenario

    def draw(self, dataset: xr.Dataset, x: str | None, ax: Axes | None) -> Axes:
        if x or main_axis(dataset):
            return self.curves(dataset, self.measure, along(dataset, x)).in_one_panel(ax)
        return self.marks(dataset, self.measure).draw(ax)


AGAINST_THE_BASELINE = Ratio("efficiency", EFFICIENCY, _rivals_of_the_baseline, _EfficiencyCurves, _EfficiencyMarks)
AGAINST_THEORY = Ratio("large-sample", "variance", _with_large_sample, _LargeSampleCurves, _LargeSampleMarks)
