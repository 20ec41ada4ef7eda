"""Workers of a Dask cluster: checked for the right software, and watched while they are awaited."""

import asyncio
import concurrent.futures
import functools
import platform
import queue
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from importlib import metadata
from typing import Any, TypeAlias

import dask
from distributed import Client, Future, KilledWorker, get_worker
from distributed.client import ClosedClientError
from distributed.comm.core import CommClosedError
from distributed.protocol import pickle

from ..errors import InputError
from .backends import SCHEDULER_TIMEOUT
from .patience import Patience, SilentSchedulerError
from .versions import PACKAGES, source_digest
from .workers import one_thread

_Fetch: TypeAlias = concurrent.futures.Future[tuple[str, Any]]  # a worker, and its call's result
# A step carries its data, so that workers need no shared files. Dask would warn of each large one.
_LARGE_TASKS = {"distributed.admin.large-graph-warning-threshold": "4GB"}
_LOST = (CancelledError, CommClosedError, ClosedClientError)
_POLL_SECONDS = 1.0
_WAIT_FOR_FIRST = 600.0  # seconds with no worker, before any has joined
_WAIT_FOR_ANOTHER = 60.0  # and after the last has gone


class DaskWorkers:
    """The `Workers` of a Dask client. Creating this waits until the first one has joined.

    Workers that are `trusted` were started on this machine, so their software is not checked.
    `timeout` is the seconds for which the scheduler may be silent (see `Patience`), and
    `worker_timeout` those to wait with no worker at all. `tend()` is called at each poll to replace
    lost workers, and says whether more are on the way. A cluster that grows with the calls that it
    is given gets enough of them for its `expected` workers.
    """

    def __init__(
        self,
        client: Client,
        say: Callable[[str], None],
        *,
        trusted: bool = False,
        timeout: float = SCHEDULER_TIMEOUT,
        worker_timeout: float | None = None,
        tend: Callable[[], bool] | None = None,
        expected: int = 0,
    ) -> None:
        self._client = client
        self._say = say
        self._patience = Patience(client, timeout, say)
        self._trusted = trusted
        self._worker_timeout = worker_timeout
        self._tend = tend
        self._expected = expected
        self._last_poll = 0.0
        self._known_workers: set[str] = set()
        self._threads = 0
        self._no_workers_since: float | None = None
        self._running: dict[_Fetch, Future[Any]] = {}
        self._done: queue.Queue[_Fetch] = queue.Queue()
        if not trusted:
            self._patience.call(lambda: _check_scheduler(client))
        self._poll()
        while not self._threads:
            time.sleep(_POLL_SECONDS / 4)
            self._poll()

    def capacity(self) -> int:
        """Two calls for each thread, so that none waits for the client."""
        return max(2 * self._threads, self._expected, 2)

    def submit(self, call: Callable[[], Any]) -> None:
        """Start a call. It goes as bytes, or the scheduler would unpack and search its data."""
        hidden = functools.partial(_on_one_thread, pickle.dumps(call))
        try:
            with dask.config.set(_LARGE_TASKS):
                future = self._client.submit(hidden, key=f"step-{uuid.uuid4().hex}")
        except _LOST:
            raise OSError("the scheduler was lost") from None
        # Results are fetched as they come, so that no step waits for another's trip to the client.
        loop = self._client.loop.asyncio_loop  # type: ignore[union-attr]
        fetch = asyncio.run_coroutine_threadsafe(self._fetch(future), loop)
        self._running[fetch] = future
        fetch.add_done_callback(self._done.put)

    async def _fetch(self, future: "Future[Any]") -> tuple[str, Any]:
        return await self._client.gather(future, asynchronous=True)

    def next_result(self) -> Any:
        """Wait for any call. New workers are checked before its result is returned."""
        fetch = None
        while fetch not in self._running:  # calls that were cancelled arrive too, and are skipped
            try:
                fetch = self._done.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                fetch = None
            if fetch is None or time.monotonic() - self._last_poll >= _POLL_SECONDS:
                self._poll()
        assert fetch is not None
        if fetch.cancelled() or fetch.exception():  # a lost scheduler or a wrong worker may be why
            self._poll()
        future = self._running.pop(fetch)
        try:
            worker, result = fetch.result()
        except KilledWorker:
            raise OSError(
                "a step killed each worker that ran it. Give them more memory, or more time"
            ) from None
        except _LOST:
            raise OSError("the scheduler was lost") from None
        finally:
            future.release()
        if worker not in self._known_workers:
            self._poll()
        return result

    def cancel(self) -> None:
        """Withdraw the calls that are under way."""
        if self._client.status == "running":
            self._client.cancel(list(self._running.values()))
        self._running.clear()

    def _poll(self) -> None:
        """Count the workers, check any new ones, and give up if there have been none for long."""
        try:
            workers = self._patience.threads()
        except SilentSchedulerError:
            raise
        except (*_LOST, OSError, AttributeError):  # a closed client has no scheduler to ask
            raise OSError("the scheduler was lost") from None
        joined = sorted(workers.keys() - self._known_workers)
        if joined and not self._trusted:
            self._patience.call(lambda: _check_workers(self._client, joined, self._say))
        self._known_workers.update(joined)
        self._last_poll = time.monotonic()
        self._threads = sum(workers.values())
        more_coming = self._tend is not None and self._tend()
        if workers or (more_coming and self._worker_timeout is None):
            self._no_workers_since = None
        else:
            self._check_timeout()

    def _check_timeout(self) -> None:
        default = _WAIT_FOR_ANOTHER if self._known_workers else _WAIT_FOR_FIRST
        timeout = self._worker_timeout or default
        if self._no_workers_since is None:
            self._no_workers_since = time.monotonic()
            self._say(f"The scheduler has no workers. Waiting {timeout:g} s for one to join.")
        if time.monotonic() - self._no_workers_since > timeout:
            raise OSError(
                f"the scheduler has had no workers for {timeout:g} s. Start some, or raise "
                "worker_timeout in a cluster file"
            )


