"""The scale of a measure: one for all that is to be compared, and not at the mercy of one wild estimator."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.scale import SymmetricalLogTransform
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike

from simlab.arrays import Array
from simlab.markup import RAISED
from simlab.report.style import GREY, LEAST_SHOWN, SMALL

# An estimator is wild if it reaches this many times as far as all the others span.
_COMPRESSED_BEYOND, _CUT_BEYOND = 8, 300
_CUT_BEYOND_ON_A_LOG_SCALE, _LEAST_DECADES = 4, 0.8
_CUT_BEYOND_FOR_COVERAGE, _LEAST_SPAN_OF_COVERAGE = 4, 0.1
_NOISE = 20  # standard errors; to spread out a narrower span would show little but Monte Carlo error
_ROUNDING = 1e-20
_MARGIN, _ROOM_FOR_ARROWS = 0.06, 0.25

_ARROW = Path([(0, -1), (0, 0), (-0.3, -0.4), (0, 0), (0.3, -0.4)], [1, 2, 1, 2, 2])  # its tip is at the point


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    kind: Literal["linear", "log", "symlog"] = "linear"
    linear_within: float = 1.0  # of zero, on a symlog scale

    @property
    def stretch(self) -> float:
        """The linear part of a symlog scale keeps its room, however many decades lie beyond."""
        return max(1.0, float(np.log10(max(-self.low, self.high) / self.linear_within)) / 2)

    @property
    def is_ordinary(self) -> bool:
        """Whether plain decimals suit it. matplotlib would else put a factor such as 1e-5 in a corner."""
        return self.kind == "linear" and 3e-4 < max(-self.low, self.high) < 1e6

    def side(self, values: ArrayLike) -> Array:
        """1 above the scale, −1 below it, and 0 on it or missing."""
        return np.asarray(np.greater(values, self.high).astype(int) - np.less(values, self.low))

    def clip(self, values: ArrayLike) -> Array:
        return np.asarray(np.clip(np.asarray(values), self.low, self.high))

    def along(self, values: Array) -> Array:
        """The places of values on a linear or log scale, from 0 at its lower end to 1 at its upper."""
        if self.kind == "log":
            with np.errstate(divide="ignore"):
                return np.asarray((np.log(np.maximum(values, 0)) - np.log(self.low)) / np.log(self.high / self.low))
        return np.asarray((values - self.low) / (self.high - self.low))

    def at(self, places: Array) -> Array:
        """The inverse of `along`."""
        if self.kind == "log":
            return np.asarray(self.low * (self.high / self.low) ** places)
        return np.asarray(self.low + (self.high - self.low) * places)

    def padded(self, margin: float = _MARGIN) -> "Scale":
        return self._widened(margin, margin)

    def with_room_for(self, values: Array) -> "Scale":
        """With margins, and wider ones where some of these values need an arrow and a number."""
        sides = self.padded().side(values)
        return self._widened(*(_ROOM_FOR_ARROWS if (sides == side).any() else _MARGIN for side in (-1, 1)))

    def _widened(self, below: float, above: float) -> "Scale":
        if self.kind == "log":
            ratio = self.high / self.low
            return Scale(self.low / ratio**below, self.high * ratio**above, "log")
        ends = np.array([self.low, self.high])
        bend = SymmetricalLogTransform(10, self.linear_within, self.stretch) if self.kind == "symlog" else None
        ends = bend.transform(ends) if bend else ends
        span = np.ptp(ends) if np.ptp(ends) > 1e-9 * abs(ends[0]) else abs(ends[0]) or 1
        ends = ends + np.array([-below, above]) * span
        low, high = bend.inverted().transform(ends) if bend else ends
        return Scale(float(low), float(high), self.kind, self.linear_within)

    def ticks(self, most: int = 6) -> list[float]:
        if self.kind == "linear":
            places = ticker.MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=3).tick_values(self.low, self.high)
            return [float(place) for place in places if self.low <= place <= self.high]
        first = self.linear_within if self.kind == "symlog" else self.low
        powers = range(int(np.floor(np.log10(first))), int(np.log10(max(-self.low, self.high))) + 1)
        choices = [[m * 10.0**p for p in powers for m in multiples] for multiples in ((1, 2, 3, 5), (1, 2, 5), (1, 3))]
        if self.kind == "symlog":
            choices = [[first / 2, *choices[1]], [first / 2, *choices[2]], choices[2]]
        origin = powers[0] * (self.kind == "symlog")
        choices += [[10.0**p for p in powers if (p - origin) % step == 0] for step in range(1, len(powers) + 1)]
        for sizes in choices:
            signed = [0.0, *sizes, *(-size for size in sizes)] if self.kind == "symlog" else sizes
            if len(kept := sorted(place for place in signed if self.low <= place <= self.high)) <= most + (
                self.kind == "symlog"
            ):
                break
        return kept

    def apply(self, ax: Axes, which: Literal["x", "y"], most_ticks: int = 6) -> None:
        axis = ax.xaxis if which == "x" else ax.yaxis
        if self.kind != "linear":
            options = {"linthresh": self.linear_within, "linscale": self.stretch} if self.kind == "symlog" else {}
            (ax.set_xscale if which == "x" else ax.set_yscale)(self.kind, **options)
            axis.set_minor_locator(ticker.NullLocator())
        if not self.is_ordinary:
            axis.set_major_formatter(tick_formatter(self.ticks(most_ticks)))
        axis.set_major_locator(ticker.FixedLocator(self.ticks(most_ticks)))
        ax.set(**{f"{which}lim": (self.low, self.high)})

    def described(self, what: str) -> str:
        """For a caption. A linear scale goes without saying."""
        if self.kind == "symlog":
            return f"The {what} is linear within ±{self.linear_within:g} and logarithmic beyond."
        return f"The {what} is logarithmic." * (self.kind == "log")


def tick_formatter(places: list[float]) -> ticker.Formatter:
    is_short = all(place == 0 or 1e-4 <= abs(place) < 1e5 for place in places)
    return ticker.FuncFormatter(_in_full if is_short else _scientific)


def _in_full(value: float, _: object = None) -> str:
    return f"{value:z.12g}".replace("-", "−")


def _scientific(value: float, _: object = None) -> str:
    """In the font's own raised digits. Typesetting them as mathematics takes many times longer."""
    mantissa, power = f"{value:.9e}".split("e")
    factor = {"1": "", "−1": "−"}.get(short := _in_full(float(mantissa)), f"{short}×")
    return f"{factor}10{str(int(power)).translate(RAISED)}" if value else "0"


