"""A simulated market for reserves, with a known demand curve.

    reserves_t = programme_t + supply_t + 0.05 demand_t                           (% of assets)
    spread_t = -20 + 10 (arctan((5 - reserves_t) / 3) + pi / 2) + drift_t + demand_t    (bp)

The programme slowly adds reserves and drains them. Supply shocks persist, and so does a drift in
the curve's level. Demand shocks last a day, and the central bank partly meets them.
"""

import itertools

import numpy as np
import pandas as pd

from ..kernels.jit import Floats
from .market import read_market


def _autoregression(persistence: float, shocks: Floats) -> Floats:
    return np.array(list(itertools.accumulate(shocks, lambda last, new: persistence * last + new)))


def simulate_market(seed: int, days: int = 1600) -> pd.DataFrame:
    """Columns reserves, spread (rounded to 1 bp) and true_elasticity, on made-up dates."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2**32,)))
    start = pd.Timestamp("2001-01-01")
    calendar = read_market().calendar
    dates = calendar.business_days(start, start + pd.Timedelta(days=2 * days + 10))
    dates = calendar.without_month_ends(dates)
    phase = np.linspace(0, 1, days)
    programme = np.interp(phase, [0, 0.2, 0.45, 0.65, 0.9, 1], [9, 9, 18, 18, 9.5, 9.5])
    supply = _autoregression(0.92, rng.normal(0, 0.2, days))
    drift = _autoregression(0.85, rng.normal(0, 0.9, days))
    demand = rng.normal(0, 0.4, days)
    reserves = programme + supply + 0.05 * demand
    distance = (5 - reserves) / 3
    columns = {
        "reserves": reserves,
        "spread": np.round(-20 + 10 * (np.arctan(distance) + np.pi / 2) + drift + demand),
        "true_elasticity": -10 / 3 / (1 + distance**2),
    }
    return pd.DataFrame(columns, dates[:days])
