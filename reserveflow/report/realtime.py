"""The recent readings, the forecast scores and the figures of a `realtime` store."""

import itertools

import numpy as np
import xarray as xr

from . import about, style
from .bands import band
from .charts import FEW_POINTS, ZERO, Chart, Line, Marker, Subplot
from .elasticity import ONE_RATE, latest_reading, slope_answers, slope_words
from .elasticity_figures import forecast_cloud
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

_MODELS = {"tvpvar": "Time-varying VAR", "var": "Rolling VAR", "ar": "Rolling AR"}
_HEADINGS = {"period": "Period", "variable": "Variable", "horizon": "Days"}
_RECENT_ORIGINS = 6


def _score_cell(value: float, p_value: float) -> str:
    number = "" if np.isnan(value) else f"{value:.2f}"
    star = "*" if p_value < 0.05 else " "  # the space keeps a column's digits in line
    return number + star


def _score_table(title: str, values: xr.DataArray, p_values: xr.DataArray) -> Table:
    """A row for each variable, horizon and any period, and a column for each model.

    These are the paper's Tables 4 and 5.
    """
    scored = present(values)
    labels = {"variable": values["variable"].to_numpy(), "horizon": scored["horizon"].to_numpy()}
    if "period" in values.dims:
        labels = {"period": scored["period"].to_numpy(), **labels}
    rows = [dict(zip(labels, row, strict=True)) for row in itertools.product(*labels.values())]
    columns = {_HEADINGS[dim]: [str(row[dim]) for row in rows] for dim in labels}
    for model, heading in _MODELS.items():
        cells = []
        for row in rows:
            cell = row | {"model": model}
            cells.append(_score_cell(float(values.sel(cell)), float(p_values.sel(cell))))
        columns[heading] = cells
    return Table(title, columns)


def _scores_by_period(summary: xr.Dataset) -> list[Block]:
    """Nothing if only one period has scores, as they are then the whole sample's."""
    periods = summary[["rmse", "log_score", "dm_p_value"]].drop_sel(period="all").load()
    if present(periods["rmse"]).sizes["period"] < 2:
        return []
    p_values = periods["dm_p_value"]
    return [
        _score_table("RMSE by period", periods["rmse"], p_values.sel(loss="squared_error")),
        _score_table(
            "Mean log score by period", periods["log_score"], p_values.sel(loss="log_score")
        ),
    ]


def _scores(summary: xr.Dataset) -> list[Block]:
    whole_sample = summary.sel(period="all")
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
        "A star marks a score that differs from the time-varying VAR's at the 5% level, by the "
        "Diebold-Mariano test. A forecast is scored only if its outcome was published, which "
        f"leaves up to {reserves:.0f} forecasts of reserves and {spread:.0f} of the spread."
    )
    return [rmse, log_score, *_scores_by_period(summary), note]


def _convergence(checks: xr.Dataset) -> list[Block]:
    ess = checks["ess_by_origin"].dropna("origin")
    r_hat = checks["r_hat_by_origin"].dropna("origin")
    if len(ess) == 0:
        return []
    sentence = (
        f"Convergence was checked at {len(ess):,} origins. The median number of effective draws "
        f"is {float(ess.median()):.0f} (lowest {float(ess.min()):.0f}), and the median R-hat is "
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
        Table("The latest slopes, in bp per percentage point of reserves", columns),
        Text(ONE_RATE),
        *_scores(summary),
        *_convergence(results["diagnostics"].to_dataset()),
    ]


def _elasticity(results: xr.DataTree) -> Chart:
    summary = results["summary"].dataset
    slopes = summary["elasticity"]
    lines = [Line.fan(slopes)]
    unconverged = results["diagnostics"].dataset["r_hat_by_origin"] > 1.05
    if unconverged.any():
        median = slopes.sel(quantile=0.5)[unconverged]
        lines.append(
            Line(
                "R-hat above 1.05",
                median["origin"],
                median,
                style.ORANGE,
                "",
                marker="x",
                width=2.2,
            )
        )
    # A weak instrument makes a few bands enormous. They run off the axes.
    low = float(slopes.sel(quantile=0.025).quantile(0.08))
    high = float(slopes.sel(quantile=0.975).quantile(0.92))
    margin = 0.15 * (high - low)
    top = Subplot(
        "Slope of the curve, from data up to each date",
        "bp per percentage point",
        lines,
        rules=[ZERO],
        y_range=(min(low, 0) - margin, max(high, 0) + margin),
    )
    negative = present(summary["probability_negative"])
    marker: Marker = "o" if len(negative) < FEW_POINTS else ""
    bottom = Subplot(
        "Probability that the slope is negative",
        "probability",
        [Line("Probability", negative["origin"], negative, marker=marker, width=1)],
        y_range=(0, 1.02),
        legend="none",
    )
    title = f"Elasticity of the {title_of(results, 'rate')}, in real time"
    return Chart(title, [top, bottom], share_x=True)


def _calibration_subplot(title: str, forecasts: xr.Dataset) -> Subplot:
    """Each model's distribution of probability integral transforms, against the uniform."""
    grid = forecasts["probability"].to_numpy()
    lines = [Line("Uniform", grid, grid, "black", width=0.6, in_legend=False)]
    for (model, name), (colour, dashes) in zip(_MODELS.items(), style.LINES, strict=False):
        cdf = forecasts["pit_cdf"].sel(model=model)
        half_width = float(forecasts["pit_band"].sel(model=model))
        bands = {"90% band if calibrated": (grid - half_width, grid + half_width)}
        lines.append(Line(name, grid, cdf, colour, dashes, bands=bands, outlined=True))
    note = "Too few outcomes observed" if forecasts["pit_cdf"].isnull().all() else ""
    return Subplot(title, "empirical CDF", lines, "PIT", x_range=(0, 1), y_range=(0, 1), note=note)


def _calibration(results: xr.DataTree) -> Chart:
    whole_sample = results["summary"].dataset.sel(period="all")
    horizons = present(whole_sample["count"])["horizon"].to_numpy()[:4]
    subplots = []
    for name, days in itertools.product(("reserves", "spread"), horizons):
        forecasts = whole_sample.sel(variable=name, horizon=days)
        subplots.append(_calibration_subplot(f"{name.capitalize()}, {days} days ahead", forecasts))
    title = "Calibration of the forecasts, with 90% bands (dotted)"
    return Chart(title, subplots, columns=len(horizons), share_x=True)


def _forecasts(results: xr.DataTree) -> Chart:
    """The forecasts at the shortest horizon: the paper's Figure 4(b)."""
    days = int(present(results["forecasts"].dataset["forecast"])["horizon"].min())
    draws = results["posterior"].dataset["forecast"].sel(horizon=days).isel(future=0)
    title = f"Out-of-sample forecasts of reserves and the spread, {days} days ahead"
    return forecast_cloud(results, draws, title)


REPORT = Report(
    "The slope of the reserve demand curve in real time",
    _findings,
    {"elasticity": _elasticity, "calibration": _calibration, "forecasts": _forecasts},
    limits=(
        "An estimate for the last day of a sample is less certain than one made for the same day "
        "with hindsight.",
        "A slope that is not significant may only be imprecise, so look also at the probability "
        "that it is negative.",
    ),
    credit=about.DEMAND,
    answers=lambda results: slope_answers(results, "origin"),
)
