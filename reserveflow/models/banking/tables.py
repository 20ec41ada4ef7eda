"""The tables of banks and markets, checked. Every error names the rows.

A frame from a file has that file in `attrs["source"]`, and its line numbers as the index.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import InputError
from ...schema import suggestion
from ..labels import variable
from .parameters import PRODUCTS

MARKET = ["year", "system", "market_key"]
MARKET_IN_ANY_YEAR = ["system", "market_key"]
BANK = ["year", "bank_key"]
_SPELLINGS = {name: name for name in PRODUCTS} | {name.removesuffix("s"): name for name in PRODUCTS}
_MOST_LISTED = 5  # rows, in an error


def refuse(frame: pd.DataFrame, wrong: "pd.Series | np.ndarray", problem: str) -> None:
    """Raise an error if any row is wrong. `problem` may show columns of the first, as {bank}."""
    rows = frame[np.asarray(wrong)]
    if rows.empty:
        return
    word = "line" if frame.index.name == "line" else "row"
    if len(rows) > 1:
        word += "s"
    listed = ", ".join(map(str, rows.index[:_MOST_LISTED]))
    if len(rows) > _MOST_LISTED:
        listed += f" and {len(rows) - _MOST_LISTED:,} more"
    first = {str(name): values.iloc[0] for name, values in rows.items()}
    raise InputError(f"{frame.attrs['source']}, {word} {listed}: {problem.format_map(first)}.")


def literal(name: object) -> str:
    """A user's name for a file or column, made safe to put in a problem for `refuse`."""
    return str(name).replace("{", "{{").replace("}", "}}")


def refuse_empty(frame: pd.DataFrame) -> None:
    """Raise an error if any quantity is not positive."""
    problem = "the quantity is {quantity:g}. It should be positive: remove rows that have none"
    refuse(frame, ~(frame["quantity"] > 0), problem)


def _text(label: object) -> str:
    """A label as text, in which a whole number has no decimal point."""
    if pd.isna(label):
        return ""
    return re.sub(r"^(\d+)\.0+$", r"\1", str(label).strip())


def key(labels: pd.Series) -> pd.Series:
    """Labels as they are matched: a spreadsheet may have turned 01001 into 1001, or 1001.0."""
    keys = {label: re.sub(r"^0+(?=\d+$)", "", _text(label)) for label in labels.unique()}
    return labels.map(keys).astype(object)


def tidy(
    frame: pd.DataFrame, name: str, labels: Sequence[str], numbers: Sequence[str]
) -> pd.DataFrame:
    """A copy with whole years, and these columns present. Each label gains a column of keys."""
    frame = frame.copy() if frame.index.is_unique else frame.reset_index(drop=True)
    source = frame.attrs.setdefault("source", name)
    missing = [column for column in ("year", *labels, *numbers) if column not in frame]
    if missing:
        hint = suggestion(missing[0], [str(column) for column in frame])
        raise InputError(f"{source}: there is no column {missing[0]}. {hint}")
    if frame.empty:
        raise InputError(f"{source}: the table has no rows. Supply some.")
    for column in ("year", *numbers):
        frame[column] = numeric(frame, column)
    whole = frame["year"].between(0, 9999) & (frame["year"] % 1 == 0)
    refuse(frame, ~whole, "the year is {year}. Write a year, such as 2018")
    frame["year"] = frame["year"].astype(int)
    for column in labels:
        texts = {label: _text(label) for label in frame[column].unique()}
        frame[column] = frame[column].map(texts).fillna("").astype(object)
        refuse(frame, frame[column] == "", f"the {column} is blank. Name it")
        frame[f"{column}_key"] = key(frame[column])
    return frame


def numeric(frame: pd.DataFrame, column: str) -> pd.Series:
    """A column of numbers, with NaN where one is missing."""
    values = pd.to_numeric(frame[column], errors="coerce").astype(float)
    wrong = np.isinf(values) | (values.isna() & frame[column].notna())
    name = literal(column)
    refuse(frame, wrong, f"{name} is not a finite number. Correct it, or leave it blank")
    return values


def refuse_repeats(frame: pd.DataFrame, keys: Sequence[str], what: str) -> None:
    """Raise an error that names all the rows of the first duplicate."""
    repeats = frame.duplicated(keys)
    if not repeats.any():
        return
    first_repeat = frame.loc[repeats.to_numpy(), list(keys)].iloc[0]
    same = (frame[list(keys)] == first_repeat).all(axis=1)
    problem = f"these are duplicates, for {what}. Merge them into one row"
    if (repeats & ~same).any():
        problem += f", as {repeats.sum() - same.sum() + 1:,} other rows need"
    refuse(frame, same, problem)


