"""The command `monitor`: the latest reading first, then its history, and the page."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from ..data.daily.market import DEFAULT
from ..engine.computer import Computer
from ..engine.folders import Folder, locate
from ..engine.jobfile import with_keys
from ..engine.store import read_attributes
from ..engine.study import remembering
from ._jobs import check_job, page_beside, page_of, run_job

DEMO_MONITOR = {
    "kind": "monitor",
    "data": {"simulated": True},
    "origins": {"every": 130},
    "model": {"lags": 5},
    "sampler": {"rounds": 4},
    "pressure": {"replications": 50},
}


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


def run_monitor(
    job: Mapping[str, Any],
    changes: Mapping[str, Any],
    out: str | Path,
    computer: Computer,
    *,
    overwrite: bool,
    show_early: Callable[[xr.DataTree, Path], None] | None = None,
) -> tuple[xr.DataTree, Folder]:
    """Run or update a monitor. A first run gives its latest reading and page to `show_early`."""
    run = functools.partial(run_job, job, computer, out=out, with_figures=False)
    stored = read_attributes(locate(out))
    first_run = overwrite or stored is None or not stored["complete"]
    with remembering():
        study = check_job(job, changes)
        origins = study.jobs[0].origins  # type: ignore[attr-defined]
        has_history = origins.history and origins.dates is None
        if show_early is not None and first_run and has_history:
            latest_only = {**changes, "origins.history": False}
            results, store, _ = run(changes=latest_only, overwrite=overwrite)
            show_early(results, save_page(results, store))
            overwrite = False  # the history is added to this reading
        results, store, _ = run(changes=changes, overwrite=overwrite, study=study)
    return results, store


def save_page(results: xr.DataTree, store: Folder) -> Path:
    """Write the page beside its store."""
    return page_of(results).save(page_beside(store))
