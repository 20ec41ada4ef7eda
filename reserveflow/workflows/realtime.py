"""Kind `realtime`: the elasticity re-estimated on an expanding window, and its forecasts scored."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from typing import Any

import xarray as xr

from ..data.daily.vintages import REVISIONS, PublicationLags, PublicVintages, TableVintages
from ..engine.jobfile import flatten
from ..engine.plan import Job, Kind, Plan
from ..errors import InputError, error_context
from ..models.elasticity.settings import ModelSettings
from ..models.realtime.chain import Exercise
from ..models.realtime.estimate import Latest, prepare
from ..models.realtime.settings import ForecastSettings, OriginSampler, OriginSettings
from ..report.realtime import REPORT
from . import _daily_keys
from ._chains import plan_chains
from ._market import for_market, load_market, with_training

__all__ = ["KIND", "REPORT"]


class Data(_daily_keys.Data):
    """A market's series, the user's own daily file, or a simulated market."""

    publication_lags: PublicationLags = PublicationLags()


class RealtimeJob(Job):
    """The slope of the reserve demand curve as it would have been read at the time. When new data
    arrive, run the job again: it adds the new origins. Paths are relative to this file."""

    data: Data
    origins: OriginSettings = OriginSettings()
    model: ModelSettings = ModelSettings()
    forecast: ForecastSettings = ForecastSettings()
    sampler: OriginSampler = OriginSampler()


def plan(job: RealtimeJob, previous: xr.DataTree | None = None) -> Plan:
    """Set up the origins that `previous` lacks."""
    data = job.data
    daily = load_market(data, job.seed)
    first = daily.panel.index[0]
    notes = []
    vintages: PublicVintages | TableVintages
    if daily.sources is None:
        vintages = TableVintages(daily.panel, data.publication_lags, daily.market.calendar)
    else:
        drop_month_ends = data.drop_month_ends is not False
        vintages = PublicVintages(daily.sources, first, drop_month_ends, data.publication_lags)
        notes.append(REVISIONS)
    model = with_training(job.model, daily.market, first)
    exercise = Exercise(vintages, daily.rounding, model, job.forecast, job.sampler, job.seed)
    input_digests = "".join(daily.inputs.values())
    digest = hashlib.sha256(input_digests.encode()).hexdigest()[:16]
    with error_context(daily.origin):
        latest = Latest(daily.panel, daily.conventions, digest)
        chains = plan_chains(prepare(exercise, latest, job.origins, previous))
    return for_market(dataclasses.replace(chains, notes=notes), daily, data)


def update(job: RealtimeJob, previous: xr.DataTree) -> Plan:
    """As `plan`, if the job has kept its kind of source and its rule for origins."""
    old = flatten(json.loads(previous.attrs["job"]))
    new = flatten(job.model_dump())
    for key in ("data.folder", "data.file", "origins.dates"):
        if (key in old) != (key in new):
            had = "had" if key in old else "did not have"
            raise InputError(
                f"the store's job {had} {key}, so this job "
                "cannot update it. Choose another store with --out, or replace it with --overwrite."
            )
    return plan(job, previous)


def _inherited(job: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that a recorded job passes on. Release 0.2 had only the method "whole"."""
    method = job["sampler"].get("method", "whole")
    return _daily_keys.treatment_of(job) | {"sampler.method": method}


KIND = Kind(
    RealtimeJob,
    plan,
    update=update,
    may_change=("data.end", "data.accept", "data.folder", "data.file", "origins.dates"),
    inherited=_inherited,
)
