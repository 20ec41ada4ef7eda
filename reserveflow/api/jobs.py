"""Jobs and stores."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from ..engine.computer import Computer
from ..engine.progress import Reporter
from ..engine.store import open_store
from ..workflows._jobs import run_job
from ._calls import warned

if TYPE_CHECKING:
    from distributed import Client


def run(
    job: str | Path | Mapping[str, Any],
    client: "Client | str | Path | None" = None,
    out: str | Path | None = None,
    *,
    workers: int | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> xr.DataTree:
    """Run a job, or resume it, and return its store, opened lazily.

    Args:
        job: A job file, or a dictionary with the same keys.
        client: A Dask client, a scheduler's address or a cluster file. By default, this machine.
        out: The store. By default it is in the folder `outputs`, and named after the job.
        workers: The number of local processes. By default, one for each core.
        overwrite: Replace the store if it holds other results, once the new ones are complete.
        quiet: Show no progress.

    Raises:
        InputError: The job or its data are wrong. This is found before any long work.
    """
    with Computer(client, workers, Reporter(quiet)) as computer:
        results, _, _ = run_job(job, computer, changes={}, out=out, overwrite=overwrite)
    return warned(results)


def open(store: str | Path) -> xr.DataTree:
    """Open a finished store. Values load when they are used."""
    return open_store(store)
