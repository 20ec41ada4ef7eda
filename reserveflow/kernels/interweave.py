"""Moves that change the roughness of a whole random walk at once.

Given T steps of a path, their covariance W is all but known, and given W so is the path's
roughness, so a Gibbs sampler that alternates the two barely moves. Here the path is split into
straight lines between knots and the deviations D from them. With W ~ IW(scale, nu) integrated out,
the path's prior density is

    |scale + sum of squared steps| ^ (-(nu + T) / 2) = |coarse + fine| ^ (-(nu + T) / 2),

where `coarse` is the scale plus the squared steps of the lines, and `fine` those of D. Metropolis
moves then stretch one state's deviations, or add another's to them. This is interweaving (Yu and
Meng, 2011) with a partly non-centred path: the knots keep what the data say about its level.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .jit import Size, helper, inline, kernel, twin_of
from .linalg import cholesky, exp
from .random import Stream, normal, uniform
from .simd import LANES, local_matrix, local_vector, padded, total, vector, zero_vector

EVERY_MOVE = -1  # in place of a number of moves
_ROUNDS = 4  # through every pair of states: shears and stretches by turns


class Likelihood(NamedTuple):
    """How the data depend on a path of d states. The moves keep `fit` up to date."""

    volatility: bool
    fit: Floats
    slopes: Floats

    @classmethod
    def of_log_volatilities(cls, squares: Floats) -> "Likelihood":
        """`squares` (d, T) holds shock^2 / sigma^2. The slopes are not used."""
        return cls(True, squares, squares)

    @classmethod
    def of_coefficients(cls, residuals: Floats, regressors: Floats) -> "Likelihood":
        """`residuals` (1, T) and `regressors` (d, T) are both divided by the error's sd."""
        return cls(False, residuals, regressors)


class StepPrior(NamedTuple):
    """Step t is N(0, (clock[t] - clock[t - 1]) W), and W ~ IW(scale, degrees_of_freedom)."""

    scale: Floats  # (d, d)
    degrees_of_freedom: float
    clock: Floats  # (T + 1)


class Workspace(NamedTuple):
    """The path that is moved, the other result, and scratch arrays."""

    path: Floats  # (T + 1, d)
    posterior_scale: Floats  # (d, d): scale + the squared steps of the moved path
    deviations: Floats  # (d, T): D
    change: Floats  # (T): what a move would add to one state
    new_fit: Floats  # (T): the fit after that move
    gains: Floats  # (1, T), padded with zeros: each day's gain in log likelihood

    @classmethod
    def new(cls, path: Floats) -> "Workspace":
        """For moves of `path`."""
        days = len(path) - 1
        states = path.shape[1]
        return cls(
            path=path,
            posterior_scale=np.zeros((states, states)),
            deviations=padded(states, days),
            change=padded(1, days)[0, :days],
            new_fit=padded(1, days)[0, :days],
            gains=padded(1, days),
        )


@inline
def _copy(d: Size, source: Floats, target: Floats) -> None:
    for a in range(len(d)):
        for b in range(len(d)):
            target[a, b] = source[a, b]


@inline
def _split(
    d: Size,
    stream: Stream,
    spacing: int,
    clock: Floats,
    work: Workspace,
    coarse: Floats,
    fine: Floats,
) -> int:
    """Find D, and add the squared steps of the lines to `coarse` and those of D to `fine`.

    The first knot falls at random, and the lines are straight in the time of `clock`.
    Returns the number of days on which D is free, which are all but the knots.
    """
    path = work.path
    days = path.shape[0] - 1
    slope = local_vector(d)
    step = local_vector(d)
    start = 0
    knot = 1 + int(uniform(stream) * spacing)
    free_days = days
    while start < days:
        stop = min(knot, days)
        elapsed = clock[stop] - clock[start]
        if knot <= days:
            free_days -= 1
            for a in range(len(d)):
                slope[a] = (path[stop, a] - path[start, a]) / elapsed
        else:  # after the last knot the line is flat
            for a in range(len(d)):
                slope[a] = 0.0
        # Unsigned indices spare numba's test for negative ones.
        for day in range(np.uint64(start), np.uint64(stop)):
            after = day + np.uint64(1)
            tick = clock[after] - clock[day]
            weight = 1.0 / tick
            for a in range(len(d)):
                step[a] = path[after, a] - path[day, a] - slope[a] * tick
                line = path[start, a] + slope[a] * (clock[after] - clock[start])
                work.deviations[a, day] = path[after, a] - line
                for b in range(a + 1):
                    fine[a, b] += step[a] * (step[b] * weight)
        for a in range(len(d)):
            for b in range(a + 1):
                coarse[a, b] += slope[a] * slope[b] * elapsed
                fine[b, a] = fine[a, b]
        start = stop
        knot += spacing
    return free_days


@inline
def _log_determinant(d: Size, coarse: Floats, fine: Floats) -> float:
    """log |coarse + fine|, or infinity if that is not positive definite."""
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
    fine: Floats, i: int, j: int, shear: bool, step: float, free_days: int
) -> tuple[float, float, float]:
    """(own, other, log Jacobian) of the move D_i += own D_i + other D_j, which -step undoes."""
    if i == j:
        return math.expm1(step), 0.0, step * free_days
    loading = fine[i, j] / fine[j, j]
    if shear:
        return 0.0, step * math.sqrt(fine[i, i] / fine[j, j] - loading**2), 0.0
    # Stretch only the part of D_i that D_j does not explain: the slow direction if they are close.
    return math.expm1(step), -loading * math.expm1(step), step * (free_days - 1)


