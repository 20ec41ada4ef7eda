"""The one reader of tables. Every error names the file, the line and the remedy."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import (
    Field,
    SerializationInfo,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
)

from ..errors import InputError
from ..kernels.jit import Floats
from ..schema import Settings, suggestion
from ..text import read_bytes
from . import cells
from .formats import Rows, read_rows

_DATE_NAMES = (
    "date", "observation date", "record date", "effective date", "time period", "quarter", "month",
    "time", "period", "day", "datetime", "timestamp", "year", "reference date", "date changed",
)  # fmt: skip


class Spelling(Settings):
    """Keys that settle what a file leaves ambiguous."""

    decimal: Literal[".", ","] | None = Field(default=None, examples=["."])
    """The decimal mark. Needed only if a file's numbers, such as 1,234, could have either."""
    day_first: bool | None = Field(default=None, examples=[False])
    """Whether 01/02/2020 is 1 February. Needed only if no date in the file settles it."""
    code_page: str | None = Field(default=None, examples=["cp1251"])
    """The encoding of files that are not Unicode, if it is not Windows-1252 (Western European)."""

    @field_validator("code_page")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        try:
            b"a".decode(name or "ascii")
        except (LookupError, ValueError):
            raise ValueError("should be a code page, such as cp1251, cp932 or gbk") from None
        return name

    @model_serializer(mode="wrap")
    def _dump(self, dump: SerializerFunctionWrapHandler, info: SerializationInfo) -> dict[str, Any]:
        """Stores of release 0.1 know their jobs by a digest of keys that has no code_page."""
        return {key: value for key, value in dump(self).items() if key != "code_page" or value}

    def spelling(self) -> "Spelling":
        """These keys alone, without those of a table that extends them."""
        return Spelling(**{key: getattr(self, key) for key in Spelling.model_fields})


def plain(name: str) -> str:
    """A column's name without its letter case, spaces and underscores."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name).casefold())


@dataclass(frozen=True)
class Table:
    """Text cells under a header. `digest` is the SHA-256 of the file."""

    path: Path
    digest: str
    header: list[str]
    rows: Rows
    spelling: Spelling
    may_have_dates: bool = True

    def find(self, *names: str) -> int | None:
        """The position of the first of these columns that the table has."""
        for name in names:
            found = [i for i, title in enumerate(self.header) if title == name]
            found = found or [
                i for i, title in enumerate(self.header) if plain(title) == plain(name)
            ]
            if len(found) > 1:
                raise InputError(f"{self.path}: two columns are named {name}. Rename one.")
            if found:
                return found[0]
        return None

    def column(self, *names: str) -> int:
        """As `find`, for a column that must be there."""
        if (found := self.find(*names)) is None:
            hint = suggestion(names[0], [title for title in self.header if title])
            raise InputError(f"{self.path}: there is no column {names[0]}. {hint}")
        return found

    def date_column(self) -> int | None:
        """The column that is named as dates are, or else the first that holds dates."""
        if not self.may_have_dates:
            return None
        first = self.rows[0][1]
        dated = [i for i, cell in enumerate(first) if cells.looks_like_date(cell)]
        named = [i for name in _DATE_NAMES if (i := self.find(name)) is not None]
        numeric = [i for i in named if re.fullmatch(r"\d{4,8}(\.\d+)?", first[i])]
        ranked = [i for i in named if i in dated] + dated + numeric
        return ranked[0] if ranked else self.find(*_DATE_NAMES[:5])

    def undated(self) -> "Table":
        """The same table, to be taken in row order."""
        return replace(self, may_have_dates=False)

    def only(self, positions: Sequence[int]) -> "Table":
        """The table with only some of its rows."""
        return replace(self, rows=[self.rows[position] for position in positions])

    def text(self, column: int) -> list[str]:
        """The cells of a column."""
        return [row[column] for _, row in self.rows]

    def numbers(self, column: int) -> Floats:
        """The numbers of a column, with NaN where one is missing."""
        text = self.text(column)
        decimal: str | None = self.spelling.decimal
        if decimal is None:
            marks = cells.decimal_marks(text)
            marks = marks or cells.decimal_marks(c for _, row in self.rows[:500] for c in row)
            if len(marks) > 1:  # go with the majority, so that the error names the odd one out
                votes = Counter(mark for cell in text for mark in cells.decimal_marks([cell]))
                marks = {mark for mark, _ in votes.most_common(1)}
            decimal = next(iter(marks), None)
        try:
            return cells.numbers(text, decimal)
        except cells.CellError as error:
            raise self.error(error.position, column, str(error)) from None

    def truths(self, column: int) -> Floats:
        """A column of ones and zeros, which may be written as words."""
        words = {"true": "1", "yes": "1", "false": "0", "no": "0"}
        rows = [(n, [words.get(cell.casefold(), cell) for cell in row]) for n, row in self.rows]
        return replace(self, rows=rows).numbers(column)

    def dates(self, column: int) -> pd.DatetimeIndex:
        """The dates of a column."""
        try:
            return cells.dates(self.text(column), self.spelling.day_first)
        except cells.CellError as error:
            raise self.error(error.position, column, str(error)) from None

    def frame(self, columns: dict[str, int], dated: bool = True) -> pd.DataFrame:
        """Numeric columns in date order, or in row order if there are no dates and need be none."""
        date = self.date_column()
        if date is None and dated:
            raise InputError(f"{self.path}: there is no column of dates. Add one named date.")
        index = pd.RangeIndex(1, len(self.rows) + 1) if date is None else self.dates(date)
        if index.has_duplicates:
            again = int(index.duplicated().argmax())
            first = self.rows[int((index == index[again]).argmax())][0]
            problem = f"is a duplicate of the date on line {first}. Keep one row for each date"
            raise self.error(again, date or 0, problem)
        values = {name: self.numbers(column) for name, column in columns.items()}
        return pd.DataFrame(values, index).sort_index()

    def error(self, position: int, column: int, problem: str) -> InputError:
        """The error for one cell."""
        line, row = self.rows[position]
        name = self.header[column] or column + 1
        return InputError(
            f"{self.path}, line {line}, column {name}: {row[column][:60]!r} {problem}."
        )


def no_rows(path: Path) -> InputError:
    """The error for a file with nothing below its header."""
    return InputError(f"{path}: the file holds no rows of data. Save or download it again.")


def too_wide(path: Path, line: int, row: list[str], header: list[str]) -> InputError:
    """The error for a row with cells beyond the header's."""
    return InputError(
        f"{path}, line {line}: the row has {len(row)} cells, but the header has "
        f"{len(header)}. Remove the extra cells, or quote those that hold commas."
    )


