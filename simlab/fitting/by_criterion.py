"""Fitting any law, built in or declared, by maximising a criterion other than the likelihood."""

from collections.abc import Callable
from dataclasses import fields

import numpy as np

from simlab.arrays import Array
from simlab.fitting.criteria import Criterion, Failures
from simlab.fitting.fit import Fit, Status, fitted_once
from simlab.fitting.likelihood import typical_time
from simlab.fitting.mle import fit_mle
from simlab.fitting.newton import Function, derivatives, escaped, maximise
from simlab.fitting.own.climb import climb
from simlab.fitting.own.mle import fit_own_mle
from simlab.fitting.own.starts import Looks, starts_of
from simlab.fitting.own.surface import Slopes
from simlab.laws import Family, Law
from simlab.laws.own import Definition, OwnLaw
from simlab.laws.own.validity import plausible
from simlab.plans.base import chunks
from simlab.plans.sample import Sample

Model = type[Family] | Definition

# Further searches start on stretches of the ordered failures, given by their ends as shares. Each has a most number of
# failures, beyond which a peak that only it would find is too rare to be worth the work.
_STRETCHES = {(0.0, 0.6): 30, (0.2, 0.8): 30, (0.4, 1.0): 30, (0.0, 0.8): 8, (0.2, 1.0): 8}


def fit_by(criterion: type[Criterion], family: Model, sample: Sample) -> Fit:
    """The highest maximum found inside the family. It takes as many distinct failures as there are parameters."""
    return fitted_once(sample, (criterion, family), lambda: _fit(criterion, family, sample))


def _fit(criterion: type[Criterion], family: Model, sample: Sample) -> Fit:
    size = len(family.domains if isinstance(family, Definition) else fields(family))
    values = np.full((size, len(sample)), np.nan)
    with np.errstate(all="ignore"):
        status = np.where(Failures.of(sample).distinct >= size, Status.OK, Status.NO_SOLUTION)
        status[family.positive & (sample.time.min(axis=0) <= 0)] = Status.OUTSIDE_SUPPORT
        fitted = np.flatnonzero(status == Status.OK)
        for part in chunks(len(fitted), len(sample.time)):
            columns = fitted[part]
            if isinstance(family, Definition):
                law, status[columns] = _search_declared(criterion, family, sample.take(columns))
            else:
                law, status[columns] = _search_built_in(criterion, family, sample.take(columns))
            values[:, columns] = np.broadcast_arrays(*law.parameters.values())
    status[status == Status.NO_MLE] = Status.NO_SOLUTION
    status[(status == Status.OK) & ~np.isfinite(values).all(axis=0)] = Status.NOT_CONVERGED
    law = OwnLaw(family, tuple(values)) if isinstance(family, Definition) else family(*values)
    return Fit.checked(law, status, sample)


def _search_built_in(kind: type[Criterion], family: type[Family], sample: Sample) -> tuple[Law, Array]:
    unit = typical_time(sample)
    sample = sample.scaled(1 / unit)
    criterion, template = kind.of(sample), family.from_moments(1.0, 0.5)

    def start_for(part: Sample) -> Array:
        theta = np.array(np.broadcast_arrays(*fit_mle(family, part).law.free()))
        if len(lacking := np.flatnonzero(~np.isfinite(theta).all(axis=0))):
            wide = template.scaled(np.abs(part.time[:, lacking]).max(axis=0))
            theta[:, lacking] = np.broadcast_arrays(*wide.free())
        return theta

    def objective(problems: Array) -> Function:
        part = criterion.take(owners[problems])
        return lambda theta: part(template.at_free(theta))

    def at_edge(theta: Array) -> Array:
        return np.asarray(template.at_free(theta).degenerate | escaped(theta))

    starts = [(columns, start_for(part)) for columns, part in _parts(criterion, sample)]
    owners, start = (np.hstack(side) for side in zip(*starts, strict=True))
    theta, status = maximise(objective, start, at_edge)
    best = _highest(owners, objective(np.arange(len(owners)))(theta), status)
    return template.at_free(theta[:, best]).scaled(unit), status[best]


def _search_declared(kind: type[Criterion], definition: Definition, sample: Sample) -> tuple[Law, Array]:
    looks, size = Looks.of(sample, definition.positive), len(definition.domains)
    unit = looks.unit(definition)
    sample = sample.scaled(1 / unit)
    criterion = kind.of(sample)

    def height(columns: Array) -> Function:
        part = criterion.take(columns)
        return lambda theta: part(OwnLaw(definition, definition.unlink(theta)))

    def objective(problems: Array) -> Callable[[Array, Array], Slopes]:
        function = height(owners[problems])

        def slopes(theta: Array, step: Array) -> Slopes:
            value, gradient, information = derivatives(function, theta, step)
            return Slopes(value, gradient.T, information.transpose(1, 2, 0))

        return slopes

    starts = [(columns, np.array(fit_own_mle(definition, p).law.free())) for columns, p in _parts(criterion, sample)]
    # The MLE may not exist, or lie where the criterion is −∞, so members that look like the sample start too.
    everyone = np.arange(len(sample))
    alike = np.array(starts_of(definition).nearest(looks, 8 * size))
    order = np.argsort([-height(everyone)(theta) for theta in alike], axis=0, kind="stable")
    starts += [(everyone, theta) for theta in np.take_along_axis(alike, order[: max(1, 2 * size - 3), None], axis=0)]
    owners, start = (np.hstack(side) for side in zip(*starts, strict=True))
    ends = climb(definition, objective, start)
    # A formula can have a peak at values for which it is no distribution.
    lawful = plausible(definition, definition.unlink(ends.theta), (np.exp(looks.centre) / unit)[owners])
    status = np.where(lawful, ends.status, Status.NO_SOLUTION)
    best = _highest(owners, np.where(lawful, ends.height, -np.inf), status)
    return OwnLaw(definition, definition.unlink(ends.theta[:, best])).scaled(unit), status[best]


def _parts(criterion: Criterion, sample: Sample) -> list[tuple[Array, Sample]]:
    """The samples whose fits start a search, each with the tests that it serves."""
    parts = [(np.arange(len(sample)), sample)]
    for ends, most in _STRETCHES.items() if criterion.peaks_at_clusters else ():
        if len(few := np.flatnonzero((sample.failures > 2) & (sample.failures <= most))):
            parts.append((few, _stretch(criterion.failures.take(few), *ends)))
    return parts


def _stretch(failures: Failures, low: float, high: float) -> Sample:
    share = (np.arange(len(failures.time))[:, None] + 0.5) / failures.real.sum(axis=0)
    inside = (low <= share) & (share <= high)
    return Sample(failures.time, inside, inside.astype(float))


def _highest(owners: Array, height: Array, status: Array) -> Array:
    """For each test, the search that ended highest, with a tie going to one that found a maximum."""
    score = np.nan_to_num(height, nan=-np.inf) + 1e-6 * (status == Status.OK)
    order = np.lexsort((-score, owners))
    return np.asarray(order[np.unique(owners[order], return_index=True)[1]])
