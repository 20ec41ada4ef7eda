"""The simulation smoother for a regression whose many coefficients follow a random walk.

    y_t = Z_t b_t + u_t,   u_t ~ N(0, H_t),   Z_t = I_n (x) x_t'      t = 1 .. T
    b_t = b_(t-1) + v_t,   v_t ~ N(0, Q),     b_0 ~ N(m, V)

It is Durbin and Koopman's (2002) mean correction: simulate from the model, then add the smoothed
mean of what the simulation leaves unexplained. That costs O(n k^2) a day for k coefficients, and
stores the gains alone. `plain_smoother` makes the same draw in a few lines of NumPy, and explains
how a draw is overrelaxed.

Inside the kernels, each equation's coefficients are padded with zeros to `stride` columns, which
is a whole number of vectors, and all n equations to `width` columns, a whole number of panels.
Days go in chunks, so that products with Q are matrix products. The kernels are compiled for each
number of equations `n` and of `vectors` in an equation, which makes their addresses constants.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from .jit import Size, inline, kernel, size
from .linalg import add_product, cholesky, invert_lower
from .plain_smoother import CHUNK, PlainSmoother, Relaxation
from .random import Stream, fill_normal, normal
from .simd import (
    CACHE_LINE,
    LANES,
    PANEL,
    add_totals,
    item,
    local_matrix,
    local_vector,
    padded,
    panel,
    panels,
    prefetch,
    round_up,
    store,
    total,
    vector,
    with_width,
    zero_panel,
    zero_vector,
)
from .support import TUNED

_SMOOTHED_TOGETHER = 4  # days whose products Q r are one matrix product


class _Wide(NamedTuple):
    """The matrices with `width` columns. A single vector is row 0 of a matrix of its own."""

    drift_root: Floats  # (k, width): the transpose of Q's lower factor
    drift: Floats  # (width, width): Q
    variance: Floats  # (width, width): P, the variance of b_t given earlier days
    design_variance: Floats  # (n, width): Z P
    gains: Floats  # ((T + 1) n, width): n rows of zeros, then each day's G = inv(C) Z P
    path: Floats  # (T, width): first the increments v_t, and in the end the levels b_t
    squares: Floats  # (width, width): the sum of v_t v_t', in the lower triangle
    level: Floats  # the vector b_t of the day in hand
    weight: Floats  # the vector r_t of the day in hand
    weights: Floats  # (_SMOOTHED_TOGETHER, width): r_t of the last few days


class _Narrow(NamedTuple):
    """The rest of the workspace. C is the lower factor of the forecast variance Z P Z' + H."""

    regressors: int  # in each equation, before padding
    x: Floats  # (T + 1, stride)
    shocks: Floats  # (CHUNK, k): standard normal draws
    whiten: Floats  # (T, n, n): inv(C)
    errors: Floats  # (T, n): first inv(C) times the forecast error, and in the end u_t


