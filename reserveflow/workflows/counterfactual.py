"""Kind `counterfactual`: what a change in reserves does to banks' rates, lending and deposits."""

import itertools
from typing import Annotated, Self

import pandas as pd
from pydantic import Field, model_validator

from ..data.daily.folder import Folder
from ..data.us.bank_aggregates import SINCE, bank_aggregates
from ..data.us.bank_files import BankFiles, Tables
from ..data.us.bank_tables import Assumptions, build_tables
from ..data.us.treasury import december_spreads
from ..engine.farm import farm
from ..engine.plan import Job, Kind, Plan, Task
from ..engine.sources import StorePath, open_source
from ..errors import InputError, error_context
from ..memory import InputTable
from ..models.banking.parameters import ParameterSettings
from ..models.banking.simulate import SimulationSettings
from ..models.banking.tables import tidy
from ..models.counterfactual.draws import choose_parameters
from ..models.counterfactual.equilibrium import SolverSettings
from ..models.counterfactual.experiment import prepare
from ..models.counterfactual.results import assemble
from ..models.counterfactual.settings import ScenarioSettings, UncertaintySettings
from ..remembering import remembered
from ..report.counterfactual import REPORT
from ..schema import InputPath, Whole, listed
from ._bank_data import describe, simulated_tables

__all__ = ["KIND", "REPORT"]

_build_tables = remembered(build_tables)


class Data(BankFiles):
    """The quantities: two tables, a folder of public files, or a simulation."""

    markets: InputTable | None = Field(
        default=None, examples=["markets.csv"], json_schema_extra={"usual": True}
    )
    """A table of each bank's business in each market. Its columns are year, product (deposits,
    mortgages or loans), market, bank and quantity ($mn). Loans also need outside, the market's
    outside option in the same unit."""
    banks: InputTable | None = Field(
        default=None, examples=["banks.csv"], json_schema_extra={"usual": True}
    )
    """A table of banks, with the columns year, bank and branches. It may also have securities
    ($mn), and treated, which is 1 if the bank's funding cost rises and otherwise 0."""
    folder: InputPath | None = Field(default=None, examples=["data/banks"])
    """A folder of Summary of Deposits, Call Report and HMDA files as they are published, to use in
    place of the tables."""
    years: Annotated[tuple[Whole, ...], listed] = Field(default=(), examples=[[2018]])
    """The years to solve. By default, every year in the data is solved."""
    store: StorePath | None = Field(default=None, examples=["outputs/banking.zarr"])
    """The store of a banking job. Its estimates are used in place of the parameters under
    [model]."""
    aggregates: InputPath | None = Field(default=None, examples=["data"])
    """The folder of public US series, for a figure of reserves and banks' illiquid assets."""
    assume: Assumptions = Assumptions()

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if list(self.years) != sorted(set(self.years)):
            raise ValueError("years should be in ascending order, each once")
        sources = [self.markets or self.banks, self.folder, self.simulated]
        given = [source for source in sources if source]
        only_one_table = (self.markets is None) != (self.banks is None)
        if len(given) != 1 or only_one_table:
            raise ValueError("set markets and banks, or else folder, or else simulated = true")
        return self


class CounterfactualJob(Job):
    """The banking system's equilibrium after a change in reserves, year by year. Paths are relative
    to this file."""

    data: Data
    scenario: ScenarioSettings = ScenarioSettings()
    uncertainty: UncertaintySettings = UncertaintySettings()
    model: ParameterSettings = ParameterSettings()
    solver: SolverSettings = SolverSettings()
    simulation: SimulationSettings = SimulationSettings()


def _tables(job: CounterfactualJob) -> Tables:
    data = job.data
    if data.folder is not None:
        dialect = data.dialect()
        with_damage = False  # only estimation uses the storms
        built = _build_tables(data.folder, data.years, data.assume, dialect, with_damage)
        frames = {"markets": built.markets, "banks": built.banks}
        return Tables(frames, inputs=dict(built.digests), notes=list(built.notes))
    tables = simulated_tables(job.simulation) if data.simulated else Tables({})
    if data.markets is not None and data.banks is not None:
        tables.read("markets", data.markets, data, ["quantity", "outside", "approximate"])
        tables.read("banks", data.banks, data, ["branches", "securities", "treated"])
    absent = list(set(data.years) - set(tables.frames["markets"]["year"]))
    if absent:
        origin = data.markets or "the simulation"
        raise InputError(f"{origin}: there are no rows for {absent[0]}. Change data.years.")
    if data.years:
        for name, frame in tables.frames.items():
            rows = tidy(frame, name, [], [])
            tables.frames[name] = rows[rows["year"].isin(data.years)]
    return tables


def plan(job: CounterfactualJob, alternatives: bool = True) -> Plan:
    """One task for each year, and one for each batch of its draws.

    With `alternatives`, approximated lending is also solved under other assumptions.
    """
    source = None if job.data.store is None else open_source(job.data.store)
    banking = None if source is None else source.results
    wanted_draws = job.uncertainty.draws
    with error_context(job.data.store):
        parameters, draws = choose_parameters(job.model, banking, wanted_draws, job.seed)
    tables = _tables(job)
    experiment = prepare(
        markets=tables.frames["markets"],
        banks=tables.frames["banks"],
        parameters=parameters,
        draws=draws,
        scenario=job.scenario,
        solver=job.solver,
        seed=job.seed,
        farm=farm,
        maturity=job.data.assume.maturity if alternatives else None,
        quick=wanted_draws is None,
    )
    unknown = sum(int(pd.isna(year.securities).sum()) for year in experiment.years.values())
    if unknown:
        tables.notes.append(
            f"{unknown:,} rows of the banks have no securities, so their holdings cannot be "
            "checked."
        )
    observed = None
    aggregates = None
    folders = []
    if job.data.series is not None:
        folders.append(Folder(job.data.series, job.data))
        observed = december_spreads(folders[-1])
    if job.data.aggregates is not None:
        folders.append(Folder(job.data.aggregates, job.data, SINCE))
        aggregates = bank_aggregates(folders[-1])
    warnings = []
    for folder in folders:
        tables.inputs |= folder.digests
        tables.notes += folder.notes
        warnings += folder.warnings
    if source is not None:
        tables.inputs |= source.inputs
        if wanted_draws is not None and len(draws) < wanted_draws:
            tables.notes.append(f"The banking store has only {len(draws):,} resamples to draw.")
        if source.results.attrs["warnings"]:
            tables.notes.append(
                "The banking store has warnings of its own. See `reserveflow show`."
            )
    return Plan(
        tasks=[Task(step, [step.equilibria]) for step in experiment.steps],
        assemble=lambda outputs: assemble(
            experiment, itertools.chain.from_iterable(outputs), observed, aggregates
        ),
        size=experiment.size,
        unit="equilibria",
        seconds=experiment.seconds,
        inputs=tables.inputs,
        notes=describe(tables),
        warnings=warnings,
        simulated=job.data.simulated or (banking is not None and banking.attrs["simulated"]),
    )


KIND = Kind(CounterfactualJob, plan)
