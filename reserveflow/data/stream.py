"""A few columns of a file that is too large to hold, in pieces that read like any table."""

import bz2
import contextlib
import csv
import gzip
import hashlib
import io
import itertools
import lzma
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from ..errors import InputError
from ..text import encoding_of, unreadable
from .formats import DAMAGED, Rows, delimiter_of, only_member
from .table import Spelling, Table, plain, read_table, too_wide

_ROWS = 200_000
_BINARY = (b"PK\x03\x04", b"PAR1", b"<stata_dta>", b"\xd0\xcf\x11\xe0")


def file_digest(path: Path) -> str:
    """The SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextlib.contextmanager
def _unpacked(path: Path) -> Iterator[IO[bytes]]:
    try:
        raw = path.open("rb")
    except OSError as error:
        raise unreadable(path, error) from None
    with raw:
        start = raw.peek(8)
        try:
            opened: Any = raw
            for magic, module in ((b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ", lzma)):
                opened = module.open(raw) if start.startswith(magic) else opened
            if start.startswith(b"PK\x03\x04"):
                archive = zipfile.ZipFile(raw)
                opened = archive.open(name) if (name := only_member(path, archive)) else raw
                raw.seek(0)
            yield opened
        except InputError:
            raise
        except (*DAMAGED, csv.Error):
            raise InputError(f"{path}: the file is damaged or cut short. Save it again.") from None


def _lines(path: Path, known: set[str], spelling: Spelling) -> Iterator[tuple[int, list[str]]]:
    """The header, which is the first row that has a known name, and the rows below it."""
    with _unpacked(path) as file:
        head = file.read(4096)
        file.seek(0)
        if head.startswith(_BINARY) or path.suffix.lower() == ".dta":
            table = read_table(path, spelling, sorted(known))
            yield from [(0, table.header), *table.rows]
            return
        text = io.TextIOWrapper(file, encoding_of(head) or "utf-8-sig", "replace")
        first = list(itertools.islice(text, 100))
        delimiter = delimiter_of(first)
        # Call Reports use tabs, and have quotation marks that are never closed.
        quoting: Any = csv.QUOTE_NONE if delimiter == "\t" else csv.QUOTE_MINIMAL
        reader = csv.reader(
            itertools.chain(first, text),
            delimiter=delimiter,
            quoting=quoting,
            skipinitialspace=True,
        )
        for row in itertools.islice(reader, len(first)):
            if known & {plain(_bare(cell)) for cell in row}:
                yield reader.line_num, [_bare(cell) for cell in row]
                yield from ((reader.line_num, row) for row in reader)
                return


def _bare(cell: str) -> str:
    return cell.strip(' \t\r\n"\ufeff\x1a\xa0')


def read_header(path: Path, spelling: Spelling, names: Sequence[str]) -> set[str]:
    """Those of some names that a file has as columns."""
    header = next(_lines(path, set(map(plain, names)), spelling), (0, []))[1]
    return {name for name in names if plain(name) in set(map(plain, header))}


def read_pieces(path: Path, spelling: Spelling, names: Sequence[str]) -> Iterator[Table]:
    """The named columns that a file has. The first name marks its header. Digests are blank."""
    lines, wanted = _lines(path, {plain(names[0])}, spelling), set(map(plain, names))
    header = next(lines, (0, []))[1]
    columns = [i for i, title in enumerate(header) if plain(title) in wanted]
    titles = [header[i] for i in columns]
    while True:
        rows: Rows = []
        count = 0
        for count, (line, row) in enumerate(itertools.islice(lines, _ROWS), 1):  # noqa: B007
            if len(row) > len(header) and any(map(_bare, row[len(header) :])):
                raise too_wide(path, line, row, header)
            cells = [_bare(row[i]) if i < len(row) else "" for i in columns]
            if any(cells) and cells != titles and any(map(_bare, row[1:])):  # nor is it a footnote
                rows.append((line, cells))
        if rows:
            yield Table(path, "", titles, rows, spelling)
        if count < _ROWS:
            return
