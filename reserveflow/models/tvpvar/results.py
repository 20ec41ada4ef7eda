"""The draws of a `tvpvar` job as labelled results."""

import functools

import numpy as np
import xarray as xr

from ...arrays import Arrays, Floats
from ...errors import InputError
from ..labels import Variables, dataset, quantiles, variable
from . import history, shock_results
from .analysis import Analysis
from .chain import diagnostics, rejection_warnings, stable_share
from .shock_results import OWN, RESPONSE, RESPONSE_DIMS

_RATIO = "units of the equation's variable per unit of the regressor"
_MANY_EXPLOSIVE = 0.25
_DRAWN = {
    "residual_sd": ("time variable", "standard deviation of the forecast error", OWN),
    "impulse_response": (RESPONSE_DIMS, RESPONSE, OWN),
    "forecast": ("steps_ahead variable", "forecast from the last date", OWN),
    "conditional_forecast": ("steps_ahead variable", "forecast given some paths", OWN),
    "exogenous_effect": (
        "response_date equation exogenous",
        "coefficient of an exogenous regressor",
        _RATIO,
    ),
    "volatility_drift": ("variable other", "covariance W of the steps of log sigma", "1"),
    "coefficient": ("time equation regressor", "coefficient", _RATIO),
}


def summarise(analysis: Analysis, draws: Arrays) -> xr.DataTree:
    """Every group but the scores."""
    problem = analysis.problem
    horizon = analysis.model.horizon
    labels = {
        "variable": problem.names,
        "other": problem.names,
        "equation": problem.names,
        "recursive_shock": problem.names,
        "time": problem.time,
        "regressor": problem.regressors,
        "exogenous": problem.exogenous.names if problem.exogenous else (),
        "response_date": problem.time[analysis.days],
        "step": np.arange(horizon + 1),
        "steps_ahead": np.arange(1, horizon + 1),
    }

    def labelled(variables: dict[str, xr.Variable], shocks: tuple[str, ...]) -> xr.Dataset:
        sources = shock_results.source_names(analysis, shocks)
        return dataset(variables, shock=shocks, source=sources, **labels)

    posterior = {
        name: variable(f"chain draw {dims}", draws[name], meaning, units)
        for name, (dims, meaning, units) in _DRAWN.items()
        if name in draws
    }
    checks, blocks, warnings = diagnostics(draws)
    warnings += _explosive(analysis, draws, checks)
    histories, history_warnings = _histories(analysis, draws)
    warnings += history_warnings
    groups = {
        "summary": labelled(_summary(analysis, draws) | histories["summary"], problem.names),
        "posterior": labelled(posterior, problem.names),
        "diagnostics": dataset(checks, block=blocks),
        "observed_data": _observed(analysis),
    }
    if analysis.signs is not None:
        variables, own_warnings = shock_results.signs(draws)
        groups["signs"] = labelled(variables | histories["signs"], analysis.signs.names)
        warnings += own_warnings
    if analysis.instrument is not None:
        variables, own_warnings = shock_results.instrument(draws)
        variables |= histories["instrument"]
        groups["instrument"] = labelled(variables, (str(analysis.instrument.name),))
        warnings += own_warnings
    if analysis.model.log_likelihood:
        meaning = "log density of each date's data, given the lags and that date's parameters"
        densities = variable("chain draw time", draws["log_likelihood"], meaning, "1")
        groups["log_likelihood"] = dataset({"value": densities}, time=problem.time)
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs={"warnings": warnings}), **groups})


def _mean(draws: Arrays, name: str) -> Floats:
    """The posterior mean of something that the chains added up."""
    draws_per_chain = draws["forecast"].shape[1]
    return np.asarray(draws[f"sum.{name}"].mean(axis=(0, 1)) / draws_per_chain)


def _histories(analysis: Analysis, draws: Arrays) -> tuple[dict[str, Variables], list[str]]:
    """The historical decomposition of each group that has one, and at most one warning."""
    problem = analysis.problem
    estimate = history.estimate_at_means(
        problem,
        path=_mean(draws, "coefficient"),
        y=_mean(draws, "y"),
        sd=draws["residual_sd"].mean(axis=(0, 1), dtype=float),
        correlation=_mean(draws, "correlation"),
    )
    rotations = {"summary": np.eye(len(problem.names))[None]}
    for scheme in ("signs", "instrument"):
        if f"{scheme}.rotation" in draws:
            rotations[scheme] = np.concatenate(draws[f"{scheme}.rotation"])
    histories = {}
    warnings = []
    for group, of_group in rotations.items():
        parts, own_warnings = history.decompose(problem, estimate, of_group)
        histories[group] = {"historical_decomposition": parts}
        warnings += own_warnings
    return histories, warnings[:1]


def _summary(analysis: Analysis, draws: Arrays) -> dict[str, xr.Variable]:
    problem = analysis.problem
    mean = functools.partial(_mean, draws)
    residual_sd = draws["residual_sd"].mean(axis=(0, 1), dtype=float)
    means = {
        "residual_sd": (residual_sd, *_DRAWN["residual_sd"]),
        "coefficient": (problem.in_units(mean("coefficient")), *_DRAWN["coefficient"]),
        "correlation": (mean("correlation"), "time variable other", "error correlation", "1"),
        "filled": (problem.centre + problem.scale * mean("y"), "time variable", "data", OWN),
    }
    summary = {
        name: variable(dims, values, f"posterior mean of the {meaning}", units)
        for name, (values, dims, meaning, units) in means.items()
    }
    for name, (dims, meaning, units) in _DRAWN.items():
        if name in draws and name not in ("volatility_drift", "coefficient"):
            bands = variable(f"{dims} quantile", quantiles(draws[name]), meaning, units)
            summary[f"{name}_band" if name in means else name] = bands
    return summary | shock_results.recursive(draws)


def _explosive(analysis: Analysis, draws: Arrays, checks: dict[str, xr.Variable]) -> list[str]:
    """Warnings on stability. The share of proposals that were stable joins the `checks`."""
    if analysis.model.reject_explosive:
        checks["stable_share"] = stable_share(draws)
        return rejection_warnings(draws, "Take differences of series that trend")
    share = float(checks["explosive_share"])
    if share <= _MANY_EXPLOSIVE:
        return []
    return [
        f"{share:.0%} of draws are explosive, so long responses, forecasts and decompositions "
        "are unreliable. Take differences of series that trend, or set "
        "model.reject_explosive = true."
    ]


def _observed(analysis: Analysis) -> xr.Dataset:
    data = analysis.data
    observed = {
        "value": variable("time variable", data.values, "data, training sample included", OWN),
        "rounding": variable("variable", data.rounding, "step to which data are rounded", OWN),
    }
    exogenous = []
    if data.exogenous is not None:
        exogenous = list(data.exogenous.columns)
        observed["exogenous_value"] = variable(
            "time exogenous", data.exogenous, "exogenous regressors", "their own"
        )
    return dataset(observed, time=data.index, variable=data.names, exogenous=exogenous)


def check_identified(results: xr.DataTree) -> None:
    """Refuse to pass off as a success a run in which no draw met the signs."""
    if "signs" in results and (results["signs/accepted_draws"] == 0).any():
        raise InputError(
            "no draw meets identification.signs: they may contradict one another, or the data. "
            "Restrict fewer steps or model.response_dates, or raise identification.rotations."
        )
