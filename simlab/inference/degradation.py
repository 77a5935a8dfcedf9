"""Guaranteed life from a user's measurements, by GOST 23942-80."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from simlab.advice import option
from simlab.arrays import Array
from simlab.data.durations import in_unit_of_data, taking_timedeltas
from simlab.data.measurements import read_measurements
from simlab.data.options import ReadOptions
from simlab.data.reading import Reading
from simlab.data.table import Data
from simlab.display import Listing, Part, Result, Row, Tables, shown
from simlab.errors import InputError
from simlab.fitting.fit import Status
from simlab.frames import frame_of, table_of
from simlab.plans.degradation import PATHS, Measurements
from simlab.progress import stage, tracked
from simlab.publications.gost.paths import Design, PathFit, quantile_factor
from simlab.settings import FINITE, NOT_NEGATIVE, POSITIVE, Choice, Number, check_all, whole


@dataclass(frozen=True, repr=False)
class UnitLife(Row):
    """One unit's guaranteed life. Times are on the data's own clock.

    Attributes
    ----------
    unit : str
        Its name; empty if the data name no units.
    measurements : int
        How many were fitted.
    status : str
        "ok", or why there is no guaranteed life: "unusable", "never-reaches", "already-past" or "outside-support".
    message : str
        That reason in words, and any caution.
    guaranteed_life : float or None
        The standard's guarantee.
    least_squares_life : float or None
        When the fitted path itself meets the limit.
    confidence_band_life : float or None
        When its one-sided pointwise confidence band does. None at the confidences 0.5 and 1.
    guaranteed_value : float or None
        The value that is guaranteed at the time ``at``, if one was given.
    coefficients : list of float or None
        c₁, c₂, … of the fitted path.
    sigma : float or None
        The noise's standard deviation, as given or estimated. For an exponential path it is that of the logarithms.
    observed_crossing : float or None
        When the measurements themselves first reached the limit, counting those after ``until`` too.
    last_time : float or None
        The time of the last measurement.
    """

    unit: str
    measurements: int
    status: str
    message: str
    guaranteed_life: float | None = None
    least_squares_life: float | None = None
    confidence_band_life: float | None = None
    guaranteed_value: float | None = None
    coefficients: list[float] | None = None
    sigma: float | None = None
    observed_crossing: float | None = None
    last_time: float | None = None
    _time: Array = field(default_factory=lambda: np.empty(0), repr=False)
    _value: Array = field(default_factory=lambda: np.empty(0), repr=False)
    _fit: PathFit | None = field(default=None, repr=False)


@dataclass(frozen=True, repr=False)
class Guarantees(Result):
    """Guaranteed lives, from `guaranteed_life`. ``to_frame()`` has a row for each unit.

    Attributes
    ----------
    units : list of UnitLife
        In the order of the data.
    direction : str
        "falling" or "rising".
    path : str
        The form of the fitted path.
    limit : float
        The value at which a unit counts as failed.
    confidence : float
        That of the guarantees.
    start : float
        The time from which the paths are counted.
    until : float or None
        The time up to which measurements were fitted.
    notes : list of str
        Assumptions and cautions, which belong with the numbers wherever they are quoted.
    reading : Reading
        How the data were read.
    """

    units: list[UnitLife]
    direction: str
    path: str
    limit: float
    confidence: float
    start: float
    until: float | None
    notes: list[str]
    reading: Reading
    _at: float | None = field(default=None, compare=False)

    def _parts(self) -> Iterator[Part]:
        yield f"{self.reading}\n"
        yield f"{self.path} path, {self.direction} to the limit {self.limit:g}; confidence {self.confidence:g}"
        at = [] if self._at is None else [f"value at {self._at:g}"]
        yield Listing(
            ["unit", "points", "guaranteed life", "confidence band", "least squares", *at, "observed crossing", ""],
            [
                (
                    u.unit or "-",
                    u.measurements,
                    u.guaranteed_life,
                    u.confidence_band_life,
                    u.least_squares_life,
                    *[u.guaranteed_value] * len(at),
                    f"none by {shown(u.last_time)}" if u.observed_crossing is None else u.observed_crossing,
                    u.message,
                )
                for u in self.units
            ],
        )

    def _tables(self) -> Tables:
        return {"units": partial(frame_of, UnitLife, self.units)}


@stage("fitting paths")
def guaranteed_life(
    file: Data,
    *,
    path: str,
    limit: float,
    confidence: float = 0.9,
    sigma: float | None = None,
    bound: float | None = None,
    start: float = 0.0,
    until: float | None = None,
    at: float | None = None,
    direction: str | None = None,
    read: ReadOptions | None = None,
) -> Guarantees:
    """From measurements of a drifting parameter, the time until which it stays within a limit with a given confidence.

    This is the method of the standard GOST 23942-80. A path is fitted to each unit by least squares, and each of its
    coefficients is moved towards the limit by a one-sided margin. The guaranteed life is where that curve meets the
    limit.

    Parameters
    ----------
    file : path, tuple, dict or DataFrame
        A CSV file or a workbook; a pair of arrays (times, values); or named columns, such as "time", "value" and
        "unit". A unit needs at least 5 measurements, or 7 for a quadratic path.
    path : {"linear", "quadratic", "exponential"}
        The form of the drift: c₁ + c₂t, c₁ + c₂t + c₃t², or exp(c₁ + c₂t).
    limit : float
        The value at which a unit counts as failed.
    confidence : float, default 0.9
        From 0.5 to 1. For 1, `bound` is needed.
    sigma : float, optional
        The standard deviation of the measurements' noise, if it is known. By default, and always for an exponential
        path, it is estimated from the residuals.
    bound : float, optional
        The largest possible size of the noise, if there is one.
    start : float, default 0
        The time from which the path's t is counted. Lives are still reported on the data's own clock.
    until : float, optional
        Fit only the measurements up to this time, so that the later ones test the guarantee. By default all are fitted.
    at : float, optional
        Also give the value that is guaranteed at this time.
    direction : {"falling", "rising"}, optional
        Which way the parameter moves to the limit. By default it is taken from the first measurements.
    read : ReadOptions, optional
        How to read the data, where the headings do not say.

    Returns
    -------
    Guarantees
        Each unit's guaranteed life, beside the times at which the fitted path and its confidence band meet the limit.

    Examples
    --------
    A parameter that falls from 10 by 0.1 an hour reaches 8 after 20 hours. Noise makes the guarantee shorter:

    >>> hours = list(range(11))
    >>> values = [10 - 0.1 * t for t in hours]
    >>> (unit,) = simlab.guaranteed_life((hours, values), path="linear", limit=8, sigma=0.1).units
    >>> round(unit.least_squares_life, 2), round(unit.guaranteed_life, 2)
    (20.0, 17.18)
    """
    data = read_measurements(file, read or ReadOptions())
    start, until, at = (
        in_unit_of_data(name, time, data.reading.time_unit)
        for name, time in (("start", start), ("until", until), ("at", at))
    )
    optional = POSITIVE.optional()
    check_all(
        {
            "path": path,
            "limit": limit,
            "confidence": confidence,
            "sigma": sigma,
            "bound": bound,
            "start": start,
            "until": until,
            "at": at,
            "direction": direction,
        },
        {
            "path": Choice(options=tuple(PATHS)),
            "limit": POSITIVE if path == "exponential" else FINITE,
            "confidence": Number(low=0.5, high=1, closed=True),
            "sigma": optional,
            "bound": optional,
            "start": NOT_NEGATIVE,
            "until": optional,
            "at": Number(low=start, closed=True).optional(),
            "direction": Choice(options=("falling", "rising")).optional(),
        },
    )
    if confidence == 1 and bound is None:
        raise InputError(
            f"confidence 1 is possible only for bounded noise; give {option('bound')}, or lower {option('confidence')}"
        )
    used = data.time <= (until or np.inf)
    data.refuse(
        data.time < start, f"the time is before the start {start:g}; lower {option('start')}, or correct the time"
    )
    if path == "exponential":
        data.refuse(
            used & (data.value <= 0), f"an exponential path needs values above 0; choose another {option('path')}"
        )
    order = np.argsort(data.time, kind="stable")
    members: dict[str, list[int]] = {str(name): [] for name in data.unit}
    for row in order:
        members[data.unit[row]].append(row)
    notes = data.table.notes
    if direction is None:
        first = float(np.median([data.value[rows[0]] for rows in members.values()]))
        if first == limit:
            raise InputError(
                f"{data.table.source}: the measurements start at the limit; "
                f"give {option('direction', 'falling')} or {option('direction', 'rising')}"
            )
        direction = "rising" if first < limit else "falling"
        notes.append(
            f"the parameter is taken as {direction}, because it starts near {first:g} and the limit is {limit:g}"
        )
    if sigma and path == "exponential":
        notes.append("sigma is not used: for an exponential path the standard takes it from the residuals")
    units = []
    for name, rows in tracked("fitting paths", members.items()):
        time, value, kept = data.time[rows], data.value[rows], used[rows]
        measured = Measurements(time[kept] - start, value[kept, None], path, limit, direction == "rising", sigma, bound)
        units.append(_unit_life(name, measured, time, value, confidence, start, at))
    if all(unit.status == "unusable" for unit in units):
        raise InputError(f"{data.table.source}: {f'unit {units[0].unit}: ' * bool(units[0].unit)}{units[0].message}")
    if any(unit.measurements < 11 for unit in units):
        notes.append("the standard advises 11 measurements or more")
    return Guarantees(units, direction, path, limit, confidence, start, until, notes, data.reading, at)


def _unit_life(
    name: str, data: Measurements, time: Array, value: Array, confidence: float, start: float, at: float | None
) -> UnitLife:
    terms, count, distinct = PATHS[data.path], len(data.time), len(np.unique(data.time))
    if count <= 2 * terms:
        return UnitLife(
            name,
            count,
            "unusable",
            f"too few points: the {data.path} path needs more than {2 * terms}, and there are {count}",
        )
    if distinct < terms:
        found = "all times are equal" if distinct == 1 else f"there are only {distinct} different times"
        return UnitLife(name, count, "unusable", f"{found}; the {data.path} path needs at least {terms}")

    def on_clock(life: Array) -> float | None:
        return None if np.isnan(life[0]) else start + float(life[0])

    with np.errstate(all="ignore"):
        fit = PathFit(data)
        life, code = fit.guaranteed_life(confidence)
        plain = on_clock(fit.least_squares_life()[0])
        band = on_clock(fit.band_life(confidence)[0]) if 0.5 < confidence < 1 else None
        at_value = None if at is None else np.asarray(fit.guaranteed_value(confidence, at - start)).item()
        residuals = np.abs(fit.value(fit.design.matrix @ fit.coefficients) - data.value)
    status = Status(code[0])
    message = "" if status == Status.OK else status.explanation.replace("the curve", "the guaranteed curve")
    if status == Status.OUTSIDE_SUPPORT:
        message = "the bound is half the least value or more, so an exponential path has no certain guarantee"
    elif status == Status.NEVER_REACHES:
        message += f"; check {option('limit')}, {option('direction')} and {option('path')}"
    elif status == Status.OK and plain is None:
        message = "the fitted path itself never reaches the limit; only the guaranteed curve does"
    remarks = [message] if message else []
    if data.bound is not None and np.sqrt(np.mean(residuals**2)) > data.bound:
        remarks.append("the residuals exceed the bound, so the bound or the path is wrong")
    crossing = _observed_crossing(time, (value - data.limit) * fit.sign)
    if crossing is not None and crossing < start + life[0]:
        remarks.append("the measurements reached the limit before the guaranteed life")
    return UnitLife(
        name,
        count,
        status.label,
        "; ".join(remarks),
        on_clock(life),
        plain,
        band,
        at_value,
        fit.path_coefficients[:, 0].tolist(),
        float(np.ravel(fit.sigma)[0]),
        crossing,
        float(time[-1]),
        time,
        value,
        fit,
    )


def _observed_crossing(time: Array, margin: Array) -> float | None:
    """Where the straight line between two measurements first meets the limit."""
    past = np.flatnonzero(margin <= 0)
    if not len(past):
        return None
    i = past[0]
    return float(time[0] if i == 0 else np.interp(0, margin[[i, i - 1]], time[[i, i - 1]]))


@dataclass(frozen=True, repr=False)
class DesignFactors(Result):
    """The tables of GOST 23942-80 for one design, from `design_factors`. ``to_frame()`` has a row for each coefficient.

    Attributes
    ----------
    inverse : list of list of float
        (XᵀX)⁻¹, where X holds the powers of the times. These are the standard's Tables 1 and 4.
    error_factors : list of float
        Each coefficient's standard error, over that of the noise (Table 2).
    worst_factors : list of float
        Each coefficient's largest possible error, over the bound of the noise (Table 3).
    known_sigma_factor : float
        The normal quantile (Appendix 1, Table 1).
    unknown_sigma_factor : float
        Student's quantile, with the residuals' degrees of freedom (Appendix 1, Table 2).
    """

    inverse: list[list[float]]
    error_factors: list[float]
    worst_factors: list[float]
    known_sigma_factor: float
    unknown_sigma_factor: float

    def _by_coefficient(self) -> dict[str, list[float]]:
        return {
            "coefficient": list(range(1, len(self.inverse) + 1)),
            "error_factor": self.error_factors,
            "worst_factor": self.worst_factors,
            **{f"inverse_{number}": column for number, column in enumerate(self.inverse, start=1)},
        }

    def _parts(self) -> Iterator[Part]:
        columns = self._by_coefficient()
        yield Listing(list(columns), list(zip(*columns.values(), strict=True)))
        yield f"Quantile: {self.known_sigma_factor:.6g} if σ is known, and {self.unknown_sigma_factor:.6g} if not."

    def _tables(self) -> Tables:
        quantiles = {name: getattr(self, name) for name in ("known_sigma_factor", "unknown_sigma_factor")}
        return {"coefficients": partial(table_of, self._by_coefficient() | quantiles)}


@taking_timedeltas
def design_factors(times: int | Sequence[float], *, path: str, confidence: float = 0.9) -> DesignFactors:
    """The factors that GOST 23942-80 tabulates for `guaranteed_life`, for any times of measurement.

    Parameters
    ----------
    times : int or list of float
        The times, or a number N that stands for 0, 1, …, N − 1, as in the standard's tables.
    path : {"linear", "quadratic", "exponential"}
        The form of the drift: c₁ + c₂t, c₁ + c₂t + c₃t², or exp(c₁ + c₂t).
    confidence : float, default 0.9
        The level of the one-sided quantiles.

    Returns
    -------
    DesignFactors
        How noise carries over to each fitted coefficient, and the quantiles that multiply it.

    Examples
    --------
    A slope through the times 0 to 10 has the standard error σ/√110:

    >>> factors = simlab.design_factors(11, path="linear")
    >>> round(factors.error_factors[1] ** -2), round(factors.known_sigma_factor, 4)
    (110, 1.2816)
    """
    check_all(
        {"path": path, "confidence": confidence},
        {"path": Choice(options=tuple(PATHS)), "confidence": Number(low=0, high=1)},
    )
    time = (
        np.arange(whole(1, 10**6).check(times), dtype=float) if np.ndim(times) == 0 else np.asarray(times, dtype=float)
    )
    if len(np.unique(time)) <= PATHS[path] or not np.all((time >= 0) & np.isfinite(time)):
        raise InputError(f"the {path} path needs more than {PATHS[path]} different times, none of them negative")
    design = Design(time, PATHS[path])
    factors = quantile_factor(confidence, None), quantile_factor(confidence, len(time) - design.terms)
    return DesignFactors(
        design.inverse.tolist(), design.error_factors.tolist(), design.worst_factors.tolist(), *factors
    )
