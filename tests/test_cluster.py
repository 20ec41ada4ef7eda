"""Where tasks run."""

import inspect
import itertools
import os
import platform
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import trustme
import xarray as xr
from dask.utils import parse_bytes
from distributed import Client
from distributed.cli import dask_scheduler, dask_worker
from processes import Processes
from threadpoolctl import threadpool_limits

import reserveflow
from reserveflow.engine import cluster as cluster_module
from reserveflow.engine.backends import ClusterSettings
from reserveflow.engine.checkpoints import Checkpoints
from reserveflow.engine.cluster import connect
from reserveflow.engine.computer import Computer
from reserveflow.engine.dask_workers import _check_workers
from reserveflow.engine.jobfile import with_keys
from reserveflow.engine.progress import Reporter
from reserveflow.engine.recipes import recipe
from reserveflow.engine.slurm_script import job_script

FILES = Path(__file__).parents[1] / "cluster"


def listening():
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    addresses = set()
    for process in processes:
        for connection in process.net_connections():
            if connection.status == "LISTEN":
                addresses.add(connection.laddr)
    return addresses


def settings_of(file, workers=None):
    return Computer(file, workers, Reporter(quiet=True))._chosen


def test_the_local_cluster_is_processes_on_loopback_and_shuts_down():
    before = listening()
    with connect(ClusterSettings(workers=2), 2, print) as workers:
        assert {address.ip for address in listening() - before} == {"127.0.0.1"}
        workers.submit(os.getpid)
        worker = workers.next_result()
    assert worker != os.getpid() and not psutil.pid_exists(worker)


def test_a_small_job_starts_no_cluster_and_gives_the_same_numbers(job, client, monkeypatch):
    on_the_cluster = reserveflow.run(job, client, "out.zarr")
    monkeypatch.setattr(cluster_module, "connect", None)
    assert reserveflow.run(job, out="here.zarr").identical(on_the_cluster)
    with pytest.raises(TypeError, match="NoneType"):
        reserveflow.run(with_keys(job, {"sampler.burn": 5_000_000}), out="long.zarr")


@pytest.mark.parametrize("kind", ["monitor", "pressure", "realtime", "banking"])
def test_worker_processes_give_the_same_numbers(kind, small_job, run, client):
    """The other kinds meet the workers in the tests of failures, stopping and farmed blocks."""
    job = small_job(kind)
    with threadpool_limits(2):  # which the run must lower to one, as the workers have
        here = run(job, "here.zarr")
    there = run(job, client=client)
    if kind == "banking":  # its regressions differ in their last few digits
        for group in here.children:
            xr.testing.assert_allclose(there[group].dataset, here[group].dataset, rtol=1e-9, atol=0)
    else:
        assert there.identical(here)


