"""The store of an `inventory` job."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...arrays import Arrays, Floats
from ..labels import dataset, variable
from .explain import VERDICTS
from .grid import Grid
from .point_kernels import RIVALS
from .policy_kernels import SOLVED
from .profiles import relative_value
from .settings import UNITS, Parameters
from .solver import FAILURES, STATISTICS, Solver

_SHARE = "share of deposits"
_RATE = "a year"
_OWN = "the parameter's own"
_COST = f"{_SHARE} a year"
_DENSITY = f"per {_SHARE}"
_PAIR = "observed unknown"
_VISIBLE_JUMP = 1e-3  # in the log of the target
# Each variable's own dimensions, meaning and units.
_GROUPS = {
    "summary": {
        "target": ("", "level to which the bank returns", _SHARE),
        "trigger": ("", "level at which the bank sheds reserves", _SHARE),
        "value": ("", "expected discounted cost at the target; if r = 0, cost a year", _SHARE),
        "flow_cost": ("", "r times the value at the target; if r = 0, R M + b n", _COST),
        "mean_reserves": ("", "mean excess reserves, M", _SHARE),
        "adjustments": ("", "all adjustments, n", _RATE),
        "adjustments_up": ("", "adjustments after ordinary flows reach zero", _RATE),
        "adjustments_down": ("", "adjustments at the trigger", _RATE),
        "adjustments_forced": ("", "adjustments after a run exhausts reserves", _RATE),
        "elasticity": ("statistic parameter", "elasticity, on this side of any jump", "1"),
        "local_minima": ("", "local minima of the value function", "count"),
        "rival_target": ("rival", "other local minima of the value function, best first", _SHARE),
        "rival_cost": ("rival", "value at the rival less value at the target", _SHARE),
        "waiting_from": ("", "start of a span above the trigger in which waiting pays", _SHARE),
        "waiting_to": ("", "end of a span above the trigger in which waiting pays", _SHARE),
        "miller_orr_target": ("", "target with no runs and no discounting", _SHARE),
        "miller_orr_trigger": ("", "trigger with no runs and no discounting", _SHARE),
        "miller_orr_mean_reserves": ("", "mean with no runs and no discounting", _SHARE),
        "miller_orr_adjustments": ("", "adjustments with no runs and no discounting", _RATE),
        "deterministic_mean_reserves": ("", "mean with evenly spaced runs alone", _SHARE),
        "deterministic_adjustments": ("", "adjustments with evenly spaced runs alone", _RATE),
        "deterministic_top_up": ("", "size of one, with evenly spaced runs alone", _SHARE),
    },
    "diagnostics": {
        "residual": ("", "largest error in the optimality conditions", "adjustment costs"),
        "slack": ("", "least extra cost of waiting at or above the trigger", _COST),
    },
    "profiles": {
        "reserves": ("level", "excess reserves", _SHARE),
        "relative_value": ("level", "value less the value at the target", _SHARE),
        "discounted_mean_reserves": ("level", "discounted mean reserves from here, M(m)", _SHARE),
        "discounted_adjustments": ("level", "discounted adjustments from here, n(m)", _RATE),
        "density": ("level", "stationary density", _DENSITY),
    },
    "simulation": {
        "bin_centre": ("bin", "excess reserves", _SHARE),
        "expected_density": ("bin", "stationary density, averaged over the bin", _DENSITY),
        "simulated_density": ("bin", "simulated density", _DENSITY),
        "simulated_mean_reserves": ("", "simulated mean excess reserves", _SHARE),
        "simulated_adjustments": ("direction", "simulated adjustments", _RATE),
        "simulated_years": ("", "length of the simulation", "years"),
        "path": ("step", "the start of the simulated path", _SHARE),
        "path_time": ("step", "time along the simulated path", "years"),
    },
    "explanations": {
        "explanation": (_PAIR, "the nearest value that gives the ratio, or jumps over it", _OWN),
        "solutions": (_PAIR, "values that give the ratio; infinite if not identified", "count"),
        "lowest": (_PAIR, "lowest mean reserves met in the search", _SHARE),
        "highest": (_PAIR, "highest mean reserves met in the search", _SHARE),
        "first": (_PAIR, "start of the range that could be searched", _OWN),
        "last": (_PAIR, "end of the range that could be searched", _OWN),
        "flat_from": (_PAIR, "if not identified, the lowest value met that gives the ratio", _OWN),
        "flat_to": (_PAIR, "if not identified, the highest value met that gives the ratio", _OWN),
    },
}


def assemble(grid: Grid, outputs: Iterable[Mapping[str, NDArray[Any]]]) -> xr.DataTree:
    """The results, from the output of each batch in order. Only one copy of them is held."""
    columns, jumps = _gather(outputs, math.prod(grid.shape))
    labels: dict[str, Any] = {
        "statistic": STATISTICS,
        "parameter": Parameters._fields,
        "rival": range(1, RIVALS + 1),
        "direction": ("up", "down", "forced"),
        "observed": grid.explanations.reserves,
        "unknown": grid.explanations.parameters,
    }
    groups = _variables(grid, columns)
    tree = {name: _labelled(group, grid, labels) for name, group in groups.items()}
    if "profiles" in tree:
        discount_rate = tree["summary"].get("discount_rate", grid.base.discount_rate)
        value = tree["summary"]["value"] + tree["profiles"]["relative_value"]
        tree["profiles"]["value_function"] = value.where(discount_rate > 0).assign_attrs(
            long_name="expected discounted cost, if r > 0", units=_SHARE
        )
    if grid.axes:
        tree["jumps"] = _labelled(_jumps(grid, jumps), grid, labels | {"side": ("below", "above")})
    root = xr.Dataset(attrs={"warnings": _warnings(columns["status"].astype(int))})
    return xr.DataTree.from_dict({"/": root, **tree})


def _gather(outputs: Iterable[Mapping[str, NDArray[Any]]], count: int) -> tuple[Arrays, Floats]:
    """Each result over all `count` points, and the table of all jumps."""
    columns: Arrays = {}
    jumps = []
    done = 0
    for output in outputs:
        jumps.append(output["jumps"])
        for name in output.keys() - {"jumps"}:
            if name not in columns:
                columns[name] = np.full((count, *output[name].shape[1:]), np.nan)
            columns[name][done : done + len(output[name])] = output[name]
        done += len(output["status"])
    return columns, np.concatenate(jumps)


def _variables(grid: Grid, columns: Arrays) -> dict[str, dict[str, xr.Variable]]:
    """The variables of each group, with the grid's axes as their first dimensions."""
    axes = " ".join(grid.axes)

    def on_grid(values: NDArray[Any], dims: str, long_name: str, units: str) -> xr.Variable:
        shaped = values.reshape(grid.shape + values.shape[1:])
        return variable(f"{axes} {dims}", shaped, long_name, units)

    groups: dict[str, dict[str, xr.Variable]] = {}
    for group, declared in _GROUPS.items():
        for name, (dims, long_name, units) in declared.items():
            if name in columns:
                groups.setdefault(group, {})[name] = on_grid(columns[name], dims, long_name, units)
    status = columns["status"].astype(int)
    solved = status == SOLVED
    one_band = solved & np.isnan(columns["waiting_from"])
    reasons = np.array(list(FAILURES.values()), object)[status]
    groups["summary"]["solved"] = on_grid(solved, "", "whether the point was solved", "1")
    groups["summary"]["one_band"] = on_grid(
        one_band, "", "whether the band is optimal from every starting level", "1"
    )
    groups["diagnostics"]["failure"] = on_grid(reasons, "", "why the point failed", "text")
    if "verdict" in columns:
        verdicts = np.array(VERDICTS, object)[columns["verdict"].astype(int)]
        groups["explanations"]["verdict"] = on_grid(
            verdicts, _PAIR, "whether one parameter explains the ratio", "text"
        )
    return groups


