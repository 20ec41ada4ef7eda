import functools
import gc
import os
from pathlib import Path

import dask
import made_up
import pytest
from distributed import Client, LocalCluster

import reserveflow
from reserveflow.engine import computer
from reserveflow.engine.checkpoints import Checkpoints
from reserveflow.engine.cluster import _DASK_CONFIG
from reserveflow.engine.workers import one_thread
from reserveflow.workflows import _jobs

# With Dask's usual intervals, a cluster that has nothing to do still takes a good part of a core.
QUIET_WHEN_IDLE = {
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.cycle": "1h",
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.work-stealing-interval": "1s",
    "distributed.worker.memory.monitor-interval": "1h",
}


@pytest.fixture(scope="session", autouse=True)
def _spare_the_cores():
    """Collect garbage as seldom as the command does, and leave the other cores to other tests."""
    gc.freeze()
    gc.set_threshold(100_000)
    with one_thread():
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference results, which is not part of the project."""
    folder = Path(os.environ.get("RESERVEFLOW_TEST_DATA", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip(f"no real data in {folder}; set RESERVEFLOW_TEST_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def client():
    """Two worker processes on loopback, for tests in which the cluster matters."""
    with dask.config.set(_DASK_CONFIG | QUIET_WHEN_IDLE):
        cluster = LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        )
    with cluster, Client(cluster, set_as_default=False) as connection:
        yield connection


@pytest.fixture(autouse=True)
def _stay_on_loopback(monkeypatch, tmp_path):
    """No test can reach a real service, or find real credentials."""
    for service in (
        "FRED_API",
        "FRED_CSV",
        "TREASURY",
        "NYFED",
        "FDIC",
        "ECB",
        "BOE",
        "BOC",
        "RBA",
    ):
        monkeypatch.setenv(f"RESERVEFLOW_{service}", "http://127.0.0.1:1")
    for name in list(os.environ):
        if name.startswith("AWS_") or name.endswith("API_KEY"):
            monkeypatch.delenv(name)
    environment = {
        "AWS_ENDPOINT_URL": "http://127.0.0.1:1",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(tmp_path / "none"),
        "no_proxy": "127.0.0.1",
    }
    for name, value in environment.items():
        monkeypatch.setenv(name, value)


@pytest.fixture(autouse=True)
def _work_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _draw_only_where_figures_are_tested(request, monkeypatch):
    if not request.node.get_closest_marker("figures"):
        monkeypatch.setattr(_jobs, "_save_figures", lambda *_: [])


@pytest.fixture
def folder(tmp_path):
    """Made-up series in the layouts of the public files."""
    return made_up.public_folder(tmp_path / "data")


@pytest.fixture
def job(tmp_path):
    """A small tvpvar job on a made-up table, in two blocks a chain."""
    return made_up.var_job(tmp_path)


@pytest.fixture
def no_cluster(monkeypatch):
    """A job that names no cluster runs on threads of this process, however long it is."""
    monkeypatch.setattr(computer, "_CLUSTER_SECONDS", 1e9)
    monkeypatch.setattr(computer, "_MOST_SECONDS_ON_THREADS", 1e9)


@pytest.fixture
def run(no_cluster):
    """`reserveflow.run` in this process. Give it `client=client` to use the two workers."""

    def run_job(job, out="out.zarr", **options):
        return reserveflow.run(job, out=out, **options)

    return run_job


@pytest.fixture
def small_job(run):
    """A job of any kind, of a few short steps. The stores and files that it reads are made too."""
    return functools.partial(made_up.small_job, run=run)


@pytest.fixture
def interrupt_after(monkeypatch):
    """Press Ctrl-C once, after some steps are saved. Gives a list of the attempts to save."""

    def arm(steps, error=KeyboardInterrupt):
        save = Checkpoints.save
        attempts = []

        def counting(self, task, step, *arrays):
            if self.folder.name == ".checkpoints":
                attempts.append((task, step))
                if len(attempts) == steps + 1:
                    raise error
            save(self, task, step, *arrays)

        monkeypatch.setattr(Checkpoints, "save", counting)
        return attempts

    return arm
