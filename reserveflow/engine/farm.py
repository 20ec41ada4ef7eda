"""Farming pieces of one step out to the cluster that runs it."""

import contextlib
import functools
import operator
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any


def _on_a_worker() -> bool:
    if "distributed" not in sys.modules:
        return False
    from distributed import get_worker

    try:
        get_worker()
    except ValueError:
        return False
    return True


def _itself(function: Callable[..., Any]) -> Callable[..., Any]:
    return function


@contextlib.contextmanager
def farm(
    functions: Sequence[Callable[..., Any]],
) -> Iterator[Callable[[Sequence[tuple[Any, ...]]], list[Any]]]:
    """Yield a function that calls each of `functions` on its own arguments, each as a task.

    The functions, with the data that they hold, go to the workers once. One function alone, or any
    number away from a cluster, is called in this thread.
    """
    if len(functions) == 1 or not _on_a_worker():
        yield lambda given: [f(*one) for f, one in zip(functions, given, strict=True)]
        return
    from distributed import worker_client

    with worker_client() as client:  # this step gives up its thread while it waits

        def submit(*call: Any) -> Any:
            return client.submit(*call, key=f"block-{uuid.uuid4().hex}", priority=1)

        # As results of tasks, not scattered data, they outlive the loss of a worker.
        held = [submit(functools.partial(_itself, function)) for function in functions]
        yield lambda given: client.gather(
            [submit(operator.call, f, *one) for f, one in zip(held, given, strict=True)]
        )
