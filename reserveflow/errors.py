"""The errors and warnings that users are meant to read."""

import contextlib
from collections.abc import Iterator
from typing import Any

from .printable import printable


class InputError(ValueError):
    """A bad job, file or argument. The message names the place and the remedy.

    If only a finished run could show the fault, `results` has what that run found.
    """

    results: Any = None

    def __str__(self) -> str:
        return printable(super().__str__())


class NumericalError(ArithmeticError):
    """A computation broke down. The message names the block, the date and a remedy."""

    def __str__(self) -> str:
        return printable(super().__str__())


class InputWarning(UserWarning):
    """The data are stale, odd or incomplete. The message says which, and where."""


class ConvergenceWarning(UserWarning):
    """The chains have not mixed, or a fit is on a bound or barely identified."""


@contextlib.contextmanager
def error_context(place: object) -> Iterator[None]:
    """Put a file or other place in front of any InputError, unless it is None."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error) if place is None else f"{place}: {error}") from None
