"""What every public function does with its arguments and its results."""

import json
import warnings
from typing import Any, TypeVar

import xarray as xr

from .. import __version__
from ..errors import ConvergenceWarning
from ..schema import Settings, validate

_Call = TypeVar("_Call", bound=Settings)


def checked(schema: type[_Call], **arguments: Any) -> _Call:
    """The arguments that were given, validated as a job's keys are."""
    return validate(schema, {name: value for name, value in arguments.items() if value is not None})


def labelled(results: xr.DataTree, kind: str, call: Settings, *sources: Any) -> xr.DataTree:
    """The results of a plain function, with what a report needs. Simulated sources stay so."""
    results.attrs |= {
        "kind": kind,
        "job": call.model_dump_json(),
        "versions": json.dumps({"reserveflow": __version__}),
        "simulated": any(s is not None and s.attrs.get("simulated", False) for s in sources),
        "notes": list(results.attrs.get("notes", ())),
        "swept": [],
    }
    return results


def warned(results: xr.DataTree) -> xr.DataTree:
    """The results, after raising their warnings at the caller's line."""
    for message in results.attrs["warnings"]:
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return results
