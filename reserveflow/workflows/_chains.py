"""The plan of any job that is a set of Markov chains."""

import dataclasses
import functools
from typing import Any

from ..engine.plan import Plan, Task
from ..models.sampling import Estimation

LENGTH_KEY = "sampler.draws"


def _task(chain: Any, drawn: int = 0) -> Task:
    chain = dataclasses.replace(chain, drawn=drawn) if drawn else chain
    return Task(
        chain, [len(block) for block in chain.blocks], longer=functools.partial(_task, chain)
    )


def plan_chains(estimation: Estimation) -> Plan:
    """One task for each chain, and one step for each of its blocks."""
    return Plan(
        tasks=[_task(chain) for chain in estimation.chains],
        assemble=estimation.assemble,
        size=estimation.size,
        unit="sweeps",
        warm_ups=estimation.warm_ups,
    )
