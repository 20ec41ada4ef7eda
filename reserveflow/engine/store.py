"""The zarr store: its format, and opening it."""

import json
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from ..errors import InputError
from .folders import Folder, locate
from .pinned import PinnedStore
from .remote_folder import ROOT_FILE

FORMAT_VERSION = 1
_CODECS = {"bytes", "vlen-utf8", "zstd", "gzip", "blosc", "crc32c", "transpose"}
_CHUNK_BYTES = 2 * 2**20
_DATES = {"units": "days since 1970-01-01", "calendar": "proleptic_gregorian", "dtype": "int64"}


def read_attributes(folder: Folder) -> dict[str, Any] | None:
    """The root's attributes, or None if this is not our store. A later format is refused."""
    try:
        attributes: dict[str, Any] = json.loads(folder.read(ROOT_FILE) or b"")["attributes"]
        if attributes["created_by"] != "reserveflow":
            return None
        newer = attributes["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        return None
    if newer:
        raise InputError(
            f"{folder}: the store has format {attributes['format_version']}, and this release "
            f"reads up to format {FORMAT_VERSION}. Upgrade reserveflow."
        )
    return attributes


def _has_safe_codecs(folder: Folder) -> bool:
    """A codec is code that reading runs, so only those that we write are allowed."""
    try:
        nodes = json.loads(folder.read(ROOT_FILE) or b"")["consolidated_metadata"]["metadata"]
        for node in nodes.values():
            codecs = {codec["name"] for codec in node.get("codecs", ())}
            # Another format, or metadata nested in a node, could name codecs elsewhere.
            nested = node.get("consolidated_metadata", {}).get("metadata")
            if codecs - _CODECS or node["zarr_format"] != 3 or nested:
                return False
    except (ValueError, KeyError, TypeError, AttributeError):
        return False
    return True


def write(tree: xr.DataTree, path: Path, complete: bool) -> None:
    """Write a new store in zarr format 3, with consolidated metadata, from this process alone."""
    tree = tree.copy()
    tree.attrs |= {
        "created_by": "reserveflow",
        "format_version": FORMAT_VERSION,
        "complete": complete,
    }
    encoding = {}
    for node in tree.subtree:
        variables = node.dataset.variables
        encoding[node.path] = {str(name): _encoding(variables[name]) for name in variables}
    # Writing a chunk takes a few copies of it in memory, so only two are written at once.
    with warnings.catch_warnings(), zarr.config.set({"async.concurrency": 2}):
        # Zarr warns that consolidated metadata is an extension, but xarray warns without it.
        warnings.filterwarnings("ignore", message="Consolidated metadata")
        tree.to_zarr(path, mode="w", zarr_format=3, consolidated=True, encoding=encoding)


def _encoding(variable: xr.Variable) -> dict[str, Any]:
    """Dates are whole days. Other arrays are halved along their longest side until chunks fit."""
    if variable.dtype.kind == "M":
        return dict(_DATES)
    chunks = [max(length, 1) for length in variable.shape]
    while np.prod(chunks) * variable.dtype.itemsize > _CHUNK_BYTES:
        longest = int(np.argmax(chunks))
        chunks[longest] = math.ceil(chunks[longest] / 2)
    return {"chunks": tuple(chunks)} if chunks else {}


def _find_store(folder: Folder) -> tuple[Folder, dict[str, Any]]:
    """The folder that holds a store, and its attributes. During a replacement it is the standby."""
    attributes = read_attributes(folder)
    if attributes is not None:
        return folder, attributes
    attributes = read_attributes(folder.standby)
    if attributes is not None:
        return folder.standby, attributes
    problem = "this is not a reserveflow store" if folder.exists() else "there is no such store"
    raise InputError(f"{folder}: {problem}. Give the .zarr folder that a run wrote.")


def open_store(store: str | Path | Folder) -> xr.DataTree:
    """Open a finished store. Values load when they are used, or fail to if it has changed."""
    folder = locate(store)
    try:
        folder, attributes = _find_store(folder)
    except OSError as error:
        raise InputError(
            f"cannot read {folder}. Check the place and your access ({error})."
        ) from None
    if not attributes.get("complete"):
        raise InputError(f"{folder}: the run is not finished. Run its job again to resume it.")
    if not _has_safe_codecs(folder):
        raise InputError(
            f"{folder}: the store's metadata were changed after it was written, so it is not safe "
            "to open. Run its job again with --overwrite."
        )
    pinned: Any = PinnedStore.of(folder)
    return xr.open_datatree(pinned, engine="zarr", chunks=None, zarr_format=3)
