"""The time-varying VAR on any table: what its chains record, and the results they become."""

import datetime
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ...arrays import Arrays
from ...errors import InputError
from ...schema import days_of
from ..labels import dataset, quantiles, variable
from ..sampling import Estimation, SamplerSettings
from ..spacing import months_between
from . import dynamics
from .chain import diagnostics, estimation, evenly
from .observations import Observations, label
from .problem import Problem, build_problem
from .sampler import Sampler
from .settings import ModelSettings

_OWN = "units of the variable"
_RATIO = "units of the equation's variable per unit of the regressor"


def prepare(
    frame: pd.DataFrame,
    rounding: Mapping[str, float],
    model: ModelSettings,
    sampler: SamplerSettings,
    seed: int,
) -> Estimation:
    """Check the data against the settings, and set up the chains."""
    data = Observations.from_frame(frame, rounding)
    training = model.training
    if isinstance(training, str):
        training = days_of("model.training", training, months_between(data.index))[-1]
    problem = build_problem(data, model.lags, training, model.prior)
    days = _response_days(problem.time, model)
    n, length = len(data.names), len(problem.time)
    numbers = length * n + (len(days) * n + 1) * n * (model.horizon + 1)
    numbers += model.keep_coefficients * length * n * len(problem.regressors)
    record = functools.partial(_record, model, days)
    summarise = functools.partial(_summarise, data, problem, model, days)
    return estimation(problem, sampler, seed, record, summarise, numbers)


def _response_days(time: pd.Index, model: ModelSettings) -> NDArray[np.int64]:
    if model.response_dates is None or model.response_dates == "all":
        return evenly(len(time), len(time) if model.response_dates else 5)
    if not isinstance(time, pd.DatetimeIndex):
        raise InputError('the data have no dates. Set model.response_dates to "all", or remove it.')
    return np.unique([_response_day(time, date) for date in model.response_dates])


def _response_day(time: pd.DatetimeIndex, date: datetime.date | str) -> int:
    """The row of a date or a period. A row of a month or a quarter answers to both its ends."""
    months = months_between(time)
    first, last = map(pd.Timestamp, days_of("model.response_dates", date, months))
    inside = np.flatnonzero((time >= first) & (time <= last))
    if len(inside):
        return int(inside[0])
    nearest = int(np.abs(time - first).argmin())
    if months in (1, 3, 12):
        periods = time.to_period({1: "M", 3: "Q", 12: "Y"}[months])
        holding = np.flatnonzero((periods.start_time <= first) & (periods.end_time >= first))
        if len(holding):
            nearest = int(holding[0])
            if (
                first == periods[nearest].start_time
                or last == periods[nearest].end_time.normalize()
            ):
                return nearest
    raise InputError(
        f"model.response_dates has {date}, which is not a date of the estimation sample "
        f"({label(time[0])} to {label(time[-1])}). The nearest is {label(time[nearest])}."
    )


def _record(model: ModelSettings, days: NDArray[np.int64], sampler: Sampler) -> Arrays:
    problem, root = sampler.problem, sampler.state["w_root"]
    covariance = np.einsum("tik,tjk->tij", sampler.impact, sampler.impact)
    sd = np.sqrt(np.einsum("tii->ti", covariance))
    shocks = range(len(problem.names))
    responses = np.stack([dynamics.responses(sampler, days, j, model.horizon) for j in shocks], 2)
    future = dynamics.forecast(sampler, np.array([len(sd) - 1]), model.horizon)[0]
    draws: dict[str, NDArray[Any]] = {
        "residual_sd": (sd * problem.scale).astype(np.float32),
        "impulse_response": (responses * problem.scale).astype(np.float32),
        "forecast": problem.centre + problem.scale * future,
        "volatility_drift": root @ root.T,
        "sum.coefficient": sampler.path,
        "sum.correlation": covariance / sd[:, :, None] / sd[:, None, :],
        "sum.y": sampler.state["y"][problem.lags :],
    }
    watched_days = evenly(len(sd), 5)
    steps = evenly(model.horizon + 1, 3)
    watched_responses = responses[evenly(len(days), 3)][:, steps]
    draws["watch.values"] = np.concatenate([sd[watched_days].ravel(), watched_responses.ravel()])
    if model.keep_coefficients:
        draws["coefficient"] = problem.in_units(sampler.path).astype(np.float32)
    return draws


def _summarise(
    data: Observations,
    problem: Problem,
    model: ModelSettings,
    days: NDArray[np.int64],
    draws: Arrays,
) -> xr.DataTree:
    def mean(name: str) -> NDArray[Any]:
        return np.asarray(draws[f"sum.{name}"].mean(axis=(0, 1)) / draws["forecast"].shape[1])

    drawn = {
        "residual_sd": ("time variable", "standard deviation of the forecast error", _OWN),
        "impulse_response": (
            "response_date step shock variable",
            "response to a structural shock of one standard deviation",
            _OWN,
        ),
        "forecast": ("steps_ahead variable", "forecast from the last date", _OWN),
        "volatility_drift": ("variable other", "covariance W of the steps of log sigma", "1"),
        "coefficient": ("time equation regressor", "coefficient", _RATIO),
    }
    posterior = {
        name: variable(f"chain draw {dims}", draws[name], meaning, units)
        for name, (dims, meaning, units) in drawn.items()
        if name in draws
    }
    means = {
        "residual_sd": (draws["residual_sd"].mean(axis=(0, 1), dtype=float), *drawn["residual_sd"]),
        "coefficient": (problem.in_units(mean("coefficient")), *drawn["coefficient"]),
        "correlation": (mean("correlation"), "time variable other", "error correlation", "1"),
        "filled": (problem.centre + problem.scale * mean("y"), "time variable", "data", _OWN),
    }
    summary = {
        name: variable(dims, values, f"posterior mean of the {meaning}", units)
        for name, (values, dims, meaning, units) in means.items()
    }
    for name in ("residual_sd", "impulse_response", "forecast"):
        dims, meaning, units = drawn[name]
        bands = variable(f"{dims} quantile", quantiles(draws[name]), meaning, units)
        summary[f"{name}_band" if name in summary else name] = bands
    checks, blocks, warnings = diagnostics(draws)
    labels = dict.fromkeys(("variable", "other", "equation", "shock"), problem.names) | {
        "time": problem.time,
        "regressor": problem.regressors,
        "response_date": problem.time[days],
        "step": np.arange(model.horizon + 1),
        "steps_ahead": np.arange(1, model.horizon + 1),
    }
    observed = {
        "value": variable("time variable", data.values, "data, training sample included", _OWN),
        "rounding": variable("variable", data.rounding, "step to which data are rounded", _OWN),
    }
    groups = {
        "/": xr.Dataset(attrs={"warnings": warnings}),
        "summary": dataset(summary, **labels),
        "posterior": dataset(posterior, **labels),
        "diagnostics": dataset(checks, block=blocks),
        "observed_data": dataset(observed, time=data.index, variable=data.names),
    }
    return xr.DataTree.from_dict(groups)
