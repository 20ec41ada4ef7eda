"""The files of statistical programs: MATLAB's are read, and the others are named in an error."""

import io
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .files import NotATableError, check_shape

MATLAB = b"MATLAB 5.0 MAT"
_FROM_R = "In R, save the table with write.csv."
_AS_CSV = "Export the table as CSV, xlsx or a Stata file."
_FROM_MATLAB = (
    "In MATLAB, save the table with writetable or writetimetable, or save plain vectors with "
    "the option -v7."
)
_UNREAD = (
    (rb"MATLAB 7\.3", "a MATLAB file of version 7.3", _FROM_MATLAB),
    (rb"RD[ABX][23]\r?\n", "an RData file", _FROM_R),
    (rb"X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\n[23]\n\d{6}\n", "an rds file of R", _FROM_R),
    (rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{3}", "a SAS file", _AS_CSV),
    (rb"\$FL[23]", "an SPSS file", _AS_CSV),
    (rb"New MicroTSP|EViews File", "an EViews workfile", _AS_CSV),
    (rb"\x89HDF\r\n", "an HDF5 file", _AS_CSV),
    (rb"ARROW1\0|FEA1", "a Feather file", "Save the table as Parquet or CSV."),
)


def refuse_unread_format(path: Path, start: bytes) -> None:
    """Name the format of a file with these first bytes, if it is known but cannot be read."""
    for pattern, name, remedy in _UNREAD:
        if re.match(pattern, start):
            raise NotATableError(f"{path}: this is {name}, which cannot be read. {remedy}")


def matlab_frame(path: Path, content: bytes) -> tuple[pd.DataFrame, list[str]]:
    """The vectors and matrices that have the file's usual length, and the names of the others."""
    import scipy.io

    cell_count = sum(int(np.prod(shape)) for _, shape, _ in scipy.io.whosmat(io.BytesIO(content)))
    check_shape(path, cell_count // 1000, 1000)
    stored = scipy.io.loadmat(io.BytesIO(content), simplify_cells=True)
    arrays = dict(_arrays(stored))
    lengths: Counter[int] = Counter()
    for array in arrays.values():
        if array.dtype.kind != "U":
            lengths[len(array)] += array.size
    if not lengths:
        raise NotATableError(
            f"{path}: this MATLAB file holds no plain vector or matrix. {_FROM_MATLAB}"
        )
    length = lengths.most_common(1)[0][0]
    lists = {name: array for name, array in arrays.items() if array.dtype.kind == "U"}
    matrices = [array for array in arrays.values() if array.ndim == 2 and len(array) == length]
    widths = Counter(matrix.shape[1] for matrix in matrices)
    columns: dict[str, np.ndarray] = {}
    unused = []
    for name, array in arrays.items():
        if len(array) != length:
            unused.append(name)
        elif array.ndim == 1:
            columns[name] = array
        else:
            check_shape(path, *array.shape)
            # A list of names that fits two matrices could belong to either.
            own_lists = lists if widths[array.shape[1]] == 1 else {}
            columns |= dict(zip(_titles(name, array, own_lists, columns), array.T, strict=True))
    unused = [name for name in unused if not set(arrays[name].ravel()[:50]) <= set(columns)]
    return pd.DataFrame(columns), unused


def _arrays(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """The vectors and matrices of numbers, and the lists of text, also from inside structures."""
    for name, value in variables.items():
        if name.startswith("__"):
            continue
        if isinstance(value, dict):
            yield from _arrays(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and value.size > 1:
            if value.dtype.kind in "iufb" and value.ndim <= 2:
                yield prefix + name, value
            elif value.ndim == 1 and all(isinstance(cell, str) for cell in value):
                yield prefix + name, np.char.strip(value.astype(str))


def _titles(
    name: str, matrix: np.ndarray, lists: dict[str, np.ndarray], taken: dict[str, np.ndarray]
) -> list[str]:
    """The file's only list of names that fits a matrix, or else the matrix's name with numbers."""
    width = matrix.shape[1]
    fitting = [names for names in lists.values() if len(names) == len(set(names)) == width]
    if len(fitting) == 1 and taken.keys().isdisjoint(fitting[0]):
        return [str(title) for title in fitting[0]]
    return [f"{name}({position})" for position in range(1, width + 1)]
