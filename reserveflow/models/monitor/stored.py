"""What a store has already read. It is a record, which no update changes.

The one exception is the reading of the day on which the data end, since that day's files may still
be filled in or corrected.
"""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Arrays
from .rule import NAME

Slopes: TypeAlias = dict[tuple[str, pd.Timestamp], Arrays]  # by rate and origin
SLOPE_FIELDS = {
    "elasticity": "summary/elasticity",
    "probability_negative": "summary/probability_negative",
    "r_hat": "diagnostics/r_hat_by_origin",
    "ess": "diagnostics/ess_by_origin",
    "draws": "diagnostics/draws_by_origin",
    "kept": "posterior/elasticity",
    "panel": "diagnostics/panel",
}


@dataclass(frozen=True)
class Stored:
    """The slopes, and the groups `summary` and `gauges`, at the origins that stay as they are."""

    slopes: Slopes = field(default_factory=dict)
    summary: xr.Dataset = field(default_factory=xr.Dataset)
    gauges: xr.Dataset = field(default_factory=xr.Dataset)

    @classmethod
    def of(cls, results: xr.DataTree) -> "Stored":
        """All that a store holds. In a sweep, some labels belong to other points only."""
        arrays = {name: results[path].load() for name, path in SLOPE_FIELDS.items()}
        arrays["kept"] = arrays["kept"].dropna("chain", how="all").dropna("draw", how="all")
        known = arrays["probability_negative"]
        labels = {"rate": known["rate"], "origin": known["origin"]}
        tables = {
            name: array.sel(labels).transpose("rate", "origin", ...).to_numpy()
            for name, array in arrays.items()
        }
        slopes = {}
        for row, column in np.argwhere(~np.isnan(tables["probability_negative"])):
            place = (known.indexes["rate"][row], known.indexes["origin"][column])
            slopes[place] = {name: table[row, column, ...] for name, table in tables.items()}
        origins = sorted({origin for _, origin in slopes})
        gauges = results["gauges"].to_dataset().load()
        gauges = gauges.isel(gauge=gauges["title"].fillna("") != "").dropna("time", how="all")
        summary = results["summary"].to_dataset().sel(origin=origins).load()
        return cls(slopes, summary.sel(gauge=gauges["gauge"]), gauges)

    @property
    def origins(self) -> pd.DatetimeIndex:
        """The dates of the readings, in order."""
        return pd.DatetimeIndex(sorted({origin for _, origin in self.slopes})).as_unit("ns")

    def is_open(self, today: pd.Timestamp) -> bool:
        """Whether it has a reading of today that may be made again. One by another rule stays."""
        return today in self.origins and self.summary["rule"].sel(origin=today).item() == NAME

    def reopened(self, today: pd.Timestamp) -> "Stored":
        """The same, but with today's reading and gauges still to be made. Its slopes are kept."""
        summary = self.summary.drop_sel(origin=today, errors="ignore")
        gauges = self.gauges.drop_sel(time=today, errors="ignore")
        return Stored(self.slopes, summary, gauges)


def kept_over(fresh: xr.DataArray, stored: xr.Dataset, dim: str) -> xr.DataArray:
    """A variable in which the stored values stand at each stored label of `dim`.

    What the store lacks at such a label, such as a gauge that has arrived since, is unknown there.
    """
    if fresh.name not in stored:
        return fresh
    old = stored[fresh.name].reset_coords(drop=True)
    unknown = "unknown" if fresh.dtype == object else float("nan")
    old = old.reindex_like(fresh, fill_value=unknown)
    is_new = ~fresh[dim].isin(stored[dim])
    return fresh.where(is_new, old).astype(fresh.dtype)
