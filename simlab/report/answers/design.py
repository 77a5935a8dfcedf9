"""Which design is best, where a study names the keys that the experimenter is free to choose."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import xarray as xr
from scipy import special

from simlab.errors import counted
from simlab.report.answers.phrases import Answer, place, position, region, sentences, value_at
from simlab.report.answers.searches import resting_on
from simlab.report.labels import caveats, measure_label, percent
from simlab.results import ranking
from simlab.results.storage import stored

_SIZES_OF_ERROR = ("mse", "rmse", "mae", "log_rmse", "variance", "empirical_se", "width", "median_width")
_MOST_ANSWERS = 12
_MOST_MISSING = 0.01


def best_designs(results: xr.Dataset) -> list[Answer]:
    study = stored(results, "study")
    if not (over := [axis for axis in study.get("best_over") or () if axis in results.dims]):
        return []
    sizes = [name for name in ranking.listed_measures(results) if name in (*_SIZES_OF_ERROR, *study.get("losses", ()))]
    name = next((name for name in sizes if name in results), "rmse")
    found = list(_each(ranking.having(results, name), name, over)) if name in results else []
    if len(found) > _MOST_ANSWERS:
        more = f"The best design of {len(found) - _MOST_ANSWERS:,} more cases is not worded here."
        return [*found[:_MOST_ANSWERS], Answer(more, "The main table has their values.")]
    return found


def _each(results: xr.Dataset, name: str, over: list[str]) -> Iterator[Answer]:
    others = [axis for axis in ranking.axes_of(results) if axis not in over]
    for row, *at in product(*(range(results.sizes[axis]) for axis in ("estimator", *others))):
        case = dict(zip(others, at, strict=True))
        own = results.isel({"estimator": [row], **{axis: [index] for axis, index in case.items()}})
        whose = place(results, {"estimator": row, **case})
        yield from resting_on(own, [_best(own, name, over, whose)])


def _best(results: xr.Dataset, name: str, over: list[str], whose: str) -> Answer:
    found, label, (remark,) = (
        ranking.measure(results, name),
        measure_label(results, name),
        caveats(results, name).values(),
    )
    missing = ranking.missing_share(results).transpose(*found.best_known.dims)
    values = found.best_known.where(missing <= _MOST_MISSING)
    if missing.min() > _MOST_MISSING:
        why = f"Every design gives no estimate in over {percent(_MOST_MISSING)} of its tests."
        return Answer(f"No best design is named for {whose}.", why, "careful")
    if "infinite" in remark or values.isnull().all():
        return Answer(
            f"No best design is named for {whose}.", f"Its {label}: {remark or 'there is no value'}.", "careful"
        )

    def design(at: dict[str, int]) -> str:
        return place(results, {axis: at[axis] for axis in over})

    best, compared = position(values), int(values.notnull().sum())
    # The true best design is among those kept with a chance of 95 % or more, however many there are.
    margin = -special.ndtri(0.05 / max(compared - 1, 1)) * np.hypot(found.error, found.error.isel(best))
    close = (values - values.isel(best) <= margin).squeeze([d for d in values.dims if d not in over], drop=True)
    count, where = int(close.sum()), region(results, close)
    detail = [f"Monte Carlo error leaves {count} that could be the best{f': {where}' * bool(where)}."] * (count > 1)
    detail += ["No other is within Monte Carlo error of it."] * (count == 1)
    if (variance := ranking.large_sample(results, "variance")) is not None and variance.notnull().all():
        at, theory = position(variance.transpose(*values.dims)), ranking.large_sample(results, name)
        other = f"{design(at)}, where the {label} is {value_at(found, at)}"
        detail.append(f"The large-sample variance is least at {'the same design' if at == best else other}.")
        detail += [] if theory is None else [f"Large-sample theory gives {float(theory.isel(at)):.3g} there."]
    if barred := int((missing > _MOST_MISSING).sum()):
        detail.append(
            f"Not compared: {counted(barred, 'design')} with no estimate in over {percent(_MOST_MISSING)} of the "
            "tests, since leaving those tests out can flatter a design."
        )
    if missing.isel(best) > 0:
        detail.append(f"The best gives no estimate in {percent(float(missing.isel(best)))} of its tests.")
    headline = f"Of {counted(compared, 'design')}, the {label} of {whose} is least at {design(best)}"
    return Answer(f"{headline}: {value_at(found, best)}.", sentences(*detail))
