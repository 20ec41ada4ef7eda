"""Figures 7 to 12 of the inventory paper, and a map of a grid, from an `inventory` store."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from . import style
from .findings import job_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LEVEL = "excess reserves, share of deposits"
_SYMBOLS = ("R", "b", "\u03c3", "\u03ba", "z", "r")


def nearest(results: xr.DataTree) -> dict[str, int]:
    """The point of the grid that is nearest to the values in the job's [model] table."""
    given, summary = job_of(results)["model"], results["summary"].dataset
    dims = map(str, summary["target"].dims)
    return {dim: int(np.abs(summary[dim].to_numpy() - given[dim]).argmin()) for dim in dims}


def parameter_values(point: xr.DataTree) -> dict[str, float]:
    """The parameters of one point."""
    swept = {values.attrs["long_name"]: values for values in point["summary"].coords.values()}
    return {k: float(swept.get(f"model.{k}", v)) for k, v in job_of(point)["model"].items()}


def parameters(point: xr.DataTree) -> str:
    """The same, as text."""
    return ", ".join(f"{name} {value:.4g}" for name, value in parameter_values(point).items())


def _symbols(values: list[float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in zip(_SYMBOLS, values, strict=True))


def _point(results: xr.DataTree, group: str) -> tuple[xr.DataTree, xr.Dataset] | None:
    point = results.isel(nearest(results))
    usable = group in point and bool(point["summary/solved"])
    return (point, point[group].to_dataset()) if usable else None


def _marks(panel: "Axes", point: xr.DataTree, *names: str) -> None:
    for name, (colour, dashes) in zip(names, style.LINES[1:], strict=False):
        words = name.replace("_", " ").capitalize()
        panel.axvline(float(point["summary"][name]), color=colour, ls=dashes, lw=1.2, label=words)
    panel.set_xlabel(_LEVEL)


def path(results: xr.DataTree) -> "Figure | None":
    """Figure 7."""
    if (found := _point(results, "simulation")) is None:
        return None
    point, run = found
    figure, (panel,) = style.panels(results, "A simulated path under the optimal band", 1)
    panel.plot(run["path_time"], run["path"], color=style.BLUE, lw=0.8, label="Simulated reserves")
    for name, (colour, dashes) in zip(("target", "trigger"), style.LINES[1:], strict=False):
        panel.axhline(float(point["summary"][name]), color=colour, ls=dashes, label=name.title())
    style.label(panel, _symbols(list(parameter_values(point).values())), "share of deposits")
    panel.set(xlabel="years", ylim=(0, None))
    style.legend(figure, panel)
    return figure


def density(results: xr.DataTree) -> "Figure | None":
    """Figures 8 and 10."""
    if (found := _point(results, "profiles")) is None:
        return None
    point, profiles = found
    figure, (plain, panel) = style.panels(results, "The stationary density", 2, share_x=False)
    target, trigger, mean = (
        float(point["summary"][f"miller_orr_{name}"])
        for name in ("target", "trigger", "mean_reserves")
    )
    plain.plot([0, target, trigger], [0, 2 / trigger, 0], color=style.BLUE)
    for level, (colour, dashes) in zip((target, mean), style.LINES[1:], strict=False):
        plain.axvline(level, color=colour, ls=dashes, lw=1.2)
    style.label(plain, "With no runs and no discounting (Miller and Orr)", "density")
    if "simulation" in point:
        run = point["simulation"].dataset
        centres, heights = run["bin_centre"], run["simulated_density"]
        panel.bar(centres, heights, 2 * float(centres[0]), color="0.82", label="Simulated")
    panel.plot(profiles["reserves"], profiles["density"], color=style.BLUE, label="Exact")
    _marks(panel, point, "target", "mean_reserves")
    style.label(panel, _symbols(list(parameter_values(point).values())), "density")
    plain.set(xlabel=_LEVEL, ylim=(0, None))
    style.legend(figure, panel)
    return figure


def value(results: xr.DataTree) -> "Figure | None":
    """Figure 9."""
    if (found := _point(results, "profiles")) is None:
        return None
    point, profiles = found
    figure, (panel,) = style.panels(results, "The value function", 1)
    panel.plot(profiles["reserves"], profiles["relative_value"], color=style.BLUE)
    summary, values = point["summary"].dataset, parameter_values(point)
    if summary["rival_target"].notnull().any():
        rivals = summary["rival_target"], summary["rival_cost"]
        panel.plot(*rivals, "o", color=style.GREY, label="Rival minima")
    if values["run_rate"]:
        end = min(values["run_size"], float(summary["trigger"]))
        panel.axvspan(0, end, color="0.93", zorder=0, label="A run forces an adjustment")
    _marks(panel, point, "target", "trigger")
    style.label(
        panel, _symbols(list(values.values())), "cost above the target's,\nshare of deposits"
    )
    style.legend(figure, panel)
    return figure


def _scale(values: np.ndarray) -> str:
    """Log, if the values are spaced more evenly that way."""
    if len(values) < 3 or values.min() <= 0:
        return "linear"
    linear, log = (np.std(steps) / np.mean(steps) for steps in np.diff([values, np.log(values)]))
    return "log" if log < linear else "linear"


def statics(results: xr.DataTree) -> "Figure | None":
    """Figure 11. Lines break at each jump."""
    centre = nearest(results)
    dims = [dim for dim in centre if results["summary"].sizes[dim] > 1]
    if not dims:
        return None
    figure, axes = style.panels(results, "Comparative statics", len(dims), 3, share_x=False)
    jumps, given = results["jumps"].to_dataset(), parameter_values(results.isel(centre))
    for row, dim in enumerate(dims):
        line = results["summary"].to_dataset().isel(centre | {dim: slice(None)}).sortby(dim)
        fixed = [name for name in given if name != dim]
        here = (jumps["parameters"].sel(parameter=fixed) == [given[n] for n in fixed]).all(
            "parameter"
        )
        breaks = jumps.isel(jump=(here & (jumps["moving"] == dim)).to_numpy())
        x = np.concatenate([line[dim], np.repeat(breaks["at"].to_numpy(), 3)])
        order = np.argsort(x, kind="stable")
        plots = (("target", 0), ("trigger", 0), ("mean_reserves", 1), ("adjustments", 2))
        for name, column in plots:
            y = np.append(line[name], np.insert(breaks[name].to_numpy(), 1, np.nan, axis=1))
            colour, dashes = style.LINES[name == "trigger"]
            marker = "o" if line.sizes[dim] < 15 else ""
            panel = axes[3 * row + column]
            panel.plot(x[order], y[order], color=colour, ls=dashes, marker=marker, ms=3, label=name)
        others = ", ".join(f"{name} {given[name]:.3g}" for name in dims if name != dim)
        titles = ("The band", "Mean reserves", "Adjustments")
        for panel, title in zip(axes[3 * row :], titles, strict=False):
            units = "a year" if title == "Adjustments" else "share of deposits"
            style.label(panel, title, units)
            panel.set_xlabel(
                f"{dim}, {line[dim].attrs['units']}\n{others and 'at '}{others}".strip()
            )
            panel.set_xscale(_scale(line[dim].to_numpy()))
    axes[0].legend(frameon=False)
    return figure


def jump(results: xr.DataTree) -> "Figure | None":
    """Figure 12."""
    if "jumps" not in results or "featured" not in results["jumps"]:
        return None
    if (jumps := results["jumps"].to_dataset())["featured"].isnull():
        return None
    chosen = jumps.sel(jump=int(jumps["featured"]))
    title = f"Two best targets at {chosen['moving'].item()} = {float(chosen['at']):.7g}"
    figure, (panel,) = style.panels(results, title, 1)
    panel.plot(chosen["reserves"], chosen["relative_value"], color=style.BLUE)
    panel.axhline(0, color=style.GREY, lw=0.8)
    for side, colour in (("below", style.ORANGE), ("above", style.GREEN)):
        words = f"Target just {side} that value"
        panel.plot(chosen["target"].sel(side=side), 0, "o", color=colour, label=words)
    values = chosen["parameters"].to_numpy().tolist()
    style.label(panel, _symbols(values), "cost above the target's,\nshare of deposits")
    panel.set_xlabel(_LEVEL)
    style.legend(figure, panel)
    return figure


def map_of_means(results: xr.DataTree) -> "Figure | None":
    """Mean reserves over the first two axes, with the jumps marked."""
    centre = nearest(results)
    dims = [dim for dim in centre if results["summary"].sizes[dim] > 4][:2]
    means = results["summary"].dataset["mean_reserves"]
    if len(dims) < 2 or means.isnull().all():
        return None
    means = means.isel(centre | dict.fromkeys(dims, slice(None))).sortby(dims)
    means = means.thin({dim: -(-means.sizes[dim] // 125) for dim in dims})  # more would not show
    figure, (panel,) = style.panels(results, "Mean excess reserves", 1)
    figure.set_figheight(5.5)
    x, y = (means[dim].to_numpy() for dim in dims)
    heights = means.transpose(*dims[::-1])
    cells = panel.pcolormesh(x, y, heights, norm="log", shading="gouraud", rasterized=True)
    figure.colorbar(cells, label="share of deposits", format="%g")
    given, jumps = parameter_values(results.isel(centre)), results["jumps"].to_dataset()
    fixed, where = [name for name in given if name not in dims], jumps["parameters"]
    here = (where.sel(parameter=fixed) == [given[name] for name in fixed]).all("parameter")
    here &= abs(jumps["target"].diff("side")).squeeze("side") > 1e-3 * jumps["target"].max("side")
    panel.plot(*where[here.to_numpy()].sel(parameter=dims).T, ".", color="white", ms=2)
    style.label(panel, "White dots mark jumps in the target", f"{dims[1]}, {means[dims[1]].units}")
    panel.set(xlabel=f"{dims[0]}, {means[dims[0]].units}", xscale=_scale(x), yscale=_scale(y))
    panel.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    return figure
