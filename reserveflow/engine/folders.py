"""Folders on this machine and in object stores, behind the few operations that a run needs.

Each operation that writes either happens whole or leaves things as they were, even if the machine
dies in the middle of it.
"""

import contextlib
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import filelock

from ..errors import InputError

ROOT_FILE = "zarr.json"
BUSY = "another run is writing here. Wait, or use --out."
_EXTRAS = {
    "s3": "reserveflow[s3]",
    "s3a": "reserveflow[s3]",
    "gs": "gcsfs",
    "gcs": "gcsfs",
    "az": "adlfs",
    "abfs": "adlfs",
}


@dataclass(frozen=True)
class LocalFolder:
    """A folder that can be renamed, and locked by the operating system."""

    path: Path  # absolute, and with no links
    shown: str = field(default="", compare=False)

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
        return (
            {p.name: p.lstat().st_size for p in self.path.iterdir()} if self.path.is_dir() else {}
        )

    def read(self, name: str) -> bytes | None:
        """The content of a file, or None if there is none."""
        try:
            return (self.path / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def write(self, name: str, content: bytes) -> None:
        """Create or replace a file."""
        self.path.mkdir(exist_ok=True)
        temporary = self.path / "writing"
        try:
            temporary.write_bytes(content)
            _flush(temporary)
            temporary.replace(self.path / name)
        finally:
            temporary.unlink(missing_ok=True)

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
        new, path = self.sibling(f".{self.name}.new").path, self.path
        try:
            fill(new)
            for file in filter(Path.is_file, new.rglob("*")):
                _flush(file)
            if path.exists():
                path.rename(self.standby.path)
            new.rename(path)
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
        path = self.sibling(f".{self.name}.lock").path
        lock = filelock.FileLock(path, timeout=0)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise InputError(f"{self}: {BUSY}") from None
        except OSError as error:
            raise InputError(f"{self}: cannot write here ({error.strerror}). Use --out.") from None
        try:
            yield self
        finally:
            with contextlib.suppress(OSError):
                path.unlink()
            lock.release()


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


@dataclass(frozen=True)
class RemoteFolder:
    """A prefix in an fsspec file system, where one object is written whole but nothing is renamed.

    Its methods mean what those of LocalFolder do.
    """

    address: str
    system: Any
    path: str
    guard: Callable[[], None] = lambda: None  # raises, before any change, if the lock was lost

    def __str__(self) -> str:
        return re.sub(r"(?<=://)[^/]*@", "", self.address)

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    def child(self, name: str) -> "RemoteFolder":
        return replace(self, address=f"{self.address}/{name}", path=f"{self.path}/{name}")

    def sibling(self, name: str) -> "RemoteFolder":
        address, path = (f"{text.rpartition('/')[0]}/{name}" for text in (self.address, self.path))
        return replace(self, address=address, path=path)

    @contextlib.contextmanager
    def _speaking(self) -> Iterator[None]:
        """Each service has errors of its own, and a listing must never come from a cache."""
        self.system.invalidate_cache()
        try:
            yield
        except (FileExistsError, InputError):
            raise
        except Exception as error:
            raise OSError(f"{self}: {error or type(error).__name__}") from None

    def exists(self) -> bool:
        with self._speaking():
            return bool(self.system.isfile(self.path) or self.system.find(self.path))

    def sizes(self) -> dict[str, int]:
        with self._speaking():
            found = self.system.find(self.path, detail=True)
        return {name.removeprefix(f"{self.path}/"): about["size"] for name, about in found.items()}

    def read(self, name: str) -> bytes | None:
        with self._speaking(), contextlib.suppress(FileNotFoundError):
            return bytes(self.system.cat_file(f"{self.path}/{name}"))
        return None

    def write(self, name: str, content: bytes, mode: str = "overwrite") -> None:
        """With the mode "create", raise FileExistsError if there is such a file."""
        with self._speaking():
            self.system.pipe_file(self._room_for(name), content, mode=mode)

    def _room_for(self, name: str) -> str:
        self.guard()
        if "s3" not in self.system.protocol:  # where this would create a bucket
            self.system.makedirs(f"{self.path}/{name}".rpartition("/")[0], exist_ok=True)
        return f"{self.path}/{name}"

    def delete(self, names: list[str]) -> None:
        """Delete some files."""
        with self._speaking():
            if names:
                self.guard()
                self.system.rm([f"{self.path}/{name}" for name in names])

    def remove(self) -> None:
        self.delete([name for name in self.sizes() if name != ROOT_FILE])
        self.delete(list(self.sizes()))

    def free_bytes(self) -> float:
        return float("inf")

    @property
    def standby(self) -> "RemoteFolder":
        return self.sibling(f".{self.name}.new")

    def replace(self, fill: Callable[[Path], None]) -> None:
        """The new store goes up beside the old, with its root last, and is then copied over it."""
        self.recover()
        with tempfile.TemporaryDirectory() as scratch:
            fill(new := Path(scratch, "store"))
            for file in sorted(filter(Path.is_file, new.rglob("*")), key=(new / ROOT_FILE).__eq__):
                self.standby.write(file.relative_to(new).as_posix(), file.read_bytes())
        self.recover()

    def recover(self) -> None:
        if (root := self.standby.read(ROOT_FILE)) is not None:
            self.delete([name for name in self.sizes() if name == ROOT_FILE])
            self.remove()
            for name in self.standby.sizes().keys() - {ROOT_FILE}:
                with self._speaking():
                    self.system.cp_file(f"{self.standby.path}/{name}", self._room_for(name))
            self.write(ROOT_FILE, root)
            self.standby.delete([ROOT_FILE])
        self.standby.remove()

    @contextlib.contextmanager
    def locked(self) -> Iterator["RemoteFolder"]:
        from .lease import leased

        with leased(self.sibling(f".{self.name}.lock"), str(self)) as check:
            yield replace(self, guard=check)


Folder: TypeAlias = LocalFolder | RemoteFolder


def is_url(place: object) -> bool:
    """Whether this names a place by a protocol, as s3://bucket/key does."""
    return isinstance(place, str) and bool(re.match(r"[a-zA-Z][\w+.-]+://", place))


def locate(store: "str | Path | Folder") -> Folder:
    """The folder at a path or a URL."""
    if not isinstance(store, str | Path):
        return store
    if not is_url(store):
        return LocalFolder(Path(store).expanduser().resolve(), str(store))
    import fsspec

    url = str(store).rstrip("/")
    protocol, _, rest = url.partition("://")
    if protocol in ("file", "local"):
        return LocalFolder(Path(fsspec.core.url_to_fs(url)[1]).resolve())
    if "::" in url or "/" not in rest:
        raise InputError(f"{protocol}: a store's URL should be like {protocol}://bucket/name.zarr.")
    try:
        system, path = fsspec.core.url_to_fs(url)
    except ImportError:
        package = _EXTRAS.get(protocol, "the package that fsspec uses for it")
        raise InputError(f"{protocol}:// stores need more software. Install {package}.") from None
    except ValueError:
        raise InputError(
            f"{protocol}:// is no protocol that fsspec knows. Check the URL."
        ) from None
    return RemoteFolder(url, system, path)
