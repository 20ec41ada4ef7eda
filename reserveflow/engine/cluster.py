"""The Dask client of a run: to a cluster that it starts, to a running scheduler, or the
caller's."""

import contextlib
import re
import signal
import sys
import threading
from collections.abc import Iterator
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

import dask
from distributed import Client

from ..errors import InputError, blaming
from ..schema import validate
from ..text import read_toml
from .backends import ClusterSettings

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
        values |= {} if workers is None else {"workers": workers}
        settings = validate(ClusterSettings, values, base=Path(str(cluster)).parent)
        settings.library()
    return settings


@contextlib.contextmanager
def connect(cluster: Client | ClusterSettings, tasks: int) -> Iterator[Client]:
    """A client. Whatever is started here is shut down on the way out; nothing else is."""
    if isinstance(cluster, Client):
        yield cluster
    elif cluster.address is not None:
        with _joined(cluster) as client:
            yield client
    else:
        with (
            _signals_unwind(),
            _main_not_imported(),
            dask.config.set(_LEAN),
            _started(cluster, tasks) as started,
            Client(started, set_as_default=False) as client,
        ):
            yield client


def _joined(cluster: ClusterSettings) -> Client:
    try:
        security = cluster.tls.security()
        return Client(
            cluster.address, timeout=cluster.timeout, security=security, set_as_default=False
        )
    except (OSError, ValueError, TypeError, RuntimeError):
        secure = " and the files in [tls]" * str(cluster.address).startswith("tls://")
        raise InputError(
            f"{cluster.address}: no Dask scheduler answers there. Check the address{secure}, start "
            "one with `dask scheduler`, or leave out --cluster to run on this machine."
        ) from None


def _started(cluster: ClusterSettings, tasks: int) -> Any:
    start, arguments = cluster.recipe(tasks)
    try:
        return start(**arguments)
    except Exception as error:  # each back end has errors of its own
        raise InputError(
            f"the {cluster.kind} cluster did not start: {error or type(error).__name__}. Check the "
            "cluster file, and that this machine may submit work there."
        ) from None


@contextlib.contextmanager
def _signals_unwind() -> Iterator[None]:
    """Treat a request to terminate, or a closed terminal, as Ctrl-C, so that cleaning up runs."""
    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    taken = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


@contextlib.contextmanager
def _main_not_imported() -> Iterator[None]:
    """Keep workers from running the caller's script again, so it needs no __main__ guard."""
    main = sys.modules["__main__"]
    previous, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = previous
