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
from .interweave import interweave
from .jit import Size, inline, kernel, size, twin_of
from .random import Stream, fill_normal, inverse_wishart_root
from .simd import local_matrix, local_vector, padded


class WalkPrior(NamedTuple):
    """s_0 ~ N(mean, root root') and W ~ inverse Wishart(scale, degrees_of_freedom); `root` is lower."""

    mean: Floats
    root: Floats
    scale: Floats
    degrees_of_freedom: float


class Walk:
    """Workspace for repeated draws. Fill `design`, `y` and `noise`, then call `draw_path`."""

    def __init__(
        self, days: int, observations: int, prior: WalkPrior, clock: Floats | None = None
    ) -> None:
        states = len(prior.mean)
        self._clock = np.arange(days + 1.0) if clock is None else clock
        self.prior = prior
        self.design = np.zeros((days, observations, states))
        self.y = np.zeros((days, observations))
        self.noise = np.zeros((days, observations))
        self.path = np.zeros((days + 1, states))
        self._size = size(states)
        self._gains = np.zeros((days, observations, states + 1))
        self._rest = np.zeros((days, observations))
        self._work = padded(states + 3, days)
        self._scale = np.zeros((states, states))

    def draw_path(self, stream: Stream, step_root: Floats, amplitude: float = 1.0) -> None:
        """Draw s_0 .. s_T into `path`, given W's lower factor. Amplitude 0 gives their mean."""
        _draw(
            self._size, stream, self.design, self.y, self.noise, step_root,
            self.prior.mean, self.prior.root, self._clock, amplitude,
            self._gains, self._rest, self.path,
        )  # fmt: skip

    def draw_steps(
        self, stream: Stream, step_root: Floats, fit: Floats, slopes: Floats | None,
        spacings: tuple[int, ...],
    ) -> bool:  # fmt: skip
        """Interweave `path` with knots at each spacing, then draw the factor of W in place.

        `fit` and `slopes` are as in `interweave`; log volatilities have no slopes. Returns False
        after a numerical failure.
        """
        for spacing in spacings:
            self.interweave(stream, fit, slopes, spacing)
        return self.draw_covariance(stream, step_root)

    def interweave(
        self, stream: Stream, fit: Floats, slopes: Floats | None, spacing: int, moves: int = -1
    ) -> None:
        """Move `path`: by default in every direction, or else by `moves` reversible moves."""
        interweave(
            self._size, stream, slopes is None, fit, fit if slopes is None else slopes, spacing,
            self.prior.scale, self.prior.degrees_of_freedom, self._clock, moves,
            self.path, self._work, self._scale,
        )  # fmt: skip

    def draw_covariance(self, stream: Stream, step_root: Floats) -> bool:
        """Draw the factor of W in place, for the path that `interweave` left."""
        degrees_of_freedom = self.prior.degrees_of_freedom + len(self.y)
        return inverse_wishart_root(stream, self._scale, degrees_of_freedom, step_root)


@inline
def _square(d: Size, root: Floats, out: Floats) -> None:
    for i in range(len(d)):
        for j in range(len(d)):
            out[i, j] = 0.0
            for m in range(len(d)):
                out[i, j] += root[i, m] * root[j, m]


@inline
def _filter(
    d: Size, design: Floats, y: Floats, noise: Floats, step_root: Floats, start: Floats,
    start_root: Floats, clock: Floats, gains: Floats,
) -> None:  # fmt: skip
    """gains[t, i] receives the Kalman gain, then the forecast error over its variance."""
    step, variance = local_matrix(d), local_matrix(d)
    mean, product = local_vector(d), local_vector(d)
    _square(d, step_root, step)
    _square(d, start_root, variance)
    for a in range(len(d)):
        mean[a] = start[a]
    for day in range(y.shape[0]):
        for a in range(len(d)):
            for b in range(a + 1):
                variance[a, b] += step[a, b] * (clock[day + 1] - clock[day])
        for i in range(y.shape[1]):
            spread, error = noise[day, i], y[day, i]
            for a in range(len(d)):
                product[a] = variance[a, 0] * design[day, i, 0]
                for b in range(1, len(d)):
                    product[a] += variance[max(a, b), min(a, b)] * design[day, i, b]
                spread += product[a] * design[day, i, a]
                error -= mean[a] * design[day, i, a]
            weight = 1.0 / spread
            for a in range(len(d)):
                gains[day, i, a] = product[a] * weight
                mean[a] += product[a] * weight * error
                for b in range(a + 1):
                    variance[a, b] -= product[a] * product[b] * weight
            gains[day, i, len(d)] = error * weight


