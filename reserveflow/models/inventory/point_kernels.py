"""All the work of a grid's points, in kernels, so that threads can share a grid.

A *point* is a row of the six parameters, in the order of `Parameters`.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...kernels.jit import helper, inline, kernel
from .closed_kernels import deterministic, miller_orr
from .policy_kernels import SOLVED, UNSOLVED, Policy, optimise, statistics, verify
from .scale_kernels import FOUND_AT, FOUND_VALUE
from .settings import Parameters

STRAIGHT = 1e-3  # a bend or a change below this, in logs, hides no jump that matters
SPLIT = 0.4472  # off centre, so that equal jumps on the two sides of a split cannot cancel
SMALLEST_JUMP = 1e-6
PRECISION = 1e-11  # relative, to which a jump is placed
RIVALS = 3
_LARGEST_RESIDUAL = 1e-7
_STEP = 1e-5


class Solutions(NamedTuple):
    """A row for each point. What is not found stays NaN."""

    policy: Floats  # the fields of a Policy
    miller_orr: Floats  # target, trigger, mean reserves, adjustments
    deterministic: Floats  # mean reserves, adjustments, top-up
    statistics: Floats  # as `policy_kernels.statistics`
    checks: Floats  # as `policy_kernels.verify`
    elasticity: Floats  # (point, statistic, parameter)
    rival_target: Floats
    rival_value: Floats  # W at each rival, lowest first

    @classmethod
    def empty(cls, count: int) -> "Solutions":
        """Room for some points."""
        shapes = [(len(Policy._fields),), (4,), (3,), (4,), (4,), (4, 6), (RIVALS,), (RIVALS,)]
        return cls(*(np.full((count, *shape), np.nan) for shape in shapes))


@inline
def _moved(point: Floats, moving: int, value: float) -> Parameters:
    """A point's parameters, with the entry `moving` replaced."""
    return Parameters(
        value if moving == 0 else point[0],
        value if moving == 1 else point[1],
        value if moving == 2 else point[2],
        value if moving == 3 else point[3],
        value if moving == 4 else point[4],
        value if moving == 5 else point[5],
    )


@helper
def _beside(p: Parameters, policy: Policy, work: Floats) -> tuple[float, float, float, float]:
    """The target, trigger, mean and adjustments of the local optimum nearest to a policy."""
    near = optimise(p, policy.target, policy.trigger, work)
    if near.status != SOLVED:
        return np.nan, np.nan, np.nan, np.nan
    mean, adjustments, _, _ = statistics(p, near, work)
    return near.target, near.trigger, mean, adjustments


@helper
def _elasticities(point: Floats, policy: Policy, work: Floats, out: Floats) -> None:
    """Central differences in logs. Both sides keep to this optimum, so none spans a jump."""
    width = math.log((1 + _STEP) / (1 - _STEP))
    for moving in range(len(point)):
        if point[moving] == 0:
            out[:, moving] = 0.0
            continue
        below = _beside(_moved(point, moving, point[moving] * (1 - _STEP)), policy, work)
        above = _beside(_moved(point, moving, point[moving] * (1 + _STEP)), policy, work)
        for statistic in range(len(below)):
            out[statistic, moving] = np.log(above[statistic] / below[statistic]) / width


@helper
def _keep_rivals(policy: Policy, work: Floats, targets: Floats, values: Floats) -> None:
    """The best of the other local minima that `optimise` left in the workspace, in order."""
    for minimum in range(policy.minima):
        if minimum == policy.target_rank:
            continue
        value = work[minimum, FOUND_VALUE]
        place = len(values)
        while place > 0 and not values[place - 1] <= value:  # an empty place is NaN
            place -= 1
        for later in range(len(values) - 1, place, -1):
            targets[later] = targets[later - 1]
            values[later] = values[later - 1]
        if place < len(values):
            targets[place] = work[minimum, FOUND_AT]
            values[place] = value


@inline
def _write(values: tuple[float, ...], out: Floats) -> None:
    for i in range(len(values)):
        out[i] = values[i]


@helper
def _write_policy(policy: Policy, out: Floats) -> None:
    out[0] = policy.status
    _write((policy.target, policy.trigger, policy.g), out[1:4])
    out[4] = policy.target_rank
    out[5] = policy.trigger_rank
    out[6] = policy.minima