def test_a_run_gives_up_when_all_its_workers_are_gone(job, monkeypatch):
    save = Checkpoints.save
    with Processes() as cluster:
        worker = cluster.worker()
        text = f'kind = "scheduler"\naddress = "{cluster.address}"\nworker_timeout = 1'
        Path("cluster.toml").write_text(text)
        with Client(cluster.address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(1)

        def kill_and_save(*arguments):
            worker.kill()
            save(*arguments)

        monkeypatch.setattr(Checkpoints, "save", kill_and_save)
        with pytest.raises(OSError, match=r"no workers for 1 s.*resume"):
            reserveflow.run(with_keys(job, {"sampler.burn": 5000}), "cluster.toml")


def test_a_scheduler_without_reserveflow_is_one_message(job):
    with (
        Processes() as cluster,
        Client(cluster.address, timeout=60, set_as_default=False) as client,
    ):
        client.run_on_scheduler(exec, "import sys; sys.modules['reserveflow'] = None")
        with pytest.raises(reserveflow.InputError, match="scheduler cannot import reserveflow"):
            reserveflow.run(job, cluster.address)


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
    for file in files:
        if "tls" not in file.name:
            assert settings_of(file).kind == file.stem
    assert len(files) == 7
    with pytest.raises(
        reserveflow.InputError, match=r"tls\.ca_file is .*cluster/certificates/ca\.pem"
    ):
        settings_of(FILES / "scheduler-tls.toml")


@pytest.mark.parametrize("kind", ["slurm", "kubernetes", "coiled", "gateway"])
def test_a_missing_back_end_names_what_to_install(kind, monkeypatch):
    for module in ("dask_jobqueue", "dask_kubernetes.operator", "coiled", "dask_gateway"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(
        reserveflow.InputError, match=rf"{kind}\.toml: .*pip install '\.\[{kind}\]'"
    ):
        settings_of(FILES / f"{kind}.toml")


def arguments_for(kind, text):
    image = 'image = "example"\n' if kind == "kubernetes" and "custom" not in text else ""
    Path("cluster.toml").write_text(f'kind = "{kind}"\n{image}{text}')
    return recipe(settings_of("cluster.toml"), tasks=100).arguments


def test_coiled_gets_a_type_of_machine_or_a_range_of_memory():
    assert "worker_memory" not in arguments_for(
        "coiled", '[options]\nworker_vm_types = ["m7i.large"]'
    )
    low, high = arguments_for("coiled", 'memory = "128GiB"')["worker_memory"]
    assert parse_bytes(low) == 2**37 < parse_bytes(high)
    options = arguments_for("coiled", "[options]\nworker_options = { lifetime = 60 }")[
        "worker_options"
    ]
    assert options == {"nthreads": 1, "lifetime": 60}


def test_every_option_that_shapes_kubernetes_reaches_its_specification():
    text = '[options]\nn_workers = 3\nworker_command = ["dask", "worker"]\nenv = { A = "b" }'
    arguments = arguments_for("kubernetes", text)
    worker = arguments["custom_cluster_spec"]["spec"]["worker"]
    (container,) = worker["spec"]["containers"]
    assert worker["replicas"] == 3 and "--nthreads" not in container["args"]
    assert container["env"] == [{"name": "A", "value": "b"}]
    assert set(arguments) == {"custom_cluster_spec", "shutdown_on_close"}


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("coiled", 'memory = "4GiB"\n[options]\nworker_vm_types = ["a"]', "Remove the key memory"),
        ("coiled", "[options]\nregoin = 1", "Did you mean region"),
        ("kubernetes", '[options]\nimage = "other"', "would replace image"),
        ("kubernetes", "[options]\nnamspace = 1", "Did you mean namespace"),
        ("kubernetes", 'workers = 2\n[options]\ncustom_cluster_spec = "a"', "workers would be"),
        ("slurm", "workers = 2\n[options]\nn_workers = 3", "disagree"),
        ("slurm", '[options]\nprotocol = "tcp://"', "security = false"),
        ("slurm", '[options]\njob_name = "a\\ntouch MARK"', "job_name has a line break"),
        ("slurm", 'image = "example"', "the key image applies only to"),
        ("slurm", 'memory = "lots"', "should be a size"),
    ],
)
def test_an_option_that_would_be_ignored_is_refused(kind, text, message):
    with pytest.raises(reserveflow.InputError, match=rf"cluster\.toml: .*{message}"):
        arguments_for(kind, text)


def test_what_kubernetes_and_coiled_would_be_asked_for():
    """Neither is started: the requests are checked against the libraries' own definitions."""
    for kind in ("coiled", "kubernetes"):
        start, arguments, _ = recipe(settings_of(FILES / f"{kind}.toml", workers=7), tasks=100)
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
        "squeue": "sed 's/$/ RUNNING None/' started",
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
    submitted = Path("submitted").read_text()
    for words in ("#SBATCH -t 04:00:00", "--nthreads 1", "tls://"):
        assert words in submitted
    assert not list(Path().glob(".reserveflow-keys*"))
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
        first = cluster.worker()
        save = Checkpoints.save
        saved = []

        def disrupt_and_save(self, task, step, *arrays):
            saved.append((task, step))
            if len(saved) == 2:  # the input goes, a worker joins, and the only other one dies
                Path("macro.csv").rename("gone.csv")
                cluster.worker(claiming={"scipy": "0.1"})
                first.kill()
            save(self, task, step, *arrays)

        monkeypatch.setattr(Checkpoints, "save", disrupt_and_save)
        assert reserveflow.run(job, "tls.toml", "out.zarr").identical(whole)
        assert "WARNING: scipy is 0.1 on the worker tls://127.0.0.1" in capsys.readouterr().err
        Path("gone.csv").rename("macro.csv")
        old = cluster.worker(claiming={"reserveflow": "0.0.1"})
        assert any(b"Registered to" in line for line in old.stderr)
        count = len(saved)
        with pytest.raises(reserveflow.InputError, match=r"reserveflow is 0\.0\.1 on the worker"):
            reserveflow.run(job, "tls.toml", "other.zarr")
        assert len(saved) == count


