"""The in-sample elasticity: what its chains record, and the results they become."""

import functools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ...arrays import Arrays, Floats
from ..conventions import GROUP, Conventions
from ..convergence import mixing
from ..labels import QUANTILES, dataset, quantiles, variable
from ..sampling import Estimation, SamplerSettings
from ..tvpvar import dynamics
from ..tvpvar.chain import diagnostics, estimation
from ..tvpvar.observations import Observations
from ..tvpvar.problem import Problem
from ..tvpvar.sampler import Sampler
from . import slope
from .settings import ModelSettings

SLOPE = "bp per percentage point"
_FORECAST_EVERY = 5
_OLS_WINDOW = 244


def prepare(
    panel: pd.DataFrame,
    rounding: float,
    model: ModelSettings,
    sampler: SamplerSettings,
    seed: int,
    conventions: Conventions,
    exogenous: pd.DataFrame | None = None,
) -> Estimation:
    """Check the panel against the settings, and set up the chains."""
    data = slope.observe(panel, rounding)
    if exogenous is not None:
        data = data.with_exogenous(exogenous)
    problem = slope.set_up(data, model)
    days = len(problem.time)
    origins = np.arange((days - 1) % _FORECAST_EVERY, days, _FORECAST_EVERY)
    year_starts = np.unique(pd.DatetimeIndex(problem.time).year, return_index=True)[1]
    record = functools.partial(_record, model.horizon, origins, year_starts)
    summarise = functools.partial(_summarise, data, problem, model, origins, conventions)
    numbers = 3 * days + len(origins) * len(data.names)
    return estimation(problem, sampler, seed, record, summarise, numbers)


def rolling_slope(x: NDArray[Any], y: NDArray[Any], days: NDArray[Any], window: int) -> Floats:
    """OLS slopes of y on x (draws, origins), pooling the origins of the last `window` days.

    The slope is NaN until a whole window has passed.
    """
    x, y = x - x.mean(dtype=float), y - y.mean(dtype=float)
    means = np.stack([value.mean(axis=0, dtype=float) for value in (x, y, x * x, x * y)])
    slopes = np.full(len(days), np.nan)
    for i in np.flatnonzero(days >= window - 1):
        mean_x, mean_y, square, cross = means[
            :, (days > days[i] - window) & (days <= days[i])
        ].mean(1)
        slopes[i] = (cross - mean_x * mean_y) / (square - mean_x**2)
    return slopes


def observed(data: Observations, conventions: Conventions) -> dict[str, xr.Variable]:
    """The panel, training sample included, with NaN where a value is unknown."""
    meanings = {
        "reserves": ("reserve balances", conventions.share),
        "control": (f"control rate less the {conventions.reserve_rate}", "bp"),
        "spread": (conventions.spread, "bp"),
    }
    columns = zip(data.names, data.values.T, strict=True)
    variables = {name: variable("time", values, *meanings[name]) for name, values in columns}
    if data.errors:
        sd = np.where(np.isnan(data.values[:, 0]), np.nan, np.sqrt(data.errors[0].covariance()))
        meaning = "standard deviation of the error of derived reserves"
        variables["reserves_sd"] = variable("time", sd, meaning, conventions.share)
    return variables


def _record(
    horizon: int, origins: NDArray[np.int64], year_starts: NDArray[np.int64], sampler: Sampler
) -> Arrays:
    problem = sampler.problem
    numerator, denominator = slope.responses(sampler, np.arange(len(problem.time)), horizon)
    future = dynamics.forecast(sampler, origins, horizon)[:, -1]
    draws = {
        "numerator": numerator,
        "denominator": denominator,
        "elasticity": numerator / denominator,
        "forecast": problem.centre + problem.scale * future,
    }
    draws = {name: values.astype(np.float32) for name, values in draws.items()}
    if problem.exogenous is not None:
        coefficients = problem.in_units(sampler.path[-1])
        draws["exogenous_effect"] = coefficients[:, -len(problem.exogenous.names) :]
    slopes = draws["elasticity"]
    days_in_year = np.diff(year_starts, append=len(slopes))
    yearly = np.add.reduceat(slopes, year_starts, dtype=float) / days_in_year
    return draws | {"watch.values": np.append(yearly, slopes[-1])}


