"""Dask Gateway: a real server in a private network, and a stand-in for one that misbehaves."""

import base64
import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import dask
import made_up
import psutil
import pytest
from platformdirs import user_cache_path
from private_network import PrivateNetwork, wait_until

import reserveflow
from reserveflow.engine.jobfile import with_keys

pytest.importorskip("dask_gateway")

SHIPPED = (Path(__file__).parents[1] / "cluster/gateway.toml").read_text()
SECRET = "dummy-open-sesame"
WRONG = "dummy-wrong-sesame"
PORTS = {"basic": 8000, "jupyterhub": 8010}
COMMAND = """
import logging, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
logging.basicConfig(filename="debug.log", level=logging.DEBUG)
logging.getLogger("numba").setLevel(logging.INFO)
from reserveflow.cli import main
from reserveflow.workflows import _jobs
_jobs._save_figures = lambda *_: []
sys.exit(main(sys.argv[1:]))
"""
ASK = """
import sys
from dask_gateway import Gateway
gateway = Gateway("http://127.0.0.1:8000", auth="basic")
(report,) = gateway.list_clusters()
client = gateway.connect(report.name).get_client()
print(client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.idle_timeout))
"""


def write_cluster_file(keys, options=""):
    Path("gateway.toml").write_text(f"{keys}\n{SHIPPED}{options}")
    return "gateway.toml"


def assert_no_secret(said):
    """Neither in what was said, nor in any file of the working folder, such as a log or a store."""
    contents = [path.read_bytes() for path in Path().rglob("*") if path.is_file()]
    for content in (said.encode(), *contents):
        assert b"sesame" not in content
        for secret in (SECRET, WRONG):
            assert base64.b64encode(f"user:{secret}".encode()) not in content


