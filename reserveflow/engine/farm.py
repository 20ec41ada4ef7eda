"""Farming pieces of one step out to the cluster that runs it."""

import contextlib
import functools
import operator
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

# From one tuple of arguments for each function to one result for each.
_CallEach: TypeAlias = Callable[[Sequence[tuple[Any, ...]]], list[Any]]


def _on_a_worker() -> bool:
    if "distributed" not in sys.modules:
        return False
    from distributed import get_worker

    try:
        get_worker()
    except ValueError:
        return False
    return True


def _identity(function: Callable[..., Any]) -> Callable[..., Any]:
    return function


@contextlib.contextmanager
def farm(functions: Sequence[Callable[..., Any]]) -> Iterator[_CallEach]:
    """Yield a function that calls each of `functions` on its own arguments, each as a Dask task.

    The functions, with the data that they hold, go to the workers once. One function alone, or any
    number away from a cluster, is called in this thread.
    """

    def call_here(arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        return [function(*own) for function, own in zip(functions, arguments, strict=True)]

    if len(functions) == 1 or not _on_a_worker():
        yield call_here
        return
    from distributed import worker_client

    with worker_client() as client:  # this step gives up its thread while it waits

        def submit(*call: Any) -> Any:
            return client.submit(*call, key=f"block-{uuid.uuid4().hex}", priority=1)

        # Each function is sent as the result of a task, which Dask can compute again if its worker
        # is lost. Scattered data would be gone.
        sent = [submit(functools.partial(_identity, function)) for function in functions]

        def call_on_workers(arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
            futures = [
                submit(operator.call, function, *own)
                for function, own in zip(sent, arguments, strict=True)
            ]
            return client.gather(futures)

        yield call_on_workers
