"""Telling whether a store's lock is held, without taking it.

Even a brief try at the operating system's lock could turn away a run that is starting. So a run
signs that lock's file as it would a lease, which other machines on a shared disk can read too.
"""

import contextlib
import threading
from collections.abc import Iterator
from pathlib import Path

from .lease import SECONDS, LockFolder, is_live, lease_numbers, lock_content


def lease_is_held(folder: LockFolder) -> bool:
    """Whether a run holds the lease in a folder."""
    numbers = lease_numbers(folder)
    return bool(numbers) and is_live(folder.read(str(numbers[-1])))


def lock_is_held(path: Path) -> bool | None:
    """Whether a run holds a lock file, or None if the file is not signed."""
    try:
        signature = path.read_bytes()
    except FileNotFoundError:
        return False
    return is_live(signature) if signature.startswith(b"[") else None


@contextlib.contextmanager
def signing(path: Path) -> Iterator[None]:
    """Keep a fresh signature in a lock file that this process holds."""
    stopped = threading.Event()

    def sign() -> None:
        # Some systems let nobody write to a locked file. The padding covers any older signature.
        with contextlib.suppress(OSError), path.open("r+b") as file:
            file.write(lock_content().ljust(512))

    def keep_signing() -> None:
        while not stopped.wait(SECONDS / 6):
            sign()

    sign()
    signer = threading.Thread(target=keep_signing, daemon=True)
    signer.start()
    try:
        yield
    finally:
        stopped.set()
        signer.join()
