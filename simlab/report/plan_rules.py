"""What a plan's keys meant in the tests that were run: when they stopped, and who was censored."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from simlab.plans import PLANS
from simlab.plans.life_tests import failures_of
from simlab.report.answers.phrases import listed, place
from simlab.results.storage import stored

_MOST_LISTED = 6
_STOPS = {
    "first": "whichever came first, the set number of failures or the duration (type I hybrid censoring)",
    "last": "whichever came last, the set number of failures or the duration (type II hybrid censoring)",
}
# Of an accelerated test, by the key that ends it.
_ENDINGS = {
    "duration": "Units still running after the duration were censored.",
    "ends": "Units still running at those end times were censored.",
    "failures": "The whole test stopped at that number of failures, counted over all stresses.",
    "level_failures": "The test at each stress stopped at its own number of failures.",
}


def plan_table(results: xr.Dataset) -> dict[str, Any]:
    """As the study wrote it, and then the defaults that bear on the test."""
    table = stored(results, "study").get("plan") or {}
    given = dict(table) if isinstance(table, Mapping) else {}
    if results.attrs["plan"] not in PLANS:
        return given
    return given | PLANS[results.attrs["plan"]].defaults(given)


def _values(results: xr.Dataset, table: Mapping[str, Any], key: str) -> xr.DataArray:
    swept = isinstance(table[key], list | Mapping) and key in results.coords
    return results[key] if swept else xr.DataArray(table[key])


def plan_rules(results: xr.Dataset) -> Iterator[str]:
    if rules := _RULES.get(results.attrs["plan"]):
        yield from rules(results, plan_table(results))


def _set_failures(results: xr.Dataset, table: Mapping[str, Any]) -> str:
    """`10 of 15 and 17 of 25`, if they are few."""
    units, shares = (
        part.values.ravel().tolist()
        for part in xr.broadcast(*(_values(results, table, key) for key in ("units", "censored")))
    )
    pairs = dict.fromkeys((failures_of({"units": n, "censored": s}), n) for n, s in zip(units, shares, strict=True))
    return f" ({listed([f'{r:,} of {n:,.0f}' for r, n in pairs], _MOST_LISTED)})" if len(pairs) <= _MOST_LISTED else ""


def _by_failures(results: xr.Dataset, table: Mapping[str, Any]) -> Iterator[str]:
    if "censored" in table:
        yield (
            "The number of units to be censored was that share of them, to the nearest whole number and with a half "
            f"rounded up, and the rest failed{_set_failures(results, table)}."
        )
    if "scheme" in table and "even" in _values(results, table, "scheme").values:
        yield "Where withdrawals could not be spread quite evenly, their running total was rounded down."


def _hybrid(results: xr.Dataset, table: Mapping[str, Any]) -> Iterator[str]:
    stops = [_STOPS[stop] for stop in dict.fromkeys(np.ravel(_values(results, table, "stop")).tolist())]
    yield f"A test stopped at {'; or, in other scenarios, at '.join(stops)}."
    if "censored" in table:
        yield (
            "The nominal share only set the number of failures, as the units less that share of them, "
            f"rounded{_set_failures(results, table)}."
        )
    if "mean_failures" in results and results["mean_failures"].notnull().any():
        share = 1 - results["mean_failures"] / _values(results, table, "units")
        tests = "the tests that were analysed" if "kept" in results else "the simulated tests"
        yield f"In {tests}, the share censored was on average {_shares(results, share)}."


def _shares(results: xr.Dataset, share: xr.DataArray) -> str:
    ends = dict.fromkeys(f"{100 * float(end):.0f}%" for end in (share.min(), share.max()))
    axes = [str(axis) for axis in share.dims if share.sizes[axis] > 1]
    if len(ends) == 1 or len(axes) > 1 or share.size > _MOST_LISTED or share.isnull().any():
        return " to ".join(ends)
    each = enumerate(share.values.ravel())
    return listed([f"{100 * value:.0f}% at {place(results, {axes[0]: i})}" for i, value in each], _MOST_LISTED)


def _by_time(results: xr.Dataset, table: Mapping[str, Any]) -> Iterator[str]:
    if "censored" in table:
        yield "That share is an expectation: the duration was the time that this share of the population survives."


def _at_random(results: xr.Dataset, table: Mapping[str, Any]) -> Iterator[str]:
    if "censored" in table:
        yield "That share is an expectation: the censoring times were scaled to give it."


def _inspected(results: xr.Dataset, table: Mapping[str, Any]) -> Iterator[str]:
    if "inspections" in table:
        yield "The inspections were equally spaced, with the last at the end of the test."


def _accelerated(results: xr.Dataset, table: Mapping[str, Any]) -> Iterator[str]:
    if "levels" in table and _values(results, table, "levels").max() > 2:
        yield "The stresses were equally spaced on the scale on which the relation is linear."
    if "allocation" not in table:
        who = "The other units" if "low_share" in table else "The units"
        yield f"{who} were shared equally among the stresses, with any left over going to the lower ones."
    if "acceleration" in table:
        yield "The acceleration is the factor by which the highest stress shortens life."
    yield next((words for key, words in _ENDINGS.items() if key in table), "Every unit was run until it failed.")
    if "arrhenius" in _values(results, table, "relation").values:
        yield "Under the Arrhenius relation, stresses are in °C and the slope is the activation energy in eV."


def _degradation(results: xr.Dataset, table: Mapping[str, Any]) -> Iterator[str]:
    if "true_path" not in table:
        yield "The true path had the form that was fitted."


_RULES: dict[str, Callable[[xr.Dataset, Mapping[str, Any]], Iterator[str]]] = {
    "failure-censored": _by_failures,
    "progressive": _by_failures,
    "hybrid": _hybrid,
    "time-censored": _by_time,
    "random-censored": _at_random,
    "inspected": _inspected,
    "accelerated": _accelerated,
    "degradation": _degradation,
}