def brief(value: float, digits: int = 2) -> str:
    """A number to print in a figure."""
    if np.isinf(value):
        return "∞" if value > 0 else "−∞"
    rounded = float(f"{value:.{digits}g}")
    if value == 0 or 1e-4 <= abs(rounded) < 1e5:
        decimals = max(digits - 1 - int(np.floor(np.log10(abs(rounded) or 10**digits))), 0)
        return f"{rounded:z.{decimals}f}".replace("-", "−")
    return _scientific(rounded)


def arrow(side: int, which: Literal["x", "y"] = "y") -> dict[str, Any]:
    """The marker of a value that is off the scale."""
    turned = _ARROW.transformed(Affine2D().rotate_deg(180 * (side < 0) - 90 * (which == "x")))
    return {"marker": turned, "markersize": 13, "markeredgewidth": 0.8, "fillstyle": "none", "linestyle": "none"}


def arrow_key(side: int, colour: str = GREY, which: Literal["x", "y"] = "y") -> Line2D:
    style = arrow(side, which)
    middle = style["marker"].transformed(Affine2D().translate(*-style["marker"].vertices[0] / 2))
    style.update(marker=middle, markersize=6.5)
    return Line2D([], [], color=colour, label="off the scale", **style)


def mark_off_scale(ax: Axes, scale: Scale, at: Array, values: Array, colour: str, printed: dict[int, int]) -> None:
    """Arrows at the edge, and the farthest value in figures. `printed` counts the numbers that each edge has."""
    at, values = np.broadcast_to(at, values.shape).ravel(), values.ravel()
    for side, edge in ((1, scale.high), (-1, scale.low)):
        if not len(places := np.unique(at[scale.side(values) == side])):
            continue
        ax.plot(places, np.full(len(places), edge), color=colour, **arrow(side))
        farthest = np.nanargmax(side * values)
        inward = 1 if at[farthest] <= np.median(at) else -1
        ax.annotate(
            f"{'up' if side > 0 else 'down'} to " * (len(places) > 1) + brief(values[farthest]),
            (at[farthest], edge),
            (-2 * inward, -side * (10.5 + 8 * printed[side])),
            textcoords="offset points",
            ha="left" if inward > 0 else "right",
            va="center",
            color=colour,
            fontsize=SMALL,
            annotation_clip=False,
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.3},
        ).set_in_layout(False)
        printed[side] += 1


def scale_for(
    values: Array,
    errors: Array,
    anchors: ArrayLike = (),
    *,
    share: bool = False,
    levels: Array | None = None,
    log_ratio: float = 30,
) -> Scale:
    """For values and their standard errors, with a row for each estimator. The `anchors` are always in view.

    Shares that have several nominal levels come with each value's own in `levels`. The scale has no margins yet.
    """
    anchors = np.ravel(anchors).astype(float)
    values, errors = (np.where(np.isfinite(part), part, np.nan) for part in (values, errors))
    valued = ~np.isnan(values).all(axis=1)
    if not valued.any():
        return Scale(anchors.min(initial=0), anchors.max(initial=1))
    values, errors = values[valued], np.nan_to_num(errors[valued])
    if share:
        return _for_shares(values, errors, anchors, None if levels is None else levels[valued])
    if np.nanmin(values) >= 0 and np.nanmax(values) > 0 and (anchors > 0).all():
        return _for_sizes(values, errors, anchors, log_ratio)
    return _for_signed(values, errors, anchors)


