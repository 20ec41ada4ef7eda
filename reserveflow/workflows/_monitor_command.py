"""The command `monitor`: the latest reading first, then its history, and the page."""

import functools
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from ..engine.computer import Computer
from ..engine.folders import Folder, locate, page_beside
from ..engine.store import read_attributes
from ..remembering import remembering
from ._jobs import check_job, page_of, run_job

DEMO_MONITOR = {
    "kind": "monitor",
    "data": {"simulated": True},
    "origins": {"every": 130},
    "model": {"lags": 5},
    "sampler": {"rounds": 4},
    "pressure": {"replications": 50},
}


def run_monitor(
    job: Mapping[str, Any],
    changes: Mapping[str, Any],
    out: str | Path | Folder,
    computer: Computer,
    *,
    overwrite: bool,
    show_early: Callable[[xr.DataTree, Path], None] | None = None,
) -> tuple[xr.DataTree, Folder]:
    """Run or update a monitor. A first run gives its latest reading and page to `show_early`.

    In a new store, that reading comes first and the history is added to it. A store that is being
    replaced, and its page, stay as they are until the history is complete too.
    """
    run = functools.partial(run_job, job, computer, with_figures=False)
    folder = locate(out)
    stored = read_attributes(folder)
    first_run = overwrite or stored is None or not stored["complete"]
    with remembering():
        study = check_job(job, changes)
        origins = study.jobs[0].origins  # type: ignore[attr-defined]
        has_history = origins.history and origins.dates is None
        early_page = None
        if show_early is not None and first_run and has_history:
            latest_only = {**changes, "origins.history": False}
            is_begun = stored is not None and stored["digest"] == study.digest
            is_other_folder = stored is None and folder.exists()  # which a run refuses at once
            if (overwrite or is_begun) and not is_other_folder:
                early_page = page_beside(folder).with_suffix(".partial.html")
                with tempfile.TemporaryDirectory() as scratch:
                    aside = Path(scratch, "latest.zarr")
                    results, _, _ = run(changes=latest_only, out=aside, overwrite=False)
                    show_early(results, page_of(results).save(early_page))
            else:
                results, store, _ = run(changes=latest_only, out=out, overwrite=False)
                show_early(results, save_page(results, store))
        results, store, _ = run(changes=changes, out=out, overwrite=overwrite, study=study)
    if early_page is not None:
        early_page.unlink(missing_ok=True)
    return results.load(), store  # the page reads most values, and many of them often


def save_page(results: xr.DataTree, store: Folder) -> Path:
    """Write the page beside its store."""
    return page_of(results).save(page_beside(store))
