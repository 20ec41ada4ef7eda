"""The tables and figures of a `desk` store."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from . import about, style
from .bands import band, formatted_by_row, median_and_band, spec_for_band, specs_for_bands
from .charts import ZERO, Chart, Line, Subplot, quantile_bands
from .findings import (
    Block,
    Report,
    Table,
    Text,
    formatted,
    optional_variable,
    present,
    text_of,
)
from .model_titles import is_the_desk, tobit_title

_MOST_PANELS = 10
_MOST_ROWS = 20
_EFFECTS = {"latent": "Latent", "censored": "Observed", "truncated": "If uncensored"}


def _periods(values: xr.DataArray) -> Iterator[tuple[str, xr.DataArray]]:
    """Each sub-period's name and values; with no sub-periods, an empty name."""
    if "period" not in values.dims:
        yield "", values
        return
    for name in present(values)["period"].to_numpy():
        yield name, values.sel(period=name)


def _drifting(summary: xr.Dataset) -> bool:
    return "coefficient_mean" in summary and bool(summary["coefficient_mean"].notnull().any())


def _findings(results: xr.DataTree) -> list[Block]:
    summary = results["summary"].to_dataset()
    censored = results["observed_data"].dataset["censored"]
    words = f"{float(censored.mean()):.0%} of {int(censored.count()):,} observations are censored."
    blocks: list[Block] = [Text(words, "finding")]
    title = "Coefficients, averaged over the days" if _drifting(summary) else "Coefficients"
    for name, table in _periods(summary["table"]):
        part = summary.sel(period=name) if name else summary
        part = part.sel(regressor=present(table)["regressor"])
        within = f", {name}" if name else ""
        blocks.append(Table(title + within, _coefficient_columns(part)))
        effects = _effect_columns(part, _probability_title(results))
        if effects["Variable"]:
            blocks.append(Table(f"Marginal effects{within}: median (90% band)", effects))
        low, median, high = part["sigma"].sel(quantile=[0.05, 0.5, 0.95]).to_numpy()
        start = f"From {name}, sigma" if name else "Sigma"
        spec = spec_for_band(low, high, ".4g")
        words = f"{start} is {median:{spec}} (90% band {low:{spec}} to {high:{spec}})."
        blocks.append(Text(words, "finding"))
    rate = float(results["diagnostics"].dataset["acceptance_rate"].min())
    if rate < 1:
        words = f"{rate:.1%} of unrestricted draws of the coefficients were stationary."
        blocks.append(Text(words))
    return blocks + _predictions(results)


def _coefficient_columns(part: xr.Dataset) -> dict[str, list[str]]:
    table = part["table"]
    specs = specs_for_bands(table, 0.05, 0.95, ".3g")
    columns = {
        "Variable": list(part["regressor"].to_numpy()),
        "Mean": formatted_by_row(part["table_mean"], specs_for_bands(table, 0.05, 0.95, ".4g")),
        "Sd": formatted(part["table_sd"], ".3g"),
        "Median": formatted_by_row(table.sel(quantile=0.5), specs),
    }
    for level in (0.025, 0.05, 0.95, 0.975):
        columns[f"{100 * level:g}%"] = formatted_by_row(table.sel(quantile=level), specs)
    return columns


def _probability_title(results: xr.DataTree) -> str:
    if is_the_desk(results):
        return "Probability of an operation"
    return "Probability of passing the threshold"


def _effect_columns(part: xr.Dataset, probability_title: str) -> dict[str, list[str]]:
    effects = part["marginal_effect"].dropna("regressor")
    columns = {"Variable": list(effects["regressor"].to_numpy())}
    for effect, title in _EFFECTS.items():
        columns[title] = median_and_band(effects.sel(effect=effect), 0.05, 0.95, ".3g")
    if "probability_effect" in part:
        on_probability = part["probability_effect"].sel(regressor=effects["regressor"])
        columns[probability_title] = median_and_band(on_probability, 0.05, 0.95, ".3g")
    return columns


