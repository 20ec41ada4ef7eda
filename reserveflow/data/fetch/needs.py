"""Which series the monitor needs of a market, and which of them a folder lacks on a given day."""

from pathlib import Path

import pandas as pd

from ...errors import InputError
from ..daily.ages import Release
from ..daily.folder import Folder
from ..daily.market import Market
from ..tables.table import Dialect
from .reading import read_history

MISSING = "is missing"


def shortfalls(folder: Path, market: Market, today: pd.Timestamp) -> dict[str, str]:
    """Each needed series that is missing or stale, and words that say so, such as "is missing".

    They are reserves with their essential factors, the rate on reserves and the watched rates.
    Gauges and percentiles only add to the page, and a fixed size can stand in for a series.
    """
    reader = Folder(folder, Dialect(), market=market)

    def lacks(name: str) -> str | None:
        return _shortfall(reader, name, today)

    reserves = market.reserves
    needed = []
    if not reserves.daily_parts or any(map(lacks, reserves.daily_parts)):
        needed.append(reserves.series)
    needed += [factor.series for factor in reserves.factors if factor.essential]
    *superseded, paid = market.reserve_rate.series
    needed.append(paid)
    for key in filter(None, (market.unsecured_rate, market.repo_rate)):
        rate = market.rates[key]
        name = rate.series or key
        stands_in = rate.stand_in and lacks(name) == MISSING and not lacks(rate.stand_in)
        if not stands_in:
            needed.append(name)

    found = {name: lacks(name) for name in needed}
    # A series that has been superseded gets no new values, so it cannot be stale.
    found |= {name: MISSING for name in superseded if lacks(name) == MISSING}
    return {name: words for name, words in found.items() if words is not None}


def _shortfall(reader: Folder, name: str, today: pd.Timestamp) -> str | None:
    """A series is stale at the age at which the monitor calls it so."""
    market = reader.market
    try:
        if reader.file(name) is None:
            return MISSING
        history = read_history(reader.path, market, name)
    except InputError:
        return "cannot be read"
    about = market.series[name]
    if about.file is not None:  # as for the monitor, its age is that of its file's own series
        return _shortfall(reader, about.file, today)
    dates = history.values.index
    if any(factor.series == name and factor.operations for factor in market.reserves.factors):
        dates = dates.union(history.blank)  # a blank is a day without operations
    release = Release(name, name, dates, about.frequency, about.delay, market.calendar)
    if (today - dates[-1]).days > release.allowed_age:
        return f"is stale (it ends on {dates[-1]:%Y-%m-%d})"
    return None
