"""A user's own tables of banks, markets, counties and firms, from files or frames."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from pydantic import Field

from ...memory import InMemory
from ...remembering import remembered
from ...schema import InputPath
from ..daily.folder import FolderDialect
from ..tables.reader import read_table
from ..tables.table import Dialect

_LABELS = {
    "markets": ("product", "market", "bank"),
    "banks": ("bank",),
    "counties": ("market",),
    "firms": ("firm", "market", "bank"),
}
_OPTIONAL_LABELS = ("segment", "state")
# One bank or county may dwarf all the others, so a large 999 here is no sign of a missing value.
_SIZES = ("year", "quantity", "outside", "branches", "deposits", "lending", "securities", "damage")


class BankFiles(FolderDialect):
    """The keys that `banking` and `counterfactual` both have."""

    series: InputPath | None = Field(default=None, examples=["data"])
    """The folder of public US series, from which the Treasury's account and the spread on reserves
    are read."""
    simulated: bool = False
    """If true, the job reads no tables, and uses the economy that [simulation] describes."""


@dataclass
class Tables:
    """Frames by name, the digest of each file, and notes."""

    frames: dict[str, pd.DataFrame]
    inputs: dict[Path, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def read(
        self, name: str, source: Path | InMemory, dialect: Dialect, numbers: Sequence[str]
    ) -> None:
        """Add a table. It must have the first column of `numbers`, and may have the others."""
        frame, inputs, notes = _read(source, dialect.dialect(), _LABELS[name], tuple(numbers))
        self.frames[name] = frame.copy()
        self.inputs |= inputs
        self.notes += notes

    def extent(self) -> str:
        """The size of the data, for a note."""
        markets = self.frames["markets"]
        banks = self.frames["banks"]
        first = markets["year"].min()
        last = markets["year"].max()
        span = f"{first:.0f}" if first == last else f"{first:.0f} to {last:.0f}"
        return f"{len(markets):,} rates of {banks['bank'].nunique():,} banks, {span}."


@remembered
def _read(
    source: Path | InMemory, dialect: Dialect, labels: tuple[str, ...], numbers: tuple[str, ...]
) -> tuple[pd.DataFrame, dict[Path, str], list[str]]:
    """A table's frame, its digest, and notes on how it was read."""
    table = read_table(source, dialect, ("year", *labels, *numbers))
    optional_labels = [name for name in _OPTIONAL_LABELS if table.find(name) is not None]
    columns: dict[str, object] = {}
    for name in (*labels, *optional_labels):
        columns[name] = table.text(table.column(name))
    required = ("year", numbers[0])
    for name in ("year", *numbers):
        if name in required or (name not in columns and table.find(name) is not None):
            column = table.column(name)
            columns[name] = table.numbers(column) if name in _SIZES else table.variable(column)
    frame = pd.DataFrame(columns, table.row_names())
    frame.attrs["source"] = str(table.path)
    return frame, {table.path: table.digest}, table.notes
