"""A lock for object stores and other places where no operating system frees one.

The lock is the file with the highest number in a folder, and is taken by creating the next number,
which only one run can do. Its holder rewrites it as it works. It is free once that has stopped for
a while, or at once if the holder was a process of this machine and is gone.
"""

import contextlib
import json
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Protocol

import psutil

from ..errors import InputError

SECONDS = 120
BUSY = "another run is writing here. Wait, or use --out."


class Objects(Protocol):
    """What a lease needs of its folder."""

    def sizes(self) -> dict[str, int]: ...

    def read(self, name: str) -> bytes | None: ...

    def write(self, name: str, content: bytes, mode: str = "overwrite") -> None: ...

    def delete(self, names: list[str]) -> None: ...


def _machine() -> str:
    """Containers can share a host's name, but not its numbering of processes."""
    return f"{socket.gethostname()} {Path('/proc/self/ns/pid').resolve().name}"


def _numbers(folder: Objects) -> list[int]:
    return sorted(int(name) for name in folder.sizes() if name.isdigit())


def _held(content: bytes | None) -> bool:
    try:
        renewed, host, process = json.loads(content or b"")
        if host == _machine() and psutil.Process(process).status() == "zombie":
            return False
    except (ValueError, TypeError, psutil.NoSuchProcess):
        return False
    return bool(time.time() - renewed < SECONDS)


@contextlib.contextmanager
def leased(folder: Objects, store: str) -> Iterator[Callable[[], None]]:
    """Hold the lock. Yields a check, to make before each write, that it has not been taken over."""

    def renew(mode: str = "overwrite") -> None:
        folder.write(str(mine), json.dumps([time.time(), _machine(), os.getpid()]).encode(), mode)

    def check() -> None:
        if _numbers(folder)[-1:] != [mine]:
            raise InputError(
                f"{store}: another run took over while this one was stalled. Use --out."
            )

    def keep() -> None:
        while not stopped.wait(SECONDS / 6):
            with contextlib.suppress(OSError, InputError):
                check()
                renew()

    try:
        earlier = _numbers(folder)
        if earlier and _held(folder.read(str(earlier[-1]))):
            raise FileExistsError
        mine = max(earlier, default=0) + 1
        renew("create")
    except FileExistsError:
        raise InputError(f"{store}: {BUSY} A run that died frees it in {SECONDS} s.") from None
    except OSError as error:
        raise InputError(
            f"cannot write to {store}. Check the bucket and credentials ({error})."
        ) from None
    stopped, keeper = threading.Event(), threading.Thread(target=keep, daemon=True)
    keeper.start()
    try:
        yield check
    finally:
        stopped.set()
        keeper.join()
        with contextlib.suppress(OSError, InputError):
            check()
            # An empty lock is free. It stays, so that no later run takes a stalled run's number.
            folder.write(str(mine), b"")
            folder.delete([str(number) for number in earlier])
