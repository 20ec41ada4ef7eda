"""The volatilities and impulse responses of a `tvpvar` store."""

import itertools
import textwrap
from typing import TYPE_CHECKING

import xarray as xr

from . import about, style
from .findings import Block, Report, Table, Text, formatted, present, text_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _few(values: xr.DataArray, dim: str) -> xr.DataArray:
    """At most five labels of a dimension, the first and last among them."""
    last = values.sizes[dim] - 1
    return values.isel({dim: sorted({round(last * i / 4) for i in range(5)})})


def _findings(results: xr.DataTree) -> list[Block]:
    sd = present(results["summary"].dataset["residual_sd"])
    columns = {"Variable": [text_of(name) for name in sd["variable"]]}
    columns |= {text_of(day["time"]): formatted(day, ".3g") for day in _few(sd, "time")}
    span = (
        f"{sd.sizes['time']:,} observations, {text_of(sd['time'][0])} to {text_of(sd['time'][-1])}"
    )
    return [
        Text(f"Estimated on {span}.", "finding"),
        Table("Standard deviation of the forecast errors (posterior mean)", columns),
    ]


def _volatility(results: xr.DataTree) -> "Figure":
    sd = present(results["summary"].dataset["residual_sd_band"])
    figure, axes = style.panels(
        results, "Standard deviation of the forecast errors", sd.sizes["variable"]
    )
    for panel, name in zip(axes, sd["variable"].to_numpy(), strict=True):
        style.fan(panel, sd.sel(variable=name))
        style.label(panel, textwrap.fill(name, 90, max_lines=2), "units of the variable")
    style.legend(figure, axes[0])
    return figure


def _responses(results: xr.DataTree) -> "Figure":
    medians = present(results["summary"].dataset["impulse_response"].sel(quantile=0.5))
    names = medians["variable"].to_numpy()[:6]
    title = "Median responses to a shock of one standard deviation"
    figure, axes = style.panels(results, title, len(names), len(names))
    for panel, (name, shock) in zip(axes, itertools.product(names, names), strict=True):
        dated = _few(medians.sel(variable=name, shock=shock), "response_date")
        for path, (colour, dashes) in zip(dated, style.LINES, strict=False):
            panel.plot(
                path["step"], path, dashes, color=colour, label=text_of(path["response_date"])
            )
        panel.axhline(0, color=style.GREY, lw=0.8)
        panel.locator_params(axis="x", integer=True)
        if name == names[0]:
            panel.set_title(
                textwrap.fill(f"Shock to {shock}", 30, max_lines=3), fontsize=11, parse_math=False
            )
        if shock == names[0]:
            panel.set_ylabel(
                textwrap.fill(f"Response of {name}", 26, max_lines=3), parse_math=False
            )
    for panel in axes[-len(names) :]:
        panel.set_xlabel("Periods after the shock")
    style.legend(figure, axes[0])
    return figure


REPORT = Report(
    "Time-varying VAR with stochastic volatility",
    _findings,
    {"volatility": _volatility, "responses": _responses},
    limits=(
        "Shocks are identified by the order of the columns.",
        "The priors set how fast the parameters can drift.",
    ),
    credit=about.DEMAND,
)
