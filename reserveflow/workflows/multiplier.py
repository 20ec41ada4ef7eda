"""Kind `multiplier`: the money multiplier and its three ratios, from monthly series."""

from pathlib import Path
from typing import Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from ..data.daily.folder import Folder
from ..data.sample import Sample, cut
from ..data.tables.reader import read_table
from ..data.tables.table import Table
from ..data.us import money
from ..engine.plan import Job, Kind, Plan
from ..errors import InputError, error_context
from ..memory import InMemory, InputTable
from ..models.multiplier.estimate import NEEDED, OPTIONAL, CompareSettings, estimate, monthly
from ..report.multiplier import REPORT
from ..schema import InputPath
from ..spacing import gap_notes, months_between

__all__ = ["KIND", "REPORT"]


class Data(Sample):
    """The monthly series."""

    folder: InputPath | None = Field(
        default=None, examples=["data"], json_schema_extra={"usual": True}
    )
    """A folder of monthly series, each named by its FRED id. It needs CURRSL, TCDSL, REQRESNS,
    EXCSRESNS, M1SL and BOGMBASE. Months after March 2020 need TOTRESNS, and the opportunity cost
    needs MPRIME, IOER and IORB."""
    file: InputTable | None = Field(default=None, examples=["money.csv"])
    """One table to use in place of the folder. Its columns are date, deposits, currency, required
    and excess, with amounts in $bn. It may also have m1, base, loan_rate, reserve_rate and
    stress."""
    deposits: Literal["m1", "checkable"] = "m1"
    """What counts as deposits from May 2020. With "m1" they include savings deposits, as M1 does
    from then on. With "checkable" they do not."""
    stress: InputTable | None = Field(default=None, examples=["libor_ois.csv"])
    """A dated series of financial stress, to draw beside the excess ratio."""
    stress_column: str | None = Field(default=None, examples=["spread"])
    """The column of data.stress to draw. It is needed only if that file has several."""
    simulated: bool = False
    """If true, the results are labelled as coming from simulated data."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.folder is None) == (self.file is None):
            raise ValueError("set either folder or file")
        return self


class MultiplierJob(Job):
    """The money multiplier, and how much of its change each ratio explains. Paths are relative to
    this file."""

    data: Data
    compare: CompareSettings = CompareSettings()


def _read(data: Data) -> tuple[pd.DataFrame, dict[Path, str], list[str], list[str]]:
    """The series, the digests of their files, notes on reading them, and warnings on values."""
    if data.file is not None:
        table = read_table(data.file, data, NEEDED)
        optional = [name for name in OPTIONAL if table.find(name) is not None]
        columns = {name: table.column(name) for name in (*NEEDED, *optional)}
        return table.frame(columns), {table.path: table.digest}, table.notes, []
    assert data.folder is not None
    folder = Folder(data.folder, data, since=pd.Timestamp("1900-01-01"))
    panel = money.money_panel(folder, data.deposits == "checkable")
    return panel, folder.digests, folder.notes, folder.warnings


def _stress(path: Path | InMemory, data: Data) -> tuple[pd.Series, Table]:
    table = read_table(path, data, [data.stress_column or "stress"])
    others = table.variables()
    if data.stress_column is None and len(others) != 1:
        raise InputError(f"{path}: set data.stress_column to one of: {', '.join(others)}.")
    column = table.column(data.stress_column or others[0])
    series = table.frame({"stress": column})["stress"]
    return series.resample("MS").mean(), table


def plan(job: MultiplierJob) -> Plan:
    """No tasks: the arithmetic takes less time than starting a worker would."""
    data = job.data
    frame, inputs, reading_notes, warnings = _read(data)
    with error_context(data.folder or data.file):
        first_day = None if data.start is None else data.start.replace(day=1)
        frame = monthly(cut(frame, first_day, data.end))
    if data.stress is not None:
        stress, table = _stress(data.stress, data)
        frame["stress"] = stress
        inputs[table.path] = table.digest
        reading_notes = [*reading_notes, *table.notes]
        if frame["stress"].isna().all():
            raise InputError(f"{data.stress}: no value falls in the sample. Check its dates.")
    with error_context(data.folder or data.file):
        results = estimate(frame, job.compare)
    notes = [f"{len(frame):,} months, {frame.index[0]:%B %Y} to {frame.index[-1]:%B %Y}."]
    notes += reading_notes
    notes += gap_notes(frame.index, "Nothing is computed for them.")
    months = months_between(frame.index)
    if months not in (None, 1):
        notes.append(f"The data are not monthly: rows are {months} months apart.")
    if data.folder is not None:
        notes += money.breaks(frame.index, data.deposits == "checkable")
    return Plan(
        tasks=[],
        assemble=lambda outputs: results,
        size=results.nbytes,
        unit="tasks",
        inputs=inputs,
        notes=notes,
        warnings=warnings,
        simulated=data.simulated,
        seconds=0,
    )


KIND = Kind(MultiplierJob, plan)
