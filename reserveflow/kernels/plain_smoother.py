"""The twin of `smoother`, as a textbook writes it. It uses the same random numbers.

With P the variance of b_t given earlier days, and e the forecast error, the Kalman filter is

    F = Z P Z' + H,    K = P Z' inv(F),    mean += K e,    P -= K Z P,

and the smoothed increment is Q r_t, where r_t = r_(t+1) + Z' (inv(F) e - K' r_(t+1)).
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .random import Stream, fill_normal
from .simd import LANES, padded, round_up

CHUNK = 32  # days whose increments are simulated together


class Relaxation(NamedTuple):
    """Adler's (1981) overrelaxation, which sends a path to the far side of its conditional mean.

        new path = correlation earlier path + (1 - correlation) draw

    This keeps the conditional distribution if the draw's deviation from the mean is `amplitude`
    times the usual one. To get such a draw, multiply the factors of H, Q and V by `amplitude`.
    """

    correlation: float
    steps: Floats  # (T + 1, k): b_0 and each v_t of the earlier path, which the new one replaces

    @property
    def amplitude(self) -> float:
        """It is 1 if there is no correlation."""
        return math.sqrt((1 + self.correlation) / (1 - self.correlation))


class PlainSmoother:
    """The methods and results are those of `TunedSmoother`."""

    def __init__(self, days: int, equations: int, regressors: int) -> None:
        stride = round_up(regressors, LANES)
        count = equations * regressors
        self.padded_regressors = padded(days + 1, stride)
        self.regressors = self.padded_regressors[:days, :regressors]
        self.padded_path = padded(days, equations * stride)
        self.path = self.padded_path[:days].reshape(days, equations, stride)[:, :, :regressors]
        self.residuals = np.zeros((days, equations))
        self._increments = np.zeros((round_up(days, CHUNK), count))
        self._gains = np.zeros((days, count, equations))
        self._scaled_errors = np.zeros((days, equations))

    def draw(
        self,
        stream: Stream,
        y: Floats,
        noise_root: Floats,
        drift_root: Floats,
        start_mean: Floats,
        start_root: Floats,
    ) -> int:
        self.start(stream, drift_root, start_mean, start_root)
        return self.finish(stream, y, noise_root)

    def start(
        self, stream: Stream, drift_root: Floats, start_mean: Floats, start_root: Floats
    ) -> None:
        self._drift_root = drift_root
        self._start_variance = start_root @ start_root.T
        self._simulated_start = start_mean + start_root @ _normals(stream, len(start_mean))
        self._level = self._simulated_start.copy()  # the simulation, plus its filtered correction
        self._mean = start_mean.copy()
        self._variance = self._start_variance.copy()
        self._filtered = 0

    def advance(self, stream: Stream, y: Floats, noise_root: Floats, until: int) -> int:
        drift = self._drift_root @ self._drift_root.T
        for day in range(self._filtered, until):
            if day % CHUNK == 0:
                shocks = _normals(stream, CHUNK * len(drift)).reshape(CHUNK, -1)
                self._increments[day : day + CHUNK] = shocks @ self._drift_root.T
            design = self._design(day)
            self._level += self._increments[day]
            self._variance += drift
            noise = noise_root[day] @ _normals(stream, y.shape[1])
            error = y[day] - design @ self._level - noise
            forecast_variance = design @ self._variance @ design.T
            forecast_variance += noise_root[day] @ noise_root[day].T
            if not np.isfinite(forecast_variance).all() or np.linalg.det(forecast_variance) <= 0:
                return day
            gain = np.linalg.solve(forecast_variance, design @ self._variance).T
            self._level += gain @ error
            self._mean += gain @ (y[day] - design @ self._mean)
            self._variance -= gain @ forecast_variance @ gain.T
            self._gains[day] = gain
            self._scaled_errors[day] = np.linalg.solve(forecast_variance, error)
        self._filtered = until
        return -1

    def filtered(self, y: Floats) -> tuple[Floats, Floats]:
        return self._mean.copy(), self._variance.copy()

    def finish(
        self, stream: Stream, y: Floats, noise_root: Floats, relaxation: Relaxation | None = None
    ) -> int:
        days = len(y)
        failed = self.advance(stream, y, noise_root, days)
        if failed >= 0:
            return failed
        drift = self._drift_root @ self._drift_root.T
        weight = np.zeros(len(drift))
        for day in reversed(range(days)):
            surprise = self._scaled_errors[day] - self._gains[day].T @ weight
            weight += self._design(day).T @ surprise
            self._increments[day] += drift @ weight
        start = self._simulated_start + self._start_variance @ weight
        if relaxation is not None:
            correlation, steps = relaxation
            drawn = np.vstack([start, self._increments[:days]])
            steps[:] = correlation * steps + (1 - correlation) * drawn
            start = steps[0]
            self._increments[:days] = steps[1:]
        levels = start + np.cumsum(self._increments[:days], axis=0)
        self.path[:] = levels.reshape(self.path.shape)
        self.residuals[:] = y - np.einsum("tij,tj->ti", self.path, self.regressors)
        return -1

    def squares(self) -> Floats:
        increments = self._increments[: len(self.path)]
        return increments.T @ increments

    def _design(self, day: int) -> Floats:
        return np.kron(np.eye(self.path.shape[1]), self.regressors[day])


def _normals(stream: Stream, count: int) -> Floats:
    draws = np.empty(count)
    fill_normal(stream, draws)
    return draws
