"""The model's coefficients, from the forecasts that could have been checked by a given day.

The median is fitted by least absolute deviations, and the scale by the likelihood of a Laplace
distribution. Both are drawn toward their usual coefficients, so a short history gets those.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from .distribution import MEAN_DISTANCE, T_QUANTILES, Distribution
from .history import History
from .terms import RESERVES, Cases, Term, median_terms, scale_terms

_HALF_LIFE = 1500  # business days, after which a case counts half
_MEDIAN_PULL = 3000.0
_SCALE_PULL = 2000.0
_LARGEST_ERROR = 4.0  # in scales. A larger one counts as this, so that one spike cannot set them
_MOST_SKEW = 1.25  # the most by which one half's scale is stretched or shrunk
_FEWEST_CASES = 40
_ITERATIONS = 10
_NEAR_STEPS = 5


def _matrix(terms: dict[str, Term]) -> tuple[Floats, Floats]:
    """The values as (term, case), and the usual coefficients."""
    values = np.array([term.values for term in terms.values()], float)
    return values, np.array([term.usual for term in terms.values()], float)


def _groups(history: History, cases: Cases) -> np.ndarray:
    """The shape of the errors differs between near days (0), later days (1) and month-ends (2)."""
    return np.where(history.marks.month_end[cases.target], 2, cases.steps > _NEAR_STEPS)


@dataclass(frozen=True)
class Fit:
    """The coefficients by name, and the factors on the two halves' scales as (group, half)."""

    median: dict[str, float]
    scale: dict[str, float]
    halves: Floats

    def forecasts(self, history: History, cases: Cases) -> tuple[Distribution, Distribution]:
        """The distributions without the projection of reserves, and with it."""
        terms = median_terms(history, cases)
        parts = {name: self.median[name] * term.values for name, term in terms.items()}
        from_reserves = parts.pop(RESERVES)
        median = history.level[cases.last] + sum(parts.values())
        logs = [
            self.scale[name] * term.values for name, term in scale_terms(history, cases).items()
        ]
        scale = np.exp(sum(logs))
        lower, upper = scale * self.halves[_groups(history, cases)].T
        anchor = history.recent_spread[cases.last]
        return (
            Distribution(median, lower, upper, anchor, history.rounding),
            Distribution(median + from_reserves, lower, upper, anchor, history.rounding),
        )


def fit(history: History, cases: Cases, today: int) -> Fit:
    """From cases whose outcomes are known by the day at position `today`."""
    weights = 0.5 ** ((today - cases.last) / _HALF_LIFE)
    changes = history.spread[cases.target] - history.level[cases.last]
    size = history.noise[cases.last] + history.step / 2
    of_median = median_terms(history, cases)
    design, usual = _matrix(of_median)
    median = _fit_median(design, changes, size, weights, usual)
    errors = changes - median @ design

    of_scale = scale_terms(history, cases)
    design, usual = _matrix(of_scale)
    scale = _fit_scale(design, np.abs(errors) + history.step / 10, weights, usual)
    scaled_errors = errors / np.exp(scale @ design)
    groups = _groups(history, cases)
    halves = [_halves(scaled_errors[groups == one], weights[groups == one]) for one in range(3)]
    return Fit(
        median=dict(zip(of_median, median, strict=True)),
        scale=dict(zip(of_scale, scale, strict=True)),
        halves=np.array(halves),
    )


def _fit_median(
    design: Floats, changes: Floats, size: Floats, weights: Floats, usual: Floats
) -> Floats:
    """Minimise sum w |error| / size + pull |b - usual|^2 / 2, by reweighted least squares.

    An error below a fifth of its case's `size` counts by its square.
    """
    pull = _MEDIAN_PULL * np.eye(len(usual))
    coefficients = usual
    for _ in range(_ITERATIONS):
        distance = np.maximum(np.abs(changes - coefficients @ design), size / 5)
        weighted = design * (weights / size / distance)
        moments = weighted @ design.T + pull
        coefficients = np.linalg.solve(moments, weighted @ changes + pull @ usual).astype(float)
    return coefficients


def _fit_scale(design: Floats, distances: Floats, weights: Floats, usual: Floats) -> Floats:
    """Solve sum w z (distance / scale - 1) = pull (g - usual), by Fisher's scoring."""
    weighted = design * weights
    information = weighted @ design.T + _SCALE_PULL * np.eye(len(usual))
    coefficients = usual
    for _ in range(_ITERATIONS):
        ratios = np.minimum(distances / np.exp(coefficients @ design), _LARGEST_ERROR)
        score = weighted @ (ratios - 1) - _SCALE_PULL * (coefficients - usual)
        coefficients = coefficients + 0.7 * np.linalg.solve(information, score)
    return coefficients


def _halves(scaled_errors: Floats, weights: Floats) -> Floats:
    """The factors that leave 5% of past errors in each tail."""
    usual = 1 / MEAN_DISTANCE
    if len(scaled_errors) < _FEWEST_CASES:
        return np.full(2, usual)
    ends = np.quantile(scaled_errors, (0.05, 0.95), weights=weights, method="inverted_cdf")
    return np.clip(ends / T_QUANTILES[[1, -2]], usual / _MOST_SKEW, usual * _MOST_SKEW)