def _warnings(status: NDArray[np.int64]) -> list[str]:
    codes, counts = np.unique(status[status != SOLVED], return_counts=True)
    return [
        f"{count:,} of {len(status):,} points are marked as failed: {FAILURES[code]}."
        for code, count in zip(codes, counts, strict=True)
    ]


def _labelled(group: Mapping[str, xr.Variable], grid: Grid, labels: dict[str, Any]) -> xr.Dataset:
    """A dataset, in which dimensions that have no labels are numbered."""
    numbered: dict[str, Any] = {}
    for values in group.values():
        for dim, size in values.sizes.items():
            numbered[str(dim)] = range(size)
    result = dataset(group, **(numbered | labels))
    for name in grid.axes.keys() & set(result.dims):
        result[name] = variable(name, grid.axes[name], f"model.{name}", UNITS[name])
    return result


def _described_as(group: str, name: str, dims: str, values: Floats) -> xr.Variable:
    """A variable with the meaning and units of one in another group."""
    _, long_name, units = _GROUPS[group][name]
    return variable(dims, values, long_name, units)


def _jumps(grid: Grid, table: Floats) -> dict[str, xr.Variable]:
    """From rows of the moving parameter, all the parameters, and the statistics on each side."""
    moving = table[:, 0].astype(int)
    parameters, sides = np.hsplit(table[:, 1:], [len(Parameters._fields)])
    sides = sides.reshape(len(table), 2, len(STATISTICS))
    names = np.array(Parameters._fields, object)[moving]
    at = parameters[np.arange(len(table)), moving]
    group = {
        "moving": variable("jump", names, "the parameter that moves", "text"),
        "at": variable("jump", at, "its value at the jump", _OWN),
        "parameters": variable("jump parameter", parameters, "all parameters at the jump", _OWN),
    }
    for i, name in enumerate(STATISTICS):
        group[name] = _described_as("summary", name, "jump side", sides[..., i])

    target_below, target_above = sides[..., STATISTICS.index("target")].T
    sizes = np.abs(np.log(target_above / target_below))
    if (sizes > _VISIBLE_JUMP).any():
        featured = _featured_jump(grid.base, parameters, moving, sizes)
        p = Parameters(*parameters[featured].tolist())
        solver = Solver.new()
        policy = solver.optimise(p)
        levels = np.linspace(0, policy.trigger, grid.profiles.levels)
        values = relative_value(solver, p, policy, levels)
        group |= {
            "featured": variable("", featured, "the jump whose value function is stored", "label"),
            "reserves": _described_as("profiles", "reserves", "level", levels),
            "relative_value": _described_as("profiles", "relative_value", "level", values),
        }
    return group


def _featured_jump(
    base: Parameters, parameters: Floats, moving: NDArray[np.int64], sizes: Floats
) -> int:
    """For Figure 12: of the jumps in the target, the largest on the line nearest to the job's own.

    Of lines that are equally near, one along the run rate is preferred.
    """
    gaps = np.abs(np.log((parameters + 1e-9) / (np.array(base) + 1e-9)))
    gaps[np.arange(len(gaps)), moving] = 0
    distances = gaps.sum(axis=1).round(6)
    invisible = sizes <= _VISIBLE_JUMP
    along_another = moving != Parameters._fields.index("run_rate")
    order = np.lexsort((-sizes, along_another, distances, invisible))  # the last key comes first
    return int(order[0])
