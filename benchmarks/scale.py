"""How many workers each kind of job can keep busy, from the client's and the scheduler's costs.

    python benchmarks/scale.py [KIND ...]

A few real steps of each job are timed, on simulated data. Steps that only wait, but carry as much
data there and back, then run on 200 workers that share one process, and are saved as usual. The
scheduler has a process of its own, and answers as late as one across a network would. Costs are
processor time, so other work on the machine hardly changes them. Workers' heartbeats come by the
clock and not by the step, so they are stopped, and timed on their own.

The exit status is 1 if either cost would keep fewer than 200 workers busy on `realtime`, which is
the kind that can have hundreds of long tasks.
"""

import asyncio
import contextlib
import functools
import gc
import logging
import multiprocessing
import pickle
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import dask
import distributed
import numpy as np
from distributed import Client, Scheduler, Worker

from reserveflow.engine.checkpoints import Checkpoints
from reserveflow.engine.cluster import _DASK_CONFIG
from reserveflow.engine.dask_workers import DaskWorkers
from reserveflow.engine.local_folder import LocalFolder
from reserveflow.engine.plan import Task
from reserveflow.engine.schedule import Schedule
from reserveflow.engine.workers import one_thread, run_steps
from reserveflow.workflows._jobs import check_job

WORKERS = 200
STEPS = 400
MOST_BYTES = 400_000_000  # that all the steps carry. A job with large steps gets fewer of them
TIMED_STEPS = 3
ROUND_TRIP = 0.02  # seconds
LONGEST_WAIT = 1.0
SIMULATED = {"data": {"simulated": True}}
JOBS = {
    "realtime": SIMULATED | {"origins": {"every": 5}, "sampler": {"target_ess": 100}},
    "monitor": SIMULATED,
    "elasticity": SIMULATED,
    "desk": SIMULATED,
    "pressure": SIMULATED,
    "forecast": SIMULATED,
    "banking": SIMULATED | {"simulation": {"banks": 1800}, "bootstrap": {"replications": 200}},
    "counterfactual": SIMULATED
    | {
        "simulation": {"banks": 3700},
        "scenario": {"injection": 1000},
        "uncertainty": {"draws": 1000},
    },
    "inventory": {
        "sweep": {
            "model.run_rate": {"start": 0.04, "stop": 4, "num": 100},
            "model.opportunity_cost": {"start": 0.001, "stop": 0.1, "num": 100},
        }
    },
}
LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
# Two hundred workers in one process could not all watch their memory and their clocks.
QUIET = {
    "distributed.scheduler.worker-ttl": None,
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.tick.interval": "1h",
    "distributed.admin.tick.cycle": "1h",
}


class Sample(NamedTuple):
    """A real step: its function, which holds its data, its time, and the layouts of its arrays."""

    function: object
    seconds: float
    state: dict
    output: dict


def layout(arrays: dict) -> dict:
    return {name: (np.shape(array), np.asarray(array).dtype) for name, array in arrays.items()}


def zeros(shapes: dict) -> dict:
    return {name: np.zeros(shape, dtype) for name, (shape, dtype) in shapes.items()}


def wait(sample: Sample, index: int, state: dict | None) -> tuple[dict, dict]:
    time.sleep(min(sample.seconds, LONGEST_WAIT))
    return zeros(sample.state), zeros(sample.output)


def real_steps(tasks: list[Task]) -> list[Sample]:
    """The first steps of tasks that are spread evenly through a job."""
    samples = []
    for share in (np.arange(TIMED_STEPS) + 0.5) / TIMED_STEPS:
        task = tasks[int(share * len(tasks))]
        start = time.process_time()
        state, output = task.step(0, None)
        seconds = time.process_time() - start
        samples.append(Sample(task.step, seconds, layout(state), layout(output)))
    return samples


def late(handler):
    @functools.wraps(handler)
    async def answer(*arguments, **keys):
        await asyncio.sleep(ROUND_TRIP)
        result = handler(*arguments, **keys)
        return await result if asyncio.iscoroutine(result) else result

    return answer


async def schedule_tasks(addresses) -> None:
    distributed.scheduler.heartbeat_interval = lambda workers: 3600
    async with Scheduler(port=0, **LOOPBACK) as scheduler:
        for request in ("gather", "ncores"):
            scheduler.handlers[request] = late(scheduler.handlers[request])
        addresses.put(scheduler.address)
        await scheduler.finished()


