"""Requests to one web service: spaced out, timed out, retried a few times, and silent on keys.

The retries are not urllib3's, which logs each address that it tries again, key and all, and which
ignores the system's proxies.
"""

import http.client
import json
import os
import ssl
import sys
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import truststore

from ... import __version__
from ...errors import InputError

ATTEMPTS = 4
PAUSE = 0.55  # seconds between requests, and before the first retry; FRED allows two a second
_LONGEST_WAIT = 60.0
_MOST_BYTES = 2**28

PYTHON_AGENT = f"Python-urllib/{sys.version_info.major}.{sys.version_info.minor}"
OWN_AGENT = f"reserveflow/{__version__}"


class DownloadError(Exception):
    """One download failed. The message holds no key."""


def trusted_certificates() -> ssl.SSLContext:
    """The system's own store, and any bundles that the environment names."""
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    for variable in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"):
        place = os.environ.get(variable)
        if not place:
            continue
        try:
            if Path(place).is_dir():
                context.load_verify_locations(capath=place)
            else:
                context.load_verify_locations(cafile=place)
        except OSError:
            raise InputError(
                f"{place}: {variable} names this file, but it holds no certificates in PEM form. "
                "Correct the variable, or unset it."
            ) from None
    return context


@dataclass(frozen=True)
class _Failure:
    """What went wrong with one request. A `lasting` fault would spoil later requests too."""

    problem: str
    lasting: bool = False
    retry: bool = True
    wait: float | None = None
    may_be_the_key: bool = False


@dataclass
class Service:
    """`variable` names the environment variable that can replace `address`.

    It may be silent for `timeout` seconds. If it `refuses_silently`, a request that it leaves
    unanswered is not repeated. `backoff` multiplies the waits between attempts, and `say` tells the
    user of trouble as it happens.
    """

    name: str
    variable: str
    address: str
    timeout: float
    certificates: ssl.SSLContext
    say: Callable[[str], None]
    key_variable: str = ""
    advice: str = ""
    agent: str = f"{PYTHON_AGENT} {OWN_AGENT}"
    refuses_silently: bool = False
    backoff: float = 1.0
    _lasting_failure: str = field(default="", init=False)
    _next_request_time: float = field(default=0.0, init=False)
    _replies: dict[str, Any] = field(default_factory=dict, init=False)

    @property
    def key(self) -> str:
        """The user's key, or else nothing."""
        return os.environ.get(self.key_variable, "").strip()

    def url(self, path: str = "") -> str:
        """An address at the service, with no query."""
        address = os.environ.get(self.variable, self.address)
        return address.rstrip("/") + path if path else address

    def public_url(self) -> str:
        """Its address without any password or query, either of which may be a secret."""
        parts = urllib.parse.urlsplit(self.url())
        host = parts.netloc.split("@")[-1]
        return f"{parts.scheme}://{host}{parts.path}"

    def json(self, path: str, **query: object) -> Any:
        """A reply that should be JSON."""
        try:
            return json.loads(self.get(path, **query))
        except ValueError:
            raise DownloadError(
                f"{self.name} sent an error page, or something else that is not data"
            ) from None

    def shared(self, read: Callable[..., Any], path: str, **query: object) -> Any:
        """As `read(path, **query)`, for a reply that holds several series. It is asked for once."""
        request = repr((path, query))
        if request not in self._replies:
            self._replies[request] = read(path, **query)
        return self._replies[request]

    def lines(self, path: str, **query: object) -> str:
        """A reply of text, from a service that ends every line. Any other was cut off."""
        return self._request(path, query, ends_lines=True).decode("utf-8-sig", "replace")

    def get(self, path: str, **query: object) -> bytes:
        """A reply of any kind."""
        return self._request(path, query, ends_lines=False)

    def _request(self, path: str, query: dict[str, object], ends_lines: bool) -> bytes:
        """A whole reply. A service that refuses us or never answers is not asked again."""
        if self._lasting_failure:
            raise DownloadError(self._lasting_failure)
        if self.key:
            query["api_key"] = self.key
        url = self.url(path)
        if query:
            url += f"?{urllib.parse.urlencode(query)}"
        for attempt in range(ATTEMPTS):
            time.sleep(max(self._next_request_time - time.monotonic(), 0))
            self._next_request_time = time.monotonic() + PAUSE
            reply = self._attempt(url, ends_lines)
            if isinstance(reply, bytes):
                return reply
            if not reply.retry or attempt + 1 == ATTEMPTS:
                break
            self.say(f"{self.name} {reply.problem}. Trying again ({attempt + 2} of {ATTEMPTS}).")
            wait = self.backoff * PAUSE * 3**attempt if reply.wait is None else reply.wait
            self._next_request_time = max(self._next_request_time, time.monotonic() + wait)
        assert isinstance(reply, _Failure)
        message = f"{self.name} {reply.problem}"
        if reply.may_be_the_key or not self.key_variable:  # an outage is no reason to doubt a key
            message += self.advice
        if reply.lasting:
            self._lasting_failure = message
            self.say(f"{message}. {self.name} is not asked again in this run.")
        raise DownloadError(message)

    def _attempt(self, url: str, ends_lines: bool) -> bytes | _Failure:
        """No text of an error or of a reply is passed on, since either may repeat the key."""
        try:
            content = self._download(url)
        except urllib.error.HTTPError as error:
            retry_after = error.headers.get("Retry-After", "")
            error.close()
            return _Failure(
                f"answered with status {error.code}",
                lasting=error.code in (401, 403, 429),
                retry=error.code >= 500 or error.code in (408, 429),
                wait=min(float(retry_after), _LONGEST_WAIT) if retry_after.isdigit() else None,
                may_be_the_key=error.code in (400, 401, 403, 429),
            )
        except (http.client.HTTPException, ConnectionResetError):
            return _Failure("broke off the transfer")
        except (OSError, ValueError) as error:
            return self._failure_to_connect(getattr(error, "reason", error))
        if not content:
            return _Failure("sent an empty reply")
        if content.lstrip()[:15].lower().startswith((b"<!doctype html", b"<html")):
            return _Failure("sent a web page in place of data", retry=False)
        if ends_lines and not content.endswith(b"\n"):
            return _Failure("sent a reply whose last line is cut short")
        return content

    def _failure_to_connect(self, reason: object) -> _Failure:
        if isinstance(reason, ssl.SSLCertVerificationError):
            problem = (
                "showed a certificate that this machine does not trust. Behind a proxy, set "
                "SSL_CERT_FILE to your organisation's certificates"
            )
            return _Failure(problem, lasting=True, retry=False)
        if isinstance(reason, TimeoutError):
            problem = f"did not answer in {self.timeout:g} s"
            return _Failure(problem, lasting=True, retry=not self.refuses_silently)
        return _Failure("could not be reached", lasting=True)

    def _download(self, url: str) -> bytes:
        request = urllib.request.Request(url, headers={"User-Agent": self.agent})
        content = bytearray()
        deadline = time.monotonic() + 10 * self.timeout
        with urllib.request.urlopen(
            request, timeout=self.timeout, context=self.certificates
        ) as reply:
            while piece := reply.read1(2**16):
                content += piece
                if time.monotonic() > deadline or len(content) > _MOST_BYTES:
                    raise TimeoutError
            if reply.length:  # the bytes that were announced, and have not come
                raise http.client.IncompleteRead(b"")
        return bytes(content)
