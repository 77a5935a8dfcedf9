"""What the cross-check covered, what it found, and what it could not have found."""

import numpy as np
import xarray as xr

from simlab.report.answers.phrases import (
    Answer,
    each_with_its_cells,
    names_where,
    place,
    position,
    sentences,
    share_of_cells,
    who,
)
from simlab.report.labels import percent
from simlab.report.tables.numbers import number
from simlab.results import ranking
from simlab.results.crosscheck import FALSE_ALARMS


def agreement(results: xr.Dataset) -> Answer:
    agrees = results["agrees"]
    checked, bad = agrees.notnull(), agrees == 0
    if not checked.any():
        return Answer(
            "No estimator could be checked against theory.",
            "Theory has no finite exact values for them here, so their numbers rest on the simulation alone."
            if (results["completed"] > 0).any()
            else "No replication gave a value.",
            "careful",
        )
    if bad.any():
        return Answer(
            f"Simulation and theory DISAGREE for {each_with_its_cells(results, bad)}.",
            f"Do not use these numbers. The worst case is {place(results, position(results['tail_bound']))}.",
            "bad",
        )
    partly = not checked.sel(estimator=names_where(checked)).all()
    unchecked = [name for name in results["estimator"].values if name not in names_where(checked)]
    scope, lack = "The finite exact values that the check needs exist only for", "a finite exact value"
    if (results["completed"] == 0).any():
        scope, lack = "Both exact and simulated values exist only for", "a finite exact value or a simulated one"
    agreeing = who(results, names_where(checked))
    return Answer(
        f"Simulation and theory agree for {agreeing}{', wherever they were compared' * partly}.",
        sentences(
            f"{scope} {each_with_its_cells(results, checked)}." * partly,
            "For an estimator that can be infinite, its finite values were compared."
            * bool((checked & results["infinite"] & (results["role"] == "point")).any()),
            f"Not checked, for lack of {lack}: {who(results, unchecked)}." if unchecked else "",
            _power(results),
            f"A sound study fails the check less than {FALSE_ALARMS:.1%} of the time.",
        ),
        "good",
    )


def simulator(results: xr.Dataset) -> list[Answer]:
    """Apart from the estimators' check: sound tests say nothing of an estimator's code."""
    if "simulator_agrees" not in results or "reading" in results.attrs:
        return []
    agrees = results["simulator_agrees"]
    checked, bad = int(agrees.notnull().sum()), int((agrees == 0).sum())
    if bad:
        worst = place(results, position(results["simulator_tail_bound"]))
        where = f" in {share_of_cells(bad, agrees.size)}" * (agrees.size > 1)
        detail = "Do not use these numbers." + f" The worst case is {worst}." * bool(worst)
        return [Answer(f"The simulated tests DISAGREE with their plan or law{where}.", detail, "bad")]
    if not checked:
        remedy = "If it returns lives that follow the study's law, follows_law = true in its plan has them checked."
        return [Answer("The simulator was not checked.", remedy * (results.attrs["plan"] == "function"), "careful")]
    where = f" in {share_of_cells(checked, agrees.size)}" * (agrees.size > 1)
    detail = "This checks the simulated data and not the estimators, and a small error can pass."
    return [
        Answer(
            f"The simulator was checked{where}: no departure from the test plan or its laws was found.", detail, "good"
        )
    ]


def _power(results: xr.Dataset) -> str:
    if "detectable" not in results:
        return "How small an error the check would have caught is not stored; run the study again to learn it."
    relative, parts = bool(results.attrs["relative"]), []
    for bounds, what in ((False, "estimates that are all"), (True, "a coverage that is")):
        own = ranking.of_role(results, bounds=bounds)
        as_share = relative and not bounds
        sizes = (own["detectable"] / (abs(own["truth"]) if as_share else 1)).values
        if len(sizes := sizes[np.isfinite(sizes)]):
            typical, most = (_rounded_up(size) for size in (np.quantile(sizes, 0.5, method="higher"), sizes.max()))
            shown = [percent(size) if as_share else number(float(f"{size:.2g}")) for size in (typical, most)]
            scope = f" (by {shown[0]} in half of the checked cases)" * (shown[0] != shown[1])
            parts.append(f"{what} off by {shown[1]}{' of the true value' * as_share}{scope}")
    return f"The check would catch, at least nine times in ten, {'; and '.join(parts)}. A smaller error may pass."


def _rounded_up(size: float) -> float:
    unit = 10 ** (np.floor(np.log10(size)) - 1)
    return float(np.ceil(size / unit) * unit)
