"""Kind `realtime`: the elasticity re-estimated on an expanding window, and its forecasts scored."""

import dataclasses
import json

import xarray as xr

from ..data.daily.keys import PanelKeys
from ..data.daily.load import load_panel
from ..data.daily.vintages import REVISIONS, PublicationLags
from ..engine.plan import Job, Kind, Plan
from ..errors import InputError, error_context
from ..models.elasticity.settings import ModelSettings
from ..models.elasticity.slope import with_training
from ..models.realtime.chain import Specification
from ..models.realtime.estimate import prepare
from ..models.realtime.settings import ForecastSettings, OriginSampler, OriginSettings
from ..report.realtime import REPORT
from ._chains import plan_chains
from ._daily import MAY_CHANGE, as_continued, check_same_market, check_same_source, with_panels

__all__ = ["KIND", "REPORT"]


class Data(PanelKeys):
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
    panel = load_panel(as_continued(job.data, previous), job.seed)
    if previous is not None:
        check_same_market(previous, [panel])
    specification = Specification(
        panel_at=panel.vintages(job.data.publication_lags),
        rounding=panel.rate.rounding,
        model=with_training(job.model, panel),
        forecast=job.forecast,
        sampler=job.sampler,
        seed=job.seed,
    )
    with error_context(panel.place):
        chains = plan_chains(prepare(specification, panel, job.origins, previous))
    notes = [REVISIONS] if job.data.folder else []
    return with_panels(dataclasses.replace(chains, notes=notes), [panel])


def update(job: RealtimeJob, previous: xr.DataTree) -> Plan:
    """As `plan`, if the job has kept its kind of source and its rule for origins."""
    check_same_source(previous, job.data)
    old_dates = json.loads(previous.attrs["job"])["origins"]["dates"]
    if (old_dates is None) != (job.origins.dates is None):
        had = "did not have" if old_dates is None else "had"
        raise InputError(
            f"the store's job {had} origins.dates, so this job cannot update it. Choose another "
            "store with --out, or replace it with --overwrite."
        )
    return plan(job, previous)


KIND = Kind(
    RealtimeJob,
    plan,
    update=update,
    may_change=(*MAY_CHANGE, "origins.dates"),
)
