"""A file's cells, whatever its format, before it is known which row is the header."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from ...arrays import Floats, Integers
from ...errors import InputError
from .cells import Column, column_of
from .files import check_shape

HEAD = 200  # rows, among which the header lies


class Row(NamedTuple):
    """A row's cells, and the line of the file on which it starts."""

    line: int
    cells: list[str]


Rows: TypeAlias = list[Row]


class Block(NamedTuple):
    """Some rows as columns, and the line of the file on which each row starts.

    `too_wide` is the first row that has more cells than there are columns.
    """

    lines: Integers
    columns: list[Column]
    too_wide: Row | None = None

    def row(self, position: int) -> list[str]:
        """The cells of one row."""
        return [column[position].as_py() for column in self.columns]

    def before(self, end: int) -> "Block":
        """The rows above this position."""
        too_wide = self.too_wide
        if too_wide and too_wide.line not in self.lines[:end]:
            too_wide = None
        return Block(self.lines[:end], [column[:end] for column in self.columns], too_wide)

    def check_width(self, path: Path) -> None:
        """Refuse a row that has more cells than the header."""
        if self.too_wide:
            line, cells = self.too_wide
            raise InputError(
                f"{path}, line {line}: the row has {len(cells)} cells, but the header has "
                f"{len(self.columns)}. Remove the extra cells, or quote those that hold commas."
            )


@dataclass(frozen=True)
class Grid:
    """`head` has the first rows that are not blank, and `rest(width)` yields all the others.

    `typed` says that numbers were stored as numbers. `codes` has those behind a column's labels.
    """

    head: Rows
    rest: Callable[[int], Iterator[Block]]
    typed: bool = False
    codes: Mapping[int, Floats] = field(default_factory=dict)
    notes: Sequence[str] = ()


def as_block(path: Path, rows: Rows, width: int) -> Block:
    """Rows as `width` columns. Short rows are padded, and comments may be of any length."""
    check_shape(path, len(rows), width)
    padded = []
    too_wide = None
    for line, row in rows:
        if too_wide is None and any(row[width:]) and not row[0].startswith("#"):
            too_wide = Row(line, row)
        padded.append(row[:width] + [""] * (width - len(row)))
    columns = [column_of([row[position] for row in padded]) for position in range(width)]
    return Block(np.array([row.line for row in rows], np.int64), columns, too_wide)
