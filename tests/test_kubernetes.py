"""The shipped cluster file on a real control plane of Kubernetes, with Dask's real operator.

The API server, etcd, the scheduler and the controllers are real. The node is kubelet.py.
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import made_up
import pytest
import trustme
from private_network import PrivateNetwork, wait_until

import reserveflow
from reserveflow.engine.jobfile import with_keys

pytestmark = pytest.mark.clusters

PROGRAMS = ("etcd", "kube-apiserver", "kube-controller-manager", "kube-scheduler", "kubectl")
FILES = Path(__file__).parents[1] / "cluster"
SHIPPED = (FILES / "kubernetes.toml").read_text()
DEFINITIONS = "dask_kubernetes/operator/deployment/helm/dask-kubernetes-operator/crds"
EVERYTHING = "daskclusters,daskworkergroups,deployments,replicasets,pods,services"
ENDLESS = {"sampler.burn": 5_000_000}
ETCD = """etcd --data-dir=etcd --listen-peer-urls=http://127.0.0.1:2380
--listen-client-urls=http://127.0.0.1:2379 --advertise-client-urls=http://127.0.0.1:2379"""
API_SERVER = """kube-apiserver --etcd-servers=http://127.0.0.1:2379 --bind-address=127.0.0.1
--advertise-address=127.0.0.1 --endpoint-reconciler-type=none --token-auth-file=tokens.csv
--tls-cert-file=server.pem --tls-private-key-file=server.pem --service-account-key-file=key.pem
--service-account-signing-key-file=key.pem --service-account-issuer=https://127.0.0.1
--service-cluster-ip-range=127.1.0.0/24 --authorization-mode=RBAC
--disable-admission-plugins=ServiceAccount,TaintNodesByCondition"""
ALONE = ["--kubeconfig=kubeconfig", "--leader-elect=false", "--secure-port=0"]
COMMAND = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
from reserveflow.cli import main
sys.exit(main(sys.argv[1:]))
"""


class Kubernetes:
    def __init__(self, network):
        self.network = network
        folder = network.folder
        authority = trustme.CA()
        authority.cert_pem.write_to_path(folder / "ca.pem")
        certificate = authority.issue_cert("127.0.0.1")
        certificate.private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
        certificate.private_key_pem.write_to_path(folder / "key.pem")
        (folder / "tokens.csv").write_text("dummy,admin,1,system:masters\npowerless,guest,2\n")
        network.environment["KUBECONFIG"] = self.login(folder / "kubeconfig", "dummy")
        network.serve("etcd", *ETCD.split())
        network.serve("api", *API_SERVER.split())
        wait_until(lambda: self.kubectl("get", "namespace", "default", check=False))

    def login(self, path, token):
        server = {
            "server": "https://127.0.0.1:6443",
            "certificate-authority": str(self.network.folder / "ca.pem"),
        }
        config = {
            "current-context": "test",
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
            "clusters": [{"name": "test", "cluster": server}],
            "users": [{"name": "test", "user": {"token": token}}],
        }
        path.write_text(json.dumps(config))
        return str(path.absolute())

    def install_definitions(self):
        folder = metadata.distribution("dask-kubernetes").locate_file(DEFINITIONS)
        self.kubectl("create", "--validate=false", "--filename", folder)
        count = len(list(folder.iterdir()))
        query = "--output=jsonpath={.items[*].status.conditions[?(@.type=='Established')].status}"
        wait_until(
            lambda: self.kubectl("get", "crd", query, check=False).split() == ["True"] * count
        )
        controllers = "--controllers=deployment,replicaset,garbagecollector"
        self.network.serve("controllers", "kube-controller-manager", controllers, *ALONE)

    def start_operator_and_node(self):
        serve = self.network.serve
        serve("scheduler", "kube-scheduler", *ALONE)
        operator = ["run", "-m", "dask_kubernetes.operator.controller", "--all-namespaces"]
        serve("operator", sys.executable, "-m", "kopf", *operator, "--standalone")
        status = {
            "addresses": [{"type": "InternalIP", "address": "127.0.0.1"}],
            "daemonEndpoints": {"kubeletEndpoint": {"Port": 10250}},
        }
        node = {"apiVersion": "v1", "kind": "Node", "metadata": {"name": "node"}, "status": status}
        self.kubectl("create", "--validate=false", "--filename=-", text=json.dumps(node))
        # In place of an image, pods get this Python, its numerical settings and compiled models.
        kept = ("HOME", "PYTHON", "NUMBA_", "OPENBLAS_", "XDG_CACHE_HOME")
        image = {name: value for name, value in os.environ.items() if name.startswith(kept)}
        script = Path(__file__).with_name("kubelet.py")
        image["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        serve("kubelet", sys.executable, script, **image)

    def kubectl(self, *arguments, check=True, text=None):
        done = subprocess.run(
            self.network.inside("kubectl", *arguments),
            env=self.network.environment,
            input=text,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0 or not check, done.stderr
        return done.stdout

    def names(self, kinds, selector=""):
        found = self.kubectl("get", kinds, "--selector", selector, "--output=name").split()
        return [name for name in found if name != "service/kubernetes"]

    def resize_node(self, cores):
        size = {"cpu": str(cores), "memory": "64Gi", "pods": "20"}
        patch = json.dumps({"status": {"capacity": size, "allocatable": size}})
        self.kubectl("patch", "node", "node", "--subresource=status", "--patch", patch)

    def scale(self, workers):
        (group,) = self.names("daskworkergroups")
        self.kubectl("scale", group, f"--replicas={workers}")

    def log(self, pod):
        path = self.network.folder / "pods" / pod.removeprefix("pod/") / "log"
        return path.read_text() if path.exists() else ""

    def assert_nothing_is_left(self):
        wait_until(lambda: not self.names(EVERYTHING))
        assert not self.network.listens(8786)

    @contextlib.contextmanager
    def run(self, job, cluster_file=SHIPPED, token="dummy"):
        Path("kubernetes.toml").write_text(cluster_file)
        path = made_up.write_job(Path("job.toml"), job)
        arguments = ["run", path, "--cluster", "kubernetes.toml", "--workers", "1"]
        arguments += ["--out", "pods.zarr"]
        with Path("stdout").open("w") as stdout, Path("stderr").open("w") as stderr:
            client = subprocess.Popen(
                self.network.inside(sys.executable, "-c", COMMAND, *arguments),
                env=os.environ | {"KUBECONFIG": self.login(Path("kubeconfig"), token)},
                stdout=stdout,
                stderr=stderr,
            )
        try:
            yield client
        finally:
            client.kill()
            client.wait()


def said():
    return Path("stderr").read_text()


def wait_during(client, condition):
    wait_until(lambda: condition() or client.poll() is not None)
    assert client.poll() is None, said()


def assert_ends(client, status, words=""):
    assert client.wait(timeout=300) == status and words in said(), said()
    assert "Traceback" not in said() and "may still be running" not in said(), said()
    assert "KubeCluster" not in Path("stdout").read_text()


def checkpoints():
    return list(Path("pods.zarr").glob(".checkpoints/*.npz"))


@contextlib.contextmanager
def api_server(folder):
    with PrivateNetwork(folder, *PROGRAMS) as network:
        yield Kubernetes(network)


@pytest.fixture(scope="module")
def with_operator(tmp_path_factory):
    with api_server(tmp_path_factory.mktemp("kubernetes")) as kubernetes:
        kubernetes.install_definitions()
        kubernetes.start_operator_and_node()
        kubernetes.kubectl("apply", "--filename", FILES / "network-policy.yaml")
        yield kubernetes


@pytest.fixture
def kubernetes(with_operator):
    with_operator.resize_node(cores=8)
    yield with_operator
    with_operator.kubectl("delete", "daskclusters", "--all")
    wait_until(lambda: not with_operator.names(EVERYTHING))


def test_what_a_cluster_lacks_is_named(tmp_path_factory, job):
    with api_server(tmp_path_factory.mktemp("bare")) as bare:
        with bare.run(job) as client:
            assert_ends(client, 2, "Install Dask's operator")
        bare.install_definitions()
        with bare.run(job, SHIPPED.replace('"default"', '"absent"')) as client:
            assert_ends(client, 2, '"absent" not found')
        with bare.run(job, token="powerless") as client:
            assert_ends(client, 2, "forbidden")
        with bare.run(job, SHIPPED + "resource_timeout = 1") as client:
            assert_ends(client, 2, "operator did not answer in 1 s")
        bare.assert_nothing_is_left()


def test_a_job_waits_for_room_scales_and_gives_the_local_numbers(kubernetes, job, run):
    job = with_keys(job, {"sampler.burn": 8000})
    kubernetes.resize_node(cores=0)
    with kubernetes.run(job) as client:
        wait_during(client, lambda: "Insufficient cpu" in said())
        wait_during(client, lambda: kubernetes.names("pods", "dask.org/component=worker"))
        kubernetes.scale(2)
        wait_during(client, lambda: len(kubernetes.names("pods")) == 3)
        workers = kubernetes.names("pods", "dask.org/component=worker")
        kubernetes.resize_node(cores=3)
        wait_during(client, checkpoints)
        assert_ends(client, 0)
    assert all("Registered to" in kubernetes.log(pod) for pod in workers)
    kubernetes.assert_nothing_is_left()
    assert reserveflow.open("pods.zarr").identical(run(job))


def as_text(selector):
    """A selector of the network policy, as the API server takes it in a query."""
    terms = [f"{key}={value}" for key, value in selector.get("matchLabels", {}).items()]
    for expression in selector.get("matchExpressions", []):
        assert expression["operator"] == "Exists"
        terms.append(expression["key"])
    return ",".join(terms)


def assert_the_policy_fits_the_pods(kubernetes):
    kubectl = kubernetes.kubectl
    dask_pods = kubernetes.names("pods")
    assert len(dask_pods) == 2
    kubectl("run", "stranger", "--image=other")
    kubectl("create", "namespace", "dask-operator")
    policy = json.loads(kubectl("get", "networkpolicy", "reserveflow", "--output=json"))["spec"]
    ((pods, operator),) = [rule["from"] for rule in policy["ingress"]]
    assert kubernetes.names("pods", as_text(policy["podSelector"])) == dask_pods
    assert kubernetes.names("pods", as_text(pods["podSelector"])) == dask_pods
    namespaces = kubernetes.names("namespaces", as_text(operator["namespaceSelector"]))
    assert namespaces == ["namespace/dask-operator"]
    kubectl("delete", "pod", "stranger")


def test_the_policy_fits_a_lost_pod_is_replaced_and_ctrl_c_leaves_nothing(kubernetes, job):
    with kubernetes.run(with_keys(job, ENDLESS)) as client:
        wait_during(client, checkpoints)
        (worker,) = kubernetes.names("pods", "dask.org/component=worker")
        assert_the_policy_fits_the_pods(kubernetes)
        kubernetes.kubectl("delete", worker)
        wait_during(client, lambda: kubernetes.names("pods", "dask.org/component=worker"))
        (another,) = kubernetes.names("pods", "dask.org/component=worker")
        wait_during(client, lambda: "Registered to" in kubernetes.log(another))
        saved = set(checkpoints())
        wait_during(client, lambda: set(checkpoints()) - saved)
        client.send_signal(signal.SIGINT)
        assert_ends(client, 1, "Interrupted")
    kubernetes.assert_nothing_is_left()


def test_ctrl_c_before_the_scheduler_starts_leaves_nothing(kubernetes, job):
    kubernetes.resize_node(cores=0)
    with kubernetes.run(job) as client:
        wait_during(client, lambda: "Unschedulable" in said())
        client.send_signal(signal.SIGINT)
        assert_ends(client, 1, "Interrupted")
    kubernetes.assert_nothing_is_left()


def test_an_image_that_cannot_be_pulled_ends_the_run(kubernetes, job):
    misspelt = SHIPPED.replace("/reserveflow:", "/reservflow:") + "resource_timeout = 15"
    with kubernetes.run(job, misspelt) as client:
        assert_ends(client, 2, "ImagePullBackOff")
    assert "scheduler was not ready" in said()
    kubernetes.assert_nothing_is_left()


def test_the_operator_removes_the_cluster_of_a_run_that_was_killed(kubernetes, job):
    with kubernetes.run(with_keys(job, ENDLESS)) as client:
        wait_during(client, checkpoints)
        (cluster,) = kubernetes.names("daskclusters")
        assert kubernetes.kubectl("get", cluster, "--output=jsonpath={.spec.idleTimeout}") == "900"
    kubernetes.kubectl("patch", cluster, "--type=merge", '--patch={"spec": {"idleTimeout": 1}}')
    wait_until(lambda: not kubernetes.names(EVERYTHING))
