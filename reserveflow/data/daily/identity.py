"""Reserves between two publications, from the central bank's balance sheet.

Let D be the daily factors that drain reserves R, less those that add to them. The rest of the
balance sheet, S = R + D, is seen only when reserves are published, on days a < b. Between them,

    derived reserves = (S interpolated between a and b) - D.

That is the straight line between the two published values, plus the *news* in D. If S is a random
walk with a variance of v a business day, the error of that value is a Brownian bridge: for days
s <= t between a and b, its covariance is v (s - a) (b - t) / (b - a). Equivalently, each day's
error is a multiple of the last day's, plus a new and independent one. The neighbouring
publications reveal v.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...arrays import Floats
from .market import Market
from .sources import Balance

_DAY = pd.Timedelta(days=1)
_LONGEST_BRIDGE = 15  # calendar days
_LONGEST_PAUSE = 31  # in operations, beyond which their file is taken not to cover the day
_HALF_LIFE = 8.0  # in publications, of the weights with which neighbours reveal a variance
_NEGLIGIBLE = 1e-6  # a daily error this small, as a share of reserves, is only their rounding
_LEAST_RELIABILITY = 0.01


def net_drain(balances: Sequence[Balance], market: Market, days: pd.DatetimeIndex) -> pd.Series:
    """D on each business day, in billions, or NaN where an essential factor is unknown."""
    total = pd.Series(0.0, days)
    for balance in balances:
        sign = 1 if balance.factor.effect == "drains" else -1
        total += sign * _daily_values(balance, market, days)
    return total


def _daily_values(balance: Balance, market: Market, days: pd.DatetimeIndex) -> pd.Series:
    factor = balance.factor
    if not factor.operations:
        values = balance.values.reindex(days)
        return values if factor.essential else values.ffill().fillna(0.0)
    open_days = market.calendar_of(factor).business_days(days[0], days[-1])
    values = outstanding(balance.values, days, open_days)
    if not factor.essential:
        return values
    covered = _between(balance.values.index, days, _LONGEST_PAUSE)
    if factor.opened is not None:
        covered |= days < pd.Timestamp(factor.opened)
    return values.where(covered)


def outstanding(
    operations: pd.Series, days: pd.DatetimeIndex, open_days: pd.DatetimeIndex
) -> pd.Series:
    """Overnight operations on each business day. A blank is zero, unless their market was closed.

    Then the last operation is still outstanding. The one on the eve may be blank too, as it was
    not overnight.
    """
    amounts = operations.reindex(days)
    closed = ~days.isin(open_days) & amounts.isna().to_numpy()
    eve_of_closed = np.append(closed[1:], False)
    lasting = closed | eve_of_closed
    return amounts.mask(lasting, amounts.ffill(limit=2)).fillna(0.0)


def derive(published: pd.Series, drain: pd.Series) -> pd.Series:
    """Reserves on each business day: published, derived, or else NaN."""
    days = published.index
    rest = (published + drain).dropna()
    if rest.empty:
        return published
    derived = interpolate(rest, days) - drain
    return published.fillna(derived.where(_between(rest.index, days, _LONGEST_BRIDGE)))


def with_errors(published: pd.Series, drain: pd.Series, kept: pd.DatetimeIndex) -> pd.DataFrame:
    """`reserves` on the days `kept`, and how far to trust those that are derived.

    The error is `error_persistence` times that of the kept day before, plus a new one whose
    standard deviation is `error_sd`. Both are zero where reserves are not derived. `baseline` is
    the line between publications, and `reliability` is the share of the variance round that line
    which the factors explain.
    """
    days = published.index
    table = pd.DataFrame({"reserves": derive(published, drain)[kept], "baseline": np.nan})
    table = table.assign(error_sd=0.0, error_persistence=0.0, reliability=1.0)
    derived = (table["reserves"].notna() & published[kept].isna()).to_numpy()
    if not derived.any():
        return table
    rest = (published + drain).dropna()
    anchors = days.get_indexer(rest.index)  # the publications, as positions among the days
    lengths = np.diff(anchors)
    usable = np.diff(rest.index) <= _LONGEST_BRIDGE * _DAY
    explained = _local_variance(np.diff(drain[rest.index]), lengths, usable)
    unexplained = _local_variance(np.diff(rest), lengths, usable)
    negligible = (_NEGLIGIBLE * rest.iloc[0]) ** 2
    unexplained[unexplained <= negligible] = 0.0
    reliability = explained / np.maximum(explained + unexplained, negligible)

    position = days.get_indexer(kept)
    now = position[derived]
    interval = np.searchsorted(anchors, now) - 1
    start = anchors[interval]
    stop = anchors[interval + 1]
    # The error carries on only from a derived day of the same interval.
    position_if_derived = np.where(derived, position, -1)
    before = np.append(-1, position_if_derived[:-1])[derived]  # that of the kept day before
    linked = before > start
    since = np.where(linked, before, start)
    remaining = (stop - now) / (stop - since)
    sd = np.sqrt(unexplained[interval] * (now - since) * remaining)
    table.loc[derived, "baseline"] = interpolate(published[rest.index], days)[now]
    table.loc[derived, "error_sd"] = sd
    table.loc[derived, "error_persistence"] = np.where(linked & (sd > 0), remaining, 0.0)
    table.loc[derived, "reliability"] = np.maximum(reliability[interval], _LEAST_RELIABILITY)
    return table


def _local_variance(changes: Floats, lengths: np.ndarray, usable: np.ndarray) -> Floats:
    """The daily variance of a random walk near each of its successive changes over `lengths` days.

    A drift does not widen a bridge, so the local one is taken out. But a change with no usable
    neighbours cannot tell drift from noise, and counts wholly as noise.
    """

    def nearby(values: Floats | float, half_life: float = _HALF_LIFE) -> Floats:
        """The sum of the usable values, with weights that halve with their distance."""
        values = np.where(usable, values, 0.0)
        forward = pd.Series(values).ewm(halflife=half_life).sum().to_numpy()
        backward = pd.Series(values[::-1]).ewm(halflife=half_life).sum().to_numpy()[::-1]
        return forward + backward - values

    weight = nearby(1.0)
    squares = nearby(changes**2 / lengths)
    deviations = np.maximum(squares - nearby(changes) ** 2 / nearby(lengths), 0.0)
    degrees_of_freedom = weight - nearby(1.0, _HALF_LIFE / 2) / weight
    centred = deviations / np.maximum(degrees_of_freedom, 0.5)
    return np.where(degrees_of_freedom > 0.5, centred, squares / weight)


def interpolate(series: pd.Series, days: pd.DatetimeIndex) -> Floats:
    """Linear in calendar time, and flat beyond the ends."""
    return np.interp((days - days[0]).days, (series.index - days[0]).days, series.to_numpy())


def _between(known: pd.DatetimeIndex, days: pd.DatetimeIndex, longest: int) -> pd.Series:
    """Whether each day lies between known dates that are at most `longest` days apart."""
    dates = known.to_series()
    gaps = dates.reindex(days, method="bfill") - dates.reindex(days, method="ffill")
    return gaps <= longest * _DAY
