"""Where tasks run."""

import inspect
import os
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import trustme
from dask.utils import parse_bytes
from distributed.cli import dask_scheduler, dask_worker
from processes import Processes

import reserveflow
from reserveflow.engine.backends import ClusterSettings
from reserveflow.engine.checkpoints import Checkpoints
from reserveflow.engine.cluster import choose_cluster, connect
from reserveflow.engine.jobfile import with_keys

FILES = Path(__file__).parents[1] / "cluster"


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
    files = sorted(FILES.glob("*.toml"))
    for file in (file for file in files if "tls" not in file.name):
        assert choose_cluster(file, None).kind == file.stem
    assert len(files) == 6
    with pytest.raises(
        reserveflow.InputError, match=r"tls\.ca_file is .*cluster/certificates/ca\.pem"
    ):
        choose_cluster(FILES / "scheduler-tls.toml", None)


@pytest.mark.parametrize("kind", ["slurm", "kubernetes", "coiled"])
def test_a_missing_back_end_names_what_to_install(kind, monkeypatch):
    for module in ("dask_jobqueue", "dask_kubernetes.operator", "coiled"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(
        reserveflow.InputError, match=rf"{kind}\.toml: .*pip install '\.\[{kind}\]'"
    ):
        choose_cluster(FILES / f"{kind}.toml", None)


def test_what_kubernetes_and_coiled_would_be_asked_for():
    """Neither is started: the requests are checked against the libraries' own definitions."""
    for kind in ("coiled", "kubernetes"):
        start, arguments = choose_cluster(FILES / f"{kind}.toml", 7).recipe(100)
        assert set(arguments) <= set(inspect.signature(start).parameters)
        assert arguments["shutdown_on_close"] and arguments.get("n_workers", 7) == 7
    spec = arguments["custom_cluster_spec"]["spec"]
    assert spec["worker"]["replicas"] == 7 and spec["idleTimeout"] > 0
    for role, command in (("worker", dask_worker.main), ("scheduler", dask_scheduler.main)):
        (container,) = spec[role]["spec"]["containers"]
        assert container["args"][:2] == ["dask", role] and "reserveflow" in container["image"]
        assert parse_bytes(container["resources"]["limits"]["memory"] + "B") == 2**31
        command.make_context(role, container["args"][2:])


def test_slurm_with_a_stand_in_that_runs_each_job_here(job, run, monkeypatch):
    scripts = {
        "sbatch": (
            'cp "$1" submitted; setsid bash submitted >/dev/null 2>&1 & echo $! | tee -a started'
        ),
        "scancel": 'echo "$1" >> cancelled; kill -- "-$1" 2>/dev/null; true',
    }
    for name, script in scripts.items():
        Path(name).write_text(f"#!/usr/bin/env bash\n{script}\n")
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path.cwd()}:{os.environ['PATH']}")
    Path("slurm.toml").write_text(
        (FILES / "slurm.toml").read_text()
        + 'scheduler_options = { host = "127.0.0.1", dashboard_address = "127.0.0.1:0" }\n'
        + 'worker_extra_args = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]\n'
    )
    assert reserveflow.run(job, "slurm.toml", "slurm.zarr", workers=1).identical(run(job))
    assert all(
        words in Path("submitted").read_text() for words in ("#SBATCH -t 04:00:00", "--nthreads 1")
    )
    assert Path("cancelled").read_text() == Path("started").read_text()


def test_real_processes_in_folders_of_their_own_with_tls(job, run, monkeypatch, capsys):
    authority = trustme.CA()
    authority.cert_pem.write_to_path("ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path("own.pem")
    tls = [
        "--tls-ca-file",
        str(Path("ca.pem").absolute()),
        "--tls-cert",
        str(Path("own.pem").absolute()),
    ]
    job = with_keys(job, {"sampler.chains": 4, "sampler.burn": 3000})
    whole = run(job, "whole.zarr")
    with Processes(tls, "tls") as cluster:
        secure = '[tls]\nca_file = "ca.pem"\ncertificate = "own.pem"'
        Path("tls.toml").write_text(f'kind = "scheduler"\naddress = "{cluster.address}"\n{secure}')
        first, save, events = cluster.worker(), Checkpoints.save, []

        def eventful(self, *arguments):
            events.append(arguments[:2])
            if len(events) == 2:  # the input goes, a worker joins, and the only other one dies
                Path("macro.csv").rename("gone.csv")
                cluster.worker(claiming={"scipy": "0.1"})
                first.kill()
            save(self, *arguments)

        monkeypatch.setattr(Checkpoints, "save", eventful)
        assert reserveflow.run(job, "tls.toml", "out.zarr").identical(whole)
        assert "WARNING: scipy is 0.1 on the worker tls://127.0.0.1" in capsys.readouterr().err
        Path("gone.csv").rename("macro.csv")
        old = cluster.worker(claiming={"reserveflow": "0.0.1"})
        assert any(b"Registered to" in line for line in old.stderr)
        count = len(events)
        with pytest.raises(reserveflow.InputError, match=r"reserveflow is 0\.0\.1 on the worker"):
            reserveflow.run(job, "tls.toml", "other.zarr")
        assert len(events) == count


def test_a_script_needs_no_main_guard(job):
    Path("script.py").write_text(f"import reserveflow\nprint('once')\nreserveflow.run({job!r})")
    done = subprocess.run(
        [sys.executable, "script.py"], capture_output=True, text=True, timeout=300
    )
    assert (done.returncode, done.stdout) == (0, "once\n"), done.stderr
    assert len(list(Path("outputs").glob("tvpvar-*.zarr"))) == 1