class RealGateway:
    def __init__(self, network):
        self.network = network
        self.servers = []
        # The same numbers need the same choice of BLAS routines.
        blas = {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS")}
        for auth, port in PORTS.items():
            server = network.serve(
                auth,
                *(sys.executable, "-m", "dask_gateway_server", "-f"),
                Path(__file__).with_name("gateway_config.py"),
                **blas,
                AUTH=auth,
                PORT=str(port),
                SECRET=SECRET,
                PYTHONPATH=str(Path(reserveflow.__file__).parents[1]),
                NUMBA_CACHE_DIR=os.getenv("NUMBA_CACHE_DIR", str(user_cache_path("reserveflow"))),
            )
            self.servers.append(psutil.Process(server.pid))
        for auth in PORTS:
            wait_until(lambda auth=auth: "200 GET /api/v1/routes" in self.log(auth))

    def log(self, auth="basic"):
        return (self.network.folder / f"{auth}.log").read_text()

    def processes(self, *words):
        found = []
        for server in self.servers:
            for process in server.children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    if set(words) & set(process.cmdline()):
                        found.append(process)
        return found

    def python(self, code, *arguments, auth="basic", secret=SECRET):
        variables = {"JUPYTERHUB_API_TOKEN": secret}
        if auth == "basic":
            prefix = "DASK_GATEWAY__AUTH__KWARGS__"
            variables = {f"{prefix}USERNAME": "user", f"{prefix}PASSWORD": secret}
        return subprocess.Popen(
            self.network.inside(sys.executable, "-c", code, *arguments),
            env=os.environ | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    def start(self, job, keys="", options="", workers=1, auth="basic", secret=SECRET):
        keys += f'\naddress = "http://127.0.0.1:{PORTS[auth]}"\nauth = "{auth}"\ntimeout = 60'
        path = made_up.write_job(Path("job.toml"), job)
        arguments = ["run", path, "--out", "gateway.zarr", "--workers", workers]
        arguments += ["--cluster", write_cluster_file(keys, options)]
        return self.python(COMMAND, *arguments, auth=auth, secret=secret)

    def finish(self, client, status):
        """What the run said. It must leave no process of a cluster, and no secret."""
        printed, said = client.communicate(timeout=600)
        assert client.returncode == status and "Traceback" not in said, said
        wait_until(lambda: not self.processes("scheduler", "worker", "sleep"))
        assert_no_secret(printed + said + self.log("basic") + self.log("jupyterhub"))
        return said


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    pytest.importorskip("dask_gateway_server")
    with PrivateNetwork(tmp_path_factory.mktemp("gateway")) as network:
        real = RealGateway(network)
        yield real
        for process in real.processes("scheduler", "worker", "sleep"):
            process.kill()


def wait_for_a_step(client):
    def is_saved():
        assert client.poll() is None, client.stderr.read()
        return list(Path("gateway.zarr").glob(".checkpoints/*.npz"))

    wait_until(is_saved, seconds=600)


@pytest.mark.clusters
@pytest.mark.parametrize(
    ("kind", "keys", "auth"),
    [
        ("realtime", {}, "jupyterhub"),
        ("tvpvar", {"sweep": {"model.prior.coefficients": [0.01, 0.02]}}, "basic"),
        ("counterfactual", {"solver.blocks": 2, "uncertainty.draws": 2}, "basic"),
    ],
)
def test_a_whole_job_gives_the_numbers_of_a_local_run(gateway, kind, keys, auth, small_job, run):
    job = with_keys(small_job(kind), keys)
    here = run(job)
    client = gateway.start(job, options="worker_memory = 3\nquota = 1", workers=2, auth=auth)
    assert "Scaling to 1 instead" in gateway.finish(client, status=0)
    assert reserveflow.open("gateway.zarr").identical(here)


@pytest.mark.clusters
def test_a_run_outlives_its_only_worker(gateway, job, run):
    job = with_keys(job, {"sampler.burn": 20_000})
    here = run(job)
    client = gateway.start(job, options="worker_memory = 3")
    wait_for_a_step(client)
    (worker,) = gateway.processes("worker")
    assert str(3 * 2**30) in worker.cmdline()
    worker.kill()
    assert gateway.finish(client, status=0).count("The scheduler has no workers") == 2
    assert reserveflow.open("gateway.zarr").identical(here)


@pytest.mark.clusters
def test_an_adaptive_cluster_grows_to_its_tasks_and_ctrl_c_stops_it(gateway, job):
    job = with_keys(job, {"sampler.burn": 5_000_000})
    client = gateway.start(job, keys="fewest_workers = 1", options="quota = 9", workers=9)
    wait_for_a_step(client)
    wait_until(lambda: len(gateway.processes("worker")) == job["sampler"]["chains"])
    idle_timeout, _ = gateway.python(ASK).communicate(timeout=120)
    assert idle_timeout == "900\n"
    assert len(gateway.processes("worker")) == job["sampler"]["chains"]
    os.killpg(client.pid, signal.SIGINT)
    assert "Interrupted" in gateway.finish(client, status=1)


@pytest.mark.clusters
def test_ctrl_c_stops_a_cluster_that_is_still_starting(gateway, job):
    client = gateway.start(job, options='queue = "stuck"')
    wait_until(lambda: gateway.processes("sleep"))
    os.killpg(client.pid, signal.SIGINT)
    assert "Interrupted" in gateway.finish(client, status=1)


@pytest.mark.clusters
def test_a_cluster_that_fails_to_start(gateway, job):
    assert "did not start" in gateway.finish(gateway.start(job, options='queue = "broken"'), 1)


@pytest.mark.clusters
@pytest.mark.parametrize(
    ("auth", "words", "variable"),
    [
        ("basic", "refused the login", "DASK_GATEWAY__AUTH__KWARGS__PASSWORD"),
        ("jupyterhub", "Permission failure", "JUPYTERHUB_API_TOKEN"),
    ],
)
def test_a_refused_login(gateway, job, auth, words, variable):
    said = gateway.finish(gateway.start(job, auth=auth, secret=WRONG), status=2)
    assert words in said and variable in said


@pytest.mark.clusters
def test_a_wrong_option_lists_those_of_the_real_server(gateway, job):
    said = gateway.finish(gateway.start(job, options="worker_memory = 64"), status=2)
    assert "worker_memory (a number, at least 1, at most 8)" in said
    assert 'queue ("usual" or "stuck" or "broken")' in said


class StandIn(BaseHTTPRequestHandler):
    """Offers one option, and then does what the test has put in the server's `on_submit`."""

    def answer(self, status, content):
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(content).encode())

    def do_GET(self):
        login = base64.b64encode(f"user:{SECRET}".encode()).decode()
        if self.headers["Authorization"] != f"Basic {login}":
            return self.answer(401, {})
        cores = {"field": "cores", "label": "", "default": 1, "spec": {"type": "int", "max": 4}}
        return self.answer(200, {"cluster_options": [cores]})

    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.answer(*self.server.on_submit(request["cluster_options"]))

    def do_DELETE(self):
        self.server.stopped.append(self.path.rpartition("/")[2])
        self.answer(200, {})

    def log_message(self, *_):
        pass


@pytest.fixture
def stand_in(monkeypatch):
    monkeypatch.delenv("JUPYTERHUB_API_TOKEN", raising=False)
    with ThreadingHTTPServer(("127.0.0.1", 0), StandIn) as server:
        server.stopped = []
        server.on_submit = lambda options: (422, {"error": f"{SECRET} may not have {options}"})
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        configuration = {
            "gateway.address": f"http://127.0.0.1:{server.server_port}",
            "gateway.http-client.proxy": False,
            "gateway.auth.kwargs": {"username": "user", "password": SECRET},
        }
        with dask.config.set(configuration):
            yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("keys", "options", "configuration", "message"),
    [
        ("", "coers = 2", {}, r"options.coers .* unknown.*mean cores.*\(a whole number, at most 4"),
        ("", 'cores = "{SECRET}"', {}, r"options.cores .* not valid.*offers these options: cores"),
        ("", "", {"cluster.options": {"cores": 5}}, "in Dask's configuration is not valid"),
        ("", "cores = 3", {"cluster.options": {"cores": 2}}, r"\*\*\* may not have {'cores': 3}"),
        ("", "", {"auth.kwargs.password": WRONG}, "refused the login.*KWARGS__PASSWORD"),
        ("", "", {"auth.kwargs.password": "{sesame}"}, "a brace in a password"),
        ("", "", {"auth.kwargs.password": "sesame€"}, "logging in failed"),
        ('auth = "jupyterhub"', "", {"auth.kwargs": {}}, "set JUPYTERHUB_API_TOKEN"),
        ('auth = "kerberos"', "", {"auth.kwargs": {}}, "logging in failed.*kinit"),
        ("", "", {"address": f"http://user:{WRONG}@127.0.0.1:1"}, "//127.0.0.1:1: no gateway"),
        ("", "", {"address": None}, "Check address"),
        ('address = "http://user:{SECRET}@127.0.0.1:1"', "", {}, "hold no user or password"),
        ('address = "127.0.0.1:1"', "", {}, "should start with https://"),
        ('memory = "4GiB"', "", {}, r"under \[options\]"),
        ("fewest_workers = 5", "", {}, "more than workers"),
    ],
)
def test_each_mistake_is_one_message_with_no_secret(
    stand_in, job, keys, options, configuration, message, caplog, capsys, monkeypatch
):
    monkeypatch.setitem(sys.modules, "kerberos", None)  # it would look for a real service
    caplog.set_level("DEBUG")
    file = write_cluster_file(keys.replace("{SECRET}", SECRET), options.replace("{SECRET}", SECRET))
    with (
        dask.config.set({f"gateway.{key}": value for key, value in configuration.items()}),
        pytest.raises(reserveflow.InputError, match=message) as raised,
    ):
        reserveflow.run(job, file, "out.zarr")
    Path(file).unlink()
    trace = "".join(traceback.format_exception(raised.value))
    assert_no_secret(trace + caplog.text + "".join(capsys.readouterr()))


def test_ctrl_c_before_the_cluster_has_a_name_still_stops_it(stand_in, job):
    def interrupt_and_answer_late(options):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGTERM)
        time.sleep(0.3)
        return 201, {"name": "late"}

    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread gets signals")
    stand_in.on_submit = interrupt_and_answer_late
    with pytest.raises(KeyboardInterrupt):
        reserveflow.run(job, write_cluster_file(""), "out.zarr")
    assert stand_in.stopped == ["late"]
