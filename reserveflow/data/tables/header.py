"""Which of a file's first rows names the columns, and where the data begin."""

import itertools
import re
import statistics
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from .cells import MISSING, is_number
from .dates import are_dates_in_order, are_numbered_dates, looks_like_date
from .grid import Rows

# A column with one of these names is meant as dates, whatever it holds.
CERTAIN_DATE_NAMES = ("date", "observation date", "record date", "effective date", "time period")
DATE_NAMES = (
    *CERTAIN_DATE_NAMES, "quarter", "month", "time", "period", "day", "datetime", "timestamp",
    "year", "reference date", "date changed", "dates", "sasdate",
)  # fmt: skip
_MOST_SKIPPED = 30
_FEWEST_ACROSS = 4


class Header(NamedTuple):
    """The names, the position of the first row of data, and the lines between the two.

    `dated` has the columns that are titled with dates, if the dates run across the table.
    """

    names: list[str]
    first: int
    skipped: list[int]
    dated: Sequence[int] = ()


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
    """Words in the first cell that is filled, and no number in any."""
    text = next(filter(None, row), "")
    has_word = re.search(r"[^\W\d]{3}", text)
    if not has_word or text.casefold() in MISSING or any(map(is_value, row)):
        return False
    # One word may be a value in a table of one column, or in a column of words.
    return (len(row) > 1 and text == row[0]) or " " in text or text.endswith(":")


def date_title(title: str) -> str:
    """A column's title as a date, without what the World Bank, R or Stata adds to a year."""
    return re.sub(r"^(X|YR|yr|y|_)(?=\d{4})| \[YR\w+\]$", "", title)


def no_rows(path: Path) -> InputError:
    """The error for a file with nothing below its header."""
    return InputError(f"{path}: the file holds no rows of data. Save or download it again.")


def find_header(path: Path, rows: Rows, expected: Sequence[str]) -> Header:
    """The header among a file's first rows. `expected` has names that mark it."""
    across = _header_of_dates(rows, expected)
    if across is not None:
        return across
    position = _header_position(rows, expected)
    if position is None:
        raise no_rows(path)
    candidate = rows[position]
    below = [row.cells for row in rows[position + 1 :] if not is_comment(row.cells)]
    if below and _is_data(candidate.cells, below[0]):
        # pandas leaves the index of a Series without a name, so that header starts with a blank.
        blank_above = position > 0 and rows[position - 1].cells[0] == ""
        # R's write.table gives a single series a header of one word.
        word_above = position > 0 and _is_one_word(rows[position - 1].cells)
        if (
            not (blank_above or (word_above and len(candidate.cells) == 2))
            or not candidate.cells[0]
        ):
            raise InputError(
                f"{path}, line {candidate.line}: add a header row that names the columns."
            )
        position -= 1
    first = _first_data(rows, position + 1)
    nearby = rows[max(position - 5, 0) : first]
    titles = rows[position].cells
    if _lacks_first_title(titles, [row.cells for row in rows[first:]]):
        titles = ["", *titles]
    return Header(
        names=_names(nearby, titles),
        first=first,
        skipped=[row.line for row in rows[position + 1 : first]],
    )


def _is_one_word(row: list[str]) -> bool:
    return len(row) == 1 and " " not in row[0] and not is_value(row[0]) and not is_comment(row)


def _lacks_first_title(titles: list[str], data: list[list[str]]) -> bool:
    """Whether each row starts with a name that has no title, as R's write.table saves them."""
    rows = [row for row in data if not is_comment(row) and not is_footnote(row)]
    if not rows or any(len(row) != len(titles) + 1 for row in rows):
        return False
    names = _column(rows, 0)
    if len(set(names)) < len(names) or not all(row[-1] for row in rows):
        return False
    # An unquoted decimal comma or thousands separator also gives each row one cell more.
    if plain(titles[0]) in map(plain, DATE_NAMES):
        return names[0].isdigit() and len(names[0]) < 4
    split_number = all(row[-1].isdigit() and row[-2].lstrip("+-").isdigit() for row in rows)
    numbers_rows = names == [str(number) for number in range(1, len(names) + 1)]
    return numbers_rows or not split_number


