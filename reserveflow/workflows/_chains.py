"""The plan of any job that is a set of Markov chains."""

from ..engine.plan import Plan, Task
from ..models.sampling import Estimation, gather


def plan_chains(estimation: Estimation) -> Plan:
    """One task for each chain, and one step for each of its blocks."""
    return Plan(
        tasks=[Task(chain, [len(block) for block in chain.blocks]) for chain in estimation.chains],
        assemble=lambda outputs: estimation.summarise(gather(outputs)),
        size=estimation.size,
        unit="sweeps",
        warm_ups=estimation.warm_ups,
    )
