"""The daily panel of reserves and spreads, from a market's series."""

import datetime

import numpy as np
import pandas as pd

from ...errors import InputError
from . import identity
from .folder import Folder
from .sources import Input, Sources

_DAY = pd.Timedelta(days=1)


def build_panel(
    sources: Sources, first: pd.Timestamp, last: pd.Timestamp, drop_month_ends: bool
) -> pd.DataFrame:
    """Columns reserves (% of `size`), size (billions), spread and perhaps control (bp), by date.

    The column `published` repeats reserves on the days when they were published, not derived.
    Derived reserves that are noisy bring the columns of `identity.with_errors`.
    """
    market = sources.market
    days = market.calendar.business_days(first - 14 * _DAY, last + 14 * _DAY)
    calendar = market.calendar_of(sources.explained_rate)
    kept = days[days.isin(calendar.business_days(first, last))]
    if drop_month_ends:
        kept = calendar.without_month_ends(kept)

    panel = pd.DataFrame({"size": daily_size(sources.size, days)}, days)
    published = _published(sources.reserves.values, days)
    reserves = published
    if sources.balances:
        drain = identity.net_drain(sources.balances, market, days)
        reserves = identity.derive(published, drain)
    panel["reserves"] = 100 * reserves / panel["size"]
    panel["published"] = 100 * published / panel["size"]
    paid = sources.reserve_rate.values.reindex(days)
    if sources.control is not None:
        panel["control"] = 100 * (sources.control.values.reindex(days) - paid)
    panel["spread"] = 100 * (sources.rate.values.reindex(days) - paid)
    panel = panel.loc[kept]
    if sources.balances and sources.noisy:
        noisy = identity.with_errors(published, drain, kept)
        for name in ("reserves", "error_sd", "baseline"):
            noisy[name] = 100 * noisy[name] / panel["size"]
        panel = panel.assign(**noisy)
    # Rounding removes the last-digit noise that a file's unit would otherwise leave.
    return with_rounded_days(panel.round(8), sources.explained_rate.rounded_from)


def with_rounded_days(panel: pd.DataFrame, first: datetime.date | None) -> pd.DataFrame:
    """The panel with a column `rounded`, if some of its rates come before the `first` that is."""
    if first is None or panel.empty or panel.index[0].date() >= first:
        return panel
    return panel.assign(rounded=panel.index.date >= first)


def daily_size(size: Input | float, days: pd.DatetimeIndex) -> np.ndarray:
    """What reserves are a percentage of, on each day."""
    if not isinstance(size, Input):
        return np.full(len(days), size)
    values = size.values
    if size.frequency == "quarterly":  # a quarter's GDP stands for its middle
        values = values.set_axis(values.index + 45 * _DAY)
    return identity.interpolate(values, days)


def _published(reserves: pd.Series, days: pd.DatetimeIndex) -> pd.Series:
    reserves = reserves.loc[days[0] : days[-1]]
    # On a holiday the balance sheet is that of the last business day before it.
    positions = days.searchsorted(reserves.index, side="right") - 1
    reserves = reserves.set_axis(days[positions])
    return reserves[~reserves.index.duplicated()].reindex(days)


def policy_context(
    folder: Folder, sources: Sources, panel: pd.DataFrame
) -> tuple[dict[str, pd.Series], list[str]]:
    """The ceiling and floor of the spread (bp), and required reserves (%), where files give them.

    Only the bounds of a fitted curve use these, so a bad file earns a note and not an error.
    """
    market = sources.market
    paid = sources.reserve_rate.values.reindex(panel.index)
    names = {
        "ceiling": market.reserve_rate.ceiling,
        "floor": market.reserve_rate.floor,
        "required": market.reserves.required,
    }
    columns = {}
    notes = []
    for column, name in names.items():
        try:
            if name is None or folder.file(name) is None:
                continue
            series = folder.read(name)
        except InputError as error:
            notes.append(
                "A series that is not needed here is left out, because it could not be read: "
                f"{error}"
            )
            continue
        values = series.reindex(panel.index, method="ffill")
        if column == "required":
            columns[column] = 100 * values / panel["size"]
            continue
        if column == "floor":  # before there was a facility, the floor was a rate of zero
            values = values.fillna(0.0)
        columns[column] = 100 * (values.where(panel.index <= series.index[-1]) - paid)
    return {column: values.round(8) for column, values in columns.items()}, notes
