"""The Dask cluster of a run: local processes, a running scheduler, or the caller's client."""

import contextlib
import logging
import re
import sys
from collections.abc import Iterator
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any, Literal, Self

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from pydantic import model_validator

from ..errors import InputError, blaming
from ..schema import Count, Positive, Settings, validate
from .jobfile import read_toml

# There is no dashboard to show a profile on, and taking one slows the workers.
_LEAN = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    # This log keeps whole messages, and so the data of the last thousand tasks.
    "distributed.admin.low-level-log-length": 10,
    # By default a worker hands freed arrays back to the system, and pays to fault them in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**27,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
    "distributed.nanny.pre-spawn-environ.RAYON_NUM_THREADS": 1,  # pyfixest's threads
}


class ClusterSettings(Settings):
    """A cluster file."""

    kind: Literal["local", "scheduler"] = "local"
    """Start processes on this machine, or join a scheduler that is running."""
    workers: Count | None = None
    """Local processes. By default one for each core, and no more than there are tasks."""
    address: str | None = None
    """The scheduler, such as tcp://127.0.0.1:8786."""
    timeout: Positive = 15
    """Seconds to wait for the scheduler to answer."""

    @model_validator(mode="after")
    def _keys_suit_kind(self) -> Self:
        if (self.kind == "scheduler") != (self.address is not None):
            raise ValueError('kind = "scheduler" and address go together. Give both or neither')
        if self.kind == "scheduler" and self.workers is not None:
            raise ValueError("a running scheduler has its own workers. Leave the count out")
        return self


def choose_cluster(
    cluster: Client | str | Path | None, workers: int | None
) -> Client | ClusterSettings:
    """Check the choice of a client, a scheduler's address, a cluster file, or None for local."""
    if isinstance(cluster, Client):
        if workers is not None:
            raise InputError("a client has its own workers. Leave the count out.")
        return cluster
    values: dict[str, Any] = {}
    if isinstance(cluster, str) and re.fullmatch(r"\w+://.+|[\w.-]+:\d+", cluster):
        values = {"kind": "scheduler", "address": cluster}
    elif cluster is not None:
        values = read_toml(Path(cluster))
    with blaming(cluster):
        return validate(ClusterSettings, values | ({} if workers is None else {"workers": workers}))


@contextlib.contextmanager
def connect(cluster: Client | ClusterSettings, tasks: int) -> Iterator[Client]:
    """A client. Whatever is started here is shut down on the way out; nothing else is."""
    if isinstance(cluster, Client):
        yield cluster
    elif cluster.address is not None:
        try:
            client = Client(cluster.address, timeout=cluster.timeout, set_as_default=False)
        except (OSError, ValueError, TypeError):
            raise InputError(
                f"{cluster.address}: no Dask scheduler answers there. Check the address, start one "
                "with `dask scheduler`, or leave out --cluster to run on this machine."
            ) from None
        with client:
            yield client
    else:
        with (
            _main_not_imported(),
            dask.config.set(_LEAN),
            _local(cluster.workers or min(CPU_COUNT, tasks)) as local,
            Client(local, set_as_default=False) as client,
        ):
            yield client


def _local(workers: int) -> LocalCluster:
    loopback = "127.0.0.1"
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host=loopback,
        # With no dashboard address, the scheduler would still serve HTTP on every interface.
        dashboard_address=f"{loopback}:0",
        worker_dashboard_address=f"{loopback}:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )


@contextlib.contextmanager
def _main_not_imported() -> Iterator[None]:
    """Keep workers from running the caller's script again, so it needs no __main__ guard."""
    main = sys.modules["__main__"]
    previous, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = previous
