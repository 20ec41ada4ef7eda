"""The Tobit's draws as results: Table 1, paths, marginal effects and probabilities."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from ...arrays import Arrays, Floats
from ..convergence import diagnose
from ..labels import dataset, quantiles, variable
from ..tvpvar.chain import evenly
from .limits import recorded_value
from .outcomes import EFFECTS, density, effect_factors, log_likelihood
from .problem import Problem
from .settings import ModelSettings
from .variables import maintenance_day

_RATIO = "units of the response per unit of the regressor"
_OWN = "units of the response"


def _effects(problem: Problem, draws: Arrays, path: Floats) -> tuple[Floats, Floats, Floats]:
    """The marginal effects, those on the probability of an operation, and that probability."""
    some = draws["position"][0]
    sigma = draws["sigma"][:, some, None]
    z = (draws["mean"] - problem.floor) / sigma
    headroom = None
    if np.isfinite(problem.ceiling).any():
        headroom = (problem.ceiling - draws["mean"]) / sigma
    recorded = recorded_value(problem.limits, problem.censored_as_zero)
    jump = (problem.limits.threshold - recorded) / (problem.unit * sigma)
    slopes = np.broadcast_to(path[:, some], (*z.shape, path.shape[-1]))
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
        values[place] = (row - problem.uncensored * np.log(abs(problem.unit)))[known]
    meaning = "log density of an uncensored response, or log probability of a censored one"
    densities = variable("chain draw time", values, meaning, "1")
    return dataset({"response": densities}, time=problem.time[known])


def _period(problem: Problem, draws: Arrays, model: ModelSettings) -> dict[str, xr.Dataset]:
    """The summary, posterior and acceptance of one period."""
    drifting = problem.prior.walk is not None
    path = draws["coefficient"] if drifting else problem.in_units(draws["coefficient"])
    average, sigma = path.mean(axis=2, dtype=float), abs(problem.unit) * draws["sigma"]

    effects, on_chance, chance = _effects(problem, draws, path)

    whole = "coefficient, averaged over the days" if drifting else "coefficient"
    dims, values = ("time regressor", path) if drifting else ("regressor", average)
    operation = "probability of an operation, given the regressors and the latent past"
    summary = {
        "coefficient": variable(f"{dims} quantile", quantiles(values), "coefficient", _RATIO),
        "table": variable("regressor quantile", quantiles(average), whole, _RATIO),
        "table_mean": variable("regressor", average.mean(axis=(0, 1)), f"mean {whole}", _RATIO),
        "table_sd": variable("regressor", average.std(axis=(0, 1)), f"sd of the {whole}", _RATIO),
        "sigma": variable("quantile", quantiles(sigma), "standard deviation of the error", _OWN),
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
    labels = {"time": problem.time, "regressor": problem.names, "effect": EFFECTS}
    if drifting:
        mean = path.mean(axis=(0, 1), dtype=float)
        summary["coefficient_mean"] = variable(
            dims, mean, "posterior mean of the coefficient", _RATIO
        )
    if drifting and isinstance(problem.time, pd.DatetimeIndex):
        day = maintenance_day(problem.time, model.maintenance_start)
        labels["maintenance_day"] = np.unique(day)
        by_day = np.stack(
            [path[:, :, day == d].mean(axis=2, dtype=float) for d in np.unique(day)], 2
        )
        summary["coefficient_by_day"] = variable(
            "maintenance_day regressor quantile",
            quantiles(by_day),
            "coefficient, averaged over one day of the maintenance period",
            _RATIO,
        )
    posterior = {
        "coefficient": variable(f"chain draw {dims}", values, "coefficient", _RATIO),
        "sigma": variable("chain draw", sigma, "standard deviation of the error", _OWN),
    }
    accepted, attempts = draws["sum.moves"].sum(axis=(0, 1))
    rate = accepted / attempts if attempts else 1.0
    meaning = "share of unrestricted draws of the coefficients that were stationary"
    groups = {
        "summary": dataset(summary, **labels),
        "posterior": dataset(posterior, **labels),
        "diagnostics": dataset({"acceptance_rate": variable("", rate, meaning, "1")}),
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
) -> xr.DataTree:
    """All the periods together. `frame` has the response, then the regressors."""
    parts = [_period(problem, each, model) for problem, each in zip(problems, draws, strict=True)]
    groups = {
        g: _join([p[g] for p in parts], periods) if periods else parts[0][g] for g in parts[0]
    }

    def watched(name: str) -> Floats:
        arrays = [each[name] for each in draws]
        arrays = [a[:, :, evenly(a.shape[2], 5)] if a.ndim == 4 else a for a in arrays]
        return np.concatenate([a.reshape(*a.shape[:2], -1) for a in arrays], axis=-1)

    names = {"coefficient": "coefficients", "sigma": "sigma", "drift": "coefficient drift"}
    checks, blocks, warnings = diagnose(
        {f"monitor.{v}": watched(k) for k, v in names.items() if k in draws[0]}
    )
    groups["diagnostics"] = groups["diagnostics"].merge(dataset(checks, block=blocks))
    if (rate := float(groups["diagnostics"]["acceptance_rate"].min())) < 0.05:
        warnings.append(
            f"Only {rate:.1%} of unrestricted draws were stationary, so that restriction shapes "
            "the results. Look for a trend or a missing regressor, or lower model.lags."
        )
    time = problems[0].time.append([problem.time for problem in problems[1:]])
    used = frame.loc[time]
    censored = np.concatenate([np.where(np.isnan(p.y), np.nan, ~p.uncensored) for p in problems])
    observed = {
        "response": variable("time", used.iloc[:, 0], str(frame.columns[0]), _OWN),
        "censored": variable("time", censored, "1 if censored", "1"),
    }
    if used.shape[1] > 1:
        observed["regressors"] = variable(
            "time regressor", used.iloc[:, 1:], "regressors", "their own"
        )
    groups["observed_data"] = dataset(observed, time=time, regressor=tuple(frame.columns[1:]))
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs={"warnings": warnings}), **groups})
