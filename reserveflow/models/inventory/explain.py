"""The value of one parameter at which mean reserves equal an observed ratio, if there is one.

Mean reserves are neither continuous nor monotone, so a ratio may have several values, or be
jumped over. The whole range is scanned, and resolved down to its jumps wherever it nears the ratio.
They can also be flat, as they are in the run size once any run exhausts reserves. A ratio on such a
stretch does not identify the parameter.
"""

import functools
import itertools
import math

import numpy as np

from ...arrays import Floats
from .jumps import Line, Point, is_jump
from .policy_kernels import SOLVED
from .settings import ExplainSettings, Parameters
from .solver import Solver

VERDICTS = ("explained", "jumped over", "out of reach", "not solved", "not identified")
_SCAN = 49
_CLOSE = 1e-7
_FLAT = 1.01  # values this many times apart that both give the ratio cannot be told apart
_NAMES = (
    "verdict",
    "explanation",
    "solutions",
    "lowest",
    "highest",
    "first",
    "last",
    "flat_from",
    "flat_to",
)


def explain(solver: Solver, p: Parameters, settings: ExplainSettings) -> dict[str, Floats]:
    """Results by observed ratio and by parameter."""
    rows = []
    for name in settings.parameters:
        line = Line(solver, p, p._fields.index(name))
        first, last = getattr(settings, name)
        scan = [line.point(float(at)) for at in np.geomspace(first, last, _SCAN)]
        rows.append([_solve(line, scan, observed) for observed in settings.reserves])
    return dict(zip(_NAMES, np.array(rows, float).T, strict=True))


def _solve(line: Line, scan: list[Point], observed: float) -> tuple[float, ...]:
    from scipy.optimize import brentq  # slow to import

    mean = functools.cache(lambda point: line.statistics(point)[2])
    solved = [point for point in scan if point.policy.status == SOLVED]
    if not solved:
        return VERDICTS.index("not solved"), np.nan, 0, *[np.nan] * 6

    def near(low: Point, high: Point) -> bool:
        """Between jumps, the mean slides back by less than one run, and by less than itself."""
        least, most = sorted((mean(low), mean(high)))
        margin = min(line.parameters(high.at).run_size, most)
        return least - margin <= observed <= most + margin

    def gives(point: Point) -> bool:
        return math.isclose(mean(point), observed, rel_tol=_CLOSE)

    points = scan[:1]
    for low, high in itertools.pairwise(scan):
        points += [*line.between(low, high, near), high]
    roots, gaps = [], []
    for low, high in itertools.pairwise(points):
        if (mean(low) - observed) * (mean(high) - observed) <= 0:
            at = low.at
            if not is_jump(low, high):
                at = brentq(lambda x: mean(line.point(x)) - observed, low.at, high.at, xtol=1e-300)
            if gives(line.point(at)):
                roots.append(at)
            else:
                gaps.append(at)
    means = [mean(point) for point in points if point.policy.status == SOLVED]
    searched = min(means), max(means), solved[0].at, solved[-1].at
    flat = [
        at
        for at in {*roots, *(point.at for point in points if gives(point))}
        if gives(line.point(at * _FLAT)) or gives(line.point(at / _FLAT))
    ]
    if flat:
        return VERDICTS.index("not identified"), np.nan, np.inf, *searched, min(flat), max(flat)
    verdict = "explained" if roots else "jumped over" if gaps else "out of reach"
    own = line.base[line.moving] or solved[0].at
    nearest = min(roots or gaps, key=lambda at: abs(math.log(at / own)), default=np.nan)
    return VERDICTS.index(verdict), nearest, len(set(roots)), *searched, np.nan, np.nan
