"""What a store records of the run that made it, and how that differs from another run's."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import Any

from ..migrations import inheritable, recorded_job, release_of
from .jobfile import flatten, with_keys
from .study import Study


@dataclass(frozen=True)
class Record:
    """A whole job, and the digest of each input by its place.

    An unfinished run that will update or lengthen some results has their digest in `builds_on`.
    """

    job: dict[str, Any]
    inputs: dict[str, str]
    digest: str
    release: str
    complete: bool
    builds_on: str

    @classmethod
    def of(cls, study: Study) -> "Record":
        """That of a run which is still to be made."""
        return cls.read(study.attributes(), study)

    @classmethod
    def stored(cls, attributes: Mapping[str, Any], study: Study) -> "Record":
        """That of a store, as it compares with a study.

        It takes the study's paths for inputs that have kept their name or their content, so that
        moving a project does not count as changing its job.
        """
        record = cls.read(attributes, study)
        same_content = record.has_inputs_of(cls.of(study))
        recorded = flatten(record.job)
        moved = {}
        for key, path in _paths(study).items():
            if key in recorded and (same_content or _name(recorded[key]) == path.name):
                moved[key] = str(path)
        return replace(record, job=with_keys(record.job, moved))

    @classmethod
    def read(cls, attributes: Mapping[str, Any], study: Study) -> "Record":
        """That of a store, with its own paths."""
        if attributes["kind"] == study.jobs[0].kind:
            job = recorded_job(attributes, study.kind.schema)
        else:
            job = json.loads(attributes["job"])
        return cls(
            job=job,
            inputs=json.loads(attributes["inputs"]),
            digest=attributes["digest"],
            release=release_of(attributes),
            complete=bool(attributes.get("complete")),
            builds_on=attributes.get("builds_on", ""),
        )

    def changed_keys(self, other: "Record") -> dict[str, tuple[Any, Any]]:
        """This job's value and the other's, for each key in which they differ."""
        old_job = flatten(self.job)
        new_job = flatten(other.job)
        changed = {}
        for key in old_job | new_job:
            old = old_job.get(key, "not set")
            new = new_job.get(key, "not set")
            if old != new:
                changed[key] = (old, new)
        return changed

    def has_inputs_of(self, other: "Record") -> bool:
        """Whether both read the same content, in the same order or from files of the same names."""
        if list(self.inputs.values()) == list(other.inputs.values()):
            return True
        return self._named_inputs == other._named_inputs

    @property
    def _named_inputs(self) -> list[tuple[str, str]]:
        return sorted((_name(place), digest) for place, digest in self.inputs.items())

    def difference(self, wanted: "Record") -> str:
        """Why a store is not the result, finished or not, of a wanted run. Empty if it is."""
        changed = self.changed_keys(wanted)
        same_axes = list(self.job.get("sweep", ())) == list(wanted.job.get("sweep", ()))
        same_run = not changed and same_axes and self.has_inputs_of(wanted)
        if same_run or self.digest == wanted.digest:
            if self.builds_on != wanted.builds_on:
                return "it built on other results"
            if self.complete or self.release == wanted.release:
                return ""
            return f"reserveflow {self.release} began them"
        reasons = [f"{key} was {old} and is now {new}" for key, (old, new) in changed.items()]
        for place, digest in wanted.inputs.items():
            if digest not in self.inputs.values():
                reasons.append(f"{_name(place)} has changed")
        if not reasons:
            return "its inputs differed" if same_axes else "its sweep was in another order"
        if "kind" in changed:  # it comes first, and explains all the others
            return reasons[0]
        return "; ".join(reasons[:3])


def is_store_for(attributes: Mapping[str, Any], study: Study, given: Mapping[str, Any]) -> bool:
    """Whether a store holds a study's results, or ones that it can add to.

    The study cannot take any of the keys that were `given` from the store.
    Another file or folder does not count as the same job, though it could update the store.
    """
    wanted = Record.of(study)
    if study.kind.update is None:
        stored = Record.stored(attributes, study)
    else:
        stored = Record.read(attributes, study)
    may_inherit = set(inheritable(wanted.job)) - set(flatten(given))
    changed = set(stored.changed_keys(wanted)) - may_inherit
    if study.kind.update is None:
        return not changed and stored.has_inputs_of(wanted)
    return changed <= set(study.kind.may_change) - set(_paths(study))


def _paths(study: Study) -> dict[str, Path]:
    keys = flatten(study.jobs[0].model_dump())
    return {key: value for key, value in keys.items() if isinstance(value, Path)}


def _name(place: str) -> str:
    """A Windows path splits at either slash, so this reads a store from any system."""
    return PureWindowsPath(place).name
