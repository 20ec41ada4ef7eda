"""A checked counterfactual, as pieces of work: each year's equilibrium, and batches of draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...arrays import Floats
from ..banking.parameters import Parameters
from ..banking.tables import check_banks, check_markets, loan_outside, refuse
from ..sampling import stack
from .assumptions import USUAL_MATURITY, alternative_markets
from .economy import Economy
from .equilibrium import Equilibrium, Farm, Shock, SolverSettings, here, solve
from .settings import ScenarioSettings

Output = dict[str, NDArray[Any]]
_ROWS_IN_A_BATCH = 4_000_000  # about two seconds of solving
_MOST_DRAWS_IN_A_BATCH = 200


@dataclass(frozen=True)
class Year:
    """One year's economy and its shock. `securities` is NaN where holdings are not known."""

    economy: Economy
    shock: Shock
    securities: Floats
    solver: SolverSettings
    farm: Farm

    def totals(self, parameters: Parameters) -> tuple[Equilibrium, Output]:
        """An equilibrium and its aggregates, in $bn. Rates are weighted by observed quantities."""
        economy = self.economy
        found = solve(economy, parameters, self.shock, self.solver, self.farm)
        before = economy.by_product(economy.quantity)
        change = economy.by_product(found.quantity - economy.quantity)
        weighted_rates = economy.by_product(economy.quantity * found.rate_change)
        injection = found.securities.sum() if self.shock.injection is None else self.shock.injection
        return found, {
            "spread_change": np.array(found.spread),
            "injection": np.array(injection / 1e3),
            "quantity_change": np.where(before > 0, change / 1e3, np.nan),
            "rate_change": weighted_rates / np.where(before > 0, before, np.nan),
            "residual": np.abs(found.residuals).max(),
            "clearing_error": np.array((found.securities.sum() - injection) / 1e3),
            "iterations": np.array(found.iterations),
            "converged": np.array(found.converged),
            "negative_holdings": (self.securities + found.securities < 0).sum(),
        }


@dataclass(frozen=True)
class Solve:
    """One year at the point estimates, with the results of every row and bank."""

    year: Year
    parameters: Parameters

    def __call__(self, *_: object) -> tuple[Output, Output]:
        """No state, and the results in the economy's order."""
        found, totals = self.year.totals(self.parameters)
        rows = np.stack([found.rate_change, found.quantity, found.residuals])
        return {}, totals | {"rows": rows, "securities": found.securities}


@dataclass(frozen=True)
class SolveDraws:
    """One year at some draws of the parameters, with the aggregates only."""

    year: Year
    draws: Sequence[Parameters]

    def __call__(self, *_: object) -> tuple[Output, Output]:
        """No state, and the aggregates of each draw."""
        totals = [self.year.totals(parameters)[1] for parameters in self.draws]
        return {}, stack(totals)


@dataclass(frozen=True)
class Experiment:
    """The checked tables, each year, and the parameters. Draws with a flaw are not solved.

    `alternatives` has the same years under other assumptions about approximated lending.
    """

    markets: pd.DataFrame
    banks: pd.DataFrame
    years: dict[int, Year]
    parameters: Parameters
    draws: Sequence[Parameters]
    alternatives: dict[str, list[Year]]

    @property
    def work(self) -> list[Solve | SolveDraws]:
        """Each year, then each alternative's years, then each year's draws in order."""
        sound = [draw for draw in self.draws if not draw.flaw()]
        work: list[Solve | SolveDraws] = []
        work += [Solve(year, self.parameters) for year in self.years.values()]
        for years in self.alternatives.values():
            work += [SolveDraws(year, [self.parameters]) for year in years]
        for year in self.years.values():
            width = _ROWS_IN_A_BATCH // len(year.economy.rows)
            width = min(max(width, 1), _MOST_DRAWS_IN_A_BATCH)
            work += [SolveDraws(year, sound[i : i + width]) for i in range(0, len(sound), width)]
        return work

    @property
    def seconds(self) -> float:
        """About how long the work takes on one core."""
        solves = 1 + len(self.alternatives) + len(self.draws)
        return solves * (1e-3 * len(self.years) + 3e-7 * len(self.markets))

    @property
    def size(self) -> int:
        """About how many bytes the results take."""
        return 8 * (
            14 * len(self.markets) + 9 * len(self.banks) + 16 * len(self.draws) * len(self.years)
        )


def prepare(
    markets: pd.DataFrame,
    banks: pd.DataFrame,
    parameters: Parameters,
    draws: Sequence[Parameters],
    scenario: ScenarioSettings,
    solver: SolverSettings,
    seed: int,
    farm: Farm = here,
    maturity: float | None = USUAL_MATURITY,
) -> Experiment:
    """Check the tables against each other, the parameters and the scenario.

    `maturity` is the one behind any approximated lending. With None, no alternatives are solved.
    """
    banks = check_banks(banks)
    markets = check_markets(markets, banks)
    if parameters.by_segment:
        problem = "these loans have no segment, but the parameters are by segment. Add that column"
        refuse(markets, markets["system"] == "loans", problem)
    systems = markets["system"].unique()
    parameters = parameters.with_segments(systems)
    draws = [draw.with_segments(systems) for draw in draws]
    problem = (
        "there are no demand parameters for {system}. Estimate or set them, or remove the rows"
    )
    refuse(markets, ~markets["system"].isin(parameters.systems), problem)
    system = pd.Index(parameters.systems).get_indexer(markets["system"])
    any_logit = np.isnan(parameters.outside_elasticity[system]).any()
    markets["outside"] = loan_outside(markets) if any_logit else 0.0
    years = sorted(markets["year"].unique().tolist())
    key, values = scenario.by_year(years)
    banks = _with_treatment(banks, scenario, seed)

    prepared = {}
    for year, value in zip(years, values, strict=True):
        economy = Economy.build(markets, banks, year, parameters.systems)
        own_banks = banks.iloc[economy.bank_rows]
        optional = own_banks.reindex(columns=["securities", "treated"]).astype(float)
        funding_cost = optional["treated"].fillna(0) * (scenario.funding_cost or 0)
        costs = np.outer([0, 1, 1], funding_cost)  # on lending and securities, but not deposits
        if key == "injection":
            shock = Shock(injection=1e3 * value, bank_costs=costs)
        else:
            shock = Shock(spread=value, bank_costs=costs)
        prepared[year] = Year(economy, shock, optional["securities"].to_numpy(), solver, farm)

    alternatives = {}
    for name, other_markets in alternative_markets(markets, maturity).items():
        alternatives[name] = [
            replace(usual, economy=Economy.build(other_markets, banks, year, parameters.systems))
            for year, usual in prepared.items()
        ]
    return Experiment(markets, banks, prepared, parameters, draws, alternatives)


def _with_treatment(banks: pd.DataFrame, scenario: ScenarioSettings, seed: int) -> pd.DataFrame:
    """The banks, with a column `treated` if and only if a funding cost is set."""
    if scenario.funding_cost is None:
        return banks.drop(columns="treated", errors="ignore")
    if "treated" in banks:
        refuse(banks, ~banks["treated"].isin([0, 1]), "treated is {treated:g}. Write 1 or 0")
        return banks
    names = np.sort(banks["bank_key"].unique())
    count = max(round(scenario.treated_share * len(names)), 1)
    chosen = np.random.default_rng([seed, 2]).permutation(names)[:count]
    return banks.assign(treated=banks["bank_key"].isin(chosen))
