"""The figures of a `tvpvar` store. One that needs results which the store lacks is None."""

import itertools
import textwrap
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ..arrays import evenly_spaced
from . import style
from .charts import ZERO, Chart, Line, Subplot, quantile_bands
from .findings import optional_variable, present, text_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_VARIABLES = 6
SCHEMES = {
    "summary": "by the order of the columns",
    "signs": "by signs",
    "instrument": "by the instrument",
}
_UNITS = "units of the variable"
_STEPS_LABEL = "Periods after the shock"


def thinned(values: xr.DataArray, dim: str, count: int = 5) -> xr.DataArray:
    """Some evenly spaced labels of a dimension, the first and last among them."""
    return values.isel({dim: evenly_spaced(values.sizes[dim], count)})


def _shown_names(values: xr.DataArray, dim: str = "variable") -> list[str]:
    return list(values[dim].to_numpy()[:MOST_VARIABLES])


def _response(name: str, column: str, lines: list[Line]) -> Subplot:
    """One cell of a grid that has a row for the response of each variable."""
    return Subplot(column, f"Response of {name}", lines, _STEPS_LABEL, rules=[ZERO])


def _line_for_each_date(medians: xr.DataArray) -> list[Line]:
    return [
        Line(text_of(path["response_date"]), path["step"], path, colour, dashes)
        for path, (colour, dashes) in zip(medians, style.lines(), strict=False)
    ]


def volatility(results: xr.DataTree) -> Chart:
    """Each variable's forecast error over time."""
    sd = present(results["summary"].dataset["residual_sd_band"])
    names = sd["variable"].to_numpy()
    subplots = [Subplot(name, _UNITS, [Line.fan(sd.sel(variable=name))]) for name in names]
    return Chart("Standard deviation of the forecast errors", subplots, share_x=True)


def responses(results: xr.DataTree) -> Chart:
    """Every response to every recursive shock, at a few dates."""
    medians = present(results["summary"].dataset["impulse_response"].sel(quantile=0.5))
    medians = thinned(medians, "response_date")
    names = _shown_names(medians)
    subplots = []
    for name, shock in itertools.product(names, names):
        lines = _line_for_each_date(medians.sel(variable=name, shock=shock))
        subplots.append(_response(name, f"Shock to {shock}", lines))
    title = "Median responses to a shock of one standard deviation"
    return Chart(title, subplots, columns=len(names), share_x=True)


def response_changes(results: xr.DataTree) -> Chart | None:
    """Whether the effects of the last shock differ between dates, as Primiceri's figures 2, 3."""
    bands = optional_variable(results, "summary/unit_response")
    if bands is None or bands.sizes["response_date"] < 2:
        return None
    bands = thinned(bands, "response_date", count=3)
    shock = bands["shock"].to_numpy()[-1]
    dates = bands["response_date"].to_numpy()
    draws = results["posterior"].dataset["impulse_response"]
    draws = draws.sel(shock=shock, response_date=dates, step=bands["step"]).load()
    impact = draws.sel(variable=shock, step=0, drop=True)
    draws = draws / impact
    pairs = list(itertools.combinations(dates, 2))
    subplots = []
    for name in _shown_names(bands):
        medians = bands.sel(variable=name, shock=shock, quantile=0.5)
        subplots.append(_response(name, "Medians", _line_for_each_date(medians)))
        response = draws.sel(variable=name)
        for early, late in pairs:
            change = response.sel(response_date=early) - response.sel(response_date=late)
            fan = Line.fan(change.quantile(bands["quantile"], dim=("chain", "draw")))
            subplots.append(_response(name, f"{text_of(early)} less {text_of(late)}", [fan]))
    title = f"Responses to a shock of one unit to {shock}, and how they changed"
    return Chart(title, subplots, columns=1 + len(pairs), share_x=True, share_y=True)


def identified_responses(group: str, results: xr.DataTree) -> Chart | None:
    """The responses to the shocks of one scheme, at the last response date."""
    bands = optional_variable(results, f"{group}/impulse_response")
    if bands is None:
        return None
    bands = bands.isel(response_date=-1)
    names = _shown_names(bands)
    shocks = _shown_names(bands, "shock")
    date = text_of(bands["response_date"])
    title = f"Responses at {date} to a shock of one sd, identified {SCHEMES[group]}"
    subplots = [
        _response(name, f"Shock: {shock}", [Line.fan(bands.sel(variable=name, shock=shock))])
        for name, shock in itertools.product(names, shocks)
    ]
    return Chart(title, subplots, columns=len(shocks), share_x=True)


