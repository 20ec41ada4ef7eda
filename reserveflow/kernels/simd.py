"""Explicit vector arithmetic for kernels.

A *vector* is LANES doubles and a *panel* is three vectors: four panels and their operands fit the
registers. Matrices from `padded` have aligned rows. Nothing here checks bounds. `plain_simd` shows
what each operation does, and `intrinsics` turns it into LLVM's vector instructions.
"""

from typing import Any

import numpy as np

from ..arrays import Floats
from .jit import LANES as LANES
from .support import TUNED

_operations: Any
if TUNED:
    from . import intrinsics as _operations
else:
    from . import plain_simd as _operations

PANEL = 3 * LANES
CACHE_LINE = 8  # doubles

add_totals = _operations.add_totals
as_float = _operations.as_float
item = _operations.item
local_matrix = _operations.local_matrix
local_vector = _operations.local_vector
panel = _operations.panel
panels = _operations.panels
prefetch = _operations.prefetch
store = _operations.store
total = _operations.total
vector = _operations.vector
with_width = _operations.with_width
zero_panel = _operations.zero_panel
zero_vector = _operations.zero_vector


def round_up(count: int, multiple: int) -> int:
    """The least multiple of `multiple` that is at least `count`."""
    return (count + multiple - 1) // multiple * multiple


def padded(rows: int, columns: int) -> Floats:
    """Zeros on a cache-line boundary, with rows a multiple of 4 and columns of LANES."""
    rows = round_up(rows, 4)
    columns = round_up(columns, LANES)
    memory = np.zeros(rows * columns + CACHE_LINE)
    bytes_to_boundary = -memory.ctypes.data % (CACHE_LINE * memory.itemsize)
    first = bytes_to_boundary // memory.itemsize
    return memory[first : first + rows * columns].reshape(rows, columns)
