"""Waiting on a Dask scheduler. One that is frozen keeps its connections open, and never answers."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

_Result = TypeVar("_Result")
_POLL_SECONDS = 1.0
_TIMEOUTS_BEFORE_STOPPING = 4  # a busy scheduler may be silent for a while, and then recover


class SilentSchedulerError(OSError):
    """The scheduler has stopped answering."""


class Patience:
    """Makes a client's blocking calls, and gives up on them if its scheduler stays silent.

    After `timeout` seconds of silence it says so, and after four times as long it raises.
    """

    def __init__(self, client: Any, timeout: float, say: Callable[[str], None]) -> None:
        self._client = client
        self._timeout = timeout
        self._say = say

    def threads(self) -> dict[str, int]:
        """Each worker's number of threads. A scheduler that is well answers this at once."""
        answer: Future[dict[str, int]] = _in_background(self._client.nthreads)
        limit = _TIMEOUTS_BEFORE_STOPPING * self._timeout
        if _arrives(answer, self._timeout):
            return answer.result()
        self._say(
            f"The scheduler has not answered for {self._timeout:g} s. The run stops if it is "
            f"still silent after {limit:g} s."
        )
        if _arrives(answer, limit - self._timeout):
            self._say("The scheduler answers again.")
            return answer.result()
        raise SilentSchedulerError(
            f"the scheduler has not answered for {limit:g} s. Restart it, or raise timeout in a "
            "cluster file if it is only busy"
        )

    def call(self, function: Callable[[], _Result]) -> _Result:
        """Make a call that may rightly take long, for as long as the scheduler answers."""
        answer = _in_background(function)
        while not _arrives(answer, _POLL_SECONDS):
            self.threads()
        return answer.result()


def within(seconds: float, function: Callable[[], _Result]) -> _Result:
    """Make a call to a scheduler, or raise if it takes longer than this."""
    answer = _in_background(function)
    if not _arrives(answer, seconds):
        raise SilentSchedulerError(f"the scheduler has not answered for {seconds:g} s")
    return answer.result()


def _in_background(function: Callable[[], _Result]) -> Future[_Result]:
    """Start a call on a daemon thread, for which Python does not wait when it exits."""
    answer: Future[_Result] = Future()

    def work() -> None:
        try:
            answer.set_result(function())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return answer


def _arrives(answer: Future[Any], seconds: float) -> bool:
    """Wait in short spells, so that time in which this process was suspended does not count."""
    while seconds > 0 and not answer.done():
        wait([answer], timeout=min(seconds, _POLL_SECONDS))
        seconds -= _POLL_SECONDS
    return answer.done()
