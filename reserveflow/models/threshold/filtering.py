"""A filter for the midpoint of a logistic curve that drifts.

In week t, with x_t the logarithm of reserves and their substitute over one size,

    P(a day is under pressure) = 1 / (1 + exp(slope (x_t - midpoint_t)))
    midpoint_t = midpoint_(t-1) + drift e_t / sqrt(52),    e_t ~ N(0, 1).

Pressure comes in spells, so four weeks count as one observation: a week with a share y of days
under pressure has the likelihood (p^y (1 - p)^(1 - y))^(1/4). Otherwise each passing spell would be
taken for lasting drift. The midpoint, the slope and the drift lie on grids with flat priors, and
the sizes start with equal weights. Bayes' rule is then applied week by week, so that no week's
result can depend on a later one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from ...arrays import Floats
from .weeks import MONTH, YEAR

# From pressure on a quarter of days to three quarters, reserves fall by between 58% and 5%.
SLOPES = (2.5, 5.0, 10.0, 20.0, 40.0)
DRIFTS = (0.025, 0.05, 0.1, 0.2, 0.4)  # standard deviations over a year
STEP = 0.02
OFFSETS = STEP * np.arange(-175, 176)  # of the midpoint from the first week's x
POINTS = 200
_FLOOR = 1e-30  # keeps every midpoint possible


@dataclass(frozen=True)
class Posterior:
    """What was known in each week: the sizes' `weights`, and equally likely points for each size.

    `cells` is (week, size, point), and holds positions in the flattened (midpoint, drift, slope).
    """

    weights: Floats
    cells: np.ndarray
    centres: Floats
    drifts: tuple[float, ...]

    def points(self, week: int) -> tuple[Floats, Floats, Floats]:
        """The midpoints, drifts and slopes of a week, each as (size, point)."""
        shape = (len(OFFSETS), len(self.drifts), len(SLOPES))
        offset, drift, slope = np.unravel_index(self.cells[week], shape)
        midpoints = self.centres[:, None] + OFFSETS[offset]
        return midpoints, np.take(self.drifts, drift), np.take(SLOPES, slope)


def _weekly_step(drift: float) -> Floats:
    """The chances of moving by so many cells. They have the right variance, however small it is."""
    variance = drift**2 / YEAR / STEP**2
    reach = int(4 * np.sqrt(variance)) + 2
    chances = special.ive(np.arange(-reach, reach + 1), variance)
    return chances / chances.sum()


def run_filter(ratios: Floats, pressure: Floats, drifts: Sequence[float] = DRIFTS) -> Posterior:
    """Learn from `ratios` (week, size) and `pressure` (week). Either may be NaN."""
    weeks, sizes = ratios.shape
    steps = [_weekly_step(drift) for drift in drifts]
    slopes = np.array(SLOPES)[:, None]
    levels = (np.arange(POINTS) + 0.5) / POINTS
    density = np.ones((sizes, len(drifts), len(SLOPES), len(OFFSETS)))
    density /= density[0].size
    centres = np.full(sizes, np.nan)
    weight = np.full(sizes, 1 / sizes)
    weights = np.empty((weeks, sizes))
    cells = np.empty((weeks, sizes, POINTS), np.uint16)
    for week in range(weeks):
        for number, step in enumerate(steps):
            density[:, number] = ndimage.convolve1d(density[:, number], step)
        seen = np.flatnonzero(np.isfinite(ratios[week] + pressure[week]))
        evidence = np.empty(len(seen))
        for position, size in enumerate(seen):
            if np.isnan(centres[size]):
                centres[size] = ratios[week, size]
            log_odds = slopes * (centres[size] + OFFSETS - ratios[week, size])
            log_likelihood = pressure[week] * log_odds - np.logaddexp(0, log_odds)
            density[size] *= np.exp(log_likelihood / MONTH) + _FLOOR
            evidence[position] = density[size].sum()
            density[size] = density[size] / evidence[position] + _FLOOR
        if len(seen):  # a size that is not yet known neither gains nor loses
            weight[seen] *= evidence / np.average(evidence, weights=weight[seen])
            weight += _FLOOR
        weights[week] = weight
        for size in range(sizes):
            cumulative = np.moveaxis(density[size], -1, 0).cumsum()
            cells[week, size] = cumulative.searchsorted(levels * cumulative[-1])
    return Posterior(weights, cells, centres, tuple(drifts))
