"""Running a study: from claiming its store, through the steps that are left, to publishing it."""

import contextlib
import errno
from collections.abc import Iterator

from ..errors import InputError, error_context
from . import lengthening, reuse
from .checkpoints import Checkpoints
from .computer import Computer
from .destination import claim
from .folders import Folder
from .progress import format_bytes
from .schedule import Schedule
from .store import open_store
from .study import Study
from .unfinished import ProgressNote
from .workers import Workers, one_thread, run_steps

_COMPILING = (
    "Compiling the kernels. This is done once for each model on a machine, and takes up to a "
    "minute."
)


def execute(study: Study, folder: Folder, computer: Computer, overwrite: bool) -> None:
    """Leave the study's finished results in a folder, doing only the work that is still needed."""
    say = computer.reporter.say
    with _advising_to_resume(folder), claim(folder, study, overwrite) as destination:
        if destination.complete:
            say(f"{folder} already holds these results. Use --overwrite to compute them again.")
            return
        if destination.updating:
            study = reuse.with_kept_outputs(study.updating(open_store(folder)), folder)
            say(f"Updating {folder}: its earlier results stay as they are.")
        if destination.reason_to_discard:
            say(f"Dropping the checkpoints of an unfinished run: {destination.reason_to_discard}.")
        # The checkpoints take about as much room as the results.
        _check_disk(folder, needed=2 * study.size - destination.saved_bytes)
        if destination.lengthening:
            previous = open_store(folder)
            kept = destination.kept_chains()
            with error_context(str(folder)):
                study = lengthening.continued(study, previous, kept)
            say(f"Extending the chains of {folder}.")
            lengthening.restore(study, previous, kept, destination.checkpoints())
        checkpoints = destination.checkpoints()
        schedule = Schedule(study.tasks, checkpoints)
        _run_remaining(study, schedule, checkpoints, computer)
        say("Summarising and writing the results.")
        with one_thread():
            results = study.assemble(schedule.outputs())

        def keep(store: Folder) -> None:
            chains = Checkpoints(store.child(lengthening.FOLDER))
            lengthening.keep(study, results, schedule, chains)
            if study.kind.update is not None:
                reuse.keep(schedule, store)

        destination.publish(results, keep)


def _run_remaining(
    study: Study, schedule: Schedule, checkpoints: Checkpoints, computer: Computer
) -> None:
    reporter = computer.reporter
    unit = study.plans[0].unit
    done = schedule.work_done
    total = schedule.total_work
    if done:
        count = f"{done:,} of {total:,}" if total else f"{done:,}"
        reporter.say(f"Resuming: {count} {unit} are done.")
    if schedule.complete:
        return
    note = ProgressNote(schedule, checkpoints)
    workers = computer.workers_for(study.plans)
    with one_thread():
        # Compile before the clock starts, so that the time remaining is right.
        with reporter.while_slow(_COMPILING):
            _warm_up(study, workers)
        with reporter.counting(unit, done, total) as advance:

            def after_step(amount: int, remark: str) -> None:
                advance(amount, remark)
                note.count_step()

            run_steps(schedule, workers, after_step)


def _warm_up(study: Study, workers: Workers) -> None:
    """Make each distinct call once. Calls are partials, which can be compared only by repr."""
    calls = {}
    for plan in study.plans:
        for call in plan.warm_ups:
            calls[repr(call)] = call
    for call in calls.values():
        workers.submit(call)
    for _ in calls:
        workers.next_result()


def _check_disk(folder: Folder, needed: int) -> None:
    free = folder.free_bytes()
    if needed > free:
        raise InputError(
            f"{folder}: the results and their checkpoints need about {format_bytes(needed)} more, "
            f"and the disk has {format_bytes(free)} free. Make room, or choose another with --out."
        )


@contextlib.contextmanager
def _advising_to_resume(folder: Folder) -> Iterator[None]:
    """Add to any OSError that the run can be resumed, and say plainly if the disk is full."""
    try:
        yield
    except OSError as error:
        problem = str(error).removesuffix(".")
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            problem = f"{folder}: the disk is full. Make room"
        raise OSError(
            f"{problem}. Finished steps are saved: run the job again to resume."
        ) from None
