"""A figure as PDF, SVG and PNG, without working out for each format what is the same in all."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import compress, filterfalse
from typing import Any

import numpy as np
from fontTools import subset
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from simlab.arrays import Array
from simlab.report.png import png_of
from simlab.report.style import house_style

# Without a date, the same figure is the same bytes.
_OPTIONS: dict[str, dict[str, Any]] = {
    "pdf": {"metadata": {"Creator": "simlab", "CreationDate": None}},
    "svg": {"metadata": {"Creator": "simlab", "Date": None}},
    "png": {},
}


def figure_names(stem: str) -> list[str]:
    return [f"{stem}.{kind}" for kind in _OPTIONS]


def figure_files(figure: Figure, stem: str, *, final: bool = True) -> dict[str, bytes]:
    """file name → content, in every format.

    A `final` figure is saved faster, but is of no use afterwards: its axes no longer follow its limits or size.
    """
    files = {}
    with house_style(), _fonts_without_typesetting_tables():
        # A colour bar takes its shape only as it is drawn.
        settled = [ax for ax in figure.axes if final and ax.axison and ax.get_axes_locator() is None]
        axes = [axis for ax in settled for axis in (ax.xaxis, ax.yaxis)]
        for axis in filterfalse(_follows_the_size, axes):
            _fix_ticks(axis)
        for ax in filter(Axes.get_title, settled):
            _fix_title(ax)
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)
        for axis in axes:
            _flatten(axis, figure)
        for (kind, options), name in zip(_OPTIONS.items(), figure_names(stem), strict=True):
            if final and kind == "png":
                files[name] = png_of(figure)
            else:
                figure.savefig(content := io.BytesIO(), format=kind, **options)
                files[name] = content.getvalue()
    return files


def _follows_the_size(axis: Axis) -> bool:
    """Whether the number of ticks depends on the room that the layout will give the axis."""
    locator = axis.get_major_locator()
    return isinstance(locator, ticker.AutoLocator) or getattr(locator, "numticks", None) == "auto"


def _in_view(axis: Axis, places: Array) -> Array:
    scale = axis.get_transform().transform
    start, end = scale(axis.get_view_interval())
    return np.abs((scale(places) - start) / (end - start) - 0.5) < 0.5 + 1e-9


def _fix_ticks(axis: Axis) -> None:
    """matplotlib would choose them anew whenever it measures the axis, and build some beyond the limits too."""
    if not isinstance(axis.get_major_locator(), ticker.FixedLocator):
        places = np.asarray(axis.get_majorticklocs())
        axis.set_major_locator(ticker.FixedLocator(places[_in_view(axis, places)].tolist()))


def _fix_title(ax: Axes) -> None:
    """matplotlib would place it anew each time, by measuring the ticks. Only a factor such as 1e6 can be in its way."""
    ax.get_yticklabels()  # works out the factor
    if not ax.yaxis.get_major_formatter().get_offset():
        font, place = ax.title.get_fontproperties().copy(), ax.title.get_transform()
        ax.set_title(ax.get_title(), y=1.0).set(fontproperties=font, transform=place)  # which it has just reset


def _flatten(axis: Axis, figure: Figure) -> None:
    """Put plain texts and one row of marks in the place of an axis, which would measure itself for each format."""
    axis.get_majorticklabels()  # writes them
    places = np.asarray(axis.get_majorticklocs())
    ticks = list(compress(axis.get_major_ticks(len(places)), _in_view(axis, places)))
    has_more = len(axis.get_minorticklocs()) or axis.get_major_formatter().get_offset()
    if not ticks or has_more or ticks[0].gridline.get_visible():
        return
    if axis.label.get_text():
        axis.get_tightbbox()  # places the label
        place = axis.label.get_transform().transform(axis.label.get_position())
        axis.set_label_coords(*axis.axes.transAxes.inverted().transform(place))
    parts: list[Artist] = [axis.label, *(label for tick in ticks for label in (tick.label1, tick.label2))]
    for side in ([tick.tick1line for tick in ticks], [tick.tick2line for tick in ticks]):
        side[0].set_data(np.concatenate([mark.get_data() for mark in side], axis=1))
        parts.append(side[0])
    for part in parts:
        if part.get_visible():
            figure.add_artist(part)
    axis.set_visible(False)


@contextmanager
def _fonts_without_typesetting_tables() -> Iterator[None]:
    """A PDF places each glyph itself, so no reader looks at these tables, and trimming them is slow.

    matplotlib has no setting for it, and fontTools would read them even if it were told to drop them.
    """
    usual = subset.load_font

    def load_font(*arguments: Any, **keywords: Any) -> Any:
        font = usual(*arguments, **keywords)
        for tag in filter(font.has_key, ("GDEF", "GPOS", "GSUB", "MATH", "kern")):
            del font[tag]
        return font

    subset.load_font = load_font
    try:
        yield
    finally:
        subset.load_font = usual
