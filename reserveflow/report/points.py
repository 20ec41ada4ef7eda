"""One point of a sweep as if its job had run alone: with its own units, keys, notes and warnings.

A store's attributes speak for all its points. Where points differ, a variable's `units` lists every
unit and `units_by_point` has each point's, and a message starts with "With KEY = VALUE: ".
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

_BY_POINT = "_by_point"


def narrowed(point: xr.DataTree) -> xr.DataTree:
    """Results from which one point was selected, with that point's own attributes."""
    if not point.attrs.get("swept"):
        return point
    job = json.loads(point.attrs["job"])
    axes, positions = _place(point, job.get("sweep", {}))
    if not positions:
        return point
    values = {key: axes[key][position] for key, position in positions.items()}
    number = int(np.ravel_multi_index(list(positions.values()), [len(axes[key]) for key in axes]))

    point = point.copy()
    for node in point.subtree:
        for variable in node.variables.values():
            variable.attrs = _own_attributes(variable.attrs, number)
    for key, value in values.items():
        _set_key(job, key, value)
    point.attrs["job"] = json.dumps(job)
    described = ", ".join(f"{key} = {value}" for key, value in values.items())
    own_start = f"With {described}: "
    any_start = f"With {next(iter(values))} = "
    point.attrs["message_start"] = own_start
    for name in ("notes", "warnings"):
        point.attrs[name] = [
            message.removeprefix(own_start)
            for message in point.attrs[name]
            if message.startswith(own_start) or not message.startswith(any_start)
        ]
    return point


def as_stored(message: str, point: xr.DataTree) -> str:
    """A message that only this point has, as the whole store words it."""
    return point.attrs.get("message_start", "") + message


def _place(
    point: xr.DataTree, sweep: Mapping[str, list[Any]]
) -> tuple[dict[str, list[Any]], dict[str, int]]:
    """The keys that tell points apart, and this point's position along each. Empty if unknown."""
    coordinates = point["summary"].coords
    axes = {}
    positions = {}
    for dim in point.attrs["swept"]:
        if dim in point.attrs.get("gridded", ()):
            continue
        if dim not in coordinates or coordinates[dim].ndim > 0:
            return {}, {}
        key = coordinates[dim].attrs["long_name"]
        label = coordinates[dim].to_numpy()[()]
        matches = [_is_label_of(label, value) for value in sweep.get(key, ())]
        if not any(matches):
            return {}, {}
        axes[key] = sweep[key]
        positions[key] = matches.index(True)
    return axes, positions


def _is_label_of(label: Any, value: Any) -> bool:
    """Whether a coordinate's label stands for a value of the job's [sweep]."""
    if isinstance(label, np.datetime64):
        return bool(pd.Timestamp(value) == label)
    if isinstance(label, str):
        return label == (json.dumps(value) if isinstance(value, list | dict) else str(value))
    return bool(label == value)


def _own_attributes(attrs: Mapping[Any, Any], number: int) -> dict[Any, Any]:
    own = {key: text for key, text in attrs.items() if not key.endswith(_BY_POINT)}
    for key in own:
        if key + _BY_POINT in attrs:
            own[key] = json.loads(attrs[key + _BY_POINT])[number] or own[key]
    return own


def _set_key(table: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key. A swept table keeps the defaults of the keys that it leaves out."""
    name, _, rest = key.partition(".")
    if rest:
        table[name] = table.get(name) or {}
        _set_key(table[name], rest, value)
    elif isinstance(value, dict) and isinstance(table.get(name), dict):
        for inner_key, inner_value in value.items():
            _set_key(table[name], inner_key, inner_value)
    else:
        table[name] = value
