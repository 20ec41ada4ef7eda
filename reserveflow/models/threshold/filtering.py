"""A filter for the midpoint of a logistic curve that drifts, and that has passing spells.

In week t of quarter q, with x_t the logarithm of reserves and their substitute over one size,

    P(a day is under pressure) = 1 / (1 + exp(slope (x_t - midpoint_q - spell u_q)))
    midpoint_q = midpoint_(q-1) + drift e_q / 2,    u_q, e_q ~ N(0, 1).

A quarter is 13 weeks. The days of a week move together, so they count as one observation: a share y
of days under pressure has the likelihood p^y (1 - p)^(1 - y). The midpoint, drift, spell and slope
lie on grids with flat priors, u is integrated out, and the sizes start with equal weights. Bayes'
rule is applied to the weeks so far, so that no week's result can depend on a later one.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from ...arrays import Floats
from .weeks import QUARTER, YEAR

DRIFTS = (0.025, 0.05, 0.1, 0.2, 0.4)  # standard deviations over a year
SPELLS = (0.05, 0.1, 0.2)  # standard deviations
# From pressure on a quarter of days to three quarters, reserves fall by between 36% and 5%.
SLOPES = (5.0, 10.0, 20.0, 40.0)
STEP = 0.02
OFFSETS = STEP * np.arange(-175, 176)  # of the midpoint from the first week's x
POINTS = 200
_FLOOR = 1e-30  # keeps every midpoint and every size possible


@dataclass(frozen=True)
class Curves:
    """Equally likely curves, each array as (size, point)."""

    midpoint: Floats
    drift: Floats
    spell: Floats
    slope: Floats


@dataclass(frozen=True)
class Posterior:
    """What was known in each week: the sizes' `weights`, and equally likely curves for each size.

    `cells` is (week, size, point). It holds positions in the flattened grid of midpoint, drift,
    spell and slope.
    """

    weights: Floats
    cells: np.ndarray
    centres: Floats
    drifts: tuple[float, ...]

    def curves(self, week: int) -> Curves:
        """Those of one week."""
        shape = (len(OFFSETS), len(self.drifts), len(SPELLS), len(SLOPES))
        offset, drift, spell, slope = np.unravel_index(self.cells[week], shape)
        return Curves(
            midpoint=self.centres[:, None] + OFFSETS[offset],
            drift=np.take(self.drifts, drift),
            spell=np.take(SPELLS, spell),
            slope=np.take(SLOPES, slope),
        )


@functools.cache
def _shifts(deviation: float) -> Floats:
    """The chances of a normal shift by so many cells. Their variance is right however small."""
    variance = (deviation / STEP) ** 2
    reach = int(5 * np.sqrt(variance)) + 2
    chances = special.ive(np.arange(-reach, reach + 1), variance)
    return chances / chances.sum()


def _blurred(values: Floats, deviation: float) -> Floats:
    return ndimage.convolve1d(values, _shifts(deviation), axis=0)


def _likelihood(distance: float, pressure: float) -> Floats:
    """That of a week with no spell, as (midpoint, slope). `distance` is x less the centre."""
    log_odds = np.outer(OFFSETS - distance, SLOPES)
    return np.exp(pressure * log_odds - np.logaddexp(0, log_odds))


def _follow(
    distances: Floats, pressure: Floats, drifts: Sequence[float]
) -> tuple[np.ndarray, Floats]:
    """For one size: the cells (week, point), and each week's likelihood given the earlier ones."""
    levels = (np.arange(POINTS) + 0.5) / POINTS
    density = np.ones((len(OFFSETS), len(drifts), len(SPELLS), len(SLOPES)))
    cells = np.empty((len(pressure), POINTS), np.uint16)
    evidence = np.empty(len(pressure))
    is_seen = np.isfinite(distances + pressure)
    for first in range(0, len(pressure), QUARTER):
        prior = density / density.sum() + _FLOOR
        for number, drift in enumerate(drifts):
            prior[:, number] = _blurred(prior[:, number], drift * np.sqrt(QUARTER / YEAR))
        without_spell = np.ones((len(OFFSETS), len(SLOPES)))
        so_far = 1.0
        for week in range(first, min(first + QUARTER, len(pressure))):
            if is_seen[week]:
                without_spell *= _likelihood(distances[week], pressure[week])
            likelihood = np.stack([_blurred(without_spell, spell) for spell in SPELLS], axis=1)
            density = prior * (likelihood[:, None] + _FLOOR)
            cumulative = density.cumsum()
            cells[week] = cumulative.searchsorted(levels * cumulative[-1])
            evidence[week] = cumulative[-1] / so_far
            so_far = cumulative[-1]
    return cells, np.where(is_seen, evidence, np.nan)


def _weights(evidence: Floats) -> Floats:
    """The sizes' probabilities, as (week, size). One that is not known neither gains nor loses."""
    weights = np.empty_like(evidence)
    weight = np.full(evidence.shape[1], 1 / evidence.shape[1])
    for week, likelihoods in enumerate(evidence):
        seen = np.isfinite(likelihoods)
        if seen.any():
            weight[seen] *= likelihoods[seen] / np.average(likelihoods[seen], weights=weight[seen])
            weight += _FLOOR
        weights[week] = weight
    return weights


def run_filter(ratios: Floats, pressure: Floats, drifts: Sequence[float] = DRIFTS) -> Posterior:
    """Learn from `ratios` (week, size) and `pressure` (week). Either may be NaN."""
    centres = np.array([next(iter(x[np.isfinite(x)]), np.nan) for x in ratios.T])
    by_size = [_follow(distances, pressure, drifts) for distances in (ratios - centres).T]
    cells, evidence = zip(*by_size, strict=True)
    weights = _weights(np.stack(evidence, axis=1))
    return Posterior(weights, np.stack(cells, axis=1), centres, tuple(drifts))
