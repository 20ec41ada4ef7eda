"""From a column of text cells to dates. A period is dated by its first day.

Labels such as 1990:1, 199001 and 1990.1 mean nothing alone, so the whole column settles them.
"""

import datetime
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd
from dateutil import parser

from ... import periods
from ...periods import Period, full_year
from .cells import CellError, is_number

_CLOCK = r"(?:[T ]+\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|[+-]\d\d:?\d\d)?)?"
_YEAR_FIRST = re.compile(
    rf"(\d{{4}})[-/.: ](\d\d?)[-/.: ](\d\d?){_CLOCK}|(\d{{4}})(\d\d)(\d\d)(?:\.0+)?"
    r"|(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]",
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{{4}}|\d\d){_CLOCK}", re.IGNORECASE)
_WEEK = re.compile(r"(\d{4})-?W(\d\d?)", re.IGNORECASE)
_ISO_DAYS = re.compile(r"(?:(?:1[7-9]|2[01])\d\d-\d\d-\d\d\n)+")
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_NOT_A_DATE = "is not a date. Write it like 2021-03-29, 2021Q1 or 2021M3"


def dates(cells: Sequence[str], day_first: bool | None) -> pd.DatetimeIndex:
    """Read days, weeks, months, quarters, half-years or years."""
    if _ISO_DAYS.fullmatch("\n".join(cells) + "\n"):
        try:
            return pd.DatetimeIndex(np.array(cells, "datetime64[D]")).as_unit("ns")
        except ValueError:  # such as 30 February, which the loop below will name
            pass
    cells = [_bare(cell) for cell in cells]
    if day_first is None:
        day_first = _day_comes_first(cells)
    days = {label: period.first for label, period in _settled_periods(set(cells)).items()}
    for position, cell in enumerate(cells):
        if cell in days:
            continue
        try:
            days[cell] = _date(cell, day_first)
        except (ValueError, OverflowError):
            raise CellError(position, _NOT_A_DATE) from None
        if not 1678 < days[cell].year < 2262:
            raise CellError(position, _NOT_A_DATE)
    return pd.DatetimeIndex([days[cell] for cell in cells]).as_unit("ns")


def is_week(cell: str) -> bool:
    """Whether a cell names an ISO week, as 2026-W36 does."""
    return bool(_WEEK.fullmatch(_bare(cell)))


def looks_like_date(cell: str) -> bool:
    """Whether a cell is a date and could not be a number."""
    cell = _bare(cell[:80])
    if is_number(cell):
        return False
    try:
        return bool(_YEAR_LAST.fullmatch(cell) or periods.meanings(cell) or _date(cell, False))
    except (ValueError, OverflowError):
        return False


def are_numbered_dates(cells: Sequence[str]) -> bool:
    """Whether numbers are too orderly to be anything but dates, as 19901, 19902, ... are."""
    if len(cells) < 8 or not all(re.match(r"(1[7-9]|2[01])\d\d", cell) for cell in cells):
        return False
    if not all(_YEAR_FIRST.fullmatch(cell) for cell in cells) and not _settled_periods(set(cells)):
        return False
    try:
        index = dates(cells, False)
    except CellError:
        return False
    steps = np.abs(np.diff(index.to_numpy()) / np.timedelta64(1, "D"))
    in_order = index.is_monotonic_increasing or index.is_monotonic_decreasing
    usual = np.median(steps)
    return bool(in_order and 0 < usual <= 366 and np.mean(np.abs(steps - usual) <= 3) > 0.8)


def _bare(cell: str) -> str:
    """A cell without the marks that make a spreadsheet keep it as text, or the .0 that it adds."""
    cell = unicodedata.normalize("NFKC", cell).strip("'=\"")
    return re.sub(r"^(\d{5,8})\.0+$", r"\1", cell)


