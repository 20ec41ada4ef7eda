"""Results as the files of a zarr store of format 3, with xarray's conventions.

Zarr's own writer takes several milliseconds for each array, however small, and a monitor has
hundreds. The tests check that xarray reads the same results from the files of either writer.
"""

import itertools
import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numcodecs import VLenUTF8, Zstd

from .remote_folder import ROOT_FILE

_CHUNK_BYTES = 2 * 2**20
_NAN_AS_TEXT = "AAAAAAAA+H8="  # in base 64, which is how xarray records a fill value
_NO_CHILDREN: dict[str, Any] = {"kind": "inline", "must_understand": False, "metadata": {}}
_FILL_VALUES = {"f": "NaN", "i": 0, "u": 0, "b": False, "O": ""}


def files(tree: xr.DataTree) -> Iterator[tuple[str, bytes]]:
    """The path and content of each file. The root's is last, and describes all the others too."""
    described = {}
    for node in tree.subtree:
        group = node.to_dataset(inherit=False)
        prefix = f"{node.path}/".lstrip("/")
        coordinates = _coordinates(group)
        for name, variable in group.variables.items():
            values, attributes = _encoded(variable)
            if coordinates.get(name):
                attributes["coordinates"] = " ".join(coordinates[name])
            chunks = _chunk_shape(values)
            metadata = _array_metadata(values, chunks, attributes)
            if variable.dims:
                metadata["dimension_names"] = list(variable.dims)
            described[f"{prefix}{name}"] = metadata
            yield f"{prefix}{name}/{ROOT_FILE}", _as_json(metadata)
            for key, content in _chunks(values, chunks):
                yield f"{prefix}{name}/{key}", content
        if not node.is_root:
            metadata = _group_metadata(group)
            described[prefix.rstrip("/")] = metadata | {"consolidated_metadata": _NO_CHILDREN}
            yield f"{prefix}{ROOT_FILE}", _as_json(metadata)
    # Zarr expects the members of a group to stand together, and parents before their children.
    in_order = sorted(described, key=lambda path: (path.count("/"), path.split("/")))
    everything = _NO_CHILDREN | {"metadata": {path: described[path] for path in in_order}}
    root = _group_metadata(tree.to_dataset()) | {"consolidated_metadata": everything}
    yield ROOT_FILE, _as_json(root)


def _as_json(metadata: dict[str, Any]) -> bytes:
    return json.dumps(metadata, default=lambda value: value.tolist()).encode()


def _coordinates(group: xr.Dataset) -> dict[Any, list[str]]:
    """For each data variable, its coordinates that are not named after a dimension."""
    others = sorted(str(name) for name in group.coords if name not in group.dims)
    return {
        name: [other for other in others if set(group.variables[other].dims) <= set(variable.dims)]
        for name, variable in group.data_vars.variables.items()
    }


def _group_metadata(group: xr.Dataset) -> dict[str, Any]:
    """A coordinate that belongs to no variable is listed with the group."""
    attributes = dict(group.attrs)
    listed = set(itertools.chain(group.dims, *_coordinates(group).values()))
    unlisted = sorted(str(name) for name in group.coords if name not in listed)
    if unlisted:
        attributes["coordinates"] = " ".join(unlisted)
    return {"attributes": attributes, "zarr_format": 3, "node_type": "group"}


def _encoded(variable: xr.Variable) -> tuple[np.ndarray, dict[str, Any]]:
    """The values as numbers or as Python's strings, and the attributes that go with them."""
    values = variable.to_numpy()
    attributes = dict(variable.attrs)
    kind = values.dtype.kind
    if kind == "M":
        unit = "days"
        counts = values.astype("datetime64[D]")
        if not np.array_equal(counts, values, equal_nan=True):
            unit = "nanoseconds"
            counts = values.astype("datetime64[ns]")
        attributes |= {"units": f"{unit} since 1970-01-01", "calendar": "proleptic_gregorian"}
        return counts.astype(np.int64), attributes
    if kind in "OUT":
        text = values.astype(object)
        return np.where(pd.isna(text), "", text), attributes
    if kind == "f":
        attributes["_FillValue"] = _NAN_AS_TEXT
    return values, attributes


def _chunk_shape(values: np.ndarray) -> list[int]:
    """An array is halved along its longest side until its chunks are small enough."""
    chunks = [max(length, 1) for length in values.shape]
    while math.prod(chunks) * values.itemsize > _CHUNK_BYTES:
        longest = int(np.argmax(chunks))
        chunks[longest] = math.ceil(chunks[longest] / 2)
    return chunks


def _array_metadata(
    values: np.ndarray, chunks: list[int], attributes: dict[str, Any]
) -> dict[str, Any]:
    data_type = values.dtype.name
    to_bytes = {"name": "bytes", "configuration": {"endian": "little"}}
    if values.dtype == object:
        data_type = "string"
        to_bytes = {"name": "vlen-utf8", "configuration": {}}
    return {
        "shape": values.shape,
        "data_type": data_type,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunks}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": _FILL_VALUES[values.dtype.kind],
        "codecs": [to_bytes, {"name": "zstd", "configuration": {"level": 0, "checksum": False}}],
        "attributes": attributes,
        "zarr_format": 3,
        "node_type": "array",
    }


def _chunks(values: np.ndarray, shape: list[int]) -> Iterator[tuple[str, bytes]]:
    """The key and the content of each chunk. One at an edge is padded to the same shape."""
    counts = [math.ceil(length / size) for length, size in zip(values.shape, shape, strict=True)]
    for position in np.ndindex(*counts):
        spans: list[Any] = [
            slice(n * size, (n + 1) * size) for n, size in zip(position, shape, strict=True)
        ]
        part = values[(*spans, ...)]
        if list(part.shape) != shape:
            padding = [(0, size - length) for size, length in zip(shape, part.shape, strict=True)]
            part = np.pad(part, padding, mode="edge")
        if part.dtype == object:
            content = VLenUTF8().encode(part.flatten())
        else:
            content = part.astype(part.dtype.newbyteorder("<"), copy=False).tobytes()
        yield "/".join(["c", *map(str, position)]), bytes(Zstd(level=0).encode(content))
