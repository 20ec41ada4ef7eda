"""What a finished store keeps so that its tasks can go on: their last state, and their outputs.

Outputs that the store's posterior already holds are left out, and read back from there.
"""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from ..arrays import Arrays
from ..migrations import SAME_CHAINS, recorded_job, unrecorded_length
from . import sweep
from .checkpoints import Checkpoints
from .jobfile import flatten
from .plan import by_plan
from .record import Record
from .schedule import Schedule
from .study import Study

FOLDER = ".chains"
_IN_POSTERIOR = "in the posterior:"  # starts the name of an output that is left out


def is_only_longer(stored: Record, wanted: Record, keys: Sequence[str]) -> bool:
    """Whether a job only asks for more through some of the keys, on the same data and sampler."""
    changed = stored.changed_keys(wanted)
    if not changed or not set(changed) <= set(keys) - set(stored.job.get("sweep", ())):
        return False
    if stored.release not in (wanted.release, *SAME_CHAINS) or not stored.has_inputs_of(wanted):
        return False
    if not set(changed) <= set(flatten(wanted.job)):  # a key that was set no longer is
        return False
    is_newly_set = not set(changed) <= set(flatten(stored.job))
    return is_newly_set or all(new > old for old, new in changed.values())


def continued(study: Study, previous: xr.DataTree, kept: Checkpoints) -> Study:
    """The same study, in which the first step of each task is what a shorter one did."""
    previous_job = flatten(recorded_job(previous.attrs, study.kind.schema))
    indices = itertools.count()
    plans = []
    for plan, point in zip(study.plans, sweep.points(study.axes), strict=True):
        tasks = []
        for task in plan.tasks:
            length = kept.state(next(indices), 0).get("task.length")
            if task.longer is None:
                tasks.append(task)
            elif length is None:
                key = study.kind.length_keys[0]
                tasks.append(task.longer(unrecorded_length(previous_job | point, key)))
            else:
                tasks.append(task.longer(int(length)))
        plans.append(dataclasses.replace(plan, tasks=tasks))
    return dataclasses.replace(study, plans=plans)


def _posteriors(study: Study, results: xr.DataTree) -> Iterator[xr.Dataset]:
    """Each task's chain of the posterior. The chains repeat if there are more tasks."""
    for plan, point in zip(study.plans, study.points_of(results), strict=True):
        posterior = point["posterior"].to_dataset()
        for chain in range(len(plan.tasks)):
            yield posterior.isel(chain=chain % posterior.sizes["chain"])


def keep(study: Study, results: xr.DataTree, schedule: Schedule, kept: Checkpoints) -> None:
    """Save each task as if it had been one step. Beside those that go on, some may be one step."""
    others = [task for task in study.tasks if task.longer is None]
    can_go_on = len(others) < len(study.tasks) and all(len(task.costs) == 1 for task in others)
    if not (study.kind.length_keys and can_go_on):
        return
    plans = by_plan(study.plans, schedule.outputs())
    outputs = itertools.chain.from_iterable(plan.kept(own) for plan, own in plans)
    posteriors = _posteriors(study, results)
    for index, (steps, posterior) in enumerate(zip(outputs, posteriors, strict=True)):
        output = {}
        for name, values in _as_one_step(list(steps)).items():
            if name in posterior and np.array_equal(posterior[name], values):
                output[_IN_POSTERIOR + name] = values[:0]  # empty, to record the dtype
            else:
                output[name] = values
        kept.save(index, 0, schedule.last_state(index), output)


def _as_one_step(steps: list[Arrays]) -> Arrays:
    if len(steps) == 1:
        return steps[0]
    names = dict.fromkeys(itertools.chain.from_iterable(steps))
    return {name: np.concatenate([step[name] for step in steps if name in step]) for name in names}


def restore(
    study: Study, results: xr.DataTree, kept: Checkpoints, checkpoints: Checkpoints
) -> None:
    """Make what was kept the first step of each of a longer study's tasks."""
    for index, posterior in enumerate(_posteriors(study, results)):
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
