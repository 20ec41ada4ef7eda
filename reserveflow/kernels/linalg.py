"""Small dense algebra for kernels. It calls no BLAS, so results never depend on a thread pool."""

import math

import numpy as np

from ..arrays import Floats
from .jit import inline, twin_of
from .simd import as_float, item, panel, store

_TAYLOR = tuple(1 / math.factorial(power) for power in range(12))
_LOG_2 = 0.6931471805599453
_INVERSE_LOG_2 = 1.4426950408889634


@inline
def plain_exp(x: float) -> float:
    """The twin of `exp`."""
    return math.exp(min(max(x, -700.0), 700.0))


@twin_of(plain_exp)
@inline
def exp(x: float) -> float:
    """exp(x) for |x| <= 700 to 1e-13 relative, with no call or branch, so that loops vectorise.

    With x = twos log(2) + rest, it is 2^twos times the Taylor series of exp(rest).
    """
    x = min(max(x, -700.0), 700.0)
    twos = np.floor(x * _INVERSE_LOG_2 + 0.5)
    rest = x - twos * _LOG_2
    # Three short chains run side by side, where Horner's rule would wait on one long one.
    c = _TAYLOR
    square = rest * rest
    low = c[0] + rest * c[1] + square * (c[2] + rest * c[3])
    middle = c[4] + rest * c[5] + square * (c[6] + rest * c[7])
    high = c[8] + rest * c[9] + square * (c[10] + rest * c[11])
    value = low + square * square * (middle + square * square * high)
    # A double keeps its exponent plus 1023 above its 52 bits of fraction.
    power_of_two = as_float((np.int64(np.int32(twos)) + 1023) << 52)
    return value * power_of_two


@inline
def cholesky(matrix: Floats, n: int) -> bool:
    """Replace the lower triangle of matrix[:n, :n] by its Cholesky factor; False if it has none."""
    for i in range(n):
        for j in range(i + 1):
            value = item(matrix, i, j)
            for m in range(j):
                value -= item(matrix, i, m) * item(matrix, j, m)
            if j < i:
                matrix[i, j] = value / item(matrix, j, j)
            elif 0.0 < value < np.inf:
                matrix[i, i] = math.sqrt(value)
            else:
                return False
    return True


@inline
def invert_lower(lower: Floats, inverse: Floats, n: int) -> None:
    """Write the inverse of a lower-triangular matrix into the lower triangle of `inverse`."""
    for i in range(n):
        inverse[i, i] = 1.0 / lower[i, i]
        for j in range(i):
            value = 0.0
            for m in range(j, i):
                value -= lower[i, m] * inverse[m, j]
            inverse[i, j] = value * inverse[i, i]


@inline
def add_product(
    out: Floats, left: Floats, right: Floats, column: int, first: int, last: int
) -> None:
    """out[:, c] += left[:, first:last] @ right[first:last, c] for the panel c at `column`.

    `out` has a multiple of four rows, which are summed four at a time in registers.
    """
    for row in range(0, out.shape[0], 4):
        sum0 = panel(out, row, column)
        sum1 = panel(out, row + 1, column)
        sum2 = panel(out, row + 2, column)
        sum3 = panel(out, row + 3, column)
        for m in range(first, last):
            factor = panel(right, m, column)
            sum0 = sum0 + item(left, row, m) * factor
            sum1 = sum1 + item(left, row + 1, m) * factor
            sum2 = sum2 + item(left, row + 2, m) * factor
            sum3 = sum3 + item(left, row + 3, m) * factor
        store(out, row, column, sum0)
        store(out, row + 1, column, sum1)
        store(out, row + 2, column, sum2)
        store(out, row + 3, column, sum3)
