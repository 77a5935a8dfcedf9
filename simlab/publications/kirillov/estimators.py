"""Mixtures fitted by moments, the choice among laws by closeness, and forecasts from a forced and a short test."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from simlab.estimands import LIFE_ESTIMANDS
from simlab.estimators.base import Estimates, Estimator, Question, Section
from simlab.estimators.fits import MOMENTS, fit_estimators, select
from simlab.fitting.fit import Status
from simlab.fitting.procedures import MIXTURES, PROCEDURES, chosen_values
from simlab.laws import FAMILIES, USUAL_FAMILIES
from simlab.plans.base import OutcomeKind
from simlab.plans.forced_and_short import TwoTests
from simlab.plans.sample import Sample
from simlab.publications.kirillov.forecast import fit_service, forced_fits
from simlab.publications.kirillov.histogram import CURVES, DEVIATIONS, Histogram
from simlab.publications.kirillov.moments import MIXTURE_PROCEDURES, by_moments
from simlab.settings import Choice, Choices

section = Section(OutcomeKind.FORCED_AND_SHORT)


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
    section.estimators.append(
        Estimator(
            f"forecast-{_method}",
            partial(_forecast, _method),
            section.reads,
            LIFE_ESTIMANDS,
            _description,
            "V. I. Kirillov, forecast from a shortened test",
            constants={"candidates": tuple(MIXTURES)},
            allowed={"candidates": Choices(options=tuple(MIXTURES))},
            reasons=(Status.NO_SOLUTION, Status.NO_MLE, Status.NOT_CONVERGED),
        )
    )

_SOURCE = "V. I. Kirillov, mixture by moments"
_AS_PRINTED = "Kirillov's moment equations as printed, with their faults"
for _way in (MOMENTS, MOMENTS._replace(name="printed-moments", words=_AS_PRINTED)):
    for _model, _procedure in MIXTURE_PROCEDURES[_way.name].items():
        section.estimators += fit_estimators(_model, _way._replace(source=_SOURCE), _procedure)

_BY_MOMENTS = (*PROCEDURES["moments"], *MIXTURE_PROCEDURES["moments"])
_ONLY_IF_NAMED = ("dn", "dm", *(FAMILIES.keys() - USUAL_FAMILIES.keys()))


@section.direct(
    *LIFE_ESTIMANDS,
    reads=OutcomeKind.COMPLETE_LIVES,
    source="V. I. Kirillov, mixture by moments, (8)",
    allowed={
        "candidates": Choices(options=tuple(_BY_MOMENTS)),
        "curve": Choice(options=CURVES),
        "deviation": Choice(options=DEVIATIONS),
    },
)
def select_closeness(
    sample: Sample,
    question: Question,
    *,
    candidates: Sequence[str] = (*MIXTURES, *(m for m in _BY_MOMENTS if m not in (*MIXTURES, *_ONLY_IF_NAMED))),
    curve: str = "reliability",
    deviation: str = "weighted",
) -> Estimates:
    """The moment fit that lies closest to the grouped data."""
    fits = [by_moments(model, sample, curve, deviation) for model in candidates]
    return select(fits, lambda fit: Histogram.of(sample).closeness(fit.law, curve, deviation), question)
