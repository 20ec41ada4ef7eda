"""A market file: all that is true of one central bank. The shipped ones are in `../markets/`."""

import datetime
import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, Self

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
from .shipped import DEFAULT as DEFAULT
from .shipped import SHIPPED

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
    """The default first day of a sample, if the series reach back that far."""
    training_end: LastDate | None = None
    """The last day of the training sample. It applies if a sample starts in the same month as
    dates.start."""
    breaks: tuple[Date, ...] = ()
    """The dates on which `curve` lets the demand curve shift."""
    scarcest: Annotated[Span, AfterValidator(ordered)] | None = None
    """The first and last day of a spell of scarcity. They only set a starting value for `curve`."""
    pressure_start: Date | None = None
    """The first day that `pressure` fits, if earlier days lie on another curve."""
    history_start: Date | None = None
    """The first day of the monitor's history. By default, it starts after the training sample."""
    tax_days: tuple[Annotated[str, AfterValidator(_day_of_year)], ...] = ()
    """The days of each year on which large taxes are due, such as "04-15"."""


class Factor(Settings):
    """A daily item of the central bank's balance sheet that moves reserves one for one."""

    series: Name
    """The series that holds this daily item."""
    effect: Literal["drains", "adds"]
    """Whether a rise in the item "drains" reserves or "adds" to them."""
    essential: bool = True
    """If true, reserves are unknown on days when the item is unknown. If false, the item counts as
    zero on those days."""
    operations: bool = False
    """If true, the item is the result of overnight operations, so a blank counts as zero."""
    opened: Date | None = None
    """If the item is an operation, this is the date since which it has been held nearly every
    day."""
    calendar: str | None = None
    """If the item is an operation, this names the table under `calendars` on whose holidays the
    last operation stays outstanding."""


class Reserves(Settings):
    """Banks' reserves."""

    series: Name
    """The series of the published level of reserves, which may be daily or weekly."""
    daily_parts: tuple[Name, ...] = ()
    """Daily series that add up to reserves. Their sum is preferred on the days that it covers."""
    factors: tuple[Factor, ...] = ()
    """Daily items of the balance sheet, from which reserves are derived between two
    publications."""
    required: Name | None = None
    """The series of required reserves. It only sets a bound in the fit of `curve`."""
    substitute: Name | None = None
    """The series of a facility into which reserves drain, such as reverse repos. Its sum with
    reserves is the instrument of the deposit-adjusted curve."""
    lending: Name | None = None
    """What the central bank lends in routine operations, such as overnight repos. The monitor
    reads regular use as a sign of tightness, so do not name emergency credit or long-term loans."""
    balance_sheet: Name | None = None
    """The series of the central bank's total assets. It is only used in a figure of the
    liabilities."""
    banknotes: Name | None = None
    """The series of currency in circulation. It is only used in a figure of the liabilities."""


class Item(Settings):
    """An item of the central bank's balance sheet, other than reserves."""

    series: Name
    """The series that holds this item of the balance sheet."""
    title: _Text
    """The name of the item in reports."""
    role: Literal["securities", "currency", "government", "substitute", "asset", "liability"]
    """How `projection` carries the item forward: as "securities", "currency", the "government"
    account, or the "substitute" into which reserves drain. Any other item is an "asset" or a
    "liability", and has no trend."""

    @property
    def sign(self) -> int:
        """1 if it adds to reserves, and -1 if it drains them."""
        return 1 if self.role in ("securities", "asset") else -1


class Size(Settings):
    """What reserves are a percentage of."""

    assets: Name | None = None
    """The series of banks' total assets."""
    gdp: Name | None = None
    """The series of nominal GDP."""
    gdp_at_annual_rate: bool = True
    """Whether GDP is given at an annual rate. Set it to false if each value is one quarter's
    GDP."""
    fixed: Positive | None = None
    """A fixed size in billions, for a market that has no series of assets or GDP. The monitor also
    uses it if the folder lacks that series."""
    deposits: Name | None = None
    """The series of banks' deposits. It is used by data.scale = "deposits", and by the
    deposit-adjusted curve of `pressure`."""
    others: Annotated[tuple[Name, ...], listed] = ()
    """Further series with which the need for reserves may grow, such as the government's debt. The
    threshold's band allows for each of these, and for assets, deposits and GDP, if the folder has
    them."""


