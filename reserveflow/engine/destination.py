"""Where a run writes, and the rules that keep it from destroying anything.

An unfinished run is a store with `complete = False` that holds its checkpoints. A run that will
replace, update or lengthen a store keeps them in a sibling, NAME.partial. Finished results are
written beside the store, and then take its place.
"""

import contextlib
import json
from collections.abc import Callable, Iterator
from pathlib import Path, PureWindowsPath
from typing import Any

import xarray as xr

from ..errors import InputError
from . import lengthening, store
from .checkpoints import Checkpoints
from .folders import Folder, locate
from .jobfile import flatten, with_keys
from .local_folder import LocalFolder
from .plan import Kind
from .study import Study
from .versions import SAME_CHAINS

_CHECKPOINTS = ".checkpoints"


class Destination:
    """A store that this process has locked. Get one from `claim`.

    Three flags say what becomes of finished results that are there:

    - `complete`: they are this job's, so there is nothing to do;
    - `updating`: the run adds what new data bring;
    - `lengthening`: the run continues their chains.
    """

    def __init__(self, folder: Folder, study: Study, overwrite: bool) -> None:
        self.folder = folder
        self.updating = False
        self.lengthening = False
        wanted = study.attributes()
        self._attributes = wanted  # of the unfinished store
        partial = folder.sibling(f"{folder.name}.partial")
        folder.recover()
        partial.recover()

        stored = _stored_attributes(folder)
        if stored is not None and stored["kind"] == wanted["kind"]:
            stored["job"] = json.dumps(_with_current_paths(stored, study))
        if stored is not None and not overwrite and _difference(stored, wanted):
            self._build_on_or_refuse(stored, wanted, study.kind)

        finished = stored is not None and stored["complete"]
        self.complete = finished and not (overwrite or self.updating or self.lengthening)
        in_place = stored is None or not (finished or _difference(stored, wanted))
        self._work = folder if in_place else partial  # where the checkpoints go
        if not (self.complete or in_place):
            _refuse_finished(partial)

    def _build_on_or_refuse(
        self, stored: dict[str, Any], wanted: dict[str, Any], kind: Kind[Any]
    ) -> None:
        """Choose to update or lengthen the results of another job, or else raise."""
        if stored["complete"]:
            changed = set(_changed_keys(stored, wanted))
            self.updating = kind.update is not None and changed <= set(kind.may_change)
            if _only_longer(stored, wanted, kind.length_key):
                self.lengthening = self.kept_chains().size > 0
        if not (self.updating or self.lengthening):
            raise InputError(
                f"{self.folder} holds other results: {_difference(stored, wanted)}. Choose another "
                "store with --out, or replace this one with --overwrite."
            )
        # The checkpoints of this run fit only a run that builds on these very results.
        self._attributes = wanted | {"digest": wanted["digest"] + stored["digest"]}

    @property
    def reason_to_discard(self) -> str:
        """Why an earlier attempt's checkpoints cannot be used. Empty if they can."""
        stored = _stored_attributes(self._work)
        return "" if stored is None else _difference(stored, self._attributes)

    @property
    def saved_bytes(self) -> int:
        """The size of the checkpoints that are there already."""
        return Checkpoints(self._work.child(_CHECKPOINTS)).size

    def kept_chains(self) -> Checkpoints:
        """What the finished store keeps of its chains."""
        return Checkpoints(self.folder.child(lengthening.FOLDER))

    def checkpoints(self) -> Checkpoints:
        """Start the unfinished store, or pick up the one that this job left."""
        if _stored_attributes(self._work) is None or self.reason_to_discard:
            empty = xr.DataTree(xr.Dataset(attrs=self._attributes))
            self._work.replace(lambda path: store.write(empty, path, complete=False))
        return Checkpoints(self._work.child(_CHECKPOINTS))

    def publish(self, results: xr.DataTree, keep: Callable[[Checkpoints], None]) -> None:
        """Put the finished results in place, with what `keep` saves, and drop the checkpoints."""

        def fill(path: Path) -> None:
            store.write(results, path, complete=True)
            keep(Checkpoints(LocalFolder(path / lengthening.FOLDER)))

        self.folder.replace(fill)
        if self._work != self.folder:
            self._work.remove()


