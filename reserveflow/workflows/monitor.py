"""Kind `monitor`: today's reading, its evidence, its history, and where rates would go next."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Self

import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from ..arrays import Arrays
from ..data.daily.announcements import Announcements
from ..data.daily.current import load_current, with_simulated_month_ends
from ..data.daily.keys import PanelKeys
from ..data.daily.panel import Panel
from ..engine.plan import Job, Kind, Plan, Task, assemble_each
from ..errors import InputError, error_context
from ..models.elasticity.settings import ModelSettings
from ..models.forecast import estimate as forecast
from ..models.forecast.settings import ModelSettings as ForecastSettings
from ..models.monitor.estimate import Monitoring, Options, prepare
from ..models.monitor.lending import solved_changes, with_lending
from ..models.monitor.settings import OriginSettings, PressureSettings, Rule, SlopeSampler
from ..models.pressure import curves
from ..models.projection import estimate as projection
from ..models.projection.settings import ScenarioSettings
from ..models.tvpvar.chain import warm_ups
from ..remembering import remembered
from ..report.monitor import REPORT
from ..schema import InputPath, keys, listed
from ._ahead import add_part, plan_forecast, plan_projection
from ._banks_response import banks_response
from ._daily import MAY_CHANGE, as_continued, check_same_market, check_same_source, with_panels

__all__ = ["KIND", "REPORT"]
# These tables do not touch the stored readings, so an update may change them.
_OF_THE_DAY = ("origins", "pressure", "projection", "announcements", "forecast")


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
    projection: ScenarioSettings = ScenarioSettings()
    announcements: Announcements = Announcements()
    forecast: ForecastSettings = ForecastSettings()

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
        seconds=1.5 * len(slopes) + 0.1 * len(pieces),
        threaded=len(slopes) <= len(monitoring.current.panels),
    )


def _plan_ahead(job: MonitorJob, monitoring: Monitoring) -> tuple[dict[str, Plan], list[str]]:
    """The projection and the forecast of the repo rate, or else of the first rate, and notes."""
    live = [curves.panel for curves in monitoring.curves]
    panel = next((panel for panel in live if panel.rate.secured), live[0])
    days = monitoring.current.days
    days = days[days < monitoring.latest].append(pd.DatetimeIndex([monitoring.latest]))
    return _plan_ahead_for(job, panel, days)


@remembered
def _plan_ahead_for(
    job: MonitorJob, panel: Panel, days: pd.DatetimeIndex
) -> tuple[dict[str, Plan], list[str]]:
    """The reading does not need them, so data that are too short for one only cost a note."""
    plans = {}
    notes = []
    try:
        with error_context(panel.place):
            projecting = projection.prepare(
                panel,
                days,
                seed=job.seed,
                scenario=job.projection,
                announcements=job.announcements,
                threshold=job.pressure.for_threshold(),
            )
        plans["projection"] = plan_projection(projecting, brief=True)
    except InputError as error:
        if job.projection != ScenarioSettings():
            raise
        notes.append(f"There is no projection, because the data fall short in {error}")
    try:
        plans["forecast"] = plan_forecast(forecast.prepare(panel, days, model=job.forecast))
    except InputError as error:
        notes.append(f"There is no forecast, because {error}")
    return plans, [*notes, *(note for part in plans.values() for note in part.notes)]


def plan(job: MonitorJob, previous: xr.DataTree | None = None) -> Plan:
    """The slopes that `previous` lacks, the pressure curves, the outlook, and the banks."""
    data = as_continued(job.data, previous)
    current = load_current(data, (data.rate,) if data.rate else data.rates, job.seed)
    if data.folder is None and data.file is None:
        current = with_simulated_month_ends(current, job.seed)
    if previous is not None:
        check_same_market(previous, current.panels)
    options = Options(job.origins, job.rule, job.model, job.sampler, job.pressure, job.seed)
    monitoring = prepare(current, options, previous)
    readings = _plan_readings(monitoring)
    ahead, ahead_notes = _plan_ahead(job, monitoring)
    changes = [] if data.counterfactual is None else solved_changes(monitoring.today)
    banks = banks_response(data.counterfactual, changes)
    parts = [readings, *ahead.values(), *banks.plans]

    def assemble(outputs: Sequence[Iterable[Arrays]]) -> xr.DataTree:
        results, *others = assemble_each(parts, outputs)
        for kind, part in zip(ahead, others, strict=False):
            add_part(results, kind, part)
        effects = others[len(ahead) :]
        return with_lending(results, changes, effects) if effects else results

    whole = dataclasses.replace(
        readings,
        tasks=[task for part in parts for task in part.tasks],
        assemble=assemble,
        inputs=banks.inputs,
        size=sum(part.size for part in (readings, *ahead.values())),
        warm_ups=[warm_up for part in (readings, *ahead.values()) for warm_up in part.warm_ups],
        notes=[*ahead_notes, *banks.notes],
        warnings=current.warnings,
        simulated=banks.simulated,
        seconds=sum(part.seconds for part in parts),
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
        *(key for key, _ in keys(MonitorJob) if key.partition(".")[0] in _OF_THE_DAY),
    ),
)
