"""How each kind of cluster is started: a class and its arguments. Every worker has one thread."""

import importlib
import inspect
import logging
import signal
import threading
import uuid
from collections.abc import Iterable
from types import ModuleType
from typing import Any, NamedTuple

from ..errors import InputError
from ..schema import suggestion
from .backends import ClusterSettings, cores
from .slurm_script import check_directives

_LIBRARIES = {
    "slurm": "dask_jobqueue",
    "kubernetes": "dask_kubernetes.operator",
    "coiled": "coiled",
    "gateway": "dask_gateway",
}
IDLE_SECONDS = 900  # after which a cluster whose client was killed shuts itself down
_LOOPBACK = "127.0.0.1"
_NO_WEB_PAGES = f"{_LOOPBACK}:0"  # with no such address, Dask serves HTTP on every interface


class Recipe(NamedTuple):
    """`start(**arguments)` gives the cluster. On SLURM, its workers are submitted later."""

    start: Any
    arguments: dict[str, Any]
    workers: int


def recipe(settings: ClusterSettings, tasks: int) -> Recipe:
    """What to start for this many tasks. An option that would have no effect is refused."""
    if settings.kind == "local":
        return _local(settings.workers or min(cores(), tasks))
    if settings.kind == "gateway":  # only its server knows its options
        arguments = settings.model_dump(include={"address", "proxy_address", "auth"})
        workers = settings.workers or min(4, tasks)
        return Recipe(_import_library("gateway").Gateway, arguments, workers)
    options = dict(settings.options)
    if "n_workers" in options and settings.workers not in (None, options["n_workers"]):
        raise InputError("options.n_workers and workers (or --workers) disagree. Remove the first.")
    workers = options.pop("n_workers", settings.workers or min(4, tasks))
    library = _import_library(settings.kind)
    if settings.kind == "slurm":
        return _slurm(library, settings, options, workers)
    if settings.kind == "kubernetes":
        return _kubernetes(library, settings, options, workers)
    return _coiled(library, settings, options, workers)


def _import_library(kind: str) -> ModuleType:
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        return importlib.import_module(_LIBRARIES[kind])
    except ImportError:
        package = _LIBRARIES[kind].partition(".")[0].replace("_", "-")
        raise InputError(
            f"a {kind} cluster needs {package}. In the clone of reserveflow, run: "
            f"pip install '.[{kind}]'"
        ) from None
    finally:
        # Importing dask-jobqueue makes Ctrl-C exit with status 0.
        if threading.current_thread() is threading.main_thread() and on_interrupt is not None:
            signal.signal(signal.SIGINT, on_interrupt)


def _new_name() -> str:
    return f"reserveflow-{uuid.uuid4().hex[:8]}"


def _refuse_unknown(options: Iterable[str], *classes: Any) -> None:
    """Refuse an option that none of the classes takes as an argument."""
    known: list[str] = []
    for cls in classes:
        known += inspect.signature(cls).parameters
    for name in options:
        if name not in known:
            raise InputError(f"unknown key options.{name}. {suggestion(name, known)}")


def _local(workers: int) -> Recipe:
    from distributed import LocalCluster

    arguments = {
        "n_workers": workers,
        "threads_per_worker": 1,
        "processes": True,
        "host": _LOOPBACK,
        "dashboard_address": _NO_WEB_PAGES,
        "worker_dashboard_address": _NO_WEB_PAGES,
        "scheduler_kwargs": {"dashboard": False},
        "silence_logs": logging.CRITICAL,
        # Ctrl-C reaches every process of a terminal. The client alone should answer it.
        "preload": ["import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"],
    }
    return Recipe(LocalCluster, arguments, workers)


