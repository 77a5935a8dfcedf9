"""The design of a user's accelerated test: its stresses, whether they can be fitted, and how the test ended."""

from typing import Any

import numpy as np

from simlab.advice import option
from simlab.arrays import Array
from simlab.data.columns import text_of
from simlab.data.lives import Lives
from simlab.errors import InputError
from simlab.fitting.censoring import censoring_ends, ends_with_failure, survivors_end_together
from simlab.laws.stressed import Relation
from simlab.plans.accelerated import StressTest
from simlab.plans.sample import Sample
from simlab.plans.stress_keys import MOST_LEVELS

_MOST_LEVELS_COMPARED = 12


def stress_test(lives: Lives, sample: Sample, relation: Relation, use_stress: float) -> StressTest:
    """The sample with its stresses, once it is clear that they can show a slope."""
    assert lives.stresses is not None
    table, values = lives.table, lives.stresses.values
    used = (lives.count > 0) & (lives.failed | (lives.lower > 0))  # the rows that a sample keeps
    stress = values[used]
    if wrong := relation.fault(stress.min()):
        lives.refuse(used & (values == stress.min()), wrong)
    if not np.ptp(relation.covariate(stress)):
        raise table.error(
            f"one stress level, {stress[0]:g}, cannot show how life depends on stress; add units at another, or fit "
            f"this level alone, without {option('stress-column')}, {option('relation')} and {option('use-stress')}"
        )
    failing = np.unique(stress[sample.failed[:, 0]])
    if not len(failing):
        raise table.error("no unit failed, so nothing shows how life depends on stress; test longer, or harder")
    if len(failing) == 1:
        only = f"units failed at one stress level only, {failing[0]:g}"
        if failing[0] in (stress.min(), stress.max()):
            column = table.named(table.options.columns["stress"])
            rule = f"{column.name}={text_of(column.cells[lives.rows[np.argmax(values == failing[0])]])}"
            raise table.error(
                f"{only}, so the slope has no finite estimate; failures at a second level are needed. To fit that "
                f"level alone, give only {option('where', rule)}"
            )
        table.note(f"{only}, so the slope rests on the survivors at the others; do not rely on it")
    return StressTest(sample, stress, use_stress, relation)


def rows_of(sample: Sample, rows: Array) -> Sample:
    count, after = (None if array is None else array[rows] for array in (sample.count, sample.after))
    if after is not None and np.all((after == sample.time[rows]) | ~sample.failed[rows]):
        after = None
    return Sample(sample.time[rows], sample.failed[rows], count, after, starts_at_zero=sample.starts_at_zero)


def levels_of(sample: Sample, stress: Array) -> dict[float, Sample]:
    return {float(level): rows_of(sample, stress == level) for level in np.unique(stress)}


def has_levels(test: StressTest) -> bool:
    """Not so if the stress is as good as continuous."""
    count = len(np.unique(test.stress))
    return count <= min(_MOST_LEVELS_COMPARED, max(4, test.sample.units[0] / 2))


def plan_keys(test: StressTest, slope: float, stopped_at: str | None) -> dict[str, Any]:
    """The accelerated plan that repeats this test."""
    if test.sample.after is not None:
        raise InputError(
            "the failures were found at inspections, and no accelerated plan repeats that; write a study with your own "
            "experiment, or one with exact times"
        )
    levels = levels_of(test.sample, _few_enough(test))
    allocation = [int(level.units[0]) for level in levels.values()]
    return {
        "kind": "accelerated",
        "units": sum(allocation),
        "stresses": list(levels),
        "allocation": allocation,
        **_ending(test.sample, list(levels.values()), stopped_at),
        "use_stress": test.use_stress,
        "relation": str(test.relation),
        "slope": slope,
    }


def _few_enough(test: StressTest) -> Array:
    """The stresses, with neighbours merged at their units' mean if there are more than a plan takes."""
    distinct, place = np.unique(test.stress, return_inverse=True)
    if len(distinct) <= MOST_LEVELS:
        return test.stress
    group, weight = place * MOST_LEVELS // len(distinct), test.sample.weight[:, 0]
    means = np.bincount(group, weight * test.relation.covariate(test.stress)) / np.bincount(group, weight)
    return np.asarray(test.relation.stress(means))[group]


def _ending(sample: Sample, levels: list[Sample], stopped_at: str | None) -> dict[str, Any]:
    if sample.failed.all():
        return {}
    if stopped_at != "time" and _stopped_by_failure(sample):
        return {"failures": int(sample.failures[0])}
    if stopped_at != "time" and all(map(_stopped_by_failure, levels)):
        return {"level_failures": [int(level.failures[0]) for level in levels]}
    if survivors_end_together(sample):
        return {"duration": float(sample.time.max())}
    ends = [
        np.full(int(level.units[0]), np.inf if level.failed.all() else censoring_ends(level, "time"))
        for level in levels
    ]
    by_level = all(np.all(own == own[0]) for own in ends)
    return {"ends": [float(own[0]) for own in ends] if by_level else np.concatenate(ends).tolist()}


def _stopped_by_failure(sample: Sample) -> bool:
    return ends_with_failure(sample) and survivors_end_together(sample)


def stopping_rule_of(test: StressTest, stopped_at: str | None) -> str | None:
    """Whether a "failure" ended the whole test or each level, or else a "time". None for intervals."""
    sample = test.sample
    levels = (rows_of(sample, test.stress == level) for level in np.unique(test.stress))
    possible = _stopped_by_failure(sample) or all(map(_stopped_by_failure, levels))
    if stopped_at == "failure" and not possible:
        raise InputError(
            "the test cannot have stopped at a failure: the survivors' time is not that of the last failure, overall "
            f"or at each level; leave out {option('stopped-at')}, or correct the times"
        )
    return None if sample.after is not None else stopped_at or ("failure" if possible else "time")
