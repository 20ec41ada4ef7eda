"""The charts of a `monitor` store."""

import numpy as np
import xarray as xr

from . import pressure_parts, style
from .charts import Chart, Line, Mark, Panels, Shade
from .findings import present, text_of, title_of
from .monitor_words import own_origins

_COLOURS = {
    "abundant": "#eaf5ee",
    "nearing ample": "#fdf6cf",
    "ample": "#fbdcae",
    "scarce": "#f0a9a0",
}
_WEAK = "#dcdcdc"


def spells(summary: xr.Dataset) -> list[tuple[int, int]]:
    """The first and last position of each run of origins with one reading, equally weak."""
    states = list(zip(summary["reading"].to_numpy(), summary["weak"].to_numpy(), strict=True))
    firsts = [i for i, state in enumerate(states) if i == 0 or state != states[i - 1]]
    return list(zip(firsts, [*(i - 1 for i in firsts[1:]), len(states) - 1], strict=True))


def _shades(summary: xr.Dataset, end: np.datetime64) -> list[Shade]:
    """A reading stands until the next origin."""
    edges = np.append(summary["origin"].to_numpy(), end)
    shades = []
    for first, last in spells(summary):
        reading = text_of(summary["reading"][first])
        if summary["weak"][first]:
            shades.append(Shade("Abundant, on weak evidence", edges[first], edges[last + 1], _WEAK))
        else:
            shades.append(
                Shade(reading.capitalize(), edges[first], edges[last + 1], _COLOURS[reading])
            )
    return shades


def events(results: xr.DataTree) -> list[tuple[np.datetime64, str]]:
    """The market's events from the first origin on."""
    first = own_origins(results["summary"].to_dataset())["origin"].to_numpy()[0]
    group = results["events"].dataset
    pairs = zip(group["date"].to_numpy(), group["what"].to_numpy(), strict=True)
    return [
        (np.datetime64(day), what) for day, what in pairs if day and np.datetime64(day) >= first
    ]


def reading(results: xr.DataTree) -> Panels:
    """The spreads and the slopes, over the readings that they gave."""
    summary = own_origins(results["summary"].to_dataset())
    gauges = results["gauges"].to_dataset()
    origins = summary["origin"].to_numpy()
    history = present(gauges["history"])
    if origins[-1] - origins[0] > np.timedelta64(365, "D"):
        history = history.sel(time=slice(origins[0], None))
    time = history["time"].to_numpy()
    end = origins[-1] + (origins[-1] - time[0]) / 80
    spreads = []
    slopes = []
    gauged = set()
    for name, (colour, dashes) in zip(summary["rate"].to_numpy(), style.rate_lines(), strict=False):
        rate = summary.sel(rate=name)
        low, median, high = rate["elasticity"].sel(quantile=[0.025, 0.5, 0.975]).to_numpy().T
        slopes.append(Line(name, origins, median, colour, dashes, (low, high), dots=True))
        gauge = "repo_median" if rate["secured"] else "unsecured_median"
        if gauge not in gauged and gauge in history["gauge"]:
            spreads.append(Line(name, time, history.sel(gauge=gauge).to_numpy(), colour, dashes))
        gauged.add(gauge)
    shades = _shades(summary, end)
    span = (time[0], end)
    marks = [
        Mark(day, str(number), f"{day}: {what}")
        for number, (day, what) in enumerate(events(results), 1)
    ]
    paid = title_of(results, "reserve_rate")
    charts = [
        Chart(
            f"Overnight rates less the {paid}: medians of recent days", "bp",
            spreads, span=span, shades=shades, marks=marks, level=0,
        ),
        Chart(
            "How far each rate moves when reserves rise by a point, with 95% bands",
            "slope, bp per point", slopes, span=span, shades=shades, marks=marks, level=0,
            y_range=_slope_range(summary["elasticity"]),
        ),
    ]  # fmt: skip
    return Panels(
        "The reading, as it could have been made on each date", charts if spreads else charts[1:]
    )


def _slope_range(slopes: xr.DataArray) -> tuple[float, float]:
    """A weak instrument makes a few bands enormous. They run off the axes, but the latest never."""
    lows = slopes.sel(quantile=0.025)
    highs = slopes.sel(quantile=0.975)
    low = min(float(lows.quantile(0.05)), float(lows.isel(origin=-1).min()), 0)
    high = max(float(highs.quantile(0.95)), float(highs.isel(origin=-1).max()), 0)
    return low - 0.12 * (high - low), high + 0.12 * (high - low)


def gauges(results: xr.DataTree) -> Panels:
    """Each gauge's own history. A horizontal line is the rule's threshold."""
    group = results["gauges"].to_dataset()
    history = present(group["history"])
    charts = []
    for name in history["gauge"].to_numpy():
        gauge = group.sel(gauge=name, time=history["time"])
        unit = text_of(gauge["unit"])
        factor = 100 if unit == "share" else 1
        line = Line(
            "Value", gauge["time"].to_numpy(), factor * gauge["history"].to_numpy(), style.BLUE
        )
        limit = None if gauge["limit"].isnull() else factor * float(gauge["limit"])
        if unit == "share":
            charts.append(
                Chart(
                    text_of(gauge["title"]),
                    "%",
                    [line],
                    level=limit,
                    y_range=(-3, 103),
                    legend=False,
                )
            )
        else:
            charts.append(Chart(text_of(gauge["title"]), unit, [line], level=limit, legend=False))
    return Panels("The gauges, as they were known on each date", charts, columns=2)


def pressure(results: xr.DataTree) -> Panels:
    """Where rates would go at other levels of reserves."""
    rates = pressure_parts.by_rate(results["pressure"].to_dataset(), "residual")
    charts = pressure_parts.forecast_charts(rates, title_of(results, "reserve_rate"))
    return Panels("Where rates would go at other levels of reserves", charts)
