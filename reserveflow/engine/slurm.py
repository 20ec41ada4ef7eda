"""Workers as SLURM jobs: submitted, replaced when they end, and cancelled at the end of the run.

dask-jobqueue writes the job script. Its own submitting would only log a refusal, and never notices
that a job has ended.
"""

import contextlib
import re
import shlex
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..writing import write_file
from .slurm_script import job_script

_POLL_SECONDS = 5.0  # a busy controller should not be asked more often
_NO_REASON = {"None", ""}  # what squeue gives for a job that has only just been submitted
_NEVER_STARTS = re.compile(
    r"Partition(TimeLimit|NodeLimit|Config)|Invalid(Account|QOS)|BadConstraints|.*PerJob.*"
)


class SlurmJobs:
    """Keeps `count` jobs in the queue for the scheduler of a `SLURMCluster`."""

    def __init__(self, cluster: Any, count: int, say: Callable[[str], None]) -> None:
        self._cluster = cluster
        self._count = count
        self._say = say
        self._names: dict[str, str] = {}  # the worker's name, by the id of each queued job
        self._joined: set[str] = set()
        self._submitted = 0
        self._failed_starts = 0  # jobs that ended with no worker, since one last joined
        self._pending_reasons: set[str] = set()
        self._last_poll = -_POLL_SECONDS

    def tend(self) -> bool:
        """Replace the jobs that have ended, and say why others wait.

        Returns True, which tells `DaskWorkers` that more workers are on the way.
        """
        workers = self._cluster.scheduler_info["workers"].values()
        present = {str(worker["name"]) for worker in workers}
        for name in self._names.values():
            # A job with several processes numbers them after its name.
            has_joined = any(re.fullmatch(rf"{name}(-\d+)?", worker) for worker in present)
            if has_joined and name not in self._joined:
                self._joined.add(name)
                self._failed_starts = 0
        if time.monotonic() - self._last_poll >= _POLL_SECONDS:
            self._last_poll = time.monotonic()
            self._read_queue()
            while len(self._names) < self._count:
                self._submit()
        return True

    def cancel(self) -> None:
        """Withdraw every job."""
        if self._names:
            with contextlib.suppress(OSError, subprocess.SubprocessError):
                _call(self._cluster.job_cls.cancel_command, *self._names)

    def _submit(self) -> None:
        name = f"worker{self._submitted}"
        self._submitted += 1
        scheduler = self._cluster.scheduler
        address = scheduler.contact_address or scheduler.address
        job_class = self._cluster.job_cls
        content = job_script(job_class, address, name, self._cluster.new_spec["options"])
        with tempfile.TemporaryDirectory() as folder:
            script = write_file(Path(folder, "job.sh"), content)
            try:
                done = _call(job_class.submit_command, str(script))
            except FileNotFoundError:
                raise InputError(
                    f"there is no {job_class.submit_command} on this machine. Run the job where "
                    "you submit to SLURM, or leave out --cluster."
                ) from None
        job_id = re.search(r"^(?:Submitted batch job )?(\d+)", done.stdout, re.MULTILINE)
        if done.returncode == 0 and job_id is not None:
            self._names[job_id.group(1)] = name
            return
        refusal = f"SLURM refused a worker's job: {' '.join(done.stderr.split())}"
        if not self._names:
            raise InputError(f"{refusal}. Check [options] in the cluster file.")
        self._count = len(self._names)
        self._say(f"WARNING: {refusal}. Going on with {self._count}.")

    def _read_queue(self) -> None:
        if not self._names:
            return
        try:
            done = _call(
                "squeue", "--noheader", "--format=%i %T %r", f"--jobs={','.join(self._names)}"
            )
        except (OSError, subprocess.SubprocessError):
            return
        if done.returncode and "Invalid job id" not in done.stderr:  # the controller is busy
            return
        queued = set()
        pending_reasons = set()
        for line in done.stdout.splitlines():
            job_id, _, rest = line.strip().partition(" ")
            state, _, reason = rest.strip().partition(" ")
            queued.add(job_id)
            if state == "PENDING":
                pending_reasons.add(reason.strip())
        self._report_pending(pending_reasons)
        for job_id in set(self._names) - queued:
            self._record_end(job_id)

    def _report_pending(self, reasons: set[str]) -> None:
        for reason in sorted(reasons - self._pending_reasons - _NO_REASON):
            if _NEVER_STARTS.fullmatch(reason):
                raise InputError(
                    f"SLURM will never start the workers' jobs, for the reason {reason}. Check "
                    "walltime, queue, account and memory in the cluster file."
                )
            self._say(f"Workers' jobs are pending in SLURM, for the reason {reason}.")
        self._pending_reasons = reasons

    def _record_end(self, job_id: str) -> None:
        name = self._names.pop(job_id)
        if name not in self._joined:
            self._failed_starts += 1
        if self._failed_starts >= 2 * self._count:
            raise OSError(
                f"{self._failed_starts} SLURM jobs ended before their workers joined. Read the "
                f"log of job {job_id} (by default slurm-{job_id}.out). The nodes need this Python "
                "environment and this working folder, and may need options.interface"
            )
        self._say(f"SLURM job {job_id} has ended, and another takes its place.")


def _call(command: str, *arguments: str) -> subprocess.CompletedProcess[str]:
    """Run a command out of reach of Ctrl-C, which could lose the id of a job being submitted."""
    return subprocess.run(
        [*shlex.split(command), *arguments],
        capture_output=True,
        text=True,
        timeout=120,
        start_new_session=True,
        check=False,
    )
