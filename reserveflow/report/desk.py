"""The findings and tables of a `desk` store."""

import xarray as xr

from . import about
from . import desk_figures as figures
from .answers import Answer, Estimate
from .bands import band, formatted_by_row, median_and_band, spec_for_band, specs_for_bands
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
from .model_titles import tobit_title

_MOST_ROWS = 20
_EFFECTS = {"latent": "Latent", "censored": "Observed", "truncated": "If uncensored"}


def _findings(results: xr.DataTree) -> list[Block]:
    summary = results["summary"].to_dataset()
    censored = results["observed_data"].dataset["censored"]
    words = f"{float(censored.mean()):.0%} of {int(censored.count()):,} observations are censored."
    blocks: list[Block] = [Text(words, "finding")]
    title = (
        "Coefficients, averaged over the days" if figures.is_drifting(summary) else "Coefficients"
    )
    for name, table in figures.periods(summary["table"]):
        part = summary.sel(period=name) if name else summary
        part = part.sel(regressor=present(table)["regressor"])
        within = f", {name}" if name else ""
        blocks.append(Table(title + within, _coefficient_columns(part)))
        if "true_table" in part and part["true_table"].notnull().any():
            blocks.append(Table(f"Beside the truth{within}", _truth_columns(part)))
        effects = _effect_columns(part, figures.probability_title(results))
        if effects["Variable"]:
            blocks.append(Table(f"Marginal effects{within}: median (90% band)", effects))
        low, median, high = part["sigma"].sel(quantile=[0.05, 0.5, 0.95]).to_numpy()
        start = f"From {name}, sigma" if name else "Sigma"
        spec = spec_for_band(low, high, ".4g")
        words = f"{start} is {median:{spec}} (90% band {low:{spec}} to {high:{spec}})."
        blocks.append(Text(words, "finding"))
    blocks += _coverage(results)
    rate = float(results["diagnostics"].dataset["acceptance_rate"].min())
    if rate < 1:
        words = f"Of the proposed draws of the coefficients, {rate:.1%} were stationary."
        blocks.append(Text(words))
    return blocks + _predictions(results)


def _coverage(results: xr.DataTree) -> list[Block]:
    """How often the band of each drifting coefficient holds the simulation's own."""
    summary = results["summary"].to_dataset()
    truth = optional_variable(results, "summary/true_coefficient")
    if truth is None or not figures.is_drifting(summary):
        return []
    estimate = figures.daily_quantiles(summary).sel(truth.indexes)
    covered = (estimate.sel(quantile=0.05) <= truth) & (truth <= estimate.sel(quantile=0.95))
    columns = {
        "Variable": list(truth["regressor"].to_numpy()),
        "Share of days": formatted(covered.mean("time"), ".0%"),
    }
    return [Table("How often the 90% band holds the true coefficient", columns)]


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


def _truth_columns(part: xr.Dataset) -> dict[str, list[str]]:
    return {
        "Variable": list(part["regressor"].to_numpy()),
        "Median (90% band)": median_and_band(part["table"], 0.05, 0.95, ".3g"),
        "Truth": formatted(part["true_table"], ".4g"),
    }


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
        figures.probability_title(results): formatted(first["probability"], ".2f"),
    }
    title = "Predictions"
    if means.size > _MOST_ROWS:
        title += f", for the first {_MOST_ROWS} of {means.size:,} rows"
    return [Table(title, columns)]


def _answers(results: xr.DataTree) -> list[Answer]:
    """Each coefficient, averaged over the days if it drifts."""
    answers = []
    for period, table in figures.periods(results["summary"].dataset["table"]):
        for row in present(table).transpose("regressor", ...):
            about = {"From": str(period)} if period else {}
            about["Regressor"] = str(row["regressor"].item())
            answers.append(Answer([Estimate.of("Coefficient", "", row, ".3g")], about=about))
    return answers


REPORT = Report(
    tobit_title,
    _findings,
    {
        "coefficients": figures.paths,
        "by-day": figures.by_day,
        "effects": figures.effects,
        "probability": figures.probability,
        "chains": figures.chains,
    },
    limits=(
        "The model assumes that the regressors are exogenous and that the errors are normal.",
        "Drifting coefficients move slowly, so they can show no pattern within the maintenance "
        "period even where there is a strong one. To test for one, add the product of a "
        "regressor and the day of the period.",
        "The desk's own projections of reserves are not public.",
    ),
    credit=about.DESK,
    answers=_answers,
)
