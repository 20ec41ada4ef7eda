"""Whatever fails, a job finishes or resumes to the same bits, and nothing finished is lost."""

import contextlib
import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import made_up
import numpy as np
import psutil
import pytest
from processes import Processes

import reserveflow
from reserveflow.cli import main
from reserveflow.engine import store
from reserveflow.engine.checkpoints import Checkpoints
from reserveflow.engine.jobfile import with_keys
from reserveflow.engine.local_folder import LocalFolder
from reserveflow.workflows import KINDS
from reserveflow.workflows._jobs import check_job

FULL = OSError(errno.ENOSPC, "No space left on device")
WITH_TASKS = [kind for kind in KINDS if kind not in ("multiplier", "outlook")]


def unfinished(path="out.zarr"):
    with pytest.raises(reserveflow.InputError, match="not finished"):
        reserveflow.open(path)


def slow_except(kinds, *quick):
    return [pytest.param(kind, marks=[] if kind in quick else pytest.mark.slow) for kind in kinds]


@pytest.mark.parametrize("kind", slow_except(KINDS, "desk", "curve", "inventory", "multiplier"))
def test_ctrl_c_and_a_full_disk(kind, small_job, run, interrupt_after, monkeypatch):
    job, write = small_job(kind), store.write
    whole, steps = run(job, "whole.zarr"), sum(len(task.costs) for task in check_job(job, {}).tasks)
    for error, expected in ((KeyboardInterrupt, KeyboardInterrupt), (FULL, OSError)) * bool(steps):
        saved = interrupt_after(1, error)
        with pytest.raises(expected):
            run(job)
        unfinished()

    def failing(tree, path, complete):
        write(tree, path, complete)
        if complete:
            raise FULL

    with monkeypatch.context() as patch:
        patch.setattr(store, "write", failing)
        with pytest.raises(OSError, match=r"out\.zarr: the disk is full.*resume"):
            run(job)
    unfinished()
    assert run(job).identical(whole) and not list(Path().glob(".*"))
    assert not steps or len(saved) == steps  # one was saved before it counted, and one failed


@pytest.mark.slow
@pytest.mark.parametrize("kind", WITH_TASKS)
def test_a_worker_dies_and_another_joins(kind, small_job, run, monkeypatch):
    job, save = small_job(kind), Checkpoints.save
    whole = run(job, "whole.zarr")
    with Processes() as cluster:
        first = cluster.worker()

        def eventful(self, *arguments):
            if len(cluster.started) == 2:
                first.kill()
                cluster.worker()
            save(self, *arguments)

        monkeypatch.setattr(Checkpoints, "save", eventful)
        assert reserveflow.run(job, cluster.address, "out.zarr").identical(whole)


# Each save waits until it is told to go on, so that the signal always finds the run unfinished.
PAUSED = """
import signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
from reserveflow.cli import main
from reserveflow.engine.checkpoints import Checkpoints
save = Checkpoints.save
def paused(*arguments):
    save(*arguments)
    print("saved", flush=True)
    time.sleep(120)
Checkpoints.save = paused
sys.exit(main(sys.argv[1:]))
"""


def signal_cases():
    for kind in WITH_TASKS:
        for number in (signal.SIGKILL, signal.SIGINT, signal.SIGTERM):
            quick = kind == "inventory" and number == signal.SIGKILL
            yield pytest.param(kind, number, marks=[] if quick else pytest.mark.slow)


