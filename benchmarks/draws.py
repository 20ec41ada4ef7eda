"""Effective draws a second, against those of release 0.3.0, in the same run and from a warm cache.

    python benchmarks/draws.py FOLDER [elasticity | realtime ...]

FOLDER has the US series. The release is taken from git. Seconds are the processor time of the whole
command. Both sides fit the same model, which has exact daily reserves and a rate that is rounded
throughout. The exit status is 1 if a target is missed.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from release import ROOT, Version

RELEASE = "cfd5001"
LEAST_RATIO = 2
ROUNDED_THROUGHOUT = "data.rounded_from=1900-01-01"  # which the release does without being told


class Part(NamedTuple):
    """A job's keys, and the quantile of one of its diagnostics that counts."""

    keys: str
    diagnostic: str
    quantile: float


PARTS = {
    "elasticity": Part("[sampler]\ntarget_ess = 400", "ess_by_year", 0.0),
    "realtime": Part("[origins]\nfirst = 2021-01-04", "ess_by_origin", 0.5),
}


def write_job(version: Version, folder: Path, kind: str, keys: str) -> Path:
    job = version.scratch / "job.toml"
    data = f"folder = '{folder}'\nend = 2021-03-29\ndaily_reserves = 'exact'"
    job.write_text(f"kind = '{kind}'\nseed = 1\n[data]\n{data}\n{keys}\n")
    return job


def processor_seconds() -> float:
    """Of all the commands that have ended so far."""
    times = os.times()
    return times.children_user + times.children_system


def draws_a_second(version: Version, folder: Path, kind: str, *changes: str) -> float:
    part = PARTS[kind]
    job = write_job(version, folder, kind, part.keys)
    start = processor_seconds()
    version.job_file(job, *changes)
    seconds = processor_seconds() - start
    ess = version.diagnostic(part.diagnostic)
    print(f"  {seconds:.1f} s, with {ess.min():.0f} effective draws at worst", end="")
    print(f" and {ess.median():.0f} at the median", flush=True)
    return ess.quantile(part.quantile) / seconds


def main(folder: str, *kinds: str) -> bool:
    data = Path(folder).resolve()
    ratios = []
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        archive = scratch / "release.tar"
        subprocess.run(["git", "archive", "-o", str(archive), RELEASE], cwd=ROOT, check=True)
        shutil.unpack_archive(archive, scratch / "release")
        old = Version(scratch / "release", Path(tempfile.mkdtemp(dir=scratch)))
        new = Version(ROOT, Path(tempfile.mkdtemp(dir=scratch)))
        short = "[sampler]\nchains = 1\nburn = 10\ndraws = 10"
        for version in (old, new):
            version.job_file(write_job(version, data, "elasticity", short))  # compiles the kernels
        for kind in kinds or PARTS:
            print(f"{kind}, in the release and then here:")
            before = draws_a_second(old, data, kind)
            now = draws_a_second(new, data, kind, ROUNDED_THROUGHOUT)
            print(f"  {now:.2f} a second against {before:.2f}: {now / before:.1f} times")
            ratios.append(now / before)
    met = min(ratios) >= LEAST_RATIO
    print(f"Target (ratios >= {LEAST_RATIO}): {'met' if met else 'MISSED'}")
    return met


if __name__ == "__main__":
    sys.exit(0 if main(*sys.argv[1:]) else 1)
