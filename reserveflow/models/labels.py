"""Labelled results: every variable has units and a long name, and bands share their quantiles."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

Variables: TypeAlias = dict[str, xr.Variable]

QUANTILES = (0.025, 0.05, 0.16, 0.5, 0.84, 0.95, 0.975)
_COLUMNS_AT_ONCE = 256  # bounds the memory of the double-precision copy that is sorted


def variable(dims: str, values: ArrayLike, long_name: str, units: str) -> xr.Variable:
    """A variable whose dimensions are named in one string, with spaces between them."""
    return xr.Variable(dims.split(), values, {"long_name": long_name, "units": units})


def quantiles(draws: NDArray[Any]) -> NDArray[np.float64]:
    """The quantiles over the first two axes (chain, draw), along a new last axis."""
    pooled = draws.reshape(draws.shape[0] * draws.shape[1], -1)
    pieces = []
    for first in range(0, pooled.shape[1], _COLUMNS_AT_ONCE):
        columns = pooled[:, first : first + _COLUMNS_AT_ONCE]
        ordered = np.sort(columns.T.astype(float))
        pieces.append(np.quantile(ordered, QUANTILES, axis=1).T)
    return np.concatenate(pieces).reshape(*draws.shape[2:], len(QUANTILES))


def dataset(variables: Mapping[str, xr.Variable], **labels: Any) -> xr.Dataset:
    """A dataset with the labels of those dimensions that its variables use."""
    result = xr.Dataset(variables)
    standard = {name: np.arange(result.sizes.get(name, 0)) for name in ("chain", "draw")}
    for name, values in {"quantile": QUANTILES, **standard, **labels}.items():
        if name in result.dims:
            result.coords[name] = (name, _as_array(values), {"long_name": name.replace("_", " ")})
    return result


def _as_array(labels: Any) -> NDArray[Any]:
    """Labels as a NumPy array, in which any text is held as Python strings."""
    if isinstance(labels, tuple):
        labels = list(labels)
    index = pd.Index(labels)
    if index.inferred_type == "string":
        return index.to_numpy(dtype=object)
    return index.to_numpy()
