"""Who has the least error, and where; or why nobody can be said to."""

import numpy as np
import xarray as xr

from simlab.report.answers.phrases import (
    Answer,
    each_with_its_cells,
    left_out,
    listed,
    names_where,
    place,
    position,
    region,
    sentences,
    share_of_cells,
    value_at,
    who,
)
from simlab.report.definitions import defined_criteria
from simlab.report.labels import measure_axis, measure_label, percent
from simlab.report.names import key_phrase
from simlab.report.tables.numbers import Uncertain, text_of
from simlab.results import ranking
from simlab.results.storage import stored
from simlab.results.winners import Contest, Verdict, contest

_MOST_WINNERS = 8
_OBSTACLES = {
    Verdict.EQUAL: "the best are equal",
    Verdict.WITHIN_ERROR: "the gap between the best is within Monte Carlo error",
    Verdict.UNPAIRED: "the gap between the best is too small to judge without pairing the tests",
    Verdict.HEAVY_TAIL: "a contender's variance may be infinite",
    Verdict.DIFFERENT_TESTS: "the estimators have values on different tests",
    Verdict.NO_RIVAL: "fewer than two estimators can be ranked",
}


def comparison(results: xr.Dataset, name: str) -> Answer:
    if results.sizes["estimator"] == 1:
        answer = _alone(results, name)
    else:
        found = contest(results, name)
        answer = (_in_one_place if found.verdict.size == 1 else _in_many_places)(results, name, found)
        answer = answer._replace(
            detail=sentences(answer.detail, _advice(results, name, found), _unranked(results, name, found))
        )
    meanless = (
        stored(results, "meanless") if results.attrs["estimand"] == "mttf" and "meanless" in results.attrs else []
    )
    if unseen := [e for e in names_where(~results["infinite"] & (results["completed"] > 0)) if e in meanless]:
        whose = who(results, unseen)
        aside = f", leaving aside that the mean life by {whose} can be infinite even where no such fit was drawn."
        answer = answer._replace(headline=answer.headline.removesuffix(".") + aside, tone="careful")
    terms = () if name == "mse" else (defined_criteria(results, [name.removeprefix("criterion:")]),)
    return answer._replace(detail=sentences(answer.detail, _definition(results, name), left_out(results)), terms=terms)


def _definition(results: xr.Dataset, name: str) -> str:
    if name == "mse":
        return ""
    keys = [
        key_phrase(results, axis) for axis in ranking.axes_of(results) if results["criteria"].sizes.get(axis, 1) > 1
    ]
    return sentences(
        "The score sums up the bias over the scenarios, and 0 means none; single scenarios may rank otherwise.",
        f"Each choice of {listed(keys)} is a setting, with a score of its own." * bool(keys),
    )


def _noun(name: str) -> str:
    return "scenario" if name == "mse" else "setting"


def _label(results: xr.Dataset, name: str) -> str:
    """With its estimand, unless that is one of several, which start their sentences."""
    label = measure_label(results, name) if "label" in results.attrs else measure_axis(results, name)
    return label.replace("bias score Q", "overall bias (the score Q)")


def _alone(results: xr.Dataset, name: str) -> Answer:
    estimator, label = who(results, results["estimator"].values), measure_label(results, name)
    found = ranking.measure(results, name)
    values, doubt = found.best_known, ranking.flag(results, "heavy_tail")
    within = [axis for axis in ranking.axes_of(results) if axis not in values.dims]
    infinite = (results["infinite"] if within else ranking.flag(results, "infinite_variance")).any(within)
    for flags, verb in ((infinite, "is"), (doubt.any(within), "may be")):
        if count := int(flags.sum()):
            where = f" in {share_of_cells(count, flags.size, _noun(name))}" * (flags.size > 1)
            rest = values.where(~infinite & ~doubt.any(within))
            detail = f"Elsewhere it is {_span(results, found, rest)}." if rest.notnull().any() else ""
            return Answer(f"The {label} of {estimator} {verb} infinite{where}.", detail, "careful")
    if values.isnull().all():
        return Answer(f"{estimator} has no {label}.", "", "careful")
    detail = ""
    if name == "mse":
        bias = ranking.measure(results, "bias")
        detail = f"Its {measure_label(results, 'bias')} is {_span(results, bias, bias.best_known)}."
    return Answer(f"The {label} of {estimator} is {_span(results, found, values)}.", detail)


def _span(results: xr.Dataset, found: ranking.Measure, values: xr.DataArray) -> str:
    low, high = position(values), position(values, largest=True)
    if values.size == 1:
        return value_at(found, low)

    if values.notnull().all() and value_at(found, low) == value_at(found, high):
        return f"{value_at(found, low)} throughout"

    def located(at: dict[str, int]) -> str:
        return f"{value_at(found, at)} at {place(results, {k: i for k, i in at.items() if results.sizes[k] > 1})}"

    return located(low) if low == high else f"between {located(low)}, and {located(high)}"


def _qualified(found: Contest, won: xr.DataArray) -> str:
    """What a headline must add to be true of the places that were won."""
    among = " among the estimators that can be ranked" * bool((won & ~found.ranked).any())
    return among + ", on the tests that it shares with each rival" * bool((won & ~found.same_tests).any())


