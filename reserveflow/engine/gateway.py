"""A cluster from a Dask Gateway: logging in, choosing options, starting it and stopping it.

The library's own `GatewayCluster` loses a cluster if it is interrupted while asking for one, and
waits for ever on a silent server. Its errors may quote a password, so none is passed on as it is.
"""

import contextlib
import functools
import os
import re
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import aiohttp
import dask
from dask_gateway import Gateway
from distributed import Client

from ..errors import InputError
from ..schema import suggestion
from .backends import ClusterSettings
from .patience import SilentSchedulerError, within
from .recipes import IDLE_SECONDS, Recipe

_Result = TypeVar("_Result")
_POLL_SECONDS = 0.5
_WAIT_FOR_START = 600.0  # seconds
_CREDENTIALS = {
    "BasicAuth": "DASK_GATEWAY__AUTH__KWARGS__USERNAME and DASK_GATEWAY__AUTH__KWARGS__PASSWORD",
    "JupyterHubAuth": "the token in JUPYTERHUB_API_TOKEN",
    "KerberosAuth": "your ticket (run kinit), and that the package pykerberos is installed",
}
_KINDS_OF_VALUE = {
    "Integer": "a whole number",
    "Float": "a number",
    "Bool": "true or false",
    "Mapping": "a table",
}


class GatewayServer(contextlib.AbstractContextManager["GatewayServer"]):
    """One user's dealings with a gateway. Nothing is sent until a cluster is asked for."""

    def __init__(self, settings: ClusterSettings, launch: Recipe, say: Callable[[str], None]):
        self._settings = settings
        self._workers = launch.workers
        self._say = say
        self._timeout = 4 * settings.timeout  # as long as a scheduler may be silent
        try:
            self._gateway: Gateway = launch.start(**launch.arguments)
        except Exception:
            raise InputError(
                "the gateway's settings cannot be used. Check address and auth in the cluster "
                "file, and the gateway section of Dask's configuration, where a brace in a "
                'password must be doubled. With auth = "jupyterhub", set JUPYTERHUB_API_TOKEN.'
            ) from None
        self.address = self._without_secrets(self._gateway.address)

    def __exit__(self, *_: object) -> None:
        self._gateway.close()
        # Its finaliser would close it again, which fails with a traceback in recent Dask.
        self._gateway.close = lambda: None

    @contextlib.contextmanager
    def cluster(self) -> Iterator[Client]:
        """Yield a client of a new cluster, which is stopped afterwards whatever happens."""
        options = self._options()
        names: list[str] = []
        answered = threading.Event()

        def submit() -> None:
            try:
                names.append(self._gateway.submit(options))
            finally:
                answered.set()

        try:
            self._ask(submit, offer=_offer(options))
            client = self._join(self._wait_for_start(names[0]))
            # While a task waits for the first worker, the scheduler does not count as idle.
            first_task = client.submit(int)
            self._scale(names[0])
            yield client
            del first_task
        finally:
            answered.wait(self._timeout)  # Ctrl-C may come before the cluster's name does
            for name in names:
                self._stop(name)

    def _options(self) -> Any:
        """The server's defaults, changed by Dask's configuration and then by the cluster file."""
        options = self._ask(lambda: self._gateway.cluster_options(use_local_defaults=False))
        for name, value in dask.config.get("gateway.cluster.options").items():
            place = f"gateway.cluster.options.{name} in Dask's configuration"
            _set_option(options, name, value, place, template=True)
        for name, value in self._settings.options.items():
            _set_option(options, name, value, f"options.{name} in the cluster file")
        return options

    def _wait_for_start(self, name: str) -> Any:
        self._say(f"The gateway is starting the cluster {name}.")
        timeout = self._settings.worker_timeout or _WAIT_FOR_START
        start = time.monotonic()
        while time.monotonic() - start < timeout:
            report = self._ask(lambda: self._gateway.get_cluster(name))
            if report.status.name == "RUNNING":
                return report
            if report.status.name != "PENDING":
                raise OSError(
                    f"{self.address}: the cluster {name} did not start. Check [options] in the "
                    "cluster file, or ask the gateway's administrator for the cluster's log"
                )
            time.sleep(_POLL_SECONDS)
        raise OSError(
            f"{self.address}: the cluster has not started after {timeout:g} s. Raise "
            "worker_timeout in the cluster file"
        )

    def _join(self, report: Any) -> Client:
        def prepare(dask_scheduler: Any) -> None:  # nested, so that it is sent whole
            # By default, a gateway would keep the cluster of a killed run for ever.
            dask_scheduler.idle_timeout = idle_seconds
            # An adaptive cluster would aim at one worker for each five seconds of work in hand.
            # Only the next few steps are ever in hand, so each of them should count for a worker.
            dask_scheduler.services["gateway"].target_duration = 0.01

        def join() -> Client:
            client = Client(
                report.scheduler_address,
                security=report.security,
                timeout=self._timeout,
                set_as_default=False,
            )
            client.run_on_scheduler(prepare)
            return client

        idle_seconds = IDLE_SECONDS
        try:
            return within(2 * self._timeout, join)
        except OSError:
            raise InputError(
                f"{self.address}: the cluster started, but its scheduler does not answer at "
                f"{self._without_secrets(self._gateway.proxy_address)}. Check proxy_address in "
                "the cluster file."
            ) from None

    def _scale(self, name: str) -> None:
        fewest = self._settings.fewest_workers
        if fewest is None:
            request = functools.partial(self._gateway.scale_cluster, name, self._workers)
        else:
            most = max(self._workers, fewest)
            request = functools.partial(self._gateway.adapt_cluster, name, fewest, most)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            self._ask(request)
        for warning in caught:  # the gateway allows fewer workers
            self._say(f"WARNING: {self._without_secrets(str(warning.message))}")

    def _stop(self, name: str) -> None:
        try:
            self._ask(lambda: self._gateway.stop_cluster(name))
        except (InputError, OSError):
            self._say(
                f"WARNING: {self.address} did not confirm that the cluster {name} has stopped. It "
                f"is set to stop itself after {IDLE_SECONDS // 60} idle minutes."
            )

    def _ask(self, request: Callable[[], _Result], offer: str = "") -> _Result:
        """Make a request, and put any failure in words that hold no secret."""
        login = type(self._gateway.auth).__name__
        credentials = _CREDENTIALS.get(login, "gateway.auth in Dask's configuration")
        check_login = f"Check address and auth in the cluster file, and {credentials}."
        try:
            return within(self._timeout, request)
        except SilentSchedulerError:
            problem = f"the gateway has not answered for {self._timeout:g} s. Try again later."
        except aiohttp.ClientSSLError:
            problem = "its certificate is not trusted. Name its authority's file in SSL_CERT_FILE."
        except aiohttp.ClientResponseError as error:
            problem = f"no gateway answers there (HTTP status {error.status}). Check the address."
            if error.status in (401, 403):
                problem = f"the gateway refused the login. {check_login}"
        except (aiohttp.ClientError, OSError):
            problem = "no gateway answers there. Check the address."
        except Exception as error:
            # The library raises the server's own words as one of these.
            is_answer = type(error) is ValueError or type(error).__name__.startswith("Gateway")
            if is_answer:
                words = " ".join(self._without_secrets(str(error)).split())[:300]
                problem = f'the server answered "{words}". {offer or check_login}'
            else:
                problem = f"logging in failed ({type(error).__name__}). {check_login}"
        raise InputError(f"{self.address}: {problem}")

    def _without_secrets(self, text: str) -> str:
        secrets = [getattr(self._gateway.auth, name, "") for name in ("password", "api_token")]
        for secret in filter(None, secrets):
            text = text.replace(str(secret), "***")
        return re.sub(r"(?<=://)[^/]*@", "", text)


