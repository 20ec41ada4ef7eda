"""Kind `curve`: the whole demand curve, fitted to an `elasticity` store's forecasts or a table."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self

import xarray as xr
from pydantic import Field, model_validator

from ..data.daily.keys import MarketKey
from ..data.daily.market import DEFAULT
from ..data.points import read_points
from ..data.tables.files import file_digest
from ..data.tables.table import Dialect
from ..engine.plan import Job, Kind, Plan, Task
from ..engine.sources import StorePath, open_source
from ..errors import InputError, error_context
from ..memory import InMemory, InputTable
from ..models.conventions import Conventions
from ..models.curve.estimate import Points, prepare
from ..models.curve.results import spread_at
from ..models.curve.settings import BootstrapSettings, ModelSettings
from ..report.curve import REPORT

__all__ = ["KIND", "REPORT"]


class Data(Dialect):
    """The points to fit."""

    store: StorePath | None = Field(
        default=None, examples=["outputs/elasticity.zarr"], json_schema_extra={"usual": True}
    )
    """The store of an elasticity job, whose forecast draws are fitted."""
    file: InputTable | None = Field(default=None, examples=["points.csv"])
    """A table of points to fit, to use in place of a store. Its columns are date, reserves (% of
    assets) and spread (bp), and it may have size (billions). A date may appear more than once."""
    market: MarketKey = DEFAULT
    """The name of a shipped market, or the path of a market file. With data.file, it supplies the
    labels and the default periods."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.store is None) == (self.file is None):
            raise ValueError("give either data.store (an elasticity result) or data.file (a table)")
        if self.store is not None and self.market != DEFAULT:
            raise ValueError("a store knows its own market. Remove data.market")
        return self


class CurveJob(Job):
    """The reserve demand curve, and the threshold from ample to scarce. Paths are relative to this
    file."""

    data: Data
    model: ModelSettings = ModelSettings()
    bootstrap: BootstrapSettings = BootstrapSettings()


class _Read(NamedTuple):
    """The points, what one of them is called, and what a plan records of their source."""

    points: Points
    noun: str
    inputs: dict[Path, str]
    notes: list[str]
    simulated: bool = False


def _from_store(store: Path | InMemory, draws: int) -> _Read:
    results, inputs = open_source(store)
    with error_context(store):
        points = Points.from_elasticity(results, draws, Conventions.stored_in(results))
    notes = []
    missing = [name for name in ("ceiling", "floor") if name not in points.panel.columns]
    if missing:
        notes.append(
            f"The store has no {' or '.join(missing)} for the spread, so default bounds "
            "come from the spread's range."
        )
    return _Read(points, "forecast draws", inputs, notes, results.attrs["simulated"])


def _from_file(data: Data) -> _Read:
    assert data.file is not None
    frame, table = read_points(data.file, data)
    conventions = Conventions.of_table(data.market)
    inputs = {table.path: table.digest}
    if isinstance(data.market, Path):
        inputs[data.market] = file_digest(data.market)
    with error_context(data.file):
        return _Read(Points.from_frame(frame, conventions), "points", inputs, table.notes)


def plan(job: CurveJob) -> Plan:
    """One task for each start, then one for each batch of resamples."""
    data = job.data
    read = _from_file(data) if data.store is None else _from_store(data.store, job.model.draws)
    with error_context(data.store or data.file):
        fitting = prepare(read.points, job.model, job.bootstrap, job.seed)
    problem = fitting.problem
    starts = [Task(start, [1]) for start in fitting.starts]
    batches = [Task(batch, [len(batch.indices)], after=starts) for batch in fitting.resamples]
    fits = len(starts) + sum(batch.costs[0] for batch in batches)
    extent = f"{len(problem.date):,} {read.noun}, from {len(problem.dates):,} dates."
    return Plan(
        tasks=starts + batches,
        assemble=lambda outputs: fitting.summarise([step for task in outputs for step in task]),
        size=8 * (fits * len(problem.start) + 20 * len(problem.dates)),
        unit="fits",
        seconds=fits * (0.01 + 1e-6 * len(problem.date) + 2e-4 * len(problem.start)),
        inputs=read.inputs,
        notes=[extent, *read.notes],
        simulated=read.simulated,
    )


def ask_spread(results: xr.DataTree, reserves: Sequence[float], money: bool) -> xr.Dataset:
    """The spread at some levels of reserves, from a `curve` result."""
    if "bootstrap" not in results or "theta" not in results["summary"]:
        kind = results.attrs.get("kind", "other than curve")
        raise InputError(f"this is a result of kind {kind}. Give the result of a curve job.")
    return spread_at(results, reserves, money, Conventions.stored_in(results))


KIND = Kind(CurveJob, plan)
