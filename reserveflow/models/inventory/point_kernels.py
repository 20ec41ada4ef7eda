"""All the work of a grid's points, in kernels, so that threads can share a grid.

A *point* is a row of the six parameters, in the order of `Parameters`. Other named tuples are kept
as rows in the same way. `work` is the workspace of `scale_kernels`.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...kernels.jit import helper, inline, kernel
from .closed_kernels import Deterministic, deterministic, miller_orr
from .policy_kernels import (
    SOLVED,
    UNSOLVED,
    Averages,
    Checks,
    Policy,
    Statistics,
    averages,
    optimise,
    optimise_from,
    optimise_near,
    verify,
)
from .scale_kernels import FOUND_AT, FOUND_VALUE
from .settings import Parameters

STRAIGHT = 1e-3  # a bend or a change below this, in logs, hides no jump that matters
SPLIT = 0.4472  # off centre, so that equal jumps on the two sides of a split cannot cancel
SMALLEST_JUMP = 1e-6
PRECISION = 1e-11  # relative, to which a jump is placed
RIVALS = 3  # how many of the other local minima are kept
STATUS = Policy._fields.index("status")
_LARGEST_RESIDUAL = 1e-7
_STEP = 1e-5  # relative, of the differences that give elasticities
_MOST_SPLITS = 1000  # of one span: enough to shrink it from 1 to the smallest double


class Solutions(NamedTuple):
    """A row for each point. What is not found stays NaN."""

    policy: Floats  # (point, field of Policy)
    miller_orr: Floats  # (point, field of Statistics)
    deterministic: Floats  # (point, field of Deterministic)
    averages: Floats  # (point, field of Averages)
    checks: Floats  # (point, field of Checks)
    elasticity: Floats  # (point, field of Statistics, parameter)
    rival_target: Floats  # (point, rival)
    rival_value: Floats  # (point, rival): W at each, lowest first

    @classmethod
    def empty(cls, count: int) -> "Solutions":
        """Room for some points."""

        def blank(*shape: int) -> Floats:
            return np.full((count, *shape), np.nan)

        return cls(
            policy=blank(len(Policy._fields)),
            miller_orr=blank(len(Statistics._fields)),
            deterministic=blank(len(Deterministic._fields)),
            averages=blank(len(Averages._fields)),
            checks=blank(len(Checks._fields)),
            elasticity=blank(len(Statistics._fields), len(Parameters._fields)),
            rival_target=blank(RIVALS),
            rival_value=blank(RIVALS),
        )


class Spans(NamedTuple):
    """Where to seek jumps: as the parameter `moving` rises from each point to that point's end."""

    points: Floats  # (span, parameter)
    policies: Floats  # (span, field of Policy), at the points
    moving: int
    ends: Floats  # (span,)


class Stack(NamedTuple):
    """The upper ends of the parts of a span that are still to be searched, the lowest last."""

    ends: Floats  # (depth,)
    policies: Floats  # (depth, field of Policy)

    @classmethod
    def empty(cls) -> "Stack":
        """Room for the deepest search."""
        return cls(np.empty(_MOST_SPLITS), np.empty((_MOST_SPLITS, len(Policy._fields))))


class Jumps(NamedTuple):
    """A row for each jump."""

    parameters: Floats  # (jump, parameter), just above it
    below: Floats  # (jump, field of Statistics)
    above: Floats  # (jump, field of Statistics)

    @classmethod
    def empty(cls, count: int) -> "Jumps":
        """Room for some jumps."""
        return cls(
            parameters=np.empty((count, len(Parameters._fields))),
            below=np.empty((count, len(Statistics._fields))),
            above=np.empty((count, len(Statistics._fields))),
        )


@inline
def _parameters(point: Floats) -> Parameters:
    return Parameters(point[0], point[1], point[2], point[3], point[4], point[5])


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


@inline
def _write(values: tuple[float, ...], row: Floats) -> None:
    for i in range(len(values)):
        row[i] = values[i]


@helper
def _write_policy(policy: Policy, row: Floats) -> None:
    fields = (
        float(policy.status),
        policy.target,
        policy.trigger,
        policy.g,
        float(policy.target_rank),
        float(policy.trigger_rank),
        float(policy.minima),
    )
    _write(fields, row)


@helper
def _read_policy(row: Floats) -> Policy:
    status, target, trigger, g, target_rank, trigger_rank, minima = row
    return Policy(int(status), target, trigger, g, int(target_rank), int(trigger_rank), int(minima))


@helper
def _statistics(p: Parameters, policy: Policy, work: Floats) -> Statistics:
    if policy.status != SOLVED:
        return Statistics(np.nan, np.nan, np.nan, np.nan)
    means = averages(p, policy, work)
    return Statistics(policy.target, policy.trigger, means.mean_reserves, means.adjustments)


