"""How far a rate stands above its own floor, and how jumpy it has become.

The demand curve for reserves flattens toward a lower limit, so the height of a rate above that
limit is a position on the curve, whatever the size of the market. With days that leave out
month-ends, and spreads from which changes of framework have been taken out:

    level_t = the median spread of the last 20 days
    floor_t = the lowest median of 120 days in the last four years, and at most highest_floor
    lift_t = level_t - floor_t

Days on which the rate was lifted do not count toward the four years. Otherwise a long spell of
tightness would become the floor. Every value uses only the days up to its own.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...data.daily.market import FrameworkChange
from ...data.daily.panel import Panel
from .settings import Rule

LEVEL_DAYS = 20
FLOOR_DAYS = 120
JUMP_DAYS = 60
_MEMORY = 4 * 215  # a year has about 215 business days that are not month-ends

# The columns of a position, with their meanings and units.
FIELDS = {
    "lift": ("height of the rate above its own floor", "bp"),
    "lift_needed": ("the height from which the rate counts as lifted", "bp"),
    "floor": ("the rate's floor, over the rate on reserves", "bp"),
    "jumpiness": ("mean daily change in the spread, up or down", "bp"),
    "floor_jumpiness": ("mean daily change in the spread when the rate was on its floor", "bp"),
    "floor_range": ("highest over lowest reserves with the rate near its floor, less 1", "1"),
}


def position_of(panel: Panel, rule: Rule) -> pd.DataFrame:
    """The FIELDS of a panel's rate, by the date on which they became known."""
    spread = panel.public_spread
    reserves = panel.public_amounts(pd.DatetimeIndex(spread.index))
    return position(spread, reserves, panel.market.framework_changes, rule)


def position(
    spread: pd.Series, reserves: pd.Series, changes: Sequence[FrameworkChange], rule: Rule
) -> pd.DataFrame:
    """The FIELDS and the unadjusted level on each day, from the first that has a floor."""
    # A value that comes out on the day of a change may belong to either framework.
    spread = spread.drop([pd.Timestamp(change.date) for change in changes], errors="ignore")
    shifts = _shifts(spread, changes)
    adjusted = spread - shifts
    moves = adjusted.diff().abs()
    days = pd.DataFrame(
        {
            "shift": shifts,
            "level": adjusted.rolling(LEVEL_DAYS).median(),
            "long_median": adjusted.rolling(FLOOR_DAYS).median(),
            "long_jumpiness": moves.rolling(FLOOR_DAYS - 1).mean(),
            "jumpiness": moves.rolling(JUMP_DAYS).mean(),
            "reserves": reserves.reindex(spread.index, method="ffill"),
        }
    ).dropna(subset="long_median")
    found = _walk(days, rule)
    found["jumpiness"] = days["jumpiness"]
    found["level"] = spread.rolling(LEVEL_DAYS).median()
    return found[[*FIELDS, "level"]].round(8)


def _shifts(spread: pd.Series, changes: Sequence[FrameworkChange]) -> pd.Series:
    """What the changes of framework so far have added to the spread on each day."""
    shifts = pd.Series(0.0, spread.index)
    for change in sorted(changes, key=lambda change: change.date):
        is_after = spread.index > pd.Timestamp(change.date)
        if change.shift is not None:
            shifts[is_after] += change.shift
        elif is_after.any() and not is_after.all():
            adjusted = spread - shifts
            before = adjusted[~is_after].iloc[-LEVEL_DAYS:].median()
            after = adjusted[is_after].iloc[:LEVEL_DAYS].expanding().median()
            shifts += (after - before).reindex(spread.index, method="ffill").fillna(0.0)
    return shifts


def _walk(days: pd.DataFrame, rule: Rule) -> pd.DataFrame:
    """Follow the floor from day to day. The clock stands still while the rate is lifted."""
    shifts = days["shift"].to_numpy()
    levels = days["level"].to_numpy()
    medians = days["long_median"].to_numpy()
    jumpiness = days["long_jumpiness"].to_numpy()
    floors = np.empty(len(days))
    needed = np.full(len(days), rule.lift)
    floor_jumpiness = np.full(len(days), np.nan)
    clock = np.empty(len(days), int)
    candidates: deque[int] = deque()  # days that are or may become the floor, the lowest first
    now = 0
    for day in range(len(days)):
        clock[day] = now
        while candidates and medians[candidates[-1]] >= medians[day]:
            candidates.pop()
        candidates.append(day)
        while clock[candidates[0]] <= now - _MEMORY:
            candidates.popleft()
        lowest = candidates[0]
        highest_floor = rule.highest_floor - shifts[day]
        if medians[lowest] > highest_floor:  # the data have not shown the floor
            floors[day] = highest_floor
        else:
            floors[day] = medians[lowest]
            floor_jumpiness[day] = jumpiness[lowest]
            needed[day] = max(rule.lift, rule.noise * jumpiness[lowest])
        if levels[day] - floors[day] < needed[day]:
            now += 1
    lifts = levels - floors
    near_floor = days["reserves"].where(lifts < needed / 2)
    recent = near_floor[lifts < needed].rolling(_MEMORY, min_periods=1)
    columns = {
        "lift": lifts,
        "lift_needed": needed,
        "floor": floors + shifts,
        "floor_jumpiness": floor_jumpiness,
        "floor_range": recent.max() / recent.min() - 1,
    }
    return pd.DataFrame(columns, days.index)
