"""Which steps of some tasks are done, and which may run next."""

import itertools
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Arrays
from .checkpoints import Checkpoints, Memory
from .plan import WATCHED, StoppingRule, Task


class Step(NamedTuple):
    """One step of a task, with all that a worker needs to run it."""

    task: int
    function: Callable[[int, Arrays | None], tuple[Arrays, Arrays]]
    number: int
    state: Arrays | None


class Schedule:
    """Tasks take turns, one step at a time, so that workers stay evenly loaded to the end.

    `finished` counts each task's steps that are saved, and `planned` those that it will have.
    Tasks that share one `stopping_rule` form a group, and `remark` is what such a rule last said.
    """

    def __init__(self, tasks: Sequence[Task], saved: Checkpoints | Memory) -> None:
        self.tasks = tasks
        self.finished = [saved.finished(index) for index in range(len(tasks))]
        self.planned = [len(task.costs) for task in tasks]
        self.remark = ""
        self._saved = saved
        self._position = {task: index for index, task in enumerate(tasks)}
        self._groups: dict[StoppingRule, list[int]] = defaultdict(list)
        self._watched: dict[int, list[Arrays]] = defaultdict(list)  # by task, then by step
        for index, task in enumerate(tasks):
            if task.stopping_rule is not None:
                self._groups[task.stopping_rule].append(index)
        for rule in self._groups:
            self._stop_if_enough(rule)
        self._waiting = deque(index for index in range(len(tasks)) if not self._is_done(index))

    @property
    def complete(self) -> bool:
        """Whether no step is left."""
        return all(self._is_done(index) for index in range(len(self.tasks)))

    @property
    def waiting(self) -> int:
        """How many unfinished tasks have no step under way."""
        return len(self._waiting)

    @property
    def work_done(self) -> int:
        """The cost of the steps that are saved."""
        pairs = zip(self.tasks, self.finished, strict=True)
        return sum(sum(task.costs[:steps]) for task, steps in pairs)

    @property
    def total_work(self) -> int | None:
        """The cost of all the steps, or None if only their outputs can tell."""
        if self._groups:
            return None
        return sum(sum(task.costs) for task in self.tasks)

    def take(self, count: int) -> list[Step]:
        """Up to `count` steps that can start now."""
        ready = (index for index in self._waiting if self._is_ready(index))
        chosen = list(itertools.islice(ready, count))
        for index in chosen:
            self._waiting.remove(index)
        return [
            Step(index, self.tasks[index].step, self.finished[index], self._next_state(index))
            for index in chosen
        ]

    def record(self, index: int, state: Arrays, output: Arrays) -> int:
        """Save a task's next step, and return its cost."""
        task = self.tasks[index]
        step = self.finished[index]
        self._saved.save(index, step, state, output)
        self.finished[index] += 1
        if not self._is_done(index):
            self._waiting.append(index)
        if task.stopping_rule is not None and self._stop_if_enough(task.stopping_rule):
            self._waiting = deque(other for other in self._waiting if not self._is_done(other))
        return task.costs[step]

    def outputs(self) -> list[Iterator[Arrays]]:
        """The outputs of each task's steps, each loaded when it is reached."""
        return [self._outputs(index) for index in range(len(self.tasks))]

    def last_state(self, index: int) -> Arrays:
        """The state after a task's last finished step."""
        return self._saved.state(index, self.finished[index] - 1)

    def _outputs(self, index: int) -> Iterator[Arrays]:
        for step in range(self.planned[index]):
            yield self._saved.output(index, step)

    def _is_done(self, index: int) -> bool:
        return self.finished[index] >= self.planned[index]

    def _is_ready(self, index: int) -> bool:
        """Whether a task is not ahead of its group, and all that it comes after are done."""
        task = self.tasks[index]
        if task.stopping_rule is not None:
            slowest = min(self.finished[other] for other in self._groups[task.stopping_rule])
            if self.finished[index] > slowest:
                return False
        return all(self._is_done(self._position[earlier]) for earlier in task.after)

    def _stop_if_enough(self, rule: StoppingRule) -> bool:
        """If a group's tasks are all at one step, ask whether to end them there. True if so."""
        group = self._groups[rule]
        steps = self.finished[group[0]]
        if steps == 0 or any(self.finished[index] != steps for index in group):
            return False
        stop, self.remark = rule([self._watched_outputs(index) for index in group])
        if stop:
            for index in group:
                self.planned[index] = steps
        return stop

    def _watched_outputs(self, index: int) -> list[Arrays]:
        """The watched outputs of each of a task's finished steps. Each is loaded only once."""
        watched = self._watched[index]
        for step in range(len(watched), self.finished[index]):
            outputs: Arrays = {}
            for prefix in WATCHED:
                outputs |= self._saved.output(index, step, prefix)
            watched.append(outputs)
        return watched

    def _next_state(self, index: int) -> Arrays | None:
        """The state from which a task's next step starts."""
        if self.finished[index]:
            return self.last_state(index)
        earlier = [self._position[task] for task in self.tasks[index].after]
        if not earlier:
            return None
        outputs = [self._saved.output(other, self.planned[other] - 1) for other in earlier]
        return {name: np.stack([output[name] for output in outputs]) for name in outputs[0]}
