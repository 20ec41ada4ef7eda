"""Readers of the public files on banks, as they are published. Amounts come out in $mn."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ...errors import InputError
from ..tables.cells import decimal_mark
from ..tables.header import no_rows
from ..tables.reader import read_header, read_pieces
from ..tables.table import Dialect, Table

_CALL_ITEMS = {
    "lending": ("B528", "5369"),
    "mortgages": ("1797", "5367", "5368"),
    "securities": ("0071", "0081", "1754", "JJ34", "1773", "B987", "B989"),
    "liabilities": ("2948",),
    "small_accounts": ("F049", "F045"),
    "large_accounts": ("F052", "F048"),
}
_CALL_COLUMNS = ["RCON2200", "RCFN2200", "RIAD4230"] + [
    prefix + code for codes in _CALL_ITEMS.values() for code in codes for prefix in ("RCFD", "RCON")
]
# The FDIC's names for loans, home loans, deposits, cash, securities, and funds sold with repos.
FINANCIALS = ("LNLSGR", "LNRERES", "DEP", "CHBAL", "SC", "FREPO")
CROSSWALK_MARKS = ("rssd", "respondent_rssd", "respondent_rssd_id")
_CALL_DATE = "Reporting Period End Date"
_NEW_LIMIT = pd.Timestamp("2009-09-30")  # from when reports count $250,000 an account, not $100,000
_SCALES = {"": 1.0, "H": 1e2, "K": 1e3, "M": 1e6, "B": 1e9}
_TERRITORIES = {96: 78, 97: 60, 98: 66, 99: 72}  # NOAA's state codes, and the FIPS ones


@dataclass
class Losses:
    """What was left out of each source, and why: a count of rows, and their $mn."""

    entries: dict[tuple[str, str], np.ndarray] = field(
        default_factory=lambda: defaultdict(lambda: np.zeros(2))
    )

    def drop(
        self, frame: pd.DataFrame, wrong: pd.Series, source: str, reason: str, amount: str
    ) -> pd.DataFrame:
        """The rows that are not wrong."""
        if wrong.any():
            self.entries[source, reason] += wrong.sum(), frame.loc[wrong, amount].sum()
        return frame[~wrong]

    def frame(self) -> pd.DataFrame:
        """One row for each source and reason."""
        rows = [(*key, int(count), total) for key, (count, total) in self.entries.items()]
        return pd.DataFrame(rows, columns=["source", "reason", "rows", "amount"])


def _numbers(table: Table, *names: str) -> pd.Series:
    """These files hold whole numbers, so neither 1,234 nor 1.234 is a fraction."""
    column = table.column(*names)
    cells = table.columns[column]
    if table.dialect.decimal is None and decimal_mark(cells) is None:
        points = pc.any(pc.match_substring_regex(cells, r"\.\d{3}$")).as_py()
        table = replace(table, dialect=Dialect(decimal="," if points else "."))
    return pd.Series(table.numbers(column))


def _optional(table: Table, name: str) -> pd.Series:
    return pd.Series("" if (i := table.find(name)) is None else table.text(i), range(len(table)))


def _pieces(path: Path, dialect: Dialect, names: Sequence[str]) -> list[Table]:
    if not (tables := list(read_pieces(path, dialect, names))):
        raise no_rows(path)
    return tables


def read_branches(path: Path, dialect: Dialect) -> pd.DataFrame:
    """The FDIC's Summary of Deposits: one row for each branch and year."""
    names = {"quantity": "DEPSUMBR", "year": "YEAR", "bank": "RSSDID", "county": "STCNTYBR"}
    parts = [
        pd.DataFrame({key: _numbers(table, name) for key, name in names.items()}).assign(
            foreign=_optional(table, "BKCLASS").str.upper() == "OI",
            number=_optional(table, "BRNUM").str.removesuffix(".0"),
        )
        for table in _pieces(path, dialect, [*names.values(), "BKCLASS", "BRNUM"])
    ]
    return pd.concat(parts, ignore_index=True).eval("quantity = quantity / 1000")


def no_call_items() -> pd.DataFrame:
    """What `read_call_items` gives for a file with no item."""
    return pd.DataFrame({"bank": pd.Series(dtype=float), "date": pd.Series(dtype="datetime64[ns]")})


