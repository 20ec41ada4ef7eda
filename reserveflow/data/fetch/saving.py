"""Putting a download in its folder: the file, its entry in the manifest, and any older version."""

import datetime
import itertools
import json
from pathlib import Path
from typing import Any

from ...writing import write_file
from .service import Service

MANIFEST = "sources.json"
REVISIONS = "revisions"  # a folder of its own, in which no reader looks for a series


def _manifest(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / MANIFEST).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _key(path: Path, folder: Path) -> str:
    return path.relative_to(folder).as_posix()


def was_downloaded(path: Path, folder: Path) -> bool:
    """Whether a file came from `fetch`, and is not the user's own."""
    return _key(path, folder) in _manifest(folder)


def install(new: Path, target: Path, folder: Path, service: Service, **details: str) -> None:
    """Put a file in place, and record it in the folder's manifest."""
    manifest = _manifest(folder)
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    entry = {"source": service.name, "address": service.public_url(), "retrieved": now, **details}
    manifest[_key(target, folder)] = entry
    write_file(target, new.read_bytes())
    write_file(folder / MANIFEST, json.dumps(manifest, indent=1, sort_keys=True))


def keep_copy(path: Path, folder: Path) -> Path:
    """Copy a file that is about to be replaced, under the date on which it was obtained."""
    content = path.read_bytes()
    stem = f"{path.stem}_{_obtained(path, folder)}"
    for number in itertools.count(1):
        ending = "" if number == 1 else f"_{number}"
        copy = folder / REVISIONS / f"{stem}{ending}{path.suffix}"
        if not copy.exists() or copy.read_bytes() == content:
            break
    return write_file(copy, content)


def _obtained(path: Path, folder: Path) -> datetime.date:
    """The day on which a file was downloaded, or else last changed."""
    try:
        moment = datetime.datetime.fromisoformat(_manifest(folder)[_key(path, folder)]["retrieved"])
    except (KeyError, TypeError, ValueError):
        moment = datetime.datetime.fromtimestamp(path.stat().st_mtime, datetime.UTC)
    return moment.date()
