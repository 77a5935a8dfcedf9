"""Maximum likelihood, and the method of moments, for a declared law."""

from functools import partial

import numpy as np

from simlab.arrays import Array
from simlab.fitting.classical import mean_and_cv
from simlab.fitting.fit import Fit, Status, fitted_once
from simlab.fitting.mle import existence
from simlab.fitting.own.climb import climb
from simlab.fitting.own.starts import Looks, starts_of
from simlab.fitting.own.surface import Surface
from simlab.fitting.procedures import Procedure
from simlab.laws.own import Definition, OwnLaw
from simlab.laws.own.members import matching
from simlab.laws.own.validity import plausible
from simlab.plans.base import chunks
from simlab.plans.sample import Sample

_CANDIDATES = 24  # whose likelihood is computed in a wide search
_CLIMBS = 4  # from the likeliest of them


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
            for part in chunks(len(fitted), len(sample.time) * (_CLIMBS if wide else 1)):
                columns = fitted[part]
                values[:, columns], status[columns] = _search(definition, sample.take(columns), wide)
            fitted = fitted[status[fitted] != Status.OK]
    return Fit.checked(OwnLaw(definition, tuple(values)), status, sample)


def _search(definition: Definition, sample: Sample, wide: bool) -> tuple[Array, Array]:
    looks, columns = Looks.of(sample, definition.positive), np.arange(len(sample))
    unit = looks.unit(definition)
    surface = Surface.of(definition, sample.scaled(1 / unit))
    starts = np.array(starts_of(definition).nearest(looks, _CANDIDATES if wide else 1))  # [start, parameter, sample]
    if wide:
        order = np.argsort([-surface.height(start) for start in starts], axis=0, kind="stable")
        starts = np.take_along_axis(starts, order[:_CLIMBS, None], axis=0)
        if len(definition.start) == len(definition.domains):
            given = OwnLaw(definition, tuple(definition.start[name] + 0 * unit for name in definition.domains))
            starts = np.array([*starts, given.scaled(1 / unit).free()])
    owners = np.tile(columns, len(starts))
    theta, height, status = climb(definition, lambda rows: surface.take(owners[rows]).slopes, np.hstack(list(starts)))
    law = OwnLaw(definition, definition.unlink(theta))
    if definition.positive:  # a formula can have a peak at values for which it is no distribution
        status[(status == Status.OK) & ~plausible(definition, law.values, (np.exp(looks.centre) / unit)[owners])] = (
            Status.NO_MLE
        )
    law = law.scaled(unit[owners])
    # In the data's own unit, a parameter such as λ in λt^β may be beyond the range of floats.
    status[(status == Status.OK) & ~(np.abs(law.free()).max(axis=0) < np.inf)] = Status.NOT_CONVERGED
    height, solved = height.reshape(len(starts), -1), (status == Status.OK).reshape(len(starts), -1)
    best = np.where(solved | ~solved.any(axis=0), height, -np.inf).argmax(axis=0) * len(columns) + columns
    return np.array(law.values)[:, best], status[best]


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
