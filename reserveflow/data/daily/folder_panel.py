"""A panel that is built from a folder of a market's series, each with its own delay."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError
from .ages import Release, as_published
from .balance_sheet import Amounts, BalanceSheet
from .folder import Folder
from .keys import PanelKeys
from .panel import Indicator, Panel
from .sources import Input, Sources, read_size
from .vintages import PublicationLags, Vintages, market_lags, public_vintages

FAR_BEHIND = pd.Timedelta(days=14)  # a series that lags by more is stale


@dataclass(frozen=True, eq=False)
class FolderPanel(Panel):
    """`first` is the day from which the panel is built, which may be before its first row."""

    folder: Folder
    sources: Sources
    first: pd.Timestamp
    remarks: Sequence[str]

    @classmethod
    def of(
        cls,
        name: str,
        keys: PanelKeys,
        folder: Folder,
        sources: Sources,
        frame: pd.DataFrame,
        *,
        first: pd.Timestamp,
        place: str,
        remarks: Sequence[str],
    ) -> "FolderPanel":
        """The panel of a frame that was built from some sources."""
        _check_shares(frame, sources)
        rate = sources.explained_rate
        if keys.rounding is not None:
            rate = rate.model_copy(update={"rounding": keys.rounding})
        return cls(
            name=name,
            rate=rate,
            market=folder.market,
            size=keys.size_in(folder.market),
            calendar=folder.market.calendar_of(rate),
            keys=keys,
            frame=frame,
            place=place,
            folder=folder,
            sources=sources,
            first=first,
            remarks=remarks,
        )

    def vintages(self, lags: PublicationLags | None = None, month_ends: bool = False) -> Vintages:
        return public_vintages(self.sources, self.keys, self.first, lags, month_ends)

    def series(self, name: str) -> pd.Series | None:
        return None if self.folder.file(name) is None else self.folder.regressor(name)

    @property
    def inputs(self) -> Mapping[Path, str]:
        return self.folder.digests

    @property
    def notes(self) -> list[str]:
        return [*self.remarks, *self.sources.notes, *self.folder.notes]

    @property
    def warnings(self) -> Sequence[str]:
        return self.folder.warnings

    @property
    def _lags(self) -> PublicationLags:
        return market_lags(self.sources)

    @functools.cached_property
    def public_spread(self) -> pd.Series:
        return self.published(self.frame["spread"].dropna())

    def published(self, spread: pd.Series) -> pd.Series:
        return as_published(spread, self._lags.rates, self.market.calendar)

    def public_sizes(self) -> dict[str, pd.Series]:
        listed = self.market.size
        sizes = {}
        for name in (listed.assets, listed.deposits, listed.gdp, *listed.others):
            if name is not None and self.folder.file(name):
                size = read_size(self.folder, name)
                values = size.values.set_axis(size.complete)
                sizes[self._title(name)] = self._as_published(name, values)
        return sizes

    def public_substitute(self) -> pd.Series | None:
        name = self.market.reserves.substitute
        if name is None or self.folder.file(name) is None:
            return None
        return self._as_published(name, self.folder.amount(name))

    def _as_published(self, name: str, values: pd.Series) -> pd.Series:
        return as_published(values, self.folder.definition(name).delay, self.market.calendar)

    def public_amounts(self, days: pd.DatetimeIndex) -> pd.Series:
        calendar = self.market.calendar
        reserves = as_published(self.sources.reserves.values, self._lags.reserves, calendar)
        return reserves.reindex(days, method="ffill", tolerance=FAR_BEHIND)

    def public_reserves(self, days: pd.DatetimeIndex) -> pd.Series:
        calendar = self.market.calendar
        reserves = self.public_amounts(days)
        size = self.sources.size
        if not isinstance(size, Input):
            return 100 * reserves / size
        sizes = as_published(size.values.set_axis(size.complete), self._lags.size, calendar)
        return 100 * reserves / sizes.reindex(days, method="ffill")

    def balance_sheet(self) -> BalanceSheet:
        market = self.market
        amounts = {}
        for name, item in market.items.items():
            if self.folder.file(item.series):
                about = self.folder.definition(item.series)
                values = self._with_idle_days(item.series, self.folder.amount(item.series))
                amounts[name] = Amounts.of(values, market.calendar, about.delay, about.frequency)
        reserves = Amounts.of(self.sources.reserves.values, market.calendar, self._lags.reserves)
        return BalanceSheet(
            reserves, market.items, amounts, market.announcements, market.dates.tax_days
        )

    def _with_idle_days(self, name: str, values: pd.Series) -> pd.Series:
        """If a series is one of operations, a day on which its file lists no value is zero."""
        for factor in self.market.reserves.factors:
            if factor.series == name and factor.operations:
                blank = self.folder.blank[name]
                calendar = self.market.calendar_of(factor)
                listed = values.index.union(blank)
                idle = blank.intersection(calendar.business_days(self.folder.since, listed[-1]))
                return values.reindex(values.index.union(idle), fill_value=0.0)
        return values

    def settlements(self) -> pd.DataFrame | None:
        return self.folder.settlements()

    def percentiles(self) -> dict[int, pd.Series]:
        return {
            level: self._public_spread_of(name, self.frame.index)
            for level, name in self.rate.percentiles.items()
            if self.folder.file(name)
        }

    def _public_spread_of(self, name: str, days: pd.DatetimeIndex) -> pd.Series:
        """A rate over the rate on reserves, in bp, dated by the day on which it came out."""
        difference = self.folder.rate(name) - self.sources.reserve_rate.values
        spread = 100 * difference.reindex(days).dropna()
        delay = self.folder.definition(name).delay
        return as_published(spread.round(8), delay, self.market.calendar)

    def indicators(self) -> list[Indicator]:
        return [self._indicator(name) for name in self._further if self.folder.file(name)]

    @property
    def _further(self) -> list[str]:
        """The series of the market's gauges and of its lending, each once."""
        names = [*self.market.gauges, self.market.reserves.lending]
        return [name for name in dict.fromkeys(names) if name is not None]

    def _title(self, name: str) -> str:
        rate = self.market.rate_named(name)
        return self.folder.definition(name).title or (name if rate is None else rate.title)

    def _indicator(self, name: str) -> Indicator:
        """A further series on the days that are not month-ends."""
        market = self.market
        about = self.folder.definition(name)
        values = self.folder.read(name)
        rate = market.rate_named(name)
        calendar = market.calendar if rate is None else market.calendar_of(rate)
        listed = values.index.union(self.folder.blank[name])
        is_lending = name == market.reserves.lending
        first = max(listed[0], self.folder.since) if is_lending else values.index[0]
        days = calendar.business_days(first, listed[-1])
        kept = calendar.without_month_ends(days)
        if about.is_rate:
            return Indicator(name, self._title(name), "bp", self._public_spread_of(name, kept))
        factors = [factor for factor in market.reserves.factors if factor.series == name]
        if factors and factors[0].operations:
            open_days = market.calendar_of(factors[0]).business_days(days[0], days[-1])
            # A gauge must not look a day ahead, so days when that market is closed are left out.
            values = values.reindex(open_days, fill_value=0.0)
        elif is_lending and about.frequency == "daily":
            values = values.reindex(days, fill_value=0.0)
        elif is_lending:
            values = values.reindex(listed, fill_value=0.0).reindex(days, method="ffill")
        elif about.frequency != "daily":
            values = values.reindex(days, method="ffill")
        amounts = as_published(values.reindex(kept).dropna(), about.delay, market.calendar)
        return Indicator(name, self._title(name), market.money, amounts)

    def releases(self) -> list[Release]:
        releases = [release for release, _ in needed_releases(self.name, self.sources)]
        size = size_release(self.sources)
        if size is not None:
            releases.append(size)
        factors = [balance.factor.series for balance in self.sources.balances]
        for name in dict.fromkeys([*factors, *self.rate.percentiles.values(), *self._further]):
            about = self.folder.definition(name)
            if about.file is not None or name == self.name or self.folder.file(name) is None:
                continue
            dates = self.folder.read(name).index
            # A blank can be a day without operations, so it shows that the file is up to date.
            if name in (*factors, self.market.reserves.lending):
                dates = dates.union(self.folder.blank[name])
            title = self._title(name)
            calendar = self.market.calendar
            releases.append(
                Release(name, title, dates, about.frequency, about.delay, calendar, about.optional)
            )
        return releases

    def definition(self) -> dict[str, Any]:
        market = self.market
        reserves = {"series", "daily_parts", "factors"}
        keys = super().definition() | {
            "dates.since": market.dates.since,
            "reserves": market.reserves.model_dump(include=reserves, exclude_defaults=True),
        }
        earlier = ("earlier", "earlier_shift", "earlier_start")
        for key in ("series", "calendar", *earlier, "stand_in", "rounded_from"):
            keys[f"rates.{self.name}.{key}"] = getattr(self.rate, key)
        # These are numbered, so that a later series can be added to them.
        for key in ("series", "changeovers"):
            for number, value in enumerate(getattr(market.reserve_rate, key), start=1):
                keys[f"reserve_rate.{key}[{number}]"] = value
        if isinstance(self.size, str):
            keys[f"size.{self.size}"] = getattr(market.size, self.size)
        if self.size == "gdp":
            keys["size.gdp_at_annual_rate"] = market.size.gdp_at_annual_rate
        names = [name for series in self.sources.needed for name in series.names]
        names += [balance.factor.series for balance in self.sources.balances]
        for name in names:
            for key in ("unit", "frequency", "weekday", "delay"):
                keys[f"series.{name}.{key}"] = getattr(self.folder.definition(name), key)
        return keys


