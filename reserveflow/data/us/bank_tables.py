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
_SOD, _CALL, _STORMS = "Summary of Deposits", "Call Reports", "Storm Events"
_Share = Annotated[Positive, Field(lt=1)]


class Assumptions(Settings):
    """What stands in for lending by market, where the public files do not give it."""

    mortgage_share: _Share = 0.25
    """Residential mortgages as a share of a bank's loans, if its Call Report does not split
    them."""
    maturity: Positive = 4.0
    """Years. A year's new lending is the stock divided by this. The paper's loans last four."""
    outside_share: _Share = 0.39
    """The share of a state's loan market that borrows nothing. This is Table OA1's for 2017."""


@dataclass(frozen=True)
class BankTables:
    """The three tables, what was left out of them, what a reader should know, and the files
    read."""

    markets: pd.DataFrame
    banks: pd.DataFrame
    counties: pd.DataFrame
    dropped: pd.DataFrame
    notes: list[str]
    digests: dict[Path, str]


def _sort_files(folder: Path, dialect: Dialect) -> tuple[dict[str, list[Path]], list[str]]:
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. Name the folder of the FDIC's files.")
    files: dict[str, list[Path]] = defaultdict(list)
    others: list[Path] = []
    for file in sorted(folder.iterdir()):
        if not file.is_file() or file.name.startswith((".", "~$")):
            continue
        for path in tables_in(file):
            known = path.suffix.lower() not in (".json", ".md", ".pdf")
            marks = read_header(path, dialect, list(_MARKS)) if known else set()
            kind = next((kind for mark, kind in _MARKS.items() if mark in marks), None)
            (files[kind] if kind else others).append(path)
    if not files["branches"]:
        raise InputError(
            f"{folder}: no file is a Summary of Deposits, with a column DEPSUMBR. Get one with "
            "`reserveflow fetch --deposits YEAR`, or from the FDIC's site."
        )
    names = ", ".join(path.name for path in others[:5])
    return files, [f"Not read, as they are of no known layout: {names}."] if others else []


def lending_remedy(folder: Path, year: float) -> str:
    """Which file gives banks' lending, and where to get it."""
    return (
        'At https://cdr.ffiec.gov/public/PWS/DownloadBulkData.aspx choose "Call Reports -- Single '
        f'Period", 06/30/{year:.0f} and "Tab Delimited", and save the zip file in {folder}.'
    )


def _codes(values: pd.Series, width: int = 0) -> pd.Series:
    return values.astype(int).astype(str).str.zfill(width).astype(object)


def _refuse_overlap(parts: dict[Path, pd.DataFrame], keys: list[str], what: str) -> pd.DataFrame:
    table = pd.concat(
        [part.assign(file=str(path)) for path, part in parts.items()], ignore_index=True
    )
    numbered = table[table["number"] != ""].drop_duplicates([*keys, "number", "file"])
    if (twice := numbered.duplicated([*keys, "number"], keep=False)).any():
        names = " and ".join(numbered.loc[twice, "file"].unique()[:2])
        raise InputError(f"{names} hold the same {what}. Remove one of the files.")
    return table


def _network(
    files: list[Path], years: Sequence[int], dialect: Dialect, losses: filings.Losses
) -> pd.DataFrame:
    """Deposits and branches by year, bank and county."""
    parts = {path: filings.read_branches(path, dialect) for path in files}
    branches = _refuse_overlap(parts, ["year", "bank"], "branches")
    held = sorted(branches["year"].dropna().astype(int).unique().tolist())
    if absent := sorted(set(years) - set(held)):
        raise InputError(
            f"{files[0].parent}: there is no Summary of Deposits for {absent[0]}. Add it, "
            "or choose "
            f"from {', '.join(map(str, held))}."
        )
    branches = branches[~branches["year"].isin(set(held) - set(years or held))]
    for reason, wrong in (
        ("a branch that is listed again", branches.duplicated() & (branches["number"] != "")),
        ("a foreign bank's branch", branches["foreign"]),
        ("no deposits, or they are booked at another branch", ~(branches["quantity"] > 0)),
        ("no year, county or RSSD", ~(branches[["year", "county", "bank"]] > 0).all(axis=1)),
    ):
        branches = losses.drop(branches, wrong[branches.index], _SOD, reason, "quantity")
    if branches.empty:
        raise InputError(
            f"{files[0]}: no branch has deposits, a county and an RSSD. Download it again."
        )
    grouped = branches.groupby(["year", "bank", "county"], as_index=False)
    return grouped.agg(quantity=("quantity", "sum"), branches=("quantity", "size"))


