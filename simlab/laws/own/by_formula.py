"""A family that is declared by its cdf, its survival function or its cumulative hazard."""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np

from simlab.arrays import Array, Numeric
from simlab.calculus.nodes import equal, recording
from simlab.errors import InputError
from simlab.formulas import Formula
from simlab.laws.domains import Domain
from simlab.laws.own.definition import Definition, Values

FORMS = ("cdf", "survival", "cumulative_hazard")
_SURE = 1e-9  # a value that shaking moves by less than this share has some ten digits right
_NEARLY_ZERO = 1e-150  # its square is still a float


class FormulaDefinition(Definition):
    def __init__(
        self, kind: str, form: str, text: str, domains: Mapping[str, Domain], start: Mapping[str, float]
    ) -> None:
        super().__init__(kind, domains, start)
        self.form, self.formula = form, Formula(text, ("t", *domains))
        for name in self.formula.names:
            if name not in self.formula.used:
                remedy = "write the time as `t`" if name == "t" else "use it, or remove it from `parameters`"
                raise InputError(f"the formula has no `{name}`; {remedy}")
        from simlab.laws.own.derivation import derive, knots_of  # sympy takes half a second to import

        self._programs = derive(form, self.formula, domains)
        self.knots = knots_of(self.formula, list(domains))

    @property
    def table(self) -> dict[str, Any]:
        domains = {name: domain.value for name, domain in self.domains.items()}
        return {self.form: self.formula.text, "parameters": domains} | ({"start": self.start} if self.start else {})

    def identity(self, values: Values) -> list[Any]:
        return [self.form, ast.unparse(self.formula.tree)]

    def log_survival(self, t: Numeric, values: Values) -> Numeric:
        if recording(*values):  # before the support begins, the derivatives could come out as 0 · ∞
            (result,) = self._programs["log_survival"](t, *values)
            return np.where(equal(result, 0), 0, result)
        result = self._run("log_survival", t, values)
        if np.min(t, initial=1) > 0 and np.max(t, initial=1) < np.inf:
            return result
        return (np.where(t <= 0, 0, np.where(t == np.inf, -np.inf, result)) + 0 * sum(values))[()]

    def sure_log_survival(self, t: Array, values: Values) -> Array:
        result, (shaken,) = self._run("log_survival", t, values), self._programs["log_survival"].shaken(t, *values)
        return np.where(np.abs(shaken - result) <= _SURE * np.abs(result), result, np.nan)

    def log_density(self, t: Numeric, values: Values) -> Numeric:
        if recording(*values):
            return self._programs["log_density"](t, *values)[0]
        result = self._run("log_density", t, values)
        if not np.isnan(result).any():
            return result
        log_s = self.log_survival(t, values)
        return np.where(np.isnan(result) & ((log_s == 0) | (log_s == -np.inf)), -np.inf, result)[()]

    def time_at(self, hazard: Numeric, values: Values) -> Numeric:
        if "time_at" not in self._programs:
            return super().time_at(hazard, values)
        with np.errstate(all="ignore"):
            time = np.array(self._run("time_at", hazard, values))
            # The inverse may have taken the wrong root or branch, or have overflowed on the way.
            wrong = ~(np.abs(self._run("log_survival", time, values) + hazard) <= 1e-9 * hazard + 1e-13) | (time < 0)
            wrong &= ~np.isnan(sum(values))
        if wrong.any():
            hazard, *parts = (np.broadcast_to(part, time.shape)[wrong] for part in (hazard, *values))
            time[wrong] = super().time_at(hazard, parts)
        return time[()]

    def cdf_as_written(self, t: Array, values: Values) -> Array:
        value = self.formula({"t": t, **dict(zip(self.domains, values, strict=True))})
        return np.asarray({"cdf": value, "survival": 1 - value, "cumulative_hazard": -np.expm1(-value)}[self.form])

    def _run(self, program: str, t: Numeric, values: Values) -> Numeric:
        """With an entry for each time and member, even if the formula's value does not vary with them all."""
        (result,) = self._programs[program](t, *values)
        if np.isnan(result).any() and any(np.any(value == 0) for value in values):
            # A parameter of 0 can leave 0/0 in the program, where the formula has a value or a limit.
            (nearby,) = self._programs[program](t, *(value + _NEARLY_ZERO * (value == 0) for value in values))
            result = np.where(np.isnan(result), nearby, result)
        shape = np.broadcast_shapes(np.shape(t), *map(np.shape, values))
        return (np.asarray(result) if np.shape(result) == shape else np.broadcast_to(result, shape))[()]
