"""Numbers that stand for a missing value, such as -999 or 123456789.

Such a number may also be real, so it is judged by how far it lies from the rest of its column.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats

_NINES = [float("9" * digits) for digits in range(2, 13)]
_WITH_DECIMALS = [
    float(f"{'9' * whole}.{'9' * part}") for whole in range(2, 8) for part in (1, 2, 3)
]
_UNMISTAKABLE = [123456789.0, 1234567890.0, 1e30, 1e35, 1e36, 1e37, 1e38, 1e99]
# Stata and Parquet may store a code in single precision, which changes its last digits.
_UNMISTAKABLE += [float(np.float32(code)) for code in _UNMISTAKABLE if code < 1e39]
_WITH_DECIMALS += [float(np.float32(code)) for code in _WITH_DECIMALS if code < 1e4]
_CODES = frozenset([*_NINES, *_WITH_DECIMALS, *_UNMISTAKABLE])
_FEWEST_OTHERS = 3


class Suspects(NamedTuple):
    """The numbers that can only be codes, and those that may also be real."""

    certain: list[float]
    doubtful: list[float]


def blanked(values: Floats, codes: Sequence[float]) -> Floats:
    """The values with NaN for each of these codes, also if it was stored in single precision."""
    if not codes:
        return values
    rounded = [float(np.float32(code)) for code in codes if abs(code) < 1e4 or code == 123456789]
    return np.where(np.isin(values, [*codes, *rounded]), np.nan, values)


def find_codes(values: Floats) -> Suspects:
    """The usual codes that lie outside the range of a column's other values."""
    found = Suspects([], [])
    known = values[~np.isnan(values)]
    if not len(known) or _CODES.isdisjoint([abs(known.min()), abs(known.max())]):
        return found
    like_code = np.isin(np.abs(known), list(_CODES))
    others = known[~like_code]
    if len(others) < _FEWEST_OTHERS:
        return found
    low = float(others.min())
    high = float(others.max())
    for code, count in zip(*np.unique(known[like_code], return_counts=True), strict=True):
        if _is_certain(code, count > 1, low, high):
            found.certain.append(float(code))
        elif max(low - code, code - high) > high - low:
            found.doubtful.append(float(code))
    return found


def _is_certain(code: float, repeated: bool, low: float, high: float) -> bool:
    """Whether a number is a code, given that the other values run from `low` to `high`."""
    distance = max(low - code, code - high)
    width = high - low
    if distance <= 0:
        return False
    if abs(code) in _UNMISTAKABLE:
        return True
    if abs(code) == 99:  # a spread can jump by 99 basis points
        return repeated and distance > 5 * width > 0
    if code > 0:  # a survey may report all large values as 999
        return distance > 10 * width > 0 and code > 10 * high
    return low >= 0 or distance > 2 * width or (repeated and distance > width / 4)
