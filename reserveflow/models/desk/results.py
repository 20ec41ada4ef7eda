"""The Tobit's draws as results: Table 1, paths, marginal effects and probabilities.

With z = (latent mean - threshold) / sigma and the Mills ratio m = phi(z) / Phi(z), a regressor with
coefficient b moves the latent mean by b, the mean of an operation by b (1 - m (m + z)), and the
mean over all days by b (Phi(z) + phi(z) (threshold - value recorded when censored) / sigma).
"""

import datetime
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from ...arrays import Arrays, Floats
from ..convergence import diagnose
from ..labels import dataset, quantiles, variable
from ..tvpvar.chain import evenly
from .problem import Problem
from .variables import maintenance_day

EFFECTS = ("latent", "censored", "truncated")
_RATIO = "units of the response per unit of the regressor"
_OWN = "units of the response"


def effect_factors(z: Floats, jump: Floats | float) -> Floats:
    """What multiplies a coefficient in each of EFFECTS, along a new first axis."""
    mills = np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2))
    chance = special.ndtr(z)
    return np.stack([np.ones_like(z), chance * (1 + mills * jump), 1 - mills * (mills + z)])


def _period(problem: Problem, draws: Arrays, start: datetime.date) -> dict[str, xr.Dataset]:
    """The summary, posterior and acceptance of one period."""
    drifting = problem.prior.walk is not None
    path = draws["coefficient"] if drifting else problem.in_units(draws["coefficient"])
    average, sigma = path.mean(axis=2, dtype=float), abs(problem.unit) * draws["sigma"]

    some = draws["position"][0]
    z = draws["mean"] / draws["sigma"][:, some, None]
    jump = (problem.threshold - problem.recorded) / (problem.unit * draws["sigma"][:, some, None])
    slopes = np.broadcast_to(path[:, some][..., 1:], (*z.shape, path.shape[-1] - 1))
    effects = np.einsum("ecdt,cdtr->cder", effect_factors(z, jump), slopes) / z.shape[-1]
    effects = np.concatenate([np.full((*effects.shape[:-1], 1), np.nan), effects], axis=-1)
    chance = special.ndtr(z)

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
        day = maintenance_day(problem.time, start)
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
    return {
        "summary": dataset(summary, **labels),
        "posterior": dataset(posterior, **labels),
        "diagnostics": dataset({"acceptance_rate": variable("", rate, meaning, "1")}),
    }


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
    start: datetime.date,
) -> xr.DataTree:
    """All the periods together. `frame` has the response, then the regressors."""
    parts = [_period(problem, each, start) for problem, each in zip(problems, draws, strict=True)]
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
    used, y = frame.loc[time], np.concatenate([problem.y for problem in problems])
    observed = {
        "response": variable("time", used.iloc[:, 0], str(frame.columns[0]), _OWN),
        "censored": variable("time", np.where(np.isnan(y), np.nan, y == 0), "1 if censored", "1"),
    }
    if used.shape[1] > 1:
        observed["regressors"] = variable(
            "time regressor", used.iloc[:, 1:], "regressors", "their own"
        )
    groups["observed_data"] = dataset(observed, time=time, regressor=tuple(frame.columns[1:]))
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs={"warnings": warnings}), **groups})
