"""The estimators that a study gains by declaring laws."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from simlab.estimators.base import Estimator
from simlab.estimators.fit_tests import tests_of_fit
from simlab.estimators.fits import MLE, MOMENTS, fit_estimators, least_aic
from simlab.estimators.registry import built_in
from simlab.fitting.own.mle import procedures_of
from simlab.fitting.procedures import PROCEDURES
from simlab.laws.own import Definition
from simlab.settings import Choices


def estimators_of(definitions: Iterable[Definition]) -> list[Estimator]:
    """Their fingerprints hold the declarations' digests, so that a changed law never meets an old block."""
    definitions = list(definitions)
    if not definitions:
        return []
    return [*(estimator for definition in definitions for estimator in _family(definition)), _selection(definitions)]


def _family(definition: Definition) -> list[Estimator]:
    kind, procedures = definition.kind, procedures_of(definition)
    found = list(tests_of_fit(kind, procedures["mle"]))
    for method in (MLE, MOMENTS):
        if method.name in procedures:
            found += fit_estimators(kind, method, procedures[method.name])
    return [replace(estimator, fingerprint=f"{estimator.name} {definition.digest}") for estimator in found]


def _selection(definitions: list[Definition]) -> Estimator:
    """select-aic, with the declared laws among its possible candidates."""
    usual = next(estimator for estimator in built_in() if estimator.name == "select-aic")
    models = PROCEDURES["mle"] | {definition.kind: procedures_of(definition)["mle"] for definition in definitions}
    return replace(
        usual,
        compute=partial(least_aic, models),
        allowed={"candidates": Choices(options=tuple(models))},
        fingerprint=" ".join([usual.name, *(f"{definition.kind} {definition.digest}" for definition in definitions)]),
    )
