"""A chart as a matplotlib figure."""

import math
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from . import style
from .charts import Chart, Line, Rule, Subplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TITLE_CHARACTERS_PER_INCH = 10.5
_UNIT_WIDTH = 26  # characters
_MARKERS: dict[str, dict[str, Any]] = {
    ".": {"marker": "o", "ms": 2.8, "alpha": 0.6, "mew": 0},
    "o": {"marker": "o"},
    "x": {"marker": "x"},
    "s": {"marker": "s"},
    "D": {"marker": "D", "mec": "black"},
}


def draw(results: xr.DataTree, chart: Chart) -> "Figure":
    """The figure, which says so if the results are of simulated data."""
    if chart.picture is not None:
        return chart.picture()
    rows = math.ceil(len(chart.subplots) / chart.columns)
    title = textwrap.fill(chart.title, 90)
    figure, axes = style.panels(results, title, rows, chart.columns, chart.share_x)
    figure.set_figheight(1 + rows * chart.row_height)
    title_width = int(_TITLE_CHARACTERS_PER_INCH * figure.get_figwidth() / chart.columns)
    below: dict[str, Any] = {}
    for position, subplot in enumerate(chart.subplots):
        panel = axes[position]
        if chart.share_y and position % chart.columns:
            panel.sharey(axes[position - 1])
        entries = _draw_subplot(panel, subplot)
        if chart.columns > 1 and subplot.x_kind == "number" and not subplot.log_x:
            panel.locator_params(axis="x", nbins=4)  # or long numbers would overlap
        _write_titles(panel, chart, position, title_width)
        if subplot.legend == "below":
            below |= entries
        elif subplot.legend != "none" and entries:
            style.legend_inside(panel, entries, at_top=subplot.legend == "top")
    for unused in axes[len(chart.subplots) :]:
        unused.set_visible(False)
    if below:
        style.legend_below(figure, below)
    return figure


def _write_titles(panel: "Axes", chart: Chart, position: int, width: int) -> None:
    subplot = chart.subplots[position]
    title = subplot.title
    unit = subplot.unit
    x_unit = subplot.x_unit
    if chart.share_x:
        if position >= chart.columns and title == chart.subplots[position - chart.columns].title:
            title = ""
        if position % chart.columns and unit == chart.subplots[position - 1].unit:
            unit = ""
        if position + chart.columns < len(chart.subplots):
            x_unit = ""
    heads_a_column = chart.share_x and chart.columns > 1
    style.label(
        panel,
        textwrap.fill(title, width, max_lines=3),
        textwrap.fill(unit, _UNIT_WIDTH, max_lines=3),
        centred=heads_a_column,
    )
    panel.set_xlabel(x_unit, parse_math=False)


def _draw_subplot(panel: "Axes", subplot: Subplot) -> dict[str, Any]:
    """Returns its entries for a legend."""
    entries: dict[str, Any] = {}
    shaded = [line for line in subplot.lines if line.bands and not line.outlined]
    for line in subplot.lines:
        x = _positions(line, subplot)
        stroke = _draw_line(panel, line, x)
        bands = _draw_bands(panel, line, x)
        if not line.in_legend:
            continue
        entries[line.name] = stroke
        if line.outlined or len(shaded) == 1:  # one swatch cannot stand for several colours
            entries |= bands
    for shade in subplot.shades:
        area = panel.axvspan(shade.start, shade.stop, color=shade.colour, lw=0, zorder=0)
        entries[shade.name] = area
    for position, rule in enumerate(subplot.rules):
        stroke = _draw_rule(panel, rule)
        if rule.name:
            entries[rule.name] = stroke
        if rule.label:
            _label_rule(panel, rule, position)
    if subplot.note:
        place: dict[str, Any] = {"transform": panel.transAxes, "ha": "center"}
        panel.text(0.4, 0.85, subplot.note, color=style.GREY, parse_math=False, **place)
    _scale_x(panel, subplot)
    if subplot.y_range is not None:
        panel.set_ylim(*subplot.y_range)
    elif not any(np.isfinite(line.y).any() for line in subplot.lines):
        panel.set_yticks([])
    return entries


def _positions(line: Line, subplot: Subplot) -> np.ndarray:
    """Where a line's points go. Lines that are at the same names stand side by side."""
    if subplot.x_kind != "name":
        return line.x
    alike = [other for other in subplot.lines if np.array_equal(other.x, line.x)]
    offset = 0.12 * (alike.index(line) - (len(alike) - 1) / 2)
    return np.asarray(subplot.x.get_indexer(line.x) + offset)


