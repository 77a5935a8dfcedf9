"""The table that papers print: the chosen measures, with any keys, methods and estimands as rows or as columns."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from simlab.errors import InputError, unknown
from simlab.markup import as_text
from simlab.report import names
from simlab.report.tables.latex import latex, parts_across
from simlab.report.tables.layout import Cell, ErrorStyle, Layout, rounded
from simlab.report.tables.numbers import Entry, Uncertain
from simlab.report.tables.paper_words import DOUBTFUL, GROUPS, LEFT_OUT, TOO_LOW, WRONG_FITS, Wording
from simlab.report.tables.records import Table
from simlab.report.tables.scores import Scores
from simlab.report.tables.text import html_table, markdown, plain_text

if TYPE_CHECKING:
    import pandas as pd

_NAME = "main"
_MOST_ROWS_SHOWN = 60
_FRAMES = ("value", "mcse", "long")


class Score(NamedTuple):
    value: float
    mcse: float
    is_exact: bool
    left_out: float
    doubtful: bool
    too_low: bool
    best: bool
    wrong_fits: float


Place = tuple[Any, ...]


@dataclass(frozen=True, repr=False, eq=False)
class PaperTable:
    """A table of a study's results, as `table` returns it. Printing it shows it as plain text.

    Attributes
    ----------
    rows, columns : tuple of str
        What the rows and the columns run over, from the widest group down.
    caption : str
        What the table shows.
    notes : list of str
        What its parentheses and marks mean, and which replications its values leave out.
    """

    rows: tuple[str, ...]
    columns: tuple[str, ...]
    _results: xr.Dataset
    _values: Mapping[str, list[Any]]  # along each dimension, the measures and estimands too
    _scores: Mapping[tuple[str, str], Scores]  # by estimand and measure
    _wording: Wording
    _errors: ErrorStyle | None

    def _each(self) -> Iterator[tuple[dict[str, Any], Score]]:
        """By the positions along each dimension."""
        axes = [key for key in self._values if key not in GROUPS]
        for (estimand, measure), scores in self._scores.items():
            arrays = [getattr(scores, name).ravel().tolist() for name in Score._fields]
            whose = [self._values["estimator"].index(name) for name in scores.estimators]
            own = {
                "estimand": self._values["estimand"].index(estimand),
                "measure": self._values["measure"].index(measure),
            }
            for (row, *at), *score in zip(np.ndindex(scores.value.shape), *arrays, strict=True):
                yield own | {"estimator": whose[row]} | dict(zip(axes, at, strict=True)), Score(*score)

    @cached_property
    def _grid(self) -> tuple[list[Place], list[Place], dict[tuple[Place, Place], Score]]:
        """A row or a column that would be empty, such as the coverage of a point estimator, is not there."""
        scores = {
            (tuple(at[key] for key in self.rows), tuple(at[key] for key in self.columns)): score
            for at, score in self._each()
        }
        return sorted({row for row, _ in scores}), sorted({column for _, column in scores}), scores

    def _point(self, keys: Sequence[str], place: Place) -> dict[str, Any]:
        return {key: self._values[key][index] for key, index in zip(keys, place, strict=True)}

    def _laid_out(self, style: ErrorStyle) -> Layout:
        rows, columns, scores = self._grid

        def cell(score: Score | None) -> Cell:
            if score is None:
                return ""
            lacks = score.left_out > 0 and math.isfinite(score.value)
            marks = LEFT_OUT * lacks + DOUBTFUL * score.doubtful + TOO_LOW * score.too_low
            if score.wrong_fits:
                marks += WRONG_FITS
            return rounded(score.value, score.mcse, style)._replace(marks=marks, best=score.best)

        points = [names.spelled_out(self._results, self._point(self.rows, row)) for row in rows]
        groups = [self._wording.column(self._point(self.columns, column)) for column in columns]
        keys = [(*[""] * (len(groups[0]) - 1), self._wording.key(key)) for key in points[0]]
        cells = [
            [*self._wording.row(point), *(cell(scores.get((row, column))) for column in columns)]
            for row, point in zip(rows, points, strict=True)
        ]
        return Layout(_NAME, self._wording.caption(), keys + groups, cells, self._wording.notes(style), len(keys))

    @cached_property
    def _layout(self) -> Layout:
        layout = self._laid_out(self._errors or "full")
        if self._errors or parts_across(layout) == 1:
            return layout
        return min(layout, self._laid_out("digits"), key=parts_across)

    @property
    def caption(self) -> str:
        return as_text(self._layout.caption)

    @property
    def notes(self) -> list[str]:
        return [as_text(note) for note in self._layout.notes]

    def __str__(self) -> str:
        return plain_text(self._layout)

    def _aligned_for(self, spelling: Callable[[str], str]) -> str:
        return plain_text(self._layout, spelling)

    def __repr__(self) -> str:
        layout = self._layout
        more = len(layout.rows) - _MOST_ROWS_SHOWN
        shown = plain_text(layout.part(slice(_MOST_ROWS_SHOWN), range(len(layout.headings))))
        return shown + f"\nThere are {more:,} more rows; print() shows them." * (more > 0)

    def _repr_html_(self) -> str:
        return html_table(self._layout)

    def latex(self, label: str = _NAME) -> str:
        r"""Give the table as LaTeX floats, for one column or two. A long or wide table comes in several parts.

        Parameters
        ----------
        label : str, default "main"
            The table is referred to as ``\ref{tab:LABEL}``.

        Returns
        -------
        str
            To be saved as UTF-8 and used with ``\input``. Its first line names the packages that it needs.

        Examples
        --------
        >>> results = simlab.run("weibull-factors", replications=200, jobs=1)
        >>> print(simlab.table(results).latex().splitlines()[0])
        % Needs \usepackage{booktabs,graphicx} and \usepackage[T1]{fontenc}.
        """
        return latex(replace(self._layout, name=label))

    def markdown(self) -> str:
        """Give the table in Markdown, with its caption and notes.

        Returns
        -------
        str
            Each heading names its groups, since Markdown has one row of them.

        Examples
        --------
        >>> results = simlab.run("weibull-factors", replications=200, jobs=1)
        >>> print(simlab.table(results, measures="bias").markdown().splitlines()[2])
        | units | MLE | Ross |
        """
        return markdown(self._layout)

    def csv(self) -> str:
        """Give the table as CSV, under the names that the study uses, and rounded to the Monte Carlo errors.

        Returns
        -------
        str
            Each column of values is followed by its errors, and by its shares left out and its remarks if it has any.

        Examples
        --------
        >>> results = simlab.run("weibull-factors", replications=200, jobs=1)
        >>> simlab.table(results, measures="bias", where={"estimator": "weibull-ross"}).csv().split(",")[:2]
        ['units', 'bias']
        """
        rows, columns, scores = self._grid
        points = [names.spelled_out(self._results, self._point(self.rows, row)) for row in rows]
        table: dict[str, list[Entry]] = {key: [point[key] for point in points] for key in points[0]}
        for column in columns:
            point, own = self._point(self.columns, column), [scores.get((row, column)) for row in rows]
            name = (
                " ".join(f"{value}" if key in GROUPS else f"{key}={value}" for key, value in point.items()) or "value"
            )
            table[name] = [Uncertain(s.value, s.mcse) if s else Uncertain(math.nan, math.nan) for s in own]
            if any(s and s.left_out for s in own):
                table[f"{name}_left_out"] = [float(f"{s.left_out:.4g}") if s else "" for s in own]
            if any(s and s.wrong_fits for s in own):
                table[f"{name}_wrong_fits"] = [float(f"{s.wrong_fits:.4g}") if s else "" for s in own]
            if any(s and s.doubtful for s in own):
                table[f"{name}_remark"] = ["its error may mislead" * bool(s and s.doubtful) for s in own]
        return Table(_NAME, "", list(table), list(zip(*table.values(), strict=True))).csv()

    def to_frame(self, table: str = "value") -> "pd.DataFrame":
        """Give the numbers as a DataFrame, unrounded, and under the names that the study uses.

        Parameters
        ----------
        table : {"value", "mcse", "long"}, default "value"
            The values or their Monte Carlo standard errors, in the table's rows and columns. ``"long"`` has a row
            for each value, with its error, the share of replications that it leaves out, and its marks.

        Returns
        -------
        pandas.DataFrame
            Its ``attrs`` hold the caption and the notes.

        Examples
        --------
        >>> results = simlab.run("weibull-factors", replications=200, jobs=1)
        >>> frame = simlab.table(results, measures=["bias", "rmse"]).to_frame()
        >>> list(frame["weibull-mle"].columns), frame.index.name
        (['bias', 'rmse'], 'units')
        """
        import pandas as pd

        def index(keys: Sequence[str], places: list[Place]) -> Any:
            points = pd.DataFrame([names.spelled_out(self._results, self._point(keys, place)) for place in places])
            return points.set_index(list(points)).index if keys else None

        if table not in _FRAMES:
            raise InputError(unknown("table", table, _FRAMES))
        if table == "long":
            frame = pd.DataFrame(
                names.spelled_out(self._results, {key: values[at[key]] for key, values in self._values.items()})
                | score._asdict()
                for at, score in self._each()
            )
        else:
            rows, columns, scores = self._grid
            values = [[getattr(scores.get((row, column)), table, math.nan) for column in columns] for row in rows]
            frame = pd.DataFrame(values, index(self.rows, rows), index(self.columns, columns))
        frame.attrs = {"caption": self.caption, "notes": self.notes}
        return frame
