"""Tests of fit as estimators of a rejection rate, and the estimators of the failure-fraction study."""

from functools import partial

import numpy as np

from simlab.arrays import Array
from simlab.estimands import Parameter, Rejection
from simlab.estimators.base import Estimates, Estimator, Question, Shelf
from simlab.fitting import goodness
from simlab.fitting.classical import fit_weibull_shortcut, mean_and_cv
from simlab.fitting.fit import Status, best_of
from simlab.fitting.procedures import PROCEDURES, Procedure
from simlab.laws import FAMILIES
from simlab.plans.base import Plan
from simlab.plans.failure_fraction import Fractions
from simlab.plans.sample import Sample
from simlab.settings import Choice, whole

shelf = Shelf("failure-fraction")

# The five laws of the failure-fraction study, fitted as it fits them.
PAPER_FITS: dict[str, Procedure] = {
    **{law: PROCEDURES["moments"][law] for law in ("dn", "dm", "normal", "lognormal")},
    "weibull": fit_weibull_shortcut,
}
_SOURCE = "the failure-fraction study"
_TESTS = {"ad": "Anderson–Darling", "chi2": "Pearson's χ²"}


def _grain(sample: Sample) -> float:
    return 1 / sample.tested if isinstance(sample, Fractions) else 0.0


def statistic_of(test: str, sample: Sample) -> goodness.Statistic:
    return goodness.anderson_darling if test == "ad" else partial(goodness.chi_square, grain=_grain(sample))


def _censor(sample: Sample) -> goodness.Censor:
    if isinstance(sample, Fractions):  # resamples must have the ties that r/n has
        return lambda lives: (np.round(lives * sample.tested) / sample.tested, np.ones(lives.shape, dtype=bool))
    return goodness.censor_like(int(sample.failures[0]) if np.isnan(sample.tau) else float(sample.tau))


def _rejects(procedure: Procedure, test: str, sample: Sample, question: Question, resamples: int = 0) -> Estimates:
    assert isinstance(question.estimand, Rejection)
    fit, statistic = procedure(sample), statistic_of(test, sample)
    if resamples:
        rng = np.random.default_rng(sample.seed)
        p = goodness.bootstrap(fit, procedure, [statistic], _censor(sample), resamples, rng)[0]
    elif test == "ad":
        p = goodness.anderson_darling_table(statistic(fit))
    else:
        p = goodness.chi_square_table(fit, _grain(sample))
    return Estimates(np.where(np.isnan(p) | (fit.status != Status.OK), np.nan, p <= question.estimand.level))


def _shelve(law: str, procedure: Procedure, how: str, plans: tuple[str, ...], source: str) -> None:
    for test, name in _TESTS.items():
        entry = partial(Estimator, compute=partial(_rejects, procedure, test), estimands=("rejection",), source=source)
        shelf.estimators += [
            entry(f"{law}-{test}-table", plans=plans[:1], description=f"{name} after {how}, against the table."),
            entry(
                f"{law}-{test}-bootstrap",
                plans=plans,
                description=f"{name} after {how}, against a parametric bootstrap.",
                constants={"resamples": 199},
                allowed={"resamples": whole(19, 100_000)},
            ),
        ]


for _law, _procedure in PAPER_FITS.items():
    _shelve(_law, _procedure, "a moment fit", shelf.plans, _SOURCE)
for _law in FAMILIES:
    _shelve(_law, PROCEDURES["mle"][_law], "the MLE", ("complete", "time-censored", "failure-censored"), "standard")


def _only_for(name: str, plan: Plan, question: Question) -> str | None:
    return None if question.estimand == Parameter(name) else f'estimates the parameter "{name}" only'


@shelf.direct("parameter", source=_SOURCE, sufficient=("mean-fraction",), objection=partial(_only_for, "mean"))
def sample_mean(fractions: Fractions, question: Question) -> Estimates:
    """s, the mean of the fractions."""
    return Estimates(fractions.time.mean(axis=0))


@shelf.direct("parameter", source=_SOURCE, objection=partial(_only_for, "cv"))
def sample_cv(fractions: Fractions, question: Question) -> Estimates:
    """V = √D/s."""
    return Estimates(mean_and_cv(fractions)[1])


@shelf.direct("parameter", source=_SOURCE, sufficient=("mean-fraction",), objection=partial(_only_for, "cv"))
def claimed_cv(fractions: Fractions, question: Question) -> Estimates:
    """V_life/√r, which the study gives for the coefficient of variation of r/n. It has no value at r = 0."""
    r = fractions.statistics()["r"]
    return Estimates(fractions.life_cv / np.sqrt(np.where(r > 0, r, np.nan)))


def _statistic(procedure: Procedure, test: str, fractions: Fractions, question: Question) -> Estimates:
    return Estimates(statistic_of(test, fractions)(procedure(fractions)))


shelf.estimators += [
    Estimator(
        f"{law}-{test}",
        partial(_statistic, procedure, test),
        shelf.plans,
        ("parameter",),
        f"The statistic of {name} itself.",
        _SOURCE,
        objection=partial(_only_for, "statistic"),
    )
    for law, procedure in PAPER_FITS.items()
    for test, name in _TESTS.items()
]


def _paper_statistics(fractions: Sample, test: str) -> list[Array]:
    return [statistic_of(test, fractions)(fit(fractions)) for fit in PAPER_FITS.values()]


@shelf.direct(
    "parameter",
    source=_SOURCE,
    objection=partial(_only_for, "cv"),
    allowed={"test": Choice(options=("ad", "chi2")), "pick": Choice(options=("best", "worst"))},
)
def select_by_test(
    fractions: Fractions,
    question: Question,
    *,
    candidates: tuple[str, ...] = tuple(PAPER_FITS),
    test: str = "ad",
    pick: str = "best",
) -> Estimates:
    """The coefficient of variation of the law that a test of fit likes best, or least."""
    sign = 1 if pick == "best" else -1
    index, found = best_of([sign * values for values in _paper_statistics(fractions, test)])
    values = np.choose(index, [PAPER_FITS[law](fractions).law.cv for law in candidates])
    return Estimates(np.where(found, values, np.nan), chosen=np.where(found, index, -1))
