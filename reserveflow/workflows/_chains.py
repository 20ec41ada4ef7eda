"""The plan of any job that is a set of Markov chains."""

from ..engine.plan import Plan, Task
from ..models.sampling import Estimation


def plan_chains(estimation: Estimation) -> Plan:
    """One task for each chain, and one step for each of its blocks."""
    return Plan(
        tasks=[Task(chain, [len(block) for block in chain.blocks]) for chain in estimation.chains],
        assemble=estimation.assemble,
        size=estimation.size,
        unit="sweeps",
        warm_ups=estimation.warm_ups,
    )
