"""Stores in an S3 server (moto) on loopback, and in other fsspec file systems."""

import json
import time
import uuid
import warnings
from pathlib import Path

import fsspec
import pytest
import s3fs
import xarray as xr
from moto.server import ThreadedMotoServer

import reserveflow
from reserveflow.cli import main
from reserveflow.engine.destination import claim
from reserveflow.engine.folders import locate
from reserveflow.engine.jobfile import with_keys
from reserveflow.engine.remote_folder import RemoteFolder
from reserveflow.workflows._jobs import check_job


@pytest.fixture(scope="module")
def endpoint():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    _, port = server.get_host_and_port()
    yield f"http://127.0.0.1:{port}"
    server.stop()


@pytest.fixture
def bucket(endpoint, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint)
    s3fs.S3FileSystem.clear_instance_cache()
    name = uuid.uuid4().hex
    s3fs.S3FileSystem().mkdir(name)
    return f"s3://{name}"


def test_a_run_resumes_in_s3_and_is_read_from_there(bucket, run, job, interrupt_after, capsys):
    url = f"{bucket}/results/out.zarr"
    whole = run(job)
    saved = interrupt_after(2)
    with pytest.raises(KeyboardInterrupt):
        run(job, url)
    with pytest.raises(reserveflow.InputError, match="not finished"):
        reserveflow.open(url)
    assert run(job, url).identical(whole) and len(saved) == 5
    with warnings.catch_warnings(action="error"):
        assert xr.open_datatree(url, engine="zarr").identical(whole)
    assert main(["show", url]) == 0 and "R-hat" in capsys.readouterr().out
    assert not any("checkpoints" in name for name in locate(url).sizes())
    assert [path.name for path in Path().glob("*.zarr*")] == ["out.zarr"]


def test_a_replacement_that_dies_at_any_point_leaves_a_whole_store(run, job, monkeypatch):
    url = f"memory://{uuid.uuid4().hex}/out.zarr"
    changed = with_keys(job, {"model.lags": 2})
    old = run(job, url).load()
    new = run(changed).load()
    prepare_write = RemoteFolder._prepare_write

    def dying_at(fatal_write):
        writes = []

        def dying(self, name):
            writes.append(name)
            if len(writes) == fatal_write:
                raise KeyboardInterrupt
            return prepare_write(self, name)

        return dying

    files = len(locate(url).sizes())
    seen = set()
    for fatal_write in (20, files + 20, 5):
        with monkeypatch.context() as patch:
            patch.setattr(RemoteFolder, "_prepare_write", dying_at(fatal_write))
            with pytest.raises(KeyboardInterrupt):
                run(changed, url, overwrite=True)
        left = reserveflow.open(url)
        if left.identical(old):
            seen.add("old")
        else:
            assert left.identical(new)
            seen.add("new")
    assert seen == {"old", "new"}
    assert run(changed, url).identical(new)


def test_two_runs_cannot_share_a_store_in_s3(bucket, job, run):
    url = f"{bucket}/out.zarr"
    study = check_job(job, {})
    lock = locate(url).sibling(".out.zarr.lock")
    with claim(url, study, overwrite=False) as stalled:
        checkpoints = stalled.checkpoints()
        with pytest.raises(reserveflow.InputError, match="another run is writing"):
            run(job, url)
        with pytest.raises(FileExistsError):
            lock.write("1", b"", mode="create")
        long_ago = time.time() - 1000
        lock.write("1", json.dumps([long_ago, "elsewhere", 1]).encode())
        assert run(job, url).attrs["complete"]
        with pytest.raises(reserveflow.InputError, match="another run took over"):
            checkpoints.save(0, 0, {}, {})
        with pytest.raises(reserveflow.InputError, match="another run took over"):
            stalled.publish(xr.DataTree(), lambda _: None)
    assert reserveflow.open(url)["summary/residual_sd"].notnull().all()


def test_a_job_reads_a_store_at_a_url(run, small_job):
    job = small_job("curve")
    url = f"memory://{uuid.uuid4().hex}/in.zarr"
    fsspec.filesystem("memory").put("elasticity.zarr", url, recursive=True)
    remote = run(with_keys(job, {"data.store": url}), "remote.zarr")
    assert remote["summary"].dataset.equals(run(job)["summary"].dataset)
    assert json.loads(remote.attrs["job"])["data"]["store"] == url


def test_bad_places(bucket, run, job):
    with pytest.raises(reserveflow.InputError, match="Check the bucket and credentials"):
        run(job, "s3://no-such-bucket/out.zarr")
    locate(f"{bucket}/thesis").write("draft.tex", b"precious")
    with pytest.raises(reserveflow.InputError, match="not a reserveflow store"):
        run(job, f"{bucket}/thesis", overwrite=True)
    with pytest.raises(reserveflow.InputError, match="no such store"):
        reserveflow.open(f"{bucket}/absent.zarr")
