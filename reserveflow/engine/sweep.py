"""Sweeps: the grid of jobs that a [sweep] table describes, and their results as one dataset."""

import datetime
import itertools
import json
import math
import numbers
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from ..errors import InputError
from ..schema import Count, Settings, keys, unknown_key, validate

MOST_POINTS = 100_000
_Name = TypeVar("_Name", bound=Hashable)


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
    count = math.prod(len(values) for values in axes.values())
    if count > MOST_POINTS:
        raise InputError(f"the sweep has {count:,} points. Cut it to {MOST_POINTS:,} or fewer.")
    return axes


def _flatten(table: Mapping[str, Any], prefix: str, known: set[str]) -> Iterator[tuple[str, Any]]:
    """Dotted keys with their values. A table that holds no known keys is a range, and stays."""
    for name, value in table.items():
        key = prefix + name
        if isinstance(value, Mapping) and any(other.startswith(f"{key}.") for other in known):
            yield from _flatten(value, f"{key}.", known)
        else:
            yield key, value


def _expand(key: str, values: Mapping[str, Any]) -> list[Any]:
    """The values of {start, stop, num}: integers, if the ends are and every value is whole."""
    try:
        span = validate(_Range, values)
    except InputError as error:
        raise InputError(f"in the range of sweep.{key}: {error}") from None
    if span.scale == "log" and span.start * span.stop <= 0:
        raise InputError(f"sweep.{key} has a log scale, so start and stop must have one sign.")
    space = np.geomspace if span.scale == "log" else np.linspace
    # Rounding to 14 digits turns 0.30000000000000004 into 0.3, which a user can select.
    grid = [float(f"{value:.14g}") for value in space(span.start, span.stop, span.num)]
    integer_ends = isinstance(values["start"], int) and isinstance(values["stop"], int)
    if integer_ends and all(value.is_integer() for value in grid):
        return [int(value) for value in grid]
    return grid


