"""The tables of markets, banks and counties, built from a folder of public files."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import pandas as pd
from pydantic import Field

from ...errors import InputError
from ...schema import Positive, Settings
from ..tables.files import file_digest, tables_in
from ..tables.reader import read_header
from ..tables.table import Dialect
from . import filings

# The column that tells each kind of file.
_MARKS = {
    "DEPSUMBR": "branches",
    "IDRSSD": "calls",
    "LNLSGR": "financials",
    "action_taken": "mortgages",
    "DAMAGE_PROPERTY": "storms",
    **dict.fromkeys(filings.CROSSWALK_MARKS, "crosswalk"),
}
_SOD = "Summary of Deposits"
_CALL = "Call Reports"
_STORMS = "Storm Events"
_MARKET_COLUMNS = (
    "year", "product", "market", "bank", "quantity", "rate", "branches", "outside", "approximate",
)  # fmt: skip
_Share = Annotated[Positive, Field(lt=1)]


class Assumptions(Settings):
    """What stands in for lending by market, where the public files do not give it."""

    mortgage_share: _Share = 0.25
    """The share of a bank's loans that are taken to be residential mortgages, if its Call Report
    does not say."""
    maturity: Positive = 4.0
    """The life of a loan, in years. A year's new lending is the stock of loans divided by this
    number. The paper's loans last four years."""
    outside_share: _Share = 0.39
    """The share of a state's loan market that borrows nothing. The default is the figure for 2017
    in the paper's Table OA1."""


@dataclass(frozen=True)
class BankTables:
    """The three tables, what was left out of them, notes for a reader, and the files read."""

    markets: pd.DataFrame
    banks: pd.DataFrame
    counties: pd.DataFrame
    dropped: pd.DataFrame
    notes: list[str]
    digests: dict[Path, str]


def _kind_of(path: Path, dialect: Dialect) -> str | None:
    if path.suffix.lower() in (".json", ".md", ".pdf"):
        return None
    marks = read_header(path, dialect, list(_MARKS))
    for mark, kind in _MARKS.items():
        if mark in marks:
            return kind
    return None


def _sort_files(folder: Path, dialect: Dialect) -> tuple[dict[str, list[Path]], list[str]]:
    """A folder's files by their kind, and a note on any that are of none."""
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. Name the folder of the FDIC's files.")
    files: dict[str, list[Path]] = defaultdict(list)
    others: list[Path] = []
    for file in sorted(folder.iterdir()):
        if not file.is_file() or file.name.startswith((".", "~$")):
            continue
        for path in tables_in(file):
            kind = _kind_of(path, dialect)
            if kind is None:
                others.append(path)
            else:
                files[kind].append(path)
    if not files["branches"]:
        raise InputError(
            f"{folder}: no file is a Summary of Deposits, with a column DEPSUMBR. Get one with "
            "`reserveflow fetch --deposits YEAR`, or from the FDIC's site."
        )
    notes = []
    if others:
        names = ", ".join(path.name for path in others[:5])
        notes.append(f"These files are not read, because they have no known layout: {names}.")
    return files, notes


def lending_remedy(folder: Path, year: float) -> str:
    """Which file gives banks' lending, and where to get it."""
    return (
        'At https://cdr.ffiec.gov/public/PWS/DownloadBulkData.aspx choose "Call Reports -- Single '
        f'Period", 06/30/{year:.0f} and "Tab Delimited", and save the zip file in {folder}.'
    )


def _codes(values: pd.Series, width: int = 0) -> pd.Series:
    return values.astype(int).astype(str).str.zfill(width).astype(object)


def _join_without_overlap(
    parts: dict[Path, pd.DataFrame], keys: list[str], what: str
) -> pd.DataFrame:
    """The rows of several files together, unless two files share a row's `keys` and number."""
    table = pd.concat(
        [part.assign(file=str(path)) for path, part in parts.items()], ignore_index=True
    )
    numbered = table[table["number"] != ""].drop_duplicates([*keys, "number", "file"])
    twice = numbered.duplicated([*keys, "number"], keep=False)
    if twice.any():
        names = " and ".join(numbered.loc[twice, "file"].unique()[:2])
        raise InputError(f"{names} hold the same {what}. Remove one of the files.")
    return table


