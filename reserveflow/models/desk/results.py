"""The Tobit's draws as results: Table 1, paths, marginal effects and probabilities."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from ...arrays import Arrays, Floats, Integers, evenly_spaced
from ...data.desk.variables import maintenance_day
from ..convergence import diagnose
from ..labels import dataset, quantiles, variable
from .limits import recorded_value
from .outcomes import EFFECTS, density, effect_factors, log_likelihood
from .problem import Problem
from .settings import ModelSettings

_RATIO = "units of the response per unit of the regressor"
_OWN = "units of the response"


def _effects(problem: Problem, draws: Arrays, path: Floats) -> tuple[Floats, Floats, Floats]:
    """The marginal effects, those on the probability of an operation, and that probability."""
    daily = draws["position"][0]  # the draws that kept each day's latent mean
    sigma = draws["sigma"][:, daily, None]
    z = (draws["mean"] - problem.floor) / sigma
    headroom = None
    if np.isfinite(problem.ceiling).any():
        headroom = (problem.ceiling - draws["mean"]) / sigma
    recorded = recorded_value(problem.limits, problem.censored_as_zero)
    jump = (problem.limits.threshold - recorded) / (problem.unit * sigma)
    slopes = np.broadcast_to(path[:, daily], (*z.shape, path.shape[-1]))
    days = z.shape[-1]
    effects = np.einsum("ecdt,cdtr->cder", effect_factors(z, jump, headroom), slopes) / days
    on_chance = np.einsum("cdt,cdtr->cdr", density(z) / (problem.unit * sigma), slopes) / days
    effects[..., 0] = np.nan  # the constant
    on_chance[..., 0] = np.nan
    return effects, on_chance, special.ndtr(z)


def _log_likelihood(problem: Problem, draws: Arrays, path: Floats) -> xr.Dataset:
    """Of the rows whose response is known, in the user's units. `path` is in those units too."""
    known = ~np.isnan(problem.y)
    x = np.column_stack([problem.x[:, 0], problem.centre + problem.scale * problem.x[:, 1:]])
    values = np.empty((*draws["sigma"].shape, known.sum()), np.float32)
    for place in np.ndindex(draws["sigma"].shape):
        mean = ((path[place] * x).sum(axis=1) - problem.origin) / problem.unit
        row = log_likelihood(problem.y, mean, draws["sigma"][place], problem.floor, problem.ceiling)
        row[problem.uncensored] -= np.log(abs(problem.unit))  # a density changes with the unit
        values[place] = row[known]
    meaning = "log density of an uncensored response, or log probability of a censored one"
    densities = variable("chain draw time", values, meaning, "1")
    return dataset({"response": densities}, time=problem.time[known])


def _by_maintenance_day(path: Floats, day: Integers) -> xr.Variable:
    means = [path[:, :, day == one].mean(axis=2, dtype=float) for one in np.unique(day)]
    return variable(
        "maintenance_day regressor quantile",
        quantiles(np.stack(means, axis=2)),
        "coefficient, averaged over one day of the maintenance period",
        _RATIO,
    )


def _acceptance(draws: Arrays) -> xr.Dataset:
    accepted, attempts = draws["sum.moves"].sum(axis=(0, 1))
    rate = accepted / attempts if attempts else 1.0
    meaning = "share of unrestricted draws of the coefficients that were stationary"
    return dataset({"acceptance_rate": variable("", rate, meaning, "1")})


def _effect_summaries(problem: Problem, draws: Arrays, path: Floats) -> dict[str, xr.Variable]:
    effects, on_chance, chance = _effects(problem, draws, path)
    operation = "probability of an operation, given the regressors and the latent past"
    return {
        "marginal_effect": variable(
            "effect regressor quantile",
            quantiles(effects),
            "same-day effect, averaged over the days",
            _RATIO,
        ),
        "probability_effect": variable(
            "regressor quantile",
            quantiles(on_chance),
            "same-day effect on the probability of an operation, averaged over the days",
            "probability per unit of the regressor",
        ),
        "probability": variable("time", chance.mean(axis=(0, 1)), operation, "1"),
        "probability_band": variable("time quantile", quantiles(chance), operation, "1"),
    }


def _true_coefficients(problem: Problem, truth: pd.DataFrame) -> dict[str, xr.Variable]:
    """Those of a simulation. Any that it lacks, such as a lag's, played no part and are zero."""
    daily = truth.loc[problem.time].reindex(columns=list(problem.names), fill_value=0.0)
    meaning = "coefficient of the simulation"
    return {
        "true_coefficient": variable("time regressor", daily, meaning, _RATIO),
        "true_table": variable(
            "regressor", daily.mean(), f"{meaning}, averaged over the days", _RATIO
        ),
    }