def test_a_script_needs_no_main_guard(job):
    Path("script.py").write_text(f"import reserveflow\nprint('once')\nreserveflow.run({job!r})")
    done = subprocess.run(
        [sys.executable, "script.py"], capture_output=True, text=True, timeout=300
    )
    assert (done.returncode, done.stdout) == (0, "once\n"), done.stderr
    assert len(list(Path("outputs").glob("tvpvar-*.zarr"))) == 1


def test_every_worker_that_joins_is_judged_though_another_leaves():
    here = platform.python_version()
    pythons = {"harmless": f"{here}0", "leaving": here, "old": "2.7.1"}

    class Client:
        def nthreads(self):
            return dict.fromkeys(pythons, 1)

        def run(self, question, workers, on_error):
            if pythons.pop("leaving", None):
                raise KeyError("leaving")
            return {worker: pythons[worker] for worker in workers}

    with pytest.raises(reserveflow.InputError, match=r"Python is 2\.7\.1 on the worker old"):
        _check_workers(Client(), list(pythons), print)


AWKWARD = """my project's $(touch MARK) `touch MARK` "#100%j";&"""


def test_every_path_and_name_is_one_word_in_a_slurm_script():
    from dask_jobqueue.slurm import SLURMJob

    folder = Path(AWKWARD).absolute()
    folder.mkdir()
    python = folder / "python"
    python.write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    python.chmod(0o755)
    options = {"cores": 1, "memory": "1GB", "python": str(python), "job_name": AWKWARD}
    options |= {"log_directory": str(folder / "logs"), "queue": "a b", "interface": "x;y"}
    options |= {"local_directory": f"$SCRATCH/{AWKWARD}", "job_extra_directives": ["-p c --qos d"]}
    options["worker_extra_args"] = ["--resources GPU=1", "--preload", str(python)]
    with cluster_module._temporary_certificate(str(folder)) as security:
        script = job_script(SLURMJob, "tls://[::1]:80", "w", options | {"security": security})
    environment = os.environ | {"SCRATCH": "/fast disk"}
    done = subprocess.run(["bash"], input=script, env=environment, capture_output=True, check=True)
    words = done.stdout.decode().splitlines()
    after = dict(itertools.pairwise(words))
    assert words[:3] == ["-m", "distributed.cli.dask_worker", "tls://[::1]:80"]
    assert after["--tls-key"] == security.tls_worker_key
    assert after["--tls-ca-file"] == after["--tls-cert"] == security.tls_ca_file
    assert after["--local-directory"] == f"/fast disk/{AWKWARD}"
    assert (after["--interface"], after["--resources"]) == ("x;y", "GPU=1")
    assert after["--preload"] == str(python)
    lines = [line for line in script.decode().splitlines() if line.startswith("#SBATCH")]
    directives = [shlex.split(line)[1:] for line in lines]
    log = f"{folder}/logs/{AWKWARD}".replace("%", "%%") + "-%J.out"
    for directive in (["-J", AWKWARD], ["-o", log], ["-p", "a b"], ["-p", "c", "--qos", "d"]):
        assert directive in directives
    assert list(Path().iterdir()) == [Path(AWKWARD)] and (folder / "logs").is_dir()


def test_a_frozen_scheduler_stops_the_run_and_nothing_is_lost(job, run, monkeypatch, capsys):
    job = with_keys(job, {"sampler.burn": 3000})
    save = Checkpoints.save
    with Processes() as cluster, monkeypatch.context() as patch:
        cluster.worker()
        text = f'kind = "scheduler"\naddress = "{cluster.address}"\ntimeout = 1.5'
        Path("cluster.toml").write_text(text)
        with Client(cluster.address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(1)
            # A scheduler is silent while it imports, which is slow on a busy machine.
            client.run_on_scheduler(exec, "import reserveflow.workflows.tvpvar")

        def freeze_and_save(*arguments):
            psutil.Process(cluster.scheduler.pid).suspend()
            save(*arguments)

        patch.setattr(Checkpoints, "save", freeze_and_save)
        patch.setattr(cluster_module, "_SECONDS_TO_CLOSE", 0.5)
        with pytest.raises(OSError, match=r"has not answered for 6 s.*resume"):
            reserveflow.run(job, "cluster.toml", "out.zarr")
        assert "The scheduler has not answered for 1.5 s" in capsys.readouterr().err
        with pytest.raises(reserveflow.InputError, match="no Dask scheduler answers"):
            reserveflow.run(job, "cluster.toml", "out.zarr")
    resumed = run(job)
    assert "Resuming" in capsys.readouterr().err
    assert resumed.identical(run(job, "whole.zarr"))
