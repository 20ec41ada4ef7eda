"""What every public function does with its arguments and its results."""

import os
import re
import warnings
from collections.abc import Iterator, Mapping, MappingView
from typing import Any

from .. import schema
from ..engine.computer import run_here
from ..errors import ConvergenceWarning, InputError, InputWarning
from ..memory import InMemory
from ..printable import printable
from ..workflows import workflow
from ..workflows._jobs import check_job
from .results import Results

# These say so themselves, also in an older store or when one result passes on another's warnings.
_ABOUT_INPUTS = re.compile(r"(^|: )(STALE INPUT|ODD VALUE)")
_ATTRIBUTE_KEYS = ("missing_codes", "epoch", "accept")  # keys of [data] that attrs may hold


def given(data: Any, name: str = "the data") -> str | InMemory:
    """A table or a result as a job takes it: the place of a file or store, or the thing itself."""
    return os.fspath(data) if isinstance(data, str | os.PathLike) else InMemory(data, name)


def those_given(**sources: Any) -> dict[str, str | InMemory]:
    """The same for several, each under its key. Any that is None is left out."""
    return {key: given(source, key) for key, source in sources.items() if source is not None}


def run_as_job(kind: str, data: Mapping[str, Any] | None = None, **tables: Any) -> Results:
    """Check and run the job that a function's arguments make, with no cluster and no store.

    An argument that is None takes its key's default. Warnings are raised at the caller's line.
    """
    job = {"kind": kind, **_without_none(tables)}
    if data is not None:
        job["data"] = _attribute_keys(kind, data) | _without_none(data)
    study = check_job(_copyable(job), {})
    results = Results.of(run_here(study))
    try:
        study.kind.verdict(results)
    except InputError as error:
        failure = InputError(f"{error} The draws and all other results are this error's results.")
        failure.results = results
        raise failure from None
    return warned(results, stacklevel=4)


def _without_none(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in keys.items() if value is not None}


def _attribute_keys(kind: str, data: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of this kind that frames hold in their attrs, as no argument stands for them."""
    known = dict(schema.keys(workflow(kind).KIND.schema))
    names = [name for name in _ATTRIBUTE_KEYS if f"data.{name}" in known]
    keys: dict[str, Any] = {}
    for source in data.values():
        if isinstance(source, InMemory):
            attributes = getattr(source.value, "attrs", {})
            keys |= {name: attributes[name] for name in names if name in attributes}
    return keys


def _copyable(value: Any) -> Any:
    """Any mapping as a dictionary, and a view or a generator as a list, because jobs are copied."""
    if isinstance(value, Mapping):
        return {key: _copyable(item) for key, item in value.items()}
    if isinstance(value, MappingView | Iterator):
        return list(value)  # type: ignore[arg-type]
    return value


def warned(results: Results, stacklevel: int = 3) -> Results:
    """The results, after raising their warnings at the caller's line."""
    about_inputs = results.attrs.get("input_warnings", ())
    for message in results.attrs["warnings"]:
        category: type[Warning] = ConvergenceWarning
        if message in about_inputs or _ABOUT_INPUTS.search(message):
            category = InputWarning
        warnings.warn(printable(message), category, stacklevel=stacklevel)
    return results
