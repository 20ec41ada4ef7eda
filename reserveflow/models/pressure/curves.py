"""Quantile curves that fall as reserves rise, and cannot cross.

For each probability p, the spread's p-quantile at reserves x is

    q_p(x) = a_p + sum_k b_pk B_k(x),      b_pk >= 0.

B_k(x) is the area, from x upward, of a tent that peaks at the k-th knot. So the slope of q_p is
never positive, and is linear between knots. Below the first knot q_p goes on in a straight line,
and a step above the last it is flat. Each curve minimises the mean pinball loss, averaged over the
spread's rounding error. The quantiles are then sorted at each x (Chernozhukov, Fernandez-Val and
Galichon, 2010), which keeps each curve falling and stops any two from crossing.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ...arrays import Floats
from ...errors import NumericalError
from ..labels import QUANTILES
from .days import DAY_TYPES, ORDINARY
from .kernels import Loss, Work, minimise
from .settings import ModelSettings

PROBABILITIES = np.array(QUANTILES)
MEDIAN = QUANTILES.index(0.5)
_FEWEST_OF_A_TYPE = 30


def basis(reserves: Floats, knots: Floats) -> Floats:
    """The constant and each B_k, as (level, 1 + knot), in units of the step between knots."""
    z = (reserves[:, None] - knots) / (knots[1] - knots[0])
    inside = np.clip(z, -1, 1)
    areas = np.where(inside > 0, (1 - inside) ** 2 / 2, 1 - (1 + inside) ** 2 / 2)
    # Below the first knot, the first tent stays at its peak: the curve goes on in a straight line.
    areas[:, 0] = np.where(z[:, 0] < 0, 0.5 - z[:, 0], areas[:, 0])
    return np.column_stack([np.ones(len(reserves)), areas])


@dataclass(frozen=True)
class Sample:
    """The days to fit, with what all their resamples share."""

    days: pd.DataFrame
    rounding: float
    settings: ModelSettings

    @property
    def knots(self) -> Floats:
        """Evenly spaced over the reserves of the ordinary days."""
        reserves = self.days["reserves"][self.days["day"] == ORDINARY]
        return np.linspace(reserves.min(), reserves.max(), self.settings.knots)

    def fit(self, counts: Floats | None = None, start: Floats | None = None) -> Floats:
        """Coefficients (day type, 1 + knot, probability), when each day counts `counts` times.

        They are NaN for a type with too few days.
        """
        design = basis(self.days["reserves"].to_numpy(), self.knots)
        spread = self.days["spread"].to_numpy()
        day = self.days["day"].to_numpy()
        if counts is None:
            counts = np.ones(len(day))
        # The solver works in units of `scale`, so that its tolerances mean the same for any rate.
        scale = max(np.abs(spread - np.median(spread)).mean(), self.rounding, 1e-6)
        half_width = max(self.rounding / 2, scale / 20)
        coefficients = np.full((len(DAY_TYPES), design.shape[1], len(PROBABILITIES)), np.nan)
        for day_type in range(len(DAY_TYPES)):
            of_type = day == day_type
            rows = of_type & (counts > 0)
            if of_type.sum() < _FEWEST_OF_A_TYPE or not rows.any():
                continue
            loss = Loss(
                design=design[rows].T.copy(),
                spread=spread[rows] / scale,
                weights=counts[rows] / counts[rows].sum(),
                half_width=half_width / scale,
                penalty=float(self.settings.smoothness),
            )
            if start is None:  # flat curves, at the spread's own quantiles
                guess = np.zeros(coefficients.shape[1:])
                guess[0] = np.quantile(loss.spread, PROBABILITIES)
            else:
                guess = start[day_type] / scale
            coefficients[day_type] = scale * _minimise(loss, guess)
        return coefficients

    def quantiles(self, coefficients: Floats, reserves: Floats) -> Floats:
        """Quantiles (..., level, probability) on curves (..., 1 + knot, probability)."""
        return np.sort(basis(reserves, self.knots) @ coefficients, axis=-1)

    def recent_residuals(self, coefficients: Floats) -> Floats:
        """Recent ordinary spreads less the median curve. Today's residual is their median."""
        recent = self.days[self.days["day"] == ORDINARY].iloc[-self.settings.recent :]
        fitted = self.quantiles(coefficients[ORDINARY], recent["reserves"].to_numpy())
        return recent["spread"].to_numpy() - fitted[:, MEDIAN]


def _minimise(loss: Loss, guess: Floats) -> Floats:
    """The coefficients (1 + knot, probability) of one type of day, starting from `guess`."""
    moments = (loss.design * loss.weights) @ loss.design.T
    work = Work.new(*loss.design.shape)
    curves = guess.T.copy()
    for probability, curve in zip(PROBABILITIES, curves, strict=True):
        if not minimise(loss, probability, moments, curve, work):
            raise NumericalError(
                f"the curve of the {probability:g} quantile could not be fitted. Raise the "
                "smoothness, or lower the number of knots."
            )
    return curves.T


def warm_up() -> None:
    """Compile the kernels."""
    loss = Loss(
        design=np.eye(2), spread=np.zeros(2), weights=np.full(2, 0.5), half_width=1.0, penalty=1.0
    )
    _minimise(loss, np.zeros((2, len(PROBABILITIES))))


def probability_above(quantiles: Floats, rounding: float) -> Floats:
    """The probability that the published spread is zero or more, from quantiles (..., probability).

    Between neighbouring quantiles, the distribution is a piece of a normal one. So the normal
    score z of the spread that just rounds to zero is found by linear interpolation.
    """
    edge = -rounding / 2
    scores = ndtri(PROBABILITIES)
    upper = np.clip((quantiles < edge).sum(axis=-1), 1, len(scores) - 1)
    lower = upper - 1
    low = np.take_along_axis(quantiles, lower[..., None], axis=-1)[..., 0]
    high = np.take_along_axis(quantiles, upper[..., None], axis=-1)[..., 0]
    share = (edge - low) / np.maximum(high - low, 1e-9)
    z = scores[lower] + share * (scores[upper] - scores[lower])
    # A tail takes its scale from its whole half, as the last two quantiles can all but touch.
    lowest = quantiles[..., 0]
    median = quantiles[..., MEDIAN]
    highest = quantiles[..., -1]
    lower_tail = scores[0] * (median - edge) / np.maximum(median - lowest, 1e-9)
    upper_tail = scores[-1] * (edge - median) / np.maximum(highest - median, 1e-9)
    z = np.where(edge < lowest, lower_tail, z)
    z = np.where(edge > highest, upper_tail, z)
    return ndtr(-z)
