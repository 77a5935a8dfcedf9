"""Exact criteria and exact surfaces, without simulating."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import xarray as xr

from simlab.data.durations import taking_timedeltas
from simlab.display import Listing, Part, Result, Row, Tables
from simlab.engine.checkpoints import Checkpoints
from simlab.engine.runner import Runner
from simlab.engine.workers import Workers
from simlab.errors import InputError, unknown
from simlab.estimators.base import Estimator
from simlab.estimators.registry import for_plan
from simlab.exact.criteria import CRITERIA, FAILURE_FREE, Definition
from simlab.frames import frame_of
from simlab.measures.scorer import scorers_for
from simlab.progress import tracked
from simlab.publications.monograph.admissibility import objections
from simlab.publications.monograph.domain import Domain, EstimandSpec, make_domain
from simlab.results.dataset import build_dataset, check_names
from simlab.settings import FLAG, Choice, check_all
from simlab.study.load import StudySource, estimators_for, load_study


@dataclass(frozen=True, repr=False)
class Criteria(Row):
    """One estimator's criteria; smaller is better.

    Below, b is the bias and v the variance at one true value. For a time, both are relative to that value.

    Attributes
    ----------
    estimator : str
        Its name.
    squared_bias : float
        ∫ b².
    variance : float
        ∫ v.
    mse : float
        ∫ (v + b²).
    product : float
        ``squared_bias`` × ``variance``.
    balance : float
        The size of ∫ b, in which overestimates and underestimates cancel.
    absolute_bias : float
        The integral of the size of b.
    simple : float
        (``balance`` + 1) × ``absolute_bias``, which reports call the bias score Q.
    label : str
        The estimator's symbol in its source, if it has one.
    admissible : bool
        Whether it always has a value, is strictly monotone in the failures, the units and (for a time) the duration,
        and is never 0, ∞ or a probability of 1. The repair plans have no such rules.
    objections : list of str
        Which of those rules it breaks.
    product_admissible : bool
        Whether it may be ranked by ``product``: it is admissible, and ``variance`` exceeds 4 × ``squared_bias``.
    diverges : list of str
        The criteria that grow without end with the upper limit, and so hold only for the limit that was used.
    """

    estimator: str
    squared_bias: float
    variance: float
    mse: float
    product: float
    balance: float
    absolute_bias: float
    simple: float
    label: str
    admissible: bool
    objections: list[str]
    product_admissible: bool
    diverges: list[str]


@dataclass(frozen=True, repr=False)
class Ranking(Result):
    """Estimators in the order of a criterion, from `criteria`. ``to_frame()`` has a row for each.

    Attributes
    ----------
    criteria : list of Criteria
        Best first.
    ranked_by : str
        The criterion.
    best_admissible : str or None
        The best estimator that is admissible and has a finite mean squared error, if there is one.
    domain : str
        In words, what the criteria were integrated and combined over.
    notes : list of str
        Assumptions and cautions, which belong with the numbers wherever they are quoted.
    definition : Definition
        The choices that were made among the criteria's definitions.
    least_biased : str or None
        The estimator with the least squared bias, if ``least_bias`` was asked for and none is admissible.
    """

    criteria: list[Criteria]
    ranked_by: str
    best_admissible: str | None
    domain: str
    notes: list[str]
    definition: Definition = field(default_factory=Definition)
    least_biased: str | None = None

    def _parts(self) -> Iterator[Part]:
        yield f"Exact criteria for {self.domain}. Ranked by {self.ranked_by}."
        yield from criteria_parts(self.criteria)
        yield f"Best admissible: {self.best_admissible or 'none'}"
        if self.least_biased:
            yield f"Chosen by the least-bias rule: {self.least_biased}"

    def _tables(self) -> Tables:
        return {"criteria": partial(frame_of, Criteria, self.criteria)}


def criteria_parts(rows: list[Criteria]) -> Iterator[Part]:
    def cells(row: Criteria) -> list[str]:
        return [f"{round(getattr(row, name), 12):.6g}{'*' * (name in row.diverges)}" for name in CRITERIA]

    def verdict(row: Criteria) -> str:
        if row.objections:
            return "no: " + ", ".join(row.objections)
        return "yes" + ", but not for product" * (not row.product_admissible)

    yield Listing(
        ["estimator", "label", *CRITERIA, "admissible"], [(r.estimator, r.label, *cells(r), verdict(r)) for r in rows]
    )
    if any(row.diverges for row in rows):
        yield "* diverges with the upper limit, so it holds for this limit only"
    yield (
        "With b the bias and v the variance: squared_bias = ∫b², variance = ∫v, mse = their sum, product = their "
        "product, balance = |∫b|, absolute_bias = ∫|b|, and simple = (balance + 1) × absolute_bias, the score Q. "
        "Less is better."
    )


@taking_timedeltas
def criteria(
    plan: str,
    *,
    estimators: Sequence[Any] = (),
    formulas: Sequence[str] = (),
    estimand: EstimandSpec | None = None,
    lower: float | None = None,
    upper: float | None = None,
    units: int | Sequence[int] | None = None,
    duration: float | Sequence[float] | None = None,
    failures: float | Sequence[float] | None = None,
    rank_by: str = "simple",
    pooled: bool = False,
    linear: bool = False,
    failure_free: str = "keep",
    least_bias: bool = False,
) -> Ranking:
    """Rank point estimators by their exact bias and variance, integrated over all true values.

    Lives are exponential, and nothing is simulated. `Criteria` defines the seven criteria, which are those of the
    monograph in the manual's bibliography.

    Parameters
    ----------
    plan : str
        How the test is run. In the first three, n units are each tested for the time τ, and only failures are counted.

        - ``"replacement"``: a unit that fails is replaced at once.
        - ``"binomial"``: a unit that fails is not replaced.
        - ``"addition"``: for each original unit that fails, one fresh unit is tested for τ too.
        - ``"repair-timed"``: units are repaired when they fail, until each has been up for the time τ.
        - ``"repair-counted"``: the same, until a set number of failures.
    estimators : list of str or dict, optional
        Estimators as a study lists them. With neither these nor `formulas`, all in the catalogue that suit the plan.
    formulas : list of str, optional
        Further estimators, as formulas such as ``"n*tau/(r + 1)"``, where r is the number of failures.
    estimand : str or dict, optional
        What is estimated: "mttf", "reliability", "failure-probability" or "availability", or a dict such as ``{"kind":
        "life", "gamma": 0.9}`` or ``{"kind": "reliability", "mission": 500}``. The default is the mean life for the
        replacement plan, the availability for the repair plans, and otherwise the failure probability.
    lower, upper : float, optional
        The limits of the integrals. For the replacement plan they run over the expected number of failures, by default
        from 0 to 90. For the binomial and addition plans they run over the failure probability from 0 to 1, or for a
        time over the mean life from 10³ to 10⁶. For the repair plans they run over the ratio of the mean repair time to
        the mean life, from 0.001 to 1.
    units : int or list of int, optional
        The numbers of units n over which the criteria are combined. The default is 1 to 10; but 4 to 10 for a
        probability under the addition plan, and 1 for a time under the replacement plan. Not for the repair plans.
    duration : float or list of float, optional
        The same for τ. The default is 1000; for a time under the binomial and addition plans, 10³, 10⁴ and 10⁵.
    failures : float or list of float, optional
        The same for the repair plans: the set number of failures, by default 1 to 10, or for "repair-timed" the
        expected number, by default 0.5, 1, 2, 5 and 10.
    rank_by : str, default "simple"
        The criterion to sort by: "squared_bias", "variance", "mse", "product", "balance", "absolute_bias" or "simple".
    pooled : bool, default False
        Combine the signed bias over all sizes and durations before its absolute value is taken for ``balance``, so that
        overestimates in one test cancel underestimates in another.
    linear : bool, default False
        Integrate over the mean life, or the ratio of the repair time to it, and not over its logarithm.
    failure_free : {"keep", "drop", "condition"}, default "keep"
        How a "repair-timed" test without a failure counts: with its estimate, as the estimate 0, or not at all.
    least_bias : bool, default False
        If no estimator is admissible, name the one with the least squared bias.

    Returns
    -------
    Ranking
        Each estimator's criteria, best first, and the best of those that are admissible.

    Examples
    --------
    The share that failed is unbiased, and its variance p(1 − p)/n has the integral 1/(6n):

    >>> ranking = simlab.criteria("binomial", formulas=["r/n"], units=5)
    >>> (share,) = ranking.criteria
    >>> round(share.squared_bias, 9), round(1 / share.variance, 3)
    (0.0, 30.0)
    >>> share.admissible, share.objections
    (False, ['not strictly monotone in n', 'reaches 0', 'reaches 1'])
    """
    if rank_by not in CRITERIA:
        raise InputError(unknown("criterion", rank_by, CRITERIA))
    definition = Definition(pooled, linear, failure_free, least_bias)
    allowed = {"pooled": FLAG, "linear": FLAG, "failure_free": Choice(options=tuple(FAILURE_FREE)), "least_bias": FLAG}
    check_all(vars(definition), allowed)
    domain = make_domain(plan, estimand, lower, upper, units, duration, failures, definition=definition)
    entries = [*estimators, *({"formula": text} for text in formulas)]
    chosen = estimators_for(entries, domain.cells) if entries else published(domain)
    for estimator in chosen:
        if estimator.side:
            raise InputError(f"{estimator.name} is a bound, and criteria are for point estimators; run it in a study")
    rows = [assess(estimator, domain) for estimator in tracked("assessing estimators", chosen)]
    rows.sort(key=lambda row: (math.isnan(value := getattr(row, rank_by)), value))
    eligible = [
        r.estimator
        for r in rows
        if r.admissible and math.isfinite(r.mse) and (rank_by != "product" or r.product_admissible)
    ]
    notes = [f"{e.name} {e.caution}" for e in chosen if e.caution]
    notes += [f"{row.estimator} has an infinite mean" for row in rows if math.isinf(row.absolute_bias)]
    notes += [
        f"{row.estimator} has no value at some outcomes, or jumps too sharply to integrate"
        for row in rows
        if math.isnan(row.mse)
    ]
    if any(row.diverges for row in rows):
        notes.append(f"criteria that diverge with their upper limit hold only for the limit {domain.upper:g}")
    fallback = _least_biased(rows) if least_bias and not eligible else None
    return Ranking(rows, rank_by, next(iter(eligible), None), domain.description, notes, definition, fallback)


def _least_biased(rows: list[Criteria]) -> str | None:
    """The monograph's "conditionally efficient" estimator (§3.10)."""
    finite = [row for row in rows if math.isfinite(row.mse)]
    return min(finite, key=lambda row: row.squared_bias).estimator if finite else None


