"""The curves, the threshold and the backtest of a `pressure` store."""

import numpy as np
import xarray as xr

from . import about, pressure_charts
from . import pressure_parts as parts
from .findings import Block, Report, Table, Text, formatted, present, subject, text_of, title_of

_SHOWN_HORIZON = 126  # business days, or six months


def _findings(results: xr.DataTree) -> list[Block]:
    curves = results["summary"].to_dataset()
    scenario = results["scenario"].to_dataset()
    name = f"The {title_of(results, 'rate')}"
    reserve_rate = title_of(results, "reserve_rate")
    now = scenario.sel(change=0, day="ordinary")
    share = parts.probability_with_band(now["probability_above"], now["probability_above_band"])
    today = (
        f"{parts.today_in_words(curves)} At that level, the curve puts the rate at or above the "
        f"{reserve_rate} on this share of ordinary days (90% band): {share}."
    )
    fitted = (
        f"The curves are fitted to {text_of(curves['first_day'])} to "
        f"{text_of(curves['last_day'])}. Forecasts start from today's residual, which is "
        f"{float(curves['residual']):+z.1f} bp."
    )
    blocks: list[Block] = [
        subject(results),
        Text(today, "finding"),
        Text(parts.threshold_in_words(curves, name, reserve_rate), "finding"),
        Text(f"{parts.NOT_CAUSAL} {parts.MONTHS_AHEAD}", "finding"),
        parts.scenario_table(scenario, name, reserve_rate, parts.usual_changes(scenario)),
        Text(fitted),
    ]
    if "pinball" in curves and curves["pinball"].notnull().any():
        blocks += _backtest(curves, results["scores"].to_dataset())
    if "deposit_curve" in results and results["deposit_curve/coefficient"].notnull().all():
        blocks += _deposits(results["deposit_curve"].to_dataset())
    return blocks


def _backtest(curves: xr.Dataset, scores: xr.Dataset) -> list[Block]:
    horizons = present(curves["count"])["horizon"].to_numpy()
    horizon = horizons[np.abs(horizons - _SHOWN_HORIZON).argmin()]
    ordinary = curves.sel(day="ordinary")
    columns = {"Forecast": [name.capitalize() for name in curves["model"].to_numpy()]}
    for days in horizons:
        columns[f"To {days} days"] = formatted(ordinary["pinball"].sel(horizon=days), ".2f")
    for day in ("month-end", "tax date"):
        losses = curves["pinball"].sel(day=day, horizon=horizon)
        if losses.notnull().any():
            columns[f"{parts.DAYS[day].capitalize()}, to {horizon}"] = formatted(losses, ".2f")
    below = ordinary["coverage"].sel(horizon=horizon)
    held = below.sel(quantile=0.95) - below.sel(quantile=0.05)
    columns[f"90% range held, to {horizon}"] = formatted(held, ".0%")
    origins = present(scores["count"])["origin"]
    return [
        Table("Out of sample: mean pinball loss in bp (lower is better), and coverage", columns),
        Text(
            f"Windows: {len(origins)}, ending {text_of(origins[0])} to {text_of(origins[-1])}. "
            "The curves are given the reserves that came about, and the anchored one starts from "
            "the window's last residual. The benchmarks are the last 220 days' quantiles, and the "
            "recent median with its own past errors."
        ),
    ]


def _year_and_month(date: xr.DataArray) -> str:
    return text_of(date)[: len("YYYY-MM")]


def _deposits(curve: xr.Dataset) -> list[Block]:
    constant, reserves, deposits = curve["coefficient"].to_numpy()
    months = present(curve["observed"])["month"]
    last = curve.sel(month=months[-1])
    blocks: list[Block] = [
        Text(
            f"The deposit-adjusted curve of {about.DEPOSITS}, refitted to "
            f"{_year_and_month(months[0])} to {_year_and_month(months[-1])}: "
            "the spread in points is "
            f"{constant:.3f} {reserves:+.3f} ln(reserves) {deposits:+.3f} ln(deposits). "
            f"For the last month it gives {float(last['fitted']):+z.1f} bp, against an observed "
            f"{float(last['observed']):+z.1f}."
        )
    ]
    if curve["count"] > 0:
        columns = {
            "Forecast": [name.capitalize() for name in curve["model"].to_numpy()],
            "RMSE": formatted(curve["rmse"], ".1f"),
            "Bias": formatted(curve["bias"], "+z.1f"),
        }
        blocks.append(
            Table("Out of sample: monthly mean spreads to six months ahead, in bp", columns)
        )
    return blocks


REPORT = Report(
    "Where do rates go if reserves go there?",
    _findings,
    {"pressure": pressure_charts.fitted},
    limits=(
        "The bands come from resampling blocks of days. They leave out any shift to come.",
        "Below the lowest reserves in the data, each curve goes on in a straight line. A real "
        "shortage may be far steeper.",
    ),
    credit=f"{about.QUANTILES}, with the deposit-adjusted curve of {about.DEPOSITS}",
)
