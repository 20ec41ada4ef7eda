"""Where steps run: in this process if that is quicker, and otherwise on a cluster.

A cluster is started when a job first needs it, and then serves the jobs that follow.
"""

import contextlib
import re
import signal
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import xarray as xr

from ..errors import InputError, error_context
from ..schema import validate
from ..startup import allow_dask
from ..text import read_toml
from .backends import ClusterSettings, cores
from .checkpoints import Memory
from .plan import Plan
from .progress import Reporter
from .schedule import Schedule
from .study import Study
from .workers import Threads, Workers, one_thread, run_steps

if TYPE_CHECKING:
    from distributed import Client

_CLUSTER_SECONDS = 5.0  # to start processes, import the package in each, and stop them
_MOST_THREADS = 4  # more would only wait for Python's global lock
_MOST_SECONDS_ON_THREADS = 180.0  # of work; a longer job always gets processes
_ADDRESS = re.compile(r"\w+://.+|[\w.-]+:\d+")  # tcp://host:port, or host:port


class Computer(contextlib.ExitStack):
    """Supplies workers, and shuts down on exit any cluster that it started.

    `cluster` is a client, a scheduler's address, a cluster file, or None for this machine.
    """

    def __init__(
        self, cluster: "Client | str | Path | None", workers: int | None, reporter: Reporter
    ) -> None:
        super().__init__()
        self.reporter = reporter
        self._chosen = _check_cluster(cluster, workers)
        self._may_use_threads = cluster is None
        self._cluster_workers: Workers | None = None

    def __enter__(self) -> Self:
        self.enter_context(_signals_as_ctrl_c())
        return self

    def workers_for(self, plans: Sequence[Plan]) -> Workers:
        """Workers for the tasks of some plans: the running cluster, threads, or a new cluster."""
        if self._cluster_workers is not None:
            return self._cluster_workers
        tasks = sum(len(plan.tasks) for plan in plans)
        if self._may_use_threads:
            assert isinstance(self._chosen, ClusterSettings)
            threads = _threads_if_quicker(plans, tasks, self._chosen.workers)
            if threads:
                return Threads(threads)
        allow_dask()
        from .cluster import connect  # Dask is slow to import

        self._cluster_workers = self.enter_context(connect(self._chosen, tasks, self.reporter.say))
        return self._cluster_workers


def run_here(study: Study) -> xr.DataTree:
    """The results of a study, with no cluster, checkpoints or store."""
    threads = 1
    if study.threaded:
        threads = min(cores(), _MOST_THREADS, max(len(study.tasks), 1))
    schedule = Schedule(study.tasks, Memory())
    with one_thread():
        run_steps(schedule, Threads(threads), lambda amount, remark: None)
        return study.assemble(schedule.outputs())


def _threads_if_quicker(plans: Sequence[Plan], tasks: int, workers: int | None) -> int:
    """How many threads would finish sooner than local processes, or 0 if none would.

    A user who gives a number of `workers` gets processes for all but the shortest jobs.
    """
    seconds = sum(plan.seconds for plan in plans)
    most_seconds = _MOST_SECONDS_ON_THREADS if workers is None else _CLUSTER_SECONDS
    if seconds > most_seconds:
        return 0
    processes = min(workers or cores(), tasks)
    threads = 1
    if all(plan.threaded for plan in plans):
        threads = min(processes, _MOST_THREADS)
    on_threads = seconds / threads
    on_processes = _CLUSTER_SECONDS + seconds / processes
    return threads if on_threads < on_processes else 0


def _check_cluster(cluster: Any, workers: int | None) -> "Client | ClusterSettings":
    """A client as it is, or else the settings that an address, a file or None stands for."""
    if cluster is not None:
        allow_dask()
    if not isinstance(cluster, str | Path | None):
        from distributed import Client

        if not isinstance(cluster, Client):
            raise InputError("client should be a Dask Client, an address or a cluster file.")
        if workers is not None:
            raise InputError("a client has its own workers. Do not give a number of workers.")
        return cluster
    values: dict[str, Any] = {}
    if isinstance(cluster, str) and _ADDRESS.fullmatch(cluster):
        values = {"kind": "scheduler", "address": cluster}
    elif cluster is not None:
        values = read_toml(Path(cluster))
    if workers is not None:
        values["workers"] = workers
    with error_context(cluster):
        settings = validate(ClusterSettings, values, base=Path(str(cluster)).parent)
        if settings.kind not in ("local", "scheduler"):
            from .recipes import recipe

            recipe(settings, tasks=1)  # to refuse bad options before any work is done
    return settings


@contextlib.contextmanager
def _signals_as_ctrl_c() -> Iterator[None]:
    """Treat a request to terminate, or a closed terminal, as Ctrl-C, so that cleaning up runs."""
    handled = []
    if threading.current_thread() is threading.main_thread():
        numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
        handled = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in handled:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in handled:
            signal.signal(number, signal.SIG_DFL)
