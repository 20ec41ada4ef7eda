"""The recent readings, the forecast scores and the figures of a `realtime` store."""

import itertools
from typing import TYPE_CHECKING

import xarray as xr

from . import about, style
from .elasticity import ONE_RATE, latest_reading, slope_words
from .findings import (
    Block,
    Report,
    Table,
    Text,
    band,
    formatted,
    present,
    subject,
    text_of,
    title_of,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MODELS = {"tvpvar": "Time-varying VAR", "var": "Rolling VAR", "ar": "Rolling AR"}


def _scores(title: str, values: xr.DataArray, p_values: xr.DataArray) -> Table:
    """The layout of the paper's Tables 4 and 5, for the whole sample."""
    horizons = present(values)["horizon"].to_numpy()
    rows = list(itertools.product(values["variable"].to_numpy(), horizons))
    columns = {"Variable": [name for name, _ in rows], "Days": [str(days) for _, days in rows]}
    for model, name in _MODELS.items():
        cells = [{"model": model, "variable": variable, "horizon": days} for variable, days in rows]
        columns[name] = [
            formatted(values.sel(cell).expand_dims("row"), ".2f")[0]
            + " *"[bool(p_values.sel(cell) < 0.05)]
            for cell in cells
        ]
    return Table(title, columns)


def _findings(results: xr.DataTree) -> list[Block]:
    summary = results["summary"].to_dataset()
    recent = summary.sel(origin=present(summary["probability_negative"])["origin"][-6:])
    columns = {
        "Origin": [text_of(day) for day in recent["origin"]],
        "Median": formatted(recent["elasticity"].sel(quantile=0.5), ".2f"),
        "95% band": band(recent["elasticity"], 0.025, 0.975),
        "P(<0)": formatted(recent["probability_negative"], ".2f"),
        "Slope": slope_words(recent["reading"]),
    }
    blocks: list[Block] = [
        subject(results),
        latest_reading(summary, "origin"),
        Table("The last origins, in bp per point", columns),
        Text(ONE_RATE),
    ]
    whole = summary.sel(period="all")
    if whole["rmse"].notnull().any():
        for name, loss, title in (
            ("rmse", "squared_error", "RMSE (reserves in points, spread in bp): lower is better"),
            ("log_score", "log_score", "Mean log score: higher is better"),
        ):
            blocks.append(_scores(title, whole[name], whole["dm_p_value"].sel(loss=loss)))
        counts = whole["count"].sel(model="tvpvar").max("horizon").to_numpy()
        blocks.append(
            Text(
                "* differs from the time-varying VAR at 5% (Diebold-Mariano). Up to "
                f"{counts[0]:.0f} forecasts of reserves and {counts[1]:.0f} of the spread are "
                "scored: only those whose outcome was published."
            )
        )
    checks = results["diagnostics"].dataset
    ess, r_hat = (
        checks["ess_by_origin"].dropna("origin"),
        checks["r_hat_by_origin"].dropna("origin"),
    )
    if len(ess):
        blocks.append(
            Text(
                f"Convergence at {len(ess):,} origins: a median of {float(ess.median()):.0f} "
                f"effective draws (lowest {float(ess.min()):.0f}), and a median R-hat of "
                f"{float(r_hat.median()):.3f} (highest {float(r_hat.max()):.3f})."
            )
        )
    return blocks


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
    top.set_ylim(min(low, 0) - 0.15 * (high - low), max(high, 0) + 0.15 * (high - low))
    unsure = results["diagnostics"].dataset["r_hat_by_origin"] > 1.05
    if unsure.any():
        median = summary["elasticity"].sel(quantile=0.5)[unsure]
        top.plot(median["origin"], median, "x", color=style.ORANGE, ms=4, label="R-hat above 1.05")
    negative = present(summary["probability_negative"])
    bottom.plot(negative["origin"], negative, ".-", color=style.BLUE, lw=1, ms=2)
    bottom.set_ylim(0, 1.02)
    style.label(bottom, "Probability that the slope is negative", "probability")
    style.legend(figure, top)
    return figure


def _calibration(results: xr.DataTree) -> "Figure":
    whole = results["summary"].dataset.sel(period="all")
    horizons = present(whole["count"])["horizon"].to_numpy()[:4]
    title = "Calibration of the forecasts, with 90% bands (dotted)"
    figure, axes = style.panels(results, title, 2, len(horizons))
    grid = whole["probability"].to_numpy()
    for panel, (name, days) in zip(
        axes, itertools.product(("reserves", "spread"), horizons), strict=True
    ):
        panel.plot(grid, grid, color="black", lw=0.6)
        for (model, words), (colour, dashes) in zip(_MODELS.items(), style.LINES, strict=False):
            cell = whole.sel(model=model, variable=name, horizon=days)
            panel.plot(grid, cell["pit_cdf"], dashes, color=colour, label=words)
            for sign in (-1, 1):
                panel.plot(grid, grid + sign * float(cell["pit_band"]), ":", color=colour, lw=0.8)
        if cell["pit_cdf"].isnull().all():
            panel.text(0.05, 0.9, "Too few outcomes observed", color=style.GREY)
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
