"""The work of a forecast: one calendar year's origins, from coefficients fitted as it began."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Arrays, Floats
from ..labels import QUANTILES
from ..pressure.backtest import pinball
from . import record
from .drivers import Drivers
from .fit import Fit, fit
from .history import STEPS, History
from .terms import Cases

FIRST_DAY = 60  # the position of the first day that has enough past for a forecast
_LOOK_AHEAD = 5  # days. A target is marked by a quarter-end that is fewer than these ahead
_THINNING = 6  # neighbouring cases say much the same, so one in so many is learned from


@dataclass(frozen=True)
class Year:
    """Its output has a row for the forecasts without the projection of reserves, and one with it.

    Days are positions in the history. Forecasts are made from each last public day in `span`, are
    scored from `scored_from` on, and are kept for those that are `wanted`.
    """

    history: History
    drivers: Drivers
    span: range
    scored_from: int
    wanted: np.ndarray
    margins: Floats

    @property
    def inputs(self) -> tuple[object, ...]:
        """All that its output depends on. The rest of a history follows from these parts of it."""
        history = self.history
        targets = self.span.stop + STEPS
        marks = [marked[: targets + _LOOK_AHEAD] for marked in vars(history.marks).values()]
        drivers = [known[: self.span.stop] for known in vars(self.drivers).values()]
        settings = (self.span, self.scored_from, self.wanted, self.margins)
        return history.spread[:targets], history.rounding, marks, drivers, settings

    def __call__(self, step: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        history = self.history
        fitted, past = self._learn()
        last = np.repeat(np.array(self.span), STEPS)
        cases = self.drivers.cases(last, np.tile(np.arange(1, STEPS + 1), len(self.span)))
        forecasts = [
            (distribution.quantiles(), distribution.probability_above(self.margins))
            for distribution in fitted.forecasts(history, cases)
        ]
        forecasts.append(record.no_change(history, past, cases, self.margins))
        quantiles, probabilities = map(np.array, zip(*forecasts, strict=True))

        outcome = history.spread[cases.target]
        losses = pinball(outcome, quantiles)
        is_scored = np.isfinite(losses).all(axis=0) & (last >= self.scored_from)
        scored = self.drivers.cases(last[is_scored], cases.steps[is_scored])
        sums = [
            record.sums(history, scored, own[is_scored], chances[is_scored], self.margins)
            for own, chances in forecasts
        ]
        kept = (self.wanted - self.span.start)[:, None] * STEPS + np.arange(STEPS)
        output = {
            **{name: np.array([one[name] for one in sums]) for name in sums[0]},
            "spread": quantiles[:2, kept],
            "probability_above": probabilities[:2, kept],
            # Only outcomes of this year can help to choose the next year's forecasts.
            "loss_in_year": np.nansum(losses[:2, cases.target < self.span.stop], axis=1),
            "worst_miss": self._worst_miss(cases, quantiles[:2], is_scored),
            "median_coefficients": np.array(list(fitted.median.values())),
            "scale_coefficients": np.array(list(fitted.scale.values())),
        }
        return {}, output

    def _learn(self) -> tuple[Fit, Cases]:
        """The fit, and an even sample of the past cases whose outcomes were known."""
        history = self.history
        today = self.span.start - 1
        last, steps = np.meshgrid(np.arange(FIRST_DAY, today), np.arange(1, STEPS + 1))
        target = last + steps
        is_known = (target <= today) & np.isfinite(history.spread[target] + history.level[last])
        even = is_known & (
            ((last + steps) % _THINNING == last // _THINNING % _THINNING) | (steps == 1)
        )
        rare = is_known & ((steps == 2) | history.marks.quarter_end[target])
        learned = self.drivers.cases(last[even | rare], steps[even | rare])
        return fit(history, learned, today), self.drivers.cases(last[even], steps[even])

    def _worst_miss(self, cases: Cases, quantiles: Floats, is_scored: np.ndarray) -> Floats:
        """For each row, the day, outcome and median of the worst forecast one step ahead."""
        rows = np.flatnonzero(is_scored & (cases.steps == 1))
        if len(rows) == 0:
            return np.full((len(quantiles), 3), np.nan)
        days = cases.target[rows]
        outcome = self.history.spread[days]
        medians = quantiles[:, rows, QUANTILES.index(0.5)]
        worst = np.abs(outcome - medians).argmax(axis=1)
        return np.column_stack([days[worst], outcome[worst], medians[range(len(worst)), worst]])
