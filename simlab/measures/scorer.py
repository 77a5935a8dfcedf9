"""From an estimator's answers to its channels."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.estimators.base import Estimates, Estimator
from simlab.functions.function import UserFunction
from simlab.measures.base import ChannelRule, Has, Seen
from simlab.measures.catalogue import CHANNELS, MEASURES
from simlab.measures.losses import loss_channel
from simlab.plans.base import Outcome
from simlab.plans.controls import MOST_CONTROLS, Control
from simlab.study.cell import Cell
from simlab.study.scoring import Scoring

_OF_THE_TEST = ("kept", "failures", "duration")
RAISED = "reason/exception"


class EstimatorFailure(Exception):
    """A user's function raised, or returned something unusable."""


@dataclass(frozen=True)
class Scorer:
    """An estimator's channels, with paired differences if there is a baseline."""

    estimator: Estimator
    baseline: Estimator | None = None
    scoring: Scoring = field(default_factory=Scoring)

    @cached_property
    def has(self) -> Has:
        estimator = self.estimator
        has = Has.BOUNDS if estimator.side else Has.POINT
        if estimator.gives_se and (estimator.runs_user_code or self.scoring.wants_se):
            has |= Has.STANDARD_ERROR | Has.BOUNDS
        if self.baseline:
            has |= Has.BASELINE
        return has | Has.DECISION if self.scoring.decides else has

    @cached_property
    def _reads(self) -> set[str]:
        measures = [m for m in MEASURES.values() if m.name in self.scoring.measures or not m.on_request]
        return {name for measure in measures if measure.needs in self.has for name in measure.reads}

    @cached_property
    def rules(self) -> dict[str, ChannelRule]:
        """The first is `error` for a point estimator, and `covered` for a bound."""
        rules = {name: rule for name, rule in CHANNELS.items() if name in self._reads and rule.needs in self.has}
        losses = self.scoring.losses if Has.POINT in self.has else ()
        return rules | {f"loss:{name}": loss_channel(text) for name, text in losses}

    @cached_property
    def channels(self) -> tuple[str, ...]:
        return (
            *self.rules,
            *(f"reason/{reason.label}" for reason in self.estimator.reasons),
            *[RAISED] * self.estimator.one_at_a_time,
            *(f"candidate/{name}" for name in self.estimator.candidates),
        )

    @property
    def exact_channels(self) -> int:
        """How many rows `read` gives."""
        return len(self.channels)

    @cached_property
    def tails(self) -> list[bool]:
        return [name in self.rules and self.rules[name].tail for name in self.channels]

    @cached_property
    def sketched(self) -> tuple[int, ...]:
        """The positions of the channels whose quantiles are wanted."""
        wanted = {
            MEASURES[m].needs for m in self.scoring.measures if m in MEASURES and "quantiles" in MEASURES[m].reads
        }
        sources = {Has.POINT: "error", Has.BOUNDS: "span"}
        return tuple(self.channels.index(name) for role, name in sources.items() if role in wanted and role in self.has)

    @property
    def probabilities(self) -> Array:
        """The median's, and then the study's."""
        return np.array([0.5, *self.scoring.probabilities])

    @cached_property
    def key(self) -> str:
        """Changes whenever the readings could, and not when the estimator is merely renamed."""
        parts = [(e.fingerprint or e.name, e.side, sorted(e.constants.items())) for e in self.estimators]
        scoring, generator = self.scoring, self.scoring.generator
        quantiles = self.sketched and (self.sketched, scoring.probabilities)
        whole = (
            parts,
            self.channels,
            scoring.losses,
            quantiles,
            generator and generator.digest,
            isinstance(self, Observer) and scoring.follows_law,
        )
        return hashlib.sha256(repr(whole).encode()).hexdigest()[:24]

    @property
    def estimators(self) -> list[Estimator]:
        return [self.estimator, self.baseline] if self.baseline else [self.estimator]

    @property
    def functions(self) -> list[UserFunction]:
        """All the user's code that its readings depend on; the generator comes last."""
        return [function for function in (*(e.function for e in self.estimators), self.scoring.generator) if function]

    @property
    def random(self) -> bool:
        return any(estimator.random for estimator in self.estimators)

    def estimate(self, outcome: Outcome, cell: Cell, stream: bytes = b"") -> Estimates:
        """`stream` is the key of the block, for estimators that draw random numbers."""
        try:
            found = self.estimator(outcome, cell.question._replace(stream=stream))
        except (Exception, SystemExit) as error:
            if not self.estimator.runs_user_code:
                raise
            raise EstimatorFailure(f"{type(error).__name__}: {error}") from None
        if cell.question.estimand.yes_or_no:
            for other in np.setdiff1d(np.nan_to_num(found.value), (0, 1))[:1]:
                raise EstimatorFailure(f"it gave {other:g}, and a decision is true or false; compare it with a limit")
        if found.se is not None:  # so that the two standard errors, and the coverage, are of the same tests
            if np.any(found.se < 0):
                raise EstimatorFailure("it gave a negative standard error; return its size")
            usable = np.isinf(found.value) | np.isfinite(found.se)
            found = found._replace(value=np.where(usable, found.value, np.nan))
        if (kept := cell.question.kept(outcome)) is not None:
            upper = None if found.upper is None else np.where(kept, found.upper, np.nan)
            found = found._replace(value=np.where(kept, found.value, np.nan), upper=upper)
        return found

    def rows(self, outcome: Outcome, cell: Cell, estimates: Estimates, stream: bytes = b"") -> list[Array]:
        """The channels' values."""
        seen = Seen(estimates, cell, self.estimator.side, self._of_baseline(outcome, cell, stream))
        with np.errstate(all="ignore"):
            rows = [rule.of(seen) for rule in self.rules.values()]
        flags = [estimates.status == reason for reason in self.estimator.reasons]
        flags += [estimates.messages != ""] * self.estimator.one_at_a_time
        flags += [estimates.chosen == index for index in range(len(self.estimator.candidates))]
        if (kept := cell.question.kept(outcome)) is not None:
            flags = [np.where(kept, flag, np.nan) for flag in flags]
        return [_as_row(row, len(outcome)) for row in (*rows, *flags)]

    def read(self, outcome: Outcome, cell: Cell) -> Array:
        """[channel, replication]"""
        return np.array(self.rows(outcome, cell, self.estimate(outcome, cell)), dtype=float)

    def padded(self, summary: Array) -> Array:
        """With an empty summary for each of the last channels that had no row."""
        missing = len(self.channels) - len(summary)
        return np.concatenate([summary, np.zeros((missing, summary.shape[1]))]) if missing else summary

    def _of_baseline(self, outcome: Outcome, cell: Cell, stream: bytes) -> Numeric:
        if self.baseline is None or not self.baseline.serves(cell.question):
            return np.nan
        try:
            return Scorer(self.baseline).estimate(outcome, cell, stream).value
        except EstimatorFailure:  # reported under the baseline's own name
            return np.nan


