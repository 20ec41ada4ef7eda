"""Set up reserveflow in its own environment, .venv, and run a command there.

python3 bootstrap.py demo     or any other reserveflow command
python3 bootstrap.py test     further arguments go to pytest
python3 bootstrap.py clusters install Kubernetes and an S3 server, and test on real clusters
python3 bootstrap.py lint     ruff and mypy
python3 bootstrap.py docs     write the generated files again, or only the parts that you name
python3 bootstrap.py site     build the manual in build/site
python3 bootstrap.py install  install at once all that test, lint and site need
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = ROOT / ".venv"
PYTHON = HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
SERVERS = HOME / "servers"
SERVER_PACKAGES = {  # from conda-forge, each with a program that it brings
    "etcd": "etcd",
    "kubernetes-client": "kubectl",
    "kubernetes-server": "kube-apiserver",
    "seaweedfs": "weed",
}


def install(*extras: str) -> None:
    """Install the project with some extras, unless this pyproject.toml already was."""
    digest = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamps = [HOME / f"installed-{extra}-{digest[:12]}" for extra in ("", *extras)]
    if PYTHON.exists() and all(stamp.exists() for stamp in stamps):
        return
    print(f"Installing reserveflow in {HOME}. This takes a minute or two, once.", file=sys.stderr)
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if not (PYTHON.exists() and list(HOME.glob("installed-*"))):
        venv.create(HOME, with_pip=True, symlinks=os.name != "nt")
        # Python 3.11's own pip works too, but takes minutes to resolve the tests' packages.
        subprocess.call([*pip, "--upgrade", "pip"], stdout=sys.stderr)
    target = f".[{','.join(extras)}]" if extras else "."
    if subprocess.call([*pip, "--editable", target], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed. See pip's message above.")
    for stamp in stamps:
        stamp.touch()


def install_servers() -> None:
    """Install the programs that the tests of real clusters start, and put them on the PATH."""
    os.environ["PATH"] = f"{SERVERS / 'bin'}{os.pathsep}{os.environ['PATH']}"
    if all(shutil.which(program) for program in SERVER_PACKAGES.values()):
        return
    if not shutil.which("micromamba"):
        sys.exit(
            "The servers are installed with micromamba, which is not on the PATH. Install it, or "
            f"put these programs on the PATH yourself: {', '.join(SERVER_PACKAGES.values())}."
        )
    create = ["micromamba", "create", "--yes", "--quiet", "--prefix", str(SERVERS)]
    channel = ["--override-channels", "--channel", "conda-forge"]
    if subprocess.call([*create, *channel, *SERVER_PACKAGES], stdout=sys.stderr):
        sys.exit("The installation failed. See micromamba's message above.")


def main(command: str = "--help", *arguments: str) -> int:
    """Run a command, and return its exit status."""
    if sys.version_info < (3, 11):  # noqa: UP036 (this is the first thing an old Python runs)
        sys.exit("reserveflow needs Python 3.11 or later.")
    tools = {
        "test": [["pytest", *arguments]],
        "lint": [["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"]],
        "site": [["sphinx", "--fail-on-warning", "--fresh-env", "--quiet", "docs", "build/site"]],
        "docs": [["tools.generate", *arguments]],
    }
    if command == "install":
        install("test", "lint", "site")
        return 0
    if command == "clusters":
        install("test", "clusters-test")
        install_servers()
        # One at a time, since each starts many processes, and with the reason for any skip.
        return main("test", "-m", "clusters", "--numprocesses", "0", "-rfEs", *arguments)
    if command not in tools:
        install()
        return subprocess.call([str(PYTHON), "-m", "reserveflow", command, *arguments])
    install("lint" if command == "docs" else command)  # ruff formats the generated code
    return max(subprocess.call([str(PYTHON), "-m", *tool], cwd=ROOT) for tool in tools[command])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
