"""Are bank reserves abundant, ample or scarce? The names in `__all__` are the public interface."""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import ConvergenceWarning, InputError, NumericalError

if TYPE_CHECKING:
    from .api.banks import banking, counterfactual, inventory, multiplier, simulate_banks
    from .api.exports import to_arviz, to_netcdf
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
    "to_arviz",
    "to_netcdf",
    "tvpvar",
]


def __getattr__(name: str) -> Any:
    """Import the functions when they are first used, so that the command starts at once."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    for module in ("jobs", "reports", "exports", "series", "readings", "banks"):
        function = getattr(importlib.import_module(f".api.{module}", __name__), name, None)
        if callable(function):
            return function
    raise AssertionError(f"{name} is in no module of the api")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