class TunedSmoother:
    """Workspace and results for repeated draws. Fill `regressors`, then call `draw`.

    After a draw, `path` (days, equations, regressors) holds b_1 .. b_T, `residuals` holds u, and
    `squares()` gives the sum of v_t v_t'. `path` is a view of `padded_path`.
    """

    def __init__(self, days: int, equations: int, regressors: int) -> None:
        stride = round_up(regressors, LANES)
        width = round_up(equations * stride, PANEL)
        k = equations * regressors
        self._sizes = (size(equations), size(stride // LANES))
        # Where each of the k coefficients, and each element of a symmetric matrix, is stored.
        self._columns = (np.arange(equations)[:, None] * stride + np.arange(regressors)).ravel()
        cells = self._columns[:, None] * width + self._columns
        self._lower_cells = np.tril(cells) + np.tril(cells, -1).T

        self.padded_regressors = padded(days + 1, stride)
        self.regressors = self.padded_regressors[:days, :regressors]
        self.padded_path = padded(round_up(days, CHUNK), width)
        by_equation = self.padded_path[:days, : equations * stride]
        self.path = by_equation.reshape(days, equations, stride)[:, :, :regressors]
        self.residuals = np.zeros((days, equations))

        self._wide = _Wide(
            drift_root=padded(k, width),
            drift=padded(width, width),
            variance=padded(width, width),
            design_variance=padded(equations, width),
            gains=padded((days + 1) * equations, width),
            path=self.padded_path,
            squares=padded(width, width),
            level=padded(1, width),
            weight=padded(1, width),
            weights=padded(_SMOOTHED_TOGETHER, width),
        )
        self._narrow = _Narrow(
            regressors=regressors,
            x=self.padded_regressors,
            shocks=np.zeros((CHUNK, k)),
            whiten=np.zeros((days, equations, equations)),
            errors=self.residuals,
        )
        self._simulated_start = np.zeros(k)
        self._scratch = np.zeros(k)
        self._no_relaxation = Relaxation(0.0, np.zeros((1, k)))

    def draw(
        self,
        stream: Stream,
        y: Floats,
        noise_root: Floats,
        drift_root: Floats,
        start_mean: Floats,
        start_root: Floats,
    ) -> int:
        """Draw the path given lower Cholesky factors of H (days, n, n), Q and V.

        Returns -1, or the position of the day on which the filter broke down.
        """
        self.start(stream, drift_root, start_mean, start_root)
        return self.finish(stream, y, noise_root)

    def start(
        self, stream: Stream, drift_root: Floats, start_mean: Floats, start_root: Floats
    ) -> None:
        """Begin a draw, which `advance` may carry part of the way before `finish` ends it."""
        wide = self._wide
        # The first call only borrows wide.drift_root, which the second then fills.
        _embed(start_root, self._columns, wide.drift_root, wide.variance)
        _embed(drift_root, self._columns, wide.drift_root, wide.drift)
        _simulate_start(stream, start_mean, start_root, self._scratch, self._simulated_start)
        wide.level[0][self._columns] = self._simulated_start
        self._start_mean = start_mean
        self._start_root = start_root
        self._filtered = 0

    def advance(self, stream: Stream, y: Floats, noise_root: Floats, until: int) -> int:
        """Filter the days before `until`. Later days' data may change before `finish`."""
        days = (self._filtered, until)
        failed = _filter(*self._sizes, stream, y, noise_root, self._wide, self._narrow, days)
        self._filtered = until
        return failed

    def filtered(self, y: Floats) -> tuple[Floats, Floats]:
        """The mean and the covariance of the last filtered day's b, given the data up to it."""
        days = self._filtered
        equations = y.shape[1]
        wide = self._wide
        mean = padded(1, wide.gains.shape[1])
        mean[0, self._columns] = self._start_mean
        _filtered_mean(*self._sizes, y[:days], wide.gains, self._narrow, mean)
        last_gains = wide.gains[days * equations : (days + 1) * equations, self._columns]
        covariance = wide.variance.take(self._lower_cells) - last_gains.T @ last_gains
        return mean[0, self._columns], covariance

    def finish(
        self, stream: Stream, y: Floats, noise_root: Floats, relaxation: Relaxation | None = None
    ) -> int:
        """Filter the days that are left, and smooth them all. Returns as `draw` does."""
        failed = self.advance(stream, y, noise_root, len(y))
        if failed >= 0:
            return failed
        wide = self._wide
        correlation, steps = relaxation or self._no_relaxation
        _smooth(*self._sizes, wide, self._narrow, correlation, steps[1:])
        _smooth_start(
            self._simulated_start,
            self._start_root,
            self._columns,
            wide.weight,
            self._scratch,
            wide.level,
        )
        if relaxation is not None:
            steps[0] = correlation * steps[0] + (1 - correlation) * wide.level[0][self._columns]
            wide.level[0][self._columns] = steps[0]
        _accumulate(*self._sizes, self.padded_regressors, y, wide.level, wide.path, self.residuals)
        return -1

    def squares(self) -> Floats:
        """The sum of the outer products of the last draw's increments, (k, k)."""
        return self._wide.squares.take(self._lower_cells)


Smoother: type[TunedSmoother | PlainSmoother] = TunedSmoother if TUNED else PlainSmoother


@kernel
def _embed(root: Floats, columns: Integers, transpose: Floats, square: Floats) -> None:
    """From a lower `root` (k, k): transpose (k, width) = root', and square = root root'."""
    for i in range(len(columns)):
        for j in range(i + 1):
            transpose[j, columns[i]] = root[i, j]
    square[:, :] = 0.0
    for column in range(0, square.shape[1], PANEL):
        add_product(square, transpose.T, transpose, column, 0, len(columns))


@kernel
def _simulate_start(
    stream: Stream, mean: Floats, root: Floats, shocks: Floats, start: Floats
) -> None:
    """start = mean + root shocks, for new standard normal `shocks`. The vectors are (k)."""
    for i in range(len(mean)):
        shocks[i] = normal(stream)
        value = mean[i]
        for j in range(i + 1):
            value += root[i, j] * shocks[j]
        start[i] = value


@kernel
def _smooth_start(
    simulated: Floats,
    root: Floats,
    columns: Integers,
    weight: Floats,
    scratch: Floats,
    level: Floats,
) -> None:
    """level = the simulated b_0 + V r_1, with V = root root'. `scratch` (k) receives root' r_1."""
    for j in range(len(columns)):
        projected = 0.0
        for i in range(j, len(columns)):
            projected += root[i, j] * weight[0, columns[i]]
        scratch[j] = projected
        value = simulated[j]
        for i in range(j + 1):
            value += root[j, i] * scratch[i]
        level[0, columns[j]] = value


@inline
def _widths(n: Size, vectors: Size) -> tuple[int, int]:
    """`stride` and `width`, as constants."""
    stride = len(vectors) * LANES
    width = (len(n) * stride + PANEL - 1) // PANEL * PANEL
    return stride, width


@inline
def _dot(x: Floats, day: int, matrix: Floats, row: int, equation: int) -> float:
    """The day's regressors times one equation's part of a row."""
    stride = x.shape[1]
    value = zero_vector()
    for j in range(0, stride, LANES):
        value = value + vector(x, day, j) * vector(matrix, row, equation * stride + j)
    return total(value)


@inline
def _fetch(matrix: Floats, first: int, rows: int) -> None:
    """Start loading rows that will soon be needed: the whole workspace outgrows a core's cache."""
    for column in range(0, rows * matrix.shape[1], CACHE_LINE):
        prefetch(matrix, first, column)


@inline
def _simulate_increments(
    stream: Stream, regressors: int, stride: int, root: Floats, shocks: Floats, out: Floats
) -> None:
    """out (CHUNK, width) = shocks root, for new standard normal shocks: each row is N(0, Q)."""
    fill_normal(stream, shocks.reshape(shocks.size))
    for column in range(0, out.shape[1], PANEL):
        for row in range(out.shape[0]):
            store(out, row, column, zero_panel())
        # The root is triangular, so only the coefficients up to the panel's end contribute.
        end = column + PANEL
        coefficients = end // stride * regressors + min(end % stride, regressors)
        add_product(out, shocks, root, column, 0, min(coefficients, shocks.shape[1]))


@inline
def _predict_variance(n: Size, regressors: int, x: Floats, day: int, wide: _Wide) -> None:
    """In one pass over P: P += Q - G' G, with the previous day's gains G, and then Z P.

    P is symmetric, so each panel of columns is kept only from its diagonal block down.
    """
    previous = day * len(n)  # the first row of G
    stride = x.shape[1]
    for column in range(0, wide.variance.shape[1], PANEL):
        gain = panels(wide.gains, previous, column, n)
        for equation in range(len(n)):
            product = zero_panel()
            for j in range(max(column - equation * stride, 0), regressors):
                row = equation * stride + j
                value = panel(wide.variance, row, column) + panel(wide.drift, row, column)
                for i in range(len(n)):
                    value = value - item(wide.gains, previous + i, row) * gain[i]
                store(wide.variance, row, column, value)
                product = product + item(x, day, j) * value
            store(wide.design_variance, equation, column, product)
    _add_upper_part(n, x, day, wide.variance, wide.design_variance)


@inline
def _add_upper_part(
    n: Size, x: Floats, day: int, variance: Floats, design_variance: Floats
) -> None:
    """Add to Z P the part of P above its diagonal blocks, which is the transpose of that below."""
    stride = x.shape[1]
    for equation in range(len(n)):
        first = equation * stride
        next_panel = first // PANEL * PANEL + PANEL
        for top in range(next_panel, variance.shape[1], PANEL):
            for row in range(top, top + PANEL, 4):
                sum0 = zero_vector()
                sum1 = zero_vector()
                sum2 = zero_vector()
                sum3 = zero_vector()
                for j in range(0, min(stride, top - first), LANES):
                    values = vector(x, day, j)
                    sum0 = sum0 + values * vector(variance, row, first + j)
                    sum1 = sum1 + values * vector(variance, row + 1, first + j)
                    sum2 = sum2 + values * vector(variance, row + 2, first + j)
                    sum3 = sum3 + values * vector(variance, row + 3, first + j)
                add_totals(design_variance, equation, row, (sum0, sum1, sum2, sum3))


@inline
def _update(n: Size, day: int, whiten: Floats, scaled_error: Floats, wide: _Wide) -> None:
    """G = inv(C) Z P, and level += G' scaled_error. `whiten` (n, n) is the day's inv(C)."""
    for column in range(0, wide.level.shape[1], LANES):
        level = vector(wide.level, 0, column)
        for i in range(len(n)):
            gain = zero_vector()
            for j in range(i + 1):
                gain = gain + whiten[i, j] * vector(wide.design_variance, j, column)
            store(wide.gains, (day + 1) * len(n) + i, column, gain)
            level = level + scaled_error[i] * gain
        store(wide.level, 0, column, level)


@kernel
def _filter(
    n: Size,
    vectors: Size,
    stream: Stream,
    y: Floats,
    noise_root: Floats,
    wide: _Wide,
    narrow: _Narrow,
    days: tuple[int, int],
) -> int:
    """Simulate the model on `range(*days)`, and filter what the simulation leaves of y (T, n).

        level += v_t                   v_t ~ N(0, Q), kept in `path`
        e = y_t - Z level - u_t        u_t ~ N(0, H_t), whose factor is `noise_root` (T, n, n)
        P += Q - G' G                  with the previous day's G
        C C' = Z P Z' + H_t
        G = inv(C) Z P
        level += G' inv(C) e

    So `level` is the simulation plus its filtered correction. Returns -1, or a day that has no C.
    """
    stride, width = _widths(n, vectors)
    (x,) = with_width(stride, (narrow.x,))
    wide = with_width(width, wide)
    noise = local_vector(n)
    error = local_vector(n)
    scaled_error = local_vector(n)
    forecast_variance = local_matrix(n)
    whiten = local_matrix(n)
    first, until = days
    for day in range(first, until):
        if day % CHUNK == 0:
            chunk = wide.path[day : day + CHUNK]
            _simulate_increments(
                stream, narrow.regressors, stride, wide.drift_root, narrow.shocks, chunk
            )
        for j in range(0, width, LANES):
            store(wide.level, 0, j, vector(wide.level, 0, j) + vector(wide.path, day, j))
        for i in range(len(n)):
            noise[i] = normal(stream)
            error[i] = y[day, i] - _dot(x, day, wide.level, 0, i)
            for j in range(i + 1):
                error[i] -= noise_root[day, i, j] * noise[j]

        _fetch(wide.gains, (day + 4) * len(n), len(n))
        _fetch(wide.path, day + CHUNK, 1)
        _fetch(x, day + 4, 1)

        _predict_variance(n, narrow.regressors, x, day, wide)
        for i in range(len(n)):
            for j in range(i + 1):
                forecast_variance[i, j] = _dot(x, day, wide.design_variance, i, j)
                for m in range(j + 1):
                    forecast_variance[i, j] += noise_root[day, i, m] * noise_root[day, j, m]
        if not cholesky(forecast_variance, len(n)):
            return day
        invert_lower(forecast_variance, whiten, len(n))
        for i in range(len(n)):
            scaled_error[i] = 0.0
            for j in range(i + 1):
                scaled_error[i] += whiten[i, j] * error[j]
                narrow.whiten[day, i, j] = whiten[i, j]
            narrow.errors[day, i] = scaled_error[i]
        _update(n, day, whiten, scaled_error, wide)
    return -1


@kernel
def _filtered_mean(
    n: Size, vectors: Size, y: Floats, gains: Floats, narrow: _Narrow, mean: Floats
) -> None:
    """Run mean += G' inv(C) (y_t - Z mean) over the days of y, with the filter's own G and C."""
    stride, width = _widths(n, vectors)
    (x,) = with_width(stride, (narrow.x,))
    gains, mean = with_width(width, (gains, mean))
    error = local_vector(n)
    for day in range(y.shape[0]):
        for i in range(len(n)):
            error[i] = y[day, i] - _dot(x, day, mean, 0, i)
        for i in range(len(n)):
            scaled_error = 0.0
            for j in range(i + 1):
                scaled_error += narrow.whiten[day, i, j] * error[j]
            for column in range(0, width, LANES):
                gain = vector(gains, (day + 1) * len(n) + i, column)
                store(mean, 0, column, vector(mean, 0, column) + scaled_error * gain)


@inline
def _correct_increments(n: Size, regressors: int, stride: int, day: int, wide: _Wide) -> None:
    """v_t += Q r_t for the few days from `day` on, skipping the padding of r_t."""
    increments = wide.path[day : day + _SMOOTHED_TOGETHER]
    for column in range(0, wide.path.shape[1], PANEL):
        for equation in range(len(n)):
            first = equation * stride
            add_product(increments, wide.weights, wide.drift, column, first, first + regressors)


@inline
def _relax_increments(
    n: Size, stride: int, correlation: float, earlier: Floats, increments: Floats
) -> None:
    """v_t = correlation earlier_t + (1 - correlation) v_t, in both. `earlier` has no padding."""
    regressors = earlier.shape[1] // len(n)
    in_vectors = regressors // LANES * LANES
    rest = 1.0 - correlation
    for day in range(len(earlier)):
        _fetch(earlier, day - CHUNK, 1)
        for equation in range(len(n)):
            old = equation * regressors
            new = equation * stride
            for j in range(0, in_vectors, LANES):
                values = correlation * vector(earlier, day, old + j)
                values = values + rest * vector(increments, day, new + j)
                store(earlier, day, old + j, values)
                store(increments, day, new + j, values)
            for j in range(in_vectors, regressors):
                value = correlation * item(earlier, day, old + j)
                value += rest * item(increments, day, new + j)
                earlier[day, np.uint64(old + j)] = value
                increments[day, np.uint64(new + j)] = value


@inline
def _add_squares(increments: Floats, squares: Floats) -> None:
    """squares += increments' increments, for each panel from its diagonal block down."""
    for column in range(0, squares.shape[1], PANEL):
        add_product(squares[column:], increments.T[column:], increments, column, 0, len(increments))


@kernel
def _smooth(
    n: Size, vectors: Size, wide: _Wide, narrow: _Narrow, correlation: float, earlier: Floats
) -> None:
    """Correct the simulated increments, from the last day back, and add up their squares.

        r_t = r_(t+1) + Z' inv(C') (inv(C) e - G r_(t+1)),      r_(T+1) = 0
        v_t += Q r_t

    They are overrelaxed against the `earlier` increments (T, k), unless that has no rows. On return
    `weight` holds r_1.
    """
    stride, width = _widths(n, vectors)
    (x,) = with_width(stride, (narrow.x,))
    wide = with_width(width, wide)
    days = narrow.errors.shape[0]
    surprise = local_vector(n)
    wide.weight[0, :] = 0.0
    wide.squares[:, :] = 0.0
    for day in range(days - 1, -1, -1):
        _fetch(wide.gains, (day - 12) * len(n), len(n))
        _fetch(wide.path, day - 12, 1)
        _fetch(x, day - 12, 1)

        for i in range(len(n)):
            row = (day + 1) * len(n) + i
            explained = zero_panel()
            for j in range(0, width, PANEL):
                explained = explained + panel(wide.gains, row, j) * panel(wide.weight, 0, j)
            surprise[i] = narrow.errors[day, i] - total(explained)
        for i in range(len(n)):
            scale = 0.0
            for m in range(i, len(n)):
                scale += narrow.whiten[day, m, i] * surprise[m]
            for j in range(0, stride, LANES):
                column = i * stride + j
                weight = vector(wide.weight, 0, column) + scale * vector(x, day, j)
                store(wide.weight, 0, column, weight)
                store(wide.weights, day % _SMOOTHED_TOGETHER, column, weight)
        if day % _SMOOTHED_TOGETHER == 0:
            _correct_increments(n, narrow.regressors, stride, day, wide)
        if day % CHUNK == 0:
            chunk = wide.path[day : min(day + CHUNK, days)]
            _relax_increments(n, stride, correlation, earlier[day : day + CHUNK], chunk)
            _add_squares(chunk, wide.squares)


@kernel
def _accumulate(
    n: Size, vectors: Size, x: Floats, y: Floats, level: Floats, path: Floats, residuals: Floats
) -> None:
    """b_t = b_(t-1) + v_t in place in `path`, from b_0 in `level`, and u_t = y_t - Z_t b_t."""
    stride, width = _widths(n, vectors)
    (x,) = with_width(stride, (x,))
    level, path = with_width(width, (level, path))
    for day in range(y.shape[0]):
        for j in range(0, width, LANES):
            value = vector(level, 0, j) + vector(path, day, j)
            store(level, 0, j, value)
            store(path, day, j, value)
        for i in range(len(n)):
            residuals[day, i] = y[day, i] - _dot(x, day, path, day, i)
