"""The answer of the command `monitor`, kept for a next run that has nothing new to do.

Such a run has the same arguments, software, data files, store and page, and falls on a day on which
the warning of staleness reads the same. It should end at once, so nothing here imports NumPy.
"""

import dataclasses
import datetime
import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import periods
from ..data.daily.shipped import DEFAULT, SHIPPED
from ..engine.folders import Folder, page_beside
from ..engine.jobfile import with_keys
from ..engine.remote_folder import ROOT_FILE
from ..engine.versions import source_digest
from ..report.blocks import Table, Text


@dataclass(frozen=True)
class Answer:
    """A store's `state`, and what the command prints: `blocks`, or a `reading` as JSON."""

    state: dict[str, Any]
    stale: bool
    blocks: list[Text | Table]
    reading: dict[str, Any]


def default_store(job: Mapping[str, Any], changes: Mapping[str, Any]) -> Path:
    """One store for each market and each past date, so that none is in another's way."""
    data = with_keys(job, changes)["data"]
    parts = ["monitor"]
    if data["market"] != DEFAULT:
        parts.append(Path(str(data["market"])).stem)
    if data["end"] is not None:
        date = str(data["end"])[:10]  # without any time of day
        parts.append(date.replace("/", "-"))
    name = "-".join(parts)
    return Path("outputs", f"{name}.zarr")


def last_run_file(store: Folder) -> Path:
    """Where the command notes what it last reported."""
    return page_beside(store).with_suffix(".last-run.json")


def request_digest(job: Mapping[str, Any], changes: Mapping[str, Any], options: str) -> str | None:
    """A digest of a job, the command's `options`, the software, and every file that it could read.

    It is None if only running the job can tell which files those are.
    """
    job = with_keys(job, changes)
    data = job["data"]
    if "sweep" in job or not isinstance(data, dict):
        return None
    if not data.get("folder") or data.get("file") or data.get("counterfactual"):
        return None
    market = data.get("market", DEFAULT)
    try:
        entries = sorted(Path(str(data["folder"])).expanduser().iterdir())
        # A page and its last run may lie among the data, but are never read as such.
        files = [path for path in entries if not path.name.endswith((".html", ".last-run.json"))]
        if market not in SHIPPED:
            files.append(Path(str(market)).expanduser())
        contents = {str(path.absolute()): _content_digest(path) for path in files}
    except (OSError, ValueError, RuntimeError):  # the run will say what is wrong
        return None
    return hashlib.sha256(repr((job, options, source_digest(), contents)).encode()).hexdigest()


def _content_digest(path: Path) -> str:
    if path.is_dir():
        return ""
    if not path.is_file():
        raise OSError(f"{path} can perhaps be read only once")
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _outputs_digest(store: Folder) -> str:
    """A store is known by its root file, which describes all the rest."""
    page = _content_digest(page_beside(store))
    return hashlib.sha256((store.read(ROOT_FILE) or b"") + page.encode()).hexdigest()


def as_kept(
    answer: Answer, request: str, store: Folder, first_day: datetime.date, last_day: datetime.date
) -> dict[str, Any]:
    """An answer as plain values, with the days on which it stands."""
    return {
        "request": request,
        "outputs": _outputs_digest(store),
        "days": [first_day.isoformat(), last_day.isoformat()],
        "answer": dataclasses.asdict(answer),
    }


def kept_answer(request: str, store: Folder) -> Answer | None:
    """The last run's answer, if it still stands."""
    try:
        kept = json.loads(last_run_file(store).read_bytes())["repeat"]
        first_day, last_day = kept["days"]
        if not first_day <= periods.today().isoformat() <= last_day:
            return None
        if kept["request"] != request or kept["outputs"] != _outputs_digest(store):
            return None
        answer = kept["answer"]
        blocks = [Text(**one) if "text" in one else Table(**one) for one in answer["blocks"]]
        return Answer(**(answer | {"blocks": blocks}))
    except (OSError, ValueError, KeyError, TypeError):
        return None
