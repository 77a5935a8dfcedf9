"""The usual rivals of maximum likelihood: products of spacings, least squares on the cdf, and rank regression."""

from collections.abc import Callable
from functools import partial

from simlab.arrays import Array
from simlab.estimators.base import Estimates, Estimator, Question, Section
from simlab.estimators.fits import FIT_ESTIMANDS, plug_in, unfit_family
from simlab.estimators.known_tails import index_of_fit
from simlab.fitting.charts import Model, chart_of
from simlab.fitting.classical import PAPERS, fit_rank_regression
from simlab.fitting.criteria import Failures, fit_by, spacings, squares
from simlab.fitting.fit import Status
from simlab.fitting.fit_check import Search
from simlab.fitting.likelihood import Likelihood
from simlab.fitting.positions import POSITIONS
from simlab.laws import FAMILIES, Family
from simlab.laws.names import law_in_words
from simlab.laws.own import Definition
from simlab.plans.base import OutcomeKind
from simlab.plans.sample import Sample
from simlab.settings import Choice

section = Section(OutcomeKind.FAILURE_TIMES)
_entry = partial(Estimator, reads=section.reads, estimands=FIT_ESTIMANDS)


def rivals_of(model: str, family: Model) -> list[Estimator]:
    """MODEL-mps and MODEL-least-squares, for a built-in family or a declared one."""
    entry = partial(
        _entry,
        reasons=(Status.NO_SOLUTION, Status.NOT_CONVERGED, Status.OUTSIDE_SUPPORT),
        why_unfit=partial(unfit_family, model),
    )
    law, declared = law_in_words(model), isinstance(family, Definition)
    return [
        entry(
            f"{model}-mps",
            partial(plug_in, partial(fit_by, spacings, family)),
            description=f"The estimate from the {law} law that maximises the product of spacings: the steps of its "
            "distribution function from 0 through the ordered failure times to 1, times the survival probability of "
            "each censored unit. At a tie the density replaces the step.",
            source="Cheng and Amin (1983); Ranneby (1984); Ng, Luo, Hu and Duan (2012)",
            tail_index=partial(index_of_fit, model, "mps"),
            searches=partial(_search_by, spacings, family) if declared else None,
        ),
        entry(
            f"{model}-least-squares",
            partial(plug_in, partial(fit_by, squares, family)),
            description=f"The estimate from the {law} law whose distribution function F minimises the sum of "
            "(F(t) − i/(n + 1))² over the failure times t, where n is the number of units and i the failure's rank, "
            "adjusted for censoring by Johnson's method.",
            source="Swain, Venkatraman and Wilson (1988); Johnson (1964)",
            tail_index=partial(index_of_fit, model, "least-squares"),
            searches=partial(_search_by, squares, family) if declared else None,
        ),
    ]


def _search_by(criterion: Callable[[Sample], Likelihood], family: Model, sample: Sample) -> list[Search]:
    def has_enough_data(tests: Sample) -> Array:
        return Failures.of(tests).distinct >= chart_of(family).size

    return [Search(fit_by(criterion, family, sample), criterion, has_enough_data)]


def _by_ranks(
    family: type[Family], rank_on_time: bool, sample: Sample, question: Question, positions: str
) -> Estimates:
    procedure = partial(fit_rank_regression, family=family, positions=positions, rank_on_time=rank_on_time)
    return plug_in(procedure, sample, question)


def _rank_regressions(model: str, family: type[Family]) -> list[Estimator]:
    time = "the log failure times" if family.positive else "the failure times"
    directions = {False: f"{time} on the plotting positions", True: f"the plotting positions on {time}"}
    return [
        _entry(
            f"{model}-rank-regression{'-y' * rank_on_time}",
            partial(_by_ranks, family, rank_on_time),
            description=f"The estimate from the least-squares line on {law_in_words(model)} probability paper, "
            f"regressing {words}. Ranks are adjusted for censoring by Johnson's method.",
            source="Johnson (1964); Abernethy (2006)",
            constants={"positions": "bernard"},
            allowed={"positions": Choice(options=tuple(POSITIONS))},
            reasons=(Status.NO_SOLUTION, Status.OUTSIDE_SUPPORT),
            why_unfit=partial(unfit_family, model),
            tail_index=partial(index_of_fit, model, "rank-regression"),
        )
        for rank_on_time, words in directions.items()
    ]


for _model, _family in FAMILIES.items():
    section.estimators += rivals_of(_model, _family)
    if _model in PAPERS:
        section.estimators += _rank_regressions(_model, _family)
