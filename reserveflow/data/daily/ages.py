"""When each series of a market became public, and how old its last value is on a date."""

import math
from dataclasses import dataclass

import pandas as pd

from .calendar import Calendar

_PERIOD = {"daily": 1, "weekly": 7, "monthly": 31, "quarterly": 92}  # days
_GRACE = 7  # days, for weekends, holidays and a weekly download


def as_published(values: pd.Series, delay: int, calendar: Calendar) -> pd.Series:
    """A series dated by the business day on which each value came out."""
    if delay == 0 or values.empty:
        return values
    days = calendar.business_days(values.index[0], calendar.later(values.index[-1], delay))
    # A value dated on a holiday counts from the next business day, as a real-time panel takes it.
    positions = days.searchsorted(values.index) + delay
    days = days.append(pd.DatetimeIndex([calendar.later(days[-1], 1)]))
    moved = values.set_axis(days[positions])
    return moved[~moved.index.duplicated(keep="last")]


@dataclass(frozen=True)
class Release:
    """The dates of a series' values, each the last day of its period, and how they come out.

    A series that `may_lapse` is never stale, as a reading can do without its latest values.
    """

    name: str
    title: str
    dates: pd.DatetimeIndex
    frequency: str
    delay: int
    calendar: Calendar
    may_lapse: bool = False

    @classmethod
    def of(cls, name: str, title: str, values: pd.Series, calendar: Calendar) -> "Release":
        """A column of a table, whose rows are public on their own dates."""
        dates = pd.DatetimeIndex(values.dropna().index)
        usual_gap = dates.to_series().diff().median()
        frequency = "weekly" if usual_gap > pd.Timedelta(days=3) else "daily"
        return cls(name, title, dates, frequency, 0, calendar)

    @property
    def allowed_age(self) -> float:
        """The days after which its last value is stale."""
        return math.inf if self.may_lapse else self.usual_age

    @property
    def usual_age(self) -> int:
        """The most days that its last value is old, if it is published and downloaded on time."""
        calendar_delay = 7 * self.delay // 5
        return _PERIOD[self.frequency] + calendar_delay + _GRACE

    @property
    def current_until(self) -> pd.Timestamp:
        """The last day before a value that the file lacks would have come out."""
        if self.frequency == "daily":
            return self.calendar.later(self.dates[-1], self.delay)
        following = self.dates[-1] + pd.Timedelta(days=_PERIOD[self.frequency] - 1)
        return self.calendar.later(following, self.delay)

    def last_on(self, day: pd.Timestamp) -> pd.Timestamp | None:
        """The date of the last value that was public on a day."""
        public = self.dates[self.dates <= self.calendar.earlier(day, self.delay)]
        return public[-1] if len(public) else None
