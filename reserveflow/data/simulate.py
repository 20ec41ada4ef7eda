"""A simulated market for reserves, with a known demand curve.

    reserves_t = programme_t + supply_t + 0.05 demand_t        (% of bank assets)
    spread_t = -16 + 6 (arctan((7 - reserves_t) / 3) + pi / 2) + demand_t       (bp)

The programme slowly adds reserves and drains them. Supply shocks persist. Demand shocks die within
days, and the central bank partly meets them, which would bias a plain regression.
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from .calendar import business_days, without_month_ends


def simulate_market(seed: int, days: int = 1600) -> pd.DataFrame:
    """Columns reserves, spread (rounded to 1 bp) and true_elasticity, on made-up dates."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2**32,)))
    start = pd.Timestamp("2001-01-01")
    dates = without_month_ends(business_days(start, start + pd.Timedelta(days=2 * days + 10)))
    phase = np.linspace(0, 1, days)
    programme = np.interp(phase, [0, 0.2, 0.45, 0.65, 0.9, 1], [9, 9, 18, 18, 9.5, 9.5])
    supply = lfilter([0.25], [1, -0.96], rng.normal(size=days))
    demand = lfilter([0.6], [1, -0.3], rng.normal(size=days))
    reserves = programme + supply + 0.05 * demand
    distance = (7 - reserves) / 3
    columns = {
        "reserves": reserves,
        "spread": np.round(-16 + 6 * (np.arctan(distance) + np.pi / 2) + demand),
        "true_elasticity": -2 / (1 + distance**2),
    }
    return pd.DataFrame(columns, dates[:days])