@kernel
def solve_points(points: Floats, work: Floats, out: Solutions) -> None:
    """Solve and check each point. One that fails has only its status and the closed forms."""
    for row in range(len(points)):
        p = _moved(points[row], -1, 0.0)
        _write(miller_orr(p), out.miller_orr[row])
        _write(deterministic(p), out.deterministic[row])
        policy = optimise(p, 0.0, 0.0, work)
        out.policy[row, 0] = policy.status
        if policy.status != SOLVED:
            continue
        _keep_rivals(policy, work, out.rival_target[row], out.rival_value[row])
        checks = verify(p, policy, work)
        if not checks[0] < _LARGEST_RESIDUAL:
            out.policy[row, 0] = UNSOLVED
            out.rival_target[row] = np.nan
            out.rival_value[row] = np.nan
            continue
        _write_policy(policy, out.policy[row])
        _write(checks, out.checks[row])
        _write(statistics(p, policy, work), out.statistics[row])
        _elasticities(points[row], policy, work, out.elasticity[row])


@inline
def _policy(row: Floats) -> Policy:
    return Policy(int(row[0]), row[1], row[2], row[3], int(row[4]), int(row[5]), int(row[6]))


@inline
def _same_optimum(one: Policy, other: Policy) -> bool:
    return one.target_rank == other.target_rank and one.trigger_rank == other.trigger_rank


@helper
def _change(low: Policy, high: Policy) -> float:
    target = math.log(high.target / low.target)
    trigger = math.log(high.trigger / low.trigger)
    return max(abs(target), abs(trigger))


@helper
def _bend(low: Policy, middle: Policy, high: Policy) -> float:
    target = math.log(middle.target / low.target) - SPLIT * math.log(high.target / low.target)
    trigger = math.log(middle.trigger / low.trigger) - SPLIT * math.log(high.trigger / low.trigger)
    return max(abs(target), abs(trigger))


@helper
def _note_side(
    point: Floats, moving: int, at: float, band: Policy, work: Floats, out: Floats
) -> None:
    mean, adjustments, _, _ = statistics(_moved(point, moving, at), band, work)
    _write((band.target, band.trigger, mean, adjustments), out)


@kernel
def find_jumps(
    points: Floats, policies: Floats, moving: int, ends: Floats, work: Floats, stack: Floats,
    out: Floats,
) -> int:  # fmt: skip
    """Count the jumps as one parameter rises from each point to its end, and note those that fit.

    The twin of `jumps.Line.between`. A row of `out` has the parameters, then the target, trigger,
    mean and adjustments below and above. One of `stack` has a span's upper end, and its policy.
    """
    count = 0
    for row in range(len(points)):
        point = points[row]
        start = point[moving]
        if policies[row, 0] != SOLVED or not ends[row] > start:
            continue
        low = _policy(policies[row])
        stack[0, 0] = ends[row]
        _write_policy(optimise(_moved(point, moving, ends[row]), 0.0, 0.0, work), stack[0, 1:])
        depth = 1
        while depth:
            end = stack[depth - 1, 0]
            high = _policy(stack[depth - 1, 1:])
            solved = low.status == SOLVED and high.status == SOLVED
            change = _change(low, high) if solved else 0.0
            same = _same_optimum(low, high)
            if end - start <= PRECISION * end:
                if change > SMALLEST_JUMP:
                    if count < len(out):
                        _write(_moved(point, moving, end), out[count, :6])
                        _note_side(point, moving, start, low, work, out[count, 6:10])
                        _note_side(point, moving, end, high, work, out[count, 10:])
                    count += 1
            elif change >= (STRAIGHT if same else SMALLEST_JUMP) and depth < len(stack):
                split = start * (end / start) ** SPLIT if start else SPLIT * end
                middle = optimise(_moved(point, moving, split), 0.0, 0.0, work)
                smooth = same and _same_optimum(low, middle) and _bend(low, middle, high) < STRAIGHT
                if not smooth:
                    stack[depth, 0] = split
                    _write_policy(middle, stack[depth, 1:])
                    depth += 1
                    continue
            start = end
            low = high
            depth -= 1
    return count
