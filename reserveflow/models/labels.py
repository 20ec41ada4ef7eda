"""Labelled results: every variable has units and a long name, and bands share their quantiles."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

QUANTILES = (0.025, 0.05, 0.16, 0.5, 0.84, 0.95, 0.975)


def variable(dims: str, values: ArrayLike, long_name: str, units: str) -> xr.Variable:
    """A variable whose dimensions are named in one string, with spaces between them."""
    return xr.Variable(dims.split(), values, {"long_name": long_name, "units": units})


def quantiles(draws: NDArray[Any]) -> NDArray[np.float64]:
    """The quantiles over the first two axes (chain, draw), along a new last axis."""
    pooled = draws.reshape(draws.shape[0] * draws.shape[1], -1)
    pieces = [
        np.quantile(np.sort(pooled[:, first : first + 256].T.astype(float)), QUANTILES, axis=1).T
        for first in range(0, pooled.shape[1], 256)
    ]
    return np.concatenate(pieces).reshape(*draws.shape[2:], len(QUANTILES))


def dataset(variables: Mapping[str, xr.Variable], **labels: Any) -> xr.Dataset:
    """A dataset with the labels of those dimensions that its variables use."""
    result = xr.Dataset(variables)
    standard = {name: np.arange(result.sizes.get(name, 0)) for name in ("chain", "draw")}
    for name, values in {"quantile": QUANTILES, **standard, **labels}.items():
        if name in result.dims:
            index = pd.Index(list(values) if isinstance(values, tuple) else values)
            plain = index.to_numpy(dtype=object if index.inferred_type == "string" else None)
            result.coords[name] = (name, plain, {"long_name": name.replace("_", " ")})
    return result
