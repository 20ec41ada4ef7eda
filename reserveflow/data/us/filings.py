"""Readers of the public files on banks, as they are published. Amounts come out in $mn."""

import re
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
_CALL_CODES = [code for codes in _CALL_ITEMS.values() for code in codes]
_CALL_COLUMNS = ["RCON2200", "RCFN2200", "RIAD4230"] + [
    prefix + code for code in _CALL_CODES for prefix in ("RCFD", "RCON")
]
# The FDIC's names for loans, home loans, deposits, cash, securities, and funds sold with repos.
FINANCIALS = ("LNLSGR", "LNRERES", "DEP", "CHBAL", "SC", "FREPO")
CROSSWALK_MARKS = ("rssd", "respondent_rssd", "respondent_rssd_id")
_CALL_DATE = "Reporting Period End Date"
_NEW_LIMIT = pd.Timestamp("2009-09-30")  # from when reports count $250,000 an account, not $100,000
_MORTGAGE_COLUMNS = (
    "action_taken", "as_of_year", "activity_year", "respondent_id", "lei", "agency_code",
    "state_code", "county_code", "loan_amount_000s", "loan_amount",
)  # fmt: skip
_SCALES = {"": 1.0, "H": 1e2, "K": 1e3, "M": 1e6, "B": 1e9}
_TERRITORIES = {96: 78, 97: 60, 98: 66, 99: 72}  # NOAA's state codes, and the FIPS ones


@dataclass
class _Tally:
    rows: int = 0
    amount: float = 0.0  # $mn


@dataclass
class DroppedRows:
    """What was left out of each source, and why."""

    tallies: dict[tuple[str, str], _Tally] = field(default_factory=dict)

    def record(self, amounts: pd.Series, source: str, reason: str) -> None:
        """Count some rows as left out, with their amounts."""
        if amounts.empty:
            return
        tally = self.tallies.setdefault((source, reason), _Tally())
        tally.rows += len(amounts)
        tally.amount += float(amounts.sum())

    def drop(self, frame: pd.DataFrame, wrong: pd.Series, source: str, reason: str) -> pd.DataFrame:
        """The rows that are not wrong. The others are recorded, with their column `quantity`."""
        self.record(frame.loc[wrong, "quantity"], source, reason)
        return frame[~wrong]

    def frame(self) -> pd.DataFrame:
        """One row for each source and reason."""
        rows = [
            (source, reason, tally.rows, tally.amount)
            for (source, reason), tally in self.tallies.items()
        ]
        return pd.DataFrame(rows, columns=["source", "reason", "rows", "amount"])


def _numbers(table: Table, *names: str) -> pd.Series:
    """These files hold whole numbers, so neither 1,234 nor 1.234 is a fraction."""
    column = table.column(*names)
    cells = table.columns[column]
    if table.dialect.decimal is None and decimal_mark(cells) is None:
        points = pc.any(pc.match_substring_regex(cells, r"\.\d{3}$")).as_py()
        table = replace(table, dialect=Dialect(decimal="," if points else "."))
    return pd.Series(table.numbers(column))


def _text(table: Table, *names: str) -> pd.Series:
    return pd.Series(table.text(table.column(*names)))


def _optional_text(table: Table, name: str) -> pd.Series:
    """The cells of a column, which are all blank if the table lacks it."""
    column = table.find(name)
    cells = "" if column is None else table.text(column)
    return pd.Series(cells, range(len(table)))


def _pieces(path: Path, dialect: Dialect, names: Sequence[str]) -> list[Table]:
    tables = list(read_pieces(path, dialect, names))
    if not tables:
        raise no_rows(path)
    return tables


