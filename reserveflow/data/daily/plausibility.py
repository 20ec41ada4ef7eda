"""Each value judged against its own series: what cannot be true is refused, what is odd is named.

A value stands out if it lies far from the values both before and after it. The first and the last
value have only one side to be compared with. "Far" is measured in the series' own usual moves
around that date, so a series that was always jumpy may stay so.
"""

import datetime
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from ...errors import InputError
from .market import Market

# What an amount measures, which settles the moves that it can really make.
Role: TypeAlias = Literal["size", "reserves", "account", "facility"]

_NEIGHBOURS = 3  # values on each side, whose median a value is compared with
_FEWEST = 8  # values, without which a series has no history to speak of
_MOST_NAMED = 5  # dates in one warning

# A number that loses its first digit falls by half or more, and by four fifths if it loses another.
_HALVED = 1.9
_FAR = 4.0
_ODD_FACTOR = 1.25
_USUAL_MOVES = 6.0  # how many of its usual moves a value must be out by
_NEGLIGIBLE = 0.01  # of a series' largest value: below that, a wrong value changes no result
_AMOUNT_WINDOW = 105
_SPREAD_WINDOW = 251
_ODD_FALL = 5.0  # bp
_ODD_RISE = 25.0  # bp: a squeeze lifts a rate further than anything lowers it
_SQUEEZE = 100.0  # bp: a rise that is odd even at the end of a month
_CLEAR_CHANGE = 9.9  # bp: the date of a smaller change of policy cannot be told from market rates


@dataclass(frozen=True)
class Scrutiny:
    """Which values are judged: those from `first` to `last`, but for the dates `accepted`."""

    first: datetime.date | None = None
    last: datetime.date | None = None
    accepted: Collection[datetime.date] = ()

    def known(self, values: pd.Series) -> pd.Series:
        """The values that a judgement may rest on. None is later than the job's last date."""
        last = None if self.last is None else pd.Timestamp(self.last)
        return values.dropna().loc[:last]

    def without_accepted(self, values: pd.Series) -> pd.Series:
        """The values that the user has not vouched for."""
        return values[~values.index.isin(pd.DatetimeIndex(list(self.accepted)))]

    def days_of(self, suspect: pd.Series) -> pd.DatetimeIndex:
        """The dates that are marked as suspect, and are to be judged."""
        first = None if self.first is None else pd.Timestamp(self.first)
        suspect = self.without_accepted(suspect.loc[first:])
        return suspect.index[suspect]


def how_to_accept(day: pd.Timestamp) -> str:
    """The end of every message about a suspect value."""
    return (
        f"If it is right, add that date to data.accept, as with --set data.accept={day:%Y-%m-%d}."
    )


def _side(values: pd.Series) -> pd.Series:
    """The median of the values just before each one, where there are enough of them."""
    return values.shift(1).rolling(_NEIGHBOURS).median()


def excursions(values: pd.Series) -> pd.Series:
    """How far each value lies beyond both its sides. It is zero for a step that lasts."""
    before = _side(values)
    after = _side(values[::-1])[::-1]
    # Near an end, the nearest value on the other side stands in, so that a steep trend passes.
    before = before.fillna(values.shift(-1))
    after = after.fillna(values.shift(1))
    return values - values.clip(np.minimum(before, after), np.maximum(before, after))


def _usual_move(values: pd.Series, window: int, share: float) -> pd.Series:
    """The size that this share of the moves around each date stay within."""
    moves = values.diff().abs()
    return moves.rolling(window, center=True, min_periods=1).quantile(share, "lower")


def _figure(value: float) -> str:
    return f"{value:,.10g}"


def _odd(place: object, days: pd.DatetimeIndex, latest: str) -> list[str]:
    """One warning, which describes the latest of some odd days and lists the others."""
    message = f"ODD VALUE: {place}: {latest} Check the data. {how_to_accept(days[-1])}"
    earlier = days[:-1]
    if len(earlier):
        named = ", ".join(earlier[-_MOST_NAMED:].strftime("%Y-%m-%d"))
        more = len(earlier) - _MOST_NAMED
        if more > 0:
            named += f" and {more:,} earlier dates"
        message += f" The same holds for {named}."
    return [message]