@inline
def _move_squares(
    d: Size, fine: Floats, i: int, j: int, own: float, other: float, out: Floats
) -> None:
    """out = what `fine` would be after the move D_i += own D_i + other D_j."""
    _copy(d, fine, out)
    for a in range(len(d)):
        out[i, a] += own * out[i, a] + other * out[j, a]
    for a in range(len(d)):
        out[a, i] += own * out[a, i] + other * out[a, j]


@helper
def _plain_propose(
    volatility: bool, change: Floats, fit: Floats, slope: Floats, new_fit: Floats, gains: Floats
) -> float:
    """The twin of `_propose`."""
    if volatility:
        new_fit[:] = fit * np.exp(-2 * change)
        return np.sum(fit - new_fit) / 2 - np.sum(change)
    new_fit[:] = fit - change * slope
    return np.sum(fit**2 - new_fit**2) / 2


@twin_of(_plain_propose)
@helper
def _propose(
    volatility: bool, change: Floats, fit: Floats, slope: Floats, new_fit: Floats, gains: Floats
) -> float:
    """The gain in log likelihood if `change` (T) is added to a state. It is the sum over days of

    (fit - new_fit) / 2 - change,    new_fit = fit exp(-2 change),     for a log volatility;
    (fit^2 - new_fit^2) / 2,         new_fit = fit - change slope,     for a coefficient.
    """
    gain = gains[0]
    if volatility:
        for day in range(len(fit)):
            new_fit[day] = fit[day] * exp(-2.0 * change[day])
            gain[day] = 0.5 * (fit[day] - new_fit[day]) - change[day]
    else:
        for day in range(len(fit)):
            new_fit[day] = fit[day] - change[day] * slope[day]
            gain[day] = 0.5 * (fit[day] - new_fit[day]) * (fit[day] + new_fit[day])
    value = zero_vector()
    for day in range(0, gains.shape[1], LANES):
        value = value + vector(gains, 0, day)
    return float(total(value))


@kernel
def interweave(
    d: Size,
    stream: Stream,
    likelihood: Likelihood,
    prior: StepPrior,
    spacing: int,
    moves: int,
    work: Workspace,
) -> None:
    """Move `work.path`, with knots `spacing` days apart, and fill `work.posterior_scale`.

    A move D_i += own D_i + other D_j is accepted with the probability

        likelihood ratio * Jacobian * (|coarse + new fine| / |coarse + fine|) ^ (-(nu + T) / 2).

    EVERY_MOVE goes through every direction in turn. Otherwise `moves` are picked at random, which
    makes the whole update reversible.
    """
    path = work.path
    deviations = work.deviations
    change = work.change
    days = path.shape[0] - 1
    coarse = local_matrix(d)
    fine = local_matrix(d)
    new_fine = local_matrix(d)
    _copy(d, prior.scale, coarse)
    free_days = _split(d, stream, spacing, prior.clock, work, coarse, fine)
    for day in range(days):
        for a in range(len(d)):
            path[day + 1, a] -= deviations[a, day]

    log_determinant = _log_determinant(d, coarse, fine)
    power = 0.5 * (prior.degrees_of_freedom + days)
    pairs = len(d) ** 2
    directions = _ROUNDS * pairs
    in_turn = moves == EVERY_MOVE
    if in_turn:
        moves = directions
    if free_days <= len(d):  # too few for `fine` to be relied on
        moves = 0
    for move in range(moves):
        direction = move if in_turn else int(uniform(stream) * directions)
        shear = direction // pairs % 2 == 0
        i = direction // len(d) % len(d)
        j = direction % len(d)
        step = normal(stream) * 0.06 * 6.0 ** uniform(stream)  # many sizes, so nothing to tune
        own, other, log_jacobian = _direction(fine, i, j, shear, step, free_days)

        _move_squares(d, fine, i, j, own, other, new_fine)
        for day in range(days):
            change[day] = own * deviations[i, day] + other * deviations[j, day]
        new_log_determinant = _log_determinant(d, coarse, new_fine)
        # Each log volatility has its own shocks, while coefficients share one residual.
        fit = likelihood.fit[i if likelihood.volatility else 0]
        slope = likelihood.slopes[i]
        gain = _propose(likelihood.volatility, change, fit, slope, work.new_fit, work.gains)

        log_ratio = gain + log_jacobian - power * (new_log_determinant - log_determinant)
        if math.log(uniform(stream)) < log_ratio:
            log_determinant = new_log_determinant
            _copy(d, new_fine, fine)
            for day in range(days):
                fit[day] = work.new_fit[day]
            for day in range(days):
                deviations[i, day] += change[day]

    for day in range(days):
        for a in range(len(d)):
            path[day + 1, a] += deviations[a, day]
    for a in range(len(d)):
        for b in range(len(d)):
            work.posterior_scale[a, b] = coarse[max(a, b), min(a, b)] + fine[a, b]
