"""What a reader must know before quoting a number."""

from collections.abc import Iterator
from itertools import groupby

import xarray as xr

from simlab.errors import counted
from simlab.report.answers.phrases import Answer, each_with_its_cells, sentences, shares_of_replications, who
from simlab.report.labels import measure_label
from simlab.report.names import estimand_phrase
from simlab.results import ranking
from simlab.results.release import release_of
from simlab.results.selections import without_idle_levels
from simlab.results.storage import stored

_FAULTS_OF_RELEASES = {
    "1.0": "It did not look for infinite variances, and left out some misses of bounds; run the study again.",
    "1.1": "It could miss fits and bounds of declared laws, ignored a generator's counts and intervals, and missed "
    "infinite means under a condition or a hybrid plan; if the study has any of these, run it again.",
}


def faults(results: xr.Dataset) -> Iterator[Answer]:
    broken = stored(results, "estimator_errors")
    for error in broken:
        detail = f"First in {error['cell'] or 'the only scenario'}: {error['message']}"
        yield Answer(
            f"{who(results, [error['estimator']])} broke in {counted(error['cells'], 'scenario')}.", detail, "bad"
        )
    for name, label in stored(results, "never_returned") if "never_returned" in results.attrs else ():
        whose, what = who(results, [name]), estimand_phrase(results, label)
        yield Answer(f"{whose} never returned a value for {what}, and is left out there.", "", "careful")
    exceptions = stored(results, "exceptions") if "exceptions" in results.attrs else []
    for name, own in groupby(exceptions, lambda entry: entry["estimator"]):
        if all(error["estimator"] != name for error in broken):
            commonest = "; ".join(f"“{entry['message']}” ({counted(entry['count'], 'time')})" for entry in own)
            headline = f"{who(results, [name])} raised exceptions, and has no value in those replications."
            yield Answer(
                headline, f"The commonest, over all scenarios and whatever numbers they quote: {commonest}.", "careful"
            )


def cautions(results: xr.Dataset) -> Iterator[Answer]:
    if not ranking.is_rate(results):
        yield from _missing_moments(without_idle_levels(ranking.of_role(results, bounds=False)))
        yield from _endless_bounds(ranking.of_role(results, bounds=True))
        yield from _unsettled(results)
    if capped := int((results["stopped_by"] == "cap").sum()):
        headline = f"{counted(capped, 'scenario')} reached the limit of replications before the target precision."
        yield Answer(headline, "Raise the number of replications to go on.", "careful")
    if (release := release_of(results)) in _FAULTS_OF_RELEASES and "reading" not in results.attrs:
        yield Answer(f"These results were stored by release {release}.", _FAULTS_OF_RELEASES[release], "careful")


def _missing_moments(points: xr.Dataset) -> Iterator[Answer]:
    no_mean, heavy = points["infinite"], ranking.flag(points, "heavy_tail")
    no_variance = ranking.flag(points, "infinite_variance") & ~no_mean
    if no_mean.any():
        yield Answer(
            f"The mean of {each_with_its_cells(points, no_mean)} is infinite.",
            "The simulated bias and mean squared error there describe only the finite values that were drawn.",
            "careful",
        )
    if no_variance.any():
        yield Answer(
            f"The variance and the mean squared error of {each_with_its_cells(points, no_variance | no_mean)} are "
            "infinite.",
            "Their simulated values grow with the replications, and the standard error of the bias is not valid.",
            "careful",
        )
    if heavy.any():
        index = float(points["tail_index"].where(heavy).min())
        yield Answer(
            f"The variance of {each_with_its_cells(points, heavy)} may be infinite.",
            f"The chance of an error beyond x seems to fall as slowly as x^−{index:.1f}. A finite variance needs a "
            "power above 2, and the simulation is too short to be sure of that.",
            "careful",
        )


def _endless_bounds(bounds: xr.Dataset) -> Iterator[Answer]:
    if "width" in bounds and (reversed_ends := (bounds["role"] == "interval") & (bounds["width"] < 0)).any():
        headline = f"The intervals of {each_with_its_cells(bounds, reversed_ends)} have a negative mean width."
        yield Answer(headline, "Return the lower end first; as they are, they count as misses.", "bad")
    drawn = bounds.get("unbounded_share", 0 * bounds["failed"])
    if (drawn > 0).any():
        never = "A guarantee that never reaches the limit is a miss." * (bounds.attrs["estimand"] == "time-to-limit")
        yield Answer(
            f"The bound is infinite {shares_of_replications(bounds, drawn)}.",
            sentences("These count in the coverage, and are left out of the width.", never),
            "careful",
        )
    if (bounds["infinite"] & ~(drawn > 0)).any():
        span = measure_label(bounds.assign_attrs(relative=0), "width")
        headline = f"The {span} of {each_with_its_cells(bounds, bounds['infinite'])} is infinite."
        yield Answer(
            headline, "Its simulated value describes only what was drawn. Coverage is not affected.", "careful"
        )


def _unsettled(results: xr.Dataset) -> Iterator[Answer]:
    explained = ranking.flag(results, "infinite_variance") | ranking.flag(results, "heavy_tail")
    is_point = results["role"] == "point"
    unsettled = ~results["settled"] & (results["completed"] > 0) & ~results["infinite"] & ~(explained & is_point)
    span = measure_label(ranking.of_role(results, bounds=True).assign_attrs(relative=0), "width")
    of_points = without_idle_levels(ranking.of_role(results.assign(unsettled=unsettled), bounds=False))["unsettled"]
    for flags, what in ((of_points, "errors"), (unsettled & ~is_point, f"error of the {span}")):
        if flags.any():
            yield Answer(
                f"The Monte Carlo {what} may mislead for {each_with_its_cells(results, flags)}.",
                "A few rare outcomes, drawn or not, may decide the variance there.",
                "careful",
            )
