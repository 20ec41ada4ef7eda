"""Workbooks, Parquet, Stata and MATLAB files, and data frames, as cells of text."""

import contextlib
import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...arrays import Floats
from ...errors import InputError
from ...printable import printable
from ...schema import suggestion
from .cells import Column, column_of, is_number
from .dates import looks_like_date
from .files import MOST_BYTES, ZIP, check_shape, damaged, too_large
from .foreign import MATLAB, matlab_frame
from .grid import HEAD, Block, Grid, Row, Rows, as_block

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"
_STATA = b"<stata_dta>"


def is_binary(path: Path, start: bytes) -> bool:
    """Whether a file with these first bytes is a workbook, or a Parquet, Stata or MATLAB file."""
    marked = start.startswith((ZIP, _OLD_EXCEL, _PARQUET, _STATA)) or _is_matlab(path, start)
    return marked or path.suffix.lower() == ".dta"


def _is_matlab(path: Path, start: bytes) -> bool:
    """Version 4 has no mark of its own, but starts with a small binary number."""
    return start.startswith(MATLAB) or (path.suffix.lower() == ".mat" and 0 in start[:4])


def read_binary(path: Path, content: bytes, sheet: str | None) -> Grid:
    """The cells of a workbook, or of a Parquet, Stata or MATLAB file."""
    with _errors_as_damage(path), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and encodings, which change no value
        if content.startswith(ZIP):
            return _chosen_sheet(path, _sheets(path, content), sheet)
        if content.startswith(_OLD_EXCEL):
            return _chosen_sheet(path, _old_sheets(content), sheet)
        if content.startswith(_PARQUET):
            return _parquet(path, content)
        if _is_matlab(path, content):
            return _matlab(path, content)
        return _stata(path, content)


def frame_grid(frame: pd.DataFrame, codes: Mapping[int, Floats] | None = None) -> Grid:
    """The cells of a frame, under its own header."""
    columns = [_as_text(frame.iloc[:, position]) for position in range(frame.shape[1])]
    body = Block(np.arange(2, len(frame) + 2), columns)
    header = [printable(str(name).strip()) for name in frame.columns]
    return Grid(
        head=[Row(1, header)], rest=lambda width: iter([body]), typed=True, codes=codes or {}
    )


@contextlib.contextmanager
def _errors_as_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception:  # each format's library has errors of its own
        raise damaged(path) from None


def _as_text(values: pd.Series) -> Column:
    if values.dtype == np.float64:
        known = values.dropna()
        if ((known % 1 == 0) & (known.abs() < 2**53)).all():  # perhaps labels, so no exponents
            values = values.astype("Int64")
    if values.dtype.kind in "iu" or values.dtype == np.float64:
        text = pa.chunked_array([pa.array(values, from_pandas=True)]).cast(pa.string())
        return pc.fill_null(text, "")
    cells = values.astype(object).where(values.notna(), "")
    return column_of([printable(str(cell).strip()) for cell in cells])


def _rows(path: Path, sheet: Iterable[Sequence[Any]]) -> Rows:
    rows: Rows = []
    width = 0
    for line, row in enumerate(sheet, 1):
        cells = ["" if cell is None else _cell_text(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(line, cells))
            width = max(width, len(cells))
        check_shape(path, line, 1)
        check_shape(path, len(rows), width)
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return printable(str(cell).strip())


def _sheets(path: Path, content: bytes) -> dict[str, Iterable[Sequence[Any]]]:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in archive.filelist) > MOST_BYTES:
        raise too_large(path, f"{MOST_BYTES // 10**6} MB once unpacked")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record them wrongly
    return {printable(sheet.title): sheet.iter_rows(values_only=True) for sheet in book.worksheets}


def _old_sheets(content: bytes) -> dict[str, Iterable[Sequence[Any]]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return cell.value

    return {
        printable(sheet.name): [[value(cell) for cell in row] for row in sheet.get_rows()]
        for sheet in book.sheets()
    }


def _chosen_sheet(
    path: Path, sheets: Mapping[str, Iterable[Sequence[Any]]], wanted: str | None
) -> Grid:
    """The sheet that is named; or else the only one with rows, with numbers, or with dates."""
    named = [name for name in sheets if name.casefold() == (wanted or "").casefold()]
    tables = {name: _rows(path, sheets[name]) for name in named or sheets}
    tables = {name: rows for name, rows in tables.items() if len(rows) > 1}
    if wanted and not named and len(tables) > 1:
        raise InputError(
            f"{path}: there is no sheet {wanted}. Check data.sheet. "
            f"{suggestion(wanted, list(sheets))}"
        )
    had_choice = len(tables) > 1
    for is_value in (is_number, looks_like_date):
        if len(tables) > 1:
            holding = {name: rows for name, rows in tables.items() if _holds(rows, is_value)}
            tables = holding or tables
    if len(tables) > 1:
        raise InputError(
            f"{path}: the workbook has several sheets of data ({', '.join(tables)}). Name one "
            "in data.sheet."
        )
    name = next(iter(tables), "")
    rows = tables.get(name, [])
    notes = []
    if had_choice:
        notes.append(f"{path.name}: the sheet {name} is used. To read another, set data.sheet.")
    return Grid(
        head=rows[:HEAD],
        rest=lambda width: iter([as_block(path, rows[HEAD:], width)]),
        typed=True,
        notes=notes,
    )


def _holds(rows: Rows, is_value: Callable[[str], bool]) -> bool:
    """Whether such cells are in half of a sheet's rows, and so are more than a remark."""
    sample = rows[:HEAD]
    holding = [row for row in sample if any(map(is_value, row.cells))]
    return 2 * len(holding) >= len(sample)


def _parquet(path: Path, content: bytes) -> Grid:
    import pyarrow.parquet

    metadata = pyarrow.parquet.read_metadata(io.BytesIO(content))
    check_shape(path, metadata.num_rows, metadata.num_columns)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    if sum(group.total_byte_size for group in groups) > MOST_BYTES:
        raise too_large(path, f"{MOST_BYTES // 10**6} MB once unpacked")
    frame = pd.read_parquet(io.BytesIO(content))
    row_numbers = pd.api.types.is_integer_dtype(frame.index) and frame.index.name is None
    return frame_grid(frame.reset_index(drop=row_numbers))


def _matlab(path: Path, content: bytes) -> Grid:
    frame, unused = matlab_frame(path, content)
    notes = []
    if unused:
        notes.append(
            f"{path.name}: only the arrays with {len(frame):,} rows are read, and not "
            f"{printable(', '.join(unused[:10]))}."
        )
    return replace(frame_grid(frame), notes=notes)


def _stata(path: Path, content: bytes) -> Grid:
    """A column with value labels reads as its labels where text is wanted, and else as codes."""
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    check_shape(path, *frame.shape)
    try:
        labelled = pd.read_stata(io.BytesIO(content))
    except ValueError:  # two codes share a label
        return frame_grid(frame)
    codes = {
        position: frame[name].to_numpy(float)
        for position, name in enumerate(frame)
        if isinstance(labelled[name].dtype, pd.CategoricalDtype)
    }
    return frame_grid(labelled, codes)
