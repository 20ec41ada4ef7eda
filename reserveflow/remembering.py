"""Reading each input once, however many plans use it."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar

_Result = TypeVar("_Result")
_cache: ContextVar[dict[Any, Any] | None] = ContextVar("cache", default=None)


@contextlib.contextmanager
def remembering() -> Iterator[None]:
    """Inside this, each input is read once, however many plans use it."""
    outer = _cache.get()
    token = _cache.set({} if outer is None else outer)
    try:
        yield
    finally:
        _cache.reset(token)


def remembered(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """Cache a slow reader inside `remembering`, by the repr of its arguments.

    An argument that is equal only to itself, such as a panel, counts by its identity instead.
    Callers share the result, so they must not change it.
    """

    def call(*arguments: object) -> _Result:
        cache = _cache.get()
        if cache is None:
            return function(*arguments)
        key = (function, *map(_identity, arguments))
        if key not in cache:
            cache[key] = function(*arguments)
        return cache[key]

    return call


def _identity(argument: object) -> object:
    return argument if type(argument).__eq__ is object.__eq__ else repr(argument)