class ReserveRate(Settings):
    """The rate paid on reserves."""

    series: Annotated[tuple[Name, ...], listed, Field(min_length=1)]
    """The series of the rate paid on reserves, or a list of series that follow one another."""
    changeovers: tuple[Date, ...] = ()
    """If there are several series, these are the dates on which each later one takes over."""
    title: _Text = "rate on reserves"
    """The name of the rate on reserves in reports."""
    ceiling: Name | None = None
    """The series of the rate at which the central bank lends. It only sets a bound in the fit of
    `curve`."""
    floor: Name | None = None
    """The series of the lowest rate at which the central bank borrows, which counts as zero before
    the series starts. It only sets a bound in the fit of `curve`."""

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
    """The name of the rate in reports, which put "the" before it."""
    rounding: NonNegative
    """The step to which the rate is published, in bp. It is 1 for a rate such as 2.41%."""
    rounded_from: Date | None = None
    """The date from which the slope's model allows for rounding. Earlier values are taken as exact.
    By default, the model allows for rounding throughout."""
    series: Name | None = None
    """The series that holds the rate. By default, it has the rate's own name."""
    calendar: str | None = None
    """The table under `calendars` that gives the days on which the rate is published, if they
    differ from the market's business days."""
    secured: bool = False
    """Whether this is a repo rate."""
    earlier: Name | None = None
    """An older series that extends the rate back in time, if the folder has its file."""
    earlier_shift: Number = 0.0
    """The basis points to add to the older series, if it lies at another level than the rate."""
    earlier_start: Date | None = None
    """The date from which the older series is read. A sample starts on this date if data.end is too
    early for it to start on dates.start."""
    stand_in: Name | None = None
    """Another series to read if the folder has no file for the rate itself."""
    widest_gap: Positive = 5.0
    """The most percentage points by which the rate can differ from the rate on reserves. A wider
    gap is refused, because it suggests a wrong unit."""
    percentiles: dict[Annotated[int, Field(gt=0, lt=100)], Name] = Field(default={})
    """If the rate is a median, this names the series of its other percentiles, as in { 99 = "..."
    }."""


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
    """Sentences that are added to the notes of every result for this market."""
    secured: tuple[str, ...] = ()
    """Sentences that are added to the notes of results for a repo rate."""
    monitor: tuple[str, ...] = ()
    """Sentences that are added to the monitor's notes, about its record."""


class Event(Settings):
    """A dated event."""

    date: Date
    """The date of the event."""
    what: _Text
    """What happened, in a few words."""


class Episode(Settings):
    """A spell in which reserves are known not to have been abundant."""

    first: Date
    """The day on which it became plain that reserves were no longer abundant."""
    last: LastDate | None = None
    """The last day of the episode, if it is over."""
    what: _Text
    """The name of the episode."""


class FrameworkChange(Settings):
    """A change in how reserves are paid, which moves the spreads without any tightening."""

    date: Date
    """The first day under the new framework."""
    shift: Number | None = None
    """The basis points by which the change raises the floor of the spreads. It is 5 if the lowest
    rate at which the central bank borrows moves 5 bp up toward the rate on reserves. By default, it
    is measured as the step in each spread between the 20 days before and the 20 days after."""
    what: _Text
    """What changed, in a few words."""


class Market(Settings):
    """One central bank and its market for reserves."""

    name: _Text
    """The name of the country or area."""
    currency: _Text
    """The sign or code that is printed before an amount, such as "$" or "SEK"."""
    currency_name: str | None = None
    """The currency in words, such as "dollars"."""
    unsecured_rate: str
    """The name of the rate, among `rates`, that jobs explain by default. If the market has only a
    repo rate, name that one."""
    repo_rate: str | None = None
    """The name of the main repo rate, among `rates`."""
    treasury_yield: Name | None = None
    """The series of the government bond yield that data.control = "treasury" uses."""
    rates_reach: Range | None = None
    """The range, in percent, in which the largest value of a rate must lie. It catches a wrong
    unit, and applies to every rate whose series has no key `largest`."""
    bank_survey: bool = False
    """Whether `fetch` also gets the FDIC's Summary of Deposits, and those banks' balance sheets."""
    bank_survey_years: tuple[Whole, ...] = ()
    """The years of the Summary of Deposits that `fetch` gets by default, besides the latest."""
    gauges: tuple[Name, ...] = ()
    """Further series for the monitor to show. A rate is shown as its spread."""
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
