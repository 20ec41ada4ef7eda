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
    """Some rows as columns, and the line of the file on which each row starts."""

    lines: Integers
    columns: list[Column]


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
    for line, row in rows:
        if any(row[width:]) and not row[0].startswith("#"):
            raise InputError(
                f"{path}, line {line}: the row has {len(row)} cells, but the header has "
                f"{width}. Remove the extra cells, or quote those that hold commas."
            )
        padded.append(row[:width] + [""] * (width - len(row)))
    columns = [column_of([row[position] for row in padded]) for position in range(width)]
    return Block(np.array([row.line for row in rows], np.int64), columns)
