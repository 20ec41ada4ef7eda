"""The value of one parameter at which mean reserves equal an observed ratio, if there is one.

Mean reserves are neither continuous nor monotone, so a ratio may have several values, or be
jumped over. The whole range is scanned, and resolved down to its jumps wherever it nears the ratio.
"""

import functools
import itertools
import math

import numpy as np
from scipy.optimize import brentq

from ...kernels.jit import Floats
from .jumps import Line, Point, is_jump
from .policy_kernels import SOLVED
from .settings import ExplainSettings, Parameters
from .solver import Solver

VERDICTS = ("explained", "jumped over", "out of reach", "not solved")
_SCAN = 49


def explain(solver: Solver, p: Parameters, settings: ExplainSettings) -> dict[str, Floats]:
    """Results by observed ratio and by parameter."""
    rows = []
    for name in settings.parameters:
        line = Line(solver, p, p._fields.index(name))
        first, last = getattr(settings, name)
        scan = [line.point(float(at)) for at in np.geomspace(first, last, _SCAN)]
        rows.append([_solve(line, scan, observed) for observed in settings.reserves])
    names = ("verdict", "explanation", "solutions", "lowest", "highest", "first", "last")
    return dict(zip(names, np.array(rows, float).T, strict=True))


def _solve(line: Line, scan: list[Point], observed: float) -> tuple[float, ...]:
    mean = functools.cache(lambda point: line.statistics(point)[2])
    solved = [point for point in scan if point.policy.status == SOLVED]
    if not solved:
        return VERDICTS.index("not solved"), np.nan, 0, np.nan, np.nan, np.nan, np.nan

    def near(low: Point, high: Point) -> bool:
        """Between jumps, the mean slides back by less than one run, and by less than itself."""
        least, most = sorted((mean(low), mean(high)))
        margin = min(line.parameters(high.at).run_size, most)
        return least - margin <= observed <= most + margin

    points = scan[:1]
    for low, high in itertools.pairwise(scan):
        points += [*line.between(low, high, near), high]
    roots, gaps = [], []
    for low, high in itertools.pairwise(points):
        if (mean(low) - observed) * (mean(high) - observed) <= 0:
            at = low.at
            if not is_jump(low, high):
                at = brentq(lambda x: mean(line.point(x)) - observed, low.at, high.at, xtol=1e-300)
            if math.isclose(mean(line.point(at)), observed, rel_tol=1e-7):
                roots.append(at)
            else:
                gaps.append(at)
    verdict = "explained" if roots else "jumped over" if gaps else "out of reach"
    own = line.base[line.moving] or solved[0].at
    nearest = min(roots or gaps, key=lambda at: abs(math.log(at / own)), default=np.nan)
    means = [mean(point) for point in points if point.policy.status == SOLVED]
    searched = solved[0].at, solved[-1].at
    return VERDICTS.index(verdict), nearest, len(set(roots)), min(means), max(means), *searched
