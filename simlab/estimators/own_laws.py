"""The estimators that a study gains by declaring laws."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from simlab.estimators.base import Estimator
from simlab.estimators.fit_tests import tests_of_fit
from simlab.estimators.fits import MLE, MOMENTS, fit_estimators, least_aic
from simlab.estimators.registry import built_in
from simlab.estimators.regression import regression_estimators
from simlab.estimators.resampling import resampling_estimators
from simlab.estimators.rivals import rivals_of
from simlab.fitting.declared import procedures_of
from simlab.fitting.fit import Status
from simlab.fitting.fit_check import Search
from simlab.fitting.procedures import PROCEDURES, Procedure
from simlab.laws import FAMILIES
from simlab.laws.own import Definition, OwnLaw
from simlab.laws.own.members import spread_out
from simlab.laws.own.validity import plausible
from simlab.plans.sample import Sample
from simlab.settings import Choices

_OF_A_SEARCH = (Status.BEYOND_RANGE, Status.NO_DISTRIBUTION)  # only a declared law can fail so
_POINT_FITS = "(mle|mps|least-squares|rank-regression|bias-corrected)"


def estimators_of(definitions: Iterable[Definition]) -> list[Estimator]:
    """Their fingerprints hold the declarations' digests, so that a changed law never meets an old block."""
    definitions = list(definitions)
    if not definitions:
        return []
    return [*(estimator for definition in definitions for estimator in _family(definition)), _selection(definitions)]


def _family(definition: Definition) -> list[Estimator]:
    kind, procedures = definition.kind, procedures_of(definition)
    mle = procedures["mle"]

    def on_the_mle(estimators: Iterable[Estimator]) -> list[Estimator]:
        return [replace(estimator, searches=partial(_mle_search, mle)) for estimator in estimators]

    found = on_the_mle([*tests_of_fit(kind, mle), *fit_estimators(kind, MLE, mle, irregular=True)])
    if MOMENTS.name in procedures:
        found += fit_estimators(kind, MOMENTS, procedures[MOMENTS.name], irregular=True)
    found += [*rivals_of(kind, definition), *on_the_mle(resampling_estimators(kind, mle))]
    found += regression_estimators(kind, definition)
    return [
        replace(
            estimator,
            fingerprint=f"{estimator.name} {definition.digest}",
            reasons=estimator.reasons + (_OF_A_SEARCH if Status.NOT_CONVERGED in estimator.reasons else ()),
        )
        for estimator in found
    ]


def _mle_search(mle: Procedure, sample: Sample, **constants: object) -> list[Search]:
    return [Search(mle(sample))]


def _candidate_searches(declared: Mapping[str, Procedure], sample: Sample, candidates: Sequence[str]) -> list[Search]:
    return [Search(declared[name](sample)) for name in candidates if name in declared]


def meanless_fits(definitions: Iterable[Definition], estimators: Sequence[Estimator]) -> list[str]:
    """The names of those that fit a family in which some laws have no mean."""
    own = {definition.kind: definition for definition in definitions}
    found = []
    for kind in dict.fromkeys([*own, *FAMILIES]):
        pattern = rf"{re.escape(kind)}-{_POINT_FITS}"
        names = [estimator.name for estimator in estimators if re.match(pattern, estimator.fingerprint)]
        if names and (_may_lack_a_mean(own[kind]) if kind in own else FAMILIES[kind].may_lack_a_mean):
            found += names
    return found


def _may_lack_a_mean(definition: Definition) -> bool:
    with np.errstate(all="ignore"):
        members = OwnLaw(definition, definition.unlink(spread_out(definition, 40, 2.5)))
        return bool(np.any(np.isinf(members.mean) & plausible(definition, members.values, np.ones(40))))


def _selection(definitions: list[Definition]) -> Estimator:
    """select-aic, with the declared laws among its possible candidates."""
    usual = next(estimator for estimator in built_in() if estimator.name == "select-aic")
    declared = {definition.kind: procedures_of(definition)["mle"] for definition in definitions}
    models = PROCEDURES["mle"] | declared
    return replace(
        usual,
        compute=partial(least_aic, models),
        searches=partial(_candidate_searches, declared),
        allowed={"candidates": Choices(options=tuple(models))},
        fingerprint=" ".join([usual.name, *(f"{definition.kind} {definition.digest}" for definition in definitions)]),
    )