def _predictions(results: xr.DataTree) -> list[Block]:
    means = optional_variable(results, "predictions/mean")
    if means is None:
        return []
    first = results["predictions"].dataset.sel(row=means["row"][:_MOST_ROWS])
    specs = specs_for_bands(first["outcome"], 0.05, 0.95, ".4g")
    columns = {
        "Row": [text_of(row) for row in first["row"]],
        "Expected response": formatted_by_row(first["mean"], specs),
        "90% range of the response": band(first["outcome"], 0.05, 0.95, ".3g"),
        _probability_title(results): formatted(first["probability"], ".2f"),
    }
    title = "Predictions"
    if means.size > _MOST_ROWS:
        title += f", for the first {_MOST_ROWS} of {means.size:,} rows"
    return [Table(title, columns)]


def _shown_regressors(values: xr.DataArray) -> list[str]:
    return list(present(values)["regressor"].to_numpy()[:_MOST_PANELS])


def _interval_lines(values: xr.DataArray, along: str) -> list[Line]:
    x = [str(label) for label in values[along].to_numpy()]
    lines = []
    for (name, period), (colour, _) in zip(_periods(values), style.lines(), strict=False):
        median = period.sel(quantile=0.5)
        bands = quantile_bands(period, 90)
        lines.append(Line(name or "Median", x, median, colour, "", bands=bands, marker="o"))
    return lines


def _by_regressor(title: str, lines: Mapping[str, list[Line]], x_unit: str = "") -> Chart:
    subplots = [
        Subplot(regressor, "per unit", own, x_unit, rules=[ZERO])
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


def _paths(results: xr.DataTree) -> Chart | None:
    summary = results["summary"].to_dataset()
    if not _drifting(summary):
        return None
    # In a sweep beside constant coefficients, the paths are repeated for each period.
    paths = summary["coefficient"].isel(period=0, missing_dims="ignore")
    lines = {}
    for regressor in _shown_regressors(paths):
        mean = _with_gaps(summary["coefficient_mean"].sel(regressor=regressor))
        bands = quantile_bands(_with_gaps(paths.sel(regressor=regressor)), 90)
        lines[regressor] = [Line("Posterior mean", mean["time"], mean, bands=bands)]
    return _by_regressor("Coefficients: posterior means with 90% bands", lines)


def _by_day(results: xr.DataTree) -> Chart | None:
    values = results["summary"].to_dataset().get("coefficient_by_day")
    if values is None or values.isnull().all():
        return None
    title = "Smoothed coefficients by day of the period"
    return _intervals(title, values, along="maintenance_day")


def _effects(results: xr.DataTree) -> Chart | None:
    values = results["summary"].dataset["marginal_effect"]
    if values.isnull().all():
        return None
    return _intervals("Marginal effects", values, along="effect")


def _probability(results: xr.DataTree) -> Chart:
    probability = results["summary"].dataset["probability"].dropna("time")
    censored = results["observed_data"].dataset["censored"].sel(time=probability["time"])
    passed = probability[censored == 0]
    stopped = probability[censored == 1]
    name = "Operation" if is_the_desk(results) else "Uncensored"
    lines = [
        Line(name, passed["time"], passed, dashes="", marker="."),
        Line("Censored", stopped["time"], stopped, style.ORANGE, dashes="", marker="x"),
    ]
    title = "Each observation's posterior mean, marked by what happened"
    subplot = Subplot(title, "probability", lines, y_range=(-0.02, 1.02))
    return Chart(_probability_title(results), [subplot], row_height=3.5)


REPORT = Report(
    tobit_title,
    _findings,
    {"coefficients": _paths, "by-day": _by_day, "effects": _effects, "probability": _probability},
    limits=(
        "Regressors are taken as exogenous, and errors as normal.",
        "Drifting coefficients move slowly, so they can show no pattern within the maintenance "
        "period even where there is a strong one. To test for it, add a regressor's product with "
        "the day of the period.",
        "The desk's own projections of reserves are not public.",
    ),
    credit=about.DESK,
)
