"""Which origins there are, and which of them continue one chain."""

import pandas as pd

from ...errors import InputError
from ...periods import label
from .settings import OriginSettings

EVERY = 5
_LONGEST_WARM_GAP = 25  # days of the panel; a chain cannot absorb more in a short burn-in


def choose(settings: OriginSettings, estimated: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The origins, given the days after the training sample. More days only add origins."""
    if settings.dates:
        key = "origins.dates has"
        given = pd.DatetimeIndex(sorted(set(settings.dates)))
    else:
        key = "origins.first is"
        given = pd.DatetimeIndex([settings.first or estimated[0]])
    if given[0] < estimated[0]:
        raise InputError(
            f"{key} {label(given[0])}, which is inside the training sample or before it. "
            f"Use {label(estimated[0])} or later, or shorten model.training."
        )
    if given[-1] > estimated[-1]:
        raise InputError(
            f"{key} {label(given[-1])}, but the sample ends on {label(estimated[-1])}. "
            "Use an earlier origin, or supply later data."
        )
    if settings.dates:
        return given.as_unit("ns")
    every = settings.every or EVERY
    candidates = estimated[estimated >= given[0]]
    return candidates[::every]


def blocks(
    origins: pd.DatetimeIndex, days: pd.DatetimeIndex, length: int
) -> list[list[pd.Timestamp]]:
    """Runs of at most `length` neighbouring origins. Later origins never change earlier runs."""
    rows = days.searchsorted(origins, side="right")
    runs: list[list[pd.Timestamp]] = []
    for i, origin in enumerate(origins):
        if not runs or len(runs[-1]) == length or rows[i] - rows[i - 1] > _LONGEST_WARM_GAP:
            runs.append([])
        runs[-1].append(origin)
    return runs
