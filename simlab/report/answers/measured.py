"""The values of the measures that a study asked for, and what its tests were like."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from simlab.errors import counted
from simlab.measures.base import Has
from simlab.report.answers.phrases import (
    Answer,
    each_with_its_cells,
    listed,
    place,
    position,
    sentences,
    shares_of_replications,
    value_at,
    who,
)
from simlab.report.labels import (
    LEAST_INDEX_OF_A_MEAN,
    criteria_undo_condition,
    doubtful_cells,
    left_out_share,
    measure_label,
)
from simlab.report.names import condition_phrase
from simlab.results import ranking
from simlab.results.selections import without_idle_levels

_MOST_VALUES = 4  # more belong in a table


def values_of(results: xr.Dataset, found: ranking.Measure) -> str:
    """All of them if they are few, and else the extremes."""
    values = found.best_known

    def located(at: dict[str, int]) -> str:
        varying = {key: i for key, i in at.items() if values.sizes[key] > 1}
        return value_at(found, at) + f" {'for' if 'estimator' in varying else 'at'} {place(results, varying)}" * bool(
            varying
        )

    places = [
        dict(zip(map(str, values.dims), map(int, index), strict=True)) for index in np.argwhere(values.notnull().values)
    ]
    if len(places) == values.size > 1 and not found.error.any() and np.ptp(values.values) == 0:
        return f"{value_at(found, places[0])} throughout"
    if len(places) <= _MOST_VALUES:
        return (
            "; ".join(map(located, places))
            if values.size > values.sizes.get("estimator", 1)
            else listed(list(map(located, places)))
        )
    return f"between {located(position(values))}, and {located(position(values, largest=True))}"


def measured(results: xr.Dataset, name: str) -> Answer:
    label = measure_label(results, name)
    if (
        name.partition(":")[0] not in (*results, "rate")
        or not (own := ranking.having(results, name)).sizes["estimator"]
    ):
        remedy = _FOR_BOUNDS if ranking.about(name).needs == Has.BOUNDS else ""
        return Answer(f"No estimator here has the measure “{label}”.", _REMEDIES.get(name, remedy), "careful")
    own = without_idle_levels(own) if Has.POINT in ranking.about(name).needs else own
    if Has.BASELINE in ranking.about(name).needs and own.sizes["estimator"] > 1:
        own = own.drop_sel(estimator=ranking.baseline(results), errors="ignore")
    infinite, heavy = doubtful_cells(own, name)
    doubt = "rests on a variance that may be" if name == "relative_efficiency" else "may be"
    if f"{name}_tail_index" in own:  # a user's loss has a mean sooner than a variance
        heavy, shaky = own[f"{name}_tail_index"] < LEAST_INDEX_OF_A_MEAN, heavy
    else:
        shaky = heavy & False
    states = {
        "It is infinite": infinite,
        f"It {doubt} infinite": heavy & ~infinite,
        "Its error may mislead": shaky & ~heavy,
    }
    detail = sentences(*(f"{words} for {each_with_its_cells(own, at)}." for words, at in states.items() if at.any()))
    if missing := shares_of_replications(own, left_out_share(own, name).fillna(0)):
        detail = sentences(detail, f"It leaves out the tests without a finite value, {missing}.")
    alone = f" of {who(results, own['estimator'].values)}" if own.sizes["estimator"] == 1 else ""
    found = ranking.measure(own, name)
    undefined = (found.best_known.isnull() & (own["completed"] > 0) & ~infinite).any(ranking.axes_of(own))
    if undefined.any() and ranking.about(name).needs == Has.POINT:
        names = who(results, own["estimator"].values[undefined.values])
        detail = sentences(detail, f"It is missing where it is undefined or infinite for some estimates of {names}.")
    if name == "rejection_rate":
        detail = sentences("That is the share of intervals that exclude the estimand's null value.", detail)
    sound = ~(infinite | heavy)
    found = replace(found, simulated=found.simulated.where(sound), exact=found.exact.where(sound))
    if found.best_known.isnull().all():
        return Answer(f"The {label}{alone} has no value that can be quoted.", detail, "careful")
    aside = ", leaving aside where it is or may be infinite" * bool((~sound).any())
    return Answer(f"The {label}{alone} is {values_of(own, found)}{aside}.", detail)


_FOR_BOUNDS = (
    "It needs a bound or an interval; or the standard errors of an estimator, with model_se among the measures."
)
_REMEDIES = {
    "model_se": 'A function gives its standard error by returning {"estimate": …, "se": …}.',
    "relative_efficiency": "Name a baseline in the study.",
    "rejection_rate": 'It needs an estimand of the kind "decision", or intervals and an estimand with a `null` value.',
}


def tests_described(results: xr.Dataset) -> Iterator[Answer]:
    points = ranking.of_role(results, bounds=False)
    if (count := without_idle_levels(points)["replications"].size) < points["replications"].size:
        yield Answer(
            f"The point estimators do not depend on the nominal level, and so have {counted(count, 'scenario')}.", ""
        )
    if "kept_share" in results:
        condition, kept = condition_phrase(results), ranking.measure(results, "kept_share")
        but = " but the criteria" * criteria_undo_condition(results)
        yield Answer(
            f"Every number here{but} is conditional on {condition}.",
            f"The share of the replications that meet it is {values_of(results, kept)}.",
            "plain" if (results["kept"] > 0).all() else "careful",
        )
    for name in ranking.shown_of_the_test(results):
        found = ranking.measure(results, name)
        if found.best_known.notnull().any():
            yield Answer(f"The {measure_label(results, name)} is {values_of(results, found)}.", "")
