"""Finding one series in a table, in whichever layout its publisher uses.

A table has a column for each series (FRED, the Federal Reserve Board, the Bank of England, the
ECB's portal and its daily liquidity table), or it stacks series, with a column that labels the rows
(the New York Fed, the ECB's service, the SNB, and the Daily Treasury Statement). The reader also
stacks a table whose dates run across its columns.
"""

import difflib
import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...errors import InputError
from ...schema import suggestion
from ..tables.dates import is_week
from ..tables.header import plain
from ..tables.stacked import VALUE_TITLES, label_columns, series_labels
from ..tables.table import Table
from .calendar import WEEKDAYS, Calendar
from .series import Series

_HEADER_LABELS = ("Rate Type", "KEY")  # those of the labels that also mark a header row
_LABELS = (*_HEADER_LABELS, "SERIES", "series_id", "symbol", "ticker")
_ACCOUNTS = ("account_type", "Type of Account")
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
    warnings: tuple[str, ...] = ()


def expected_titles(name: str, series: Series) -> tuple[str, ...]:
    """Titles that mark the header row of this series' table."""
    return (name, *series.columns, *series.near_columns, *VALUE_TITLES, *_ACCOUNTS, *_HEADER_LABELS)


def find_series(
    table: Table, name: str, series: Series, calendar: Calendar, others: Collection[str] = ()
) -> Found:
    """The values of a series by date, in the unit of its file.

    `others` has the names and titles of other series, which its column must not have.
    """
    table = replace(table, notes=[])  # so that the notes on this series stay off a shared table
    accounts = table.find(*_ACCOUNTS)
    if accounts is not None:
        return _closing_balances(table, accounts, name, series.rows or (name,), calendar)
    if series.file is not None and _titled_column(table, name, series) is None:
        return Found(_empty_series())
    table, warnings = _own_rows(table, name, series)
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
    return Found(values, notes=(*table.notes, *notes), warnings=warnings)


def chosen_series(table: Table, name: str, series: Series, title: str) -> Found:
    """The values of a series whose column, or label in a stacked table, the user has named."""
    table = replace(table, notes=[])
    titles: tuple[str, ...] = (title,)
    is_stacked = table.find(*VALUE_TITLES) is not None and label_columns(table, titles)
    if is_stacked and table.find(title) is None:
        series = series.model_copy(update={"rows": (title,), "columns": ()})
        titles = VALUE_TITLES
    table, warnings = _own_rows(table, name, series)
    values = table.frame({name: table.column(*titles)})[name]
    return Found(values, notes=tuple(table.notes), warnings=warnings)


def _empty_series() -> pd.Series:
    return pd.Series(np.nan, pd.DatetimeIndex([], dtype="datetime64[ns]"))


def _rows_labelled(cells: list[str], labels: tuple[str, ...]) -> list[int]:
    wanted = set(map(plain, labels))
    matching = {cell for cell in set(cells) if plain(cell) in wanted}
    return [row for row, cell in enumerate(cells) if cell in matching]


def _own_rows(table: Table, name: str, series: Series) -> tuple[Table, tuple[str, ...]]:
    """The rows of one series, if the table stacks several, and any warnings about the others."""
    if table.date_column() is None:
        return table, ()
    labels = series.rows or (name, *series.columns)
    known = table.find(*_LABELS)
    columns = label_columns(table, labels)
    if known is not None and known != table.date_column():
        columns = [known, *columns]
    if not columns:
        return table, ()
    labellings = [table.text(column) for column in columns]
    full_labels = series_labels(table, labels) if len(columns) > 1 else None
    if full_labels is not None:
        labellings.append(full_labels)
    holding = [cells for cells in labellings if _rows_labelled(cells, labels)]
    if holding:
        # A short label, such as A, may also be the frequency of every row.
        cells = min(holding, key=lambda cells: len(_rows_labelled(cells, labels)))
        rows = _rows_labelled(cells, labels)
        own = table.only(rows)
        if full_labels is not None:
            _check_one_series(own, name, [full_labels[row] for row in rows])
        return own, _near_labels(table, cells, name, labels)
    asks_for_rows = series.rows and _titled_column(table, name, series) is None
    if columns[0] == known or asks_for_rows:
        cells = labellings[0] if columns[0] == known else labellings[-1]
        place = f", column {table.header[columns[0]]}" if cells == labellings[0] else ""
        raise InputError(
            f"{table.path}{place}: the file holds {_some(cells)}, and not {labels[0]}. Save the "
            "right series under this name."
        )
    _check_one_series(table, name, series_labels(table))
    return table, ()


