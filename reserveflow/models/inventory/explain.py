"""The value of one parameter at which mean reserves equal an observed ratio, if there is one.

Mean reserves are neither continuous nor monotone, so a ratio may have several values, or be
jumped over. The whole range is scanned, and resolved down to its jumps wherever it nears the ratio.
They can also be flat, as they are in the run size once any run exhausts reserves. A ratio on such a
stretch does not identify the parameter.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from .jumps import Line, Point, is_jump
from .policy_kernels import SOLVED
from .settings import ExplainSettings, Parameters
from .solver import Solver

VERDICTS = ("explained", "jumped over", "out of reach", "not solved", "not identified")
_EXPLAINED, _JUMPED_OVER, _OUT_OF_REACH, _NOT_SOLVED, _NOT_IDENTIFIED = range(len(VERDICTS))
_SCAN_POINTS = 49
_TOLERANCE = 1e-7  # relative, within which a mean gives the ratio
_FLAT = 1.01  # values this many times apart that both give the ratio cannot be told apart


class _Answer(NamedTuple):
    """For one ratio and one parameter. The fields are stored, and `results` describes them."""

    verdict: int
    explanation: float = np.nan
    solutions: float = 0
    lowest: float = np.nan
    highest: float = np.nan
    first: float = np.nan
    last: float = np.nan
    flat_from: float = np.nan
    flat_to: float = np.nan


def explain(solver: Solver, p: Parameters, settings: ExplainSettings) -> dict[str, Floats]:
    """Results by observed ratio and by parameter."""
    answers = []
    for name in settings.parameters:
        line = Line(solver, p, p._fields.index(name))
        first, last = getattr(settings, name)
        scan = [line.point(float(at)) for at in np.geomspace(first, last, _SCAN_POINTS)]
        answers.append([_Search(line, observed).answer(scan) for observed in settings.reserves])
    return dict(zip(_Answer._fields, np.array(answers, float).T, strict=True))


class _Search:
    """The search along one line for one observed ratio."""

    def __init__(self, line: Line, observed: float) -> None:
        self.line = line
        self.observed = observed
        self.mean: Callable[[Point], float] = functools.cache(
            lambda point: line.statistics(point).mean_reserves
        )

    def answer(self, scan: list[Point]) -> _Answer:
        """From solutions at rising values of the parameter."""
        solved = [point for point in scan if point.policy.status == SOLVED]
        if not solved:
            return _Answer(_NOT_SOLVED)
        points = [scan[0]]
        for low, high in itertools.pairwise(scan):
            points += [*self.line.between(low, high, self._may_cross), high]
        roots, jumps = self._crossings(points)
        means = [self.mean(point) for point in points if point.policy.status == SOLVED]
        searched = _Answer(
            _OUT_OF_REACH,
            lowest=min(means),
            highest=max(means),
            first=solved[0].at,
            last=solved[-1].at,
        )

        matches = roots + [point.at for point in points if self._gives_ratio(point)]
        flat = [at for at in set(matches) if self._is_flat(at)]
        if flat:
            return searched._replace(
                verdict=_NOT_IDENTIFIED, solutions=np.inf, flat_from=min(flat), flat_to=max(flat)
            )

        # A run rate of 0 has no log, so distances are then from the start of the range.
        own_value = self.line.base[self.line.moving] or solved[0].at

        def distance(at: float) -> float:
            return abs(math.log(at / own_value))

        if roots:
            return searched._replace(
                verdict=_EXPLAINED, explanation=min(roots, key=distance), solutions=len(set(roots))
            )
        if jumps:
            return searched._replace(verdict=_JUMPED_OVER, explanation=min(jumps, key=distance))
        return searched

    def _crossings(self, points: list[Point]) -> tuple[list[float], list[float]]:
        """The values at which the mean equals the ratio, and those at which it jumps over it."""
        from scipy.optimize import brentq  # slow to import

        def excess_at(at: float) -> float:
            return self._excess(self.line.point(at))

        roots = []
        jumps = []
        for low, high in itertools.pairwise(points):
            if self._excess(low) * self._excess(high) <= 0:
                if is_jump(low, high):
                    at = low.at
                else:
                    at = brentq(excess_at, low.at, high.at, xtol=1e-300)
                if self._gives_ratio(self.line.point(at)):
                    roots.append(at)
                else:
                    jumps.append(at)
        return roots, jumps

    def _may_cross(self, low: Point, high: Point) -> bool:
        """Between jumps, the mean slides back by less than one run, and by less than itself."""
        least, most = sorted((self.mean(low), self.mean(high)))
        margin = min(self.line.parameters(high.at).run_size, most)
        return least - margin <= self.observed <= most + margin

    def _excess(self, point: Point) -> float:
        return self.mean(point) - self.observed

    def _gives_ratio(self, point: Point) -> bool:
        return math.isclose(self.mean(point), self.observed, rel_tol=_TOLERANCE)

    def _is_flat(self, at: float) -> bool:
        """Whether a value somewhat higher or lower gives the ratio too."""
        return any(self._gives_ratio(self.line.point(other)) for other in (at * _FLAT, at / _FLAT))
