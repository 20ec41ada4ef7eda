"""A folder of public series, each in a file named by its FRED id, read in known units."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from .calendar import business_days
from .table import Spelling, Table, plain, read_table

_SUFFIXES = {"csv", "tsv", "txt", "xlsx", "xls", "parquet", "dta", "gz", "bz2", "xz", "zip"}
_OTHER_TITLES = {
    "EFFR": ("Rate (%)",),
    "SOFR": ("Rate (%)",),
    "DFF": ("RIFSPFF_N.D",),
    "WRBWFRBL": ("RESH4R_N.WW",),
    "TGCR": ("Rate (%)",),
    "WRESBAL": ("RESH4R_XAW_N.WW",),
    "M1SL": ("M1.M",),
    "CURRSL": ("MCU.M",),
    "BOGMBASE": ("RESMO14A_N.M",),
    "TOTRESNS": ("RESTR14A_N.M",),
}
# Wide bounds, in $bn, on the largest value that is read. They tell millions from billions.
_LARGEST = {
    "WRBWFRBL": (50, 45_000),
    "TLAACBW027SBOG": (1_000, 500_000),
    "GDP": (1_000, 500_000),
    "TGA_daily": (10, 9_000),
    "RRPONTSYD": (0, 9_000),
    "REQRESNS": (0, 2_000),
    "RPONTTLD": (0, 900),
    "WRESBAL": (50, 45_000),
    "WALCL": (500, 90_000),
    "WDTGAL": (1, 4_000),
    "CURRSL": (20, 19_000),
    "TCDSL": (100, 90_000),
    "M1SL": (100, 90_000),
    "BOGMBASE": (40, 39_000),
    "TOTRESNS": (10, 9_900),
    "EXCSRESNS": (0.1, 4_000),
}
FIRST_INTEREST = pd.Timestamp("2008-10-01")  # the month when reserves began to earn interest


class Folder:
    """Reads series by name from the date `since`, and remembers the digest of each file."""

    def __init__(
        self, path: Path, spelling: Spelling, since: pd.Timestamp = FIRST_INTEREST
    ) -> None:
        if not path.is_dir():
            raise InputError(
                f"{path}: there is no such folder. Point data.folder at the folder of public "
                "series, or use data.file for a single table."
            )
        self.path, self.spelling, self.since = path, spelling, since
        self.digests: dict[Path, str] = {}
        self.units: dict[str, str] = {}  # of each file of amounts that was read
        # The days whose Treasury balance was read as the next day's opening balance.
        self.from_next_day = pd.DatetimeIndex([])

    def file(self, name: str) -> Path | None:
        """The file of a series, in any letter case and any format."""
        found = []
        for path in sorted(self.path.iterdir()):
            stem, *suffixes = path.name.casefold().split(".")
            if stem == name.casefold() and suffixes and _SUFFIXES.issuperset(suffixes):
                found.append(path)
        if len(found) > 1:
            names = " and ".join(path.name for path in found)
            raise InputError(f"{self.path}: both {names} hold {name}. Remove one.")
        return found[0] if found else None

    def rate(self, name: str) -> pd.Series:
        """An interest rate in percent, named by its file."""
        series = self._series(name)
        largest = series.abs().max()
        if largest > 25 or (largest < 0.075 and len(series) > 20):
            unit, remedy = ("basis points", "Divide") if largest > 25 else ("fractions", "Multiply")
            raise InputError(
                f"{series.name}: the rate should be in percent, such as 2.40, but it "
                f"reaches {largest:g} on {series.abs().idxmax():%Y-%m-%d}, as if it were in "
                f"{unit}. {remedy} it by 100."
            )
        return series

    def dollars(self, name: str) -> pd.Series:
        """An amount in $bn, from a file in millions or in billions, named by its file."""
        series = self._treasury_account() if name == "TGA_daily" else self._series(name)
        low, high = _LARGEST[name]
        amounts = series / 1000 if series.max() > high else series
        if not low <= amounts.max() <= high:
            raise InputError(
                f"{series.name}: the largest value, {series.max():g}, is not plausible for {name} "
                "in millions or in billions of dollars. Convert the series to one of the two."
            )
        if _mixes_units(name, series, in_millions=series.max() > high):
            raise InputError(
                f"{series.name}: the values run from {series.min():g} on "
                f"{series.idxmin():%Y-%m-%d} to {series.max():g} on {series.idxmax():%Y-%m-%d}. "
                "Use one unit throughout, and leave missing values blank."
            )
        self.units[name] = f"{'millions' if series.max() > high else 'billions'} of dollars"
        return amounts.round(9)

    def _recent(self, series: pd.Series, path: Path) -> pd.Series:
        recent = series.dropna().loc[self.since :]
        if recent.empty:
            raise InputError(
                f"{path}: the series has no values since {self.since:%B %Y}. Download it again."
            )
        return recent.rename(str(path))

    def _table(self, name: str, expected: tuple[str, ...]) -> Table:
        if (path := self.file(name)) is None:
            raise InputError(
                f"{self.path}: the series {name} is missing. Download it from "
                f"https://fred.stlouisfed.org/series/{name} and save it there as {name}.csv."
            )
        table = read_table(path, self.spelling, expected)
        self.digests[path] = table.digest
        return table

    def _series(self, name: str) -> pd.Series:
        titles = (name, *_OTHER_TITLES.get(name, ()), "value")
        table = self._table(name, titles)
        column = table.find(*titles)
        if column is None:
            date = table.date_column()
            others = [i for i, title in enumerate(table.header) if title and i != date]
            title = table.header[others[0]] if len(others) == 1 else name
            # A lone column will do, unless its title is the id of some other series.
            foreign = title.isupper() and title.isalnum()
            column = table.column(name if foreign else title)
        return self._recent(table.frame({name: column})[name], table.path)

    def _treasury_account(self) -> pd.Series:
        """Closing balances from the Daily Treasury Statement, or from a plain dated series."""
        kinds = ("account_type", "Type of Account")
        table = self._table("TGA_daily", kinds)
        if (kind := table.find(*kinds)) is None:
            return self._series("TGA_daily")

        def balances(accounts: set[str], *titles: str) -> pd.Series:
            wanted = set(map(plain, accounts))
            rows = [i for i, cell in enumerate(table.text(kind)) if plain(cell) in wanted]
            if not rows or (column := table.find(*titles)) is None:
                return pd.Series(np.nan, pd.DatetimeIndex([], dtype="datetime64[ns]"))
            return table.only(rows).frame({"balance": column})["balance"]

        account = "Treasury General Account (TGA)"
        whole = {"Federal Reserve Account", account}
        opening = ("open_today_bal", "Opening Balance Today")
        closing = balances(whole, "close_today_bal", "Closing Balance Today")
        # From April 2022 the closing balance has a row of its own, in the opening-balance column.
        closing = closing.combine_first(balances({f"{account} Closing Balance"}, *opening))
        opened = balances(whole | {f"{account} Opening Balance"}, *opening)
        if len(opened):
            days = business_days(opened.index[0], opened.index[-1])
            inferred = opened.reindex(days).shift(-1).dropna()
            self.from_next_day = inferred.index.difference(closing.dropna().index)
            closing = closing.combine_first(inferred)
        return self._recent(closing, table.path)


def _mixes_units(name: str, series: pd.Series, in_millions: bool) -> bool:
    if name in ("WRBWFRBL", "TLAACBW027SBOG", "GDP"):
        return series[FIRST_INTEREST:].min() < series.max() / 200  # reserves were tiny before
    # The others can be near zero. But they are published in whole millions, and an account that is
    # in use does not grow or shrink 300 times in a day.
    fractional = (((series - series.round()).abs() > 1e-6) & (series < 3000)).mean() > 0.25
    ratios = (series / series.shift()).dropna()
    jumps = name == "TGA_daily" and not ratios.between(1 / 300, 300).all()
    return jumps or (in_millions and fractional)
