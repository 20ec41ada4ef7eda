"""The panel as it could have been built on a past date, from observations dated up to then.

Values are those in the files, so later revisions (to bank assets and GDP above all) are not undone.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, TypeAlias

import pandas as pd
from pydantic import Field

from ...schema import Settings, Whole
from .calendar import Calendar
from .keys import PanelKeys
from .reserves import build_panel
from .sources import Balance, Input, Sources

REVISIONS = (
    "Reserves are measured against a series that gets revised. Results for past dates use that "
    "series as it stands today."
)
Vintages: TypeAlias = Callable[[pd.Timestamp], pd.DataFrame]
_Delay = Annotated[Whole, Field(le=100)]


class PublicationLags(Settings):
    """Business days from the date of an observation until it is known."""

    reserves: _Delay = 0
    """The business days until reserves are published. In the US, the Wednesday level takes 1."""
    size: _Delay = 0
    """The business days until the size is published. In the US, bank assets and deposits take 7,
    and GDP takes 20 from the end of the quarter."""
    rates: _Delay = 0
    """The business days until market rates are published, which is usually 1."""
    balances: _Delay = 0
    """The business days until the daily items of the balance sheet are published. In the US, the
    Treasury's account takes 1."""


def market_lags(sources: Sources) -> PublicationLags:
    """The delays that the market file gives. They do not depend on which files a folder has."""
    market = sources.market

    def longest(*names: str | None) -> int:
        delays = [market.series[name].delay for name in names if name in market.series]
        return max(delays, default=0)

    rate = sources.explained_rate
    control = sources.control.names if sources.control else ()
    return PublicationLags(
        reserves=longest(market.reserves.series, *market.reserves.daily_parts),
        size=longest(*sources.size.names) if isinstance(sources.size, Input) else 0,
        rates=longest(rate.series, rate.earlier, rate.stand_in, *control),
        balances=longest(*(factor.series for factor in market.reserves.factors)),
    )


def public_vintages(
    sources: Sources,
    keys: PanelKeys,
    first: pd.Timestamp,
    lags: PublicationLags | None = None,
    month_ends: bool = False,
) -> "PublicVintages":
    """The vintages of a job's panel, by default with the market's delays."""
    drop_month_ends = keys.month_ends_apart and not month_ends
    return PublicVintages(sources, first, drop_month_ends, lags or market_lags(sources))


def known_on(series: Input, day: pd.Timestamp) -> Input:
    """A series without the values whose period ends after `day`."""
    return dataclasses.replace(series, values=series.values[series.complete <= day])


@dataclass(frozen=True)
class PublicVintages:
    """Cuts every series before building the panel, so nothing leans on a later publication."""

    sources: Sources
    first: pd.Timestamp
    drop_month_ends: bool
    lags: PublicationLags

    def __call__(self, origin: pd.Timestamp) -> pd.DataFrame:
        return build_panel(self.known(origin), self.first, origin, self.drop_month_ends)

    def known(self, origin: pd.Timestamp) -> Sources:
        """The series as they stood on a date."""
        sources = self.sources
        calendar = sources.market.calendar

        def cut(series: Input, lag: int) -> Input:
            return known_on(series, calendar.earlier(origin, lag))

        size = sources.size
        if isinstance(size, Input):
            size = cut(size, self.lags.size)
        control = sources.control
        if control is not None:
            control = cut(control, self.lags.rates)
        return dataclasses.replace(
            sources,
            reserves=cut(sources.reserves, self.lags.reserves),
            size=size,
            rate=cut(sources.rate, self.lags.rates),
            control=control,
            reserve_rate=cut(sources.reserve_rate, lag=0),
            balances=tuple(self._balance(balance, origin) for balance in sources.balances),
        )

    def _balance(self, balance: Balance, origin: pd.Timestamp) -> Balance:
        """A factor as it stood on a date. Its late values take a day longer to be known."""
        calendar = self.sources.market.calendar
        values = balance.values.loc[: calendar.earlier(origin, self.lags.balances)]
        older = values.index <= calendar.earlier(origin, self.lags.balances + 1)
        on_time = ~values.index.isin(balance.late)
        return dataclasses.replace(balance, values=values[older | on_time])


@dataclass(frozen=True)
class TableVintages:
    """The rows of a ready panel up to the origin, with what was not yet published left blank."""

    panel: pd.DataFrame
    lags: PublicationLags
    calendar: Calendar

    def __call__(self, origin: pd.Timestamp) -> pd.DataFrame:
        panel = self.panel.loc[:origin].copy()
        for name in panel.columns.intersection(["reserves", "control", "spread"]):
            lag = self.lags.reserves if name == "reserves" else self.lags.rates
            panel[name] = panel[name].where(panel.index <= self.calendar.earlier(origin, lag))
        return panel
