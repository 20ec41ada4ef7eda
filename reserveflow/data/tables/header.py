"""Which of a file's first rows names the columns, and where the data begin."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from .cells import MISSING, is_number
from .dates import are_numbered_dates, looks_like_date
from .grid import Rows

DATE_NAMES = (
    "date", "observation date", "record date", "effective date", "time period", "quarter", "month",
    "time", "period", "day", "datetime", "timestamp", "year", "reference date", "date changed",
    "dates", "sasdate",
)  # fmt: skip
_MOST_SKIPPED = 30


class Header(NamedTuple):
    """The names, the position of the first row of data, and the lines between the two."""

    names: list[str]
    first: int
    skipped: list[int]


def plain(name: str) -> str:
    """A column's name without its letter case, spaces and underscores."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name).casefold())


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date."""
    return bool(re.fullmatch(r"[-+\d.,]*\d", cell[:80])) or looks_like_date(cell)


def is_comment(row: Sequence[str]) -> bool:
    """Whether a row starts with #, and not with one of a spreadsheet's errors."""
    return row[0].startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]?( N/A)?", row[0])


def is_footnote(row: Sequence[str]) -> bool:
    """Words in the first cell, and no number in any."""
    words = bool(re.search(r"[^\W\d]{3}", row[0])) and row[0].casefold() not in MISSING
    return words and not any(map(is_value, row)) and (len(row) > 1 or " " in row[0])


def no_rows(path: Path) -> InputError:
    """The error for a file with nothing below its header."""
    return InputError(f"{path}: the file holds no rows of data. Save or download it again.")


def find_header(path: Path, rows: Rows, expected: Sequence[str]) -> Header:
    """The header among a file's first rows. `expected` has names that mark it."""
    position = _position(rows, expected)
    if position is None:
        raise no_rows(path)
    below = [row for _, row in rows[position + 1 :] if not is_comment(row)]
    if below and _is_data(rows[position][1], below[0]):
        if position == 0 or rows[position - 1][1][0] or not rows[position][1][0]:
            line = rows[position][0]
            raise InputError(f"{path}, line {line}: add a header row that names the columns.")
        position -= 1  # pandas leaves the index of a Series without a name
    first = _first_data(rows, position + 1)
    names = _names(rows[max(position - 5, 0) : first], rows[position][1])
    return Header(names, first, [line for line, _ in rows[position + 1 : first]])


def _position(rows: Rows, expected: Sequence[str]) -> int | None:
    """The row with most of the known names; failing that, the first that is about full width."""
    if not rows:
        return None
    known = {plain(name) for name in (*expected, *DATE_NAMES)}
    filled = [sum(map(bool, row)) for _, row in rows]
    usual = Counter(filled).most_common(1)[0][0]
    wide = [i for i, count in enumerate(filled) if count >= max(usual - 1, min(usual, 2))]
    # A line of metadata, such as "Date, 2020-01-01", has values where a header has only names.
    worded = [i for i in wide if not any(map(is_value, rows[i][1]))]
    scores = {i: len(known & {plain(cell.lstrip("#")) for cell in rows[i][1]}) for i in worded}
    if any(scores.values()):
        return max(scores, key=scores.__getitem__)
    return next((i for i in wide if not is_comment(rows[i][1])), None)


def _is_data(row: list[str], following: list[str]) -> bool:
    """Whether a would-be header is a row like the next. Maturities and years can be names."""
    if looks_like_date(row[0]):
        return True
    if not row[0] and is_value(following[0]):
        return False
    counts_from_zero = row == [str(position) for position in range(len(row))]
    if counts_from_zero and not all(cell.isdigit() for cell in following):
        return False
    pairs = [
        pair
        for pair in zip(row, following, strict=False)
        if MISSING.isdisjoint(map(str.lower, pair))
    ]
    if not pairs or any(is_value(own) != is_value(other) for own, other in pairs):
        return False
    fractional = any(is_number(own) and not own.isdigit() for own, _ in pairs)
    return fractional or all(is_value(own) for own, _ in pairs)


def _first_data(rows: Rows, start: int) -> int:
    """Pass over rows of codes, units or tickers. A row with a mistake in it is not passed over."""
    for first in range(start, min(start + _MOST_SKIPPED, len(rows) - 1)):
        later = [row for _, row in rows[first + 1 : first + 2 * _MOST_SKIPPED]][-20:]
        if not _is_metadata(rows[first][1], later):
            return first
    return start if len(rows) - start > _MOST_SKIPPED else max(len(rows) - 1, start)


def _is_metadata(row: list[str], later: list[list[str]]) -> bool:
    if is_comment(row):
        return True
    if any(map(looks_like_date, row[:1])):
        return False
    columns = [[other[i] for other in later if i < len(other)] for i in range(min(len(row), 50))]
    dated = 2 * sum(map(looks_like_date, columns[0])) > len(later)
    if all(cell.casefold() in MISSING for cell in row):
        return True
    if (dated or are_numbered_dates(columns[0])) and row[0].casefold() not in MISSING:
        return not re.search(r"\d", row[0])
    numeric = [i for i, cells in enumerate(columns) if 2 * sum(map(is_value, cells)) > len(later)]
    if any(is_value(row[i]) for i in numeric):
        return False
    return any(row[i].casefold() not in MISSING and not row[i].startswith("#") for i in numeric)


def _names(near: Rows, found: list[str]) -> list[str]:
    """A vendor may repeat a field's name in every column, and name the series in another row."""
    names = [found[0].lstrip("# "), *found[1:]]
    if len(names) > 2 and len(set(names[1:])) == 1:
        for _, row in near:
            if len(row) == len(names) and len(set(row[1:]) - {""}) == len(names) - 1:
                names[1:] = row[1:]
                break
    return [re.sub(r"\s*\n\s*", " ", name) for name in names]
