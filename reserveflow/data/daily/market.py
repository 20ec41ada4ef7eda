"""A market file: all that is true of one central bank. The shipped ones are in `../markets/`."""

import datetime
import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, Self, TypeAlias, get_args

import pandas as pd
from pydantic import AfterValidator, Field, model_validator

from ...errors import InputError, error_context
from ...schema import (
    Date,
    LastDate,
    NonNegative,
    Number,
    Positive,
    Settings,
    Span,
    Whole,
    listed,
    ordered,
    suggestion,
    validate,
)
from ...text import read_toml
from .announcements import Announcements
from .calendar import Calendar
from .series import Name, Range, Series
from .settlements import Settlements

Shipped: TypeAlias = Literal["us", "euro", "uk", "canada", "australia"]
SHIPPED = get_args(Shipped)
DEFAULT: Shipped = "us"
WIDEST_GAP = 10.0  # points from the rate on reserves, for a rate that no market file describes
REST = "rest"  # the part of the balance sheet that no item covers
_Text = Annotated[str, Field(min_length=1)]


def _day_of_year(text: str) -> str:
    try:
        datetime.datetime.strptime(f"2001-{text}", "%Y-%m-%d")
    except ValueError:
        raise ValueError('should be a month and a day, such as "04-15"') from None
    return text


class Dates(Settings):
    """Default dates."""

    since: Date | None = None
    """Values before this date are not read."""
    start: Date | None = None
    """The first day of a sample, if the series reach back to it."""
    training_end: LastDate | None = None
    """The last day of the training sample, when a sample starts in the month of `start`."""
    breaks: tuple[Date, ...] = ()
    """The dates on which `curve` lets the demand curve shift."""
    scarcest: Annotated[Span, AfterValidator(ordered)] | None = None
    """The first and last day of a spell of scarcity. It only sets a starting value of `curve`."""
    pressure_start: Date | None = None
    """The first day that `pressure` fits, if earlier days lie on another curve."""
    history_start: Date | None = None
    """Where the history of `monitor` starts. By default, after the training sample."""
    tax_days: tuple[Annotated[str, AfterValidator(_day_of_year)], ...] = ()
    """The days of each year on which large taxes are due, such as "04-15"."""


class Factor(Settings):
    """A daily item of the central bank's balance sheet that moves reserves one for one."""

    series: Name
    """Its series."""
    effect: Literal["drains", "adds"]
    """Whether it "drains" reserves or "adds" to them."""
    essential: bool = True
    """If true, reserves are unknown where it is. If false, it counts as zero there."""
    operations: bool = False
    """If true, it is the result of overnight operations, so a blank is zero."""
    opened: Date | None = None
    """For operations: the day from which there has been one nearly every day."""
    calendar: str | None = None
    """For operations: the one of `calendars` on whose holidays they stay outstanding."""


class Reserves(Settings):
    """Banks' reserves."""

    series: Name
    """Their published level, daily or weekly."""
    daily_parts: tuple[Name, ...] = ()
    """Daily series that add up to reserves. Their sum is preferred on the days that it covers."""
    factors: tuple[Factor, ...] = ()
    """Daily items from which reserves between two publications are derived."""
    required: Name | None = None
    """Required reserves. They only bound the fit of `curve`."""
    substitute: Name | None = None
    """A facility into which reserves drain. With it they instrument the deposit-adjusted curve."""
    lending: Name | None = None
    """What the central bank lends in routine operations, such as overnight repos. The monitor
    reads regular use as a sign of tightness, so do not name emergency credit or long-term loans."""
    balance_sheet: Name | None = None
    """The central bank's total assets. They only serve a figure of its liabilities."""
    banknotes: Name | None = None
    """Currency in circulation. Likewise."""


class Item(Settings):
    """An item of the central bank's balance sheet, other than reserves."""

    series: Name
    """Its series."""
    title: _Text
    """What reports call it."""
    role: Literal["securities", "currency", "government", "substitute", "asset", "liability"]
    """How `projection` carries it forward: as "securities", "currency", the "government" account,
    or the "substitute" into which reserves drain. Any other "asset" or "liability" has no trend."""

    @property
    def sign(self) -> int:
        """1 if it adds to reserves, and -1 if it drains them."""
        return 1 if self.role in ("securities", "asset") else -1


