"""Real servers in a network namespace that has only loopback, with a hosts file of its own."""

import contextlib
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

SET_UP = """
set -e
ip link set lo up
ip addr add 127.0.0.2/8 dev lo  # name lookups want an IPv4 address besides 127.0.0.1
echo "127.0.0.1 localhost $(hostname)" > hosts
echo "nameserver 127.0.0.1" > resolv.conf
mount --bind hosts /etc/hosts
mount --bind resolv.conf /etc/resolv.conf
echo ready
exec cat
"""
CONNECT = 'exec 3<> "/dev/tcp/127.0.0.1/$0"'


def wait_until(condition, seconds=180):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.5)
    return value


class PrivateNetwork:
    """Skips the test unless the programs are installed. Servers keep their files in `folder`."""

    def __init__(self, folder, *programs):
        for program in (*programs, "unshare", "nsenter", "ip"):
            if not shutil.which(program):
                pytest.skip(f"{program} is not installed")
        self.folder = folder
        self.environment = {"PATH": os.environ["PATH"], "HOME": str(folder)}
        self._servers = []
        self._holder = subprocess.Popen(
            ["unshare", "--net", "--mount", "sh", "-c", SET_UP],
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        if not self._holder.stdout.readline():
            self._holder.communicate()
            pytest.skip("no right to make a network namespace")

    def inside(self, *command, folder=None):
        """The command that runs this one in the namespace."""
        enter = ["nsenter", "--net", "--mount", "--target", str(self._holder.pid)]
        return [*enter, "env", f"--chdir={folder or Path.cwd()}", *map(str, command)]

    def serve(self, name, *command, **variables):
        with (self.folder / f"{name}.log").open("w") as log:
            server = subprocess.Popen(
                self.inside(*command, folder=self.folder),
                env=self.environment | variables,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self._servers.append(server)
        return server

    def listens(self, port):
        return not subprocess.call(
            self.inside("bash", "-c", CONNECT, port), stderr=subprocess.DEVNULL
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for server in reversed(self._servers):
            if server.poll() is None:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(server.pid, signal.SIGKILL)
            server.wait()
        self._holder.communicate()
