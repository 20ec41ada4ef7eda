"""The figures of a `tvpvar` store. One that needs results which the store lacks is None."""

import itertools
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ..arrays import evenly_spaced
from . import style
from .findings import optional_variable, present, text_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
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


def _grid(
    results: xr.DataTree, title: str, variables: Sequence[str], columns: Sequence[str]
) -> tuple["Figure", list["Axes"]]:
    """A row of panels for the response of each variable."""
    figure, axes = style.panels(results, title, len(variables), len(columns))
    top_row = axes[: len(columns)]
    left_column = axes[:: len(columns)]
    bottom_row = axes[-len(columns) :]
    for panel, column in zip(top_row, columns, strict=True):
        panel.set_title(textwrap.fill(column, 30, max_lines=3), fontsize=11, parse_math=False)
    for panel, name in zip(left_column, variables, strict=True):
        panel.set_ylabel(textwrap.fill(f"Response of {name}", 26, max_lines=3), parse_math=False)
    for panel in axes:
        panel.axhline(0, color=style.GREY, lw=0.8)
        panel.locator_params(axis="x", integer=True)
    for panel in bottom_row:
        panel.set_xlabel(_STEPS_LABEL)
    return figure, axes


def _line_for_each_date(panel: "Axes", medians: xr.DataArray) -> None:
    for path, (colour, dashes) in zip(medians, style.lines(), strict=False):
        panel.plot(path["step"], path, dashes, color=colour, label=text_of(path["response_date"]))


def volatility(results: xr.DataTree) -> "Figure":
    """Each variable's forecast error over time."""
    sd = present(results["summary"].dataset["residual_sd_band"])
    title = "Standard deviation of the forecast errors"
    figure, axes = style.panels(results, title, sd.sizes["variable"])
    for panel, name in zip(axes, sd["variable"].to_numpy(), strict=True):
        style.fan(panel, sd.sel(variable=name))
        style.label(panel, textwrap.fill(name, 90, max_lines=2), _UNITS)
    style.legend(figure, axes[0])
    return figure


def responses(results: xr.DataTree) -> "Figure":
    """Every response to every recursive shock, at a few dates."""
    medians = present(results["summary"].dataset["impulse_response"].sel(quantile=0.5))
    medians = thinned(medians, "response_date")
    names = _shown_names(medians)
    title = "Median responses to a shock of one standard deviation"
    figure, axes = _grid(results, title, names, [f"Shock to {name}" for name in names])
    for panel, (name, shock) in zip(axes, itertools.product(names, names), strict=True):
        _line_for_each_date(panel, medians.sel(variable=name, shock=shock))
    style.legend(figure, axes[0])
    return figure


def response_changes(results: xr.DataTree) -> "Figure | None":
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
    columns = ["Medians", *(f"{text_of(early)} less {text_of(late)}" for early, late in pairs)]
    names = _shown_names(bands)
    title = f"Responses to a shock of one unit to {shock}, and how they changed"
    figure, axes = _grid(results, textwrap.fill(title, 90), names, columns)
    for row, name in enumerate(names):
        first, *others = axes[row * len(columns) : (row + 1) * len(columns)]
        _line_for_each_date(first, bands.sel(variable=name, shock=shock, quantile=0.5))
        response = draws.sel(variable=name)
        for panel, (early, late) in zip(others, pairs, strict=True):
            change = response.sel(response_date=early) - response.sel(response_date=late)
            quantiles = change.quantile(bands["quantile"], dim=("chain", "draw"))
            style.fan(panel, quantiles.T)
            panel.sharey(first)
            panel.autoscale()
    style.legend(figure, axes[0], axes[1])
    return figure


def identified_responses(group: str, results: xr.DataTree) -> "Figure | None":
    """The responses to the shocks of one scheme, at the last response date."""
    bands = optional_variable(results, f"{group}/impulse_response")
    if bands is None:
        return None
    bands = bands.isel(response_date=-1)
    names = _shown_names(bands)
    shocks = _shown_names(bands, "shock")
    date = text_of(bands["response_date"])
    title = f"Responses at {date} to a shock of one sd, identified {SCHEMES[group]}"
    figure, axes = _grid(results, title, names, [f"Shock: {shock}" for shock in shocks])
    for panel, (name, shock) in zip(axes, itertools.product(names, shocks), strict=True):
        style.fan(panel, bands.sel(variable=name, shock=shock))
    style.legend(figure, axes[0])
    return figure