async def work(address: str, ready) -> None:
    workers = [
        await Worker(address, nthreads=1, memory_limit=0, **LOOPBACK) for _ in range(WORKERS)
    ]
    gc.disable()
    ready.put(True)
    await workers[0].finished()


def serve(role, argument) -> None:
    logging.disable(logging.ERROR)
    dask.config.set(_DASK_CONFIG | QUIET)
    gc.freeze()
    asyncio.run(role(argument))


@contextlib.contextmanager
def waiting_cluster():
    context = multiprocessing.get_context("spawn")
    addresses = context.Queue()
    with contextlib.ExitStack() as stack:

        def start(role, argument):
            process = context.Process(target=serve, args=(role, argument))
            process.start()
            stack.callback(process.kill)

        start(schedule_tasks, addresses)
        address = addresses.get()
        start(functools.partial(work, ready=addresses), address)
        addresses.get()
        client = stack.enter_context(Client(address, set_as_default=False))
        yield client


def scheduler_seconds(client: Client) -> float:
    return client.run_on_scheduler(lambda: time.process_time())


def heartbeat_share(client: Client) -> float:
    """The share of the scheduler's time that the workers' heartbeats would take."""

    async def beat(dask_worker):
        await dask_worker.heartbeat()

    def spent_on(function) -> float:
        start = scheduler_seconds(client)
        client.run(function)
        return scheduler_seconds(client) - start

    spent_on(beat)  # opens the connections
    seconds = spent_on(beat) - spent_on(lambda: None)
    return seconds / distributed.scheduler.heartbeat_interval(WORKERS)


def costs(client: Client, samples: list[Sample], steps_each: int) -> tuple[float, float, float]:
    """Seconds for each step: the client's, the scheduler's, and those that pass on the clock."""
    count = min(STEPS, MOST_BYTES // len(pickle.dumps(samples[0])))
    tasks = [
        Task(functools.partial(wait, samples[index % len(samples)]), [1] * steps_each)
        for index in range(count // steps_each)
    ]
    workers = DaskWorkers(client, print, trusted=True, timeout=120)

    def clocks():
        return np.array([time.process_time(), scheduler_seconds(client), time.perf_counter()])

    with tempfile.TemporaryDirectory() as folder:
        schedule = Schedule(tasks, Checkpoints(LocalFolder(Path(folder))))
        start = clocks()
        run_steps(schedule, workers, lambda amount, remark: None)
        return tuple((clocks() - start) / count)


def sample_of(kind: str) -> tuple[list[Task], list[Sample]]:
    study = check_job({"kind": kind} | JOBS[kind], {})
    with one_thread():
        for call in study.plans[0].warm_ups:
            call()
        return study.tasks, real_steps(study.tasks)


def main(kinds: list[str]) -> bool:
    warnings.simplefilter("ignore")
    gc.set_threshold(100_000)  # as the command does
    jobs = {kind: sample_of(kind) for kind in kinds}
    met = True
    with waiting_cluster() as client:
        heartbeats = heartbeat_share(client)
        print(f"The heartbeats of {WORKERS} workers take {heartbeats:.0%} of the scheduler's time.")
        print("kind            tasks  step s  client ms  scheduler ms  clock ms  limit   busy")
        for kind, (tasks, samples) in jobs.items():
            steps_each = min(len(tasks[len(tasks) // 2].costs), 2)
            on_client, on_scheduler, elapsed = costs(client, samples, steps_each)
            step = np.mean([sample.seconds for sample in samples])
            limit = int(step / max(on_client, on_scheduler / (1 - heartbeats)))
            print(
                f"{kind:14} {len(tasks):6} {step:7.2f} {1000 * on_client:10.1f} "
                f"{1000 * on_scheduler:13.1f} {1000 * elapsed:9.1f} {limit:6} "
                f"{min(limit, len(tasks)):6}",
                flush=True,
            )
            if kind == "realtime":
                met = limit >= WORKERS
    return met


if __name__ == "__main__":
    sys.exit(0 if main(sys.argv[1:] or list(JOBS)) else 1)
