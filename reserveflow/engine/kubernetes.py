"""A cluster of Dask's Kubernetes operator, from its creation to its deletion.

KubeCluster can create one too. But it waits for ever for a pod that cannot start, and leaves the
cluster behind if that wait is interrupted. So here it only connects to one that is ready.
"""

import contextlib
import copy
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import dask
import httpx
import kr8s
import yaml
from kr8s.objects import Deployment, Pod, new_class

from .patience import SilentSchedulerError, within
from .recipes import Recipe

_DaskCluster: Any = new_class("DaskCluster", "kubernetes.dask.org/v1")
_DaskWorkerGroup: Any = new_class("DaskWorkerGroup", "kubernetes.dask.org/v1")
_API_ERRORS = (OSError, httpx.HTTPError, kr8s.ServerError, kr8s.APITimeoutError)
_USUAL_WAITS = ("ContainerCreating", "PodInitializing")
_FAILURES = ("ImagePullBackOff", "ErrImagePull", "InvalidImageName", "CrashLoopBackOff")
_POLL_SECONDS = 0.5
_REPORT_SECONDS = 10.0  # between looks at the pods, once the run is under way
_SECONDS_TO_CLOSE = 5.0
_SECONDS_TO_DELETE = 60.0


class KubernetesCluster:
    """One DaskCluster and its pods. `timeout` is the seconds to wait for the scheduler's pod."""

    def __init__(self, launch: Recipe, timeout: float, say: Callable[[str], None]) -> None:
        self._launch = launch
        self._timeout = timeout
        self._say = say
        self._said: set[str] = set()
        self._last_report = -math.inf
        spec = launch.arguments["custom_cluster_spec"]
        if isinstance(spec, str):
            spec = yaml.safe_load(Path(spec).read_text(encoding="utf-8"))
        namespace = self._option("namespace") or spec["metadata"].get("namespace")
        self._cluster = _DaskCluster(copy.deepcopy(spec), namespace=namespace)
        self._its_own = {
            "namespace": self._cluster.namespace,
            "label_selector": {"dask.org/cluster-name": self._cluster.name},
        }

    @contextlib.contextmanager
    def running(self) -> Iterator[Any]:
        """Yield a KubeCluster. Its pods are deleted afterwards, unless they were there before."""
        with contextlib.ExitStack() as stack:
            if not self._cluster.exists():
                if self._launch.arguments["shutdown_on_close"]:
                    stack.callback(self._delete)
                self._create()
            self._wait_for_scheduler()
            connection = self._connect()
            stack.callback(_close, connection)
            yield connection

    def tend(self) -> bool:
        """Say why any pod is waiting. Kubernetes replaces lost pods itself, and promises none."""
        if time.monotonic() - self._last_report > _REPORT_SECONDS:
            with contextlib.suppress(*_API_ERRORS):
                self._report(within(_REPORT_SECONDS, self._obstacles))
            self._last_report = time.monotonic()
        return False

    def _option(self, name: str) -> Any:
        """An argument of KubeCluster, which may also come from Dask's own configuration."""
        given = self._launch.arguments.get(name)
        return dask.config.get(f"kubernetes.{name}", override_with=given)

    def _create(self) -> None:
        try:
            self._cluster.create()
        except (kr8s.ServerError, httpx.HTTPStatusError) as error:
            # A namespace that is missing has the same status, but the server then names it.
            missing = error.response is not None and error.response.status_code == 404
            if missing and f'"{self._cluster.namespace}" not found' not in str(error):
                raise OSError("Kubernetes knows no DaskCluster. Install Dask's operator") from None
            raise

    def _wait_for_scheduler(self) -> None:
        """A pod may wait long for a machine, but not for an operator or a broken image."""
        start = time.monotonic()
        brief = min(self._option("resource_timeout"), self._timeout)
        while not any(_is_ready_scheduler(pod) for pod in Pod.list(**self._its_own)):
            obstacles = self._obstacles()
            self._report(obstacles)
            waited = time.monotonic() - start
            self._cluster.refresh()
            if waited > brief and "phase" not in self._cluster.raw.get("status", {}):
                raise OSError(f"Dask's operator did not answer in {brief:g} s. Start it")
            failing = any(reason in _FAILURES for reason in obstacles)
            if waited > (brief if failing else self._timeout):
                reasons = " ".join(obstacles.values()) or "Kubernetes gives no reason."
                raise OSError(f"its scheduler was not ready after {waited:.0f} s. {reasons[:-1]}")
            time.sleep(_POLL_SECONDS)

    def _connect(self) -> Any:
        # Unless it is quiet, KubeCluster draws a panel on the standard output.
        arguments = {"quiet": True} | self._launch.arguments
        arguments |= {"namespace": self._cluster.namespace, "shutdown_on_close": False}
        limit = self._option("resource_timeout")
        try:
            return within(limit, lambda: self._launch.start(**arguments))
        except SilentSchedulerError:
            raise OSError(
                f"its scheduler is running, but could not be reached in {limit:g} s. You need the "
                "right to forward ports to pods"
            ) from None

    def _obstacles(self) -> dict[str, str]:
        """What keeps pods from running: a sentence for each of Kubernetes' reasons."""
        states = []
        for item in (*Deployment.list(**self._its_own), *Pod.list(**self._its_own)):
            status = item.raw.get("status", {})
            for condition in status.get("conditions", []):
                if condition.get("reason") in ("Unschedulable", "FailedCreate"):
                    states.append(condition)
            for container in status.get("containerStatuses", []):
                states.append(container["state"].get("waiting", {}))
        sentences = {}
        for state in states:
            reason = state.get("reason")
            if reason and reason not in _USUAL_WAITS:
                detail = state.get("message", "no more is known").rstrip(". ")
                sentences[reason] = f"A pod is waiting, for the reason {reason} ({detail})."
        return sentences

    def _report(self, obstacles: dict[str, str]) -> None:
        for reason, sentence in obstacles.items():
            if reason not in self._said:
                self._said.add(reason)
                self._say(sentence)

    def _delete(self) -> None:
        try:
            within(_SECONDS_TO_DELETE, self._delete_and_wait)
        except _API_ERRORS:
            self._say(
                "WARNING: the cluster may still be running. Remove it with: kubectl delete "
                f"daskcluster {self._cluster.name} --namespace {self._cluster.namespace}"
            )

    def _delete_and_wait(self) -> None:
        if not self._cluster.exists():
            return
        # The operator may hold on to the DaskCluster for a minute. This way its pods go at once.
        with contextlib.suppress(kr8s.NotFoundError):
            self._cluster.delete(propagation_policy="Foreground")
        deadline = time.monotonic() + _SECONDS_TO_CLOSE
        while self._cluster.exists() and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
        # A group that the operator has only just made has no owner yet, so it would stay.
        for group in _DaskWorkerGroup.list(**self._its_own):
            with contextlib.suppress(kr8s.NotFoundError):
                group.delete()


def _is_ready_scheduler(pod: Any) -> bool:
    conditions = pod.raw.get("status", {}).get("conditions", [])
    ready = any(entry["type"] == "Ready" and entry["status"] == "True" for entry in conditions)
    return ready and pod.labels.get("dask.org/component") == "scheduler"


def _close(connection: Any) -> None:
    """Close a KubeCluster, without waiting long for a scheduler that is frozen or gone."""
    with contextlib.suppress(OSError):
        within(_SECONDS_TO_CLOSE, connection.close)
