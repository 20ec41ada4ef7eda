"""Finding one series in a table, in whichever layout its publisher uses.

A table has a column for each series (FRED, the Federal Reserve Board, the Bank of England, the
ECB's portal and its daily liquidity table), or it stacks series, with a column that labels the rows
(the New York Fed, the ECB's service, and the Daily Treasury Statement).
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...errors import InputError
from ...schema import suggestion
from ..tables.dates import is_week
from ..tables.header import plain
from ..tables.table import Table
from .calendar import WEEKDAYS, Calendar
from .series import Series

_HEADER_LABELS = ("Rate Type", "KEY")  # those of the labels that also mark a header row
_LABELS = (*_HEADER_LABELS, "SERIES", "series_id", "symbol", "ticker")
_ACCOUNTS = ("account_type", "Type of Account")
_VALUES = ("value", "OBS_VALUE")
_OPENING = ("open_today_bal", "Opening Balance Today")
_CLOSING = ("close_today_bal", "Closing Balance Today")
_SERIES_ID = re.compile(
    r"[A-Z][A-Z0-9]*(_\d{8})?"  # FRED's, perhaps with the date of a vintage
    r"|.*\s\s[A-Z0-9]{7}"  # the Bank of England's, after a title
    r"|.*\(\w+(\.\w+){3,}\)"  # the ECB's, in brackets after a title
)


@dataclass(frozen=True)
class Found:
    """A series as its file gives it. The values of the days `late` came out a day after others."""

    values: pd.Series
    late: pd.DatetimeIndex = field(default_factory=lambda: pd.DatetimeIndex([]))
    notes: tuple[str, ...] = ()


def expected_titles(name: str, series: Series) -> tuple[str, ...]:
    """Titles that mark the header row of this series' table."""
    return (name, *series.columns, *series.near_columns, *_VALUES, *_ACCOUNTS, *_HEADER_LABELS)


def find_series(
    table: Table, name: str, series: Series, calendar: Calendar, others: Collection[str] = ()
) -> Found:
    """The values of a series by date, in the unit of its file.

    `others` has the names and titles of other series, which its column must not have.
    """
    accounts = table.find(*_ACCOUNTS)
    if accounts is not None:
        return _closing_balances(table, accounts, series.rows or (name,), calendar)
    if series.file is not None and _titled_column(table, name, series) is None:
        return Found(_empty_series())
    table = _own_rows(table, name, series)
    column = _column(table, name, series, others)
    values = table.frame({name: column})[name]
    first_date = table.text(table.date_column() or 0)[0]
    if is_week(first_date):
        values.index += pd.Timedelta(days=WEEKDAYS.index(series.weekday))
    notes = tuple(
        f"{table.path.name}: the column {title} stands in for {name}. It is {difference}."
        for title, difference in series.near_columns.items()
        if table.find(title) == column
    )
    return Found(values, notes=notes)


def chosen_series(table: Table, name: str, series: Series, title: str) -> Found:
    """The values of a series whose column the user has named."""
    table = _own_rows(table, name, series)
    return Found(table.frame({name: table.column(title)})[name])


def _empty_series() -> pd.Series:
    return pd.Series(np.nan, pd.DatetimeIndex([], dtype="datetime64[ns]"))


def _rows_labelled(table: Table, column: int, labels: tuple[str, ...]) -> list[int]:
    wanted = set(map(plain, labels))
    return [row for row, cell in enumerate(table.text(column)) if plain(cell) in wanted]


def _own_rows(table: Table, name: str, series: Series) -> Table:
    """The rows of one series, if the table stacks several."""
    column = table.find(*_LABELS)
    if column is None or column == table.date_column():
        return table
    labels = series.rows or (name,)
    rows = _rows_labelled(table, column, labels)
    if not rows:
        held = list(dict.fromkeys(table.text(column)))[:5]
        raise InputError(
            f"{table.path}, column {table.header[column]}: the file holds {', '.join(held)}, and "
            f"not {labels[0]}. Save the right series under this name."
        )
    return table.only(rows)


def _titled_column(table: Table, name: str, series: Series) -> int | None:
    """The column with a known title, or with a long title that ends in the series' code."""
    column = table.find(name, *series.columns)
    if column is not None:
        return column
    codes = {plain(code) for code in (name, *series.columns)}
    for position, title in enumerate(table.header):
        if _code(title) in codes:
            return position
    return None


def _code(title: str) -> str:
    last_word = title.split(" ")[-1]
    return plain(last_word.strip("()"))


def _column(table: Table, name: str, series: Series, others: Collection[str]) -> int:
    column = _titled_column(table, name, series)
    if column is None:
        column = table.find(*series.near_columns, *_VALUES)
    if column is not None:
        return column
    titles = table.variables()
    if len(titles) != 1:
        raise InputError(
            f"{table.path}: there is no column {name}. Name the one to use in "
            f"data.series_columns.{name}. {suggestion(name, titles)}"
        )
    if _names_a_series(titles[0]) or plain(titles[0]) in map(plain, others):
        raise InputError(
            f"{table.path}: there is no column {name}, and the file says that it holds "
            f"{titles[0]}. Save the right series under this name; or if you mean to use this one, "
            f"name it in data.series_columns.{name}."
        )
    return table.column(titles[0])


def _names_a_series(title: str) -> bool:
    """Whether a title is some series' id, such as WRESBAL or WRESBAL_20230112, or ends in one."""
    return bool(_SERIES_ID.fullmatch(title))


def _closing_balances(
    table: Table, labels: int, accounts: tuple[str, ...], calendar: Calendar
) -> Found:
    """An account of the Daily Treasury Statement, in any of that table's three layouts."""

    def balances(names: tuple[str, ...], titles: tuple[str, ...]) -> pd.Series:
        rows = _rows_labelled(table, labels, names)
        column = table.find(*titles)
        if not rows or column is None:
            return _empty_series()
        return table.only(rows).frame({"balance": column})["balance"]

    closing_rows = tuple(f"{account} Closing Balance" for account in accounts)
    opening_rows = tuple(f"{account} Opening Balance" for account in accounts)
    # From April 2022 the closing balance has a row of its own, in the opening-balance column.
    closing = balances(accounts, _CLOSING).combine_first(balances(closing_rows, _OPENING))
    opening = balances(accounts + opening_rows, _OPENING)
    if opening.empty:
        return Found(closing)
    days = calendar.business_days(opening.index[0], opening.index[-1])
    next_opening = opening.reindex(days).shift(-1).dropna()
    late = next_opening.index.difference(closing.dropna().index)
    return Found(closing.combine_first(next_opening), late=late)
