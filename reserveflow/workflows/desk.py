"""Kind `desk`: the Open Market Desk's reaction function, or a Tobit on any table."""

import dataclasses

from ..data.sample import describe
from ..engine.plan import Job, Kind, Plan
from ..errors import error_context
from ..models.desk.estimate import checked_rows, checked_sample, prepare
from ..models.desk.settings import ModelSettings
from ..models.sampling import SamplerSettings
from ..report.desk import REPORT
from ._chains import LENGTH_KEY, plan_chains
from ._desk_data import Data, load_desk, load_rows

__all__ = ["KIND", "REPORT"]


class DeskJob(Job):
    """A Tobit for the desk's daily operations: static, dynamic, or with drifting coefficients.
    Paths are relative to this file."""

    data: Data
    model: ModelSettings = ModelSettings()
    sampler: SamplerSettings = SamplerSettings()


def plan(job: DeskJob) -> Plan:
    """Build the variables, and set up chains for each sub-period."""
    desk = load_desk(job.data, job.model, job.seed)
    inputs = dict(desk.inputs)
    with error_context(desk.origin):
        sample = job.data.cut(desk.frame)
        frame, remarks = checked_sample(sample, job.model)
    rows = None
    if job.data.predict is not None:
        rows, digest = load_rows(job.data.predict, job.data, job.model, sample)
        inputs[job.data.predict] = digest
        with error_context(job.data.predict):
            rows = checked_rows(rows, sample)
    with error_context(desk.origin):
        chains = plan_chains(prepare(frame, job.model, job.sampler, job.seed, rows))
    used = frame.dropna(how="all")
    notes = [describe(used), *desk.notes, *remarks]
    response = used.iloc[:, 0]
    unknown = int(response.isna().sum())
    if unknown:
        notes.append(
            f"The response is blank in {unknown:,} rows, which count as unknown, not zero."
        )
    if job.model.time_varying:
        notes.append("The drift has a weak proper prior (model.drift), as the paper's is improper.")
    return dataclasses.replace(
        chains,
        inputs=inputs,
        notes=notes,
        warnings=desk.warnings,
        simulated=job.data.simulated,
    )


KIND = Kind(DeskJob, plan, length_key=LENGTH_KEY)
