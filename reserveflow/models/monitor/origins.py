"""The dates on which a reading is made."""

import pandas as pd

from ...errors import InputError
from ...periods import label
from .settings import OriginSettings


def choose(
    settings: OriginSettings, days: pd.DatetimeIndex, earliest: pd.Timestamp, usual: pd.Timestamp
) -> pd.DatetimeIndex:
    """The origins among business `days`. None can precede `earliest`; history starts at `usual`."""
    latest = days[-1]
    if settings.dates is not None:
        given = pd.DatetimeIndex(sorted(set(settings.dates))).as_unit("ns")
        _check(given[0], "origins.dates has", earliest, latest)
        _check(given[-1], "origins.dates has", earliest, latest)
        return given
    first = max(usual, earliest)
    if settings.first is not None:
        first = pd.Timestamp(settings.first)
        _check(first, "origins.first is", earliest, latest)
    if not settings.history:
        return days[-1:]
    candidates = days[days >= first]
    if settings.every is not None:
        return candidates[:: settings.every].union(days[-1:])
    ends_a_month = candidates.month[:-1] != candidates.month[1:]
    month_ends = candidates[:-1][ends_a_month]
    in_last_year = month_ends > latest - pd.DateOffset(years=1)
    ends_a_quarter = month_ends.month % 3 == 0
    return month_ends[in_last_year | ends_a_quarter].union(days[-1:])


def _check(day: pd.Timestamp, key: str, earliest: pd.Timestamp, latest: pd.Timestamp) -> None:
    if not earliest <= day <= latest:
        raise InputError(
            f"{key} {label(day)}, but the data allow readings only from {label(earliest)}, after "
            f"the training sample, to {label(latest)}. Use a date in that span."
        )
