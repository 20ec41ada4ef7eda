"""The plan of any job that is a set of Markov chains."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator

from ..arrays import Arrays
from ..engine.plan import Plan, Task
from ..models.sampling import Chain, Estimation, Outputs, Steps
from ..models.stopping import Target

LENGTH_KEY = ("sampler.draws", "sampler.target_ess", "sampler.most_iterations")


def _task(chain: Steps) -> Task:
    costs = [len(block) for block in chain.blocks]
    if not isinstance(chain, Chain):
        return Task(chain, costs)
    return Task(
        chain,
        costs,
        longer=lambda done: _task(dataclasses.replace(chain, done=done)),
        stopping_rule=chain.rule if isinstance(chain.rule, Target) else None,
    )


def _kept(estimation: Estimation, outputs: Outputs) -> Iterator[Iterable[Arrays]]:
    """The draws that count from each chain, and then the pieces as they are."""
    chains = estimation.chains
    assert isinstance(chains[0], Chain)
    for block in estimation.kept(outputs[: len(chains)], chains[0].rule):
        yield [block]
    yield from outputs[len(chains) :]


def plan_chains(estimation: Estimation) -> Plan:
    """One task for each chain, and one step for each of its blocks."""
    tasks = [_task(chain) for chain in estimation.chains]
    tasks += [Task(piece, [iterations]) for piece, iterations in estimation.pieces]
    return Plan(
        tasks=tasks,
        assemble=estimation.assemble,
        size=estimation.size,
        unit="iterations",
        warm_ups=estimation.warm_ups,
        seconds=estimation.seconds,
        threaded=estimation.threaded,
        kept=functools.partial(_kept, estimation),
    )
