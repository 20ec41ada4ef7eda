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
BANK = ["year", "bank_key"]
_PRODUCTS = {spelling: name for name in PRODUCTS for spelling in (name, name[:-1])}


def refuse(frame: pd.DataFrame, wrong: "pd.Series | np.ndarray", problem: str) -> None:
    """Raise an error if any row is wrong. `problem` may show columns of the first, as {bank}."""
    if not (rows := frame[np.asarray(wrong)]).empty:
        word = "line" if frame.index.name == "line" else "row"
        listed = ", ".join(map(str, rows.index[:5])) + (
            f" and {len(rows) - 5:,} more" * (len(rows) > 5)
        )
        first = {str(name): values.iloc[0] for name, values in rows.items()}
        place = f"{frame.attrs['source']}, {word}{'s' * (len(rows) > 1)} {listed}"
        raise InputError(f"{place}: {problem.format_map(first)}.")


def literal(name: object) -> str:
    """A user's name for a file or column, made safe to put in a problem for `refuse`."""
    return str(name).replace("{", "{{").replace("}", "}}")


def refuse_empty(frame: pd.DataFrame) -> None:
    """Raise an error if any quantity is not positive."""
    problem = "the quantity is {quantity:g}. It should be positive: remove rows that have none"
    refuse(frame, ~(frame["quantity"] > 0), problem)


def _text(label: object) -> str:
    return "" if pd.isna(label) else re.sub(r"^(\d+)\.0+$", r"\1", str(label).strip())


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
    for column in (c for c in ("year", *labels, *numbers) if c not in frame):
        hint = suggestion(column, [*map(str, frame)])
        raise InputError(f"{source}: there is no column {column}. {hint}")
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
    if (again := frame.duplicated(keys)).any():
        same = (frame[list(keys)] == frame.loc[again.to_numpy(), list(keys)].iloc[0]).all(axis=1)
        others = f", as {again.sum() - same.sum() + 1:,} other rows need" * bool(
            (again & ~same).any()
        )
        refuse(frame, same, f"these are duplicates, for {what}. Merge them into one row{others}")


def check_banks(frame: pd.DataFrame) -> pd.DataFrame:
    """One row for each bank and year."""
    banks = tidy(frame, "banks", ["bank"], ["branches"])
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
    markets = tidy(frame, "markets", ["product", "market", "bank"], ["quantity"])
    products = markets["product"].str.casefold().map(_PRODUCTS)
    refuse(
        markets, products.isna(), "the product is {product!r}. Write deposits, mortgages or loans"
    )
    markets["product"] = markets["system"] = products.astype(object)
    if "segment" in markets:
        segments = markets["segment"].map(_text).where(products == "loans", "")
        markets["system"] = products.where(segments == "", "loans: " + segments).astype(object)
    what = "{system} of bank {bank} in market {market} in {year}"
    refuse_repeats(markets, [*MARKET, "bank_key"], what)
    refuse_empty(markets)
    markets["bank_row"] = pd.MultiIndex.from_frame(banks[BANK]).get_indexer(
        pd.MultiIndex.from_frame(markets[BANK])
    )
    source = literal(banks.attrs["source"])
    problem = f"bank {{bank}} is unknown: {source} has no row for it in {{year}}. Add one"
    refuse(markets, markets["bank_row"] < 0, problem)
    return markets


def loan_outside(markets: pd.DataFrame) -> pd.Series:
    """Each loan market's outside option, on all its rows, and 0 for the other products."""
    loans = markets["product"] == "loans"
    markets = markets.assign(
        outside=numeric(markets, "outside") if "outside" in markets else np.nan
    )
    groups = markets["outside"].groupby([markets[name] for name in MARKET])
    least, most = groups.transform("min"), groups.transform("max")
    what = "loan market {market} in {year}"
    problem = f"{what} has no outside option. Give it in $mn, in a column named outside"
    refuse(markets, loans & least.isna(), problem)
    problem = f"{what} has an outside option of {{outside:g}}. It should be positive"
    refuse(markets, loans & (markets["outside"] <= 0), problem)
    problem = f"{what} has several outside options. Give the whole market's on each row"
    refuse(markets, loans & (most - least > 1e-9 * most), problem)
    return most.where(loans, 0.0)


def approximate(markets: pd.DataFrame) -> np.ndarray:
    """Which rows `reserveflow tables` marked as spread from a bank's total."""
    return (markets.reindex(columns=["approximate"])["approximate"] == 1).to_numpy()


def approximation_note(markets: pd.DataFrame) -> list[str]:
    """What a reader must know of such rows, if there are any."""
    note = (
        f"APPROXIMATION: {approximate(markets).sum():,} rows spread a bank's lending over "
        "its branch "
        "markets in proportion to its deposits. `reserveflow tables` takes new lending as 1/4 of "
        "the stock, mortgages as 25% of loans unless reported, and 39% of each loan market as idle."
    )
    return [note] if approximate(markets).any() else []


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
