"""The parts of a study file whose keys do not depend on its plan."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from simlab.errors import InputError, Problems, unknown

STUDY_FORMAT = 1
MOST_CELLS = 100_000
MOST_REPLICATIONS = 10**11
MOST_ESTIMATORS = 200

Model = TypeVar("Model", bound=BaseModel)
Finite = Annotated[float, Field(allow_inf_nan=False)]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class Range(Strict):
    start: Finite = Field(alias="from")
    to: Finite
    points: int | None = Field(None, ge=2, le=MOST_CELLS)
    spacing: Literal["linear", "log"] = "linear"

    def values(self, whole: bool) -> list[float]:
        """Whole numbers need no `points`: every one in the range is taken."""
        if self.start == self.to:
            raise InputError("`from` equals `to`; give a single number instead")
        if self.spacing == "log" and min(self.start, self.to) <= 0:
            raise InputError("a log range needs `from` and `to` above 0")
        points = self.points or (int(abs(self.to - self.start)) + 1 if whole else 0)
        if not 0 < points <= MOST_CELLS:
            raise InputError(f"give the range a number of `points`, up to {MOST_CELLS:,}")
        values = (np.geomspace if self.spacing == "log" else np.linspace)(self.start, self.to, points)
        if whole:
            return list(dict.fromkeys(values.round().tolist()))
        # Rounding makes a point equal to the same number typed in a list, and so gives it the same stream.
        return [float(f"{value:.12g}") for value in values]


class CriteriaSettings(Strict):
    start: Finite | None = Field(None, alias="from", ge=0)
    to: Finite | None = Field(None, gt=0)
    over: list[str] = []


class EstimatorEntry(Strict):
    model_config = ConfigDict(extra="allow")  # further keys are constants of the estimator in `use`

    name: str | None = Field(None, min_length=1, max_length=120)
    use: str | None = None
    formula: str | None = None
    function: str | Callable[..., Any] | None = None
    file: str | None = None
    table: list[Finite] | None = Field(None, min_length=1)
    gives: Literal["estimand", "mttf", "failure-probability"] = "estimand"
    bound: Literal["lower", "upper", "interval"] | None = None


class Header(Strict):
    format_version: int = Field(STUDY_FORMAT, ge=1, le=STUDY_FORMAT)
    title: str = Field("", max_length=500)
    aims: str = Field("", max_length=20_000)
    seed: int = Field(0, ge=0, lt=2**128)
    replications: int = Field(10_000, ge=2, le=MOST_REPLICATIONS)
    precision: float | None = Field(None, gt=0, lt=1)
    baseline: str | None = None
    criteria: CriteriaSettings = CriteriaSettings.model_validate({})
    # These are checked against the plan, in grid.py and estimators.py.
    estimand: Any = "mttf"
    confidence: Any = 0.9
    estimators: Any = None
    plan: Any = None
    law: Any = None
    repair: Any = None


def validate(model: type[Model], values: Mapping[str, Any], place: str, problems: Problems) -> Model | None:
    """The validated model, or None with every fault added to `problems`."""
    try:
        return model.model_validate(dict(values))
    except ValidationError as error:
        for fault in error.errors():
            path = [str(part) for part in fault["loc"]]
            if fault["type"] == "extra_forbidden":
                owner = CriteriaSettings if path[:-1] == ["criteria"] else model
                message = unknown("key", path.pop(), [f.alias or name for name, f in owner.model_fields.items()])
            elif fault["type"] == "missing":
                message = "is missing; add it"
            else:
                message = f"got {str(fault['input'])[:60]!r}; {fault['msg'].replace('Input should', 'it should')}"
            problems.add(".".join(filter(None, [place, *path])), message)
        return None
