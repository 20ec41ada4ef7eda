"""The rival, no change, and the scores of both forecasts.

Scores are kept as sums, by how far ahead and by type of day, so that years can be added together.
"""

import numpy as np

from ...arrays import Arrays, Floats
from ..labels import QUANTILES, Variables, variable
from ..pressure.backtest import pinball
from .history import DAY_TYPES, History
from .terms import Cases

MODELS = ("forecast", "no change")
HORIZONS = ("1", "2 to 5", "6 to 20", "21 to 60")  # business days ahead
BINS = (0.05, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.95)  # their middles
SUMS = ("count", "pinball", "coverage", "brier", "bin_count", "bin_probability", "bin_frequency")
_LAST_STEPS = (1, 5, 20)
_FEWEST_ERRORS = 20
_TOLERANCE = 1e-6  # bp
# No change tells three types of day apart: ordinary days, tax dates, and month-ends.
_BROAD_TYPE = np.array([0, 0, 1, 2, 2, 2, 2])


def horizons_of(cases: Cases) -> np.ndarray:
    """Each case's position in HORIZONS."""
    return np.searchsorted(_LAST_STEPS, cases.steps)


def no_change(
    history: History, past: Cases, cases: Cases, margins: Floats
) -> tuple[Floats, Floats]:
    """The level, with its own `past` errors for that horizon and type of day round it.

    It returns quantiles and probabilities. They are NaN if there are too few such errors.
    """
    broad_type = _BROAD_TYPE[history.marks.day_type]
    past_groups = broad_type[past.target] * len(HORIZONS) + horizons_of(past)
    groups = broad_type[cases.target] * len(HORIZONS) + horizons_of(cases)
    errors = history.spread[past.target] - history.level[past.last]
    quantiles = np.full((len(groups), len(QUANTILES)), np.nan)
    probabilities = np.full((len(groups), len(margins)), np.nan)
    for group in np.unique(groups):
        own = np.sort(errors[past_groups == group])
        if len(own) < _FEWEST_ERRORS:
            own = np.sort(errors)
        if len(own) < _FEWEST_ERRORS:
            continue
        rows = groups == group
        level = history.level[cases.last[rows], None]
        quantiles[rows] = level + np.quantile(own, QUANTILES)
        needed = margins - level - history.rounding / 2 - _TOLERANCE
        probabilities[rows] = 1 - np.searchsorted(own, needed) / len(own)
    return quantiles, probabilities


def sums(
    history: History, cases: Cases, quantiles: Floats, probabilities: Floats, margins: Floats
) -> Arrays:
    """The sums behind the scores of some cases with known outcomes, from one model's forecasts."""
    outcome = history.spread[cases.target]
    low = quantiles[:, QUANTILES.index(0.05)]
    high = quantiles[:, QUANTILES.index(0.95)]
    is_held = (low - _TOLERANCE <= outcome) & (outcome <= high + _TOLERANCE)
    reached = outcome[:, None] >= margins - _TOLERANCE
    shape = (len(HORIZONS), len(DAY_TYPES))
    cell = horizons_of(cases) * len(DAY_TYPES) + history.marks.day_type[cases.target]
    bins = np.minimum((probabilities * len(BINS)).astype(int), len(BINS) - 1)

    def by_cell(values: np.ndarray) -> np.ndarray:
        return np.bincount(cell, values, np.prod(shape)).reshape(shape)

    def by_bin(values: np.ndarray) -> Floats:
        columns = range(len(margins))
        return np.array([np.bincount(bins[:, k], values[:, k], len(BINS)) for k in columns])

    errors = (probabilities - reached) ** 2
    return {
        "count": by_cell(np.ones(len(cell))),
        "pinball": by_cell(pinball(outcome, quantiles)),
        "coverage": by_cell(is_held),
        "brier": np.stack([by_cell(column) for column in errors.T], axis=-1),
        "bin_count": by_bin(np.ones_like(probabilities)),
        "bin_probability": by_bin(probabilities),
        "bin_frequency": by_bin(reached),
    }


def _ratio(total: Floats, count: Floats) -> Floats:
    return total / np.where(count > 0, count, np.nan)


def _with_all(values: Floats) -> Floats:
    """Sums as (year, model, horizon, day, ...), with their totals first along three of those."""
    for axis in (0, 2, 3):
        values = np.concatenate([values.sum(axis=axis, keepdims=True), values], axis=axis)
    return values


def scores(totals: Arrays) -> Variables:
    """The means, from sums that are stacked as (year, model, ...)."""
    count = _with_all(totals["count"])
    dims = "period model horizon day"
    in_bin = totals["bin_count"].sum(axis=0)
    by_bin = "model margin bin"
    return {
        "count": variable("period horizon day", count[:, 0], "forecasts that were scored", "1"),
        "pinball": variable(
            dims,
            _ratio(_with_all(totals["pinball"]), count),
            "mean pinball loss over the quantiles",
            "bp",
        ),
        "coverage": variable(
            dims,
            _ratio(_with_all(totals["coverage"]), count),
            "share of outcomes in the 90% band, its ends included",
            "1",
        ),
        "brier": variable(
            f"{dims} margin",
            _ratio(_with_all(totals["brier"]), count[..., None]),
            "Brier score of the probability of reaching the margin",
            "1",
        ),
        "bin_count": variable(by_bin, in_bin, "probabilities that fell in this tenth", "1"),
        "bin_probability": variable(
            by_bin, _ratio(totals["bin_probability"].sum(axis=0), in_bin), "their mean", "1"
        ),
        "bin_frequency": variable(
            by_bin,
            _ratio(totals["bin_frequency"].sum(axis=0), in_bin),
            "share of those days on which the margin was reached",
            "1",
        ),
    }
