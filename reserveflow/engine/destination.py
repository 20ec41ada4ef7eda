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
from .study import Study
from .versions import SAME_CHAINS


class Destination:
    """A store that this process has locked. Get one from `claim`.

    `updating` or `lengthening` says that the run builds on the finished results that are there.
    """

    def __init__(self, folder: Folder, study: Study, overwrite: bool) -> None:
        self.folder = folder
        self._attributes = attributes = study.attributes()
        partial = folder.sibling(f"{folder.name}.partial")
        folder.recover()
        partial.recover()
        held = _held(folder)
        if held is not None and held["kind"] == attributes["kind"]:
            held["job"] = json.dumps(_as_if_moved(study.kind.recorded_job(held), held, study))
        self.updating = self.lengthening = False
        if held is not None and not overwrite and (difference := _difference(held, attributes)):
            if held["complete"]:
                changed, kind = _changed_keys(held, attributes), study.kind
                self.updating = kind.update is not None and set(changed) <= set(kind.may_change)
                self.lengthening = _only_longer(held, attributes, kind.length_key) and bool(
                    self.kept().size
                )
            if not (self.updating or self.lengthening):
                raise InputError(
                    f"{folder} holds other results: {difference}. Choose another store with --out, "
                    "or replace this one with --overwrite."
                )
            # Its checkpoints fit only a run that builds on these very results.
            self._attributes = attributes | {"digest": attributes["digest"] + held["digest"]}
        self.complete = (
            held is not None
            and held["complete"]
            and not (overwrite or self.updating or self.lengthening)
        )
        resumable = held is None or not (held["complete"] or _difference(held, attributes))
        self._work = folder if resumable else partial
        if not (self.complete or resumable) and (_held(partial) or {}).get("complete"):
            raise InputError(f"{partial} holds finished results, and is in the way. Move it.")

    @property
    def discarding(self) -> str:
        """Why an earlier attempt's checkpoints cannot be used, or else nothing."""
        held = _held(self._work)
        return "" if held is None else _difference(held, self._attributes)

    @property
    def saved(self) -> int:
        """The bytes of checkpoints that are there already."""
        return Checkpoints(self._work.child(".checkpoints")).size

    def kept(self) -> Checkpoints:
        """What the finished store keeps of its chains."""
        return Checkpoints(self.folder.child(lengthening.FOLDER))

    def checkpoints(self) -> Checkpoints:
        """Start the unfinished store, or pick up the one that this job left."""
        if _held(self._work) is None or self.discarding:
            empty = xr.DataTree(xr.Dataset(attrs=self._attributes))
            self._work.replace(lambda path: store.write(empty, path, False))
        return Checkpoints(self._work.child(".checkpoints"))

    def publish(self, results: xr.DataTree, keep: Callable[[Checkpoints], None]) -> None:
        """Put the finished results in place, with what `keep` saves, and drop the checkpoints."""

        def fill(path: Path) -> None:
            store.write(results, path, True)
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


def _held(folder: Folder) -> dict[str, Any] | None:
    """The attributes of the store in a folder, or None if the place is free."""
    attributes = store.read_attributes(folder)
    if attributes is None and folder.exists():
        raise InputError(
            f"{folder} exists and is not a reserveflow store, so it is never written over. "
            "Choose another store with --out."
        )
    return attributes


def _digests(attributes: dict[str, Any]) -> list[str]:
    return list(json.loads(attributes["inputs"]).values())


def _as_if_moved(job: dict[str, Any], held: dict[str, Any], study: Study) -> dict[str, Any]:
    """A store's job with today's paths, for inputs that have kept their name or their content."""
    same_content = _digests(held) == _digests(study.attributes())
    recorded = flatten(job)
    moved = {
        key: str(path)
        for key, path in flatten(study.jobs[0].model_dump()).items()
        if isinstance(path, Path)
        and key in recorded
        and (same_content or PureWindowsPath(recorded[key]).name == path.name)
    }
    return with_keys(job, moved)


def _only_longer(held: dict[str, Any], wanted: dict[str, Any], key: str | None) -> bool:
    """Whether a job differs only in a larger value of the key, on the same data and sampler."""
    changed = _changed_keys(held, wanted)
    if key is None or set(changed) != {key} or key in json.loads(held["job"]).get("sweep", ()):
        return False
    old, new = (json.loads(side["versions"])["reserveflow"] for side in (held, wanted))
    if _digests(held) != _digests(wanted) or old not in (new, *SAME_CHAINS):
        return False
    return bool(changed[key][1] > changed[key][0])


def _difference(held: dict[str, Any], wanted: dict[str, Any]) -> str:
    """Why a store is not the result, finished or not, of a job. Empty if it is."""
    if held["digest"] == wanted["digest"]:
        old, new = (json.loads(side["versions"])["reserveflow"] for side in (held, wanted))
        return "" if held["complete"] or old == new else f"reserveflow {old} began them"
    keys = _changed_keys(held, wanted)
    changes = [f"{key} was {old} and is now {new}" for key, (old, new) in keys.items()]
    known = set(json.loads(held["inputs"]).values())
    inputs = json.loads(wanted["inputs"]).items()
    changes += [f"{Path(name).name} has changed" for name, digest in inputs if digest not in known]
    return "; ".join(changes[: 1 if "kind" in keys else 3]) or "its inputs differed"


def _changed_keys(held: dict[str, Any], wanted: dict[str, Any]) -> dict[str, tuple[Any, Any]]:
    old, new = (flatten(json.loads(side["job"])) for side in (held, wanted))
    pairs = {key: (old.get(key, "not set"), new.get(key, "not set")) for key in {**old, **new}}
    return {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}
