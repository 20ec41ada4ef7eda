"""Kind `outlook`: what a change in reserves would do, from the stores of other jobs."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

import xarray as xr
from pydantic import Field

from ..data.stream import file_digest
from ..engine.plan import Arrays, InputPath, Job, Kind, Plan, StorePath, assemble_each
from ..engine.store import open_store
from ..errors import InputError, blaming
from ..models.outlook.combine import check_source, outlook, with_banks
from ..report.outlook import REPORT
from ..schema import Number, Positive, Settings, listed, validate
from ..text import read_toml
from . import counterfactual
from ._market import conventions_in

__all__ = ["KIND", "REPORT"]


class Data(Settings):
    """The results to draw on."""

    realtime: StorePath = Field(examples=["outputs/realtime.zarr"])
    """The store of a realtime job, for the latest reading and reserves. An elasticity job's will
    do."""
    curve: StorePath = Field(examples=["outputs/curve.zarr"])
    """The store of a curve job. Its last period is used."""
    other_curve: StorePath | None = Field(default=None, examples=["outputs/curve-wide.zarr"])
    """The store of a curve job under the other model.constraint. Its threshold is shown too."""
    counterfactual: InputPath | None = Field(default=None, examples=["counterfactual.toml"])
    """A counterfactual job file, for lending and deposits. Its scenario is replaced by each
    change."""
    size: Positive | None = Field(default=None, examples=[24000])
    """Today's bank assets (or GDP) in billions. Needed only if the reading's data lack them."""


class Scenario(Settings):
    """The question."""

    changes: Annotated[tuple[Number, ...], listed, Field(min_length=1, max_length=50)] = (-300.0,)
    """Changes in reserves from their latest level, in billions."""


class OutlookJob(Job):
    """What if reserves change from here? Paths are relative to this file."""

    data: Data
    scenario: Scenario = Scenario()


def _opened(place: Path, *kinds: str) -> xr.DataTree:
    results = open_store(place)
    with blaming(place):
        check_source(results, *kinds)
    return results


def bank_plans(path: Path, changes: Sequence[float]) -> list[Plan]:
    """The counterfactual job in a file, planned for each change that is not zero."""
    values = read_toml(path)
    with blaming(path):
        if values.get("kind") != "counterfactual" or "sweep" in values:
            raise InputError("the outlook needs a job of kind counterfactual, with no sweep.")
        scenarios = [{"scenario": {"injection": change}} for change in sorted(set(changes) - {0})]
        jobs = [
            validate(counterfactual.CounterfactualJob, values | one, base=path.parent)
            for one in scenarios
        ]
    return [counterfactual.plan(job) for job in jobs]


def plan(job: OutlookJob) -> Plan:
    """The only tasks are those of the counterfactuals."""
    data = job.data
    reading = _opened(data.realtime, "realtime", "elasticity")
    curves = {place: _opened(place, "curve") for place in (data.curve, data.other_curve) if place}
    other = curves[data.other_curve] if data.other_curve else None
    with blaming(data.realtime):
        changes = job.scenario.changes
        results, notes = outlook(
            reading, curves[data.curve], other, changes, data.size, conventions_in(reading)
        )
    sources = {data.realtime: reading} | curves
    inputs = {place: source.attrs["digest"] for place, source in sources.items()}
    notes += [f"The reading: {note}" for note in reading.attrs["notes"]]
    banks = [] if data.counterfactual is None else bank_plans(data.counterfactual, changes)
    if data.counterfactual is not None and banks:
        inputs[data.counterfactual] = file_digest(data.counterfactual)
        inputs |= banks[0].inputs
        notes += ["Banks respond as in the last year of their data, which may be long past."]
        notes += [f"Banks: {note}" for note in banks[0].notes]

    def assemble(outputs: Sequence[Iterable[Arrays]]) -> xr.DataTree:
        effects = assemble_each(banks, outputs)
        return with_banks(results, effects) if effects else results

    return Plan(
        tasks=[task for one in banks for task in one.tasks],
        assemble=assemble,
        size=results.nbytes + sum(one.size for one in banks),
        unit="equilibria",
        inputs=inputs,
        notes=notes,
        simulated=any(source.attrs["simulated"] for source in sources.values())
        or any(one.simulated for one in banks),
    )


KIND = Kind(OutlookJob, plan)
