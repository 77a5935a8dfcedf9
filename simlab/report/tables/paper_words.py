"""The headings, the caption and the notes of the table that papers print."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from simlab.measures.base import Has
from simlab.measures.catalogue import MEASURES
from simlab.report import names
from simlab.report.answers.phrases import capitalised, count_range, listed
from simlab.report.answers.searches import shares_of_wrong_fits
from simlab.report.definitions import defined_estimators
from simlab.report.labels import measure_label, percent
from simlab.report.tables.layout import ERROR_NOTES, NO_VALUE, ErrorStyle
from simlab.report.tables.scores import Scores
from simlab.report.vocabulary import ABBREVIATIONS
from simlab.results import coverage, ranking

LEFT_OUT, DOUBTFUL, TOO_LOW, WRONG_FITS = "†", "‡", "↓", "§"
SIGNIFICANT = "significantly at the 1% level, allowing for the number of scenarios"
GROUPS = ("estimand", "estimator", "measure")  # what a table runs over besides the swept keys
_MOST_DEFINED = 6


@dataclass(frozen=True)
class Wording:
    results: xr.Dataset
    parts: Mapping[str, xr.Dataset]  # by estimand
    scores: Mapping[tuple[str, str], Scores]  # by estimand and measure
    fixed: Mapping[str, Any]  # what has one value only, and so is neither a row nor a column
    remark: str = ""

    @cached_property
    def _labels(self) -> dict[tuple[str, str], str]:
        return {
            (estimand, name): measure_label(self.parts[estimand].sel(estimator=scores.estimators), name)
            for (estimand, name), scores in self.scores.items()
        }

    def _measure(self, name: str, estimand: str | None = None) -> str:
        """In full. Over several estimands it is called relative only if it is so for all."""
        labels = [text for (own, measure), text in self._labels.items() if measure == name and estimand in (None, own)]
        return min(labels, key=lambda label: ("or margin" not in label, len(label)))

    def _value(self, key: str, point: Mapping[str, Any]) -> str:
        if key != "measure":
            return names.value_label(self.results, key, point[key])
        label = self._measure(point[key], point.get("estimand"))
        plain = label.removeprefix("relative ")
        return label.replace(plain, ABBREVIATIONS.get(plain, plain))

    def key(self, key: str) -> str:
        return names.key_heading(self.results, key)

    def row(self, point: Mapping[str, Any]) -> list[str]:
        return [self._value(key, point) for key in point]

    def column(self, point: Mapping[str, Any]) -> tuple[str, ...]:
        words = [
            self._value(key, point) if key in GROUPS else names.point_label(self.results, {key: point[key]})
            for key in point
        ]
        return tuple(words) or ("value",)

    def caption(self) -> str:
        measures = listed([self._measure(name) for name in dict.fromkeys(name for _, name in self.scores)])
        whose = (
            f" of {names.estimator_phrase(self.results, self.fixed['estimator'])}" if "estimator" in self.fixed else ""
        )
        estimands = [
            names.estimand_phrase(part)
            for label, part in self.parts.items()
            if any(own == label for own, _ in self.scores) and not ranking.is_rate(part)
        ]
        estimands = [phrase for phrase in estimands if phrase != "the estimand"]
        point = {key: value for key, value in self.fixed.items() if key in ranking.axes_of(self.results)}
        point.pop("estimand", None)
        point |= {key: self.results[key].item() for key in ranking.selected_keys(self.results)}
        counts = self.results["replications"]
        drawn = f", from {count_range(counts)} replications{' of each scenario' * (counts.size > 1)}"
        return (
            capitalised(measures + whose + f" for {listed(estimands)}" * bool(estimands))
            + f", at {names.point_label(self.results, point)}" * bool(point)
            + drawn * (not self._all("is_exact"))
            + f".{self.remark}"
        )

    def _any(self, flag: str) -> bool:
        return any(getattr(scores, flag).any() for scores in self.scores.values())

    def _all(self, flag: str) -> bool:
        return all(getattr(scores, flag).all() for scores in self.scores.values())

    def notes(self, style: ErrorStyle) -> list[str]:
        return [*self._on_values(style), *self._on_measures(), *self._on_marks(), *self._on_methods()]

    def _on_values(self, style: ErrorStyle) -> Iterator[str]:
        every = list(self.scores.values())
        if any((scores.mcse > 0).any() for scores in every):
            yield ERROR_NOTES[style]
        constant = any(((scores.mcse == 0) & ~scores.is_exact).any() for scores in every)
        if self._all("is_exact"):
            yield "All values are exact."
        elif self._any("is_exact"):
            if style == "none":
                yield "Values are exact where theory has them."
            else:
                yield f"A value without an error is exact{', or has a Monte Carlo error of 0' * constant}."
        elif constant and style != "none":
            yield "A value without an error has a Monte Carlo error of 0."
        if any(np.isnan(scores.value).any() for scores in every):
            yield f"A dash ({NO_VALUE}) stands where there is no value."
        if any(np.isinf(scores.value).any() for scores in every):
            yield "∞ stands where the measure is infinite, whatever a finite simulation shows."
        if condition := names.condition_phrase(self.results):
            yield f"Only the replications with {condition} count."

    def _on_measures(self) -> Iterator[str]:
        measures = list(dict.fromkeys(name for _, name in self.scores))
        full = [self._measure(name).removeprefix("relative ") for name in measures]
        if short := [f"{ABBREVIATIONS[label]}: {label}" for label in full if label in ABBREVIATIONS]:
            yield f"{capitalised('; '.join(short))}."
        scaled = {
            names.estimand_phrase(self.parts[estimand]): None
            for estimand, name in self.scores
            if self.parts[estimand].attrs["relative"] and name in MEASURES and MEASURES[name].power
        }
        if scaled:
            squared = " (squared errors by its square)" * any(
                name in MEASURES and MEASURES[name].power == 2 for name in measures
            )
            yield f"Errors in {listed(list(scaled))} are divided by the true value{squared}."
        for name in (name for name in measures if name in ranking.losses(self.results)):
            yield f"{self._measure(name)}: the mean of {ranking.losses(self.results)[name]}."
        if any(Has.BASELINE in ranking.about(name).needs for name in measures):
            yield f"The baseline is {names.estimator_phrase(self.results, ranking.baseline(self.results))}."
        if "relative_efficiency" in measures:
            yield "An efficiency above 1 means a smaller mean squared error than the baseline's."
        if "margin" in " ".join(full):
            yield "A margin is how far a one-sided bound lies from the true value, on its safe side."
        of_bounds = any(Has.BOUNDS in ranking.about(name).needs for name in measures)
        if of_bounds and "confidence" not in self.results.dims:
            yield f"The nominal level is {100 * float(coverage.nominal(self.results)):.10g}%."
        if of_bounds and "model_se" in self.results:
            yield "An estimator's standard error gives the interval estimate ± z × standard error."

    def _on_marks(self) -> Iterator[str]:
        theory = any(scores.has_theory for scores in self.scores.values())
        evidence = "by exact values where theory has them, and else " * theory + SIGNIFICANT
        if self._any("best"):
            yield f"Bold marks the least in size among the methods, where it leads {evidence}."
        if self._any("too_low"):
            yield f"{TOO_LOW} Below the nominal level, {evidence}."
        if self._any("lacking"):
            shares: dict[str, set[float]] = {}
            for scores in self.scores.values():
                for name, own in zip(scores.estimators, scores.lacking, strict=True):
                    shares.setdefault(name, set()).update(own[own > 0].tolist())
            each = [
                f"{'up to ' * (len(own) > 1)}{percent(max(own))} for {names.estimator_phrase(self.results, name)}"
                for name, own in shares.items()
                if own
            ]
            yield f"{LEFT_OUT} Replications without a finite value are left out: {listed(each, len(each))}."
        if self._any("doubtful"):
            heavy = any(scores.may_be_infinite for scores in self.scores.values())
            more = " Some such measures may be infinite." * heavy
            yield f"{DOUBTFUL} Rare outcomes, drawn or not, weigh heavily here, so the error may mislead.{more}"
        if self._any("wrong_fits"):
            yield f"{WRONG_FITS} A second search shows that the fits are wrong {shares_of_wrong_fits(self.results)}."

    def _on_methods(self) -> Iterator[str]:
        shown = list(dict.fromkeys(name for scores in self.scores.values() for name in scores.estimators))
        if len(shown) <= _MOST_DEFINED:
            yield from defined_estimators(self.results, [name for name in shown if names.is_symbol(self.results, name)])