def _period(
    problem: Problem, draws: Arrays, model: ModelSettings, truth: pd.DataFrame | None
) -> dict[str, xr.Dataset]:
    """The summary, posterior and acceptance of one period."""
    drifting = problem.prior.walk is not None
    path = draws["coefficient"] if drifting else problem.in_units(draws["coefficient"])
    average = path.mean(axis=2, dtype=float)
    sigma = abs(problem.unit) * draws["sigma"]
    if drifting:
        dims = "time regressor"
        values = path
        meaning = "coefficient, averaged over the days"
    else:
        dims = "regressor"
        values = average
        meaning = "coefficient"
    summary = {
        "coefficient": variable(f"{dims} quantile", quantiles(values), "coefficient", _RATIO),
        "table": variable("regressor quantile", quantiles(average), meaning, _RATIO),
        "table_mean": variable("regressor", average.mean(axis=(0, 1)), f"mean {meaning}", _RATIO),
        "table_sd": variable("regressor", average.std(axis=(0, 1)), f"sd of the {meaning}", _RATIO),
        "sigma": variable("quantile", quantiles(sigma), "standard deviation of the error", _OWN),
        **_effect_summaries(problem, draws, path),
    }
    if truth is not None:
        summary |= _true_coefficients(problem, truth)
    labels = {"time": problem.time, "regressor": problem.names, "effect": EFFECTS}
    if drifting:
        mean = path.mean(axis=(0, 1), dtype=float)
        summary["coefficient_mean"] = variable(
            dims, mean, "posterior mean of the coefficient", _RATIO
        )
    if drifting and isinstance(problem.time, pd.DatetimeIndex):
        day = maintenance_day(problem.time, model.maintenance_start)
        labels["maintenance_day"] = np.unique(day)
        summary["coefficient_by_day"] = _by_maintenance_day(path, day)
    posterior = {
        "coefficient": variable(f"chain draw {dims}", values, "coefficient", _RATIO),
        "sigma": variable("chain draw", sigma, "standard deviation of the error", _OWN),
    }
    groups = {
        "summary": dataset(summary, **labels),
        "posterior": dataset(posterior, **labels),
        "diagnostics": _acceptance(draws),
    }
    if model.log_likelihood:
        groups["log_likelihood"] = _log_likelihood(problem, draws, path)
    return groups


def _join(parts: list[xr.Dataset], periods: list[str]) -> xr.Dataset:
    """Daily results follow one another in time, and the others gain a dimension `period`."""
    joined = {}
    for name, first in parts[0].data_vars.items():
        along = "time" if "time" in first.dims else pd.Index(periods, name="period", dtype=object)
        array = xr.concat([part[name] for part in parts], along, join="outer")
        joined[name] = array.transpose("chain", "draw", ..., missing_dims="ignore")
    return xr.Dataset(joined)


def summarise(
    frame: pd.DataFrame,
    problems: Sequence[Problem],
    draws: Sequence[Arrays],
    periods: list[str] | None,
    model: ModelSettings,
    truth: pd.DataFrame | None,
) -> xr.DataTree:
    """All the periods together. `frame` has the response, then the regressors."""
    parts = [
        _period(problem, each, model, truth) for problem, each in zip(problems, draws, strict=True)
    ]
    groups = parts[0]
    if periods:
        groups = {name: _join([part[name] for part in parts], periods) for name in parts[0]}
    checks, blocks, warnings = diagnose(_monitors(draws))
    groups["diagnostics"] = groups["diagnostics"].merge(dataset(checks, block=blocks))
    rate = float(groups["diagnostics"]["acceptance_rate"].min())
    if rate < 0.05:
        warnings.append(
            f"Only {rate:.1%} of proposed draws were stationary, so that restriction shapes "
            "the results. Look for a trend or a missing regressor, or lower model.lags."
        )
    groups["observed_data"] = _observed(frame, problems)
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs={"warnings": warnings}), **groups})


def _monitors(draws: Sequence[Arrays]) -> Arrays:
    """Each block's draws (chain, draw, value), with the periods side by side."""
    blocks = {"coefficient": "coefficients", "sigma": "sigma", "drift": "coefficient drift"}
    monitors = {}
    for name, block in blocks.items():
        if name in draws[0]:
            by_period = [_watched(period[name]) for period in draws]
            monitors[f"monitor.{block}"] = np.concatenate(by_period, axis=-1)
    return monitors


def _watched(values: Floats) -> Floats:
    """Draws as (chain, draw, value). A path (chain, draw, day, k) is watched on a few days."""
    if values.ndim == 4:
        values = values[:, :, evenly_spaced(values.shape[2], 5)]
    return values.reshape(*values.shape[:2], -1)


def _observed(frame: pd.DataFrame, problems: Sequence[Problem]) -> xr.Dataset:
    time = problems[0].time.append([problem.time for problem in problems[1:]])
    used = frame.loc[time]
    censored = [np.where(np.isnan(problem.y), np.nan, ~problem.uncensored) for problem in problems]
    observed = {
        "response": variable("time", used.iloc[:, 0], str(frame.columns[0]), _OWN),
        "censored": variable("time", np.concatenate(censored), "1 if censored", "1"),
    }
    if used.shape[1] > 1:
        observed["regressors"] = variable(
            "time regressor", used.iloc[:, 1:], "regressors", "their own"
        )
    return dataset(observed, time=time, regressor=tuple(frame.columns[1:]))
