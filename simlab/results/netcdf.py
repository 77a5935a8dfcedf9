"""netCDF files at any path. The library itself cannot open one with non-ASCII letters on Windows."""

from contextlib import chdir
from pathlib import Path
from typing import Literal

import netCDF4
import xarray as xr


def _is_plain(path: Path) -> bool:
    text = path.absolute().as_posix()
    return text.isascii() and "\\" not in text  # the library takes a backslash for a separator everywhere


def _store(file: netCDF4.Dataset) -> xr.backends.NetCDF4DataStore:
    return xr.backends.NetCDF4DataStore(file)  # type: ignore[no-untyped-call]


def open_file(path: Path, mode: Literal["r", "w", "a"]) -> netCDF4.Dataset:
    """Open a file with an ASCII name, in any folder."""
    if _is_plain(path):
        return netCDF4.Dataset(path.absolute(), mode)
    # Python enters the folder, so the library sees only the name. The file stays open after the folder is left.
    with chdir(path.parent):
        return netCDF4.Dataset(path.name, mode)


def write_dataset(dataset: xr.Dataset, path: Path) -> None:
    if _is_plain(path):
        dataset.to_netcdf(path.absolute(), engine="netcdf4")
    else:
        with open_file(path, "w") as file:
            dataset.dump_to_store(_store(file))


def read_dataset(path: Path) -> xr.Dataset:
    """Read a file of any name wholly into memory."""
    if _is_plain(path):
        return xr.load_dataset(path.absolute(), engine="netcdf4")
    return xr.load_dataset(_store(netCDF4.Dataset("in-memory", memory=path.read_bytes())))
