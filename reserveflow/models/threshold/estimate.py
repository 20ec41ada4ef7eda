"""Draws of the threshold on coming dates, from what was public at an origin.

The threshold is the level of reserves below which the rate is at or above the rate on reserves on
most ordinary days. Each draw takes a size, a curve and a speed of drift from the filter, and lets
the size grow and the curve drift from there. Each quarter also has a passing spell of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy import special

from ...arrays import Floats
from ...data.daily.panel import Panel
from .filtering import DRIFTS, POINTS, STEP, Posterior, run_filter
from .settings import ThresholdSettings
from .weeks import FIXED, QUARTER, YEAR, Weeks

Status: TypeAlias = Literal["estimated", "bounded", "unknown"]
FEWEST_WEEKS = 4  # with pressure, and as many without it
WIDEST_BAND = 5.0  # the top of the 90% band over its bottom, beyond which it says nothing
_BOUND_WEEKS = 2 * YEAR
_OLD = 0.4  # years, which is more than a quarterly series waits for its next value
_STREAM = 1907  # keeps these random numbers apart from others of the same seed and origin
DRAWS = 2000  # behind a threshold that is printed
_made: "WeakKeyDictionary[Panel, dict[object, Thresholds]]" = WeakKeyDictionary()


@dataclass(frozen=True)
class Threshold:
    """Paths as (draw, date), in billions, or in percent for a table that has no size.

    `draws` is the threshold in reserves, and `with_substitute` in reserves plus their substitute.
    The market is tight when that sum is below the latter. Both are NaN unless the status is
    "estimated". If it is "bounded", the threshold lies somewhere below `ceiling`, which counts the
    substitute too, so the chance of being below the ceiling is the most that the risk can be.
    """

    status: Status
    draws: Floats
    with_substitute: Floats
    ceiling: Floats
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Thresholds:
    """The threshold of one rate, as it could have been estimated on any date."""

    weeks: Weeks
    posterior: Posterior
    probability: float
    rate: str = "rate"
    reserve_rate: str = "rate on reserves"

    @classmethod
    def for_panel(cls, panel: Panel, settings: ThresholdSettings) -> "Thresholds":
        """Run the filter once over a panel, which may have its month-ends or not.

        All who ask with the same panel and settings share one result.
        """
        since = settings.since or panel.keys.start or panel.market.dates.pressure_start
        made = _made.setdefault(panel, {})
        key = (since, settings.probability)
        if key not in made:
            weeks = Weeks.of(panel, since)
            posterior = run_filter(weeks.ratios, weeks.pressure, DRIFTS)
            titles = (panel.rate.title, panel.market.reserve_rate.title)
            made[key] = cls(weeks, posterior, settings.probability, *titles)
        return made[key]

    def latest(self, origin: pd.Timestamp, seed: int) -> Threshold:
        """The threshold at the origin itself."""
        return self.at(origin, [origin], DRAWS, seed)

    def at(
        self,
        origin: pd.Timestamp,
        dates: Sequence[pd.Timestamp] | pd.DatetimeIndex,
        draws: int,
        seed: int,
        size: int | None = None,
    ) -> Threshold:
        """Paths over dates from the origin on. With `size`, they take that size to be the one."""
        week = self.week_of(origin)
        status, notes = self._status(week)
        blank = np.full((draws, len(dates)), np.nan)
        if status == "unknown":
            return Threshold(status, blank, blank, blank, notes)

        rng = np.random.default_rng([seed, origin.toordinal(), _STREAM])
        weights = self.weights(week)
        chosen = rng.choice(len(weights), draws, p=weights)
        if size is not None:
            chosen[:] = size
        point = rng.integers(POINTS, size=draws)
        curves = self.posterior.curves(week)
        drift = curves.drift[chosen, point]
        spell = curves.spell[chosen, point]
        if status == "estimated":
            start = self._ratios(week)[chosen, point] + STEP * rng.uniform(-0.5, 0.5, draws)
        else:
            lowest, years_ago = self._lowest_calm(week)
            change_since = np.hypot(drift * np.sqrt(years_ago[chosen]), spell)
            start = lowest[chosen] + change_since * rng.normal(size=draws)
        days = (pd.DatetimeIndex(dates) - self.weeks.fridays[week]).days.to_numpy()
        ahead = np.round(days / 7).astype(int)
        ahead[pd.DatetimeIndex(dates) <= origin] = 0  # an origin has one threshold
        walk, spells = rng.spawn(2)
        # Time comes first, so that a date's draws do not depend on which others are asked for.
        passing = spells.normal(size=(ahead.max(initial=0) // QUARTER + 1, draws))[ahead // QUARTER]
        lasting = start + self._growth(week, chosen, drift, ahead, walk)
        paths = np.exp(lasting + spell * passing).T
        notes += self._size_notes(week)
        if status == "bounded":
            return Threshold(status, blank, blank, paths, notes)
        return Threshold(status, paths * self._reserve_share(week), paths, blank, notes)

    def week_of(self, origin: pd.Timestamp) -> int:
        """The position of the last week that had ended by a date, or -1 if none had."""
        return int(self.weeks.fridays.searchsorted(origin, side="right")) - 1

    def weights(self, week: int) -> Floats:
        """The probability of each size. It is zero for one that could not be used then."""
        has_been_seen = np.isfinite(self.weeks.ratios[: week + 1]).any(axis=0)
        weights = self.posterior.weights[week] * (self.weeks.sizes.usable[week] & has_been_seen)
        return weights / (weights.sum() or 1)

    def _ratios(self, week: int) -> Floats:
        """The threshold between spells, as a log ratio to its size, as (size, point)."""
        curves = self.posterior.curves(week)
        return curves.midpoint - special.logit(self.probability) / curves.slope

    def _growth(
        self,
        week: int,
        chosen: np.ndarray,
        drift: Floats,
        ahead: np.ndarray,
        rng: np.random.Generator,
    ) -> Floats:
        """The log size plus the curve's drift, so many weeks ahead, as (date, draw)."""
        sizes = self.weeks.sizes
        surprise = sizes.surprise[week, chosen]
        shocks = rng.normal(size=(ahead.max(initial=0) + 1, len(chosen)))
        shocks[0] = 0
        walk = shocks.cumsum(axis=0)[ahead] * np.hypot(drift, surprise) / np.sqrt(YEAR)
        trend = sizes.growth[week, chosen] * ahead[:, None] / YEAR
        return sizes.level[week, chosen] + trend + walk

    def _tight(self, week: int) -> np.ndarray:
        return self.weeks.pressure[: week + 1] >= self.probability

    def _calm(self, week: int) -> np.ndarray:
        return self.weeks.pressure[: week + 1] < self.probability

    def _reserve_share(self, week: int) -> float:
        """Reserves' usual share of the total in tight weeks, when the substitute has drained."""
        shares = (self.weeks.reserves / self.weeks.total)[: week + 1]
        return float(np.median(shares[self._tight(week)]))

    def _lowest_calm(self, week: int) -> tuple[Floats, Floats]:
        """For each size, the lowest log ratio of a recent calm week, and its age in years."""
        ratios = self.weeks.ratios[: week + 1]
        calm = self._calm(week)[:, None] & np.isfinite(ratios)
        latest_first = np.where(calm, ratios, np.inf)[::-1][:_BOUND_WEEKS]
        return latest_first.min(axis=0), latest_first.argmin(axis=0) / YEAR

    def _is_narrow(self, week: int) -> bool:
        weights = self.weights(week)
        used = weights > 0
        levels = self._ratios(week) + self.weeks.sizes.level[week, :, None]
        low, high = np.quantile(
            levels[used].ravel(),
            (0.05, 0.95),
            weights=np.repeat(weights[used], POINTS),
            method="inverted_cdf",
        )
        return bool(high - low <= np.log(WIDEST_BAND))

    def _status(self, week: int) -> tuple[Status, tuple[str, ...]]:
        """What the weeks so far can tell, and a note if they cannot place the threshold."""
        tight = self._tight(week)
        calm = self._calm(week)
        count = tight.sum() + calm.sum()
        if count < 2 * FEWEST_WEEKS or not self.weights(week).any():
            return "unknown", ("The threshold is unknown, as there are too few weeks of data.",)
        has_both = min(tight.sum(), calm.sum()) >= FEWEST_WEEKS
        if has_both and self._is_narrow(week):
            return "estimated", ()
        seen = (
            f"The {self.rate} was at or above the {self.reserve_rate} on at least "
            f"{self.probability:.0%} of ordinary days in {tight.sum():,} of the {count:,} weeks "
            f"since {self.weeks.fridays[0]:%B %Y}."
        )
        lately_tight = tight[-_BOUND_WEEKS:].sum()
        lately_calm = calm[-_BOUND_WEEKS:].sum()
        if lately_tight < FEWEST_WEEKS <= lately_calm:
            return "bounded", (
                f"{seen} That does not place the threshold. The data only say that it lies below "
                "the lowest reserves of the last two years.",
            )
        if calm.sum() < FEWEST_WEEKS:
            return "unknown", (
                f"{seen} Either reserves were never plentiful, or this rate stays that high even "
                "when they are, and then it is no sign of tightness. The threshold is unknown.",
            )
        return "unknown", (f"{seen} Those weeks do not place the threshold, so it is unknown.",)

    def _size_notes(self, week: int) -> tuple[str, ...]:
        sizes = self.weeks.sizes
        if sizes.titles == (FIXED,):
            return ("The data have no series of the market's size, so the threshold has no trend.",)
        notes = []
        for title, age, usable in zip(
            sizes.titles, sizes.age[week], sizes.usable[week], strict=True
        ):
            if age > _OLD:
                use = "carries it forward at its trend" if usable else "leaves it out"
                notes.append(
                    f"The last value of {title} is {12 * age:.0f} months old, so the threshold "
                    f"{use}."
                )
        return tuple(notes)
