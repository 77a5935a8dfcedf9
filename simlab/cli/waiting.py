"""Progress on standard error: a bar in a terminal, and an occasional plain line in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from typing import TYPE_CHECKING

from simlab.progress import Stage

if TYPE_CHECKING:
    from rich.live import Live

QUIET_SECONDS = 2.0
_SECONDS_BETWEEN_LINES, _SECONDS_BETWEEN_BARS = 30.0, 0.2
_BAR_WIDTH = 20
_SHORTEST_STALL = 10.0  # seconds; results come in bursts, so a shorter pause says nothing


@dataclass
class _Pace:
    """When a stage was seen to advance."""

    stage: Stage
    began: float
    advanced: float
    done: float = 0
    longest_pause: float = 0

    def observe(self, now: float) -> None:
        if self.stage.done != self.done:
            self.longest_pause = max(self.longest_pause, now - self.advanced)
            self.advanced, self.done = now, self.stage.done

    def outlook(self, share: float, now: float) -> list[str]:
        """No time is promised once a pause has outlasted it, or is twice as long as any before."""
        spent, pause = self.advanced - self.began, now - self.advanced
        left = spent * (1 - share) / share
        if pause > _SHORTEST_STALL and pause > min(left, 2 * self.longest_pause):
            return [f"no progress for {_as_clock(pause)}"]
        return [f"about {_as_clock(left)} left"] if spent > QUIET_SECONDS and pause <= left else []


class Display:
    """Shows the stages under way, once the command has lasted `QUIET_SECONDS`.

    A thread does so, because one call may take minutes. It lives only while there is a stage.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._began = clock, clock()
        self._due = self._began + QUIET_SECONDS
        self._stages: list[_Pace] = []  # outermost first
        self._live: Live | None = None
        self._lock = threading.Lock()

    @contextmanager
    def __call__(self, stage: Stage) -> Iterator[None]:
        outermost, ended = not self._stages, threading.Event()
        thread = threading.Thread(target=self._show_until, args=(ended,), daemon=True)
        try:
            self._stages = [*self._stages, _Pace(stage, self._clock(), self._clock())]
            if outermost:
                with suppress(RuntimeError):  # with no thread to spare, go on in silence
                    thread.start()
            yield
        finally:
            self._stages = [pace for pace in self._stages if pace.stage is not stage]
            if outermost:
                ended.set()
                if thread.is_alive():
                    thread.join()
                self._clear()

    def _show_until(self, ended: threading.Event) -> None:
        with suppress(OSError, ValueError):  # nobody reads standard error any more
            while not ended.wait(_SECONDS_BETWEEN_BARS):
                self.show()

    def show(self) -> None:
        with self._lock:
            stages, now = self._stages, self._clock()
            for pace in stages:
                pace.observe(now)
            if not stages or now < self._due:
                return
            name = ": ".join(dict.fromkeys(pace.stage.name for pace in stages))
            pace = next((pace for pace in stages if pace.stage.total), stages[0])
            measured = pace.stage
            share = min(1, measured.done / measured.total) if measured.total else None
            facts = [] if share is None else [_how_far(measured, share)]
            facts.append(f"{_as_clock(now - self._began)} so far")
            if share and not measured.counted:  # things may differ in their cost
                facts += pace.outlook(share, now)
            if not self._draw(name, share, ", ".join(facts)):
                sys.stderr.write(f"{name}: {', '.join(facts)}\n")
                sys.stderr.flush()
                self._due = now + _SECONDS_BETWEEN_LINES

    def _draw(self, name: str, share: float | None, facts: str) -> bool:
        """False if standard error is no terminal that can redraw a line."""
        if not (self._live or (sys.stderr and sys.stderr.isatty())):
            return False
        from rich.console import Console
        from rich.live import Live
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        if self._live is None:
            console = Console(stderr=True)
            if not console.is_interactive:
                return False
            self._live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
            self._live.start()
        row = Table.grid(padding=(0, 1))
        label = Text(name)
        label.truncate(max(10, self._live.console.width - _BAR_WIDTH - len(facts) - 2), overflow="ellipsis")
        row.add_row(label, ProgressBar(None if share is None else 1, share or 0, _BAR_WIDTH), Text(facts))
        self._live.update(row, refresh=True)
        return True

    def _clear(self) -> None:
        if self._live:
            with suppress(OSError):
                self._live.stop()
            self._live = None


def _how_far(stage: Stage, share: float) -> str:
    return f"{stage.done:,.0f} of {stage.total:,.0f} done" if stage.counted else f"{int(100 * share)}%"


def _as_clock(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e9))))