def _draw_bands(panel: "Axes", line: Line, x: np.ndarray) -> dict[str, Any]:
    """Returns their entries for a legend."""
    entries: dict[str, Any] = {}
    for depth, (name, (low, high)) in enumerate(line.bands.items()):
        if line.outlined:
            edges = panel.plot(x, np.column_stack([low, high]), ":", color=line.colour, lw=1)
            entries[f"{line.name}: {name}"] = edges[0]
        elif line.dashes:
            alpha = style.band_opacity(depth)
            entries[name] = panel.fill_between(x, low, high, color=line.colour, alpha=alpha, lw=0)
    if line.has_whiskers:
        low, high = next(iter(line.bands.values()))
        panel.vlines(x, low, high, color=line.colour, alpha=0.5 if line.dashes else 1)
    return entries


def _draw_line(panel: "Axes", line: Line, x: np.ndarray) -> Any:
    """Returns its handle for a legend."""
    if line.marker == "bar":
        width = np.diff(x).min() if len(x) > 1 else 0.8
        return panel.bar(x, line.y, width, color=line.colour)
    options: dict[str, Any] = {"ms": 3.5 if line.dashes else 6}
    options |= _MARKERS.get(line.marker, {})
    if line.marker == "x":
        options |= {"ms": 2 * line.width, "mew": 0.35 * line.width}
    (stroke,) = panel.plot(x, line.y, ls=line.dashes, color=line.colour, lw=line.width, **options)
    for position, label in enumerate(line.labels):
        height = -15 if position % 2 else 8  # above and below in turn, so as not to overlap
        panel.annotate(
            label,
            (x[position], line.y[position]),
            xytext=(0, height),
            textcoords="offset points",
            ha="center",
            parse_math=False,
        )
    return stroke


def _draw_rule(panel: "Axes", rule: Rule) -> Any:
    draw_band = panel.axhspan if rule.horizontal else panel.axvspan
    for depth, (low, high) in enumerate(rule.bands.values()):
        draw_band(low, high, color=rule.colour, alpha=style.band_opacity(depth), lw=0)
    draw_stroke = panel.axhline if rule.horizontal else panel.axvline
    width = 0.8 if rule.colour == style.GREY else 1.3
    return draw_stroke(rule.at, color=rule.colour, ls=rule.dashes, lw=width)


def _label_rule(panel: "Axes", rule: Rule, position: int) -> None:
    """A short label stands to the right of a vertical rule, and a long one runs down its left."""
    text: dict[str, Any] = {"fontsize": 9, "parse_math": False}
    if rule.horizontal:
        panel.text(0.01, rule.at, rule.label, transform=panel.get_yaxis_transform(), **text)
        return
    text |= {"transform": panel.get_xaxis_transform(), "va": "top"}
    if len(rule.label) > style.SHORT_LABEL:
        panel.text(rule.at, 1, rule.label, ha="right", rotation=90, **text)
    else:
        panel.text(rule.at, style.label_height(position), f" {rule.label}", **text)


def _scale_x(panel: "Axes", subplot: Subplot) -> None:
    x = subplot.x
    if subplot.log_x:
        panel.set_xscale("log")
    elif subplot.x_kind == "date":
        _short_dates(panel)
    elif subplot.x_kind == "name":
        panel.set_xticks(range(len(x)), list(x), parse_math=False)
        panel.set_xlim(-0.5, len(x) - 0.5)
    elif subplot.x_kind == "whole number":
        panel.locator_params(axis="x", integer=True, min_n_ticks=1)
        panel.ticklabel_format(axis="x", useOffset=False)
    if subplot.x_range is not None and subplot.x_range[0] < subplot.x_range[1]:
        panel.set_xlim(*subplot.x_range)


def _short_dates(panel: "Axes") -> None:
    """Few enough dates on the horizontal axis that they never touch."""
    from matplotlib import dates

    from .canvas import DateLocator

    locator = DateLocator(minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
    formatter = dates.ConciseDateFormatter(locator)  # type: ignore[no-untyped-call]
    days = 2  # the level of ticks that are days apart, which would otherwise lack their month
    formatter.formats[days] = formatter.zero_formats[days] = "%d %b"
    formatter.offset_formats[days] = "%Y"
    panel.xaxis.set_major_locator(locator)
    panel.xaxis.set_major_formatter(formatter)
