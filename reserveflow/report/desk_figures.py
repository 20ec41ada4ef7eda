"""The figures of a `desk` store, among them the paper's Figures 1A to 4B."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from . import style
from .charts import ZERO, Chart, Line, Shade, Subplot, quantile_bands
from .findings import job_of, optional_variable, present, text_of
from .model_titles import is_the_desk

_MOST_PANELS = 10
_MOST_PERIODS = 4  # side by side, where chains are compared
_MOST_BINS = 20


def periods(values: xr.DataArray) -> Iterator[tuple[str, xr.DataArray]]:
    """Each sub-period's name and values; with no sub-periods, an empty name."""
    if "period" not in values.dims:
        yield "", values
        return
    for name in present(values)["period"].to_numpy():
        yield name, values.sel(period=name)


def is_drifting(summary: xr.Dataset) -> bool:
    """Whether the coefficients follow random walks."""
    return "coefficient_mean" in summary and bool(summary["coefficient_mean"].notnull().any())


def daily_quantiles(summary: xr.Dataset) -> xr.DataArray:
    """Those of drifting coefficients. A sweep with constant ones repeats them for each period."""
    return summary["coefficient"].isel(period=0, missing_dims="ignore")


def probability_title(results: xr.DataTree) -> str:
    """What it is to pass the threshold, in the words that suit the data."""
    if is_the_desk(results):
        return "Probability of an operation"
    return "Probability of passing the threshold"


def _shown_regressors(values: xr.DataArray) -> list[str]:
    return list(present(values)["regressor"].to_numpy()[:_MOST_PANELS])


def _interval_lines(values: xr.DataArray, along: str) -> list[Line]:
    x = [str(label) for label in values[along].to_numpy()]
    lines = []
    for (name, period), (colour, _) in zip(periods(values), style.lines(), strict=False):
        median = period.sel(quantile=0.5)
        bands = quantile_bands(period, 90)
        lines.append(Line(name or "Median", x, median, colour, "", bands=bands, marker="o"))
    return lines


def _by_regressor(
    title: str, lines: Mapping[str, list[Line]], x_unit: str = "", shades: Sequence[Shade] = ()
) -> Chart:
    subplots = [
        Subplot(regressor, "per unit", own, x_unit, rules=[ZERO], shades=shades)
        for regressor, own in lines.items()
    ]
    return Chart(title, subplots, share_x=True, row_height=1.8)


def _intervals(title: str, values: xr.DataArray, along: str) -> Chart:
    """Medians with 90% bands at each label of `along`, in a colour for each period."""
    regressors = _shown_regressors(values)
    lines = {name: _interval_lines(values.sel(regressor=name), along) for name in regressors}
    return _by_regressor(f"{title}, with 90% bands", lines, x_unit=along.replace("_", " "))


