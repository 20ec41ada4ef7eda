"""Delimited text in any encoding, read in blocks of a few megabytes.

Arrow parses each block that is regular. Python's csv module parses the first lines, and any block
with blank lines, ragged rows or line breaks inside cells, so that errors can name their line.
"""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...errors import InputError
from ...printable import printable
from ...text import decode, encoding_of
from .files import MOST_COLUMNS, NotATableError, check_shape, too_large
from .grid import HEAD, Block, Grid, Row, Rows, as_block

_BLOCK_BYTES = 2**22
_LONGEST_CELL = 20  # lines, beyond which a quotation mark is taken to be unclosed
_DELIMITERS = "\t;|,"
_INVISIBLE = "\ufeff\u200b\u200e\u200f\x1a"
_BLANKS = "\x0b\x0c\x85"  # such as the page breaks of a printed table
_ASCII_CONTROLS = [chr(code) for code in range(128) if printable(chr(code)) != chr(code)]
_NOT_A_TABLE = "this is not a table. Save it as CSV, xlsx or Parquet."


def read_text(path: Path, file: IO[bytes], code_page: str | None) -> Grid:
    """The cells of a text file, which must stay open while they are read."""
    texts = _whole_records(_decoded(path, file, code_page))
    text = next(texts, "")
    if re.match(r"\s*(<!doctype|<html|<\?xml|[{\[]\s*[\"{])", text[:1000], re.IGNORECASE):
        raise NotATableError(
            f"{path}: this is a web page or JSON, not a table. Download it as CSV."
        )
    declared = re.match(r'"?sep=([^\n"])"?[^\S\n]*(?=\n)', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() :]
    head, remainder = _first_lines(text)
    head_lines = head.split("\n")
    delimiter = declared[1] if declared else _delimiter(head_lines)
    if delimiter != " " and any(line.count(delimiter) > MOST_COLUMNS for line in head_lines):
        raise too_large(path, f"{MOST_COLUMNS:,} columns")

    def rest(width: int) -> Iterator[Block]:
        line = 1 + head.count("\n")
        for piece in itertools.chain([remainder], texts):
            if not piece:
                continue
            count = piece.count("\n")
            check_shape(path, count, width)
            block = _regular_block(piece, delimiter, width, np.arange(line, line + count))
            if block is None:
                block = as_block(path, _rows(path, piece, delimiter, line), width)
            yield block
            line += count

    return Grid(_rows(path, head, delimiter, first_line=1), rest)


def _decoded(path: Path, file: IO[bytes], code_page: str | None) -> Iterator[str]:
    """Whole lines, each ending in a line feed."""
    content = file.read(_BLOCK_BYTES)
    wide_encoding = encoding_of(content)
    decoder = codecs.getincrementaldecoder(wide_encoding or "utf-8")(errors="replace")
    pending = b""
    while content:
        following = file.read(_BLOCK_BYTES)
        if wide_encoding:  # as UTF-8, in which the end of a line is one byte
            content = decoder.decode(content).encode()
        pending += content
        if following:
            # A last carriage return waits, as its line feed may be in the next block.
            end = max(pending.rfind(b"\n"), pending.rfind(b"\r", 0, -1)) + 1
        else:
            end = len(pending)
        if not end:
            raise NotATableError(f"{path}: a line is over 4 MB long, so {_NOT_A_TABLE}")
        text = pending[:end].decode() if wide_encoding else decode(pending[:end], code_page)
        yield _cleaned(path, text)
        pending = pending[end:]
        content = following


def _cleaned(path: Path, text: str) -> str:
    for character in _INVISIBLE:
        if character in text:
            text = text.replace(character, "")
    text = text.rstrip("\0")
    if "\0" in text:
        raise NotATableError(f"{path}: {_NOT_A_TABLE}")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Looking for single characters is many times faster than a pattern.
    if not text.isascii() or any(character in text for character in _ASCII_CONTROLS):
        for character in _BLANKS:
            text = text.replace(character, " ")
        text = printable(text)
    return text if text.endswith("\n") else f"{text}\n"


