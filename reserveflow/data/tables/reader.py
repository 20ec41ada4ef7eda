"""The one reader of tables: whole, or in pieces if a file may be too large to hold."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from ...memory import InMemory
from . import binary, cells, files
from .delimited import read_text
from .foreign import refuse_unread_format
from .frames import frame_table
from .grid import Block, Grid, as_block
from .header import Header, find_header, no_rows, plain
from .remarks import second_table, without_footnotes, without_remarks
from .stacked import side_by_side, stack
from .table import Dialect, Table

_BLOCKS_IN_A_PIECE = 16


def read_table(
    path: Path | InMemory, dialect: Dialect, expected: Sequence[str] = (), sheet: str | None = None
) -> Table:
    """Read a table, less its titles, comments and footnotes. `expected` helps find the header.

    Stacked series get a column each, unless a column of the stacked table itself is expected.
    """
    if isinstance(path, InMemory):
        return frame_table(path, dialect, expected)
    files.check_size(path)
    with _opened(path, dialect, sheet) as grid:
        table = whole_table(path, grid, dialect, expected)
    return replace(table, digest=files.file_digest(path))


def whole_table(path: Path, grid: Grid, dialect: Dialect, expected: Sequence[str]) -> Table:
    """All the rows of a grid."""
    header = find_header(path, grid.head, expected)
    blocks = []
    rows = 0
    for block in _blocks(path, grid, header):
        rows += len(block.lines)
        files.check_shape(path, rows, len(header.names))
        blocks.append(block)
    body = _joined(blocks)
    end = second_table(body, header.names)
    if end is not None:
        note = f"{path.name}: a second table starts on line {body.lines[end]}, and is not read."
        grid = replace(grid, notes=[*grid.notes, note])
        body = body.before(end)
    body.check_width(path)
    body = without_footnotes(without_remarks(body, header.names))
    if not len(body.lines):
        raise no_rows(path)
    table = _table(path, grid, header, body, dialect)
    if header.dated:
        table = stack(table, header.dated)
    return side_by_side(table, expected, was_across=bool(header.dated))


def read_header(path: Path, dialect: Dialect, names: Sequence[str]) -> set[str]:
    """Those of `names` that are in a file's first rows. The set is empty if it is no table."""
    try:
        with _opened(path, dialect) as grid:
            found = {plain(cell) for row in grid.head[:100] for cell in row.cells}
    except files.NotATableError:
        return set()
    return {name for name in names if plain(name) in found}


def read_pieces(path: Path, dialect: Dialect, names: Sequence[str]) -> Iterator[Table]:
    """The named columns that a file has, some rows at a time. Digests are blank."""
    wanted = set(map(plain, names))
    with _opened(path, dialect) as grid:
        header = _marked_header(path, grid, names)
        kept = [i for i, title in enumerate(header.names) if plain(title) in wanted]
        narrow = header._replace(names=[header.names[i] for i in kept])
        codes = {new: grid.codes[old] for new, old in enumerate(kept) if old in grid.codes}
        grid = replace(grid, codes=codes)
        blocks = (
            Block(block.lines, [block.columns[i] for i in kept])
            for block in _body(path, grid, header)
        )
        while piece := list(itertools.islice(blocks, _BLOCKS_IN_A_PIECE)):
            yield _table(path, grid, narrow, _joined(piece), dialect)


def _marked_header(path: Path, grid: Grid, names: Sequence[str]) -> Header:
    """The first row that holds the first of `names`, or else the header that is found as usual."""
    for position, row in enumerate(grid.head):
        if plain(names[0]) in map(plain, row.cells):
            return Header(names=row.cells, first=position + 1, skipped=[])
    return find_header(path, grid.head, names)


@contextlib.contextmanager
def _opened(path: Path, dialect: Dialect, sheet: str | None = None) -> Iterator[Grid]:
    with files.unpacked(path) as file:
        start = file.read(16)
        file.seek(0)
        refuse_unread_format(path, start)
        if not binary.is_binary(path, start):
            yield read_text(path, file, dialect.code_page)
            return
        content = file.read(files.MOST_BYTES + 1)
        if len(content) > files.MOST_BYTES:
            raise files.too_large(path, f"{files.MOST_BYTES // 10**6} MB")
        yield binary.read_binary(path, content, sheet or dialect.sheet)


def _blocks(path: Path, grid: Grid, header: Header) -> Iterator[Block]:
    """All that is below the header."""
    width = len(header.names)
    yield as_block(path, grid.head[header.first :], width)
    yield from grid.rest(width)


def _body(path: Path, grid: Grid, header: Header) -> Iterator[Block]:
    """The blocks below the header, none of them empty. The last two may lose footnotes."""
    held: list[Block] = []
    for block in _blocks(path, grid, header):
        block.check_width(path)
        block = without_remarks(block, header.names)
        if len(block.lines):
            held.append(block)
        if len(held) > 2:
            yield held.pop(0)
    if held:
        last = without_footnotes(_joined(held))
        if len(last.lines):
            yield last


def _joined(blocks: Sequence[Block]) -> Block:
    columns = []
    for parts in zip(*(block.columns for block in blocks), strict=True):
        chunks = [chunk for part in parts for chunk in part.chunks]
        columns.append(pa.chunked_array(chunks, pa.string()))
    too_wide = next((block.too_wide for block in blocks if block.too_wide), None)
    return Block(np.concatenate([block.lines for block in blocks]), columns, too_wide)


def _table(path: Path, grid: Grid, header: Header, block: Block, dialect: Dialect) -> Table:
    if grid.typed and dialect.decimal is None:
        with_comma = (cell for cell in cells.first_cells(block.columns) if "," in cell)
        if "," not in cells.decimal_marks(with_comma):
            dialect = dialect.model_copy(update={"decimal": "."})
    notes = list(grid.notes)
    if header.skipped:
        lines = ", ".join(map(str, header.skipped))
        plural = "s" if len(header.skipped) > 1 else ""
        notes.append(f"{path.name}: no data are read from line{plural} {lines}, under the header.")
    # Only a frame has codes, and its first row counts as line 2.
    codes = {column: values[block.lines - 2] for column, values in grid.codes.items()}
    return Table(
        path=path,
        digest="",
        header=header.names,
        lines=block.lines,
        columns=block.columns,
        dialect=dialect,
        codes=codes,
        notes=notes,
    )