def _slurm(
    library: ModuleType, settings: ClusterSettings, options: dict[str, Any], workers: int
) -> Recipe:
    _refuse_unknown(options, library.JobQueueCluster, library.slurm.SLURMJob, library.core.Job)
    arguments = {
        "cores": 1,
        "processes": 1,
        "memory": settings.memory,
        "job_name": _new_name(),
        "death_timeout": 60,
        "silence_logs": logging.CRITICAL,
        "security": True,  # certificates for this run alone
    } | options
    check_directives(arguments)
    if not arguments["security"]:
        arguments["security"] = None  # TOML has no None, so a cluster file says false
    elif not str(arguments.get("protocol", "tls")).startswith("tls"):
        raise InputError("options.protocol is not TLS. Remove it, or set options.security = false.")
    arguments["scheduler_options"] = {
        "dashboard": False,
        "dashboard_address": _NO_WEB_PAGES,
    } | options.get("scheduler_options", {})
    no_dashboard = ["--no-dashboard", "--dashboard-address", _NO_WEB_PAGES]
    arguments["worker_extra_args"] = [*no_dashboard, *options.get("worker_extra_args", ())]
    return Recipe(library.SLURMCluster, arguments, workers)


def _kubernetes(
    library: ModuleType, settings: ClusterSettings, options: dict[str, Any], workers: int
) -> Recipe:
    """Given a whole specification, KubeCluster ignores the arguments that would have made one."""
    _refuse_unknown(options, library.KubeCluster)
    spec_keys = inspect.signature(library.make_cluster_spec).parameters
    spec_options = {key: options.pop(key) for key in spec_keys if key in options}
    given = settings.model_fields_set
    if "custom_cluster_spec" in options:
        ignored = [*spec_options, *(given & {"workers", "memory", "image"})]
        if "n_workers" in settings.options:
            ignored.append("n_workers")
        if ignored:
            raise InputError(
                f"options.custom_cluster_spec describes the whole cluster, so {ignored[0]} would "
                "be ignored. Remove one of the two."
            )
        return Recipe(library.KubeCluster, {"shutdown_on_close": True} | options, workers)
    for option, key in (("image", "image"), ("resources", "memory")):
        if option in spec_options and key in given:
            raise InputError(f"options.{option} would replace {key}. Remove one of the two.")
    size = {"cpu": "1", "memory": str(settings.memory_bytes)}
    defaults = {
        "name": _new_name(),
        "image": settings.image,
        "n_workers": workers,
        "resources": {"requests": size, "limits": size},
        "worker_command": ["dask", "worker", "--nthreads", "1"],
        "idle_timeout": IDLE_SECONDS,
    }
    spec = library.make_cluster_spec(**(defaults | spec_options))
    # The library asks for `dask-scheduler`, a command that Dask no longer installs.
    container = spec["spec"]["scheduler"]["spec"]["containers"][0]
    container["args"] = ["dask", "scheduler", *container["args"][1:]]
    arguments = {"custom_cluster_spec": spec, "shutdown_on_close": True} | options
    return Recipe(library.KubeCluster, arguments, workers)


def _coiled(
    library: ModuleType, settings: ClusterSettings, options: dict[str, Any], workers: int
) -> Recipe:
    """Coiled takes types of machine, or else a range of memory from which it picks the cheapest."""
    _refuse_unknown(options, library.Cluster)
    arguments = {
        "name": _new_name(),
        "container": settings.image,
        "n_workers": workers,
        "idle_timeout": f"{IDLE_SECONDS} seconds",
        "shutdown_on_close": True,
    } | options
    arguments["worker_options"] = {"nthreads": 1} | options.get("worker_options", {})
    if settings.image and {"container", "software"} & set(options):
        raise InputError("image and options.container or options.software clash. Remove one.")
    memory_options = sorted({"worker_vm_types", "worker_memory"} & set(options))
    if memory_options and "memory" in settings.model_fields_set:
        raise InputError(
            f"options.{memory_options[0]} sets the workers' memory. Remove the key memory."
        )
    if not memory_options:
        most = max(4 * settings.memory_bytes, 64 * 2**30)
        arguments["worker_memory"] = [settings.memory, f"{most // 2**30}GiB"]
    return Recipe(library.Cluster, arguments, workers)
