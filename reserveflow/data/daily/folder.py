"""A folder of a market's series, each in a file named after it, read in percent or billions."""

import datetime
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import pandas as pd
from pydantic import Field

from ...errors import InputError
from ...remembering import remembered
from ...schema import Date, listed
from ..tables.reader import read_table
from ..tables.table import Dialect, Table
from .layouts import chosen_series, expected_titles, find_series
from .market import Market, read_market
from .plausibility import Role, Scrutiny, how_to_accept, judge_amounts
from .series import MONEY_UNITS, RATE_UNITS, Series
from .settlements import read_auctions

_SUFFIXES = {"csv", "tsv", "txt", "xlsx", "xls", "parquet", "dta", "mat", "gz", "bz2", "xz", "zip"}
_LOWER_FREQUENCIES = (("weekly", 6, 8), ("fortnightly", 13, 15), ("monthly", 28, 33))
_read_table = remembered(read_table)
_USERS_RATE = Series(unit=("percent",))


class FolderDialect(Dialect):
    """The same, for a kind of job that may read a folder of series."""

    series_columns: dict[str, str] = Field(default={}, examples=[{"REPO": "Treasury repo"}])
    """The column to read for each series in the folder. You need it only if a file has several
    columns, or if its column has the title of another series."""
    accept: Annotated[tuple[Date, ...], listed] = Field(
        default=(), examples=[[datetime.date(2020, 3, 25)]]
    )
    """Dates whose values you know to be right, although they lie far from the rest of their
    series."""

    def scrutiny(self) -> Scrutiny:
        """Which values are judged against their series."""
        return Scrutiny(accepted=self.accept)


