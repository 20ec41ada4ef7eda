"""What each shock accounts for: of the variance of forecast errors, and of the data themselves."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from .history_kernels import carry_forward
from .problem import Problem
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


class Estimate(NamedTuple):
    """One value of the VAR's parameters, and of its data, in the sampler's standardised units."""

    path: Floats  # (days, n, regressors)
    impact: Floats  # (days, n, n): the effects of the recursive shocks
    y: Floats  # (lags + days, n), with no missing cell


def history(problem: Problem, estimate: Estimate, rotations: Floats) -> Floats:
    """The data (days, n, sources) in the user's units, as a sum over the last axis.

    The sources are the shocks that the columns of `rotations` (draws, n, k) make of the recursive
    ones, any other shocks together, any exogenous regressors, and the baseline. That is what the
    first lags and the constants alone would have given.

    A column q takes the part P q q' inv(P) u of a forecast error u, where P is the impact. That is
    linear in q q', so its mean over the rotations gives their mean parts.
    """
    path, impact, y = estimate
    lags = problem.lags
    days, n, _ = path.shape
    x = np.hstack([np.ones((days, 1)), *(y[lags - lag : -lag] for lag in range(1, lags + 1))])
    if problem.exogenous is not None:
        x = np.hstack([x, problem.exogenous.values[:days]])
    errors = y[lags:] - np.einsum("tij,tj->ti", path, x)
    shocks = np.linalg.solve(impact, errors[..., None])[..., 0]
    projections = np.einsum("dik,djk->ijk", rotations, rotations) / len(rotations)
    impulses = impact @ np.einsum("ijk,tj->tik", projections, shocks)
    added = [impulses]
    if rotations.shape[2] < n:
        added.append((errors - impulses.sum(axis=2))[..., None])
    constant = path[:, :, :1]
    if problem.exogenous is not None:
        exogenous = problem.exogenous
        slopes = path[:, :, -len(exogenous.names) :]
        zero = -exogenous.centre / exogenous.scale  # the user's 0, in standard units
        added.append(slopes @ (exogenous.values[:days] - zero)[..., None])
        constant = constant + slopes @ zero[:, None]
    daily = np.concatenate([*added, constant], axis=2)
    parts = np.concatenate([np.zeros((lags, *daily.shape[1:])), daily])
    parts[:lags, :, -1] = y[:lags]
    carry_forward(np.array(path, order="C"), lags, parts)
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
