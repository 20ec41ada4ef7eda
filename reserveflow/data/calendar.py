"""The Federal Reserve's business days, and the window round each month-end."""

import functools

import numpy as np
import pandas as pd
from pandas.tseries import holiday

# A holiday on a Sunday moves to Monday. One on a Saturday is not moved: the Fed opens that Friday.
_FIXED = {"New Year": (1, 1), "Independence": (7, 4), "Veterans": (11, 11), "Christmas": (12, 25)}
_MOURNING = pd.Timestamp("2018-12-05")
_RULES = [
    *(
        holiday.Holiday(name, month=month, day=day, observance=holiday.sunday_to_monday)
        for name, (month, day) in _FIXED.items()
    ),
    holiday.Holiday(
        "Juneteenth",
        month=6,
        day=19,
        start_date=pd.Timestamp("2021-01-01"),
        observance=holiday.sunday_to_monday,
    ),
    holiday.USMartinLutherKingJr,
    holiday.USPresidentsDay,
    holiday.USMemorialDay,
    holiday.USLaborDay,
    holiday.USColumbusDay,
    holiday.USThanksgivingDay,
]


@functools.cache
def _year(year: int) -> pd.DatetimeIndex:
    first, last = pd.Timestamp(year, 1, 1), pd.Timestamp(year, 12, 31)
    closed = [day for rule in _RULES for day in rule.dates(first, last)]
    days = pd.date_range(first, last, unit="ns")
    return days[(days.day_of_week < 5) & ~days.isin(closed)]


def business_days(start: pd.Timestamp, end: pd.Timestamp) -> pd.DatetimeIndex:
    """The days from `start` to `end`, inclusive, on which the Federal Reserve is open."""
    later = [_year(year) for year in range(start.year + 1, end.year + 1)]
    days = pd.DatetimeIndex(_year(start.year).append(later))
    return days[(days >= start) & (days <= end)]


def without_month_ends(days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Drop each month's last business day, and the business day on either side of it."""
    if days.empty:
        return days
    margin = pd.Timedelta(days=45)
    around = business_days(days.min() - margin, days.max() + margin)
    last = (around.month[:-1] != around.month[1:]).nonzero()[0]
    last = last[last > 0]
    return days[~days.isin(around[[*last - 1, *last, *last + 1]])]


def market_closed(days: pd.DatetimeIndex) -> np.ndarray:
    """Which business days the bond market takes off: Good Friday, and a Friday before a holiday."""
    good = holiday.GoodFriday.dates(days.min(), days.max()) if len(days) else []
    eves = (days.day_of_week == 4) & days.strftime("%m-%d").isin(["06-18", "07-03", "12-24"])
    return days.isin([*good, _MOURNING]) | eves
