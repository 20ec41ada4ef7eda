"""What the command `monitor` said at its last run, kept in a small file beside the page.

The store alone cannot tell whether its age has been warned of, nor whether the run that updated it
lived to report the news. So the file holds the state that was last reported, and the digest of the
store that gave it. While a run is under way it has no digest, and stands whatever the store holds.
"""

import contextlib
import dataclasses
import json
from typing import Any

from ..engine.folders import Folder
from ..engine.store import open_store, read_attributes
from ..errors import InputError
from ..report.findings import point_count, sweep_points
from ..report.monitor_changes import State
from ..writing import write_file
from ._repeat import last_run_file


def recall(store: Folder) -> State | None:
    """What was last said of a store, or None if it holds no finished reading."""
    stored = read_attributes(store) or read_attributes(store.standby)
    if stored is None or stored["kind"] != "monitor" or not stored["complete"]:
        return None
    # If the file is missing, damaged or about other results, the store speaks for itself.
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        last = json.loads(last_run_file(store).read_bytes())
        if last["digest"] in (None, stored["digest"]):
            return None if last["state"] is None else State(**last["state"])
    # A damaged store has nothing to compare with, and --overwrite must be able to replace it.
    with contextlib.suppress(InputError, OSError, ValueError, KeyError, RuntimeError):
        results = open_store(store)
        if point_count(results) == 1:
            _, point = next(sweep_points(results, 1))
            return State.of(point, today=None)
    return None


def remember(
    store: Folder,
    state: State | None,
    digest: str | None = None,
    repeat: dict[str, Any] | None = None,
) -> None:
    """Keep a state for the next run. Give the store's digest once its state has been reported.

    `repeat` is the answer for a next run that has nothing new to do.
    """
    reported = None if state is None else dataclasses.asdict(state)
    last = {"digest": digest, "state": reported, "repeat": repeat}
    write_file(last_run_file(store), json.dumps(last, indent=2))
