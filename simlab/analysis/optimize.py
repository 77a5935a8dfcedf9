"""Searching for a better estimator."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize as solvers

from simlab.analysis.criteria import Criteria, assess, criteria_parts, published
from simlab.arrays import Array
from simlab.data.durations import taking_timedeltas
from simlab.display import Part, Result, Tables, shown
from simlab.errors import InputError, unknown
from simlab.estimators.base import Estimator
from simlab.estimators.user import TABLE_FORMAT, table_estimator
from simlab.frames import frame_of, table_of
from simlab.plans import COUNT_PLANS
from simlab.progress import stage, tracked
from simlab.publications.monograph.domain import Domain, EstimandSpec, make_domain
from simlab.publications.monograph.search import Constraints, TableSearch
from simlab.results.saved_estimator import save_estimator
from simlab.settings import NOT_NEGATIVE, POSITIVE, Number, check_all, whole
from simlab.study.load import estimators_for

SEARCHABLE = ("simple", "absolute_bias", "squared_bias", "mse")
_EDGE = 1e-4  # how near a probability may come to 0 or 1 by default


@dataclass(frozen=True, repr=False)
class Optimum(Result):
    """The best estimator that `optimize` or `tune` found: a `table`, or the `constants` of a `family`.

    The tables of `to_frame` are "criteria", with the optimum in its first row, and those of "table", "constants" and
    "frontier" that were computed.

    Attributes
    ----------
    plan : str
        The test plan.
    criterion : str
        What was minimised.
    domain : str
        In words, what it was integrated and combined over.
    criteria : Criteria
        All the criteria of the optimum.
    certified : bool
        Whether it comes within 0.01 % of `lower_bound`, and so is the global optimum. Only a table can be certified.
    lower_bound : float or None
        No table within the constraints has a smaller criterion, on the solver's grid.
    published : list of Criteria
        The catalogue's estimators that have a finite mean squared error on the same domain, best first.
    table : list of float or None
        The values for 0, 1, 2, … failures.
    units : int or None
        The number of units that a table of probabilities is for.
    family : str or None
        The estimator that was tuned.
    constants : dict or None
        Its best constants, by name.
    frontier : list of tuple or None
        Pairs of a variance and the least criterion that goes with it, if they were asked for.
    """

    plan: str
    criterion: str
    domain: str
    criteria: Criteria
    certified: bool
    lower_bound: float | None
    published: list[Criteria]
    table: list[float] | None = None
    units: int | None = None
    family: str | None = None
    constants: dict[str, float] | None = None
    frontier: list[tuple[float, float]] | None = None

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the estimator to a file, which a study can then list as ``{ name = "best", file = "best.json" }``.

        Parameters
        ----------
        path : str or path
            The JSON file to write.
        overwrite : bool, default False
            Replace any file of that name. Otherwise only an unedited file that was saved in this way is replaced.

        Examples
        --------
        >>> simlab.optimize("binomial", criterion="mse", units=3).save("best.json")
        >>> round(simlab.evaluate({"file": "best.json"}, plan="binomial", units=3, duration=1, failures=1), 2)
        0.4
        """
        own: dict[str, Any] = {"family": self.family, "constants": self.constants}
        if self.family is None:
            own = {"table": self.table, "units": self.units}
        saved = {
            "format_version": TABLE_FORMAT,
            "plan": self.plan,
            **own,
            "criterion": self.criterion,
            "domain": self.domain,
        }
        save_estimator(saved, Path(path), overwrite)

    def _parts(self) -> Iterator[Part]:
        yield f"Least {self.criterion} for {self.domain}."
        table = f"table from R = 0: {', '.join(map(shown, self.table or ()))}"
        yield f"{self.family}: {shown(self.constants)}" if self.family else table
        if self.certified:
            yield (
                "Certified as the global optimum: on the solver's grid, "
                f"no such table goes below {max(self.lower_bound or 0, 0):.5g}.\n"
            )
        else:
            yield "This is a local optimum; it is not certified as global.\n"
        yield from criteria_parts([self.criteria, *self.published[:5]])

    def _tables(self) -> Tables:
        tables = {"criteria": partial(frame_of, Criteria, [self.criteria, *self.published])}
        if self.table:
            tables["table"] = partial(table_of, {"failures": range(len(self.table)), "value": self.table})
        if self.constants:
            tables["constants"] = partial(
                table_of, {"constant": [*self.constants], "value": [*self.constants.values()]}
            )
        if self.frontier:
            variance, least = zip(*self.frontier, strict=True)
            tables["frontier"] = partial(table_of, {"variance": variance, self.criterion: least})
        return tables


