"""Temperatures in other units than °C, and stresses that a fit leaves out."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import simlab
from simlab.data.lives import read_lives
from simlab.data.options import STRESSED_LIFE_ROLES
from simlab.inference.pooling import pooling_notes

CELSIUS, VOLTS = np.repeat([85.0, 105, 125], 16), np.tile([150, 300], 24)
NOISE = np.random.default_rng(0).normal(0, 0.4, (2, 48))
TIME = np.exp(-9 + 0.6 * 11604.518 / (CELSIUS + 273.15) + NOISE[0])
FROM_CELSIUS = {"C": lambda c: c, "K": lambda c: c + 273.15, "F": lambda c: 1.8 * c + 32}


def arrhenius(stresses, use, heading="oven", **more):
    usual = {"relation": "arrhenius", "laws": ["lognormal"], "resamples": 0}
    return simlab.fit({"time": TIME, heading: stresses}, stress_column=heading, use_stress=use, **usual | more)


@pytest.mark.parametrize("unit", FROM_CELSIUS)
def test_any_unit_gives_the_least_squares_line_and_one_study(command, tmp_path, unit):
    pd.DataFrame({"time": TIME, f"T ({unit})": FROM_CELSIUS[unit](CELSIUS)}).to_csv(tmp_path / "a.csv", index=False)
    line = "fit a.csv --stress-column 2 --relation arrhenius --law lognormal --resamples 0 --json --write-study s.toml"
    found = command(line, "--stress-unit", unit, "--use-stress", FROM_CELSIUS[unit](25)).json["fits"][0]["parameters"]
    slope, intercept = np.polyfit(11604.518 / (CELSIUS + 273.15), np.log(TIME), 1)
    assert (found["slope"], found["mu"]) == approx((slope, intercept + slope * 11604.518 / 298.15))
    plan = tomllib.loads((tmp_path / "s.toml").read_text(encoding="utf-8"))["plan"]
    assert (plan["stresses"], plan["use_stress"]) == ([85, 105, 125], 25)


@pytest.mark.parametrize(
    ("heading", "stresses", "use", "unit"),
    [
        ("oven", CELSIUS + 273.15, 298.15, "K"), ("oven", CELSIUS + 273, 25, "K"), ("oven", CELSIUS + 150, 220, "K"),
        ("oven", 1.8 * CELSIUS + 32, 77, "F"), ("degF", CELSIUS + 100, 70, "F"), ("F", CELSIUS + 100, 70, "F"),
        ("Fahrenheit setting", CELSIUS, 70, "F"), ("TK", CELSIUS, 70, "K"), ("T (°C)", CELSIUS, 298, "C"),
    ],
)  # fmt: skip
def test_temperatures_that_may_not_be_celsius_are_asked_about(heading, stresses, use, unit):
    with pytest.raises(simlab.InputError, match=f'stress_unit="{unit}"'):
        arrhenius(stresses, use, heading)


def test_celsius_is_the_default_and_can_be_confirmed():
    assert arrhenius(CELSIUS + 100, 55).use_stress == 55
    assert arrhenius(CELSIUS + 200, 55, stress_unit="C").tested_stresses == (285, 325)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"use": 25, "stress_unit": "K"}, "give it in K too"),
        ({"use": 300, "stress_unit": "K", "heading": "T (°C)"}, "marked as °C"),
        ({"use": 300, "stress_unit": "R"}, "choose from C, K, F"),
        ({"use": 300, "stress_unit": "K", "relation": "log-linear"}, "leave it out"),
    ],
)
def test_a_unit_that_cannot_be_right_is_refused(arguments, message):
    with pytest.raises(simlab.InputError, match=message):
        arrhenius(CELSIUS + 273.15, **arguments)


def notes(columns, time=TIME, **roles):
    options = simlab.ReadOptions({"time": "time", **roles})
    return pooling_notes(
        read_lives({"time": time, "status": time > 0} | columns, options, possible=STRESSED_LIFE_ROLES)
    )


@settings(max_examples=25)
@given(
    heading=st.sampled_from(["celsius", "degC", "Kelvin", "x2", "Spannung", "U", "setting", "电压"]),
    values=st.sampled_from(
        [VOLTS, VOLTS / 7, VOLTS / 99 + NOISE[1] / 9, [f"{v} V" for v in VOLTS], np.where(VOLTS > 200, "high", "low")]
    ),
)
def test_a_second_stress_is_named_whatever_its_heading(heading, values):
    (note,) = notes({"oven": CELSIUS, heading: values}, TIME * (VOLTS / 150) ** -2, stress="oven")
    assert f"{heading!r} varies too" in note


def test_a_plain_fit_names_both_stresses():
    assert ["'x1'" in note or "'x2'" in note for note in notes({"x1": CELSIUS, "x2": VOLTS})] == [True, True]


def test_columns_without_a_bearing_get_no_note():
    harmless = {
        "Kelvin": CELSIUS + 273.15, "humidity": np.full(48, 85), "batch": np.resize([1, 2, 3], 48),
        "operator": np.resize(["Ann", "Bo"], 48), "thickness": 5 + NOISE[1], "log": np.log(TIME), "no": np.arange(48),
    }  # fmt: skip
    assert notes({"oven": CELSIUS} | harmless, stress="oven") == []