def _outside_quotes(text: str, end: int) -> int:
    """`end`, or the nearest end of a line before it that is not inside a quoted cell."""
    cut = end
    quotes = text.count('"', 0, end)
    for _ in range(_LONGEST_CELL):
        if quotes % 2 == 0:
            return cut or end
        earlier = text.rfind("\n", 0, cut - 1) + 1
        quotes -= text.count('"', earlier, cut)
        cut = earlier
    return end


def _whole_records(texts: Iterator[str]) -> Iterator[str]:
    """The same text, cut so that no quoted cell lies in two pieces."""
    text = next(texts, "")
    for following in texts:
        cut = _outside_quotes(text, len(text))
        yield text[:cut]
        text = text[cut:] + following
    yield text


def _first_lines(text: str) -> tuple[str, str]:
    """The text up to the end of the first HEAD lines that are not empty, and the remainder."""
    line_ends = list(itertools.islice(re.finditer(r"[^\n]\n", text), HEAD))
    if len(line_ends) < HEAD:
        return text, ""
    cut = _outside_quotes(text, line_ends[-1].end())
    return text[:cut], text[cut:]


def _delimiter(lines: list[str]) -> str:
    """The mark that splits the first lines of a file most regularly."""
    lines = [line.strip(" ") for line in lines if line.strip() and not line.startswith("#")]
    best = max(_DELIMITERS, key=lambda mark: _regularity(lines, mark))
    if _regularity(lines, best):
        return best
    return " " if _regularity(lines, " ") else best


def _regularity(lines: list[str], delimiter: str) -> int:
    """The most lines that this delimiter splits into one and the same number of cells.

    It is zero if at least as many lines are not split at all.
    """
    quoting: Any = csv.QUOTE_NONE if delimiter == "\t" else csv.QUOTE_MINIMAL
    reader = csv.reader(lines, delimiter=delimiter, quoting=quoting, skipinitialspace=True)
    try:
        widths = Counter(map(len, reader))
    except csv.Error:
        return 0
    alike = max((count for width, count in widths.items() if width > 1), default=0)
    unsplit = widths[1]
    return alike if alike > unsplit else 0


def _regular_block(text: str, delimiter: str, width: int, lines: np.ndarray) -> Block | None:
    """The block, if each of its lines is one row of the header's width."""
    if delimiter == " " or not delimiter.isascii():
        return None
    if '"' in text and f'{delimiter} "' in text:  # Arrow would take that quotation mark as text
        return None
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=2**25, column_names=names),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.string())
            ),
        )
    except (pa.ArrowInvalid, ValueError):
        return None
    if table.num_rows != len(lines):
        return None
    nothing_to_trim = text.isascii() and " " not in text and (delimiter == "\t" or "\t" not in text)
    if nothing_to_trim:
        return Block(lines, table.columns)
    return Block(lines, [pc.utf8_trim_whitespace(column) for column in table.columns])


def _rows(path: Path, text: str, delimiter: str, first_line: int) -> Rows:
    """The rows that are not blank."""
    lines = io.StringIO(text).readlines()
    if delimiter == " ":
        lines = [f"{line.strip()}\n" for line in lines]
    if delimiter == "\t" and _has_stray_quotes(lines):
        split = ([cell.strip().strip('"') for cell in line.split("\t")] for line in lines)
        return [Row(line, row) for line, row in enumerate(split, first_line) if any(row)]
    # A quotation mark that is still open at the end swallows these lines, and so is found.
    padded = itertools.chain(lines, ["\n"] * (_LONGEST_CELL + 2))
    reader = csv.reader(padded, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    rows = []
    lines_read = 0
    try:
        for row in reader:
            if reader.line_num - lines_read > _LONGEST_CELL + 1:
                raise csv.Error
            cells = [cell.strip() for cell in row]
            if any(cells):
                rows.append(Row(first_line + lines_read, cells))
            lines_read = reader.line_num
    except csv.Error:
        raise InputError(
            f"{path}, line {first_line + lines_read}: a quotation mark is never closed, or a cell "
            "is far too long. Remove it."
        ) from None
    return rows


def _has_stray_quotes(lines: list[str]) -> bool:
    """Whether tab-separated lines have quotation marks that are only text, and never closed."""
    if not any('"' in line for line in lines):
        return False
    try:
        rows = list(csv.reader(lines, delimiter="\t", strict=True))
    except csv.Error:
        return True
    return any("\t" in cell and "\n" in cell for row in rows for cell in row)
