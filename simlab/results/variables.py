"""From a run's totals to the variables of its results, as arrays [estimator, cell] or [cell]."""

from functools import cache
from typing import Any

import numpy as np

from simlab.arrays import Array
from simlab.engine.totals import Totals
from simlab.estimators.regression import SAME
from simlab.exact.information import asymptotic_variance
from simlab.measures.base import Has, Measure
from simlab.measures.catalogue import MEASURES
from simlab.measures.losses import measure_named
from simlab.measures.summary import FEWEST_VALUES, Channel, Found
from simlab.moments import Column
from simlab.plans.accelerated import Accelerated
from simlab.plans.base import LifePlan
from simlab.results.tails import tails
from simlab.study.load import Study
from simlab.study.suitability import has_other_order

_MOST_CELLS_WITH_THEORY = 10_000  # each takes some milliseconds, in the main process
_ALWAYS = ("bias", "variance", "mse")  # even in a study of bounds alone

_SAME_WIDTH = 1e-9  # widths that differ by a smaller share are equal but for the rounding of their ends


def cell_variables(study: Study, totals: Totals) -> dict[str, Array]:
    found = {"replications": totals.replications}
    if study.header.condition:
        found |= {"kept": _kept(study, totals)[0], **totals.observed("kept").share.named("kept_share")}
    for name in ("failures", "duration"):
        channel = totals.observed(name)
        if np.any((channel.count > 0) | (channel.exact_share > 0)):
            found |= channel.mean.named(f"mean_{name}")
    laws = [cell.plan.law for cell in study.cells if isinstance(cell.plan, LifePlan)]
    if laws:
        found |= {"law_mean": np.array([law.mean for law in laws]), "law_cv": np.array([law.cv for law in laws])}
    return found


def estimator_variables(study: Study, totals: Totals) -> dict[str, Array]:
    found = _measures(study, totals)
    found |= _shares(study, totals) | _existence(study, totals, found)
    if np.isfinite(large_sample := _large_sample(study)).any():
        found["variance_asymptotic"] = large_sample
    if study.baseline:
        finite = totals.channel("error", "span").infinite_values == 0
        found |= _against_the_baseline(found, finite, study.estimators.index(study.baseline))
    return found


def _against_the_baseline(found: dict[str, Array], finite: Array, baseline: int) -> dict[str, Array]:
    """The baseline's flags, and the exact differences that follow from an infinite moment; ∞ − ∞ stays unknown."""
    flags = {"infinite": found["infinite"], "heavy_tail": found["infinite_variance"] | found["heavy_tail"]}
    more = {f"baseline_{name}": np.broadcast_to(flag[baseline], flag.shape) for name, flag in flags.items()}
    # Shared tests leave out infinite estimates, so this holds only where there are none.
    whole = (found["paired_share"] == 1) & ~(found["failed_share_exact"] > 0) & finite
    whole &= whole[baseline]
    for own, names in (("bias", ["bias_difference"]), ("mse", ["mse_difference", "relative_efficiency"])):
        exact = found[f"{own}_exact"]
        diverges = whole & (np.isinf(exact) | np.isinf(exact[baseline]))
        for name in names:
            limit = exact[baseline] / exact if name == "relative_efficiency" else exact - exact[baseline]
            known = found[f"{name}_exact"]
            more[f"{name}_exact"] = np.where(diverges & np.isnan(known), limit, known)
    return more


def shares_by_label(totals: Totals, dimension: str) -> dict[str, Found]:
    """Of the reasons for failing, or of the candidates."""
    names = dict.fromkeys(name for g in totals.scorers for name in g.channels if name.startswith(f"{dimension}/"))
    with np.errstate(all="ignore"):
        return {name.partition("/")[2]: totals.channel(name).mean for name in names}


def _measures(study: Study, totals: Totals) -> dict[str, Array]:
    channel = cache(totals.channel)
    of_cells = {
        "truth": np.array([cell.truth for cell in study.cells]),
        "is_rate": np.array([cell.question.estimand.is_rate for cell in study.cells]),
    }

    def read(measure: Measure, name: str) -> Any:
        if name == "quantiles":
            return totals.quantiles("error" if measure.needs == Has.POINT else "span")
        return of_cells[name] if name in of_cells else channel(f"loss:{measure.name}" if name == "loss" else name)

    found: dict[str, Array] = {}
    for measure in (*MEASURES.values(), *(measure_named(name) for name, _ in study.scoring.losses)):
        offered = any(measure.needs in scorer.has for scorer in totals.scorers)
        if measure.name in _ALWAYS or (offered and (measure.name in study.scoring.measures or not measure.on_request)):
            found |= measure.find(*(read(measure, name) for name in measure.reads)).named(measure.name)
            if "loss" in measure.reads:
                found[f"{measure.name}_tail_index"] = tails(
                    read(measure, "loss"), study.estimators, study.cells
                ).estimated
    return found