def _header_of_dates(rows: Rows, expected: Sequence[str]) -> Header | None:
    """The first wide row, if it has labels and then dates, with a series in each row below."""
    widths = [len(row.cells) - row.cells.count("") for row in rows]
    wide = (position for position, width in enumerate(widths[:-1]) if 2 * width > max(widths))
    position = next(wide, None)
    if position is None:
        return None
    titles = rows[position].cells
    dated = [column for column, title in enumerate(titles) if is_value(date_title(title))]
    if len(dated) < _FEWEST_ACROSS or dated[0] == 0:
        return None
    if any(title and not is_value(date_title(title)) for title in titles[dated[0] : dated[-1]]):
        return None
    if not are_dates_in_order([date_title(titles[column]) for column in dated]):
        return None
    if not set(map(plain, expected)).isdisjoint(plain(titles[column]) for column in dated):
        return None
    # With dates down the side as well, the columns are vintages or cohorts.
    below = [row.cells for row in rows[position + 1 :]]
    for column in range(dated[0]):
        side = _column(below, column)
        if are_numbered_dates(side) or (len(set(side)) > 1 and are_dates_in_order(side[-20:])):
            return None
    labels = itertools.chain.from_iterable(row[: dated[0]] for row in below)
    if all(is_value(label) for label in labels if label):
        return None
    return Header(names=titles, first=position + 1, skipped=[], dated=dated)


def _header_position(rows: Rows, expected: Sequence[str]) -> int | None:
    """The row with most of the known names; failing that, the first that is about full width."""
    if not rows:
        return None
    known = {plain(name) for name in (*expected, *DATE_NAMES)}
    widths = [len(row.cells) - row.cells.count("") for row in rows]
    usual_width = statistics.mode(widths)
    least_width = max(usual_width - 1, min(usual_width, 2))
    wide = [position for position, width in enumerate(widths) if width >= least_width]
    scores = {}
    for position in wide:
        cells = rows[position].cells
        # A line of metadata, such as "Date, 2020-01-01", has values where a header has only names.
        if not any(map(is_value, cells)):
            names = {plain(cell.lstrip("#")) for cell in cells}
            scores[position] = len(known & names)
    if any(scores.values()):
        return max(scores, key=lambda position: scores[position])
    for position in wide:
        if not is_comment(rows[position].cells):
            return position
    return None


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
        (own, other)
        for own, other in zip(row, following, strict=False)
        if own.lower() not in MISSING and other.lower() not in MISSING
    ]
    if not pairs or any(is_value(own) != is_value(other) for own, other in pairs):
        return False
    fractional = any(is_number(own) and not own.isdigit() for own, _ in pairs)
    return fractional or all(is_value(own) for own, _ in pairs)


def _first_data(rows: Rows, start: int) -> int:
    """Pass over rows of codes, units or tickers. A row with a mistake in it is not passed over."""
    for first in range(start, min(start + _MOST_SKIPPED, len(rows) - 1)):
        later = rows[first + 1 : first + 2 * _MOST_SKIPPED]
        likely_data = [row.cells for row in later[-20:]]
        if not _is_metadata(rows[first].cells, likely_data):
            return first
    if len(rows) - start > _MOST_SKIPPED:  # so many such rows must be the data themselves
        return start
    return max(len(rows) - 1, start)


def _is_metadata(row: list[str], later: list[list[str]]) -> bool:
    """Whether a row has words where the `later` rows have dates or numbers."""
    if is_comment(row):
        return True
    if looks_like_date(row[0]):
        return False
    if all(cell.casefold() in MISSING for cell in row):
        return True
    first_column = _column(later, 0)
    written_dates = 2 * sum(map(looks_like_date, first_column)) > len(later)
    if (written_dates or are_numbered_dates(first_column)) and row[0].casefold() not in MISSING:
        return not re.search(r"\d", row[0])
    above_values = []
    for position, cell in enumerate(row[:50]):
        value_count = sum(map(is_value, _column(later, position)))
        if 2 * value_count > len(later):
            above_values.append(cell)
    if any(map(is_value, above_values)):
        return False
    return any(cell.casefold() not in MISSING and not cell.startswith("#") for cell in above_values)


def _column(rows: list[list[str]], position: int) -> list[str]:
    return [row[position] for row in rows if position < len(row)]


def _names(nearby: Rows, header: list[str]) -> list[str]:
    """A vendor may repeat a field's name in every column, and name the series in another row."""
    names = [header[0].lstrip("# "), *header[1:]]
    if len(names) > 2 and len(set(names[1:])) == 1:
        for row in nearby:
            distinct = set(row.cells[1:]) - {""}
            if len(row.cells) == len(names) and len(distinct) == len(names) - 1:
                names[1:] = row.cells[1:]
                break
    return [re.sub(r"\s*[\n\t]\s*", " ", name) for name in names]
