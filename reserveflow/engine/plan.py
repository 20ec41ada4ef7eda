"""What a kind of job tells the engine: its keys, its tasks, and how results form a dataset."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Generic, TypeAlias, TypeVar

import xarray as xr
from pydantic import Field

from ..arrays import Arrays
from ..schema import Settings, Whole

WATCHED = ("watch.", "monitor.")  # what starts the names of outputs that decide when to stop
# From the watched outputs of each task's steps so far: whether they are enough, and how they stand.
StoppingRule: TypeAlias = Callable[[Sequence[Sequence[Arrays]]], tuple[bool, str]]


class Job(Settings):
    """The keys of every job."""

    kind: str
    seed: Annotated[Whole, Field(lt=2**63)] = 1
    """The seed of the random numbers. The same job and seed give the same results on any number of
    workers."""


@dataclass(frozen=True, eq=False)
class Task:
    """Steps that run in order, on any worker, with a checkpoint after each.

    `step(index, state)` gets the previous step's state (None at first), and returns a new state and
    an output. It must be importable, and must own its random seed.

    `costs` has one entry for each step: its amount of work, in the plan's `unit`.
    A task that comes `after` others starts from their last outputs, stacked, as its state.
    `longer(n)` is the same task with a whole earlier run of length n as its first step. That length
    is "task.length" in the run's last state, or else the run's value of the kind's `length_key`.
    Tasks that share one `stopping_rule` advance in step, and stop as soon as it says so.
    An update does not repeat a task of one step whose `fingerprint` is as before (see `reuse`).
    """

    step: Callable[[int, Arrays | None], tuple[Arrays, Arrays]]
    costs: Sequence[int]
    after: Sequence["Task"] = ()
    longer: Callable[[int], "Task"] | None = None
    stopping_rule: StoppingRule | None = None
    fingerprint: str | None = None


@dataclass(frozen=True)
class Plan:
    """A checked job, ready to run.

    `assemble` gets each task's outputs, which load one at a time, and returns the groups of the
    store; the root's attribute "warnings" may list messages. `size` estimates the store in bytes.
    `unit` names what the tasks' costs count, such as "iterations". `warm_ups` compile the kernels.

    `inputs` maps each file that was read to its digest. `notes` describe the inputs, and `warnings`
    about them join the root's. In Python, those are raised as `InputWarning`.

    `seconds` is a rough time on one core, which decides whether starting a cluster would pay.
    `threaded` says that steps spend it in kernels, so that threads can share the work.
    `kept` picks the part of each task's outputs from which a longer run goes on.
    """

    tasks: Sequence[Task]
    assemble: Callable[[Sequence[Iterable[Arrays]]], xr.DataTree]
    size: int
    unit: str
    warm_ups: Sequence[Callable[[], None]] = ()
    inputs: Mapping[Path, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    simulated: bool = False
    seconds: float = math.inf
    threaded: bool = False
    kept: Callable[[Sequence[Iterable[Arrays]]], Iterable[Iterable[Arrays]]] = list


_Job = TypeVar("_Job", bound=Job)


@dataclass(frozen=True)
class Kind(Generic[_Job]):
    """A kind of job. `plan` reads and checks all the inputs, and does no long work.

    A kind whose results grow with its data has `update`, which plans only what a finished result
    lacks. It is used when a store's job differs only in its inputs and the keys `may_change`.

    A kind whose points are too quick to be tasks of their own has `plan_grid`. It gets the values
    of each swept key among `grid_keys`, makes one plan for all their combinations, and names each
    dimension by its key's last part. Only the least and the greatest value of such a key are
    validated, so every number between two valid ones must be valid.

    A finished store of a kind with a `length_key` is continued when only that key has grown. It may
    have several. One that was not set before may then be set, whatever the others do.

    `verdict(results)` runs once the store is safe. It raises an InputError if only the finished
    work could show that a key was wrong.
    """

    schema: type[_Job]
    plan: Callable[[_Job], Plan]
    update: Callable[[_Job, xr.DataTree], Plan] | None = None
    may_change: Sequence[str] = ()
    plan_grid: Callable[[_Job, Mapping[str, Sequence[float]]], Plan] | None = None
    grid_keys: Sequence[str] = ()
    length_key: str | Sequence[str] | None = None
    verdict: Callable[[xr.DataTree], None] = lambda results: None

    @property
    def length_keys(self) -> Sequence[str]:
        """The keys that can make a finished run longer."""
        if isinstance(self.length_key, str):
            return [self.length_key]
        return self.length_key or []


def by_plan(
    plans: Sequence[Plan], outputs: Sequence[Iterable[Arrays]]
) -> Iterator[tuple[Plan, Sequence[Iterable[Arrays]]]]:
    """Each plan with its own outputs, from those of all the plans' tasks in order."""
    start = 0
    for plan in plans:
        stop = start + len(plan.tasks)
        yield plan, outputs[start:stop]
        start = stop


def assemble_each(plans: Sequence[Plan], outputs: Sequence[Iterable[Arrays]]) -> list[xr.DataTree]:
    """The results of several plans, from the outputs of all their tasks in order."""
    return [plan.assemble(own) for plan, own in by_plan(plans, outputs)]
