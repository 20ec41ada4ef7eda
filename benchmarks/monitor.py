"""The whole command `monitor`, against release 0.3.0, in the same run and from a warm cache.

    python benchmarks/monitor.py FOLDER [--no-history]

FOLDER has the US series. The first run ends a week before the data do, the next adds that week, and
the last has nothing new to do. Those two are timed three times, and the median is shown. With
--no-history the first run makes only one reading, and is not timed. Both sides have exact daily
reserves. The exit status is 1 if a target is missed, or if the peak memory is above the release's.
"""

import argparse
import shutil
import sys
from pathlib import Path

import pandas as pd
from release import Cost, Version, versions

from reserveflow.data.daily.current import load_current
from reserveflow.data.daily.keys import PanelKeys

HISTORY = "With its history since 2017"
WEEK = "One new week"
NOTHING = "Nothing new to do"
LEAST_RATIOS = {HISTORY: 3, WEEK: 2, NOTHING: 3}
REPEATS = 3


def median(costs: list[Cost]) -> Cost:
    return sorted(costs)[len(costs) // 2]


def measure(both: tuple[Version, ...], folder: Path, history: bool) -> dict[str, list[Cost]]:
    """For each kind of run, its cost in each version. The versions take turns."""
    latest = load_current(PanelKeys(folder=folder), (), 1).days[-1]
    week_before = ("--end", f"{latest - pd.Timedelta(days=7):%Y-%m-%d}")
    command = ["monitor", str(folder), "--out", "now/monitor.zarr"]
    command += ["--set", "data.daily_reserves=exact"]
    for version in both:
        version.command(*command, *week_before, "--no-history")  # compiles the kernels
    costs = {}
    if history:
        for version in both:
            shutil.rmtree(version.scratch / "now")
        costs[HISTORY] = [version.command(*command, *week_before) for version in both]
    else:
        command.append("--no-history")
    for version in both:
        (version.scratch / "now").rename(version.scratch / "last-week")

    weeks = {version: [] for version in both}
    reruns = {version: [] for version in both}
    for version in both * REPEATS:
        shutil.copytree(version.scratch / "last-week", version.scratch / "now")
        weeks[version].append(version.command(*command))
        reruns[version].append(version.command(*command))
        shutil.rmtree(version.scratch / "now")
    costs[WEEK] = [median(weeks[version]) for version in both]
    costs[NOTHING] = [median(reruns[version]) for version in both]
    return costs


def main(folder: Path, history: bool) -> bool:
    with versions() as both:
        costs = measure(both, folder.resolve(), history)
    print("| Run | Seconds | In 0.3.0 | Times as fast | Peak memory, MB | In 0.3.0 |")
    print("|---|---|---|---|---|---|")
    missed = []
    for name, (old, new) in costs.items():
        ratio = old.seconds / new.seconds
        times = f"{new.seconds:.1f} | {old.seconds:.1f} | {ratio:.1f}"
        print(f"| {name} | {times} | {new.megabytes:.0f} | {old.megabytes:.0f} |")
        if ratio < LEAST_RATIOS[name] or new.megabytes > old.megabytes:
            missed.append(name)
    for name, (old, new) in costs.items():
        now = f"{new.processor_seconds:.1f} s of processor time"
        print(f"{name}: {now}, against {old.processor_seconds:.1f} s")
    print(f"Missed: {', '.join(missed) or 'none'}")
    return not missed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--no-history", action="store_true")
    arguments = parser.parse_args()
    sys.exit(0 if main(arguments.folder, not arguments.no_history) else 1)
