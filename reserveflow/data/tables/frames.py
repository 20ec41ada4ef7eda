"""What a user hands to a Python function, read by the same rules as a file."""

import functools
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Floats, Integers
from ...errors import InputError
from ...memory import InMemory
from ...printable import printable_line
from .binary import frame_grid
from .cells import Column
from .dating import Dating
from .stacked import side_by_side
from .table import Dialect, Table


def as_frame(data: Any) -> pd.DataFrame:
    """A DataFrame with names that are text, from a Series, an array, a mapping or the like."""
    attributes = dict(getattr(data, "attrs", {}))
    if isinstance(data, xr.DataTree):  # a group of a result, such as its observed_data
        data = data.to_dataset()
    if hasattr(data, "to_pandas"):  # Polars, Arrow and xarray
        try:
            data = data.to_pandas()
        except ValueError:
            raise InputError("the data have too many dimensions. Give a DataFrame.") from None
    if isinstance(data, pd.Series):
        data = data.to_frame("y" if data.name is None else data.name)
    try:
        if isinstance(data, np.ndarray) and data.dtype.names is None:
            data = pd.DataFrame(data).rename(columns=lambda position: f"y{position + 1}")
        elif isinstance(data, np.ndarray | Mapping):
            data = pd.DataFrame(data)
    except (ValueError, TypeError) as error:
        raise InputError(f"the data are not a table: {error}. Give a pandas DataFrame.") from None
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"the data are of type {type(data).__name__}. Give a pandas DataFrame.")
    if data.empty:
        raise InputError("the data have no rows or no columns. Supply some.")
    names = [_column_name(label) for label in data.columns]
    if len(set(names)) < len(names):
        raise InputError("two columns of the data have the same name. Rename one.")
    frame = data.set_axis(names, axis=1)
    frame.attrs = attributes
    return frame


def _column_name(label: object) -> str:
    if isinstance(label, tuple):  # of a MultiIndex
        label = " ".join(map(str, label))
    return printable_line(str(label))


@dataclass(frozen=True, eq=False)
class FrameTable(Table):
    """A frame as a table. It keeps its exact numbers, its own index, and its order of categories.

    The first `levels` columns are its index.
    """

    own_index: pd.Index | None = None
    levels: int = 0
    categories: Mapping[int, pd.Categorical] = field(default_factory=dict)

    @functools.cached_property
    def dating(self) -> Dating:
        dating = super().dating
        if self.may_have_dates and isinstance(self.own_index, pd.DatetimeIndex):
            dating = dating._replace(parts={"date": 0})
        return dating._replace(dated=dating.dated | set(range(self.levels)))

    def row_names(self) -> pd.Index:
        if self.own_index is not None and pd.api.types.is_integer_dtype(self.own_index):
            return self.own_index
        return super().row_names()

    def row_dates(self) -> pd.DatetimeIndex:
        if isinstance(self.own_index, pd.DatetimeIndex) and not self.own_index.hasnans:
            return self.own_index
        return super().row_dates()

    def index(self) -> pd.Index:
        own = self.own_index
        if own is None or not own.is_unique or own.hasnans:
            return super().index()  # which names the row at fault
        if isinstance(own, pd.DatetimeIndex):
            return own if self.may_have_dates else super().index()
        if self.date_column() is None and self.may_have_dates:
            return own
        return super().index()

    def only(self, positions: Sequence[int] | Integers) -> Table:
        rows = np.asarray(positions, np.int64)
        own = None if self.own_index is None else self.own_index[rows]
        categories = {column: values[rows] for column, values in self.categories.items()}
        return Table.only(replace(self, own_index=own, categories=categories), rows)

    def variable(self, column: int, worded: bool = False) -> Floats | pd.Categorical:
        if worded and column in self.categories:
            return self.categories[column]
        return super().variable(column, worded)


def frame_table(given: InMemory, dialect: Dialect, expected: Sequence[str]) -> Table:
    """A frame as a table. Its index comes first, unless it only numbers the rows."""
    frame = as_frame(given.value)
    levels = frame.index.to_frame(index=False)
    if frame.index.name is None and pd.api.types.is_integer_dtype(frame.index):
        levels = levels.iloc[:, :0]
    level_count = levels.shape[1]
    level_names = [
        "" if name is None or name in frame else str(name)
        for name in frame.index.names[:level_count]
    ]
    grid = frame_grid(pd.concat([levels, frame.reset_index(drop=True)], axis=1))
    block = next(grid.rest(0))
    numbers = {}
    categories = {}
    for column, (_, values) in enumerate(frame.items(), start=level_count):
        if values.dtype.kind in "iufb":
            numbers[column] = values.to_numpy(float, na_value=np.nan)
        if isinstance(values.dtype, pd.CategoricalDtype):
            labels = values.cat.categories
            shown = {label: printable_line(label) for label in labels if isinstance(label, str)}
            categories[column] = values.cat.rename_categories(shown).array
    header = [*level_names, *frame.columns]
    table = FrameTable(
        path=Path(given.name),
        digest=_digest(header, block.columns),
        header=header,
        lines=block.lines - 1,  # a frame has no line for its header
        columns=block.columns,
        dialect=dialect.model_copy(update={"decimal": dialect.decimal or "."}),
        codes=numbers,
        own_index=_own_index(frame.index),
        levels=level_count,
        categories=categories,
    )
    spread_out = side_by_side(table, expected)
    if spread_out is table:
        return table
    return replace(spread_out, own_index=None, levels=0, categories={})  # type: ignore[call-arg]


def _own_index(index: pd.Index) -> pd.Index | None:
    """A frame's dates or row numbers. Any other index is read as the text that it shows."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).as_unit("ns").rename(None)
    return index.rename(None) if pd.api.types.is_integer_dtype(index) else None


def _digest(header: Sequence[str], columns: Sequence[Column]) -> str:
    digest = hashlib.sha256(repr(header).encode())
    for column in columns:
        digest.update("\n".join(column.to_pylist()).encode(errors="replace"))
    return digest.hexdigest()
