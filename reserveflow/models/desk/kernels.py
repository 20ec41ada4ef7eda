"""The steps of the Tobit's sampler, in the standardised units of `problem`.

`design` is padded (k + 1, T): the constant and regressors, the lags, and the latent response.
`coefficients` is (T, k), or (1, k) if they are constant. `latent` has one value for each slot.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from ...kernels.jit import helper, inline, kernel
from ...kernels.linalg import cholesky
from ...kernels.random import Stream, chi_square, fill_normal, normal, truncated_normal, uniform
from ...kernels.simd import LANES, item, total, vector, zero_vector

PAST_SD = 2.0  # the latent response before a stretch of days is N(0, PAST_SD^2)
_REFLECTION = -0.85  # over-relaxation (Adler, 1981), which offsets the persistence of the latents
_NOISE = math.sqrt(1 - _REFLECTION**2)


@inline
def _residual(
    design: Floats, coefficients: Floats, lags: int, latent: Floats, slot: int, day: int
) -> float:
    row, fixed = day if len(coefficients) > 1 else 0, coefficients.shape[1] - lags
    value = latent[np.uint64(slot)]
    for j in range(fixed):
        value -= item(coefficients, row, j) * item(design, j, day)
    for lag in range(lags):
        value -= item(coefficients, row, fixed + lag) * latent[np.uint64(slot - 1 - lag)]
    return value


@kernel
def draw_latent(
    stream: Stream, hidden: NDArray[np.int64], bounds: Floats, day_of: NDArray[np.int64],
    design: Floats, coefficients: Floats, lags: int, sigma: float, latent: Floats, trials: Floats,
) -> None:  # fmt: skip
    """Draw each slot in `hidden` within its `bounds` (hidden, 2), then refresh the design.

    A slot enters its own day's equation and the next `lags` days', so its precision is
    (1 + sum of those days' rho^2) / sigma^2. `day_of` is -1 for a slot before a stretch.
    `trials` receives a batch of plain normal draws, most of which are already within their bounds.
    """
    fill_normal(stream, trials)
    fixed = coefficients.shape[1] - lags
    for i in range(len(hidden)):
        slot = hidden[i]
        if day_of[slot] >= 0:
            weight, pull = 1.0, _residual(design, coefficients, lags, latent, slot, day_of[slot])
        else:
            weight = (sigma / PAST_SD) ** 2
            pull = weight * latent[slot]
        for lag in range(min(lags, len(latent) - 1 - slot)):
            day = day_of[slot + 1 + lag]
            if day >= 0:
                rho = item(coefficients, day if len(coefficients) > 1 else 0, fixed + lag)
                weight += rho * rho
                pull -= rho * _residual(design, coefficients, lags, latent, slot + 1 + lag, day)
        mean, sd = latent[slot] - pull, sigma
        if lags:
            mean, sd = latent[slot] - pull / weight, sigma / math.sqrt(weight)
        value = mean + sd * trials[i]
        lower = bounds[i, 0]
        upper = bounds[i, 1]
        if value > upper or value < lower:
            value = mean + sd * truncated_normal(stream, (lower - mean) / sd, (upper - mean) / sd)
        latent[slot] = max(min(value, upper), lower)
    for slot in range(len(latent)):
        if day_of[slot] >= 0:
            day = np.uint64(day_of[slot])
            design[fixed + lags, day] = latent[slot]
            for lag in range(lags):
                design[fixed + lag, day] = latent[np.uint64(slot - 1 - lag)]


@kernel
def stationary(coefficients: Floats, lags: int, work: Floats) -> bool:
    """Whether the last `lags` columns of every row are a stationary autoregression.

    The Levinson recursion, run backward, needs every partial autocorrelation inside (-1, 1).
    """
    for row in range(len(coefficients)):
        for lag in range(lags):
            work[lag] = item(coefficients, row, coefficients.shape[1] - lags + lag)
        for order in range(lags - 1, -1, -1):
            last = work[order]
            if not abs(last) < 1.0:
                return False
            for low in range((order + 1) // 2):
                a, b = work[low], work[order - 1 - low]
                work[low] = (a + last * b) / (1.0 - last * last)
                work[order - 1 - low] = (b + last * a) / (1.0 - last * last)
    return True


@helper
def _draw_sigma(stream: Stream, squares: float, degrees_of_freedom: float, sigma: float) -> float:
    """squares / sigma^2 is chi-square. Its cube root is nearly normal, and is over-relaxed."""
    if uniform(stream) < 0.1:
        return math.sqrt(squares / chi_square(stream, degrees_of_freedom))
    sd = math.sqrt(2.0 / (9.0 * degrees_of_freedom))
    mean = 1.0 - sd * sd
    old = (squares / (sigma * sigma * degrees_of_freedom)) ** (1.0 / 3.0)
    new = mean + _REFLECTION * (old - mean) + _NOISE * sd * normal(stream)
    if new <= 0.0:
        return sigma
    ratio = (1.5 * degrees_of_freedom - 1.0) * math.log(new / old) - 0.5 * degrees_of_freedom * (
        new**3 - old**3
    )
    ratio += 0.5 * ((new - mean) ** 2 - (old - mean) ** 2) / (sd * sd)
    return (
        math.sqrt(squares / (degrees_of_freedom * new**3))
        if math.log(uniform(stream)) < ratio
        else sigma
    )


@kernel
def draw_constant(
    stream: Stream, design: Floats, lags: int, precision: float, degrees_of_freedom: float, scale: float,
    moments: Floats, root: Floats, proposal: Floats, coefficients: Floats, sigma: Floats,
) -> int:  # fmt: skip
    """Draw constant coefficients, then sigma. `degrees_of_freedom` includes the days; `proposal` is (1, k).

    `moments` is design design', of which only the rows that change are recomputed. The proposal is
    reversible for the unrestricted conditional, so it is accepted exactly if it is stationary.
    Returns 1 if it was, 0 if not, and -1 after a numerical failure.
    """
    k = coefficients.shape[1]
    for i in range(k - lags, k + 1):
        for j in range(i + 1):
            product = zero_vector()
            for day in range(0, design.shape[1], LANES):
                product = product + vector(design, i, day) * vector(design, j, day)
            moments[i, j] = moments[j, i] = total(product)
    for i in range(k):
        for j in range(i + 1):
            root[i, j] = moments[i, j] + (i == j) * precision * sigma[0] ** 2
    if not cholesky(root, k):
        return -1
    solved, new, old = root[k], proposal[0], coefficients[0]
    for i in range(k):  # root' b is N(solved, sigma^2 I)
        solved[i], current = moments[k, i], 0.0
        for j in range(i):
            solved[i] -= root[i, j] * solved[j]
        solved[i] /= root[i, i]
        for j in range(i, k):
            current += root[j, i] * old[j]
        new[i] = (
            solved[i] + _REFLECTION * (current - solved[i]) + _NOISE * sigma[0] * normal(stream)
        )
    for i in range(k - 1, -1, -1):
        for j in range(i + 1, k):
            new[i] -= root[j, i] * new[j]
        new[i] /= root[i, i]
    accepted = stationary(proposal, lags, solved)
    for i in range(k if accepted else 0):
        old[i] = new[i]
    squares = scale + moments[k, k]
    for i in range(k):
        squares -= 2.0 * old[i] * moments[k, i]
        for j in range(k):
            squares += old[i] * moments[i, j] * old[j]
    if not 0.0 < squares < np.inf:
        return -1
    sigma[0] = _draw_sigma(stream, float(squares), degrees_of_freedom, sigma[0])
    return int(accepted)
