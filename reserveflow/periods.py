"""The labels of years, half-years, quarters and months, as files and job keys write them."""

import calendar
import datetime
import re
from typing import NamedTuple

NO_DATE = "should be a date, such as 2021-03-29, or a period, such as 2021Q1"
_ROMAN = {"I": 1, "II": 2, "III": 3, "IV": 4}
_MONTHS_IN = {"Q": 3, "T": 3, "K": 3, "H": 6, "S": 6, "M": 1}  # also trimestre, kwartaal, semester
_MONTH_NAMES = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_YEAR = r"(?P<year>1[6-9]\d\d|2[0-2]\d\d)"
_ANY_YEAR = r"(?P<year>\d{4}|\d\d)"
_MARK = r"[-:/._ ']*"
_LETTERED = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_ANY_YEAR}{_MARK}(?P<letter>[QTKHSM]) ?(?P<number>\d\d?)",
        rf"(?P<letter>[QTKHS])(?P<number>\d){_MARK}{_ANY_YEAR}",
        rf"(?P<letter>M)(?P<number>\d\d?)[-/ ]{_ANY_YEAR}",
        rf"(?P<number>\d)(?P<letter>[QH]){_MARK}{_ANY_YEAR}",
        rf"{_YEAR}{_MARK}(?P<number>\d)(?P<letter>[QH])",
    )
)
_LETTERED_YEAR = re.compile(rf"{_YEAR}-?[YA]1?", re.IGNORECASE)  # 1961y, or SDMX's 1961-A1
_WITH_NUMERAL = re.compile(rf"{_YEAR}{_MARK}(?P<numeral>I{{1,3}}|IV)")
_WITH_NAME = (
    re.compile(rf"(?P<name>[a-z]{{3,9}}),?{_MARK}{_ANY_YEAR}", re.IGNORECASE),
    re.compile(rf"{_YEAR}{_MARK}(?P<name>[a-z]{{3,9}})\.?", re.IGNORECASE),
)
_EAST_ASIAN_MONTH = re.compile(rf"{_YEAR}[年년] ?(?P<number>\d\d?)[月월]")
_NUMBERED = (
    re.compile(rf"{_YEAR}[-:/_ ]?(?P<number>\d\d?)"),
    re.compile(rf"(?P<number>\d\d?)[-:/]{_YEAR}"),
)
_DECIMAL = re.compile(rf"{_YEAR}(?:[.,](?P<digits>\d+))?")


class Period(NamedTuple):
    """The `number`th period of a year, from 1, when each lasts `months`."""

    year: int
    number: int
    months: int

    @property
    def exists(self) -> bool:
        """Whether a year has that many such periods."""
        return 1 <= self.number <= 12 // self.months

    @property
    def first(self) -> datetime.date:
        """Its first day."""
        return datetime.date(self.year, (self.number - 1) * self.months + 1, 1)

    @property
    def last(self) -> datetime.date:
        """Its last day."""
        month = self.number * self.months
        return datetime.date(self.year, month, calendar.monthrange(self.year, month)[1])


def full_year(digits: str) -> int:
    """A year of two digits is the latest that is at most ten years ahead."""
    if len(digits) == 4:
        return int(digits)
    limit = datetime.date.today().year + 10
    return limit - (limit - int(digits)) % 100


def month_named(name: str) -> int | None:
    """The number of a month, from three or more letters of its English name."""
    for number, whole in enumerate(_MONTH_NAMES, 1):
        if len(name) >= 3 and whole.startswith(name.casefold()):
            return number
    return None


def explicit(label: str) -> Period | None:
    """The period of a label that says what it counts, such as 1990Q1, 1990:IV or Jan 1990."""
    period = _written_period(label)
    if period is None or not period.exists:
        return None
    return period


def _written_period(label: str) -> Period | None:
    """As `explicit`, but the period need not exist, as 1990Q7 does not."""
    for pattern in _LETTERED:
        match = pattern.fullmatch(label)
        if match:
            months = _MONTHS_IN[match["letter"].upper()]
            return Period(full_year(match["year"]), int(match["number"]), months)
    for pattern in _WITH_NAME:
        match = pattern.fullmatch(label)
        if match:
            month = month_named(match["name"])
            if month is not None:
                return Period(full_year(match["year"]), month, months=1)
    match = _LETTERED_YEAR.fullmatch(label)
    if match:
        return Period(int(match["year"]), number=1, months=12)
    match = _WITH_NUMERAL.fullmatch(label)
    if match:
        return Period(int(match["year"]), _ROMAN[match["numeral"]], months=3)
    match = _EAST_ASIAN_MONTH.fullmatch(label)
    if match:
        return Period(int(match["year"]), int(match["number"]), months=1)
    return None


def numbered(label: str) -> tuple[int, int] | None:
    """The year and the number of 1990:1, 1990-01 or 19901, which may count months or quarters."""
    for pattern in _NUMBERED:
        match = pattern.fullmatch(label)
        if match:
            return int(match["year"]), int(match["number"])
    return None


def decimal(label: str) -> tuple[int, float] | None:
    """The year and the fraction of 1990 or 1990.25."""
    match = _DECIMAL.fullmatch(label)
    if match is None:
        return None
    digits = match["digits"] or "0"
    return int(match["year"]), float(f"0.{digits}")


def elapsed(fraction: float, months: int) -> int | None:
    """The number of the period that starts this far into a year, as in R's 1990.25."""
    position = fraction * 12 / months
    whole = round(position)
    return whole + 1 if abs(position - whole) < 0.05 / months else None


def counted(fraction: float, months: int) -> int | None:
    """The number after the point: quarter 3 in 1990.3, or month 3 in 1990.03."""
    position = fraction * (100 if months == 1 else 10)
    whole = round(position)
    return whole if abs(position - whole) < 1e-6 else None


def possible_periods(label: str) -> list[Period]:
    """Every period that one label, seen alone, could stand for."""
    period = explicit(label)
    if period is not None:
        return [period]
    as_decimal = decimal(label)
    as_number = numbered(label)
    found = []
    if as_decimal is not None:
        year, fraction = as_decimal
        if label.isdigit():
            return [Period(year, number=1, months=12)]
        for months in (3, 1):
            number = elapsed(fraction, months)
            if number is None:
                number = counted(fraction, months)
            if number is not None:
                found.append(Period(year, number, months))
    elif as_number is not None:
        year, number = as_number
        found = [Period(year, number, months) for months in (3, 1)]
    return [period for period in found if period.exists]


def parse_period(label: str, months: int | None = None) -> Period:
    """The period of a job's label, given the months between the data's rows if that is known.

    Raises ValueError, with the remedy, if that leaves it open.
    """
    found = possible_periods(label)
    fitting = [period for period in found if period.months == months]
    if fitting:
        return fitting[0]
    if len(found) == 1:
        return found[0]
    if not found:
        raise ValueError(NO_DATE)
    quarter, month = found
    if re.fullmatch(r"\d{4}[-/]?\d\d|\d\d/\d{4}", label):
        return month
    if re.fullmatch(r"\d{5}|\d{4}[.,](25|50?|75|0+)", label):
        return quarter
    raise ValueError(
        f"should say whether it is a quarter or a month, as {quarter.year}Q{quarter.number} and "
        f"{month.year}M{month.number} do"
    )


def label(time: object) -> str:
    """A date or a row number, for a message."""
    return f"{time:%Y-%m-%d}" if isinstance(time, datetime.date) else f"row {time}"


def today() -> datetime.date:
    """The day by which a reading's age is judged."""
    return datetime.date.today()
