"""The software that results depend on."""

import functools
import hashlib
import importlib.util
from importlib import metadata
from pathlib import Path

PACKAGES: tuple[str, ...] = (
    "reserveflow",
    "numpy",
    "numba",
    "scipy",
    "pandas",
    "xarray",
    "zarr",
    "dask",
    "arviz-stats",
)
if importlib.util.find_spec("pyfixest") is not None:  # most kinds run without it
    PACKAGES += ("pyfixest",)


@functools.cache
def installed_versions() -> dict[str, str]:
    """The version of each of PACKAGES."""
    return {name: metadata.version(name) for name in PACKAGES}


@functools.cache
def source_digest() -> str:
    """Tells two copies of the package apart when their version is the same."""
    digest = hashlib.sha256()
    package = Path(__file__).parents[1]
    for path in sorted(package.rglob("*"), key=Path.as_posix):
        if path.suffix in (".py", ".toml", ".css", ".js"):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]
