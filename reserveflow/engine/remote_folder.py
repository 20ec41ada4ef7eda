"""A folder in an object store. Each change happens whole, or is finished by the next run."""

import contextlib
import dataclasses
import re
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from .lease import leased

ROOT_FILE = "zarr.json"  # holds a store's attributes. Without it, a folder is not a store.
# How S3 servers refuse to create a file twice. s3fs knows only AWS's wording of the first.
_ALREADY_THERE = ("PreconditionFailed", "ConditionalRequestConflict")


@dataclass(frozen=True)
class RemoteFolder:
    """A prefix in an fsspec file system, where one object is written whole but nothing is renamed.

    Its methods mean what those of LocalFolder do.
    """

    address: str  # the URL
    system: Any
    path: str  # the same place, as the file system names it
    check_lock: Callable[[], None] = lambda: None  # raises if another run has taken the lock

    def __str__(self) -> str:
        """The URL without any user and password."""
        return re.sub(r"(?<=://)[^/]*@", "", self.address)

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    def child(self, name: str) -> "RemoteFolder":
        return dataclasses.replace(
            self, address=f"{self.address}/{name}", path=f"{self.path}/{name}"
        )

    def sibling(self, name: str) -> "RemoteFolder":
        address = f"{_parent(self.address)}/{name}"
        path = f"{_parent(self.path)}/{name}"
        return dataclasses.replace(self, address=address, path=path)

    @contextlib.contextmanager
    def _request(self) -> Iterator[None]:
        """Ask the service, never a cache, and turn the service's own errors into OSError."""
        self.system.invalidate_cache()
        try:
            yield
        except (FileExistsError, InputError):
            raise
        except Exception as error:
            raise OSError(f"{self}: {str(error) or type(error).__name__}") from None

    def exists(self) -> bool:
        with self._request():
            return bool(self.system.isfile(self.path) or self.system.find(self.path))

    def sizes(self) -> dict[str, int]:
        with self._request():
            found = self.system.find(self.path, detail=True)
        return {name.removeprefix(f"{self.path}/"): info["size"] for name, info in found.items()}

    def read(self, name: str) -> bytes | None:
        with self._request(), contextlib.suppress(FileNotFoundError):
            return bytes(self.system.cat_file(f"{self.path}/{name}"))
        return None

    def write(self, name: str, content: bytes, mode: str = "overwrite") -> None:
        """With the mode "create", raise FileExistsError if there is such a file."""
        with self._request():
            try:
                self.system.pipe_file(self._prepare_write(name), content, mode=mode)
            except OSError as error:
                if mode == "create" and _s3_code(error) in _ALREADY_THERE:
                    raise FileExistsError(name) from None
                raise

    def _prepare_write(self, name: str) -> str:
        """Check the lock, make the folders that a file needs, and return the file's path."""
        self.check_lock()
        path = f"{self.path}/{name}"
        if "s3" not in self.system.protocol:  # where this would create a bucket
            self.system.makedirs(_parent(path), exist_ok=True)
        return path

    def delete(self, names: list[str]) -> None:
        """Delete some files."""
        with self._request():
            if names:
                self.check_lock()
                self.system.rm([f"{self.path}/{name}" for name in names])

    def remove(self) -> None:
        """The root goes last, so that what a crash leaves is still known as one of our stores."""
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
            new = Path(scratch, "store")
            fill(new)
            files = [path for path in new.rglob("*") if path.is_file()]
            files.sort(key=lambda file: file == new / ROOT_FILE)  # the root last
            for file in files:
                self.standby.write(file.relative_to(new).as_posix(), file.read_bytes())
        self.recover()

    def recover(self) -> None:
        """Move the standby into place if it is whole, which its root shows, or else drop it."""
        root = self.standby.read(ROOT_FILE)
        if root is not None:
            if ROOT_FILE in self.sizes():  # without it, readers turn to the standby
                self.delete([ROOT_FILE])
            self.remove()
            for name in self.standby.sizes().keys() - {ROOT_FILE}:
                with self._request():
                    self.system.cp_file(f"{self.standby.path}/{name}", self._prepare_write(name))
            self.write(ROOT_FILE, root)
            self.standby.delete([ROOT_FILE])
        self.standby.remove()

    @contextlib.contextmanager
    def locked(self) -> Iterator["RemoteFolder"]:
        with leased(self.sibling(f".{self.name}.lock"), str(self)) as check:
            yield dataclasses.replace(self, check_lock=check)


def _s3_code(error: OSError) -> str | None:
    """The server's own name for an error that s3fs has raised."""
    response = getattr(error.__cause__, "response", None)
    return response.get("Error", {}).get("Code") if isinstance(response, dict) else None


def _parent(path: str) -> str:
    return path.rpartition("/")[0]
