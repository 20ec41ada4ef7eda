"""The monitor's part of an outlook: its reading, and its pressure curves at each change."""

import numpy as np
import xarray as xr

from ...arrays import Floats
from ...errors import InputError
from ..conventions import Conventions
from ..labels import variable


def check_same_market(monitor: xr.DataTree, conventions: Conventions) -> None:
    """Refuse a monitor of another market, or one whose reserves are a share of something else."""
    of_monitor = Conventions.stored_in(monitor)
    if of_monitor.share != conventions.share:
        raise InputError(
            f"the reading has reserves in {conventions.share}, and the monitor in "
            f"{of_monitor.share}. Use stores of one data.scale and data.size."
        )
    if conventions.market and of_monitor.market and of_monitor.market != conventions.market:
        raise InputError(
            f"the reading is of {conventions.market}, and the monitor of {of_monitor.market}. Use "
            "stores of one data.market."
        )


def latest_reserves(
    monitor: xr.DataTree, shares: xr.DataArray
) -> tuple[xr.DataArray, float | None]:
    """A history of reserves that ends with the monitor's latest, and its size if it has one."""
    curves = monitor["pressure"].to_dataset().isel(rate=0)
    date = np.datetime64(curves["reserves_date"].item(), "ns")
    today = float(curves["reserves_today"])
    latest = xr.DataArray([today], coords={"time": [date]}, attrs=shares.attrs)
    earlier = shares.isel(time=shares["time"] < date)
    history = xr.concat([earlier, latest], "time")
    size = float(curves["size"])
    return history, None if np.isnan(size) else size


def groups(
    monitor: xr.DataTree, moves: Floats, shares: Floats, money: str
) -> dict[str, xr.Dataset]:
    """The monitor's summary and curves, and its forecasts at the `shares` that `moves` lead to."""
    curves = monitor["pressure"].to_dataset().load().drop_encoding()
    levels = xr.DataArray(shares, {"change": moves})
    forecasts = curves[["forecast", "forecast_probability", "forecast_probability_band"]]
    at_levels = forecasts.interp(level=levels).drop_vars("level")
    scenario = at_levels.rename(
        forecast="spread",
        forecast_probability="probability_above",
        forecast_probability_band="probability_above_band",
    )
    outside = (levels < curves["lowest_reserves"]) | (levels > curves["highest_reserves"])
    scenario["extrapolated"] = variable(
        "rate change",
        outside.transpose("rate", "change").astype(np.int8),
        "1 if no fitted day had such reserves",
        "1",
    )
    scenario["change"].attrs = {"long_name": "change in reserves", "units": money}
    summary = monitor["summary"].to_dataset().load().drop_encoding()
    return {"monitor": summary, "pressure": curves, "scenario": scenario}