class Size(Settings):
    """What reserves are a percentage of."""

    assets: Name | None = None
    """Banks' total assets."""
    gdp: Name | None = None
    """Nominal GDP."""
    gdp_at_annual_rate: bool = True
    """False if each value of GDP is that of one quarter."""
    fixed: Positive | None = None
    """A size in billions, for a market with neither series. The monitor also uses it if the
    folder lacks the series."""
    deposits: Name | None = None
    """Banks' deposits, for data.scale = "deposits" and the deposit-adjusted curve of `pressure`."""
    others: Annotated[tuple[Name, ...], listed] = ()
    """Further amounts with which the need for reserves may grow, such as the government's debt.
    The threshold's band spans these and the series above, as far as the folder has them."""


class ReserveRate(Settings):
    """The rate paid on reserves."""

    series: Annotated[tuple[Name, ...], listed, Field(min_length=1)]
    """Its series, or several that follow one another."""
    changeovers: tuple[Date, ...] = ()
    """The first day of each series but the first."""
    title: _Text = "rate on reserves"
    """What reports call it."""
    ceiling: Name | None = None
    """The rate at which the central bank lends. It only bounds the fit of `curve`."""
    floor: Name | None = None
    """The lowest rate at which it borrows, taken as zero before the series starts. Likewise."""

    @model_validator(mode="after")
    def _dated(self) -> Self:
        if len(self.changeovers) != len(self.series) - 1:
            raise ValueError("changeovers should have one date for each series but the first")
        if list(self.changeovers) != sorted(set(self.changeovers)):
            raise ValueError("changeovers should be in order. Sort them")
        return self


class Rate(Settings):
    """A market rate whose spread can be explained."""

    title: _Text
    """What reports call it, after "the"."""
    rounding: NonNegative
    """The step to which it is published, in bp. A rate such as 2.41% has 1."""
    rounded_from: Date | None = None
    """The date from which the slope allows for that rounding. Earlier values are taken as they are
    published. By default it allows for it throughout."""
    series: Name | None = None
    """Its series. By default, the rate's own name."""
    calendar: str | None = None
    """The one of `calendars` on which it is published, if that is not the market's."""
    secured: bool = False
    """Whether it is a repo rate."""
    earlier: Name | None = None
    """A series that extends it backward, where that file is present."""
    earlier_shift: Number = 0.0
    """The basis points to add to that earlier series, if it lies at another level."""
    earlier_start: Date | None = None
    """The date from which the earlier series is read. A sample starts then if data.end is too
    early for one that starts on dates.start."""
    stand_in: Name | None = None
    """A series to read if its own file is absent."""
    widest_gap: Positive = 5.0
    """The most points by which it can differ from the rate on reserves. More is a wrong unit."""
    percentiles: dict[Annotated[int, Field(gt=0, lt=100)], Name] = Field(default={})
    """For a rate that is a median: the series of other percentiles, as { 99 = "..." }."""


