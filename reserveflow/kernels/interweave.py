"""Moves that change the roughness of a whole random walk at once.

Given T steps of a path, their covariance W is all but known, and given W so is the path's
roughness, so a Gibbs sampler that alternates the two barely moves. Here the path is split into
straight lines between knots and the deviations D from them. With W integrated out, the path's
prior density is |scale + sum of squared steps| ^ -(degrees_of_freedom + T) / 2. Metropolis moves then stretch
one state's deviations, or add another's to them. This is interweaving (Yu and Meng, 2011) with a
partly non-centred path: the knots keep what the data say about its level.
"""

import math

import numpy as np

from ..arrays import Floats
from .jit import Size, helper, inline, kernel, twin_of
from .linalg import cholesky, exp
from .random import Stream, normal, uniform
from .simd import LANES, local_matrix, local_vector, total, vector, zero_vector

_ROUNDS = 4


@inline
def _split(
    d: Size, stream: Stream, path: Floats, spacing: int, clock: Floats, deviations: Floats,
    coarse: Floats, fine: Floats,
) -> int:  # fmt: skip
    """Add the squared steps of the lines to `coarse` and of D to `fine`. Count the free days."""
    days = path.shape[0] - 1
    slope, step = local_vector(d), local_vector(d)
    start, knot, free = 0, 1 + int(uniform(stream) * spacing), days
    while start < days:
        stop = min(knot, days)
        free -= knot <= days
        elapsed = clock[stop] - clock[start]
        for a in range(len(d)):  # after the last knot the line is flat
            slope[a] = (path[stop, a] - path[start, a]) / elapsed if knot <= days else 0.0
        for day in range(np.uint64(start), np.uint64(stop)):
            after = day + np.uint64(1)
            tick = clock[after] - clock[day]
            weight = 1.0 / tick
            for a in range(len(d)):
                step[a] = path[after, a] - path[day, a] - slope[a] * tick
                line = path[start, a] + slope[a] * (clock[after] - clock[start])
                deviations[a, day] = path[after, a] - line
                for b in range(a + 1):
                    fine[a, b] += step[a] * (step[b] * weight)
        for a in range(len(d)):
            for b in range(a + 1):
                coarse[a, b] += slope[a] * slope[b] * elapsed
                fine[b, a] = fine[a, b]
        start, knot = stop, knot + spacing
    return free


@inline
def _log_determinant(d: Size, coarse: Floats, fine: Floats) -> float:
    both = local_matrix(d)
    for a in range(len(d)):
        for b in range(a + 1):
            both[a, b] = coarse[a, b] + fine[a, b]
    if not cholesky(both, len(d)):
        return np.inf
    value = 0.0
    for a in range(len(d)):
        value += 2.0 * math.log(both[a, a])
    return value


@inline
def _direction(
    fine: Floats, i: int, j: int, shear: bool, step: float, free: int
) -> tuple[float, float, float]:
    """(a, b, log Jacobian) of the move D_i += a D_i + b D_j, which the opposite step undoes."""
    if i == j:
        return math.expm1(step), 0.0, step * free
    loading = fine[i, j] / fine[j, j]
    if shear:
        return 0.0, step * math.sqrt(fine[i, i] / fine[j, j] - loading**2), 0.0
    # Stretch only the part of D_i that D_j does not explain: the slow direction if they are close.
    return math.expm1(step), -loading * math.expm1(step), step * (free - 1)


@helper
def _plain_propose(
    volatility: bool, change: Floats, fit: Floats, slope: Floats, out: Floats
) -> float:
    """The twin of `_propose`."""
    change = change[: len(fit)]
    if volatility:
        new = fit * np.exp(-2 * change)
        gain = np.sum(fit - new) / 2 - np.sum(change)
    else:
        new = fit - change * slope
        gain = np.sum(fit**2 - new**2) / 2
    out[0, : len(fit)] = new
    return gain


@twin_of(_plain_propose)
@helper
def _propose(volatility: bool, change: Floats, fit: Floats, slope: Floats, out: Floats) -> float:
    """The gain in log likelihood if `change` is added to a state. out[0] gets the new fit."""
    new, gain = out[0], out[1]
    if volatility:
        for day in range(len(fit)):
            new[day] = fit[day] * exp(-2.0 * change[day])
            gain[day] = 0.5 * (fit[day] - new[day]) - change[day]
    else:
        for day in range(len(fit)):
            new[day] = fit[day] - change[day] * slope[day]
            gain[day] = 0.5 * (fit[day] - new[day]) * (fit[day] + new[day])
    value = zero_vector()
    for day in range(0, out.shape[1], LANES):
        value = value + vector(out, 1, day)
    return float(total(value))


@kernel
def interweave(
    d: Size, stream: Stream, volatility: bool, fit: Floats, slopes: Floats, spacing: int,
    scale: Floats, degrees_of_freedom: float, clock: Floats, moves: int, path: Floats, work: Floats,
    posterior_scale: Floats,
) -> None:  # fmt: skip
    """Move `path` (T + 1, d), and write scale + its squared steps to `posterior_scale`.

    For log volatilities, `fit` (d, T) holds shock^2 / sigma^2. For regression coefficients, `fit`
    (1, T) holds residual / sigma and `slopes` (d, T) regressor / sigma. `fit` is kept up to date.
    Lines are straight in the time of `clock`. A negative `moves` goes through every direction in
    turn; otherwise that many are picked at random, which makes the whole update reversible.
    `work` is `padded(d + 3, T)`.
    """
    days = path.shape[0] - 1
    coarse, fine, trial = local_matrix(d), local_matrix(d), local_matrix(d)
    for a in range(len(d)):
        for b in range(len(d)):
            coarse[a, b] = scale[a, b]
    change, deviations = work[2], work[3:]
    free = _split(d, stream, path, spacing, clock, deviations, coarse, fine)
    for day in range(days):
        for a in range(len(d)):
            path[day + 1, a] -= deviations[a, day]
    current = _log_determinant(d, coarse, fine)
    every = _ROUNDS * len(d) ** 2
    for turn in range(0 if free <= len(d) else every if moves < 0 else moves):
        move = turn if moves < 0 else int(uniform(stream) * every)
        i, j = move // len(d) % len(d), move % len(d)
        step = normal(stream) * 0.06 * 6.0 ** uniform(stream)  # many sizes, so nothing to tune
        own, other, jacobian = _direction(fine, i, j, move // len(d) ** 2 % 2 == 0, step, free)
        for a in range(len(d)):
            for b in range(len(d)):
                trial[a, b] = fine[a, b]
        for a in range(len(d)):
            trial[i, a] += own * trial[i, a] + other * trial[j, a]
        for a in range(len(d)):
            trial[a, i] += own * trial[a, i] + other * trial[a, j]
        for day in range(days):
            change[day] = own * deviations[i, day] + other * deviations[j, day]
        value = _log_determinant(d, coarse, trial)
        row = fit[i if volatility else 0]
        gain = _propose(volatility, change, row, slopes[i], work)
        if math.log(uniform(stream)) < gain + jacobian - 0.5 * (degrees_of_freedom + days) * (
            value - current
        ):
            current = value
            for a in range(len(d)):
                for b in range(len(d)):
                    fine[a, b] = trial[a, b]
            for day in range(days):
                row[day] = work[0, day]
            for day in range(days):
                deviations[i, day] += change[day]
    for day in range(days):
        for a in range(len(d)):
            path[day + 1, a] += deviations[a, day]
    for a in range(len(d)):
        for b in range(len(d)):
            posterior_scale[a, b] = coarse[max(a, b), min(a, b)] + fine[a, b]
