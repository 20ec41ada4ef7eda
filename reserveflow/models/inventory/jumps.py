"""Following the optimal band as one parameter moves, and finding where it jumps."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .point_kernels import PRECISION, SMALLEST_JUMP, SPLIT, STRAIGHT
from .policy_kernels import SOLVED, Policy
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

    def statistics(self, point: Point) -> tuple[float, float, float, float]:
        """The target, trigger, mean reserves and adjustments."""
        return self.solver.statistics(self.parameters(point.at), point.policy)

    def between(
        self, low: Point, high: Point, wanted: Callable[[Point, Point], bool] = lambda *_: True
    ) -> list[Point]:
        """Points in order, so close that each step is either smooth or a jump. No end is included.

        A span is split if its ends are different local optima, by rank, or if the band bends in it.
        """
        if low.policy.status != SOLVED or high.policy.status != SOLVED or _touch(low, high):
            return []
        same = _ranks(low) == _ranks(high)
        if _change(low, high) < (STRAIGHT if same else SMALLEST_JUMP) or not wanted(low, high):
            return []
        middle = self.point(low.at * (high.at / low.at) ** SPLIT if low.at else SPLIT * high.at)
        if same and _ranks(middle) == _ranks(low) and _bend(low, middle, high) < STRAIGHT:
            return [middle]
        return [*self.between(low, middle, wanted), middle, *self.between(middle, high, wanted)]


def is_jump(low: Point, high: Point) -> bool:
    """Whether two points are the sides of a jump."""
    return _touch(low, high) and _change(low, high) > SMALLEST_JUMP


def _touch(low: Point, high: Point) -> bool:
    return high.at - low.at <= PRECISION * high.at


def _ranks(point: Point) -> tuple[int, int]:
    return point.policy.target_rank, point.policy.trigger_rank


def _logs(low: Point, high: Point) -> tuple[float, float]:
    old, new = low.policy, high.policy
    return math.log(new.target / old.target), math.log(new.trigger / old.trigger)


def _change(low: Point, high: Point) -> float:
    return max(map(abs, _logs(low, high)))


def _bend(low: Point, middle: Point, high: Point) -> float:
    pairs = zip(_logs(low, middle), _logs(low, high), strict=True)
    return max(abs(part - SPLIT * whole) for part, whole in pairs)
