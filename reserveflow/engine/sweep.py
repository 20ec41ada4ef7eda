"""Sweeps: the grid of jobs that a [sweep] table describes, and their results as one dataset."""

import datetime
import itertools
import json
import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from ..errors import InputError
from ..schema import Count, Settings, keys, unknown_key, validate

MOST_POINTS = 100_000


class _Range(Settings):
    start: float
    stop: float
    num: Annotated[Count, Field(le=MOST_POINTS)]
    scale: Literal["linear", "log"] = "linear"


def read_axes(table: Any, schema: type[Settings]) -> dict[str, list[Any]]:
    """The values of each swept key. Keys may be quoted, dotted or nested."""
    if not isinstance(table, Mapping):
        raise InputError('sweep should be a table: [sweep], then "model.lags" = [5, 10].')
    known = {name for name, _ in keys(schema)} - {"kind"}
    axes = {}
    for key, values in _flatten(table, "", known):
        if not any(key == name or key.startswith(f"{name}.") for name in known):
            raise InputError(f"in [sweep]: {unknown_key(schema, key)}")
        if isinstance(values, Mapping):
            values = _expand(key, values)
        elif isinstance(values, np.ndarray | range):
            values = np.asarray(values).tolist()
        if not isinstance(values, list | tuple) or not values:
            raise InputError(f"sweep.{key} should be a list of values, or {{start, stop, num}}.")
        if pd.Index(_labels(values)).has_duplicates:
            raise InputError(f"sweep.{key} lists a value twice. Remove one.")
        axes[key] = list(values)
    if (count := math.prod(map(len, axes.values()))) > MOST_POINTS:
        raise InputError(f"the sweep has {count:,} points. Cut it to {MOST_POINTS:,} or fewer.")
    return axes


def _flatten(table: Mapping[str, Any], prefix: str, known: set[str]) -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        key = prefix + name
        if isinstance(value, Mapping) and any(other.startswith(f"{key}.") for other in known):
            yield from _flatten(value, f"{key}.", known)
        else:
            yield key, value


def _expand(key: str, values: Mapping[str, Any]) -> list[Any]:
    try:
        span = validate(_Range, values)
    except InputError as error:
        raise InputError(f"in the range of sweep.{key}: {error}") from None
    if span.scale == "log" and span.start * span.stop <= 0:
        raise InputError(f"sweep.{key} has a log scale, so start and stop must have one sign.")
    space = np.geomspace if span.scale == "log" else np.linspace
    grid = [float(f"{value:.14g}") for value in space(span.start, span.stop, span.num)]
    whole = all(isinstance(values[end], int) for end in ("start", "stop"))
    return [int(x) for x in grid] if whole and all(x.is_integer() for x in grid) else grid


def points(axes: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Every combination of values, with the last key changing fastest."""
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def extremes(axes: Mapping[str, Sequence[Any]]) -> Iterator[tuple[str, Any]]:
    """The values that decide whether axes of numbers are valid: the ends, and any non-number."""
    for key, values in axes.items():
        odd = [
            v for v in values if isinstance(v, bool) or not isinstance(v, numbers.Real) or v != v
        ]
        if odd:
            raise InputError(f"{key} should list only finite numbers, not {odd[0]!r}.")
        yield from ((key, min(values)), (key, max(values)))


def describe(point: Mapping[str, Any]) -> str:
    """A point of a sweep, for a message."""
    return ", ".join(f"{key} = {value}" for key, value in point.items())


def _labels(values: Sequence[Any]) -> np.ndarray:
    if all(isinstance(value, datetime.date) for value in values):
        return np.array(values, dtype="datetime64[ns]")
    if all(isinstance(value, int | float | np.number) for value in values):
        return np.array(values)
    texts = [json.dumps(v, default=str) if isinstance(v, list | dict) else str(v) for v in values]
    return np.array(texts, dtype=object)


def combine(
    trees: Sequence[xr.DataTree], axes: Mapping[str, Sequence[Any]]
) -> tuple[dict[str, xr.Dataset], dict[str, str]]:
    """Stack the points' groups along one dimension for each key. Also returns those dimensions.

    A dimension is named by its key's last part, or by the whole key if that name is taken.
    Labels that only some points have are padded with NaN.
    """
    groups = list(dict.fromkeys(name for tree in trees for name in tree.children))
    taken = {name for tree in trees for node in tree.subtree for name in node.variables}
    lasts = [key.rpartition(".")[2] for key in axes]
    dims = {
        key: key.replace(".", "_") if last in taken or lasts.count(last) > 1 else last
        for key, last in zip(axes, lasts, strict=True)
    }
    coords = {dims[key]: (dims[key], _labels(axes[key]), {"long_name": key}) for key in axes}
    combined = {}
    for group in groups:
        parts = [tree[group].to_dataset() if group in tree else xr.Dataset() for tree in trees]
        combined[group] = _stack(parts, coords) if axes else parts[0]
    return combined, dims


def _stack(parts: list[xr.Dataset], coords: Mapping[str, Any]) -> xr.Dataset:
    shape = [len(labels) for _, labels, _ in coords.values()]
    result = xr.Dataset(coords=coords)
    for dim in dict.fromkeys(dim for part in parts for dim in part.indexes):
        having = [part[dim] for part in parts if dim in part.indexes]
        labels = pd.unique(np.concatenate([coordinate.to_numpy() for coordinate in having]))
        result.coords[dim] = (
            dim,
            labels if labels.dtype == object else np.sort(labels),
            having[0].attrs,
        )
    for name in dict.fromkeys(name for part in parts for name in part.data_vars):
        arrays = {i: part[name] for i, part in enumerate(parts) if name in part}
        first = max(arrays.values(), key=lambda array: array.ndim)
        dims = list(dict.fromkeys(dim for array in (first, *arrays.values()) for dim in array.dims))
        for i, array in arrays.items():  # constant coefficients beside drifting ones, for instance
            absent = {dim: result[dim].to_numpy() for dim in dims if dim not in array.dims}
            arrays[i] = array.expand_dims(absent).transpose(*dims)
        first = next(iter(arrays.values()))
        sizes = tuple(result.sizes.get(dim, length) for dim, length in first.sizes.items())
        ragged = len(arrays) < len(parts) or any(a.shape != sizes for a in arrays.values())
        values = np.empty((len(parts), *sizes), first.dtype)
        if ragged:
            blank = {"O": "", "M": np.datetime64("NaT")}.get(first.dtype.kind, np.nan)
            values = np.full(
                values.shape, blank, float if first.dtype.kind in "iub" else first.dtype
            )
        for i, array in arrays.items():
            places = [result.get_index(dim).get_indexer(array.get_index(dim)) for dim in array.dims]
            values[(i, *np.ix_(*places))] = array.to_numpy()[()]
        attrs = {
            key: " or ".join(dict.fromkeys(array.attrs[key] for array in arrays.values()))
            for key in first.attrs
        }
        stacked = xr.Variable([*coords, *first.dims], values.reshape(*shape, *sizes), attrs)
        result[name] = stacked.transpose("chain", "draw", ..., missing_dims="ignore")
    return result
