"""A checked counterfactual, as pieces of work: each year's equilibrium, and batches of draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...arrays import Floats
from ..banking.parameters import PRODUCTS, Parameters
from ..banking.tables import check_banks, check_markets, loan_outside, refuse
from ..sampling import stack
from .assumptions import USUAL_MATURITY, alternative_markets
from .condensed import condense
from .draws import QUICK_DRAWS
from .economy import Economy
from .equilibrium import Equilibrium, Farm, Shock, SolverSettings, here, solve
from .settings import ScenarioSettings

Output = dict[str, NDArray[Any]]
_ROWS_IN_A_BATCH = 4_000_000  # about two seconds of solving
_MOST_DRAWS_IN_A_BATCH = 200
_FEW_ROWS = 1000  # so few are solved about as quickly as a condensed economy


@dataclass(frozen=True)
class Year:
    """One year's economy and its shock. `securities` is NaN where holdings are not known.

    `treated` marks the banks whose funding cost rises, if the scenario has any.
    """

    economy: Economy
    shock: Shock
    securities: Floats
    solver: SolverSettings
    farm: Farm
    treated: NDArray[np.bool_] | None = None
    is_condensed: bool = False

    def condensed(self) -> "Year":
        """The same year with similar banks merged, unless it is small or some banks are treated.

        What treated banks lose depends on their local rivals, which a national market would hide.
        """
        if len(self.economy.rows) <= _FEW_ROWS or self.treated is not None:
            return self
        economy = condense(self.economy)
        return Year(
            economy=economy,
            shock=replace(self.shock, bank_costs=None),
            securities=np.full(len(economy.branches), np.nan),
            solver=self.solver.model_copy(update={"blocks": 1}),
            farm=here,
            is_condensed=True,
        )

    def totals(self, parameters: Parameters) -> tuple[Equilibrium, Output]:
        """An equilibrium and its aggregates, in $bn. Rates are weighted by observed quantities."""
        economy = self.economy
        found = solve(economy, parameters, self.shock, self.solver, self.farm)
        before = economy.by_product(economy.quantity)
        change = economy.by_product(found.quantity - economy.quantity)
        weighted_rates = economy.by_product(economy.quantity * found.rate_change)
        injection = found.securities.sum() if self.shock.injection is None else self.shock.injection
        negative_holdings = (self.securities + found.securities < 0).sum()
        totals = {
            "spread_change": np.array(found.spread),
            "injection": np.array(injection / 1e3),
            "quantity_change": np.where(before > 0, change / 1e3, np.nan),
            "rate_change": weighted_rates / np.where(before > 0, before, np.nan),
            "residual": np.abs(found.residuals).max(),
            "clearing_error": np.array((found.securities.sum() - injection) / 1e3),
            "iterations": np.array(found.iterations),
            "converged": np.array(found.converged),
            "negative_holdings": np.array(np.nan if self.is_condensed else negative_holdings),
        }
        if self.treated is not None:
            totals["group_change"] = self._group_change(found, self.treated)
        return found, totals

    def _group_change(self, found: Equilibrium, treated: NDArray[np.bool_]) -> Floats:
        """The change in each product and in securities, for treated banks and for the others."""
        economy = self.economy
        absent = np.bincount(economy.product, minlength=len(PRODUCTS)) == 0
        change = found.quantity - economy.quantity
        groups = []
        for members in (treated, ~treated):
            by_product = economy.by_product(change * members[economy.bank])
            by_product[absent] = np.nan
            groups.append([*by_product, found.securities[members].sum()])
        return np.array(groups) / 1e3


@dataclass(frozen=True)
class Solve:
    """One year at the point estimates, with the results of every row and bank."""

    year: Year
    parameters: Parameters
    equilibria = 1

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

    @property
    def equilibria(self) -> int:
        """How many it solves."""
        return len(self.draws)

    def __call__(self, *_: object) -> tuple[Output, Output]:
        """No state, and the aggregates of each draw."""
        totals = [self.year.totals(parameters)[1] for parameters in self.draws]
        return {}, stack(totals)


def _batches(years: Sequence[Year], draws: Sequence[Parameters]) -> list[SolveDraws]:
    """All the draws that have no flaw for one year, and then for the next."""
    sound = [draw for draw in draws if not draw.flaw()]
    batches = []
    for year in years:
        width = _ROWS_IN_A_BATCH // len(year.economy.rows)
        width = min(max(width, 1), _MOST_DRAWS_IN_A_BATCH)
        batches += [SolveDraws(year, sound[i : i + width]) for i in range(0, len(sound), width)]
    return batches


@dataclass(frozen=True)
class Experiment:
    """The checked tables, each year, and the parameters. Draws with a flaw are not solved.

    `alternatives` has the same years under other assumptions about approximated lending. Their
    draws are solved on condensed economies, and so are all the draws of a `quick` experiment.
    """

    markets: pd.DataFrame
    banks: pd.DataFrame
    years: dict[int, Year]
    parameters: Parameters
    draws: Sequence[Parameters]
    alternatives: dict[str, list[Year]]
    quick: bool

    @cached_property
    def work(self) -> dict[tuple[str, str], Sequence[Solve | SolveDraws]]:
        """The pieces of work, by what they solve and by the name of any alternative."""
        years = list(self.years.values())
        point = [self.parameters]
        work: dict[tuple[str, str], Sequence[Solve | SolveDraws]] = {}
        work["point", ""] = [Solve(year, self.parameters) for year in years]
        for name, other_years in self.alternatives.items():
            work["point", name] = _batches(other_years, point)
            if self.draws and "treated" not in self.banks:
                condensed = [year.condensed() for year in other_years]
                work["draws", name] = _batches(condensed, self.draws[:QUICK_DRAWS])
        if self.quick and self.draws:
            years = [year.condensed() for year in years]
        if any(year.is_condensed for year in years):
            work["condensed point", ""] = _batches(years, point)
        work["draws", ""] = _batches(years, self.draws)
        return work

    @property
    def steps(self) -> list[Solve | SolveDraws]:
        """All the pieces of work, in order."""
        return [step for steps in self.work.values() for step in steps]

    @property
    def seconds(self) -> float:
        """About how long the work takes on one core."""
        return sum(
            step.equilibria * (1e-3 + 3e-7 * len(step.year.economy.rows)) for step in self.steps
        )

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
    quick: bool = False,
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
        securities = optional["securities"].to_numpy()
        treated = optional["treated"].to_numpy() == 1 if "treated" in banks else None
        prepared[year] = Year(economy, shock, securities, solver, farm, treated)

    alternatives = {}
    for name, other_markets in alternative_markets(markets, maturity).items():
        alternatives[name] = [
            replace(usual, economy=Economy.build(other_markets, banks, year, parameters.systems))
            for year, usual in prepared.items()
        ]
    return Experiment(markets, banks, prepared, parameters, draws, alternatives, quick)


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
