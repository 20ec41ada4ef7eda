"""The Python interface: jobs and stores, and each model as a plain function."""

from .banks import inventory, multiplier
from .jobs import open, run
from .series import curve, desk, elasticity, realtime, spread_at, tvpvar

__all__ = [
    "curve",
    "desk",
    "elasticity",
    "inventory",
    "multiplier",
    "open",
    "realtime",
    "run",
    "spread_at",
    "tvpvar",
]
