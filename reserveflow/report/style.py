"""One look for every figure, in Okabe and Ito's colour-blind-safe palette."""

import itertools
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Literal

import xarray as xr

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend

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
SHORT_LABEL = 8  # characters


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


def label(panel: "Axes", title: str, units: str, centred: bool = False) -> None:
    """Title a panel and its vertical axis. Dollar signs stay text."""
    # Left to find a title's height, matplotlib measures both axes again at each step of the layout.
    # That is worth its time only if a factor such as 1e6 stands in the title's way.
    formatter = panel.yaxis.get_major_formatter()
    formatter.set_locs(list(panel.get_yticks()))
    height = None if formatter.get_offset() else 1.0
    side: Literal["center", "left"] = "center" if centred else "left"
    panel.set_title(title, loc=side, y=height, fontsize=11, parse_math=False)
    panel.set_ylabel(units, parse_math=False)


def band_opacity(depth: int) -> float:
    """Each band is darker than the one that it lies inside. The widest has depth 0."""
    return min(0.17 + 0.12 * depth, 0.6)


def label_height(position: int) -> float:
    """The labels of rules take three heights in turn, so as not to overlap. The top is 1."""
    return 0.99 - 0.08 * (position % 3)


def legend_below(figure: "Figure", entries: Mapping[str, "Artist"]) -> None:
    """A legend under the whole figure, in as few rows as fit."""
    widths = [_HANDLE_WIDTH + len(name) for name in entries]
    room = _CHARACTERS_PER_INCH * figure.get_figwidth()
    columns = len(entries)
    if sum(widths) > room:
        columns = max(int(room // max(widths)), 1)
    handles = list(entries.values())
    _as_text(figure.legend(handles, list(entries), loc="outside lower center", ncols=columns))


def legend_inside(panel: "Axes", entries: Mapping[str, "Artist"], at_top: bool) -> None:
    """A legend in the emptiest part of a panel, or in room that is made for it at the top."""
    legend = panel.legend(list(entries.values()), list(entries), loc="best", fontsize=9)
    if at_top:
        bottom, top = panel.get_ylim()
        panel.set_ylim(top=top + 0.11 * len(entries) * (top - bottom))
        legend.set_loc("upper left")
    _as_text(legend)


def _as_text(legend: "Legend") -> None:
    """Take away a legend's frame, and keep its names from being read as mathematics."""
    legend.set_frame_on(False)
    for text in legend.get_texts():
        text.set_parse_math(False)
