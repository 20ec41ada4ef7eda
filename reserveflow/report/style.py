"""One look for every figure, in Okabe and Ito's colour-blind-safe palette."""

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import xarray as xr

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE = "#0072B2"
ORANGE = "#D55E00"
GREEN = "#009E73"
GREY = "#555555"
PURPLE = "#CC79A7"
_DARK_PURPLE = "#7b2162"
LINES = ((BLUE, "-"), (ORANGE, "--"), (GREEN, "-."), (GREY, ":"), (PURPLE, "-"))
FILLS = ("#56B4E9", "#E69F00", GREEN, PURPLE, "#F0E442", BLUE, ORANGE, "0.7")
_CHARACTERS_PER_INCH = 12
_HANDLE_WIDTH = 8  # characters


def lines() -> Iterator[tuple[str, str]]:
    """A colour and dashes for each of any number of lines."""
    return itertools.cycle(LINES)


def rate_lines() -> Iterator[tuple[str, str]]:
    """As `lines`, in colours that stand out against the warm shades of the readings."""
    return itertools.cycle([(BLUE, "-"), (_DARK_PURPLE, "--"), (GREEN, "-."), (GREY, ":")])


def panels(
    results: xr.DataTree, title: str, rows: int, columns: int = 1, share_x: bool = True
) -> tuple["Figure", list["Axes"]]:
    """A figure that belongs to no window, and says so if its data are simulated."""
    from .canvas import Canvas

    figure = Canvas(figsize=(max(9, 3.6 * columns), 1 + 2.5 * rows), layout="constrained")
    if results.attrs.get("simulated"):
        title = f"{title} (SIMULATED DATA)"
    figure.suptitle(title, fontweight="bold", parse_math=False)
    axes = list(figure.subplots(rows, columns, sharex=share_x, squeeze=False).ravel())
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(axis="y", color="0.92")
        panel.set_axisbelow(True)
        panel.margins(x=0.01)
    return figure, axes


def label(panel: "Axes", title: str, units: str) -> None:
    """Title a panel and its vertical axis. Dollar signs stay text."""
    panel.set_title(title, loc="left", fontsize=11, parse_math=False)
    panel.set_ylabel(units, parse_math=False)


def short_dates(panel: "Axes") -> None:
    """Few enough dates on the horizontal axis that they never touch."""
    from matplotlib import dates

    locator = dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    panel.xaxis.set_major_locator(locator)
    panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def fan(panel: "Axes", values: xr.DataArray) -> None:
    """The median with 68% and 95% bands, along the dimension that is not `quantile`."""
    (dim,) = set(values.dims) - {"quantile"}
    values = values.dropna(dim, how="all")
    x = values[dim].to_numpy()
    for lower, upper, alpha, name in ((0.025, 0.975, 0.15, "95%"), (0.16, 0.84, 0.3, "68%")):
        low = values.sel(quantile=lower).to_numpy()
        high = values.sel(quantile=upper).to_numpy()
        panel.fill_between(x, low, high, color=BLUE, alpha=alpha, lw=0, label=f"{name} band")
    if len(x) < 10:  # too few dates for the bands to show as areas
        lows, highs = values.sel(quantile=[0.025, 0.975]).T
        panel.vlines(x, lows, highs, color=BLUE, alpha=0.5)
        panel.plot(x, values.sel(quantile=0.5), "o", color=BLUE)
    panel.plot(x, values.sel(quantile=0.5), color=BLUE, lw=1.3, label="Posterior median")


def legend(figure: "Figure", *axes: "Axes") -> None:
    """The legend of some panels, in as few rows as fit below the figure."""
    handles = []
    names = []
    for panel in axes:
        own_handles, own_names = panel.get_legend_handles_labels()
        handles += own_handles
        names += own_names
    widths = [_HANDLE_WIDTH + len(name) for name in names]
    room = _CHARACTERS_PER_INCH * figure.get_figwidth()
    columns = len(names)
    if sum(widths) > room:
        columns = max(int(room // max(widths)), 1)
    legend_below(figure, handles, names, columns)


def legend_below(figure: "Figure", handles: list["Artist"], names: list[str], columns: int) -> None:
    """A legend under the whole figure, in which names stay text."""
    box = figure.legend(handles, names, loc="outside lower center", ncols=columns, frameon=False)
    for text in box.get_texts():
        text.set_parse_math(False)
