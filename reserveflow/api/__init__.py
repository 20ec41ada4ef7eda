"""The Python interface: jobs and stores, and each model as a plain function."""

from .banks import banking, counterfactual, inventory, multiplier, simulate_banks
from .jobs import open, run
from .reports import page, plot
from .series import curve, desk, elasticity, outlook, realtime, spread_at, tvpvar

__all__ = [
    "banking",
    "counterfactual",
    "curve",
    "desk",
    "elasticity",
    "inventory",
    "multiplier",
    "open",
    "outlook",
    "page",
    "plot",
    "realtime",
    "run",
    "simulate_banks",
    "spread_at",
    "tvpvar",
]
