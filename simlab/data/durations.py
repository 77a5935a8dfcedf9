"""Timedeltas, whatever their type and resolution, as numbers of hours."""

from collections.abc import Callable
from datetime import date, timedelta
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from simlab.errors import InputError

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
_HOURS_IN = {"minutes": 1 / 60, "hours": 1.0, "days": 24.0}


def is_duration(value: object) -> bool:
    return isinstance(value, timedelta | np.timedelta64)


def seconds(spans: Any) -> Any:
    """Of one timedelta, or of a numpy array of them."""
    if isinstance(spans, timedelta):
        if not hasattr(spans, "to_timedelta64"):  # pandas' own has nanoseconds, which `total_seconds` drops
            return spans.total_seconds()
        spans = spans.to_timedelta64()
    if np.datetime_data(spans.dtype)[0] in ("Y", "M"):  # numpy gives them their mean length, but only when told to
        spans = spans.astype("m8[s]")
    return spans / np.timedelta64(1, "s")


def in_hours(given: Any) -> Any:
    """A timedelta, or an array or list of them, in hours. Anything else is returned as it is."""
    if is_duration(given):
        return float(seconds(given)) / 3600
    if isinstance(given, date | np.datetime64):
        raise InputError(f"{given} is a date, and no length of time; subtract the date on which each life began")
    if isinstance(given, list | tuple):
        return given if set(map(type, given)) <= {int, float, bool, str} else list(map(in_hours, given))
    if not hasattr(given, "__array__") or (array := np.asarray(given)).dtype.kind not in "mMO":
        return given
    if array.dtype.kind == "m":
        return seconds(array) / 3600
    return np.array(list(map(in_hours, array.flat)), dtype=object).reshape(array.shape).tolist()


def taking_timedeltas(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """For a function whose times are all among its arguments, so that any one unit will do."""

    @wraps(function)
    def with_hours(*arguments: Any, **keywords: Any) -> Returned:
        return function(*map(in_hours, arguments), **{name: in_hours(value) for name, value in keywords.items()})

    return with_hours


def in_unit_of_data(name: str, time: Any, unit: str | None) -> Any:
    """An argument that must be on the clock of the data, whose `unit` is known only for timedeltas and dates."""
    if not is_duration(time):
        return time
    if unit is None:
        raise InputError(f"`{name}` is a timedelta, but the data's times have no unit; give it as a number like them")
    return in_hours(time) / _HOURS_IN[unit]
