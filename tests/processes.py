"""Real `dask scheduler` and `dask worker` processes on loopback, each in a folder of its own."""

import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Processes:
    def __init__(self, options=(), protocol="tcp"):
        self.options = [*options, "--protocol", protocol]
        self.started = []
        port = free_port()
        self.address = f"{protocol}://127.0.0.1:{port}"
        self.scheduler = self._start({}, "scheduler", "--port", str(port))

    def worker(self, claiming=None):
        """`claiming` gives versions that the worker's packages pretend to have."""
        return self._start(claiming or {}, "worker", self.address, "--nthreads", "1", "--no-nanny")

    def _start(self, claiming, *arguments):
        folder = Path(tempfile.mkdtemp(dir=".")).absolute()
        for name, version in claiming.items():
            info = folder / f"{name}-{version}.dist-info"
            info.mkdir()
            (info / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n")
        local = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        command = [sys.executable, "-m", "dask", *arguments, *local, *self.options]
        environment = os.environ | {"PYTHONPATH": str(folder)}
        # A test reads the log of this one worker. An unread pipe would fill, and block the others.
        log = subprocess.PIPE if "reserveflow" in claiming else subprocess.DEVNULL
        process = subprocess.Popen(command, cwd=folder, env=environment, stderr=log)
        self.started.append(process)
        return process

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.started:
            process.kill()
            process.communicate()
