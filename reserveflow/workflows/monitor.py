"""Kind `monitor`: today's reading, its evidence, its history, and where rates would go next."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Self

import xarray as xr
from pydantic import Field, model_validator

from ..arrays import Arrays
from ..data.daily.current import load_current
from ..data.daily.keys import PanelKeys
from ..engine.plan import Job, Kind, Plan, Task, assemble_each
from ..models.elasticity.settings import ModelSettings
from ..models.monitor.estimate import Monitoring, Options, prepare
from ..models.monitor.lending import solved_changes, with_lending
from ..models.monitor.settings import OriginSettings, PressureSettings, Rule, SlopeSampler
from ..models.pressure import curves
from ..models.tvpvar.chain import warm_ups
from ..report.monitor import REPORT
from ..schema import InputPath, listed
from ._banks_response import banks_response
from ._daily import MAY_CHANGE, as_continued, check_same_market, check_same_source, with_panels

__all__ = ["KIND", "REPORT"]


class Data(PanelKeys):
    """A market's series, the user's own daily file, or a simulated market."""

    rates: Annotated[tuple[str, ...], listed, Field(max_length=12)] = Field(
        default=(), examples=[["EFFR", "TGCR"]]
    )
    """The rates to watch, each as data.rate names one. By default the market's unsecured rate and
    its repo rate. A column or file of your own is a repo rate if its name has the word repo."""
    counterfactual: InputPath | None = Field(default=None, examples=["counterfactual.toml"])
    """A counterfactual job file, for the effect of a change in reserves on lending."""

    @model_validator(mode="after")
    def _rates_alone(self) -> Self:
        if self.rate and self.rates:
            raise ValueError("give data.rate or data.rates, not both")
        if self.rates and self.column:
            raise ValueError("data.rates names the columns. Remove data.column")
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


def _plan_readings(monitoring: Monitoring) -> Plan:
    """One task for each new slope, then the pressure curves."""
    pieces = monitoring.pieces
    slopes = monitoring.slopes
    compilations: list[Callable[[], None]] = [curves.warm_up]
    if slopes:
        compilations += warm_ups(2, slopes[0].model.lags)  # a VAR of reserves and the spread
    return Plan(
        tasks=[Task(piece, [1]) for piece in pieces],
        assemble=lambda outputs: monitoring.summarise([step for task in outputs for step in task]),
        size=10**6 + 10**4 * (len(slopes) + len(monitoring.stored.slopes)),
        unit="fits",
        warm_ups=compilations,
        seconds=4.0 * len(slopes) + 0.1 * len(pieces),
        threaded=len(slopes) <= len(monitoring.current.panels),
    )


def plan(job: MonitorJob, previous: xr.DataTree | None = None) -> Plan:
    """The slopes that `previous` lacks, the pressure curves, and the banks."""
    data = as_continued(job.data, previous)
    current = load_current(data, (data.rate,) if data.rate else data.rates, job.seed)
    if previous is not None:
        check_same_market(previous, current.panels)
    options = Options(job.origins, job.rule, job.model, job.sampler, job.pressure, job.seed)
    monitoring = prepare(current, options, previous)
    readings = _plan_readings(monitoring)
    changes = [] if data.counterfactual is None else solved_changes(monitoring.today)
    banks = banks_response(data.counterfactual, changes)

    def assemble(outputs: Sequence[Iterable[Arrays]]) -> xr.DataTree:
        results, *effects = assemble_each([readings, *banks.plans], outputs)
        return with_lending(results, changes, effects) if effects else results

    whole = dataclasses.replace(
        readings,
        tasks=[task for part in (readings, *banks.plans) for task in part.tasks],
        assemble=assemble,
        inputs=banks.inputs,
        notes=banks.notes,
        warnings=current.warnings,
        simulated=banks.simulated,
        seconds=readings.seconds + sum(part.seconds for part in banks.plans),
    )
    planned = with_panels(whole, monitoring.current.panels)
    notes = [*monitoring.current.notes, *planned.notes]  # a run starts by printing the first
    return dataclasses.replace(planned, notes=list(dict.fromkeys(notes)))


def update(job: MonitorJob, previous: xr.DataTree) -> Plan:
    """As `plan`, if the job has kept its kind of source."""
    check_same_source(previous, job.data)
    return plan(job, previous)


KIND = Kind(
    MonitorJob,
    plan,
    update=update,
    may_change=(
        *MAY_CHANGE,
        "data.counterfactual",
        *(f"origins.{key}" for key in OriginSettings.model_fields),
        *(f"pressure.{key}" for key in PressureSettings.model_fields),
    ),
)
