"""A parameter that drifts toward its limit, measured with noise."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.errors import InputError, unknown
from simlab.estimands import Estimand, Parameter, PathValue
from simlab.plans.base import CHUNK, Outcome, OutcomeKind, Plan
from simlab.plans.controls import Control, count
from simlab.plans.noise import NOISES, Noise, make_noise
from simlab.settings import FINITE, POSITIVE, Choice, Number, Setting, whole

# The number of coefficients of each path.
PATHS = {"linear": 2, "quadratic": 3, "exponential": 2}


@dataclass(frozen=True)
class Measurements(Outcome):
    """Values measured at shared times, with a column for each replication, and what is known about them."""

    time: Array  # counted from the start t₀
    value: Array
    path: str
    limit: float
    rising: bool
    sigma: float | None = None
    bound: float | None = None

    common = ("times",)

    def statistics(self) -> dict[str, Numeric]:
        ends = {"first": self.value[0], "last": self.value[-1]}
        return {"n": len(self.time), "tau": self.time[-1], "limit": self.limit, **ends}

    def details(self) -> dict[str, Array]:
        return {"times": self.time, "values": self.value.T}

    def __len__(self) -> int:
        return int(self.value.shape[1])


@dataclass(frozen=True)
class Degradation(Plan):
    """A characteristic of one item drifts along a smooth path, and the item fails when the path reaches a fixed limit.
    The characteristic is measured with random error at fixed times, and a curve fitted to the measurements is
    extrapolated to the limit.
    """

    path: str
    measurements: int
    duration: float
    initial: float
    limit: float
    life: float
    sigma: float
    noise: str = "normal"
    known: str = "sigma"
    true_path: str | None = None
    curvature: float = 0.5
    correlation: float = 0.0
    freedom: float = 5.0
    spacing: str = "equal"

    kind = "degradation"
    yields = (OutcomeKind.MEASUREMENTS,)
    keys: ClassVar[Mapping[str, Setting]] = {
        "path": Choice(options=tuple(PATHS)),
        "measurements": whole(5, 2000),
        "duration": POSITIVE,
        "initial": FINITE,
        "limit": FINITE,
        "life": POSITIVE,
        "sigma": POSITIVE,
        "noise": Choice(options=NOISES).optional(),
        "known": Choice(options=("nothing", "sigma", "bound", "both")).optional(),
        "true_path": Choice(options=tuple(PATHS)).optional(),
        "curvature": Number(low=-1, high=1, closed=True).optional(),
        "correlation": Number(low=-1, high=1).optional(),
        "freedom": Number(low=2).optional(),
        "spacing": Choice(options=("equal", "widening")).optional(),
    }
    laws = ()
    confidence = Number(low=0.5, high=1, closed=True)
    statistics = ("n", "tau", "limit", "first", "last")
    estimands = ("time-to-limit", "path-value", "parameter")

    @classmethod
    def defaults(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        idle = {
            "curvature": "quadratic" not in np.ravel(given.get("true_path", given["path"])),
            "freedom": "student" not in np.ravel(given.get("noise", cls.noise)),
        }
        return {key: value for key, value in super().defaults(given).items() if not idle.get(key)}

    def __post_init__(self) -> None:
        if self.measurements <= 2 * PATHS[self.path]:
            raise InputError(f"a {self.path} path needs more than {2 * PATHS[self.path]} measurements")
        if self.initial == self.limit:
            raise InputError("`initial` equals `limit`, so the item has no life; change either")
        if "exponential" in (self.path, self.true_path) and min(self.initial, self.limit) <= 0:
            raise InputError("an exponential path needs `initial` and `limit` above 0")
        if self.known in ("bound", "both") and self.unit_noise.bound is None:
            raise InputError(f'{self.noise} noise has no bound to know; set `known` to "sigma" or "nothing"')

    @property
    def unit_noise(self) -> Noise:
        return make_noise(self.noise, self.freedom)

    @property
    def times(self) -> Array:
        even = np.linspace(0, 1, self.measurements)
        return np.asarray(self.duration * (even if self.spacing == "equal" else even**2))

    @property
    def coefficients(self) -> Array:
        """c₁, c₂ and c₃ of the true path. `curvature` is the share of the drift that the square term makes."""
        path, drift = self.true_path or self.path, self.limit - self.initial
        if path == "exponential":
            return np.array([np.log(self.initial), np.log(self.limit / self.initial) / self.life, 0])
        bend = self.curvature if path == "quadratic" else 0
        return np.array([self.initial, (1 - bend) * drift / self.life, bend * drift / self.life**2])

    def true_value(self, time: Numeric) -> Numeric:
        value = np.polynomial.polynomial.polyval(time, self.coefficients)
        return np.exp(value) if (self.true_path or self.path) == "exponential" else value

    @property
    def work(self) -> float:
        return 5.0 * self.measurements

    def truth(self, estimand: Estimand) -> float:
        if isinstance(estimand, PathValue):
            return float(self.true_value(estimand.time))
        if not isinstance(estimand, Parameter):
            return self.life
        names = [f"c{i + 1}" for i in range(PATHS[self.path])]
        if estimand.name not in names:
            raise InputError(unknown(f"coefficient of a {self.path} path", estimand.name, names))
        if ((self.true_path or self.path) == "exponential") != (self.path == "exponential"):
            raise InputError("the coefficients of an exponential path and of a polynomial cannot be compared")
        return float(self.coefficients[names.index(estimand.name)])

    def simulate(self, rng: np.random.Generator, size: int) -> Measurements:
        noise = self.unit_noise.draw(rng, (self.measurements, size))
        if self.correlation:  # a stationary first-order autoregression
            for i in range(1, self.measurements):
                noise[i] = self.correlation * noise[i - 1] + np.sqrt(1 - self.correlation**2) * noise[i]
        return self.observed(np.reshape(self.true_value(self.times), (-1, 1)) + self.sigma * noise)

    def controls(self, outcome: Outcome) -> list[Control]:
        """Undo the path and the correlation. What is left must be the noise, in both its tails, late and early."""
        assert isinstance(outcome, Measurements)
        values = outcome.value[:, : max(1, 2 * CHUNK // self.measurements)]
        noise = (values - np.reshape(self.true_value(self.times), (-1, 1))) / self.sigma
        noise[1:] = (noise[1:] - self.correlation * noise[:-1]) / np.sqrt(1 - self.correlation**2)
        if self.sigma * np.sqrt(1 - self.correlation**2) < 1e-9 * np.abs(values).max():  # lost in rounding
            return []
        chance, late = self.unit_noise.above_one, noise[self.measurements // 2 :]
        steps = (noise[1:] > 0) == (noise[:-1] > 0)
        return [
            count((np.abs(noise) > 1).sum(axis=0), len(noise), 2 * chance),
            *(count((sign * late > 1).sum(axis=0), len(late), chance) for sign in (1, -1)),
            count(steps.sum(axis=0), len(steps), 0.5),
        ]

    def observed(self, values: Array) -> Measurements:
        sigma = self.sigma if self.known in ("sigma", "both") else None
        bound = self.sigma * (self.unit_noise.bound or 0) if self.known in ("bound", "both") else None
        return Measurements(self.times, values, self.path, self.limit, self.limit > self.initial, sigma, bound)

    def noise_loadings(self) -> Array:
        """The matrix that turns independent unit noise into the measurements' errors."""
        lag = np.subtract.outer(np.arange(self.measurements), np.arange(self.measurements))
        loadings = np.tril(self.correlation ** np.abs(lag))
        loadings[:, 1:] *= np.sqrt(1 - self.correlation**2)
        return np.asarray(self.sigma * loadings)

    def cautions(self) -> list[str]:
        if self.correlation and self.known in ("bound", "both"):
            return ["correlated noise can exceed the bound that the estimators are told"]
        return []
