"""The time and peak memory of a whole job, and its effective draws a second.

    python benchmarks/job.py jobs/elasticity-paper.toml --set data.folder=FOLDER

The arguments are those of `reserveflow run`. Kernels are compiled afresh, and that is timed too.
"""

import contextlib
import os
import sys
import tempfile
import time
from pathlib import Path

import psutil

import reserveflow


def peak_memory(run: psutil.Popen) -> tuple[int, int]:
    """Wait for a run. Returns the most bytes that its client, and that any one worker, held."""
    client = 0
    worker = 0
    while run.poll() is None:
        with contextlib.suppress(psutil.Error):
            client = max(client, run.memory_info().rss)
            for child in run.children(recursive=True):
                worker = max(worker, child.memory_info().rss)
        time.sleep(0.2)
    return client, worker


def print_effective_draws(store: str, seconds: float) -> None:
    results = reserveflow.open(store)
    if "diagnostics" in results and "ess_by_year" in results["diagnostics"]:
        rate = results["diagnostics/ess_by_year"] / seconds
        print(
            f"Effective draws of a yearly elasticity a second: {float(rate.median()):.1f} "
            f"in the median year, {float(rate.min()):.1f} in the worst"
        )


def main(arguments: list[str]) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        if "--out" not in arguments:
            arguments = [*arguments, "--out", str(Path(scratch, "out.zarr"))]
        command = [sys.executable, "-m", "reserveflow", "run", *arguments]
        start = time.perf_counter()
        run = psutil.Popen(command, env=os.environ | {"NUMBA_CACHE_DIR": scratch})
        client, worker = peak_memory(run)
        seconds = time.perf_counter() - start
        print(f"\n{seconds:.0f} s on {os.cpu_count()} cores, compilation included")
        print(f"Peak memory: {worker / 1e6:.0f} MB a worker, {client / 1e6:.0f} MB in the client")
        if run.returncode == 0:
            store = arguments[arguments.index("--out") + 1]
            print_effective_draws(store, seconds)
    return run.returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
