"""Maximum likelihood, and the method of moments, for a declared law."""

from functools import partial

import numpy as np

from simlab.arrays import Array
from simlab.fitting.classical import mean_and_cv
from simlab.fitting.fit import Fit, Status, fitted_once
from simlab.fitting.mle import existence
from simlab.fitting.own.climb import climb
from simlab.fitting.own.edges import finish_on_edge
from simlab.fitting.own.starts import Looks, starts_of
from simlab.fitting.own.surface import Surface
from simlab.fitting.procedures import Procedure
from simlab.laws.own import Definition, OwnLaw
from simlab.laws.own.members import matching, spread_out
from simlab.laws.own.validity import plausible
from simlab.plans.base import chunks
from simlab.plans.sample import Sample

_CHUNKS_AT_ONCE = 6  # the last iterations, for the few slow samples, cost the same for any number


def procedures_of(definition: Definition) -> dict[str, Procedure]:
    """By method. Two moments settle a law only if it has one parameter, or a scale and one shape."""
    size, found = len(definition.domains), {"mle": fit_own_mle}
    if definition.positive and (size == 1 or (size == 2 and definition.scale_key)):
        found["moments"] = fit_own_moments
    return {method: partial(procedure, definition) for method, procedure in found.items()}


def fit_own_mle(definition: Definition, sample: Sample) -> Fit:
    """The highest maximum found inside the family."""
    return fitted_once(sample, ("mle", definition), lambda: _fit(definition, sample))


def _fit(definition: Definition, sample: Sample) -> Fit:
    size = len(definition.domains)
    values, status = np.full((size, len(sample)), np.nan), existence(sample, size > 1, definition.positive)
    fitted = np.flatnonzero(status == Status.OK)
    with np.errstate(all="ignore"):
        # One climb serves a scale and a shape. More parameters can bring several peaks.
        for wide in (False, True) if size <= 2 and definition.scaling else (True,):
            for part in chunks(len(fitted), len(sample.time) * (_climbs(definition) if wide else 1) / _CHUNKS_AT_ONCE):
                columns = fitted[part]
                values[:, columns], status[columns] = _search(definition, sample.take(columns), wide)
            fitted = fitted[status[fitted] != Status.OK]
        if definition.scaling is None and len(fitted):  # only then can a family's range have a fixed end
            members = definition.unlink(spread_out(definition, 100, 12.0)[..., None])
            beyond = np.all(definition.log_survival(sample.take(fitted).last_time, members) == -np.inf, axis=0)
            status[fitted[beyond]] = Status.OUTSIDE_SUPPORT
    return Fit.checked(OwnLaw(definition, tuple(values)), status, sample)


def _climbs(definition: Definition) -> int:
    """How many a wide search makes."""
    return max(4, 5 * len(definition.domains) - 10)


def _search(definition: Definition, sample: Sample, wide: bool) -> tuple[Array, Array]:
    looks, columns = Looks.of(sample, definition.positive), np.arange(len(sample))
    unit = looks.unit(definition)
    surface = Surface.of(definition, sample.scaled(1 / unit))
    starts = _many_starts(surface, looks, unit) if wide else starts_of(definition).nearest(looks, 1)
    owners = np.tile(columns, len(starts))
    surface, unit = surface.take(owners) if wide else surface, unit[owners]
    ends = climb(definition, lambda rows: surface.take(rows).slopes, np.hstack(starts))
    finish_on_edge(surface, ends)
    law, status = OwnLaw(definition, definition.unlink(ends.theta)), ends.status
    # A formula can have a peak at values for which it is no distribution.
    lawless = ~plausible(definition, law.values, np.exp(looks.centre[owners]) / unit)
    status[lawless] = Status.NO_MLE
    law = law.scaled(unit)
    # In the data's own unit, a parameter such as λ in λt^β may be beyond the range of floats.
    status[(status == Status.OK) & ~(np.abs(np.array(law.free())).max(axis=0) < np.inf)] = Status.NOT_CONVERGED
    # The highest end gives the verdict, with a tie going to a maximum. Beside a maximum, a spike does not count.
    has_peak = (status == Status.OK).reshape(len(starts), -1).any(axis=0)[owners]
    score = np.where((ends.unbounded & has_peak) | lawless, -1e300, ends.height + 1e-6 * (status == Status.OK))
    best = score.reshape(len(starts), -1).argmax(axis=0) * len(columns) + columns
    return np.array(law.values)[:, best], status[best]


def _many_starts(surface: Surface, looks: Looks, unit: Array) -> list[Array]:
    """The likeliest of the members that look like the sample, and the user's own start."""
    definition, count = surface.definition, _climbs(surface.definition)
    candidates = np.array(starts_of(definition).nearest(looks, 6 * count))  # [candidate, parameter, sample]
    order = np.argsort([-surface.height(theta) for theta in candidates], axis=0, kind="stable")
    starts = list(np.take_along_axis(candidates, order[:count, None], axis=0))
    if len(definition.start) == len(definition.domains):
        given = OwnLaw(definition, tuple(np.full(len(unit), definition.start[name]) for name in definition.domains))
        starts.append(np.array(given.scaled(1 / unit).free()))
    return starts


def fit_own_moments(definition: Definition, sample: Sample) -> Fit:
    return fitted_once(sample, ("moments", definition), lambda: _by_moments(definition, sample))


def _by_moments(definition: Definition, sample: Sample) -> Fit:
    scale = definition.scale_key
    shapes = [name for name in definition.domains if name != scale]
    with np.errstate(all="ignore"):
        mean, cv = mean_and_cv(sample)
        mean = np.where(mean > 0, mean, np.nan)
        if scale is None:
            return Fit.solved(matching(definition, {}, shapes[0], lambda law: law.mean, mean), sample)
        law = (
            matching(definition, {scale: 1.0}, shapes[0], lambda law: law.cv, cv)
            if shapes
            else OwnLaw(definition, (1.0,))
        )
        return Fit.solved(law.scaled(np.where(np.isfinite(law.mean), mean / law.mean, np.nan)), sample)
