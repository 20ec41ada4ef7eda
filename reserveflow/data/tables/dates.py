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
from ...arrays import Integers
from ...periods import Period, full_year
from .cells import CellError, is_number
from .epochs import MATLAB_COUNTS

_CLOCK = r"(?:[T ]+\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|[+-]\d\d:?\d\d)?)?"
_YEAR_FIRST = re.compile(
    rf"(\d{{4}})[-/.: ](\d\d?)[-/.: ](\d\d?){_CLOCK}|(\d{{4}})(\d\d)(\d\d)(?:\.0+)?"
    r"|(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]",
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(
    rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)[-/.] ?(?P<year>\d{{4}}|\d\d){_CLOCK}",
    re.IGNORECASE,
)
_WEEK = re.compile(r"(?P<year>\d{4})-?W(?P<week>\d\d?)", re.IGNORECASE)
_DAY_OF_YEAR = re.compile(r"(?P<year>1[7-9]\d\d|2[01]\d\d)-?D(?P<day>\d{1,3})", re.IGNORECASE)
_DAY_COUNT = re.compile(r"(?P<days>-?\d{1,6})([.,]\d+)?")
_SHORT_DATE = re.compile(r"\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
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
    cells = [_bare_date(cell) for cell in cells]
    if day_first is None:
        day_first = _day_comes_first(cells)
    settled = _settled_periods(set(cells))
    days = {label: period.first for label, period in settled.items()}
    if counts_weekdays(cells):
        days |= _numbered_weekdays(cells)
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


def day_counts(cells: Sequence[str], expected: bool) -> Integers | None:
    """The cells as counts of days, if they are numbers that are neither periods nor dates.

    Unless such counts are `expected`, small numbers are not taken for them.
    """
    labels = []
    whole_days = []
    for cell in map(_bare_date, cells):
        match = _DAY_COUNT.fullmatch(cell)
        if match is None:
            return None
        labels.append(cell)
        whole_days.append(int(match["days"]))
    counts = np.array(whole_days, np.int64)
    if all(days in MATLAB_COUNTS for days in whole_days):
        return None if all(map(_SHORT_DATE.fullmatch, labels)) else counts
    if np.abs(counts).max() >= 80_000:
        return None
    period_share = len(_settled_periods(set(labels))) / len(set(labels))
    if expected:
        return counts if period_share < 1 else None
    return counts if period_share < 0.5 and counts.max() > 3000 else None


def is_day_of_year(cell: str) -> bool:
    """Whether a cell numbers a day within its year, as 2012d47 does."""
    return bool(_DAY_OF_YEAR.fullmatch(cell))


def counts_weekdays(cells: Sequence[str]) -> bool:
    """Whether labels such as 2012d47 count only weekdays, as their years end near day 260."""
    last_days: dict[int, int] = {}
    for cell in cells:
        match = _DAY_OF_YEAR.fullmatch(cell)
        if match is None:
            return False
        year = int(match["year"])
        last_days[year] = max(last_days.get(year, 0), int(match["day"]))
    return len(last_days) > 1 and 240 <= max(last_days.values()) <= 262


def _numbered_weekdays(cells: Sequence[str]) -> dict[str, datetime.date]:
    days = {}
    for position, cell in enumerate(cells):
        year, number = map(int, re.findall(r"\d+", cell))
        weekday = np.busday_offset(datetime.date(year, 1, 1), number - 1, roll="forward")
        day = pd.Timestamp(weekday).date()
        if day.year != year:
            raise CellError(position, f"is not among the weekdays of {year}. Write dates instead")
        days[cell] = day
    return days


def is_week(cell: str) -> bool:
    """Whether a cell names an ISO week, as 2026-W36 does."""
    return bool(_WEEK.fullmatch(_bare_date(cell)))


def looks_like_date(cell: str) -> bool:
    """Whether a cell is a date and could not be a number."""
    cell = _bare_date(cell[:80])
    if is_number(cell):
        return False
    try:
        if _YEAR_LAST.fullmatch(cell) or periods.possible_periods(cell):
            return True
        _date(cell, day_first=False)
    except (ValueError, OverflowError):
        return False
    return True


def are_numbered_dates(cells: Sequence[str]) -> bool:
    """Whether numbers are too orderly to be anything but dates, as 19901, 19902, ... are."""
    if len(cells) < 8 or not all(re.match(r"(1[7-9]|2[01])\d\d", cell) for cell in cells):
        return False
    if not all(_YEAR_FIRST.fullmatch(cell) for cell in cells) and not _settled_periods(set(cells)):
        return False
    try:
        index = dates(cells, day_first=False)
    except CellError:
        return False
    steps = np.abs(np.diff(index.to_numpy()) / np.timedelta64(1, "D"))
    in_order = index.is_monotonic_increasing or index.is_monotonic_decreasing
    usual_step = np.median(steps)
    regular_share = np.mean(np.abs(steps - usual_step) <= 3)
    return bool(in_order and 0 < usual_step <= 366 and regular_share > 0.8)


def are_dates_in_order(cells: Sequence[str]) -> bool:
    """Whether the cells are dates, and each is later than the one before, or each earlier."""
    if not all(map(looks_like_date, cells)):
        years = [int(cell) for cell in cells if re.fullmatch(r"(1[7-9]|2[01])\d\d", cell)]
        yearly = len(years) == len(cells) and set(np.diff(years)) in ({1}, {-1})
        return yearly or are_numbered_dates(cells)
    for day_first in (False, True):
        try:
            index = dates(cells, day_first)
        except CellError:
            continue
        if index.is_unique and (index.is_monotonic_increasing or index.is_monotonic_decreasing):
            return True
    return False


def _bare_date(cell: str) -> str:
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
    """Labels such as 1990:1, as the half-years, quarters or months that they all suggest."""
    pairs = {label: pair for label in labels if (pair := periods.numbered(label))}
    numbers = {number for _, number in pairs.values()}
    years = {year for year, _ in pairs.values()}
    could_be_quarters = numbers <= {1, 2, 3, 4}
    all_five_digits = all(re.fullmatch(r"\d{5}", label) for label in labels)
    if all_five_digits and not (len(pairs) == len(labels) and could_be_quarters):
        return {}  # Excel's numbers of days, whose last digit takes every value
    padded = any(re.search(r"(?<=\d{4})\D?0\d$|^0", label) for label in pairs)
    written_like_months = padded or any("-" in label for label in pairs)
    years_of_quarters = numbers == {1, 2, 3, 4} and len(years) > 1
    if numbers == {1, 2} and len(years) > 2:
        months = 6
    elif years_of_quarters or (could_be_quarters and not written_like_months):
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
            reading = {}
            for label, (year, fraction) in pairs.items():
                number = number_at(fraction, months)
                if number is None:
                    continue
                period = Period(year, number, months)
                if period.exists:
                    reading[label] = period
            readings.append(reading)
    return max(readings, key=len)


def _day_comes_first(cells: Sequence[str]) -> bool:
    """Whether the cells such as 01/02/2020 start with the day, as their column as a whole shows."""
    matches = [match for match in map(_YEAR_LAST.fullmatch, cells) if match]
    if not matches:
        return False
    first = {int(match["first"]) for match in matches}
    second = {int(match["second"]) for match in matches}
    if max(first | second) > 12:
        return sum(value > 12 for value in first) > sum(value > 12 for value in second)
    if all(match["mark"] == "." for match in matches) or first == second == {1}:
        return True
    years = {match["year"] for match in matches}
    if (first == {1} or second == {1}) and len(years) > 2:
        return first == {1}  # years of months or quarters, each dated by its first day
    position = cells.index(matches[0].string)
    raise CellError(position, "may be day/month or month/day. Set data.day_first to true or false")


def _date(cell: str, day_first: bool) -> datetime.date:
    """The day of one cell. Raises ValueError or OverflowError if it is no date."""
    match = _YEAR_FIRST.fullmatch(cell)
    if match:
        year, month, day = (int(part) for part in match.groups() if part)
        return datetime.date(year, month, day)
    match = _YEAR_LAST.fullmatch(cell)
    if match:
        year = full_year(match["year"])
        first = int(match["first"])
        second = int(match["second"])
        if day_first:
            return datetime.date(year, month=second, day=first)
        return datetime.date(year, month=first, day=second)
    match = _WEEK.fullmatch(cell)
    if match:
        return datetime.date.fromisocalendar(int(match["year"]), int(match["week"]), 1)
    match = _DAY_OF_YEAR.fullmatch(cell)
    if match:
        counted = datetime.date(int(match["year"]), 1, 1) + datetime.timedelta(
            int(match["day"]) - 1
        )
        if counted.year != int(match["year"]):
            raise ValueError(cell)
        return counted
    period = periods.explicit(cell)
    if period is not None:
        return period.first
    if re.fullmatch(r"[1-7]\d{4}([.,]\d+)?", cell):
        return _EXCEL_EPOCH + datetime.timedelta(int(cell[:5]))
    return _date_with_month_name(cell)


def _date_with_month_name(cell: str) -> datetime.date:
    """A date such as 29 March 2021. The parser would guess what is absent, so nothing may be."""
    words = re.findall(r"[a-z]{3,}", cell, re.IGNORECASE)
    numbers = re.findall(r"\d+", cell)
    if len(cell) > 80 or not any(map(periods.month_named, words)) or len(numbers) < 2:
        raise ValueError(cell)
    year_first = cell[:4].isdigit()
    day = parser.parse(cell, dayfirst=not year_first, ignoretz=True).date()
    if str(day.year) not in cell:  # a year of two digits, for which the parser has its own rule
        return day.replace(year=full_year(f"{day.year % 100:02}"))
    return day
