"""The daily series behind the banking model's reserve spread."""

import pandas as pd

from ...errors import InputError
from ..daily.calendar import Calendar
from ..daily.folder import Folder
from ..daily.identity import outstanding
from ..daily.sources import check_rate, read_rate, read_reserve_rate


def reserve_spread(folder: Folder) -> pd.Series:
    """Interest on reserves less the funds rate, in bp."""
    rate = folder.market.rate_named(folder.market.unsecured_rate)
    assert rate is not None
    funds = read_rate(folder, rate, notes=[])
    paid = read_reserve_rate(folder)
    check_rate(folder, funds, paid, rate.widest_gap)
    return (100 * (paid.values - funds.values)).dropna().round(8)


def december_spreads(folder: Folder) -> pd.Series:
    """The median spread on reserves in each year's December."""
    spread = reserve_spread(folder)
    december = spread.loc[spread.index.month == 12]
    # The paper omits 2008, when banks' credit risk may have moved the funds rate (footnote 16).
    return december.groupby(december.index.year).median().drop(2008, errors="ignore")


def _period_boundaries(days: pd.DatetimeIndex, calendar: Calendar) -> dict[str, pd.Series]:
    """Dummies for the first and the last business day of each month and quarter."""
    # The calendar runs past the data, as their first or last day may begin or end a month.
    around = calendar.days_around(days)
    dummies = {}
    for name, numbers in (("month", around.month), ("quarter", around.quarter)):
        period = pd.Series(numbers, around)
        starts = period != period.shift(1)
        ends = period != period.shift(-1)
        dummies[f"{name}_start"] = starts[days].astype(float)
        dummies[f"{name}_end"] = ends[days].astype(float)
    return dummies


def treasury_changes(folder: Folder, first: int, last: int) -> pd.DataFrame:
    """Changes by business day, in the years from `first` to `last`.

    The columns are the day's change in the spread (bp), in the Treasury's account and in reverse
    repos ($tn), and the week's change in the reserves of banks and the Treasury together ($tn).
    Further columns mark the first and last business days of months and quarters.
    """
    treasury = folder.amount("TGA_daily")
    repos = folder.amount("RRPONTSYD")
    calendar = folder.market.calendar
    days = calendar.business_days(treasury.index[0], treasury.index[-1])
    open_days = folder.market.calendars["bond_market"].business_days(days[0], days[-1])
    levels = {
        "spread": reserve_spread(folder).reindex(days),
        "treasury": treasury.reindex(days) / 1e3,
        "reverse_repos": outstanding(repos, days, open_days).where(days <= repos.index[-1]) / 1e3,
    }
    weekly_level = (folder.amount("WRBWFRBL") + folder.amount("WDTGAL")).dropna()
    weekly_change = weekly_level.diff() / 1e3
    changes = pd.DataFrame(levels).diff()
    changes["reserves"] = weekly_change.reindex(
        days, method="bfill", tolerance=pd.Timedelta(days=6)
    )
    changes = changes.assign(**_period_boundaries(days, calendar))
    changes = changes[(days.year >= first) & (days.year <= last)]
    complete_days = len(changes.dropna())
    if complete_days < 60:
        raise InputError(
            f"{treasury.name}: the banks' data run from {first} to {last}, and in those years "
            f"this series shares only {complete_days} days with the others. Supply longer series, "
            "or remove data.series."
        )
    return changes
