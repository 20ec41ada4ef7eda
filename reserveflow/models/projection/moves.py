"""Why reserves moved: their change over the last week, month and year, by item."""

import numpy as np

from ...arrays import Floats
from ...data.daily.balance_sheet import BalanceSheet

SPANS = {"week": 1, "month": 4, "year": 52}  # weeks


def moves(sheet: BalanceSheet, origin: int, last: int) -> tuple[Floats, Floats]:
    """The change in reserves up to the day `last` by span, and its parts as (span, item).

    An item that is unknown at either end is NaN. The rest comes last, and makes the sum exact.
    """
    days = last - 7 * np.array([0, *SPANS.values()])
    reserves = sheet.reserves.on(days, origin)
    change = reserves[0] - reserves[1:]
    parts = np.full((len(SPANS), len(sheet.items) + 1), np.nan)
    for position, (name, item) in enumerate(sheet.items.items()):
        if name in sheet.amounts:
            levels = sheet.amounts[name].on(days, origin)
            parts[:, position] = item.sign * (levels[0] - levels[1:])
    parts[:, -1] = change - np.nansum(parts, axis=1)
    return change, parts
