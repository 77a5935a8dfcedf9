"""Accelerated life tests at constant stresses."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from simlab.arrays import Array, Numeric
from simlab.errors import InputError
from simlab.estimands import LIFE_ESTIMANDS, AccelerationFactor, Estimand
from simlab.laws import Law
from simlab.laws.base import invert
from simlab.laws.own import OwnLaw
from simlab.laws.own.validity import fault
from simlab.laws.stressed import Relation, Stressed, require_scale
from simlab.plans import stress_keys
from simlab.plans.base import Continuum, LifePlan, Outcome, OutcomeKind
from simlab.plans.controls import Control, broken_rule, count, cumulative_hazard, event
from simlab.plans.endings import few_among
from simlab.plans.life_tests import KEPT_AS_DRAWN, fitting_work
from simlab.plans.negative_lives import negative_life_caution
from simlab.plans.quantiles import gamma_quantile
from simlab.plans.sample import Sample, Scheme, censor_at_times
from simlab.plans.schemes import AtFailure, AtTimes
from simlab.settings import Setting


@dataclass(frozen=True, eq=False)
class StressTest(Outcome):
    """Lives, with the stress of each row."""

    sample: Sample
    stress: Array
    use_stress: float
    relation: Relation  # the one that is fitted, unless an estimator names another

    common = ("stress",)

    def __len__(self) -> int:
        return len(self.sample)

    def statistics(self) -> dict[str, Numeric]:
        lowest = self.stress == self.stress.min()
        r_low = (self.sample.weight * self.sample.failed)[lowest].sum(axis=0)
        return {**self.sample.statistics(), "r_low": r_low, "use_stress": self.use_stress}

    def details(self) -> dict[str, Array]:
        return {**self.sample.details(), "stress": self.stress}


@dataclass(frozen=True)
class Accelerated(LifePlan):
    """Groups of units are tested at several constant stresses (an accelerated life test). The stress changes the scale
    of the life distribution, and life is estimated at the stress of normal use, at which the stated law holds.
    """

    stresses: tuple[float, ...]
    allocation: tuple[int, ...]
    use_stress: float
    relation: Relation
    slope: float
    curvature: float
    shape_ratio: float
    # The test ends in one of these ways.
    ends: tuple[float, ...] = ()  # one for each level, or for each unit
    failures: int = 0
    level_failures: tuple[int, ...] = ()

    kind = "accelerated"
    yields = (OutcomeKind.STRESSED_LIVES,)
    keys: ClassVar[Mapping[str, Setting]] = stress_keys.KEYS
    statistics = ("r", "n", "total_time", "r_low", "use_stress")
    estimands = (*LIFE_ESTIMANDS, "parameter", AccelerationFactor.kind)

    @classmethod
    def defaults(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        usual = ({} if "stresses" in given else {"levels": 2}) | {"curvature": 0.0, "shape_ratio": 1.0}
        return {key: value for key, value in usual.items() if key not in given}

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], laws: Mapping[str, Law]) -> Self:
        keys = {**keys, **cls.defaults(keys)}
        require_scale(laws["law"])
        relation = Relation(keys["relation"])
        stresses = stress_keys.stresses(keys, relation)
        allocation = stress_keys.allocation(keys, len(stresses))
        truth = (stress_keys.slope(keys, relation, max(stresses)), keys["curvature"], keys["shape_ratio"])
        return cls(
            laws["law"],
            stresses,
            allocation,
            keys["use_stress"],
            relation,
            *truth,
            **stress_keys.ending(keys, allocation),
        )

    def __post_init__(self) -> None:
        for stress in self.stresses:
            if not abs(self._log_acceleration(stress)) < 100:
                raise InputError(
                    f"life at the stress {stress:g} would be e^{-self._log_acceleration(stress):.0f} times that in "
                    "use; check `slope`, or give the `acceleration` instead"
                )
            self._with_drift(stress)

    @property
    def units(self) -> int:
        return sum(self.allocation)

    @property
    def work(self) -> float:
        return fitting_work(self.units)

    @property
    def straight(self) -> Stressed:
        """The truth, if it has neither curvature nor drift."""
        return Stressed(self.law, self.slope, self.relation, self.use_stress)

    @property
    def is_straight(self) -> bool:
        return self.curvature == 0 and self.shape_ratio == 1

    def _place(self, stress: float) -> float:
        """From 0 at the use stress to 1 at the highest."""
        use, here, high = (self.relation.covariate(s) for s in (self.use_stress, stress, max(self.stresses)))
        return float((here - use) / (high - use))

    def _log_acceleration(self, stress: float) -> float:
        place = self._place(stress)
        return float(self.straight.log_acceleration(stress) - 4 * self.curvature * place * (1 - place))

    def _with_drift(self, stress: float) -> Law:
        """The law with the shape that it has at this stress, still at the scale of use."""
        law, factor = self.law, self.shape_ratio ** self._place(stress)
        if self.shape_ratio == 1:
            return law
        if isinstance(law, OwnLaw) and (name := _shape_of(law)):
            values = tuple(value * factor if key == name else value for key, value in law.parameters.items())
            if wrong := fault(law.definition, values):
                raise InputError(f"at the stress {stress:g} the {law.kind} law is no distribution: {wrong}")
            return replace(law, values=values)
        if name := getattr(law, "shape_key", None):
            return replace(law, **{name: getattr(law, name) * factor})
        raise InputError(f"the {law.kind} law has no single shape that could drift; remove `shape_ratio`")

    @cached_property
    def level_laws(self) -> list[Law]:
        return [self._with_drift(s).scaled(math.exp(-self._log_acceleration(s))) for s in self.stresses]

    @cached_property
    def _rows(self) -> list[slice]:
        return [slice(end - units, end) for units, end in zip(self.allocation, np.cumsum(self.allocation), strict=True)]

    @cached_property
    def _unit_ends(self) -> Array:
        return np.repeat(self.ends, self.allocation) if len(self.ends) == len(self.stresses) else np.array(self.ends)

    def truth(self, estimand: Estimand) -> float:
        if not isinstance(estimand, AccelerationFactor):
            return float(estimand.of(self.straight))
        if wrong := self.relation.fault(estimand.stress):
            raise InputError(wrong)
        return float(np.exp(self._log_acceleration(estimand.stress)))

    def cautions(self) -> list[str]:
        found = negative_life_caution(self.law, KEPT_AS_DRAWN, fitted_together=self.units)
        if self._log_acceleration(max(self.stresses)) < 0 and max(self.stresses) > self.use_stress:
            sign = "positive" if self.relation is Relation.ARRHENIUS else "negative"
            found.append(
                f"life grows with the stress here; under the {self.relation} relation `slope` is usually {sign}"
            )
        return found

    def simulate(self, rng: np.random.Generator, size: int) -> StressTest:
        lives = [
            self._with_drift(stress).draw(rng, (units, size)) / math.exp(self._log_acceleration(stress))
            for stress, units in zip(self.stresses, self.allocation, strict=True)
        ]
        if self.level_failures:
            levels = [AtFailure(r).censor(some, rng) for some, r in zip(lives, self.level_failures, strict=True)]
            time, failed = (np.vstack(side) for side in zip(*levels, strict=True))
        elif self.failures:  # ranks decide who failed, so that ties cannot add failures
            time = np.vstack(lives)
            failed = time.argsort(axis=0).argsort(axis=0) < self.failures
            time = np.minimum(time, np.where(failed, time, -np.inf).max(axis=0))
        else:
            time, failed = censor_at_times(np.vstack(lives), self._unit_ends[:, None])
        return self._test(Sample(time, failed), np.repeat(self.stresses, self.allocation))

    def _test(self, sample: Sample, stress: Array) -> StressTest:
        return StressTest(sample, stress, self.use_stress, self.relation)

    def tests_with_few_failures(self) -> Iterator[tuple[StressTest, float]]:
        if not self.ends:
            return
        ends, stress = self._unit_ends, np.repeat(self.stresses, self.allocation)
        levels = list(zip(self.level_laws, self._rows, strict=True))
        failing = np.concatenate([_cdf(law, ends[rows]) for law, rows in levels])
        lives = np.concatenate([law.quantile(failing[rows] / 2) for law, rows in levels])
        for failures, chance in few_among(failing).items():
            # Units that must fail come first, and those that cannot come last. The rest fail from either end of the
            # stresses, since a formula also sees the failures at the lowest.
            for side in (stress, -stress):
                failed = np.lexsort((side, failing == 0, failing < 1)).argsort() < failures
                yield self._test(Sample(np.where(failed, lives, ends)[:, None], failed[:, None]), stress), chance

    def failures_and_duration(self, outcome: Outcome) -> tuple[Numeric, Numeric]:
        assert isinstance(outcome, StressTest)
        return outcome.sample.failures, outcome.sample.last_time

    def controls(self, outcome: Outcome) -> list[Control]:
        assert isinstance(outcome, StressTest)
        sample, levels = outcome.sample.first_tests, list(zip(self.level_laws, self._rows, strict=True))
        found = self._of_the_ending(sample)
        # The lowest level apart from the others, since a wrong slope could cancel in the whole.
        for some in (levels[:1], levels[1:]) if self.law.continuous else ():
            seen = sum(sample.failed[rows].sum(axis=0) for _, rows in some)
            run = sum(cumulative_hazard(law, sample.time[rows]).sum(axis=0) for law, rows in some)
            found.append(Control(np.asarray(seen, float), run))
        return found

    def _of_the_ending(self, sample: Sample) -> list[Control]:
        laws, time = self.level_laws, sample.time
        if self.level_failures:
            seen = np.array([sample.failed[rows].sum(axis=0) for rows in self._rows])
            units, r = self.allocation[0], self.level_failures[0]
            usual = float(laws[0].quantile(r / (units + 1)))
            ended = event(time[self._rows[0]].max(axis=0) <= usual, special.bdtrc(r - 1, units, laws[0].cdf(usual)))
            return [broken_rule(np.not_equal(seen.T, self.level_failures).any(axis=1)), ended]
        if self.failures:
            usual = self._time_of(self.failures * self.units / (self.units + 1))
            chances = (
                np.diff(special.bdtr(np.arange(n + 1), n, law.cdf(usual)), prepend=0)
                for law, n in zip(laws, self.allocation, strict=True)
            )
            by_then = reduce(np.convolve, (part[: self.failures] for part in chances))[: self.failures].sum()
            return [broken_rule(sample.failures != self.failures), event(sample.last_time > usual, by_then)]
        ends = self._unit_ends
        chance = np.concatenate([_cdf(law, ends[rows]) for law, rows in zip(laws, self._rows, strict=True)]).mean()
        wrong = np.where(sample.failed, time > ends[:, None], time != ends[:, None]).any(axis=0)
        return [broken_rule(np.asarray(wrong)), count(sample.failures, self.units, chance)]

    def _time_of(self, failures: float) -> float:
        """By which so many are expected."""
        laws, share = self.level_laws, min(failures / self.units, 1 - 1e-12)
        times = [float(law.quantile(share)) for law in laws]

        def expected(place: Numeric) -> Numeric:
            return sum(n * law.cdf(between(place)) for law, n in zip(laws, self.allocation, strict=True)) / self.units

        def between(place: Numeric) -> Numeric:
            low, high = min(times), max(times)
            return low * (high / low) ** place if low > 0 else low + (high - low) * place

        return float(between(np.nan_to_num(invert(expected, share, 0.0, 1.0))))

    def level_schemes(self) -> list[Scheme]:
        """How each level is censored in a large sample."""
        if self.level_failures:
            return list(map(AtFailure, self.level_failures))
        if self.failures:
            return [AtTimes(self._time_of(self.failures))] * len(self.stresses)
        return [AtTimes(self._unit_ends[rows]) for rows in self._rows]

    def exact(self) -> Continuum | None:
        """With two levels that end at a failure, each level's time on test is an independent gamma variable."""
        failures = self.level_failures or (self.allocation if self.ends and min(self.ends) == math.inf else ())
        if len(failures) != 2 or not all(law.exponential for law in self.level_laws):
            return None
        (n, m), (r, s) = self.allocation, failures

        def outcome(outer: Array, z: Array) -> StressTest:
            low, high = (law.mean for law in self.level_laws)
            times = np.broadcast_arrays(low * gamma_quantile(r, outer) / n, high * gamma_quantile(s, z) / m)
            failed, weight = (
                np.tile(np.array(rows)[:, None], len(z)) for rows in ([True, False] * 2, [r, n - r, s, m - s])
            )
            return self._test(
                Sample(np.repeat(times, 2, axis=0), failed, weight.astype(float)), np.repeat(self.stresses, 2)
            )

        return Continuum(outcome, statistic="exponential")


def _cdf(law: Law, time: Array) -> Array:
    return np.where(np.isfinite(time), law.cdf(np.where(np.isfinite(time), time, 1.0)), 1)


def _shape_of(law: OwnLaw) -> str | None:
    assert law.definition.scaling
    rules = zip(law.definition.domains.items(), law.definition.scaling.rules, strict=True)
    shapes = [name for (name, domain), rule in rules if rule is None and domain.logarithmic]
    return "shape" if "shape" in shapes else shapes[0] if len(shapes) == 1 else None
