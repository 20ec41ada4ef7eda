"""Simulated data with a known truth, to try the models on."""

from typing import Unpack

import pandas as pd

from .. import options
from ..data import simulate as markets
from ..models.banking.simulate import SimulationSettings, simulate
from ..schema import Count, Settings, Whole, validate


class _Market(Settings):
    seed: Whole
    days: Count


def simulate_market(seed: int = 1, days: int = 1600) -> pd.DataFrame:
    """A simulated market whose reserves double and fall back, on a known demand curve.

    Args:
        seed: The market of a job with `data.simulated = true` and this seed.
        days: Business days, from January 2001.

    Returns:
        The columns `reserves` (% of bank assets), `spread` and `repo` (bp, rounded to 1), and the
        `true_elasticity` of `spread`. Results from it are labelled as simulated.

    Examples:
        >>> reserveflow.simulate_market(days=100).shape
        (100, 4)
    """
    call = validate(_Market, {"seed": seed, "days": days})
    panel = markets.simulate_market(call.seed, call.days)
    panel.insert(2, "repo", markets.simulate_repo(call.seed, call.days))
    return panel


def simulate_banks(**settings: Unpack[options.BankingSimulation]) -> dict[str, pd.DataFrame]:
    """Simulated banks, in equilibrium at known parameters.

    Args:
        settings: The keys of a `banking` job's [simulation] table, such as `banks=3600`.

    Returns:
        The tables `markets`, `banks` and `counties`, and `firms` if that key is set. Results from
        them are labelled as simulated.

    Examples:
        >>> sorted(reserveflow.simulate_banks(banks=60, years=3))
        ['banks', 'counties', 'markets']
    """
    given = {name: value for name, value in settings.items() if value is not None}
    tables = simulate(validate(SimulationSettings, given))
    for table in tables.values():
        table.attrs = {"simulated": True}
    return tables