def _banks(
    network: pd.DataFrame, sheets: pd.DataFrame, losses: filings.Losses, notes: list[str]
) -> pd.DataFrame:
    """Each year's banks, with the mean of that year's reports, or else the nearest within two."""
    years = []
    for year, banks in (
        network.groupby(["year", "bank"], as_index=False)["branches"].sum().groupby("year")
    ):
        reports, gaps = (
            sheets[sheets["date"].dt.year == year],
            (sheets["date"] - pd.Timestamp(int(year), 6, 30)).abs(),
        )
        if reports.empty and gaps.min() <= pd.Timedelta(days=731):
            reports = sheets[gaps == gaps.min()]
            notes.append(
                f"The Call Reports of {reports['date'].iloc[0]:%Y-%m-%d} stand in for {year:.0f}."
            )
        means = reports.drop(columns="date").groupby("bank", as_index=False).mean()
        losses.drop(
            means,
            ~means["bank"].isin(banks["bank"]),
            _CALL,
            "lending of a bank with no branch deposits",
            "lending",
        )
        if lacking := int((~banks["bank"].isin(means["bank"])).sum()):
            notes.append(
                f"In {year:.0f}, {lacking:,} of {len(banks):,} banks have no Call Report, so only "
                "their deposits are known."
            )
        years.append(banks.merge(means, how="left"))
    return pd.concat(years, ignore_index=True)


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
    for candidates in (found[found["year"] == found["year_linked"]], found):
        linked = candidates.groupby("index")["bank"]
        banks = banks.fillna(linked.first().where(linked.nunique() == 1))
    return banks


def _originations(
    files: dict[str, list[Path]], banks: pd.DataFrame, dialect: Dialect, losses: filings.Losses
) -> pd.DataFrame:
    """HMDA's mortgages by year, bank and county."""
    keys = ["year", "bank", "county"]
    if not files["mortgages"]:
        return pd.DataFrame(columns=[*keys, "quantity"], dtype=float)
    loans = pd.concat(
        [filings.read_mortgages(path, dialect, losses) for path in files["mortgages"]],
        ignore_index=True,
    )
    loans["bank"] = float("nan")
    if files["crosswalk"]:
        links = pd.concat([filings.read_crosswalk(path, dialect) for path in files["crosswalk"]])
        loans["bank"] = _linked_banks(loans, links)
    loans = losses.drop(
        loans,
        ~loans["year"].isin(banks["year"]),
        "HMDA",
        "totals by lender and county, in a year with no deposits",
        "quantity",
    )
    loans = losses.drop(
        loans,
        loans["bank"].isna(),
        "HMDA",
        "totals of lenders that no crosswalk gives an RSSD",
        "quantity",
    )
    known = pd.MultiIndex.from_frame(loans[keys[:2]]).isin(
        pd.MultiIndex.from_frame(banks[keys[:2]])
    )
    loans = losses.drop(
        loans,
        pd.Series(~known, loans.index),
        "HMDA",
        "totals of lenders with no branch deposits",
        "quantity",
    )
    return loans.groupby(keys, as_index=False)["quantity"].sum()


