import io
import re
import sys
import threading
from contextlib import contextmanager

import pytest
from conftest import study

import simlab
from simlab.cli import waiting
from simlab.progress import stage, tracked, watching


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def show_at(monkeypatch):
    """Watch with a display whose clock stands still, and look at it at chosen times."""
    monkeypatch.setattr(waiting, "_SECONDS_BETWEEN_BARS", 1e6)
    times = [0]
    display = waiting.Display(lambda: times[-1])

    def show(time):
        times.append(time)
        display.show()

    with watching(display):
        yield show


@pytest.fixture
def stages():
    seen = {}

    @contextmanager
    def record(current):
        seen[current.name] = current
        yield

    with watching(record):
        yield seen


def test_a_log_gets_a_line_after_two_seconds_and_then_every_half_minute(show_at, capsys):
    for time in tracked("fitting", [1.9, 2, 31, 32]):
        with stage("weibull"):
            show_at(time)
    show_at(100)
    lines = "fitting: weibull: 1 of 4 done, 0:00:02 so far\nfitting: weibull: 3 of 4 done, 0:00:32 so far\n"
    assert capsys.readouterr() == ("", lines)


def test_an_amount_of_work_is_a_share_with_the_time_left(show_at, capsys):
    with stage("simulating", counted=False) as work:
        show_at(5)
        work.advance(1e9, added=4e9)
        show_at(60)
    lines = ["simulating: 0:00:05 so far", "simulating: 25%, 0:01:00 so far, about 0:03:00 left"]
    assert capsys.readouterr().err.splitlines() == lines


@pytest.mark.parametrize("done", [10, 90], ids=["early", "late"])
def test_no_time_is_promised_while_nothing_advances(show_at, capsys, done):
    with stage("simulating", 100, counted=False) as work:
        for second in range(1, done + 1):
            work.advance()
            show_at(second)
        show_at(done + 40)
        work.advance()
        show_at(done + 80)
    *_, stalled, going = capsys.readouterr().err.splitlines()
    assert stalled.endswith("so far, no progress for 0:00:40") and going.endswith(" left")


def test_a_terminal_gets_a_bar_that_an_error_clears_away(show_at, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    threads = threading.active_count()
    with pytest.raises(ZeroDivisionError):
        for time in tracked("[red]law", [1, 3, 0]):
            show_at(9 / time)
    assert re.search(r"\[red\]law .*━.* 1 of 3 done", terminal.getvalue())
    assert "\x1b[?25h" in terminal.getvalue() and terminal.getvalue().endswith("\x1b[2K")  # cursor back, line erased
    assert sys.stderr is terminal and threading.active_count() == threads


def test_a_command_shows_progress_during_one_long_call_and_keeps_json_clean(command, write, monkeypatch):
    from simlab.inference import fit

    monkeypatch.setattr(waiting, "QUIET_SECONDS", 0)
    shown, show, read = threading.Event(), waiting.Display.show, fit.read_lives
    monkeypatch.setattr(waiting.Display, "show", lambda self: (show(self), shown.set()))
    monkeypatch.setattr(
        fit, "read_lives", lambda *given, **more: (shown.clear(), shown.wait(60)) and read(*given, **more)
    )
    finished = command("fit --law weibull --resamples 0 --json", write("time\n1\n2\n4\n"))
    assert finished.json["failures"] == 3 and finished.err.startswith("fitting")


def test_python_calls_print_nothing_and_still_call_back(monkeypatch, capsys):
    monkeypatch.setattr(waiting, "QUIET_SECONDS", 0)
    calls, threads = [], threading.active_count()
    simlab.run(study(), jobs=1, progress=lambda *work: calls.append((*work, threading.active_count())))
    finished, added, running = zip(*calls, strict=True)
    assert sum(finished) == pytest.approx(sum(added)) and sum(added) > 0 and max(running) <= threads
    assert capsys.readouterr() == ("", "")


def test_a_run_counts_its_work_and_its_figures(stages, tmp_path):
    simlab.run(study(estimators=["td"], law={"kind": "exponential", "mttf": 500}), out=tmp_path, jobs=1)
    assert stages["simulating"].done == pytest.approx(stages["simulating"].total)
    assert stages["drawing figures"].done == stages["drawing figures"].total == len(list(tmp_path.glob("*/*.png")))


def test_a_fit_counts_its_laws_and_names_its_steps(stages):
    simlab.fit([3, 5, 9, 14, 20], laws=["weibull", "exponential"], resamples=9)
    assert stages["fitting"].done == 2 and {"weibull", "bounds", "tests of fit"} < set(stages)
