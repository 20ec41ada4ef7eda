"""A zarr store that refuses to serve values once other results have taken its place.

Values load lazily, by path. Without this check a result would quietly read the numbers of whichever
run wrote there last, or zarr's fill value if the folder were gone.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype, default_buffer_prototype
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from ..errors import InputError
from .folders import Folder
from .local_folder import LocalFolder
from .remote_folder import ROOT_FILE


class PinnedStore(WrapperStore[Store]):
    """Knows its results by their root file, which every run writes anew."""

    _name: str
    _root: Path | None  # if the store is on this machine
    _identity: object  # the root file's inode, time and size, or its content if it is remote

    @classmethod
    def of(cls, folder: Folder) -> Self:
        """The results that are in a folder now."""
        if isinstance(folder, LocalFolder):
            pinned = cls(LocalStore(folder.path, read_only=True))
            pinned._root = folder.path / ROOT_FILE
            pinned._identity = _file_identity(pinned._root)
        else:
            pinned = cls(FsspecStore.from_url(folder.address, read_only=True))
            pinned._root = None
            pinned._identity = folder.read(ROOT_FILE)
        pinned._name = str(folder)
        return pinned

    def _with_store(self, store: Store) -> Self:
        """Zarr copies a wrapper through this, and the copy must stay pinned."""
        other = type(self)(store)
        other.__dict__.update(self.__dict__)
        other._store = store
        return other

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        """A chunk. The check comes second, so that no replacement can slip in after it."""
        value = await self._store.get(key, prototype, byte_range)
        await self._check()
        return value

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        """Parts of chunks, checked in the same way."""
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    def get_sync(self, key: str, **options: Any) -> Buffer | None:
        """As `get`, for the versions of zarr that read local chunks without their event loop."""
        value = self._store.get_sync(key, **options)  # type: ignore[attr-defined]
        if self._root is not None and _file_identity(self._root) != self._identity:
            raise self._changed_error()
        return value

    async def _check(self) -> None:
        identity: object
        if self._root is not None:
            identity = _file_identity(self._root)
        else:
            root = await self._store.get(ROOT_FILE, default_buffer_prototype())
            identity = None if root is None else root.to_bytes()
        if identity != self._identity:
            raise self._changed_error()

    def _changed_error(self) -> InputError:
        return InputError(
            f"{self._name}: the store was replaced, moved or deleted after this result was opened, "
            "so its values are gone. Open it again; or next time call .load() on the result first."
        )


def _file_identity(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size
