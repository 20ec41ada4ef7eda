"""The block bootstrap, which keeps neighbouring dates together."""

import math

import numpy as np

from ..arrays import Floats


def resample(period: np.ndarray, block: int, rng: np.random.Generator) -> Floats:
    """How often each date is drawn, when each period is rebuilt from its own circular blocks."""
    counts = []
    for dates in np.bincount(period):
        length = min(block, dates // 3)
        block_starts = rng.integers(dates, size=math.ceil(dates / length))
        blocks = block_starts[:, None] + np.arange(length)
        drawn = blocks.ravel()[:dates] % dates
        counts.append(np.bincount(drawn, minlength=dates))
    return np.concatenate(counts).astype(float)