def _network(
    files: list[Path], years: Sequence[int], dialect: Dialect, dropped: filings.DroppedRows
) -> pd.DataFrame:
    """Deposits and branches by year, bank and county."""
    parts = {path: filings.read_branches(path, dialect) for path in files}
    branches = _join_without_overlap(parts, ["year", "bank"], "branches")
    held = sorted(branches["year"].dropna().astype(int).unique().tolist())
    absent = sorted(set(years) - set(held))
    if absent:
        raise InputError(
            f"{files[0].parent}: there is no Summary of Deposits for {absent[0]}. Add it, "
            f"or choose from {', '.join(map(str, held))}."
        )
    unwanted_years = set(held) - set(years) if years else set()
    branches = branches[~branches["year"].isin(unwanted_years)]
    for reason, wrong in (
        ("a branch that is listed again", branches.duplicated() & (branches["number"] != "")),
        ("a foreign bank's branch", branches["foreign"]),
        ("no deposits, or they are booked at another branch", ~(branches["quantity"] > 0)),
        ("no year, county or RSSD", ~(branches[["year", "county", "bank"]] > 0).all(axis=1)),
    ):
        branches = dropped.drop(branches, wrong[branches.index], _SOD, reason)
    if branches.empty:
        raise InputError(
            f"{files[0]}: no branch has deposits, a county and an RSSD. Download it again."
        )
    grouped = branches.groupby(["year", "bank", "county"], as_index=False)
    return grouped.agg(quantity=("quantity", "sum"), branches=("quantity", "size"))


def _banks(
    network: pd.DataFrame, sheets: pd.DataFrame, dropped: filings.DroppedRows, notes: list[str]
) -> pd.DataFrame:
    """Each year's banks, with their number of branches and the mean of their reports."""
    branches = network.groupby(["year", "bank"], as_index=False)["branches"].sum()
    years = []
    for year, banks in branches.groupby("year"):
        reports = _reports_for(year, sheets, notes)
        means = reports.drop(columns="date").groupby("bank", as_index=False).mean()
        no_branches = ~means["bank"].isin(banks["bank"])
        dropped.record(
            means.loc[no_branches, "lending"], _CALL, "lending of a bank with no branch deposits"
        )
        no_report = ~banks["bank"].isin(means["bank"])
        if no_report.any():
            notes.append(
                f"In {year:.0f}, {no_report.sum():,} of {len(banks):,} banks have no Call Report, "
                "so only their deposits are known."
            )
        years.append(banks.merge(means, how="left"))
    return pd.concat(years, ignore_index=True)


