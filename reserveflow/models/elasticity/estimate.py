"""The in-sample elasticity: what its chains record, and the results they become."""

import functools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ...arrays import Arrays, Floats, Integers
from ...data.daily.panel import Panel
from ..conventions import GROUP, Conventions
from ..convergence import mixing
from ..labels import QUANTILES, Variables, dataset, quantiles, variable
from ..sampling import Estimation, SamplerSettings
from ..tvpvar import dynamics
from ..tvpvar.chain import diagnostics, estimation, rejection_warnings, stable_share
from ..tvpvar.fences import within_fences
from ..tvpvar.observations import Observations
from ..tvpvar.problem import Problem
from ..tvpvar.sampler import Sampler
from . import slope
from .liabilities import liabilities
from .settings import ModelSettings
from .slope import RESERVES, SPREAD

SLOPE_UNIT = "bp per percentage point"
_FORECAST_EVERY = 5
_OLS_WINDOW = 244


def prepare(
    panel: Panel, exogenous: pd.DataFrame, model: ModelSettings, sampler: SamplerSettings, seed: int
) -> Estimation:
    """Check the panel against the settings, and set up the chains."""
    model = slope.with_training(model, panel)
    data = slope.observe(panel.frame, panel.rate.rounding).with_exogenous(exogenous)
    problem = slope.set_up(data, model)
    days = len(problem.time)
    # Forecasts start on every fifth day, counted back from the last.
    origins = np.arange((days - 1) % _FORECAST_EVERY, days, _FORECAST_EVERY)
    _, year_starts = np.unique(pd.DatetimeIndex(problem.time).year, return_index=True)
    record = functools.partial(_record, model.horizon, origins, year_starts)
    summarise = functools.partial(
        _summarise, data, problem, model, origins, panel, liabilities(panel)
    )
    numbers_per_draw = 3 * days + len(origins) * len(data.names)
    return estimation(problem, sampler, seed, record, summarise, numbers_per_draw)


def rolling_slope(x: NDArray[Any], y: NDArray[Any], days: NDArray[Any], window: int) -> Floats:
    """OLS slopes of y on x (draws, origins), pooling the origins of the last `window` days.

    The slope is NaN until a whole window has passed. Draws that have exploded are left out.
    """
    kept = within_fences(np.stack([x, y], axis=-1))
    x = np.where(kept, x - x.mean(dtype=float, where=kept), 0.0)
    y = np.where(kept, y - y.mean(dtype=float, where=kept), 0.0)
    means = np.stack([value.mean(axis=0, where=kept) for value in (x, y, x * x, x * y)])
    slopes = np.full(len(days), np.nan)
    for i in np.flatnonzero(days >= window - 1):
        in_window = (days > days[i] - window) & (days <= days[i])
        mean_x, mean_y, mean_xx, mean_xy = means[:, in_window].mean(axis=1)
        slopes[i] = (mean_xy - mean_x * mean_y) / (mean_xx - mean_x**2)
    return slopes


def observed(data: Observations, panel: Panel) -> Variables:
    """The panel, training sample included, with NaN where a value is unknown.

    It also has the columns that no model uses, but readers of its store do.
    """
    conventions = Conventions.of(panel)
    paid = conventions.reserve_rate
    meanings = {
        "reserves": ("reserve balances", conventions.share),
        "control": (f"control rate less the {paid}", "bp"),
        "spread": (conventions.spread, "bp"),
        "size": ("what reserves are a percentage of", conventions.money),
        "ceiling": (f"the central bank's lending rate less the {paid}", "bp"),
        "floor": (f"its lowest borrowing rate, or zero before it had one, less the {paid}", "bp"),
        "required": ("required reserves", conventions.share),
        "true_elasticity": ("slope of the simulated demand curve", SLOPE_UNIT),
    }
    variables = {
        name: variable("time", panel.frame[name].to_numpy(), meaning, units)
        for name, (meaning, units) in meanings.items()
        if name in panel.frame
    }
    if data.errors:
        unknown = np.isnan(data.values[:, RESERVES])
        sd = np.where(unknown, np.nan, np.sqrt(data.errors[RESERVES].covariance()))
        meaning = "standard deviation of the error of derived reserves"
        variables["reserves_sd"] = variable("time", sd, meaning, conventions.share)
    return variables


