"""A market's business days, its month-ends and its tax dates."""

import datetime
import functools
from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias, get_args

import holidays
import numpy as np
import pandas as pd
from dateutil.easter import easter
from pydantic import Field, field_validator

from ...schema import Date, Settings, listed, suggestion

Weekday: TypeAlias = Literal[
    "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"
]
WEEKDAYS = get_args(Weekday)
_MONTH_END = 1
_TAX_DATE = 2


class Calendar(Settings):
    """The days on which a market is open."""

    holidays: str = Field(examples=["SE"])
    """The public holidays, as a code of the Python package holidays. It may be a country such as
    "SE", a region such as "GB-ENG", or a financial market such as "XECB". With "none", the only
    holidays are those that you list."""
    weekend: Annotated[tuple[Weekday, ...], listed, Field(max_length=3)] = ("Saturday", "Sunday")
    """The days of the week on which the market is closed."""
    easter: tuple[Annotated[int, Field(ge=-70, le=70)], ...] = ()
    """Further holidays, counted in days from Easter Sunday. Good Friday is -2."""
    closed: tuple[Date, ...] = ()
    """Further dates on which the market is closed."""
    open: tuple[Date, ...] = ()
    """Dates on which the market is open although they are holidays or fall on a weekend."""

    @field_validator("holidays")
    @classmethod
    def _known(cls, code: str) -> str:
        try:
            _holidays(code, 2020)
        except NotImplementedError:
            known = [*holidays.list_supported_financial(), *holidays.list_supported_countries()]
            raise ValueError(
                'should be a calendar of the package holidays, such as "SE", "GB-ENG" or "XECB", '
                f'or "none" ({suggestion(code, known)})'
            ) from None
        return code

    def business_days(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.DatetimeIndex:
        """The days from `start` to `end`, inclusive, on which the market is open."""
        later = [_open_days(self, year) for year in range(start.year + 1, end.year + 1)]
        days = pd.DatetimeIndex(_open_days(self, start.year).append(later))
        return days[(days >= start) & (days <= end)]

    def days_around(self, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """The business days from well before the first of `days` to well after the last."""
        margin = pd.Timedelta(days=45)
        return self.business_days(days.min() - margin, days.max() + margin)

    def without_month_ends(self, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Drop each month's last business day, and the business day on either side of it."""
        if days.empty:
            return days
        around = self.days_around(days)
        ends = np.flatnonzero(around.month[:-1] != around.month[1:])
        ends = ends[ends > 0]
        near_ends = around[np.concatenate([ends - 1, ends, ends + 1])]
        return days[~days.isin(near_ends)]

    def including(self, days: pd.DatetimeIndex) -> "Calendar":
        """The same, but open on any of these days that is not in a weekend."""
        weekdays = days[~days.day_name().isin(self.weekend)]
        holidays_among = weekdays.difference(self.days_around(days))
        return self.model_copy(update={"open": (*self.open, *holidays_among.date)})

    def later(self, day: pd.Timestamp, count: int) -> pd.Timestamp:
        """The day that is `count` business days after `day`."""
        if count == 0:
            return day
        after = day + pd.Timedelta(days=1)
        following = self.business_days(after, after + _time_for(count))
        return following[count - 1]

    def earlier(self, day: pd.Timestamp, count: int) -> pd.Timestamp:
        """The day that is `count` business days before `day`."""
        if count == 0:
            return day
        until_day = self.business_days(day - _time_for(count), day)
        return until_day[-1 - count]


def _time_for(business_days: int) -> pd.Timedelta:
    """A span that is sure to hold this many business days."""
    return pd.Timedelta(days=3 * business_days + 20)


@dataclass(frozen=True)
class DayTypes:
    """Tells month-ends (1) and tax dates (2) from ordinary days (0), by the calendar alone.

    A tax date is the first business day from each of `tax_days` (MM-DD), and the one after it.
    """

    calendar: Calendar
    tax_days: tuple[str, ...] = ()
    apart: bool = True

    def __call__(self, days: pd.DatetimeIndex) -> np.ndarray:
        types = np.zeros(len(days), int)
        if days.empty or not self.apart:
            return types
        around = self.calendar.days_around(days)
        years = range(around[0].year, around[-1].year + 1)
        due = pd.DatetimeIndex([f"{year}-{day}" for year in years for day in self.tax_days])
        paid = around.searchsorted(due[(due > around[0]) & (due < around[-2])])
        tax_dates = around[np.concatenate([paid, paid + 1])]
        types[days.isin(tax_dates)] = _TAX_DATE
        types[~days.isin(self.calendar.without_month_ends(days))] = _MONTH_END
        return types


DUMMIES = ("tax_date", "mid_month", "month_end", "quarter_end", "year_end")


def calendar_dummies(
    calendar: Calendar, tax_days: tuple[str, ...], days: pd.DatetimeIndex
) -> pd.DataFrame:
    """The columns DUMMIES, each 1 on one business day and else 0.

    Taxes are paid, and mid-month auctions settle, on the first business day from their date.
    """
    around = calendar.days_around(days)
    months = pd.period_range(around[0], around[-1], freq="M")
    ends = around[:-1][around.month[:-1] != around.month[1:]]

    def first_from(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """The first business day on or after each date."""
        covered = dates[(dates > around[0]) & (dates <= around[-1])]
        return around[around.searchsorted(covered)]

    due = [f"{year}-{day}" for year in months.year.unique() for day in tax_days]
    marked = {
        "tax_date": first_from(pd.DatetimeIndex(due)),
        "mid_month": first_from(months.to_timestamp() + pd.Timedelta(days=14)),
        "month_end": ends,
        "quarter_end": ends[ends.month % 3 == 0],
        "year_end": ends[ends.month == 12],
    }
    return pd.DataFrame({name: days.isin(marked[name]) for name in DUMMIES}, days, dtype=float)


def _holidays(code: str, year: int) -> list[datetime.date]:
    if code == "none":
        return []
    name, _, part = code.partition("-")
    if not name.isupper():  # the package would take any of its own attributes for a country
        raise NotImplementedError(code)
    if len(name) == 2:
        return list(holidays.country_holidays(name, subdiv=part or None, years=year))
    return list(holidays.financial_holidays(name, subdiv=part or None, years=year))


@functools.cache
def _open_days(calendar: Calendar, year: int) -> pd.DatetimeIndex:
    closed = [*_holidays(calendar.holidays, year), *calendar.closed]
    closed += [easter(year) + datetime.timedelta(days) for days in calendar.easter]
    days = pd.date_range(pd.Timestamp(year, 1, 1), pd.Timestamp(year, 12, 31), unit="ns")
    weekend = days.day_of_week.isin([WEEKDAYS.index(name) for name in calendar.weekend])
    shut = weekend | days.isin(pd.DatetimeIndex(closed))
    return days[~shut | days.isin(pd.DatetimeIndex(calendar.open))]
