"""Simulated panels of banks, in equilibrium at known parameters.

Disasters raise the demand for lending where they strike, which moves a bank's costs everywhere
through H. Counties' deposits drift. A bank's unobserved quality raises both its demand and its
costs, so rates are endogenous, and least squares is biased.
"""

from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ...arrays import Floats
from ...errors import NumericalError
from ...schema import Count, Whole
from ..counterfactual.economy import Economy
from ..counterfactual.equilibrium import Shock, SolverSettings, solve
from .instruments import local_damage
from .parameters import DEPOSITS_AND_LENDING, PRODUCTS, SECURITIES, Parameters, ParameterSettings
from .simulate_firms import simulate_firms
from .tables import MARKET, check_banks, check_markets

_RATES = {"deposits": 250.0, "mortgages": 450.0, "loans": 450.0}  # bp, at a marginal cost of zero
_SIZES = {"deposits": 50.0, "mortgages": 8.0, "loans": 14.0}  # $mn a branch
_MOST_ROWS = 5_000_000
_DISASTER = 0.06  # the elasticity of the demand for lending to 1 + damage in dollars
# The true coefficients of the two controls of demand.
PROVISION = -10.0
LOG_DAMAGE = 0.03


class SimulationSettings(ParameterSettings):
    """The simulated economy, and its true parameters. The paper has 3,600 banks."""

    banks: Annotated[Count, Field(ge=20, le=1_000_000)] = 600
    """The number of simulated banks. Each sets about 10.5 rates a year."""
    years: Annotated[Count, Field(le=100)] = 10
    """The number of years to simulate, starting in 2008."""
    firms: Whole = 0
    """The number of new firms in each loan market and year, for appendix C. They borrow again in
    later years."""
    seed: Whole = 0
    """The random seed of the simulated data, which is separate from the job's own seed."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        rows = 11 * self.banks * self.years
        if rows > _MOST_ROWS:
            raise ValueError(
                f"that is about {rows:,} rates, or {rows // 10**6} GB of memory, and the limit is "
                f"{_MOST_ROWS:,}. Simulate fewer banks or years"
            )
        loan_markets = _states(self.banks) * max(len(self.loans.segments), 1)
        loans = loan_markets * self.firms * self.years * (self.years + 1) // 2
        if loans > _MOST_ROWS:
            raise ValueError(
                f"those firms would take about {loans:,} loans, and the limit is {_MOST_ROWS:,}. "
                "Simulate fewer firms or years"
            )
        return self


def _states(banks: int) -> int:
    return max(min(banks // 30, 50), banks // 720, 2)


def _network(rng: np.random.Generator, banks: int) -> pd.DataFrame:
    """Each bank's counties, most of them in one state, and its branches in each."""
    states = _states(banks)
    counties = max(round(banks * 0.6 / states), 3)
    county_counts = np.minimum(np.ceil(rng.lognormal(1.02, 0.95, banks)), 300).astype(int)
    bank = np.repeat(np.arange(banks), county_counts)
    home, away = rng.integers(states, size=(2, banks))
    in_two_states = rng.random(banks) < 0.6
    is_away = in_two_states[bank] & (rng.random(len(bank)) < 0.5)
    state = np.where(is_away, away[bank], home[bank]) + 1
    county = 1000 * state + rng.integers(min(counties, 999), size=len(bank))
    network = pd.DataFrame({"bank": bank + 1, "state": state, "market": county}).drop_duplicates()
    return network.assign(branches=1.0 + rng.poisson(3, len(network)))


def _offers(network: pd.DataFrame, segments: list[str]) -> pd.DataFrame:
    """A row for each bank, product and market. The markets of loans are states."""
    parts = [network.assign(product=name, segment="") for name in ("deposits", "mortgages")]
    by_state = network.groupby(["bank", "state"], as_index=False)["branches"].sum()
    for segment in segments or [""]:
        parts.append(by_state.assign(product="loans", market=by_state["state"], segment=segment))
    return pd.concat(parts, ignore_index=True)


def _damage(rng: np.random.Generator, states: pd.Series) -> Floats:
    """A year's damage in counties of these states. Disasters strike most of a state at once."""
    state_struck = rng.random(states.max() + 1) < 0.5
    struck = state_struck[states] & (rng.random(len(states)) < 0.7)
    return np.where(struck, rng.lognormal(14, 1.5, len(states)), 0.0)


def simulate(settings: SimulationSettings) -> dict[str, pd.DataFrame]:
    """The tables `markets`, `banks`, `counties` and any `firms`, as a user would supply them."""
    rng = np.random.default_rng(settings.seed)
    truth = settings.parameters
    network = _network(rng, settings.banks)
    offers = _offers(network, list(settings.loans.segments))
    places = network[["market", "state"]].drop_duplicates().set_index("market")
    branches = network.groupby("bank", as_index=False)["branches"].sum()
    lasting_quality = rng.normal(0, 0.2, len(offers))
    bank_costs = rng.normal(0, 1.5, (3, len(branches)))
    drift = pd.Series(0.0, places.index)
    yearly: dict[str, list[pd.DataFrame]] = {"markets": [], "banks": [], "counties": []}
    for year in range(2008, 2008 + settings.years):
        counties = places.assign(year=year, damage=_damage(rng, places["state"]))
        drift = 0.5 * drift + rng.normal(0, 0.15, len(places))
        banks = check_banks(
            branches.assign(year=year, provision=rng.gamma(2, 0.002, len(branches)))
        )
        quality = lasting_quality + rng.normal(0, 0.2, len(offers))
        costs = 12 * quality + rng.normal(0, 2, len(offers))

        by_market = pd.concat([counties["damage"], counties.groupby("state")["damage"].sum()])
        damage = by_market[offers["market"]].to_numpy()
        shocks = np.where(
            offers["product"] == "deposits",
            drift.reindex(offers["market"]),
            _DISASTER * (np.log1p(damage) - 7),
        )
        markets = check_markets(offers.assign(year=year, quantity=1.0), banks)
        markets["damage"] = damage
        _set_demand(markets, banks, truth, shocks, quality)
        _set_equilibrium(markets, banks, truth, costs, bank_costs)
        yearly["markets"].append(markets)
        yearly["banks"].append(banks)
        yearly["counties"].append(counties.reset_index())

    tables = {name: pd.concat(parts, ignore_index=True) for name, parts in yearly.items()}
    columns = ["year", "product", "market", "bank", "quantity", "rate", "branches", "outside"]
    if settings.loans.segments:
        columns.append("segment")
    tables["markets"] = tables["markets"][columns]
    tables["banks"] = tables["banks"].drop(columns="bank_key")
    if settings.firms:
        tables["firms"] = simulate_firms(tables["markets"], settings.firms, rng)
    return tables


