"""The batched maximum-likelihood fits, on plain arrays."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simlab.arrays import Array, Numeric
from simlab.data.durations import in_hours
from simlab.display import Listing, Part, Result, Tables
from simlab.errors import InputError, unknown
from simlab.estimands import Parameter
from simlab.fitting.bounds import Uncertainty
from simlab.fitting.fit import Fit, Status
from simlab.frames import Frame, table_of
from simlab.inference.fitted import estimated_parameters
from simlab.inference.models import models_named
from simlab.plans.sample import Sample

_LABELS = np.array([status.label for status in Status])


class MaximumLikelihood(Result):
    """Fits of one law. Each value has an entry for each test, or is a single number for a single sample.

    The parameters are attributes too, as in ``fit.shape``, and items, as in ``fit["lambda"]``.
    ``to_frame()`` has a row for each test.

    Attributes
    ----------
    parameters : dict
        The estimates by name, with NaN where there is no fit.
    standard_errors : dict
        The same for their standard errors, from the observed information. The Erlang law's fixed shape has 0.
    status : array of str
        "ok", or why there is no fit, such as "no-mle", "not-converged" or "outside-support".
    reason : array of str
        The same in words. For a declared law they say which parameters run to which edge.
    reached : dict
        The highest point that the search reached, also where that is no fit.
    log_likelihood : array
        At the estimates.
    law : object
        The fitted laws, with ``mean``, ``cv``, ``quantile(p)``, ``survival(t)``, ``cdf(t)``, ``density(t)`` and
        ``hazard(t)``.
    """

    def __init__(self, fit: Fit, single: bool) -> None:
        self._fit, self._rows = fit, 0 if single else slice(None)
        self.law = fit.law.take(0) if single else fit.law
        self.parameters = self.law.parameters
        self.status = _LABELS[fit.status][self._rows]

    @property
    def reason(self) -> Any:
        return np.array([self._fit.reason(test) for test in range(len(self._fit.status))])[self._rows]

    @property
    def reached(self) -> dict[str, Numeric]:
        law = self._fit.reached or self._fit.law
        return (law.take(0) if self._rows == 0 else law).parameters

    @property
    def log_likelihood(self) -> Numeric:
        return self._fit.log_likelihood[self._rows]

    @cached_property
    def standard_errors(self) -> dict[str, Numeric]:
        around = Uncertainty.of(self._fit)
        estimated = estimated_parameters(self._fit)
        known = np.where(self._fit.status == Status.OK, 0.0, np.nan)
        return {
            name: (around.standard_error(Parameter(name)) if name in estimated else known)[self._rows]
            for name in self.parameters
        }

    def __getitem__(self, name: str) -> Numeric:
        return self.parameters[name]

    def __getattr__(self, name: str) -> Numeric:
        parameters = vars(self).get("parameters", {})
        if name not in parameters:
            raise AttributeError(unknown("parameter", name, parameters))
        return parameters[name]

    def __repr__(self) -> str:
        if self._rows == 0:
            values = ", ".join(f"{name} = {value:.6g}" for name, value in self.parameters.items())
            return f"<{self.law.kind} fit: {values if self.status == 'ok' else self.status}>"
        counts = ", ".join(f"{n} {label}" for label, n in zip(*np.unique(self.status, return_counts=True), strict=True))
        return f"<{self.law.kind} fits of {', '.join(self.parameters)}: {counts}>"

    def _fits(self) -> Frame:
        errors = {f"{name}_standard_error": values for name, values in self.standard_errors.items()}
        columns = {"status": self.status, "log_likelihood": self.log_likelihood}
        columns |= {"parameters_" * (name in columns) + name: v for name, v in (self.parameters | errors).items()}
        return table_of({name: np.broadcast_to(values, self._fit.status.shape) for name, values in columns.items()})

    def _parts(self) -> Iterator[Part]:
        fits = self._fits()
        yield repr(self).strip("<>")
        yield Listing(list(fits.columns), fits.to_numpy().tolist())

    def _tables(self) -> Tables:
        return {"fits": self._fits}


def mle(
    law: Any,
    times: ArrayLike,
    failed: ArrayLike | None = None,
    *,
    counts: ArrayLike | None = None,
    after: ArrayLike | None = None,
) -> MaximumLikelihood:
    """Fit a law by maximum likelihood to one sample, or to many at once.

    Parameters
    ----------
    law : str, dict or scipy distribution
        One of simlab's laws, such as "weibull"; "scipy:burr12" or a scipy distribution; or a dict with the keys of
        a study's ``[laws.NAME]`` table.
    times : array_like
        When each unit failed or was last seen running: one sample, or a row for each test. Timedeltas count in hours.
    failed : array_like of bool, optional
        False for a unit that was still running. By default all failed.
    counts : array_like, optional
        How many units share each entry. A count of 0 pads a short row.
    after : array_like, optional
        For failures that were found at inspections: each lies between `after` and `times`.

    Returns
    -------
    MaximumLikelihood
        The parameters as attributes, NaN where a test has no fit, with `status`, `standard_errors`,
        `log_likelihood` and the fitted `law`.

    Examples
    --------
    >>> simlab.mle("exponential", [10, 20, 30], [True, True, False])
    <exponential fit: scale = 30>

    Ross's correction of the Weibull shape, for complete samples, as a study's estimator:

    >>> def ross(test):
    ...     fit = simlab.mle("weibull", test.times, test.failed)
    ...     return fit.shape * (test.n - 2) / (test.n - 0.68)
    """
    models = models_named([law], "mle")
    if len(models) > 1:
        raise InputError(f"name one of {', '.join(model.name for model in models)}")
    procedure, time = models[0].procedure("mle"), _numbers("times", times)
    assert procedure is not None
    if time.ndim not in (1, 2) or not time.size:
        raise InputError(f"`times` has the shape {time.shape}; give one sample, or a row for each test")

    def columns(name: str, given: ArrayLike) -> Array:
        values = _numbers(name, given)
        if values.shape not in (time.shape, time.shape[-1:], ()):
            raise InputError(f"`{name}` has the shape {values.shape}, and `times` {time.shape}; make them agree")
        return np.ascontiguousarray(np.atleast_2d(np.broadcast_to(values, time.shape)).T)

    end, flags = columns("times", time), columns("failed", True if failed is None else failed)
    count = None if counts is None else columns("counts", counts)
    start = None if after is None else columns("after", after)
    if np.any((flags != 0) & (flags != 1)):
        raise InputError("`failed` holds other values than True and False, or 1 and 0; convert it")
    if count is not None:
        if np.any(count < 0):
            raise InputError("`counts` holds a negative number; give 0 or more")
        # Padding takes the values of a real entry, so that it cannot fall outside the law's support.
        real = count.argmax(axis=0)[None]
        end = np.where(count > 0, end, np.take_along_axis(end, real, 0))
        start = None if start is None else np.where(count > 0, start, end)
    if start is not None and np.any(start > end):
        raise InputError("`after` exceeds `times` somewhere; a failure lies after `after`, and no later than `times`")
    sample = Sample(end, flags == 1, count, None if start is None or np.all(start == end) else start)
    with np.errstate(all="ignore"):
        return MaximumLikelihood(procedure(sample), time.ndim == 1)


def _numbers(name: str, given: ArrayLike) -> Array:
    numbers = in_hours(given)
    try:
        values = np.asarray(numbers, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"`{name}` is no array of numbers; give rows of equal length, padded with a count of 0"
        ) from None
    if not np.isfinite(values).all():
        raise InputError(f"`{name}` holds NaN or infinity; leave such units out, or pad with any time and a count of 0")
    return values
