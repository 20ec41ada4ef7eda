"""The daily series behind the banking model's reserve spread."""

import pandas as pd

from ..errors import InputError
from .calendar import business_days
from .folder import Folder
from .reserves import outstanding, read_rates


def reserve_spread(folder: Folder) -> pd.Series:
    """Interest on reserves less the funds rate, in bp."""
    funds, paid = read_rates(folder, None)
    return (100 * (pd.concat(paid) - funds)).dropna().round(8)


def _turns(days: pd.DatetimeIndex) -> dict[str, pd.Series]:
    """The calendar runs past the data, as their first or last day may begin or end a month."""
    margin = pd.Timedelta(days=10)
    around, marks = business_days(days[0] - margin, days[-1] + margin), {}
    for name, period in (("month", around.month), ("quarter", around.quarter)):
        for end, step in (("start", 1), ("end", -1)):
            marks[f"{name}_{end}"] = pd.Series(period, around).diff(step).ne(0)[days].astype(float)
    return marks


def treasury_changes(folder: Folder, first: int, last: int) -> pd.DataFrame:
    """Daily changes in the spread (bp), the Treasury's account and reverse repos, and the week's
    change in the reserves of banks and the Treasury together ($tn), in the years from `first` to
    `last`. Further columns mark the first and last business days of months and quarters."""
    treasury, repos = folder.dollars("TGA_daily"), folder.dollars("RRPONTSYD")
    days = business_days(treasury.index[0], treasury.index[-1])
    levels = {
        "spread": reserve_spread(folder).reindex(days),
        "treasury": treasury.reindex(days) / 1e3,
        "reverse_repos": outstanding(repos, days).where(days <= repos.index[-1]) / 1e3,
    }
    weekly = (folder.dollars("WRBWFRBL") + folder.dollars("WDTGAL")).dropna().diff() / 1e3
    week = weekly.reindex(days, method="bfill", tolerance=pd.Timedelta(days=6))
    changes = (
        pd.DataFrame(levels)
        .diff()
        .assign(reserves=week, **_turns(days))[(days.year >= first) & (days.year <= last)]
    )
    if len(changes.dropna()) < 60:
        raise InputError(
            f"{treasury.name}: with the other series it has {len(changes.dropna())} days in "
            f"{first} "
            f"to {last}, the years of the banks' data. Supply more, or remove data.series."
        )
    return changes