def _set_option(options: Any, name: str, value: Any, place: str, template: bool = False) -> None:
    """The message leaves the value out, because an option may hold a secret."""
    if name not in options:
        hint = f"{suggestion(name, list(options))} " if options else ""
        raise InputError(f"{place} is unknown to the gateway. {hint}{_offer(options)}")
    try:
        if template and isinstance(value, str):
            value = value.format(**os.environ)
        options[name] = value
    except (TypeError, ValueError, LookupError):
        raise InputError(f"{place} is not valid. {_offer(options)}") from None


def _offer(options: Any) -> str:
    """A sentence that lists a server's options."""
    fields: Mapping[str, Any] = options._fields  # the library has no public way to describe them
    if not fields:
        return "This gateway offers no options."
    listed = [f"{name} ({_allowed_values(field)})" for name, field in fields.items()]
    return f"This gateway offers these options: {'; '.join(listed)}."


def _allowed_values(field: Any) -> str:
    if hasattr(field, "options"):
        return " or ".join(f'"{choice}"' for choice in field.options)
    words = [_KINDS_OF_VALUE.get(type(field).__name__, "text")]
    if getattr(field, "min", None) is not None:
        words.append(f"at least {field.min:g}")
    if getattr(field, "max", None) is not None:
        words.append(f"at most {field.max:g}")
    return ", ".join(words)
