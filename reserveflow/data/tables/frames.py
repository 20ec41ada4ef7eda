"""What a user hands to a Python function, read by the same rules as a file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import InputError
from ...printable import printable_line
from ...schema import validate
from .binary import frame_grid
from .reader import read_table
from .stacked import side_by_side
from .table import Dialect, Table

_PLACE = Path("the data")
_ATTRIBUTE_KEYS = ("missing_codes", "epoch")  # the keys of [data] that a frame's attrs may hold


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
        raise InputError(f"the data are no table: {error}. Give a pandas DataFrame.") from None
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"the data are of type {type(data).__name__}. Give a pandas DataFrame.")
    if data.empty:
        raise InputError("the data have no rows or no columns. Supply some.")
    names = [_column_name(label) for label in data.columns]
    if len(set(names)) < len(names):
        raise InputError("two columns of the data have one name. Rename one.")
    frame = data.set_axis(names, axis=1)
    frame.attrs = attributes
    return frame


def _column_name(label: object) -> str:
    if isinstance(label, tuple):  # of a MultiIndex
        label = " ".join(map(str, label))
    return printable_line(str(label))


def dated_frame(
    data: Any, keep: Sequence[str] | None = None, repeats: bool = False
) -> pd.DataFrame:
    """The variables of a table or a file, indexed by its dates if it has any.

    `keep` has the columns that the user has named. Other columns of dates are dropped, and if it
    is given, so are other columns that only count rows. With `repeats`, a table whose dates repeat
    or cannot be read is taken in row order. Text that is no number stays as categories. The
    frame's `attrs["reading_notes"]` say how it was read.
    """
    named = keep or ()
    if isinstance(data, str | Path):
        table = read_table(Path(data).expanduser(), Dialect(), named)
        frame = pd.DataFrame(index=pd.RangeIndex(1, len(table) + 1))
    else:
        frame = as_frame(data)
        stacked = _table_of(frame)
        table = side_by_side(stacked, named)
        if table is not stacked:
            attributes = frame.attrs
            frame = pd.DataFrame(index=pd.RangeIndex(1, len(table) + 1))
            frame.attrs = attributes
    index = _row_index(frame.index, table, repeats)
    columns = {}
    variables = table.variables(counters=keep is None)
    for name in table.header:
        if name in named or name in variables:
            columns[name] = _values(frame, table, name)
    result = pd.DataFrame(columns, index)
    notes = [*frame.attrs.get("reading_notes", ()), *table.notes]
    result.attrs = frame.attrs | {"reading_notes": list(dict.fromkeys(notes))}
    return result


def _row_index(index: pd.Index, table: Table, repeats: bool) -> pd.Index:
    """A frame's own dates, or else those in its table, or else numbers for its rows."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index
    row_numbers = pd.RangeIndex(1, len(table) + 1)
    if table.date_column() is None:
        return index if pd.api.types.is_integer_dtype(index) else row_numbers
    try:
        return table.index()
    except InputError:
        if not repeats:
            raise
        return row_numbers


def _table_of(frame: pd.DataFrame) -> Table:
    """The frame as text. Its index comes first, unless it only numbers the rows."""
    levels = frame.index.to_frame(index=False)
    if frame.index.name is None and pd.api.types.is_integer_dtype(frame.index):
        levels = levels.iloc[:, :0]
    grid = frame_grid(pd.concat([levels, frame.reset_index(drop=True)], axis=1))
    block = next(grid.rest(0))
    level_count = levels.shape[1]
    level_names = [
        "" if name is None or name in frame else str(name)
        for name in frame.index.names[:level_count]
    ]
    keys = {key: frame.attrs[key] for key in _ATTRIBUTE_KEYS if key in frame.attrs}
    table = Table(
        path=_PLACE,
        digest="",
        header=[*level_names, *frame.columns],
        lines=block.lines - 1,  # a frame has no line for its header
        columns=block.columns,
        dialect=validate(Dialect, {"decimal": "."} | keys),
    )
    table.dating.dated.update(range(level_count))  # so that the index is never a variable
    return table


def _values(frame: pd.DataFrame, table: Table, name: str) -> Any:
    if name in frame and frame[name].dtype.kind in "iufb":
        values = frame[name].to_numpy(float, na_value=np.nan)
        return table.without_codes(table.column(name), values)
    if name in frame and isinstance(frame[name].dtype, pd.CategoricalDtype):
        labels = frame[name].cat.categories
        shown = {label: printable_line(label) for label in labels if isinstance(label, str)}
        return frame[name].cat.rename_categories(shown).array
    try:
        return table.variable(table.column(name), worded=True)
    except InputError:  # an error only if the model comes to use this column
        return table.text(table.column(name))
