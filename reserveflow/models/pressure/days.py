"""The days that pressure curves are fitted to, each of one type."""

import datetime
from collections.abc import Callable

import numpy as np
import pandas as pd

from ...errors import InputError

DAY_TYPES = ("ordinary", "month-end", "tax date")
ORDINARY = DAY_TYPES.index("ordinary")
YEAR = 220  # ordinary days
FEWEST = 60  # ordinary days that a fit needs
_LONGEST_CARRY = 10  # days for which the last published reserves stand in for later ones

DayTypes = Callable[[pd.DatetimeIndex], np.ndarray]  # each day's position in DAY_TYPES


def usable_days(
    panel: pd.DataFrame,
    day_types: DayTypes,
    since: datetime.date | None,
    usual_start: datetime.date | None,
) -> pd.DataFrame:
    """Columns reserves, spread and day. Reserves between publications lie on a straight line.

    The rows start at `since`. Without it they start at `usual_start`, or sooner if that would leave
    less than a year of them.
    """
    reserves = panel["reserves"].interpolate("time", limit_area="inside")
    reserves = reserves.ffill(limit=_LONGEST_CARRY)
    days = pd.DataFrame({"reserves": reserves, "spread": panel["spread"]}).dropna()
    days["day"] = day_types(pd.DatetimeIndex(days.index))
    ordinary = days.index[days["day"] == ORDINARY]
    if since is not None:
        return days.loc[pd.Timestamp(since) :]
    if usual_start is None or len(ordinary) <= YEAR:
        return days
    start = min(pd.Timestamp(usual_start), ordinary[-YEAR])
    return days.loc[start:]


def check_enough(days: pd.DataFrame) -> None:
    """Refuse a sample from which no curve can be drawn."""
    ordinary = days[days["day"] == ORDINARY]
    if len(ordinary) < FEWEST:
        raise InputError(
            f"only {len(ordinary)} ordinary days have both reserves and a spread, and the pressure "
            f"curves need {FEWEST}. Supply longer series, or move model.since."
        )
    if ordinary["reserves"].nunique() < 2:
        raise InputError("reserves never change in the days that are fitted. Move model.since.")
