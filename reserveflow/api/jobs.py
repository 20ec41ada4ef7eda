"""Jobs and stores."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..engine.computer import Computer
from ..engine.progress import Reporter
from ..engine.store import open_store
from ..workflows._jobs import run_job
from ._calls import warned
from .results import Results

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
) -> Results:
    """Run a job, or resume it.

    Args:
        job: A job file, or a dictionary with the same keys.
        client: A Dask client, a scheduler's address or a cluster file. By default, this machine.
        out: The store. By default it is in the folder `outputs`, and named after the job.
        workers: The number of local processes. By default, one for each core.
        overwrite: Replace the store if it holds other results, once the new ones are complete.
        quiet: Show no progress.

    Returns:
        The store, opened lazily.

    Raises:
        InputError: The job or its data are wrong. This is found before any long work.

    Examples:
        >>> job = {"kind": "inventory", "model": {"run_size": 0.2}}
        >>> reserveflow.run(job, out="inventory.zarr", quiet=True).attrs["complete"]
        True
    """
    with Computer(client, workers, Reporter(quiet)) as computer:
        results, _, _ = run_job(job, computer, changes={}, out=out, overwrite=overwrite)
    return warned(Results.of(results))


def open(store: str | Path) -> Results:
    """Open a finished store.

    Args:
        store: Its folder or URL.

    Returns:
        The results. Values load when they are used.

    Examples:
        >>> _ = reserveflow.run({"kind": "inventory"}, out="inventory.zarr", quiet=True)
        >>> reserveflow.open("inventory.zarr").attrs["kind"]
        'inventory'
    """
    return Results.of(open_store(store))