@stage("optimising")
@taking_timedeltas
def optimize(
    plan: str,
    *,
    criterion: str = "simple",
    free: int | None = None,
    step_ratio: float = 1.05,
    lower: float | None = None,
    upper: float | None = None,
    units: int | None = None,
    minimum: float | None = None,
    maximum: float | None = None,
    max_variance: float | None = None,
    frontier: bool = False,
) -> Optimum:
    """Find the estimator that minimises an exact criterion, among all tables of a value for each number of failures.

    Lives are exponential. With R failures among n units tested for the time τ, the replacement plan's estimate of the
    mean life is nτ times the table's value for R, or nτ/(R + 1) beyond the table. For the binomial and addition plans
    the table holds the estimate of the failure probability, with the maximum-likelihood estimate beyond it.

    Parameters
    ----------
    plan : {"replacement", "binomial", "addition"}
        How the test is run; see `criteria`.
    criterion : {"simple", "absolute_bias", "squared_bias", "mse"}, default "simple"
        What is minimised. `Criteria` defines them.
    free : int, optional
        The length of the table, up to 100. By default 12, or as many counts as the test can give if those are fewer.
    step_ratio : float, default 1.05
        The least ratio of neighbouring values, which keeps the estimator strictly monotone.
    lower, upper : float, optional
        The limits of the integrals. The defaults are those of `criteria`.
    units : int, optional
        The number of units of a binomial or addition test, 10 by default. The replacement plan's table suits any.
    minimum, maximum : float, optional
        Limits for the table's values. The defaults are 10⁻⁹ and 10⁶, or for a probability 0.0001 and 0.9999.
    max_variance : float, optional
        The most that the ``variance`` criterion may be. By default it is free.
    frontier : bool, default False
        Also find the least criterion under a series of caps on the variance, for `figures.attainable_frontier`.

    Returns
    -------
    Optimum
        The table, its criteria beside those of the catalogue's estimators, and whether it is certainly the best.

    Examples
    --------
    The least integrated squared error is that of Laplace's rule, (R + 1)/(n + 2):

    >>> best = simlab.optimize("binomial", criterion="mse", units=3)
    >>> [round(value, 2) for value in best.table], best.certified
    ([0.2, 0.4, 0.6, 0.8], True)
    """
    _check(criterion, max_variance)
    if plan not in COUNT_PLANS:
        raise InputError(unknown("plan for a table", plan, COUNT_PLANS) + ", or give --family")
    of_time = COUNT_PLANS[plan].renews
    units = None if of_time else 10 if units is None else units
    domain = make_domain(plan, None, lower, upper, units)
    most = 100 if units is None else min(100, units * (2 if plan == "addition" else 1) + 1)
    constraints = Constraints(
        min(12, most) if free is None else free,
        step_ratio,
        (1e-9 if of_time else _EDGE) if minimum is None else minimum,
        (1e6 if of_time else 1 - _EDGE) if maximum is None else maximum,
    )
    limits = {
        "free": whole(1, most),
        "step_ratio": Number(low=1, high=100),
        "minimum": NOT_NEGATIVE,
        "maximum": POSITIVE,
    }
    check_all(vars(constraints), limits)
    search = TableSearch(replace(domain, refine=3).curves[0], constraints)
    found = search.best(criterion, max_variance)
    best = assess(table_estimator("optimum", plan, found.table, units), domain)
    front = None
    if frontier:
        caps = search.least_variance() + (best.variance - search.least_variance()) * np.linspace(0.03, 1, 9)[:-1] ** 1.5
        caps = caps[caps > search.least_variance() * 1.001]
        tables = [search.best(criterion, cap).table for cap in tracked("points of the frontier", caps)]
        rows = [*(assess(table_estimator("", plan, table, units), domain) for table in tables), best]
        front = [(row.variance, getattr(row, criterion)) for row in rows]
    return Optimum(
        plan,
        criterion,
        domain.description,
        best,
        found.certified,
        found.lower_bound,
        _rivals(domain, criterion),
        table=found.table.tolist(),
        units=units,
        frontier=front,
    )


