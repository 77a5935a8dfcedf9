"""A timedelta of any type and resolution counts in hours."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import simlab

HOURS = np.array([24, 72, 96, 240])
FORMS = {
    **{unit: HOURS.astype("m8[h]").astype(f"m8[{unit}]") for unit in ("D", "m", "s", "us", "ns")},
    "Series": pd.Series(pd.to_timedelta(HOURS, "h")).astype("m8[ns]"),
    "Index": pd.to_timedelta(HOURS, "h"),
    "of Python": [timedelta(hours=int(hours)) for hours in HOURS],
    "of pandas": list(pd.to_timedelta(HOURS, "h")),
    "of numpy": list(HOURS.astype("m8[h]").astype("m8[ns]")),
    "objects": pd.Series(pd.to_timedelta(HOURS, "h")).astype(object),
}
DAY = [timedelta(days=1), pd.Timedelta("1D"), np.timedelta64(1, "D"), np.timedelta64(86_400 * 10**9, "ns")]


@pytest.mark.parametrize("form", FORMS)
def test_lives(form):
    times = FORMS[form]
    assert simlab.mle("exponential", times).scale == approx(108)
    assert simlab.mle("exponential", [times, times], after=[times, times]).scale == approx([108, 108])
    for data in (times, {"time": times}):
        assert simlab.fit(data, laws=["exponential"], resamples=0).fits[0].mttf == approx(108)
    factors = simlab.design_factors(times, path="linear")
    assert factors.error_factors[1] == approx(np.sum((HOURS - 108) ** 2) ** -0.5)


def test_nanoseconds_are_kept():
    times = pd.Series(HOURS.astype("m8[ns]"))
    found = simlab.fit(times, laws=["exponential"], resamples=0).fits[0].mttf, simlab.mle("exponential", times).scale
    assert np.multiply(found, 3.6e12) == approx([108, 108])


@pytest.mark.parametrize("day", DAY)
def test_single_times(day):
    assert simlab.evaluate("mle", plan="replacement", units=10, duration=day, failures=4) == approx(60)
    assert simlab.estimate("replacement", units=10, duration=day, failures=4).estimates[0].value == approx(60)
    planning = simlab.plan_test(mttf=day, units=1)
    assert planning.designs[0].duration == approx(24 * np.log(10))
    assert planning.pass_probability(planning.designs[0], day) == approx(0.1)
    path = {"time": pd.to_timedelta(range(1, 9), "D"), "value": [1, 2.1, 2.9, 4, 5.2, 6, 7, 8]}
    assert simlab.guaranteed_life(path, path="linear", limit=20, until=6 * day).units[0].measurements == 6


@pytest.mark.parametrize("day", DAY)
def test_a_mission_is_on_the_clock_of_the_lives(day):
    start = pd.Series([pd.Timestamp("2020-01-01")] * 4)
    for lives in (FORMS["s"], {"start": start, "end": start + FORMS["Series"]}):
        best = simlab.fit(lives, laws=["exponential"], resamples=0, mission=day).fits[0]
        assert [best.quantities[-1].value, best.reliability(day)] == approx([np.exp(-24 / 108)] * 2)
    with pytest.raises(simlab.InputError, match="have no unit"):
        simlab.fit(HOURS, mission=day)


def test_what_is_no_length_of_time_is_refused():
    with pytest.raises(simlab.InputError, match="is a date"):
        simlab.mle("weibull", HOURS.astype("M8[D]"))
    with pytest.raises(simlab.InputError, match="NaN"):
        simlab.mle("weibull", pd.to_timedelta([1, 2, None], "h"))
    with pytest.raises(simlab.InputError, match="give a number"):
        simlab.dry_run({"estimators": ["mle"], "plan": {"kind": "replacement", "units": 3, "duration": DAY[-1]}})
