"""Workers of a Dask cluster: checked for the right software, and watched while they are awaited."""

import functools
import platform
import queue
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from importlib import metadata
from typing import Any

import dask
from distributed import Client, Future, KilledWorker
from distributed.client import ClosedClientError
from distributed.comm.core import CommClosedError

from ..errors import InputError
from .versions import PACKAGES, source_digest
from .workers import one_thread

# A step carries its data, so that workers need no shared files. Dask would warn of each large one.
_LARGE_TASKS = {"distributed.admin.large-graph-warning-threshold": "4GB"}
_LOST = (CancelledError, CommClosedError, ClosedClientError)
_LOOK_EVERY = 1.0  # seconds
_WAIT_FOR_FIRST = 600.0
_WAIT_FOR_ANOTHER = 60.0


class DaskWorkers:
    """`tend()`, if given, looks after the cluster, and says whether more workers are on the way.

    `patience` is the seconds to wait with no worker at all. Workers that are `trusted` were started
    on this machine, and so have its software.
    """

    def __init__(
        self,
        client: Client,
        say: Callable[[str], None],
        *,
        trusted: bool = False,
        patience: float | None = None,
        tend: Callable[[], bool] | None = None,
    ) -> None:
        self._client = client
        self._say = say
        self._trusted = trusted
        self._patience = patience
        self._tend = tend
        self._known: set[str] = set()
        self._threads = 0
        self._alone_since: float | None = None
        self._running: set[Future[Any]] = set()
        self._done: queue.Queue[Future[Any]] = queue.Queue()
        if not trusted:
            _check_scheduler(client)
        self._look()
        while not self._threads:
            time.sleep(_LOOK_EVERY / 4)
            self._look()

    def room(self) -> int:
        """Two calls for each thread, so that none waits for the client."""
        return 2 * max(self._threads, 1)

    def submit(self, call: Callable[[], Any]) -> None:
        """Start a call. The partial hides its data from Dask, which would search and hash them."""
        hidden = functools.partial(_on_one_thread, call)
        try:
            with dask.config.set(_LARGE_TASKS):
                future = self._client.submit(hidden, key=f"step-{uuid.uuid4().hex}")
        except _LOST:
            raise OSError("the scheduler was lost") from None
        self._running.add(future)
        future.add_done_callback(self._done.put)

    def next_result(self) -> Any:
        """Wait for any call. A worker that joined is checked before any result of its is kept."""
        future = None
        while future not in self._running:
            try:
                future = self._done.get(timeout=_LOOK_EVERY)
            except queue.Empty:
                future = None
            self._look()
        assert future is not None
        self._running.remove(future)
        try:
            return future.result()
        except KilledWorker:
            raise OSError(
                "a step killed each worker that ran it. Give them more memory, or more time"
            ) from None
        except _LOST:
            raise OSError("the scheduler was lost") from None
        finally:
            future.release()

    def cancel(self) -> None:
        """Withdraw the calls that are under way."""
        if self._client.status == "running":
            self._client.cancel(list(self._running))
        self._running.clear()

    def _look(self) -> None:
        try:
            workers = self._client.nthreads()
        except (*_LOST, OSError, AttributeError):  # a closed client has no scheduler to ask
            raise OSError("the scheduler was lost") from None
        joined = sorted(workers.keys() - self._known)
        if joined and not self._trusted:
            _check_workers(self._client, joined, self._say)
        self._known.update(joined)
        self._threads = sum(workers.values())
        expected = self._tend is not None and self._tend()
        if workers or (expected and self._patience is None):
            self._alone_since = None
        else:
            self._wait_alone()

    def _wait_alone(self) -> None:
        patience = self._patience or (_WAIT_FOR_ANOTHER if self._known else _WAIT_FOR_FIRST)
        if self._alone_since is None:
            self._alone_since = time.monotonic()
            self._say(f"The scheduler has no workers. Waiting {patience:g} s for one to join.")
        if time.monotonic() - self._alone_since > patience:
            raise OSError(
                f"the scheduler has had no workers for {patience:g} s. Start some, or raise "
                "worker_timeout in a cluster file"
            )


def _on_one_thread(call: Callable[[], Any]) -> Any:
    with one_thread():
        return call()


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
        try:
            answers = client.run(question, workers=workers, on_error="return")
        except KeyError:  # one has just left
            continue
        here = question()
        for worker, answer in answers.items():
            has_left = isinstance(answer, OSError)
            if answer == here or has_left:
                continue
            there = answer if isinstance(answer, str) else "missing"
            found = f"{name} is {there} on the worker {worker}, and {here} here."
            other_python = name == "Python" and there.split(".")[:2] != here.split(".")[:2]
            if "reserveflow" in name or other_python or there == "missing":
                raise InputError(
                    f"{found} Install the same on every machine, and restart the workers."
                )
            say(
                f"WARNING: {found} The last digits of results may depend on which worker "
                "runs a step."
            )
            break
