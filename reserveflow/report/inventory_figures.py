"""Figures 7 to 12 of the inventory paper, and a map of a grid, from an `inventory` store."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from . import style
from .findings import job_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RESERVES_LABEL = "excess reserves, share of deposits"
_COST_LABEL = "cost above the target's,\nshare of deposits"
# The paper's symbols, in the order of the job's [model] table. The escapes are sigma and kappa.
_SYMBOLS = ("R", "b", "\u03c3", "\u03ba", "z", "r")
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


def _mark_levels(panel: "Axes", point: xr.DataTree, *names: str) -> None:
    for name, (colour, dashes) in zip(names, style.LINES[1:], strict=False):
        label = name.replace("_", " ").capitalize()
        panel.axvline(float(point["summary"][name]), color=colour, ls=dashes, lw=1.2, label=label)
    panel.set_xlabel(_RESERVES_LABEL)


def path(results: xr.DataTree) -> "Figure | None":
    """Simulated reserves over time (the paper's Figure 7)."""
    point = _solved_point(results, "simulation")
    if point is None:
        return None
    time = point["simulation"].dataset["path_time"]
    reserves = point["simulation"].dataset["path"]
    figure, (panel,) = style.panels(results, "A simulated path under the optimal band", 1)
    panel.plot(time, reserves, color=style.BLUE, lw=0.8, label="Simulated reserves")
    for name, (colour, dashes) in zip(("target", "trigger"), style.LINES[1:], strict=False):
        panel.axhline(float(point["summary"][name]), color=colour, ls=dashes, label=name.title())
    style.label(panel, _in_symbols(parameter_values(point).values()), "share of deposits")
    panel.set(xlabel="years", ylim=(0, None))
    style.legend(figure, panel)
    return figure


def _draw_miller_orr(panel: "Axes", summary: xr.Dataset) -> None:
    """Their density is a triangle, with its peak at the target."""
    target = float(summary["miller_orr_target"])
    trigger = float(summary["miller_orr_trigger"])
    mean = float(summary["miller_orr_mean_reserves"])
    panel.plot([0, target, trigger], [0, 2 / trigger, 0], color=style.BLUE)
    for level, (colour, dashes) in zip((target, mean), style.LINES[1:], strict=False):
        panel.axvline(level, color=colour, ls=dashes, lw=1.2)
    style.label(panel, "With no runs and no discounting (Miller and Orr)", "density")
    panel.set(xlabel=_RESERVES_LABEL, ylim=(0, None))


def density(results: xr.DataTree) -> "Figure | None":
    """The stationary density, below Miller and Orr's (the paper's Figures 8 and 10)."""
    point = _solved_point(results, "profiles")
    if point is None:
        return None
    profiles = point["profiles"].dataset
    figure, (top, bottom) = style.panels(results, "The stationary density", 2, share_x=False)
    _draw_miller_orr(top, point["summary"].to_dataset())
    if "simulation" in point:
        centres = point["simulation"].dataset["bin_centre"]
        heights = point["simulation"].dataset["simulated_density"]
        width = 2 * float(centres[0])  # the first bin starts at zero
        bottom.bar(centres, heights, width, color="0.82", label="Simulated")
    bottom.plot(profiles["reserves"], profiles["density"], color=style.BLUE, label="Exact")
    _mark_levels(bottom, point, "target", "mean_reserves")
    style.label(bottom, _in_symbols(parameter_values(point).values()), "density")
    style.legend(figure, bottom)
    return figure


def value(results: xr.DataTree) -> "Figure | None":
    """The value function, less its value at the target (the paper's Figure 9)."""
    point = _solved_point(results, "profiles")
    if point is None:
        return None
    profiles = point["profiles"].dataset
    summary = point["summary"].dataset
    parameters = parameter_values(point)
    figure, (panel,) = style.panels(results, "The value function", 1)
    panel.plot(profiles["reserves"], profiles["relative_value"], color=style.BLUE)
    rivals = summary["rival_target"]
    if rivals.notnull().any():
        panel.plot(rivals, summary["rival_cost"], "o", color=style.GREY, label="Rival minima")
    if parameters["run_rate"] != 0:
        end = min(parameters["run_size"], float(summary["trigger"]))
        panel.axvspan(0, end, color="0.93", zorder=0, label="A run forces an adjustment")
    _mark_levels(panel, point, "target", "trigger")
    style.label(panel, _in_symbols(parameters.values()), _COST_LABEL)
    style.legend(figure, panel)
    return figure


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


def _draw_with_breaks(
    panel: "Axes", values: xr.DataArray, jumps: xr.Dataset, line_style: int = 0
) -> None:
    """One statistic along a line of the grid. `line_style` is a position in `style.LINES`."""
    (dim,) = values.dims
    # A jump adds three points at one x: the value below it, a NaN to break the line, the one above.
    jump_x = np.repeat(jumps["at"].to_numpy(), 3)
    jump_y = np.insert(jumps[values.name].to_numpy(), 1, np.nan, axis=1).ravel()
    x = np.concatenate([values[dim].to_numpy(), jump_x])
    y = np.concatenate([values.to_numpy(), jump_y])
    order = np.argsort(x, kind="stable")
    colour, dashes = style.LINES[line_style]
    marker = "o" if values.size < 15 else ""
    panel.plot(x[order], y[order], color=colour, ls=dashes, marker=marker, ms=3, label=values.name)


def _draw_statics_row(panels: list["Axes"], line: xr.Dataset, jumps: xr.Dataset) -> None:
    band_panel, mean_panel, adjustment_panel = panels
    _draw_with_breaks(band_panel, line["target"], jumps)
    _draw_with_breaks(band_panel, line["trigger"], jumps, line_style=1)
    _draw_with_breaks(mean_panel, line["mean_reserves"], jumps)
    _draw_with_breaks(adjustment_panel, line["adjustments"], jumps)
    style.label(band_panel, "The band", "share of deposits")
    style.label(mean_panel, "Mean reserves", "share of deposits")
    style.label(adjustment_panel, "Adjustments", "a year")


def statics(results: xr.DataTree) -> "Figure | None":
    """A row of panels for each parameter of the grid (the paper's Figure 11)."""
    centre = nearest(results)
    summary = results["summary"].to_dataset()
    dims = [dim for dim in centre if summary.sizes[dim] > 1]
    if not dims:
        return None
    title = "Comparative statics"
    figure, axes = style.panels(results, title, rows=len(dims), columns=3, share_x=False)
    jumps = results["jumps"].to_dataset()
    given = parameter_values(results.isel(centre))
    for row, dim in enumerate(dims):
        panels = axes[3 * row : 3 * (row + 1)]
        line = summary.isel(centre | {dim: slice(None)}).sortby(dim)
        on_line = _at_given(jumps, given, free=[dim]) & (jumps["moving"] == dim)
        _draw_statics_row(panels, line, jumps.isel(jump=on_line.to_numpy()))
        x_label = f"{dim}, {line[dim].attrs['units']}"
        others = ", ".join(f"{name} {given[name]:.3g}" for name in dims if name != dim)
        if others:
            x_label += f"\nat {others}"
        for panel in panels:
            panel.set_xlabel(x_label.strip())
            panel.set_xscale(_scale(line[dim].to_numpy()))
    axes[0].legend(frameon=False)
    return figure


def jump(results: xr.DataTree) -> "Figure | None":
    """The value function at a jump, where two targets tie (the paper's Figure 12)."""
    if "jumps" not in results or "featured" not in results["jumps"]:
        return None
    jumps = results["jumps"].to_dataset()
    if jumps["featured"].isnull():
        return None
    featured = jumps.sel(jump=int(jumps["featured"]))
    title = f"Two best targets at {featured['moving'].item()} = {float(featured['at']):.7g}"
    figure, (panel,) = style.panels(results, title, 1)
    panel.plot(featured["reserves"], featured["relative_value"], color=style.BLUE)
    panel.axhline(0, color=style.GREY, lw=0.8)
    for side, colour in (("below", style.ORANGE), ("above", style.GREEN)):
        label = f"Target just {side} that value"
        panel.plot(featured["target"].sel(side=side), 0, "o", color=colour, label=label)
    parameters = featured["parameters"].to_numpy().tolist()
    style.label(panel, _in_symbols(parameters), _COST_LABEL)
    panel.set_xlabel(_RESERVES_LABEL)
    style.legend(figure, panel)
    return figure


def _target_moves(jumps: xr.Dataset) -> xr.DataArray:
    """Whether each jump moves the target by more than 0.1%."""
    targets = jumps["target"]
    change = targets.sel(side="above", drop=True) - targets.sel(side="below", drop=True)
    return abs(change) > 1e-3 * targets.max("side")


def map_of_means(results: xr.DataTree) -> "Figure | None":
    """Mean reserves over the first two axes, with the jumps marked."""
    centre = nearest(results)
    dims = [dim for dim in centre if results["summary"].sizes[dim] > 4][:2]
    means = results["summary"].dataset["mean_reserves"]
    if len(dims) < 2 or means.isnull().all():
        return None
    x_dim, y_dim = dims
    means = means.isel(centre | {x_dim: slice(None), y_dim: slice(None)}).sortby(dims)
    means = means.thin({dim: math.ceil(means.sizes[dim] / _MOST_CELLS) for dim in dims})
    figure, (panel,) = style.panels(results, "Mean excess reserves", 1)
    figure.set_figheight(5.5)
    x = means[x_dim].to_numpy()
    y = means[y_dim].to_numpy()
    heights = means.transpose(y_dim, x_dim)
    cells = panel.pcolormesh(x, y, heights, norm="log", shading="gouraud", rasterized=True)
    figure.colorbar(cells, label="share of deposits", format="%g")

    jumps = results["jumps"].to_dataset()
    given = parameter_values(results.isel(centre))
    shown = _at_given(jumps, given, free=dims) & _target_moves(jumps)
    places = jumps["parameters"].isel(jump=shown.to_numpy())
    panel.plot(places.sel(parameter=x_dim), places.sel(parameter=y_dim), ".", color="white", ms=2)
    style.label(panel, "White dots mark jumps in the target", f"{y_dim}, {means[y_dim].units}")
    panel.set(xlabel=f"{x_dim}, {means[x_dim].units}", xscale=_scale(x), yscale=_scale(y))
    panel.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    return figure
