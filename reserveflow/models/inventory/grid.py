"""A grid of parameter sets, cut into batches that can be solved anywhere and in any order."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from ...errors import NumericalError
from .explain import explain
from .jumps import Line, Point, jumps
from .policy_kernels import SOLVED
from .profiles import BINS, PATH, profile
from .settings import ExplainSettings, Parameters, ProfileSettings
from .solver import FAILURES, STATISTICS, Solver

_LARGEST_BATCH = 200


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
        profiles = 4 * self.profiles.levels + 3 * BINS + 2 * PATH if self.profiled else 0
        return 8 * math.prod(self.shape) * (55 + profiles + 45 * len(self.explanations.reserves))

    @property
    def seconds(self) -> float:
        """About how long the grid takes on one core."""
        each = 0.001 + 0.2 * self.profiled + 0.5 * len(self.explanations.reserves)
        return each * math.prod(self.shape)

    def batches(self) -> list["Batch"]:
        """Each takes about a second."""
        count = math.prod(self.shape)
        width = 1 if self.explanations.reserves else 4 if self.profiled else _LARGEST_BATCH
        width = min(width, math.ceil(count / 8))
        return [Batch(self, range(count)[i : i + width]) for i in range(0, count, width)]


@dataclass(frozen=True)
class Batch:
    """Some points of a grid, and the jumps between each and the next larger value on each axis."""

    grid: Grid
    indices: Sequence[int]

    def __call__(self, *_: object) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        """No state, and the results by point. Those of a point that fails are NaN."""
        grid, solver = self.grid, Solver.new()
        ordered = {name: np.sort(values) for name, values in grid.axes.items()}
        status, found = np.zeros(len(self.indices), np.int8), []
        columns: dict[str, NDArray[Any]] = {}
        for row, index in enumerate(self.indices):
            places = zip(grid.axes.items(), np.unravel_index(index, grid.shape), strict=True)
            p = grid.base._replace(**{name: float(values[i]) for (name, values), i in places})
            policy, results = solver.describe(p)
            status[row] = policy.status
            if policy.status == SOLVED:
                if grid.profiled:
                    results |= profile(solver, p, policy, grid.profiles, grid.seed)
                for name, values in ordered.items():
                    line = Line(solver, p, p._fields.index(name))
                    found += _jumps_above(line, Point(getattr(p, name), policy), values)
            elif not grid.axes:
                raise NumericalError(f"the model cannot be solved: {FAILURES[policy.status]}.")
            if grid.explanations.reserves:
                results |= explain(solver, p, grid.explanations)
            for name, value in results.items():
                if name not in columns:
                    columns[name] = np.full((len(status), *np.shape(value)), np.nan)
                columns[name][row] = value
        table = np.reshape(found, (-1, 1 + len(grid.base) + 2 * len(STATISTICS)))
        return {}, columns | {"status": status, "jumps": table}


def _jumps_above(line: Line, low: Point, values: Floats) -> list[list[float]]:
    """For each jump: the moving parameter, all the parameters, and the statistics on each side."""
    following = int(np.searchsorted(values, low.at, side="right"))
    if following == len(values):
        return []
    high = line.point(float(values[following]))
    return [
        [line.moving, *line.parameters(above.at), *line.statistics(below), *line.statistics(above)]
        for below, above in jumps([low, *line.between(low, high), high])
    ]


def warm_up() -> None:
    """Compile the kernels."""
    base = Parameters(1.0, 1.0, 1.0, 1.0, 1.0, 1.0)
    Grid(base, {}, ProfileSettings(steps=1), ExplainSettings(), 0).batches()[0]()