@dataclass(frozen=True)
class Observer(Scorer):
    """The channels of the test itself. It stands among the scorers, so that its blocks are kept like theirs."""

    channels = (*_OF_THE_TEST, *(f"{side}-{i}" for i in range(MOST_CONTROLS) for side in Control._fields))
    tails = [False] * len(channels)
    sketched = ()
    exact_channels = len(_OF_THE_TEST)

    def estimate(self, outcome: Outcome, cell: Cell, stream: bytes = b"") -> Estimates:
        return Estimates(np.nan)

    def rows(self, outcome: Outcome, cell: Cell, estimates: Estimates, stream: bytes = b"") -> list[Array]:
        """The controls see every test, whatever the study's condition. Those that the plan lacks have no row."""
        with np.errstate(all="ignore"):
            controls = cell.plan.controls(outcome)
        return [*self._described(outcome, cell), *(_as_row(side, len(own.seen)) for own in controls for side in own)]

    def read(self, outcome: Outcome, cell: Cell) -> Array:
        """Theory's outcomes need no controls."""
        return np.array(self._described(outcome, cell), dtype=float)

    def _described(self, outcome: Outcome, cell: Cell) -> list[Array]:
        kept, seen = cell.question.kept(outcome), cell.plan.failures_and_duration(outcome)
        if kept is None:
            return [_as_row(row, len(outcome)) for row in (True, *seen)]
        return [kept, *(np.where(kept, row, np.nan) for row in seen)]


def _as_row(values: Numeric, size: int) -> Array:
    return np.asarray(values) if np.ndim(values) else np.full(size, values)


def scorers_for(
    estimators: list[Estimator], baseline: Estimator | None, scoring: Scoring | None = None
) -> list[Scorer]:
    """One for each estimator, and then the observer."""
    scoring = scoring or Scoring()
    test = Estimator("the test", Estimates, None, (), only=scoring.labels[:1] or None)
    scorers = [Scorer(estimator, None if estimator.side else baseline, scoring) for estimator in estimators]
    return [*scorers, Observer(test, None, Scoring(generator=scoring.generator, follows_law=scoring.follows_law))]
