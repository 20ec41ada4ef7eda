"""Kind `elasticity`: the daily slope of the reserve demand curve."""

import dataclasses
from collections.abc import Iterable, Sequence

import xarray as xr

from ..engine.plan import Arrays, Job, Kind, Plan
from ..engine.study import blaming
from ..models.elasticity.estimate import SLOPE, prepare
from ..models.elasticity.settings import ModelSettings
from ..models.labels import variable
from ..models.sampling import SamplerSettings
from ..report.elasticity import REPORT
from ._chains import plan_chains
from ._market import Data, load_market

__all__ = ["KIND", "REPORT"]

# Columns of a panel that the model does not use, but that readers of its store do.
_CONTEXT = {
    "size": ("bank assets or GDP, of which reserves are a percentage", "$bn"),
    "true_elasticity": ("slope of the simulated demand curve", SLOPE),
}


class ElasticityJob(Job):
    """The daily slope of the reserve demand curve. Paths are relative to this file."""

    data: Data
    model: ModelSettings = ModelSettings()
    sampler: SamplerSettings = SamplerSettings()


def plan(job: ElasticityJob) -> Plan:
    """Build the panel and set up the chains."""
    data, market = job.data, load_market(job.data, job.seed)
    with blaming(market.origin):
        chains = plan_chains(
            prepare(market.panel, data.step, job.model, job.sampler, job.seed, data.share)
        )

    def assemble(outputs: Sequence[Iterable[Arrays]]) -> xr.DataTree:
        results = chains.assemble(outputs)
        for name in market.panel.columns.intersection(list(_CONTEXT)):
            values = market.panel[name].to_numpy()
            results["observed_data"][name] = variable("time", values, *_CONTEXT[name])
        return results

    return dataclasses.replace(
        chains,
        assemble=assemble,
        inputs=market.inputs,
        notes=market.notes,
        simulated=data.simulated,
    )


KIND = Kind(ElasticityJob, plan)