def _check_one_series(table: Table, name: str, labels: list[str] | None) -> None:
    """Refuse rows whose dates repeat because they belong to several series."""
    dates = table.date_labels()
    if labels and len(set(dates)) < len(dates) and table.find(*VALUE_TITLES) is not None:
        raise InputError(
            f"{table.path}: the file stacks several series ({_some(labels)}). Name the one to use "
            f"in data.series_columns.{name}, or in series.{name}.rows of the market file."
        )


def _some(labels: list[str]) -> str:
    distinct = list(dict.fromkeys(labels))
    return ", ".join(distinct[:5]) + (", ..." if len(distinct) > 5 else "")


def _near_labels(
    table: Table, cells: list[str], name: str, labels: tuple[str, ...]
) -> tuple[str, ...]:
    """Warn of rows that are not read, but look like the series under another spelling.

    A label that mostly shares its dates with the series is another series, however like it is.
    """
    wanted = {plain(label): label for label in labels}
    if table.date_column() is None:
        return ()
    dates = pd.Series(table.date_labels())
    read = dates[_rows_labelled(cells, labels)]
    warnings = []
    for label, own in dates.groupby(np.array(cells, object), sort=False):
        spelling = plain(str(label))
        close = difflib.get_close_matches(spelling, wanted, n=1, cutoff=0.8)
        if spelling in wanted or not close or own.isin(read).mean() > 0.5:
            continue
        count = "1 row is" if len(own) == 1 else f"{len(own):,} rows are"
        warnings.append(
            f'{table.path}: {count} labelled "{label}", which is close to "{wanted[close[0]]}" but '
            f"is not read. If it is the same series, add it to series.{name}.rows in the market "
            "file."
        )
    return tuple(warnings)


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
        column = table.find(*series.near_columns, *VALUE_TITLES)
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
    table: Table, labels: int, name: str, accounts: tuple[str, ...], calendar: Calendar
) -> Found:
    """An account of the Daily Treasury Statement, in any of that table's three layouts."""

    def balances(names: tuple[str, ...], titles: tuple[str, ...]) -> pd.Series:
        rows = _rows_labelled(table.text(labels), names)
        column = table.find(*titles)
        if not rows or column is None:
            return _empty_series()
        return table.only(rows).frame({"balance": column})["balance"]

    closing_rows = tuple(f"{account} Closing Balance" for account in accounts)
    opening_rows = tuple(f"{account} Opening Balance" for account in accounts)
    # From April 2022 the closing balance has a row of its own, in the opening-balance column.
    closing = balances(accounts, _CLOSING).combine_first(balances(closing_rows, _OPENING))
    opening = balances(accounts + opening_rows, _OPENING)
    warnings = _near_labels(table, table.text(labels), name, accounts + closing_rows + opening_rows)
    if opening.empty:
        return Found(closing, notes=tuple(table.notes), warnings=warnings)
    days = calendar.business_days(opening.index[0], opening.index[-1])
    next_opening = opening.reindex(days).shift(-1).dropna()
    late = next_opening.index.difference(closing.dropna().index)
    return Found(closing.combine_first(next_opening), late, tuple(table.notes), warnings)
