"""The software that results depend on, and the check that workers have the client's."""

import functools
import hashlib
import platform
from collections.abc import Callable
from importlib import metadata
from pathlib import Path

from distributed import Client

from ..errors import InputError

PACKAGES = (
    "reserveflow",
    "numpy",
    "numba",
    "scipy",
    "pandas",
    "xarray",
    "zarr",
    "dask",
    "arviz-stats",
    "pyfixest",
)
SAME_CHAINS = ("0.2.0",)  # earlier releases whose chains this one continues draw for draw


@functools.cache
def source_digest() -> str:
    """Tells two copies of the package apart when their version is the same."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]


def check_workers(client: Client, workers: list[str], say: Callable[[str], None]) -> None:
    """Refuse workers with another reserveflow or Python, and report other differences."""
    # The standard library's functions can be asked of a worker that lacks everything else.
    questions: dict[str, Callable[[], str]] = {
        "Python": platform.python_version,
        **{name: functools.partial(metadata.version, name) for name in PACKAGES},
        "the source of reserveflow": source_digest,
    }
    for name, question in questions.items():
        try:
            answers = client.run(question, workers=workers, on_error="return")
        except KeyError:  # one has just left
            continue
        here = question()
        for worker, answer in answers.items():
            if answer == here or (
                isinstance(answer, OSError) and not isinstance(answer, ImportError)
            ):
                continue
            found = (
                f"{name} is {answer if isinstance(answer, str) else 'missing'} on the worker "
                f"{worker}, and {here} here."
            )
            other_python = name == "Python" and str(answer).split(".")[:2] != here.split(".")[:2]
            if "reserveflow" in name or other_python or not isinstance(answer, str):
                raise InputError(
                    f"{found} Install the same on every machine, and restart the workers."
                )
            say(
                f"WARNING: {found} The last digits of results may depend on which worker "
                "runs a step."
            )
            break
