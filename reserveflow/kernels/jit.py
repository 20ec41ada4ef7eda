"""The numba options of every kernel, and the folder that caches their machine code.

Kernels release the GIL, so a Dask worker keeps answering its scheduler. They run without numba's
reference counting, so they cannot allocate: callers pass the outputs and the workspace.
"""

import contextlib
import functools
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
from filelock import FileLock, SoftFileLock, Timeout
from llvmlite import binding
from platformdirs import user_cache_path

from .support import TUNED

Size: TypeAlias = tuple[int, ...]
_Function = TypeVar("_Function", bound=Callable[..., Any])

LANES = 8 if binding.get_host_cpu_features().get("avx512f") else 4  # doubles in a vector
_LONGEST_COMPILE = 90  # seconds
# "contract" allows fused multiply-adds and nothing else: NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def size(count: int) -> Size:
    """Carry `count` in a type: `len(size(n))` is a constant to the compiler, so loops unroll."""
    return (0,) * count


@functools.cache
def cache_folder(home: str = "kernels") -> Path | None:
    """The cache for the kernels of one folder of the package, or None if it cannot be written.

    Numba checks only the file that defines a kernel, and would serve stale code after a change to
    a kernel that it calls. A kernel calls only shared kernels and those of its own folder, so
    naming the cache after those sources closes that gap. The width of a vector is in the name too:
    with NUMBA_CPU_NAME set, numba takes all machines to be alike.
    """
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(f"{numba.__version__} {LANES}".encode())
    for source in sorted([*package.glob("kernels/*.py"), *package.glob(f"{home}/*kernels.py")]):
        digest.update(source.read_bytes())
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("reserveflow"))
    folder = root / f"kernels-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """A lock, or a marker file where the file system has none. A stale marker is passed over."""
    with contextlib.ExitStack() as held:
        try:
            held.enter_context(FileLock(path))
        except (OSError, NotImplementedError):
            marker = path.with_suffix(".marker")
            try:
                held.enter_context(SoftFileLock(marker, timeout=_LONGEST_COMPILE))
            except Timeout:
                marker.unlink(missing_ok=True)
        yield


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and cache it on disk.

    Numba's cache is not safe for two writers, so each kernel has a lock: one process compiles it
    while any others wait, and then load it.
    """
    if not TUNED:
        return _untuned(function)
    from numba.core.compiler_lock import global_compiler_lock

    folders = function.__module__.split(".")[1:-1]
    folder = cache_folder("/".join(folders) or "kernels")
    if folder is None:
        return cast(_Function, numba.njit(**_OPTIONS)(function))
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous
    lock = folder / f"{function.__module__}.{function.__name__}.lock"
    unlocked = compiled.compile

    def compile_alone(signature: Any) -> Any:
        with global_compiler_lock, _locked(lock):
            return unlocked(signature)

    compiled.compile = compile_alone
    return cast(_Function, compiled)


def helper(function: _Function) -> _Function:
    """Compile a function that only kernels call."""
    if not TUNED:
        return _untuned(function)
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: _Function) -> _Function:
    """As `helper`, for a function so small or hot that it must be merged into its callers."""
    if not TUNED:
        return _untuned(function)
    compiled = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    return cast(_Function, compiled)


def _untuned(function: _Function) -> _Function:
    """Compile by numba's public interface alone. With NUMBA_DISABLE_JIT=1, that does nothing."""
    return cast(_Function, numba.njit(nogil=True, error_model="numpy")(function))


def twin_of(plain: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """Mark a tuned kernel as the twin of a plain one, which runs where tuned ones cannot."""

    def choose(tuned: _Function) -> _Function:
        return tuned if TUNED else cast(_Function, plain)

    return choose
