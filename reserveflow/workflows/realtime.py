"""Kind `realtime`: the elasticity re-estimated on an expanding window, and its forecasts scored."""

import dataclasses
import hashlib
import json

import xarray as xr

from ..data.vintages import PublicationLags, PublicVintages, TableVintages
from ..engine.jobfile import flatten
from ..engine.plan import Job, Kind, Plan
from ..errors import InputError, blaming
from ..models.elasticity.settings import ModelSettings
from ..models.realtime.chain import Exercise
from ..models.realtime.estimate import Latest, prepare
from ..models.realtime.settings import ForecastSettings, OriginSampler, OriginSettings
from ..report.realtime import REPORT
from . import _market
from ._chains import plan_chains

__all__ = ["KIND", "REPORT"]


class Data(_market.Data):
    """Public series, the user's own daily file, or a simulated market."""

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
    data, market = job.data, _market.load_market(job.data, job.seed)
    lags, notes = data.publication_lags, []
    vintages: PublicVintages | TableVintages = TableVintages(market.panel, lags)
    if market.sources is not None:
        first, drop = market.panel.index[0], data.drop_month_ends is not False
        vintages = PublicVintages(market.sources, first, drop, lags)
        notes.append(
            "Revisions to bank assets and GDP are not undone: each origin sees today's values."
        )
    exercise = Exercise(vintages, data.step, job.model, job.forecast, job.sampler, job.seed)
    digest = hashlib.sha256("".join(market.inputs.values()).encode()).hexdigest()[:16]
    with blaming(market.origin):
        latest = Latest(market.panel, data.share, digest)
        chains = plan_chains(prepare(exercise, latest, job.origins, previous))
    return _market.for_market(dataclasses.replace(chains, notes=notes), market, data)


def update(job: RealtimeJob, previous: xr.DataTree) -> Plan:
    """As `plan`, if the job has kept its kind of source and its rule for origins."""
    old, new = flatten(json.loads(previous.attrs["job"])), flatten(job.model_dump())
    for key in ("data.folder", "data.file", "origins.dates"):
        if (key in old) != (key in new):
            raise InputError(
                f"the store's job {'had' if key in old else 'did not have'} {key}, so this job "
                "cannot update it. Choose another store with --out, or replace it with --overwrite."
            )
    return plan(job, previous)


KIND = Kind(
    RealtimeJob,
    plan,
    update=update,
    may_change=("data.end", "data.folder", "data.file", "origins.dates"),
)
