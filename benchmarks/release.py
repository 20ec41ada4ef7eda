"""Running the commands of this checkout and of release 0.3.0, for the scripts that compare them.

The release is taken from git. It is unpacked in the same place each time, so that its kernels need
to be compiled only once.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import psutil
from platformdirs import user_cache_path

import reserveflow

ROOT = Path(__file__).parents[1]
RELEASE = "cfd5001"
_SECONDS_BETWEEN_LOOKS = 0.1


class Cost(NamedTuple):
    """Seconds on the clock and of the processors, and the most memory of all its processes."""

    seconds: float
    processor_seconds: float
    megabytes: float


@dataclass(frozen=True)
class Version:
    """A source tree, and the folder in which its commands run."""

    source: Path
    scratch: Path

    def command(self, *arguments: str) -> Cost:
        """Run `reserveflow` with some arguments."""
        environment = os.environ | {"PYTHONPATH": str(self.source)}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        log = self.scratch / "log.txt"
        before = os.times()
        start = time.perf_counter()
        with log.open("w") as output:
            process = psutil.Popen(
                [sys.executable, "-m", "reserveflow", *arguments],
                cwd=self.scratch,
                env=environment,
                stdout=output,
                stderr=output,
            )
            most_bytes = _peak_memory(process)
        seconds = time.perf_counter() - start
        after = os.times()
        if process.returncode:
            sys.exit(log.read_text())
        in_user = after.children_user - before.children_user
        in_system = after.children_system - before.children_system
        return Cost(seconds, in_user + in_system, most_bytes / 1e6)

    def job_file(self, job: Path, *changes: str) -> Cost:
        """Run a job into the store that `diagnostic` reads."""
        options = []
        for change in changes:
            options += ["--set", change]
        return self.command("run", str(job), "--out", "out.zarr", "--overwrite", *options)

    def diagnostic(self, name: str) -> pd.Series:
        return reserveflow.open(self.scratch / "out.zarr")["diagnostics"][name].to_series()


def _peak_memory(process: psutil.Popen) -> int:
    """Wait for a process, and give the most bytes that it and its workers were seen to hold."""
    most = 0
    while True:
        with contextlib.suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            most = max(most, sum(member.memory_info().rss for member in family))
        with contextlib.suppress(psutil.TimeoutExpired):
            process.wait(_SECONDS_BETWEEN_LOOKS)
            return most


@contextlib.contextmanager
def versions() -> Iterator[tuple[Version, Version]]:
    """The release and this checkout, each with an empty folder."""
    release = user_cache_path("reserveflow") / f"release-{RELEASE}"
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        if not release.exists():
            archive = scratch / "release.tar"
            subprocess.run(["git", "archive", "-o", str(archive), RELEASE], cwd=ROOT, check=True)
            shutil.unpack_archive(archive, release)
        old = Version(release, Path(tempfile.mkdtemp(dir=scratch)))
        new = Version(ROOT, Path(tempfile.mkdtemp(dir=scratch)))
        yield old, new
