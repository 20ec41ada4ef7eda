"""A rate's business days, what kind of day each is, and what its past said on each of them.

Each array has one entry for every business day. An entry uses only the days up to its own.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...data.daily.calendar import Calendar, calendar_dummies

STEPS = 60
DAY_TYPES = (
    "ordinary",
    "mid-month",
    "tax date",
    "next to a month-end",
    "month-end",
    "quarter-end",
    "year-end",
)
_FINEST = 0.01  # bp, which stands for the rounding of a rate that has none


@dataclass(frozen=True)
class Marks:
    """Which days are of each kind. A quarter-end is also a month-end, and a year-end is both."""

    month_end: np.ndarray
    quarter_end: np.ndarray
    year_end: np.ndarray
    mid_month: np.ndarray
    tax_date: np.ndarray
    late_month: np.ndarray

    @classmethod
    def of(cls, calendar: Calendar, tax_days: tuple[str, ...], days: pd.DatetimeIndex) -> "Marks":
        """From a market's calendar."""
        dummies = calendar_dummies(calendar, tax_days, days).astype(bool)
        late_month = (days.day >= 19) & (days.day <= 24)
        return cls(**{name: dummies[name].to_numpy() for name in dummies}, late_month=late_month)

    @property
    def next_to_month_end(self) -> np.ndarray:
        """The day before a month-end, and the day after it."""
        return after(self.month_end, -1) | after(self.month_end, 1)

    @property
    def ordinary(self) -> np.ndarray:
        """The days that set the level. They are those of the pressure curves."""
        tax_dates = self.tax_date | after(self.tax_date, 1)
        return ~(self.month_end | self.next_to_month_end | tax_dates)

    @property
    def day_type(self) -> np.ndarray:
        """Each day's position in DAY_TYPES."""
        cases = {
            "year-end": self.year_end,
            "quarter-end": self.quarter_end,
            "month-end": self.month_end,
            "next to a month-end": self.next_to_month_end,
            "tax date": self.tax_date | after(self.tax_date, 1),
            "mid-month": self.mid_month,
        }
        return np.select(list(cases.values()), [DAY_TYPES.index(name) for name in cases])


def after(marked: np.ndarray, count: int) -> np.ndarray:
    """The days that come so many business days after a marked one, or before it if negative."""
    return pd.Series(marked).shift(count, fill_value=False).to_numpy()


@dataclass(frozen=True)
class History:
    """The spread, which is NaN on the days still to come, and its recent behaviour, all in bp.

    `recent_spread` is its last value. `level` and `recent_level` are the medians of the last 20
    and the last 5 ordinary days, and `surprise` is the day's own spread less the latter.
    `noise` and `recent_noise` are mean daily
    moves, which halve in weight every 60 and every 10 days, and `wander` is the usual distance
    from the level of ten days before. Each `jump` is a recent mean excess over the level.
    """

    days: pd.DatetimeIndex
    spread: Floats
    rounding: float
    marks: Marks
    recent_spread: Floats
    level: Floats
    recent_level: Floats
    surprise: Floats
    noise: Floats
    recent_noise: Floats
    wander: Floats
    month_end_jump: Floats
    quarter_end_jump: Floats
    next_day_jump: Floats

    @property
    def step(self) -> float:
        """The smallest move that the rate can make."""
        return max(self.rounding, _FINEST)

    @classmethod
    def of(cls, spread: pd.Series, marks: Marks, rounding: float) -> "History":
        """From a spread that has a row for every business day."""
        step = max(rounding, _FINEST)
        least_noise = max(step / 10, _FINEST)

        def on_each_day(values: pd.Series) -> Floats:
            return values.reindex(spread.index).ffill().to_numpy()

        def mean(values: pd.Series, half_life: float) -> Floats:
            return np.nan_to_num(on_each_day(values.ewm(halflife=half_life).mean()))

        ordinary = spread[marks.ordinary].dropna()
        level = ordinary.rolling(20, min_periods=1).median()
        recent_level = on_each_day(ordinary.rolling(5, min_periods=1).median())
        # One huge day says little about the size of the next, so each measure limits it.
        moves = ordinary.diff().abs()
        moves = moves.clip(upper=4 * moves.rolling(250, min_periods=5).mean() + 3 * step)
        noise = mean(moves, 60) + least_noise
        most_surprise = 15 * noise + 2 * step
        distance = (ordinary - level.shift(10)).abs().clip(upper=20)
        level_before = pd.Series(on_each_day(ordinary.rolling(10, min_periods=1).median())).shift()
        excess = spread - level_before.to_numpy()

        def jump(marked: np.ndarray, half_life: float) -> Floats:
            jumps = excess[marked].dropna()
            limit = 3 * jumps.abs().rolling(6, min_periods=1).median() + 3 * step
            return mean(jumps.clip(-limit, limit), half_life)

        return cls(
            days=pd.DatetimeIndex(spread.index),
            spread=spread.to_numpy(),
            rounding=rounding,
            marks=marks,
            recent_spread=on_each_day(spread),
            level=on_each_day(level),
            recent_level=recent_level,
            surprise=np.nan_to_num(np.clip(spread - recent_level, -most_surprise, most_surprise)),
            noise=noise,
            recent_noise=mean(moves, 10) + least_noise,
            wander=mean(distance, 40) + least_noise,
            month_end_jump=jump(marks.month_end & ~marks.quarter_end, 2),
            quarter_end_jump=jump(marks.quarter_end, 1.5),
            next_day_jump=jump(after(marks.month_end, 1), 2),
        )
