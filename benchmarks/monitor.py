"""How long `reserveflow monitor` takes, from a cold cache and then for one more week.

    python benchmarks/monitor.py FOLDER OUT [further options of the command]

The first run ends a week before the data do, and the update adds that week. Limits are in
iterations of the VAR, timed in the same run, so that they mean the same on any machine. The exit
status is 1 if the first reading is late.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

import pandas as pd
from iteration import DAYS, ours, seconds
from threadpoolctl import threadpool_limits

from reserveflow.workflows._jobs import check_job

# Two minutes, where an iteration with rounded and missing cells takes 2.6 ms.
MOST_ITERATIONS = 120 / 0.0026


def timed(arguments: list[str], cache: str) -> tuple[float, float]:
    """The seconds until the command prints a reading, and until it ends."""
    command = [sys.executable, "-m", "reserveflow", "monitor", *arguments]
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    start = time.perf_counter()
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as running:
        times = [time.perf_counter() - start for line in running.stdout if ": reserves are" in line]
    if running.returncode:
        sys.exit(running.returncode)
    return times[0], time.perf_counter() - start


if __name__ == "__main__":
    folder, out, *options = sys.argv[1:]
    study = check_job({"kind": "monitor", "data": {"folder": folder}}, {})
    latest = study.tasks[0].step.origin  # the latest origin runs first
    before = f"{latest - pd.Timedelta(days=7):%Y-%m-%d}"
    with threadpool_limits(1):
        sampler = ours(DAYS, public=True)
        iteration = statistics.median(seconds(sampler.iterate, 50) for _ in range(11))
    with tempfile.TemporaryDirectory() as cache:
        shared = [folder, "--out", out, *options]
        first, whole = timed([*shared, "--end", before, "--overwrite"], cache)
        _, update = timed(shared, cache)
    print(f"One iteration: {1000 * iteration:.1f} ms")
    for name, taken in (("First reading", first), ("With its history", whole), ("Update", update)):
        print(f"{name}: {taken:.0f} s, or {taken / iteration:,.0f} iterations")
    if first / iteration > MOST_ITERATIONS:
        sys.exit(1)
