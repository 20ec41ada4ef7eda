"""From a path or a URL to the folder there."""

import re
from pathlib import Path
from typing import TypeAlias

from ..errors import InputError
from .local_folder import LocalFolder
from .remote_folder import RemoteFolder

_PACKAGE_FOR_PROTOCOL = {
    "s3": "reserveflow[s3]",
    "s3a": "reserveflow[s3]",
    "gs": "gcsfs",
    "gcs": "gcsfs",
    "az": "adlfs",
    "abfs": "adlfs",
}


Folder: TypeAlias = LocalFolder | RemoteFolder


def is_url(place: object) -> bool:
    """Whether this names a place by a protocol, as s3://bucket/key does."""
    return isinstance(place, str) and bool(re.match(r"[a-zA-Z][\w+.-]+://", place))


def locate(store: "str | Path | Folder") -> Folder:
    """The folder at a path or a URL."""
    if not isinstance(store, str | Path):
        return store
    if not is_url(store):
        return LocalFolder(Path(store).expanduser().resolve(), shown=str(store))
    import fsspec

    url = str(store).rstrip("/")
    protocol, _, rest = url.partition("://")
    if protocol in ("file", "local"):
        _, path = fsspec.core.url_to_fs(url)
        return LocalFolder(Path(path).resolve())
    if "::" in url or "/" not in rest:
        raise InputError(f"{protocol}: a store's URL should be like {protocol}://bucket/name.zarr.")
    try:
        system, path = fsspec.core.url_to_fs(url)
    except ImportError:
        package = _PACKAGE_FOR_PROTOCOL.get(protocol, "the package that fsspec uses for it")
        raise InputError(f"{protocol}:// stores need more software. Install {package}.") from None
    except ValueError:
        raise InputError(
            f"{protocol}:// is no protocol that fsspec knows. Check the URL."
        ) from None
    return RemoteFolder(url, system, path)


def page_beside(store: Folder) -> Path:
    """Where a store's page goes by default: beside it, or here if the store is remote."""
    beside = Path(str(store)).expanduser().parent if isinstance(store, LocalFolder) else Path()
    return beside / f"{store.name.removesuffix('.zarr')}.html"