def _large_sample(study: Study) -> Array:
    """For the MLEs of the true law."""
    found = np.full((len(study.estimators), len(study.cells)), np.nan)
    for row, estimator in zip(found, study.estimators, strict=True):
        for position, cell in enumerate(study.cells if len(study.cells) <= _MOST_CELLS_WITH_THEORY else ()):
            plan, question = cell.plan, cell.question
            of_truth = isinstance(plan, LifePlan) and estimator.mle_of == plan.law.kind and not has_other_order(cell)
            if isinstance(plan, Accelerated):
                of_truth &= estimator.constants.get("relation") in (SAME, plan.relation)
            if of_truth and question.is_plain and estimator.serves(question):
                row[position] = asymptotic_variance(plan, question.estimand)
    return found


def _kept(study: Study, totals: Totals) -> tuple[Array, Array]:
    """How many of each cell's replications meet the condition, and the exact chance of that."""
    if not study.header.condition:
        return totals.replications, np.ones(len(study.cells))
    kept, estimands = totals.observed("kept").mean, len(study.grid.labels) or 1
    share, chance = (
        np.tile(part[0, : len(study.cells) // estimands], estimands) for part in (kept.simulated, kept.exact)
    )
    return np.rint(np.nan_to_num(share) * totals.replications).astype(np.int64), chance


def _shares(study: Study, totals: Totals) -> dict[str, Array]:
    """What the measures leave out."""
    lead, (kept, chance_kept) = totals.channel("error", "covered"), _kept(study, totals)
    draws = kept * np.array(
        [[estimator.serves(cell.question) for cell in study.cells] for estimator in study.estimators]
    )
    completed, valued = np.nan_to_num(lead.count).astype(np.int64), lead.exact_share / chance_kept
    failed = 1 - completed / draws
    exact = np.where(
        valued > 1 - (1e-7 if study.header.condition else 1e-14), 0, 1 - valued
    )  # a ratio of two integrals
    chance = np.where(np.isnan(exact), failed, exact)
    found = {
        "completed": completed,
        "failed": draws - completed,
        **Found(failed, np.sqrt(chance * (1 - chance) / draws), exact).named("failed_share"),
        "failed_checksum": lead.simulated[Column.GAPS],
    }
    if any(Has.BOUNDS in scorer.has for scorer in totals.scorers):
        covered = totals.channel("covered")
        hits = covered.simulated[Column.MEAN] * covered.count
        found |= {
            "coverage_least": hits / draws,
            "coverage_most": hits / draws + failed,
            "unbounded_share": (covered.count - totals.channel("span").count) / draws,
        }
    if any(scorer.sketched for scorer in totals.scorers):
        counts = [totals.quantiles(name).values for name in ("error", "span")]
        found["quantile_share"] = np.where(np.isnan(counts[0]), counts[1], counts[0]) / draws
    if study.baseline:
        gap = totals.channel("gap_of_squares")
        found["paired_share"] = gap.count / draws
        found["paired_heavy_tail"] = tails(gap, study.estimators, study.cells, power=2).suspect
    return found


def _existence(study: Study, totals: Totals, measures: dict[str, Array]) -> dict[str, Array]:
    """Which moments exist, with the exact values that follow where one does not."""
    size: Channel = totals.channel("error", "span")
    tail, is_point = tails(size, study.estimators, study.cells), np.array([[not e.side] for e in study.estimators])
    infinite = size.infinite | (tail.known <= 1)
    infinite_variance = infinite | np.isinf(size.finite_m2) | (tail.known <= 2)
    diverging = {1: is_point & (tail.known <= 1), 2: is_point & infinite_variance}
    return {
        **{
            f"{name}_exact": np.where(diverging[measure.moment], np.inf, measures[f"{name}_exact"])
            for name, measure in MEASURES.items()
            if name in measures and measure.needs == Has.POINT and measure.moment
        },
        "infinite": infinite,
        "infinite_variance": infinite_variance,
        "tail_index": tail.estimated,
        "heavy_tail": tail.suspect & ~infinite_variance,
        # The error of a variance rests on the fourth moment.
        "settled": (size.settled | _has_fixed_width(totals)) & ~tail.suspect & ~(tail.known <= 4),
    }


def _has_fixed_width(totals: Totals) -> Array:
    """An interval that moves and keeps its width. One that never moved may only have met the same test every time."""
    span = totals.channel("span")
    spread = span.simulated[Column.HIGH] - span.simulated[Column.LOW]
    moves = (spread > 0) | (totals.channel("covered").m2 > 0)
    only_simulated = np.isnan(span.finite_m2) & ~span.infinite & (span.count >= FEWEST_VALUES)
    return np.asarray(moves & only_simulated & (spread <= _SAME_WIDTH * np.abs(span.m1)))
