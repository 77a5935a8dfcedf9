"""A user's Python function as an estimator: what it is shown, and what it may return."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from simlab.arrays import Array
from simlab.errors import unknown
from simlab.estimators.base import Estimates, Estimator, Quantity, Question, Side, as_it_is
from simlab.functions.function import UserFunction
from simlab.plans.base import Outcome

_COUNTS = ("r", "n", "k", "j")  # whole numbers in a single test, so that they can index and size arrays
_PARTS = ("estimate", "se", "lower", "upper")
_LONGEST_MESSAGE = 200
_ONE_AT_A_TIME = "It looks written for one test at a time: set `batched = false` beside its `function`"


class Test(SimpleNamespace):
    """What a function is shown."""

    def __getattr__(self, name: str) -> Any:
        if name == "rng":
            raise AttributeError("only an estimator with `random = true` gets `test.rng`; set that")
        raise AttributeError(unknown("attribute of the test", name, vars(self)))


@dataclass(frozen=True, eq=False)
class FunctionCall:
    function: UserFunction
    name: str
    gives: Quantity
    side: Side | None
    labels: tuple[str, ...]  # of the estimands that one call must answer
    by_label: bool  # whether it must answer each of them apart
    batched: bool = True
    random: bool = False

    def __call__(self, outcome: Outcome, question: Question, tests: Array | None = None) -> Estimates:
        """With `tests`, the function is shown only those at these positions, and is always called afresh."""
        kept = question.kept(outcome)
        shown = tests if kept is None else np.flatnonzero(kept) if tests is None else tests[kept[tests]]
        if tests is None:  # one call serves every estimand, and every estimator that has this one as its baseline
            asked = outcome.shared.remember(self, dict[Any, Any])
            key = question.confidence, question.estimand if len(self.labels) == 1 else None
            if key not in asked:
                asked[key] = self._answers(outcome, question, shown)
            found, messages = asked[key]
        else:
            found, messages = self._answers(outcome, question, shown)
        ends = found[question.label if self.by_label else self.labels[0]]
        if kept is not None:
            among = kept if tests is None else kept[tests]
            ends = [None if end is None else _spread(end, among, np.nan) for end in ends]
            messages = None if messages is None else _spread(messages, among, "")
        if self.side == "interval":
            return Estimates(ends[0], ends[1], messages=messages)
        return Estimates(self.gives.convert(ends[0], outcome, question), se=ends[1], messages=messages)

    def _answers(
        self, outcome: Outcome, question: Question, tests: Array | None
    ) -> tuple[dict[str, Any], Array | None]:
        """label → the estimates and their standard errors, or the two ends; and the exceptions' messages."""
        size = len(outcome if tests is None else tests)
        labels = self.labels if self.by_label else self.labels[:1]
        if not size:
            return {label: [np.empty(0), np.empty(0) if self.side else None] for label in labels}, np.empty(0, object)
        seen = _seen(outcome, tests)
        asked = {"confidence": question.confidence, **(question.estimand.settings if len(self.labels) == 1 else {})}
        if self.random:
            digest = hashlib.sha256(question.stream + self.name.encode()).digest()
            asked["rng"] = np.random.default_rng(np.frombuffer(digest, "<u4"))
        if self.batched:
            try:
                returned = self.function(Test(**asked | seen))
                return {label: self._of_batch(self._parts(returned, label), size) for label in labels}, None
            except Exception as error:
                if self._suits_one_test(next(_each(outcome, _seen(outcome, tests), tests, asked))):
                    raise TypeError(f"{error}. {_ONE_AT_A_TIME}") from None
                raise
        answers, messages = self._one_at_a_time(_each(outcome, seen, tests, asked), size)
        return {label: self._of_singles(answers, label) for label in labels}, messages

    def _one_at_a_time(self, tests: Iterator[Test], size: int) -> tuple[list[Any], Array]:
        answers, messages = list[Any]([None] * size), np.full(size, "", object)
        with self.function.bare() as function:
            for index, test in enumerate(tests):
                try:
                    answer = function(test)
                except (Exception, SystemExit) as error:
                    messages[index] = " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_MESSAGE]
                else:
                    answers[index] = answer if isinstance(answer, float) else _detached(answer)
        return answers, messages

    def _suits_one_test(self, test: Test) -> bool:
        try:
            answer = self.function(test)
            self._of_singles([answer], self.labels[0])
        except Exception:
            return False
        return answer is not None

    def _parts(self, answer: Any, label: str) -> tuple[Any, Any]:
        """Out of all that was returned, the estimate and its standard error for one estimand, or the two ends."""
        if isinstance(answer, Mapping) and (self.by_label or not any(part in answer for part in _PARTS)):
            if label not in answer and (strays := [key for key in answer if key not in self.labels]):
                raise ValueError(f"it returned an {unknown('label', strays[0], self.labels)}")
            answer = answer.get(label)
        elif self.by_label and answer is not None:
            raise ValueError(
                f"it returned no dict; return one by label, as in {{{label!r}: …}}, or say which it estimates with "
                f'estimand = "{label}"'
            )
        if answer is None:
            return None, None
        names = ("lower", "upper") if self.side == "interval" else ("estimate",) if self.side else ("estimate", "se")
        if isinstance(answer, Mapping):
            if not {names[0], *(names if self.side else ())} <= set(answer) <= set(names):
                raise ValueError(f"it returned a dict of {list(answer)}; the keys are {' and '.join(map(repr, names))}")
            if "se" in answer and self.gives.convert is not as_it_is:
                raise ValueError("it returned an `se`, which must be that of the estimand itself; remove `gives`")
            return answer[names[0]], answer.get(names[1]) if len(names) > 1 else None
        if self.side != "interval":
            return answer, None
        if not np.iterable(answer) or len(pair := list(answer)) != 2:
            raise ValueError("it returned no pair; return the lower and the upper ends of the interval")
        return pair[0], pair[1]

    def _of_batch(self, parts: tuple[Any, Any], size: int) -> list[Array | None]:
        if parts[0] is None and self.by_label:
            return [np.full(size, np.nan), np.full(size, np.nan) if self.side else None]
        ends: list[Array | None] = []
        for part in parts if self.side == "interval" or parts[1] is not None else parts[:1]:
            values = np.asarray(part)
            if values.dtype.kind not in "fiub" or values.shape != (size,):
                got = f"an array of shape {values.shape}" if values.ndim else f"a single {type(part).__name__}"
                raise ValueError(f"it returned {got}; return real numbers of shape {(size,)}, one for each test")
            ends.append(np.ma.filled(np.ma.array(part, dtype=float, copy=True), np.nan))  # it may reuse its array
        return [*ends, None][:2]

    def _of_singles(self, answers: list[Any], label: str) -> list[Array | None]:
        plain = not self.by_label and self.side != "interval"
        pairs = [
            (answer, None) if plain and isinstance(answer, float) else self._parts(answer, label) for answer in answers
        ]
        first, second = zip(*pairs, strict=True)
        has_second = self.side == "interval" or any(part is not None for part in second)
        return [_numbers(first), _numbers(second) if has_second else None]


