"""Dates that are written as a count of days, which each program starts from a day of its own."""

import datetime
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from ...arrays import Integers
from .cells import CellError

Epoch: TypeAlias = Literal["excel", "stata", "r", "matlab"]

PROGRAMS: dict[Epoch, str] = {"excel": "Excel", "stata": "Stata", "r": "R", "matlab": "MATLAB"}
_DAY_ZERO = {
    "excel": np.datetime64("1899-12-30"),
    "stata": np.datetime64("1960-01-01"),
    "r": np.datetime64("1970-01-01"),
    "matlab": np.datetime64("0000-01-01") - np.timedelta64(1, "D"),
}
MATLAB_COUNTS = range(620_000, 800_000)  # the years 1697 to 2190


def counted_dates(counts: Integers, epoch: Epoch) -> pd.DatetimeIndex:
    """The days that one program means by these counts."""
    days = _DAY_ZERO[epoch] + counts.astype("timedelta64[D]")
    outside = (days < np.datetime64("1679")) | (days >= np.datetime64("2262"))
    if outside.any():
        problem = f"is not a date as {PROGRAMS[epoch]} counts days. Check data.epoch"
        raise CellError(int(outside.argmax()), problem)
    return pd.DatetimeIndex(days).as_unit("ns")


def shown_epoch(counts: Integers) -> Epoch:
    """The only program whose dates are not far in the future, or else fit the calendar."""
    if int(counts[0]) in MATLAB_COUNTS:
        return "matlab"
    last_year = datetime.date.today().year + 10
    readings: dict[Epoch, pd.DatetimeIndex] = {"excel": counted_dates(counts, "excel")}
    for epoch in ("stata", "r"):
        days = counted_dates(counts, epoch)
        if days.max().year <= last_year:
            readings[epoch] = days
    if len(readings) == 1:
        return "excel"
    fitting = [epoch for epoch, days in readings.items() if _fits_calendar(days)]
    if len(fitting) == 1:
        return fitting[0]
    choices = [f'"{epoch}" if it is {days[0]:%Y-%m-%d}' for epoch, days in readings.items()]
    raise CellError(
        0,
        "is a count of days, which programs start from different dates. Set data.epoch to "
        + ", or ".join(choices),
    )


def _fits_calendar(days: pd.DatetimeIndex) -> bool:
    """Whether the days are business days, or all the first or the last days of months."""
    if days.nunique() < 10:
        return False
    business_days = set(days.day_of_week) == {0, 1, 2, 3, 4}
    return bool(business_days or days.is_month_start.all() or days.is_month_end.all())