def _tame(values: Array, anchors: Array, least_span: Array | float, factor: float) -> Array:
    """Which rows are not wild. At most a third of them are, or one of two."""
    tame = np.ones(len(values), bool)
    centre = anchors.mean() if len(anchors) else np.quantile(np.nanmedian(values, axis=1), 0.5, method="lower")
    reach = np.nanmax(np.abs(values - centre), axis=1)
    order = np.argsort(reach)
    for count in range(min(len(values) - 1, max(1, len(values) // 3)), 0, -1):
        rest = order[:-count]
        low, high = _ends(values[rest], anchors)
        span = max(high - low, np.broadcast_to(least_span, len(values))[rest].max())
        if span > _ROUNDING**0.5 and reach[order[-count]] > factor * span:
            tame[order[-count:]] = False
            break
    return tame


def _ends(*parts: ArrayLike) -> tuple[float, float]:
    together = np.concatenate([np.ravel(part) for part in parts])
    return float(np.nanmin(together)), float(np.nanmax(together))


def _range(values: Array, errors: Array, anchors: Array, tame: Array) -> tuple[float, float]:
    """Of the tame rows with their error bars, and of what else lies near them."""
    low, high = _ends(values[tame], anchors)
    bars = np.append(values[tame] - 2 * errors[tame], values[tame] + 2 * errors[tame])
    room = max(high - low, 4 * np.median(errors[tame]))  # one vast error bar must not flatten the rest either
    low, high = _ends(low, high, np.clip(bars, low - room, high + room))
    return _ends(low, high, values[np.abs(values - (low + high) / 2) <= high - low])


def _for_shares(values: Array, errors: Array, anchors: Array, levels: Array | None) -> Scale:
    tame = np.ones(len(values), bool)
    if len(anchors) and anchors.min() > 0.5:  # a rate far above its level is power, which is what one looks for
        excess = values - (anchors.mean() if levels is None else levels)
        tame = _tame(excess, np.zeros(1), _LEAST_SPAN_OF_COVERAGE, _CUT_BEYOND_FOR_COVERAGE)
    low, high = _range(values, errors, anchors, tame)
    if not tame.all():
        low = _ends(low, values[values > anchors.min() - _LEAST_SPAN_OF_COVERAGE])[0]
    widening = max(0.01 - (high - low), 0) / 2 * bool(len(anchors) or high == low)
    return Scale(max(low - widening, 0), min(high + widening, 1))


def _for_sizes(values: Array, errors: Array, anchors: Array, log_ratio: float) -> Scale:
    noise = _ROUNDING * (np.nanmax(values) > _ROUNDING**0.5)
    logs = np.log10(np.where(values > noise, values, np.nan))
    tame = np.ones(len(values), bool)
    positive = ~np.isnan(logs).all(axis=1)
    tame[positive] = _tame(logs[positive], np.log10(anchors), _LEAST_DECADES, _CUT_BEYOND_ON_A_LOG_SCALE)
    low, high = _ends(np.where(np.isnan(logs), np.nan, values)[tame], anchors)
    flattened = not _tame(values[tame], anchors, _NOISE * np.median(errors[tame], axis=1), _COMPRESSED_BEYOND).all()
    bottom, top = _range(values, errors, anchors, tame)
    if high > low * (min(log_ratio, 8) if flattened else log_ratio):
        low = max(low, LEAST_SHOWN * 10 ** np.nanmedian(logs[tame]))
        return Scale(max(bottom, low / 1.2), top, "log")
    return Scale(max(bottom, 0), top)


def _for_signed(values: Array, errors: Array, anchors: Array) -> Scale:
    noise = _NOISE * np.median(errors, axis=1)
    shown = _tame(values, anchors, noise, _CUT_BEYOND)
    low, high = _range(values, errors, anchors, shown)
    values, noise = values[shown], noise[shown]
    if not (tame := _tame(values, anchors, noise, _COMPRESSED_BEYOND)).all():
        usual = max(np.nanmax(np.abs(values[tame])), noise[tame].max() / 2)
        return Scale(low, high, "symlog", 10 ** np.round(np.log10(usual)))
    typical = np.nanmedian(np.abs(values))
    if np.nanmax(np.abs(values)) > max(10, 30 * typical) and typical > 0:  # a few wild cells
        return Scale(low, high, "symlog", 10 ** np.ceil(np.log10(max(typical, 1))))
    return Scale(low, high)
