"""A Dask cluster's workers: those of one that is started here, or of one that is running."""

import contextlib
import functools
import ipaddress
import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import dask
from distributed import Client, Security

from ..errors import InputError
from ..writing import write_file
from .backends import ClusterSettings
from .dask_workers import DaskWorkers
from .patience import within
from .recipes import Recipe, recipe
from .slurm import SlurmJobs

_DASK_CONFIG = {
    # There is no dashboard to show a profile on, and taking one slows the workers.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    # This log keeps whole messages, and so the data of the last thousand tasks.
    "distributed.admin.low-level-log-length": 10,
    # By default a worker hands freed arrays back to the system, and pays to fault them in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**27,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
    "distributed.nanny.pre-spawn-environ.RAYON_NUM_THREADS": 1,  # pyfixest's threads
}
_SECONDS_TO_CLOSE = 5.0
_CLOUD_WORKER_TIMEOUT = 600.0  # seconds: time for the cloud to replace a lost machine


@contextlib.contextmanager
def connect(
    cluster: Client | ClusterSettings, tasks: int, say: Callable[[str], None]
) -> Iterator[DaskWorkers]:
    """Yield the workers of a cluster. It is shut down afterwards only if it was started here."""
    if isinstance(cluster, Client):
        yield DaskWorkers(cluster, say)
        return
    workers_of = functools.partial(DaskWorkers, say=say, timeout=cluster.timeout)
    timeout = cluster.worker_timeout
    with contextlib.ExitStack() as stack:
        if cluster.kind == "gateway":
            from .gateway import GatewayServer  # which needs an extra

            launch = recipe(cluster, tasks)
            server = stack.enter_context(GatewayServer(cluster, launch, say))
            if _is_open(server.address):
                say(f"WARNING: {server.address} has no TLS, so your login can be read on its way.")
            client = stack.enter_context(server.cluster())
            stack.callback(_leave, client)
            timeout = timeout or _CLOUD_WORKER_TIMEOUT
            yield workers_of(client, worker_timeout=timeout, expected=launch.workers)
            return
        if cluster.address is not None:
            client = _join(cluster)
            stack.callback(_leave, client)
            _warn_if_open(cluster.address, say)
            yield workers_of(client, worker_timeout=timeout)
            return
        stack.enter_context(_main_not_imported())
        stack.enter_context(dask.config.set(_DASK_CONFIG))
        launch = recipe(cluster, tasks)
        if cluster.kind == "kubernetes":
            yield _on_kubernetes(cluster, launch, stack, say)
            return
        if cluster.kind == "slurm" and launch.arguments["security"] is True:
            shared = launch.arguments.get("shared_temp_directory", ".")
            launch.arguments["security"] = stack.enter_context(_temporary_certificate(shared))
        started = stack.enter_context(_start(cluster.kind, launch))
        client = Client(started, set_as_default=False)
        stack.callback(_leave, client)
        if cluster.kind == "local":
            yield workers_of(client, trusted=True, worker_timeout=timeout)
        elif cluster.kind == "slurm":
            _warn_if_open(started.scheduler_address, say)
            jobs = SlurmJobs(started, launch.workers, say)
            stack.callback(jobs.cancel)
            yield workers_of(client, worker_timeout=timeout, tend=jobs.tend)
        else:
            yield workers_of(client, worker_timeout=timeout or _CLOUD_WORKER_TIMEOUT)


def _on_kubernetes(
    cluster: ClusterSettings,
    launch: Recipe,
    stack: contextlib.ExitStack,
    say: Callable[[str], None],
) -> DaskWorkers:
    """Start pods, which are deleted when the stack closes."""
    from .kubernetes import KubernetesCluster

    timeout = cluster.worker_timeout or _CLOUD_WORKER_TIMEOUT
    with _failure_explained(cluster.kind):
        pods = KubernetesCluster(launch, timeout, say)
        client = Client(stack.enter_context(pods.running()), set_as_default=False)
    stack.callback(_leave, client)
    say(
        "WARNING: Dask's operator uses no TLS, so any pod that can reach the scheduler can run "
        "code in yours. Apply cluster/network-policy.yaml to the namespace."
    )
    return DaskWorkers(client, say, timeout=cluster.timeout, worker_timeout=timeout, tend=pods.tend)


@contextlib.contextmanager
def _temporary_certificate(shared: str) -> Iterator[Security]:
    """A certificate for one run, in a folder that the nodes share and only the user can open."""
    generated = Security.temporary()
    parent = Path(os.path.expandvars(shared)).expanduser().absolute()
    if "\n" in str(parent):  # Dask would take such a path for the certificate itself
        raise InputError(
            f"{str(parent)!r}: the run's certificates cannot lie in a folder with a line break in "
            "its name. Name another in options.shared_temp_directory."
        )
    with tempfile.TemporaryDirectory(prefix=".reserveflow-keys-", dir=parent) as folder:
        certificate = write_file(Path(folder, "certificate.pem"), generated.tls_ca_file)
        key = write_file(Path(folder, "key.pem"), generated.tls_worker_key)
        files = {"tls_ca_file": str(certificate)}
        for role in ("client", "scheduler", "worker"):
            files[f"tls_{role}_cert"] = str(certificate)
            files[f"tls_{role}_key"] = str(key)
        yield Security(require_encryption=True, **files)


def _warn_if_open(address: str, say: Callable[[str], None]) -> None:
    if _is_open(address):
        say(f"WARNING: {address} has no TLS, so whoever can reach it can run code as its user.")


def _is_open(address: str) -> bool:
    """Whether other machines can reach an address without TLS."""
    url = address if "://" in address else f"tcp://{address}"
    host = urlsplit(url).hostname or ""
    try:
        local = ipaddress.ip_address(host).is_loopback
    except ValueError:
        local = host == "localhost"
    return not local and not address.startswith(("tls://", "wss://", "https://"))


def _join(cluster: ClusterSettings) -> Client:
    try:
        security = cluster.tls.security()
        options = {"timeout": cluster.timeout, "security": security, "set_as_default": False}
        # Dask's own timeout ends once a connection is accepted, as a frozen scheduler's still is.
        return within(2 * cluster.timeout, lambda: Client(cluster.address, **options))
    except (OSError, ValueError, TypeError, RuntimeError):
        secure = " and the files in [tls]" if str(cluster.address).startswith("tls://") else ""
        raise InputError(
            f"{cluster.address}: no Dask scheduler answers there. Check the address{secure}, start "
            "one with `dask scheduler`, or leave out --cluster to run on this machine."
        ) from None


def _leave(client: Client) -> None:
    """Close a client, without waiting long for a scheduler that is frozen."""
    with contextlib.suppress(TimeoutError):
        client.close(timeout=_SECONDS_TO_CLOSE)


def _start(kind: str, launch: Recipe) -> Any:
    with _failure_explained(kind):
        return launch.start(**launch.arguments)


@contextlib.contextmanager
def _failure_explained(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Couldn't detect a suitable IP address")
            yield
    except Exception as error:  # each back end has errors of its own
        reason = str(error) or type(error).__name__
        raise InputError(
            f"the {kind} cluster did not start: {reason}. Check the "
            "cluster file, and that this machine may submit work there."
        ) from None


@contextlib.contextmanager
def _main_not_imported() -> Iterator[None]:
    """Keep workers from running the caller's script again, so it needs no __main__ guard."""
    main = sys.modules["__main__"]
    previous = getattr(main, "__spec__", None)
    # A spawned process imports its parent's main module, unless that has the name "__main__".
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = previous