def _words(name: str) -> list[str]:
    """The words of a name such as gc_repo, GCRepo or "Repo rate", in lower case."""
    return [word.casefold() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+", name)]


def own_rate(name: str, rounding: float = 0.0) -> Rate:
    """A rate that no market file describes. It is a repo rate if its name has that word."""
    words = _words(name)
    return Rate(
        title=name if words[-1:] == ["rate"] else f"{name} rate",
        rounding=rounding,
        secured="repo" in words,
        widest_gap=WIDEST_GAP,
    )


class Notes(Settings):
    """What a reader of results should know. Reports repeat these sentences."""

    all: tuple[str, ...] = ()
    """For every result."""
    secured: tuple[str, ...] = ()
    """For results on a repo rate."""
    monitor: tuple[str, ...] = ()
    """For the record of `monitor`."""


class Event(Settings):
    """A dated event."""

    date: Date
    """Its date."""
    what: _Text
    """What happened, in a few words."""


class Episode(Settings):
    """A spell in which reserves are known not to have been abundant."""

    first: Date
    """The day on which that became plain."""
    last: LastDate | None = None
    """Its last day, if it is over."""
    what: _Text
    """Its name."""


class FrameworkChange(Settings):
    """A change in how reserves are paid, which moves the spreads without any tightening."""

    date: Date
    """The first day under the new framework."""
    shift: Number | None = None
    """The basis points by which it raises the floor of the spreads, such as 5 if the lowest rate at
    which the central bank borrows moves 5 bp up toward the rate on reserves. By default it is
    measured, as the step in each spread between the 20 days before and the 20 days after."""
    what: _Text
    """What changed, in a few words."""


class Market(Settings):
    """One central bank and its market for reserves."""

    name: _Text
    """The country or area."""
    currency: _Text
    """What stands before an amount, such as "$" or "SEK"."""
    currency_name: str | None = None
    """The currency in words, such as "dollars"."""
    unsecured_rate: str
    """The one of `rates` that is explained by default. If there is only a repo rate, name that."""
    repo_rate: str | None = None
    """The one of `rates` that is the main repo rate."""
    treasury_yield: Name | None = None
    """The series for data.control = "treasury"."""
    rates_reach: Range | None = None
    """The key `largest` of every rate that has none."""
    bank_survey: bool = False
    """Whether `fetch` also gets the FDIC's Summary of Deposits, and those banks' balance sheets."""
    bank_survey_years: tuple[Whole, ...] = ()
    """The years that it gets by default, besides the latest."""
    gauges: tuple[Name, ...] = ()
    """Further series for `monitor` to show: amounts, or rates as their spread."""
    calendar: Calendar
    calendars: dict[str, Calendar] = Field(default={})
    dates: Dates = Dates()
    reserves: Reserves
    items: dict[Name, Item] = Field(default={})
    announcements: Announcements = Announcements()
    settlements: Settlements | None = None
    size: Size = Size()
    reserve_rate: ReserveRate
    rates: dict[str, Rate]
    series: dict[Name, Series]
    notes: Notes = Notes()
    events: tuple[Event, ...] = ()
    episodes: tuple[Episode, ...] = ()
    framework_changes: tuple[FrameworkChange, ...] = ()

    @property
    def money(self) -> str:
        """The unit of amounts, such as "$bn" or "SEK bn"."""
        if self.currency[-1].isalpha():
            return f"{self.currency} bn"
        return f"{self.currency}bn"

    def calendar_of(self, item: Rate | Factor) -> Calendar:
        """The calendar that a rate or a factor follows."""
        return self.calendar if item.calendar is None else self.calendars[item.calendar]

    def rate_named(self, name: str) -> Rate | None:
        """One of `rates`, by its name or its series in any letter case, with `series` filled in."""
        for key, rate in self.rates.items():
            series = rate.series or key
            if name.casefold() in (key.casefold(), series.casefold()):
                return rate.model_copy(update={"series": series})
        return None

    def lists_auctions(self, name: str) -> bool:
        """Whether the file of one of `series` has a row for each auction, not for each date."""
        return self.settlements is not None and self.settlements.series == name

    def anonymous(self) -> "Market":
        """For data that may be anyone's: this calendar and these sample dates, but no history."""
        dates = self.dates.model_copy(update={"pressure_start": None, "history_start": None})
        history = dict.fromkeys(("events", "episodes", "framework_changes"), ())
        own = {"notes": Notes(), "items": {}, "announcements": Announcements(), "settlements": None}
        return self.model_copy(update={"name": "", "dates": dates, **own, **history})

    def training_end(self, first: pd.Timestamp) -> datetime.date | None:
        """The end of the training sample for a sample that starts on `first`, if one is set."""
        start = self.dates.start
        if start is not None and (first.year, first.month) == (start.year, start.month):
            return self.dates.training_end
        return None

    def _amounts(self) -> Iterator[tuple[str, str | None]]:
        """Each key that names a series of money, and that name."""
        yield "reserves.series", self.reserves.series
        yield "reserves.required", self.reserves.required
        yield "size.assets", self.size.assets
        yield "size.gdp", self.size.gdp
        yield "size.deposits", self.size.deposits
        for other in self.size.others:
            yield "size.others", other
        yield "reserves.substitute", self.reserves.substitute
        yield "reserves.lending", self.reserves.lending
        yield "reserves.balance_sheet", self.reserves.balance_sheet
        yield "reserves.banknotes", self.reserves.banknotes
        for part in self.reserves.daily_parts:
            yield "reserves.daily_parts", part
        for factor in self.reserves.factors:
            yield "reserves.factors.series", factor.series
        for name, item in self.items.items():
            yield f"items.{name}.series", item.series
        if self.settlements is not None:
            yield "settlements.series", self.settlements.series

    def _rates(self) -> Iterator[tuple[str, str | None]]:
        """Each key that names the series of a rate, and that name."""
        yield "treasury_yield", self.treasury_yield
        yield "reserve_rate.ceiling", self.reserve_rate.ceiling
        yield "reserve_rate.floor", self.reserve_rate.floor
        for part in self.reserve_rate.series:
            yield "reserve_rate.series", part
        for name, rate in self.rates.items():
            yield f"rates.{name}.series", rate.series or name
            yield f"rates.{name}.earlier", rate.earlier
            yield f"rates.{name}.stand_in", rate.stand_in
            for percentile in rate.percentiles.values():
                yield f"rates.{name}.percentiles", percentile

    def _references(self) -> Iterator[tuple[str, str | None, str]]:
        """Each key that names a table, that name, and the key that should hold the table."""
        yield "unsecured_rate", self.unsecured_rate, "rates"
        yield "repo_rate", self.repo_rate, "rates"
        for key, name in (*self._amounts(), *self._rates()):
            yield key, name, "series"
        for name in self.gauges:
            yield "gauges", name, "series"
        for name, series in self.series.items():
            yield f"series.{name}.file", series.file, "series"
            yield f"series.{name}.agrees_with", series.agrees_with, "series"
        for name, rate in self.rates.items():
            yield f"rates.{name}.calendar", rate.calendar, "calendars"
        for factor in self.reserves.factors:
            yield "reserves.factors.calendar", factor.calendar, "calendars"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_references()
        self._check_units()
        self._check_items()
        if self.series[self.reserves.series].frequency not in ("daily", "weekly"):
            raise ValueError(
                f"series.{self.reserves.series}.frequency is too low for reserves. "
                "Supply a daily or weekly series"
            )
        return self

    def _check_references(self) -> None:
        for key, name, group in self._references():
            known = list(getattr(self, group))
            if name is not None and name not in known:
                hint = f" {suggestion(name, known)}" if known else ""
                raise ValueError(
                    f"{key} names {name}, but there is no table [{group}.{name}].{hint} "
                    "Correct the name, or add that table"
                )

    def _check_items(self) -> None:
        if REST in self.items:
            raise ValueError(f"items.{REST} is the name of what the items leave over. Rename it")
        roles = [item.role for item in self.items.values()]
        for role in ("securities", "currency", "government", "substitute"):
            if roles.count(role) > 1:
                raise ValueError(
                    f'several items have the role "{role}". Give it to one, and make the others '
                    '"asset" or "liability"'
                )

    def _check_units(self) -> None:
        for key, name in self._amounts():
            if name is not None and self.series[name].is_rate:
                raise ValueError(
                    f"series.{name}.unit is that of a rate, but {key} needs money. "
                    'Use a unit such as "millions"'
                )
        for key, name in self._rates():
            if name is not None and not self.series[name].is_rate:
                raise ValueError(
                    f"series.{name}.unit is that of money, but {key} needs a rate. "
                    'Use a unit such as "percent"'
                )


def market_file(name: str | Path) -> Path:
    """The file of a shipped market, or else the user's own."""
    if name in SHIPPED:
        return Path(__file__).parents[1] / "markets" / f"{name}.toml"
    path = Path(name).expanduser()
    if not path.is_file():
        raise InputError(
            f"{path}: there is no such market. Name a market file, or a shipped market. "
            + suggestion(path.stem, list(SHIPPED))
        )
    return path


def read_market(name: str | Path = DEFAULT) -> Market:
    """A shipped market by its name, or the market in a file."""
    if name in SHIPPED:
        return _shipped(str(name))
    return _read(market_file(name))


@functools.cache
def _shipped(name: str) -> Market:
    return _read(market_file(name))


def _read(path: Path) -> Market:
    values = read_toml(path)
    with error_context(path):
        return validate(Market, values)


def table_rate(market_key: str | Path, name: str | None) -> tuple[Rate, Market]:
    """The rate of a table's column, and its market, which is anonymous unless the job names it."""
    market = read_market(market_key)
    known = None if name is None else market.rate_named(name)
    if known is None and market_key == DEFAULT:
        return own_rate(name or "overnight"), market.anonymous()
    if name is None:
        known = market.rate_named(market.unsecured_rate)
    return known or own_rate(str(name)), market
