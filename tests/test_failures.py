"""Whatever fails, a job finishes or resumes to the same bits, and nothing finished is lost."""

import contextlib
import errno
import functools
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


def assert_unfinished(path="out.zarr"):
    with pytest.raises(reserveflow.InputError, match="not finished"):
        reserveflow.open(path)


def slow_except(kinds, *quick):
    return [pytest.param(kind, marks=[] if kind in quick else pytest.mark.slow) for kind in kinds]


@pytest.mark.parametrize("kind", slow_except(KINDS, "desk", "curve", "inventory", "multiplier"))
def test_ctrl_c_and_a_full_disk(kind, small_job, run, client, interrupt_after, monkeypatch):
    job = small_job(kind)
    whole = run(job, "whole.zarr")
    run = functools.partial(run, client=client)
    steps = sum(len(task.costs) for task in check_job(job, {}).tasks)
    if steps:
        interrupt_after(1)
        with pytest.raises(KeyboardInterrupt):
            run(job)
        assert_unfinished()
        saved = interrupt_after(1, FULL)
        with pytest.raises(OSError):
            run(job)
        assert_unfinished()
    write = store.write

    def failing(tree, path, complete):
        write(tree, path, complete)
        if complete:
            raise FULL

    with monkeypatch.context() as patch:
        patch.setattr(store, "write", failing)
        with pytest.raises(OSError, match=r"out\.zarr: the disk is full.*resume"):
            run(job)
    assert_unfinished()
    assert run(job).identical(whole) and not list(Path().glob(".*"))
    if steps:
        # The list misses the step saved before Ctrl-C, and counts twice the one that failed.
        assert len(saved) == steps


@pytest.mark.slow
@pytest.mark.parametrize("kind", WITH_TASKS)
def test_a_worker_dies_and_another_joins(kind, small_job, run, monkeypatch):
    job = small_job(kind)
    save = Checkpoints.save
    whole = run(job, "whole.zarr")
    with Processes() as cluster:
        first = cluster.worker()

        def replace_worker_and_save(self, *arguments):
            if len(cluster.started) == 2:  # the scheduler and the first worker
                first.kill()
                cluster.worker()
            save(self, *arguments)

        monkeypatch.setattr(Checkpoints, "save", replace_worker_and_save)
        assert reserveflow.run(job, cluster.address, "out.zarr").identical(whole)


# The run sleeps after its first save, so that the signal always finds the run unfinished.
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
    Path("local.toml").write_text("workers = 1")
    arguments = ["run", path, "--out", "out.zarr", "--cluster", "local.toml"]
    command = [sys.executable, "-c", PAUSED, *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen(command, start_new_session=True, **pipes) as client:
        assert client.stdout.readline() == "saved\n"
        workers = client.children(recursive=True)
        with pytest.raises(reserveflow.InputError, match="another run is writing"):
            run(path)
        if number == signal.SIGINT:  # Ctrl-C reaches every process of a terminal
            os.killpg(client.pid, number)
        else:
            os.kill(client.pid, number)
        _, said = client.communicate(timeout=60)
    if number != signal.SIGKILL:
        assert "Interrupted" in said and "Traceback" not in said, said
    _, remaining = psutil.wait_procs(workers, timeout=1)
    for worker in remaining:
        with contextlib.suppress(psutil.NoSuchProcess):
            assert worker.status() == psutil.STATUS_ZOMBIE
    assert_unfinished()
    assert list(Path("out.zarr/.checkpoints").glob("*.npz"))
    assert run(path).identical(run(path, "whole.zarr"))


@pytest.mark.slow
def test_a_lost_scheduler_is_one_message(job, monkeypatch):
    with Processes() as cluster:
        cluster.worker()
        save = Checkpoints.save

        def kill_and_save(*arguments):
            cluster.scheduler.kill()
            time.sleep(0.2)
            save(*arguments)

        monkeypatch.setattr(Checkpoints, "save", kill_and_save)
        Path("c.toml").write_text(f'kind = "scheduler"\naddress = "{cluster.address}"\ntimeout = 8')
        with pytest.raises(OSError, match=r"scheduler was lost.*resume"):
            reserveflow.run(job, "c.toml", "out.zarr")
    assert_unfinished()


def test_a_machine_that_dies_between_the_two_renames(run, job):
    old = run(job).load()
    Path("out.zarr").rename(".out.zarr.old")
    shutil.copytree(".out.zarr.old", ".out.zarr.new")
    assert reserveflow.open("out.zarr").identical(old)
    assert run(job).identical(old) and not list(Path().glob(".*"))


@pytest.mark.parametrize("kind", slow_except(["tvpvar", "elasticity", "desk"], "tvpvar"))
def test_more_draws_extend_the_chains_to_the_same_bits(kind, small_job, run, interrupt_after):
    job = with_keys(small_job(kind), {"sampler.draws": 10, "sampler.burn": 30})
    if kind == "tvpvar":
        job["sweep"] = {"model.lags": [1, 2]}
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
    path = Path("out.zarr/zarr.json")
    root = json.loads(path.read_text())
    array = root["consolidated_metadata"]["metadata"]["summary/residual_sd"]
    array["codecs"].append({"name": "numcodecs.pickle"})
    path.write_text(json.dumps(root))
    assert main(["show", "out.zarr"]) == 2 and not Path("sprung").exists()


def test_a_job_that_cannot_fit_is_refused_at_once(run, job, monkeypatch):
    monkeypatch.setattr(LocalFolder, "free_bytes", lambda _: 1000)
    with pytest.raises(reserveflow.InputError, match=r"need about \d.* the disk has 1 kB free"):
        run(job)
    assert not Path("out.zarr").exists()
    with pytest.raises(reserveflow.InputError, match="GB of memory"):
        reserveflow.simulate_banks(banks=900_000)