def _set_demand(
    markets: pd.DataFrame,
    banks: pd.DataFrame,
    truth: Parameters,
    shocks: Floats,
    quality: np.ndarray,
) -> None:
    """Set the quantities, and the outside options, that there would be if all rates were equal."""
    groups = markets.groupby(MARKET).ngroup()
    share = markets["branches"] / markets["branches"].groupby(groups).transform("sum")
    provision = banks["provision"].to_numpy()[markets["bank_row"]]
    log_damage = local_damage(markets["damage"], share).where(markets["product"] != "loans", 0.0)
    # Branches add to appeal as well, but that would be a quality that moves with the instrument.
    appeal = np.exp(quality + PROVISION * provision + LOG_DAMAGE * log_damage)
    total = appeal.groupby(groups).transform("sum")
    count = appeal.groupby(groups).transform("size")
    size = markets["product"].map(_SIZES) * markets["branches"] / share * np.exp(shocks)
    beta = truth.outside_elasticity[pd.Index(truth.systems).get_indexer(markets["system"])]
    logit = np.isnan(beta)
    markets["quantity"] = size * appeal / count * np.where(logit, 1, (total / count) ** (beta - 1))
    markets["outside"] = (0.6 * size).where(logit, 0.0)


def _by_slot(economy: Economy, quantity: Floats) -> Floats:
    """Each bank's deposits and its lending, in the shape (2, banks)."""
    sums = np.bincount(economy.slots, quantity, minlength=2 * len(economy.branches))
    return sums.astype(float).reshape(2, -1)


def _set_equilibrium(
    markets: pd.DataFrame,
    banks: pd.DataFrame,
    truth: Parameters,
    costs: np.ndarray,
    bank_costs: np.ndarray,
) -> None:
    """Move to the rates at which all first-order conditions hold, and record the balance sheets.

    The solver takes its start as an equilibrium. So the shock that it is given is the amount by
    which each condition fails when all rates are equal.
    """
    economy = Economy.build(markets, banks, banks["year"].iloc[0], truth.systems)
    outside, a, theta = map(economy.by_row, economy.demand(truth))
    size = outside + economy.by_row(economy.by_market(economy.quantity))
    markup = 1 / (a * (1 - theta * economy.quantity / size))
    hessian = truth.hessian
    held = _by_slot(economy, economy.quantity)
    # Securities start where their marginal cost is zero.
    securities = -hessian[SECURITIES, DEPOSITS_AND_LENDING] @ held / hessian[SECURITIES, SECURITIES]
    marginal_costs = hessian @ np.vstack([held, securities]) / economy.branches
    marginal_costs += bank_costs[:, economy.bank_rows]
    marginal_costs -= marginal_costs.mean(axis=1, keepdims=True)
    shock = Shock(bank_costs=marginal_costs, row_costs=markup - 1 / a + costs[economy.rows])
    found = solve(economy, truth, shock, SolverSettings())
    if not found.converged:
        raise NumericalError("the simulated economy has no equilibrium that could be found.")

    row_order = np.argsort(economy.rows)
    sign = np.where(economy.product == PRODUCTS.index("deposits"), -1, 1)
    markets["rate"] = markets["product"].map(_RATES) + (found.rate_change + sign / a)[row_order]
    markets["quantity"] = found.quantity[row_order]
    not_lent = size - economy.by_row(economy.by_market(found.quantity))
    markets["outside"] = np.where(outside > 0, not_lent, np.nan)[row_order]

    bank_order = np.argsort(economy.bank_rows)
    deposits, lending = _by_slot(economy, found.quantity)
    securities += found.securities
    # The same is added for every branch, so that none holds less than $5mn.
    securities += economy.branches * max(5 - (securities / economy.branches).min(), 0)
    banks["deposits"] = deposits[bank_order]
    banks["lending"] = lending[bank_order]
    banks["securities"] = securities[bank_order]


def simulate_treasury(settings: SimulationSettings, branches: float) -> pd.DataFrame:
    """Daily changes, in which the Treasury's account has its true effect on the reserve spread."""
    rng = np.random.default_rng([settings.seed, 1])
    days = pd.bdate_range("2008", periods=min(250 * settings.years, 1770))
    names = ["treasury", "reverse_repos", "reserves"]
    changes = pd.DataFrame(rng.normal(0, 0.03, (len(days), 3)), index=days, columns=names)
    slope = -1e6 * settings.hessian[SECURITIES][SECURITIES] / branches
    noise = rng.normal(0, 0.1, len(days)) + np.where(days.is_month_end, 0.2, 0.0)
    return changes.assign(
        spread=slope * (changes["treasury"] + changes["reverse_repos"] / 2 - noise)
    )