def points(axes: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Every combination of values, with the last key changing fastest."""
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def extremes(axes: Mapping[str, Sequence[Any]]) -> Iterator[tuple[str, Any]]:
    """Each key with its least value, and with its greatest. Anything but numbers is refused."""
    for key, values in axes.items():
        wrong = [value for value in values if not _is_number(value)]
        if wrong:
            raise InputError(f"{key} should list only finite numbers, not {wrong[0]!r}.")
        yield key, min(values)
        yield key, max(values)


def _is_number(value: Any) -> bool:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return False
    return value == value  # which NaN is not


def describe(point: Mapping[str, Any]) -> str:
    """A point of a sweep, for a message."""
    return ", ".join(f"{key} = {value}" for key, value in point.items())


def _labels(values: Sequence[Any]) -> np.ndarray:
    """The coordinate of a swept key: dates, numbers, or else text."""
    if all(isinstance(value, datetime.date) for value in values):
        return np.array(values, dtype="datetime64[ns]")
    if all(isinstance(value, int | float | np.number) for value in values):
        return np.array(values)
    return np.array([_as_text(value) for value in values], dtype=object)


def _as_text(value: Any) -> str:
    return json.dumps(value, default=str) if isinstance(value, list | dict) else str(value)


def combine(
    trees: Sequence[xr.DataTree], axes: Mapping[str, Sequence[Any]]
) -> tuple[dict[str, xr.Dataset], dict[str, str]]:
    """Stack the points' groups along one dimension for each key. Also returns those dimensions.

    A dimension is named by its key's last part, or by the whole key if that name is taken.
    Labels that only some points have are padded with NaN.
    """
    dims = _dimension_names(trees, axes)
    coords = {}
    for key, dim in dims.items():
        coords[dim] = (dim, _labels(axes[key]), {"long_name": key})
    combined = {}
    for group in _union(tree.children for tree in trees):
        parts = [tree[group].to_dataset() if group in tree else xr.Dataset() for tree in trees]
        combined[group] = _stack(parts, coords) if axes else parts[0]
    return combined, dims


def _union(collections: Iterable[Iterable[_Name]]) -> list[_Name]:
    """Each name once, in the order in which it first appears."""
    return list(dict.fromkeys(itertools.chain.from_iterable(collections)))


def _dimension_names(
    trees: Sequence[xr.DataTree], axes: Mapping[str, Sequence[Any]]
) -> dict[str, str]:
    taken: set[Hashable] = set()
    for tree in trees:
        for node in tree.subtree:
            taken.update(node.variables)
    last_parts = [key.rpartition(".")[2] for key in axes]
    dims = {}
    for key, last in zip(axes, last_parts, strict=True):
        clashes = last in taken or last_parts.count(last) > 1
        dims[key] = key.replace(".", "_") if clashes else last
    return dims


def _stack(parts: list[xr.Dataset], coords: Mapping[str, Any]) -> xr.Dataset:
    """One group of the results, from that group of each point. `coords` are the sweep's."""
    sweep_shape = [len(labels) for _, labels, _ in coords.values()]
    result = xr.Dataset(coords=coords)
    for dim in _union(part.indexes for part in parts):
        coordinates = {point: part[dim] for point, part in enumerate(parts) if dim in part.indexes}
        labels = pd.unique(np.concatenate([own.to_numpy() for own in coordinates.values()]))
        if labels.dtype != object:  # names keep their order
            labels = np.sort(labels)
        result.coords[dim] = (dim, labels, _attributes(coordinates, len(parts)))
    # A coordinate that labels no dimension may differ between points, so it is stacked too.
    further = [name for name in _union(part.coords for part in parts) if name not in result.coords]
    for name in [*_union(part.data_vars for part in parts), *further]:
        arrays = {point: part[name] for point, part in enumerate(parts) if name in part}
        arrays = _with_common_dims(arrays, result)
        first = next(iter(arrays.values()))
        values = _by_point(arrays, len(parts), result)
        values = values.reshape(*sweep_shape, *values.shape[1:])
        attrs = _attributes(arrays, len(parts))
        stacked = xr.Variable([*coords, *first.dims], values, attrs)
        result[name] = stacked.transpose("chain", "draw", ..., missing_dims="ignore")
    return result.set_coords(further)


def _attributes(arrays: Mapping[int, xr.DataArray], count: int) -> dict[Hashable, Any]:
    """The attributes of one variable at `count` points, some of which may lack it.

    If the points' units differ, `units` lists them all, and `units_by_point` has each point's as
    JSON. The same goes for any other attribute.
    """
    attrs = {}
    for key in _union(array.attrs for array in arrays.values()):
        texts = {point: array.attrs[key] for point, array in arrays.items() if key in array.attrs}
        distinct = list(dict.fromkeys(texts.values()))
        attrs[key] = distinct[0]
        if len(distinct) > 1:
            attrs[key] = " or ".join(distinct)
            by_point = [texts.get(point) for point in range(count)]
            attrs[f"{key}_by_point"] = json.dumps(by_point, ensure_ascii=False)
    return attrs


def _with_common_dims(
    arrays: dict[int, xr.DataArray], result: xr.Dataset
) -> dict[int, xr.DataArray]:
    """Repeat each array along the dimensions that only others have.

    A coefficient, for instance, may be constant at one point and drift over time at another.
    """
    widest = max(arrays.values(), key=lambda array: array.ndim)
    dims = _union(array.dims for array in (widest, *arrays.values()))
    expanded = {}
    for point, array in arrays.items():
        absent = {dim: result[dim].to_numpy() for dim in dims if dim not in array.dims}
        expanded[point] = array.expand_dims(absent).transpose(*dims)
    return expanded


def _by_point(arrays: dict[int, xr.DataArray], count: int, result: xr.Dataset) -> np.ndarray:
    """An array with one row for each of `count` points, on the labels of `result`."""
    first = next(iter(arrays.values()))
    shape = tuple(result.sizes.get(dim, length) for dim, length in first.sizes.items())
    ragged = len(arrays) < count or any(array.shape != shape for array in arrays.values())
    if ragged:
        values = _blank((count, *shape), first.dtype)
    else:
        values = np.empty((count, *shape), first.dtype)
    for point, array in arrays.items():
        positions = [result.get_index(dim).get_indexer(array.get_index(dim)) for dim in array.dims]
        # [()] unwraps an array of no dimensions, which would otherwise be stored as an object.
        values[(point, *np.ix_(*positions))] = array.to_numpy()[()]
    return values


def _blank(shape: tuple[int, ...], dtype: np.dtype[Any]) -> np.ndarray:
    """An array of missing values. Integers and booleans have none, so they become floats."""
    if dtype.kind == "O":
        return np.full(shape, "", dtype)
    if dtype.kind == "M":
        return np.full(shape, np.datetime64("NaT"), dtype)
    if dtype.kind in "iub":
        return np.full(shape, np.nan, float)
    return np.full(shape, np.nan, dtype)
