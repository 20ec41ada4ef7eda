"""Results that a job draws on: a store, or in Python the results themselves."""

import hashlib
import pickle
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeAlias

import xarray as xr
from pydantic import (
    PlainSerializer,
    SerializationInfo,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from ..errors import InputError, error_context
from ..memory import InMemory
from ..schema import InputPath
from .folders import is_url, locate
from .store import open_store


def _resolve(value: Any, handler: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    if isinstance(value, xr.DataTree):
        return InMemory(value, str(info.field_name))
    if isinstance(value, InMemory) or is_url(value):
        return value
    return handler(value)


def _recorded(place: Path | str | InMemory, info: SerializationInfo) -> Any:
    """A URL is recorded without any password in it."""
    if isinstance(place, InMemory):
        return place.name if info.mode_is_json() else place
    if isinstance(place, str) or info.mode_is_json():
        return str(locate(place))
    return place


if TYPE_CHECKING:
    StorePath: TypeAlias = Path | InMemory
else:
    StorePath = Annotated[InputPath, WrapValidator(_resolve), PlainSerializer(_recorded)]


class Source(NamedTuple):
    """Some results, and their entry among a plan's inputs."""

    results: xr.DataTree
    inputs: dict[Path, str]


def opened(results: xr.DataTree | str | Path) -> xr.DataTree:
    """A whole result, from itself or from its store."""
    if isinstance(results, str | Path):
        return open_store(results)
    if not isinstance(results, xr.DataTree) or "kind" not in results.attrs:
        raise InputError(
            "this is not a whole result of reserveflow. Pass the result itself, and not one of "
            "its groups, or give the path of its store."
        )
    return results


def open_source(place: Path | InMemory) -> Source:
    """The results that a key of the type `StorePath` stands for."""
    if not isinstance(place, InMemory):
        results = open_store(place)
        return Source(results, {place: results.attrs["digest"]})
    with error_context(place):
        results = opened(place.value)
    digest = results.attrs.get("digest")
    if digest is None:  # results that record none are known by their values
        digest = hashlib.sha256(pickle.dumps(results.to_dict())).hexdigest()
    return Source(results, {Path(place.name): digest})
