"""Notes on columns that a fit leaves out, though they may be stresses or may otherwise set the lives apart."""

import numpy as np

from simlab.advice import option
from simlab.arrays import Array
from simlab.data import words
from simlab.data.columns import Column, text_of
from simlab.data.lives import Lives
from simlab.data.stresses import bare_stresses, has_unit_of_stress
from simlab.data.table import listing

_MOST_LEVELS = 12
_ROUNDED_DEGREE = 0.5  # 358.15 K is often written 358
_AS_GOOD_AS_MONOTONE = 0.98  # the rank correlation with the times of a column that is worked out from them
_NOTABLE_P = 0.001  # small, since a file may have many columns that have no bearing on its lives


def pooling_notes(lives: Lives) -> list[str]:
    table, notes = lives.table, []
    ignored = list(map(table.named, table.options.ignore))
    for column in table.columns:
        if column.name not in lives.reading.unused or column in ignored or not _may_matter(column, lives):
            continue
        name, cells = table.name_of(column), table.cells(column)
        one_value = option("where", f"{name}={text_of(cells[0])}")
        if lives.stresses is not None:
            notes.append(
                f"{column.label} varies too ({listing(cells, 6)}), but the fit has one stress. If it is a second one, "
                f"its effect is mixed into the shape and the slope; keep one of its values, as in {one_value}"
            )
        elif bare_stresses(column) is not None:
            notes.append(
                f"the lives are pooled, whatever their {name!r}; if it is the stress of an accelerated test, give "
                f"{option('stress-column', name)}"
            )
        else:
            notes.append(f"the lives are pooled, whatever their {name!r}; to fit one group, give {one_value}")
    return notes


def _may_matter(column: Column, lives: Lives) -> bool:
    """By its heading, by values that are set at a few levels, or else by its bearing on the lives."""
    if column.is_serial or column.holds_dates:
        return False
    cells = [column.cells[row] for row in lives.rows]
    codes = np.unique(list(map(text_of, cells)), return_inverse=True)[1]
    levels, units = codes.max() + 1, lives.count.sum()
    if levels < 2:
        return False
    numbers = bare_stresses(column)
    values = None if numbers is None else numbers[lives.rows]
    if values is not None and lives.stresses is not None and _is_rescaled(values, lives.stresses.values):
        return False
    if column.says(words.OF_STRESS) or has_unit_of_stress(column):
        return True
    in_levels = levels <= min(_MOST_LEVELS, units / 2)
    if values is None:
        return bool(in_levels) and _bears_on_lives(codes, lives, ordered=False)
    if not in_levels and any(map(column.says, (words.OF_TIME, words.OF_LOWER, words.OF_UPPER))):
        return False  # another clock, which goes with the lives as a matter of course
    # Batches, ovens and replicates are numbered 1, 2, 3, whereas a stress has levels of its own.
    numbered = np.all(np.diff(np.unique(values)) == 1) or column.says(words.OF_IDENTITY)
    return bool(in_levels and not numbered) or _bears_on_lives(values, lives, ordered=not in_levels)


def _is_rescaled(values: Array, stress: Array) -> bool:
    """Whether it is the fitted stress again, on another scale of temperature."""
    return any(
        np.allclose(converted, other, rtol=0, atol=_ROUNDED_DEGREE)
        for celsius, other in ((values, stress), (stress, values))
        for converted in (celsius + 273.15, 1.8 * celsius + 32)
    )


def _bears_on_lives(values: Array, lives: Lives, ordered: bool) -> bool:
    """A test on the ranks of the failures' times, within each level of the fitted stress."""
    import pandas
    from scipy import stats

    known = lives.failed & (lives.count > 0) & ~np.isnan(values)
    stress = np.zeros(known.sum()) if lives.stresses is None else lives.stresses.values[known]
    times, values = lives.upper[known], values[known]
    by_stress = pandas.Series(times).groupby(stress)
    ranks = (by_stress.rank() / (by_stress.transform("size") + 1)).to_numpy()
    if len(np.unique(values)) < 2 or len(np.unique(ranks)) < 3:
        return False
    if ordered:
        derived = abs(stats.spearmanr(values, times).statistic) > _AS_GOOD_AS_MONOTONE
        return bool(not derived and stats.spearmanr(values, ranks).pvalue < _NOTABLE_P)
    return bool(stats.kruskal(*(ranks[values == level] for level in np.unique(values))).pvalue < _NOTABLE_P)