def published(domain: Domain) -> list[Estimator]:
    """The catalogue's point estimators that suit the domain."""
    made_for_time = domain.estimand.relative

    def suits(estimator: Estimator) -> bool:
        if estimator.side or domain.estimand.kind not in estimator.estimands:
            return False
        if any(estimator.unfit_for(cell.plan, cell.question) for cell in domain.cells):
            return False
        return domain.plan == "replacement" or (estimator.estimands[0] == "mttf") == made_for_time

    return list(filter(suits, for_plan(domain.cells[0].plan)))


def assess(estimator: Estimator, domain: Domain) -> Criteria:
    try:
        values = domain.criteria(estimator)
        broken = objections(estimator, domain)
        diverges = domain.diverging(estimator)
    except Exception as error:
        if not estimator.runs_user_code:
            raise
        raise InputError(f"the estimator {estimator.name} broke: {type(error).__name__}: {error}") from None
    return Criteria(
        estimator.name,
        **values,
        label=next(iter(estimator.labels), ""),
        admissible=not broken,
        objections=broken,
        product_admissible=not broken and values["variance"] > 4 * values["squared_bias"],
        diverges=diverges,
    )


def exact_surfaces(study: StudySource, *, jobs: int | None = None) -> xr.Dataset:
    """A study's exact bias, variance, coverage and other measures in every cell, with nothing simulated.

    Parameters
    ----------
    study : str, path or dict
        A study file, the name of a shipped study, or a dict with a study file's keys, as for `run`.
    jobs : int, optional
        The number of worker processes. By default all cores are used where the work is worth it; 1 stays in this
        process.

    Returns
    -------
    xarray.Dataset
        ``truth``, and those variables of `run` that end in ``_exact`` or ``_converged``. They are NaN where theory has
        no value for the plan, the law or the estimator.

    Examples
    --------
    The mean of n exponential lives has the variance 100²/n, if their true mean is 100:

    >>> study = {
    ...     "plan": {"kind": "complete", "units": [5, 20]},
    ...     "law": {"kind": "exponential", "mttf": 100},
    ...     "estimators": ["exponential-mle"],
    ... }
    >>> exact = simlab.exact_surfaces(study)
    >>> exact["variance_exact"].values.round().tolist()
    [[2000.0, 500.0]]
    """
    loaded = load_study(study, replications=2)
    check_names(loaded)
    scorers = scorers_for(loaded.estimators, loaded.baseline, loaded.scoring)
    with Workers(jobs) as workers, closing(Checkpoints(None, 0, scorers)) as store:
        totals = Runner(loaded.cells, store, workers).run(0)
        for (cell, scorer), message in totals.failures.items():
            raise InputError(
                f"the estimator {scorers[scorer].estimator.name} broke in {loaded.cells[cell].label}: {message}"
            )
        dataset = build_dataset(loaded, totals, workers)
    kept = dataset[
        [name for name in map(str, dataset.data_vars) if name == "truth" or name.endswith(("_exact", "_converged"))]
    ]
    kept.attrs = {key: value for key, value in dataset.attrs.items() if not key.startswith("cross_check")}
    return kept
