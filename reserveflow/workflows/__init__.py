"""One module for each kind of job. Each defines `KIND` for the engine and `REPORT` for readers.

Other packages add kinds through `reserveflow.extend`.
"""

import importlib
from types import ModuleType

from ..errors import InputError

KINDS = {
    "monitor": "today's reading, its evidence and its history",
    "projection": "where reserves are heading, when they turn tight, and how much must be bought",
    "pressure": "where rates go if reserves go there",
    "forecast": "what a rate will do on each coming day, with its record",
    "elasticity": "the daily slope of the reserve demand curve",
    "realtime": "that slope as it would have been read at the time, with forecast scores",
    "curve": "the whole curve, and the threshold from ample to scarce",
    "outlook": "what a change in reserves would do, from the stores of other jobs",
    "desk": "how the trading desk reacts: a Tobit that may be dynamic and may drift",
    "inventory": "the excess reserves that a bank chooses to hold when runs are possible",
    "multiplier": "the money multiplier, and which ratio moved it",
    "banking": "banks' demand curves and balance-sheet costs",
    "counterfactual": "what a change in reserves does to rates, lending and deposits",
    "tvpvar": "a time-varying VAR with stochastic volatility, on any table",
}


def workflow(kind: object) -> ModuleType:
    """The module of a kind, imported only now because models are slow to import."""
    if isinstance(kind, str) and kind in KINDS:
        return importlib.import_module(f"{__name__}.{kind}")
    from importlib.metadata import entry_points

    from ..schema import suggestion

    added = {point.name: point for point in entry_points(group="reserveflow.kinds")}
    if isinstance(kind, str) and kind in added:
        return added[kind].load()
    names = [*KINDS, *added]
    if kind is None:
        raise InputError(f"the key kind is missing. Set it to one of: {', '.join(names)}.")
    raise InputError(f"there is no kind {kind!r}. {suggestion(str(kind), names)}")


def report_module(kind: object) -> ModuleType:
    """The module with a kind's `REPORT`. It imports no model, so a store shows at once."""
    if isinstance(kind, str) and kind in KINDS:
        return importlib.import_module(f"..report.{kind}", __name__)
    return workflow(kind)