def _with_gaps(values: xr.DataArray) -> xr.DataArray:
    """A NaN after each long pause in time, so that no line is drawn across it."""
    values = values.dropna("time", how="all")
    time = values["time"].to_numpy()
    steps = np.diff(time)
    median_step = np.sort(steps)[len(steps) // 2]
    before_pauses = time[:-1][steps > 10 * median_step]
    return values.reindex(time=np.union1d(time, before_pauses + median_step))


def _break_windows(results: xr.DataTree) -> list[Shade]:
    windows = job_of(results).get("model", {}).get("breaks") or []
    return [
        Shade("Break window", np.datetime64(first), np.datetime64(last), "#cccccc")
        for first, last in windows
    ]


def paths(results: xr.DataTree) -> Chart | None:
    """Drifting coefficients, with the truth if they were simulated (Figures 1A to 4B)."""
    summary = results["summary"].to_dataset()
    if not is_drifting(summary):
        return None
    quantiles = daily_quantiles(summary)
    truth = optional_variable(results, "summary/true_coefficient")
    lines = {}
    for regressor in _shown_regressors(quantiles):
        mean = _with_gaps(summary["coefficient_mean"].sel(regressor=regressor))
        bands = quantile_bands(_with_gaps(quantiles.sel(regressor=regressor)), 90)
        lines[regressor] = [Line("Posterior mean", mean["time"], mean, bands=bands)]
        if truth is not None and regressor in truth["regressor"]:
            true = _with_gaps(truth.sel(regressor=regressor))
            lines[regressor].append(Line("Truth", true["time"], true, style.ORANGE, "--"))
    title = "Coefficients: posterior means with 90% bands"
    return _by_regressor(title, lines, shades=_break_windows(results))


def by_day(results: xr.DataTree) -> Chart | None:
    """Drifting coefficients, averaged over each day of the maintenance period."""
    values = results["summary"].to_dataset().get("coefficient_by_day")
    if values is None or values.isnull().all():
        return None
    title = "Smoothed coefficients by day of the period"
    return _intervals(title, values, along="maintenance_day")


def effects(results: xr.DataTree) -> Chart | None:
    """The three marginal effects of each regressor."""
    values = results["summary"].dataset["marginal_effect"]
    if values.isnull().all():
        return None
    return _intervals("Marginal effects", values, along="effect")


def probability(results: xr.DataTree) -> Chart:
    """Each day's probability of an operation."""
    chance = results["summary"].dataset["probability"].dropna("time")
    censored = results["observed_data"].dataset["censored"].sel(time=chance["time"])
    passed = chance[censored == 0]
    stopped = chance[censored == 1]
    name = "Operation" if is_the_desk(results) else "Uncensored"
    lines = [
        Line(name, passed["time"], passed, dashes="", marker="."),
        Line("Censored", stopped["time"], stopped, style.ORANGE, dashes="", marker="x"),
    ]
    title = "Each observation's posterior mean, marked by what happened"
    subplot = Subplot(title, "probability", lines, y_range=(-0.02, 1.02))
    return Chart(probability_title(results), [subplot], row_height=3.5)


def _histograms(title: str, draws: xr.DataArray) -> Subplot:
    """A line for each chain through the tops of its histogram. All have the same bins."""
    values = present(draws.load()).transpose("chain", "draw").to_numpy().astype(float)
    bins = min(_MOST_BINS, math.ceil(math.sqrt(values.shape[1])))
    edges = np.histogram_bin_edges(values, bins)
    centres = (edges[1:] + edges[:-1]) / 2
    lines = []
    for chain, (own, (colour, dashes)) in enumerate(zip(values, style.LINES, strict=False)):
        counts, _ = np.histogram(own, edges)
        lines.append(Line(f"Chain {chain}", centres, 100 * counts / len(own), colour, dashes))
    return Subplot(title, "% of draws", lines, y_range=(0, None))


def _middle_day(results: xr.DataTree, period: str) -> xr.DataArray:
    """Of a sub-period, whose name gives its dates, or else of the whole sample."""
    days = results["summary"].dataset["probability"].dropna("time")["time"]
    if period:
        days = days.sel(time=slice(*period.split(" to ")))
    return days[len(days) // 2]


def _histograms_of_period(results: xr.DataTree, period: str) -> list[Subplot]:
    summary = results["summary"].to_dataset()
    posterior = results["posterior"].to_dataset()
    whole = ""
    if period:
        posterior = posterior.sel(period=period)
        whole = f", {period}"
    when = whole
    day = _middle_day(results, period)
    if "time" in posterior.dims:
        posterior = posterior.sel(time=day)
    if is_drifting(summary):
        when = f", at {text_of(day)}"
    coefficients = posterior["coefficient"].load()
    subplots = [
        _histograms(regressor + when, coefficients.sel(regressor=regressor))
        for regressor in _shown_regressors(summary["table"])
    ]
    return [*subplots, _histograms(f"sigma{whole}", posterior["sigma"])]


def chains(results: xr.DataTree) -> Chart | None:
    """The posterior as each chain has it, which is the paper's check of convergence."""
    sigma = present(results["posterior"].dataset["sigma"].load())
    if sigma.sizes["chain"] < 2:
        return None
    names = [name for name, _ in periods(sigma)]
    columns = [_histograms_of_period(results, name) for name in names[:_MOST_PERIODS]]
    subplots = [subplot for row in zip(*columns, strict=True) for subplot in row]
    title = "The posterior of each chain, from different starts"
    if sigma.sizes["chain"] > len(style.LINES):
        title += f", for the first {len(style.LINES)} chains"
    if len(names) > _MOST_PERIODS:
        title += f", in the first {_MOST_PERIODS} periods"
    return Chart(title, subplots, columns=max(len(columns), 2), row_height=1.8)
