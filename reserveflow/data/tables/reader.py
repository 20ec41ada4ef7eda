"""The one reader of tables: whole, or in pieces if a file may be too large to hold."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from . import binary, cells, files
from .delimited import read_text
from .grid import Block, Grid, as_block
from .header import Header, find_header, is_comment, is_footnote, no_rows, plain
from .table import Dialect, Table

_BLOCKS_IN_A_PIECE = 16
_MOST_FOOTNOTES = 1000


def read_table(
    path: Path, dialect: Dialect, expected: Sequence[str] = (), sheet: str | None = None
) -> Table:
    """Read a table, less its titles, comments and footnotes. `expected` helps find the header."""
    files.check_size(path)
    with _opened(path, dialect, sheet) as grid:
        table = whole_table(path, grid, dialect, expected)
    return replace(table, digest=files.file_digest(path))


def whole_table(path: Path, grid: Grid, dialect: Dialect, expected: Sequence[str]) -> Table:
    """All the rows of a grid."""
    header = find_header(path, grid.head, expected)
    blocks = []
    rows = 0
    for block in _body(path, grid, header):
        rows += len(block.lines)
        files.check_shape(path, rows, len(header.names))
        blocks.append(block)
    if not blocks:
        raise no_rows(path)
    return _table(path, grid, header, _joined(blocks), dialect)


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
        if not binary.is_binary(path, start):
            yield read_text(path, file, dialect.code_page)
            return
        content = file.read(files.MOST_BYTES + 1)
        if len(content) > files.MOST_BYTES:
            raise files.too_large(path, f"{files.MOST_BYTES // 10**6} MB")
        yield binary.read_binary(path, content, sheet or dialect.sheet)


def _body(path: Path, grid: Grid, header: Header) -> Iterator[Block]:
    """The blocks below the header, none of them empty. The last two may lose footnotes."""
    width = len(header.names)
    first = as_block(path, grid.head[header.first :], width)
    held: list[Block] = []
    for block in itertools.chain([first], grid.rest(width)):
        block = _without_remarks(block, header.names)
        if len(block.lines):
            held.append(block)
        if len(held) > 2:
            yield held.pop(0)
    if held:
        last = _without_footnotes(_joined(held))
        if len(last.lines):
            yield last


def _without_remarks(block: Block, header: list[str]) -> Block:
    """The rows that are not blank, comments, or the header again."""
    first_column = block.columns[0]
    blank_or_title = pc.is_in(first_column, pa.array(["", header[0]]))
    like_comment = pc.starts_with(first_column, "#")
    suspect = np.flatnonzero(np.array(pc.or_(blank_or_title, like_comment)))
    if not len(suspect):
        return block
    columns = [column.take(suspect) for column in block.columns]
    blank = np.ones(len(suspect), bool)
    repeated = np.ones(len(suspect), bool)
    for column, title in zip(columns, header, strict=True):
        blank &= np.array(pc.equal(column, ""))
        repeated &= np.array(pc.equal(column, title))
    comment = np.array([is_comment([cell]) for cell in columns[0].to_pylist()])
    kept = np.delete(np.arange(len(block.lines)), suspect[blank | repeated | comment])
    return Block(block.lines[kept], [column.take(kept) for column in block.columns])


def _without_footnotes(block: Block) -> Block:
    end = len(block.lines)
    for _ in range(min(end, _MOST_FOOTNOTES)):
        if not is_footnote([column[end - 1].as_py() for column in block.columns]):
            break
        end -= 1
    return Block(block.lines[:end], [column[:end] for column in block.columns])


def _joined(blocks: Sequence[Block]) -> Block:
    columns = []
    for parts in zip(*(block.columns for block in blocks), strict=True):
        chunks = [chunk for part in parts for chunk in part.chunks]
        columns.append(pa.chunked_array(chunks, pa.string()))
    return Block(np.concatenate([block.lines for block in blocks]), columns)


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