class Folder:
    """Reads series by name, and remembers the digest of each file.

    Values before `since`, which is by default the market's, are left out.
    """

    def __init__(
        self,
        path: Path,
        dialect: Dialect,
        since: pd.Timestamp | None = None,
        market: Market | None = None,
    ) -> None:
        if not path.is_dir():
            raise InputError(
                f"{path}: there is no such folder. Fill it with `reserveflow fetch`, point "
                "data.folder at your series, or use data.file for a single table."
            )
        self.path = path
        self.dialect = dialect.dialect()
        self.market = market or read_market()
        self.since = since or pd.Timestamp(self.market.dates.since or "1900-01-01")
        self.digests: dict[Path, str] = {}
        self.units: dict[str, str] = {}  # of each series that was read, as its file has it
        self.late: dict[str, pd.DatetimeIndex] = {}  # days read from the next day's statement
        self.blank: dict[str, pd.DatetimeIndex] = {}  # dates that a file lists with no value
        self.notes: list[str] = []  # on how the files were read
        self.warnings: list[str] = []  # on values that are odd
        self.scrutiny = Scrutiny()
        self._chosen: dict[str, str] = {}
        if isinstance(dialect, FolderDialect):
            self.scrutiny = dialect.scrutiny()
            self._chosen = dialect.series_columns
        self._tables: dict[tuple[Path, str | None], Table] = {}
        self._rates: dict[str, pd.Series] = {}
        self._amounts: dict[str, pd.Series] = {}

    def definition(self, name: str) -> Series:
        """What the market says of a series. One that it does not list is a rate in percent."""
        return self.market.series.get(name, _USERS_RATE)

    def file(self, name: str) -> Path | None:
        """The file of a series, in any letter case and any format."""
        stem = f"{self.definition(name).file or name}.".casefold()
        found = []
        for entry in sorted(os.listdir(self.path)):  # noqa: PTH208 (paths are slow to make)
            file_name = entry.casefold()
            suffixes = file_name.removeprefix(stem).split(".")
            if file_name.startswith(stem) and _SUFFIXES.issuperset(suffixes):
                found.append(self.path / entry)
        if not found:
            found = self._saved_by_hand(name)
        if len(found) > 1:
            names = " and ".join(path.name for path in found)
            raise InputError(f"{self.path}: both {names} hold {name}. Remove one.")
        return found[0] if found else None

    def _saved_by_hand(self, name: str) -> list[Path]:
        beginnings = tuple(text.casefold() for text in self.definition(name).saved_as)
        if not beginnings:
            return []
        tables = [path for path in self.path.iterdir() if path.suffix[1:].casefold() in _SUFFIXES]
        return sorted(path for path in tables if path.name.casefold().startswith(beginnings))

    def rate(self, name: str) -> pd.Series:
        """An interest rate in percent, named by its file."""
        if name not in self._rates:
            self._rates[name] = self._checked_rate(name)
        return self._rates[name]

    def _checked_rate(self, name: str) -> pd.Series:
        definition = self.definition(name)
        if not definition.is_rate:
            raise InputError(f"{self.path}: {name} is an amount of money. Name a rate.")
        series = self._values(name)
        low, high = definition.largest or self.market.rates_reach or (0, float("inf"))
        # The unit is that of the series as a whole, whatever a few wrong values say.
        largest = series.abs().rolling(5, center=True, min_periods=1).median().max()
        for unit in definition.unit:
            high_enough = series.abs().max() / RATE_UNITS[unit] >= low or len(series) <= 20
            if high_enough and largest / RATE_UNITS[unit] <= high:
                self._refuse_stray_rates(series, high * RATE_UNITS[unit])
                self.units[name] = unit
                return series / RATE_UNITS[unit]
        if largest / RATE_UNITS[definition.unit[0]] > high:
            guess = "basis points. Divide it by 100"
        else:
            guess = "fractions. Multiply it by 100"
        raise InputError(
            f"{series.name}: the rate should be in {definition.unit[0]}, but it reaches "
            f"{series.abs().max():g} on {series.abs().idxmax():%Y-%m-%d}, as if it were in {guess}."
        )

    def _refuse_stray_rates(self, series: pd.Series, highest: float) -> None:
        stray = self.scrutiny.days_of(self.scrutiny.known(series).abs() > highest)
        if len(stray):
            day = stray[0]
            position = series.index.get_loc(day)
            around = series.iloc[max(position - 3, 0) : position + 4].median()
            raise InputError(
                f"{series.name}: the rate on {day:%Y-%m-%d} is {series[day]:g}, but on the days "
                f"around then it is about {around:g}. Correct that value. {how_to_accept(day)}"
            )

    def amount(self, name: str) -> pd.Series:
        """An amount of money in billions, named by its file."""
        if name not in self._amounts:
            self._amounts[name] = self._checked_amount(name)
        return self._amounts[name]

    def _checked_amount(self, name: str) -> pd.Series:
        series = self._values(name)
        if series.empty:
            return series
        self.warn(judge_amounts(series, series.name, self.scrutiny, self._role(name)))
        vouched = self.scrutiny.without_accepted(series)
        unit = self._money_unit(name, series)
        if self._mixes_units(name, vouched, unit):
            raise InputError(
                f"{series.name}: the values run from {series.min():g} on "
                f"{series.idxmin():%Y-%m-%d} to {series.max():g} on {series.idxmax():%Y-%m-%d}. "
                "Use one unit throughout, and leave missing values blank."
            )
        return (series / MONEY_UNITS[unit]).round(9)

    def _money_unit(self, name: str, series: pd.Series) -> str:
        """The first of a series' units in which its largest value is plausible. It is recorded."""
        definition = self.definition(name)
        low, high = definition.largest or (0, float("inf"))
        currency = self.market.currency_name or self.market.currency
        fitting = [
            unit for unit in definition.unit if low <= series.max() / MONEY_UNITS[unit] <= high
        ]
        if not fitting:
            raise InputError(
                f"{series.name}: the largest value, {series.max():g}, is not plausible for {name} "
                f"in {' or in '.join(definition.unit)} of {currency}. Convert the series."
            )
        self.units[name] = f"{fitting[0]} of {currency}"
        return fitting[0]

    def settlements(self) -> pd.DataFrame | None:
        """The auctions, with amounts in billions, if the market names a file and it is here."""
        layout = self.market.settlements
        path = None if layout is None else self.file(layout.series)
        if layout is None or path is None:
            return None
        table = _read_table(path, self.dialect, layout.titles, self.definition(layout.series).sheet)
        self.digests[path] = table.digest
        auctions, warnings = read_auctions(table, layout, self.since)
        if auctions.empty:
            raise InputError(
                f"{path}: no recent auction has both its dates, an amount and a type. Download the "
                "file again, or remove it."
            )
        self.notes += [note for note in table.notes if note not in self.notes]
        self.warn(warnings)
        unit = self._money_unit(layout.series, auctions["amount"].rename(str(path)))
        return auctions.assign(amount=(auctions["amount"] / MONEY_UNITS[unit]).round(9))

    def read(self, name: str) -> pd.Series:
        """A rate or an amount, whichever the series is."""
        return self.rate(name) if self.definition(name).is_rate else self.amount(name)

    def regressor(self, name: str) -> pd.Series:
        """As `read` for a series of the market. Any other is taken in whatever unit it has."""
        return self.read(name) if name in self.market.series else self._values(name)

    def warn(self, warnings: Sequence[str]) -> None:
        """Keep warnings about the folder's values, each of them once."""
        self.warnings += [warning for warning in warnings if warning not in self.warnings]

    def missing(self, name: str) -> InputError:
        """The error for a series that has no file."""
        remedy = "Save it"
        services = [source.service for source in self.definition(name).sources]
        if "fred" in services:
            remedy = (
                "Run `reserveflow fetch` for this market, or download it from "
                f"https://fred.stlouisfed.org/series/{name} and save it"
            )
        elif services:
            remedy = "Run `reserveflow fetch` for this market, or save it"
        return InputError(
            f"{self.path}: the series {name} is missing. {remedy} there as {name}.csv."
        )

    def _values(self, name: str) -> pd.Series:
        definition = self.definition(name)
        path = self.file(name)
        if path is None:
            raise self.missing(name)
        chosen = self._chosen.get(name)
        if chosen is not None:
            definition = definition.model_copy(update={"columns": (chosen,)})
        table = self._table(path, name, definition)
        self.digests[path] = table.digest
        if chosen is None:
            found = find_series(table, name, definition, self.market.calendar, self._others(name))
        else:
            found = chosen_series(table, name, definition, chosen)
        self.notes += [note for note in (*table.notes, *found.notes) if note not in self.notes]
        self.warn(found.warnings)
        self.late[name] = found.late
        self.blank[name] = found.values.index[found.values.isna()]
        recent = found.values.dropna().loc[self.since :]
        if recent.empty and (definition.file is None or definition.is_rate):
            since = f" since {self.since:%B %Y}" if found.values.notna().any() else ""
            raise InputError(f"{path}: the series has no values{since}. Download it again.")
        return recent.rename(str(path))

    def _table(self, path: Path, name: str, definition: Series) -> Table:
        """The table that holds a series. It is read once, however many series it holds."""
        key = (path, definition.sheet)
        if key not in self._tables:
            titles = expected_titles(name, definition)
            self._tables[key] = _read_table(path, self.dialect, titles, definition.sheet)
        return self._tables[key]

    def _others(self, name: str) -> list[str]:
        """What the market's other series and rates are called."""
        if name not in self.market.series:  # a user's own rate may be a copy of any of them
            return []
        names = [other for other in self.market.series if other != name]
        series_titles = [self.market.series[other].title for other in names]
        own = [
            rate.title
            for rate in self.market.rates.values()
            if name in (rate.series, rate.stand_in, rate.earlier)
        ]
        rate_titles = [rate.title for rate in self.market.rates.values() if rate.title not in own]
        return names + [title for title in series_titles if title] + rate_titles

    def check_daily(self, name: str, values: pd.Series) -> None:
        """Refuse a series that should be daily, but is listed by the week, month or quarter."""
        listed = values.index.union(self.blank[name])
        gaps = listed.to_series().diff().dt.days.dropna()
        if self.definition(name).frequency != "daily" or len(gaps) < 4:
            return
        for word, shortest, longest in _LOWER_FREQUENCIES:
            if gaps.between(shortest, longest).mean() > 0.9:
                raise InputError(
                    f"{values.name}: the series is {word} ({gaps.index[0]:%Y-%m-%d}, "
                    f"{gaps.index[1]:%Y-%m-%d}, ...), but {name} should be daily. Download it at "
                    "that frequency, or correct its frequency in the market file."
                )

    def _role(self, name: str) -> Role:
        size = self.market.size
        if name == self.market.reserves.series:
            return "reserves"
        if name in (size.assets, size.gdp, size.deposits, *size.others):
            return "size"
        return "account" if self.definition(name).never_zero else "facility"

    def _mixes_units(self, name: str, series: pd.Series, unit: str) -> bool:
        definition = self.definition(name)
        if self._role(name) != "facility":
            ratios = (series / series.shift()).dropna()
            if not ratios.between(1 / 300, 300).all():
                return True
        if unit == definition.unit[0]:
            return False
        # An amount may be near zero. But in the smaller unit it is published in whole numbers.
        fractional = ((series - series.round()).abs() > 1e-6) & (series < 3000)
        return fractional.mean() > 0.25
