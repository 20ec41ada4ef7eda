"""Fences round a VAR's forecast draws, beyond which a draw counts as having exploded.

Coefficients that drift into the explosive region make a few draws so large that any mean or
variance says nothing of the others. Quantiles need no fences.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats

_WIDTH = 10.0  # in half-widths of the 68% band, which for a normal are standard deviations


def fences(draws: NDArray[Any]) -> tuple[Floats, Floats]:
    """The lower and the upper fence of the draws along the first axis."""
    low, median, high = np.quantile(draws, [0.16, 0.5, 0.84], axis=0)
    reach = _WIDTH * (high - low) / 2
    return median - reach, median + reach


def within_fences(draws: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether each of some draws (draw, ..., variable) is inside the fences of every variable."""
    lower, upper = fences(draws)
    return np.asarray(((draws >= lower) & (draws <= upper)).all(axis=-1))
