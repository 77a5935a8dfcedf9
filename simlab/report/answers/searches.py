"""What the check of the fits found, in its own answer and in each conclusion that rests on those fits."""

from collections.abc import Iterable

import xarray as xr

from simlab.measures.base import Has
from simlab.report.answers.phrases import Answer, names_where, sentences, who
from simlab.report.labels import percent
from simlab.results import ranking
from simlab.results.searches import wrong_fits

_GRAVE_SHARE = 0.05  # of wrong fits: enough to move a coverage by more than its usual Monte Carlo error


def shares_of_wrong_fits(results: xr.Dataset) -> str:
    """`in 4% of the tests checked for a and b, and in 18% for c`. Empty if there are none."""
    share, alike = wrong_fits(results), dict[str, list[str]]()
    for name in names_where(share > 0):
        own = share.sel(estimator=name)
        largest = percent(float(own.max()))
        alike.setdefault(f"up to {largest}" if own.min() < own.max() else largest, []).append(name)
    whole = " of the tests checked" if share.size == share.sizes["estimator"] else " of a scenario's checked tests"
    parts = [f"in {amount}{'' if i else whole} for {who(results, alike[amount])}" for i, amount in enumerate(alike)]
    return ", and ".join(parts)


def fits_checked(results: xr.Dataset) -> str:
    """For the methods paragraph."""
    if shares := shares_of_wrong_fits(results):
        return f"A second search on the first replications found better fits than those used, {shares}."
    if "fits_checked" in results and results["fits_checked"].any():
        return "A second search on the first replications found no better fit of a declared law."
    return ""


def alarm(results: xr.Dataset) -> list[Answer]:
    if not (shares := shares_of_wrong_fits(results)):
        return []
    kinds = {"fits_missed": "a maximum where no fit was reported", "fits_beaten": "a better point than the fit"}
    found = ", or ".join(words for name, words in kinds.items() if results[name].any())
    detail = (
        f"A second search, on the first replications, found {found}. It changes no estimate, so the numbers of these "
        "methods may be off."
    )
    is_grave = wrong_fits(results).max() >= _GRAVE_SHARE
    return [Answer(f"The fits are WRONG {shares}.", detail, "bad" if is_grave else "careful")]


def resting_on(results: xr.Dataset, conclusions: Iterable[Answer]) -> list[Answer]:
    """The conclusions about these estimators, each with the caution that their fits call for."""
    if not (shares := shares_of_wrong_fits(results)):
        return list(conclusions)
    caution = f"This rests on fits that are wrong {shares}."
    return [
        answer._replace(detail=sentences(caution, answer.detail), tone="bad" if answer.tone == "bad" else "careful")
        for answer in conclusions
    ]


def behind_measure(results: xr.Dataset, name: str) -> xr.Dataset:
    """The estimators on whose fits the values of a measure rest."""
    if name.partition(":")[0] not in results:
        return results.isel(estimator=[])
    names = ranking.having(results, name)["estimator"].values.tolist()
    if Has.BASELINE in ranking.about(name).needs:
        names.append(ranking.baseline(results))
    return results.isel(estimator=results["estimator"].isin(names).values)