def _check(criterion: str, max_variance: float | None) -> None:
    if criterion not in SEARCHABLE:
        raise InputError(unknown("criterion to minimise", criterion, SEARCHABLE))
    check_all({"max_variance": max_variance}, {"max_variance": POSITIVE.optional()})


def _rivals(domain: Domain, criterion: str) -> list[Criteria]:
    rows = [assess(estimator, domain) for estimator in tracked("published estimators", published(domain))]
    return sorted((row for row in rows if np.isfinite(row.mse)), key=lambda row: getattr(row, criterion))


@stage("tuning")
@taking_timedeltas
def tune(
    plan: str,
    family: str,
    *,
    criterion: str = "simple",
    estimand: EstimandSpec | None = None,
    lower: float | None = None,
    upper: float | None = None,
    units: int | Sequence[int] | None = None,
    max_variance: float | None = None,
) -> Optimum:
    """Find the constants of a catalogue estimator that minimise an exact criterion.

    Lives are exponential. A coarse scan is followed by local searches, so the optimum is not certain to be global.

    Parameters
    ----------
    plan : str
        "replacement", "binomial", "addition", "repair-timed" or "repair-counted"; see `criteria`.
    family : str
        The name of an estimator that has constants, such as "centred" or "shifted". `catalogue` describes them.
    criterion : {"simple", "absolute_bias", "squared_bias", "mse"}, default "simple"
        What is minimised. `Criteria` defines them.
    estimand : str or dict, optional
        What is estimated, as for `criteria`.
    lower, upper : float, optional
        The limits of the integrals. The defaults are those of `criteria`.
    units : int or list of int, optional
        The numbers of units over which the criterion is combined, as for `criteria`.
    max_variance : float, optional
        The most that the ``variance`` criterion may be. By default it is free.

    Returns
    -------
    Optimum
        The `constants`, and their criteria beside those of the catalogue's estimators.

    Examples
    --------
    Among the Bayes estimators of a failure probability, the uniform prior has the least integrated squared error:

    >>> best = simlab.tune("binomial", "bayes", criterion="mse", units=3)
    >>> {name: round(value, 2) for name, value in best.constants.items()}
    {'alpha': 1.0, 'beta': 1.0}
    """
    _check(criterion, max_variance)
    domain = make_domain(plan, estimand, lower, upper, units)
    (estimator,) = estimators_for([family], domain.cells)
    ranges = {key: (s.low, s.high) for key, s in estimator.allowed.items() if isinstance(s, Number)}
    if not ranges:
        families = ", ".join(e.name for e in published(domain) if e.allowed)
        raise InputError(f"{family} has no constants to tune; the families here are {families}")
    low, high = np.transpose(list(ranges.values()))

    def member(x: Array) -> Estimator:
        return estimator.with_constants(dict(zip(ranges, x.tolist(), strict=True)))

    def cost(x: Array) -> float:
        if np.any(x <= low) or np.any(x >= high):
            return np.inf
        values = domain.criteria(member(x))
        return values[criterion] if values["variance"] <= (max_variance or np.inf) else np.inf

    shares = np.linspace(0.02, 0.98, 25) if len(ranges) == 1 else np.array([0.02, 0.1, 0.2, 0.4])
    starts = [np.array([estimator.constants[key] for key in ranges])]
    starts += [low + np.minimum(high - low, 11) * share for share in product(shares, repeat=len(ranges))]
    starts = [
        x
        for value, x in sorted(((cost(x), x) for x in tracked("scanning", starts)), key=lambda pair: pair[0])[:2]
        if value < np.inf
    ]
    if not starts:
        raise InputError(
            f"the constraints are infeasible: no {family} tried has a finite variance within --max-variance"
        )
    with np.errstate(invalid="ignore"):
        results = [
            solvers.minimize(cost, x, method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-9})
            for x in tracked("local searches", starts)
        ]
    best = member(min(results, key=lambda result: result.fun).x)
    return Optimum(
        plan,
        criterion,
        domain.description,
        assess(best, domain),
        False,
        None,
        _rivals(domain, criterion),
        family=family,
        constants=dict(best.constants),
    )
