"""Kind `elasticity`: the daily slope of the reserve demand curve."""

import dataclasses
import datetime
from typing import Annotated

from pydantic import Field

from ..data.daily.exogenous import exogenous_regressors
from ..data.daily.keys import PanelKeys
from ..data.daily.load import load_panel
from ..data.daily.plausibility import Scrutiny
from ..engine.plan import Job, Kind, Plan
from ..errors import error_context
from ..models.elasticity.estimate import prepare
from ..models.elasticity.settings import ModelSettings
from ..models.sampling import SamplerSettings
from ..report.elasticity import REPORT
from ..schema import listed
from ._chains import LENGTH_KEY, plan_chains
from ._daily import with_panels

__all__ = ["KIND", "REPORT"]


class ElasticityData(PanelKeys):
    """A market's series, the user's own daily file, or a simulated market."""

    exogenous: Annotated[tuple[str, ...], listed] = Field(
        default=(), examples=[["tax_date", "mid_month"]]
    )
    """Extra regressors, each with a constant effect on the same day. Name a column of the file, a
    series in the folder, or one of the calendar's dummies: tax_date, mid_month, month_end,
    quarter_end and year_end."""

    def scrutiny(self) -> Scrutiny:
        """With hindsight, the reserves of the last days also rest on the next publication."""
        last = None if self.end is None else self.end + datetime.timedelta(days=7)
        return dataclasses.replace(super().scrutiny(), last=last)


class ElasticityJob(Job):
    """The daily slope of the reserve demand curve. Paths are relative to this file."""

    data: ElasticityData
    model: ModelSettings = ModelSettings()
    sampler: SamplerSettings = SamplerSettings()


def plan(job: ElasticityJob) -> Plan:
    """Build the panel and set up the chains."""
    panel = load_panel(job.data, job.seed, bounds=True)
    exogenous = exogenous_regressors(panel, job.data.exogenous)
    with error_context(panel.place):
        estimation = prepare(panel, exogenous, job.model, job.sampler, job.seed)
    return with_panels(plan_chains(estimation), [panel])


KIND = Kind(ElasticityJob, plan, length_key=LENGTH_KEY)
