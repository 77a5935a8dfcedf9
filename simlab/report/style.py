"""The one style of all figures: safe for colour-blind readers, readable in grey, at journal widths."""

import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from simlab.arrays import Array
from simlab.markup import RAISED, as_text, formula, rendered
from simlab.results.storage import all_estimators

COLUMN, PAGE = 3.5, 7.1  # inches
LEAST_SHOWN = 1e-9  # of the median value on a logarithmic y axis

# Okabe and Ito's colours. Lines and markers vary too, so that nothing rests on colour alone.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 2)))
_MARKERS = "os^Dv<PX"
_FILLS = ("none", "full", "left", "bottom", "right")
GREY = "#666666"
REFERENCE: dict[str, Any] = {"color": "#bbbbbb", "linewidth": 2.5, "zorder": 0.5}  # a nominal level, a goal or a limit
GUIDE: dict[str, Any] = {**REFERENCE, "linewidth": 1.5}
SMALL = 7  # points; ticks, legends and labels within the axes
_FORMULA, _FILLER = "\ufdd2", "\ufdd3"  # Unicode keeps these out of all text

_SETTINGS: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 6),
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "figure.labelsize": 8,
    "figure.titlesize": 8,
    "lines.linewidth": 1.1,
    "lines.markersize": 3,
    "text.usetex": False,
    "text.parse_math": True,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "simlab",
}


@contextmanager
def house_style() -> Iterator[None]:
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def look(index: int) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": _LINES[index % len(_LINES)],
        "marker": _MARKERS[index % len(_MARKERS)],
    }


def look_of(results: xr.Dataset, name: str) -> dict[str, Any]:
    """An estimator's colour, line and marker. They follow its place in the study, so any part of the results agrees."""
    return look(all_estimators(results).index(name))


def variant(index: int) -> dict[str, Any]:
    """What tells apart the lines of one estimator. Its colour and marker stay, since others would mean another."""
    return {"linestyle": _LINES[index % len(_LINES)], "fillstyle": _FILLS[index % len(_FILLS)]}


def plain(text: object, width: int = 30, lines: int = 2) -> str:
    """A label for a figure: wrapped, and with no $ but those of the mathematics that it asks for."""
    formulas: list[str] = []

    def stand_in(source: str) -> str:  # about as wide as the formula will be, and never broken
        formulas.append(f"${source}$")
        return _FORMULA + _FILLER * (min(len(as_text(formula(source))), width) - 1)

    shown = rendered(f"{text:.6g}" if isinstance(text, float) else str(text), str, stand_in)
    wrapped = "\n".join(textwrap.wrap(shown, width, max_lines=lines, placeholder="…", break_on_hyphens=True))
    escaped, left = wrapped.replace("$", r"\$").replace(_FILLER, ""), iter(formulas)
    # matplotlib leaves a label that starts with an underscore out of the legend.
    return ("\u200b" if wrapped.startswith("_") else "") + re.sub(_FORMULA, lambda _: next(left, ""), escaped)


def fitted(text: str, room: float, size: float = 8, lines: int = 4) -> str:
    """`plain`, in lines of about equal length that are at most `room` inches long."""
    whole = plain(text, 1000)
    if (length := inches(whole, size)) <= room:
        return whole
    letters = len(as_text(text))
    most = max(int(0.95 * letters * room / length), 4)
    needed = plain(text, most, lines).count("\n") + 1
    longest_word = max(map(len, as_text(text).split()))
    tries = (plain(text, width, needed) for width in range(max(letters // needed, longest_word), most))
    return next((wrapped for wrapped in tries if not wrapped.endswith("…")), plain(text, most, lines))


@lru_cache(maxsize=4096)
def inches(label: str, size: float = SMALL) -> float:
    """The width of a label that has been through `plain`."""
    font = FontProperties(family=[_SETTINGS["font.family"]], size=size)
    with warnings.catch_warnings(action="ignore"):
        widths = (
            text_to_path.get_text_width_height_descent(line, font, is_math_text(line))[0] for line in label.split("\n")
        )
        return max(widths) / 72


def size_of(ax: Axes) -> tuple[float, float]:
    """In inches, and no less than a label may well take."""
    return max(ax.bbox.width / ax.figure.dpi, 2), max(ax.bbox.height / ax.figure.dpi, 2)


def new_axes(ax: Axes | None, height: float = 2.6, width: float = COLUMN) -> Axes:
    return ax or Figure((width, height), layout="constrained").add_subplot()


def panels(count: int, *, most_columns: int = 3, height: float = 1.9, **sharing: Any) -> tuple[Figure, list[Axes]]:
    columns = min(count, 2 if count == 4 else most_columns)
    rows = -(-count // columns)
    figure = Figure((PAGE if count > 1 else COLUMN, rows * height + (0.7 if count > 1 else 1.1)), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, **sharing).ravel()
    for index in range(count, len(grid)):
        grid[index].remove()
        grid[index - columns].tick_params(labelbottom=True)
    return figure, list(grid[:count])


class PowersOfTen(ticker.LogFormatterSciNotation):
    """10⁻³ in the font's own raised digits. Typesetting it as mathematics takes many times longer."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        label = super().__call__(x, pos).removeprefix(r"$\mathdefault{").removesuffix("}$")
        raised = re.sub(r"\^\{(-?\d+)\}", lambda power: power[1].translate(RAISED), label)
        return raised.replace(r"\times", "×").replace("-", "−") if "^" not in raised else f"${label}$"


def choose_scale(ax: Axes, which: Literal["x", "y"], values: Array, ratio: float = 40) -> None:
    """A log scale for positive values that span decades, and a symmetric one for such values of both signs."""
    values = values[np.isfinite(values)]
    axis, set_scale = (ax.xaxis, ax.set_xscale) if which == "x" else (ax.yaxis, ax.set_yscale)
    if not len(values):
        return
    typical = np.median(np.abs(values))
    if values.min() > 0 and values.max() > ratio * values.min():
        if axis.get_scale() != "log":  # setting it again would reset every panel that shares the axis
            set_scale("log", nonpositive="clip")
        if which == "y":  # vanishing values and bands that reach 0 would flatten everything else
            low = max(values.min(), typical * LEAST_SHOWN)
            ax.set_ylim(low / 2, values.max() * (values.max() / low) ** 0.04 * 1.5)
        axis.set_major_locator(ticker.LogLocator(numticks=5))
        axis.set_major_formatter(PowersOfTen())
        if (span := values.max() / values.min()) < 300:  # too few powers of ten to read a value from
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if span < 30 else (1, 3)))
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_locator(ticker.NullLocator())
    elif which == "y" and np.abs(values).max() > max(10, 30 * typical) and typical > 0:
        set_scale("symlog", linthresh=10 ** np.ceil(np.log10(max(typical, 1))))
        axis.set_major_formatter(PowersOfTen())
        axis.set_minor_locator(ticker.NullLocator())  # they would all fall on the major ticks
    else:
        axis.set_major_locator(ticker.MaxNLocator(5, integer=values.dtype.kind == "i", steps=[1, 2, 5, 10]))
