"""The response in new rows. With lags or drift, those rows follow the sample's last, in order."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from ...arrays import Arrays, Floats
from ...errors import InputError
from ...periods import label
from ...schema import suggestion
from ..labels import dataset, quantiles, variable
from . import kernels
from .limits import RowLimits, recorded_value, row_limits
from .outcomes import censored_mean
from .problem import Problem, check_complete
from .settings import ModelSettings

_OWN = "units of the response"


@dataclass(frozen=True)
class NewRows:
    """Standardised regressors (rows, k), with the constant first, and each row's limits."""

    index: pd.Index
    x: Floats
    limits: RowLimits


def new_rows(frame: pd.DataFrame, problem: Problem, model: ModelSettings) -> NewRows:
    """From a frame of numbers, with the sample's regressors, dummies and limits."""
    names = list(problem.names[1 : problem.x.shape[1]])
    for name in [*names, *model.limits.columns]:
        if name not in frame.columns:
            raise InputError(f"the column {name} is missing. {suggestion(name, [*frame])}")
    check_complete(frame[names])
    follows = model.lags or model.time_varying
    dated = isinstance(frame.index, pd.DatetimeIndex) and isinstance(problem.time, pd.DatetimeIndex)
    if follows and dated and frame.index[0] <= problem.time[-1]:
        raise InputError(
            f"with lags or drift, new rows follow the sample, which ends at "
            f"{label(problem.time[-1])}. But they start at {label(frame.index[0])}: remove those."
        )
    standardised = (frame[names].to_numpy() - problem.centre) / problem.scale
    x = np.column_stack([np.ones(len(frame)), standardised])
    return NewRows(frame.index, x, row_limits(frame, model.limits))


def _stationary(coefficients: Floats, lags: int) -> NDArray[np.bool_]:
    """Whether the lags of each draw in (chain, draw, coefficient) are stationary."""
    workspace = np.zeros(lags)
    draws = coefficients.reshape(-1, 1, coefficients.shape[-1])
    verdicts = [kernels.stationary(draw, lags, workspace) for draw in draws]
    return np.reshape(verdicts, coefficients.shape[:-1])


def predict(
    rows: NewRows, problem: Problem, draws: Arrays, seed: np.random.SeedSequence
) -> xr.Dataset:
    """One simulated future for each draw, summarised a row at a time.

    Drifting lags stay stationary, as they do in the sample, by skipping any step that would end
    that. Otherwise a few futures would explode, and swamp the expected response.
    """
    rng = np.random.default_rng(seed)
    coefficients = draws["last_coefficients"].copy()
    past = draws["last_latent"]
    sigma = draws["sigma"]
    regressors = rows.x.shape[1]
    floors = (rows.limits.threshold - problem.origin) / problem.unit
    ceilings = (rows.limits.upper - problem.origin) / abs(problem.unit)
    lows = (recorded_value(rows.limits, problem.censored_as_zero) - problem.origin) / problem.unit
    found: dict[str, list[Floats]] = {}
    for x, floor, ceiling, low in zip(rows.x, floors, ceilings, lows, strict=True):
        if "drift_root" in draws:
            steps = rng.normal(size=coefficients.shape)
            moved = coefficients + np.einsum("cdij,cdj->cdi", draws["drift_root"], steps)
            allowed = _stationary(moved, problem.lags)
            coefficients[allowed, regressors:] = moved[allowed, regressors:]
            coefficients[..., :regressors] = moved[..., :regressors]
        beta = coefficients[..., :regressors]
        rho = coefficients[..., regressors:]
        mean = beta @ x + (rho * past).sum(axis=-1)
        latent = mean + sigma * rng.normal(size=sigma.shape)
        past = np.concatenate([latent[..., None], past], axis=-1)[..., : problem.lags]
        outcome = np.where(latent > floor, np.minimum(latent, ceiling), low)
        expected = problem.origin + problem.unit * censored_mean(mean, sigma, floor, ceiling, low)
        chance = special.ndtr((mean - floor) / sigma)
        summaries = {
            "outcome": quantiles(problem.origin + problem.unit * outcome),
            "mean": expected.mean(),
            "mean_band": quantiles(expected),
            "probability": chance.mean(),
            "probability_band": quantiles(chance),
        }
        for name, value in summaries.items():
            found.setdefault(name, []).append(value)
    meanings = {
        "outcome": ("row quantile", "predictive distribution of the observed response", _OWN),
        "mean": ("row", "expected observed response", _OWN),
        "mean_band": ("row quantile", "expected observed response", _OWN),
        "probability": ("row", "probability of an operation", "1"),
        "probability_band": ("row quantile", "probability of an operation", "1"),
    }
    variables = {
        name: variable(dims, np.array(found[name]), meaning, units)
        for name, (dims, meaning, units) in meanings.items()
    }
    return dataset(variables, row=rows.index)
