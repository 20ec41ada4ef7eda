"""The steps of the Tobit's sampler, in the standardised units of `problem`.

    y*_t = x_t' beta_t + rho_1t y*_(t-1) + ... + rho_pt y*_(t-p) + e_t,    e_t ~ N(0, sigma^2)

`coefficients` holds (beta, rho). It is (T, k), or (1, k) if they are constant. `design` is padded
(k + 1, T): the rows of x, the p lags of y*, and y* itself. `latent` holds y* for each slot.

The arrays are passed one by one: an iteration takes some 30 microseconds, and numba would spend
about one on each named tuple. Unsigned indices spare numba's test for negative ones.
"""

import math

import numpy as np

from ...arrays import Floats, Integers
from ...kernels.jit import helper, inline, kernel
from ...kernels.linalg import cholesky
from ...kernels.random import Stream, chi_square, fill_normal, normal, truncated_normal, uniform
from ...kernels.simd import LANES, item, total, vector, zero_vector

PAST_SD = 2.0  # the latent response before a stretch of days is N(0, PAST_SD^2)
FAILED = -1
# Overrelaxation (Adler, 1981), which offsets the persistence of the latent values:
#     new = mean + _CORRELATION (old - mean) + _NOISE sd N(0, 1).
_CORRELATION = -0.85
_NOISE = math.sqrt(1 - _CORRELATION**2)
_FRESH_SHARE = 0.1  # of the draws of sigma, which are not overrelaxed


@inline
def _row(coefficients: Floats, day: int) -> int:
    """The row that holds a day's coefficients."""
    return day if len(coefficients) > 1 else 0


@inline
def _residual(
    design: Floats, coefficients: Floats, lags: int, latent: Floats, slot: int, day: int
) -> float:
    """e_t, for the day whose y* is in `slot`."""
    row = _row(coefficients, day)
    regressors = coefficients.shape[1] - lags
    value = latent[np.uint64(slot)]
    for j in range(regressors):
        value -= item(coefficients, row, j) * item(design, j, day)
    for lag in range(lags):
        value -= item(coefficients, row, regressors + lag) * latent[np.uint64(slot - 1 - lag)]
    return value


@inline
def _fill_design(latent: Floats, day_of: Integers, regressors: int, lags: int, out: Floats) -> None:
    """Copy y* and its lags from their slots into the design."""
    for slot in range(len(latent)):
        if day_of[slot] >= 0:
            day = np.uint64(day_of[slot])
            out[regressors + lags, day] = latent[slot]
            for lag in range(lags):
                out[regressors + lag, day] = latent[np.uint64(slot - 1 - lag)]


@kernel
def draw_latent(
    stream: Stream,
    latent: Floats,
    design: Floats,
    coefficients: Floats,
    lags: int,
    sigma: float,
    day_of: Integers,
    hidden: Integers,
    lower: Floats,
    upper: Floats,
    normals: Floats,
) -> None:
    """Draw y* in each slot of `hidden`, between `lower` and `upper`, and then refresh the design.

    y*_t enters its own day's equation and the next p days'. So before truncation

        y*_t ~ N(old - gradient / weight, sigma^2 / weight),
        weight = 1 + sum of rho_l^2,      gradient = e_t - sum of rho_l e_(t+l).

    `day_of` gives each slot's day, or -1 before a stretch, where the prior replaces its own day's
    equation. `lower`, `upper` and the workspace `normals` are as long as `hidden`.
    """
    fill_normal(stream, normals)
    regressors = coefficients.shape[1] - lags
    for i in range(len(hidden)):
        slot = hidden[i]
        if day_of[slot] >= 0:
            weight = 1.0
            gradient = _residual(design, coefficients, lags, latent, slot, day_of[slot])
        else:
            weight = (sigma / PAST_SD) ** 2
            gradient = weight * latent[slot]
        for lag in range(min(lags, len(latent) - 1 - slot)):
            later = slot + 1 + lag
            day = day_of[later]
            if day >= 0:
                rho = item(coefficients, _row(coefficients, day), regressors + lag)
                weight += rho * rho
                gradient -= rho * _residual(design, coefficients, lags, latent, later, day)
        if lags:
            mean = latent[slot] - gradient / weight
            sd = sigma / math.sqrt(weight)
        else:  # the weight is 1, and the division and the root would be a good part of the time
            mean = latent[slot] - gradient
            sd = sigma
        # Most plain normal draws are within their bounds already.
        value = mean + sd * normals[i]
        low = lower[i]
        high = upper[i]
        if value > high or value < low:
            value = mean + sd * truncated_normal(stream, (low - mean) / sd, (high - mean) / sd)
        latent[slot] = max(min(value, high), low)
    _fill_design(latent, day_of, regressors, lags, design)


