"""The daily series behind the banking model's reserve spread."""

import pandas as pd

from ...errors import InputError
from ..daily.calendar import Calendar
from ..daily.folder import Folder
from ..daily.identity import outstanding
from ..daily.sources import check_same_unit, read_rate, read_reserve_rate


def reserve_spread(folder: Folder) -> pd.Series:
    """Interest on reserves less the funds rate, in bp."""
    about = folder.market.rate_named(folder.market.unsecured_rate)
    assert about is not None
    funds = read_rate(folder, about, [])
    paid = read_reserve_rate(folder)
    check_same_unit(funds, paid, about.widest_gap)
    return (100 * (paid.values - funds.values)).dropna().round(8)


def _turns(days: pd.DatetimeIndex, calendar: Calendar) -> dict[str, pd.Series]:
    """The calendar runs past the data, as their first or last day may begin or end a month."""
    around = calendar.days_around(days)
    marks = {}
    for name, period in (("month", around.month), ("quarter", around.quarter)):
        for end, step in (("start", 1), ("end", -1)):
            marks[f"{name}_{end}"] = pd.Series(period, around).diff(step).ne(0)[days].astype(float)
    return marks


def treasury_changes(folder: Folder, first: int, last: int) -> pd.DataFrame:
    """Daily changes in the spread (bp), the Treasury's account and reverse repos, and the week's
    change in the reserves of banks and the Treasury together ($tn), in the years from `first` to
    `last`. Further columns mark the first and last business days of months and quarters."""
    treasury, repos = folder.amount("TGA_daily"), folder.amount("RRPONTSYD")
    calendar = folder.market.calendar
    days = calendar.business_days(treasury.index[0], treasury.index[-1])
    open_days = folder.market.calendars["bond_market"].business_days(days[0], days[-1])
    levels = {
        "spread": reserve_spread(folder).reindex(days),
        "treasury": treasury.reindex(days) / 1e3,
        "reverse_repos": outstanding(repos, days, open_days).where(days <= repos.index[-1]) / 1e3,
    }
    weekly = (folder.amount("WRBWFRBL") + folder.amount("WDTGAL")).dropna().diff() / 1e3
    week = weekly.reindex(days, method="bfill", tolerance=pd.Timedelta(days=6))
    changes = (
        pd.DataFrame(levels)
        .diff()
        .assign(reserves=week, **_turns(days, calendar))[(days.year >= first) & (days.year <= last)]
    )
    if len(changes.dropna()) < 60:
        raise InputError(
            f"{treasury.name}: with the other series it has {len(changes.dropna())} days in "
            f"{first} "
            f"to {last}, the years of the banks' data. Supply more, or remove data.series."
        )
    return changes
