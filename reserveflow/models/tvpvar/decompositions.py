"""What each shock accounts for: of the variance of forecast errors, and of the data themselves."""

import numpy as np

from ...arrays import Floats
from .history_kernels import carry_forward
from .sampler import Sampler

BASELINE = "baseline"
EXOGENOUS = "exogenous regressors"


def variance_shares(responses: Floats, recursive: Floats) -> Floats:
    """Each shock's share of the variance of the error of forecasts up to each step.

    Both arrays are (..., step, shock, variable). `recursive` has all the shocks there are.
    """
    whole = np.square(recursive, dtype=float).sum(axis=-2, keepdims=True).cumsum(axis=-3)
    return np.square(responses, dtype=float).cumsum(axis=-3) / whole


def recursive_shocks(sampler: Sampler) -> Floats:
    """The structural shocks (days, n) of the recursive order, with unit variance."""
    shocks = np.linalg.solve(sampler.usual_impact(), sampler.smoother.residuals[..., None])
    return np.asarray(shocks[..., 0], float)


def history(sampler: Sampler, shocks: Floats, rotation: Floats) -> Floats:
    """The data (days, n, sources) in the user's units, as a sum over the last axis.

    The sources are the shocks that the columns of `rotation` (n, k) make of the recursive `shocks`,
    any other shocks together, any exogenous regressors, and the baseline. That is what the first
    lags and the constants alone would have given.
    """
    problem = sampler.problem
    lags = problem.lags
    impulses = (sampler.usual_impact() @ rotation) * (shocks @ rotation)[:, None]
    added = [impulses]
    if rotation.shape[1] < len(rotation):
        added.append((sampler.smoother.residuals - impulses.sum(axis=2))[..., None])
    constant = sampler.path[:, :, :1]
    if problem.exogenous is not None:
        exogenous = problem.exogenous
        slopes = sampler.path[:, :, -len(exogenous.names) :]
        zero = -exogenous.centre / exogenous.scale  # the user's 0, in standard units
        added.append(slopes @ (exogenous.values[: len(slopes)] - zero)[..., None])
        constant = constant + slopes @ zero[:, None]
    daily = np.concatenate([*added, constant], axis=2)
    parts = np.concatenate([np.zeros((lags, *daily.shape[1:])), daily])
    parts[:lags, :, -1] = sampler.state["y"][:lags]
    carry_forward(np.array(sampler.path), lags, parts)
    parts = parts[lags:] * problem.scale[:, None]
    parts[:, :, -1] += problem.centre
    return parts


def sources(shocks: tuple[str, ...], variables: int, exogenous: bool) -> list[str]:
    """The names along the last axis of `history`."""
    names = list(shocks)
    if len(shocks) < variables:
        names.append("other shocks")
    if exogenous:
        names.append(EXOGENOUS)
    return [*names, BASELINE]
