"""The steps of an iteration that are particular to the time-varying VAR.

Shapes: T days, n variables, p lags. `y` is (p + T, n). `path` is the smoother's padded path, where
equation i's constant is column i * stride and its coefficient on lag l of variable j follows at
1 + (l - 1) n + j. `alpha` (T, n (n - 1) / 2) holds the rows of A below its diagonal.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from ...kernels.jit import Size, kernel, twin_of
from ...kernels.linalg import exp, invert_lower
from ...kernels.random import Stream, truncated_normal, uniform
from ...kernels.simd import item, local_matrix, local_vector

# Omori, Chib, Shephard and Nakajima's (2007) normal mixture for the log of a chi-square(1).
WEIGHTS = np.array(
    [0.00609, 0.04775, 0.13057, 0.20674, 0.22715, 0.18842, 0.12047, 0.05591, 0.01575, 0.00115]
)
MEANS = np.array(
    [1.92677, 1.34744, 0.73504, 0.02266, -0.85173, -1.97278, -3.46788, -5.55246, -8.68384, -14.65]
)
VARIANCES = np.array(
    [0.11265, 0.17788, 0.26768, 0.40611, 0.62699, 0.98583, 1.57469, 2.54498, 4.16591, 7.33342]
)
_LEVELS = WEIGHTS / np.sqrt(VARIANCES)
_DECAYS = -0.5 / VARIANCES


class Measurements(NamedTuple):
    """Noisy measurements of y, whose errors e = y - value follow

        e_t = persistence_t e_(t-1) + N(0, 1 / precision_t).

    Each array is (T, n), and is zero in the cells that are not measured in this way.
    `persistence` is also zero on the first day, and after such a cell.
    """

    value: Floats
    persistence: Floats
    precision: Floats


@kernel
def fill_regressors(n: Size, y: Floats, lags: int, x: Floats) -> None:
    """x_t = (1, y_(t-1), ..., y_(t-p))."""
    for day in range(y.shape[0] - lags):
        x[day, 0] = 1.0
        for lag in range(lags):
            for j in range(len(n)):
                x[np.uint64(day), np.uint64(1 + lag * len(n) + j)] = item(
                    y, day + lags - 1 - lag, j
                )


@kernel
def exponentials(logs: Floats, factor: float, out: Floats) -> None:
    """out = exp(factor * logs), for flat arrays. On most processors NumPy's does not vectorise."""
    for i in range(len(logs)):
        out[i] = exp(factor * logs[i])


