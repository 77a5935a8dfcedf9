"""A file whose times leave open whether a failure or the clock ended the test."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import simlab

ENDS_WITH_A_FAILURE = "time,status\n100,1\n300,1\n500,1\n1000,1\n" + "1000,0\n" * 6
FIT = "fit --law weibull --json"


def test_an_open_stopping_rule_gets_both_bounds(command, write):
    found = command(FIT, write(ENDS_WITH_A_FAILURE))
    assert found.json["exponential_lower_bound"] == approx(1182.5, abs=0.05)
    assert all(words in found.err for words in ("1182.5 if that failure", "988.292 if it was timed", "--stopped-at"))


@pytest.mark.parametrize(("rule", "freedom", "plan"), [("failure", 8, "failures = 4"), ("time", 10, "duration = 1000")])
def test_the_flag_settles_the_bound_and_the_study(command, write, tmp_path, rule, freedom, plan):
    found = command(f"{FIT} --stopped-at {rule} --write-study own.toml", write(ENDS_WITH_A_FAILURE))
    assert found.json["exponential_lower_bound"] == approx(2 * 7900 / stats.chi2.ppf(0.9, freedom))
    assert found.json["stopped_at"] == rule and "--stopped-at" not in found.err
    assert plan in (tmp_path / "own.toml").read_text()


def test_the_bootstrap_follows_the_rule(write):
    def p(text, **rule):
        return simlab.fit(write(text), laws=["weibull"], **rule).fits[0].anderson_darling_p

    plainly_timed = p(ENDS_WITH_A_FAILURE.replace("1000,1", f"{np.nextafter(1000, 0)},1"))
    assert p(ENDS_WITH_A_FAILURE, stopped_at="time") == plainly_timed != p(ENDS_WITH_A_FAILURE, stopped_at="failure")


@pytest.mark.parametrize(("rows", "is_open"), [
    ("3,1 5,1 9,1", False),
    ("3,1 5,1 7,0", False),
    ("3,1 4,0 5,1 5,0", True),
    ("3,1 3,0 5,1 9,1", True),
])  # fmt: skip
def test_only_an_open_rule_gets_the_note(write, rows, is_open):
    notes = simlab.fit(write("\n".join(["time,status", *rows.split()])), laws=["weibull"], resamples=0).notes
    assert any("stopped_at=" in note for note in notes) == is_open


@pytest.mark.parametrize(("rule", "message"), [("failure", "cannot have stopped at a failure"), ("clock", "time")])
def test_an_impossible_rule_is_refused(command, write, rule, message):
    found = command(f"{FIT} --stopped-at {rule}", write("time,status\n3,1\n5,1\n7,0\n"))
    assert found.code == 2 and message in found.err
