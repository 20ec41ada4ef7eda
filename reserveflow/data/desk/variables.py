"""The variables of the paper's section 3. Frames are indexed by business day, in order."""

import datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

DAYS = 14
# Each derived regressor, and the quantities that it is made from.
INGREDIENTS = {
    "need": ("required", "excess", "borrowed", "average_supply"),
    "deficiency": ("required", "excess", "borrowed", "supply"),
    "cumulative_deficiency": ("required", "excess", "borrowed", "supply"),
    "rate_gap": ("rate", "target"),
}


def maintenance_day(dates: pd.DatetimeIndex, start: datetime.date) -> NDArray[np.int64]:
    """The day of the maintenance period: 1 is the first Thursday and 14 the last Wednesday."""
    return np.asarray((dates - pd.Timestamp(start)).days % DAYS + 1, dtype=np.int64)


def impact(operations: pd.DataFrame, start: datetime.date) -> pd.Series:
    """Each operation's effect on the average reserves of the period in which it is delivered.

    `operations` is indexed by delivery date, with a signed `amount` and a `maturity`, which is NaT
    if it is outright. Weekends and holidays count; days in later periods do not.
    """
    left = DAYS + 1 - maintenance_day(operations.index, start)
    spanned = (pd.DatetimeIndex(operations["maturity"]) - operations.index).days
    return operations["amount"] * np.fmin(np.asarray(spanned, dtype=float), left) / DAYS


def derive(name: str, frame: pd.DataFrame, start: datetime.date) -> pd.Series:
    """One of INGREDIENTS, from a frame with its quantities as columns.

    The desk's objective is required + excess - borrowed reserves. The need is that less the
    projected average supply of the period, and the deficiency is that less the day's supply.
    """
    if name == "rate_gap":
        return frame["rate"] - frame["target"]
    objective = frame["required"] + frame["excess"] - frame["borrowed"]
    if name == "need":
        return objective - frame["average_supply"]
    if name == "deficiency":
        return objective - frame["supply"]
    return _cumulative_deficiency(objective, frame, start)


def _cumulative_deficiency(
    objective: pd.Series, frame: pd.DataFrame, start: datetime.date
) -> pd.Series:
    """Today's objective less each day's supply, summed over the period's earlier calendar days.

    A weekend or holiday has the supply of the business day before it. If a day's is unknown, so is
    the sum.
    """
    first = frame.index[0] - pd.Timedelta(days=maintenance_day(frame.index, start)[0] - 1)
    calendar = pd.date_range(first, frame.index[-1]).as_unit(frame.index.unit)
    supply = frame["supply"].dropna().reindex(calendar, method="ffill", limit=4)
    periods = supply.groupby((calendar - pd.Timestamp(start)).days // DAYS)
    earlier_days = periods.cumcount()
    earlier_supply = periods.cumsum(skipna=False) - supply
    return (objective * earlier_days - earlier_supply).reindex(frame.index)
