"""Kind `inventory`: the excess reserves that a bank chooses to hold when runs are possible."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..engine.plan import Job, Kind, Plan, Task
from ..models.inventory.grid import Grid, warm_up
from ..models.inventory.results import assemble
from ..models.inventory.settings import ExplainSettings, ModelSettings, ProfileSettings
from ..report.inventory import REPORT

__all__ = ["KIND", "REPORT"]


class InventoryJob(Job):
    """A bank's optimal band for excess reserves, under ordinary flows and runs. Amounts are shares
    of deposits, and time is in years. Sweep the model's keys for comparative statics."""

    model: ModelSettings = ModelSettings()
    profiles: ProfileSettings = ProfileSettings()
    explain: ExplainSettings = ExplainSettings()


def plan_grid(job: InventoryJob, axes: Mapping[str, Sequence[float]]) -> Plan:
    """One task for each batch of points."""
    named = {key.removeprefix("model."): np.array(values, float) for key, values in axes.items()}
    grid = Grid(job.model.parameters, named, job.profiles, job.explain, job.seed)
    count = math.prod(grid.shape)
    notes = [f"{count:,} sets of parameters."] if axes else []
    if not grid.profiled:
        notes.append("To store their value functions and densities, raise profiles.most_points.")
    return Plan(
        tasks=[Task(batch, [len(batch.indices)]) for batch in grid.batches()],
        assemble=lambda outputs: assemble(grid, itertools.chain.from_iterable(outputs)),
        size=grid.size,
        unit="points",
        warm_ups=[warm_up],
        notes=notes,
        seconds=grid.seconds,
        threaded=not job.explain.reserves,
    )


KIND = Kind(
    InventoryJob,
    lambda job: plan_grid(job, {}),
    plan_grid=plan_grid,
    grid_keys=[f"model.{name}" for name in ModelSettings.model_fields],
)
