"""The charts of a `monitor` store."""

import itertools
from dataclasses import replace

import numpy as np
import xarray as xr

from . import compare_slopes, style
from .charts import ZERO, Chart, Line, Rule, Shade, Subplot, quantile_bands
from .findings import job_of, present, text_of, title_of
from .monitor_words import own_origins

_COLOURS = {
    "abundant": "#eaf5ee",
    "nearing ample": "#fdf6cf",
    "ample": "#fbdcae",
    "scarce": "#f0a9a0",
}
_WEAK_COLOUR = "#dcdcdc"


def spells(summary: xr.Dataset) -> list[tuple[int, int]]:
    """The first and last position of each run of origins with one reading, equally weak."""
    states = list(zip(summary["reading"].to_numpy(), summary["weak"].to_numpy(), strict=True))
    runs = []
    first = 0
    for _, run in itertools.groupby(states):
        length = len(list(run))
        runs.append((first, first + length - 1))
        first += length
    return runs


def _shades(summary: xr.Dataset, end: np.datetime64) -> list[Shade]:
    """A reading stands until the next origin."""
    edges = np.append(summary["origin"].to_numpy(), end)
    shades = []
    for first, last in spells(summary):
        reading = text_of(summary["reading"][first])
        start = edges[first]
        stop = edges[last + 1]
        if summary["weak"][first]:
            shades.append(Shade("The data cannot tell", start, stop, _WEAK_COLOUR))
        else:
            shades.append(Shade(reading.capitalize(), start, stop, _COLOURS[reading]))
    return shades


def events(results: xr.DataTree) -> list[tuple[np.datetime64, str]]:
    """The market's events from the first origin on."""
    first = own_origins(results["summary"].to_dataset())["origin"].to_numpy()[0]
    group = results["events"].dataset
    found = []
    for day, what in zip(group["date"].to_numpy(), group["what"].to_numpy(), strict=True):
        if day and np.datetime64(day) >= first:
            found.append((np.datetime64(day), what))
    return found


def reading(results: xr.DataTree) -> Chart:
    """The spreads, their lifts and the slopes, over the readings that they gave."""
    summary = own_origins(results["summary"].to_dataset())
    gauges = results["gauges"].to_dataset()
    origins = summary["origin"].to_numpy()
    history = present(gauges["history"])
    if origins[-1] - origins[0] > np.timedelta64(365, "D"):
        history = history.sel(time=slice(origins[0], None))
    time = history["time"].to_numpy()
    end = origins[-1] + (origins[-1] - time[0]) / 80  # room for the last reading's shade
    by_rate = [compare_slopes.rises(rate, results) for rate in summary["elasticity"]]
    rises = xr.concat(by_rate, "rate")
    spreads = []
    lifts = []
    slopes = []
    drawn_gauges = set()
    for name, (colour, dashes) in zip(summary["rate"].to_numpy(), style.rate_lines(), strict=False):
        rate = summary.sel(rate=name)
        rise = rises.sel(rate=name)
        median = rise.sel(quantile=0.5)
        bands = quantile_bands(rise, 95)
        if len(origins) > 1:
            slopes.append(Line(name, origins, median, colour, dashes, bands=bands, marker="o"))
        lift = gauges["lift"].sel(rate=name, time=time)
        if lift.notnull().any():
            lifts.append(Line(name, time, lift.to_numpy(), colour, dashes))
        level = gauges["level"].sel(rate=name, time=time)
        # A store of an earlier release has only the gauges' medians.
        gauge = "repo_median" if rate["secured"] else "unsecured_median"
        if gauge not in drawn_gauges and gauge in history["gauge"]:
            level = level.fillna(history.sel(gauge=gauge))
        drawn_gauges.add(gauge)
        if level.notnull().any():
            spreads.append(Line(name, time, level.to_numpy(), colour, dashes))
    shades = _shades(summary, end)
    rules = [
        Rule(day, label=str(number), hover_text=f"{day}: {what}")
        for number, (day, what) in enumerate(events(results), 1)
    ]
    reserve_rate = title_of(results, "reserve_rate")
    top = Subplot(
        f"Overnight rates less the {reserve_rate}: medians of recent days",
        "bp",
        spreads,
        rules=[*rules, ZERO],
        shades=shades,
        x_range=(time[0], end),
    )
    bottom = replace(
        top,
        title="How far each rate rises if reserves fall by a tenth, with 95% bands",
        lines=slopes,
        y_range=_slope_range(rises),
    )
    needed = job_of(results)["rule"].get("lift", np.nan)
    middle = replace(
        top,
        title="How far each rate stands above its own floor",
        lines=lifts,
        rules=[*rules, Rule(needed, "Lifted", dashes="-", horizontal=True)],
    )
    subplots = [subplot for subplot in (top, middle, bottom) if subplot.lines]
    return Chart("The reading, as it could have been made on each date", subplots, row_height=3)


def _slope_range(slopes: xr.DataArray) -> tuple[float, float]:
    """A weak instrument makes a few bands enormous. They run off the axes, but the latest never."""
    lows = slopes.sel(quantile=0.025)
    highs = slopes.sel(quantile=0.975)
    low = min(float(lows.quantile(0.05)), float(lows.isel(origin=-1).min()), 0)
    high = max(float(highs.quantile(0.95)), float(highs.isel(origin=-1).max()), 0)
    margin = 0.12 * (high - low)
    return low - margin, high + margin


def _gauge_subplot(gauge: xr.Dataset) -> Subplot:
    unit = text_of(gauge["unit"])
    factor = 1
    y_range = None
    if unit == "share":
        unit = "%"
        factor = 100
        y_range = (-3, 103)
    line = Line("Value", gauge["time"], factor * gauge["history"])
    rules = []
    if gauge["limit"].notnull():
        limit = factor * float(gauge["limit"])
        rules.append(Rule(limit, "Threshold of the rule", dashes="-", horizontal=True))
    title = text_of(gauge["title"])
    x_range = (line.x[0], line.x[-1])  # the same for every gauge, though some begin later
    return Subplot(
        title, unit, [line], rules=rules, x_range=x_range, y_range=y_range, legend="none"
    )


def gauges(results: xr.DataTree) -> Chart:
    """Each gauge's own history. A horizontal line is the rule's threshold."""
    group = results["gauges"].to_dataset()
    history = present(group["history"])
    group = group.sel(time=history["time"])
    subplots = [_gauge_subplot(group.sel(gauge=name)) for name in history["gauge"].to_numpy()]
    return Chart("The gauges, as they were known on each date", subplots, columns=2, row_height=2.1)
