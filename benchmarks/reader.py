"""Reading a CSV file of 50 MB, against pandas: seconds and peak memory, each in a new process.

    python benchmarks/reader.py

The data are simulated. The exit status is 1 if a target is missed.
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

MOST_RATIO = 3
MEASURE = """
import resource, sys, time
from pathlib import Path
import pandas as pd
{setup}
start = time.perf_counter()
{call}
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000)
"""
OURS = {
    "setup": "from reserveflow.data.tables.reader import read_table\n"
    "from reserveflow.data.tables.table import Dialect",
    "call": "table = read_table(Path(sys.argv[1]), Dialect())\n"
    "table.frame({name: table.column(name) for name in table.variables()})",
}
PANDAS = {"setup": "", "call": "pd.read_csv(sys.argv[1], index_col=0, parse_dates=True)"}


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def measure(reader: dict[str, str], path: Path) -> Cost:
    """The least time and the least memory of three runs."""
    command = [sys.executable, "-c", MEASURE.format(**reader), str(path)]
    runs = [subprocess.check_output(command, text=True).split() for _ in range(3)]
    seconds, megabytes = np.array(runs, float).min(axis=0)
    return Cost(seconds, megabytes)


def main() -> bool:
    dates = pd.date_range("1850", periods=60_000, name="date")
    values = np.random.default_rng(0).normal(size=(len(dates), 112)).round(4)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "wide.csv")
        pd.DataFrame(values, dates).add_prefix("x").to_csv(path)
        print(f"{path.stat().st_size / 1e6:.0f} MB")
        ours = measure(OURS, path)
        theirs = measure(PANDAS, path)
    print(
        f"{ours.seconds:.2f} s against {theirs.seconds:.2f} s; "
        f"{ours.megabytes:.0f} MB against {theirs.megabytes:.0f} MB"
    )
    worst_ratio = max(ours.seconds / theirs.seconds, ours.megabytes / theirs.megabytes)
    return bool(worst_ratio <= MOST_RATIO)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