def _plain_draw(
    d: Size, stream: Stream, design: Floats, y: Floats, noise: Floats, step_root: Floats,
    start: Floats, start_root: Floats, clock: Floats, amplitude: float, gains: Floats, rest: Floats,
    path: Floats,
) -> None:  # fmt: skip
    """The twin of `_draw`, with each day's observations taken together."""
    fill_normal(stream, path.reshape(path.size))
    fill_normal(stream, rest.reshape(rest.size))
    ticks = np.diff(clock)
    steps = np.vstack([start_root @ path[0], np.sqrt(ticks)[:, None] * path[1:] @ step_root.T])
    steps *= amplitude
    simulated = np.einsum("tia,ta->ti", design, np.cumsum(steps, axis=0)[1:])
    unexplained = y - simulated - amplitude * np.sqrt(noise) * rest
    step_variance = step_root @ step_root.T
    mean = start.copy()
    variance = start_root @ start_root.T
    filtered = []
    for day, tick in enumerate(ticks):
        variance = variance + tick * step_variance
        forecast_variance = design[day] @ variance @ design[day].T + np.diag(noise[day])
        gain = np.linalg.solve(forecast_variance, design[day] @ variance).T
        error = unexplained[day] - design[day] @ mean
        mean += gain @ error
        variance = variance - gain @ forecast_variance @ gain.T
        filtered.append((gain, np.linalg.solve(forecast_variance, error)))
    weight = np.zeros(len(d))
    for day in reversed(range(len(y))):
        gain, scaled_error = filtered[day]
        weight += design[day].T @ (scaled_error - gain.T @ weight)
        steps[day + 1] += ticks[day] * step_variance @ weight
    steps[0] += start + start_root @ start_root.T @ weight
    path[:] = np.cumsum(steps, axis=0)


@twin_of(_plain_draw)
@kernel
def _draw(
    d: Size, stream: Stream, design: Floats, y: Floats, noise: Floats, step_root: Floats,
    start: Floats, start_root: Floats, clock: Floats, amplitude: float, gains: Floats, rest: Floats,
    path: Floats,
) -> None:  # fmt: skip
    """Simulate steps with mean zero, smooth what they leave of y, and add the two up."""
    level, weight, step = local_vector(d), local_vector(d), local_matrix(d)
    fill_normal(stream, path.reshape(path.size))
    fill_normal(stream, rest.reshape(rest.size))
    for day in range(path.shape[0]):
        root = step_root if day else start_root
        length = amplitude * (math.sqrt(clock[day] - clock[day - 1]) if day else 1.0)
        for a in range(len(d) - 1, -1, -1):
            path[day, a] *= root[a, a]
            for b in range(a):
                path[day, a] += root[a, b] * path[day, b]
            path[day, a] *= length
            level[a] += path[day, a]
        for i in range(y.shape[1] if day else 0):
            value = y[day - 1, i] - amplitude * math.sqrt(noise[day - 1, i]) * rest[day - 1, i]
            for a in range(len(d)):
                value -= design[day - 1, i, a] * level[a]
            rest[day - 1, i] = value
    _filter(d, design, rest, noise, step_root, start, start_root, clock, gains)
    _square(d, step_root, step)
    for day in range(y.shape[0] - 1, -1, -1):
        for i in range(y.shape[1] - 1, -1, -1):
            surprise = gains[day, i, len(d)]
            for a in range(len(d)):
                surprise -= gains[day, i, a] * weight[a]
            for a in range(len(d)):
                weight[a] += design[day, i, a] * surprise
        for a in range(len(d)):
            for b in range(len(d)):
                path[day + 1, a] += step[a, b] * (clock[day + 1] - clock[day]) * weight[b]
    _square(d, start_root, step)
    for a in range(len(d)):
        level[a] = start[a]
        for b in range(len(d)):
            level[a] += step[a, b] * weight[b]
    for day in range(path.shape[0]):
        for a in range(len(d)):
            level[a] += path[day, a]
            path[day, a] = level[a]
