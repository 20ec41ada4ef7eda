"""The panel as it could have been built on a past date, from observations dated up to then.

Values are those in the files, so later revisions (to bank assets and GDP above all) are not undone.
"""

import dataclasses
from dataclasses import dataclass
from typing import Annotated

import pandas as pd
from pydantic import Field

from ..schema import Settings, Whole
from .calendar import business_days
from .reserves import Sources, build_panel

_Delay = Annotated[Whole, Field(le=100)]


class PublicationLags(Settings):
    """Business days from the date of an observation until it is known."""

    reserves: _Delay = 0
    """For reserves. The Wednesday level is published after 1."""
    size: _Delay = 0
    """For bank assets (published after 7), or from the end of a quarter for GDP (about 20)."""
    rates: _Delay = 0
    """For market rates, which are published after 1."""
    balances: _Delay = 0
    """For the Treasury's account and reverse repos. The account is published after 1."""


def _known_through(origin: pd.Timestamp, lag: int) -> pd.Timestamp:
    return (
        business_days(origin - pd.Timedelta(days=2 * lag + 10), origin)[-1 - lag] if lag else origin
    )


@dataclass(frozen=True)
class PublicVintages:
    """Cuts every series before building the panel, so nothing leans on a later Wednesday."""

    sources: Sources
    first: pd.Timestamp
    drop_month_ends: bool
    lags: PublicationLags

    def __call__(self, origin: pd.Timestamp) -> pd.DataFrame:
        sources, lags = self.sources, self.lags

        def cut(series: pd.Series | None, lag: int) -> pd.Series | None:
            return None if series is None else series.loc[: _known_through(origin, lag)]

        complete = (
            sources.size.index + pd.offsets.QuarterEnd(0)
            if sources.quarterly
            else sources.size.index
        )
        treasury = cut(sources.treasury, lags.balances)
        if treasury is not None:
            early = treasury.index <= _known_through(origin, lags.balances + 1)
            treasury = treasury[early | ~treasury.index.isin(sources.treasury_late)]
        known = dataclasses.replace(
            sources,
            reserves=cut(sources.reserves, lags.reserves),
            size=sources.size[complete <= _known_through(origin, lags.size)],
            funds_rate=cut(sources.funds_rate, lags.rates),
            control=cut(sources.control, lags.rates),
            reserve_rate=cut(sources.reserve_rate, 0),
            treasury=treasury,
            reverse_repos=cut(sources.reverse_repos, lags.balances),
        )
        return build_panel(known, self.first, origin, self.drop_month_ends)


@dataclass(frozen=True)
class TableVintages:
    """The rows of a ready panel up to the origin, with what was not yet published left blank."""

    panel: pd.DataFrame
    lags: PublicationLags

    def __call__(self, origin: pd.Timestamp) -> pd.DataFrame:
        panel = self.panel.loc[:origin].copy()
        for name in panel.columns.intersection(["reserves", "control", "spread"]):
            lag = self.lags.reserves if name == "reserves" else self.lags.rates
            panel[name] = panel[name].where(panel.index <= _known_through(origin, lag))
        return panel