def judge_amounts(values: pd.Series, place: object, scrutiny: Scrutiny, role: Role) -> list[str]:
    """Refuse an amount that cannot be true, and return warnings on any that are odd.

    A size never leaps. Reserves can multiply when a central bank starts to buy, so a last value
    that is far up is only odd. An account can fill for a day, and a facility can also empty.
    """
    values = scrutiny.known(values)
    values = values[values > 0]
    if len(values) < _FEWEST:
        return []
    logs = np.log(values)
    out_by = excursions(logs)
    expected = np.exp(logs - out_by)
    matters = np.maximum(values, expected) > _NEGLIGIBLE * expected.max()
    limit = _USUAL_MOVES * _usual_move(logs, _AMOUNT_WINDOW, 0.9)
    unusual = matters & (out_by.abs() > limit)
    steady = role in ("size", "reserves")
    far_down = unusual & (out_by < -np.log(_HALVED if steady else _FAR))
    far_up = unusual & (out_by > np.log(_FAR))

    def describe(day: pd.Timestamp) -> str:
        position = values.index.get_loc(day)
        beside = values.index[position - 1 if position else 1]
        return (
            f"the value on {day:%Y-%m-%d} is {_figure(values[day])}, but on {beside:%Y-%m-%d} it "
            f"is {_figure(values[beside])}. The series does not otherwise move like that."
        )

    if role == "facility":
        odd = scrutiny.days_of(far_down)
        return _odd(place, odd, describe(odd[-1])) if len(odd) else []
    if role == "reserves":
        far_up.iloc[-1] = False
    refused = scrutiny.days_of(far_down | far_up if steady else far_down)
    if len(refused):
        raise InputError(
            f"{place}: {describe(refused[0])} A download may have been cut off, or a digit lost "
            f"or added. Download the file again, or correct the value. {how_to_accept(refused[0])}"
        )
    if not steady:
        return []
    stands_out = unusual & (out_by.abs() > np.log(_ODD_FACTOR))
    steps = logs.diff().abs()
    leaps = matters & (steps > limit) & (steps > np.log(_FAR))
    leaps &= ~stands_out.shift(1, fill_value=False)  # that is only the way back
    if role == "reserves":  # a surge that has lasted was real
        leaps &= logs.diff() < 0
    odd = scrutiny.days_of(stands_out | leaps)
    return _odd(place, odd, describe(odd[-1])) if len(odd) else []


def judge_spreads(
    spread: pd.Series,
    place: object,
    scrutiny: Scrutiny,
    market: Market,
    paid: pd.Series | None = None,
) -> list[str]:
    """Warnings on the days when a spread (bp) stands out. None is refused, as squeezes are real.

    With `paid`, the rate on reserves in percent, they also name its changes that seem misdated.
    """
    spread = scrutiny.known(spread)
    if len(spread) < _FEWEST:
        return []
    days = pd.DatetimeIndex(spread.index)
    out_by = excursions(spread)
    events = days.isin(pd.DatetimeIndex([event.date for event in market.events]))
    jumpy = events | ~days.isin(market.calendar.without_month_ends(days))
    unusual = out_by.abs() > _USUAL_MOVES * _usual_move(spread, _SPREAD_WINDOW, 0.97)
    fell = out_by < -np.where(jumpy, _ODD_RISE, _ODD_FALL)
    rose = out_by > np.where(jumpy, _SQUEEZE, _ODD_RISE)
    stands_out = unusual & (fell | rose) & ~events

    warnings = []
    if paid is not None:
        misdated = _misdated(spread, out_by, 100 * paid.reindex(days)) & ~events
        misdated &= unusual | ~jumpy
        stands_out &= ~misdated
        wrong = scrutiny.days_of(misdated)
        if len(wrong):
            latest = (
                f"on {wrong[-1]:%Y-%m-%d} the spread is out by {abs(out_by[wrong[-1]]):.0f} bp, "
                f"which is about the size of a change in the {market.reserve_rate.title} next to "
                "it. That change may be dated too early or too late."
            )
            warnings += _odd(place, wrong, latest)
    odd = scrutiny.days_of(stands_out)
    if len(odd):
        usual = spread - out_by
        latest = (
            f"on {odd[-1]:%Y-%m-%d} the spread is {spread[odd[-1]]:,.1f} bp, but on the days "
            f"around then it is about {usual[odd[-1]]:,.1f} bp."
        )
        warnings += _odd(place, odd, latest)
    return warnings


def _misdated(spread: pd.Series, out_by: pd.Series, paid: pd.Series) -> pd.Series:
    """The days on which the spread is out by just as much as the rate on reserves (bp) changes.

    A change that is dated too early moves the spread against it on its own day. One that is dated
    too late lets the market rate carry the spread along on the day before.
    """
    change = paid.diff()
    smallest = np.maximum(_CLEAR_CHANGE, 2 * _usual_move(spread, _SPREAD_WINDOW, 0.9))
    misdated = pd.Series(False, spread.index)
    for error in (-change, change.shift(-1)):
        misdated |= (error.abs() >= smallest) & ((out_by - error).abs() < 0.3 * error.abs())
    return misdated
