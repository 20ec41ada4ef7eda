"""The errors and warnings that users are meant to read."""


class InputError(ValueError):
    """A bad job, file or argument. The message names the place and the remedy."""


class NumericalError(ArithmeticError):
    """A computation broke down. The message names the block, the date and a remedy."""


class ConvergenceWarning(UserWarning):
    """The chains have not mixed, or a fit is on a bound or barely identified."""
