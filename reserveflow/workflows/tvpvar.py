"""Kind `tvpvar`: the time-varying VAR on the columns of any table."""

import dataclasses
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from ..data.sample import cut, describe
from ..data.tables.reader import read_table
from ..data.tables.table import Dialect, Table
from ..engine.plan import Job, Kind, Plan
from ..errors import InputError, error_context
from ..models.sampling import SamplerSettings
from ..models.tvpvar.analysis import analyse, observations
from ..models.tvpvar.estimate import prepare
from ..models.tvpvar.results import check_identified
from ..models.tvpvar.settings import ForecastSettings, IdentificationSettings, ModelSettings
from ..report.tvpvar import REPORT
from ..schema import DateOrPeriod, InputPath, NonNegative, days_of, listed
from ..spacing import months_between, with_absent_rows
from ._chains import LENGTH_KEY, plan_chains

__all__ = ["KIND", "REPORT"]


class Data(Dialect):
    """The table."""

    start: DateOrPeriod | None = Field(default=None, examples=["1959Q1"])
    """The first date or period, training sample included."""
    end: DateOrPeriod | None = Field(default=None, examples=["2019Q4"])
    """The last date or period. By default, the last that the data allow."""
    file: InputPath = Field(examples=["data.csv"])
    """A table with one row for each date. Blank cells are missing, and are drawn by the sampler.
    A table with no dates is taken in row order."""
    columns: Annotated[tuple[str, ...], Field(min_length=1)] | None = Field(
        default=None, examples=[["inflation", "unemployment", "rate"]]
    )
    """The variables, in the order that identifies the shocks. By default all other columns."""
    exogenous: Annotated[tuple[str, ...], listed] = Field(default=(), examples=[["crisis"]])
    """Columns that enter every equation at the same date, and are not explained, as dummies.
    Forecasts follow their values in any last rows that leave the variables blank."""
    rounding: dict[str, NonNegative] = Field(default={}, examples=[{"rate": 0.25}])
    """The step to which a column is rounded, if that is coarse beside its changes."""
    simulated: bool = False
    """Label the results as coming from simulated data."""


class TvpvarJob(Job):
    """A time-varying VAR with stochastic volatility. Paths are relative to this file."""

    data: Data
    model: ModelSettings = ModelSettings()
    identification: IdentificationSettings = IdentificationSettings()
    forecast: ForecastSettings = ForecastSettings()
    sampler: SamplerSettings = SamplerSettings()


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
            f"{table.path}: data.columns should name each variable once, and no dates, exogenous "
            "regressor or instrument."
        )
    return columns | taken


def split_table(
    whole: pd.DataFrame, variables: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The sample, the rows that give its future, and any note on rows that are absent from it.

    `variables` is the part of the `whole` table that the VAR explains. If they have values after
    it, the later rows are data that forecasts must not see, so none is returned.
    """
    sample, gaps = with_absent_rows(variables)
    onward, _ = with_absent_rows(whole.loc[sample.index[0] :])
    later = onward[onward.index > sample.index[-1]]
    if later[variables.columns].notna().to_numpy().any():
        later = later.iloc[:0]
    return sample.join(whole.drop(columns=variables.columns)), later, gaps


def plan(job: TvpvarJob) -> Plan:
    """Read the table and set up the chains."""
    data = job.data
    instrument = job.identification.instrument
    others = list(data.exogenous)
    if instrument:
        others.append(instrument)
    named = data.columns or ()
    table = read_table(data.file, data, (*named, *others))
    whole = table.frame(_columns(table, data.columns, others), dated=False)
    with error_context(data.file):
        months = months_between(whole.index)
        start = None
        end = None
        if data.start:
            start, _ = days_of("data.start", data.start, months)
        if data.end:
            _, end = days_of("data.end", data.end, months)
        frame, later, gaps = split_table(whole, cut(whole.drop(columns=others), start, end))
        sample = observations(frame, data.rounding, data.exogenous, instrument)
        analysis = analyse(frame, later, sample, job.model, job.identification, job.forecast)
        estimation = prepare(analysis, job.forecast, job.sampler, job.seed)
    notes = [describe(frame), *table.notes, *gaps, *analysis.notes]
    missing = int(np.isnan(sample.values).sum())
    if missing:
        notes.append(f"{missing:,} missing cells are drawn by the sampler.")
    return dataclasses.replace(
        plan_chains(estimation),
        inputs={data.file: table.digest},
        notes=notes,
        simulated=data.simulated,
    )


KIND = Kind(TvpvarJob, plan, length_key=LENGTH_KEY, verdict=check_identified)
