"""What a finished store keeps so that its tasks can go on: their last state, and their outputs.

Outputs that the store's posterior already holds are left out, and read back from there.
"""

import dataclasses
import itertools
import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..arrays import Arrays
from ..migrations import SAME_CHAINS
from .checkpoints import Checkpoints
from .jobfile import flatten
from .plan import Task
from .record import Record
from .study import Study

FOLDER = ".chains"
_IN_POSTERIOR = "in the posterior:"  # starts the name of an output that is left out


def is_only_longer(stored: Record, wanted: Record, key: str | None) -> bool:
    """Whether a job differs only in a larger value of the key, on the same data and sampler."""
    changed = stored.changed_keys(wanted)
    if key is None or set(changed) != {key} or key in stored.job.get("sweep", ()):
        return False
    same_sampler = stored.release in (wanted.release, *SAME_CHAINS)
    old_length, new_length = changed[key]
    return same_sampler and stored.has_inputs_of(wanted) and new_length > old_length


def continued(study: Study, previous: xr.DataTree) -> Study:
    """The same study, in which the first step of each task is what a shorter one did."""
    previous_job = flatten(json.loads(previous.attrs["job"]))
    length = previous_job[str(study.kind.length_key)]
    plans = []
    for plan in study.plans:
        tasks = [task.longer(length) for task in plan.tasks if task.longer]
        plans.append(dataclasses.replace(plan, tasks=tasks))
    return dataclasses.replace(study, plans=plans)


def _posteriors(study: Study, results: xr.DataTree) -> Iterator[tuple[Task, xr.Dataset]]:
    """Each task, with its chain of the posterior. The chains repeat if there are more tasks."""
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
        names = dict.fromkeys(itertools.chain.from_iterable(steps))
        for name in names:
            values = np.concatenate([step[name] for step in steps if name in step])
            if name in posterior and np.array_equal(posterior[name], values):
                output[_IN_POSTERIOR + name] = values[:0]  # empty, to record the dtype
            else:
                output[name] = values
        last_state = checkpoints.state(index, len(steps) - 1)
        kept.save(index, 0, last_state, output)


def restore(
    study: Study, results: xr.DataTree, kept: Checkpoints, checkpoints: Checkpoints
) -> None:
    """Make what was kept the first step of each of a longer study's tasks."""
    for index, (_, posterior) in enumerate(_posteriors(study, results)):
        if checkpoints.finished(index):  # an interrupted run has restored it
            continue
        output: Arrays = {}
        for name, values in kept.output(index, 0).items():
            if name.startswith(_IN_POSTERIOR):
                variable = name.removeprefix(_IN_POSTERIOR)
                output[variable] = posterior[variable].to_numpy().astype(values.dtype)
            else:
                output[name] = values
        checkpoints.save(index, 0, kept.state(index, 0), output)
