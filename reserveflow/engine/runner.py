"""Running a study: from claiming its store, through the steps that are left, to publishing it."""

import contextlib
import errno
import functools
from collections.abc import Iterator
from concurrent.futures import CancelledError

from dask.utils import format_bytes
from distributed import Client, KilledWorker
from distributed.client import ClosedClientError
from distributed.comm.core import CommClosedError
from threadpoolctl import threadpool_limits

from ..errors import InputError
from . import lengthening
from .backends import ClusterSettings
from .checkpoints import Checkpoints
from .cluster import connect
from .destination import claim
from .folders import Folder
from .progress import Reporter
from .steps import run_steps, warm_up
from .store import open_store
from .study import Study
from .versions import check_workers


def execute(
    study: Study,
    folder: Folder,
    cluster: Client | ClusterSettings,
    overwrite: bool,
    reporter: Reporter,
) -> None:
    """Leave the study's finished results in a folder, doing only the work that is still needed."""
    with _explained(folder), claim(folder, study, overwrite) as destination:
        if destination.complete:
            reporter.say(
                f"{folder} already holds these results. Use --overwrite to compute them again."
            )
            return
        if destination.updating:
            study = study.updating(open_store(folder))
            reporter.say(f"Updating {folder}: its earlier results stay as they are.")
        if destination.discarding:
            reporter.say(
                f"Dropping the checkpoints of an unfinished run: {destination.discarding}."
            )
        _check_disk(folder, 2 * study.size - destination.saved)
        checkpoints = destination.checkpoints()
        if destination.lengthening:
            previous = open_store(folder)
            study = study.continuing(previous)
            reporter.say(f"Extending the chains of {folder}.")
            lengthening.restore(study, previous, destination.kept(), checkpoints)
            checkpoints = destination.checkpoints()
        _finish(study, checkpoints, cluster, reporter)
        reporter.say("Summarising and writing the results.")
        outputs = [checkpoints.outputs(i, len(task.costs)) for i, task in enumerate(study.tasks)]
        with threadpool_limits(1):
            results = study.assemble(outputs)
        destination.publish(
            results, functools.partial(lengthening.keep, study, results, checkpoints)
        )


def _finish(
    study: Study, checkpoints: Checkpoints, cluster: Client | ClusterSettings, reporter: Reporter
) -> None:
    tasks = study.tasks
    finished = [checkpoints.finished(index) for index in range(len(tasks))]
    done = sum(sum(task.costs[:steps]) for task, steps in zip(tasks, finished, strict=True))
    total, unit = sum(sum(task.costs) for task in tasks), study.plans[0].unit
    if done:
        reporter.say(f"Resuming: {done:,} of {total:,} {unit} are done.")
    if done == total:
        return
    # Workers that we start on this machine have its software.
    checked: set[str] | None = None if getattr(cluster, "kind", None) == "local" else set()
    with connect(cluster, len(tasks)) as client:

        def threads() -> int:
            workers = client.nthreads()
            if checked is not None and (new := workers.keys() - checked):
                check_workers(client, sorted(new), reporter.say)
                checked.update(new)
            return sum(workers.values())

        if not client.nthreads():
            reporter.say("The scheduler has no workers. Waiting for one to join.")
            client.wait_for_workers(1)
        threads()
        warm_up(client, study, reporter)
        with reporter.counting(unit, done, total) as advance:
            run_steps(client, tasks, finished, checkpoints, advance, threads)


def _check_disk(folder: Folder, needed: int) -> None:
    if needed > (free := folder.free_bytes()):
        raise InputError(
            f"{folder}: the results and their checkpoints need about {format_bytes(needed)} "
            "more, and "
            f"the disk has {format_bytes(int(free))} free. Make room, or choose another with --out."
        )


@contextlib.contextmanager
def _explained(folder: Folder) -> Iterator[None]:
    """Turn the failure of a machine into one message."""
    resume = "Finished steps are saved: run the job again to resume."
    try:
        yield
    except KilledWorker:
        raise OSError(
            f"a step killed each worker that ran it. Give them more memory. {resume}"
        ) from None
    except (CancelledError, CommClosedError, ClosedClientError):
        raise OSError(f"the scheduler was lost. {resume}") from None
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        raise OSError(
            f"{f'{folder}: the disk is full. Make room' if full else error}. {resume}"
        ) from None