@helper
def _elasticities(point: Floats, policy: Policy, work: Floats, out: Floats) -> None:
    """d log(statistic) / d log(parameter), into `out` of the shape (statistic, parameter).

    They are central differences. Both sides keep to this local optimum, so none spans a jump.
    """
    width = math.log((1 + _STEP) / (1 - _STEP))
    for moving in range(len(point)):
        if point[moving] == 0:
            out[:, moving] = 0.0
            continue
        lower = _moved(point, moving, point[moving] * (1 - _STEP))
        higher = _moved(point, moving, point[moving] * (1 + _STEP))
        below = _statistics(lower, optimise_near(lower, policy, work), work)
        above = _statistics(higher, optimise_near(higher, policy, work), work)
        for statistic in range(len(below)):
            out[statistic, moving] = np.log(above[statistic] / below[statistic]) / width


@helper
def _keep_rivals(policy: Policy, work: Floats, targets: Floats, values: Floats) -> None:
    """The lowest of the other minima that `optimise` left in the workspace, by insertion sort."""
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


@kernel
def solve_points(points: Floats, work: Floats, out: Solutions) -> None:
    """Solve and check each of `points`, of the shape (point, parameter). See `policy_kernels`.

    One that fails has only its status and the closed forms.
    """
    for row in range(len(points)):
        p = _parameters(points[row])
        _write(miller_orr(p), out.miller_orr[row])
        _write(deterministic(p), out.deterministic[row])
        policy = optimise(p, work)
        out.policy[row, STATUS] = policy.status
        if policy.status != SOLVED:
            continue
        # Before `verify`, which overwrites the list of minima.
        _keep_rivals(policy, work, out.rival_target[row], out.rival_value[row])
        checks = verify(p, policy, work)
        if not checks.residual < _LARGEST_RESIDUAL:
            out.policy[row, STATUS] = UNSOLVED
            out.rival_target[row] = np.nan
            out.rival_value[row] = np.nan
            continue
        _write_policy(policy, out.policy[row])
        _write(checks, out.checks[row])
        _write(averages(p, policy, work), out.averages[row])
        _elasticities(points[row], policy, work, out.elasticity[row])


@inline
def _same_optimum(one: Policy, other: Policy) -> bool:
    return one.target_rank == other.target_rank and one.trigger_rank == other.trigger_rank


@helper
def _change(low: Policy, high: Policy) -> float:
    """The larger of the changes in the logs of the target and the trigger."""
    target = math.log(high.target / low.target)
    trigger = math.log(high.trigger / low.trigger)
    return max(abs(target), abs(trigger))


@helper
def _bend(low: Policy, middle: Policy, high: Policy) -> float:
    """How far the band at a split is from the straight line between the ends, in logs."""
    target = math.log(middle.target / low.target) - SPLIT * math.log(high.target / low.target)
    trigger = math.log(middle.trigger / low.trigger) - SPLIT * math.log(high.trigger / low.trigger)
    return max(abs(target), abs(trigger))


@kernel
def find_jumps(spans: Spans, work: Floats, stack: Stack, out: Jumps) -> int:
    """Count the jumps of the optimal band in each span, and write those that fit in `out`.

    A part of a span is split, at start (end / start)^SPLIT, if its ends are different local optima
    or the band bends in it. One that has shrunk to PRECISION, while the band still changes over
    it, is a jump. The plain twin is `jumps.Line.between`, which recurses where this has a stack.
    """
    moving = spans.moving
    count = 0
    for span in range(len(spans.points)):
        point = spans.points[span]
        start = point[moving]
        end = spans.ends[span]
        if spans.policies[span, STATUS] != SOLVED or not end > start:
            continue
        low = _read_policy(spans.policies[span])
        stack.ends[0] = end
        _write_policy(optimise_from(_moved(point, moving, end), low, work), stack.policies[0])
        depth = 1
        while depth > 0:
            end = stack.ends[depth - 1]
            high = _read_policy(stack.policies[depth - 1])
            solved = low.status == SOLVED and high.status == SOLVED
            change = _change(low, high) if solved else 0.0
            same = _same_optimum(low, high)
            least_change = STRAIGHT if same else SMALLEST_JUMP
            if end - start <= PRECISION * end:
                if change > SMALLEST_JUMP:
                    if count < len(out.parameters):
                        below = _moved(point, moving, start)
                        above = _moved(point, moving, end)
                        _write(above, out.parameters[count])
                        _write(_statistics(below, low, work), out.below[count])
                        _write(_statistics(above, high, work), out.above[count])
                    count += 1
            elif change >= least_change and depth < len(stack.ends):
                split = SPLIT * end if start == 0 else start * (end / start) ** SPLIT
                middle = optimise_from(_moved(point, moving, split), low, work)
                smooth = same and _same_optimum(low, middle) and _bend(low, middle, high) < STRAIGHT
                if not smooth:  # search below the split first
                    stack.ends[depth] = split
                    _write_policy(middle, stack.policies[depth])
                    depth += 1
                    continue
            start = end
            low = high
            depth -= 1
    return count
