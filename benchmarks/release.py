"""Whole commands against those of release 0.2.0, in the same run and from a warm cache.

    python benchmarks/release.py FOLDER [elasticity | realtime | inventory | small | monitor ...]

FOLDER has the US series. The release is taken from git. Seconds are also scaled to a machine on
which the release's iteration takes 2.6 ms. The exit status is 1 if a target is missed.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import reserveflow

ROOT = Path(__file__).parents[1]
RELEASE = "2ed1b7d"
REFERENCE_ITERATION = 0.0026
LEAST_RATIOS = {"elasticity": 2.5, "realtime": 3, "inventory": 2.5}
MOST_SECONDS = {"small": 2, "monitor": 10}
# This runs in the release's tree, where an iteration and its benchmark are named "sweep".
TIME_AN_ITERATION = """
import statistics, sweep, threadpoolctl
with threadpoolctl.threadpool_limits(1):
    sampler = sweep.ours(sweep.DAYS, public=True)
    print(statistics.median(sweep.seconds(sampler.sweep, 50) for _ in range(11)))
"""


@dataclass(frozen=True)
class Version:
    """A source tree, and the folder in which its commands run."""

    source: Path
    scratch: Path

    def python(self, *arguments: str) -> str:
        paths = os.pathsep.join([str(self.source), str(self.source / "benchmarks")])
        environment = os.environ | {"PYTHONPATH": paths}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        return subprocess.run(
            [sys.executable, *arguments],
            cwd=self.scratch,
            env=environment,
            check=True,
            capture_output=True,
            text=True,
        ).stdout

    def seconds(self, *arguments: str) -> float:
        start = time.perf_counter()
        self.python("-m", "reserveflow", *arguments)
        return time.perf_counter() - start

    def job(self, name: str, *changes: str) -> float:
        """The seconds of a shipped job."""
        return self.job_file(self.source / "jobs" / f"{name}.toml", *changes)

    def job_file(self, job: Path, *changes: str) -> float:
        options = []
        for change in changes:
            options += ["--set", change]
        return self.seconds("run", str(job), "--out", "out.zarr", "--overwrite", *options)

    def diagnostic(self, name: str) -> pd.Series:
        return reserveflow.open(self.scratch / "out.zarr")["diagnostics"][name].to_series()


@dataclass(frozen=True)
class Comparison:
    """Each method that a part is named after times it, and says whether it met its target."""

    old: Version
    new: Version
    folder: str
    scale: float  # from seconds here to seconds on the reference machine

    def ratio(self, name: str, old: float, new: float) -> bool:
        print(f"{name}: {new:.1f} s against {old:.1f} s, {old / new:.1f} times")
        return old / new >= LEAST_RATIOS[name]

    def scaled(self, name: str, seconds: float) -> float:
        print(f"{name}: {seconds:.1f} s, or {seconds * self.scale:.1f} s scaled")
        return seconds * self.scale

    def compile_the_var(self) -> None:
        for version in (self.old, self.new):
            version.job("realtime-paper", f"data.folder={self.folder}", "origins.first=2021-03-22")

    def both_models(self, name: str, run: Callable[..., float]) -> bool:
        """The target is for the default. The release's model, which is lighter, is timed too."""
        old = run(self.old)
        met = self.ratio(name, old, run(self.new))
        exact = run(self.new, "data.daily_reserves=exact")
        print(f"{name} with exact daily reserves: {exact:.1f} s, {old / exact:.1f} times")
        return met

    def elasticity(self) -> bool:
        def run(version: Version, *changes: str) -> float:
            seconds = version.job("elasticity-paper", f"data.folder={self.folder}", *changes)
            ess = version.diagnostic("ess_by_year")
            print(
                f"  effective draws: {ess.min():.0f} in the worst year, median {ess.median():.0f}"
            )
            return seconds

        return self.both_models("elasticity", run)

    def realtime(self) -> bool:
        """The last year of the paper's weekly origins, with the default sampler."""

        def run(version: Version, *changes: str) -> float:
            job = version.scratch / "job.toml"
            job.write_text(
                f"kind = 'realtime'\n[data]\nfolder = '{self.folder}'\nend = 2021-03-29\n"
                "[origins]\nfirst = 2020-03-02\n"
            )
            seconds = version.job_file(job, *changes)
            ess = version.diagnostic("ess_by_origin")
            poor = (version.diagnostic("r_hat_by_origin") > 1.05).sum()
            print(
                f"  {len(ess)} origins, {poor} with R-hat above 1.05. Effective draws: "
                f"{ess.min():.0f} at the worst, median {ess.median():.0f}"
            )
            return seconds

        return self.both_models("realtime", run)

    def inventory(self) -> bool:
        for version in (self.old, self.new):
            version.job("inventory")  # compiles the kernels
        old = self.old.job("inventory-statics")
        new = self.new.job("inventory-statics")
        return self.ratio("inventory", old, new)

    def small(self) -> bool:
        commands = {
            "multiplier": lambda version: version.job("multiplier", f"data.folder={self.folder}"),
            "one inventory point": lambda version: version.job("inventory"),
            "show": lambda version: version.seconds("show", "out.zarr"),
        }
        slowest = 0.0
        for name, command in commands.items():
            old = min(command(self.old) for _ in range(3))
            new = min(command(self.new) for _ in range(3))
            scaled = self.scaled(f"{name} ({old:.1f} s in the release)", new)
            slowest = max(slowest, scaled)
        return slowest <= MOST_SECONDS["small"]

    def monitor(self) -> bool:
        """The latest week, added to a store of a year's readings."""
        command = ("monitor", self.folder, "--out", "monitor.zarr")
        self.new.seconds(*command, "--no-history")
        store = self.new.scratch / "monitor.zarr"
        latest = reserveflow.open(store)["summary/origin"].to_index()[-1]
        shutil.rmtree(store)
        command += ("--set", f"origins.first={latest - pd.DateOffset(years=1):%Y-%m-%d}")
        self.new.seconds(*command, "--end", f"{latest - pd.Timedelta(days=7):%Y-%m-%d}")
        seconds = self.scaled("monitor, one new week", self.new.seconds(*command))
        return seconds <= MOST_SECONDS["monitor"]


def main(folder: str, *parts: str) -> bool:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        archive = scratch / "release.tar"
        subprocess.run(["git", "archive", "-o", str(archive), RELEASE], cwd=ROOT, check=True)
        shutil.unpack_archive(archive, scratch / "release")
        old = Version(scratch / "release", Path(tempfile.mkdtemp(dir=scratch)))
        new = Version(ROOT, Path(tempfile.mkdtemp(dir=scratch)))
        iteration = float(old.python("-c", TIME_AN_ITERATION))
        print(f"The release's iteration takes {1000 * iteration:.2f} ms")
        comparison = Comparison(
            old, new, str(Path(folder).resolve()), REFERENCE_ITERATION / iteration
        )
        parts = parts or (*LEAST_RATIOS, *MOST_SECONDS)
        if {"elasticity", "realtime"} & set(parts):
            comparison.compile_the_var()
        missed = [part for part in parts if not getattr(comparison, part)()]
    print(f"Missed: {', '.join(missed) or 'none'}")
    return not missed


if __name__ == "__main__":
    sys.exit(0 if main(*sys.argv[1:]) else 1)
