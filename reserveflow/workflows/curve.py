"""Kind `curve`: the whole demand curve, fitted to the forecasts of an `elasticity` store."""

from pydantic import Field

from ..engine.plan import Job, Kind, Plan, StorePath, Task
from ..engine.store import open_store
from ..errors import blaming
from ..models.curve.estimate import Points, prepare
from ..models.curve.settings import BootstrapSettings, ModelSettings
from ..report.curve import REPORT
from ..schema import Settings
from ._market import conventions_in

__all__ = ["KIND", "REPORT"]


class Data(Settings):
    """The forecasts."""

    store: StorePath = Field(examples=["outputs/elasticity.zarr"])
    """The store of an elasticity job."""


class CurveJob(Job):
    """The reserve demand curve, and the threshold from ample to scarce. Paths are relative to this
    file."""

    data: Data
    model: ModelSettings = ModelSettings()
    bootstrap: BootstrapSettings = BootstrapSettings()


def plan(job: CurveJob) -> Plan:
    """One task for each start, then one for each batch of resamples."""
    source = open_store(job.data.store)
    with blaming(job.data.store):
        points = Points.from_elasticity(source, job.model.draws, conventions_in(source))
        fitting = prepare(points, job.model, job.bootstrap, job.seed)
    problem, starts = fitting.problem, [Task(start, [1]) for start in fitting.starts]
    batches = [Task(batch, [len(batch.indices)], after=starts) for batch in fitting.resamples]
    notes = [f"{len(problem.date):,} forecast draws, from {len(problem.dates):,} dates."]
    if missing := {"ceiling", "floor"} - set(points.panel.columns):
        notes.append(
            f"The store has no {' or '.join(sorted(missing))} for the spread, so default bounds "
            "come from the spread's range."
        )
    return Plan(
        tasks=starts + batches,
        assemble=lambda outputs: fitting.summarise([step for task in outputs for step in task]),
        size=8 * (job.bootstrap.replications * len(problem.start) + 20 * len(problem.dates)),
        unit="fits",
        inputs={job.data.store: source.attrs["digest"]},
        notes=notes,
        simulated=source.attrs["simulated"],
    )


KIND = Kind(CurveJob, plan)
