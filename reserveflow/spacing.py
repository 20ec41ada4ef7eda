"""The distance between a sample's dates, and the rows that are absent from it.

A lag is the row before. So an absent row has to be put back, as a blank one.
"""

import numpy as np
import pandas as pd

from .arrays import Integers

_FEWEST_ABSENT_WEEKDAYS = 5  # holidays and dropped month-ends leave shorter gaps
_MOST_GAPS_NAMED = 3


def months_between(index: pd.Index) -> int | None:
    """1, 3, 6 or 12 if the rows are months, quarters, half-years or years; otherwise None."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 3:
        return None
    steps = _month_steps(index)
    near_month_ends = (index.days_in_month - index.day < 7).all()
    near_one_day_of_month = np.ptp(index.day) < 7
    if steps.min() < 1 or not (near_month_ends or near_one_day_of_month):
        return None
    return int(np.gcd.reduce(steps))


def _month_steps(index: pd.DatetimeIndex) -> Integers:
    """The calendar months from each row to the next."""
    return np.diff(12 * index.year + index.month)


def absent_dates(index: pd.Index) -> pd.DatetimeIndex:
    """The dates that sorted rows skip, by their own usual spacing."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 3:
        return pd.DatetimeIndex([])
    months = months_between(index)
    if months is not None:
        return _absent_months(index, months)
    day_steps = np.asarray((index[1:] - index[:-1]).days)
    if np.median(day_steps) <= 3:
        return _absent_days(index, day_steps)
    return _absent_weeks(index, day_steps)


def _absent_months(index: pd.DatetimeIndex, months: int) -> pd.DatetimeIndex:
    """For rows that are usually `months` apart."""
    counts = _month_steps(index) // months - 1
    absent = []
    for row in np.flatnonzero(counts > 0):
        for step in range(1, counts[row] + 1):
            if index[row].is_month_end:
                absent.append(index[row] + pd.offsets.MonthEnd(step * months))
            else:
                absent.append(index[row] + pd.DateOffset(months=step * months))
    return pd.DatetimeIndex(absent)


def _absent_weeks(index: pd.DatetimeIndex, day_steps: Integers) -> pd.DatetimeIndex:
    """For rows a week or some other number of days apart. If it varies, only long gaps count."""
    usual = np.median(day_steps)
    regular = np.mean(np.abs(day_steps - usual) <= 1) > 0.8
    may_be_gap = regular | (day_steps > 3 * usual)
    counts = np.where(may_be_gap, np.round(day_steps / usual) - 1, 0).astype(int)
    absent = []
    for row in np.flatnonzero(counts > 0):
        for step in range(1, counts[row] + 1):
            days = day_steps[row] * step // (counts[row] + 1)
            absent.append(index[row] + pd.Timedelta(days=days))
    return pd.DatetimeIndex(absent)


def _absent_days(index: pd.DatetimeIndex, day_steps: Integers) -> pd.DatetimeIndex:
    """For daily rows, with or without weekends."""
    has_weekends = (index.day_of_week > 4).mean() > 0.25
    longest_usual_step = 1 if has_weekends else _FEWEST_ABSENT_WEEKDAYS
    absent = pd.DatetimeIndex([])
    for row in np.flatnonzero(day_steps > longest_usual_step):
        between = pd.date_range(index[row], index[row + 1], inclusive="neither")
        weekdays = between[between.day_of_week < 5]
        if has_weekends:
            absent = absent.append(between)
        elif len(weekdays) >= _FEWEST_ABSENT_WEEKDAYS:
            absent = absent.append(weekdays)
    return absent


def gap_notes(index: pd.Index, treatment: str) -> list[str]:
    """A note that names the gaps and says what is done about them, if there are any."""
    absent = absent_dates(index)
    if absent.empty:
        return []
    rows_after_gaps = np.unique(index.searchsorted(absent))
    gaps = "; ".join(
        f"{index[row - 1]:%Y-%m-%d} and {index[row]:%Y-%m-%d}"
        for row in rows_after_gaps[:_MOST_GAPS_NAMED]
    )
    unnamed = len(rows_after_gaps) - _MOST_GAPS_NAMED
    if unnamed > 0:
        gaps += f", and in {unnamed:,} more gaps"
    count = "1 row is" if len(absent) == 1 else f"{len(absent):,} rows are"
    return [f"{count} absent, between {gaps}. {treatment}"]


def with_absent_rows(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A frame in date order with its absent rows as blank ones, and a note on them."""
    if not isinstance(frame.index, pd.DatetimeIndex):
        return frame, []
    if frame.index.has_duplicates or frame.index.hasnans:  # the models refuse these by name
        return frame, []
    frame = frame.sort_index()
    index = frame.index.tz_localize(None)
    notes = gap_notes(index, "They are taken as missing, and the sampler draws them.")
    if not notes:
        return frame, []
    whole = index.union(absent_dates(index).as_unit(index.unit))
    return frame.set_axis(index).reindex(whole), notes
