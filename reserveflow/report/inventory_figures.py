"""Figures 7 to 13 of the inventory paper, and a map of a grid, from an `inventory` store."""

import functools
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from . import style
from .charts import ZERO, Chart, Line, Marker, Rule, Shade, Subplot
from .findings import job_of, optional_variable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RESERVES_LABEL = "excess reserves, share of deposits"
_COST_LABEL = "cost above the target's, share of deposits"
# The paper's symbols, in the order of the job's [model] table. The escapes are sigma and kappa.
_SYMBOLS = ("R", "b", "\u03c3", "\u03ba", "z", "r")
_MAP_TITLE = "Mean excess reserves"
_MOST_CELLS = 125  # along each side of the map; more would not show


def nearest(results: xr.DataTree) -> dict[str, int]:
    """The point of the grid that is nearest to the values in the job's [model] table."""
    given = job_of(results)["model"]
    summary = results["summary"].dataset
    positions = {}
    for dim in map(str, summary["target"].dims):
        distances = np.abs(summary[dim].to_numpy() - given[dim])
        positions[dim] = int(distances.argmin())
    return positions


def parameter_values(point: xr.DataTree) -> dict[str, float]:
    """The parameters of one point: the job's, but for those that a sweep sets."""
    swept = {values.attrs["long_name"]: values for values in point["summary"].coords.values()}
    given = job_of(point)["model"]
    return {name: float(swept.get(f"model.{name}", given[name])) for name in given}


def parameters_in_words(point: xr.DataTree) -> str:
    """The same, as text."""
    return ", ".join(f"{name} {value:.4g}" for name, value in parameter_values(point).items())


