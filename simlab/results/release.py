"""Which release computed some results: 1.0 and 1.1 both called themselves 1.0.0, and give different numbers."""

import xarray as xr

from simlab.results.storage import stored

_SHARED_VERSION = "1.0.0"


def release_of(results: xr.Dataset) -> str:
    version: str = stored(results, "versions")["simlab"]
    if version != _SHARED_VERSION:
        return version
    return "1.1" if "exceptions" in results.attrs else "1.0"


def cited_version(results: xr.Dataset) -> str:
    release = release_of(results)
    if release == stored(results, "versions")["simlab"]:
        return release
    return f"{release} (which gives its version as {_SHARED_VERSION})"
