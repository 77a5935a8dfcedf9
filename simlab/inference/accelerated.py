"""Fitting a user's accelerated test: the regression under each law, life in use, and the checks of the model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from simlab.advice import option
from simlab.arrays import Numeric
from simlab.data.lives import Lives
from simlab.display import Part, Row, Tables
from simlab.errors import InputError
from simlab.estimands import Estimand, Parameter
from simlab.fitting.charts import chart_of
from simlab.fitting.fit import Status
from simlab.fitting.mle import fit_mle
from simlab.fitting.procedures import MIXTURES, akaike
from simlab.fitting.regression import fit_regression
from simlab.frames import frame_of
from simlab.inference.fit_tables import accelerated_fit_parts, extrapolation_in_words
from simlab.inference.fitted import (
    FittedLaw,
    Fitting,
    Quantity,
    Unfitted,
    irregular_fit_notes,
    negative_notes,
    quantities_of,
)
from simlab.inference.fitted_study import accelerated_study_text
from simlab.inference.level_tests import MOST_UNITS_RESAMPLED, LevelTest, LevelTests, NotTested
from simlab.inference.models import Model
from simlab.inference.stress_design import has_levels, levels_of, stopping_rule_of
from simlab.laws import Law, Lognormal
from simlab.laws.stressed import Relation, Stressed, require_scale
from simlab.plans.accelerated import StressTest
from simlab.plans.sample import Sample
from simlab.progress import stage, tracked

_COVARIATES = {
    Relation.ARRHENIUS: "11604.518/(stress + 273.15)",
    Relation.INVERSE_POWER: "ln(stress)",
    Relation.LOG_LINEAR: "stress",
}
_NOTABLE_P = 0.05


@dataclass(frozen=True, repr=False)
class Level(Row):
    """The units at one stress of an accelerated test.

    Attributes
    ----------
    stress : float
        The stress.
    units : int
        The number of units.
    failures : int
        How many of them failed.
    acceleration_factor : float
        Life at the use stress over life at this one, under the best law.
    law : str
        The law that was fitted to this level alone.
    parameters : dict or None
        Those of that fit; None if there is none.
    mttf : float or None
        Its mean life.
    """

    stress: float
    units: int
    failures: int
    acceleration_factor: float
    law: str
    parameters: dict[str, float] | None
    mttf: float | None


@dataclass(frozen=True, kw_only=True, repr=False)
class AcceleratedFitting(Fitting):
    """Laws fitted to an accelerated test, from `fit`. Each fit's parameters and lives are those at the use stress.

    It has all that a `Fitting` has, and the attributes below. `to_frame` has the further tables "levels" and "tests".

    Attributes
    ----------
    relation : str
        The relation between life and stress.
    use_stress : float
        The stress in service.
    stress_unit : str or None
        Its unit, if the file or the relation says.
    line : str or None
        The equation of the best law's relation.
    tested_stresses : tuple of float
        The lowest and the highest stress.
    failing_stresses : tuple of float
        The same among the stresses with failures, if there are two such.
    extrapolation : float
        How far the use stress lies from the nearer of those, in lengths of their range on the relation's scale. It is 0
        between them.
    levels : list of Level
        Each stress on its own. It is empty if the stress is as good as continuous.
    common_shape : LevelTest or None
        The test that all levels have one shape. If it is None, a note says why.
    straightness : LevelTest or None
        The test that the levels follow the relation.
    """

    relation: str
    use_stress: float
    stress_unit: str | None
    line: str | None
    tested_stresses: tuple[float, float]
    failing_stresses: tuple[float, float]
    extrapolation: float
    levels: list[Level]
    common_shape: LevelTest | None
    straightness: LevelTest | None
    _test: StressTest = field(repr=False)
    _gamma: float = field(repr=False)
    _stress_label: str = field(repr=False)

    def study(self) -> str:
        if not self.fits:
            return super().study()
        best, source = self.fits[0], self.reading.source
        return accelerated_study_text(
            best.law, _line_of(best), self._test, self._gamma, self.confidence, source, self.stopped_at
        )

    def _parts(self) -> Iterator[Part]:
        return accelerated_fit_parts(self)

    def _cautions(self) -> list[str]:
        return [extrapolation_in_words(self)] if self.extrapolation else []

    def _tables(self) -> Tables:
        tests = {name: test for name in ("common_shape", "straightness") if (test := getattr(self, name))}
        return {
            **super()._tables(),
            "levels": partial(frame_of, Level, self.levels),
            "tests": partial(frame_of, LevelTest, list(tests.values()), test=list(tests)),
        }


@dataclass(frozen=True)
class _Intercept(Parameter):
    """That of a declared law, whose scale is the parameter `name`."""

    def of(self, law: Law) -> Numeric:
        assert isinstance(law, Stressed)
        return np.log(law.parameters[self.name]) - law.slope * law.relation.covariate(law.use_stress)

    def linked(self, law: Law) -> Numeric:
        return self.of(law)

    def unlinked(self, value: Numeric, law: Law) -> Numeric:
        return value


def require_accelerated_options(
    column: str | None, relation: str | None, use_stress: float | None, method: str, laws: Sequence[object]
) -> None:
    wanted = {
        f"{option('stress-column')}, the column that holds each row's stress": column,
        f"{option('relation')}: arrhenius for temperatures, inverse-power or log-linear": relation,
        f"{option('use-stress')}, the stress in service at which life is wanted": use_stress,
    }
    if missing := [what for what, given in wanted.items() if given is None]:
        raise InputError(f"an accelerated fit also needs {'; and '.join(missing)}")
    assert relation is not None and use_stress is not None
    if wrong := Relation(relation).fault(use_stress):
        raise InputError(f"{option('use-stress')}: {wrong}")
    if method != "mle":
        raise InputError(f"an accelerated test is fitted by maximum likelihood only; leave out {option('method')}")
    if any(isinstance(law, str) and law.lower() in ("mixture", *MIXTURES) for law in laws):
        raise InputError(f"a mixture cannot be fitted with a stress; choose a simple law with {option('law')}")


def fit_accelerated(
    lives: Lives,
    test: StressTest,
    models: Sequence[Model],
    estimands: dict[str, Estimand],
    *,
    gamma: float,
    confidence: float,
    resamples: int,
    seed: int,
    stopped_at: str | None,
) -> AcceleratedFitting:
    sample, rule = test.sample, stopping_rule_of(test, stopped_at)
    levels = levels_of(sample, test.stress) if has_levels(test) else {}
    tested = float(test.stress.min()), float(test.stress.max())
    failing = np.unique(test.stress[sample.failed[:, 0]]).tolist()
    reach = (failing[0], failing[-1]) if len(failing) > 1 else tested  # survivors alone may say next to nothing
    fits, unfitted = list[FittedLaw](), list[Unfitted]()
    for model in tracked("fitting", models):
        with stage(model.name):
            row = _fit_law(model, test, estimands, list(levels) or list(tested), confidence)
        if isinstance(row, FittedLaw):
            fits.append(replace(row, _time_unit=lives.reading.time_unit))
        else:
            unfitted.append(row)
    fits.sort(key=lambda row: row.aic)
    notes = [*lives.table.notes, *negative_notes(fits), *irregular_fit_notes(fits)]
    notes += _slope_notes(fits[0], tested) if fits else []
    summaries: list[Level] = []
    checks: Sequence[LevelTest | None] = None, None
    if fits and levels:
        # A law without a shape has none to compare, and would blame the line for scatter that it cannot follow.
        families = {model.name: model.family for model in models}
        checked = next((row for row in fits if chart_of(families[row.law]).size > 1), fits[0])
        resamples *= bool(sample.after is None and sample.units[0] <= MOST_UNITS_RESAMPLED)
        tests = LevelTests(checked.law, families[checked.law], _line_of(checked), levels, resamples, seed, rule)
        with np.errstate(all="ignore"):
            summaries = [_level(stress, level, fits[0], tests) for stress, level in levels.items()]
            checks = _checks(tests, notes)
        if checks[1] and len(failing) < 3:
            notes.append(
                "fewer than three levels have failures, so the test of the relation can only show that survivors "
                "outlive the line; a large p-value does not confirm it"
            )
    elif fits:
        notes.append(
            f"the stress takes {len(np.unique(test.stress)):,} values, which are not fitted apart, so neither "
            "the common shape nor the relation is tested; judge them from the life–stress plot"
        )
    assert lives.stresses is not None
    heading = lives.stresses.heading or "stress"
    unit = "°C" if test.relation is Relation.ARRHENIUS else lives.stresses.unit
    return AcceleratedFitting(
        fits, unfitted, "mle", "AIC", int(sample.units[0]), int(sample.failures[0]), confidence, None, notes, sample,
        lives.reading, rule,
        relation=str(test.relation),
        use_stress=test.use_stress,
        stress_unit=unit or None,
        line=_equation(_line_of(fits[0])) if fits else None,
        tested_stresses=tested,
        failing_stresses=reach,
        extrapolation=_extrapolation(test, reach),
        levels=summaries,
        common_shape=checks[0],
        straightness=checks[1],
        _test=test,
        _gamma=gamma,
        _stress_label=heading if unit in heading else f"{heading}, {unit}",
    )  # fmt: skip


def _line_of(row: FittedLaw) -> Stressed:
    assert isinstance(row._law, Stressed)
    return row._law


def _fit_law(
    model: Model, test: StressTest, estimands: dict[str, Estimand], stresses: list[float], confidence: float
) -> FittedLaw | Unfitted:
    chart = chart_of(model.family)
    try:
        with np.errstate(all="ignore"):
            require_scale(chart.member(np.zeros(chart.size)))
    except InputError as error:
        return Unfitted(model.name, "not-applicable", str(error))
    found = fit_regression(model.family, test, test.relation)
    too_far = f"life at the use stress is beyond the range of numbers; check {option('use-stress')}"
    if (status := Status(found.status[0])) != Status.OK:
        nearer = replace(test, sample=test.sample.scaled(1), use_stress=float(test.stress.mean()))
        if fit_regression(model.family, nearer, test.relation).status[0] == Status.OK:
            return Unfitted(model.name, Status.NO_SOLUTION.label, too_far)
        return Unfitted(model.name, status.label, found.reason(0))
    with np.errstate(all="ignore"):
        law = found.law.take(0).map(float)
        assert isinstance(law, Stressed)
        if not 0 < abs(float(law.quantile(0.5))) < np.inf:
            return Unfitted(model.name, Status.NO_SOLUTION.label, too_far)
        intercept = _intercept(law)
        quantities = quantities_of(found, intercept | estimands, confidence)
        slope = next(quantity for quantity in quantities if quantity.name == "slope")
        quantities += [_acceleration(law, slope, stress) for stress in stresses]
        parameters = law.parameters | {name: estimand.of(law) for name, estimand in intercept.items()}
        return FittedLaw(
            model.name, {key: float(value) for key, value in parameters.items()}, float(found.log_likelihood[0]),
            float(akaike(found)[0]), float(law.mean), quantities, None, None, None, None, None, law, replace(found),
        )  # fmt: skip


def _scale_key(law: Stressed) -> str | None:
    """The parameter that is proportional to the lives, if one alone changes with them."""
    before, after = law.at_use.parameters, law.at_use.scaled(2.0).parameters
    changed = [key for key in before if before[key] != after[key]]
    alone = len(changed) == 1 and before[changed[0]] > 0 and np.isclose(after[changed[0]] / before[changed[0]], 2)
    return changed[0] if alone else None


def _intercept(law: Stressed) -> dict[str, Estimand]:
    if "intercept" in law.derived:
        return {"intercept": Parameter("intercept")}
    key = _scale_key(law)
    return {"intercept": _Intercept(key)} if key and "intercept" not in law.parameters else {}


def _equation(law: Stressed) -> str:
    x = _COVARIATES[law.relation]
    if not _intercept(law):
        return f"ln(any life) = a constant + slope · {x}"
    key = _scale_key(law) or getattr(law.at_use, "scale_key")  # noqa: B009
    return f"{'mu' if isinstance(law.at_use, Lognormal) else f'ln({key})'} = intercept + slope · {x}"


def _acceleration(law: Stressed, slope: Quantity, stress: float) -> Quantity:
    """It is monotone in the slope, whose bounds therefore carry over."""
    distance = float(law.relation.covariate(law.use_stress) - law.relation.covariate(stress))

    def at(ends: tuple[float, float] | None) -> tuple[float, float] | None:
        if ends is None:
            return None
        first, second = np.exp(distance * np.array(ends)).tolist() if distance else (1.0, 1.0)
        return (first, second) if distance > 0 else (second, first)

    value = float(np.exp(distance * slope.value))
    error = slope.standard_error and float(value * abs(distance) * slope.standard_error)
    return Quantity(f"acceleration({stress:.10g})", value, error, at(slope.wald), at(slope.likelihood_ratio))


def _level(stress: float, level: Sample, best: FittedLaw, tests: LevelTests) -> Level:
    factor = float(np.exp(_line_of(best).log_acceleration(stress)))
    summary = Level(stress, int(level.units[0]), int(level.failures[0]), factor, tests.name, None, None)
    own = fit_mle(tests.model, level)
    if own.status[0] != Status.OK:
        return summary
    law = own.law.take(0).map(float)
    return replace(summary, parameters={k: float(v) for k, v in law.parameters.items()}, mttf=float(law.mean))


def _checks(tests: LevelTests, notes: list[str]) -> list[LevelTest | None]:
    """The tests of the common shape and of straightness. What a reader must know of them is added to `notes`."""
    results: list[LevelTest | None] = []
    for subject, run, meaning in (
        ("the common shape", tests.common_shape, "the levels differ in shape, as when stress changes how units fail"),
        ("the relation", tests.straightness, f"the levels do not follow the {tests.line.relation} relation"),
    ):
        try:
            found = run()
        except NotTested as reason:
            notes.append(f"no test of {subject}: {reason}")
            results.append(None)
            continue
        results.append(found)
        if absent := [f"{stress:g}" for stress in tests.levels if stress not in found.stresses]:
            notes.append(
                f"the test of {subject} leaves out the units at {', '.join(absent)}: a level needs two or more "
                "failures and a fit of its own"
            )
        if found.p_value <= _NOTABLE_P:
            notes.append(f"{meaning} (p = {found.p_value:.2g}), so life at the use stress and its bounds are in doubt")
    if any(found and not found.resamples for found in results):
        notes.append(
            "a p-value from χ² is approximate, and too small with few failures. The bootstrap needs exact times, at "
            f"most {MOST_UNITS_RESAMPLED:,} units, and {option('resamples')} of which a tenth can be fitted"
        )
    return results


def _extrapolation(test: StressTest, reach: tuple[float, float]) -> float:
    x, use = np.asarray(test.relation.covariate(np.array(reach))), test.relation.covariate(test.use_stress)
    return float(max(x.min() - use, use - x.max(), 0) / np.ptp(x))


def _slope_notes(best: FittedLaw, tested: tuple[float, float]) -> list[str]:
    law, notes = _line_of(best), []
    if law.use_stress <= tested[0] and law.log_acceleration(tested[1]) < 0:
        notes.append("the fitted life grows with the stress, so the test accelerated nothing; check the stresses")
    if law.use_stress > tested[1] and law.log_acceleration(tested[0]) < 0:
        unit = "°C" if law.relation is Relation.ARRHENIUS else "the file's unit"
        notes.append(f"the use stress is harsher than any that was tested; check that it is given in {unit}")
    return notes