def variance_shares(results: xr.DataTree) -> Chart | None:
    """Each recursive shock's share by step, at the last response date."""
    shares = optional_variable(results, "summary/variance_decomposition")
    if shares is None or shares.sizes["shock"] < 2:
        return None
    shares = 100 * shares.isel(response_date=-1)
    names = _shown_names(shares)
    title = f"Forecast error variance at {text_of(shares['response_date'])}: medians, 68% bands"
    subplots = []
    for name in names:
        lines = []
        for shock, (colour, dashes) in zip(names, style.lines(), strict=False):
            share = shares.sel(variable=name, shock=shock)
            median = share.sel(quantile=0.5)
            bands = quantile_bands(share, 68)
            lines.append(
                Line(f"Shock to {shock}", share["step"], median, colour, dashes, bands=bands)
            )
        subplots.append(Subplot(name, "% of the variance", lines, _STEPS_LABEL, y_range=(0, 100)))
    return Chart(title, subplots, share_x=True)


def history(group: str, results: xr.DataTree) -> Chart | None:
    """Each source's part in the data, stacked above and below zero."""
    parts = optional_variable(results, f"{group}/historical_decomposition")
    if parts is None:
        return None
    parts = parts.drop_sel(source="baseline")
    subplots = []
    for name in _shown_names(parts):
        by_source = parts.sel(variable=name).transpose("source", "time")
        lines = [Line(f"From {text_of(part['source'])}", part["time"], part) for part in by_source]
        subplots.append(Subplot(name, _UNITS, lines))
    title = f"What moved the data, with shocks identified {SCHEMES[group]}"
    return Chart(title, subplots, picture=lambda: _stacked(results, title, subplots))


def _stacked(results: xr.DataTree, title: str, subplots: list[Subplot]) -> "Figure":
    time = subplots[0].lines[0].x
    figure, axes = style.panels(results, title, len(subplots))
    for panel, subplot in zip(axes, subplots, strict=True):
        above = np.zeros(len(time))
        below = np.zeros(len(time))
        for line, colour in zip(subplot.lines, itertools.cycle(style.FILLS), strict=False):
            values = line.y
            start = np.where(values > 0, above, below)
            panel.fill_between(time, start, start + values, step="mid", fc=colour, label=line.name)
            above += np.maximum(values, 0)
            below += np.minimum(values, 0)
        panel.plot(time, above + below, color="black", lw=1, label="Data less baseline")
        style.label(panel, textwrap.fill(subplot.title, 90, max_lines=2), _UNITS)
    handles, labels = axes[0].get_legend_handles_labels()
    style.legend_below(figure, dict(zip(labels, handles, strict=True)))
    return figure


def forecast(results: xr.DataTree) -> Chart:
    """Fan charts after the latest data, with any conditional forecast over them."""
    bands = present(results["summary"].dataset["forecast"])
    conditional = optional_variable(results, "summary/conditional_forecast")
    past = present(results["summary"].dataset["filled"])
    past = past.tail(time=2 * max(bands.sizes["steps_ahead"], 6))
    steps_back = np.arange(1 - past.sizes["time"], 1)
    x_unit = f"Periods after {text_of(past['time'][-1])}"
    subplots = []
    for name in _shown_names(bands):
        lines = [
            Line("Data", steps_back, past.sel(variable=name), "black", width=1.3),
            Line.fan(bands.sel(variable=name)),
        ]
        if conditional is not None:
            lines.append(_conditional_line(conditional.sel(variable=name)))
        subplots.append(Subplot(name, _UNITS, lines, x_unit))
    return Chart("Forecasts from the last date", subplots, share_x=True)


def _conditional_line(forecast: xr.DataArray) -> Line:
    steps = forecast["steps_ahead"]
    median = forecast.sel(quantile=0.5)
    bands = quantile_bands(forecast, 68)
    return Line("Given the conditions", steps, median, style.ORANGE, bands=bands, outlined=True)
