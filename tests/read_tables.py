"""Reading a file or a frame as a job does."""

from pathlib import Path

from reserveflow.data.tables.reader import read_table
from reserveflow.data.tables.table import Dialect
from reserveflow.memory import InMemory


def given_table(data, **keys):
    source = Path(data) if isinstance(data, str | Path) else InMemory(data)
    return read_table(source, Dialect(**keys))


def variables_of(table):
    """Its variables, in the table's own order of rows."""
    names = table.variables()
    frame = table.frame({name: table.column(name) for name in names}, dated=False, worded=names)
    return frame.loc[table.index()]


def read_frame(data, **keys):
    return variables_of(given_table(data, **keys))
