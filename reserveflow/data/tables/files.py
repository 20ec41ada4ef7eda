"""The bytes of a user's table: unpacked as they are read, and never without a limit.

A table inside a zip archive has the path ARCHIVE.zip/NAME.
"""

import bz2
import contextlib
import csv
import gzip
import hashlib
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from ...errors import InputError
from ...text import unreadable

MOST_BYTES = 500 * 10**6
MOST_ROWS = 10**7
MOST_CELLS = 10**8
MOST_COLUMNS = 20_000
ZIP = b"PK\x03\x04"
_ENCRYPTED = 0x1  # among the flags of an archive's member
_PACKERS = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_DAMAGED = (
    OSError,
    EOFError,
    lzma.LZMAError,
    zlib.error,
    zipfile.BadZipFile,
    csv.Error,
    NotImplementedError,
    UnicodeError,
)


class NotATableError(InputError):
    """A file holds something else, such as a web page."""


def damaged(path: Path) -> InputError:
    """The error for a file that its own format's reader rejects."""
    return InputError(f"{path}: the file is damaged or cut short. Save it again.")


def too_large(path: Path, limit: str) -> InputError:
    """The error for a table past one of the limits."""
    return InputError(
        f"{path}: the table has over {limit}, which is the limit. Check that it is the right "
        "file, or keep only the rows and columns that the job needs."
    )


def check_shape(path: Path, rows: int, columns: int) -> None:
    """Refuse a table that is too long or too wide to hold."""
    if columns > MOST_COLUMNS:
        raise too_large(path, f"{MOST_COLUMNS:,} columns")
    if rows > MOST_ROWS:
        raise too_large(path, f"{MOST_ROWS:,} rows")
    if rows * columns > MOST_CELLS:
        raise too_large(path, f"{MOST_CELLS:,} cells")


def check_size(path: Path) -> None:
    """Refuse a file that unpacks to too much, without holding any of it."""
    with unpacked(path) as file:
        if path.is_file() and path.stat().st_size > MOST_BYTES:
            raise too_large(path, f"{MOST_BYTES // 10**6} MB")
        packed = not hasattr(file, "raw")  # only a file that is read from the disk has this
        if not packed:
            return
        size = 0
        while block := file.read(2**24):
            size += len(block)
            if size > MOST_BYTES:
                raise too_large(path, f"{MOST_BYTES // 10**6} MB once unpacked")


def file_digest(path: Path) -> str:
    """The SHA-256 of a file."""
    with _stored(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def tables_in(path: Path) -> list[Path]:
    """The file itself, or each table of an archive that holds several."""
    with _stored(path) as file:
        if file.read(4) != ZIP:
            return [path]
        names = _members(zipfile.ZipFile(file))
    if names is None or len(names) <= 1:
        return [path]
    return [path / name for name in names]


@contextlib.contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """The content of a file, or of the one table that it holds in packed form."""
    with _stored(path) as file:
        start = file.read(8)
        opened = file
        if start.startswith(ZIP):
            archive = zipfile.ZipFile(file)
            names = _members(archive)
            if names is not None:
                opened = _open_member(path, archive, _only_member(path, names))
        for magic, module in _PACKERS.items():
            if start.startswith(magic):
                opened = module.open(file)
        file.seek(0)
        yield opened


@contextlib.contextmanager
def _stored(path: Path) -> Iterator[Any]:
    """The bytes of a file or of an archive's member, with one error for any damage."""
    holder = next((parent for parent in path.parents if parent.is_file()), path)
    try:
        file = holder.open("rb")
    except OSError as error:
        raise unreadable(path, error) from None
    try:
        with file:
            if holder == path:
                yield file
            else:
                name = path.relative_to(holder).as_posix()
                yield _open_member(holder, zipfile.ZipFile(file), name)
    except _DAMAGED:
        raise damaged(path) from None


def _members(archive: zipfile.ZipFile) -> list[str] | None:
    """The names of an archive's tables, or None if the archive is a workbook."""
    names = [
        name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name
    ]
    if "xl/workbook.xml" in names:
        return None
    return [name for name in names if not Path(name).name.lower().startswith("readme")]


def _only_member(path: Path, names: list[str]) -> str:
    if not names:
        raise InputError(f"{path}: the archive holds no table. Download it again.")
    if len(names) > 1:
        raise InputError(
            f"{path}: the archive holds {len(names)} files. Unpack the table, or name it as in "
            f'data.file = "{path.name}/{names[0]}".'
        )
    return names[0]


def _open_member(path: Path, archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    if name not in archive.namelist():
        held = ", ".join(archive.namelist()[:10])
        raise InputError(f"{path}: the archive has no file {name}. Choose from: {held}.")
    if archive.getinfo(name).flag_bits & _ENCRYPTED:
        raise InputError(f"{path}: the archive needs a password. Unpack it first.")
    return archive.open(name)
