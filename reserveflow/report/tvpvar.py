"""The findings of a `tvpvar` store."""

import functools

import numpy as np
import pandas as pd
import xarray as xr

from . import about, tvpvar_figures
from .answers import Answer, Estimate
from .bands import median_and_band
from .findings import (
    Block,
    Report,
    Table,
    Text,
    formatted,
    optional_variable,
    point_count,
    point_in_words,
    present,
    sweep_points,
    text_of,
)
from .model_titles import var_title
from .tvpvar_figures import MOST_VARIABLES, SCHEMES, thinned

_MOST_RANKED = 20


def _findings(results: xr.DataTree) -> list[Block]:
    sd = present(results["summary"].dataset["residual_sd"])
    columns = {"Variable": [text_of(name) for name in sd["variable"]]}
    for day in thinned(sd, "time"):
        columns[text_of(day["time"])] = formatted(day, ".3g")
    first = text_of(sd["time"][0])
    last = text_of(sd["time"][-1])
    variance_tables: list[Block] = []
    for group in SCHEMES:
        variance_tables += _variance_shares(results, group)
    return [
        Text(f"Estimated on {sd.sizes['time']:,} observations, {first} to {last}.", "finding"),
        *_score(results),
        *_sign_acceptance(results),
        *_instrument_strength(results),
        Table("Standard deviation of the forecast errors (posterior mean)", columns),
        *variance_tables,
        *_exogenous(results),
        *_forecasts(results),
    ]


def _variance_shares(results: xr.DataTree, group: str) -> list[Block]:
    shares = optional_variable(results, f"{group}/variance_decomposition")
    if shares is None:
        return []
    shares = 100 * shares.isel(response_date=-1, step=-1)
    columns = {"Variable": [text_of(name) for name in shares["variable"]]}
    for shock in shares["shock"].to_numpy()[:MOST_VARIABLES]:
        columns[f"Shock: {shock}"] = median_and_band(shares.sel(shock=shock), 0.16, 0.84, ".0f")
    title = (
        f"Percent of forecast error variance up to step {int(shares['step'])}, at "
        f"{text_of(shares['response_date'])}, {SCHEMES[group]}: median (68% band)"
    )
    return [Table(title, columns)]


def _exogenous(results: xr.DataTree) -> list[Block]:
    effects = optional_variable(results, "summary/exogenous_effect")
    if effects is None:
        return []
    effects = effects.isel(response_date=-1)
    columns = {"Regressor": [text_of(name) for name in effects["exogenous"]]}
    for name in effects["equation"].to_numpy()[:MOST_VARIABLES]:
        columns[f"On {name}"] = median_and_band(effects.sel(equation=name), 0.16, 0.84, ".3g")
    date = text_of(effects["response_date"])
    return [Table(f"Effects of exogenous regressors at {date}: median (68% band)", columns)]


def _forecasts(results: xr.DataTree) -> list[Block]:
    tables: list[Block] = []
    titles = {"forecast": "Forecast", "conditional_forecast": "Forecast given the conditions"}
    for name, title in titles.items():
        bands = optional_variable(results, f"summary/{name}")
        if bands is None:
            continue
        bands = thinned(bands, "steps_ahead")
        columns = {"Steps ahead": [text_of(step) for step in bands["steps_ahead"]]}
        for variable in bands["variable"].to_numpy()[:MOST_VARIABLES]:
            quantiles = bands.sel(variable=variable)
            columns[str(variable)] = median_and_band(quantiles, 0.16, 0.84, ".3g")
        tables.append(Table(f"{title}: median (68% band)", columns))
    return tables


def _sign_acceptance(results: xr.DataTree) -> list[Block]:
    draws = optional_variable(results, "signs/accepted_draws")
    if draws is None:
        return []
    rotations = float(results["signs/accepted_rotations"])
    words = (
        f"The signs were met in {float(draws):.1%} of posterior draws, and by {rotations:.1%} of "
        "all rotations. Sign restrictions do not identify a shock exactly, so its bands also "
        "reflect the prior that all rotations are equally likely."
    )
    return [Text(words, "finding")]


def _instrument_strength(results: xr.DataTree) -> list[Block]:
    strength = optional_variable(results, "instrument/first_stage_f")
    if strength is None:
        return []
    medians = strength.sel(quantile=0.5).to_series()
    reliability = float(results["instrument/reliability"].sel(quantile=0.5))
    words = (
        f"The instrument's first-stage F is {medians.max():.1f}, for "
        f"{medians.idxmax()}. The shocks explain {reliability:.0%} of its variance."
    )
    return [Text(words, "finding")]


def _score(results: xr.DataTree) -> list[Block]:
    scores = optional_variable(results, "scores/log_score")
    if scores is None:
        return []
    words = (
        f"The mean log score of the last {scores.size:,} one-step forecasts is "
        f"{float(scores.mean()):.3f}. Higher is better."
    )
    return [Text(words, "finding")]


def _ranking(results: xr.DataTree) -> list[Block]:
    """A sweep's points by their scores, on the dates that all of them scored."""
    count = point_count(results)
    if "scores" not in results or count < 2:
        return []
    by_point = {}
    for labels, point in sweep_points(results, count):
        by_point[point_in_words(labels)] = point["scores/log_score"].to_series()
    scores = pd.DataFrame(by_point).dropna(axis="columns", how="all").dropna(axis="index")
    if len(scores.columns) < 2 or len(scores) < 2:
        return []
    best, *others = scores.mean().nlargest(_MOST_RANKED).index
    scores = scores[[best, *others]]
    gaps = scores[others].sub(scores[best], axis="index")
    errors = gaps.std() / np.sqrt(len(gaps))
    columns = {
        "Model": list(scores),
        "Mean log score": [f"{mean:.3f}" for mean in scores.mean()],
        "Less the best": ["", *(f"{gap:.3f}" for gap in gaps.mean())],
        "Standard error": ["", *(f"{error:.3f}" for error in errors)],
    }
    return [
        Table(
            f"Models by their last {len(scores):,} one-step forecasts", columns, wordy=("Model",)
        ),
        Text("A gap of less than two standard errors does not tell two models apart."),
    ]


def _answers(results: xr.DataTree) -> list[Answer]:
    """The latest volatility of each variable."""
    latest = present(results["summary"].dataset["residual_sd_band"]).isel(time=-1)
    return [
        Answer(
            [Estimate.of("Residual sd", "in the variable's unit", row, ".3g")],
            date=text_of(latest["time"]),
            about={"Variable": text_of(row["variable"])},
        )
        for row in latest.transpose("variable", ...)
    ]


REPORT = Report(
    var_title,
    _findings,
    {
        "volatility": tvpvar_figures.volatility,
        "responses": tvpvar_figures.responses,
        "response-changes": tvpvar_figures.response_changes,
        "variance": tvpvar_figures.variance_shares,
        "history": functools.partial(tvpvar_figures.history, "summary"),
        "signs-responses": functools.partial(tvpvar_figures.identified_responses, "signs"),
        "signs-history": functools.partial(tvpvar_figures.history, "signs"),
        "instrument-responses": functools.partial(
            tvpvar_figures.identified_responses, "instrument"
        ),
        "instrument-history": functools.partial(tvpvar_figures.history, "instrument"),
        "forecast": tvpvar_figures.forecast,
    },
    limits=(
        "Unless signs or an instrument are named, shocks are identified by the order of the "
        "columns.",
        "Where parameters drift, the priors set how fast they can.",
    ),
    credit=about.VAR,
    overview=_ranking,
    answers=_answers,
)
