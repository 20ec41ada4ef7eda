"""Simulated panels of banks, in equilibrium at known parameters.

Disasters raise the demand for lending where they strike, which moves a bank's costs everywhere
through H. Counties' deposits drift. A bank's unobserved quality raises both its demand and its
costs, so rates are endogenous, and least squares is biased.
"""

from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ...errors import NumericalError
from ...schema import Count, Whole
from ..counterfactual.economy import Economy
from ..counterfactual.equilibrium import Shock, SolverSettings, solve
from .instruments import local_damage
from .parameters import Parameters, ParameterSettings
from .tables import MARKET, check_banks, check_markets

_RATES = {"deposits": 250.0, "mortgages": 450.0, "loans": 450.0}  # bp, at a marginal cost of zero
_SIZES = {"deposits": 50.0, "mortgages": 8.0, "loans": 14.0}  # $mn a branch
_MOST_ROWS = 5_000_000
_DISASTER = 0.06  # the elasticity of the demand for lending to 1 + damage in dollars
PROVISION, LOG_DAMAGE = -10.0, 0.03  # the true coefficients of the two controls of demand


class SimulationSettings(ParameterSettings):
    """The simulated economy, and its true parameters. The paper has 3,600 banks."""

    banks: Annotated[Count, Field(ge=20, le=1_000_000)] = 600
    """Each has about 10.5 rates a year."""
    years: Annotated[Count, Field(le=100)] = 10
    """Years, from 2008."""
    seed: Whole = 0
    """The seed of the data, which is apart from the job's."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if (rows := 11 * self.banks * self.years) > _MOST_ROWS:
            raise ValueError(
                f"that is about {rows:,} rates, or {rows // 10**6} GB of memory, and the limit is "
                f"{_MOST_ROWS:,}. Simulate fewer banks or years"
            )
        return self


def _network(rng: np.random.Generator, banks: int) -> pd.DataFrame:
    """Each bank's counties, most of them in one state, and its branches in each."""
    states = max(min(banks // 30, 50), banks // 720, 2)
    counties = max(round(banks * 0.6 / states), 3)
    reach = np.minimum(np.ceil(rng.lognormal(1.02, 0.95, banks)), 300).astype(int)
    bank = np.repeat(np.arange(banks), reach)
    home, away = rng.integers(states, size=(2, banks))
    moved = (rng.random(banks) < 0.6)[bank] & (rng.random(len(bank)) < 0.5)
    state = np.where(moved, away[bank], home[bank]) + 1
    county = 1000 * state + rng.integers(min(counties, 999), size=len(bank))
    network = pd.DataFrame({"bank": bank + 1, "state": state, "market": county}).drop_duplicates()
    return network.assign(branches=1.0 + rng.poisson(3, len(network)))


def simulate(settings: SimulationSettings) -> dict[str, pd.DataFrame]:
    """The tables `markets`, `banks` and `counties`, as a user would supply them."""
    rng, truth = np.random.default_rng(settings.seed), settings.parameters
    network = _network(rng, settings.banks)
    by_state = network.groupby(["bank", "state"], as_index=False)["branches"].sum()
    lending = [
        by_state.assign(product="loans", market=by_state["state"], segment=segment)
        for segment in settings.loans.segments or [""]
    ]
    rows = pd.concat(
        [network.assign(product=name, segment="") for name in ("deposits", "mortgages")] + lending,
        ignore_index=True,
    )
    places = network[["market", "state"]].drop_duplicates().set_index("market")
    firms = network.groupby("bank", as_index=False)["branches"].sum()
    lasting, bank_costs = rng.normal(0, 0.2, len(rows)), rng.normal(0, 1.5, (3, len(firms)))
    drift, tables = pd.Series(0.0, places.index), []
    for year in range(2008, 2008 + settings.years):
        struck = (rng.random(places["state"].max() + 1) < 0.5)[places["state"]]
        struck &= rng.random(len(places)) < 0.7
        counties = places.assign(year=year, damage=struck * rng.lognormal(14, 1.5, len(places)))
        drift = 0.5 * drift + rng.normal(0, 0.15, len(places))
        banks = check_banks(firms.assign(year=year, provision=rng.gamma(2, 0.002, len(firms))))
        damage = pd.concat([counties["damage"], counties.groupby("state")["damage"].sum()])
        deposits = rows["product"] == "deposits"
        growth = np.where(deposits, drift.reindex(rows["market"]), 0.0)
        shocks = growth + ~deposits * _DISASTER * (np.log1p(damage[rows["market"]]).to_numpy() - 7)
        markets = check_markets(rows.assign(year=year, quantity=1.0), banks)
        markets["damage"] = damage[rows["market"]].to_numpy()
        quality = lasting + rng.normal(0, 0.2, len(rows))
        costs = 12 * quality + rng.normal(0, 2, len(rows))
        _demand(markets, banks, truth, shocks, quality)
        _equilibrium(markets, banks, truth, costs, bank_costs)
        tables.append((markets, banks, counties.reset_index()))
    markets, banks, counties = (
        pd.concat(parts, ignore_index=True) for parts in zip(*tables, strict=True)
    )
    kept = ["year", "product", "market", "bank", "quantity", "rate", "branches", "outside"]
    return {
        "markets": markets[kept + ["segment"] * bool(settings.loans.segments)],
        "banks": banks.drop(columns="bank_key"),
        "counties": counties,
    }


def _demand(
    markets: pd.DataFrame,
    banks: pd.DataFrame,
    truth: Parameters,
    shocks: pd.Series,
    quality: np.ndarray,
) -> None:
    """Set the quantities, and the outside options, that there would be if all rates were equal."""
    groups = markets.groupby(MARKET).ngroup()
    share = markets["branches"] / markets["branches"].groupby(groups).transform("sum")
    provision = banks["provision"].to_numpy()[markets["bank_row"]]
    harm = local_damage(markets["damage"], share) * (markets["product"] != "loans")
    appeal = np.exp(quality + PROVISION * provision + LOG_DAMAGE * harm)
    # Branches add to appeal as well, but that would be a quality that moves with the instrument.
    total, count = (appeal.groupby(groups).transform(how) for how in ("sum", "size"))
    size = markets["product"].map(_SIZES) * markets["branches"] / share * np.exp(shocks)
    beta = truth.outside_elasticity[pd.Index(truth.systems).get_indexer(markets["system"])]
    logit = np.isnan(beta)
    markets["quantity"] = size * appeal / count * np.where(logit, 1, (total / count) ** (beta - 1))
    markets["outside"] = (0.6 * size).where(logit, 0.0)


def _equilibrium(
    markets: pd.DataFrame,
    banks: pd.DataFrame,
    truth: Parameters,
    costs: np.ndarray,
    bank_costs: np.ndarray,
) -> None:
    """Move to the rates at which all first-order conditions hold, and record the balance sheets."""
    economy = Economy.build(markets, banks, banks["year"].iloc[0], truth.systems)
    (block,), h = economy.blocks(truth, 1), truth.hessian
    outside, a, theta = map(economy.by_row, block.markets.T)
    size = outside + economy.by_row(np.add.reduceat(economy.quantity, economy.starts[:-1]))
    markup = 1 / (a * (1 - theta * economy.quantity / size))
    held = np.bincount(economy.slots, economy.quantity, 2 * len(banks)).reshape(2, -1)
    start = np.vstack([held, -h[2, :2] @ held / h[2, 2]])  # securities at a spread of zero
    levels = h @ start / economy.branches + bank_costs[:, economy.bank_rows]
    levels -= levels.mean(axis=1, keepdims=True)
    shock = Shock(bank_costs=levels, row_costs=markup - 1 / a + costs[economy.rows])
    found = solve(economy, truth, shock, SolverSettings())
    if not found.converged:
        raise NumericalError("the simulated economy has no equilibrium that could be found.")
    back, sign = np.argsort(economy.rows), np.where(economy.product == 0, -1, 1)
    markets["rate"] = markets["product"].map(_RATES) + (found.rate_change + sign / a)[back]
    markets["quantity"] = found.quantity[back]
    left = size - economy.by_row(np.add.reduceat(found.quantity, economy.starts[:-1]))
    markets["outside"] = np.where(outside > 0, left, np.nan)[back]
    held = np.bincount(economy.slots, found.quantity, 2 * len(banks)).reshape(2, -1)
    securities = start[2] + found.securities
    securities += economy.branches * max(5 - (securities / economy.branches).min(), 0)
    order = np.argsort(economy.bank_rows)
    banks["deposits"], banks["lending"], banks["securities"] = *held[:, order], securities[order]


def simulate_treasury(settings: SimulationSettings, branches: float) -> pd.DataFrame:
    """Daily changes for regression (28), in which the Treasury's account has its true effect."""
    rng = np.random.default_rng([settings.seed, 1])
    days = pd.bdate_range("2008", periods=min(250 * settings.years, 1770))
    names = ["treasury", "reverse_repos", "reserves"]
    changes = pd.DataFrame(rng.normal(0, 0.03, (len(days), 3)), days, names)
    slope = -1e6 * settings.hessian[2][2] / branches
    noise = rng.normal(0, 0.1, len(days)) + 0.2 * days.is_month_end
    return changes.assign(
        spread=slope * (changes["treasury"] + changes["reverse_repos"] / 2 - noise)
    )
