"""A grid of parameter sets, cut into batches that can be solved anywhere and in any order."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Arrays, Floats
from ...errors import NumericalError
from .explain import explain
from .point_kernels import STATUS, Jumps, Spans, Stack, find_jumps
from .policy_kernels import SOLVED
from .profiles import BINS, PATH, profile
from .settings import ExplainSettings, Parameters, ProfileSettings
from .solver import FAILURES, STATISTICS, Solver, as_policy

_LARGEST_BATCH = 200
_USUAL_JUMPS = 5000  # in a batch. If there are more, the search is repeated with room for all
_JUMP_COLUMNS = 1 + len(Parameters._fields) + 2 * len(STATISTICS)


@dataclass(frozen=True)
class Grid:
    """`base`, with each parameter in `axes` taking its values. The last changes fastest."""

    base: Parameters
    axes: Mapping[str, Floats]
    profiles: ProfileSettings
    explanations: ExplainSettings
    seed: int

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return tuple(map(len, self.axes.values()))

    @property
    def profiled(self) -> bool:
        """Whether each point has a value function, a density and a simulation."""
        return not self.axes or math.prod(self.shape) <= self.profiles.most_points

    @property
    def size(self) -> int:
        """About how many bytes the results take."""
        numbers_each = 55 + 45 * len(self.explanations.reserves)
        if self.profiled:
            numbers_each += 6 * self.profiles.levels + 3 * BINS + 2 * PATH
        return 8 * math.prod(self.shape) * numbers_each

    @property
    def seconds(self) -> float:
        """About how long the grid takes on one core."""
        profiling = 0.2 if self.profiled else 0.0
        each = 0.0005 + profiling + 0.5 * len(self.explanations.reserves)
        return each * math.prod(self.shape)

    def points(self, indices: Sequence[int]) -> Floats:
        """A row of parameters for each of some points."""
        points = np.tile(np.array(self.base, float), (len(indices), 1))
        if self.axes:
            places = np.unravel_index(indices, self.shape)
            for (name, values), place in zip(self.axes.items(), places, strict=True):
                points[:, Parameters._fields.index(name)] = values[place]
        return points

    def batches(self) -> list["Batch"]:
        """Each takes about a second."""
        count = math.prod(self.shape)
        if self.explanations.reserves:
            width = 1
        elif self.profiled:
            width = 4
        else:
            width = _LARGEST_BATCH
        width = min(width, math.ceil(count / 8))
        firsts = range(0, count, width)
        return [Batch(self, range(first, min(first + width, count))) for first in firsts]


@dataclass(frozen=True)
class Batch:
    """Some points of a grid, and the jumps between each and the next larger value on each axis."""

    grid: Grid
    indices: Sequence[int]

    def __call__(self, *_: object) -> tuple[Arrays, Arrays]:
        """No state, and the results by point. Those of a point that fails are NaN."""
        grid = self.grid
        solver = Solver.new()
        points = grid.points(self.indices)
        policies, columns = solver.describe_all(points)
        status = policies[:, STATUS].astype(np.int8)
        if not grid.axes and status[0] != SOLVED:
            raise NumericalError(f"the model cannot be solved: {FAILURES[int(status[0])]}.")
        if grid.profiled or grid.explanations.reserves:
            columns |= self._details(solver, points, policies)
        jumps = [np.empty((0, _JUMP_COLUMNS))]
        for name, values in grid.axes.items():
            moving = Parameters._fields.index(name)
            jumps.append(_jumps_along(solver, points, policies, moving, values))
        return {}, columns | {"status": status, "jumps": np.concatenate(jumps)}

    def _details(self, solver: Solver, points: Floats, policies: Floats) -> Arrays:
        """Each point's profiles and explanations, where the job asks for them."""
        grid = self.grid
        columns: Arrays = {}
        for row, point in enumerate(points):
            p = Parameters(*point.tolist())
            policy = as_policy(policies[row])
            results: dict[str, float | Floats] = {}
            if grid.profiled and policy.status == SOLVED:
                results |= profile(solver, p, policy, grid.profiles, grid.seed)
            if grid.explanations.reserves:
                results |= explain(solver, p, grid.explanations)
            for name, value in results.items():
                if name not in columns:
                    columns[name] = np.full((len(points), *np.shape(value)), np.nan)
                columns[name][row] = value
        return columns


def _jumps_along(
    solver: Solver, points: Floats, policies: Floats, moving: int, axis: Floats
) -> Floats:
    """For each jump: the moving parameter, all the parameters, and the statistics on each side."""
    ordered = np.sort(axis)
    following = np.searchsorted(ordered, points[:, moving], side="right")
    ends = ordered[np.minimum(following, len(ordered) - 1)]
    spans = Spans(points, policies, moving, ends)
    found = Jumps.empty(_USUAL_JUMPS)
    count = find_jumps(spans, solver.work, Stack.empty(), found)
    if count > _USUAL_JUMPS:
        found = Jumps.empty(count)
        find_jumps(spans, solver.work, Stack.empty(), found)
    return np.column_stack(
        [np.full(count, moving), found.parameters[:count], found.below[:count], found.above[:count]]
    )


def warm_up() -> None:
    """Compile the kernels."""
    base = Parameters(1.0, 1.0, 1.0, 1.0, 1.0, 1.0)
    grid = Grid(
        base, axes={}, profiles=ProfileSettings(steps=1), explanations=ExplainSettings(), seed=0
    )
    (batch,) = grid.batches()
    batch()
