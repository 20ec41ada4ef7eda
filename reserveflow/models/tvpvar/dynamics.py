"""What one posterior draw implies: impulse responses, forecasts and stability.

All three take positions in the estimation sample, and work in the sampler's standardised units.
"""

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from ...kernels.random import Stream, fill_normal
from . import kernels
from .sampler import Sampler


def responses(sampler: Sampler, days: NDArray[np.int64], shock: int, horizon: int) -> Floats:
    """Responses (days, horizon + 1, n) to a one-sd structural shock, at each day's parameters."""
    out = np.empty((len(days), horizon + 1, len(sampler.size)))
    out[:, 0] = sampler.impact[days, :, shock]
    path, lags = sampler.smoother.padded_path, sampler.problem.lags
    kernels.propagate(sampler.size, path, sampler.stride, lags, days, out)
    return out


def forecast(sampler: Sampler, days: NDArray[np.int64], horizon: int) -> Floats:
    """One simulated future (days, horizon, n) from each day, in which all parameters drift."""
    state, lags, n = sampler.state, sampler.problem.lags, len(sampler.size)
    stream = state["forecast_stream"]  # apart from the chain's, so forecasting never alters it

    def walk(start: Floats, root: Floats) -> Floats:
        steps = _normals(stream, horizon * len(days), len(root)) @ root.T
        path = steps.reshape(horizon, *start.shape)
        for step in range(horizon):
            path[step] += path[step - 1] if step else start
        return path

    coefficients = walk(sampler.path[days], state["q_root"])
    shocks = np.exp(walk(state["log_sd"][days], state["w_root"]))
    shocks *= _normals(stream, *shocks.shape)
    for j in range(1, n):
        row = walk(state["alpha"][days, j * (j - 1) // 2 : j * (j + 1) // 2], state[f"s_root{j}"])
        shocks[..., j] -= np.einsum("hdi,hdi->hd", row, shocks[..., :j])
    history = np.empty((len(days), horizon + lags, n))  # newest first, as the regressors are
    history[:, horizon:] = state["y"][days[:, None] + lags - np.arange(lags)]
    for step in range(horizon):
        x = history[:, horizon - step :][:, :lags].reshape(len(days), -1)
        mean = coefficients[step, :, :, 0] + np.einsum("dij,dj->di", coefficients[step, ..., 1:], x)
        history[:, horizon - step - 1] = mean + shocks[step]
    return history[:, :horizon][:, ::-1]


def explosive(coefficients: Floats) -> NDArray[np.bool_]:
    """Whether each VAR in (..., n, 1 + n p) has a root outside the unit circle."""
    n, width = coefficients.shape[-2], coefficients.shape[-1] - 1
    companion = np.zeros((*coefficients.shape[:-2], width, width)) + np.eye(width, k=-n)
    companion[..., :n, :] = coefficients[..., 1:]
    return np.asarray(np.abs(np.linalg.eigvals(companion)).max(axis=-1) > 1)


def _normals(stream: Stream, *shape: int) -> Floats:
    out = np.empty(shape)
    fill_normal(stream, out.ravel())
    return out
