"""The models of banks' behaviour, as plain functions."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from .. import options
from ._calls import given, run_as_job, those_given
from .results import Results


def inventory(
    model: options.InventoryModel | None = None,
    *,
    sweep: Mapping[str, Any] | None = None,
    explain: options.InventoryExplain | None = None,
    profiles: options.InventoryProfiles | None = None,
    seed: int = 1,
) -> Results:
    """Find the band of excess reserves that a bank chooses when runs are possible.

    Args:
        model: The costs, the volatility of deposits, and the rate and size of runs.
        sweep: Values for some keys, as in a job's [sweep] table.
        explain: Levels of reserves to explain, each by one parameter.
        profiles: The value function, the stationary distribution and a simulated path.
        seed: That of the simulated path.

    Returns:
        The target, the band's upper end, mean reserves and their elasticities.

    Examples:
        >>> results = reserveflow.inventory({"run_size": 0.2}, sweep={"model.run_rate": [0.5, 2]})
        >>> results["summary/target"].dims
        ('run_rate',)
    """
    return run_as_job(
        "inventory", model=model, sweep=sweep, explain=explain, profiles=profiles, seed=seed
    )


def multiplier(frame: pd.DataFrame, *, compare: options.MultiplierCompare | None = None) -> Results:
    """The money multiplier, and which of its three ratios moved it.

    Args:
        frame: Indexed by date, with columns `deposits`, `currency`, `required` and `excess` in $bn,
            and optionally `m1`, `base`, `loan_rate`, `reserve_rate` and `stress`.
        compare: The two spans of dates between which the change is attributed.

    Returns:
        The multiplier and the ratios by month, and each ratio's part in the change.

    Examples:
        >>> months = pd.date_range("2007", "2010", freq="MS")
        >>> amounts = {"deposits": 600, "currency": 400, "required": 60, "excess": 40}
        >>> results = reserveflow.multiplier(pd.DataFrame(amounts, months))
        >>> round(float(results["summary/multiplier"][0]), 6)
        2.0
    """
    return run_as_job("multiplier", {"file": given(frame)}, compare=compare)


def banking(
    markets: pd.DataFrame,
    banks: pd.DataFrame,
    counties: pd.DataFrame,
    *,
    firms: pd.DataFrame | None = None,
    model: options.BankingModel | None = None,
    bootstrap: options.BankingBootstrap | None = None,
    seed: int = 1,
) -> Results:
    """Estimate the demand that banks face, and the costs of their balance sheets.

    Args:
        markets: Each bank's rate (bp) and quantity, by product, market and year.
        banks: Each bank's balance sheet, by year.
        counties: Each county's disasters and controls, by year.
        firms: The firms in each loan market.
        model: The controls, and the cost of reserves.
        bootstrap: The resamples behind the intervals.
        seed: The same seed gives the same numbers as the job does.

    Returns:
        The demand elasticities, and the Hessian of banks' costs.

    Examples:
        >>> tables = reserveflow.simulate_banks(banks=60, years=3)
        >>> results = reserveflow.banking(**tables, bootstrap={"replications": 0})
        >>> results.attrs["simulated"]
        True
    """
    data = those_given(markets=markets, banks=banks, counties=counties, firms=firms)
    return run_as_job("banking", data, model=model, bootstrap=bootstrap, seed=seed)


def counterfactual(
    markets: pd.DataFrame,
    banks: pd.DataFrame,
    *,
    scenario: options.CounterfactualScenario | None = None,
    model: options.CounterfactualModel | None = None,
    estimates: xr.DataTree | None = None,
    uncertainty: options.CounterfactualUncertainty | None = None,
    solver: options.CounterfactualSolver | None = None,
    seed: int = 1,
) -> Results:
    """Solve for what a change in reserves does to rates, lending and deposits.

    Args:
        markets: Each bank's quantity, by product, market and year.
        banks: Each bank's balance sheet, by year.
        scenario: The change in reserves, or in the cost of funding.
        model: The parameters. By default they are borrowed from the paper.
        estimates: A `banking` result, in place of `model`.
        uncertainty: Draws of the parameters, for intervals.
        solver: Its tolerance and limits.
        seed: The same seed gives the same numbers as the job does.

    Returns:
        The changes in rates and quantities, and the cents of lending that a dollar crowds out.

    Examples:
        >>> tables = reserveflow.simulate_banks(banks=60, years=1)
        >>> markets = tables["markets"]
        >>> banks = tables["banks"]
        >>> results = reserveflow.counterfactual(markets, banks, scenario={"injection": 10})
        >>> float(results["summary/crowding_out"]) > 0
        True
    """
    data = those_given(markets=markets, banks=banks)
    if estimates is not None:
        data["store"] = given(estimates, "estimates")
    return run_as_job(
        "counterfactual",
        data,
        scenario=scenario,
        model=model,
        uncertainty=uncertainty,
        solver=solver,
        seed=seed,
    )
