"""How results hold their pairs of estimators.

A second dimension of estimators would repeat every row of `results.to_dataframe()`. So each measure's table of pairs is
an attribute, and the variable holds the key of each estimator and cell, which stays right in any selection.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from simlab.arrays import Array
from simlab.measures.pairs import Field, Pairs

PAIRS = "paired_estimates"
_PREFIX = "of_"  # so that a user's loss cannot take the name of another attribute
_MIRRORED = [1, 0, 3, 2, 5, 4, 7, 6, 8, 9, 10]  # the fields, with the two estimators exchanged


def packed_pairs(pairs: Mapping[int, Pairs], sizes: Mapping[str, int]) -> dict[str, xr.Variable]:
    """The variable, if anything was paired. `pairs` is by cell, and `sizes` starts with the estimators."""
    keys, parts = np.full(tuple(sizes.values()), np.nan), dict[str, list[Array]]()
    for cell, own in sorted(pairs.items()):
        keys.reshape(len(keys), -1)[list(own.keys), cell] = list(own.keys.values())
        for name, table in own.tables.items():
            if len(table):
                parts.setdefault(name, []).append(table)
    tables = {_PREFIX + name: _in_order(np.vstack(own)).ravel() for name, own in parts.items()}
    return {PAIRS: xr.Variable(tuple(sizes), keys, tables)} if tables else {}


def _in_order(table: Array) -> Array:
    """Each pair once, with its lower key first. Complex numbers sort by one part and then the other."""
    table = np.where(table[:, [Field.FIRST]] > table[:, [Field.SECOND]], table[:, _MIRRORED], table)
    return table[np.unique(table[:, Field.FIRST] + 1j * table[:, Field.SECOND], return_index=True)[1]]


def pairs_between(results: xr.Dataset, measure: str, first: Array, second: Array) -> Array:
    """[Field, *shape] for two arrays of keys; NaN where the results lack the pair."""
    first, second = np.broadcast_arrays(first, second)
    stored = results[PAIRS].attrs.get(_PREFIX + measure) if PAIRS in results else None
    if stored is None:
        return np.full((len(Field), *first.shape), np.nan)
    table = np.reshape(stored, (-1, len(Field)))
    known = table[:, Field.FIRST] + 1j * table[:, Field.SECOND]
    wanted = np.minimum(first, second) + 1j * np.maximum(first, second)
    places = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    rows = np.where((known[places] == wanted)[..., None], table[places], np.nan)
    return np.moveaxis(np.where((first > second)[..., None], rows[..., _MIRRORED], rows), -1, 0)