@kernel
def compose(n: Size, alpha: Floats, sd: Floats, whiten: Floats, impact: Floats) -> None:
    """whiten = inv(Sigma) A, and its inverse `impact`, the Cholesky factor of the covariance."""
    lower, inverse = local_matrix(n), local_matrix(n)
    for day in range(sd.shape[0]):
        for i in range(len(n)):
            lower[i, i] = 1.0
            for j in range(i):
                lower[i, j] = alpha[day, i * (i - 1) // 2 + j]
        invert_lower(lower, inverse, len(n))
        for i in range(len(n)):
            precision = 1.0 / sd[day, i]
            for j in range(i + 1):
                whiten[day, i, j] = lower[i, j] * precision
                impact[day, i, j] = inverse[i, j] * sd[day, j]


@kernel
def square_shocks(n: Size, alpha: Floats, residuals: Floats, offset: Floats, out: Floats) -> None:
    """out = (A u)^2 + offset."""
    for day in range(residuals.shape[0]):
        for i in range(len(n)):
            shock = residuals[day, i]
            for j in range(i):
                shock += alpha[day, i * (i - 1) // 2 + j] * residuals[day, j]
            out[day, i] = shock * shock + offset[i]


def plain_draw_mixture(
    stream: Stream, log_sd: Floats, y: Floats, noise: Floats, work: Floats
) -> None:
    """The twin of `draw_mixture`."""
    gaps = np.clip(y - 2 * log_sd, -80, 60)[:, None]
    densities = WEIGHTS / np.sqrt(VARIANCES) * np.exp(-((gaps - MEANS) ** 2) / (2 * VARIANCES))
    cumulative = np.cumsum(densities, axis=1)
    targets = np.array([uniform(stream) for _ in y]) * cumulative[:, -1]
    component = (cumulative[:, :-1] < targets[:, None]).sum(axis=1)
    y[:] = (y - MEANS[component]) / 2
    noise[:] = VARIANCES[component] / 4


@twin_of(plain_draw_mixture)
@kernel
def draw_mixture(stream: Stream, log_sd: Floats, y: Floats, noise: Floats, work: Floats) -> None:
    """Draw each cell's component, given y = log(shock^2) = 2 log_sd + log chi-square.

    The arrays are flat. On return y = log_sd + N(0, noise). `work` is (11, any length).
    """
    for first in range(0, y.size, work.shape[1]):
        values, levels, noises = y[first:], log_sd[first:], noise[first:]
        count = min(work.shape[1], values.size)
        gaps = work[10]
        for i in range(count):
            gaps[i] = min(max(values[i] - 2.0 * levels[i], -80.0), 60.0)
        for c in range(10):
            row, mean, level, decay = work[c], MEANS[c], _LEVELS[c], _DECAYS[c]
            for i in range(count):
                row[i] = level * exp(decay * (gaps[i] - mean) ** 2)
        for c in range(1, 10):
            row, before = work[c], work[c - 1]
            for i in range(count):
                row[i] += before[i]
        for i in range(count):
            target, c = uniform(stream) * work[9, i], 0
            for below in range(9):
                c += work[below, i] < target
            values[i] = 0.5 * (values[i] - MEANS[c])
            noises[i] = 0.25 * VARIANCES[c]


@kernel
def draw_cells(
    n: Size, stream: Stream, cells: NDArray[np.int64], lower: Floats, upper: Floats, path: Floats,
    stride: int, whiten: Floats, measured: Measurements, y: Floats, residuals: Floats,
    effects: Floats,
) -> None:  # fmt: skip
    """Draw each (day, variable) in `cells` from its truncated normal conditional, in turn.

    A cell enters its own day's residuals and the next p days'. `effects` (p + 1, n) holds the
    derivatives of those residuals. `y` and `residuals` are kept up to date.

    A measured cell also enters the density of its own day's error, and of the next day's.
    """
    days, lags = residuals.shape[0], effects.shape[0] - 1
    effect = local_vector(n)
    for cell in range(cells.shape[0]):
        day, variable = cells[cell, 0], cells[cell, 1]
        reach = min(lags + 1, days - day)
        precision, pull = 0.0, 0.0
        for lag in range(reach):
            column = 1 + (lag - 1) * len(n) + variable
            now = np.uint64(day + lag)
            for i in range(len(n)):
                effect[i] = -item(path, now, i * stride + column) if lag else 1.0 * (i == variable)
                effects[lag, i] = effect[i]
                slope, shock = 0.0, 0.0
                for j in range(i + 1):
                    slope += whiten[now, i, j] * effect[j]
                    shock += whiten[now, i, j] * residuals[now, j]
                precision += slope * slope
                pull += slope * shock
        old, low, high = y[lags + day, variable], lower[day, variable], upper[day, variable]
        if measured.precision[day, variable] > 0.0:
            for later in range(day, min(day + 2, days)):
                persistence = measured.persistence[later, variable]
                innovation = y[lags + later, variable] - measured.value[later, variable]
                if persistence != 0.0:
                    earlier = y[lags + later - 1, variable] - measured.value[later - 1, variable]
                    innovation -= persistence * earlier
                slope = 1.0 if later == day else -persistence
                precision += measured.precision[later, variable] * slope * slope
                pull += measured.precision[later, variable] * slope * innovation
        mean, root = old - pull / precision, math.sqrt(precision)
        new = mean + truncated_normal(stream, (low - mean) * root, (high - mean) * root) / root
        new = min(max(new, low), high)
        y[lags + day, variable] = new
        for lag in range(reach):
            for i in range(len(n)):
                residuals[np.uint64(day + lag), i] += (new - old) * effects[lag, i]


@kernel
def propagate(
    n: Size, path: Floats, stride: int, lags: int, days: NDArray[np.int64], out: Floats
) -> None:
    """Fill out[d, 1:] (steps, n) with the responses to out[d, 0], at days[d]'s coefficients."""
    value = local_vector(n)
    for d in range(len(days)):
        for step in range(1, out.shape[1]):
            for i in range(len(n)):
                value[i] = 0.0
            for lag in range(min(step, lags)):
                for j in range(len(n)):
                    earlier = out[d, np.uint64(step - 1 - lag), j]
                    for i in range(len(n)):
                        value[i] += item(path, days[d], i * stride + 1 + lag * len(n) + j) * earlier
            for i in range(len(n)):
                out[d, step, i] = value[i]
