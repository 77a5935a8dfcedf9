"""The estimators that a study gains by declaring laws."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from simlab.estimators.base import Estimator
from simlab.estimators.fits import MLE, fit_estimators
from simlab.fitting.fit import Fit
from simlab.fitting.likelihood import Likelihood
from simlab.fitting.mle import maximise_likelihood
from simlab.laws.own import Definition, OwnLaw
from simlab.plans.sample import Sample


def _fit(definition: Definition, sample: Sample) -> Fit:
    start = OwnLaw(definition, tuple(np.ones(len(sample)) for _ in definition.keys))
    return Fit.checked(*maximise_likelihood(Likelihood.of(sample), start), sample)


def estimators_of(definitions: Iterable[Definition]) -> list[Estimator]:
    return [
        replace(estimator, fingerprint=f"{estimator.name} {definition.digest}")
        for definition in definitions
        for estimator in fit_estimators(definition.kind, MLE, partial(_fit, definition))[:1]
    ]
