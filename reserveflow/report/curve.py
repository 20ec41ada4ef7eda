"""The parameters, thresholds and figure of a `curve` store."""

import functools

import numpy as np
import xarray as xr

from . import about, style
from .answers import Answer, Estimate
from .bands import band
from .charts import Chart, Line, Subplot
from .findings import Block, Report, Table, Text, formatted, money, present, subject
from .lending import ends_of


def _summary(results: xr.DataTree) -> xr.Dataset:
    summary = results["summary"].to_dataset()
    return summary.sel(period=present(summary["threshold"])["period"])


def _headline(summary: xr.Dataset) -> str:
    period = summary["period"].to_numpy()[-1]
    level = formatted(summary["threshold"], ".1f")[-1]
    units = summary["threshold"].attrs["units"]
    interval = band(summary["threshold_band"], 0.05, 0.95, ".1f")[-1]
    sentence = f"In {period}, the curve steepens fastest at {level}{units} (90% band {interval})"
    amounts = summary["threshold_dollars"]
    if amounts.notnull().all():
        amount = money(float(amounts[-1]), amounts.attrs["units"])
        sentence += f", or {amount}"
    return f"{sentence}. That is the paper's threshold from ample to scarce."


def _threshold_table(summary: xr.Dataset) -> Table:
    columns = {
        "Period": list(summary["period"].to_numpy()),
        "Share, %": formatted(summary["threshold"], ".1f"),
        "90% band (%)": band(summary["threshold_band"], 0.05, 0.95, ".1f"),
    }
    amounts = summary["threshold_dollars"]
    if amounts.notnull().all():
        unit = amounts.attrs["units"]
        columns[unit] = formatted(amounts, ",.0f")
        columns[f"90% band ({unit})"] = band(summary["threshold_dollars_band"], 0.05, 0.95, ",.0f")
    return Table("The threshold from ample to scarce", columns)


def _shift_table(summary: xr.Dataset) -> Table:
    columns = {
        "Period": list(summary["period"].to_numpy()),
        "Floor, bp": formatted(summary["vertical_shift"], ".1f"),
        "90% band (bp)": band(summary["vertical_shift_band"], 0.05, 0.95, ".1f"),
        "Right, pp": formatted(summary["horizontal_shift"], ".1f"),
        "90% band (pp)": band(summary["horizontal_shift_band"], 0.05, 0.95, ".1f"),
    }
    return Table("Shifts of the curve", columns)


def _shape_table(summary: xr.Dataset) -> Table:
    names = summary["parameter"].to_numpy()
    columns = {
        "Parameter": [f"theta{number}: {name}" for number, name in enumerate(names, 1)],
        "Estimate": formatted(summary["theta"], ".2f"),
        "90% band": band(summary["theta_band"], 0.05, 0.95),
    }
    return Table(f"Shape ({summary['theta'].attrs['units']})", columns)


def _bounds_table(checks: xr.Dataset) -> Table:
    """The paper's Table 6, with the rows that the store has."""
    headings = {"lower_bound": "Lower", "upper_bound": "Upper", "first_start": "Start"}
    names = [f"theta{n}: {name}" for n, name in enumerate(checks["parameter"].to_numpy(), 1)]
    cells = {heading: formatted(checks[name], ".2f") for name, heading in headings.items()}
    for shift, title in (("vertical_shift", "Floor, bp"), ("horizontal_shift", "Right, pp")):
        if f"{shift}_first_start" not in checks:
            continue
        periods = present(checks[f"{shift}_first_start"])["period"]
        names += [f"{title}: {period}" for period in periods.to_numpy()]
        for name, heading in headings.items():
            cells[heading] += formatted(checks[f"{shift}_{name}"].sel(period=periods), ".2f")
    return Table("Bounds and starting values", {"Parameter": names, **cells})


def _findings(results: xr.DataTree) -> list[Block]:
    summary = _summary(results)
    objective = present(results["diagnostics"].dataset["objective"])
    at_best_fit = objective <= objective.min() * (1 + 1e-6)
    blocks: list[Block] = [
        subject(results),
        Text(_headline(summary), "finding"),
        _threshold_table(summary),
        _shift_table(summary),
        _shape_table(summary),
        _bounds_table(results["diagnostics"].to_dataset()),
        Text(
            f"Of the {len(objective)} starting points, {int(at_best_fit.sum())} led to the "
            "best fit."
        ),
    ]
    below_data = summary["threshold"] < summary["lowest_reserves"]
    above_data = summary["threshold"] > summary["highest_reserves"]
    for period in summary["period"][below_data | above_data].to_numpy():
        sentence = f"In {period}, reserves never crossed the threshold, so it is an extrapolation."
        blocks.append(Text(sentence))
    return blocks


