"""What the engine costs: two workers against one, its overhead, and memory over a large sweep.

    python benchmarks/engine.py [elasticity | desk | sweep]

The data are simulated. The exit status is 1 if a target is missed.
"""

import functools
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from reserveflow.engine.backends import ClusterSettings
from reserveflow.engine.checkpoints import Checkpoints
from reserveflow.engine.cluster import connect
from reserveflow.engine.local_folder import LocalFolder
from reserveflow.engine.plan import Task
from reserveflow.engine.schedule import Schedule
from reserveflow.engine.workers import run_steps
from reserveflow.workflows._jobs import check_job

LEAST_SPEED_UP, MOST_OVERHEAD, MOST_GROWTH = 1.8, 0.1, 1.25
JOBS = {
    "elasticity": {"data": {"simulated": True}, "sampler": {"burn": 500, "draws": 600}},
    "desk": {"data": {"simulated": True}, "sampler": {"draws": 2000, "thin": 80}},
}


def timed(step, index, state):
    """A step that also says how long its own work took."""
    start = time.perf_counter()
    state, output = step(index, state)
    return state, output | {"seconds": np.array(time.perf_counter() - start)}


def chains(job: dict, workers: int) -> tuple[float, float]:
    """The seconds from the first step's submission to the last's checkpoint, and those in steps."""
    study = check_job(job, {})
    tasks = [Task(functools.partial(timed, task.step), task.costs) for task in study.tasks]
    with (
        tempfile.TemporaryDirectory() as folder,
        connect(ClusterSettings(workers=workers), 4, print) as cluster,
    ):
        for call in [*study.plans[0].warm_ups] * workers:
            cluster.submit(call)
        for _ in range(len(study.plans[0].warm_ups) * workers):
            cluster.next_result()
        schedule = Schedule(tasks, Checkpoints(LocalFolder(Path(folder))))
        start = time.perf_counter()
        run_steps(schedule, cluster, lambda amount, remark: None)
        seconds = time.perf_counter() - start
        steps = (step for task in schedule.outputs() for step in task)
        return seconds, sum(float(step["seconds"]) for step in steps)


def scaling(job: dict) -> bool:
    print(job["kind"])
    with threadpool_limits(1):
        runs = np.array([[chains(job, workers) for workers in (1, 2)] for _ in range(2)]).sum(
            axis=0
        )
    speed_up, overhead = runs[0, 0] / runs[1, 0], runs[:, 0] * [1, 2] / runs[:, 1] - 1
    print(f"One worker {runs[0, 0] / 2:.1f} s, two {runs[1, 0] / 2:.1f} s: {speed_up:.2f} times")
    print(f"Overhead: {overhead[0]:.1%} of the time in steps on one, {overhead[1]:.1%} on two")
    print(f"The steps themselves take {runs[1, 1] / runs[0, 1]:.2f} times as long on two")
    return speed_up >= LEAST_SPEED_UP and overhead.max() <= MOST_OVERHEAD


def sweep_memory(side: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.toml").write_text(
            'kind = "inventory"\n[sweep]\n"model.run_rate" = { start = 0.1, stop = 2, num = 100 }\n'
            f'"model.opportunity_cost" = {{ start = 0.01, stop = 0.1, num = {side} }}'
        )
        command, start, peak = (
            [sys.executable, "-m", "reserveflow", "run", "job.toml"],
            time.perf_counter(),
            0,
        )
        run = psutil.Popen(
            command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        while run.poll() is None:
            peak = max(peak, run.memory_info().rss)
            time.sleep(0.05)
    assert run.returncode == 0
    print(
        f"{100 * side:,} points: {time.perf_counter() - start:.0f} s, {peak / 1e6:.0f} MB in "
        "the client"
    )
    return peak


def memory() -> bool:
    return sweep_memory(1000) / sweep_memory(100) <= MOST_GROWTH


if __name__ == "__main__":
    parts = {kind: functools.partial(scaling, {"kind": kind} | job) for kind, job in JOBS.items()}
    parts |= {"sweep": functools.partial(memory)}
    met = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(not all(met))
