"""Frames for the functions that do not yet build a job."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..data.tables.reader import read_table
from ..data.tables.table import Dialect
from ..errors import InputError
from ..memory import InMemory


def dated_frame(
    data: Any, keep: Sequence[str] | None = None, repeats: bool = False
) -> pd.DataFrame:
    """The variables of a table or a file, indexed by its dates if it has any.

    `keep` has the columns that the user has named. Other columns of dates are dropped, and if it
    is given, so are other columns that only count rows. With `repeats`, a table whose dates repeat
    or cannot be read is taken in row order. Text that is no number stays as categories.
    """
    named = keep or ()
    source = Path(data).expanduser() if isinstance(data, str | Path) else InMemory(data)
    table = read_table(source, Dialect(), named)
    try:
        index = table.index()
    except InputError:
        if not repeats:
            raise
        index = table.undated().index()
    columns = {}
    variables = table.variables(counters=keep is None)
    for name in table.header:
        if name in named or name in variables:
            try:
                columns[name] = table.variable(table.column(name), worded=True)
            except InputError:  # an error only if the model comes to use this column
                columns[name] = table.text(table.column(name))
    result = pd.DataFrame(columns, index)
    result.attrs = dict(getattr(data, "attrs", {})) | {"reading_notes": table.notes}
    return result
