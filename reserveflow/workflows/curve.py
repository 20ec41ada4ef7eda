"""Kind `curve`: the whole demand curve, fitted to the forecasts of an `elasticity` store."""

import dataclasses
from collections.abc import Sequence

import xarray as xr
from pydantic import Field

from ..engine.plan import Job, Kind, Plan, StorePath, Task
from ..engine.store import open_store
from ..errors import InputError, error_context
from ..models.conventions import Conventions
from ..models.curve.estimate import Fitting, Points, prepare
from ..models.curve.results import spread_at
from ..models.curve.settings import BootstrapSettings, ModelSettings
from ..report.curve import REPORT
from ..schema import Settings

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


def plan_fits(fitting: Fitting) -> Plan:
    """One task for each start, then one for each batch of resamples."""
    problem = fitting.problem
    starts = [Task(start, [1]) for start in fitting.starts]
    batches = [Task(batch, [len(batch.indices)], after=starts) for batch in fitting.resamples]
    fits = len(starts) + sum(batch.costs[0] for batch in batches)
    return Plan(
        tasks=starts + batches,
        assemble=lambda outputs: fitting.summarise([step for task in outputs for step in task]),
        size=8 * (fits * len(problem.start) + 20 * len(problem.dates)),
        unit="fits",
        seconds=fits * (0.01 + 1e-6 * len(problem.date) + 2e-4 * len(problem.start)),
    )


def plan(job: CurveJob) -> Plan:
    """Read the forecasts, and check the periods and the bounds."""
    source = open_store(job.data.store)
    with error_context(job.data.store):
        points = Points.from_elasticity(source, job.model.draws, Conventions.stored_in(source))
        fitting = prepare(points, job.model, job.bootstrap, job.seed)
    problem = fitting.problem
    notes = [f"{len(problem.date):,} forecast draws, from {len(problem.dates):,} dates."]
    missing = [name for name in ("ceiling", "floor") if name not in points.panel.columns]
    if missing:
        notes.append(
            f"The store has no {' or '.join(missing)} for the spread, so default bounds "
            "come from the spread's range."
        )
    return dataclasses.replace(
        plan_fits(fitting),
        inputs={job.data.store: source.attrs["digest"]},
        notes=notes,
        simulated=source.attrs["simulated"],
    )


def ask_spread(results: xr.DataTree, reserves: Sequence[float], money: bool) -> xr.Dataset:
    """The spread at some levels of reserves, from a `curve` result."""
    if "bootstrap" not in results or "theta" not in results["summary"]:
        kind = results.attrs.get("kind", "other than curve")
        raise InputError(f"this is a result of kind {kind}. Give the result of a curve job.")
    return spread_at(results, reserves, money, Conventions.stored_in(results))


KIND = Kind(CurveJob, plan)
