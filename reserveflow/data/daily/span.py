"""The span of dates that all the series of a panel cover."""

import datetime
from collections.abc import Sequence

import pandas as pd

from ...errors import InputError
from .market import Market
from .sources import Input

_DAY = pd.Timedelta(days=1)
# By frequency: the days that may lie between two values, and that a value covers beyond its date.
_LONGEST_GAP = {"daily": 15, "weekly": 22, "monthly": 45, "quarterly": 100}
_REACH = {"daily": 0, "weekly": 6, "monthly": 30, "quarterly": 0}


def common_span(
    inputs: Sequence[Input], market: Market, start: datetime.date | None, end: datetime.date | None
) -> tuple[pd.Timestamp, pd.Timestamp, list[str]]:
    """The first and last day, checked against every series, and notes on what set them."""
    notes: list[str] = []
    first = first_day(inputs, market, start, notes)
    last = _last_day(inputs, market, end, notes)
    if first >= last:
        raise InputError(
            f"the sample would run from {first:%Y-%m-%d} to {last:%Y-%m-%d}. {' '.join(notes)} "
            "Supply longer series, or move data.start and data.end."
        )
    for series in inputs:
        check_gaps(series, first, last)
    return first, last, notes


def first_day(
    inputs: Sequence[Input], market: Market, start: datetime.date | None, notes: list[str]
) -> pd.Timestamp:
    """`start` or the market's, if every series reaches back to it. A note says what else set it."""
    latest = max(inputs, key=lambda series: series.values.index[0])
    wanted = start or market.dates.start
    if wanted is not None:
        first = pd.Timestamp(wanted)
        short = [series for series in inputs if _starts_after(series, first, market)]
        if not short:
            return first
        if start is not None:
            shortest = max(short, key=lambda series: series.values.index[0])
            raise InputError(
                f"{shortest.files[0]}: the series starts on {shortest.values.index[0]:%Y-%m-%d}, "
                f"after data.start ({start}). Download its whole history, or move data.start."
            )
    first = latest.values.index[0]
    notes.append(f"{latest.files[0].name} sets the first date, {first:%Y-%m-%d}.")
    return first


def _starts_after(series: Input, day: pd.Timestamp, market: Market) -> bool:
    first = series.values.index[0]
    if first - _REACH[series.frequency] * _DAY <= day:
        return False
    return not market.calendar.business_days(day, first - _DAY).empty


def _last_day(
    inputs: Sequence[Input], market: Market, end: datetime.date | None, notes: list[str]
) -> pd.Timestamp:
    if end is None:
        earliest = min(inputs, key=lambda series: series.complete[-1])
        last = earliest.complete[-1]
        notes.append(f"{earliest.files[-1].name} sets the last date, {last:%Y-%m-%d}.")
        return last
    last = pd.Timestamp(end)
    for series in inputs:
        covered = series.complete[-1] + _REACH[series.frequency] * _DAY
        if not market.calendar.business_days(covered + _DAY, last).empty:
            raise InputError(
                f"{series.files[-1]}: the series is too short: it ends on "
                f"{series.complete[-1]:%Y-%m-%d}, before data.end ({end}). Download it again, or "
                "move or remove data.end."
            )
    return last


def check_gaps(series: Input, first: pd.Timestamp, last: pd.Timestamp) -> None:
    """Refuse a series that skips more days than its frequency explains."""
    before = series.values.index[:-1]
    after = series.values.index[1:]
    too_long = after - before > _LONGEST_GAP[series.frequency] * _DAY
    gaps = too_long & (after > first) & (before < last)
    if gaps.any():
        files = " and ".join(map(str, dict.fromkeys(series.files)))
        raise InputError(
            f"{files}: the series has no values between "
            f"{before[gaps][0]:%Y-%m-%d} and {after[gaps][0]:%Y-%m-%d}. Download it again at its "
            "own frequency, or leave the gap out with data.start or data.end."
        )