def _numbers(values: tuple[Any, ...]) -> Array:
    return np.array([value if isinstance(value, float) else _number(value) for value in values])


def _number(value: Any) -> float:
    if value is None or value is np.ma.masked:
        return np.nan
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "fiub":
        raise ValueError(
            f"it returned {str(value)[:40]} for one test; return a real number, or a dict such as "
            '{"estimate": …, "se": …}. For an interval, set bound = "interval"'
        )
    return float(array.item())


def _detached(answer: Any) -> Any:
    """It may reuse its dict or its array for the next test."""
    if isinstance(answer, Mapping):
        return {key: _detached(value) for key, value in answer.items()}
    return answer.copy() if isinstance(answer, np.ndarray | list) else answer


def _spread(values: Array, among: Array, otherwise: Any) -> Array:
    whole = np.full(len(among), otherwise, values.dtype)
    whole[among] = values
    return whole


def _seen(outcome: Outcome, tests: Array | None) -> dict[str, Any]:
    """Copies, so that a function that sorts or scales in place cannot spoil the other estimators' data."""
    return {
        key: np.array(value if tests is None or key in outcome.common else np.asarray(value)[tests])
        if np.ndim(value)
        else value
        for key, value in (outcome.statistics() | outcome.details()).items()
    }


def _each(outcome: Outcome, seen: dict[str, Any], tests: Array | None, asked: dict[str, Any]) -> Iterator[Test]:
    size, lengths, columns = len(outcome if tests is None else tests), outcome.lengths(), {}
    for key, value in seen.items():
        if not np.ndim(value):
            continue
        if key in outcome.common:
            value = np.tile(value, (size, 1))
        elif key in _COUNTS and value.ndim == 1 and value.dtype.kind == "f" and np.all(value % 1 == 0):
            value = value.astype(np.int64)
        columns[key] = np.ascontiguousarray(value)
        if key in lengths:
            own = lengths[key] if tests is None else lengths[key][tests]
            columns[key] = [row[:length] for row, length in zip(value, own, strict=True)]  # type: ignore[assignment]
    fixed = asked | {key: value for key, value in seen.items() if key not in columns}
    for row in zip(*columns.values(), strict=True):
        test = Test(**fixed)
        test.__dict__.update(zip(columns, row, strict=False))
        yield test


def function_estimator(call: FunctionCall, gives: str) -> Estimator:
    how = (gives, call.labels if call.by_label else len(call.labels) > 1, call.batched, call.random and call.name)
    return Estimator(
        call.name,
        call,
        None,
        call.gives.estimands,
        call.function.description,
        "the study",
        side=call.side,
        function=call.function,
        fingerprint=f"{call.function.digest} {how}",
        one_at_a_time=not call.batched,
        random=call.random,
    )


def answers_for(estimator: Estimator, outcome: Outcome, question: Question, tests: Array) -> Estimates:
    """What a function estimator gives when it is shown only the tests at these positions."""
    with np.errstate(all="ignore"):
        return estimator.compute(outcome, question, tests)
