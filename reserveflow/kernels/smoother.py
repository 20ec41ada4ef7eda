"""The simulation smoother for a regression whose many coefficients follow a random walk.

    y_t = Z_t b_t + u_t,   u_t ~ N(0, H_t),   Z_t = I_n (x) x_t'      t = 1 .. T
    b_t = b_(t-1) + v_t,   v_t ~ N(0, Q),     b_0 ~ N(m, V)

It is Durbin and Koopman's (2002) mean correction: simulate from the model, then add the smoothed
mean of what the simulation leaves unexplained. That costs O(n k^2) a day for k coefficients, and
stores the gains alone. Inside the kernels each equation's coefficients are padded with zeros to
whole vectors, and days go in chunks so that products with Q are matrix products. The kernels are
compiled for each padded width, which makes their addresses constants.
"""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from .jit import Size, inline, kernel, size
from .linalg import add_product, cholesky, invert_lower
from .plain_smoother import CHUNK, PlainSmoother
from .random import Stream, fill_normal, normal
from .simd import (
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


class TunedSmoother:
    """Workspace and results for repeated draws. Fill `regressors`, then call `draw`.

    After a draw, `path` (days, equations, regressors) holds b_1 .. b_T, `residuals` holds u, and
    `squares()` gives the sum of v_t v_t'. `path` is a view of `padded_path`.
    """

    def __init__(self, days: int, equations: int, regressors: int) -> None:
        stride = round_up(regressors, LANES)
        width = round_up(equations * stride, PANEL)
        self._shape = size(equations), size(stride // LANES)
        self._columns = (np.arange(equations)[:, None] * stride + np.arange(regressors)).ravel()
        cells = self._columns[:, None] * width + self._columns
        self._lower_cells = np.tril(cells) + np.tril(cells, -1).T
        self.padded_regressors = padded(days + 1, stride)
        self.regressors = self.padded_regressors[:days, :regressors]
        self.padded_path = padded(round_up(days, CHUNK), width)
        by_equation = self.padded_path[:days, : equations * stride]
        self.path = by_equation.reshape(days, equations, stride)[:, :, :regressors]
        self.residuals = np.zeros((days, equations))
        self._gains = padded((days + 1) * equations, width)
        self._whiten = np.zeros((days, equations, equations))
        self._drift, self._variance, self._squares = (padded(width, width) for _ in range(3))
        self._root = padded(len(self._columns), width)
        self._shocks = np.zeros((CHUNK, len(self._columns)))
        self._weights = padded(4, width)
        self._state = padded(4, width)
        self._products = padded(equations, width)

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
        _embed(start_root, self._columns, self._root, self._variance)
        _embed(drift_root, self._columns, self._root, self._drift)
        _draw_start(stream, start_mean, start_root, self._columns, self._state)
        self._start_mean = start_mean
        self._start_root = start_root
        self._filtered = 0

    def advance(self, stream: Stream, y: Floats, noise_root: Floats, until: int) -> int:
        """Filter the days before `until`. Later days' data may change before `finish`."""
        failed = _filter(
            *self._shape, stream, self.regressors.shape[1], self.padded_regressors, y, noise_root,
            self._root, self._drift, self._variance, self._shocks, self._state, self._products,
            self.padded_path, self._gains, self._whiten, self.residuals, self._filtered, until,
        )  # fmt: skip
        self._filtered = until
        return failed

    def filtered(self, y: Floats) -> tuple[Floats, Floats]:
        """The mean and the covariance of the last filtered day's b, given the data up to it."""
        days = self._filtered
        equations = y.shape[1]
        self._weights[0, self._columns] = self._start_mean
        _filtered_mean(
            *self._shape, self.padded_regressors, y[:days], self._gains, self._whiten, self._weights
        )
        mean = self._weights[0, self._columns]
        self._weights[0] = 0.0
        gains = self._gains[days * equations : (days + 1) * equations, self._columns]
        return mean, self._variance.take(self._lower_cells) - gains.T @ gains

    def finish(self, stream: Stream, y: Floats, noise_root: Floats) -> int:
        """Filter the days that are left, and smooth them all. Returns as `draw` does."""
        failed = self.advance(stream, y, noise_root, len(y))
        if failed >= 0:
            return failed
        x = self.padded_regressors
        _smooth(
            *self._shape, self.regressors.shape[1], x, self._drift, self._gains, self._whiten,
            self.residuals, self._state, self._weights, self.padded_path, self._squares,
        )  # fmt: skip
        _smooth_start(self._start_root, self._columns, self._state)
        _accumulate(*self._shape, x, y, self._state, self.padded_path, self.residuals)
        return -1

    def squares(self) -> Floats:
        """The sum of the outer products of the last draw's increments, (k, k)."""
        return self._squares.take(self._lower_cells)


Smoother: type[TunedSmoother | PlainSmoother] = TunedSmoother if TUNED else PlainSmoother


@kernel
def _embed(root: Floats, columns: NDArray[np.int64], transpose: Floats, square: Floats) -> None:
    """Write root' and root root' in the padded layout."""
    for i in range(len(columns)):
        for j in range(i + 1):
            transpose[j, columns[i]] = root[i, j]
    square[:, :] = 0.0
    for column in range(0, square.shape[1], PANEL):
        add_product(square, transpose.T, transpose, column, 0, len(columns))


@kernel
def _draw_start(
    stream: Stream, mean: Floats, root: Floats, columns: NDArray[np.int64], state: Floats
) -> None:
    """Simulate b_0 into state[0], and keep a copy in state[2]. state[3] is scratch."""
    for i in range(len(columns)):
        state[3, i], value = normal(stream), mean[i]
        for j in range(i + 1):
            value += root[i, j] * state[3, j]
        state[0, columns[i]] = state[2, columns[i]] = value


@kernel
def _smooth_start(root: Floats, columns: NDArray[np.int64], state: Floats) -> None:
    """state[0] = the simulated b_0 + V r, with r in state[1]."""
    for j in range(len(columns)):
        weight = 0.0
        for i in range(j, len(columns)):
            weight += root[i, j] * state[1, columns[i]]
        state[3, j], value = weight, state[2, columns[j]]
        for i in range(j + 1):
            value += root[j, i] * state[3, i]
        state[0, columns[j]] = value


@inline
def _widths(n: Size, m: Size) -> tuple[int, int]:
    """The padded widths of one equation, which takes m vectors, and of all n, as constants."""
    stride = len(m) * LANES
    return stride, (len(n) * stride + PANEL - 1) // PANEL * PANEL


@inline
def _dot(x: Floats, day: int, matrix: Floats, row: int, equation: int) -> float:
    """The day's regressors times one equation's part of a row."""
    value = zero_vector()
    for j in range(0, x.shape[1], LANES):
        value = value + vector(x, day, j) * vector(matrix, row, equation * x.shape[1] + j)
    return total(value)


@inline
def _fetch(matrix: Floats, first: int, rows: int) -> None:
    """Start loading rows that will soon be needed: the whole workspace outgrows a core's cache."""
    for column in range(0, rows * matrix.shape[1], 8):
        prefetch(matrix, first, column)


@inline
def _predict(
    n: Size, count: int, x: Floats, day: int, drift: Floats, variance: Floats, gains: Floats,
    products: Floats,
) -> None:  # fmt: skip
    """In one pass over P: P += Q - G G' with the previous day's gains G, and products = Z P.

    P is symmetric, so each panel of columns is kept only from its diagonal block down.
    """
    first, stride = day * len(n), x.shape[1]
    for column in range(0, variance.shape[1], PANEL):
        gain = panels(gains, first, column, n)
        for equation in range(len(n)):
            product = zero_panel()
            for j in range(max(column - equation * stride, 0), count):
                row = equation * stride + j
                value = panel(variance, row, column) + panel(drift, row, column)
                for i in range(len(n)):
                    value = value - item(gains, first + i, row) * gain[i]
                store(variance, row, column, value)
                product = product + item(x, day, j) * value
            store(products, equation, column, product)
    _add_mirror_image(n, x, day, variance, products)


@inline
def _add_mirror_image(n: Size, x: Floats, day: int, variance: Floats, products: Floats) -> None:
    """Add to Z P the part of P above its diagonal blocks, by reading the part below across."""
    stride = x.shape[1]
    for equation in range(len(n)):
        first = equation * stride
        for top in range(first // PANEL * PANEL + PANEL, variance.shape[1], PANEL):
            for row in range(top, top + PANEL, 4):
                a = b = c = d = zero_vector()
                for j in range(0, min(stride, top - first), LANES):
                    weight = vector(x, day, j)
                    a = a + weight * vector(variance, row, first + j)
                    b = b + weight * vector(variance, row + 1, first + j)
                    c = c + weight * vector(variance, row + 2, first + j)
                    d = d + weight * vector(variance, row + 3, first + j)
                add_totals(products, equation, row, (a, b, c, d))


@inline
def _simulate(
    stream: Stream, count: int, stride: int, root: Floats, shocks: Floats, out: Floats
) -> None:
    """Fill a chunk with increments from N(0, Q), skipping the zeros of the triangular root."""
    fill_normal(stream, shocks.reshape(shocks.size))
    for column in range(0, out.shape[1], PANEL):
        for row in range(out.shape[0]):
            store(out, row, column, zero_panel())
        end = column + PANEL
        used = min(end // stride * count + min(end % stride, count), shocks.shape[1])
        add_product(out, shocks, root, column, 0, used)


@kernel
def _filter(
    n: Size, m: Size, stream: Stream, count: int, x: Floats, y: Floats, noise_root: Floats,
    root: Floats, drift: Floats, variance: Floats, shocks: Floats, state: Floats, products: Floats,
    steps: Floats, gains: Floats, whiten: Floats, errors: Floats, first: int, until: int,
) -> int:  # fmt: skip
    """Simulate increments into `steps`, and filter the data less the simulation.

    With Z P Z' + H = C C', it keeps whiten = inv(C), gains = inv(C) Z P (after n rows of zeros)
    and errors = inv(C) times the forecast error. state[0] is the simulated plus the filtered mean.
    """
    stride, width = _widths(n, m)
    (x,) = with_width(stride, (x,))
    root, drift, variance, products = with_width(width, (root, drift, variance, products))
    state, steps, gains = with_width(width, (state, steps, gains))
    spread, inverse = local_matrix(n), local_matrix(n)
    noise, error = local_vector(n), local_vector(n)
    for day in range(first, until):
        if day % CHUNK == 0:
            _simulate(stream, count, stride, root, shocks, steps[day : day + CHUNK])
        for j in range(0, width, LANES):
            store(state, 0, j, vector(state, 0, j) + vector(steps, day, j))
        for i in range(len(n)):
            noise[i] = normal(stream)
            error[i] = y[day, i] - _dot(x, day, state, 0, i)
            for j in range(i + 1):
                error[i] -= noise_root[day, i, j] * noise[j]
        _fetch(gains, (day + 4) * len(n), len(n))
        _fetch(steps, day + CHUNK, 1)
        _fetch(x, day + 4, 1)
        _predict(n, count, x, day, drift, variance, gains, products)
        for i in range(len(n)):
            for j in range(i + 1):
                spread[i, j] = _dot(x, day, products, i, j)
                for k in range(j + 1):
                    spread[i, j] += noise_root[day, i, k] * noise_root[day, j, k]
        if not cholesky(spread, len(n)):
            return day
        invert_lower(spread, inverse, len(n))
        for i in range(len(n)):
            noise[i] = 0.0
            for j in range(i + 1):
                noise[i] += inverse[i, j] * error[j]
                whiten[day, i, j] = inverse[i, j]
            errors[day, i] = noise[i]
        for column in range(0, width, LANES):
            mean = vector(state, 0, column)
            for i in range(len(n)):
                gain = zero_vector()
                for j in range(i + 1):
                    gain = gain + inverse[i, j] * vector(products, j, column)
                store(gains, (day + 1) * len(n) + i, column, gain)
                mean = mean + noise[i] * gain
            store(state, 0, column, mean)
    return -1


@kernel
def _filtered_mean(
    n: Size, m: Size, x: Floats, y: Floats, gains: Floats, whiten: Floats, mean: Floats
) -> None:
    """Run mean += gains' inv(C) (y - Z mean) forward in mean[0], with the filter's own gains."""
    stride, width = _widths(n, m)
    (x,) = with_width(stride, (x,))
    gains, mean = with_width(width, (gains, mean))
    error = local_vector(n)
    for day in range(y.shape[0]):
        for i in range(len(n)):
            error[i] = y[day, i] - _dot(x, day, mean, 0, i)
        for i in range(len(n)):
            surprise = 0.0
            for j in range(i + 1):
                surprise += whiten[day, i, j] * error[j]
            for column in range(0, width, LANES):
                gain = vector(gains, (day + 1) * len(n) + i, column)
                store(mean, 0, column, vector(mean, 0, column) + surprise * gain)


@kernel
def _smooth(
    n: Size, m: Size, count: int, x: Floats, drift: Floats, gains: Floats, whiten: Floats,
    errors: Floats, state: Floats, weights: Floats, steps: Floats, squares: Floats,
) -> None:  # fmt: skip
    """Run r += Z' inv(C') (errors - gains r) backward in state[1], and add Q r to each increment.

    The lower triangle of `squares` receives the sum of the increments' outer products.
    """
    stride, width = _widths(n, m)
    (x,) = with_width(stride, (x,))
    drift, gains, state = with_width(width, (drift, gains, state))
    weights, steps, squares = with_width(width, (weights, steps, squares))
    days = errors.shape[0]
    surprise = local_vector(n)
    state[1, :] = 0.0
    squares[:, :] = 0.0
    for day in range(days - 1, -1, -1):
        _fetch(gains, (day - 12) * len(n), len(n))
        _fetch(steps, day - 12, 1)
        _fetch(x, day - 12, 1)
        for i in range(len(n)):
            value = zero_panel()
            for j in range(0, width, PANEL):
                value = value + panel(gains, (day + 1) * len(n) + i, j) * panel(state, 1, j)
            surprise[i] = errors[day, i] - total(value)
        for i in range(len(n)):
            scale = 0.0
            for k in range(i, len(n)):
                scale += whiten[day, k, i] * surprise[k]
            for j in range(0, stride, LANES):
                value = vector(state, 1, i * stride + j) + scale * vector(x, day, j)
                store(state, 1, i * stride + j, value)
                store(weights, day % 4, i * stride + j, value)
        for column in range(0, width if day % 4 == 0 else 0, PANEL):
            for i in range(len(n)):
                first = i * stride
                add_product(steps[day : day + 4], weights, drift, column, first, first + count)
        for column in range(0, width if day % CHUNK == 0 else 0, PANEL):
            chunk = steps[day : min(day + CHUNK, days)]
            add_product(squares[column:], chunk.T[column:], chunk, column, 0, len(chunk))


@kernel
def _accumulate(
    n: Size, m: Size, x: Floats, y: Floats, state: Floats, path: Floats, residuals: Floats
) -> None:
    """Turn increments into levels, from b_0 in state[0], and find the residuals."""
    stride, width = _widths(n, m)
    (x,) = with_width(stride, (x,))
    state, path = with_width(width, (state, path))
    for day in range(y.shape[0]):
        for j in range(0, width, LANES):
            level = vector(state, 0, j) + vector(path, day, j)
            store(state, 0, j, level)
            store(path, day, j, level)
        for i in range(len(n)):
            residuals[day, i] = y[day, i] - _dot(x, day, path, day, i)
