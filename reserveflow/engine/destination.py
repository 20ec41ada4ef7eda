"""Where a run writes, and the rules that keep it from destroying anything.

An unfinished run is a store with `complete = False` that holds its checkpoints. A run that will
replace, update or lengthen a store keeps them in a sibling, NAME.partial. Finished results are
written beside the store, and then take its place.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from ..errors import InputError
from . import lengthening, store
from .checkpoints import Checkpoints
from .folders import Folder, locate
from .local_folder import LocalFolder
from .record import Record
from .study import Study

CHECKPOINTS = ".checkpoints"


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
        self._study = study
        self._attributes = study.attributes()  # of the unfinished store
        self._wanted = Record.of(study)
        partial = partial_of(folder)
        folder.recover()
        partial.recover()

        stored = self._record_in(folder)
        is_other = stored is not None and bool(stored.difference(self._wanted))
        if stored is not None and is_other and not overwrite:
            self._build_on_or_refuse(stored)

        finished = stored is not None and stored.complete
        self.complete = finished and not (overwrite or self.updating or self.lengthening)
        in_place = not (finished or is_other)
        self._work = folder if in_place else partial  # where the checkpoints go
        if not (self.complete or in_place):
            _refuse_finished(partial)

    def _record_in(self, folder: Folder) -> Record | None:
        attributes = _stored_attributes(folder)
        return None if attributes is None else Record.stored(attributes, self._study)

    def _build_on_or_refuse(self, stored: Record) -> None:
        """Choose to update or lengthen the results of another job, or else raise."""
        kind = self._study.kind
        if stored.complete:
            changed = set(stored.changed_keys(self._wanted))
            self.updating = kind.update is not None and changed <= set(kind.may_change)
            self.lengthening = lengthening.is_only_longer(stored, self._wanted, kind.length_keys)
        if self.lengthening and not self.kept_chains().size:
            raise InputError(
                f"{self.folder} cannot be extended, because it does not hold the last state of its "
                f"chains. It was made by reserveflow {stored.release}. Choose another store with "
                "--out, or start again with --overwrite."
            )
        if not (self.updating or self.lengthening):
            raise InputError(
                f"{self.folder} holds other results: {stored.difference(self._wanted)}. Choose "
                "another store with --out, or replace this one with --overwrite."
            )
        # The checkpoints of this run fit only a run that builds on these very results.
        self._attributes["builds_on"] = stored.digest
        self._wanted = replace(self._wanted, builds_on=stored.digest)

    @property
    def reason_to_discard(self) -> str:
        """Why an earlier attempt's checkpoints cannot be used. Empty if they can."""
        stored = self._record_in(self._work)
        return "" if stored is None else stored.difference(self._wanted)

    @property
    def saved_bytes(self) -> int:
        """The size of the checkpoints that are there already."""
        return Checkpoints(self._work.child(CHECKPOINTS)).size

    def kept_chains(self) -> Checkpoints:
        """What the finished store keeps of its chains."""
        return Checkpoints(self.folder.child(lengthening.FOLDER))

    def checkpoints(self) -> Checkpoints:
        """Start the unfinished store, or pick up the one that this job left."""
        if _stored_attributes(self._work) is None or self.reason_to_discard:
            empty = xr.DataTree(xr.Dataset(attrs=self._attributes))
            self._work.replace(lambda path: store.write(empty, path, complete=False))
        return Checkpoints(self._work.child(CHECKPOINTS))

    def publish(self, results: xr.DataTree, keep: Callable[[Folder], None]) -> None:
        """Put the finished results in place, with what `keep` saves, and drop the checkpoints."""

        def fill(path: Path) -> None:
            store.write(results, path, complete=True)
            keep(LocalFolder(path))

        self.folder.replace(fill)
        if self._work != self.folder:
            self._work.remove()


@contextlib.contextmanager
def claim(place: str | Path | Folder, study: Study, overwrite: bool) -> Iterator[Destination]:
    """Lock a store for one run, after checking that the run may write there."""
    folder = locate(place)
    with folder.locked() as locked:
        yield Destination(locked, study, overwrite)


def partial_of(folder: Folder) -> Folder:
    """Where a run keeps its checkpoints while the store holds other results."""
    return folder.sibling(f"{folder.name}.partial")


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