def _release(series: Input, sources: Sources, name: str, delay: int, title: str = "") -> Release:
    market = sources.market
    title = title or market.series[series.names[-1]].title or name
    return Release(name, title, series.complete, series.frequency, delay, market.calendar)


def size_release(sources: Sources) -> Release | None:
    """That of the size, unless it is fixed. Its last value stands, however old it is."""
    size = sources.size
    if not isinstance(size, Input):
        return None
    release = _release(size, sources, size.names[0], market_lags(sources).size)
    return replace(release, may_lapse=True)


def needed_releases(name: str, sources: Sources) -> list[tuple[Release, Input]]:
    """The series without which there is no reading: the rate, the rate on reserves, reserves."""
    lags = market_lags(sources)
    rate = sources.rate
    paid = sources.reserve_rate
    reserves = sources.reserves
    return [
        (_release(rate, sources, name, lags.rates, sources.explained_rate.title), rate),
        (_release(paid, sources, paid.names[-1], 0, sources.market.reserve_rate.title), paid),
        (_release(reserves, sources, reserves.names[-1], lags.reserves), reserves),
    ]


def _check_shares(frame: pd.DataFrame, sources: Sources) -> None:
    """Refuse reserves that exceed what they are a percentage of."""
    if frame["reserves"].max() > 100:
        day = frame["reserves"].idxmax()
        size = frame["size"][day]
        amount = frame["reserves"][day] * size / 100
        raise InputError(
            f"{sources.reserves.files[0]}: on {day:%Y-%m-%d} reserves are {amount:,.0f} and their "
            f"size is {size:,.0f}, in {sources.market.money}. Check the units in the market file, "
            "and that data.size is in billions."
        )
