"""Where a run writes, and the rules that keep it from destroying anything.

An unfinished run is a store with `complete = False` that holds its checkpoints. A run that will
replace or update a store keeps them in a sibling, NAME.partial. Finished results are written
beside the store and renamed into place.
"""

import contextlib
import json
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import filelock
import xarray as xr

from ..errors import InputError
from . import store
from .checkpoints import Checkpoints
from .jobfile import flatten


class Destination:
    """A store that this process has locked. Get one from `claim`."""

    def __init__(
        self,
        path: Path,
        attributes: dict[str, Any],
        overwrite: bool,
        may_change: Sequence[str] | None,
    ) -> None:
        self.path, self._attributes = path, attributes
        self._old, self._new = (path.with_name(f".{path.name}.{end}") for end in ("old", "new"))
        self._partial = path.with_name(f"{path.name}.partial")
        if self._old.exists() and not path.exists():  # an earlier run died between two renames
            self._old.rename(path)
        held = _held(path)
        self.updating = False
        if held is not None and not overwrite:
            store.check_format(path, held)
            difference = _difference(held, attributes)
            if difference and held["complete"] and may_change is not None:
                self.updating = set(_changed_keys(held, attributes)) <= set(may_change)
            if self.updating:  # its checkpoints fit only an update of these very results
                self._attributes = attributes | {"digest": attributes["digest"] + held["digest"]}
            elif difference:
                raise InputError(
                    f"{path} holds other results: {difference}. Choose another store with --out, "
                    "or replace this one with --overwrite."
                )
        self.complete = held is not None and held["complete"] and not (overwrite or self.updating)
        resumable = held is None or not (held["complete"] or _difference(held, attributes))
        self._work = path if resumable else self._partial

    @property
    def discarding(self) -> str:
        """Why an earlier attempt's checkpoints cannot be used, or else nothing."""
        held = _held(self._work)
        return "" if held is None else _difference(held, self._attributes)

    def checkpoints(self) -> Checkpoints:
        """Start the unfinished store, or pick up the one that this job left."""
        if _held(self._work) is None or self.discarding:
            self._install(xr.DataTree(xr.Dataset(attrs=self._attributes)), self._work, False)
        return Checkpoints(self._work / ".checkpoints")

    def publish(self, results: xr.DataTree) -> None:
        """Put the finished results in place, and drop the checkpoints."""
        self._install(results, self.path, True)
        if self._work != self.path:
            shutil.rmtree(self._work)

    def _install(self, tree: xr.DataTree, target: Path, complete: bool) -> None:
        try:
            store.write(tree, self._new, complete)
            shutil.rmtree(self._old, ignore_errors=True)
            if target.exists():
                target.rename(self._old)
            self._new.rename(target)
        finally:
            shutil.rmtree(self._new, ignore_errors=True)
        shutil.rmtree(self._old, ignore_errors=True)


@contextlib.contextmanager
def claim(
    path: Path, attributes: dict[str, Any], overwrite: bool, may_change: Sequence[str] | None = None
) -> Iterator[Destination]:
    """Lock a store for one run, after checking that the run may write there.

    With `may_change`, a finished store whose job differs only in those keys is one to update.
    """
    path = path.resolve()
    _held(path)
    lock = filelock.FileLock(path.with_name(f".{path.name}.lock"), timeout=0)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"{path}: another run is writing here. Wait, or use --out.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot write here ({error.strerror}). Use --out.") from None
    try:
        yield Destination(path, attributes, overwrite, may_change)
    finally:
        with contextlib.suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()


def _held(path: Path) -> dict[str, Any] | None:
    """The attributes of the store at a path, or None if the path is free."""
    attributes = store.read_attributes(path)
    if attributes is None and path.exists() and (path.is_file() or any(path.iterdir())):
        raise InputError(
            f"{path} exists and is not a reserveflow store, so it is never written over. "
            "Choose another store with --out."
        )
    return attributes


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
