"""The [data] table of the kind `tvpvar`, and the sample of variables that it describes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import pandas as pd
from pydantic import Field

from ..errors import InputError, error_context
from ..memory import InputTable
from ..schema import DateOrPeriod, NonNegative, days_of, listed
from ..spacing import months_between, with_absent_rows
from .sample import cut, describe
from .tables.reader import read_table
from .tables.table import Dialect, Table


class VarKeys(Dialect):
    """The table."""

    start: DateOrPeriod | None = Field(default=None, examples=["1959Q1"])
    """The first date or period of the sample, including the training sample."""
    end: DateOrPeriod | None = Field(default=None, examples=["2019Q4"])
    """The last date or period of the sample. By default, it is the last one that the data allow."""
    file: InputTable = Field(examples=["data.csv"])
    """A table with one row for each date. The sampler treats blank cells as missing, and draws
    their values. If the table has no dates, its rows are taken in order."""
    columns: Annotated[tuple[str, ...], Field(min_length=1)] | None = Field(
        default=None, examples=[["inflation", "unemployment", "rate"]]
    )
    """The columns that are the VAR's variables, in the order that identifies the shocks. By
    default, every column that has no other use is a variable."""
    exogenous: Annotated[tuple[str, ...], listed] = Field(default=(), examples=[["crisis"]])
    """Columns, such as dummies, that enter every equation without a lag and are not explained. To
    give their future values for a forecast, add last rows that leave the variables blank."""
    rounding: dict[str, NonNegative] = Field(default={}, examples=[{"rate": 0.25}])
    """The step to which each column is rounded. Give it if the step is large compared with the
    column's changes."""
    keep_blank_ends: bool = False
    """If true, first and last rows in which every variable is blank stay in the sample as missing
    values. Last rows that give the future of exogenous columns are still left out."""
    simulated: bool = False
    """If true, the results are labelled as coming from simulated data."""


@dataclass(frozen=True)
class VarTable:
    """`frame` has the variables, and then any exogenous columns and instrument.

    `later` has the rows after it, if they give the future of the exogenous columns.
    """

    frame: pd.DataFrame
    later: pd.DataFrame
    inputs: dict[Path, str]
    notes: list[str]


def load_var_table(keys: VarKeys, instrument: str | None) -> VarTable:
    """Read the table, and put back as blank the rows that are absent from the sample."""
    others = list(keys.exogenous)
    if instrument:
        others.append(instrument)
    named = keys.columns or ()
    table = read_table(keys.file, keys, (*named, *others))
    whole = table.frame(_columns(table, keys.columns, others), dated=False)
    with error_context(keys.file):
        sample, gaps = with_absent_rows(_sample(whole.drop(columns=others), keys))
    onward, _ = with_absent_rows(whole.loc[sample.index[0] :])
    later = onward[onward.index > sample.index[-1]]
    if later[sample.columns].notna().to_numpy().any():  # data that forecasts must not see
        later = later.iloc[:0]
    frame = sample.join(whole.drop(columns=sample.columns))
    notes = [describe(frame), *table.notes, *gaps]
    return VarTable(frame, later, {table.path: table.digest}, notes)


def _columns(table: Table, names: tuple[str, ...] | None, others: list[str]) -> dict[str, int]:
    """The positions of the variables, by default all that are left, and then of the `others`."""
    taken = {name: table.column(name) for name in others}
    if names is None:
        names = tuple(
            name for name in table.variables() if table.column(name) not in taken.values()
        )
    columns = {name: table.column(name) for name in names}
    positions = [*columns.values(), *taken.values()]
    dates = set(table.dating.parts.values())
    repeated = len(set(positions)) < len(names) + len(taken)
    if repeated or dates & set(positions):
        raise InputError(
            f"{table.path}: data.columns should name each variable once. It should not name the "
            "column of dates, an exogenous regressor or the instrument."
        )
    return columns | taken


def _sample(variables: pd.DataFrame, keys: VarKeys) -> pd.DataFrame:
    """The rows from data.start to data.end."""
    months = months_between(variables.index)
    start = None
    end = None
    if keys.start:
        start, _ = days_of("data.start", keys.start, months)
    if keys.end:
        _, end = days_of("data.end", keys.end, months)
    trimmed = cut(variables, start, end)
    if not keys.keep_blank_ends:
        return trimmed
    dates_alone = pd.DataFrame({"present": True}, variables.index)
    rows = cut(dates_alone, start, end).index
    last = trimmed.index[-1] if keys.exogenous else rows[-1]
    return variables.loc[rows[0] : last]
