"""A folder in an object store. Each change happens whole, or is finished by the next run."""

import contextlib
import re
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from .lease import leased

ROOT_FILE = "zarr.json"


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
        with leased(self.sibling(f".{self.name}.lock"), str(self)) as check:
            yield replace(self, guard=check)
