"""What `banking` and `counterfactual` share, and the command that builds their tables."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ..data.tables.table import Dialect
from ..data.us.bank_files import Tables
from ..data.us.bank_tables import Assumptions, build_tables
from ..errors import InputError
from ..models.banking.simulate import SimulationSettings, simulate
from ..models.banking.tables import approximation_note
from ..remembering import remembered
from ..writing import whole_file


def describe(tables: Tables) -> list[str]:
    """The size of the data, then the notes."""
    notes = [tables.extent(), *tables.notes]
    if not any("APPROXIMATION" in note for note in notes):
        notes += approximation_note(tables.frames["markets"])
    return notes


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
