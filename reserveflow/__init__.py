"""Are bank reserves abundant, ample or scarce? The names in `__all__` are the public interface."""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import ConvergenceWarning, InputError, InputWarning, NumericalError

if TYPE_CHECKING:
    from . import options as options
    from .api.ahead import forecast, projection
    from .api.banks import banking, counterfactual, inventory, multiplier
    from .api.curves import curve, outlook, spread_at
    from .api.exports import to_arviz, to_netcdf
    from .api.jobs import open, run
    from .api.readings import monitor, pressure
    from .api.reports import compare, page, plot
    from .api.results import Results
    from .api.series import desk, tvpvar
    from .api.simulated import simulate_banks, simulate_market
    from .api.slopes import elasticity, realtime

__version__ = "0.5.0"
__all__ = [
    "ConvergenceWarning",
    "InputError",
    "InputWarning",
    "NumericalError",
    "Results",
    "banking",
    "compare",
    "counterfactual",
    "curve",
    "desk",
    "elasticity",
    "forecast",
    "inventory",
    "monitor",
    "multiplier",
    "open",
    "outlook",
    "page",
    "plot",
    "pressure",
    "projection",
    "realtime",
    "run",
    "simulate_banks",
    "simulate_market",
    "spread_at",
    "to_arviz",
    "to_netcdf",
    "tvpvar",
]
_MODULES = {
    "ahead": ("forecast", "projection"),
    "banks": ("banking", "counterfactual", "inventory", "multiplier"),
    "curves": ("curve", "outlook", "spread_at"),
    "exports": ("to_arviz", "to_netcdf"),
    "jobs": ("open", "run"),
    "readings": ("monitor", "pressure"),
    "reports": ("compare", "page", "plot"),
    "results": ("Results",),
    "series": ("desk", "tvpvar"),
    "simulated": ("simulate_banks", "simulate_market"),
    "slopes": ("elasticity", "realtime"),
}

if not TYPE_CHECKING:  # or a type checker would take any name for one of the package's

    def __getattr__(name: str) -> Any:
        """Import the functions when they are first used, so that the command starts at once."""
        if name == "options":
            return importlib.import_module(".options", __name__)
        for module, names in _MODULES.items():
            if name in names:
                return getattr(importlib.import_module(f".api.{module}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
