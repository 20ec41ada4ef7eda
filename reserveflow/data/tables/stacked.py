"""Tables that do not have a column for each series.

A stacked, or long, table has one column of values, and labels that say to which series each row
belongs (SDMX, the SNB). A table with dates across its columns (the World Bank, Eurostat) is first
stacked, so that both are read in one way.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...printable import printable_line
from .cells import MISSING, Column, column_of, is_number
from .counters import is_counter
from .files import check_shape
from .header import DATE_NAMES, date_title, plain
from .table import Table

VALUE_TITLES = ("value", "OBS_VALUE", "values", "Observation Value", "valeur", "Wert")
# Columns that describe one observation, and so do not tell series apart.
_OF_ONE_VALUE = re.compile(r"^obs(?!ervation)|status$|flag|footnote|remark|comment|^notes?$")
_CODE_TITLE = re.compile(r"key|(series|indicator)(id|code)?|symbol|ticker|variable")


def stack(table: Table, dated: Sequence[int]) -> Table:
    """One row for each value of a table whose columns `dated` are titled with dates."""
    has_values = np.zeros(len(table), bool)
    for column in dated:
        has_values |= np.array(pc.not_equal(table.columns[column], ""))
    if has_values.any():
        table = table.only(np.flatnonzero(has_values))
    titles, labels = _leading_labels(table, dated[0])
    check_shape(table.path, len(table) * len(dated), len(titles) + 2)
    rows = np.tile(np.arange(len(table)), len(dated))
    dates = column_of([date_title(table.header[column]) for column in dated])
    chunks = [chunk for column in dated for chunk in table.columns[column].chunks]
    return replace(
        table,
        header=["date", *titles, "value"],
        lines=table.lines[rows],
        columns=[
            dates.take(np.repeat(np.arange(len(dated)), len(table))),
            *(column.take(rows) for column in labels),
            pa.chunked_array(chunks, pa.string()),
        ],
        codes={},
    )


def _leading_labels(table: Table, count: int) -> tuple[list[str], list[Column]]:
    """The columns before the dates. Eurostat packs several into one, with commas between."""
    packed_titles, backslash, _ = table.header[0].partition("\\")
    titles = packed_titles.split(",")
    if backslash and count == 1:
        parts = [cell.split(",") for cell in table.text(0)]
        if all(len(row) == len(titles) for row in parts):
            return titles, [column_of(cells) for cells in zip(*parts, strict=True)]
    reserved = {plain(name) for name in ("", *DATE_NAMES, *VALUE_TITLES)}
    titles = [
        f"label {position + 1}" if plain(title) in reserved else title
        for position, title in enumerate(table.header[:count])
    ]
    return titles, table.columns[:count]


def label_columns(table: Table, wanted: Collection[str] = ()) -> list[int]:
    """The columns that may say to which series a row belongs.

    Whole numbers are labels only if such a label is `wanted`.
    """
    numbered = any(label.isdigit() for label in wanted)
    values = {plain(title) for title in VALUE_TITLES}
    found = []
    for column, title in enumerate(table.header):
        name = plain(title)
        if column in table.dating.dated or name in values or _OF_ONE_VALUE.search(name):
            continue
        sample = table.columns[column][:200].to_pylist()
        if 2 * sample.count("") >= len(sample):
            continue
        if not any(is_number(cell) and not (numbered and cell.isdigit()) for cell in sample):
            found.append(column)
    return found


def _in_one_spelling(cells: list[str]) -> list[str]:
    """Labels that differ only as titles may, such as in letter case, take their first spelling."""
    first: dict[str, str] = {}
    spelling = {}
    for cell in dict.fromkeys(cells):
        spelling[cell] = first.setdefault(plain(cell), printable_line(cell))
    return [spelling[cell] for cell in cells]


def series_labels(table: Table, wanted: Collection[str] = ()) -> list[str] | None:
    """A name for the series of each row, or None if no labels tell the rows of one date apart.

    The names come from one column if that is enough, and best from one that has those `wanted`.
    Otherwise the labels of several columns are joined with dots.
    """
    names = set(map(plain, wanted))
    labels = {
        column: _in_one_spelling(table.text(column)) for column in label_columns(table, wanted)
    }
    held = {column: set(cells) for column, cells in labels.items()}
    dates = table.date_labels()

    def rank(column: int) -> tuple[int, bool, bool]:
        matches = len(names.intersection(map(plain, held[column])))
        titled_as_code = bool(_CODE_TITLE.fullmatch(plain(table.header[column])))
        return matches, titled_as_code, not any(" " in label for label in held[column])

    def distinct_rows(columns: Sequence[int]) -> int:
        return len(set(zip(dates, *(labels[column] for column in columns), strict=True)))

    best_first = sorted(labels, key=rank, reverse=True)
    for column in best_first:
        # A text that differs in every row is a remark or a row's name, and no label.
        is_label = len(held[column]) < len(table)
        if is_label and distinct_rows([column]) == len(table):
            return labels[column]
    chosen: list[int] = []
    for column in best_first:
        if len(held[column]) < len(table) and distinct_rows([*chosen, column]) > distinct_rows(
            chosen
        ):
            chosen.append(column)
    if not chosen or distinct_rows(chosen) < len(table):
        return None
    return [".".join(row) for row in zip(*(labels[i] for i in sorted(chosen)), strict=True)]


def side_by_side(table: Table, expected: Sequence[str], was_across: bool = False) -> Table:
    """A stacked table with a column for each series. Any other table is returned as it is.

    So is a table that has one of the `expected` columns, as its reader knows the layout.
    """
    titles = set(map(plain, table.header))
    wanted = set(map(plain, expected)) - set(map(plain, DATE_NAMES))
    if titles.isdisjoint(map(plain, VALUE_TITLES)) or titles & wanted:
        return table
    value = table.column(*VALUE_TITLES)
    if table.date_column() is None or value in table.dating.dated:
        return table
    labels = series_labels(table, wanted)
    if labels is None:
        return table
    date_of_row, dates = pd.factorize(np.array(table.date_labels(), object))
    series_of_row, names = pd.factorize(np.array(labels, object))
    is_stacked = was_across or len(dates) < len(table) or not wanted.isdisjoint(map(plain, names))
    if not is_stacked or _has_other_measures(table, value, series_of_row):
        return table
    check_shape(table.path, len(dates), len(names) + 1)

    rows = np.full((len(names), len(dates)), -1)
    rows[series_of_row, date_of_row] = np.arange(len(table))
    values = table.columns[value].combine_chunks()
    columns = [column_of(list(dates))]
    for own in rows:
        cells = values.take(pa.array(own, mask=own < 0))
        columns.append(pa.chunked_array([pc.fill_null(cells, "")]))
    layout = "the dates run across the columns" if was_across else "the table is stacked"
    shown = ", ".join(names[:5]) + (", ..." if len(names) > 5 else "")
    table.note(f"{layout}, and it is read as {len(names):,} series ({shown}).")
    first_rows = np.unique(date_of_row, return_index=True)[1]
    return replace(
        table,
        header=["date", *names],
        lines=table.lines[first_rows],
        columns=columns,
        codes={},
        own_lines={column: table.lines[own] for column, own in enumerate(rows, 1)},
    )


def _has_other_measures(table: Table, value: int, series_of_row: np.ndarray) -> bool:
    """Whether other numbers vary within a series too, as they do in a panel of firms."""
    for column, title in enumerate(table.header):
        if column == value or column in table.dating.dated or _OF_ONE_VALUE.search(plain(title)):
            continue
        sample = table.columns[column][:40].to_pylist()
        known = [cell for cell in sample if cell.casefold() not in MISSING]
        if not known or not all(map(is_number, known)):
            continue
        if not title or is_counter(title, table.columns[column]):
            continue
        cells = pd.Series(table.text(column))
        if cells.groupby(series_of_row).nunique().median() > 2:
            return True
    return False
