"""The work of a projection: one origin in full, or a past one in brief for the record."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd

from ...arrays import Arrays, Floats, Integers
from ...data.daily.balance_sheet import BalanceSheet
from ..labels import QUANTILES
from ..threshold.estimate import Status, Threshold, Thresholds
from . import paths, scenarios
from .items import HISTORY, MONTH, Baseline, baseline
from .moves import moves
from .settings import ScenarioSettings

HORIZONS = np.array([1, 4, 13, 26, 52])  # the weeks ahead that are scored
STATUSES = get_args(Status)
_RECORD_DRAWS = 400


def as_dates(days: Integers) -> np.ndarray:
    """Days from 1970-01-01 as dates."""
    return np.asarray(days).astype("datetime64[D]").astype("datetime64[ns]")


def _quantiles(draws: Floats) -> Floats:
    """From (draw, week) to (week, quantile). Sorting is several times quicker than np.quantile."""
    ordered = np.sort(draws.T)
    position = np.array(QUANTILES) * (len(draws) - 1)
    lower = position.astype(int)
    weight = position - lower
    return (1 - weight) * ordered[:, lower] + weight * ordered[:, lower + 1]


@dataclass(frozen=True)
class Projector:
    """All that an origin needs. Origins are days from 1970-01-01."""

    sheet: BalanceSheet
    thresholds: Thresholds
    scenario: ScenarioSettings
    draws: int
    seed: int

    def threshold(self, origin: int, days: Integers, draws: int) -> Threshold:
        """The threshold on some days, as it was estimated at an origin."""
        dates = pd.DatetimeIndex(as_dates(days))
        return self.thresholds.at(pd.Timestamp(origin, unit="D"), dates, draws, self.seed)

    def assumed(self, origin: int) -> tuple[Baseline, Baseline]:
        """The courses under the scenario, before and after what it says of securities."""
        expected = baseline(self.sheet, origin, self.scenario.weeks)
        others = scenarios.with_other_assumptions(expected, self.scenario)
        return others, scenarios.with_securities(others, self.scenario)

    def in_full(self, origin: int) -> Arrays:
        """The results of one origin under the scenario. Those by week start with week 0."""
        scenario = self.scenario
        others, assumed = self.assumed(origin)
        days = assumed.days
        luck = paths.Luck.of(assumed, self.draws, self.seed)
        simulated = paths.simulate(assumed, luck)
        threshold = self.threshold(origin, days, self.draws)
        levels = (threshold.with_substitute, threshold.draws)
        tight = paths.below(simulated, *levels)
        ceiling = threshold.ceiling
        lead_weeks = min(scenario.lead_weeks, scenario.weeks)
        needed, first_week = paths.purchases_needed(others, luck, levels, scenario.risk, lead_weeks)
        change, parts = moves(self.sheet, origin, int(days[0]))
        securities = assumed.courses[str(assumed.named("securities"))].path
        substitute = simulated.substitute
        if substitute is None:
            substitute = np.full((2, len(days)), np.nan)
        results = {
            "days": days,
            "reserves": _quantiles(simulated.reserves),
            "substitute": _quantiles(substitute),
            "threshold": _quantiles(threshold.draws),
            "status": STATUSES.index(threshold.status),
            "tight": tight.mean(axis=0),
            "tight_by": np.maximum.accumulate(tight[:, 1:], axis=1).mean(axis=0),
            "tight_at_most": paths.below(simulated, ceiling, ceiling).mean(axis=0),
            "needed": needed,
            "needed_from": float(first_week),
            "pace": np.diff(securities) * MONTH / 7,
            "effects": simulated.effects,
            "levels": [course.level for course in assumed.courses.values()],
            "change": change,
            "parts": parts,
        }
        return {name: np.asarray(values) for name, values in results.items()}

    def in_brief(self, origin: int) -> Arrays:
        """What the announcements implied at the horizons, beside the band of no change."""
        expected = baseline(self.sheet, origin, HORIZONS[-1])
        days = expected.days[HORIZONS]
        every_week = paths.simulate(expected, paths.Luck.of(expected, _RECORD_DRAWS, self.seed))
        substitute = every_week.substitute
        scored = paths.Paths(
            reserves=every_week.reserves[:, HORIZONS],
            substitute=None if substitute is None else substitute[:, HORIZONS],
            effects=every_week.effects[HORIZONS],
        )
        threshold = self.threshold(origin, days, _RECORD_DRAWS)
        tight = paths.below(scored, threshold.with_substitute, threshold.draws)
        no_change = self._no_change(origin, int(expected.days[0]))
        return {
            "days": days,
            "reserves": np.stack([_quantiles(scored.reserves), no_change]),
            "tight": tight.mean(axis=0),
        }

    def inputs_of_record(self, origins: Integers) -> tuple[object, ...]:
        """All that `in_brief` depends on at some origins, which are in order."""
        last = int(origins[-1])
        thresholds = self.thresholds
        weeks = thresholds.weeks.until(thresholds.week_of(pd.Timestamp(last, unit="D")))
        return origins, self.sheet.known_on(last), weeks, thresholds.probability, self.seed

    def _no_change(self, origin: int, last: int) -> Floats:
        """The last reserves, give or take their past changes over as many weeks."""
        past = self.sheet.reserves.on(last + 7 * np.arange(-HISTORY, 1), origin)
        bands = np.full((len(HORIZONS), len(QUANTILES)), np.nan)
        bands[:, QUANTILES.index(0.5)] = 0
        for row, weeks in enumerate(HORIZONS):
            changes = past[weeks:] - past[:-weeks]
            changes = changes[np.isfinite(changes)]
            if len(changes):
                bands[row] = _quantiles(np.concatenate([changes, -changes])[:, None])
        return np.maximum(past[-1] + bands, 0)


@dataclass(frozen=True)
class Batch:
    """Some origins as one piece of work. Its output has a row for each, and keeps no paths."""

    project: Callable[[int], Arrays]
    origins: Integers

    def __call__(self, step: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        rows = [self.project(int(origin)) for origin in self.origins]
        return {}, {name: np.stack([row[name] for row in rows]) for name in rows[0]}
