"""Slopes on a common footing: the rise in the spread if reserves themselves fall by a tenth.

With a slope b in bp per point, and reserves of q points of any size, that rise is -b q / 10. A size
k times as large gives k b and q / k, so the size drops out.
"""

from dataclasses import replace

import xarray as xr

from .answers import Estimate
from .charts import ZERO, Line, Subplot

FALL = 0.1  # of reserves
_NAME = f"Rise if reserves fall {FALL:.0%}"
_MEANING = (
    f"The rise if reserves fall {FALL:.0%} is the slope times {FALL:.0%} of that date's reserves, "
    "so it does not depend on a market's size or currency. It treats the curve as straight."
)


def rises(slopes: xr.DataArray, results: xr.DataTree) -> xr.DataArray:
    """The rise in bp, from slopes by date and `quantile`."""
    (dim,) = set(slopes.dims) - {"quantile"}
    reserves = results["observed_data"].dataset["reserves"].dropna("time")
    levels = reserves.reindex(time=slopes[dim].to_numpy(), method="ffill").to_numpy()
    scaled = slopes * xr.DataArray(-FALL * levels, dims=[dim])
    # The change of sign turns the quantiles round.
    return scaled.assign_coords(quantile=(1 - scaled["quantile"].to_numpy()).round(3))


def rise_estimate(rise: xr.DataArray) -> Estimate:
    """The rise on one date."""
    return replace(Estimate.of(_NAME, "bp", rise, percent=95), meaning=_MEANING)


def rise_subplot(rise: xr.DataArray) -> Subplot:
    """The rise on every date."""
    line = Line.fan(rise, percents=(95,))
    return Subplot(f"Rise in the spread if reserves fall {FALL:.0%}", "bp", [line], rules=[ZERO])
