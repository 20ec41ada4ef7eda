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

_LOOK_EVERY = 5.0  # seconds, as a busy controller should not be asked more often
_BRIEF_WAITS = ("None", "")
_NEVER_STARTS = re.compile(
    r"Partition(TimeLimit|NodeLimit|Config)|Invalid(Account|QOS)|BadConstraints|.*PerJob.*"
)


class SlurmJobs:
    """Keeps `count` jobs in the queue for the scheduler of a `SLURMCluster`."""

    def __init__(self, cluster: Any, count: int, say: Callable[[str], None]) -> None:
        self._cluster = cluster
        self._count = count
        self._say = say
        self._names: dict[str, str] = {}  # of the worker of each job in the queue, by its id
        self._joined: set[str] = set()
        self._submitted = 0
        self._fruitless = 0  # jobs that ended without a worker, since one last joined
        self._reasons: set[str] = set()
        self._looked = -_LOOK_EVERY

    def tend(self) -> bool:
        """Replace the jobs that have ended, and say why others wait. Workers are always coming."""
        present = {str(about["name"]) for about in self._cluster.scheduler_info["workers"].values()}
        for name in self._names.values():
            has_joined = any(re.fullmatch(rf"{name}(-\d+)?", worker) for worker in present)
            if has_joined and name not in self._joined:
                self._joined.add(name)
                self._fruitless = 0
        if time.monotonic() - self._looked >= _LOOK_EVERY:
            self._looked = time.monotonic()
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
        job = self._cluster.job_cls(address, name=name, **self._cluster.new_spec["options"])
        with tempfile.TemporaryDirectory() as folder:
            script = Path(folder, "job.sh")
            script.write_text(job.job_script())
            try:
                done = _call(job.submit_command, str(script))
            except FileNotFoundError:
                raise InputError(
                    f"there is no {job.submit_command} on this machine. Run the job where you "
                    "submit to SLURM, or leave out --cluster."
                ) from None
        number = re.search(r"^(?:Submitted batch job )?(\d+)", done.stdout, re.MULTILINE)
        if done.returncode == 0 and number is not None:
            self._names[number[1]] = name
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
        rows = [[*line.split(maxsplit=2), "", ""] for line in done.stdout.splitlines()]
        self._explain({row[2] for row in rows if row[1] == "PENDING"})
        for number in set(self._names) - {row[0] for row in rows}:
            self._ended(number)

    def _explain(self, reasons: set[str]) -> None:
        for reason in sorted(reasons - self._reasons - set(_BRIEF_WAITS)):
            if _NEVER_STARTS.fullmatch(reason):
                raise InputError(
                    f"SLURM will never start the workers' jobs, for the reason {reason}. Check "
                    "walltime, queue, account and memory in the cluster file."
                )
            self._say(f"Workers' jobs are pending in SLURM, for the reason {reason}.")
        self._reasons = reasons

    def _ended(self, number: str) -> None:
        if self._names.pop(number) not in self._joined:
            self._fruitless += 1
        if self._fruitless >= 2 * self._count:
            raise OSError(
                f"{self._fruitless} SLURM jobs ended before their workers joined. Read the log of "
                f"job {number} (by default slurm-{number}.out). The nodes need this Python "
                "environment and this working folder, and may need options.interface"
            )
        self._say(f"SLURM job {number} has ended, and another takes its place.")


def _call(command: str, *arguments: str) -> subprocess.CompletedProcess[str]:
    """In a session of its own, so that Ctrl-C cannot lose the number of a job being submitted."""
    return subprocess.run(
        [*shlex.split(command), *arguments],
        capture_output=True,
        text=True,
        timeout=120,
        start_new_session=True,
        check=False,
    )
