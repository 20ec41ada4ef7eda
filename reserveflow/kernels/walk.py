"""Gibbs draws for a random walk of a few states, and the covariance W of its steps.

    y_ti = z_ti' s_t + e_ti,   e_ti ~ N(0, v_ti)      t = 1 .. T, several i a day
    s_t = s_(t-1) + w_t,       w_t ~ N(0, c_t W),   s_0 ~ N(m, V),   W ~ inverse Wishart

A *clock* holds the cumulative sums of c, from 0. By default every c is 1.
The path comes from Durbin and Koopman's (2002) smoother, with the whole state in registers.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .interweave import EVERY_MOVE, Likelihood, StepPrior, Workspace, interweave
from .jit import Size, inline, kernel, size, twin_of
from .random import Stream, fill_normal, inverse_wishart_root
from .simd import local_matrix, local_vector


class WalkPrior(NamedTuple):
    """s_0 ~ N(mean, root root') with a lower `root`, and W ~ IW(scale, degrees_of_freedom)."""

    mean: Floats
    root: Floats
    scale: Floats
    degrees_of_freedom: float


class _Model(NamedTuple):
    """All that is given but W, for d states and m observations a day."""

    design: Floats  # (T, m, d): z
    y: Floats  # (T, m)
    noise: Floats  # (T, m): v
    clock: Floats  # (T + 1)
    start_mean: Floats  # (d)
    start_root: Floats  # (d, d): the lower factor of V


class _Filtered(NamedTuple):
    """What the filter leaves for the smoother."""

    gains: Floats  # (T, m, d): the Kalman gain K of each observation
    errors: Floats  # (T, m): first what the simulation leaves of y, and then e / F


class Walk:
    """Workspace for repeated draws. Fill `design`, `y` and `noise`, then call `draw_path`."""

    def __init__(
        self, days: int, observations: int, prior: WalkPrior, clock: Floats | None = None
    ) -> None:
        states = len(prior.mean)
        if clock is None:
            clock = np.arange(days + 1.0)
        self.prior = prior
        self.design = np.zeros((days, observations, states))
        self.y = np.zeros((days, observations))
        self.noise = np.zeros((days, observations))
        self.path = np.zeros((days + 1, states))
        self._size = size(states)
        self._model = _Model(self.design, self.y, self.noise, clock, prior.mean, prior.root)
        self._filtered = _Filtered(np.zeros_like(self.design), np.zeros_like(self.y))
        self._step_prior = StepPrior(prior.scale, prior.degrees_of_freedom, clock)
        self._work = Workspace.new(self.path)

    def draw_path(self, stream: Stream, step_root: Floats, amplitude: float = 1.0) -> None:
        """Draw s_0 .. s_T into `path`, given W's lower factor. Amplitude 0 gives their mean."""
        _draw(self._size, stream, self._model, step_root, amplitude, self._filtered, self.path)

    def draw_steps(
        self, stream: Stream, step_root: Floats, likelihood: Likelihood, spacings: tuple[int, ...]
    ) -> bool:
        """Interweave `path` with knots at each spacing, then draw the factor of W in place.

        Returns False after a numerical failure.
        """
        for spacing in spacings:
            self.interweave(stream, likelihood, spacing)
        return self.draw_covariance(stream, step_root)

    def interweave(
        self, stream: Stream, likelihood: Likelihood, spacing: int, moves: int = EVERY_MOVE
    ) -> None:
        """Move `path`: by default in every direction, or else by `moves` reversible moves."""
        interweave(self._size, stream, likelihood, self._step_prior, spacing, moves, self._work)

    def draw_covariance(self, stream: Stream, step_root: Floats) -> bool:
        """Draw the factor of W in place, for the path that `interweave` left."""
        degrees_of_freedom = self.prior.degrees_of_freedom + len(self.y)
        scale = self._work.posterior_scale
        return inverse_wishart_root(stream, scale, degrees_of_freedom, step_root)


@inline
def _square(d: Size, root: Floats, out: Floats) -> None:
    """out = root root'."""
    for i in range(len(d)):
        for j in range(len(d)):
            out[i, j] = 0.0
            for m in range(len(d)):
                out[i, j] += root[i, m] * root[j, m]


@inline
def _scale_shocks(d: Size, root: Floats, length: float, path: Floats, day: int) -> None:
    """path[day] = length root path[day], in place, for a lower `root`."""
    for a in range(len(d) - 1, -1, -1):
        path[day, a] *= root[a, a]
        for b in range(a):
            path[day, a] += root[a, b] * path[day, b]
        path[day, a] *= length


@inline
def _simulate(
    d: Size,
    stream: Stream,
    model: _Model,
    step_root: Floats,
    amplitude: float,
    steps: Floats,
    unexplained: Floats,
) -> None:
    """Simulate the model with a mean of zero, and all its shocks multiplied by `amplitude`.

    `steps` (T + 1, d) receives s_0 and each w_t, and `unexplained` (T, m) y less the simulated y.
    """
    level = local_vector(d)
    fill_normal(stream, steps.reshape(steps.size))
    fill_normal(stream, unexplained.reshape(unexplained.size))
    _scale_shocks(d, model.start_root, amplitude, steps, 0)
    for a in range(len(d)):
        level[a] += steps[0, a]
    for day in range(model.y.shape[0]):
        length = amplitude * math.sqrt(model.clock[day + 1] - model.clock[day])
        _scale_shocks(d, step_root, length, steps, day + 1)
        for a in range(len(d)):
            level[a] += steps[day + 1, a]
        for i in range(model.y.shape[1]):
            noise_sd = amplitude * math.sqrt(model.noise[day, i])
            value = model.y[day, i] - noise_sd * unexplained[day, i]
            for a in range(len(d)):
                value -= model.design[day, i, a] * level[a]
            unexplained[day, i] = value


@inline
def _filter(d: Size, model: _Model, step_root: Floats, filtered: _Filtered) -> None:
    """The Kalman filter of what the simulation leaves unexplained, an observation at a time.

    Each day P += c_t W. Then for each observation, whose forecast error is e,

        F = z' P z + v,      K = P z / F,      mean += K e,      P -= K z' P.

    Only the lower triangle of P is kept.
    """
    design = model.design
    clock = model.clock
    step_variance = local_matrix(d)
    variance = local_matrix(d)
    mean = local_vector(d)
    product = local_vector(d)  # P z
    _square(d, step_root, step_variance)
    _square(d, model.start_root, variance)
    for a in range(len(d)):
        mean[a] = model.start_mean[a]
    for day in range(model.y.shape[0]):
        for a in range(len(d)):
            for b in range(a + 1):
                variance[a, b] += step_variance[a, b] * (clock[day + 1] - clock[day])
        for i in range(model.y.shape[1]):
            forecast_variance = model.noise[day, i]
            error = filtered.errors[day, i]
            for a in range(len(d)):
                product[a] = variance[a, 0] * design[day, i, 0]
                for b in range(1, len(d)):
                    product[a] += variance[max(a, b), min(a, b)] * design[day, i, b]
                forecast_variance += product[a] * design[day, i, a]
                error -= mean[a] * design[day, i, a]
            precision = 1.0 / forecast_variance
            for a in range(len(d)):
                filtered.gains[day, i, a] = product[a] * precision
                mean[a] += product[a] * precision * error
                for b in range(a + 1):
                    variance[a, b] -= product[a] * product[b] * precision
            filtered.errors[day, i] = error * precision


def _plain_draw(
    d: Size,
    stream: Stream,
    model: _Model,
    step_root: Floats,
    amplitude: float,
    filtered: _Filtered,
    path: Floats,
) -> None:
    """The twin of `_draw`, with each day's observations taken together."""
    design, y, noise, clock, start_mean, start_root = model
    state_shocks = np.empty(path.shape)
    noise_shocks = np.empty(y.shape)
    fill_normal(stream, state_shocks.ravel())
    fill_normal(stream, noise_shocks.ravel())
    ticks = np.diff(clock)
    start = start_root @ state_shocks[0]
    steps = np.vstack([start, np.sqrt(ticks)[:, None] * state_shocks[1:] @ step_root.T])
    steps *= amplitude
    simulated = np.einsum("tia,ta->ti", design, np.cumsum(steps, axis=0)[1:])
    unexplained = y - simulated - amplitude * np.sqrt(noise) * noise_shocks

    step_variance = step_root @ step_root.T
    mean = start_mean.copy()
    variance = start_root @ start_root.T
    gains = []
    scaled_errors = []
    for day, tick in enumerate(ticks):
        variance = variance + tick * step_variance
        forecast_variance = design[day] @ variance @ design[day].T + np.diag(noise[day])
        gain = np.linalg.solve(forecast_variance, design[day] @ variance).T
        error = unexplained[day] - design[day] @ mean
        mean += gain @ error
        variance = variance - gain @ forecast_variance @ gain.T
        gains.append(gain)
        scaled_errors.append(np.linalg.solve(forecast_variance, error))

    weight = np.zeros(len(d))
    for day in reversed(range(len(y))):
        weight += design[day].T @ (scaled_errors[day] - gains[day].T @ weight)
        steps[day + 1] += ticks[day] * step_variance @ weight
    steps[0] += start_mean + start_root @ start_root.T @ weight
    path[:] = np.cumsum(steps, axis=0)


@twin_of(_plain_draw)
@kernel
def _draw(
    d: Size,
    stream: Stream,
    model: _Model,
    step_root: Floats,
    amplitude: float,
    filtered: _Filtered,
    path: Floats,
) -> None:
    """path (T + 1, d) = a simulated path + the smoothed mean of what it leaves of y.

    The smoother goes back from the last observation, and corrects the simulated steps:

        r += z (e / F - K' r)      for each observation,
        w_t += c_t W r             for each day,
        s_0 += m + V r             in the end.
    """
    clock = model.clock
    weight = local_vector(d)  # r
    level = local_vector(d)
    variance = local_matrix(d)  # W, and then V
    _simulate(d, stream, model, step_root, amplitude, path, filtered.errors)
    _filter(d, model, step_root, filtered)

    _square(d, step_root, variance)
    for day in range(model.y.shape[0] - 1, -1, -1):
        for i in range(model.y.shape[1] - 1, -1, -1):
            surprise = filtered.errors[day, i]
            for a in range(len(d)):
                surprise -= filtered.gains[day, i, a] * weight[a]
            for a in range(len(d)):
                weight[a] += model.design[day, i, a] * surprise
        for a in range(len(d)):
            for b in range(len(d)):
                path[day + 1, a] += variance[a, b] * (clock[day + 1] - clock[day]) * weight[b]
    _square(d, model.start_root, variance)
    for a in range(len(d)):
        level[a] = model.start_mean[a]
        for b in range(len(d)):
            level[a] += variance[a, b] * weight[b]

    for day in range(path.shape[0]):  # from steps to levels
        for a in range(len(d)):
            level[a] += path[day, a]
            path[day, a] = level[a]
