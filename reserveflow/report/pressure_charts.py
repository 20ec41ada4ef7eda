"""The charts of pressure curves: the spread at each level of reserves, over the share of days."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from . import style
from .charts import ZERO, Chart, Line, Rule, Shade, Subplot
from .findings import present, title_of
from .pressure_parts import DAYS, by_rate, reserves_axis

_REACH = 0.42  # the share of today's reserves that a forecast's chart shows on each side
_CLOUD = "#999999"


def _x(curve: xr.Dataset) -> np.ndarray:
    factor, _ = reserves_axis(curve)
    return factor * curve["level"].to_numpy()


def _spread_line(name: str, curve: xr.Dataset, variable: str, colour: str, dashes: str) -> Line:
    low, median, high = curve[variable].sel(quantile=[0.05, 0.5, 0.95]).to_numpy().T
    return Line(name, _x(curve), median, colour, dashes, bands={"9 days in 10": (low, high)})


def _share_line(name: str, curve: xr.Dataset, colour: str, dashes: str) -> Line:
    """The share of one type of day under pressure. Only ordinary days show their band."""
    bands = {}
    if curve["day"] == "ordinary":
        low, high = 100 * curve["forecast_probability_band"].to_numpy().T
        bands["90% band"] = (low, high)
    return Line(name, _x(curve), 100 * curve["forecast_probability"], colour, dashes, bands=bands)


def _subplots(
    rates: Sequence[xr.Dataset], spreads: tuple[str, list[Line]], shares: tuple[str, list[Line]]
) -> tuple[Subplot, Subplot]:
    """Each title and its lines, with today's level, and shading where some rate has no data."""
    factor, x_unit = reserves_axis(rates[0])
    x = _x(rates[0])
    lowest = factor * max(float(curves["lowest_reserves"]) for curves in rates)
    highest = factor * min(float(curves["highest_reserves"]) for curves in rates)
    stretches = [(x[0], lowest), (highest, x[-1])]
    shades = [Shade("Outside the data", start, stop) for start, stop in stretches if start < stop]
    today = Rule(factor * float(rates[0]["reserves_today"]), label="today")
    title, lines = spreads
    top = Subplot(
        title, "bp", lines, x_unit, rules=[today, ZERO], shades=shades, x_range=(x[0], x[-1])
    )
    title, lines = shares
    bottom = replace(
        top, title=title, unit="% of days", lines=lines, rules=[today], y_range=(0, 102)
    )
    return top, bottom


def forecasts(results: xr.DataTree) -> Chart:
    """Every rate that a monitor watches, near today's level and shifted to today's rate."""
    rates = by_rate(results["pressure"].to_dataset(), "residual")
    first = next(iter(rates.values()))
    today = float(first["reserves_today"])
    levels = present(first["extrapolated"])["level"]
    levels = levels[abs(levels - today) <= _REACH * today]
    shown = [curves.sel(day="ordinary", level=levels) for curves in rates.values()]
    spreads = []
    shares = []
    for name, curve, (colour, dashes) in zip(rates, shown, style.rate_lines(), strict=False):
        spreads.append(_spread_line(name, curve, "forecast", colour, dashes))
        shares.append(_share_line(name, curve, colour, dashes))
    reserve_rate = title_of(results, "reserve_rate")
    spread_title = (
        f"Spread over the {reserve_rate} on an ordinary day: the median, and 9 days in 10"
    )
    share_title = f"Ordinary days with the rate at or above the {reserve_rate}, with 90% bands"
    subplots = _subplots(shown, (spread_title, spreads), (share_title, shares))
    return Chart(
        "Where rates would go at other levels of reserves",
        [replace(subplot, follows_slider=True) for subplot in subplots],
        row_height=3,
    )


def _observed_spreads(results: xr.DataTree, factor: float) -> Line:
    days = results["observed_data"].to_dataset().load()
    is_ordinary = days["day_type"] == 0
    days = days.isel(time=is_ordinary).dropna("time", subset=["reserves"])
    reserves = factor * days["reserves"]
    return Line("Ordinary days, observed", reserves, days["spread"], _CLOUD, "", marker=".")


def fitted(results: xr.DataTree) -> Chart:
    """The one rate of a `pressure` store, on each type of day, over the days that it fits."""
    curves = results["summary"].to_dataset()
    curves = curves.sel(level=present(curves["extrapolated"])["level"])
    factor, _ = reserves_axis(curves)
    ordinary = _spread_line(
        "Ordinary days", curves.sel(day="ordinary"), "forecast", style.BLUE, "-"
    )
    spreads = [_observed_spreads(results, factor), ordinary]
    shares = []
    for (day, name), (colour, dashes) in zip(DAYS.items(), style.LINES, strict=False):
        curve = curves.sel(day=day)
        if curve["forecast_probability"].isnull().all():
            continue
        shares.append(_share_line(name.capitalize(), curve, colour, dashes))
        if day != "ordinary":
            median = curve["forecast"].sel(quantile=0.5)
            spreads.append(Line(name.capitalize(), ordinary.x, median, colour, dashes))
    if "deposit_curve" in results:
        deposits = results["deposit_curve"].dataset["spread"].sel(level=curves["level"])
        spreads.append(Line("Deposit-adjusted curve", ordinary.x, deposits, style.PURPLE, ":"))
    reserve_rate = title_of(results, "reserve_rate")
    spread_title = "The median spread, shifted to match today's rate, and 9 ordinary days in 10"
    share_title = f"Days at or above the {reserve_rate}, with a 90% band"
    top, bottom = _subplots([curves], (spread_title, spreads), (share_title, shares))
    low, high = ordinary.bands["9 days in 10"]
    margin = 0.15 * (high.max() - low.min())
    top = replace(top, y_range=(low.min() - margin, high.max() + margin))
    return Chart(f"Pressure on the {title_of(results, 'rate')}", [top, bottom], row_height=3)
