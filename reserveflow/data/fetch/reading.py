"""Reading a downloaded file as a job would, and comparing it with the file that it replaces."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError
from ..daily.folder import Folder
from ..daily.market import Market
from ..daily.plausibility import Scrutiny
from ..tables.table import Dialect

_EARLIEST = pd.Timestamp("1900-01-01")


@dataclass(frozen=True)
class History:
    """All that the file of a series holds, in billions or percent."""

    values: pd.Series
    unit: str  # of the file
    blank: pd.DatetimeIndex  # dates that it lists with no value
    others: dict[str, pd.Series]  # the further series that are in the same file


def _held_with(market: Market, name: str) -> list[str]:
    return [other for other, series in market.series.items() if series.file == name]


def read_history(folder: Path, market: Market, name: str) -> History:
    """The whole history of a series, however odd its values are."""
    reader = Folder(folder, Dialect(), since=_EARLIEST, market=market)
    reader.scrutiny = Scrutiny(last=_EARLIEST.date())  # so no value is judged
    if market.lists_auctions(name):
        return _auction_history(reader, name)
    values = reader.read(name)
    others = {other: reader.read(other) for other in _held_with(market, name)}
    return History(values, reader.units[name], reader.blank[name], others)


def _auction_history(reader: Folder, name: str) -> History:
    """Totals for each day of announcement, so that a new auction revises no earlier day.

    Those in `others` change if an auction gets another type, or another day of settlement.
    """
    auctions = reader.settlements()
    if auctions is None:
        raise reader.missing(name)
    auctions["wait"] = (auctions["settles"] - auctions["announced"]).dt.days
    totals = auctions.groupby("announced")[["amount", "coupon", "wait"]].sum()
    others = {"coupon": totals["coupon"], "wait": totals["wait"]}
    return History(totals["amount"], reader.units[name], pd.DatetimeIndex([]), others)


def refusal(folder: Path, market: Market, name: str) -> str | None:
    """Why a job would refuse the values in a file, if it would."""
    reader = Folder(folder, Dialect(), market=market)
    try:
        if market.lists_auctions(name):
            reader.settlements()
        else:
            for series in (name, *_held_with(market, name)):
                reader.read(series)
    except InputError as error:
        return str(error)
    return None


def revised_dates(old: History, new: History) -> pd.DatetimeIndex:
    """The dates whose old values a download changes or withdraws. A new unit changes none."""
    dates = _changed(old.values, new.values)
    for name, values in old.others.items():
        dates = dates.union(_changed(values, new.others[name]))
    return dates


def _changed(old: pd.Series, new: pd.Series) -> pd.DatetimeIndex:
    return old.index[~np.isclose(old, new.reindex(old.index), rtol=1e-12, atol=1e-9)]


def disagreement(folder: Path, market: Market, name: str, values: pd.Series) -> str | None:
    """A warning if a series differs from another that should equal it on their common dates."""
    other = market.series[name].agrees_with
    if other is None:
        return None
    try:
        other_values = read_history(folder, market, other).values
    except InputError:
        return None
    differs = (values - other_values).dropna().abs() > 1
    if differs.mean() > 0.1:
        return f"{name} differs from {other} on {differs.sum():,} of {len(differs):,} dates."
    return None
