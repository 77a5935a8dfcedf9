"""Pieces of sentences: lists of names, sets of cells, and the replications that a number leaves out."""

from collections.abc import Iterable
from itertools import groupby
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from simlab.fitting.fit import Status
from simlab.report.labels import percent
from simlab.report.names import estimator_phrase, point_label, spelled_out, value_label, with_key
from simlab.report.tables.numbers import Uncertain, denoised, enough_digits, text_of
from simlab.results import ranking
from simlab.results.searches import commonest_edges
from simlab.results.storage import stored

_MOST_NAMES = 40
_MOST_NAMED_IF_ALL = 5
_MOST_CLAUSES = 4
_MOST_EDGES = 2


class Answer(NamedTuple):
    headline: str
    detail: str
    tone: Literal["plain", "good", "bad", "careful"] = "plain"
    terms: tuple[str, ...] = ()  # the definitions of what it is the first to name


def listed(items: list[str], most: int = _MOST_NAMES) -> str:
    if len(items) > most:
        items = [*items[:most], f"{len(items) - most} more"]
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)


def count_range(counts: xr.DataArray | np.ndarray) -> str:
    """`1,000 to 4,000`, or the one number if all are alike."""
    return " to ".join(f"{count:,}" for count in dict.fromkeys([int(counts.min()), int(counts.max())]))


def capitalised(text: str) -> str:
    """A Greek letter is a symbol, and stays as it is."""
    return text[0].upper() + text[1:] if text[:1].isascii() and text else text


def sentences(*parts: str) -> str:
    """One that starts with a user's own name keeps its spelling."""
    return " ".join(capitalised(part) if part.startswith("the ") else part for part in parts if part)


def who(results: xr.Dataset, estimators: Iterable[str]) -> str:
    """`the MLE and Td2`, or `all 19 estimators`."""
    chosen = list(estimators)
    if len(chosen) == len(stored(results, "study").get("estimators") or ()) > _MOST_NAMED_IF_ALL:
        return f"all {len(chosen)} estimators"
    return listed([estimator_phrase(results, name) for name in chosen])


def names_where(flags: xr.DataArray) -> list[str]:
    """The estimators for which a flag is set in some cell."""
    anywhere = flags.any([dimension for dimension in flags.dims if dimension != "estimator"])
    return [str(name) for name in flags["estimator"].values[anywhere.values]]


def each_with_its_cells(results: xr.Dataset, flags: xr.DataArray, noun: str = "scenario") -> str:
    """`a and b (3 of 8 scenarios each)`: the estimators for which a flag is set."""
    cells = flags.size // flags.sizes["estimator"]
    counts = {name: int(flags.sel(estimator=name).sum()) for name in names_where(flags)}
    if len(set(counts.values())) == 1 and cells > 1:
        each = " each" * (len(counts) > 1 and max(counts.values()) < cells)
        return f"{who(results, counts)} ({share_of_cells(max(counts.values()), cells, noun)}{each})"
    return listed(
        [who(results, [name]) + f" ({share_of_cells(n, cells, noun)})" * (cells > 1) for name, n in counts.items()]
    )


def share_of_cells(count: int, cells: int, noun: str = "scenario") -> str:
    if count < cells:
        return f"{count:,} of {cells:,} {noun}s"
    return f"both {noun}s" if cells == 2 else f"all {cells:,} {noun}s"


def position(values: xr.DataArray, *, largest: bool = False) -> dict[str, int]:
    """Of the least or the largest value, NaN aside."""
    index = (np.nanargmax if largest else np.nanargmin)(values.values)
    return dict(zip(map(str, values.dims), map(int, np.unravel_index(index, values.shape)), strict=True))


def place(results: xr.Dataset, at: dict[str, int]) -> str:
    """`the MLE at 20 units and shape 2`."""
    point = {key: results[key].values.tolist()[index] for key, index in at.items()}
    whose = [who(results, [point.pop("estimator")])] if "estimator" in point else []
    keys = [point_label(results, {key: value}) for key, value in spelled_out(results, point).items()]
    return " at ".join(filter(None, [*whose, listed(keys)]))


def value_at(found: ranking.Measure, at: dict[str, int]) -> str:
    simulated, mcse, exact = (float(part.isel(at)) for part in (found.simulated, found.mcse, found.exact))
    drawn = text_of(Uncertain(simulated, mcse)).replace("inf", "∞")
    if varies_not := drawn.endswith(" ± 0"):
        drawn = drawn.removesuffix(" ± 0")
    if np.isnan(exact):
        return drawn + " (with a Monte Carlo error of 0)" * varies_not
    alone = found.simulated.size == 1 and drawn and not found.converged
    shown = f"{denoised(exact):.{enough_digits(exact, 4)}g}".replace("inf", "∞")
    return f"{shown} (exact{f'; simulated {drawn}' if alone else ''})"