@pytest.mark.parametrize(("kind", "number"), list(signal_cases()))
def test_the_client_is_signalled(kind, number, small_job, run):
    path = made_up.write_job(Path("job.toml"), small_job(kind))
    command = [sys.executable, "-c", PAUSED, "run", path, "--out", "out.zarr"]
    Path("local.toml").write_text("workers = 1")
    command += ["--cluster", "local.toml"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen(command, start_new_session=True, **pipes) as client:
        assert client.stdout.readline() == "saved\n"
        workers = client.children(recursive=True)
        with pytest.raises(reserveflow.InputError, match="another run is writing"):
            run(path)
        (os.killpg if number == signal.SIGINT else os.kill)(client.pid, number)
        said = client.communicate(timeout=60)[1]
    assert number == signal.SIGKILL or ("Interrupted" in said and "Traceback" not in said), said
    for worker in psutil.wait_procs(workers, timeout=1)[1]:
        with contextlib.suppress(psutil.NoSuchProcess):
            assert worker.status() == psutil.STATUS_ZOMBIE
    unfinished()
    assert list(Path("out.zarr/.checkpoints").glob("*.npz"))
    assert run(path).identical(run(path, "whole.zarr"))


@pytest.mark.slow
def test_a_lost_scheduler_is_one_message(job, monkeypatch):
    with Processes() as cluster:
        cluster.worker()
        save = Checkpoints.save
        monkeypatch.setattr(
            Checkpoints, "save", lambda *a: (cluster.scheduler.kill(), time.sleep(0.2), save(*a))
        )
        Path("c.toml").write_text(f'kind = "scheduler"\naddress = "{cluster.address}"\ntimeout = 8')
        with pytest.raises(OSError, match=r"scheduler was lost.*resume"):
            reserveflow.run(job, "c.toml", "out.zarr")
    unfinished()


def test_a_machine_that_dies_between_the_two_renames(run, job):
    old = run(job).load()
    Path("out.zarr").rename(".out.zarr.old")
    shutil.copytree(".out.zarr.old", ".out.zarr.new")
    assert reserveflow.open("out.zarr").identical(old)
    assert run(job).identical(old) and not list(Path().glob(".*"))


@pytest.mark.parametrize("kind", slow_except(["tvpvar", "elasticity", "desk"], "tvpvar"))
def test_more_draws_extend_the_chains_to_the_same_bits(kind, small_job, run, interrupt_after):
    job = with_keys(small_job(kind), {"sampler.draws": 10, "sampler.burn": 30})
    job |= {"sweep": {"model.lags": [1, 2]}} if kind == "tvpvar" else {}
    short = run(job).load()
    longer = with_keys(job, {"sampler.draws": 25})
    tasks = len(check_job(job, {}).tasks)
    saved = interrupt_after(tasks + 1)
    with pytest.raises(KeyboardInterrupt):
        run(longer)
    assert reserveflow.open("out.zarr").identical(short)
    run(longer)
    assert [step for _, step in saved] == [0] * tasks + [1] * (tasks + 1)
    longest = with_keys(job, {"sampler.draws": 30})
    assert run(longest).identical(run(longest, "whole.zarr"))
    with pytest.raises(reserveflow.InputError, match="--overwrite"):
        run(job)


def test_nothing_in_a_store_is_ever_executed(run, job, interrupt_after):
    class Trap:
        def __reduce__(self):
            return Path("sprung").touch, ()

    interrupt_after(1)
    with pytest.raises(KeyboardInterrupt):
        run(job)
    (saved,) = Path("out.zarr/.checkpoints").glob("*.npz")
    np.savez(saved, **{"state:stream": np.array([Trap()])})
    with pytest.raises(reserveflow.InputError, match="more than plain arrays"):
        run(job)
    saved.unlink()
    run(job)
    root = json.loads((path := Path("out.zarr/zarr.json")).read_text())
    root["consolidated_metadata"]["metadata"]["summary/residual_sd"]["codecs"].append(
        {"name": "numcodecs.pickle"}
    )
    path.write_text(json.dumps(root))
    assert main(["show", "out.zarr"]) == 2 and not Path("sprung").exists()


def test_a_job_that_cannot_fit_is_refused_at_once(run, job, monkeypatch):
    monkeypatch.setattr(LocalFolder, "free_bytes", lambda _: 1000)
    with pytest.raises(reserveflow.InputError, match=r"need about \d.* the disk has 1 kB free"):
        run(job)
    assert not Path("out.zarr").exists()
    with pytest.raises(reserveflow.InputError, match="GB of memory"):
        reserveflow.simulate_banks(banks=900_000)
