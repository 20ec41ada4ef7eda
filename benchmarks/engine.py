"""What the engine costs: two workers against one, its overhead, and growth with points and origins.

    python benchmarks/engine.py [elasticity | desk | sweep | origins]

The data are simulated. The exit status is 1 if a target is missed.
"""

import functools
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

import reserveflow
from reserveflow.engine.backends import ClusterSettings
from reserveflow.engine.checkpoints import Checkpoints
from reserveflow.engine.cluster import connect
from reserveflow.engine.local_folder import LocalFolder
from reserveflow.engine.plan import Task
from reserveflow.engine.schedule import Schedule
from reserveflow.engine.workers import run_steps
from reserveflow.workflows._jobs import check_job

LEAST_SPEED_UP = 1.8
MOST_OVERHEAD = 0.1
MOST_GROWTH = 1.25
MOST_TENFOLD_TIME = 15
REPEATS = 2
JOBS = {
    "elasticity": {"data": {"simulated": True}, "sampler": {"burn": 500, "draws": 600}},
    "desk": {"data": {"simulated": True}, "sampler": {"draws": 2000, "thin": 80}},
}


class Timing(NamedTuple):
    elapsed: float  # seconds from the first step's submission to the last one's checkpoint
    in_steps: float  # seconds that the workers spent inside steps


def timed(step, index, state):
    """A step that also says how long its own work took."""
    start = time.perf_counter()
    state, output = step(index, state)
    return state, output | {"seconds": np.array(time.perf_counter() - start)}


def time_chains(job: dict, workers: int) -> Timing:
    study = check_job(job, {})
    tasks = [Task(functools.partial(timed, task.step), task.costs) for task in study.tasks]
    with (
        tempfile.TemporaryDirectory() as folder,
        connect(ClusterSettings(workers=workers), 4, print) as cluster,
    ):
        warm_ups = list(study.plans[0].warm_ups) * workers
        for call in warm_ups:
            cluster.submit(call)
        for _ in warm_ups:
            cluster.next_result()
        schedule = Schedule(tasks, Checkpoints(LocalFolder(Path(folder))))
        start = time.perf_counter()
        run_steps(schedule, cluster, lambda amount, remark: None)
        seconds = time.perf_counter() - start
        steps = (step for task in schedule.outputs() for step in task)
        return Timing(elapsed=seconds, in_steps=sum(float(step["seconds"]) for step in steps))


def mean(timings: list[Timing]) -> Timing:
    return Timing(*np.mean(timings, axis=0))


def scaling(job: dict) -> bool:
    print(job["kind"])
    on_one = []
    on_two = []
    with threadpool_limits(1):
        for _ in range(REPEATS):
            on_one.append(time_chains(job, workers=1))
            on_two.append(time_chains(job, workers=2))
    one = mean(on_one)
    two = mean(on_two)
    speed_up = one.elapsed / two.elapsed
    overhead_one = one.elapsed / one.in_steps - 1
    overhead_two = 2 * two.elapsed / two.in_steps - 1
    print(f"One worker {one.elapsed:.1f} s, two {two.elapsed:.1f} s: {speed_up:.2f} times")
    print(f"Overhead: {overhead_one:.1%} of the time in steps on one, {overhead_two:.1%} on two")
    print(f"The steps themselves take {two.in_steps / one.in_steps:.2f} times as long on two")
    return speed_up >= LEAST_SPEED_UP and max(overhead_one, overhead_two) <= MOST_OVERHEAD


def sweep_memory(side: int) -> float:
    """The client's peak memory, in bytes, over a sweep of 100 by `side` points."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.toml").write_text(
            'kind = "inventory"\n[sweep]\n"model.run_rate" = { start = 0.1, stop = 2, num = 100 }\n'
            f'"model.opportunity_cost" = {{ start = 0.01, stop = 0.1, num = {side} }}'
        )
        command = [sys.executable, "-m", "reserveflow", "run", "job.toml"]
        start = time.perf_counter()
        peak = 0
        run = psutil.Popen(
            command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        while run.poll() is None:
            peak = max(peak, run.memory_info().rss)
            time.sleep(0.05)
    assert run.returncode == 0
    seconds = time.perf_counter() - start
    print(f"{100 * side:,} points: {seconds:.0f} s, {peak / 1e6:.0f} MB in the client")
    return peak


def memory() -> bool:
    return sweep_memory(1000) / sweep_memory(100) <= MOST_GROWTH


def realtime_seconds(every: int) -> float:
    """A run with short chains, so that what grows with the origins would show."""
    job = {
        "kind": "realtime",
        "data": {"simulated": True},
        "model": {"lags": 2},
        "origins": {"every": every},
        "sampler": {"burn": 50, "draws": 50, "thin": 1},
    }
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", reserveflow.ConvergenceWarning)
        start = time.perf_counter()
        results = reserveflow.run(job, out=Path(folder, "out.zarr"), workers=2, quiet=True)
        seconds = time.perf_counter() - start
        print(f"{results['summary'].sizes['origin']} origins: {seconds:.1f} s")
    return seconds


def origins() -> bool:
    realtime_seconds(every=500)  # compiles the kernels
    return realtime_seconds(every=2) / realtime_seconds(every=20) <= MOST_TENFOLD_TIME


if __name__ == "__main__":
    parts = {kind: functools.partial(scaling, {"kind": kind} | job) for kind, job in JOBS.items()}
    parts["sweep"] = memory
    parts["origins"] = origins
    names = sys.argv[1:] or list(parts)
    met = [parts[name]() for name in names]
    sys.exit(0 if all(met) else 1)
