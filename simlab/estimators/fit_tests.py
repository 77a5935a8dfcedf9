"""Tests of fit as estimators of a rejection rate, and the estimators of the failure-fraction study."""

from dataclasses import replace
from functools import partial

import numpy as np

from simlab.arrays import Array
from simlab.estimands import Parameter, Rejection
from simlab.estimators.base import Estimates, Estimator, Question, Shelf
from simlab.fitting import goodness
from simlab.fitting.classical import fit_weibull_shortcut, mean_and_cv
from simlab.fitting.fit import Fit, Status, best_of
from simlab.fitting.grouped_goodness import grouped_p_values
from simlab.fitting.procedures import PROCEDURES, Procedure
from simlab.fitting.rounding import grain_of, tied
from simlab.laws import FAMILIES
from simlab.plans.base import Plan
from simlab.plans.failure_fraction import Fractions
from simlab.plans.life_tests import Complete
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
# test: what its table is, and why that is not the statistic's law here
_TABLES = {
    "ad": (
        "the table for known parameters",
        "uses the table for known parameters, though they are estimated from the same sample. On continuous data it "
        "rejects a true law far less often than its level; the `-ad-bootstrap` tests allow for the estimation, and so "
        "does `weibull-ad-stephens`",
    ),
    "chi2": (
        "the χ² law with bins − 1 − parameters degrees of freedom. No value unless that is at least 1",
        "uses the χ² law that holds for parameters fitted to the bins' counts. They are fitted to the values "
        "themselves, so with few bins it rejects a true law more often than its level; the `-chi2-bootstrap` tests "
        "allow for that",
    ),
}
_TIES_CAUTION = ". It has no value on tied lives, for which no table holds"
_NONE_ON_TIES = " No value on tied lives."
_GROUPED_ON_TIES = " Tied lives are tested as rounded, and have no value if no rounding explains the ties."
_FEWEST_FOR_STEPHENS = 10  # with 5, the 1 % point rejects 0.7 % and the 25 % point 29 %


def _grain(sample: Sample) -> float:
    return 1 / sample.tested if isinstance(sample, Fractions) else 0.0


def statistic_of(test: str, sample: Sample) -> goodness.Statistic:
    return goodness.anderson_darling if test == "ad" else partial(goodness.chi_square, grain=_grain(sample))


def _censor(sample: Sample) -> goodness.Censor:
    if isinstance(sample, Fractions):  # resamples must have the ties that r/n has
        return lambda lives: (np.round(lives * sample.tested) / sample.tested, np.ones(lives.shape, dtype=bool))
    return goodness.censor_like(int(sample.failures[0]) if np.isnan(sample.tau) else float(sample.tau))


def _tied(sample: Sample) -> Array:
    """The failure-fraction study's tests are made for its ties, or are to be judged as it used them."""
    return np.zeros(len(sample), dtype=bool) if isinstance(sample, Fractions) else tied(sample)


def _verdicts(rejected: Array, untested: Array) -> Estimates:
    return Estimates(np.where(untested, np.nan, rejected))


def _level(question: Question) -> float:
    assert isinstance(question.estimand, Rejection)
    return question.estimand.level


def _table_rejects(procedure: Procedure, test: str, sample: Sample, question: Question) -> Estimates:
    fit = procedure(sample)
    if test == "ad":
        p = goodness.anderson_darling_table(goodness.anderson_darling(fit))
    else:
        p = goodness.chi_square_table(fit, _grain(sample))
    return _verdicts(p <= _level(question), np.isnan(p) | (fit.status != Status.OK) | _tied(sample))


def _bootstrap_rejects(
    procedure: Procedure, test: str, sample: Sample, question: Question, resamples: int
) -> Estimates:
    fit, rng, ties = procedure(sample), np.random.default_rng(sample.seed), _tied(sample)
    untied = replace(fit, status=np.where(ties, Status.NO_SOLUTION, fit.status))
    p = goodness.bootstrap(untied, procedure, [statistic_of(test, sample)], _censor(sample), resamples, rng)[0]
    for column in np.flatnonzero(ties & (fit.status == Status.OK))[:, None]:
        one = Fit(fit.law.take(column), fit.status[column], sample.take(column))
        if grain := grain_of(one.sample):
            p[column] = grouped_p_values(one, procedure, grain, resamples, rng)[list(_TESTS).index(test)]
    return _verdicts(p <= _level(question), np.isnan(p))


def _shelve(law: str, procedure: Procedure, how: str, plans: tuple[str, ...], source: str) -> None:
    entry = partial(Estimator, estimands=("rejection",), source=source)
    on_lives = plans != shelf.plans
    for test, name in _TESTS.items():
        table, caution = _TABLES[test]
        shelf.estimators += [
            entry(
                f"{law}-{test}-table",
                partial(_table_rejects, procedure, test),
                plans[:1],
                description=f"{name} after {how}, against {table}." + _NONE_ON_TIES * on_lives,
                caution=caution + _TIES_CAUTION * on_lives,
            ),
            entry(
                f"{law}-{test}-bootstrap",
                partial(_bootstrap_rejects, procedure, test),
                plans,
                description=f"{name} after {how}, against a parametric bootstrap." + _GROUPED_ON_TIES * on_lives,
                constants={"resamples": 199},
                allowed={"resamples": whole(19, 100_000)},
            ),
        ]


for _law, _procedure in PAPER_FITS.items():
    _shelve(_law, _procedure, "a moment fit", shelf.plans, _SOURCE)
for _law in FAMILIES:
    _shelve(_law, PROCEDURES["mle"][_law], "the MLE", ("complete", "time-censored", "failure-censored"), "standard")


def _outside_stephens(plan: Plan, question: Question) -> str | None:
    assert isinstance(plan, Complete)
    remedy = "or use weibull-ad-bootstrap"
    if round(_level(question), 9) not in goodness.STEPHENS_WEIBULL:
        levels = ", ".join(map(str, goodness.STEPHENS_WEIBULL))
        return f"Stephens' table has no level {_level(question):g}; choose from {levels}, {remedy}"
    if plan.units < _FEWEST_FOR_STEPHENS:
        return f"Stephens' table needs at least {_FEWEST_FOR_STEPHENS} units; raise `units`, {remedy}"
    return None


@shelf.direct("rejection", plans=("complete",), source="M. A. Stephens (1977)", objection=_outside_stephens)
def weibull_ad_stephens(sample: Sample, question: Question) -> Estimates:
    """Anderson–Darling after the MLE, against Stephens' table for estimated parameters. No value on tied lives."""
    fit = PROCEDURES["mle"]["weibull"](sample)
    point = goodness.STEPHENS_WEIBULL[round(_level(question), 9)]
    return _verdicts(goodness.stephens_modified(fit) > point, (fit.status != Status.OK) | tied(sample))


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
