"""What a finished store keeps so that its tasks can go on: their last state, and their outputs.

Outputs that the store's posterior already holds are left out, and read back from there.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..arrays import Arrays
from .checkpoints import Checkpoints
from .plan import Task
from .study import Study

FOLDER = ".chains"
_STORED = "in the posterior:"


def _posteriors(study: Study, results: xr.DataTree) -> Iterator[tuple[Task, xr.Dataset]]:
    for plan, point in zip(study.plans, study.points_of(results), strict=True):
        posterior = point["posterior"].to_dataset()
        for chain, task in enumerate(plan.tasks):
            yield task, posterior.isel(chain=chain % posterior.sizes["chain"])


def keep(study: Study, results: xr.DataTree, checkpoints: Checkpoints, kept: Checkpoints) -> None:
    """Save each task as if it had been one step."""
    if study.kind.length_key is None or not all(task.longer for task in study.tasks):
        return
    for index, (task, posterior) in enumerate(_posteriors(study, results)):
        steps = [checkpoints.output(index, step) for step in range(len(task.costs))]
        output = {}
        for name in dict.fromkeys(name for step in steps for name in step):
            values = np.concatenate([step[name] for step in steps if name in step])
            if name in posterior and np.array_equal(posterior[name], values):
                output[_STORED + name] = values[:0]
            else:
                output[name] = values
        kept.save(index, 0, checkpoints.state(index, len(steps) - 1), output)


def restore(
    study: Study, results: xr.DataTree, kept: Checkpoints, checkpoints: Checkpoints
) -> None:
    """Make what was kept the first step of each of a longer study's tasks."""
    for index, (_, posterior) in enumerate(_posteriors(study, results)):
        if not checkpoints.finished(index):
            output: Arrays = {}
            for name, values in kept.output(index, 0).items():
                bare = name.removeprefix(_STORED)
                output[bare] = (
                    values if bare == name else posterior[bare].to_numpy().astype(values.dtype)
                )
            checkpoints.save(index, 0, kept.state(index, 0), output)