def _settled_periods(labels: set[str]) -> dict[str, Period]:
    """The periods of those labels that need the rest of their column to be understood."""
    found = {**_numbered_periods(labels), **_decimal_periods(labels)}
    return {
        label: period
        for label, period in found.items()
        if period.exists and 1678 < period.year < 2262
    }


def _numbered_periods(labels: set[str]) -> dict[str, Period]:
    pairs = {label: pair for label in labels if (pair := periods.numbered(label))}
    numbers = {number for _, number in pairs.values()}
    years = {year for year, _ in pairs.values()}
    five_digits = {label for label in labels if re.fullmatch(r"\d{5}", label)}
    if five_digits == labels and not (len(pairs) == len(labels) and numbers <= {1, 2, 3, 4}):
        return {}  # Excel's numbers of days, whose last digit takes every value
    padded = any(re.search(r"(?<=\d{4})\D?0\d$|^0", label) for label in pairs)
    if numbers == {1, 2} and len(years) > 2:
        months = 6
    elif (numbers == {1, 2, 3, 4} and len(years) > 1) or (
        numbers <= {1, 2, 3, 4} and not padded and not any("-" in label for label in pairs)
    ):
        months = 3
    else:
        months = 1
    return {label: Period(year, number, months) for label, (year, number) in pairs.items()}


def _decimal_periods(labels: set[str]) -> dict[str, Period]:
    """Try each way of writing a year with a fraction, and take the one that fits most labels."""
    pairs = {label: pair for label in labels if (pair := periods.decimal(label))}

    def middle(fraction: float, months: int) -> int | None:
        return periods.elapsed(fraction - months / 24, months)

    readings = []
    for months in (3, 1):
        for number_at in (periods.elapsed, periods.counted, middle):
            reading = {
                label: Period(year, number_at(fraction, months) or 0, months)
                for label, (year, fraction) in pairs.items()
            }
            readings.append({label: one for label, one in reading.items() if one.exists})
    return max(readings, key=len)


def _day_comes_first(cells: Sequence[str]) -> bool:
    found = [(i, match) for i, cell in enumerate(cells) if (match := _YEAR_LAST.fullmatch(cell))]
    first = {int(match[1]) for _, match in found}
    second = {int(match[3]) for _, match in found}
    if not found or max(first | second) > 12:
        return sum(value > 12 for value in first) > sum(value > 12 for value in second)
    if all(match[2] == "." for _, match in found) or first == second == {1}:
        return True
    if {1} in (first, second) and len({match[4] for _, match in found}) > 2:
        return first == {1}  # years of months or quarters, each dated by its first day
    raise CellError(
        found[0][0], "may be day/month or month/day. Set data.day_first to true or false"
    )


def _date(cell: str, day_first: bool) -> datetime.date:
    if match := _YEAR_FIRST.fullmatch(cell):
        return datetime.date(*(int(part) for part in match.groups() if part))
    if match := _YEAR_LAST.fullmatch(cell):
        if day_first:
            return datetime.date(full_year(match[4]), int(match[3]), int(match[1]))
        return datetime.date(full_year(match[4]), int(match[1]), int(match[3]))
    if match := _WEEK.fullmatch(cell):
        return datetime.date.fromisocalendar(int(match[1]), int(match[2]), 1)
    if period := periods.explicit(cell):
        return period.first
    if re.fullmatch(r"[1-7]\d{4}([.,]\d+)?", cell):
        return _EXCEL_EPOCH + datetime.timedelta(int(cell[:5]))
    named = any(map(periods.month_named, re.findall(r"[a-z]{3,}", cell, re.IGNORECASE)))
    if len(cell) > 80 or not named or len(re.findall(r"\d+", cell)) < 2:
        raise ValueError(cell)
    day = parser.parse(cell, dayfirst=not cell[:4].isdigit(), ignoretz=True).date()
    if str(day.year) not in cell:
        return day.replace(year=full_year(f"{day.year % 100:02}"))
    return day
