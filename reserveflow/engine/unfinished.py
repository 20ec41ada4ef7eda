"""How far an unfinished run has come, as another process sees it. Looking changes nothing."""

import contextlib
import datetime
import time
from pathlib import Path

import pydantic

from . import store
from .checkpoints import Checkpoints
from .destination import CHECKPOINTS, partial_of
from .folders import Folder, locate
from .liveness import lease_is_held
from .remote_folder import RemoteFolder
from .schedule import Schedule

_NOTE = "progress.json"
_SECONDS_BETWEEN_NOTES = 10.0


class _Note(pydantic.BaseModel):
    """What the checkpoints alone do not tell. `steps` is the most that the run may have in all."""

    began: datetime.datetime
    steps: int = pydantic.Field(ge=0)
    may_stop_sooner: bool
    seconds_per_step: float | None = pydantic.Field(ge=0, allow_inf_nan=False)


class ProgressNote:
    """Keeps a note of a run's length and pace beside its checkpoints."""

    def __init__(self, schedule: Schedule, checkpoints: Checkpoints) -> None:
        self._schedule = schedule
        self._folder = checkpoints.folder
        self._began = datetime.datetime.now(datetime.UTC)
        self._first_step_time: float | None = None  # the wait for a cluster is no part of the pace
        self._steps_since = 0
        self._write(seconds_per_step=None)

    def count_step(self) -> None:
        """Call this after each step. A short run never writes a second note."""
        now = time.monotonic()
        if self._first_step_time is None:
            self._first_step_time = now
            self._last_written = now
            return
        self._steps_since += 1
        if now - self._last_written >= _SECONDS_BETWEEN_NOTES:
            self._write((now - self._first_step_time) / self._steps_since)

    def _write(self, seconds_per_step: float | None) -> None:
        note = _Note(
            began=self._began,
            steps=sum(self._schedule.planned),
            may_stop_sooner=self._schedule.total_work is None,
            seconds_per_step=seconds_per_step,
        )
        self._folder.write(_NOTE, note.model_dump_json().encode())
        self._last_written = time.monotonic()


def progress_of(place: str | Path) -> tuple[bool, list[str]]:
    """Whether a store is unfinished, and sentences on any run that has begun to write it."""
    folder = locate(place)
    lines = []
    for work in (partial_of(folder), folder):
        with contextlib.suppress(OSError):  # opening the store will say what is wrong
            # A run may finish meanwhile, and take its checkpoints away.
            if _is_unfinished(work):
                lines = _describe(work, _is_alive(folder))
                if _is_unfinished(work):
                    break
        lines = []
    if not lines:
        return False, []
    if _is_unfinished(folder):
        return True, [f"{folder} is not finished.", *lines]
    return False, ["Another run has begun to update or replace these results.", *lines]


def _is_unfinished(folder: Folder) -> bool:
    attributes = store.read_attributes(folder)
    return attributes is not None and not attributes.get("complete")


def _is_alive(folder: Folder) -> bool | None:
    """Whether a run holds the store's lock, or None if that cannot be told."""
    try:
        if isinstance(folder, RemoteFolder):
            return lease_is_held(folder.sibling(f".{folder.name}.lock"))
        return folder.is_locked()
    except OSError:
        return None


def _describe(work: Folder, alive: bool | None) -> list[str]:
    checkpoints = Checkpoints(work.child(CHECKPOINTS))
    done = checkpoints.steps
    life = {
        True: "The run is alive.",
        False: "The run has stopped. Run its job again to resume it.",
        None: "Its lock does not show whether the run is alive. If it has stopped, run its job "
        "again to resume it.",
    }[alive]
    try:
        note = _Note.model_validate_json(checkpoints.folder.read(_NOTE) or b"")
    except pydantic.ValidationError:
        return [f"Steps done: {done:,}. The run has not recorded how many there are in all.", life]
    at_most = "at most " if note.may_stop_sooner else ""
    began = f"{note.began.astimezone():%Y-%m-%d at %H:%M %Z}"
    lines = [
        f"Steps done: {done:,} of {at_most}{note.steps:,}.",
        f"The run was started, or last resumed, on {began}.",
        life,
    ]
    if not alive:
        return lines
    if done >= note.steps:
        return [*lines, "It is summarising and writing the results."]
    if note.seconds_per_step is None:
        return [*lines, "It is too early to say how long it will take."]
    left = _rough_time((note.steps - done) * note.seconds_per_step)
    return [*lines, f"At its pace so far, the other steps will take {at_most}about {left}."]


def _rough_time(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * length:
            return f"{seconds / length:,.0f} {unit}"
    return "a minute"
