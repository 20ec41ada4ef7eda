"""The zarr store: its format, and opening it."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError

FORMAT_VERSION = 1
_CHUNK_BYTES = 8 * 2**20
_DATES = {"units": "days since 1970-01-01", "calendar": "proleptic_gregorian", "dtype": "int64"}


def local_path(store: str | Path) -> Path:
    """The folder of a store."""
    if "://" in str(store):
        raise InputError(f"{store}: a store must be a folder on this machine. Give a path.")
    return Path(store).expanduser()


def read_attributes(path: Path) -> dict[str, Any] | None:
    """The root's attributes, or None if this is not one of our stores."""
    try:
        attributes: dict[str, Any] = json.loads((path / "zarr.json").read_bytes())["attributes"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return attributes if attributes.get("created_by") == "reserveflow" else None


def check_format(path: Path, attributes: dict[str, Any]) -> None:
    """Refuse a store that a later release wrote."""
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: the store has format {attributes['format_version']}, and this release reads "
            f"up to format {FORMAT_VERSION}. Upgrade reserveflow."
        )


def write(tree: xr.DataTree, path: Path, complete: bool) -> None:
    """Write a new store in zarr format 3, with consolidated metadata, from this process alone."""
    tree = tree.copy()
    tree.attrs |= {
        "created_by": "reserveflow",
        "format_version": FORMAT_VERSION,
        "complete": complete,
    }
    encoding = {
        node.path: {str(name): _encoding(v) for name, v in node.dataset.variables.items()}
        for node in tree.subtree
    }
    with warnings.catch_warnings():
        # Zarr warns that consolidated metadata is an extension, but xarray warns without it.
        warnings.filterwarnings("ignore", message="Consolidated metadata")
        tree.to_zarr(path, mode="w", zarr_format=3, consolidated=True, encoding=encoding)


def _encoding(variable: xr.Variable) -> dict[str, Any]:
    if variable.dtype.kind == "M":
        return dict(_DATES)
    chunks = [max(length, 1) for length in variable.shape]
    while np.prod(chunks) * variable.dtype.itemsize > _CHUNK_BYTES:
        longest = int(np.argmax(chunks))
        chunks[longest] = -(-chunks[longest] // 2)
    return {"chunks": tuple(chunks)} if chunks else {}


def open_store(store: str | Path) -> xr.DataTree:
    """Open a finished store. Values load when they are used."""
    path = local_path(store)
    attributes = read_attributes(path)
    if attributes is None:
        problem = "this is not a reserveflow store" if path.exists() else "there is no such store"
        raise InputError(f"{path}: {problem}. Give the .zarr folder that a run wrote.")
    check_format(path, attributes)
    if not attributes["complete"]:
        raise InputError(f"{path}: the run is not finished. Run its job again to resume it.")
    return xr.open_datatree(path.absolute(), engine="zarr", chunks=None)
