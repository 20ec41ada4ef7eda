"""Reserves and the other items of a central bank's balance sheet, with their publication dates.

Days are counted from 1970-01-01, so that looking up what was known on a date needs no pandas.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Floats, Integers
from .announcements import Announcements
from .calendar import Calendar
from .market import Item

_REACH = {"daily": 6, "weekly": 6, "monthly": 30, "quarterly": 91}  # days for which a value stands
_DAY = pd.Timedelta(days=1)
# The columns that a user's table may have, in billions.
TABLE_ITEMS = {
    "securities": Item(series="securities", title="securities", role="securities"),
    "currency": Item(series="currency", title="currency", role="currency"),
    "government": Item(series="government", title="the government's account", role="government"),
    "reverse_repos": Item(series="reverse_repos", title="reverse repos", role="substitute"),
}


def day_numbers(dates: Any) -> Integers:
    """Dates as days from 1970-01-01."""
    return np.asarray(dates, "datetime64[D]").astype(np.int64)


@dataclass(frozen=True)
class Amounts:
    """A series: the day that each value describes, and the day on which it became `public`."""

    days: Integers
    public: Integers
    values: Floats
    reach: int

    @classmethod
    def of(
        cls, values: pd.Series, calendar: Calendar, delay: int = 0, frequency: str = "daily"
    ) -> "Amounts":
        """From a series that comes out `delay` business days after its dates."""
        values = values.dropna()
        dates = pd.DatetimeIndex(values.index)
        if frequency == "monthly":
            dates += pd.offsets.MonthEnd(0)
        if frequency == "quarterly":
            dates += pd.offsets.QuarterEnd(0)
        public = dates
        if delay and len(dates):
            open_days = calendar.business_days(dates[0], dates[-1] + (3 * delay + 20) * _DAY)
            public = open_days[open_days.searchsorted(dates) + delay]
        return cls(day_numbers(dates), day_numbers(public), values.to_numpy(), _REACH[frequency])

    def known_on(self, origin: int) -> "Amounts":
        """The values that were public at an origin."""
        count = np.searchsorted(self.public, origin, side="right")
        return Amounts(self.days[:count], self.public[:count], self.values[:count], self.reach)

    def last_day(self, origin: int) -> int | None:
        """The day of the last value that was public at an origin."""
        count = np.searchsorted(self.public, origin, side="right")
        return int(self.days[count - 1]) if count else None

    def on(self, days: Integers, origin: int) -> Floats:
        """The values that stood on some days, as known at an origin. Others are NaN."""
        count = np.searchsorted(self.public, origin, side="right")
        if count == 0:
            return np.full(len(days), np.nan)
        latest = np.searchsorted(self.days[:count], days, side="right") - 1
        stands = (latest >= 0) & (days - self.days[latest] <= self.reach)
        return np.where(stands, self.values[latest], np.nan)


@dataclass(frozen=True)
class BalanceSheet:
    """`amounts` has those of the `items` that the data have. All are in billions if `in_money`.

    Otherwise reserves are a percentage of an unknown size, and there are no items.
    """

    reserves: Amounts
    items: Mapping[str, Item]
    amounts: Mapping[str, Amounts]
    announcements: Announcements
    tax_days: tuple[str, ...] = ()
    in_money: bool = True

    def known_on(self, origin: int) -> "BalanceSheet":
        """The same, with the amounts that were public at an origin."""
        amounts = {name: series.known_on(origin) for name, series in self.amounts.items()}
        return replace(self, reserves=self.reserves.known_on(origin), amounts=amounts)