def _reports_for(year: float, sheets: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """A year's balance sheets, or else those nearest to its end of June, within two years."""
    reports = sheets[sheets["date"].dt.year == year]
    gaps = (sheets["date"] - pd.Timestamp(int(year), 6, 30)).abs()
    if reports.empty and gaps.min() <= pd.Timedelta(days=731):
        reports = sheets[gaps == gaps.min()]
        date = reports["date"].iloc[0]
        notes.append(f"The Call Reports of {date:%Y-%m-%d} stand in for {year:.0f}.")
    return reports


def _balance_sheets(files: dict[str, list[Path]], dialect: Dialect) -> pd.DataFrame:
    """From the Call Reports, and from the FDIC's totals for the years that have none."""
    parts = [filings.read_call_items(path, dialect) for path in files["calls"]]
    sheets = filings.balance_sheets(parts or [filings.no_call_items()])
    reported = sheets["date"].dt.year
    for path in files["financials"]:
        totals = filings.read_financials(path, dialect)
        sheets = pd.concat([sheets, totals[~totals["date"].dt.year.isin(reported)]])
    return sheets.reset_index(drop=True)


def _linked_banks(loans: pd.DataFrame, links: pd.DataFrame) -> pd.Series:
    """The RSSD of each lender: from its own year's link, or else from its only one.

    Agencies must agree where both the loans and the link name one.
    """
    found = loans[["year", "lender", "agency"]].reset_index()
    found = found.merge(links, on="lender", suffixes=("", "_linked"))
    unnamed = (found["agency"] == "") | (found["agency_linked"] == "")
    found = found[unnamed | (found["agency"] == found["agency_linked"])]
    banks = pd.Series(float("nan"), loans.index)
    same_year = found[found["year"] == found["year_linked"]]
    for candidates in (same_year, found):
        linked = candidates.groupby("index")["bank"]
        banks = banks.fillna(linked.first().where(linked.nunique() == 1))
    return banks


def _originations(
    files: dict[str, list[Path]],
    banks: pd.DataFrame,
    dialect: Dialect,
    dropped: filings.DroppedRows,
) -> pd.DataFrame:
    """HMDA's mortgages by year, bank and county."""
    keys = ["year", "bank", "county"]
    if not files["mortgages"]:
        return pd.DataFrame(columns=[*keys, "quantity"], dtype=float)
    loans = pd.concat(
        [filings.read_mortgages(path, dialect, dropped) for path in files["mortgages"]],
        ignore_index=True,
    )
    loans["bank"] = float("nan")
    if files["crosswalk"]:
        links = pd.concat([filings.read_crosswalk(path, dialect) for path in files["crosswalk"]])
        loans["bank"] = _linked_banks(loans, links)
    other_year = ~loans["year"].isin(banks["year"])
    loans = dropped.drop(
        loans, other_year, "HMDA", "totals by lender and county, in a year with no deposits"
    )
    unlinked = loans["bank"].isna()
    loans = dropped.drop(
        loans, unlinked, "HMDA", "totals of lenders that no crosswalk gives an RSSD"
    )
    no_branches = ~_bank_is_in(loans, banks)
    loans = dropped.drop(loans, no_branches, "HMDA", "totals of lenders with no branch deposits")
    return loans.groupby(keys, as_index=False)["quantity"].sum()


def _bank_is_in(rows: pd.DataFrame, others: pd.DataFrame) -> pd.Series:
    """Whether `others` has each row's bank in the same year."""
    own_pairs = pd.MultiIndex.from_frame(rows[["year", "bank"]])
    other_pairs = pd.MultiIndex.from_frame(others[["year", "bank"]])
    return pd.Series(own_pairs.isin(other_pairs), rows.index)


def _approximate_lending(
    network: pd.DataFrame, banks: pd.DataFrame, assume: Assumptions
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """New mortgages by county, and other new loans by state, in proportion to a bank's deposits.

    The state's code is in the column `county`.
    """
    rows = network.merge(banks[["year", "bank", "lending", "mortgages"]], how="left")
    bank_deposits = rows.groupby(["year", "bank"])["quantity"].transform("sum")
    yearly_share = rows["quantity"] / bank_deposits / assume.maturity
    mortgage_stock = rows["mortgages"].fillna(assume.mortgage_share * rows["lending"])
    other_stock = rows["lending"] - mortgage_stock
    keys = rows[["year", "bank", "county"]].assign(approximate=1)
    mortgages = keys.assign(quantity=yearly_share * mortgage_stock)

    loans = keys.assign(county=rows["county"] // 1000, quantity=yearly_share * other_stock)
    loans = loans.groupby(list(keys.columns), as_index=False)["quantity"].sum()
    loans = loans.query("quantity > 0")
    state_total = loans.groupby(["year", "county"])["quantity"].transform("sum")
    outside = state_total * assume.outside_share / (1 - assume.outside_share)
    return mortgages, loans.assign(outside=outside)


def _markets(
    network: pd.DataFrame, banks: pd.DataFrame, originated: pd.DataFrame, assume: Assumptions
) -> pd.DataFrame:
    """Each bank's quantity of each product in each market, approximated where no file gives it."""
    mortgages, loans = _approximate_lending(network, banks, assume)
    mortgages = mortgages[~_bank_is_in(mortgages, originated)]
    products = [
        network.assign(product="deposits", market=_codes(network["county"], width=5)),
        originated.assign(product="mortgages", market=_codes(originated["county"], width=5)),
        mortgages.assign(product="mortgages", market=_codes(mortgages["county"], width=5)),
        loans.assign(product="loans", market=_codes(loans["county"], width=2)),
    ]
    markets = pd.concat(products, ignore_index=True).query("quantity > 0")
    approximate = markets["approximate"].fillna(0).astype(int)
    markets = markets.assign(approximate=approximate, rate=float("nan"))
    return markets[list(_MARKET_COLUMNS)]


def _counties(
    files: list[Path], dialect: Dialect, dropped: filings.DroppedRows, notes: list[str]
) -> pd.DataFrame:
    """The damage of storms by year and county, in dollars."""
    if not files:
        return pd.DataFrame(columns=["year", "market", "damage"])
    parts = {path: filings.read_storms(path, dialect) for path in files}
    events = _join_without_overlap(parts, [], "events")
    for year, months in events.groupby("year")["month"].nunique().items():
        if months < 12:
            notes.append(f"The Storm Events cover only {months} months of {year:.0f}.")
    unreadable = events["quantity"].isna()
    events = dropped.drop(events, unreadable, _STORMS, "damage that cannot be read")
    no_county = events[["year", "county"]].isna().any(axis=1)
    events = dropped.drop(events, no_county, _STORMS, "in a zone, or in no county")
    sums = events.groupby(["year", "county"], as_index=False)["quantity"].sum()
    return pd.DataFrame(
        {
            "year": sums["year"].astype(int),
            "market": _codes(sums["county"], width=5),
            "damage": (1e6 * sums["quantity"]).round(2),
        }
    )


def _refuse_copies(mortgage_files: list[Path], digests: dict[Path, str]) -> None:
    """Loans have no numbers by which to find an overlap, so whole files are compared."""
    seen: dict[str, Path] = {}
    for path in mortgage_files:
        digest = digests[path]
        if digest in seen:
            raise InputError(
                f"{seen[digest]} and {path} hold the same loans. Remove one of the files."
            )
        seen[digest] = path


def _lending_notes(markets: pd.DataFrame, folder: Path, assume: Assumptions) -> list[str]:
    """The years that have no lending, and how lending was approximated if it was."""
    notes = []
    years_with_lending = set(markets.query("product != 'deposits'")["year"])
    for year in sorted(set(markets["year"]) - years_with_lending):
        notes.append(f"No file gives banks' lending in {year:.0f}. {lending_remedy(folder, year)}")
    if markets["approximate"].any():
        notes.append(
            "APPROXIMATION: where no file gives lending by market, a bank's lending is spread "
            "over its branch markets in proportion to its deposits. A year's new lending is "
            f"1/{assume.maturity:g} of the stock, and the outside option is "
            f"{assume.outside_share:.0%} of each state's loan market. Mortgages are "
            f"{assume.mortgage_share:.0%} of loans where a report does not split them."
        )
    return notes


def _with_final_keys(table: pd.DataFrame) -> pd.DataFrame:
    """Years as whole numbers, and banks' RSSDs as text."""
    table = table.assign(year=table["year"].astype(int), bank=_codes(table["bank"]))
    return table.reset_index(drop=True)


def build_tables(
    folder: Path, years: Sequence[int], assume: Assumptions, dialect: Dialect, damage: bool
) -> BankTables:
    """Files are known by their columns, whatever their names. With no `years`, all are kept."""
    files, notes = _sort_files(folder, dialect)
    if not damage:
        files["storms"] = []
    digests = {path: file_digest(path) for paths in files.values() for path in paths}
    _refuse_copies(files["mortgages"], digests)

    dropped = filings.DroppedRows()
    network = _network(files["branches"], years, dialect, dropped)
    sheets = _balance_sheets(files, dialect)
    banks = _banks(network, sheets, dropped, notes)
    originated = _originations(files, banks, dialect, dropped)
    markets = _markets(network, banks, originated, assume)
    counties = _counties(files["storms"], dialect, dropped, notes)

    notes += _lending_notes(markets, folder, assume)
    left_out = dropped.frame()
    for row in left_out.itertuples():
        notes.append(
            f"Left out of {row.source}: {row.rows:,} rows (${row.amount:,.0f}mn): {row.reason}."
        )
    return BankTables(
        markets=_with_final_keys(markets),
        banks=_with_final_keys(banks.drop(columns="mortgages")),
        counties=counties,
        dropped=left_out,
        notes=notes,
        digests=digests,
    )
