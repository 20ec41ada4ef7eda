"""Kind `projection`: why reserves moved, where they are heading, and when they turn tight."""

from ..data.daily.announcements import Announcements
from ..data.daily.current import load_current
from ..data.daily.folder import Folder
from ..data.daily.keys import PanelKeys
from ..data.daily.market import read_market
from ..data.daily.panel import CurrentPanels
from ..engine.plan import Job, Kind, Plan
from ..errors import InputError, error_context
from ..models.projection.estimate import prepare
from ..models.projection.settings import (
    OriginSettings,
    RecordSettings,
    ScenarioSettings,
    SimulationSettings,
)
from ..models.threshold.settings import ThresholdSettings
from ..report.projection import REPORT
from ._ahead import as_own_job, plan_projection

__all__ = ["KIND", "REPORT"]


class ProjectionJob(Job):
    """When do reserves turn tight, and how much must be bought? Unless data.rate names another,
    tightness is judged by the market's repo rate, or by its only rate. Paths are relative to this
    file."""

    data: PanelKeys
    origins: OriginSettings = OriginSettings()
    scenario: ScenarioSettings = ScenarioSettings()
    announcements: Announcements = Announcements()
    threshold: ThresholdSettings = ThresholdSettings()
    simulation: SimulationSettings = SimulationSettings()
    record: RecordSettings = RecordSettings()


def _load(keys: PanelKeys, seed: int) -> CurrentPanels:
    """Panels of which the last is that of the rate by which tightness is judged."""
    if keys.rate:
        return load_current(keys, (keys.rate,), seed)
    market = read_market(keys.market)
    if keys.folder is not None and market.repo_rate:
        series = market.rates[market.repo_rate].series or market.repo_rate
        if Folder(keys.folder, keys, market=market).file(series):
            return load_current(keys, (market.repo_rate,), seed)
    return load_current(keys, (), seed)


def plan(job: ProjectionJob) -> Plan:
    """Read the data, and check the scenario against them."""
    if job.data.control != "none":
        raise InputError("a projection has no third variable. Remove data.control.")
    current = _load(job.data, job.seed)
    panel = current.panels[-1]
    with error_context(panel.place):
        projecting = prepare(
            panel,
            current.days,
            seed=job.seed,
            origins=job.origins,
            scenario=job.scenario,
            announcements=job.announcements,
            threshold=job.threshold,
            simulation=job.simulation,
            scoring=job.record,
        )
    return as_own_job(plan_projection(projecting), current, panel)


KIND = Kind(ProjectionJob, plan)
