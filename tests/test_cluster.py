"""Where tasks run."""

import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import reserveflow
from reserveflow.engine.cluster import ClusterSettings, choose_cluster, connect


def listening():
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return {c.laddr for p in processes for c in p.net_connections() if c.status == "LISTEN"}


def test_the_local_cluster_is_processes_on_loopback_and_shuts_down():
    before = listening()
    with connect(ClusterSettings(workers=2), tasks=2) as client:
        assert {address.ip for address in listening() - before} == {"127.0.0.1"}
        workers = set(client.run(lambda: psutil.Process().pid).values())
    assert len(workers - {psutil.Process().pid}) == 2
    assert not any(map(psutil.pid_exists, workers))


def test_a_scheduler_by_address_or_by_file(client, job):
    address = client.scheduler.address
    Path("cluster.toml").write_text(f'kind = "scheduler"\naddress = "{address}"')
    by_address = reserveflow.run(job, address, "a.zarr")
    assert reserveflow.run(job, "cluster.toml", "b.zarr").identical(by_address)
    assert client.submit(abs, -1).result() == 1


def test_a_scheduler_that_does_not_answer(job):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        Path("cluster.toml").write_text(f'kind = "scheduler"\naddress = "{address}"\ntimeout = 0.5')
        with pytest.raises(reserveflow.InputError, match="no Dask scheduler answers"):
            reserveflow.run(job, "cluster.toml")


def test_the_ready_cluster_files_are_valid():
    files = sorted((Path(__file__).parents[1] / "cluster").glob("*.toml"))
    assert (
        [choose_cluster(file, None).kind for file in files] == [file.stem for file in files] != []
    )


def test_a_script_needs_no_main_guard(job):
    Path("script.py").write_text(f"import reserveflow\nprint('once')\nreserveflow.run({job!r})")
    done = subprocess.run(
        [sys.executable, "script.py"], capture_output=True, text=True, timeout=300
    )
    assert (done.returncode, done.stdout) == (0, "once\n"), done.stderr
    assert len(list(Path("outputs").glob("tvpvar-*.zarr"))) == 1
