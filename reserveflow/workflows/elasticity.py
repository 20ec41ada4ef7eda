"""Kind `elasticity`: the daily slope of the reserve demand curve."""

from ..engine.plan import Job, Kind, Plan
from ..errors import blaming
from ..models.elasticity.estimate import prepare
from ..models.elasticity.settings import ModelSettings
from ..models.sampling import SamplerSettings
from ..report.elasticity import REPORT
from ._chains import LENGTH_KEY, plan_chains
from ._market import Data, for_market, load_market

__all__ = ["KIND", "REPORT"]


class ElasticityJob(Job):
    """The daily slope of the reserve demand curve. Paths are relative to this file."""

    data: Data
    model: ModelSettings = ModelSettings()
    sampler: SamplerSettings = SamplerSettings()


def plan(job: ElasticityJob) -> Plan:
    """Build the panel and set up the chains."""
    data, market = job.data, load_market(job.data, job.seed, context=True)
    with blaming(market.origin):
        chains = plan_chains(
            prepare(market.panel, data.step, job.model, job.sampler, job.seed, data.share)
        )
    return for_market(chains, market, data)


KIND = Kind(ElasticityJob, plan, length_key=LENGTH_KEY)
