"""Requests to one web service: spaced out, timed out, retried a few times, and silent on keys."""

import http.client
import json
import os
import time
import urllib.error
import urllib.parse
import urllib.request
from dataclasses import dataclass, field
from typing import Any

from ... import __version__

ATTEMPTS = 4
PAUSE = 0.55  # seconds between requests, and before the first retry; FRED allows two a second
_LONGEST_WAIT = 60.0
_MOST_BYTES = 2**28


class DownloadError(Exception):
    """One download failed. The message holds no key."""


@dataclass
class Service:
    """`variable` names the environment variable that can replace `address`."""

    name: str
    variable: str
    address: str
    timeout: float
    key_variable: str = ""
    advice: str = ""
    _given_up: str = field(default="", init=False)
    _next: float = field(default=0.0, init=False)

    @property
    def key(self) -> str:
        """The user's key, or else nothing."""
        return os.environ.get(self.key_variable, "").strip()

    def url(self, path: str = "") -> str:
        """An address at the service, with no query."""
        return os.environ.get(self.variable, self.address).rstrip("/") + path

    def json(self, path: str, **query: object) -> Any:
        """A reply that should be JSON."""
        try:
            return json.loads(self.get(path, **query))
        except ValueError:
            raise DownloadError(
                f"{self.name} sent an error page, or something else that is not data"
            ) from None

    def get(self, path: str, **query: object) -> bytes:
        """A whole reply. A service that refuses us or never answers is not asked again."""
        query |= {"api_key": self.key} if self.key else {}
        url = f"{self.url(path)}?{urllib.parse.urlencode(query)}"
        for attempt in range(0 if self._given_up else ATTEMPTS):
            time.sleep(max(self._next - time.monotonic(), 0))
            self._next, wait, lasting = time.monotonic() + PAUSE, PAUSE * 3**attempt, False
            # No text of an error or of a reply is passed on, since either may repeat the key.
            try:
                if content := self._once(url):
                    return content
                problem = "sent an empty reply"
            except urllib.error.HTTPError as error:
                problem, lasting = (
                    f"answered with status {error.code}",
                    error.code in (401, 403, 429),
                )
                asked = error.headers.get("Retry-After", "")
                wait = min(float(asked), _LONGEST_WAIT) if asked.isdigit() else wait
                error.close()
                if error.code < 500 and error.code not in (408, 429):
                    break
            except (http.client.HTTPException, ConnectionResetError):
                problem = "broke off the transfer"
            except (OSError, ValueError):
                problem, lasting = (
                    f"could not be reached, or did not answer in {self.timeout:g} s",
                    True,
                )
            self._next = max(self._next, time.monotonic() + wait * (attempt + 1 < ATTEMPTS))
        if self._given_up:
            raise DownloadError(self._given_up)
        message = f"{self.name} {problem}{self.advice}"
        self._given_up = message if lasting else ""
        raise DownloadError(message)

    def _once(self, url: str) -> bytes:
        request = urllib.request.Request(url, headers={"User-Agent": f"reserveflow/{__version__}"})
        content, deadline = bytearray(), time.monotonic() + 10 * self.timeout
        with urllib.request.urlopen(request, timeout=self.timeout) as reply:
            while piece := reply.read1(2**16):
                content += piece
                if time.monotonic() > deadline or len(content) > _MOST_BYTES:
                    raise TimeoutError
            if reply.length:
                raise http.client.IncompleteRead(b"")
        return bytes(content)
