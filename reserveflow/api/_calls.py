"""What every public function does with its arguments and its results."""

import warnings
from typing import Any, TypeVar

import xarray as xr

from ..errors import ConvergenceWarning
from ..schema import Settings, validate

_Call = TypeVar("_Call", bound=Settings)


def checked(schema: type[_Call], **arguments: Any) -> _Call:
    """The arguments that were given, validated as a job's keys are."""
    return validate(schema, {name: value for name, value in arguments.items() if value is not None})


def warned(results: xr.DataTree) -> xr.DataTree:
    """The results, after raising their warnings at the caller's line."""
    for message in results.attrs["warnings"]:
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return results
