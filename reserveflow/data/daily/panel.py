"""The daily panel of reserves and one rate's spread, whether from a folder, a file or a frame.

`load.py` makes panels from a job's [data] table. Each carries its market, and gives itself as it
was known on any date.
"""

import abc
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from .ages import Release
from .balance_sheet import BalanceSheet
from .calendar import Calendar, DayTypes
from .keys import PanelKeys, Size
from .market import Market, Rate
from .vintages import PublicationLags, Vintages


@dataclass(frozen=True)
class Indicator:
    """A further series, dated by the day it became public: a spread in bp, or an amount."""

    name: str
    title: str
    unit: str
    values: pd.Series


@dataclass(frozen=True, eq=False)
class Panel(abc.ABC):
    """`frame` has reserves (% of `size`), the spread and perhaps a control (bp), by date.

    `name` is what the job calls the rate, and `calendar` has the days on which it is published.
    The market has no name if the data may be anyone's. `place` goes in front of an error.
    """

    name: str
    rate: Rate
    market: Market
    size: Size
    calendar: Calendar
    keys: PanelKeys
    frame: pd.DataFrame
    place: str

    @abc.abstractmethod
    def vintages(self, lags: PublicationLags | None = None, month_ends: bool = False) -> Vintages:
        """A function that gives the frame as it was known on a date, and can go to a worker.

        The lags are by default the market's. With `month_ends`, those are always kept.
        """

    @abc.abstractmethod
    def series(self, name: str) -> pd.Series | None:
        """A further series from the same source, if it has one of that name."""

    @property
    @abc.abstractmethod
    def inputs(self) -> Mapping[Path, str]:
        """The digest of each file that has been read so far."""

    @property
    @abc.abstractmethod
    def notes(self) -> list[str]:
        """What a user should know about the data."""

    @property
    @abc.abstractmethod
    def warnings(self) -> Sequence[str]:
        """What may be wrong with the series that have been read so far."""

    @property
    @abc.abstractmethod
    def public_spread(self) -> pd.Series:
        """The spread without month-ends, dated by the day on which each value came out."""

    @abc.abstractmethod
    def public_reserves(self, days: pd.DatetimeIndex) -> pd.Series:
        """Reserves as they were last published, in % of the size as it was last published."""

    @abc.abstractmethod
    def public_amounts(self, days: pd.DatetimeIndex) -> pd.Series:
        """The same in billions, or still in percent if the size is not known."""

    def published(self, spread: pd.Series) -> pd.Series:
        """Some days of the frame's spread, dated by the day on which each came out."""
        return spread

    def public_sizes(self) -> dict[str, pd.Series]:
        """Each of the market's sizes that the source has, by title, dated as it came out."""
        return {}

    def public_substitute(self) -> pd.Series | None:
        """The facility into which reserves drain, if the source has it, dated as it came out."""
        return None

    @abc.abstractmethod
    def releases(self) -> list[Release]:
        """When each series behind the panel comes out, so that its age can be told."""

    @abc.abstractmethod
    def balance_sheet(self) -> BalanceSheet:
        """Published reserves, and the items and announcements that move them."""

    def settlements(self) -> pd.DataFrame | None:
        """The government's auctions, if the source has them, in the order of their announcements.

        Each row has the days on which one was `announced` and `settles`, the `amount` offered in
        billions, and whether it is a `coupon` security and not a bill. The rows may go beyond the
        panel's last day. What was announced before the first row or after the last is unknown.
        """
        return None

    def percentiles(self) -> dict[int, pd.Series]:
        """As `public_spread`, for those percentiles of the rate that the source has."""
        return {}

    def indicators(self) -> list[Indicator]:
        """Those of the market's further gauges that the source has, and its routine lending."""
        return []

    def as_of(self, day: pd.Timestamp) -> pd.DataFrame:
        """The frame as it was known on a date."""
        return self.vintages()(day)

    @property
    def day_types(self) -> DayTypes:
        """Tells month-ends and tax dates from ordinary days, unless the job keeps them together."""
        tax_days = self.market.dates.tax_days if self.market.name else ()
        return DayTypes(self.calendar, tax_days, apart=self.keys.month_ends_apart)

    def definition(self) -> dict[str, Any]:
        """The keys of the market file that set the model or its units, and their values."""
        market = self.market
        return {
            "currency": market.currency,
            "size": self.size,
            "calendar.holidays": market.calendar.holidays,
            "calendar.weekend": market.calendar.weekend,
            "dates.start": market.dates.start,
            "dates.training_end": market.dates.training_end,
            f"rates.{self.name}.rounding": self.rate.rounding,
            f"rates.{self.name}.secured": self.rate.secured,
        }


@dataclass(frozen=True)
class CurrentPanels:
    """The panels of several rates as they were known on the last of the business `days`.

    The first is the main one. `expected` counts the rates that the market has, some of which the
    data may lack. Those that are `optional` were not asked for by name.
    """

    panels: Sequence[Panel]
    days: pd.DatetimeIndex
    expected: int
    optional: Sequence[str] = ()
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
