"""Are bank reserves abundant, ample or scarce? The names in `__all__` are the public interface."""

from typing import TYPE_CHECKING, Any

from .errors import ConvergenceWarning, InputError, NumericalError

if TYPE_CHECKING:
    from .api.banks import banking, counterfactual, inventory, multiplier, simulate_banks
    from .api.jobs import open, run
    from .api.readings import monitor, pressure
    from .api.reports import page, plot
    from .api.series import curve, desk, elasticity, outlook, realtime, spread_at, tvpvar

__version__ = "0.3.0"
__all__ = [
    "ConvergenceWarning",
    "InputError",
    "NumericalError",
    "banking",
    "counterfactual",
    "curve",
    "desk",
    "elasticity",
    "inventory",
    "monitor",
    "multiplier",
    "open",
    "outlook",
    "page",
    "plot",
    "pressure",
    "realtime",
    "run",
    "simulate_banks",
    "spread_at",
    "tvpvar",
]


def __getattr__(name: str) -> Any:
    """Import the functions when they are first used, so that the command starts at once."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .api import banks, jobs, readings, reports, series

    found = (getattr(module, name, None) for module in (jobs, readings, reports, series, banks))
    return next(function for function in found if callable(function))


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