def read_call_items(path: Path, dialect: Dialect) -> pd.DataFrame:
    """One part of the FFIEC's bulk Call Reports: the items that it has, by date and bank."""
    if not read_header(path, dialect, _CALL_COLUMNS):  # most schedules have none of the items
        return no_call_items()
    parts = []
    for table in _pieces(path, dialect, ["IDRSSD", _CALL_DATE, *_CALL_COLUMNS]):
        # The second header row describes the items, and names no bank.
        table = table.only([i for i, cell in enumerate(table.text(table.column("IDRSSD"))) if cell])
        if (column := table.find(_CALL_DATE)) is not None:
            dates = table.dates(column)
        elif named := re.search(r"(03|06|09|12)(3[01])(\d{4})", path.name + path.parent.name):
            dates = pd.Timestamp(f"{named[3]}-{named[1]}-{named[2]}")
        else:
            raise InputError(
                f"{path}: there is no date. Put it in the file's name, as in 03312017."
            )
        items = {
            name: _numbers(table, name) / 1e3
            for name in _CALL_COLUMNS
            if table.find(name) is not None
        }
        parts.append(pd.DataFrame({"bank": _numbers(table, "IDRSSD"), "date": dates, **items}))
    return pd.concat(parts)


def balance_sheets(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Each bank's sheet at each date. A consolidated item (RCFD) comes before a domestic one."""
    items = pd.concat(parts).groupby(["date", "bank"]).first().reindex(columns=_CALL_COLUMNS)
    items["RCFD1754"], items["RCON1754"] = (  # one item replaces the other from 2019
        items[f"{prefix}1754"].fillna(items.pop(f"{prefix}JJ34")) for prefix in ("RCFD", "RCON")
    )
    sheets = pd.DataFrame({"deposits": items[["RCON2200", "RCFN2200"]].sum(axis=1, min_count=1)})
    for name, codes in _CALL_ITEMS.items():
        values = [
            items[f"RCFD{code}"].fillna(items[f"RCON{code}"]) for code in codes if code != "JJ34"
        ]
        sheets[name] = pd.concat(values, axis=1).sum(axis=1, min_count=1)
    sheets = sheets.reset_index()
    yearly = items["RIAD4230"].to_numpy() * 4 / sheets["date"].dt.quarter  # it is the year to date
    sheets["provision"] = yearly / sheets["lending"].where(sheets["lending"] > 0)
    limit = np.where(sheets["date"] >= _NEW_LIMIT, 250, 100)  # counts were divided by 1,000 too
    insured = sheets.pop("small_accounts") + limit * sheets.pop("large_accounts")
    return sheets.assign(insured=insured / sheets.pop("liabilities").replace(0, np.nan))


def read_financials(path: Path, dialect: Dialect) -> pd.DataFrame:
    """The FDIC's totals from the Call Reports, as `balance_sheets` gives them, less the ratios."""
    parts = []
    for table in _pieces(path, dialect, [*FINANCIALS, "RSSDID", "REPDTE"]):
        amounts = pd.DataFrame({name: _numbers(table, name) / 1e3 for name in FINANCIALS})
        sheets = {
            "date": table.dates(table.column("REPDTE")),
            "bank": _numbers(table, "RSSDID"),
            "deposits": amounts["DEP"],
            "lending": amounts["LNLSGR"],
            "mortgages": amounts["LNRERES"],
            "securities": amounts[["CHBAL", "SC", "FREPO"]].sum(axis=1, min_count=1),
        }
        parts.append(pd.DataFrame(sheets))
    return pd.concat(parts, ignore_index=True)


def lender_ids(cells: pd.Series) -> pd.Series:
    """HMDA's identifiers, less the leading zeros that a spreadsheet drops."""
    return cells.str.upper().str.removesuffix(".0").str.lstrip("0")


def read_mortgages(path: Path, dialect: Dialect, losses: Losses) -> pd.DataFrame:
    """HMDA's loans in either layout, summed by year, lender and county."""
    names = ["action_taken", "as_of_year", "activity_year", "respondent_id", "lei", "agency_code",
             "state_code", "county_code", "loan_amount_000s", "loan_amount"]  # fmt: skip
    keys, parts = ["year", "lender", "agency", "county"], []
    for table in read_pieces(path, dialect, names):
        old, county = table.find("loan_amount_000s") is not None, _numbers(table, "county_code")
        loans = pd.DataFrame(
            {
                "year": _numbers(table, "as_of_year", "activity_year"),
                "lender": lender_ids(pd.Series(table.text(table.column("respondent_id", "lei")))),
                "agency": lender_ids(_optional(table, "agency_code")),
                "county": 1000 * _numbers(table, "state_code") + county if old else county,
                "quantity": _numbers(table, "loan_amount_000s", "loan_amount")
                / (1e3 if old else 1e6),
            }
        )
        loans = losses.drop(
            loans, _numbers(table, "action_taken") != 1, "HMDA", "not originated", "quantity"
        )
        blank = loans.isna().any(axis=1) | ~(loans["quantity"] > 0)
        loans = losses.drop(loans, blank, "HMDA", "no county, year or amount", "quantity")
        parts.append(loans.groupby(keys, as_index=False)["quantity"].sum())
    if not parts:
        raise no_rows(path)
    return pd.concat(parts).groupby(keys, as_index=False)["quantity"].sum()


def read_crosswalk(path: Path, dialect: Dialect) -> pd.DataFrame:
    """Each HMDA lender's RSSD, by agency and by year too if the file has those columns."""
    mark = next(name for name in CROSSWALK_MARKS if read_header(path, dialect, [name]))
    names = [mark, "respondent_id", "lei", "agency_code", "activity_year", "as_of_year"]
    parts = []
    for table in _pieces(path, dialect, names):
        links = pd.DataFrame({"bank": _numbers(table, mark), "year": np.nan})
        if table.find("activity_year", "as_of_year") is not None:
            links["year"] = _numbers(table, "activity_year", "as_of_year")
        table.column("respondent_id", "lei")
        # An LEI is unique, whereas two agencies may give out the same respondent id.
        agency = lender_ids(_optional(table, "agency_code"))
        parts.append(links.assign(lender=lender_ids(_optional(table, "lei")), agency=""))
        parts.append(
            links.assign(lender=lender_ids(_optional(table, "respondent_id")), agency=agency)
        )
    links = pd.concat(parts).drop_duplicates()
    links = links[(links["bank"] > 0) & (links["lender"] != "")]  # the panel has -1 for no RSSD
    twice = links.loc[links.duplicated(["year", "lender", "agency"]), "lender"]
    if len(twice):
        raise InputError(f"{path}: lender {twice.iloc[0]} has two RSSDs. Keep one row for it.")
    return links


def read_storms(path: Path, dialect: Dialect) -> pd.DataFrame:
    """NOAA's Storm Events. `county` is NaN for a zone, and `quantity` for unreadable damage."""
    names = ["DAMAGE_PROPERTY", "BEGIN_YEARMONTH", "STATE_FIPS", "CZ_TYPE", "CZ_FIPS", "EVENT_ID"]
    parts = []
    for table in _pieces(path, dialect, names):
        text = pd.Series(table.text(table.column("DAMAGE_PROPERTY"))).str.upper().replace("", "0")
        number, scale = text.str.extract(r"^(\d*\.?\d+|\d+\.) ?([HKMB]?)$").T.to_numpy()
        state, place = (
            _numbers(table, "STATE_FIPS").replace(_TERRITORIES),
            _numbers(table, "CZ_FIPS"),
        )
        county = (pd.Series(table.text(table.column("CZ_TYPE"))).str.upper() == "C") & (place > 0)
        year, month = divmod(_numbers(table, "BEGIN_YEARMONTH"), 100)
        damage = pd.Series(number).astype(float) * pd.Series(scale).map(_SCALES).astype(float) / 1e6
        columns = {"year": year, "month": month, "county": (1000 * state + place).where(county)}
        parts.append(
            pd.DataFrame(columns | {"quantity": damage, "number": _optional(table, "EVENT_ID")})
        )
    return pd.concat(parts, ignore_index=True)