@kernel
def stationary(coefficients: Floats, lags: int, rho: Floats) -> bool:
    """Whether the last `lags` columns of every row are a stationary autoregression.

    It is if every partial autocorrelation is inside (-1, 1). The last of m coefficients is one,
    and the Levinson recursion, run backward in the workspace `rho` (lags), gives the others:

        rho_j = (rho_j + rho_m rho_(m-j)) / (1 - rho_m^2),      j = 1 .. m - 1.
    """
    for row in range(len(coefficients)):
        for lag in range(lags):
            rho[lag] = item(coefficients, row, coefficients.shape[1] - lags + lag)
        for order in range(lags - 1, -1, -1):
            partial = rho[order]
            if not abs(partial) < 1.0:
                return False
            for low in range((order + 1) // 2):
                high = order - 1 - low
                old_low = rho[low]
                old_high = rho[high]
                rho[low] = (old_low + partial * old_high) / (1.0 - partial * partial)
                rho[high] = (old_high + partial * old_low) / (1.0 - partial * partial)
    return True


@helper
def _draw_sigma(stream: Stream, squares: float, degrees_of_freedom: float, sigma: float) -> float:
    """A Metropolis step for sigma, given that squares / sigma^2 is chi-square(nu).

    The cube root of chi-square / nu is nearly N(1 - 2 / (9 nu), 2 / (9 nu)), and is overrelaxed.
    """
    nu = degrees_of_freedom
    if uniform(stream) < _FRESH_SHARE:
        return math.sqrt(squares / chi_square(stream, nu))
    sd = math.sqrt(2.0 / (9.0 * nu))
    mean = 1.0 - sd * sd
    old = (squares / (sigma * sigma * nu)) ** (1.0 / 3.0)
    new = mean + _CORRELATION * (old - mean) + _NOISE * sd * normal(stream)
    if new <= 0.0:
        return sigma
    log_ratio = (1.5 * nu - 1.0) * math.log(new / old) - 0.5 * nu * (new**3 - old**3)
    log_ratio += 0.5 * ((new - mean) ** 2 - (old - mean) ** 2) / (sd * sd)
    if math.log(uniform(stream)) < log_ratio:
        return math.sqrt(squares / (nu * new**3))
    return sigma


@inline
def _refresh_moments(design: Floats, k: int, lags: int, moments: Floats) -> None:
    """moments = design design', in the rows and columns of y* and its lags. The others stay."""
    for i in range(k - lags, k + 1):
        for j in range(i + 1):
            product = zero_vector()
            for day in range(0, design.shape[1], LANES):
                product = product + vector(design, i, day) * vector(design, j, day)
            moments[i, j] = total(product)
            moments[j, i] = moments[i, j]


@inline
def _propose_coefficients(
    stream: Stream,
    moments: Floats,
    root: Floats,
    sigma: float,
    old: Floats,
    mean: Floats,
    new: Floats,
) -> None:
    """Overrelax root' b, which is N(mean, sigma^2 I) with mean = inv(root) X'y*. Then find b."""
    k = len(old)
    for i in range(k):
        mean[i] = moments[k, i]
        for j in range(i):
            mean[i] -= root[i, j] * mean[j]
        mean[i] /= root[i, i]
        current = 0.0
        for j in range(i, k):
            current += root[j, i] * old[j]
        new[i] = mean[i] + _CORRELATION * (current - mean[i]) + _NOISE * sigma * normal(stream)
    for i in range(k - 1, -1, -1):
        for j in range(i + 1, k):
            new[i] -= root[j, i] * new[j]
        new[i] /= root[i, i]


@kernel
def draw_constant(
    stream: Stream,
    design: Floats,
    coefficients: Floats,
    lags: int,
    sigma: Floats,
    prior_precision: float,
    prior_scale: float,
    degrees_of_freedom: float,
    moments: Floats,
    root: Floats,
    proposal: Floats,
    scratch: Floats,
) -> int:
    """Draw constant coefficients b (1, k), and then sigma (1), in place. With X the regressors,

        b ~ N(inv(M) X'y*, sigma^2 inv(M)),      M = X'X + prior_precision sigma^2 I = root root'
        (prior_scale + |y* - X b|^2) / sigma^2 ~ chi-square(degrees_of_freedom).

    `moments` (k + 1, k + 1) holds design design' from one call to the next. `root` (k, k),
    `proposal` (1, k) and `scratch` (k) are workspace. The proposal is reversible for the
    unrestricted b, so it is accepted exactly if it is stationary.
    Returns 1 if it was, 0 if not, and FAILED after a numerical failure.
    """
    k = coefficients.shape[1]
    b = coefficients[0]
    _refresh_moments(design, k, lags, moments)
    for i in range(k):
        for j in range(i):
            root[i, j] = moments[i, j]
        root[i, i] = moments[i, i] + prior_precision * sigma[0] ** 2
    if not cholesky(root, k):
        return FAILED
    _propose_coefficients(stream, moments, root, sigma[0], b, scratch, proposal[0])
    accepted = stationary(proposal, lags, scratch)
    if accepted:
        for i in range(k):
            b[i] = proposal[0, i]

    squares = prior_scale + moments[k, k]
    for i in range(k):
        squares -= 2.0 * b[i] * moments[k, i]
        for j in range(k):
            squares += b[i] * moments[i, j] * b[j]
    if not 0.0 < squares < np.inf:
        return FAILED
    sigma[0] = _draw_sigma(stream, float(squares), degrees_of_freedom, sigma[0])
    return int(accepted)