def left_out(results: xr.Dataset) -> str:
    """The replications without a value, which every measure of these estimators leaves out."""
    shares = shares_of_replications(results, ranking.missing_share(results))
    if not shares:
        return ""
    missing = f"There is no finite value, and so nothing is measured, {shares}."
    if "fits_missed" in results and results["fits_missed"].any():  # then "no MLE exists" would be untrue
        return f"{missing} Some of these fits exist, but were missed."
    reasons = []
    if "failed_because" in results:
        drawn = results["failed_because"].where(results["failed"] > 0)
        reasons = [str(reason) for reason in drawn["reason"].values if drawn.sel(reason=reason).max() > 0]
    explanations = {status.label: status.explanation.partition(":")[0] for status in Status if status.label in reasons}
    why = "; or ".join(explanations.get(reason, "the function raised an exception") for reason in reasons)
    if (
        why
        and (
            results["infinite"] & (results["role"] == "point") & (results["failed_share"] > drawn.sum("reason") + 1e-9)
        ).any()
    ):
        why += "; or the estimate is infinite"
    return missing + f" Where a reason is known, {why}." * bool(why) + _edges_reached(results)


def _edges_reached(results: xr.Dataset) -> str:
    """Which parameters run where. The table of failed replications has more."""
    parts = []
    for edge, share in commonest_edges(results, _MOST_EDGES).items():
        share = share.sel(estimator=names_where(share > 0))
        largest = percent(float(share.max()))
        parts.append(f"{edge} ({f'up to {largest}' if share.min() < share.max() else largest} of the replications)")
    return f" The fit runs off with {', or with '.join(parts)}." if parts else ""


def shares_of_replications(results: xr.Dataset, share: xr.DataArray) -> str:
    """`in 4% of the replications for a and 18% for b`, naming every estimator whose share is above 0."""
    whose = " of a scenario's replications" if share.size > share.sizes["estimator"] else " of the replications"
    parts: list[str] = []
    for name in names_where(share > 0):
        own = share.sel(estimator=name)
        amount = "up to " * bool(own.min() < own.max()) + percent(float(own.max()))
        parts.append(f"in {amount}{whose * (not parts)} for {who(results, [name])}")
    return listed(parts, len(parts))


def region(results: xr.Dataset, inside: xr.DataArray) -> str:
    """A set of scenarios in words, such as `20 units, 4 to 10 failures`. Empty if it has no short description."""
    inside = inside.sortby([str(axis) for axis in inside.dims if inside[axis].dtype.kind in "if"])
    clauses = _clauses(results, inside.values, {str(axis): inside[axis].values.tolist() for axis in inside.dims})
    return "; ".join(", ".join(clause) for clause in clauses) if len(clauses) <= _MOST_CLAUSES else ""


def _clauses(results: xr.Dataset, inside: np.ndarray, axes: dict[str, list[Any]]) -> list[list[str]]:
    """Values of the first axis that have the same cells inside share a clause."""
    if not inside.any() or inside.all():
        return [[]] * int(inside.all())
    (axis, values), *rest = axes.items()
    alike: dict[bytes, list[int]] = {}
    for index, layer in enumerate(inside):
        alike.setdefault(layer.tobytes(), []).append(index)
    clauses = []
    for indices in alike.values():
        if inside[indices[0]].any():
            words = [with_key(results, axis, _runs(results, axis, values, indices))] * (len(alike) > 1)
            clauses += [words + clause for clause in _clauses(results, inside[indices[0]], dict(rest))]
        if len(clauses) > _MOST_CLAUSES:
            break
    return clauses


def _runs(results: xr.Dataset, axis: str, values: list[Any], indices: list[int]) -> str:
    parts = []
    for _, pairs in groupby(enumerate(indices), lambda pair: pair[1] - pair[0]):
        run = [values[index] for _, index in pairs]
        is_a_range = len(run) > 2 and not isinstance(values[0], str)
        shown = [value_label(results, axis, value) for value in ([run[0], run[-1]] if is_a_range else run)]
        parts += [" to ".join(shown)] if is_a_range else shown
    return ("; or " if any(", " in part for part in parts) else " or ").join(parts)
