"""The spread at other levels of reserves, given where the rate is today.

The fitted quantiles pool years in which the curve stood higher and lower. Today's position is
known, so moving them to it would count the curve's shifts twice. Only the median is moved, and the
errors round it follow Student's t with 3 degrees of freedom, with the scale

    noise + instability (1.5 miss sqrt|ln(x / x_0)| + 0.5 |m(x) - m(x_0)|).

Here x_0 is today's reserves and m the median curve. `noise` is the recent days' mean distance from
their own median, and `miss` is all the days' mean distance from the curve. `instability` is 1 if
the curve's past shifts were as large as the noise, and near 0 if it has stood still. Each side is
then widened if the same rule would have been too narrow over the days that were fitted.
Within the data, it never exceeds the noise plus what today's shift and the fitted range allow.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import stdtr, stdtrit

from ...arrays import Floats
from .curves import MEDIAN, PROBABILITIES, Sample
from .days import ORDINARY

_FREEDOM = 3
_T_QUANTILES = stdtrit(_FREEDOM, PROBABILITIES).round(12)
_T_95 = stdtrit(_FREEDOM, 0.95)
_T_99 = stdtrit(_FREEDOM, 0.99)
_ENDS = np.searchsorted(PROBABILITIES, (0.05, 0.95))
_PER_DISTANCE = 1.5
_PER_MOVE = 0.5
_LAGS = np.arange(1, 127, 2)  # business days, over which past errors are measured
_WEEK = 5


@dataclass(frozen=True)
class Forecast:
    """Medians as (..., day type, level), and the scales of the errors below and above them."""

    median: Floats
    lower: Floats
    upper: Floats
    edge: float  # the least spread that is published as zero

    def quantiles(self) -> Floats:
        """The store's quantiles, along a new last axis."""
        scale = np.where(_T_QUANTILES < 0, self.lower[..., None], self.upper[..., None])
        return self.median[..., None] + scale * _T_QUANTILES

    def probability_above(self) -> Floats:
        """The probability that the published spread is zero or more."""
        gap = self.median - self.edge
        return stdtr(_FREEDOM, gap / np.where(gap > 0, self.lower, self.upper))


@dataclass(frozen=True)
class Errors:
    """How far the spread strays from the shifted median. `stretch` is for below and above it."""

    sample: Sample
    coefficients: Floats
    least_noise: float
    noise: float
    shift: float
    miss: float
    instability: float
    stretch: Floats

    @classmethod
    def of(cls, sample: Sample, coefficients: Floats) -> "Errors":
        """From the sample's own days, and the curves that were fitted to them."""
        is_ordinary = sample.days["day"].to_numpy() == ORDINARY
        reserves = sample.days["reserves"].to_numpy()
        curves = sample.quantiles(coefficients[ORDINARY], reserves)
        residuals = sample.days["spread"].to_numpy() - curves[:, MEDIAN]
        ordinary = np.flatnonzero(is_ordinary)
        recent = min(sample.settings.recent, len(ordinary) // 2)
        # Windows of recent days end a week apart, and the first of them ends today.
        windows = sliding_window_view(residuals[ordinary], recent)[::-_WEEK]
        ends = ordinary[recent - 1 :][::-_WEEK]
        shifts = np.median(windows, axis=1)
        # A rounded rate that has not moved can still lie anywhere within its step.
        least_noise = max(sample.rounding / 4, 1e-6)
        noises = np.hypot(np.abs(windows - shifts[:, None]).mean(axis=1), least_noise)
        errors = cls(
            sample=sample,
            coefficients=coefficients,
            least_noise=least_noise,
            noise=noises[0],
            shift=shifts[0],
            miss=np.abs(residuals[ordinary]).mean(),
            instability=min(1.0, (np.abs(shifts).mean() / noises.mean()) ** 2),
            stretch=np.ones(2),
        )

        later = ends[:, None] + _LAGS
        is_scored = np.isin(later, ordinary)
        window, _ = np.nonzero(is_scored)
        start = ends[window]
        stop = later[is_scored]
        ratios = reserves[stop] / reserves[start]
        scales = errors._scale(noises[window], ratios, curves[start], curves[stop])
        missed = (residuals[stop] - shifts[window]) / scales
        low, middle, high = np.quantile(missed, (0.05, 0.5, 0.95))
        needed = np.array([middle - low, high - middle]) / _T_95
        return replace(errors, stretch=np.maximum(needed, 1))

    def _scale(self, noise: Floats | float, ratios: Floats, start: Floats, stop: Floats) -> Floats:
        """After reserves are multiplied by `ratios`, given the fitted quantiles then and before."""
        width_before = _reach(start).sum(axis=-1) + self.least_noise
        width_after = _reach(stop).sum(axis=-1) + self.least_noise
        # The fitted ranges tell how the noise changes with reserves only if they hold no shifts.
        noise = noise * (width_after / width_before) ** (1 - self.instability)
        distance = np.sqrt(np.abs(np.log(ratios)))
        move = np.abs(stop[..., MEDIAN] - start[..., MEDIAN])
        return noise + self.instability * (_PER_DISTANCE * self.miss * distance + _PER_MOVE * move)

    def _widest(self, levels: Floats, curves: Floats) -> Floats:
        """The most that the scales (level, side) can be: a level that was seen is not unknown."""
        nearest = np.clip(levels, *self.sample.knots[[0, -1]])
        seen = self.sample.quantiles(self.coefficients[ORDINARY], nearest)
        beyond = self._scale(self.noise, levels / nearest, seen, curves)
        return beyond[:, None] * self.stretch + (_reach(seen) + abs(self.shift)) / _T_95

    def forecast(
        self, today: float, reserves: Floats, coefficients: Floats, shift: Floats | float
    ) -> Forecast:
        """At some levels, round the median of curves (..., day type, 1 + knot, probability).

        `shift` (...) moves those curves to where the rate is today.
        """
        levels = np.append(reserves, today)
        curves = self.sample.quantiles(self.coefficients, levels)
        ordinary = curves[ORDINARY]
        scale = self._scale(self.noise, levels / today, ordinary[-1], ordinary)
        scales = np.minimum(scale[:, None] * self.stretch, self._widest(levels, ordinary))
        # Month-ends and tax dates add as much as their own curves are wider.
        wider = np.maximum(_reach(curves) - _reach(ordinary), 0) / _T_95
        lower, upper = np.moveaxis(scales + wider, -1, 0)
        median = self.sample.quantiles(coefficients, levels)[..., MEDIAN]
        median = median + np.asarray(shift)[..., None, None]

        edge = -self.sample.rounding / 2
        upper = _limited(upper, edge - median, levels > today)
        lower = _limited(lower, median - edge, levels < today)
        return Forecast(median[..., :-1], lower[..., :-1], upper[..., :-1], edge)


def _reach(quantiles: Floats) -> Floats:
    """How far the 90% range reaches below and above the median, along the last axis."""
    return np.abs(quantiles[..., _ENDS] - quantiles[..., MEDIAN, None])


def _limited(scale: Floats, gap: Floats, is_away: np.ndarray) -> Floats:
    """Scales under which moving away from zero makes crossing it no likelier, or at most 1%.

    Without this, wider errors could give more pressure for more reserves. Today is the last level.
    """
    score_today = np.clip(gap[..., -1:] / scale[..., -1:], 1e-9, _T_99)
    applies = is_away & (gap[..., -1:] > 0)
    return np.where(applies, np.minimum(scale, gap / score_today), scale)
