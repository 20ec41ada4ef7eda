"""A user's own points on a demand curve, of which a date may have any number."""

from pathlib import Path

import pandas as pd

from ..memory import InMemory
from .tables.reader import read_table
from .tables.table import Dialect, Table

_NEEDED = ("reserves", "spread")
_OPTIONAL = ("size", "ceiling", "floor", "required")


def read_points(source: Path | InMemory, dialect: Dialect) -> tuple[pd.DataFrame, Table]:
    """The points by date, in the table's order, and the table behind them."""
    table = read_table(source, dialect, _NEEDED)
    optional = [name for name in _OPTIONAL if table.find(name) is not None]
    columns = {name: table.variable(table.column(name)) for name in (*_NEEDED, *optional)}
    return pd.DataFrame(columns, table.row_dates()), table
