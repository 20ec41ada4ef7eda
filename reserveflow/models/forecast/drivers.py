"""What was known in advance on each day: announced settlements, and the projection of reserves.

Each is an array (last public day, step), and is zero where nothing was known.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Floats, Integers
from ...data.daily.balance_sheet import BalanceSheet, day_numbers
from ..projection.estimate import first_possible
from ..projection.items import baseline
from .history import STEPS, History
from .terms import Cases

_LONGEST_NOTICE = 20  # business days
_YEAR = 250  # business days
_PROJECTED_EVERY = 28  # days
_PROJECTED_WEEKS = 20


@dataclass(frozen=True)
class Drivers:
    """Settlements of `coupons` and `bills`, against their usual size, and the fall in reserves."""

    coupons: Floats
    bills: Floats
    reserves_fall: Floats

    def cases(self, last: np.ndarray, steps: np.ndarray) -> Cases:
        """The cases for some pairs of a last public day and a step."""
        places = (last, steps - 1)
        return Cases(
            last, steps, self.coupons[places], self.bills[places], self.reserves_fall[places]
        )


def settlements(history: History, public: Integers, auctions: pd.DataFrame) -> Floats:
    """What had been announced to settle, as a share of the last year's mean settlement.

    `public` has the day on which each day's rate came out, counted from 1970-01-01.
    """
    days = day_numbers(history.days)
    auctions = auctions[auctions["settles"].between(history.days[0], history.days[-1])]
    settles = np.searchsorted(days, day_numbers(auctions["settles"]))
    announced = day_numbers(auctions["announced"])
    amounts = auctions["amount"].to_numpy()
    known = np.zeros((len(public), STEPS))
    for step in range(1, _LONGEST_NOTICE + 1):
        last = settles - step
        rows = np.flatnonzero((last >= 0) & (last < len(public)))
        rows = rows[announced[rows] <= public[last[rows]]]
        known[:, step - 1] = np.bincount(last[rows], amounts[rows], len(public))
    settled = pd.Series(np.bincount(settles, amounts, len(days))[: len(public)])
    usual = settled.where(settled > 0).rolling(_YEAR, min_periods=1).mean().to_numpy()
    return np.nan_to_num(known / usual[:, None])


def reserves_fall(history: History, public: Integers, sheet: BalanceSheet) -> Floats:
    """The fall in the log of reserves plus their substitute, on the latest projection's path.

    Projections are made on a fixed grid of dates, so that each serves several weeks of forecasts.
    """
    days = day_numbers(history.days)
    falls = np.zeros((len(public), STEPS))
    first = first_possible(sheet.reserves)
    if first is None or not sheet.amounts:
        return falls
    made_on = public - public % _PROJECTED_EVERY
    for origin in np.unique(made_on[made_on >= first]):
        expected = baseline(sheet, int(origin), _PROJECTED_WEEKS)
        total = np.full(len(expected.days), expected.reserves)
        for course in expected.courses.values():
            if course.role == "substitute":
                total += np.nan_to_num(course.level)
            else:
                total += course.sign * course.path
        path = np.log(np.interp(days, expected.days, np.maximum(total, total[0] / 10)))
        last = np.flatnonzero(made_on == origin)[:, None]
        falls[last[:, 0]] = path[last] - path[last + np.arange(1, STEPS + 1)]
    return np.nan_to_num(falls)