def _record(horizon: int, origins: Integers, year_starts: Integers, sampler: Sampler) -> Arrays:
    """One draw. A target ESS applies to each year's mean slope, and to the last day's."""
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
    origins: Integers,
    panel: Panel,
    balance_sheet: xr.Dataset | None,
    draws: Arrays,
) -> xr.DataTree:
    conventions = Conventions.of(panel)
    posterior, summary = _draws_and_bands(draws, problem, model, conventions)

    elasticity = draws["elasticity"]
    years, draws_by_year = _split_by_year(elasticity, problem.time)
    pooled = [np.quantile(part.astype(float), QUANTILES) for part in draws_by_year]
    meaning = "slope of the reserve demand curve, pooling all the draws of the year's days"
    summary["elasticity_by_year"] = variable("year quantile", np.array(pooled), meaning, SLOPE_UNIT)
    negative_by_day = (elasticity < 0).mean(axis=(0, 1))
    negative_by_year = np.array([(part < 0).mean() for part in draws_by_year])
    summary |= readings("time", negative_by_day, model.confidence)
    summary |= readings("year", negative_by_year, model.confidence, suffix="_by_year")

    future = draws["forecast"].reshape(-1, len(origins), len(data.names))
    ols = rolling_slope(future[..., RESERVES], future[..., SPREAD], origins, _OLS_WINDOW)
    meaning = f"OLS slope of spread forecasts on reserve forecasts over {_OLS_WINDOW} days"
    summary["ols_slope"] = variable("origin", ols, meaning, SLOPE_UNIT)

    yearly = np.stack([part.mean(axis=-1, dtype=float) for part in draws_by_year], axis=-1)
    meaning = "mean of the year's daily slopes"
    posterior["elasticity_by_year"] = variable("chain draw year", yearly, meaning, SLOPE_UNIT)
    watched = {
        "monitor.yearly elasticity": yearly,
        "monitor.latest elasticity": elasticity[..., -1],
    }
    checks, blocks, warnings = diagnostics(watched | draws)
    if model.reject_explosive:
        checks["stable_share"] = stable_share(draws)
        warnings += rejection_warnings(draws, "Shorten the sample")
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
        "observed_data": dataset(observed(data, panel), time=data.index),
        GROUP: conventions.to_dataset(),
    }
    if balance_sheet is not None:
        groups["liabilities"] = balance_sheet
    return xr.DataTree.from_dict(groups)


def _split_by_year(draws: NDArray[Any], time: pd.Index) -> tuple[Integers, list[NDArray[Any]]]:
    """The years, and each one's part of draws (..., time)."""
    year_of_day = pd.DatetimeIndex(time).year
    years = np.unique(year_of_day).astype(np.int64)
    parts = []
    for year in years:
        first, stop = np.searchsorted(year_of_day, [year, year + 1])
        parts.append(draws[..., first:stop])
    return years, parts


def _draws_and_bands(
    draws: Arrays, problem: Problem, model: ModelSettings, conventions: Conventions
) -> tuple[Variables, Variables]:
    """The recorded draws, for the group `posterior`, and their quantiles, for `summary`."""
    after = f"{model.horizon} days after a forecast error of one point in reserves"
    meanings = {
        "numerator": ("time", f"response of the spread {after}", SLOPE_UNIT),
        "denominator": ("time", f"response of reserves {after}", "1"),
        "elasticity": ("time", "slope of the reserve demand curve", SLOPE_UNIT),
        "forecast": (
            "origin variable",
            f"in-sample forecast {model.horizon} days ahead",
            f"{conventions.share} for reserves; bp for spreads",
        ),
    }
    if problem.exogenous is not None:
        meanings["exogenous_effect"] = (
            "variable exogenous",
            "same-day effect of an exogenous regressor",
            "units of the variable per unit of the regressor",
        )
    posterior = {}
    summary = {}
    for name, (dims, meaning, units) in meanings.items():
        posterior[name] = variable(f"chain draw {dims}", draws[name], meaning, units)
        summary[name] = variable(f"{dims} quantile", quantiles(draws[name]), meaning, units)
    return posterior, summary


def readings(dim: str, negative: Floats, confidence: float, suffix: str = "") -> Variables:
    """The probability that the slope is negative, and the reading that follows from it."""
    meaning = f"ample if the slope's {100 * confidence:g}% band is below zero, else abundant"
    return {
        f"probability_negative{suffix}": variable(
            dim, negative, "probability that the slope is negative", "1"
        ),
        f"reading{suffix}": variable(dim, slope.reading(negative, confidence), meaning, "1"),
    }
