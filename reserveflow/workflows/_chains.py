"""The plan of any job that is a set of Markov chains."""

import dataclasses
import functools
from typing import Any

from ..engine.plan import Plan, Task
from ..models.sampling import Estimation

LENGTH_KEY = "sampler.draws"


def _task(chain: Any, drawn: int = 0) -> Task:
    """A chain as a task. If an earlier run made `drawn` of its draws, that is its first step."""
    if drawn:
        chain = dataclasses.replace(chain, drawn=drawn)
    costs = [len(block) for block in chain.blocks]
    return Task(chain, costs, longer=functools.partial(_task, chain))


def plan_chains(estimation: Estimation) -> Plan:
    """One task for each chain, and one step for each of its blocks."""
    tasks = [_task(chain) for chain in estimation.chains]
    if estimation.stopping is not None:
        tasks = [Task(task.step, task.costs, stopping_rule=estimation.stopping) for task in tasks]
    tasks += [Task(piece, [iterations]) for piece, iterations in estimation.pieces]
    return Plan(
        tasks=tasks,
        assemble=estimation.assemble,
        size=estimation.size,
        unit="iterations",
        warm_ups=estimation.warm_ups,
        seconds=estimation.seconds,
        threaded=estimation.threaded,
    )
