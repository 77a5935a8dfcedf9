"""Results with several estimands, taken one estimand at a time."""

import numpy as np
import xarray as xr

from simlab.errors import InputError, unknown
from simlab.measures.base import Has
from simlab.measures.catalogue import MEASURES
from simlab.study.grid import ESTIMAND


def per_estimand(results: xr.Dataset) -> dict[str, xr.Dataset]:
    """By label; or under "", if the results have no such dimension."""
    if ESTIMAND not in results.dims:
        return {"": one_estimand(results)}
    return {label: one_estimand(results, label) for label in results[ESTIMAND].values.tolist()}


def one_estimand(results: xr.Dataset, label: str | None = None) -> xr.Dataset:
    """What a study of that estimand alone would have given, with the estimators that serve it."""
    if ESTIMAND not in results.coords:
        if label is not None:
            raise InputError("these results have a single estimand; do not name one")
        return results
    labels = np.atleast_1d(results[ESTIMAND].values).tolist()
    if label is None and len(labels) > 1:
        raise InputError(f"these results have several estimands; name one of {', '.join(labels)}")
    if label not in (None, *labels):
        raise InputError(unknown("estimand", label, labels))
    own = results.sel({ESTIMAND: label or labels[0]}) if ESTIMAND in results.dims else results
    about = {"estimand": own["estimand_kind"].item(), "relative": int(own["relative"]), "label": label or labels[0]}
    if "estimator" in own.dims:
        own = own.isel(estimator=own["serves"].values)
    has_se = "model_se" in own and bool(own["model_se"].notnull().any())
    lacking = Has(0) if has_se else Has.STANDARD_ERROR
    if not (has_se or (own["role"] != "point").any()):
        lacking |= Has.BOUNDS
    for name, needed in (("mse_difference", Has.BASELINE), ("rejection_rate", Has.DECISION)):
        if name in own and own[name].isnull().all():
            lacking |= needed
    idle = [name + twin for name, m in MEASURES.items() if m.needs & lacking for twin in ("", "_mcse", "_exact")]
    return own.drop_vars([ESTIMAND, "estimand_kind", "relative", "serves", *idle], errors="ignore").assign_attrs(about)
