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
from .daily.announcements import Announcements, CashBalance, Pace
from .daily.market import read_market

SIMULATED_SIZE = 20_000.0  # billions
_DAYS = 1600
# The programme's turning points: how far through the sample, and reserves there in % of assets.
_PHASES = (0, 0.2, 0.45, 0.65, 0.9, 1)
_PROGRAMME = (9, 9, 18, 18, 9.5, 9.5)


def _autoregression(persistence: float, shocks: Floats) -> Floats:
    values = shocks.copy()
    for day in range(1, len(values)):
        values[day] = persistence * values[day - 1] + shocks[day]
    return values


def _dates(days: int) -> pd.DatetimeIndex:
    start = pd.Timestamp("2001-01-01")
    calendar = read_market().calendar
    dates = calendar.business_days(start, start + pd.Timedelta(days=2 * days + 10))
    return calendar.without_month_ends(dates)[:days]


def simulate_market(seed: int, days: int = _DAYS) -> pd.DataFrame:
    """Columns reserves, spread (rounded to 1 bp) and true_elasticity, on made-up dates."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2**32,)))
    phase = np.linspace(0, 1, days)
    programme = np.interp(phase, _PHASES, _PROGRAMME)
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
    panel = pd.DataFrame(columns, _dates(days))
    panel.attrs["simulated"] = True
    return panel


def simulate_repo(seed: int, days: int = _DAYS) -> pd.Series:
    """The spread of a repo rate in the same market, rounded to 1 bp."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2**32 + 1,)))
    reserves = simulate_market(seed, days)["reserves"]
    curve = 20 * (np.arctan((5 - reserves) / 3) + np.pi / 2)
    noise = _autoregression(0.7, rng.normal(0, 1.0, days))
    return np.round(-11 + curve + noise)


def with_month_ends(rows: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Some simulated rows, with the three days around each month's end that they leave out.

    Those days lie on a line between their neighbours, and then the spread jumps. It jumps more at
    a quarter's end, and more when reserves are low. Half of the jump is left on the next day.
    """
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2**32 + 2,)))
    days = read_market().calendar.business_days(rows.index[0], rows.index[-1])
    filled = rows.reindex(days).interpolate()
    is_last = np.append(days.month[1:] != days.month[:-1], False)
    usual_jump = np.where(days.month % 3 == 0, 8.0, 3.0) * (10 / filled["reserves"]) ** 2
    jumps = is_last * usual_jump * rng.lognormal(0, 0.3, len(days))
    filled["spread"] = np.round(filled["spread"] + jumps + jumps.shift(fill_value=0) / 2)
    return filled


def simulate_balance_sheet(reserves: pd.Series, size: float) -> tuple[pd.DataFrame, Announcements]:
    """Items in billions that account for the simulated reserves (% of `size`), and announcements.

    Securities pay for the programme and for the growth of currency. Each change in their pace is
    announced two months ahead. The government's account makes most of the supply shocks.
    """
    dates = _dates(_DAYS)
    turns = dates[[round(phase * (_DAYS - 1)) for phase in _PHASES]]
    months = (pd.DatetimeIndex(reserves.index) - dates[0]).days.to_numpy() / (365.25 / 12)
    turn_months = (turns - dates[0]).days.to_numpy() / (365.25 / 12)
    programme = np.interp(months, turn_months, _PROGRAMME)
    currency_growth = 0.025  # points of the size, in a month
    usual_balance = 3.0
    shares = {
        "securities": programme + 9 + currency_growth * months,
        "currency": 6 + currency_growth * months,
        "government": usual_balance - 0.9 * (reserves - programme),
    }
    paces = (np.diff(_PROGRAMME) / np.diff(turn_months) + currency_growth) * size / 100
    quarters = pd.date_range(dates[0], dates[-1], freq="QS")
    announcements = Announcements(
        securities=tuple(
            Pace(announced=start - pd.Timedelta(days=61), start=start, purchases=pace)
            for start, pace in zip(turns[:-1], paces, strict=True)
        ),
        government=tuple(
            CashBalance(announced=day, balances=(usual_balance * size / 100,) * 2)
            for day in quarters
        ),
    )
    return pd.DataFrame(shares, reserves.index) * size / 100, announcements