def _summarise(
    data: Observations,
    problem: Problem,
    model: ModelSettings,
    origins: NDArray[np.int64],
    conventions: Conventions,
    draws: Arrays,
) -> xr.DataTree:
    after = f"{model.horizon} days after a forecast error of one point in reserves"
    drawn = {
        "numerator": ("time", f"response of the spread {after}", SLOPE),
        "denominator": ("time", f"response of reserves {after}", "1"),
        "elasticity": ("time", "slope of the reserve demand curve", SLOPE),
        "forecast": (
            "origin variable",
            f"in-sample forecast {model.horizon} days ahead",
            f"{conventions.share} for reserves; bp for spreads",
        ),
    }
    if problem.exogenous is not None:
        drawn["exogenous_effect"] = (
            "variable exogenous",
            "same-day effect of an exogenous regressor",
            "units of the variable per unit of the regressor",
        )
    posterior = {}
    summary = {}
    for name, (dims, meaning, units) in drawn.items():
        posterior[name] = variable(f"chain draw {dims}", draws[name], meaning, units)
        summary[name] = variable(f"{dims} quantile", quantiles(draws[name]), meaning, units)

    elasticity, year = draws["elasticity"], pd.DatetimeIndex(problem.time).year
    years = np.unique(year).astype(np.int64)
    spans = [elasticity[..., slice(*np.searchsorted(year, [y, y + 1]))] for y in years]
    pooled = [np.quantile(span.astype(float), QUANTILES) for span in spans]
    meaning = "slope of the reserve demand curve, pooling all the draws of the year's days"
    summary["elasticity_by_year"] = variable("year quantile", np.array(pooled), meaning, SLOPE)
    for suffix, dim, negative in (
        ("", "time", (elasticity < 0).mean(axis=(0, 1))),
        ("_by_year", "year", np.array([(span < 0).mean() for span in spans])),
    ):
        summary |= readings(dim, negative, model.confidence, suffix)
    future = draws["forecast"].reshape(-1, len(origins), len(data.names))
    ols = rolling_slope(future[..., 0], future[..., -1], origins, _OLS_WINDOW)
    meaning = f"OLS slope of spread forecasts on reserve forecasts over {_OLS_WINDOW} days"
    summary["ols_slope"] = variable("origin", ols, meaning, SLOPE)

    yearly = np.stack([span.mean(axis=-1, dtype=float) for span in spans], axis=-1)
    meaning = "mean of the year's daily slopes"
    posterior["elasticity_by_year"] = variable("chain draw year", yearly, meaning, SLOPE)
    watched = {
        "monitor.yearly elasticity": yearly,
        "monitor.latest elasticity": elasticity[..., -1],
    }
    checks, blocks, warnings = diagnostics(watched | draws)
    r_hat, ess, _ = mixing(yearly)
    checks["r_hat_by_year"] = variable("year", r_hat, "R-hat of the yearly mean slope", "1")
    checks["ess_by_year"] = variable("year", ess, "bulk ESS of the yearly mean slope", "draws")

    labels = {"origin": problem.time[origins], "variable": data.names, "year": years}
    if problem.exogenous is not None:
        labels["exogenous"] = problem.exogenous.names
    groups = {
        "/": xr.Dataset(attrs={"warnings": warnings}),
        "summary": dataset(summary, time=problem.time, **labels),
        "posterior": dataset(posterior, time=problem.time, **labels),
        "diagnostics": dataset(checks, block=blocks, year=years),
        "observed_data": dataset(observed(data, conventions), time=data.index),
        GROUP: conventions.to_dataset(),
    }
    return xr.DataTree.from_dict(groups)


def readings(
    dim: str, negative: Floats, confidence: float, suffix: str = ""
) -> dict[str, xr.Variable]:
    """The probability that the slope is negative, and the reading that follows from it."""
    meaning = f"ample if the slope's {100 * confidence:g}% band is below zero, else abundant"
    return {
        f"probability_negative{suffix}": variable(
            dim, negative, "probability that the slope is negative", "1"
        ),
        f"reading{suffix}": variable(dim, slope.reading(negative, confidence), meaning, "1"),
    }
