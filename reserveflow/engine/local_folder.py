"""A folder on this machine. Each change happens whole or not at all, even if the machine dies."""

import contextlib
import errno
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import filelock

from ..errors import InputError
from ..writing import flush, write_file
from .lease import BUSY, leased
from .liveness import lease_is_held, lock_is_held, signing
from .remote_folder import ROOT_FILE, RemoteFolder

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


@dataclass(frozen=True)
class LocalFolder:
    """A folder that can be renamed, and locked by the operating system."""

    path: Path  # absolute, and with no links
    shown: str = field(default="", compare=False)  # the path as the user wrote it, for messages

    def __str__(self) -> str:
        return self.shown or str(self.path)

    @property
    def address(self) -> str:
        """What xarray opens."""
        return str(self.path)

    @property
    def name(self) -> str:
        """The last part of the path."""
        return self.path.name

    def child(self, name: str) -> "LocalFolder":
        """A folder inside this one."""
        return LocalFolder(self.path / name)

    def sibling(self, name: str) -> "LocalFolder":
        """A folder beside this one."""
        return LocalFolder(self.path.with_name(name))

    def exists(self) -> bool:
        """Whether there is a file here, or a folder with something in it."""
        return self.path.is_file() or bool(self.sizes())

    def sizes(self) -> dict[str, int]:
        """The bytes in each entry."""
        if not self.path.is_dir():
            return {}
        sizes = {}
        with contextlib.suppress(FileNotFoundError):  # a run may be renaming what is listed
            for entry in self.path.iterdir():
                with contextlib.suppress(FileNotFoundError):
                    sizes[entry.name] = entry.lstat().st_size
        return sizes

    def read(self, name: str) -> bytes | None:
        """The content of a file, or None if there is none."""
        try:
            return (self.path / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def write(self, name: str, content: bytes) -> None:
        """Create or replace a file."""
        self.path.mkdir(exist_ok=True)  # fails if the folder above is gone, and its lock with it
        write_file(self.path / name, content)

    def remove(self) -> None:
        """Delete the folder. It first moves aside, so that no half of it is ever left in place."""
        aside = self.sibling(f".{self.name.lstrip('.')}.gone")
        shutil.rmtree(aside.path, ignore_errors=True)
        if self.path.exists():
            self.path.rename(aside.path)
            shutil.rmtree(aside.path, ignore_errors=True)

    def free_bytes(self) -> float:
        """The space left on its disk."""
        return shutil.disk_usage(self.path.parent).free

    @property
    def standby(self) -> "LocalFolder":
        """Where a whole store waits, for a moment, during a replacement."""
        return self.sibling(f".{self.name}.old")

    def replace(self, fill: Callable[[Path], None]) -> None:
        """Replace the folder with what `fill` writes to a new one."""
        new = self.sibling(f".{self.name}.new").path
        try:
            fill(new)
            for file in filter(Path.is_file, new.rglob("*")):
                flush(file)
            if self.path.exists():
                self.path.rename(self.standby.path)
            new.rename(self.path)
        finally:
            self.recover()

    def recover(self) -> None:
        """Undo, or finish, a replacement that was cut short."""
        if self.standby.exists() and self.standby.read(ROOT_FILE) is None:
            raise InputError(f"{self.standby} is in the way, and is not a store. Move it.")
        if self.standby.path.exists() and not self.path.exists():
            self.standby.path.rename(self.path)
        self.standby.remove()
        self.sibling(f".{self.name}.new").remove()

    @contextlib.contextmanager
    def locked(self) -> Iterator["LocalFolder"]:
        """Keep other runs out. Yields the folder through which to write."""
        if Path.cwd().is_relative_to(self.path):
            raise InputError(
                f"{self}: a store cannot be the working folder. Try --out results.zarr."
            )
        with contextlib.ExitStack() as stack:
            if not self._lock(self._lock_file, stack):
                stack.enter_context(leased(self._lease_folder(), str(self)))
            yield self

    def is_locked(self) -> bool | None:
        """Whether a run holds the lock, or None if that cannot be told without taking it."""
        return lease_is_held(self._lease_folder()) or lock_is_held(self._lock_file)

    @property
    def _lock_file(self) -> Path:
        return self.sibling(f".{self.name}.lock").path

    def _lock(self, path: Path, stack: contextlib.ExitStack) -> bool:
        """Take the operating system's lock. False if the file system has none, as NFS may not."""
        lock = filelock.FileLock(path, timeout=0)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise InputError(f"{self}: {BUSY}") from None
        except (OSError, NotImplementedError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise InputError(
                    f"{self}: cannot write here ({error.strerror}). Use --out."
                ) from None
            _try_unlink(path)
            return False
        stack.callback(lock.release)
        stack.callback(_try_unlink, path)
        stack.enter_context(signing(path))
        return True

    def _lease_folder(self) -> RemoteFolder:
        import fsspec

        path = self.sibling(f".{self.name}.lease").path.as_posix()
        return RemoteFolder(path, fsspec.filesystem("file"), path)


def _try_unlink(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()
