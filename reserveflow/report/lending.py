"""The interval that stands beside every figure for lending, or the words that it has none."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .bands import interval

NO_INTERVAL = "no interval"
HOW_TO_GET_ONE = (
    "These figures have no interval, and even their sign may be uncertain. To get one, run the "
    "counterfactual job again with uncertainty.draws above 0. If it takes its parameters from a "
    "banking store, that store needs bootstrap.replications."
)


def ends_of(results: xr.Dataset, name: str) -> ArrayLike:
    """The ends of the 90% interval of a variable. They are NaN if the results have none."""
    if f"{name}_band" not in results:
        return (np.nan, np.nan)
    band = results[f"{name}_band"]
    if "quantile" in band.dims:
        return band.sel(quantile=[0.05, 0.95])
    return band


def _is_known(ends: ArrayLike) -> bool:
    return bool(np.isfinite(np.asarray(ends)).all())


def in_a_cell(ends: ArrayLike, spec: str) -> str:
    """An interval for a column whose heading says what it is."""
    return interval(ends, spec) if _is_known(ends) else NO_INTERVAL


def in_brackets(ends: ArrayLike, spec: str) -> str:
    """An interval that follows its figure."""
    if _is_known(ends):
        return f"(90% interval {interval(ends, spec)})"
    return f"({NO_INTERVAL} was computed)"
