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
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Protocol

import psutil

from ..errors import InputError

SECONDS = 120  # after its last renewal, a lock is free
BUSY = "another run is writing here. Wait for it to finish, or choose another store with --out."


class LockFolder(Protocol):
    """What a lease needs of its folder."""

    def sizes(self) -> dict[str, int]: ...

    def read(self, name: str) -> bytes | None: ...

    def write(self, name: str, content: bytes, mode: str = "overwrite") -> None: ...

    def delete(self, names: list[str]) -> None: ...


def _machine() -> str:
    """Names where a process id is valid. Containers may share a host's name, but not its ids."""
    return f"{socket.gethostname()} {Path('/proc/self/ns/pid').resolve().name}"


def lease_numbers(folder: LockFolder) -> list[int]:
    """The numbers of the lease's files. The highest is the one in force."""
    return sorted(int(name) for name in folder.sizes() if name.isdigit())


def is_live(content: bytes | None) -> bool:
    """Whether a lock file was renewed lately, by a process that is not known to be dead."""
    try:
        renewed, machine, pid = json.loads(content or b"")
        if machine == _machine() and psutil.Process(pid).status() == "zombie":
            return False
    except (ValueError, TypeError, psutil.NoSuchProcess):
        return False
    return bool(time.time() - renewed < SECONDS)


def lock_content() -> bytes:
    """What a lock file holds: the time of its renewal, and its holder's machine and process."""
    return json.dumps([time.time(), _machine(), os.getpid()]).encode()


def _check_conditional_writes(folder: LockFolder, store: str) -> None:
    """Refuse a server that would let two runs create the same file."""
    name = f"probe-{uuid.uuid4().hex}"
    folder.write(name, b"")
    try:
        folder.write(name, b"", mode="create")
        fault = "ignores them"
    except FileExistsError:
        return
    except OSError as error:
        fault = f"rejects them ({error})"
    finally:
        folder.delete([name])
    raise InputError(
        f"{store}: the store's lock needs conditional writes (If-None-Match), and this server "
        f"{fault}. Use a server that has them, or write to a local folder with --out and copy the "
        "store afterwards."
    )


def _acquire(folder: LockFolder, store: str) -> tuple[int, list[int]]:
    """Create the next lock file. Returns its number, and the numbers of the earlier ones."""
    try:
        _check_conditional_writes(folder, store)
        earlier = lease_numbers(folder)
        if earlier and is_live(folder.read(str(earlier[-1]))):
            raise FileExistsError
        mine = max(earlier, default=0) + 1
        folder.write(str(mine), lock_content(), mode="create")
    except FileExistsError:
        raise InputError(
            f"{store}: {BUSY} If that run has died, the store will be free within {SECONDS} s."
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot write to {store}. Check the bucket and credentials ({error})."
        ) from None
    return mine, earlier


@contextlib.contextmanager
def leased(folder: LockFolder, store: str) -> Iterator[Callable[[], None]]:
    """Hold the lock. Yields a check, to make before each write, that it has not been taken over."""
    stopped = threading.Event()
    mine, earlier = _acquire(folder, store)

    def check() -> None:
        if max(lease_numbers(folder), default=None) != mine:
            raise InputError(
                f"{store}: another run took over while this one was stalled. Choose another store "
                "with --out."
            )

    def keep_renewing() -> None:
        while not stopped.wait(SECONDS / 6):
            with contextlib.suppress(OSError, InputError):
                check()
                folder.write(str(mine), lock_content())

    renewer = threading.Thread(target=keep_renewing, daemon=True)
    renewer.start()
    try:
        yield check
    finally:
        stopped.set()
        renewer.join()
        with contextlib.suppress(OSError, InputError):
            check()
            # An empty lock is free. It stays, so that no later run takes a stalled run's number.
            folder.write(str(mine), b"")
            folder.delete([str(number) for number in earlier])
