"""What the command does to its own process so that it starts sooner. A library must not."""

import atexit
import gc
import sys
from typing import Any, cast

_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def quicken() -> None:
    """Collect garbage seldom, and hide Dask until a cluster is needed.

    Imports make a million objects, none of them garbage. xarray imports Dask's arrays, which is
    slow, whenever it can.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # skips the collection at exit
    sys.modules.setdefault("dask", cast(Any, None))  # None makes its import fail


def allow_dask() -> None:
    """Let Dask be imported, if `quicken` hid it."""
    if "dask" in sys.modules and sys.modules["dask"] is None:
        del sys.modules["dask"]
