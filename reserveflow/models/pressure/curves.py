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
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri

from ...arrays import Floats
from ..labels import QUANTILES
from .days import DAY_TYPES
from .settings import ModelSettings

# The store's quantiles, and others that fill in the distribution for its probabilities.
PROBABILITIES = np.array(sorted([*QUANTILES, 0.1, 0.25, 0.375, 0.625, 0.75, 0.9]))
STORED = np.searchsorted(PROBABILITIES, QUANTILES)
MEDIAN = int(np.searchsorted(PROBABILITIES, 0.5))
_FEWEST_OF_A_TYPE = 30


def basis(reserves: Floats, knots: Floats) -> Floats:
    """The constant and each B_k, as (level, 1 + knot), in units of the step between knots."""
    z = (reserves[:, None] - knots) / (knots[1] - knots[0])
    inside = np.clip(z, -1, 1)
    areas = np.where(inside > 0, (1 - inside) ** 2 / 2, 1 - (1 + inside) ** 2 / 2)
    areas[:, 0] = np.where(z[:, 0] < 0, 0.5 - z[:, 0], areas[:, 0])
    return np.column_stack([np.ones(len(reserves)), areas])


@dataclass(frozen=True)
class Loss:
    """The penalised mean pinball loss of all the curves, for errors blurred by +-`blur`."""

    design: Floats
    spread: Floats
    weights: Floats  # they sum to one
    blur: float
    penalty: float

    def __call__(self, flat: Floats) -> tuple[float, Floats]:
        """The loss and its gradient, at coefficients (1 + knot, probability) laid flat."""
        coefficients = flat.reshape(-1, len(PROBABILITIES))
        errors = self.spread[:, None] - self.design @ coefficients
        side = np.clip(errors / self.blur, -1, 1)
        # The mean of |error + blur| over the blur: |error|, with a parabola across the kink.
        absolute = side * errors + self.blur * (1 - side * side) / 2
        tilt = PROBABILITIES - 0.5
        loss = (self.weights @ absolute).sum() / 2 + (self.weights @ errors) @ tilt
        gradient = -(self.design.T * self.weights) @ (side / 2 + tilt)
        bends = np.diff(coefficients[1:], axis=0)
        gradient[2:] += 2 * self.penalty * bends
        gradient[1:-1] -= 2 * self.penalty * bends
        return float(loss + self.penalty * (bends**2).sum()), gradient.ravel()


@dataclass(frozen=True)
class Sample:
    """The days to fit, with what all their resamples share."""

    days: pd.DataFrame
    rounding: float
    settings: ModelSettings

    @property
    def knots(self) -> Floats:
        """Evenly spaced over the reserves of the ordinary days."""
        reserves = self.days["reserves"][self.days["day"] == 0]
        return np.linspace(reserves.min(), reserves.max(), self.settings.knots)

    def fit(self, counts: Floats | None = None, start: Floats | None = None) -> Floats:
        """Coefficients (day type, 1 + knot, probability), when each day counts `counts` times.

        They are NaN for a type with too few days.
        """
        design = basis(self.days["reserves"].to_numpy(), self.knots)
        spread = self.days["spread"].to_numpy()
        day = self.days["day"].to_numpy()
        counts = np.ones(len(day)) if counts is None else counts
        scale = max(np.abs(spread - np.median(spread)).mean(), self.rounding, 1e-6)
        blur = max(self.rounding / 2, scale / 20)
        coefficients = np.full((len(DAY_TYPES), design.shape[1], len(PROBABILITIES)), np.nan)
        for kind in range(len(DAY_TYPES)):
            rows = (day == kind) & (counts > 0)
            if (day == kind).sum() < _FEWEST_OF_A_TYPE or not rows.any():
                continue
            weights = counts[rows] / counts[rows].sum()
            # In units of `scale`, so that the solver's tolerances mean the same for any rate.
            loss = Loss(
                design[rows], spread[rows] / scale, weights, blur / scale, self.settings.smoothness
            )
            if start is None:
                guess = np.zeros(coefficients.shape[1:])
                guess[0] = np.quantile(loss.spread, PROBABILITIES)
            else:
                guess = start[kind] / scale
            coefficients[kind] = scale * _minimise(loss, guess)
        return coefficients

    def quantiles(self, coefficients: Floats, reserves: Floats) -> Floats:
        """Quantiles (..., level, probability) on curves (..., 1 + knot, probability)."""
        return np.sort(basis(reserves, self.knots) @ coefficients, axis=-1)

    def recent_residuals(self, coefficients: Floats) -> Floats:
        """Recent ordinary spreads less the median curve. Today's residual is their median."""
        recent = self.days[self.days["day"] == 0].iloc[-self.settings.recent :]
        fitted = self.quantiles(coefficients[0], recent["reserves"].to_numpy())
        return recent["spread"].to_numpy() - fitted[:, MEDIAN]


def _minimise(loss: Loss, guess: Floats) -> Floats:
    free = guess.shape[1]
    bounds = [(None, None)] * free + [(0, None)] * (guess.size - free)
    options = {"maxiter": 2000, "ftol": 1e-8}
    found = minimize(
        loss, guess.ravel(), jac=True, bounds=bounds, method="L-BFGS-B", options=options
    )
    return found.x.reshape(guess.shape)


def probability_above(quantiles: Floats, rounding: float) -> Floats:
    """That the published spread is zero or more, from quantiles (..., probability).

    Between neighbouring quantiles, the distribution is a piece of a normal one.
    """
    edge = -rounding / 2
    scores = ndtri(PROBABILITIES)
    upper = np.clip((quantiles < edge).sum(axis=-1), 1, len(scores) - 1)
    low = np.take_along_axis(quantiles, upper[..., None] - 1, -1)[..., 0]
    high = np.take_along_axis(quantiles, upper[..., None], -1)[..., 0]
    share = (edge - low) / np.maximum(high - low, 1e-9)
    score = scores[upper - 1] + share * (scores[upper] - scores[upper - 1])
    # A tail goes on at the pace of its whole half, as the last two quantiles can all but touch.
    median = quantiles[..., MEDIAN]
    below = scores[0] * (median - edge) / np.maximum(median - quantiles[..., 0], 1e-9)
    above = scores[-1] * (edge - median) / np.maximum(quantiles[..., -1] - median, 1e-9)
    score = np.where(edge < quantiles[..., 0], below, score)
    score = np.where(edge > quantiles[..., -1], above, score)
    return ndtr(-score)
