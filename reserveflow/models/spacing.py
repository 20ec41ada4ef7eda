"""The distance between a sample's dates, and the rows that are absent from it.

A lag is the row before. So an absent row has to be put back, as a blank one.
"""

import numpy as np
import pandas as pd

_FEWEST_ABSENT_WEEKDAYS = 5  # holidays and dropped month-ends leave shorter gaps
_MOST_NAMED = 3


def months_between(index: pd.Index) -> int | None:
    """1, 3, 6 or 12 if the rows are months, quarters, half-years or years; otherwise None."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 3:
        return None
    steps = np.diff(12 * index.year + index.month)
    at_the_end = (index.days_in_month - index.day < 7).all()
    if steps.min() < 1 or not (at_the_end or np.ptp(index.day) < 7):
        return None
    return int(np.gcd.reduce(steps))


def absent_dates(index: pd.Index) -> pd.DatetimeIndex:
    """The dates that sorted rows skip, by their own usual spacing."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 3:
        return pd.DatetimeIndex([])
    months = months_between(index)
    days = np.asarray((index[1:] - index[:-1]).days)
    usual = np.median(days)
    if months is not None:
        counts = np.diff(12 * index.year + index.month) // months - 1
    elif usual <= 3:
        return _absent_days(index, days)
    else:
        regular = np.mean(np.abs(days - usual) <= 1) > 0.8
        counts = np.where(regular | (days > 3 * usual), np.round(days / usual) - 1, 0).astype(int)
    absent = []
    for row in np.flatnonzero(counts > 0):
        for step in range(1, counts[row] + 1):
            if months is None:
                absent.append(index[row] + pd.Timedelta(days=days[row] * step // (counts[row] + 1)))
            elif index[row].is_month_end:
                absent.append(index[row] + pd.offsets.MonthEnd(step * months))
            else:
                absent.append(index[row] + pd.DateOffset(months=step * months))
    return pd.DatetimeIndex(absent)


def _absent_days(index: pd.DatetimeIndex, days: np.ndarray) -> pd.DatetimeIndex:
    every_day = (index.day_of_week > 4).mean() > 0.25
    absent = pd.DatetimeIndex([])
    for row in np.flatnonzero(days > (1 if every_day else _FEWEST_ABSENT_WEEKDAYS)):
        between = pd.date_range(index[row], index[row + 1], inclusive="neither")
        weekdays = between[between.day_of_week < 5]
        if every_day:
            absent = absent.append(between)
        elif len(weekdays) >= _FEWEST_ABSENT_WEEKDAYS:
            absent = absent.append(weekdays)
    return absent


def gap_notes(index: pd.Index, treatment: str) -> list[str]:
    """A note that names the gaps, and says what is done about them. None if there are none."""
    absent = absent_dates(index)
    if absent.empty:
        return []
    rows = np.unique(index.searchsorted(absent))
    gaps = [f"{index[row - 1]:%Y-%m-%d} and {index[row]:%Y-%m-%d}" for row in rows[:_MOST_NAMED]]
    more = f", and in {len(rows) - _MOST_NAMED:,} more gaps" if len(rows) > _MOST_NAMED else ""
    count = "1 row is" if len(absent) == 1 else f"{len(absent):,} rows are"
    return [f"{count} absent, between {'; '.join(gaps)}{more}. {treatment}"]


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
