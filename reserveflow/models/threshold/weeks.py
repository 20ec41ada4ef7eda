"""The weekly table from which the threshold is learned. Each row was public on its Friday."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...data.daily.panel import Panel

YEAR = 52  # weeks
QUARTER = 13  # weeks
FIXED = "a fixed size"
_TREND_WEEKS = 5 * YEAR
_USUAL_SURPRISE = 0.05  # in a year's growth, for a size whose own history is too short
_SMOOTHING = "28D"  # daily sizes swing within the month
_LONGEST_CARRY = pd.Timedelta(days=14)  # for which published reserves stand in for later ones


@dataclass(frozen=True)
class Sizes:
    """What reserves may be measured against. The arrays are (week, size), and NaN until known.

    `level` is the logarithm of the last value, carried forward at its trend for its `age` in years.
    `growth` is that trend: the median yearly change of five years. `surprise` is the root mean
    square of the yearly changes about it.
    """

    titles: tuple[str, ...]
    level: Floats
    growth: Floats
    surprise: Floats
    age: Floats

    @classmethod
    def of(cls, published: dict[str, pd.Series], fridays: pd.DatetimeIndex) -> "Sizes":
        """From series that are dated as they came out. With none, the size is fixed."""
        if not published or fridays.empty:
            return cls((FIXED,), *np.zeros((4, len(fridays), 1)))
        tables = [_follow(series, fridays) for series in published.values()]
        columns = {name: np.column_stack([table[name] for table in tables]) for name in tables[0]}
        return cls(tuple(published), **columns)

    def first(self) -> "Sizes":
        """The first size alone."""
        arrays = (self.level, self.growth, self.surprise, self.age)
        return Sizes(self.titles[:1], *(array[:, :1] for array in arrays))

    @property
    def usable(self) -> np.ndarray:
        """A size that has not come out for a year is left out, unless all the others are too."""
        fresh = self.age <= 1
        return np.where(fresh.any(axis=1, keepdims=True), fresh, np.isfinite(self.level))


def _follow(published: pd.Series, fridays: pd.DatetimeIndex) -> pd.DataFrame:
    """The fields of Sizes for one series."""
    published = published[published > 0]
    weeks = pd.date_range(end=fridays[-1], periods=len(fridays) + _TREND_WEEKS + YEAR, freq="7D")
    level = np.log(published).rolling(_SMOOTHING).mean().reindex(weeks, method="ffill")
    came_out = published.index.to_series().reindex(weeks, method="ffill")
    age = (weeks.to_series() - came_out).dt.days / (7 * YEAR)
    # A series that has ended has not stopped growing, so those weeks say nothing of its trend.
    changes = level.where(age < 0.3).diff(YEAR).rolling(_TREND_WEEKS, min_periods=YEAR // 2)
    growth = changes.median().ffill()
    surprise = np.hypot(changes.std(), changes.mean() - growth).ffill()
    growth = growth.fillna(0.0)
    columns = {
        "level": level + growth * age,
        "growth": growth,
        "surprise": surprise.fillna(_USUAL_SURPRISE),
        "age": age,
    }
    return pd.DataFrame(columns).iloc[-len(fridays) :]


@dataclass(frozen=True)
class Weeks:
    """Consecutive weeks. `pressure` is the share of ordinary days at or above the rate on reserves.

    `total` is reserves with their substitute. A week that lacks a rate or reserves has NaN in all.
    """

    fridays: pd.DatetimeIndex
    pressure: Floats
    reserves: Floats
    total: Floats
    sizes: Sizes

    @classmethod
    def of(cls, panel: Panel, since: datetime.date | None) -> "Weeks":
        """The weeks of a panel, from a date or from its first."""
        spread = panel.frame["spread"].dropna()
        if since is not None:
            spread = spread.loc[pd.Timestamp(since) :]
        is_ordinary = panel.day_types(pd.DatetimeIndex(spread.index)) == 0
        spread = panel.published(spread[is_ordinary])
        days = pd.DataFrame({"pressure": spread.round(6) >= 0, "substitute": 0.0})
        substitute = panel.public_substitute()
        if substitute is not None:
            days["substitute"] = substitute.reindex(days.index, method="ffill").fillna(0.0)
        table = days.astype(float).resample("W-FRI").mean()
        fridays = pd.DatetimeIndex(table.index)
        reserves = panel.public_amounts(fridays)
        table["reserves"] = reserves.reindex(fridays, method="ffill", tolerance=_LONGEST_CARRY)
        table = table.where((table["reserves"] > 0) & table["pressure"].notna(), axis=0)
        return cls(
            fridays=fridays,
            pressure=table["pressure"].to_numpy(),
            reserves=table["reserves"].to_numpy(),
            total=(table["reserves"] + table["substitute"]).to_numpy(),
            sizes=Sizes.of(panel.public_sizes(), fridays),
        )

    def until(self, week: int) -> "Weeks":
        """The weeks up to one, and including it."""
        rows = slice(week + 1)
        sizes = self.sizes
        arrays = (sizes.level, sizes.growth, sizes.surprise, sizes.age)
        return Weeks(
            fridays=self.fridays[rows],
            pressure=self.pressure[rows],
            reserves=self.reserves[rows],
            total=self.total[rows],
            sizes=Sizes(sizes.titles, *(array[rows] for array in arrays)),
        )

    @property
    def ratios(self) -> Floats:
        """The logarithm of the total over each size, as (week, size)."""
        return np.log(self.total)[:, None] - self.sizes.level
