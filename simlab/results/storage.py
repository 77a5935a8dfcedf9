"""Writing results so that a reader finds either the old complete file or the new one, and reading them."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from simlab.data.reading import Reading
from simlab.engine.checkpoints import Checkpoints
from simlab.engine.streams import blocks
from simlab.errors import InputError
from simlab.results.dataset import FORMAT_VERSION
from simlab.results.netcdf import open_file, read_dataset, write_dataset
from simlab.study.load import Study

ResultsSource = str | os.PathLike[str] | xr.Dataset


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` once the body has finished."""
    temporary = path.with_name(f".partial-{path.name}")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    except RuntimeError as error:  # how netCDF reports a full disk
        raise OSError(0, str(error), str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


def save_results(dataset: xr.Dataset, path: Path) -> None:
    # A loaded dataset remembers its string lengths, and would truncate longer names to them.
    write_dataset(dataset.drop_encoding(), path)


def load_results(source: ResultsSource) -> xr.Dataset:
    """Read the results that `run` or `summarise` wrote.

    Parameters
    ----------
    source : str, path or xarray.Dataset
        A results.nc, or the folder that holds it. A dataset is returned as it is.

    Returns
    -------
    xarray.Dataset
        As `run` returned it. It is wholly in memory, and the file is closed.

    Examples
    --------
    >>> study = {
    ...     "plan": {"kind": "complete", "units": [5, 20]},
    ...     "law": {"kind": "exponential", "mttf": 100},
    ...     "estimators": ["exponential-mle"],
    ... }
    >>> results = simlab.run(study, replications=200, out="first", report=False)
    >>> simlab.load_results("first")["bias"].equals(results["bias"])
    True
    """
    if isinstance(source, xr.Dataset):
        return source
    path = Path(source) / "results.nc" if Path(source).is_dir() else Path(source)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file; give the results.nc that `simlab run` wrote")
    try:
        dataset = read_dataset(path).drop_encoding()
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"{path}: is not a readable netCDF file; run the study again to rewrite it") from None
    if not {"format_version", "study", "axes"} <= set(dataset.attrs) or "bias" not in dataset:
        raise InputError(f"{path}: was not written by `simlab run`; give its results.nc")
    if dataset.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path}: has format version {dataset.attrs['format_version']}; upgrade simlab to read it")
    return dataset


def load_to_show(source: ResultsSource) -> xr.Dataset:
    """With the list of its estimators, which keeps their looks apart in any selection. Release 1.0 stored none."""
    dataset = load_results(source)
    _check_selection(dataset)
    return dataset.assign_attrs(estimators=json.dumps(all_estimators(dataset), ensure_ascii=False))


def _check_selection(dataset: xr.Dataset) -> None:
    """Some of xarray's selections lose what is needed to say what the numbers are."""
    remedy = "select with .sel or .isel, and without drop=True"
    if "axes" not in dataset.attrs or ("infinite" in dataset and dataset["infinite"].dtype != bool):
        raise InputError(f"these results were changed by .where or by arithmetic; {remedy}")
    swept = {"estimator", *stored(dataset, "axes")} - ({"estimand"} if "label" in dataset.attrs else set())
    for key in ("estimator", "estimand", "confidence", "level", "case"):
        if key in swept and key not in dataset.coords:
            raise InputError(f"these results no longer say which {key} they are of; {remedy}")


def all_estimators(dataset: xr.Dataset) -> list[str]:
    """In the study's order, and with those that a selection from the results has left out."""
    listed = json.loads(dataset.attrs.get("estimators", "[]"))
    return list(dict.fromkeys([*listed, *np.ravel(dataset["estimator"].values).tolist()]))


def readings(dataset: xr.Dataset) -> list[Reading]:
    """How the files of a study's empirical laws were read."""
    return [Reading(**fields) for fields in json.loads(dataset.attrs.get("readings", "[]"))]


def stored(dataset: xr.Dataset, attribute: str) -> Any:
    """An attribute that holds JSON."""
    return json.loads(dataset.attrs[attribute])


def save_estimates(study: Study, replications: list[int], store: Checkpoints, path: Path) -> None:
    """Copy the kept estimates into a netCDF file, one block at a time."""
    names = np.array([estimator.name for estimator in study.estimators], dtype=object)
    coordinates = xr.Dataset(
        coords={"estimator": names, **study.grid.coordinates()}, attrs={"format_version": FORMAT_VERSION}
    )
    dimensions = ("estimator", *study.grid.axes, "replication")
    most = max(replications)
    write_dataset(coordinates, path)
    with open_file(path, "a") as file:
        file.createDimension("replication", most)
        chunk = [*[1] * (len(dimensions) - 1), min(most, 100_000)]
        has_interval = any(estimator.side == "interval" for estimator in study.estimators)
        variables = [
            file.createVariable(name, "f8", dimensions, fill_value=np.nan, chunksizes=chunk)
            for name in ("estimate", "upper")[: 1 + has_interval]
        ]
        for cell, place, count in zip(study.cells, np.ndindex(study.grid.shape), replications, strict=True):
            for row, scorer in enumerate(store.scorers[:-1]):
                served = blocks(cell, count) if scorer.estimator.serves(cell.question) else []
                for block, ends in store.estimates(cell, scorer, served):
                    for variable, values in zip(variables, ends, strict=False):
                        variable[(row, *place, slice(block.start, block.start + block.size))] = values


def holds_estimates(path: Path) -> bool:
    """Whether a file has just what `save_estimates` writes."""
    try:
        with open_file(path, "r") as file:
            values = {name for name, variable in file.variables.items() if "replication" in variable.dimensions}
            return set(file.ncattrs()) - {"coordinates"} == {"format_version"} and values - {"upper"} == {"estimate"}
    except OSError:
        return False
