"""Outputs that a store keeps, so that an update need not repeat work whose inputs are the same.

A task of one step takes part by giving a `fingerprint` of all that its output depends on. So a
revised value changes the fingerprint of just those tasks that saw it.
"""

import dataclasses
import hashlib
import io
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Arrays
from .folders import Folder
from .plan import Task
from .schedule import Schedule
from .study import Study
from .versions import installed_versions, source_digest

FILE = ".reusable.npz"


def fingerprint(*inputs: object) -> str:
    """A digest of some inputs and of the software.

    They may be arrays of numbers, values that their repr gives in full, or dataclasses, lists,
    tuples and dictionaries of those.
    """
    digest = hashlib.sha256()
    for content in _contents((source_digest(), installed_versions(), inputs)):
        digest.update(content)
    return digest.hexdigest()[:32]


def _contents(value: object) -> Iterator[bytes]:
    if dataclasses.is_dataclass(value):
        value = [getattr(value, field.name) for field in dataclasses.fields(value)]
    if isinstance(value, Mapping):
        value = list(value.items())
    if isinstance(value, list | tuple):
        yield f"{len(value)} items:".encode()
        for item in value:
            yield from _contents(item)
    elif hasattr(value, "__array__"):
        array = np.asarray(value)
        yield f"{array.dtype} {array.shape}:".encode()
        yield array.tobytes()
    else:
        yield f"{value!r};".encode()


@dataclass(frozen=True)
class _Known:
    """A step whose output is known."""

    output: Arrays

    def __call__(self, step: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        return {}, self.output


def keep(schedule: Schedule, store: Folder) -> None:
    """Save the output of each task that has a fingerprint."""
    arrays = {}
    for task, outputs in zip(schedule.tasks, schedule.outputs(), strict=True):
        if task.fingerprint is not None:
            for name, values in next(outputs).items():
                arrays[f"{task.fingerprint}:{name}"] = values
    if arrays:
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **arrays)
        store.write(FILE, content.getvalue())


def _kept(store: Folder) -> dict[str, Arrays]:
    """The outputs by fingerprint. If the file is missing or damaged, the work is done again."""
    outputs: dict[str, Arrays] = defaultdict(dict)
    try:
        with np.load(io.BytesIO(store.read(FILE) or b""), allow_pickle=False) as archive:
            for entry in archive:
                digest, _, name = entry.partition(":")
                outputs[digest][name] = archive[entry]
    except (ValueError, EOFError, NotImplementedError, zipfile.BadZipFile):
        return {}
    return outputs


def with_kept_outputs(study: Study, store: Folder) -> Study:
    """The same study, in which a task whose output the store has kept only hands that back."""
    kept = _kept(store)

    def shortened(task: Task) -> Task:
        if task.fingerprint is None or task.fingerprint not in kept:
            return task
        return dataclasses.replace(task, step=_Known(kept[task.fingerprint]))

    plans = [
        dataclasses.replace(plan, tasks=[shortened(task) for task in plan.tasks])
        for plan in study.plans
    ]
    return dataclasses.replace(study, plans=plans)
