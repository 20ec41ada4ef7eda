"""Kind `tvpvar`: the time-varying VAR on the columns of any table."""

import dataclasses

import numpy as np

from ..data.var_table import VarKeys, load_var_table
from ..engine.plan import Job, Kind, Plan
from ..errors import error_context
from ..models.sampling import SamplerSettings
from ..models.tvpvar.analysis import analyse, observations
from ..models.tvpvar.estimate import prepare
from ..models.tvpvar.results import check_identified
from ..models.tvpvar.settings import ForecastSettings, IdentificationSettings, ModelSettings
from ..report.tvpvar import REPORT
from ._chains import LENGTH_KEY, plan_chains

__all__ = ["KIND", "REPORT"]


class TvpvarJob(Job):
    """A time-varying VAR with stochastic volatility. Paths are relative to this file."""

    data: VarKeys
    model: ModelSettings = ModelSettings()
    identification: IdentificationSettings = IdentificationSettings()
    forecast: ForecastSettings = ForecastSettings()
    sampler: SamplerSettings = SamplerSettings()


def plan(job: TvpvarJob) -> Plan:
    """Read the table and set up the chains."""
    data = job.data
    instrument = job.identification.instrument
    table = load_var_table(data, instrument)
    with error_context(data.file):
        sample = observations(table.frame, data.rounding, data.exogenous, instrument)
        analysis = analyse(
            table.frame, table.later, sample, job.model, job.identification, job.forecast
        )
        estimation = prepare(analysis, job.forecast, job.sampler, job.seed)
    notes = [*table.notes, *analysis.notes]
    missing = int(np.isnan(sample.values).sum())
    if missing:
        notes.append(f"{missing:,} missing cells are drawn by the sampler.")
    return dataclasses.replace(
        plan_chains(estimation),
        inputs=table.inputs,
        notes=notes,
        simulated=data.simulated,
    )


KIND = Kind(TvpvarJob, plan, length_key=LENGTH_KEY, verdict=check_identified)
