"""A real one-node SLURM, in a network namespace that has only loopback."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import made_up
import pytest

import reserveflow
from reserveflow.engine.jobfile import with_keys

pytestmark = pytest.mark.clusters

TOOLS = ("slurmctld", "slurmd", "munged", "unshare", "nsenter", "ip")
SHIPPED = (Path(__file__).parents[1] / "cluster/slurm.toml").read_text()
COMMAND = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
from reserveflow.cli import main
from reserveflow.engine import slurm
slurm._POLL_SECONDS = 1.0  # this controller has nothing else to do
sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture(scope="module")
def inside():
    """What to put in front of a command, to run it where SLURM is."""
    installed = all(shutil.which(tool) for tool in TOOLS)
    if not installed or subprocess.call(["unshare", "--net", "true"]) != 0:
        pytest.skip("no SLURM, or no right to make a network namespace")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        script = Path(__file__).with_name("slurm-up.sh")
        try:
            subprocess.run(["unshare", "--net", "sh", script, folder], check=True, timeout=90)
            holder = Path(folder, "munged.pid").read_text().strip()
            yield ["nsenter", "--net", "-t", holder, "env", f"SLURM_CONF={folder}/slurm.conf"]
        finally:
            for daemon in ("slurmd", "slurmctld", "munged"):
                with contextlib.suppress(OSError):
                    pid = int(Path(folder, f"{daemon}.pid").read_text())
                    os.kill(pid, signal.SIGKILL)


def start(inside, job, options=""):
    Path("slurm.toml").write_text(SHIPPED + options)
    path = made_up.write_job(Path("job.toml"), job)
    arguments = ["run", path, "--cluster", "slurm.toml", "--workers", "1", "--out", "slurm.zarr"]
    return subprocess.Popen(
        [*inside, sys.executable, "-c", COMMAND, *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def ask(inside, *command):
    return subprocess.run([*inside, *command], capture_output=True, text=True, check=True).stdout


def assert_nothing_is_left(inside):
    assert not ask(inside, "squeue", "--noheader", "--states=pending,running")
    assert not list(Path().glob(".reserveflow-keys*"))


def test_a_job_runs_over_tls_and_outlives_its_worker(inside, job):
    job = with_keys(job, {"sampler.burn": 8000})
    with start(inside, job) as client:
        while not list(Path("slurm.zarr").glob(".checkpoints/*.npz")):
            assert client.poll() is None, client.stderr.read()
            time.sleep(0.05)
        (keys,) = Path().glob(".reserveflow-keys*")
        assert keys.stat().st_mode & 0o077 == 0
        ask(inside, "scancel", "--me")  # which is how a job ends at its walltime
        _, said = client.communicate(timeout=240)
    assert client.returncode == 0 and "another takes its place" in said, said
    assert "no TLS" not in said and "Traceback" not in said
    log = next(Path().glob("slurm-*.out")).read_text()
    assert "Registered to: tls://" in " ".join(log.split())
    assert reserveflow.open("slurm.zarr").identical(reserveflow.run(job, out="here.zarr"))
    assert_nothing_is_left(inside)


def test_a_refusal_is_passed_on_at_once(inside, job):
    client = start(inside, job, 'queue = "short"')
    _, said = client.communicate(timeout=120)
    assert client.returncode == 2 and "nvalid partition" in said and "Traceback" not in said, said


def test_pending_jobs_are_explained_and_ctrl_c_is_a_failure(inside, job):
    with start(inside, job, 'queue = "closed"') as client:
        assert any(
            "pending in SLURM, for the reason PartitionDown" in line for line in client.stderr
        )
        os.killpg(client.pid, signal.SIGINT)
        _, said = client.communicate(timeout=60)
    assert client.returncode == 1 and "Interrupted" in said and "Traceback" not in said, said
    assert_nothing_is_left(inside)


def test_workers_that_cannot_start_end_the_run(inside, job):
    client = start(inside, job, 'python = "false"')
    _, said = client.communicate(timeout=120)
    assert client.returncode == 1 and "ended before their workers joined" in said, said


def test_awkward_folders_and_names_stay_text(inside, job, monkeypatch):
    name = """my project's $(touch MARK) "#1";&"""
    Path(name).mkdir()
    monkeypatch.chdir(name)
    keys = {"job_name": name, "log_directory": "my 100%j logs", "local_directory": f"./{name}"}
    options = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    client = start(inside, job, options)
    _, said = client.communicate(timeout=240)
    assert client.returncode == 0 and "another takes its place" not in said, said
    (log,) = Path("my 100%j logs").glob("*.err")
    assert log.name.startswith(name) and "Registered to" in log.read_text()
    assert Path(name).is_dir() and not list(Path("..").rglob("MARK"))
