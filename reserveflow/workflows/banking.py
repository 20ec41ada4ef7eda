"""Kind `banking`: demand and costs of banks, estimated from tables of banks and markets."""

from collections.abc import Iterable, Sequence
from typing import Literal, Self

import xarray as xr
from pydantic import Field, model_validator

from ..arrays import Arrays
from ..data.daily.folder import Folder
from ..data.us.bank_files import BankFiles, Tables
from ..data.us.treasury import treasury_changes
from ..engine.plan import Job, Kind, Plan, Task
from ..errors import InputError
from ..memory import InputTable
from ..models.banking.estimate import PointEstimates, resamples
from ..models.banking.panel import prepare
from ..models.banking.parameters import ITEMS
from ..models.banking.regressions import require_pyfixest
from ..models.banking.results import assemble
from ..models.banking.settings import BootstrapSettings, ModelSettings
from ..models.banking.simulate import SimulationSettings, simulate_treasury
from ..models.banking.tables import tidy
from ..report.banking import REPORT
from ._bank_data import describe, simulated_tables

__all__ = ["KIND", "REPORT"]

_IN_BP = {"bp": 1, "percent": 100, "fraction": 10_000}


class Data(BankFiles):
    """The tables of data. `reserveflow tables` builds the first three from public files, but you
    must add the rates."""

    markets: InputTable | None = Field(
        default=None, examples=["markets.csv"], json_schema_extra={"usual": True}
    )
    """A table of each bank's business in each market. Its columns are year, product (deposits,
    mortgages or loans), market, bank, quantity ($mn) and rate. Deposits also need branches. Loans
    need outside, the market's outside option ($mn), and may have a segment."""
    banks: InputTable | None = Field(
        default=None, examples=["banks.csv"], json_schema_extra={"usual": True}
    )
    """A table of banks' balance sheets. Its columns are year, bank, branches, deposits, lending and
    securities, with amounts in $mn. It may also have the ratios provision and insured."""
    counties: InputTable | None = Field(
        default=None, examples=["counties.csv"], json_schema_extra={"usual": True}
    )
    """A table of disaster damage, with the columns year, market and damage (in dollars). Unless the
    market is a FIPS code, it also needs the column state, which names the county's loan market."""
    firms: InputTable | None = Field(default=None, examples=["firms.csv"])
    """A table of loans to firms, with the columns year, firm, market, bank and quantity. It is used
    for the outside option of loans, and for lending relationships (appendix C)."""
    rate_unit: Literal["bp", "percent", "fraction"] = "bp"
    """The unit in which the markets' table gives its rates."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = [path is not None for path in (self.markets, self.banks, self.counties)]
        valid = not any(given) if self.simulated else all(given)
        if not valid:
            raise ValueError("set markets, banks and counties, or else simulated = true")
        return self


class BankingJob(Job):
    """Demand for deposits, mortgages and loans, and the cost of a bank's balance sheet. Paths are
    relative to this file."""

    data: Data
    model: ModelSettings = ModelSettings()
    bootstrap: BootstrapSettings = BootstrapSettings()
    simulation: SimulationSettings = SimulationSettings()


def _tables(job: BankingJob) -> tuple[Tables, list[str]]:
    data = job.data
    controls = job.model.controls.columns
    if data.simulated and job.simulation.loans.outside_elasticity is not None:
        raise InputError(
            "loans are estimated as a logit. Remove simulation.loans.outside_elasticity."
        )
    tables = simulated_tables(job.simulation) if data.simulated else Tables({})
    numeric_columns = {
        "markets": [
            "quantity",
            "rate",
            "branches",
            "outside",
            "instrument",
            "approximate",
            *controls,
        ],
        "banks": ["branches", *ITEMS, "insured", "disasters", "bartik", *controls],
        "counties": ["damage", *controls],
        "firms": ["quantity"],
    }
    for name, columns in numeric_columns.items():
        path = getattr(data, name)
        if path is not None:
            tables.read(name, path, data, columns)
    markets = tables.frames["markets"]
    banks = tables.frames["banks"]
    if "rate" in markets and not data.simulated:
        markets["rate"] *= _IN_BP[data.rate_unit]
    warnings = []
    if data.series is not None:
        folder = Folder(data.series, data)
        years = tidy(markets, "markets", [], [])["year"]
        tables.frames["treasury"] = treasury_changes(folder, int(years.min()), int(years.max()))
        tables.inputs |= folder.digests
        tables.notes += folder.notes
        warnings = folder.warnings
    elif data.simulated:
        branches = banks["branches"].sum() / job.simulation.years
        tables.frames["treasury"] = simulate_treasury(job.simulation, branches)
    return tables, warnings


def plan(job: BankingJob) -> Plan:
    """One task for the point estimates, and one for each batch of resamples."""
    require_pyfixest()
    tables, warnings = _tables(job)
    prepared = prepare(tables.frames, job.model)
    truth = job.simulation.parameters if job.data.simulated else None
    replications = job.bootstrap.replications
    batches = resamples(prepared.panel, replications, job.seed)
    tasks = [Task(PointEstimates(prepared), [1])]
    tasks += [Task(batch, [len(batch.indices)]) for batch in batches]

    def assemble_steps(outputs: Sequence[Iterable[Arrays]]) -> xr.DataTree:
        steps = [step for task in outputs for step in task]
        return assemble(prepared, steps, truth)

    return Plan(
        tasks=tasks,
        assemble=assemble_steps,
        size=8 * (9 * len(prepared.markets) + 5 * len(prepared.banks) + 40 * replications),
        unit="estimations",
        seconds=(1 + replications) * (0.3 + 2e-6 * len(prepared.markets)),
        inputs=tables.inputs,
        notes=describe(tables) + prepared.notes,
        warnings=warnings,
        simulated=job.data.simulated,
    )


KIND = Kind(BankingJob, plan)
