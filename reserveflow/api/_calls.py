"""What every public function does with its arguments and its results."""

import functools
import json
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pydantic
import xarray as xr

from .. import __version__
from ..engine.computer import run_here
from ..engine.plan import Job
from ..engine.store import open_store
from ..errors import ConvergenceWarning, InputError, InputWarning
from ..memory import InMemory
from ..printable import printable
from ..schema import Settings, group_of, validate
from ..workflows._jobs import check_job
from .results import Results

# These say so themselves, also in an older store or when one result passes on another's warnings.
_ABOUT_INPUTS = re.compile(r"(^|: )(STALE INPUT|ODD VALUE)")


def given(data: Any, name: str = "the data") -> Path | InMemory:
    """A function's table as a job takes it: the path of a file, or the data themselves."""
    return Path(data) if isinstance(data, str | Path) else InMemory(data, name)


def run_as_job(kind: str, data: Mapping[str, Any], **tables: Any) -> Results:
    """Check and run the job that a function's arguments make, with no cluster and no store.

    An argument that is None takes its key's default. Warnings are raised at the caller's line.
    """
    job = {"kind": kind, "data": _without_none(data), **_without_none(tables)}
    return warned(Results.of(run_here(check_job(job, {}))), stacklevel=4)


def _without_none(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in keys.items() if value is not None}


def checked(job: type[Job], **arguments: Any) -> Any:
    """A function's arguments, each validated as the key of that name in a job or its tables.

    An argument that is None takes the key's default.
    """
    given = {name: value for name, value in arguments.items() if value is not None}
    return validate(_schema(job, tuple(arguments)), given)


@functools.cache
def _schema(job: type[Job], names: tuple[str, ...]) -> type[Settings]:
    declared = dict(job.model_fields)
    for field in job.model_fields.values():
        table = group_of(field)
        if table is not None:
            declared = table.model_fields | declared
    fields: dict[str, Any] = {name: (declared[name].annotation, declared[name]) for name in names}
    return pydantic.create_model("Call", __base__=Settings, **fields)


def opened(results: xr.DataTree | str | Path) -> xr.DataTree:
    """A whole result, from itself or from its store."""
    if isinstance(results, str | Path):
        return open_store(results)
    if not isinstance(results, xr.DataTree) or "kind" not in results.attrs:
        raise InputError(
            "this is not a whole result of reserveflow. Give all of one, or its store."
        )
    return results


def _is_simulated(source: Any) -> bool:
    """Whether a frame or a result says so. Only a simulated market has a true elasticity."""
    if isinstance(source, xr.DataTree):
        source = source.root
    if getattr(source, "attrs", {}).get("simulated"):
        return True
    if isinstance(source, pd.DataFrame | xr.Dataset) and "true_elasticity" in source:
        return True
    return isinstance(source, dict) and any(map(_is_simulated, source.values()))


def labelled(results: xr.DataTree, kind: str, call: Settings, *sources: Any) -> Results:
    """The results of a plain function, with what a report needs. Simulated sources stay so."""
    results.attrs |= {
        "kind": kind,
        "job": call.model_dump_json(),
        "versions": json.dumps({"reserveflow": __version__}),
        "simulated": any(map(_is_simulated, sources)),
        "notes": list(results.attrs.get("notes", ())),
        "swept": [],
    }
    return Results.of(results)


def warned(results: Results, stacklevel: int = 3) -> Results:
    """The results, after raising their warnings at the caller's line."""
    about_inputs = results.attrs.get("input_warnings", ())
    for message in results.attrs["warnings"]:
        category: type[Warning] = ConvergenceWarning
        if message in about_inputs or _ABOUT_INPUTS.search(message):
            category = InputWarning
        warnings.warn(printable(message), category, stacklevel=stacklevel)
    return results