def _markets(
    network: pd.DataFrame, banks: pd.DataFrame, originated: pd.DataFrame, assume: Assumptions
) -> pd.DataFrame:
    """Where lending by market is not known, it is spread in proportion to the bank's deposits."""
    rows = network.merge(banks[["year", "bank", "lending", "mortgages"]], how="left")
    flow = (
        rows["quantity"]
        / rows.groupby(["year", "bank"])["quantity"].transform("sum")
        / assume.maturity
    )
    homes = rows["mortgages"].fillna(assume.mortgage_share * rows["lending"])
    spread = rows[["year", "bank", "county"]].assign(approximate=1)
    reported = pd.MultiIndex.from_frame(rows[["year", "bank"]]).isin(
        pd.MultiIndex.from_frame(originated[["year", "bank"]])
    )
    mortgages = spread.assign(quantity=flow * homes)[~reported]
    loans = spread.assign(county=rows["county"] // 1000, quantity=flow * (rows["lending"] - homes))
    loans = loans.groupby(list(spread), as_index=False)["quantity"].sum().query("quantity > 0")
    lent = loans.groupby(["year", "county"])["quantity"].transform("sum")
    loans["outside"] = lent * assume.outside_share / (1 - assume.outside_share)
    products = [
        ("deposits", network),
        ("mortgages", originated),
        ("mortgages", mortgages),
        ("loans", loans),
    ]
    markets = pd.concat(
        [
            part.assign(product=name, market=_codes(part["county"], 2 if name == "loans" else 5))
            for name, part in products
        ],
        ignore_index=True,
    ).query("quantity > 0")
    markets = markets.assign(
        approximate=markets["approximate"].fillna(0).astype(int), rate=float("nan")
    )
    return markets[
        [
            "year",
            "product",
            "market",
            "bank",
            "quantity",
            "rate",
            "branches",
            "outside",
            "approximate",
        ]
    ]


def _counties(
    files: list[Path], dialect: Dialect, losses: filings.Losses, notes: list[str]
) -> pd.DataFrame:
    if not files:
        return pd.DataFrame(columns=["year", "market", "damage"])
    events = _refuse_overlap(
        {path: filings.read_storms(path, dialect) for path in files}, [], "events"
    )
    for year, months in events.groupby("year")["month"].nunique().loc[lambda n: n < 12].items():
        notes.append(f"The Storm Events cover only {months} months of {year:.0f}.")
    events = losses.drop(
        events, events["quantity"].isna(), _STORMS, "damage that cannot be read", "quantity"
    )
    events = losses.drop(
        events,
        events[["year", "county"]].isna().any(axis=1),
        _STORMS,
        "in a zone, or in no county",
        "quantity",
    )
    sums = events.groupby(["year", "county"], as_index=False)["quantity"].sum()
    return pd.DataFrame(
        {
            "year": sums["year"].astype(int),
            "market": _codes(sums["county"], 5),
            "damage": (1e6 * sums["quantity"]).round(2),
        }
    )


def build_tables(
    folder: Path, years: Sequence[int], assume: Assumptions, dialect: Dialect, damage: bool
) -> BankTables:
    """Files are known by their columns, whatever their names. With no `years`, all are kept."""
    files, notes = _sort_files(folder, dialect)
    losses = filings.Losses()
    if not damage:
        files["storms"] = []
    digests = {path: file_digest(path) for paths in files.values() for path in paths}
    copies: dict[str, Path] = {}
    for path in files["mortgages"]:
        if (first := copies.setdefault(digests[path], path)) != path:
            raise InputError(f"{first} and {path} hold the same loans. Remove one of the files.")
    network = _network(files["branches"], years, dialect, losses)
    banks = _banks(network, _balance_sheets(files, dialect), losses, notes)
    markets = _markets(network, banks, _originations(files, banks, dialect, losses), assume)
    counties = _counties(files["storms"], dialect, losses, notes)
    for year in sorted(set(markets["year"]) - set(markets.query("product != 'deposits'")["year"])):
        notes.append(f"No file gives banks' lending in {year:.0f}. {lending_remedy(folder, year)}")
    if markets["approximate"].any():
        split = (
            f" Mortgages are {assume.mortgage_share:.0%} of loans where a report does not "
            "split them."
        )
        notes.append(
            "APPROXIMATION: where no file gives lending by market, a bank's lending is spread "
            "over its "
            "branch markets in proportion to its deposits. A year's new lending is "
            f"1/{assume.maturity:g} of the stock, and the outside option is "
            f"{assume.outside_share:.0%} of each state's loan market.{split}"
        )
    markets, banks = (
        table.assign(year=table["year"].astype(int), bank=_codes(table["bank"])).reset_index(
            drop=True
        )
        for table in (markets, banks.drop(columns="mortgages"))
    )
    notes += [
        f"Left out of {row.source}: {row.rows:,} rows (${row.amount:,.0f}mn): {row.reason}."
        for row in losses.frame().itertuples()
    ]
    return BankTables(markets, banks, counties, losses.frame(), notes, digests)
