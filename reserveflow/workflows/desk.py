"""Kind `desk`: the Open Market Desk's reaction function, or a Tobit on any table."""

import dataclasses

from ..data.desk.keys import DeskKeys
from ..data.desk.load import Needs, load_desk, load_rows
from ..data.sample import describe
from ..engine.plan import Job, Kind, Plan
from ..errors import error_context
from ..models.desk.estimate import checked_rows, checked_sample, prepare
from ..models.desk.settings import ModelSettings
from ..models.sampling import SamplerSettings
from ..report.desk import REPORT
from ._chains import LENGTH_KEY, plan_chains

__all__ = ["KIND", "REPORT"]


class DeskJob(Job):
    """A Tobit for the desk's daily operations: static, dynamic, or with drifting coefficients.
    Paths are relative to this file."""

    data: DeskKeys
    model: ModelSettings = ModelSettings()
    sampler: SamplerSettings = SamplerSettings()


def needs_of(model: ModelSettings) -> Needs:
    """What a model asks of its data."""
    return Needs(
        limits=model.limits.columns,
        dynamic=bool(model.lags or model.time_varying),
        has_periods=bool(model.periods),
        adding=model.censoring == "below",
        maintenance_start=model.maintenance_start,
    )


def plan(job: DeskJob) -> Plan:
    """Build the variables, and set up chains for each sub-period."""
    needs = needs_of(job.model)
    desk = load_desk(job.data, needs, job.seed)
    inputs = dict(desk.inputs)
    with error_context(desk.origin):
        sample = job.data.cut(desk.frame)
        frame, remarks = checked_sample(sample, job.model)
    rows = None
    if job.data.predict is not None:
        new = load_rows(job.data.predict, job.data, needs, sample)
        inputs |= new.inputs
        remarks += new.notes
        with error_context(new.origin):
            rows = checked_rows(new.frame, sample)
    with error_context(desk.origin):
        estimation = prepare(frame, job.model, job.sampler, job.seed, rows, desk.true_coefficients)
    used = frame.dropna(how="all")
    notes = [describe(used), *desk.notes, *remarks]
    response = used.iloc[:, 0]
    unknown = int(response.isna().sum())
    if unknown:
        notes.append(
            f"The response is blank in {unknown:,} rows, which count as unknown, not zero."
        )
    if job.model.time_varying:
        notes.append(
            "The drift has a weak proper prior, which model.drift sets. The paper's prior is "
            "improper."
        )
    return dataclasses.replace(
        plan_chains(estimation),
        inputs=inputs,
        notes=notes,
        warnings=desk.warnings,
        simulated=job.data.simulated,
    )


KIND = Kind(DeskJob, plan, length_key=LENGTH_KEY)
