"""The steps of an iteration that are particular to the time-varying VAR.

Shapes: T days, n variables, p lags. `y` is (p + T, n). `path` is the smoother's padded path, where
equation i's constant is column i * stride and its coefficient on lag l of variable j follows at
1 + (l - 1) n + j. `alpha` (T, n (n - 1) / 2) holds the rows of A below its diagonal.

Indices are made unsigned in places, which spares numba's test for negative ones.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...kernels.jit import Size, inline, kernel, twin_of
from ...kernels.linalg import exp, invert_lower
from ...kernels.random import Stream, normal, truncated_normal, uniform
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
_COMPONENTS = len(WEIGHTS)
_HEIGHTS = WEIGHTS / np.sqrt(VARIANCES)
_DECAYS = -0.5 / VARIANCES
_WIDE = 4.0  # standard deviations between a cell's bounds, beyond which it is overrelaxed


class Measurements(NamedTuple):
    """Noisy measurements of y, whose errors e = y - value follow

        e_t = persistence_t e_(t-1) + N(0, 1 / precision_t).

    Each array is (T, n), and is zero in the cells that are not measured in this way.
    `persistence` is also zero on the first day, and after such a cell.
    """

    value: Floats
    persistence: Floats
    precision: Floats

    @classmethod
    def zeros(cls, days: int, variables: int) -> "Measurements":
        """With no cell measured in this way."""
        shape = (days, variables)
        return cls(np.zeros(shape), np.zeros(shape), np.zeros(shape))


class Equations(NamedTuple):
    """The VAR at the present draw, in which whiten_t residuals_t is standard normal."""

    path: Floats  # padded
    stride: int
    whiten: Floats  # (T, n, n): inv(Sigma) A
    residuals: Floats  # (T, n)
    effects: Floats  # (p + 1, n): workspace for the derivatives of the residuals in one cell


def relation_columns(row: int) -> slice:
    """The columns of `alpha` that hold one row of A."""
    first = row * (row - 1) // 2
    return slice(first, first + row)


@inline
def _relation(alpha: Floats, day: int, i: int, j: int) -> float:
    """The day's A_ij, for j < i."""
    return alpha[day, i * (i - 1) // 2 + j]


@kernel
def fill_regressors(n: Size, y: Floats, lags: int, x: Floats) -> None:
    """x_t = (1, y_(t-1), ..., y_(t-p)), in the first 1 + n p columns of x (T, stride)."""
    for day in range(y.shape[0] - lags):
        x[day, 0] = 1.0
        for lag in range(lags):
            for j in range(len(n)):
                column = 1 + lag * len(n) + j
                x[np.uint64(day), np.uint64(column)] = item(y, day + lags - 1 - lag, j)


@kernel
def exponentials(logs: Floats, factor: float, out: Floats) -> None:
    """out = exp(factor * logs), for flat arrays. On most processors NumPy's does not vectorise."""
    for i in range(len(logs)):
        out[i] = exp(factor * logs[i])


@kernel
def compose(n: Size, alpha: Floats, sd: Floats, whiten: Floats, impact: Floats) -> None:
    """whiten = inv(Sigma) A, and impact = inv(A) Sigma, the Cholesky factor of the covariance.

    Both are (T, n, n). `sd` (T, n) holds the diagonal of Sigma.
    """
    lower = local_matrix(n)
    inverse = local_matrix(n)
    for day in range(sd.shape[0]):
        for i in range(len(n)):
            lower[i, i] = 1.0
            for j in range(i):
                lower[i, j] = _relation(alpha, day, i, j)
        invert_lower(lower, inverse, len(n))
        for i in range(len(n)):
            precision = 1.0 / sd[day, i]
            for j in range(i + 1):
                whiten[day, i, j] = lower[i, j] * precision
                impact[day, i, j] = inverse[i, j] * sd[day, j]


@kernel
def square_shocks(n: Size, alpha: Floats, residuals: Floats, offset: Floats, out: Floats) -> None:
    """out (T, n) = (A_t u_t)^2 + offset, for the residuals u (T, n) and an offset (n)."""
    for day in range(residuals.shape[0]):
        for i in range(len(n)):
            shock = residuals[day, i]
            for j in range(i):
                shock += _relation(alpha, day, i, j) * residuals[day, j]
            out[day, i] = shock * shock + offset[i]


def plain_draw_mixture(
    stream: Stream, log_sd: Floats, y: Floats, noise: Floats, gaps: Floats, densities: Floats
) -> None:
    """The twin of `draw_mixture`."""
    gap = np.clip(y - 2 * log_sd, -80, 60)[:, None]
    density = WEIGHTS / np.sqrt(VARIANCES) * np.exp(-((gap - MEANS) ** 2) / (2 * VARIANCES))
    cumulative = np.cumsum(density, axis=1)
    targets = np.array([uniform(stream) for _ in y]) * cumulative[:, -1]
    component = (cumulative[:, :-1] < targets[:, None]).sum(axis=1)
    y[:] = (y - MEANS[component]) / 2
    noise[:] = VARIANCES[component] / 4


@twin_of(plain_draw_mixture)
@kernel
def draw_mixture(
    stream: Stream, log_sd: Floats, y: Floats, noise: Floats, gaps: Floats, densities: Floats
) -> None:
    """Draw each cell's component c, given y = log(shock^2) = 2 log_sd + log chi-square(1).

        P(c) is in proportion to WEIGHTS_c N(y - 2 log_sd; MEANS_c, VARIANCES_c)
        y = (y - MEANS_c) / 2,      noise = VARIANCES_c / 4

    So on return y = log_sd + N(0, noise). These three arrays are flat. The cells go in batches, for
    which `gaps` (batch) and `densities` (components, batch) are workspace.
    """
    for first in range(0, y.size, len(gaps)):
        batch_y = y[first:]
        batch_log_sd = log_sd[first:]
        batch_noise = noise[first:]
        count = min(len(gaps), batch_y.size)
        for i in range(count):
            gaps[i] = min(max(batch_y[i] - 2.0 * batch_log_sd[i], -80.0), 60.0)
        for c in range(_COMPONENTS):
            density = densities[c]
            mean = MEANS[c]
            height = _HEIGHTS[c]
            decay = _DECAYS[c]
            for i in range(count):
                density[i] = height * exp(decay * (gaps[i] - mean) ** 2)
        for c in range(1, _COMPONENTS):  # cumulative sums, in place
            density = densities[c]
            before = densities[c - 1]
            for i in range(count):
                density[i] += before[i]
        for i in range(count):
            target = uniform(stream) * densities[_COMPONENTS - 1, i]
            component = 0
            for c in range(_COMPONENTS - 1):
                if densities[c, i] < target:
                    component += 1
            batch_y[i] = 0.5 * (batch_y[i] - MEANS[component])
            batch_noise[i] = 0.25 * VARIANCES[component]


@inline
def _equation_terms(
    n: Size, equations: Equations, day: int, variable: int, reach: int
) -> tuple[float, float]:
    """A cell's (precision, gradient) from the shocks of `reach` days. It fills `effects` too."""
    effect = local_vector(n)
    precision = 0.0
    gradient = 0.0
    for lag in range(reach):
        column = 1 + (lag - 1) * len(n) + variable
        now = np.uint64(day + lag)
        for i in range(len(n)):
            if lag > 0:
                effect[i] = -item(equations.path, now, i * equations.stride + column)
            else:
                effect[i] = 1.0 if i == variable else 0.0
            equations.effects[lag, i] = effect[i]
            slope = 0.0
            shock = 0.0
            for j in range(i + 1):
                slope += equations.whiten[now, i, j] * effect[j]
                shock += equations.whiten[now, i, j] * equations.residuals[now, j]
            precision += slope * slope
            gradient += slope * shock
    return precision, gradient


@inline
def _measurement_innovation(
    measured: Measurements, y: Floats, lags: int, day: int, variable: int
) -> float:
    """e_t - persistence_t e_(t-1), where e = y - value."""
    innovation = y[lags + day, variable] - measured.value[day, variable]
    persistence = measured.persistence[day, variable]
    if persistence != 0.0:
        earlier = y[lags + day - 1, variable] - measured.value[day - 1, variable]
        innovation -= persistence * earlier
    return innovation


@kernel
def draw_cells(
    n: Size,
    stream: Stream,
    cells: Integers,
    y: Floats,
    lower: Floats,
    upper: Floats,
    equations: Equations,
    measured: Measurements,
    correlation: float,
) -> None:
    """Draw each (day, variable) in `cells`, in turn, between its bounds `lower` and `upper` (T, n).

    A cell enters the standardised shocks of its own day and the next p days. A measured cell also
    enters the innovations of its own day's error and the next day's. Each of these is linear in the
    cell, with some slope, so before truncation

        cell ~ N(old - gradient / precision, 1 / precision),
        precision = sum of slope^2,      gradient = sum of slope * shock.

    Where the bounds are wide, the draw is overrelaxed: it has `correlation` with the old value, and
    is rejected if it falls outside them. `y` and the residuals are kept up to date.
    """
    fresh = math.sqrt(1.0 - correlation**2)
    residuals = equations.residuals
    days = residuals.shape[0]
    lags = equations.effects.shape[0] - 1
    for cell in range(cells.shape[0]):
        day = cells[cell, 0]
        variable = cells[cell, 1]
        reach = min(lags + 1, days - day)
        precision, gradient = _equation_terms(n, equations, day, variable, reach)
        if measured.precision[day, variable] > 0.0:
            for later in range(day, min(day + 2, days)):
                innovation = _measurement_innovation(measured, y, lags, later, variable)
                slope = 1.0 if later == day else -measured.persistence[later, variable]
                precision += measured.precision[later, variable] * slope * slope
                gradient += measured.precision[later, variable] * slope * innovation

        old = y[lags + day, variable]
        low = lower[day, variable]
        high = upper[day, variable]
        mean = old - gradient / precision
        inverse_sd = math.sqrt(precision)
        if (high - low) * inverse_sd > _WIDE and low < mean < high:
            new = mean + correlation * (old - mean) + fresh * normal(stream) / inverse_sd
            if not low <= new <= high:
                continue
        else:
            bounds = ((low - mean) * inverse_sd, (high - mean) * inverse_sd)
            new = min(max(mean + truncated_normal(stream, *bounds) / inverse_sd, low), high)

        y[lags + day, variable] = new
        for lag in range(reach):
            for i in range(len(n)):
                residuals[np.uint64(day + lag), i] += (new - old) * equations.effects[lag, i]


@kernel
def add_up(steps: Floats) -> None:
    """Replace each row by the sum of the rows up to it. NumPy is slow to do this down columns."""
    for row in range(1, steps.shape[0]):
        before = steps[row - 1]
        now = steps[row]
        for column in range(len(now)):
            now[column] += before[column]


@kernel
def run_forward(coefficients: Floats, given: Floats, history: Floats) -> None:
    """y_h = c_h + B_h1 y_(h-1) + ... + B_hp y_(h-p) + given_h, for several futures.

    `coefficients` is (steps, futures, n, regressors) and `given` (steps, futures, n). Each row of
    `history` (futures, (steps + p) n) runs from the newest day back. The last p days are known.
    """
    steps, futures, n = given.shape
    lagged = history.shape[1] - steps * n
    for step in range(steps):
        newest = (steps - step) * n
        for future in range(futures):
            x = history[future, newest:]
            for i in range(n):
                slopes = coefficients[step, future, i, 1:]
                value = coefficients[step, future, i, 0] + given[step, future, i]
                for j in range(lagged):
                    value += slopes[j] * x[j]
                history[future, newest - n + i] = value


@kernel
def propagate(n: Size, path: Floats, stride: int, lags: int, days: Integers, out: Floats) -> None:
    """Impulse responses r_h = B_1 r_(h-1) + ... + B_p r_(h-p), at the coefficients of some days.

    `out` is (len(days), steps, n). Its first step holds r_0 on entry, and the others are filled.
    """
    response = local_vector(n)
    for date in range(len(days)):
        for step in range(1, out.shape[1]):
            for i in range(len(n)):
                response[i] = 0.0
            for lag in range(min(step, lags)):
                for j in range(len(n)):
                    earlier = out[date, np.uint64(step - 1 - lag), j]
                    for i in range(len(n)):
                        column = i * stride + 1 + lag * len(n) + j
                        response[i] += item(path, days[date], column) * earlier
            for i in range(len(n)):
                out[date, step, i] = response[i]