def read_branches(path: Path, dialect: Dialect) -> pd.DataFrame:
    """The FDIC's Summary of Deposits: one row for each branch and year."""
    names = ["DEPSUMBR", "YEAR", "RSSDID", "STCNTYBR", "BKCLASS", "BRNUM"]
    parts = []
    for table in _pieces(path, dialect, names):
        columns = {
            "quantity": _numbers(table, "DEPSUMBR") / 1e3,
            "year": _numbers(table, "YEAR"),
            "bank": _numbers(table, "RSSDID"),
            "county": _numbers(table, "STCNTYBR"),
            "foreign": _optional_text(table, "BKCLASS").str.upper() == "OI",
            "number": _optional_text(table, "BRNUM").str.removesuffix(".0"),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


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
        banks = table.text(table.column("IDRSSD"))
        table = table.only([row for row, bank in enumerate(banks) if bank])
        dates = _report_dates(table, path)
        items = {
            name: _numbers(table, name) / 1e3
            for name in _CALL_COLUMNS
            if table.find(name) is not None
        }
        parts.append(pd.DataFrame({"bank": _numbers(table, "IDRSSD"), "date": dates, **items}))
    return pd.concat(parts)


def _report_dates(table: Table, path: Path) -> pd.DatetimeIndex | pd.Timestamp:
    """The date of each report, or else the one in the name of the file or of its folder."""
    column = table.find(_CALL_DATE)
    if column is not None:
        return table.dates(column)
    match = re.search(r"(03|06|09|12)(3[01])(\d{4})", path.name + path.parent.name)
    if not match:
        raise InputError(f"{path}: there is no date. Put it in the file's name, as in 03312017.")
    month, day, year = match.groups()
    return pd.Timestamp(f"{year}-{month}-{day}")


def balance_sheets(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Each bank's sheet at each date. A consolidated item (RCFD) comes before a domestic one."""
    items = pd.concat(parts).groupby(["date", "bank"]).first().reindex(columns=_CALL_COLUMNS)
    for prefix in ("RCFD", "RCON"):  # JJ34 replaces 1754 from 2019
        items[f"{prefix}1754"] = items[f"{prefix}1754"].fillna(items[f"{prefix}JJ34"])
    sheets = pd.DataFrame({"deposits": items[["RCON2200", "RCFN2200"]].sum(axis=1, min_count=1)})
    for name, codes in _CALL_ITEMS.items():
        values = [
            items[f"RCFD{code}"].fillna(items[f"RCON{code}"]) for code in codes if code != "JJ34"
        ]
        sheets[name] = pd.concat(values, axis=1).sum(axis=1, min_count=1)
    sheets = sheets.reset_index()
    provision_to_date = items["RIAD4230"].to_numpy()
    yearly_provision = provision_to_date * 4 / sheets["date"].dt.quarter
    sheets["provision"] = yearly_provision / sheets["lending"].where(sheets["lending"] > 0)
    limit = np.where(sheets["date"] >= _NEW_LIMIT, 250, 100)  # counts were divided by 1,000 too
    insured = sheets["small_accounts"] + limit * sheets["large_accounts"]
    sheets["insured"] = insured / sheets["liabilities"].replace(0, np.nan)
    return sheets.drop(columns=["small_accounts", "large_accounts", "liabilities"])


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


def read_mortgages(path: Path, dialect: Dialect, dropped: DroppedRows) -> pd.DataFrame:
    """HMDA's loans in either layout, summed by year, lender and county."""
    keys = ["year", "lender", "agency", "county"]
    parts = []
    for table in read_pieces(path, dialect, _MORTGAGE_COLUMNS):
        loans = _applications(table)
        not_originated = _numbers(table, "action_taken") != 1
        loans = dropped.drop(loans, not_originated, "HMDA", "not originated")
        blank = loans.isna().any(axis=1) | ~(loans["quantity"] > 0)
        loans = dropped.drop(loans, blank, "HMDA", "no county, year or amount")
        parts.append(loans.groupby(keys, as_index=False)["quantity"].sum())
    if not parts:
        raise no_rows(path)
    return pd.concat(parts).groupby(keys, as_index=False)["quantity"].sum()


def _applications(table: Table) -> pd.DataFrame:
    """HMDA's rows. The old layout has thousands of dollars, and numbers counties within a state."""
    old_layout = table.find("loan_amount_000s") is not None
    county = _numbers(table, "county_code")
    year = _numbers(table, "as_of_year", "activity_year")
    lender = lender_ids(_text(table, "respondent_id", "lei"))
    agency = lender_ids(_optional_text(table, "agency_code"))
    if old_layout:
        county = 1000 * _numbers(table, "state_code") + county
    units_in_a_million = 1e3 if old_layout else 1e6
    quantity = _numbers(table, "loan_amount_000s", "loan_amount") / units_in_a_million
    return pd.DataFrame(
        {"year": year, "lender": lender, "agency": agency, "county": county, "quantity": quantity}
    )


def read_crosswalk(path: Path, dialect: Dialect) -> pd.DataFrame:
    """Each HMDA lender's RSSD, by agency and by year too if the file has those columns."""
    mark = next(name for name in CROSSWALK_MARKS if read_header(path, dialect, [name]))
    names = [mark, "respondent_id", "lei", "agency_code", "activity_year", "as_of_year"]
    parts = []
    for table in _pieces(path, dialect, names):
        links = pd.DataFrame({"bank": _numbers(table, mark), "year": np.nan})
        if table.find("activity_year", "as_of_year") is not None:
            links["year"] = _numbers(table, "activity_year", "as_of_year")
        table.column("respondent_id", "lei")  # an error if there is neither
        # An LEI is unique, whereas two agencies may give out the same respondent id.
        agency = lender_ids(_optional_text(table, "agency_code"))
        lei = lender_ids(_optional_text(table, "lei"))
        respondent = lender_ids(_optional_text(table, "respondent_id"))
        parts.append(links.assign(lender=lei, agency=""))
        parts.append(links.assign(lender=respondent, agency=agency))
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
        damage = _damage(_text(table, "DAMAGE_PROPERTY"))
        state = _numbers(table, "STATE_FIPS").replace(_TERRITORIES)
        place = _numbers(table, "CZ_FIPS")
        is_county = (_text(table, "CZ_TYPE").str.upper() == "C") & (place > 0)
        year, month = divmod(_numbers(table, "BEGIN_YEARMONTH"), 100)
        columns = {
            "year": year,
            "month": month,
            "county": (1000 * state + place).where(is_county),
            "quantity": damage,
            "number": _optional_text(table, "EVENT_ID"),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _damage(cells: pd.Series) -> pd.Series:
    """Dollars that are written as 10.00K or .5M, in $mn. A blank is zero."""
    text = cells.str.upper().replace("", "0")
    parts = text.str.extract(r"^(?P<number>\d*\.?\d+|\d+\.) ?(?P<scale>[HKMB]?)$")
    return parts["number"].astype(float) * parts["scale"].map(_SCALES).astype(float) / 1e6
