"""Which columns of a table date its rows: one of dates, or a year with its quarter or month."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ... import periods
from .cells import MISSING, is_number
from .dates import are_numbered_dates, looks_like_date
from .header import CERTAIN_DATE_NAMES, DATE_NAMES, plain

_ALWAYS_DATES = {plain(name) for name in CERTAIN_DATE_NAMES}
_PARTS = {
    "year": ("year", "yr", "yyyy", "jahr", "année", "annee", "año", "ano", "anno", "年"),
    "month": ("month", "mon", "mm", "monat", "mois", "mes", "mese", "月"),
    "quarter": ("quarter", "qtr", "quart", "quartal", "trimestre", "q"),
    "period": ("period", "half", "semester"),
    "day": ("day", "dd", "tag", "jour", "día", "dia", "日"),
}
_ROMAN = ("i", "ii", "iii", "iv")


class Dating(NamedTuple):
    """`parts` has the position of the "date", or those of the "year" and its parts, or nothing.

    `dated` has every column that holds dates or parts of them, whether it is used or not.
    """

    parts: dict[str, int]
    dated: set[int]


def find_dating(header: Sequence[str], sample: Callable[[int], list[str]]) -> Dating:
    """`sample(column)` gives the first cells of a column."""
    samples = [_without_missing(sample(column)) for column in range(len(header))]
    order = {plain(name): rank for rank, name in enumerate(DATE_NAMES)}
    named = [column for column, name in enumerate(header) if plain(name) in order]
    named.sort(key=lambda column: order[plain(header[column])])
    written = [column for column, cells in enumerate(samples) if _mostly(looks_like_date, cells)]
    numbered = [column for column, cells in enumerate(samples) if are_numbered_dates(cells)]
    parts = _parts(header, samples)
    dated = {*written, *numbered, *parts.values()}
    named_and_written = [column for column in named if column in written]
    named_numbers = [column for column in named if _mostly(_is_long_number, samples[column])]
    best_first = named_and_written + written + named_numbers + numbered
    whole_dates = [column for column in best_first if column not in parts.values()]
    if whole_dates:
        return Dating({"date": whole_dates[0]}, dated | {whole_dates[0]})
    if parts:
        return Dating(parts, dated)
    # What is left cannot be read, but is meant as dates. Reading it will say why.
    for column in [*named, 0]:
        if plain(header[column]) in _ALWAYS_DATES or _mostly(_holds_a_year, samples[column]):
            return Dating({"date": column}, {column})
    return Dating({}, set())


def joined_labels(cells: dict[str, list[str]]) -> list[str]:
    """One label for each row, from the cells of its year and of the year's parts."""
    years: list[str] = []
    for cell in cells["year"]:
        year = cell.removesuffix(".0")
        if not year and years:  # a printed table gives a year only in its first row
            year = years[-1]
        years.append(year)
    if "month" in cells and "day" in cells:
        days = zip(years, cells["month"], cells["day"], strict=True)
        return [f"{year}-{_number(month)}-{_number(day)}" for year, month, day in days]
    for part, letter in (("month", "M"), ("quarter", "Q")):
        if part in cells:
            pairs = zip(years, cells[part], strict=True)
            return [f"{year}{letter}{_number(cell)}" for year, cell in pairs]
    if "period" in cells:
        return [f"{year}:{cell}" for year, cell in zip(years, cells["period"], strict=True)]
    return years


def _without_missing(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if cell.casefold() not in MISSING]


def _mostly(holds: Callable[[str], bool], cells: Sequence[str]) -> bool:
    """Whether at least half of the first cells pass a test."""
    if not cells:
        return False
    sample = cells[:12]
    return 2 * sum(map(holds, sample)) >= len(sample)


def _is_long_number(cell: str) -> bool:
    return bool(re.fullmatch(r"\d{4,8}([.,]\d+)?", cell))


def _holds_a_year(cell: str) -> bool:
    return not is_number(cell) and bool(re.search(r"(?<![\d.])(1[89]|20)\d\d(?!\d)", cell))


def _number(cell: str) -> int | str:
    """The number of a quarter, month or day, such as Q3, III, March or M03; or else the cell."""
    word = cell.casefold().removesuffix(".0").removesuffix(".")
    match = re.fullmatch(r"[qmthsk]? ?(\d\d?)[q月日]?", word)
    if match:
        return int(match[1])
    if word in _ROMAN:
        return _ROMAN.index(word) + 1
    return periods.month_named(word) or cell


def _parts(header: Sequence[str], samples: Sequence[list[str]]) -> dict[str, int]:
    """The columns of a year and its parts. Their cells must fit, as a variable may be named q."""
    largest = {"month": 12, "quarter": 4, "period": 12, "day": 31}

    def fits(part: str, cell: str) -> bool:
        if part == "year":
            return bool(re.fullmatch(r"(1[6-9]|2[0-2])\d\d(\.0)?", cell))
        return _number(cell) in range(1, largest[part] + 1)

    parts: dict[str, int] = {}
    for part, names in _PARTS.items():
        for column, name in enumerate(header):
            if plain(name) not in names:
                continue
            fitting = [fits(part, cell) for cell in samples[column]]
            if fitting and sum(fitting) >= 0.9 * len(fitting):
                parts.setdefault(part, column)
    if "month" not in parts:
        parts.pop("day", None)
    return parts if "year" in parts else {}
