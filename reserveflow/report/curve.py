"""The parameters, thresholds and figure of a `curve` store."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from . import about, style
from .findings import Block, Report, Table, Text, band, formatted, money, present, subject

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _summary(results: xr.DataTree) -> xr.Dataset:
    summary = results["summary"].to_dataset()
    return summary.sel(period=present(summary["threshold"])["period"])


def _findings(results: xr.DataTree) -> list[Block]:
    summary = _summary(results)
    share, periods = summary["threshold"].attrs["units"], list(summary["period"].to_numpy())

    def columns(name: str, title: str, style: str = ".2f") -> dict[str, list[str]]:
        bands = band(summary[f"{name}_band"], 0.05, 0.95, style)
        return {title: formatted(summary[name], style), f"90% band ({title.split()[-1]})": bands}

    threshold = columns("threshold", "Share, %", ".1f")
    level, limits = (column[-1] for column in threshold.values())
    sentence = f"In {periods[-1]}, the curve steepens fastest at {level}{share} (90% band {limits})"
    if summary["threshold_dollars"].notnull().all():
        amounts = summary["threshold_dollars"]
        unit = amounts.attrs["units"]
        threshold[unit] = formatted(amounts, ",.0f")
        threshold[f"90% band ({unit})"] = band(
            summary["threshold_dollars_band"], 0.05, 0.95, ",.0f"
        )
        sentence += f", or {money(float(amounts[-1]), unit)}"
    shifts = columns("vertical_shift", "Floor, bp", ".1f") | columns(
        "horizontal_shift", "Right, pp", ".1f"
    )
    shape = {
        "Parameter": [f"theta{i}: {name}" for i, name in enumerate(summary["parameter"].values, 1)]
    }
    shape |= {
        "Estimate": formatted(summary["theta"], ".2f"),
        "90% band": band(summary["theta_band"], 0.05, 0.95),
    }
    objective = present(results["diagnostics"].dataset["objective"])
    agreeing = int((objective <= objective.min() * (1 + 1e-6)).sum())
    blocks: list[Block] = [
        subject(results),
        Text(f"{sentence}. That is the paper's threshold from ample to scarce.", "finding"),
        Table("The threshold from ample to scarce", {"Period": periods} | threshold),
        Table("Shifts of the curve", {"Period": periods} | shifts),
        Table(f"Shape ({summary['theta'].attrs['units']})", shape),
        Text(f"{agreeing} of {len(objective)} starts reach the best fit."),
    ]
    unseen = (summary["threshold"] < summary["lowest_reserves"]) | (
        summary["threshold"] > summary["highest_reserves"]
    )
    return blocks + [
        Text(f"In {period}, reserves never crossed the threshold, so it is an extrapolation.")
        for period in summary["period"][unseen].to_numpy()
    ]


def spreads(answer: xr.Dataset) -> list[Block]:
    """What `spread_at` found, on the last period's curve."""
    last = answer.sel(period=present(answer["spread"])["period"][-1])
    columns = {
        f"Reserves, {answer['reserves'].attrs['units']}": formatted(last["reserves"], ",g"),
        "Spread, bp": formatted(last["spread"], ".1f"),
        "90% band": band(last["spread_band"], 0.05, 0.95, ".1f"),
        "": ["outside the data" if outside else "" for outside in last["extrapolated"].to_numpy()],
    }
    return [Table(f"The spread on the curve of {last['period'].item()}", columns)]


def _figure(results: xr.DataTree) -> "Figure":
    summary, data = _summary(results), results["observed_data"].to_dataset().dropna("origin")
    smooth = "vertical_shift_path" in summary and bool(
        summary["vertical_shift_path"].notnull().any()
    )
    figure, axes = style.panels(
        results, "The reserve demand curve", 3 if smooth else 1, share_x=False
    )
    figure.set_figheight(9 if smooth else 5.5)
    location, scale, height = summary["theta"].to_numpy()
    for k, (colour, dashes) in zip(range(summary.sizes["period"]), style.lines(), strict=False):
        fit, points = summary.isel(period=k), data.isel(origin=data["period_of"] == k)
        axes[0].scatter(points["reserves"], points["spread"], s=8, color=colour, alpha=0.4, lw=0)
        edge = float(fit["threshold"])
        x = np.linspace(
            min(float(data["reserves"].min()), edge) - 0.5, float(data["reserves"].max()) + 0.5, 200
        )
        x = np.append(x, edge)
        z = (location + float(fit["horizontal_shift"]) - x) / scale
        y = float(fit["vertical_shift"]) + height * (np.arctan(z) + np.pi / 2)
        axes[0].plot(x[:-1], y[:-1], dashes, color=colour, label=fit["period"].item())
        axes[0].plot(edge, y[-1], "D", color=colour, mec="black")
    title = "Mean forecasts, each period's curve, and its threshold from ample to scarce (diamond)"
    style.label(axes[0], title, "spread, bp")
    axes[0].set_xlabel(f"reserves, {summary['threshold'].attrs['units']}", parse_math=False)
    axes[0].legend(frameon=False)
    paths = (
        ("vertical", "Lower asymptote", "bp"),
        ("horizontal", "Shift to the right", "percentage points"),
    )
    for panel, (name, words, units) in zip(axes[1:], paths, strict=False):
        bands = summary[f"{name}_shift_path_band"]
        estimate = bands.where(bands["quantile"] != 0.5, summary[f"{name}_shift_path"])
        style.fan(panel, estimate)
        style.label(panel, f"{words}, with 68% and 95% bootstrap bands", units)
    return figure


REPORT = Report(
    "The reserve demand curve",
    _findings,
    {"curve": _figure},
    limits=(
        "The curve's shape is assumed, and is the same in every period.",
        "The threshold describes the fitted curve. Today's reading is the monitor's.",
        "A period that never reaches the bend says little about its threshold.",
    ),
    credit=about.DEMAND,
)
