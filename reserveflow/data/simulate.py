"""A simulated market for reserves, with a known demand curve.

    reserves_t = programme_t + supply_t + 0.05 demand_t                           (% of assets)
    spread_t = -20 + 10 (arctan((5 - reserves_t) / 3) + pi / 2) + drift_t + demand_t    (bp)

The programme slowly adds reserves and drains them. Supply shocks persist, and so does a drift in
the curve's level. Demand shocks last a day, and the central bank partly meets them. A repo
rate lies on a curve that is twice as steep, and higher, with noise of its own.
"""

import numpy as np
import pandas as pd

from ..arrays import Floats
from .daily.market import read_market

SIMULATED_SIZE = 20_000.0  # billions


def _autoregression(persistence: float, shocks: Floats) -> Floats:
    values = shocks.copy()
    for day in range(1, len(values)):
        values[day] = persistence * values[day - 1] + shocks[day]
    return values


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
    panel = pd.DataFrame(columns, dates[:days])
    panel.attrs["simulated"] = True
    return panel


def simulate_repo(seed: int, days: int = 1600) -> pd.Series:
    """The spread of a repo rate in the same market, rounded to 1 bp."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2**32 + 1,)))
    reserves = simulate_market(seed, days)["reserves"]
    curve = 20 * (np.arctan((5 - reserves) / 3) + np.pi / 2)
    noise = _autoregression(0.7, rng.normal(0, 1.0, days))
    return np.round(-11 + curve + noise)
