"""Kind `monitor`: today's reading, its evidence, its history, and where rates would go next."""

import dataclasses
import json
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Annotated, Self

import xarray as xr
from pydantic import Field, model_validator

from ..arrays import Arrays
from ..data.daily.market import read_market
from ..data.tables.files import file_digest
from ..engine.plan import InputPath, Job, Kind, Plan, Task, assemble_each
from ..engine.study import remembered
from ..errors import InputError, error_context
from ..models.elasticity.settings import ModelSettings
from ..models.monitor.estimate import Monitoring, Options, prepare
from ..models.monitor.lending import solved_changes, with_lending
from ..models.monitor.settings import OriginSettings, PressureSettings, Rule, SlopeSampler
from ..models.pressure import curves
from ..models.tvpvar.chain import warm_ups
from ..report.monitor import REPORT
from ..schema import listed
from . import _daily_keys
from ._banks_response import banks_response
from ._days import DayRules
from ._market import open_folder
from ._watch import Watched, watch_folder
from ._watch_table import load_panels, watch_panels

__all__ = ["KIND", "REPORT"]


class Data(_daily_keys.Data):
    """A market's series, the user's own daily file, or a simulated market."""

    rates: Annotated[tuple[str, ...], listed, Field(max_length=12)] = Field(
        default=(), examples=[["EFFR", "TGCR"]]
    )
    """The rates to watch, each as data.rate names one. By default the market's unsecured rate and
    its repo rate. A column or file of your own is a repo rate if its name has "repo" in it."""
    counterfactual: InputPath | None = Field(default=None, examples=["counterfactual.toml"])
    """A counterfactual job file, for the effect of a change in reserves on lending."""

    @model_validator(mode="after")
    def _rates_alone(self) -> Self:
        if self.rate and self.rates:
            raise ValueError("give data.rate or data.rates, not both")
        if self.rates and not (self.folder or self.file):
            raise ValueError("the simulated market has its own two rates. Remove data.rates")
        if self.control != "none":
            raise ValueError("the monitor has no third variable. Remove data.control")
        return self


class MonitorJob(Job):
    """Whether reserves are abundant, ample or scarce. When new data arrive, run the job again: it
    adds the new readings. Paths are relative to this file."""

    data: Data
    origins: OriginSettings = OriginSettings()
    rule: Rule = Rule()
    model: ModelSettings = ModelSettings()
    sampler: SlopeSampler = SlopeSampler()
    pressure: PressureSettings = PressureSettings()

    @model_validator(mode="after")
    def _one_threshold(self) -> Self:
        if self.model.confidence != ModelSettings().confidence:
            raise ValueError("the monitor does not use model.confidence. Set rule.significant")
        return self


@remembered
def _watched(job: MonitorJob) -> Watched:
    data = job.data
    wanted = [data.rate] if data.rate else list(data.rates)
    if data.folder is None:
        panels = load_panels(data, wanted, job.seed)
        return watch_panels(panels, DayRules.of(data), job.model, job.pressure)
    folder = open_folder(data.folder, data, read_market(data.market))
    return watch_folder(data, wanted, folder, job.model, job.pressure)


def plan_readings(monitoring: Monitoring) -> Plan:
    """One task for each new slope, then the pressure curves."""
    pieces = monitoring.pieces
    slopes = monitoring.slopes
    compilations: list[Callable[[], None]] = [curves.warm_up]
    if slopes:
        compilations += warm_ups(2, slopes[0].model.lags)  # a VAR of reserves and the spread
    return Plan(
        tasks=[Task(piece, [1]) for piece in pieces],
        assemble=lambda outputs: monitoring.summarise([step for task in outputs for step in task]),
        size=10**6 + 10**4 * (len(slopes) + len(monitoring.kept)),
        unit="fits",
        warm_ups=compilations,
        seconds=4.0 * len(slopes) + 0.1 * len(pieces),
        threaded=len(slopes) <= len(monitoring.watch.rates),
    )


def plan(job: MonitorJob, previous: xr.DataTree | None = None) -> Plan:
    """The slopes that `previous` lacks, the pressure curves, and the banks."""
    data = job.data
    # What is watched does not depend on the origins, so jobs that differ only in them share it.
    watched = _watched(job.model_copy(update={"origins": OriginSettings()}))
    options = Options(job.origins, job.rule, job.sampler, job.pressure, job.seed)
    with error_context(data.folder or data.file):
        monitoring = prepare(watched.watch, options, previous)
    readings = plan_readings(monitoring)
    changes = [] if data.counterfactual is None else solved_changes(monitoring.today)
    banks = banks_response(data.counterfactual, changes)
    inputs = {**watched.inputs, **banks.inputs}
    if isinstance(data.market, Path):
        inputs[data.market] = file_digest(data.market)

    def assemble(outputs: Sequence[Iterable[Arrays]]) -> xr.DataTree:
        results, *effects = assemble_each([readings, *banks.plans], outputs)
        return with_lending(results, changes, effects) if effects else results

    return dataclasses.replace(
        readings,
        tasks=[task for part in (readings, *banks.plans) for task in part.tasks],
        assemble=assemble,
        inputs=inputs,
        notes=[*watched.notes, *banks.notes],
        warnings=watched.warnings,
        simulated=data.simulated or banks.simulated,
        seconds=readings.seconds + sum(part.seconds for part in banks.plans),
    )


def update(job: MonitorJob, previous: xr.DataTree) -> Plan:
    """As `plan`, if the job has kept its kind of source."""
    old = json.loads(previous.attrs["job"])["data"]
    folder_as_before = (old["folder"] is None) == (job.data.folder is None)
    file_as_before = (old["file"] is None) == (job.data.file is None)
    if not (folder_as_before and file_as_before):
        raise InputError(
            "the store was made from another kind of source, so this job cannot update it. Choose "
            "another store with --out, or replace it with --overwrite."
        )
    return plan(job, previous)


KIND = Kind(
    MonitorJob,
    plan,
    update=update,
    may_change=(
        "data.end",
        "data.accept",
        "data.folder",
        "data.file",
        "data.counterfactual",
        *(f"origins.{key}" for key in OriginSettings.model_fields),
        *(f"pressure.{key}" for key in PressureSettings.model_fields),
    ),
)
