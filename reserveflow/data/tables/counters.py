"""Columns that only count rows or days, and so are not variables."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...arrays import Integers
from .cells import Column
from .header import plain

_ROW_NAMES = re.compile(r"row\.?names?|unnamed:\d+")  # as R and pandas title them
_NUMBERING = re.compile(r"id|index|obs(ervation)?|row|case|no\.?|nr\.?|#|\.\.\.1")
_WHOLE = r"^\d{1,15}(\.0+)?$"
_FEWEST_ROWS = 10
# The least and the most days from one week, month, quarter or year to the next.
_CALENDAR_STEPS = ((7, 7), (28, 31), (89, 92), (365, 366))


def is_counter(title: str, column: Column) -> bool:
    """Whether a column numbers the rows or the days. One that is titled as a trend is meant."""
    name = plain(title)
    if "trend" in name:
        return False
    if _ROW_NAMES.fullmatch(name):
        return bool(len(pc.unique(column)) == len(column))
    if len(column) < _FEWEST_ROWS or not (_all_whole(column[:_FEWEST_ROWS]) and _all_whole(column)):
        return False
    counts = np.array(column.cast(pa.float64())).astype(np.int64)
    if counts[0] > counts[-1]:
        counts = counts[::-1]
    steps = np.diff(counts)
    if steps.min() < 1:
        return False
    return bool(_NUMBERING.fullmatch(name) or steps.max() == 1 or _counts_days(counts))


def _all_whole(column: Column) -> bool:
    return bool(pc.all(pc.match_substring_regex(column, _WHOLE)).as_py())


def _counts_days(counts: Integers) -> bool:
    """Whether rising numbers step as weeks, months, quarters, years or business days do."""
    steps = np.diff(counts)
    if any(least <= steps.min() and steps.max() <= most for least, most in _CALENDAR_STEPS):
        return True
    skips_weekends = len(np.unique(counts % 7)) == 5
    return bool(len(counts) >= 20 and skips_weekends and np.median(steps) == 1)