def _on_one_thread(pickled: bytes) -> tuple[str, Any]:
    call = pickle.loads(pickled)
    with one_thread():
        return get_worker().address, call()


def _check_scheduler(client: Client) -> None:
    """Dask unpacks each task on the scheduler too."""
    try:
        client.run_on_scheduler(source_digest)
    except ImportError:
        raise InputError(
            f"{client.scheduler.address}: the scheduler cannot import reserveflow, and needs it as "  # type: ignore[union-attr]
            "the workers do. Install the same on every machine, and restart the scheduler."
        ) from None


def _check_workers(client: Client, workers: list[str], say: Callable[[str], None]) -> None:
    """Refuse workers with another reserveflow or Python, and report other differences."""
    # The standard library's functions can be asked of a worker that lacks everything else.
    questions: dict[str, Callable[[], str]] = {
        "Python": platform.python_version,
        **{name: functools.partial(metadata.version, name) for name in PACKAGES},
        "the source of reserveflow": source_digest,
    }
    for name, question in questions.items():
        here = question()
        for there, worker in _answers(client, question, workers).items():
            if there == here:
                continue
            found = f"{name} is {there} on the worker {worker}, and {here} here."
            if _is_incompatible(name, here, there):
                remedy = "Install the same on every machine, and restart the workers."
                raise InputError(f"{found} {remedy}")
            say(
                f"WARNING: {found} The last digits of results may depend on which worker runs a "
                "step."
            )


def _answers(client: Client, question: Callable[[], str], workers: list[str]) -> dict[str, str]:
    """Each distinct answer of the workers that are still there, and one worker that gave it."""
    while True:
        present = sorted(client.nthreads().keys() & set(workers))
        if not present:
            return {}
        try:
            replies = client.run(question, workers=present, on_error="return")
            break
        except KeyError:
            if client.nthreads().keys() >= set(present):  # and so no worker has just left
                raise
    answers: dict[str, str] = {}
    for worker, reply in replies.items():
        if not isinstance(reply, OSError):  # which comes from a worker that has left
            answers.setdefault(reply if isinstance(reply, str) else "missing", worker)
    return answers


def _is_incompatible(name: str, here: str, there: str) -> bool:
    """Whether a difference in software is one that no run can allow."""
    if "reserveflow" in name or there == "missing":
        return True
    other_minor_version = there.split(".")[:2] != here.split(".")[:2]
    return name == "Python" and other_minor_version
