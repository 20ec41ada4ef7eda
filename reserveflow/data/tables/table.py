"""A table of text cells, and its columns as numbers or dates.

Every error names the file, the line and the remedy.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from pydantic import Field, field_validator

from ...arrays import Floats, Integers
from ...errors import InputError
from ...schema import Settings, suggestion
from . import cells
from .counters import is_counter
from .dates import counts_weekdays, dates, day_counts, is_day_of_year
from .dating import Dating, find_dating, joined_labels
from .epochs import PROGRAMS, Epoch, counted_dates, shown_epoch
from .header import plain
from .missing_codes import blanked, find_codes


class Dialect(Settings):
    """Keys that settle what a file leaves ambiguous."""

    decimal: Literal[".", ","] | None = Field(default=None, examples=["."])
    """The decimal mark. You need it only if a file's numbers, such as 1,234, can be read either
    way."""
    day_first: bool | None = Field(default=None, examples=[False])
    """Whether 01/02/2020 means 1 February. You need it only if no date in the file settles that."""
    code_page: str | None = Field(default=None, examples=["cp1251"])
    """The encoding of files that are not in Unicode. By default, it is Windows-1252 (Western
    European)."""
    sheet: str | None = Field(default=None, examples=["Data"])
    """The sheet to read. You need it only if several sheets of a workbook hold data."""
    missing_codes: tuple[float, ...] | None = Field(default=None, examples=[[-999]])
    """The numbers that stand for a missing value. By default, common codes such as -999 count as
    missing if they lie far from the rest of their column. With an empty list, every number is a
    real value."""
    epoch: Epoch | None = Field(default=None, examples=["stata"])
    """If dates are written as counts of days, this names the program that counted them: "excel",
    "stata" (also for SAS), "r" or "matlab". You need it only if the counts could come from
    several."""

    @field_validator("code_page")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        try:
            b"a".decode(name or "ascii")
        except (LookupError, ValueError):
            raise ValueError("should be a code page, such as cp1251, cp932 or gbk") from None
        return name

    def dialect(self) -> "Dialect":
        """These keys alone, without those of a table that extends them."""
        return Dialect(**{key: getattr(self, key) for key in Dialect.model_fields})


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of text under a header. `lines` has each row's line in the file.

    `digest` is the file's SHA-256, and `codes` has the numbers behind a column of Stata's labels.
    `own_lines` has the lines of a column whose cells were gathered from other rows. `notes` says
    how the file was read, and grows as its columns are read.
    """

    path: Path
    digest: str
    header: list[str]
    lines: Integers
    columns: list[cells.Column]
    dialect: Dialect
    codes: Mapping[int, Floats] = field(default_factory=dict)
    own_lines: Mapping[int, Integers] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    may_have_dates: bool = True

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, *names: str) -> int | None:
        """The position of the first of these columns that the table has."""
        for name in names:
            found = [i for i, title in enumerate(self.header) if title == name]
            if not found:
                wanted = plain(name)
                found = [i for i, title in enumerate(self._plain_header) if title == wanted]
            if len(found) > 1:
                raise InputError(f"{self.path}: two columns are named {name}. Rename one.")
            if found:
                return found[0]
        return None

    def column(self, *names: str) -> int:
        """As `find`, for a column that must be there."""
        found = self.find(*names)
        if found is None:
            hint = suggestion(names[0], [title for title in self.header if title])
            raise InputError(f"{self.path}: there is no column {names[0]}. {hint}")
        return found

    @functools.cached_property
    def _plain_header(self) -> list[str]:
        return [plain(title) for title in self.header]

    @functools.cached_property
    def dating(self) -> Dating:
        """The columns that date the rows."""
        if not self.may_have_dates:
            return Dating({}, set())
        return find_dating(self.header, lambda column: self.columns[column][:40].to_pylist())

    def date_column(self) -> int | None:
        """The column of dates, or of years if the dates come in parts."""
        return next(iter(self.dating.parts.values()), None)

    def variables(self) -> list[str]:
        """The names of the columns that neither date the rows nor count them."""
        named = [i for i, name in enumerate(self.header) if name and i not in self.dating.dated]
        counting = [i for i in named if is_counter(self.header[i], self.columns[i])]
        if counting == named:
            counting = []
        for column in counting:
            self.note(
                f"the column {self.header[column]} only counts rows or days, so it is left out "
                "unless you name it."
            )
        return [self.header[i] for i in named if i not in counting]

    def note(self, text: str) -> None:
        """Record something about how the table was read, once."""
        note = f"{self.path.name}: {text}"
        if note not in self.notes:
            self.notes.append(note)

    def undated(self) -> "Table":
        """The same table, to be taken in row order."""
        return replace(self, may_have_dates=False)

    def only(self, positions: Sequence[int] | Integers) -> "Table":
        """The table with only some of its rows."""
        rows = np.asarray(positions, np.int64)
        return replace(
            self,
            lines=self.lines[rows],
            columns=[column.take(rows) for column in self.columns],
            codes={column: values[rows] for column, values in self.codes.items()},
            own_lines={column: lines[rows] for column, lines in self.own_lines.items()},
        )

    def text(self, column: int) -> list[str]:
        """The cells of a column."""
        return self.columns[column].to_pylist()

    def numbers(self, column: int) -> Floats:
        """The numbers of a column, with NaN where one is missing."""
        values = self.codes[column] if column in self.codes else self._written_numbers(column)
        return blanked(values, self.dialect.missing_codes or ())

    def _written_numbers(self, column: int) -> Floats:
        try:
            return self._parsed(self.columns[column])
        except cells.CellError:
            bare, letters = cells.without_status(self.columns[column])
        try:
            values = self._parsed(bare)
        except cells.CellError as error:
            problem = str(error)
            can_choose_columns = "columns" in type(self.dialect).model_fields
            if can_choose_columns and not any(map(cells.is_number, bare[:1000].to_pylist())):
                problem = (
                    "is not a number. If this column is not a variable, list those that are in "
                    "data.columns"
                )
            raise self.error(error.position, column, problem) from None
        shown = ", ".join(sorted(set(letters)))
        self.note(
            f"the column {self.header[column]} has status letters ({shown}) in "
            f"{_cells(len(letters))}. The numbers are read without them."
        )
        return values

    def _parsed(self, column: cells.Column) -> Floats:
        decimal = self.dialect.decimal or cells.decimal_mark(column) or self._usual_decimal_mark
        return cells.numbers(column, decimal)

    def without_codes(self, column: int, values: Floats) -> Floats:
        """The values of a variable, with NaN for the codes that are declared or else evident."""
        if self.dialect.missing_codes is not None:
            return blanked(values, self.dialect.missing_codes)
        suspects = find_codes(values)

        def place(code: float) -> str:
            rows = np.flatnonzero(values == code)
            return (
                f"the column {self.header[column]} holds {code:.12g} in {_cells(len(rows))}, first "
                f"on line {self._line(int(rows[0]), column)}"
            )

        for code in suspects.certain:
            self.note(
                f"{place(code)}. It is taken as a code for a missing value. If it is a real value, "
                "set data.missing_codes = []."
            )
        for code in suspects.doubtful:
            self.note(
                f"{place(code)}, far from its other values. It is read as a number. If it stands "
                f"for a missing value, set data.missing_codes = [{code:.12g}]."
            )
        return blanked(values, suspects.certain)

    def variable(self, column: int, worded: bool = False) -> Floats | pd.Categorical:
        """The values of a variable. If it is `worded`, they may be categories."""
        values = self._numbers_or_words(column) if worded else self.numbers(column)
        if isinstance(values, pd.Categorical):
            return values
        return self.without_codes(column, values)

    @functools.cached_property
    def _usual_decimal_mark(self) -> str | None:
        """The decimal mark of the table's other columns, if they agree."""
        votes = cells.decimal_marks(cells.first_cells(self.columns))
        return next(iter(votes)) if len(votes) == 1 else None

    def _numbers_or_words(self, column: int) -> Floats | pd.Categorical:
        """The numbers of a column; or its categories, if it has nothing but words."""
        distinct = pc.unique(self.columns[column])[:1000].to_pylist()
        words = sorted(cell for cell in distinct if cell.casefold() not in cells.MISSING_WORDS)
        if not words or any(map(cells.is_number, words)):
            return self.numbers(column)
        try:
            values = self.numbers(column)
        except InputError:
            pass
        else:
            if np.isin(values[~np.isnan(values)], (0, 1)).all():
                return values
        text = pd.Series(self.text(column), dtype=object)
        missing = text.str.casefold().isin(cells.MISSING_WORDS)
        return pd.Categorical(text.where(~missing))

    def dates(self, column: int) -> pd.DatetimeIndex:
        """The dates of a column."""
        return self._read_dates(self.text(column), column)

    def date_labels(self) -> list[str]:
        """The date of each row as text, in a table that has dates."""
        parts = self.dating.parts
        if "date" in parts:
            return self.text(parts["date"])
        return joined_labels({part: self.text(i) for part, i in parts.items()})

    def row_names(self) -> pd.Index:
        """What the rows are called in a message."""
        return pd.Index(self.lines, name="line")

    def row_dates(self) -> pd.DatetimeIndex:
        """The date of each row, in a table that must have dates but may repeat them."""
        column = self.date_column()
        if column is None:
            raise self._lacks_dates()
        return self._read_dates(self.date_labels(), column)

    def _lacks_dates(self) -> InputError:
        return InputError(f"{self.path}: there is no column of dates. Add one named date.")

    def index(self) -> pd.Index:
        """The date of each row, or else its number."""
        parts = self.dating.parts
        column = self.date_column()
        if column is None:
            return pd.RangeIndex(1, len(self) + 1)
        labels = self.date_labels()
        index = self._read_dates(labels, column)
        if index.has_duplicates:
            again = int(index.duplicated().argmax())
            original = int((index == index[again]).argmax())
            remedy = "Keep one row for each date"
            if 2 * index.nunique() <= len(index) and "value" not in self._plain_header:
                remedy += ", or if series are stacked, give their numbers the title value"
            if list(parts) == ["year"]:
                remedy = "Add a column named quarter or month, or keep one row for each year"
            problem = f"is a duplicate of the date on line {self.lines[original]}. {remedy}"
            raise self.error(again, column, problem, labels[again])
        return index

    def frame(
        self, columns: Mapping[str, int], dated: bool = True, worded: Sequence[str] = ()
    ) -> pd.DataFrame:
        """Numeric columns in date order. Unless `dated`, a table with no dates keeps its row order.

        The columns `worded` may be categories instead.
        """
        if dated and self.date_column() is None:
            raise self._lacks_dates()
        index = self.index()
        values = {name: self.variable(column, name in worded) for name, column in columns.items()}
        frame = pd.DataFrame(values, index, copy=False)
        return frame if index.is_monotonic_increasing else frame.sort_index()

    def error(self, position: int, column: int, problem: str, cell: str = "") -> InputError:
        """The error for one cell."""
        name = self.header[column] or column + 1
        cell = cell or self.columns[column][position].as_py()
        line = self._line(position, column)
        return InputError(f"{self.path}, line {line}, column {name}: {cell[:60]!r} {problem}.")

    def _line(self, position: int, column: int) -> int:
        return int(self.own_lines.get(column, self.lines)[position])

    def _read_dates(self, labels: list[str], column: int) -> pd.DatetimeIndex:
        try:
            return self._dates_of(labels)
        except cells.CellError as error:
            raise self.error(error.position, column, str(error), labels[error.position]) from None

    def _dates_of(self, labels: list[str]) -> pd.DatetimeIndex:
        epoch = self.dialect.epoch
        counts = day_counts(labels, expected=epoch is not None) if labels else None
        if counts is None:
            index = dates(labels, self.dialect.day_first)
            if labels and is_day_of_year(labels[-1]):
                counted = "weekdays" if counts_weekdays(labels) else "all the days"
                self.note(
                    f"the dates are taken to count {counted} of each year, so {labels[-1]} is "
                    f"{index[-1]:%Y-%m-%d}."
                )
            return index
        if epoch is not None:
            return counted_dates(counts, epoch)
        epoch = shown_epoch(counts)
        index = counted_dates(counts, epoch)
        if epoch != "excel":
            self.note(
                f"the dates are taken as {PROGRAMS[epoch]}'s counts of days, so {labels[0]} is "
                f"{index[0]:%Y-%m-%d}. If that is wrong, set data.epoch."
            )
        return index


def _cells(count: int) -> str:
    return "1 cell" if count == 1 else f"{count:,} cells"
