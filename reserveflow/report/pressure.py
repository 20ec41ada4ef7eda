"""The curves, the threshold and the backtest of a `pressure` store."""

import numpy as np
import xarray as xr

from . import about, pressure_charts
from . import pressure_parts as parts
from .answers import Answer, Estimate
from .charts import ZERO, Line, Subplot
from .compare_slopes import FALL
from .findings import Block, Report, Table, Text, formatted, present, subject, text_of, title_of

_SHOWN_HORIZON = 126  # business days, or six months
_WIDEST_CHANGE = 50  # percent of reserves, in the chart of a comparison
_TIGHT = (
    "An ordinary day is tight if the rate is at or above the rate on reserves, and the threshold "
    f"is where the given share of them are. {parts.NOT_CAUSAL}"
)
_FORECASTS = {"curve": "Past days' curve, not shifted", "anchored curve": "This page's curve"}


def _names(models: xr.DataArray) -> list[str]:
    return [_FORECASTS.get(name, name.capitalize()) for name in models.to_numpy()]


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
        f"{text_of(curves['last_day'])}. {parts.SHIFTED} That moves them by "
        f"{float(curves['residual']):+z.1f} bp."
    )
    blocks: list[Block] = [
        subject(results),
        Text(today, "finding"),
        Text(parts.threshold_in_words(curves, name, reserve_rate), "finding"),
        Text(parts.how_to_read(curves), "finding"),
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
    columns = {"Forecast": _names(curves["model"])}
    for days in horizons:
        columns[f"To {days} days"] = formatted(ordinary["pinball"].sel(horizon=days), ".2f")
    for day in ("month-end", "tax date"):
        losses = curves["pinball"].sel(day=day, horizon=horizon)
        if losses.notnull().any():
            columns[f"{parts.DAYS[day].capitalize()}, to {horizon}"] = formatted(losses, ".2f")
    below = ordinary["coverage"].sel(horizon=horizon)
    held = below.sel(quantile=0.95) - below.sel(quantile=0.05)
    calibration = {"Forecast": columns["Forecast"], "90% range held": formatted(held, ".0%")}
    if "brier" in curves:
        for days in horizons:
            brier = ordinary["brier"].sel(horizon=days)
            calibration[f"Brier score, to {days} days"] = formatted(brier, ".3f")
    origins = present(scores["count"])["origin"]
    return [
        Table("Out of sample: mean pinball loss in bp (lower is better)", columns),
        Table(
            f"Ordinary days: how often the range held to {horizon} days, and the mean squared "
            "error of the probabilities",
            calibration,
        ),
        Text(
            f"Windows: {len(origins)}, ending {text_of(origins[0])} to {text_of(origins[-1])}. "
            "The curves are given the reserves that came about. The one that is not shifted only "
            "describes past days, and its range is not a forecast. The benchmarks are the last 220 "
            "days' quantiles, and the recent median with its own past errors."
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
            "Forecast": _names(curve["model"]),
            "RMSE": formatted(curve["rmse"], ".1f"),
            "Bias": formatted(curve["bias"], "+z.1f"),
        }
        blocks.append(
            Table("Out of sample: monthly mean spreads to six months ahead, in bp", columns)
        )
    return blocks


def _answers(results: xr.DataTree) -> list[Answer]:
    """Ordinary days, with reserves measured from their latest level, whatever their size."""
    curves = results["summary"].to_dataset().sel(day="ordinary")
    curves = curves.sel(level=present(curves["forecast_probability"])["level"])
    today = float(curves["reserves_today"])
    changes = 100 * (curves["level"].to_numpy() / today - 1)

    def at(values: xr.DataArray, change: float) -> float:
        return float(np.interp(change, changes, values, left=np.nan, right=np.nan))

    def remark(level: float) -> str:
        is_inside = curves["lowest_reserves"] <= level <= curves["highest_reserves"]
        return "" if is_inside else parts.OUTSIDE

    median = at(curves["forecast"].sel(quantile=0.5), 0)
    estimates = [Estimate("Median spread", "bp", median, spec="+z.1f")]
    bands = curves["forecast_probability_band"].transpose("bound", ...)
    for name, fall in (("Tight now", 0), (f"Tight if reserves fall {FALL:.0%}", FALL)):
        share, *ends = [at(one, -100 * fall) for one in (curves["forecast_probability"], *bands)]
        estimate = Estimate(
            name,
            "share of days",
            share,
            ends,
            words=parts.probability_with_band(share, np.array(ends)),
            remark=remark(today * (1 - fall)),
            meaning=_TIGHT,
        )
        estimates.append(estimate)
    level = float(curves["threshold"])
    threshold = Estimate(
        "Threshold",
        f"% from the latest reserves, for {float(curves['threshold_probability']):.0%} of days",
        100 * (level / today - 1),
        (100 * (curves["threshold_band"] / today - 1)).to_numpy().tolist(),
        spec="+z.0f",
        remark=remark(level),
    )
    near = (np.abs(changes) <= _WIDEST_CHANGE) & (curves["extrapolated"] == 0).to_numpy()
    spreads = curves["forecast"].assign_coords(level=changes).isel(level=near)
    low, high = spreads.sel(quantile=[0.05, 0.95]).transpose("quantile", ...)
    line = Line(
        "",
        spreads["level"],
        spreads.sel(quantile=0.5),
        bands={"range on 9 days in 10": (low, high)},
    )
    x_unit = "change in reserves from their latest level, %"
    answer = Answer(
        [*estimates, threshold],
        date=text_of(curves["reserves_date"]),
        about={"Rate": title_of(results, "rate")},
        subplots=[
            Subplot(
                "The spread on ordinary days, within the data", "bp", [line], x_unit, rules=[ZERO]
            )
        ],
    )
    return [answer]


REPORT = Report(
    "Where do rates go if reserves go there?",
    _findings,
    {"pressure": pressure_charts.fitted},
    limits=(
        "The band of a share or a median comes from resampling blocks of days, and leaves out any "
        "shift to come. The table of scores says how often the range of the spread has held.",
        "Below the lowest reserves in the data, each curve goes on in a straight line. A real "
        "shortage may be far steeper.",
    ),
    credit=f"{about.QUANTILES}, with the deposit-adjusted curve of {about.DEPOSITS}",
    answers=_answers,
)
