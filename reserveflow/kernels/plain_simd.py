"""What each operation of `intrinsics` does, in NumPy."""

from typing import Any

import numpy as np

from ..arrays import Floats
from .jit import LANES, Size, helper

PANEL = 3 * LANES


@helper
def vector(matrix: Floats, row: int, column: int) -> Floats:
    return matrix[row, column : column + LANES].copy()


@helper
def panel(matrix: Floats, row: int, column: int) -> Floats:
    return matrix[row, column : column + PANEL].copy()


@helper
def panels(matrix: Floats, row: int, column: int, rows: Size) -> Floats:
    return matrix[row : row + len(rows), column : column + PANEL].copy()


@helper
def with_width(columns: int, matrices: Any) -> Any:
    return matrices


@helper
def item(matrix: Floats, row: int, column: int) -> float:
    return matrix[row, column]


@helper
def store(matrix: Floats, row: int, column: int, values: Floats) -> None:
    matrix[row, column : column + len(values)] = values


@helper
def prefetch(matrix: Floats, row: int, column: int) -> None:
    return


@helper
def zero_vector() -> Floats:
    return np.zeros(LANES)


@helper
def zero_panel() -> Floats:
    return np.zeros(PANEL)


@helper
def total(values: Floats) -> float:
    return values.sum()


@helper
def add_totals(matrix: Floats, row: int, column: int, vectors: Any) -> None:
    for offset in range(4):
        matrix[row, column + offset] += vectors[offset].sum()


@helper
def local_vector(size: Size) -> Floats:
    return np.zeros(len(size))


@helper
def local_matrix(size: Size) -> Floats:
    return np.zeros((len(size), len(size)))


@helper
def as_float(bits: int) -> float:
    return np.array([bits], np.int64).view(np.float64)[0]
