"""Kind `outlook`: what a change in reserves would do, from the stores of other jobs."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

import xarray as xr
from pydantic import Field

from ..arrays import Arrays
from ..engine.plan import Job, Kind, Plan, assemble_each
from ..engine.sources import StorePath, open_source
from ..errors import error_context
from ..memory import InMemory
from ..models.conventions import Conventions
from ..models.outlook.banks import with_banks
from ..models.outlook.combine import check_source, outlook
from ..report.outlook import REPORT
from ..schema import InputPath, Number, Positive, Settings, listed
from ._banks_response import banks_response

__all__ = ["KIND", "REPORT"]


class Data(Settings):
    """The results to draw on."""

    realtime: StorePath = Field(examples=["outputs/realtime.zarr"])
    """The store of a realtime job, for the latest slope. An elasticity job's will do."""
    curve: StorePath = Field(examples=["outputs/curve.zarr"])
    """The store of a curve job. Its last period is used."""
    other_curve: StorePath | None = Field(default=None, examples=["outputs/curve-wide.zarr"])
    """The store of a curve job under the other model.constraint. Its threshold is shown too."""
    counterfactual: InputPath | None = Field(default=None, examples=["counterfactual.toml"])
    """A counterfactual job file, for lending and deposits. Its scenario is replaced by each
    change."""
    size: Positive | None = Field(default=None, examples=[24000])
    """Today's bank assets (or GDP) in billions. Needed only if the reading's data lack them."""
    monitor: StorePath | None = Field(
        default=None, examples=["outputs/monitor.zarr"], json_schema_extra={"usual": True}
    )
    """The store of a monitor job. Its reading and pressure curves become the headline."""


class Scenario(Settings):
    """The question."""

    changes: Annotated[tuple[Number, ...], listed, Field(min_length=1, max_length=50)] = (-300.0,)
    """Changes in reserves from their latest level, in billions."""


class OutlookJob(Job):
    """What if reserves change from here? Paths are relative to this file."""

    data: Data
    scenario: Scenario = Scenario()


def plan(job: OutlookJob) -> Plan:
    """The only tasks are those of the counterfactuals."""
    data = job.data
    inputs: dict[Path, str] = {}

    def read(place: Path | InMemory, *kinds: str) -> xr.DataTree:
        source = open_source(place)
        with error_context(place):
            check_source(source.results, *kinds)
        inputs.update(source.inputs)
        return source.results

    reading = read(data.realtime, "realtime", "elasticity")
    curve = read(data.curve, "curve")
    other_curve = None if data.other_curve is None else read(data.other_curve, "curve")
    monitor = None if data.monitor is None else read(data.monitor, "monitor")
    sources = [tree for tree in (reading, curve, other_curve, monitor) if tree is not None]
    changes = job.scenario.changes
    with error_context(data.realtime):
        results, notes = outlook(
            reading=reading,
            curve=curve,
            other=other_curve,
            changes=changes,
            size=data.size,
            conventions=Conventions.stored_in(reading),
            monitor=monitor,
        )
    if monitor is not None:
        notes += monitor.attrs["notes"]
    notes += [f"The slope: {note}" for note in reading.attrs["notes"] if note not in notes]
    banks = banks_response(data.counterfactual, changes)

    def assemble(outputs: Sequence[Iterable[Arrays]]) -> xr.DataTree:
        effects = assemble_each(banks.plans, outputs)
        return with_banks(results, effects) if effects else results

    return Plan(
        tasks=[task for part in banks.plans for task in part.tasks],
        assemble=assemble,
        size=results.nbytes + sum(part.size for part in banks.plans),
        unit="equilibria",
        seconds=sum(part.seconds for part in banks.plans),
        inputs=inputs | banks.inputs,
        notes=notes + banks.notes,
        simulated=banks.simulated or any(source.attrs["simulated"] for source in sources),
    )


KIND = Kind(OutlookJob, plan)
