"""Running the steps of tasks in order, on a cluster or in this process."""

import functools
import itertools
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import dask
import numpy as np
from distributed import Client, Future, as_completed
from threadpoolctl import threadpool_limits

from .checkpoints import Checkpoints
from .plan import Arrays, Task
from .progress import Reporter
from .study import Study

# A step carries its data, so that workers need no shared files. Dask would warn of each large one.
_LARGE_TASKS = {"distributed.admin.large-graph-warning-threshold": "4GB"}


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


def warm_up(client: Client, study: Study, reporter: Reporter) -> None:
    """Compile before the clock starts, so that the time remaining is right."""
    calls = {repr(call): call for plan in study.plans for call in plan.warm_ups}
    if calls:
        reporter.say("Loading the kernels. The first run compiles them, which takes up to 30 s.")
        client.gather([_submit(client, "compile", call) for call in calls.values()])


def run_steps(
    client: Client,
    tasks: Sequence[Task],
    finished: list[int],
    checkpoints: Checkpoints,
    advance: Callable[[int], None],
    threads: Callable[[], int],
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
        room = 2 * max(threads(), 1)
        while waiting or running:
            for index in list(
                itertools.islice(filter(ready, waiting), max(room - len(running), 0))
            ):
                waiting.remove(index)
                future = _submit(client, "step", tasks[index].step, finished[index], state(index))
                running[future] = index
                results.add(future)
            future = next(results)
            # A worker that joined meanwhile is checked before any result of its is kept.
            index, room = running.pop(future), 2 * max(threads(), 1)
            checkpoints.save(index, finished[index], *future.result())
            future.release()
            advance(tasks[index].costs[finished[index]])
            finished[index] += 1
            if finished[index] < len(tasks[index].costs):
                waiting.append(index)
    finally:
        if running and client.status == "running":
            client.cancel(list(running))
