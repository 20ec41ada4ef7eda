"""Running a schedule's steps on some workers, and workers that are threads of this process."""

import functools
import queue
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

from threadpoolctl import ThreadpoolController

from ..arrays import Arrays
from .progress import Advance
from .schedule import Schedule, Step

# For each step of a batch: its task, its state and its output. Then the seconds that they took.
Finished: TypeAlias = tuple[list[tuple[int, Arrays, Arrays]], float]
_BATCH_SECONDS = 0.2  # long enough to hide the cost of sending a batch
_LARGEST_BATCH = 100


class Workers(Protocol):
    """Whatever makes calls somewhere, and hands back their results as they come."""

    def capacity(self) -> int:
        """How many calls should be under way at once."""

    def submit(self, call: Callable[[], Any]) -> None:
        """Start a call."""

    def next_result(self) -> Any:
        """Wait for any call to finish, and return its result or raise its error."""

    def cancel(self) -> None:
        """Forget the calls that are under way."""


class Threads:
    """Workers in this process. With one, each call is made when its result is asked for."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._calls: list[Callable[[], Any]] = []
        self._results: queue.Queue[tuple[Any, BaseException | None]] = queue.Queue()
        self._free_threads = threading.Semaphore(count)

    def capacity(self) -> int:
        """One call more than there are threads, so that none waits while a result is saved."""
        return 1 if self._count == 1 else self._count + 1

    def submit(self, call: Callable[[], Any]) -> None:
        """Start a call. Its thread is a daemon, so that Ctrl-C need not wait for it."""
        self._calls.append(call)
        if self._count > 1:
            threading.Thread(target=self._work, args=(self._results,), daemon=True).start()

    def next_result(self) -> Any:
        """Wait for any call to finish."""
        if self._count == 1:
            call = self._calls.pop(0)
            return call()
        result, error = self._results.get()
        if error is not None:
            raise error
        return result

    def cancel(self) -> None:
        """Calls that have started run on, and nobody sees their results."""
        self._calls.clear()
        self._results = queue.Queue()

    def _work(self, results: queue.Queue[tuple[Any, BaseException | None]]) -> None:
        with self._free_threads:
            try:
                call = self._calls.pop(0)
                results.put((call(), None))
            except BaseException as error:
                results.put((None, error))


@functools.cache
def _thread_pools(module_count: int) -> ThreadpoolController:
    """Finding the pools is slow. The argument only keys the cache, so that an import renews it."""
    return ThreadpoolController()


def one_thread() -> Any:
    """A context in which BLAS uses one thread, so that results never depend on how many it has."""
    return _thread_pools(len(sys.modules)).limit(limits=1)


def run_batch(steps: Sequence[Step]) -> Finished:
    """Run some steps, one after another. This is the call that a worker gets."""
    start = time.perf_counter()
    finished = []
    for step in steps:
        state, output = step.function(step.number, step.state)
        finished.append((step.task, state, output))
    return finished, time.perf_counter() - start


def _next_batch_size(batch_size: int, steps: int, seconds: float) -> int:
    """How many steps take _BATCH_SECONDS at the pace of the last batch. It at most doubles."""
    at_this_pace = int(_BATCH_SECONDS * steps / max(seconds, 1e-6))
    return max(min(at_this_pace, 2 * batch_size, _LARGEST_BATCH), 1)


def run_steps(schedule: Schedule, workers: Workers, advance: Advance) -> None:
    """Run every step that is left. Steps that prove to be tiny are then sent in batches."""
    running = 0
    batch_size = 1
    try:
        while running or schedule.waiting:
            capacity = workers.capacity()
            fair_share = schedule.waiting // capacity  # so that no worker is left without steps
            size = max(min(batch_size, fair_share), 1)
            while running < capacity and (steps := schedule.take(size)):
                workers.submit(functools.partial(run_batch, steps))
                running += 1
            finished, seconds = workers.next_result()
            running -= 1
            for task, state, output in finished:
                cost = schedule.record(task, state, output)
                advance(cost, schedule.remark)
            batch_size = _next_batch_size(batch_size, len(finished), seconds)
    finally:
        if running:
            workers.cancel()
