"""Running a study: its steps go to the cluster, and their results to checkpoints and the store."""

import functools
import itertools
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import dask
import numpy as np
from distributed import Client, Future, as_completed
from threadpoolctl import threadpool_limits

from .checkpoints import Checkpoints
from .cluster import ClusterSettings, connect
from .destination import claim
from .plan import Arrays, Task
from .progress import Reporter
from .store import open_store
from .study import Study

# A step carries its data, so that workers need no shared files. Dask would warn of each large one.
_LARGE_TASKS = {"distributed.admin.large-graph-warning-threshold": "4GB"}


def execute(
    study: Study, path: Path, cluster: Client | ClusterSettings, overwrite: bool, reporter: Reporter
) -> None:
    """Leave the study's finished results at `path`, doing only the work that is still needed."""
    may_change = study.kind.may_change if study.kind.update else None
    with claim(path, study.attributes(), overwrite, may_change) as destination:
        if destination.complete:
            reporter.say(
                f"{path} already holds these results. Use --overwrite to compute them again."
            )
            return
        if destination.updating:
            study = study.updating(open_store(path))
            reporter.say(f"Updating {path}: its earlier results stay as they are.")
        if destination.discarding:
            reporter.say(
                f"Dropping the checkpoints of an unfinished run: {destination.discarding}."
            )
        tasks, checkpoints = study.tasks, destination.checkpoints()
        finished = [checkpoints.finished(index) for index in range(len(tasks))]
        done = sum(sum(task.costs[:steps]) for task, steps in zip(tasks, finished, strict=True))
        total, unit = sum(sum(task.costs) for task in tasks), study.plans[0].unit
        if done:
            reporter.say(f"Resuming: {done:,} of {total:,} {unit} are done.")
        if done < total:
            with connect(cluster, len(tasks)) as client:
                _warm_up(client, study, reporter)
                with reporter.counting(unit, done, total) as advance:
                    _run_steps(client, tasks, finished, checkpoints, advance)
        reporter.say("Summarising and writing the results.")
        outputs = [checkpoints.outputs(i, len(task.costs)) for i, task in enumerate(tasks)]
        with threadpool_limits(1):
            destination.publish(study.assemble(outputs))


def execute_here(tasks: Sequence[Task]) -> list[list[Arrays]]:
    """The outputs of some tasks, computed in this process with no cluster, checkpoints or store."""
    outputs: dict[Task, list[Arrays]] = {}
    with threadpool_limits(1):
        for task in tasks:
            state, outputs[task] = _stacked([outputs[other][-1] for other in task.after]), []
            for index in range(len(task.costs)):
                state, output = task.step(index, state)
                outputs[task].append(output)
    return list(outputs.values())


def _stacked(last: Sequence[Arrays]) -> Arrays | None:
    return {name: np.stack([one[name] for one in last]) for name in last[0]} if last else None


def _on_one_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    with threadpool_limits(1):
        return function(*arguments)


def _submit(
    client: Client, name: str, function: Callable[..., Any], *arguments: Any
) -> Future[Any]:
    # The partial hides the arguments from Dask, which would search and hash them.
    call = functools.partial(_on_one_thread, function, *arguments)
    with dask.config.set(_LARGE_TASKS):
        future: Future[Any] = client.submit(call, key=f"{name}-{uuid.uuid4().hex}")
    return future


def _warm_up(client: Client, study: Study, reporter: Reporter) -> None:
    """Compile before the clock starts, so that the time remaining is right."""
    if not client.nthreads():
        reporter.say("The scheduler has no workers. Waiting for one to join.")
        client.wait_for_workers(1)
    calls = {repr(call): call for plan in study.plans for call in plan.warm_ups}
    if calls:
        reporter.say("Loading the kernels. The first run compiles them, which takes about 20 s.")
        client.gather([_submit(client, "compile", call) for call in calls.values()])


def _run_steps(
    client: Client,
    tasks: Sequence[Task],
    finished: list[int],
    checkpoints: Checkpoints,
    advance: Callable[[int], None],
) -> None:
    """Tasks take turns, one step at a time, so that workers stay evenly loaded to the end."""
    waiting = deque(i for i, task in enumerate(tasks) if finished[i] < len(task.costs))
    running: dict[Future[Any], int] = {}
    results = as_completed(loop=client.loop)
    position = {task: index for index, task in enumerate(tasks)}

    def ready(index: int) -> bool:
        return all(finished[position[task]] == len(task.costs) for task in tasks[index].after)

    def state(index: int) -> Arrays | None:
        if finished[index]:
            return checkpoints.state(index, finished[index] - 1)
        earlier = tasks[index].after
        return _stacked([checkpoints.output(position[t], len(t.costs) - 1) for t in earlier])

    try:
        while waiting or running:
            room = 2 * max(sum(client.nthreads().values()), 1)
            for index in list(
                itertools.islice(filter(ready, waiting), max(room - len(running), 0))
            ):
                waiting.remove(index)
                future = _submit(client, "step", tasks[index].step, finished[index], state(index))
                running[future] = index
                results.add(future)
            future = next(results)
            index = running.pop(future)
            checkpoints.save(index, finished[index], *future.result())
            future.release()
            advance(tasks[index].costs[finished[index]])
            finished[index] += 1
            if finished[index] < len(tasks[index].costs):
                waiting.append(index)
    finally:
        if running and client.status == "running":
            client.cancel(list(running))