def variance_shares(results: xr.DataTree) -> "Figure | None":
    """Each recursive shock's share by step, at the last response date."""
    shares = optional_variable(results, "summary/variance_decomposition")
    if shares is None or shares.sizes["shock"] < 2:
        return None
    shares = 100 * shares.isel(response_date=-1)
    names = _shown_names(shares)
    title = f"Forecast error variance at {text_of(shares['response_date'])}: medians, 68% bands"
    figure, axes = style.panels(results, title, len(names))
    for panel, name in zip(axes, names, strict=True):
        for shock, (colour, dashes) in zip(names, style.lines(), strict=False):
            low, median, high = shares.sel(variable=name, shock=shock, quantile=[0.16, 0.5, 0.84]).T
            panel.fill_between(median["step"], low, high, color=colour, alpha=0.15, lw=0)
            panel.plot(median["step"], median, dashes, color=colour, label=f"Shock to {shock}")
        style.label(panel, textwrap.fill(name, 90, max_lines=2), "% of the variance")
        panel.set_ylim(0, 100)
        panel.locator_params(axis="x", integer=True)
    axes[-1].set_xlabel(_STEPS_LABEL)
    style.legend(figure, axes[0])
    return figure


def history(group: str, results: xr.DataTree) -> "Figure | None":
    """Each source's part in the data, stacked above and below zero."""
    parts = optional_variable(results, f"{group}/historical_decomposition")
    if parts is None:
        return None
    parts = parts.drop_sel(source="baseline")
    names = _shown_names(parts)
    time = parts["time"].to_numpy()
    title = f"What moved the data, with shocks identified {SCHEMES[group]}"
    figure, axes = style.panels(results, title, len(names))
    for panel, name in zip(axes, names, strict=True):
        by_source = parts.sel(variable=name).transpose("source", "time")
        above = np.zeros(len(time))
        below = np.zeros(len(time))
        for part, colour in zip(by_source, itertools.cycle(style.FILLS), strict=False):
            values = part.to_numpy()
            start = np.where(values > 0, above, below)
            label = f"From {text_of(part['source'])}"
            panel.fill_between(time, start, start + values, step="mid", fc=colour, label=label)
            above += np.maximum(values, 0)
            below += np.minimum(values, 0)
        panel.plot(time, above + below, color="black", lw=1, label="Data less baseline")
        style.label(panel, textwrap.fill(name, 90, max_lines=2), _UNITS)
    style.legend(figure, axes[0])
    return figure


def forecast(results: xr.DataTree) -> "Figure":
    """Fan charts after the latest data, with any conditional forecast over them."""
    bands = present(results["summary"].dataset["forecast"])
    conditional = optional_variable(results, "summary/conditional_forecast")
    past = present(results["summary"].dataset["filled"])
    past = past.tail(time=2 * max(bands.sizes["steps_ahead"], 6))
    steps_back = np.arange(1 - past.sizes["time"], 1)
    names = _shown_names(bands)
    figure, axes = style.panels(results, "Forecasts from the last date", len(names))
    for panel, name in zip(axes, names, strict=True):
        panel.plot(steps_back, past.sel(variable=name), color="black", lw=1.3, label="Data")
        style.fan(panel, bands.sel(variable=name))
        if conditional is not None:
            low, median, high = conditional.sel(variable=name, quantile=[0.16, 0.5, 0.84]).T
            steps = median["steps_ahead"]
            panel.plot(steps, median, color=style.ORANGE, label="Given the conditions")
            panel.plot(steps, low, ":", color=style.ORANGE, label="Its 68% band")
            panel.plot(steps, high, ":", color=style.ORANGE)
        style.label(panel, textwrap.fill(name, 90, max_lines=2), _UNITS)
        panel.locator_params(axis="x", integer=True)
    axes[-1].set_xlabel(f"Periods after {text_of(past['time'][-1])}")
    style.legend(figure, axes[0])
    return figure
