"""The configuration of a real Dask Gateway server for tests. Its clusters are local processes."""

import json
import os
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

from dask_gateway_server.options import Float, Integer, Options, Select


class Hub(BaseHTTPRequestHandler):
    """Stands in for JupyterHub, which the gateway asks whose token it has been given."""

    def do_GET(self):
        is_known = self.headers["Authorization"] == f"token {os.environ['SECRET']}"
        self.send_response(200 if is_known else 403)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        user = {"kind": "user", "name": "user", "groups": [], "admin": False, "scopes": []}
        self.wfile.write(json.dumps(user).encode())


def cluster_config(options):
    scheduler = [sys.executable, "-m", "dask", "scheduler"]
    commands = {"usual": scheduler, "stuck": ["sh", "-c", "exec sleep 600"], "broken": ["false"]}
    return {
        "scheduler_cmd": commands[options.queue],
        "worker_memory": int(options.worker_memory * 2**30),
        "cluster_max_workers": options.quota,
    }


c = get_config()  # noqa: F821
port = int(os.environ["PORT"])
c.DaskGateway.backend_class = "dask_gateway_server.backends.local.UnsafeLocalBackend"
c.DaskGateway.address = f"127.0.0.1:{port + 1}"
c.Proxy.address = f"127.0.0.1:{port}"
c.ClusterConfig.worker_cmd = [sys.executable, "-m", "dask", "worker", "--no-nanny"]
c.ClusterConfig.adaptive_period = 0.5
c.LocalBackend.clusters_directory = os.environ["HOME"]
c.LocalBackend.inherited_environment = [name for name in os.environ if name != "SECRET"]
c.LocalBackend.cluster_status_period = 1
c.LocalBackend.cluster_start_timeout = 300
c.LocalBackend.worker_start_timeout = 300
c.Backend.cluster_options = Options(
    Float("worker_memory", default=2, min=1, max=8),
    Select("queue", ["usual", "stuck", "broken"]),
    Integer("quota", default=2),
    handler=cluster_config,
)
if os.environ["AUTH"] == "basic":
    c.SimpleAuthenticator.password = os.environ["SECRET"]
else:
    hub = HTTPServer(("127.0.0.1", port + 2), Hub)
    threading.Thread(target=hub.serve_forever, daemon=True).start()
    c.DaskGateway.authenticator_class = "dask_gateway_server.auth.JupyterHubAuthenticator"
    c.JupyterHubAuthenticator.jupyterhub_api_token = "dummy"
    c.JupyterHubAuthenticator.jupyterhub_api_url = f"http://127.0.0.1:{port + 2}"