def _in_symbols(values: Iterable[float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in zip(_SYMBOLS, values, strict=True))


def _solved_point(results: xr.DataTree, group: str) -> xr.DataTree | None:
    """The nearest point, if it was solved and has this group."""
    point = results.isel(nearest(results))
    if group in point and point["summary/solved"]:
        return point
    return None


def _levels(
    point: xr.DataTree, *names: str, prefix: str = "", horizontal: bool = False
) -> list[Rule]:
    """A rule at each of these levels of reserves."""
    rules = []
    for name, (colour, dashes) in zip(names, style.LINES[1:], strict=False):
        level = float(point["summary"][prefix + name])
        words = name.replace("_", " ").capitalize()
        rules.append(Rule(level, words, colour, dashes, horizontal=horizontal))
    return rules


def path(results: xr.DataTree) -> Chart | None:
    """Simulated reserves over time (the paper's Figure 7)."""
    point = _solved_point(results, "simulation")
    if point is None:
        return None
    time = point["simulation"].dataset["path_time"]
    reserves = point["simulation"].dataset["path"]
    subplot = Subplot(
        _in_symbols(parameter_values(point).values()),
        "share of deposits",
        [Line("Simulated reserves", time, reserves, width=0.8)],
        "years",
        rules=_levels(point, "target", "trigger", horizontal=True),
        y_range=(0, None),
    )
    return Chart("A simulated path under the optimal band", [subplot])


def _miller_orr(point: xr.DataTree) -> Subplot:
    """Their density is a triangle, with its peak at the target."""
    target = float(point["summary/miller_orr_target"])
    trigger = float(point["summary/miller_orr_trigger"])
    return Subplot(
        "With no runs and no discounting (Miller and Orr)",
        "density",
        [Line("Exact", [0, target, trigger], [0, 2 / trigger, 0])],
        _RESERVES_LABEL,
        rules=_levels(point, "target", "mean_reserves", prefix="miller_orr_"),
        y_range=(0, None),
    )


def density(results: xr.DataTree) -> Chart | None:
    """The stationary density, below Miller and Orr's (the paper's Figures 8 and 10)."""
    point = _solved_point(results, "profiles")
    if point is None:
        return None
    profiles = point["profiles"].dataset
    lines = [Line("Exact", profiles["reserves"], profiles["density"])]
    if "simulation" in point:
        centres = point["simulation"].dataset["bin_centre"]
        heights = point["simulation"].dataset["simulated_density"]
        lines.append(Line("Simulated", centres, heights, "#d1d1d1", marker="bar"))
    title = _in_symbols(parameter_values(point).values())
    rules = _levels(point, "target", "mean_reserves")
    bottom = Subplot(title, "density", lines, _RESERVES_LABEL, rules=rules)
    return Chart("The stationary density", [_miller_orr(point), bottom])


def value(results: xr.DataTree) -> Chart | None:
    """The value function, less its value at the target (the paper's Figure 9)."""
    point = _solved_point(results, "profiles")
    if point is None:
        return None
    profiles = point["profiles"].dataset
    summary = point["summary"].dataset
    parameters = parameter_values(point)
    lines = [Line("Value", profiles["reserves"], profiles["relative_value"], in_legend=False)]
    rivals = summary["rival_target"]
    if rivals.notnull().any():
        lines.append(
            Line("Rival minima", rivals, summary["rival_cost"], style.GREY, "", marker="o")
        )
    shades = []
    if parameters["run_rate"] != 0:
        end = min(parameters["run_size"], float(summary["trigger"]))
        shades.append(Shade("A run forces an adjustment", 0, end))
    title = _in_symbols(parameters.values())
    rules = _levels(point, "target", "trigger")
    subplot = Subplot(title, _COST_LABEL, lines, _RESERVES_LABEL, rules=rules, shades=shades)
    return Chart("The value function", [subplot])


def _from_each_level(point: xr.DataTree, name: str, title: str, unit: str) -> Subplot:
    """One of the discounted averages, beside its limit as the discount rate goes to zero."""
    profiles = point["profiles"].dataset
    line = Line("Discounted at the rate r", profiles["reserves"], profiles[f"discounted_{name}"])
    long_run = float(point["summary"][name])
    rules = [Rule(long_run, "Long-run average", horizontal=True)]
    rules += _levels(point, "target", "trigger")
    return Subplot(title, unit, [line], f"starting level of {_RESERVES_LABEL}", rules=rules)


def starting_level(results: xr.DataTree) -> Chart | None:
    """Mean reserves and adjustments, by the level at which a bank starts (Figure 13)."""
    point = _solved_point(results, "profiles")
    if point is None or optional_variable(point, "profiles/discounted_adjustments") is None:
        return None
    symbols = _in_symbols(parameter_values(point).values())
    subplots = [
        _from_each_level(point, "mean_reserves", f"Mean reserves: {symbols}", "share of deposits"),
        _from_each_level(point, "adjustments", "Adjustments", "a year"),
    ]
    return Chart("Mean reserves and adjustments, by the starting level", subplots, share_x=True)


def _scale(values: np.ndarray) -> str:
    """Log, if the values are spaced more evenly that way."""
    if len(values) < 3 or values.min() <= 0:
        return "linear"
    return "log" if _unevenness(np.log(values)) < _unevenness(values) else "linear"


def _unevenness(values: np.ndarray) -> float:
    steps = np.diff(values)
    return float(np.std(steps) / np.mean(steps))


def _at_given(jumps: xr.Dataset, given: dict[str, float], free: list[str]) -> xr.DataArray:
    """Whether each jump has the given parameters, but for the `free` ones."""
    fixed = [name for name in given if name not in free]
    matches = jumps["parameters"].sel(parameter=fixed) == [given[name] for name in fixed]
    return matches.all("parameter")


def _with_breaks(values: xr.DataArray, jumps: xr.Dataset, line_style: int = 0) -> Line:
    """One statistic along a line of the grid. `line_style` is a position in `style.LINES`."""
    (dim,) = values.dims
    # A jump adds three points at one x: the value below it, a NaN to break the line, the one above.
    jump_x = np.repeat(jumps["at"].to_numpy(), 3)
    jump_y = np.insert(jumps[values.name].to_numpy(), 1, np.nan, axis=1).ravel()
    x = np.concatenate([values[dim].to_numpy(), jump_x])
    y = np.concatenate([values.to_numpy(), jump_y])
    order = np.argsort(x, kind="stable")
    colour, dashes = style.LINES[line_style]
    marker: Marker = "o" if values.size < 15 else ""
    return Line(str(values.name), x[order], y[order], colour, dashes, marker=marker)


def _statics_row(grid: xr.Dataset, jumps: xr.Dataset, dim: str, x_unit: str) -> list[Subplot]:
    band = [_with_breaks(grid["target"], jumps), _with_breaks(grid["trigger"], jumps, line_style=1)]
    mean = [_with_breaks(grid["mean_reserves"], jumps)]
    adjustments = [_with_breaks(grid["adjustments"], jumps)]
    log_x = _scale(grid[dim].to_numpy()) == "log"
    along = functools.partial(Subplot, x_unit=x_unit, log_x=log_x, legend="none")
    return [
        along("The band", "share of deposits", band, legend="inside"),
        along("Mean reserves", "share of deposits", mean),
        along("Adjustments", "a year", adjustments),
    ]


def statics(results: xr.DataTree) -> Chart | None:
    """A row of panels for each parameter of the grid (the paper's Figure 11)."""
    centre = nearest(results)
    summary = results["summary"].to_dataset()
    dims = [dim for dim in centre if summary.sizes[dim] > 1]
    if not dims:
        return None
    jumps = results["jumps"].to_dataset()
    given = parameter_values(results.isel(centre))
    subplots = []
    for dim in dims:
        line = summary.isel(centre | {dim: slice(None)}).sortby(dim)
        on_line = _at_given(jumps, given, free=[dim]) & (jumps["moving"] == dim)
        x_label = f"{dim}, {line[dim].attrs['units']}"
        others = ", ".join(f"{name} {given[name]:.3g}" for name in dims if name != dim)
        if others:
            x_label += f"\nat {others}"
        subplots += _statics_row(line, jumps.isel(jump=on_line.to_numpy()), dim, x_label.strip())
    return Chart("Comparative statics", subplots, columns=3)


def jump(results: xr.DataTree) -> Chart | None:
    """The value function at a jump, where two targets tie (the paper's Figure 12)."""
    if "jumps" not in results or "featured" not in results["jumps"]:
        return None
    jumps = results["jumps"].to_dataset()
    if jumps["featured"].isnull():
        return None
    featured = jumps.sel(jump=int(jumps["featured"]))
    title = f"Two best targets at {featured['moving'].item()} = {float(featured['at']):.7g}"
    lines = [Line("Value", featured["reserves"], featured["relative_value"], in_legend=False)]
    for side, colour in (("below", style.ORANGE), ("above", style.GREEN)):
        target = featured["target"].sel(side=side)
        lines.append(Line(f"Target just {side} that value", target, 0, colour, "", marker="o"))
    symbols = _in_symbols(featured["parameters"].to_numpy().tolist())
    return Chart(title, [Subplot(symbols, _COST_LABEL, lines, _RESERVES_LABEL, rules=[ZERO])])


def _target_moves(jumps: xr.Dataset) -> xr.DataArray:
    """Whether each jump moves the target by more than 0.1%."""
    targets = jumps["target"]
    change = targets.sel(side="above", drop=True) - targets.sel(side="below", drop=True)
    return abs(change) > 1e-3 * targets.max("side")


def map_of_means(results: xr.DataTree) -> Chart | None:
    """Mean reserves over the first two axes, with the jumps marked."""
    centre = nearest(results)
    dims = [dim for dim in centre if results["summary"].sizes[dim] > 4][:2]
    means = results["summary"].dataset["mean_reserves"]
    if len(dims) < 2 or means.isnull().all():
        return None
    x_dim, y_dim = dims
    means = means.isel(centre | {x_dim: slice(None), y_dim: slice(None)}).sortby(dims)
    means = means.thin({dim: math.ceil(means.sizes[dim] / _MOST_CELLS) for dim in dims})
    heights = means.transpose(y_dim, x_dim).load()
    lines = [Line(f"{y_dim} = {float(row[y_dim]):g}", row[x_dim], row) for row in heights]
    subplot = Subplot("", "share of deposits", lines, x_dim)
    return Chart(_MAP_TITLE, [subplot], picture=lambda: _heat_map(results, heights))


def _heat_map(results: xr.DataTree, means: xr.DataArray) -> "Figure":
    y_dim, x_dim = map(str, means.dims)
    figure, (panel,) = style.panels(results, _MAP_TITLE, 1)
    figure.set_figheight(5.5)
    x = means[x_dim].to_numpy()
    y = means[y_dim].to_numpy()
    cells = panel.pcolormesh(x, y, means, norm="log", shading="gouraud", rasterized=True)
    figure.colorbar(cells, label="share of deposits", format="%g")

    jumps = results["jumps"].to_dataset()
    given = parameter_values(results.isel(nearest(results)))
    shown = _at_given(jumps, given, free=[x_dim, y_dim]) & _target_moves(jumps)
    places = jumps["parameters"].isel(jump=shown.to_numpy())
    panel.plot(places.sel(parameter=x_dim), places.sel(parameter=y_dim), ".", color="white", ms=2)
    style.label(panel, "White dots mark jumps in the target", f"{y_dim}, {means[y_dim].units}")
    panel.set(xlabel=f"{x_dim}, {means[x_dim].units}", xscale=_scale(x), yscale=_scale(y))
    panel.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    return figure
