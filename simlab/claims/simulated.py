"""A simulated value, and how far from it the honest result of another simulation may lie."""

import math
import secrets
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special, stats

import simlab
from simlab.claims.quantities import Computed, quantity, remembered
from simlab.errors import InputError
from simlab.measures.catalogue import MEASURES
from simlab.report.labels import percent
from simlab.study.load import Located, StudySource, read_document
from simlab.study.schema import Header

# The chance of contradicting anything in an honest file. It is half of what is promised, since the tails are estimated.
_FALSE_ALARMS = 0.005
_LEAST_STANDARD_ERRORS = (
    4  # where the source's own error is unknown; a sound value lies so far out once in 16,000 times
)
_OUR_MULTIPLE, _FEWEST, _MOST = 10, 10_000, 1_000_000  # of replications
_USUAL_TAIL_INDEX = 6.0
_OTHER_NAMES = {"rate": "bias", "mean": "bias"}  # these are the bias plus the truth


class Auditing(NamedTuple):
    replications: int | None = None  # the source's own
    claims: int = 1  # how many simulated values are held against the source
    jobs: int | None = 1
    token: str = ""  # of one audit, so that a study that has been edited since an earlier one is run again

    @classmethod
    def afresh(cls, jobs: int | None) -> "Auditing":
        return cls(jobs=jobs, token=secrets.token_hex())

    @property
    def tail(self) -> float:
        """The chance that is allowed on each side of one value."""
        return _FALSE_ALARMS / 2 / self.claims


def is_share(measure: str) -> bool:
    return measure == "failed_share" or (measure in MEASURES and MEASURES[measure].share)


def source_of(study: Any, folder: Path) -> StudySource:
    """A table, a file beside the claims, or the name of a shipped study."""
    if isinstance(study, Mapping):
        return Located(study, folder)
    return folder / study if (folder / study).exists() else study


@remembered
def _results(study: Any, folder: str, exact: bool, measures: list[str], auditing: list[Any]) -> xr.Dataset:
    source, (theirs, _, jobs, _) = source_of(study, Path(folder)), auditing
    document, home, _ = read_document(source)
    if measures:
        document["measures"] = list(dict.fromkeys([*document.get("measures", ()), *measures]))
    if theirs:  # so many that our own error adds little to theirs
        enough = max(_FEWEST, min(_OUR_MULTIPLE * theirs, _MOST), theirs)
        own = document.get("replications", Header.replications)
        document.pop("precision", None)
        document["replications"] = max(own, enough) if isinstance(own, int | float) else own
    source = Located(document, home)
    return simlab.exact_surfaces(source, jobs=jobs) if exact else simlab.run(source, jobs=jobs)


@quantity
def simulated(
    folder: Path,
    auditing: Auditing,
    study: Any,
    variable: str,
    where: Mapping[str, Any] | None = None,
    take: str = "mean",
    relative: bool = False,
    times: float = 1,
    measures: Sequence[str] = (),
    **select: Any,
) -> Computed:
    """A variable of a study's results: its `min`, `max` or `mean` over the cells left, or the `commonest` choice.

    Only the exact side is computed for a variable that ends in _exact. `rate` and `mean` are bias plus truth.
    `relative` divides by the truth, or by its square. `measures` names those that the claim's neighbours need.
    """
    exact = variable.endswith("_exact") or variable == "truth"
    measure = variable.removesuffix("_exact")
    name, plus_truth = variable.replace(measure, _OTHER_NAMES.get(measure, measure)), measure in _OTHER_NAMES
    needed = sorted({_OTHER_NAMES.get(own, own) for own in (*measures, measure)})
    on_request = [own for own in needed if own in MEASURES and (MEASURES[own].on_request or own == "model_se")]
    everything = _results(
        study=study, folder=str(folder), exact=exact, measures=on_request, auditing=auditing._replace(claims=1)
    )
    if everything.attrs.get("cross_check") == "failed":
        raise InputError("the study fails its own cross-check, so it cannot judge a paper; run it to see why")
    found = _selected(everything, {**(where or {}), **select})
    if take == "commonest":
        shares = found[name]
        return Computed(str(shares.mean([d for d in shares.dims if d != "candidate"]).idxmax().item()))
    power = MEASURES[name.removesuffix("_exact")].power if relative else 0
    unit = abs(found["truth"]) ** power / times
    values = (found[name] + (found["truth"] if plus_truth else 0)) / unit
    flat = values.values.ravel()
    at = {"min": [int(flat.argmin())], "max": [int(flat.argmax())], "mean": list(range(len(flat)))}[take]
    if exact:
        return Computed(float(flat[at].mean()), 1e-9, 1e-9)
    places = [dict(zip(values.dims, np.unravel_index(index, values.shape), strict=True)) for index in at]
    cells = [_of_a_cell(found.isel(place), name, plus_truth, auditing) for place in places]
    units = (unit + 0 * values).transpose(*values.dims).values.ravel()[at]
    value, below, above, mcse, usual = (
        float(np.mean([getattr(cell, field) for cell in cells] / units))
        for field in ("value", "below", "above", "mcse", "usual")
    )
    return cells[0]._replace(
        value=value,
        below=below + 1e-9,
        above=above + 1e-9,
        mcse=mcse,
        usual=usual + 1e-9,
        unrepeatable=next((cell.unrepeatable for cell in cells if cell.unrepeatable), ""),
    )