@contextlib.contextmanager
def claim(place: str | Path | Folder, study: Study, overwrite: bool) -> Iterator[Destination]:
    """Lock a store for one run, after checking that the run may write there."""
    folder = locate(place)
    with folder.locked() as locked:
        yield Destination(locked, study, overwrite)


def _stored_attributes(folder: Folder) -> dict[str, Any] | None:
    """The attributes of the store in a folder, or None if the place is free."""
    attributes = store.read_attributes(folder)
    if attributes is None and folder.exists():
        raise InputError(
            f"{folder} exists and is not a reserveflow store, so it is never written over. "
            "Choose another store with --out."
        )
    return attributes


def _refuse_finished(partial: Folder) -> None:
    stored = _stored_attributes(partial)
    if stored is not None and stored.get("complete"):
        raise InputError(f"{partial} holds finished results, and is in the way. Move it.")


def _input_digests(attributes: dict[str, Any]) -> list[str]:
    return list(json.loads(attributes["inputs"]).values())


def _release(attributes: dict[str, Any]) -> str:
    return json.loads(attributes["versions"])["reserveflow"]


def _with_current_paths(stored: dict[str, Any], study: Study) -> dict[str, Any]:
    """A store's job with the study's paths, for inputs that have kept their name or their content.

    So moving a project does not count as changing its job.
    """
    job = study.kind.recorded_job(stored)
    same_content = _input_digests(stored) == _input_digests(study.attributes())
    recorded = flatten(job)
    moved = {}
    for key, path in flatten(study.jobs[0].model_dump()).items():
        if not isinstance(path, Path) or key not in recorded:
            continue
        # A Windows path splits at either slash, so this reads a store from any system.
        if same_content or PureWindowsPath(recorded[key]).name == path.name:
            moved[key] = str(path)
    return with_keys(job, moved)


def _only_longer(stored: dict[str, Any], wanted: dict[str, Any], key: str | None) -> bool:
    """Whether a job differs only in a larger value of the key, on the same data and sampler."""
    changed = _changed_keys(stored, wanted)
    if key is None or set(changed) != {key}:
        return False
    if key in json.loads(stored["job"]).get("sweep", ()):
        return False
    same_sampler = _release(stored) in (_release(wanted), *SAME_CHAINS)
    same_data = _input_digests(stored) == _input_digests(wanted)
    old_length, new_length = changed[key]
    return same_sampler and same_data and new_length > old_length


def _difference(stored: dict[str, Any], wanted: dict[str, Any]) -> str:
    """Why a store is not the result, finished or not, of a job. Empty if it is."""
    if stored["digest"] == wanted["digest"]:
        same_release = _release(stored) == _release(wanted)
        if stored["complete"] or same_release:
            return ""
        return f"reserveflow {_release(stored)} began them"
    changed = _changed_keys(stored, wanted)
    reasons = [f"{key} was {old} and is now {new}" for key, (old, new) in changed.items()]
    old_digests = set(_input_digests(stored))
    for name, digest in json.loads(wanted["inputs"]).items():
        if digest not in old_digests:
            reasons.append(f"{Path(name).name} has changed")
    if not reasons:
        return "its inputs differed"
    if "kind" in changed:  # it comes first, and explains all the others
        return reasons[0]
    return "; ".join(reasons[:3])


def _changed_keys(stored: dict[str, Any], wanted: dict[str, Any]) -> dict[str, tuple[Any, Any]]:
    """The old and the new value of each key that differs between the two jobs."""
    old_job = flatten(json.loads(stored["job"]))
    new_job = flatten(json.loads(wanted["job"]))
    changed = {}
    for key in old_job | new_job:
        old = old_job.get(key, "not set")
        new = new_job.get(key, "not set")
        if old != new:
            changed[key] = (old, new)
    return changed
