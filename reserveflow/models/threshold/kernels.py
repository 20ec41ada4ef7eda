"""The filter's one hot loop. It calls no BLAS, so results never depend on a thread pool."""

from ...arrays import Floats
from ...kernels.jit import kernel


@kernel
def convolve(values: Floats, chances: Floats, padded: Floats, out: Floats) -> None:
    """Set out[r, i] = sum_k chances[k] values[r, i + k - reach], with the ends as mirrors.

    `values` and `out` are (row, cell), and `chances` is (2 reach + 1,), with reach <= cells.
    `padded` is room for cells + 2 reach numbers.
    """
    rows, cells = values.shape
    reach = len(chances) // 2
    for r in range(rows):
        total = out[r]
        for i in range(cells):
            padded[reach + i] = values[r, i]
            total[i] = 0.0
        for i in range(reach):
            padded[reach - 1 - i] = values[r, i]
            padded[reach + cells + i] = values[r, cells - 1 - i]
        for k in range(len(chances)):
            chance = chances[k]
            shifted = padded[k : k + cells]
            for i in range(cells):
                total[i] += chance * shifted[i]