def positions(rows: pd.DataFrame, table: pd.DataFrame, keys: list[str]) -> np.ndarray:
    """For each of `rows`, the position of the row of `table` that has its keys, or else -1."""
    return pd.MultiIndex.from_frame(table[keys]).get_indexer(pd.MultiIndex.from_frame(rows[keys]))


def check_banks(frame: pd.DataFrame) -> pd.DataFrame:
    """One row for each bank and year."""
    banks = tidy(frame, "banks", labels=["bank"], numbers=["branches"])
    refuse_repeats(banks, BANK, "bank {bank} in {year}")
    problem = "bank {bank} has {branches:g} branches. Give a positive number"
    refuse(banks, ~(banks["branches"] > 0), problem)
    for column in {"deposits", "lending", "securities", "treated"} & set(banks):
        banks[column] = numeric(banks, column)
        refuse(banks, banks[column] < 0, f"{column} is negative. Correct it, or leave it blank")
    return banks


def check_markets(frame: pd.DataFrame, banks: pd.DataFrame) -> pd.DataFrame:
    """One row for each bank, product, market and year.

    It gains `system`, which is the product or a segment of loans, and `bank_row`, the position of
    its bank in `banks`.
    """
    markets = tidy(frame, "markets", labels=["product", "market", "bank"], numbers=["quantity"])
    products = markets["product"].str.casefold().map(_SPELLINGS)
    refuse(
        markets, products.isna(), "the product is {product!r}. Write deposits, mortgages or loans"
    )
    markets["product"] = products.astype(object)
    markets["system"] = markets["product"]
    if "segment" in markets:
        segments = markets["segment"].map(_text).where(products == "loans", "")
        markets["system"] = products.where(segments == "", "loans: " + segments).astype(object)
    what = "{system} of bank {bank} in market {market} in {year}"
    refuse_repeats(markets, [*MARKET, "bank_key"], what)
    refuse_empty(markets)
    markets["bank_row"] = positions(markets, banks, BANK)
    source = literal(banks.attrs["source"])
    problem = f"bank {{bank}} is unknown: {source} has no row for it in {{year}}. Add one"
    refuse(markets, markets["bank_row"] < 0, problem)
    return markets


def loan_outside(markets: pd.DataFrame) -> pd.Series:
    """Each loan market's outside option, on all its rows, and 0 for the other products."""
    loans = markets["product"] == "loans"
    outside = numeric(markets, "outside") if "outside" in markets else np.nan
    markets = markets.assign(outside=outside)
    groups = markets["outside"].groupby([markets[name] for name in MARKET])
    least = groups.transform("min")
    most = groups.transform("max")
    what = "loan market {market} in {year}"
    problem = f"{what} has no outside option. Give it in $mn, in a column named outside"
    refuse(markets, loans & least.isna(), problem)
    problem = f"{what} has an outside option of {{outside:g}}. It should be positive"
    refuse(markets, loans & (markets["outside"] <= 0), problem)
    problem = f"{what} has several outside options. Give the whole market's on each row"
    refuse(markets, loans & (most - least > 1e-9 * most), problem)
    return most.where(loans, 0.0)


def approximate(markets: pd.DataFrame) -> np.ndarray:
    """Which rows `reserveflow tables` marked as apportioned from a bank's total."""
    if "approximate" not in markets:
        return np.zeros(len(markets), bool)
    return (markets["approximate"] == 1).to_numpy()


def approximation_note(markets: pd.DataFrame) -> list[str]:
    """What a reader must know of such rows, if there are any."""
    count = approximate(markets).sum()
    if count == 0:
        return []
    return [
        f"APPROXIMATION: {count:,} rows spread a bank's lending over its branch markets in "
        "proportion to its deposits. `reserveflow tables` assumes that a quarter of loans are "
        "new each year, that 25% of loans are mortgages unless the bank reports the share, and "
        "that 39% of each loan market borrows nothing."
    ]


def row_labels(markets: pd.DataFrame, banks: pd.DataFrame) -> dict[str, xr.Variable]:
    """What a store keeps of the two tables, in their order."""
    return {
        "year": variable("row", markets["year"], "year", "year"),
        "product": variable(
            "row", markets["system"].to_numpy(object), "product, and any segment", "text"
        ),
        "market": variable("row", markets["market"].to_numpy(object), "market", "text"),
        "bank": variable("row", markets["bank"].to_numpy(object), "bank", "text"),
        "quantity": variable("row", markets["quantity"], "observed quantity", "$mn"),
        "approximate": variable(
            "row",
            approximate(markets),
            "whether the quantity is a bank's total, spread over its markets",
            "1",
        ),
        "bank_year": variable("bank_row", banks["year"], "year", "year"),
        "bank_name": variable("bank_row", banks["bank"].to_numpy(object), "bank", "text"),
        "branches": variable("bank_row", banks["branches"], "branches", "count"),
    }
