"""The sentences that a report leads with. People quote them, so each must be true when read alone."""

import re
from collections.abc import Iterator

import xarray as xr

from simlab.markup import as_text
from simlab.report import names
from simlab.report.answers.agreement import agreement, simulator
from simlab.report.answers.cautions import cautions, faults
from simlab.report.answers.comparison import comparison
from simlab.report.answers.design import best_designs
from simlab.report.answers.least_bias import rule_choice
from simlab.report.answers.levels import coverage_of_bounds, rejections
from simlab.report.answers.measured import measured, tests_described
from simlab.report.answers.phrases import Answer, sentences
from simlab.report.answers.searches import alarm, behind_measure, resting_on
from simlab.report.definitions import defined_estimators
from simlab.report.labels import measure_label
from simlab.results import ranking
from simlab.results.estimands import per_estimand
from simlab.results.selections import without_idle_levels

__all__ = ["Answer", "answers", "marked_answers"]

_OUR_FIRST_WORDS = re.compile(r"(The|No|Which|Coverage|Simulation|Of|At|There) ")
_MOST_DEFINED = 8


def answers(results: xr.Dataset) -> list[Answer]:
    """As plain text."""
    return [
        Answer(as_text(headline), as_text(detail), tone, tuple(map(as_text, terms)))
        for headline, detail, tone, terms in marked_answers(results)
    ]


def marked_answers(results: xr.Dataset) -> list[Answer]:
    """With the mathematics of users' labels still marked."""
    parts = per_estimand(results)
    found = [*alarm(results), *tests_described(next(iter(parts.values())))]
    checks = {label: [agreement(part), *cautions(part)] for label, part in parts.items()}
    common = [answer for answer in next(iter(checks.values())) if all(answer in own for own in checks.values())]
    for label, part in parts.items():
        own = [*_findings(part), *(answer for answer in checks[label] if answer not in common)]
        found += [_for_the_estimand(part, answer) if label else answer for answer in own]
    found += [*simulator(results), *common, *faults(results)]
    return list(_with_terms(results, [a._replace(headline=sentences(a.headline)) for a in found]))


def _for_the_estimand(results: xr.Dataset, answer: Answer) -> Answer:
    headline = answer.headline
    headline = headline[0].lower() + headline[1:] if _OUR_FIRST_WORDS.match(headline) else headline
    return answer._replace(headline=f"For {names.estimand_phrase(results)}, {headline}")


def _with_terms(results: xr.Dataset, found: list[Answer]) -> Iterator[Answer]:
    """An estimator that is known by a mere symbol is defined under the first answer that names it."""
    waiting = {
        name: re.compile(rf"(?<![\w-]){re.escape(names.estimator_phrase(results, name))}(?![\w-])")
        for name in results["estimator"].values.tolist()
        if names.is_symbol(results, name)
    }
    is_first = True
    for answer in found:
        named = {name: at.start() for name, words in waiting.items() if (at := words.search(" ".join(answer[:2])))}
        new = sorted(named, key=named.__getitem__)[:_MOST_DEFINED]
        yield answer._replace(terms=(*answer.terms, *defined_estimators(results, new, is_first)))
        waiting, is_first = {name: waiting[name] for name in waiting if name not in new}, is_first and not new


def _findings(results: xr.Dataset) -> list[Answer]:
    estimators, found = without_idle_levels(ranking.of_role(results, bounds=False)), best_designs(results)
    if results.attrs["estimand"] == "decision":
        rate = measured(results, "rate")
        return [rate._replace(detail=sentences("That is the share of tests in which a rule says yes.", rate.detail))]
    if estimators.sizes["estimator"]:
        if results.attrs["estimand"] == "rejection":
            found += resting_on(estimators, rejections(estimators))
        else:
            compared = ["criterion:simple", "mse"] if "criteria" in results else ["mse"]
            found += resting_on(estimators, [comparison(estimators, name) for name in compared])
            found += resting_on(estimators, rule_choice(estimators))
    if "coverage" in results:
        bounds = ranking.having(results, "coverage")
        found += resting_on(bounds, coverage_of_bounds(bounds))
    if not ranking.is_rate(results):
        # A lone estimator's bias stands beside its mean squared error already.
        told = ["bias"] * any(f"Its {measure_label(results, 'bias')} is " in answer.detail for answer in found)
        for name in (name for name in ranking.asked_for(results) if name not in told):
            found += resting_on(behind_measure(results, name), [measured(results, name)])
    return found