def read_table(
    path: Path, spelling: Spelling, expected: Sequence[str] = (), sheet: str | None = None
) -> Table:
    """Read a table, less its titles, comments and footnotes. `expected` helps find the header."""
    content = read_bytes(path)
    rows, typed = read_rows(path, content, spelling.code_page, sheet)
    start = _header_position(rows, expected)
    if start is None or start == len(rows) - 1:
        raise no_rows(path)
    header = [rows[start][1][0].lstrip("# "), *rows[start][1][1:]]
    if any(map(cells.looks_like_date, header[:1])):
        raise InputError(f"{path}, line {rows[start][0]}: add a header row that names the columns.")
    body = [(n, row) for n, row in rows[start + 1 :] if row != header and not _is_comment(row)]
    while body and _is_footnote(body[-1][1], header):
        body.pop()
    if not body:
        raise no_rows(path)
    for line, row in body:
        if any(row[len(header) :]):
            raise too_wide(path, line, row, header)
        row.extend([""] * (len(header) - len(row)))
    if typed and spelling.decimal is None:
        marks = cells.decimal_marks(cell for _, row in body[:500] for cell in row)
        spelling = spelling if "," in marks else spelling.model_copy(update={"decimal": "."})
    return Table(path, hashlib.sha256(content).hexdigest(), header, body, spelling)


def _header_position(rows: Rows, expected: Sequence[str]) -> int | None:
    """The row with most of the known names; failing that, the first that is about full width."""
    if not rows:
        return None
    known = {plain(name) for name in (*expected, *_DATE_NAMES)}
    filled = [sum(map(bool, row)) for _, row in rows[:200]]
    usual = Counter(filled).most_common(1)[0][0]
    wide = [i for i, count in enumerate(filled) if count >= max(usual - 1, min(usual, 2))]
    scores = {i: len(known & {plain(cell.lstrip("#")) for cell in rows[i][1]}) for i in wide}
    # A line of metadata, such as "Date, 2020-01-01", has values where a header has only names.
    names_only = [i for i in wide if scores[i] and not any(map(_is_value, rows[i][1]))]
    if names_only:
        return max(names_only, key=scores.__getitem__)
    return next((i for i in wide if not _is_comment(rows[i][1])), None)


def _is_value(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+\d.,]*\d", cell)) or cells.looks_like_date(cell)


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]?( N/A)?", row[0])


def _is_footnote(row: list[str], header: list[str]) -> bool:
    """Words in the first cell, and no number in any."""
    words = bool(re.search(r"[^\W\d]{3}", row[0])) and row[0].casefold() not in cells.MISSING
    return words and not any(map(_is_value, row)) and (len(header) > 1 or " " in row[0])
