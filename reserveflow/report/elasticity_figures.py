"""The figures that lead up to the slope: the reserve-demand paper's Figures 1, 3, 4 and 5."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ..arrays import evenly_spaced
from . import style
from .charts import ZERO, Chart, Line, Subplot
from .findings import optional_variable, present, text_of, title_of
from .words import capitalised

DRAWS_SHOWN = 100  # of each date's forecasts, as in the paper
_SPREAD_UNIT = "spread, bp"


def _periods(results: xr.DataTree, dates: pd.Index) -> Iterator[tuple[str, np.ndarray, str]]:
    """The name, positions in `dates` and colour of each period between the market's breaks."""
    breaks = pd.DatetimeIndex(text_of(results["conventions/break_dates"]).split())
    period = breaks.searchsorted(dates, side="right")
    for number, (colour, _) in zip(np.unique(period), style.lines(), strict=False):
        positions = np.flatnonzero(period == number)
        first, last = dates[positions[[0, -1]]]
        yield f"{first:%b %Y} to {last:%b %Y}", positions, colour


def _observed(results: xr.DataTree) -> pd.DataFrame:
    names = ["reserves", "spread"]
    return results["observed_data"].to_dataset()[names].to_dataframe()[names].dropna(how="all")


def _reserves_unit(results: xr.DataTree) -> str:
    return f"reserves, {results['observed_data/reserves'].attrs['units']}"


def data(results: xr.DataTree) -> Chart:
    """Reserves and the spread after the training sample, over time and against each other."""
    first = present(results["summary"].dataset["probability_negative"])["time"].to_numpy()[0]
    observed = _observed(results).loc[first:]
    reserves_unit = _reserves_unit(results)
    subplots = []
    for name, title, unit in (
        ("reserves", "(a) Reserves", reserves_unit),
        ("spread", f"(b) The spread over the {title_of(results, 'reserve_rate')}", _SPREAD_UNIT),
    ):
        values = observed[name].dropna()
        line = Line(name.capitalize(), values.index, values, style.GREY, width=1)
        subplots.append(Subplot(title, unit, [line], legend="none"))
    pairs = observed.dropna()
    clouds = []
    for name, positions, colour in _periods(results, pairs.index):
        days = pairs.iloc[positions]
        clouds.append(Line(name, days["reserves"], days["spread"], colour, "", marker="."))
    subplots.append(Subplot("(c) The spread against reserves", _SPREAD_UNIT, clouds, reserves_unit))
    return Chart(f"Reserves and the {title_of(results, 'rate')}", subplots, row_height=2.8)


def liabilities(results: xr.DataTree) -> Chart | None:
    """The central bank's liabilities, their ratio to reserves, and each main account alone."""
    amounts = optional_variable(results, "liabilities/amount")
    if amounts is None:
        return None
    group = results["liabilities"].dataset.sel(amounts.indexes)
    dates = amounts["publication"]
    unit = amounts.attrs["units"]
    lines = []
    alone = []
    colours = (style.BLUE, style.ORANGE, style.GREEN, style.PURPLE, style.GREY, "black")
    for position, name in enumerate(amounts["liability"].to_numpy()):
        colour = colours[position % len(colours)]
        line = Line(capitalised(name), dates, amounts.sel(liability=name), colour, width=1.1)
        lines.append(line)
        if group["main_drain"].sel(liability=name) == 1:
            alone.append(line)
    ratio = group["non_reserve_ratio"]
    ratio_line = Line("Ratio to reserves", dates, ratio, "black", width=1.1)
    ratio_title = f"{capitalised(ratio.attrs['long_name'])}, relative to reserves"
    subplots = [
        Subplot("Liabilities", unit, lines),
        Subplot(ratio_title, ratio.attrs["units"], [ratio_line], legend="none"),
        *(Subplot(line.name, unit, [line], legend="none") for line in alone),
    ]
    return Chart("The central bank's liabilities", subplots, columns=2, row_height=3)


def forecast_cloud(results: xr.DataTree, draws: xr.DataArray, title: str) -> Chart:
    """Joint forecasts (chain, draw, origin, variable), with the data on the origins' dates."""
    draws = present(draws.sel(variable=["reserves", "spread"]).load())
    origins = draws.indexes["origin"]
    pooled = draws.transpose("chain", "draw", "origin", "variable").to_numpy()
    pooled = pooled.reshape(-1, len(origins), 2)
    shown = pooled[evenly_spaced(len(pooled), DRAWS_SHOWN)]
    lines = []
    for name, positions, colour in _periods(results, origins):
        reserves, spread = shown[:, positions].reshape(-1, 2).T
        lines.append(Line(name, reserves, spread, colour, "", marker="."))
    observed = _observed(results).reindex(origins, method="ffill").dropna()
    lines.append(
        Line("Observed", observed["reserves"], observed["spread"], "black", "", marker=".")
    )
    # A few draws explode. They run off the axes.
    low, high = np.nanquantile(shown.reshape(-1, 2), [0.002, 0.998], axis=0)
    low = np.fmin(low, observed.min().to_numpy())
    high = np.fmax(high, observed.max().to_numpy())
    margin = 0.05 * (high - low)
    x_range, y_range = zip(low - margin, high + margin, strict=True)
    subplot = Subplot(
        f"{len(shown)} draws from each of {len(origins):,} dates, and the data on those dates",
        _SPREAD_UNIT,
        lines,
        _reserves_unit(results),
        x_range=x_range,
        y_range=y_range,
    )
    return Chart(title, [subplot], row_height=4.5)


def forecasts(results: xr.DataTree) -> Chart:
    """The in-sample forecasts, to which `curve` fits the whole demand curve."""
    title = "In-sample forecasts of reserves and the spread"
    return forecast_cloud(results, results["posterior"].dataset["forecast"], title)


def ols(results: xr.DataTree) -> Chart | None:
    """The rolling OLS slope beside the instrumented one. None if no whole window has passed."""
    slopes = optional_variable(results, "summary/ols_slope")
    if slopes is None:
        return None
    median = present(results["summary"].dataset["elasticity"].sel(quantile=0.5))
    lines = [
        Line("OLS, which is not causal", slopes["origin"], slopes),
        Line("Instrumented: posterior median", median["time"], median, style.GREY, ":", width=1),
    ]
    subplot = Subplot(slopes.attrs["long_name"], slopes.attrs["units"], lines, rules=[ZERO])
    return Chart("The slope by rolling least squares", [subplot], row_height=3.5)