def _in_one_place(results: xr.Dataset, name: str, found: Contest) -> Answer:
    verdict, label = Verdict(found.verdict.item()), _label(results, name)
    pair = [int(found.leader.item()), int(found.rival.item())]
    leader, rival = (who(results, [own]) for own in results["estimator"].values[pair])
    if verdict == Verdict.NO_RIVAL:
        detail = _alone(results.isel(estimator=pair[:1]), name).headline * bool(found.ranked.any())
        return Answer(f"No winner on the {label}: {_OBSTACLES[verdict]}.", detail, "careful")
    if verdict in (Verdict.DIFFERENT_TESTS, Verdict.HEAVY_TAIL):
        detail = f"That keeps {leader} and {rival} from being compared."
        return Answer(f"No winner on the {label}: {_OBSTACLES[verdict]}.", detail, "careful")

    detail = _duel(results.isel(estimator=pair), name, found)
    if verdict == Verdict.WON:
        closest = "That is its closest rival." * (int(found.ranked.sum()) > 2)
        return Answer(
            f"{leader} has the least {label}{_qualified(found, found.winner >= 0)}.", sentences(detail, closest)
        )
    how = "are equal" if verdict == Verdict.EQUAL else "cannot be told apart"
    unpaired = " without pairing the tests" if verdict == Verdict.UNPAIRED else ""
    return Answer(f"{leader} and {rival} {how} on the {label}{unpaired}.", detail, "careful")


def _duel(pair: xr.Dataset, name: str, found: Contest) -> str:
    """The leader's value against its rival's, on the tests that decided between them."""
    pair = pair.squeeze([axis for axis in ranking.axes_of(pair) if axis in found.verdict.dims])
    leader, rival = (who(pair, [own]) for own in pair["estimator"].values)
    gap, error = found.gap.item(), found.error.item()
    margin = (
        f"; the gap is {text_of(Uncertain(gap, error))}" if error > 0 and found.verdict != Verdict.EQUAL.value else ""
    )
    lower, examined = found.shared_value.item(), found.examined.item()
    same_tests = len(np.unique(ranking.tests_answered(pair).values.reshape(2, -1), axis=0)) == 1
    if (same_tests and np.isnan(lower)) or name != "mse":
        first, second = (value_at(ranking.measure(pair, name), {"estimator": index}) for index in (0, 1))
        return f"{leader} has {first} against {second} for {rival}{margin}."
    if np.isnan(lower):
        return f"On the tests that both answer, {leader} is {text_of(Uncertain(gap, error))} below {rival}."
    tests = "tests" if np.isnan(examined) else f"first {examined:,.0f} tests"
    return (
        f"On the {percent(found.shared_share.item())} of the {tests} that both answer, "
        f"{leader} has {lower:.3g} against {lower + gap:.3g} for {rival}{margin}."
    )


def _in_many_places(results: xr.Dataset, name: str, found: Contest) -> Answer:
    label, names, winner, places = (
        _label(results, name),
        [who(results, [own]) for own in results["estimator"].values],
        found.winner,
        found.winner.size,
    )
    indices, counts = np.unique(winner.values[winner.values >= 0], return_counts=True)
    winners = indices[np.argsort(-counts, kind="stable")]

    def where(inside: xr.DataArray) -> str:
        words = region(results, inside)
        return f"in {share_of_cells(int(inside.sum()), places, _noun(name))}" + f" ({words})" * bool(words)

    undecided = [
        f"In every {_noun(name)}, {reason}." if inside.all() else f"There is no winner {where(inside)}: {reason}."
        for verdict, reason in _OBSTACLES.items()
        if (inside := found.verdict == verdict.value).any()
    ]
    table = "The file tables/winners.csv of the report lists every scenario." * (name == "mse")
    shared = "Where two estimators have values on different tests, the tests that both answer decide."
    if (found.shared_value.notnull() & (winner < 0)).any():
        undecided.append(shared)
    if not len(winners):
        return Answer(f"No estimator wins on the {label} in any {_noun(name)}.", sentences(*undecided), "careful")
    if len(winners) == 1:
        headline = f"{names[winners[0]]} has the least {label} {where(winner >= 0)}{_qualified(found, winner >= 0)}."
        return Answer(headline, sentences(*undecided))
    wins = [f"{names[index]} {where(winner == index)}" for index in winners]
    if ((winner >= 0) & ~found.same_tests).any() and shared not in undecided:
        undecided.insert(0, shared)
    return Answer(
        f"Which estimator has the least {label} depends on the {_noun(name)}.",
        sentences(
            f"It is {listed(wins, _MOST_WINNERS)}.",
            *undecided,
            table * (len(wins) > _MOST_WINNERS or not all(region(results, winner == index) for index in winners)),
        ),
    )


def _advice(results: xr.Dataset, name: str, found: Contest) -> str:
    """For estimators that the results do not pair: those of an earlier release, or some among very many."""
    if name != "mse":
        return ""
    baseline = ranking.baseline(results)
    unpaired = found.verdict.isin([Verdict.DIFFERENT_TESTS.value, Verdict.UNPAIRED.value])
    if not unpaired.any():
        return ""
    leader = str(results["estimator"].values[np.bincount(found.leader.values[unpaired.values].ravel()).argmax()])
    if "reading" in results.attrs:
        return f"To compare {who(results, [leader])} with each rival row by row, give it as the baseline." * bool(
            leader != baseline
        )
    advice = f'To compare {who(results, [leader])} with each rival test by test, set baseline = "{leader}".'
    return advice * bool(leader != baseline)


def _unranked(results: xr.Dataset, name: str, found: Contest) -> str:
    within = [axis for axis in ranking.axes_of(results) if axis not in found.ranked.dims]
    infinite = ranking.flag(results, "infinite_variance").any(within)
    reasons = {"an infinite variance": infinite, "too few values": ~found.ranked & ~infinite}
    return sentences(
        *(
            f"Not ranked, for {why}: {each_with_its_cells(results, flags, _noun(name))}."
            for why, flags in reasons.items()
            if flags.any()
        )
    )
