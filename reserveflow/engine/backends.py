"""Cluster files, and how each kind of cluster is started. Every worker has one thread."""

import importlib
import logging
import uuid
from types import ModuleType
from typing import Any, Literal, Self

from dask.system import CPU_COUNT
from distributed import LocalCluster, Security
from pydantic import Field, model_validator

from ..errors import InputError
from ..schema import Count, Positive, Settings
from .plan import InputPath

# Each back end's module, and the extra that installs it.
_LIBRARIES = {
    "slurm": ("dask_jobqueue", "slurm"),
    "kubernetes": ("dask_kubernetes.operator", "kubernetes"),
    "coiled": ("coiled", "coiled"),
}
_OF_THE_SPEC = ("resources", "env", "scheduler_service_type", "idle_timeout")
_IDLE_SECONDS = 900  # after which a cluster whose client was killed shuts itself down


class Tls(Settings):
    """The files for a scheduler at a tls:// address."""

    ca_file: InputPath | None = Field(default=None, examples=["ca.pem"])
    """The certificate of the authority that signed the scheduler's."""
    certificate: InputPath | None = Field(default=None, examples=["client.pem"])
    """This client's certificate."""
    key: InputPath | None = Field(default=None, examples=["client.key"])
    """Its private key, unless that is in the same file."""

    def security(self) -> Security | None:
        """The same, for Dask. With no files, Dask's own configuration applies."""
        if self.ca_file is None:
            return None
        ca_file, certificate, key = (
            p and str(p) for p in (self.ca_file, self.certificate, self.key)
        )
        return Security(
            tls_ca_file=ca_file,
            tls_client_cert=certificate,
            tls_client_key=key,
            require_encryption=True,
        )


class ClusterSettings(Settings):
    """A cluster file. Paths are relative to it."""

    kind: Literal["local", "scheduler", "slurm", "kubernetes", "coiled"] = "local"
    """Processes on this machine, a scheduler that is running, or a cluster to start."""
    workers: Count | None = Field(default=None, examples=[4])
    """Workers to start. By default one for each core here, or 4 elsewhere; at most one a task."""
    address: str | None = Field(default=None, examples=["tcp://127.0.0.1:8786"])
    """The running scheduler."""
    timeout: Positive = 15
    """Seconds to wait for that scheduler to answer."""
    memory: str = "2GiB"
    """For each worker on SLURM, Kubernetes or Coiled."""
    image: str | None = Field(default=None, examples=["registry.example/reserveflow:0.2.0"])
    """On Kubernetes or Coiled, an image built from cluster/Dockerfile."""
    options: dict[str, Any] = Field(default={}, examples=[{"queue": "short"}])
    """Further arguments of SLURMCluster, KubeCluster or coiled.Cluster."""
    tls: Tls = Tls()

    @model_validator(mode="after")
    def _keys_suit_kind(self) -> Self:
        if (self.kind == "scheduler") != (self.address is not None):
            raise ValueError('kind = "scheduler" and address go together. Give both or neither')
        if self.kind == "scheduler" and self.workers is not None:
            raise ValueError("a running scheduler has its own workers. Leave the count out")
        if self.kind == "kubernetes" and self.image is None:
            raise ValueError("Kubernetes needs an image. Build one from cluster/Dockerfile")
        if self.options and self.kind not in _LIBRARIES:
            raise ValueError("options are for slurm, kubernetes and coiled. Remove them")
        if self.tls != Tls():
            if not (
                self.tls.ca_file and self.tls.certificate and str(self.address).startswith("tls://")
            ):
                raise ValueError(
                    "[tls] needs ca_file, certificate and an address that starts tls://"
                )
            for name, path in self.tls:
                if path is not None and not path.is_file():
                    raise ValueError(f"tls.{name} is {path}, but there is no such file. Check it")
        return self

    def library(self) -> ModuleType | None:
        """The back end's library, if it has one."""
        if self.kind not in _LIBRARIES:
            return None
        module, extra = _LIBRARIES[self.kind]
        try:
            return importlib.import_module(module)
        except ImportError:
            raise InputError(
                f"a {self.kind} cluster needs {module.partition('.')[0].replace('_', '-')}. In the "
                f"clone of reserveflow, run: pip install '.[{extra}]'"
            ) from None

    def recipe(self, tasks: int) -> tuple[Any, dict[str, Any]]:
        """The class that starts the cluster, and its arguments."""
        library, name = self.library(), f"reserveflow-{uuid.uuid4().hex[:8]}"
        if library is None:
            loopback = "127.0.0.1"
            return LocalCluster, {
                "n_workers": self.workers or min(CPU_COUNT, tasks),
                "threads_per_worker": 1,
                "processes": True,
                "host": loopback,
                # With no dashboard address, the scheduler would serve HTTP on every interface.
                "dashboard_address": f"{loopback}:0",
                "worker_dashboard_address": f"{loopback}:0",
                "scheduler_kwargs": {"dashboard": False},
                "silence_logs": logging.CRITICAL,
                # Ctrl-C reaches every process of a terminal. The client alone should answer it.
                "preload": ["import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"],
            }
        workers = self.workers or min(4, tasks)
        if self.kind == "slurm":
            usual = {
                "cores": 1,
                "processes": 1,
                "memory": self.memory,
                "job_name": name,
                "death_timeout": 60,
            }
            return library.SLURMCluster, usual | {"n_workers": workers} | self.options
        if self.kind == "kubernetes":
            size, options = (
                {"cpu": "1", "memory": self.memory.removesuffix("B")},
                dict(self.options),
            )
            shape = {"resources": {"requests": size, "limits": size}, "idle_timeout": _IDLE_SECONDS}
            shape |= {key: options.pop(key) for key in _OF_THE_SPEC if key in options}
            command = ["dask", "worker", "--nthreads", "1"]
            spec = library.make_cluster_spec(
                options.pop("name", name), self.image, workers, worker_command=command, **shape
            )
            # The library asks for `dask-scheduler`, a command that Dask no longer installs.
            spec["spec"]["scheduler"]["spec"]["containers"][0]["args"][:1] = ["dask", "scheduler"]
            return library.KubeCluster, {
                "custom_cluster_spec": spec,
                "shutdown_on_close": True,
            } | options
        return library.Cluster, {
            "name": name,
            "container": self.image,
            "n_workers": workers,
            "worker_memory": [self.memory, "64GiB"],
            "worker_options": {"nthreads": 1},
            "idle_timeout": f"{_IDLE_SECONDS} seconds",
            "shutdown_on_close": True,
        } | self.options
