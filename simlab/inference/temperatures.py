"""The unit of a user's temperatures. The Arrhenius relation takes °C, and any other unit would give a wrong energy."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from simlab.advice import option
from simlab.arrays import Array
from simlab.data.lives import Lives
from simlab.data.stresses import DEGREES, degrees
from simlab.data.words import every_word
from simlab.errors import InputError, unknown

_NAMES = {"K": "kelvins", "°F": "degrees Fahrenheit"}
_HINTS = {
    "K": re.compile(r"\b(t?k|kelvins?|abs|absolute|к|кельвин\w*)\b"),
    "°F": re.compile(r"\b(t?f|deg ?f|fahrenheit)\b"),
}
_LEAST_LIKELY_KELVINS = 250  # few tests run colder than this in kelvins, or wholly hotter in °C
_HOTTEST_USUAL_USE = 200  # °C
_COLDEST_USUAL_USE = -150  # °C
_DECIMALS = 9  # so that 288.15 K is 15 °C, and not 14.999999999999977


def in_celsius(lives: Lives, use_stress: float, stress_unit: str | None) -> tuple[Lives, float]:
    """The lives with their stresses in °C, and the use stress too. `stress_unit` is what the user says they are in."""
    assert lives.stresses is not None
    table, stresses = lives.table, lives.stresses
    if stress_unit is None:
        _ask_if_in_doubt(lives, use_stress)
        return lives, use_stress
    if not (unit := degrees(str(stress_unit))):
        raise InputError(unknown("unit of temperature", stress_unit, ("C", "K", "F")))
    if stresses.unit in DEGREES and stresses.unit != unit:
        raise table.error(f"the stresses are marked as {stresses.unit}; correct the mark, or {option('stress-unit')}")
    if unit == "°C":
        return replace(lives, stresses=replace(stresses, unit=unit)), use_stress
    values, use = _converted(stresses.values, unit), float(_converted(use_stress, unit))
    lives.refuse(values <= _converted(0, "K"), f"in {unit} this is not above absolute zero; check the stresses' unit")
    if use <= _converted(0, "K") or use < _COLDEST_USUAL_USE < 0 < values.min():
        raise InputError(f"{option('use-stress')}: {use_stress:g} {unit} is {use:g} °C; give it in {unit} too")
    table.note(
        f"temperatures are given in {unit} and shown in °C: the use stress, {use_stress:g} {unit}, is {use:g} °C"
    )
    return replace(lives, stresses=replace(stresses, values=values, heading="temperature", unit="°C")), use


def _converted(temperature: Any, unit: str) -> Array:
    return np.asarray(np.round(temperature - 273.15 if unit == "K" else (temperature - 32) / 1.8, _DECIMALS))


def _ask_if_in_doubt(lives: Lives, use_stress: float) -> None:
    assert lives.stresses is not None
    table, stresses = lives.table, lives.stresses
    if stresses.unit in _NAMES:
        raise table.error(
            f"the stresses are marked as {stresses.unit}; give {_flag(stresses.unit)}, with {option('use-stress')} in "
            f"{stresses.unit} too"
        )
    heading, levels = every_word(stresses.heading), np.unique(stresses.values)
    if stresses.unit == "°C":
        if use_stress > max(levels[-1], _LEAST_LIKELY_KELVINS):
            raise table.error(
                f"the stresses are in °C, but the use stress, {use_stress:g}, may be in kelvins; give it in °C, or "
                f"confirm it with {_flag('°C')}"
            )
        return
    suspected = [unit for unit, hint in _HINTS.items() if hint.search(heading)]
    suspected += [unit for unit in _NAMES if _values_suggest(unit, levels, use_stress)]
    if suspected:
        ways = "; ".join(f"for {_NAMES[unit]} give {_flag(unit)}" for unit in dict.fromkeys(suspected))
        raise table.error(
            f"the temperatures, {levels[0]:g} to {levels[-1]:g} with {use_stress:g} in use, may not be in °C. Say "
            f"which unit they are all in: {ways}; for °C give {_flag('°C')}"
        )
    if stresses.unit:
        table.note(f"the stresses are marked as {stresses.unit}, but the arrhenius relation takes them as °C")


def _values_suggest(unit: str, levels: Array, use_stress: float) -> bool:
    """Ovens are set to multiples of 5 °C, so levels that are such only after conversion were converted."""
    if len(levels) > 1 and np.all(_converted(levels, unit) % 5 == 0) and np.any(levels % 5 != 0):
        return True
    return unit == "K" and bool(levels[0] >= _LEAST_LIKELY_KELVINS or use_stress > _HOTTEST_USUAL_USE)


def _flag(unit: str) -> str:
    return option("stress-unit", unit.removeprefix("°"))
