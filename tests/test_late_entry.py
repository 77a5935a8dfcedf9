"""Late entry is named and never fitted as something else, while intervals are still read."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import simlab
from simlab import InputError, ReadOptions
from simlab.data.lives import read_lives

NAMED = [
    ("entry", "exit"), ("entry", "time"), ("Age in", "Age out"), ("ageentry", "age"), ("trunc", "hours"),
    ("Age at entry (months)", "Age at death (months)"), ("left_truncation", "T"), ("EntryTime", "ExitTime"),
    ("Time (entry)", "Time (exit)"), ("start age", "end age"), ("enter", "exit"), ("age_in", "age_out"),
]  # fmt: skip
OF_EPISODES = [("start", "stop"), ("tstart", "tstop"), ("_t0", "_t"), ("t0", "time"), ("t0", "t1")]
UNTELLING = [
    ("start", "end"), ("from", "to"), ("time", "time2"), ("time1", "time2"), ("begin", "time"), ("W", "T"),
    ("a", "b"), ("age1", "age2"), ("hours when bought", "hours"), ("age", "died"), ("in", "out"), ("tl", "x"),
    ("left", "time"), ("first inspection", "age"),
]  # fmt: skip


def truncated(seed, censored=True, share_new=0.0, digits=2):
    rng = np.random.default_rng(seed)
    entry, life = rng.uniform(1, 40, 60) * (rng.random(60) >= share_new), 45 * rng.weibull(2.5, 60)
    entry, life = entry[life > entry + 1], life[life > entry + 1]
    end = entry + 15 if censored else np.inf
    return entry.round(digits), np.minimum(life, end).round(digits), (life <= end).astype(int)


@settings(max_examples=120)
@given(
    headings=st.sampled_from(NAMED + OF_EPISODES + UNTELLING),
    columns=st.builds(truncated, st.integers(0, 99), st.booleans(), st.sampled_from([0, 0.6]), st.sampled_from([0, 2])),
    order=st.permutations(range(3)),
    names_the_time=st.booleans(),
    with_status=st.booleans(),
)
def test_late_entry_is_named_under_any_headings(headings, columns, order, names_the_time, with_status):
    names = [*headings, "event"]
    table = {names[i]: columns[i] for i in order if i < 2 or with_status}
    with pytest.raises(InputError, match=r"late entry \(left truncation\)"):
        read_lives(table, ReadOptions({"time": headings[1]} if names_the_time else {}))


@pytest.mark.parametrize("headings", NAMED + OF_EPISODES)
def test_headings_that_say_so_are_offered_no_flag(command, tmp_path, headings):
    pd.DataFrame(dict(zip([*headings, "event"], truncated(1), strict=True))).to_csv(tmp_path / "a.csv")
    refused = command("fit a.csv")
    assert (refused.code, refused.out) == (2, "") and "late entry" in refused.err
    assert not re.search(r"--[a-z]", refused.err.partition("a.csv")[2])


def test_arrays_durations_and_dates_in_python():
    entry, leaving, event = truncated(2)
    made = pd.Timestamp("2001-01-01") + pd.to_timedelta(np.arange(len(entry)), "D")
    seen, gone = (pd.to_timedelta(np.round(100 * ages), "D") for ages in (entry, leaving))
    for data in (
        (entry, leaving, event),
        (entry, leaving),
        pd.DataFrame({"entry": seen, "time": gone, "event": event}),
        pd.DataFrame({"entry": entry, "time": leaving, "event": event}).set_index("entry"),
        pd.DataFrame({"entry": entry, "exit": leaving, "duration": leaving - entry, "event": event}),
        pd.DataFrame({"start": made, "entry": made + seen, "end": made + gone, "event": event}),
    ):
        with pytest.raises(InputError, match="late entry"):
            simlab.fit(data)


def test_channing_house(command, real_data):
    assert "late entry" in command("fit", real_data("channing_house.csv")).err


@pytest.mark.parametrize("headings", ["start,end", "start,stop", "from,to", "t0,t1", "lower,upper", "L,R"])
@pytest.mark.parametrize("schedule", ["common", "each unit's own"])
def test_intervals_are_read_at_once_or_by_the_flags_offered(command, write, headings, schedule):
    rng = np.random.default_rng(3)
    life, first = 20 + 45 * rng.weibull(2.5, 30), rng.uniform(0, 10, 30).round(1) * (schedule != "common")
    lower = (first + (life - first) // 10 * 10).round(1)
    path = write("\n".join([headings, *(f"{a:g},{a + 10:g}" for a in lower)]))
    done = command(line := "fit --law weibull --resamples 0 --json", path)
    if done.code:
        assert headings != "lower,upper" and (schedule != "common" or headings in ("t0,t1", "L,R"))
        assert "--lower-column" in done.err
        done = command(line, path, *shlex.split("--lower-column {} --upper-column {}".format(*headings.split(","))))
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.interval_censored(lower, lower + 10), floc=0)
    assert done.json["fits"][0]["parameters"] == approx({"shape": shape, "scale": scale}, rel=1e-4)


def test_what_only_resembles_late_entry_is_read():
    entry, leaving, event = truncated(4)
    for other in ({"entry": 0 * entry}, {"t0": 0 * entry}, {"Entry": np.arange(len(entry))}, {"entry temp": entry}):
        assert read_lives({"time": leaving, "event": event} | other, ReadOptions()).lower == approx(leaving)
    assert read_lives({"Time in (h)": leaving, "event": event}, ReadOptions()).lower == approx(leaving)
    clock = read_lives({"entry": entry, "exit": leaving, "event": event}, ReadOptions({"start": "1", "end": "2"}))
    assert clock.lower == approx(leaving - entry) and "late entry" in clock.table.notes[0]