def _selected(results: xr.Dataset, where: Mapping[str, Any]) -> xr.Dataset:
    """Keys that vary together are no dimensions, so they choose their case."""
    together = {key: value for key, value in where.items() if key in results.coords and key not in results.dims}
    results = results.sel({key: value for key, value in where.items() if key not in together})
    for key, value in together.items():
        results = results.isel(case=np.flatnonzero(results[key].values == value))
        if not results.sizes["case"]:
            raise InputError(f"the study has no case with {together}")
    return results


def _of_a_cell(cell: xr.Dataset, name: str, plus_truth: bool, auditing: Auditing) -> Computed:
    def read(variable: str, otherwise: float = math.nan) -> float:
        return float(cell[variable]) if variable in cell else otherwise

    value, mcse, ours = read(name) + (read("truth") if plus_truth else 0), read(f"{name}_mcse"), read("replications")
    if name in MEASURES and MEASURES[name].moment and (read("infinite_variance", 0) or read("heavy_tail", 0)):
        why = "its variance is or may be infinite, so two honest simulations can differ by any amount"
        return Computed(value, math.inf, math.inf, mcse, unrepeatable=why)
    if math.isnan(value):
        raise InputError(f"the study gives no {name} there; check the estimator, and whether it has that measure")
    of_shares = is_share(name) or (plus_truth and "rejection_rate" in cell)
    z, usual = -special.ndtri(auditing.tail), math.inf
    if (theirs := auditing.replications) is None:
        below = above = max(z, _LEAST_STANDARD_ERRORS) * mcse
    elif of_shares:
        counted = ours if name == "failed_share" else read("completed", ours)
        below, above = _of_a_share(value, counted, max(round(theirs * counted / ours), 1), auditing.tail)
    else:
        jump = _jump(cell, name, mcse * math.sqrt(ours), theirs * read("completed", ours) / ours, auditing.tail)
        usual = z * mcse * math.sqrt(1 + ours / theirs)
        below, above = usual + jump * (name in ("bias", "log_bias")), usual + jump
    # What a test must be able to see: a doubling, though not of a bias that is nothing beside the scatter.
    size = max(min(value, 1 - value), 0.01) if of_shares else abs(value)
    size = max(size, 0.1 * read("empirical_se", 0)) if name == "bias" else size
    few = "the source's replications are" if theirs else "the study's `replications` are"
    powerless = f"{few} too few to show an error as large as the value itself" * bool(max(below, above) > size)
    missing = read("failed_share", 0) * (name != "failed_share")
    note = f"{percent(missing)} of the tests give no value, and are left out" if missing > 0 else ""
    return Computed(value, below, above, mcse, powerless=powerless, note=note, usual=usual)


def _of_a_share(share: float, ours: float, theirs: int, tail: float) -> tuple[float, float]:
    """Their count is binomial, at a chance that we know only as well as our own count tells."""
    count = stats.betabinom(theirs, share * ours + 0.5, (1 - share) * ours + 0.5)
    reach = 10 + 8 * count.std()
    counts = np.arange(max(0, math.floor(count.mean() - reach)), min(theirs, math.ceil(count.mean() + reach)) + 1)
    low, high = counts[np.searchsorted(count.pmf(counts).cumsum(), [tail, 1 - tail]).clip(max=len(counts) - 1)]
    return max(share - low / theirs, 0.0), max(high / theirs - share, 0.0)


def _jump(cell: xr.Dataset, name: str, scatter: float, replications: float, tail: float) -> float:
    """What the one wildest of their replications may add. The normal law knows nothing of that.

    Errors are taken to follow Student's law with the tail index that our own show.
    """
    measure = MEASURES.get(name)
    if measure and "quantiles" in measure.reads:
        return 0.0
    own = "tail_index" if measure and measure.moment else f"{name}_tail_index"
    index = float(cell[own].fillna(30).clip(2.2, 30)) if own in cell else _USUAL_TAIL_INDEX
    wildest = float(stats.t.isf(tail / replications, index)) * math.sqrt(1 - 2 / index)
    if not (measure and measure.moment == 2 and "mse" in cell and name in ("variance", "mse", "rmse", "empirical_se")):
        return wildest * scatter / replications
    added, value = wildest**2 * float(cell["mse"]) / replications, float(cell[name])
    return added if measure.power == 2 else math.sqrt(value**2 + added) - value
