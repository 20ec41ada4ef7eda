"""Following the optimal band as one parameter moves, and finding where it jumps."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .point_kernels import PRECISION, SMALLEST_JUMP, SPLIT, STRAIGHT
from .policy_kernels import SOLVED, Policy, Statistics
from .settings import Parameters
from .solver import Solver


class Point(NamedTuple):
    """The moving parameter's value, and the band there."""

    at: float
    policy: Policy


@dataclass(frozen=True)
class Line:
    """All the parameter sets that differ from `base` in its entry `moving`."""

    solver: Solver
    base: Parameters
    moving: int

    def parameters(self, at: float) -> Parameters:
        """The set at one value."""
        return self.base.moved(self.moving, at)

    def point(self, at: float) -> Point:
        """The solution at one value."""
        return Point(at, self.solver.optimise(self.parameters(at)))

    def statistics(self, point: Point) -> Statistics:
        """The target, trigger, mean reserves and adjustments."""
        return self.solver.statistics(self.parameters(point.at), point.policy)

    def between(
        self, low: Point, high: Point, wanted: Callable[[Point, Point], bool] = lambda *_: True
    ) -> list[Point]:
        """Points in order, so close that each step is either smooth or a jump. No end is included.

        A span is split if its ends are different local optima, by rank, or if the band bends in it.
        One that is not `wanted` is left whole.
        """
        solved = low.policy.status == SOLVED and high.policy.status == SOLVED
        if not solved or _adjacent(low, high):
            return []
        same = _ranks(low) == _ranks(high)
        least_change = STRAIGHT if same else SMALLEST_JUMP
        if _change(low, high) < least_change or not wanted(low, high):
            return []
        split = SPLIT * high.at if low.at == 0 else low.at * (high.at / low.at) ** SPLIT
        middle = self.point(split)
        if same and _ranks(middle) == _ranks(low) and _bend(low, middle, high) < STRAIGHT:
            return [middle]
        return [*self.between(low, middle, wanted), middle, *self.between(middle, high, wanted)]


def is_jump(low: Point, high: Point) -> bool:
    """Whether two points are the sides of a jump."""
    return _adjacent(low, high) and _change(low, high) > SMALLEST_JUMP


def _adjacent(low: Point, high: Point) -> bool:
    return high.at - low.at <= PRECISION * high.at


def _ranks(point: Point) -> tuple[int, int]:
    return point.policy.target_rank, point.policy.trigger_rank


def _log_changes(low: Point, high: Point) -> tuple[float, float]:
    """Of the target and the trigger."""
    target = math.log(high.policy.target / low.policy.target)
    trigger = math.log(high.policy.trigger / low.policy.trigger)
    return target, trigger


def _change(low: Point, high: Point) -> float:
    return max(map(abs, _log_changes(low, high)))


def _bend(low: Point, middle: Point, high: Point) -> float:
    """How far the band at a split is from the straight line between the ends, in logs."""
    pairs = zip(_log_changes(low, middle), _log_changes(low, high), strict=True)
    return max(abs(part - SPLIT * whole) for part, whole in pairs)
