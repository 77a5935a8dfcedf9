"""Drawing a report's figures, in worker processes if there are many."""

import gc
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simlab.engine.workers import Workers
from simlab.progress import tracked
from simlab.report.saving import figure_files
from simlab.report.style import house_style, plain

_FEWEST_FOR_WORKERS = 12  # fewer are done before the workers have imported matplotlib


class Order(NamedTuple):
    stem: str
    heading: str
    draw: Callable[[], Figure | Axes]


class Drawn(NamedTuple):
    files: dict[str, bytes]
    inches: float  # its width


def draw_all(orders: list[Order], workers: Workers) -> dict[str, Drawn]:
    """By stem."""
    return dict(tracked("drawing figures", _as_finished(orders, workers), len(orders)))


def _as_finished(orders: list[Order], workers: Workers) -> Iterator[tuple[str, Drawn]]:
    left = {order.stem: order for order in orders}
    if len(orders) >= _FEWEST_FOR_WORKERS and workers.count > 1:
        settings = {key: mpl.rcParams[key] for key in mpl.rcParams if key != "backend"}  # the caller's own
        with suppress(BrokenExecutor):  # memory may be short; this process draws the rest
            for stem, drawn in workers.map(_draw, [(order, settings) for order in orders]):
                del left[stem]
                yield stem, drawn
    for order in left.values():
        yield _draw(order, {})


def _draw(order: Order, settings: dict[Any, Any]) -> tuple[str, Drawn]:
    with mpl.rc_context(settings), collecting_garbage_seldom():
        figure = order.draw().figure
        assert isinstance(figure, Figure)
        if order.heading:
            with house_style():  # a shared legend takes the place that a title would have
                (figure.legends[0].set_title if figure.legends else figure.suptitle)(plain(order.heading, 55))
            figure.set_figheight(figure.get_figheight() + 0.2)  # the axes keep the size that their labels were set for
        return order.stem, Drawn(figure_files(figure, order.stem), figure.get_figwidth())


@contextmanager
def collecting_garbage_seldom() -> Iterator[None]:
    """A figure is a great many small objects, which Python would search for garbage again and again as they come."""
    usual = gc.get_threshold()
    gc.set_threshold(usual[0] and 200_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
