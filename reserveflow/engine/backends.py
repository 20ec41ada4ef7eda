"""The keys of a cluster file, and the number of cores on this machine."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..schema import Count, InputPath, Positive, Settings

if TYPE_CHECKING:
    from distributed import Security

SCHEDULER_TIMEOUT = 15  # seconds


def cores() -> int:
    """How many cores this process may use, within any limit that its container sets."""
    if hasattr(os, "sched_getaffinity"):
        count = len(os.sched_getaffinity(0))
    else:
        count = os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        limit = round(int(quota) / int(period))
    except (OSError, ValueError):  # there is no such file, or the quota is "max"
        return count
    return min(count, max(limit, 1))


class Tls(Settings):
    """The files for a scheduler at a tls:// address."""

    ca_file: InputPath | None = Field(default=None, examples=["ca.pem"])
    """The certificate of the authority that signed the scheduler's certificate."""
    certificate: InputPath | None = Field(default=None, examples=["client.pem"])
    """The certificate of this client."""
    key: InputPath | None = Field(default=None, examples=["client.key"])
    """The client's private key, unless it is in the same file as the certificate."""

    def security(self) -> "Security | None":
        """These files as Dask takes them. With no files, Dask's own configuration applies."""
        from distributed import Security

        if self.ca_file is None:
            return None
        return Security(
            tls_ca_file=str(self.ca_file),
            tls_client_cert=str(self.certificate),
            tls_client_key=None if self.key is None else str(self.key),
            require_encryption=True,
        )


class ClusterSettings(Settings):
    """A cluster file. Paths are relative to it."""

    kind: Literal["local", "scheduler", "slurm", "kubernetes", "coiled", "gateway"] = "local"
    """Where the job runs: "local" for processes on this machine, "scheduler" for a Dask scheduler
    that is already running, or "slurm", "kubernetes", "coiled" or "gateway" to start a cluster."""
    workers: Count | None = Field(default=None, examples=[4])
    """The number of workers to start. By default, there is one for each core on this machine, or 4
    on a cluster. There are never more workers than tasks."""
    fewest_workers: Count | None = Field(default=None, examples=[1])
    """If this is set, a gateway's cluster grows and shrinks with the work, between this number and
    `workers`."""
    address: str | None = Field(default=None, examples=["tcp://127.0.0.1:8786"])
    """The address of the scheduler that is already running, or of the Dask Gateway. For a gateway,
    this key and the next two default to Dask's own configuration."""
    proxy_address: str | None = Field(default=None, examples=["tls://gateway.example:8786"])
    """Where a gateway's schedulers are reached, if that is not at its own address."""
    auth: Literal["basic", "jupyterhub", "kerberos"] | None = None
    """How to log in to a gateway. The password or token comes from the environment, or from Dask's
    configuration."""
    timeout: Positive = SCHEDULER_TIMEOUT
    """The seconds to wait for a scheduler to answer. A run that is under way tells you when they
    have passed, and stops after four times as long."""
    worker_timeout: Positive | None = Field(default=None, examples=[3600])
    """The seconds to wait while there is no worker. By default, a run waits 600 for its first
    worker, and 60 after the last has gone (600 on Kubernetes, Coiled and a gateway). It waits
    without limit while SLURM has jobs pending."""
    memory: str = "2GiB"
    """The memory of each worker on SLURM, Kubernetes or Coiled."""
    image: str | None = Field(default=None, examples=["registry.example/reserveflow:0.3.0"])
    """The image that workers run on Kubernetes or Coiled. Build it from cluster/Dockerfile."""
    options: dict[str, Any] = Field(default={}, examples=[{"queue": "short"}])
    """Further arguments to pass to SLURMCluster, KubeCluster or coiled.Cluster. For a gateway,
    these are the cluster options that its server offers."""
    tls: Tls = Tls()

    @model_validator(mode="after")
    def _keys_suit_kind(self) -> Self:
        if self.kind == "gateway":
            self._check_gateway()
        elif given := sorted(self.model_fields_set & {"fewest_workers", "proxy_address", "auth"}):
            raise ValueError(f"the key {given[0]} applies only to a gateway. Remove it")
        elif (self.kind == "scheduler") != (self.address is not None):
            raise ValueError('kind = "scheduler" and address go together. Give both or neither')
        if self.kind == "scheduler" and self.workers is not None:
            raise ValueError(
                "a running scheduler has its own workers. Do not give a number of workers"
            )
        own_image = {"image", "custom_cluster_spec"} & set(self.options)
        if self.kind == "kubernetes" and self.image is None and not own_image:
            raise ValueError("Kubernetes needs an image. Build one from cluster/Dockerfile")
        if self.image is not None and self.kind not in ("kubernetes", "coiled"):
            raise ValueError("the key image applies only to kubernetes and coiled. Remove it")
        if "memory" in self.model_fields_set and self.kind in ("local", "scheduler"):
            raise ValueError(
                "the key memory applies only to slurm, kubernetes and coiled. Remove it"
            )
        if self.options and self.kind in ("local", "scheduler"):
            raise ValueError(
                "[options] applies only to slurm, kubernetes, coiled and gateway. Remove the table"
            )
        if self.tls != Tls():
            self._check_tls()
        return self

    def _check_gateway(self) -> None:
        if given := sorted(self.model_fields_set & {"memory", "image"}):
            raise ValueError(
                f"a gateway has its own name for {given[0]}. Set it under [options] instead"
            )
        if "@" in f"{self.address}{self.proxy_address}":
            raise ValueError(
                "an address should hold no user or password. Set them in "
                "DASK_GATEWAY__AUTH__KWARGS__USERNAME and DASK_GATEWAY__AUTH__KWARGS__PASSWORD"
            )
        if self.address is not None and not self.address.startswith(("http://", "https://")):
            raise ValueError("a gateway's address should start with https:// or http://")
        if self.workers and self.fewest_workers and self.fewest_workers > self.workers:
            raise ValueError("fewest_workers is more than workers. Lower it")

    def _check_tls(self) -> None:
        secure_address = str(self.address).startswith("tls://")
        if not (self.tls.ca_file and self.tls.certificate and secure_address):
            raise ValueError("[tls] needs ca_file, certificate and an address that starts tls://")
        for name, path in self.tls:
            if path is not None and not path.is_file():
                raise ValueError(f"tls.{name} is {path}, but there is no such file. Check it")

    @field_validator("memory")
    @classmethod
    def _has_a_unit(cls, memory: str) -> str:
        if not re.fullmatch(r"\d+(\.\d+)? ?[kMGT]i?B?", memory, re.IGNORECASE):
            raise ValueError('should be a size, such as "2GiB"')
        return memory

    @property
    def memory_bytes(self) -> int:
        """The memory of each worker."""
        from dask.utils import parse_bytes

        return parse_bytes(self.memory)
