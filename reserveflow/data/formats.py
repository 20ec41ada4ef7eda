"""From the bytes of a file, however it was saved, to rows of text cells."""

import bz2
import csv
import gzip
import io
import lzma
import re
import warnings
import zipfile
import zlib
from collections import Counter
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ..errors import InputError
from ..text import decode

Rows: TypeAlias = list[tuple[int, list[str]]]  # each row's line number, and its cells

DAMAGED = (OSError, EOFError, ValueError, KeyError, lzma.LZMAError, zlib.error, zipfile.BadZipFile)
_DELIMITERS = "\t;|,"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


def read_rows(
    path: Path, content: bytes, code_page: str | None, sheet: str | None = None
) -> tuple[Rows, bool]:
    """The rows that are not blank, and whether numbers were stored as numbers, not as text."""
    try:
        content = _unpack(path, content)
        frame = _binary_table(path, content, sheet)
    except InputError:
        raise
    except DAMAGED:
        raise InputError(f"{path}: the file is damaged or cut short. Save it again.") from None
    if frame is None:
        rows = _text_rows(path, decode(content, code_page))
    else:
        cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
        rows = [(line, [str(cell) for cell in row]) for line, row in enumerate(cells, 1)]
    rows = [(line, [cell.strip() for cell in row]) for line, row in rows]
    return [(line, row) for line, row in rows if any(row)], frame is not None


def _unpack(path: Path, content: bytes) -> bytes:
    for magic, unpack in ((b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ", lzma)):
        if content.startswith(magic):
            return bytes(unpack.decompress(content))
    if content.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        if name := only_member(path, archive):
            return archive.read(name)
    return content


def only_member(path: Path, archive: zipfile.ZipFile) -> str | None:
    """The name of the table in an archive, or None if the archive is a workbook."""
    names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
    if "xl/workbook.xml" in names:
        return None
    tables = [name for name in names if not Path(name).name.lower().startswith("readme")]
    if len(tables) != 1:
        raise InputError(f"{path}: the archive holds {len(tables)} files. Unpack the table.")
    return tables[0]


def _binary_table(path: Path, content: bytes, sheet: str | None) -> pd.DataFrame | None:
    """A workbook, Parquet or Stata file with its header as a row; None for text."""
    if content.startswith(b"PK\x03\x04"):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles, which are not read
            sheets = pd.read_excel(io.BytesIO(content), sheet_name=None, header=None, dtype=object)
        if sheet in sheets:
            return sheets[sheet]
        tables = {n: s for n, s in sheets.items() if len(s) > 1 and n.upper() != "README"}
        if len(tables) > 1:
            raise InputError(
                f"{path}: the workbook has several sheets ({', '.join(tables)}). "
                "Save the one with the data as a file of its own."
            )
        return next(iter(tables.values()), pd.DataFrame())
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old Excel (.xls) file. Save it as .xlsx or CSV.")
    if content.startswith(b"PAR1"):
        frame = pd.read_parquet(io.BytesIO(content))
        frame = frame.reset_index(drop=pd.api.types.is_integer_dtype(frame.index))
    elif content.startswith(b"<stata_dta>") or path.suffix.lower() == ".dta":
        frame = pd.read_stata(io.BytesIO(content))
    else:
        return None
    return pd.DataFrame([list(frame.columns), *frame.astype(object).to_numpy().tolist()])


def _text_rows(path: Path, text: str) -> Rows:
    text = text.translate(_INVISIBLE).rstrip("\0")
    if "\0" in text:
        raise InputError(f"{path}: this is not a table. Save it as CSV, xlsx or Parquet.")
    if re.match(r"\s*(<!doctype|<html|<\?xml|[{\[]\s*[\"{])", text, re.IGNORECASE):
        raise InputError(f"{path}: this is a web page or JSON, not a table. Download it as CSV.")
    lines = io.StringIO(text, newline=None).readlines()
    if declared := re.match(r'"?sep=(.)"?\s*$', lines[0] if lines else "", re.IGNORECASE):
        lines[0], delimiter = "\n", declared[1]
    else:
        delimiter = delimiter_of(lines[:200])
        if not _regularity(lines[:200], delimiter) and _regularity(lines[:200], " "):
            lines, delimiter = [line.strip() + "\n" for line in lines], " "
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    rows, line = [], 1
    try:
        for row in reader:
            if reader.line_num - line > 20:
                raise csv.Error
            rows.append((line, row))
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{path}, line {line}: a quotation mark is never closed. Remove it."
        ) from None
    return rows


def delimiter_of(lines: list[str]) -> str:
    """The mark that splits the first lines of a file most regularly."""
    return max(_DELIMITERS, key=lambda mark: _regularity(lines, mark))


def _regularity(lines: list[str], delimiter: str) -> int:
    """How many lines this delimiter splits into one and the same number of cells, if most."""
    lines = [line.strip(" \n") for line in lines if line.strip() and not line.startswith("#")]
    try:
        widths = Counter(map(len, csv.reader(lines, delimiter=delimiter, skipinitialspace=True)))
    except csv.Error:
        return 0
    count = max((count for width, count in widths.items() if width > 1), default=0)
    return count if count > widths[1] else 0
