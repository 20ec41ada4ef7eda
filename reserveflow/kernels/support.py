"""Whether this numba can compile the tuned kernels.

They rest on parts of numba that it does not promise to keep, and all those parts are listed here.
Without them, or with NUMBA_DISABLE_JIT=1, the plain twins run instead.
"""

import importlib
import operator
import warnings

import numba

_PRIVATE = {
    "numba.core.compiler_lock": ["global_compiler_lock"],
    "numba.core.dispatcher": ["Dispatcher.compile"],
    "numba.core.cpu": [
        "CPUTargetOptions._nrt",
        "CPUTargetOptions.forceinline",
        "CPUTargetOptions.no_cfunc_wrapper",
        "CPUTargetOptions.no_cpython_wrapper",
    ],
    "numba.core.base": [
        "BaseContext.make_array",
        "BaseContext.make_tuple",
        "BaseContext.populate_array",
    ],
    "numba.core.cgutils": [
        "_StructProxy._getvalue",
        "alloca_once",
        "get_item_pointer",
        "get_or_insert_function",
        "intp_t",
        "pack_array",
        "unpack_tuple",
        "voidptr_t",
    ],
}


def _lacking() -> str | None:
    """The first private name that this numba does not have."""
    for module, names in _PRIVATE.items():
        for name in names:
            try:
                operator.attrgetter(name)(importlib.import_module(module))
            except (ImportError, AttributeError):
                return f"{module}.{name}"
    return None


def _can_tune() -> bool:
    if numba.config.DISABLE_JIT:
        return False
    lacking = _lacking()
    if lacking is not None:
        warnings.warn(
            f"numba {numba.__version__} has no {lacking}, so reserveflow runs its plain kernels, "
            "which are far slower. Upgrade reserveflow, or install an older numba.",
            RuntimeWarning,
            stacklevel=1,
        )
    return lacking is None


TUNED = _can_tune()