def spread_blocks(answer: xr.Dataset) -> list[Block]:
    """What `spread_at` found, on the last period's curve."""
    periods = present(answer["spread"])["period"]
    last = answer.sel(period=periods[-1])
    columns = {
        f"Reserves, {answer['reserves'].attrs['units']}": formatted(last["reserves"], ",g"),
        "Spread, bp": formatted(last["spread"], ".1f"),
        "90% band": band(last["spread_band"], 0.05, 0.95, ".1f"),
        "": ["outside the data" if outside else "" for outside in last["extrapolated"].to_numpy()],
    }
    return [Table(f"The spread on the curve of {last['period'].item()}", columns)]


def _fitted_spread(fit: xr.Dataset, reserves: np.ndarray) -> np.ndarray:
    """One period's curve: a shifted arctangent, which falls towards the vertical shift."""
    location, scale, height = fit["theta"].to_numpy()
    z = (location + float(fit["horizontal_shift"]) - reserves) / scale
    return float(fit["vertical_shift"]) + height * (np.arctan(z) + np.pi / 2)


def _curves(summary: xr.Dataset, data: xr.Dataset) -> Subplot:
    lowest = float(data["reserves"].min())
    highest = float(data["reserves"].max())
    lines = []
    periods = range(summary.sizes["period"])
    for period, (colour, dashes) in zip(periods, style.lines(), strict=False):
        fit = summary.isel(period=period)
        name = fit["period"].item()
        means = data.isel(origin=data["period_of"] == period)
        threshold = fit["threshold"].to_numpy()
        reserves = np.linspace(min(lowest, float(threshold)) - 0.5, highest + 0.5, 200)
        points = functools.partial(Line, colour=colour, dashes="", in_legend=False)
        lines += [
            points(f"{name}: mean forecasts", means["reserves"], means["spread"], marker="."),
            Line(name, reserves, _fitted_spread(fit, reserves), colour, dashes),
            points(f"{name}: threshold", threshold, _fitted_spread(fit, threshold), marker="D"),
        ]
    title = "Mean forecasts, each period's curve, and its threshold from ample to scarce (diamond)"
    x_unit = f"reserves, {summary['threshold'].attrs['units']}"
    return Subplot(title, "spread, bp", lines, x_unit, legend="inside")


def _shift(summary: xr.Dataset, name: str, title: str, units: str) -> Subplot:
    """A shift over time. The estimate takes the place of the bootstrap's median."""
    bands = summary[f"{name}_band"]
    line = Line.fan(bands.where(bands["quantile"] != 0.5, summary[name]), "Estimate")
    return Subplot(f"{title}, with 68% and 95% bootstrap bands", units, [line], legend="none")


def _chart(results: xr.DataTree) -> Chart:
    summary = _summary(results)
    data = results["observed_data"].to_dataset().dropna("origin")
    subplots = [_curves(summary, data)]
    has_paths = "vertical_shift_path" in summary and summary["vertical_shift_path"].notnull().any()
    if has_paths:
        subplots += [
            _shift(summary, "vertical_shift_path", "Lower asymptote", "bp"),
            _shift(summary, "horizontal_shift_path", "Shift to the right", "percentage points"),
        ]
    return Chart("The reserve demand curve", subplots, row_height=2.7 if has_paths else 4.5)


def _answers(results: xr.DataTree) -> list[Answer]:
    """The threshold in each period."""
    summary = _summary(results)
    answers = []
    for period in summary["period"].to_numpy():
        fit = summary.sel(period=period)
        level = fit["threshold"]
        is_inside = fit["lowest_reserves"] <= level <= fit["highest_reserves"]
        threshold = Estimate(
            "Threshold from ample to scarce",
            level.attrs["units"],
            float(level),
            ends_of(fit, "threshold"),
            spec=".1f",
            remark="" if is_inside else "outside the data",
        )
        floor = Estimate(
            "Floor", "bp", float(fit["vertical_shift"]), ends_of(fit, "vertical_shift"), spec="z.1f"
        )
        answers.append(Answer([threshold, floor], about={"Period": str(period)}))
    return answers


REPORT = Report(
    "The reserve demand curve",
    _findings,
    {"curve": _chart},
    limits=(
        "The curve's shape is assumed, and is the same in every period.",
        "The threshold only describes the fitted curve. For today's reading, use `reserveflow "
        "monitor`.",
        "If reserves never fell to the bend of the curve in some period, the data say little "
        "about that period's threshold.",
    ),
    credit=about.DEMAND,
    answers=_answers,
)
