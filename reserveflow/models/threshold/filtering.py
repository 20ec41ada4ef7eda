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
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ...arrays import Floats
from .kernels import convolve
from .weeks import QUARTER, YEAR

DRIFTS = (0.025, 0.05, 0.1, 0.2, 0.4)  # standard deviations over a year
SPELLS = (0.05, 0.1, 0.2)  # standard deviations
# From pressure on a quarter of days to three quarters, reserves fall by between 36% and 5%.
SLOPES = (5.0, 10.0, 20.0, 40.0)
STEP = 0.02
OFFSETS = STEP * np.arange(-175, 176)  # of the midpoint from the first week's x
POINTS = 200
_FLOOR = 1e-30  # keeps every midpoint and every size possible
_FARTHEST = 10.0  # an x beyond this is far off the grid, and its odds would overflow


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

    `priors` has each quarter's density before its first week, as (drift, size, spell, slope,
    midpoint). Few weeks' curves are ever asked for, so each is worked out from these when it is.
    """

    ratios: Floats
    pressure: Floats
    drifts: tuple[float, ...]
    centres: Floats
    weights: Floats
    priors: list[np.ndarray]
    _curves: dict[int, Curves] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Callable[..., "Posterior"], tuple[object, ...]]:
        """The priors are large, so a worker is sent the weeks and runs the filter itself."""
        return run_filter, (self.ratios, self.pressure, self.drifts)

    def curves(self, week: int) -> Curves:
        """Those of one week."""
        if week not in self._curves:
            self._curves[week] = self._draw(week)
        return self._curves[week]

    def _draw(self, week: int) -> Curves:
        so_far = slice(week - week % QUARTER, week + 1)
        likelihood = _likelihoods(self.ratios[so_far] - self.centres, self.pressure[so_far])[-1]
        density = self.priors[week // QUARTER] * _with_spells(likelihood)
        by_size = density.transpose(1, 4, 0, 2, 3)
        levels = (np.arange(POINTS) + 0.5) / POINTS
        cells = []
        for one_size in by_size:
            cumulative = one_size.cumsum()
            cells.append(cumulative.searchsorted(levels * cumulative[-1]))
        offset, drift, spell, slope = np.unravel_index(np.array(cells), by_size.shape[1:])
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
    """Values (..., midpoint) after such a shift."""
    rows = np.ascontiguousarray(values).reshape(-1, len(OFFSETS))
    blurred = np.empty_like(rows)
    chances = _shifts(deviation)
    convolve(rows, chances, np.empty(len(OFFSETS) + len(chances) - 1), blurred)
    return blurred.reshape(values.shape)


def _likelihoods(distances: Floats, pressure: Floats) -> Floats:
    """That of a quarter's weeks so far with no spell, as (week, size, slope, midpoint).

    `distances` is x less the centre, as (week, size). The odds are a factor for the midpoint times
    one for the week, which saves most of the exponentials.
    """
    is_seen = np.isfinite(distances + pressure[:, None])
    distances = np.where(is_seen, distances, 0).clip(-_FARTHEST, _FARTHEST)
    of_week = -distances[:, :, None, None] * np.array(SLOPES)[:, None]
    of_midpoint = np.outer(SLOPES, OFFSETS)
    share = np.nan_to_num(pressure)[:, None, None, None]
    likelihoods = np.exp(share * of_week) * np.exp(share * of_midpoint)
    likelihoods /= 1 + np.exp(of_week) * np.exp(of_midpoint)
    likelihoods[~is_seen] = 1
    for week in range(1, len(likelihoods)):
        likelihoods[week] *= likelihoods[week - 1]
        likelihoods[week] += _FLOOR**2  # arithmetic on numbers that underflow is slow
    return likelihoods


def _with_spells(likelihood: Floats) -> Floats:
    """From (size, slope, midpoint) to (size, spell, slope, midpoint)."""
    return np.stack([_blurred(likelihood, spell) for spell in SPELLS], axis=1) + _FLOOR


def _follow(
    distances: Floats, pressure: Floats, drifts: Sequence[float]
) -> tuple[list[np.ndarray], Floats]:
    """Each quarter's prior, and each week's likelihood given the earlier ones, as (week, size)."""
    sizes = distances.shape[1]
    density = np.ones((len(drifts), sizes, len(SPELLS), len(SLOPES), len(OFFSETS)))
    priors = []
    evidence = np.empty(distances.shape)
    for first in range(0, len(pressure), QUARTER):
        density /= density.sum(axis=(0, 2, 3, 4), keepdims=True)
        density += _FLOOR
        for number, drift in enumerate(drifts):
            density[number] = _blurred(density[number], drift * np.sqrt(QUARTER / YEAR))
        priors.append(density.astype(np.float32))

        quarter = slice(first, first + QUARTER)
        likelihoods = _likelihoods(distances[quarter], pressure[quarter])
        # Shifting the prior by a spell, once, is the same as shifting each week's likelihood.
        any_drift = density.sum(axis=0)
        shifted = sum(_blurred(any_drift[:, n], spell) for n, spell in enumerate(SPELLS))
        so_far = np.einsum("wskm,skm->ws", likelihoods, shifted) + _FLOOR
        evidence[quarter] = so_far / np.vstack([np.ones(sizes), so_far[:-1]])
        density *= _with_spells(likelihoods[-1])
    return priors, np.where(np.isfinite(distances + pressure[:, None]), evidence, np.nan)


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
    priors, evidence = _follow(ratios - centres, pressure, drifts)
    return Posterior(ratios, pressure, tuple(drifts), centres, _weights(evidence), priors)
