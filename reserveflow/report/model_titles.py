"""Titles that say which VAR or Tobit one point of a store holds."""

from typing import Any

import xarray as xr

from .findings import job_of

_PAPERS_REGRESSORS = {"need", "deficiency", "cumulative_deficiency", "rate_gap"}


def _setting(point: xr.DataTree, key: str) -> Any:
    """A key's value at this point of a sweep, or else in the job. None if it was left unset."""
    for labels in point["summary"].coords.values():
        if labels.ndim == 0 and labels.attrs.get("long_name") == key:
            return labels.item()
    table, name = key.split(".")
    return job_of(point).get(table, {}).get(name)


def var_title(point: xr.DataTree) -> str:
    """What drifts in a `tvpvar` result."""
    coefficients_drift = not _setting(point, "model.constant_coefficients")
    if _setting(point, "model.drifting_exogenous") and "exogenous" in point["summary"].dims:
        coefficients_drift = True
    volatility = "constant" if _setting(point, "model.constant_volatility") else "stochastic"
    if coefficients_drift:
        return f"Time-varying VAR with {volatility} volatility"
    return f"VAR with constant coefficients and {volatility} volatility"


def is_the_desk(point: xr.DataTree) -> bool:
    """Whether a `desk` result explains the desk's operations, and not a column of any table."""
    data = job_of(point).get("data")  # which a call from Python does not have
    if data is not None and not data.get("response"):
        return True
    regressors = set(point["summary"]["regressor"].to_numpy())
    return len(regressors & _PAPERS_REGRESSORS) > 1


def tobit_title(point: xr.DataTree) -> str:
    """The subject or the model of a `desk` result."""
    if is_the_desk(point):
        return "The desk's reaction function"
    model = "Dynamic Tobit model" if _setting(point, "model.lags") else "Tobit model"
    if _setting(point, "model.time_varying"):
        return f"{model} with drifting coefficients"
    return model
