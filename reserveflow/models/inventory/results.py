"""The store of an `inventory` job."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...arrays import Floats
from ..labels import dataset, variable
from .explain import VERDICTS
from .grid import Grid
from .point_kernels import RIVALS
from .policy_kernels import SOLVED
from .profiles import relative_value
from .settings import UNITS, Parameters
from .solver import FAILURES, STATISTICS, Solver

_SHARE, _RATE, _OWN = "share of deposits", "a year", "the parameter's own"
_COST, _DENSITY = f"{_SHARE} a year", f"per {_SHARE}"
_PAIR = "observed unknown"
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
    count, lead = math.prod(grid.shape), " ".join(grid.axes)
    columns: dict[str, Floats] = {}
    found, done = [], 0
    for output in outputs:
        found.append(output["jumps"])
        for name in output.keys() - {"jumps"}:
            if name not in columns:
                columns[name] = np.full((count, *output[name].shape[1:]), np.nan)
            columns[name][done : done + len(output[name])] = output[name]
        done += len(output["status"])
    labels: dict[str, Any] = {
        "statistic": STATISTICS,
        "parameter": Parameters._fields,
        "rival": range(1, RIVALS + 1),
        "direction": ("up", "down", "forced"),
        "observed": grid.explanations.reserves,
        "unknown": grid.explanations.parameters,
    }

    def shaped(values: NDArray[Any], dims: str, long_name: str, units: str) -> xr.Variable:
        return variable(
            f"{lead} {dims}", values.reshape(grid.shape + values.shape[1:]), long_name, units
        )

    groups: dict[str, dict[str, xr.Variable]] = {}
    for group, declared in _GROUPS.items():
        for name, (dims, *meaning) in declared.items():
            if name in columns:
                groups.setdefault(group, {})[name] = shaped(columns[name], dims, *meaning)
    status = columns["status"].astype(int)
    solved, reasons = status == SOLVED, np.array(list(FAILURES.values()), object)[status]
    words = "whether the band is optimal from every starting level"
    groups["summary"] |= {
        "solved": shaped(solved, "", "whether the point was solved", "1"),
        "one_band": shaped(solved & np.isnan(columns["waiting_from"]), "", words, "1"),
    }
    groups["diagnostics"]["failure"] = shaped(reasons, "", "why the point failed", "text")
    if "verdict" in columns:
        verdicts = np.array(VERDICTS, object)[columns["verdict"].astype(int)]
        words = "whether one parameter explains the ratio"
        groups["explanations"]["verdict"] = shaped(verdicts, _PAIR, words, "text")
    tree = {name: _labelled(group, grid, labels) for name, group in groups.items()}
    if "profiles" in tree:
        rate = tree["summary"].get("discount_rate", grid.base.discount_rate)
        whole = (tree["summary"]["value"] + tree["profiles"]["relative_value"]).where(rate > 0)
        tree["profiles"]["value_function"] = whole.assign_attrs(
            long_name="expected discounted cost, if r > 0", units=_SHARE
        )
    if grid.axes:
        tree["jumps"] = _jumps(grid, np.concatenate(found), labels)
    warnings = [
        f"{(status == code).sum():,} of {count:,} points are marked as failed: {FAILURES[code]}."
        for code in np.unique(status[~solved])
    ]
    root = xr.Dataset(attrs={"warnings": warnings})
    return xr.DataTree.from_dict({"/": root, **tree})


def _labelled(group: Mapping[str, xr.Variable], grid: Grid, labels: dict[str, Any]) -> xr.Dataset:
    counted = {dim: range(size) for v in group.values() for dim, size in v.sizes.items()}
    result = dataset(group, **({str(dim): r for dim, r in counted.items()} | labels))
    for name in grid.axes.keys() & set(result.dims):
        result[name] = variable(name, grid.axes[name], f"model.{name}", UNITS[name])
    return result


def _jumps(grid: Grid, table: Floats, labels: dict[str, Any]) -> xr.Dataset:
    moving, parameters = table[:, 0].astype(int), table[:, 1 : 1 + len(grid.base)]
    sides = table[:, 1 + len(grid.base) :].reshape(len(table), 2, len(STATISTICS))
    names = np.array(Parameters._fields, object)[moving]
    at = parameters[np.arange(len(table)), moving]
    group = {
        "moving": variable("jump", names, "the parameter that moves", "text"),
        "at": variable("jump", at, "its value at the jump", _OWN),
        "parameters": variable("jump parameter", parameters, "all parameters at the jump", _OWN),
    }
    for i, name in enumerate(STATISTICS):
        group[name] = variable("jump side", sides[..., i], *_GROUPS["summary"][name][1:])
    moves = np.abs(np.log(sides[:, 1, 0] / sides[:, 0, 0]))
    if (moves > 1e-3).any():
        # Figure 12: of the jumps in the target, the largest on the line nearest to the job's own.
        distances = np.abs(np.log((parameters + 1e-9) / (np.array(grid.base) + 1e-9)))
        distances[np.arange(len(table)), moving] = 0
        ranks = (-moves, names != "run_rate", distances.sum(axis=1).round(6), moves <= 1e-3)
        chosen = np.lexsort(ranks)[0]
        solver, p = Solver.new(), Parameters(*parameters[chosen].tolist())
        policy = solver.optimise(p)
        levels = np.linspace(0, policy.trigger, grid.profiles.levels)
        values = relative_value(solver, p, policy, levels)
        group |= {
            "featured": variable("", chosen, "the jump whose value function is stored", "label"),
            "reserves": variable("level", levels, *_GROUPS["profiles"]["reserves"][1:]),
            "relative_value": variable("level", values, *_GROUPS["profiles"]["relative_value"][1:]),
        }
    return _labelled(group, grid, labels | {"side": ("below", "above")})
