"""The names of the array types that every layer uses, and a way to thin an array."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Arrays: TypeAlias = dict[str, NDArray[Any]]


def evenly_spaced(count: int, wanted: int) -> Integers:
    """Up to `wanted` positions among `count`, evenly spaced from the first to the last."""
    return np.unique(np.linspace(0, count - 1, wanted).round().astype(np.int64))
