"""Kind `forecast`: what a rate will do on each of the next 60 business days."""

from ..data.daily.current import load_current
from ..data.daily.keys import PanelKeys
from ..data.daily.market import read_market
from ..engine.plan import Job, Kind, Plan
from ..errors import InputError, error_context
from ..models.forecast.estimate import prepare
from ..models.forecast.settings import ModelSettings, OriginSettings, RecordSettings
from ..report.forecast import REPORT
from ._ahead import as_own_job, plan_forecast

__all__ = ["KIND", "REPORT"]


class ForecastJob(Job):
    """What will a rate do on each coming day? The forecast always tells month-ends and tax dates
    from other days. Paths are relative to this file."""

    data: PanelKeys
    origins: OriginSettings = OriginSettings()
    model: ModelSettings = ModelSettings()
    record: RecordSettings = RecordSettings()


def plan(job: ForecastJob) -> Plan:
    """Read the data, and check the origins against them."""
    if job.data.control != "none":
        raise InputError("a forecast has no third variable. Remove data.control.")
    rate = job.data.rate
    if rate is None and job.data.folder is not None:
        rate = read_market(job.data.market).unsecured_rate
    current = load_current(job.data, (rate,) if rate else (), job.seed)
    panel = current.panels[0]
    with error_context(panel.place):
        forecasting = prepare(panel, current.days, job.origins, job.model, job.record)
    return as_own_job(plan_forecast(forecasting), current, panel)


KIND = Kind(ForecastJob, plan)
