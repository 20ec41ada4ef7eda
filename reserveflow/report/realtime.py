"""The recent readings, the forecast scores and the figures of a `realtime` store."""

import itertools
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from . import about, style
from .bands import band
from .elasticity import ONE_RATE, latest_reading, slope_words
from .findings import (
    Block,
    Report,
    Table,
    Text,
    formatted,
    present,
    subject,
    text_of,
    title_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MODELS = {"tvpvar": "Time-varying VAR", "var": "Rolling VAR", "ar": "Rolling AR"}
_RECENT_ORIGINS = 6


def _score_cell(value: float, p_value: float) -> str:
    number = "" if np.isnan(value) else f"{value:.2f}"
    star = "*" if p_value < 0.05 else " "  # the space keeps a column's digits in line
    return number + star


def _score_table(title: str, values: xr.DataArray, p_values: xr.DataArray) -> Table:
    """A row for each variable and horizon, a column for each model (the paper's Tables 4, 5)."""
    horizons = present(values)["horizon"].to_numpy()
    rows = list(itertools.product(values["variable"].to_numpy(), horizons))
    columns = {"Variable": [name for name, _ in rows], "Days": [str(days) for _, days in rows]}
    for model, heading in _MODELS.items():
        cells = []
        for variable, days in rows:
            labels = {"model": model, "variable": variable, "horizon": days}
            cells.append(_score_cell(float(values.sel(labels)), float(p_values.sel(labels))))
        columns[heading] = cells
    return Table(title, columns)


def _scores(whole_sample: xr.Dataset) -> list[Block]:
    if whole_sample["rmse"].isnull().all():
        return []
    p_values = whole_sample["dm_p_value"]
    rmse = _score_table(
        "RMSE (reserves in points, spread in bp): lower is better",
        whole_sample["rmse"],
        p_values.sel(loss="squared_error"),
    )
    log_score = _score_table(
        "Mean log score: higher is better",
        whole_sample["log_score"],
        p_values.sel(loss="log_score"),
    )
    counts = whole_sample["count"].sel(model="tvpvar").max("horizon")
    reserves, spread = counts.sel(variable=["reserves", "spread"]).to_numpy()
    note = Text(
        f"* differs from the time-varying VAR at 5% (Diebold-Mariano). Up to {reserves:.0f} "
        f"forecasts of reserves and {spread:.0f} of the spread are scored: only those whose "
        "outcome was published."
    )
    return [rmse, log_score, note]


def _convergence(checks: xr.Dataset) -> list[Block]:
    ess = checks["ess_by_origin"].dropna("origin")
    r_hat = checks["r_hat_by_origin"].dropna("origin")
    if len(ess) == 0:
        return []
    sentence = (
        f"Convergence at {len(ess):,} origins: a median of {float(ess.median()):.0f} "
        f"effective draws (lowest {float(ess.min()):.0f}), and a median R-hat of "
        f"{float(r_hat.median()):.3f} (highest {float(r_hat.max()):.3f})."
    )
    return [Text(sentence)]


def _findings(results: xr.DataTree) -> list[Block]:
    summary = results["summary"].to_dataset()
    origins = present(summary["probability_negative"])["origin"]
    recent = summary.sel(origin=origins[-_RECENT_ORIGINS:])
    columns = {
        "Origin": [text_of(day) for day in recent["origin"]],
        "Median": formatted(recent["elasticity"].sel(quantile=0.5), ".2f"),
        "95% band": band(recent["elasticity"], 0.025, 0.975),
        "P(<0)": formatted(recent["probability_negative"], ".2f"),
        "Slope": slope_words(recent["reading"]),
    }
    return [
        subject(results),
        latest_reading(summary, "origin"),
        Table("The last origins, in bp per point", columns),
        Text(ONE_RATE),
        *_scores(summary.sel(period="all")),
        *_convergence(results["diagnostics"].to_dataset()),
    ]


def _elasticity(results: xr.DataTree) -> "Figure":
    summary = results["summary"].dataset
    title = f"Elasticity of the {title_of(results, 'rate')}, in real time"
    figure, (top, bottom) = style.panels(results, title, 2)
    style.fan(top, summary["elasticity"])
    top.axhline(0, color=style.GREY, lw=0.8)
    style.label(top, "Slope of the curve, from data up to each date", "bp per percentage point")
    # A weak instrument makes a few bands enormous. They run off the axes.
    low = float(summary["elasticity"].sel(quantile=0.025).quantile(0.08))
    high = float(summary["elasticity"].sel(quantile=0.975).quantile(0.92))
    margin = 0.15 * (high - low)
    top.set_ylim(min(low, 0) - margin, max(high, 0) + margin)
    unconverged = results["diagnostics"].dataset["r_hat_by_origin"] > 1.05
    if unconverged.any():
        median = summary["elasticity"].sel(quantile=0.5)[unconverged]
        top.plot(median["origin"], median, "x", color=style.ORANGE, ms=4, label="R-hat above 1.05")
    negative = present(summary["probability_negative"])
    bottom.plot(negative["origin"], negative, ".-", color=style.BLUE, lw=1, ms=2)
    bottom.set_ylim(0, 1.02)
    style.label(bottom, "Probability that the slope is negative", "probability")
    style.legend(figure, top)
    return figure


def _draw_calibration(panel: "Axes", forecasts: xr.Dataset) -> None:
    """Each model's distribution of probability integral transforms, against the uniform."""
    grid = forecasts["probability"].to_numpy()
    panel.plot(grid, grid, color="black", lw=0.6)
    for (model, label), (colour, dashes) in zip(_MODELS.items(), style.LINES, strict=False):
        panel.plot(grid, forecasts["pit_cdf"].sel(model=model), dashes, color=colour, label=label)
        half_width = float(forecasts["pit_band"].sel(model=model))
        panel.plot(grid, grid - half_width, ":", color=colour, lw=0.8)
        panel.plot(grid, grid + half_width, ":", color=colour, lw=0.8)
    if forecasts["pit_cdf"].isnull().all():
        panel.text(0.05, 0.9, "Too few outcomes observed", color=style.GREY)


def _calibration(results: xr.DataTree) -> "Figure":
    whole_sample = results["summary"].dataset.sel(period="all")
    horizons = present(whole_sample["count"])["horizon"].to_numpy()[:4]
    title = "Calibration of the forecasts, with 90% bands (dotted)"
    figure, axes = style.panels(results, title, rows=2, columns=len(horizons))
    cases = itertools.product(("reserves", "spread"), horizons)
    for panel, (name, days) in zip(axes, cases, strict=True):
        _draw_calibration(panel, whole_sample.sel(variable=name, horizon=days))
        panel.set(xlim=(0, 1), ylim=(0, 1), xlabel="PIT" if name == "spread" else "")
        style.label(panel, f"{name.capitalize()}, {days} days ahead", "empirical CDF")
    style.legend(figure, axes[0])
    return figure


REPORT = Report(
    "The slope of the reserve demand curve in real time",
    _findings,
    {"elasticity": _elasticity, "calibration": _calibration},
    limits=(
        "A reading at the end of a sample is less sure than the same day's with hindsight.",
        "A wide band is never significant: look at the probability too.",
    ),
    credit=about.DEMAND,
)
