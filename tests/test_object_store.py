"""Stores in an S3 server on loopback, and in other fsspec file systems.

The server is the mock moto. The last test runs the others again on a real one, SeaweedFS.
"""

import contextlib
import http.client
import http.server
import json
import os
import subprocess
import sys
import threading
import time
import uuid
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import fsspec
import made_up
import pytest
import s3fs
import xarray as xr
from moto.server import ThreadedMotoServer
from private_network import PrivateNetwork, wait_until

import reserveflow
from reserveflow.cli import main
from reserveflow.engine.destination import claim
from reserveflow.engine.folders import locate
from reserveflow.engine.jobfile import with_keys
from reserveflow.engine.remote_folder import RemoteFolder
from reserveflow.workflows._jobs import check_job

REAL_SERVER = "RESERVEFLOW_TEST_S3_PORT"
SEAWEEDFS = """weed server -dir=. -ip=127.0.0.1 -master.telemetry=false -master.electionTimeout=1s
-master.volumeSizeLimitMB=16 -volume.max=200 -volume.minFreeSpace=0 -filer.localSocket=filer.sock
-s3 -s3.port=8333 -s3.port.iceberg=0 -s3.localSocket=s3.sock -s3.config=s3.json"""


@pytest.fixture(scope="module")
def endpoint():
    if REAL_SERVER in os.environ:
        yield f"http://127.0.0.1:{os.environ[REAL_SERVER]}"
        return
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


def test_of_runs_that_ask_for_the_lock_at_once_one_gets_it(bucket):
    folder = locate(f"{bucket}/out.zarr")
    together = threading.Barrier(4, timeout=60)

    def ask(_):
        with contextlib.ExitStack() as stack:
            together.wait()
            try:
                stack.enter_context(folder.locked())
                answer = "granted"
            except reserveflow.InputError as error:
                answer = "busy" if "another run is writing" in str(error) else str(error)
            together.wait()
        return answer

    with ThreadPoolExecutor(4) as threads:
        for _ in range(3):
            assert sorted(threads.map(ask, range(4))) == ["busy", "busy", "busy", "granted"]


@contextlib.contextmanager
def proxy(endpoint, fault):
    """The server, as if it lacked conditional writes, or worded their refusal in its own way."""

    class Handler(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if fault == "rejects" and "If-None-Match" in self.headers:
                return self.refuse(501, "NotImplemented")
            if fault == "ignores":
                del self.headers["If-None-Match"]
            address = endpoint.removeprefix("http://")
            with contextlib.closing(http.client.HTTPConnection(address)) as server:
                server.request(self.command, self.path, body, dict(self.headers))
                reply = server.getresponse()
                if reply.status == 412:
                    return self.refuse(412, "PreconditionFailed")
                self.answer(reply.status, reply.read())

        def refuse(self, status, code):
            self.answer(status, f"<Error><Code>{code}</Code><Message>No</Message></Error>".encode())

        def answer(self, status, body):
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")
            s3fs.S3FileSystem.clear_instance_cache()
            yield
        s3fs.S3FileSystem.clear_instance_cache()
        server.shutdown()


# A real server would see that the proxy had removed a signed header.
only_moto = pytest.mark.skipif(REAL_SERVER in os.environ, reason="the proxy breaks signatures")


@only_moto
@pytest.mark.parametrize("fault", ["rejects", "ignores"])
def test_a_server_without_conditional_writes_is_refused(endpoint, bucket, job, fault, capsys):
    path = made_up.write_job(Path("job.toml"), job)
    with proxy(endpoint, fault):
        assert main(["run", str(path), "--out", f"{bucket}/out.zarr"]) == 2
    said = " ".join(capsys.readouterr().err.split())
    assert f"conditional writes (If-None-Match), and this server {fault} them" in said
    assert not s3fs.S3FileSystem().find(bucket)


@only_moto
def test_a_refusal_to_create_need_not_be_worded_as_aws_words_it(endpoint, bucket):
    with proxy(endpoint, "rewords"):
        folder = locate(f"{bucket}/lock")
        folder.write("1", b"first", mode="create")
        with pytest.raises(FileExistsError):
            folder.write("1", b"second", mode="create")
    assert locate(f"{bucket}/lock").read("1") == b"first"


def test_a_job_reads_a_store_at_a_url(run, small_job):
    job = small_job("curve")
    url = f"memory://{uuid.uuid4().hex}/in.zarr"
    fsspec.filesystem("memory").put("elasticity.zarr", url, recursive=True)
    remote = run(with_keys(job, {"data.store": url}), "remote.zarr")
    assert remote["summary"].dataset.equals(run(job)["summary"].dataset)
    assert json.loads(remote.attrs["job"])["data"]["store"] == url


def test_a_place_that_cannot_be_written_is_refused(bucket, run, job, monkeypatch):
    """Moto takes any password, and SeaweedFS creates a bucket that is missing."""
    if REAL_SERVER in os.environ:
        monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "another dummy")
        s3fs.S3FileSystem.clear_instance_cache()
    with pytest.raises(reserveflow.InputError, match="Check the bucket and credentials"):
        run(job, "s3://no-such-bucket/out.zarr")


def test_bad_places(bucket, run, job):
    locate(f"{bucket}/thesis").write("draft.tex", b"precious")
    with pytest.raises(reserveflow.InputError, match="not a reserveflow store"):
        run(job, f"{bucket}/thesis", overwrite=True)
    with pytest.raises(reserveflow.InputError, match="no such store"):
        reserveflow.open(f"{bucket}/absent.zarr")


@pytest.mark.clusters
def test_the_same_on_a_real_server(tmp_path, request):
    login = {"accessKey": "dummy", "secretKey": "dummy"}
    user = {"name": "dummy", "credentials": [login], "actions": ["Admin", "Read", "Write", "List"]}
    Path("s3.json").write_text(json.dumps({"identities": [user]}))
    with PrivateNetwork(tmp_path, "weed") as network:
        network.serve("seaweedfs", *SEAWEEDFS.split())
        wait_until(lambda: network.listens(8333))
        tests = [sys.executable, "-m", "pytest", "-n0", __file__]
        tests += ["-k", "not a_replacement and not at_a_url"]  # which use no S3
        done = subprocess.run(
            network.inside(*tests, f"--basetemp={tmp_path}/tests", folder=request.config.rootpath),
            env=os.environ | {REAL_SERVER: "8333"},
            capture_output=True,
            text=True,
        )
    assert done.returncode == 0, done.stdout
