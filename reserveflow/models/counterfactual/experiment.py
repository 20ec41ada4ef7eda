"""A checked counterfactual, as pieces of work: each year's equilibrium, and batches of draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..banking.parameters import PRODUCTS, Parameters
from ..banking.tables import check_banks, check_markets, loan_outside, refuse
from .assumptions import USUAL_MATURITY, alternative_markets
from .economy import Economy
from .equilibrium import Equilibrium, Farm, Shock, SolverSettings, here, solve
from .settings import ScenarioSettings

Output = dict[str, NDArray[Any]]
_ROWS_IN_A_BATCH = 4_000_000  # about two seconds of solving


@dataclass(frozen=True)
class Year:
    """One year's economy and its shock. `securities` is NaN where holdings are not known."""

    economy: Economy
    shock: Shock
    securities: NDArray[np.float64]
    solver: SolverSettings
    farm: Farm

    def totals(self, parameters: Parameters) -> tuple[Equilibrium, Output]:
        """An equilibrium and its aggregates, in $bn. Rates are weighted by observed quantities."""
        economy, count, firsts = self.economy, len(PRODUCTS), self.economy.starts[:-1]
        found = solve(economy, parameters, self.shock, self.solver, self.farm)
        before, change, rates = (
            np.bincount(economy.product[firsts], np.add.reduceat(values, firsts), count)
            for values in (
                economy.quantity,
                found.quantity - economy.quantity,
                economy.quantity * found.rate_change,
            )
        )
        injection = found.securities.sum() if self.shock.injection is None else self.shock.injection
        return found, {
            "spread_change": np.array(found.spread),
            "injection": np.array(injection / 1e3),
            "quantity_change": np.where(before > 0, change / 1e3, np.nan),
            "rate_change": rates / np.where(before > 0, before, np.nan),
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
        found = [self.year.totals(parameters)[1] for parameters in self.draws]
        return {}, {name: np.stack([one[name] for one in found]) for name in found[0]}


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
        others = [year for years in self.alternatives.values() for year in years]
        work = [SolveDraws(year, [self.parameters]) for year in others]
        for year in self.years.values():
            width = min(max(_ROWS_IN_A_BATCH // len(year.economy.rows), 1), 200)
            work += [SolveDraws(year, sound[i : i + width]) for i in range(0, len(sound), width)]
        return [*(Solve(year, self.parameters) for year in self.years.values()), *work]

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
    systems = markets["system"].unique()
    if any(":" in name for name in parameters.systems):
        problem = "these loans have no segment, but the parameters are by segment. Add that column"
        refuse(markets, markets["system"] == "loans", problem)
    parameters, *draws = (one.with_segments(systems) for one in (parameters, *draws))
    problem = (
        "there are no demand parameters for {system}. Estimate or set them, or remove the rows"
    )
    refuse(markets, ~markets["system"].isin(parameters.systems), problem)
    beta = parameters.outside_elasticity[
        pd.Index(parameters.systems).get_indexer(markets["system"])
    ]
    markets["outside"] = loan_outside(markets) if np.isnan(beta).any() else 0.0
    years = sorted(markets["year"].unique().tolist())
    key, values = scenario.by_year(years)
    if scenario.funding_cost is None:
        banks = banks.drop(columns="treated", errors="ignore")
    elif "treated" in banks:
        refuse(banks, ~banks["treated"].isin([0, 1]), "treated is {treated:g}. Write 1 or 0")
    else:
        names = np.sort(banks["bank_key"].unique())
        chosen = np.random.default_rng([seed, 2]).permutation(names)[
            : max(round(scenario.treated_share * len(names)), 1)
        ]
        banks["treated"] = banks["bank_key"].isin(chosen)
    prepared = {}
    for year, value in zip(years, values, strict=True):
        economy = Economy.build(markets, banks, year, parameters.systems)
        table = (
            banks.iloc[economy.bank_rows].reindex(columns=["securities", "treated"]).astype(float)
        )
        costs = np.outer([0, 1, 1], table["treated"].fillna(0) * (scenario.funding_cost or 0))
        shock = Shock(1e3 * value, 0.0, costs) if key == "injection" else Shock(None, value, costs)
        prepared[year] = Year(economy, shock, table["securities"].to_numpy(), solver, farm)
    alternatives = {
        name: [
            replace(one, economy=Economy.build(other, banks, year, parameters.systems))
            for year, one in prepared.items()
        ]
        for name, other in alternative_markets(markets, maturity).items()
    }
    return Experiment(markets, banks, prepared, parameters, draws, alternatives)
