"""The tables of banks and markets, as `banking` and `counterfactual` jobs read them."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from pydantic import Field

from ..data.daily.folder import FolderDialect
from ..data.tables.reader import read_table
from ..data.tables.table import Dialect
from ..data.us.bank_tables import Assumptions, build_tables
from ..errors import InputError
from ..models.banking.simulate import SimulationSettings, simulate
from ..models.banking.tables import approximation_note
from ..remembering import remembered
from ..schema import InputPath
from ..writing import whole_file

_LABELS = {
    "markets": ("product", "market", "bank"),
    "banks": ("bank",),
    "counties": ("market",),
    "firms": ("firm", "market", "bank"),
}
_OPTIONAL_LABELS = ("segment", "state")


class BankFiles(FolderDialect):
    """The keys that both kinds have."""

    series: InputPath | None = Field(default=None, examples=["data"])
    """The folder of public US series, for the Treasury's account and the spread on reserves."""
    simulated: bool = False
    """Use the economy that [simulation] describes, in place of any tables."""


@dataclass
class Tables:
    """Frames by name, the digest of each file, and notes."""

    frames: dict[str, pd.DataFrame]
    inputs: dict[Path, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def read(self, name: str, path: Path, dialect: Dialect, numbers: Sequence[str]) -> None:
        """Add a table. It must have the first column of `numbers`, and may have the others."""
        frame, digest = _read(path, dialect.dialect(), _LABELS[name], tuple(numbers))
        self.inputs[path] = digest
        self.frames[name] = frame.copy()

    def describe(self) -> list[str]:
        """The size of the data, then the notes."""
        markets = self.frames["markets"]
        banks = self.frames["banks"]
        first = markets["year"].min()
        last = markets["year"].max()
        span = f"{first:.0f}" if first == last else f"{first:.0f} to {last:.0f}"
        notes = [
            f"{len(markets):,} rates of {banks['bank'].nunique():,} banks, {span}.",
            *self.notes,
        ]
        if not any("APPROXIMATION" in note for note in notes):
            notes += approximation_note(markets)
        return notes


@remembered
def _read(
    path: Path, dialect: Dialect, labels: tuple[str, ...], numbers: tuple[str, ...]
) -> tuple[pd.DataFrame, str]:
    table = read_table(path, dialect, ("year", *labels, *numbers))
    optional_labels = [name for name in _OPTIONAL_LABELS if table.find(name) is not None]
    columns: dict[str, object] = {}
    for name in (*labels, *optional_labels):
        columns[name] = table.text(table.column(name))
    required = ("year", numbers[0])
    for name in ("year", *numbers):
        if name in required or (name not in columns and table.find(name) is not None):
            columns[name] = table.numbers(table.column(name))
    frame = pd.DataFrame(columns, pd.Index(table.lines, name="line"))
    frame.attrs["source"] = str(path)
    return frame, table.digest


@remembered
def _simulated(settings: str) -> dict[str, pd.DataFrame]:
    return simulate(SimulationSettings.model_validate_json(settings))


def simulated_tables(settings: SimulationSettings) -> Tables:
    """The tables of a simulated economy."""
    return Tables(dict(_simulated(settings.model_dump_json())))


def write_tables(folder: str, out: str, years: Sequence[int], overwrite: bool) -> list[str]:
    """Build the tables from public files, and save them as CSV. Returns notes, then the files."""
    paths = {name: Path(out, f"{name}.csv") for name in ("markets", "banks", "counties", "dropped")}
    existing = [path for path in paths.values() if path.exists()]
    if existing and not overwrite:
        raise InputError(
            f"{existing[0]} exists. Choose another folder with --out, or add --overwrite."
        )
    built = build_tables(Path(folder).expanduser(), years, Assumptions(), Dialect(), damage=True)
    # The tables belong together, so none takes its place until all are written.
    with contextlib.ExitStack() as stack:
        for name, path in paths.items():
            temporary = stack.enter_context(whole_file(path))
            getattr(built, name).to_csv(temporary, index=False, float_format="%.12g")
    return [*built.notes, *(f"Table: {path}" for path in paths.values())]
