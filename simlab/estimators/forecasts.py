"""Forecasts of life in service from a forced and a short test."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from simlab.estimands import LIFE_ESTIMANDS
from simlab.estimators.base import Estimates, Estimator, Question, Shelf
from simlab.fitting.fit import Status
from simlab.fitting.forecast import fit_service, forced_fits
from simlab.fitting.procedures import MIXTURES, chosen_values
from simlab.plans.forced_and_short import TwoTests
from simlab.settings import Choices

shelf = Shelf("forced-and-short")


def _forecast(method: str, tests: TwoTests, question: Question, *, candidates: Sequence[str]) -> Estimates:
    forced, index, found = forced_fits(tests.forced, candidates, method)
    service = [fit_service(fit, tests.short, method)[0] for fit in forced]
    value = chosen_values([question.estimand.of(fit.law) for fit in service], index, found)
    status = np.choose(index, [fit.status for fit in service])
    return Estimates(value, status=status, chosen=np.where(found, index, -1))


for _method, _description in {
    "paper": "Moments for the forced test, then least squares on the short-time model (2) to (8), corrected.",
    "printed": "As forecast-paper, with the Erlang term (3) as printed.",
    "exact": "Moments for the forced test, then the same least squares on the exact model.",
    "mle": "Maximum likelihood for the forced test, and then for the time scale.",
}.items():
    shelf.estimators.append(
        Estimator(
            f"forecast-{_method}",
            partial(_forecast, _method),
            shelf.plans,
            LIFE_ESTIMANDS,
            _description,
            "V. I. Kirillov, forecast from a shortened test",
            constants={"candidates": tuple(MIXTURES)},
            allowed={"candidates": Choices(options=tuple(MIXTURES))},
            reasons=(Status.NO_SOLUTION, Status.NO_MLE, Status.NOT_CONVERGED),
        )
    )
