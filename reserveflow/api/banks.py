"""The models of banks' behaviour, as plain functions."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from ..data.tables.frames import as_frame, dated_frame
from ..engine.computer import outputs_here, run_here
from ..errors import error_context
from ..models.banking import panel
from ..models.banking.parameters import ParameterSettings
from ..models.banking.settings import BootstrapSettings
from ..models.banking.settings import ModelSettings as BankingSettings
from ..models.banking.simulate import SimulationSettings, simulate
from ..models.banking.tables import approximation_note
from ..models.counterfactual import experiment
from ..models.counterfactual.draws import choose_parameters
from ..models.counterfactual.equilibrium import SolverSettings
from ..models.counterfactual.settings import ScenarioSettings, UncertaintySettings
from ..models.multiplier import estimate as multiplier_model
from ..models.multiplier.estimate import CompareSettings
from ..schema import Settings, Whole
from ..workflows._jobs import check_job
from ..workflows.banking import plan_estimates
from ..workflows.counterfactual import plan_experiment
from ._calls import checked, labelled, opened, warned


def inventory(
    model: Mapping[str, Any] | None = None,
    *,
    sweep: Mapping[str, Any] | None = None,
    explain: Mapping[str, Any] | None = None,
    profiles: Mapping[str, Any] | None = None,
    seed: int = 1,
) -> xr.DataTree:
    """Find a bank's optimal band for excess reserves in this process, with no cluster or files.

    The arguments take the keys of an `inventory` job's tables of the same names, as in
    `inventory({"run_size": 0.2}, sweep={"model.run_rate": [0.5, 1, 2]})`.
    """
    tables = {"model": model, "sweep": sweep, "explain": explain, "profiles": profiles}
    job = {"kind": "inventory", "seed": seed} | {k: v for k, v in tables.items() if v is not None}
    study = check_job(job, {})
    return warned(study.assemble(outputs_here(study.tasks)))


class _Multiplier(Settings):
    compare: CompareSettings = CompareSettings()


def multiplier(frame: pd.DataFrame, *, compare: Mapping[str, Any] | None = None) -> xr.DataTree:
    """The money multiplier, its three ratios, and the attribution of its change.

    Args:
        frame: Indexed by date, with columns `deposits`, `currency`, `required` and `excess` in $bn,
            and optionally `m1`, `base`, `loan_rate`, `reserve_rate` and `stress`.
        compare: The keys of a `multiplier` job's [compare] table.
    """
    call = checked(_Multiplier, compare=compare)
    results = multiplier_model.estimate(multiplier_model.monthly(dated_frame(frame)), call.compare)
    return labelled(results, "multiplier", call, frame)


class _Banking(Settings):
    model: BankingSettings = BankingSettings()
    bootstrap: BootstrapSettings = BootstrapSettings()
    seed: Whole


def banking(
    markets: pd.DataFrame,
    banks: pd.DataFrame,
    counties: pd.DataFrame,
    *,
    firms: pd.DataFrame | None = None,
    model: Mapping[str, Any] | None = None,
    bootstrap: Mapping[str, Any] | None = None,
    seed: int = 1,
) -> xr.DataTree:
    """Estimate banks' demand and costs in this process, with no cluster or files.

    The frames have the columns of a `banking` job's tables, with rates in bp. `model` and
    `bootstrap` take the keys of its tables of the same names. H_SS is `model["reserve_cost"]`.
    """
    call = checked(_Banking, model=model, bootstrap=bootstrap, seed=seed)
    tables = {"markets": markets, "banks": banks, "counties": counties, "firms": firms}
    frames = {name: as_frame(table) for name, table in tables.items() if table is not None}
    prepared = panel.prepare(frames, call.model)
    plan = plan_estimates(prepared, call.bootstrap.replications, call.seed)
    results = run_here(plan)
    results.attrs["notes"] = prepared.notes + approximation_note(frames["markets"])
    return warned(labelled(results, "banking", call, *frames.values()))


class _Counterfactual(Settings):
    scenario: ScenarioSettings = ScenarioSettings()
    model: ParameterSettings = ParameterSettings()
    uncertainty: UncertaintySettings = UncertaintySettings()
    solver: SolverSettings = SolverSettings()
    seed: Whole


def counterfactual(
    markets: pd.DataFrame,
    banks: pd.DataFrame,
    *,
    scenario: Mapping[str, Any] | None = None,
    model: Mapping[str, Any] | None = None,
    estimates: xr.DataTree | None = None,
    uncertainty: Mapping[str, Any] | None = None,
    solver: Mapping[str, Any] | None = None,
    seed: int = 1,
) -> xr.DataTree:
    """Solve for the effect of a change in reserves in this process, with no cluster or files.

    The frames have the columns of a `counterfactual` job's tables, and the mappings take the keys
    of its tables of the same names. `estimates` is a `banking` result, in place of `model`.
    """
    tables = {"scenario": scenario, "model": model, "uncertainty": uncertainty, "solver": solver}
    call = checked(_Counterfactual, seed=seed, **tables)
    markets = as_frame(markets)
    banks = as_frame(banks)
    estimates = None if estimates is None else opened(estimates)
    with error_context(None if estimates is None else "estimates"):
        point, draws = choose_parameters(call.model, estimates, call.uncertainty.draws, call.seed)
    plan = plan_experiment(
        experiment.prepare(markets, banks, point, draws, call.scenario, call.solver, call.seed)
    )
    results = run_here(plan)
    results.attrs["notes"] = approximation_note(markets)
    return warned(labelled(results, "counterfactual", call, markets, banks, estimates))


def simulate_banks(**settings: Any) -> dict[str, pd.DataFrame]:
    """Simulated tables `markets`, `banks` and `counties`, in equilibrium at known parameters.

    The arguments are the keys of a `banking` job's [simulation] table, such as `banks=3600`.
    """
    tables = simulate(checked(SimulationSettings, **settings))
    for table in tables.values():
        table.attrs = {"simulated": True}
    return tables
