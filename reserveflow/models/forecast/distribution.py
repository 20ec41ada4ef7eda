"""The distribution of a coming day's spread: Student's t with 3 degrees of freedom, in two pieces.

Its halves meet at the median, and each has its own scale. The published spread is that variable
rounded, so its quantiles and its probabilities come from one distribution and always agree.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ...arrays import Floats
from ..labels import QUANTILES

MEAN_DISTANCE = 2 * np.sqrt(3) / np.pi  # of such a t from zero
T_QUANTILES = stdtrit(3, np.array(QUANTILES)).round(12)


def _t_cdf(value: Floats) -> Floats:
    scaled = value / np.sqrt(3)
    return 0.5 + (scaled / (1 + scaled**2) + np.arctan(scaled)) / np.pi


@dataclass(frozen=True)
class Distribution:
    """Arrays of one shape. Published values lie whole steps of `rounding` from `anchor`."""

    median: Floats
    lower_scale: Floats
    upper_scale: Floats
    anchor: Floats
    rounding: float

    def quantiles(self) -> Floats:
        """The store's quantiles of the published spread, along a new last axis."""
        scale = np.where(T_QUANTILES < 0, self.lower_scale[..., None], self.upper_scale[..., None])
        values = self.median[..., None] + scale * T_QUANTILES
        if self.rounding == 0:
            return values
        anchor = self.anchor[..., None]
        steps = np.floor((values - anchor) / self.rounding + 0.5)
        return (anchor + self.rounding * steps).round(8) + 0.0

    def probability_above(self, margins: Floats) -> Floats:
        """The probability that it is at or above each margin, along a new last axis."""
        edge = margins + np.zeros((*self.median.shape, 1))
        if self.rounding > 0:
            anchor = self.anchor[..., None]
            steps = np.ceil(((edge - anchor) / self.rounding).round(6))
            edge = anchor + self.rounding * (steps - 0.5)
        gap = edge - self.median[..., None]
        scale = np.where(gap < 0, self.lower_scale[..., None], self.upper_scale[..., None])
        return 1 - _t_cdf(gap / scale)
