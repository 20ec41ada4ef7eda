"""Charts that are described once, and drawn twice: by matplotlib, and by Plotly in a page."""

import html
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from . import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DASHES = {"-": "solid", "--": "dash", "-.": "dashdot", ":": "dot"}
_BAND_OPACITY = 0.18
_TITLE_WIDTH = 95  # characters, across the whole figure
_FULL_HEIGHT = {"yref": "paper", "y0": 0, "y1": 1}


@dataclass(frozen=True)
class Line:
    """A line, perhaps with a band (low, high) round it. With no `dashes`, it is only dots."""

    name: str
    x: np.ndarray
    y: np.ndarray
    colour: str
    dashes: str = "-"
    band: tuple[np.ndarray, np.ndarray] | None = None
    dots: bool = False


@dataclass(frozen=True)
class Shade:
    """A stretch of the horizontal axis."""

    name: str
    start: Any
    stop: Any
    colour: str


@dataclass(frozen=True)
class Mark:
    """A vertical line with a short label, and a longer text that a page shows on hover."""

    x: Any
    label: str
    hover_text: str = ""


@dataclass(frozen=True)
class Chart:
    """One panel. `level` is a horizontal line. With `follows_slider`, its first mark moves."""

    title: str
    unit: str
    lines: Sequence[Line]
    x_unit: str = ""
    shades: Sequence[Shade] = ()
    marks: Sequence[Mark] = ()
    level: float | None = None
    y_range: tuple[float, float] | None = None
    span: tuple[Any, Any] | None = None
    legend: bool = True
    follows_slider: bool = False

    @property
    def x_range(self) -> tuple[Any, Any]:
        """Its `span`, or else from the first point to the last."""
        if self.span is not None:
            return self.span
        drawn = [line for line in self.lines if len(line.x)]
        start = min(line.x.min() for line in drawn)
        stop = max(line.x.max() for line in drawn)
        return start, stop


@dataclass(frozen=True)
class Panels:
    """The charts of one figure, in `columns` columns."""

    title: str
    charts: Sequence[Chart]
    columns: int = 1


def draw(results: xr.DataTree, panels: Panels) -> "Figure":
    """The matplotlib figure."""
    rows = math.ceil(len(panels.charts) / panels.columns)
    figure, axes = style.panels(results, panels.title, rows, panels.columns, share_x=False)
    row_height = 3.0 if panels.columns == 1 else 2.1
    figure.set_figheight(0.9 + rows * row_height)
    entries: dict[str, Any] = {}
    for panel, chart in zip(axes, panels.charts, strict=False):
        entries |= _draw_chart(panel, chart, _TITLE_WIDTH // panels.columns)
    for unused in axes[len(panels.charts) :]:
        unused.set_visible(False)
    if entries:
        columns = min(len(entries), 4)
        style.legend_below(figure, list(entries.values()), list(entries), columns)
    return figure


def _draw_line(panel: "Axes", line: Line) -> Any:
    """Returns its handle for the legend."""
    if line.band is not None:
        low, high = line.band
        panel.fill_between(line.x, low, high, color=line.colour, alpha=_BAND_OPACITY, lw=0)
        if len(line.x) == 1:  # one date has no area
            panel.vlines(line.x, low, high, color=line.colour)
    options: dict[str, Any]
    if line.dashes:
        options = {"marker": "o" if line.dots else "", "ms": 3, "lw": 1.5}
    else:
        options = {"marker": "o", "ms": 2, "alpha": 0.3, "mew": 0}
    (handle,) = panel.plot(line.x, line.y, ls=line.dashes, color=line.colour, **options)
    return handle


def _label_drop(position: int) -> float:
    """How far to lower a mark's label. Labels take three heights in turn, so as not to overlap."""
    return 0.08 * (position % 3)


def _draw_mark(panel: "Axes", mark: Mark, position: int) -> None:
    panel.axvline(mark.x, color=style.GREY, lw=0.7, ls=":")
    panel.text(
        mark.x,
        0.96 - _label_drop(position),
        f"{mark.label} ",
        transform=panel.get_xaxis_transform(),
        ha="right",
        va="center",
        fontsize=9,
        parse_math=False,
    )


def _draw_chart(panel: "Axes", chart: Chart, title_width: int) -> dict[str, Any]:
    """Returns the entries that it adds to the legend."""
    entries: dict[str, Any] = {}
    for line in chart.lines:
        entries[line.name] = _draw_line(panel, line)
    for shade in chart.shades:
        entries[shade.name] = panel.axvspan(
            shade.start, shade.stop, color=shade.colour, lw=0, zorder=0
        )
    for position, mark in enumerate(chart.marks):
        _draw_mark(panel, mark, position)
    if chart.level is not None:
        panel.axhline(chart.level, color=style.GREY, lw=0.8)
    start, stop = chart.x_range
    if start < stop:
        panel.set_xlim(start, stop)
    if chart.y_range is not None:
        panel.set_ylim(*chart.y_range)
    if isinstance(start, np.datetime64):
        style.short_dates(panel)
    style.label(panel, textwrap.fill(chart.title, title_width), chart.unit)
    panel.set_xlabel(chart.x_unit, parse_math=False)
    return entries if chart.legend else {}


def _for_json(values: Any) -> Any:
    """Numbers or dates as JSON has them. A number that is not finite becomes None."""
    values = np.asarray(values)
    if np.issubdtype(values.dtype, np.datetime64):
        return np.datetime_as_string(values, "D").tolist()
    return np.where(np.isfinite(values), values.round(4), np.array(None)).tolist()


def _escaped(text: str) -> str:
    """Plotly reads some tags, and %{...} in a template. A user's words must stay words."""
    return html.escape(text, quote=False).replace("%{", "% {")


def _traces(line: Line) -> list[dict[str, Any]]:
    name = _escaped(line.name)
    shared = {"type": "scatter", "x": _for_json(line.x), "legendgroup": name}
    trace: dict[str, Any] = shared | {
        "name": name,
        "y": _for_json(line.y),
        "mode": "lines+markers" if line.dots else "lines",
        "line": {"color": line.colour, "dash": _DASHES.get(line.dashes), "width": 2},
        "marker": {"color": line.colour, "size": 5},
        "hovertemplate": "%{y:.2f}",
    }
    if not line.dashes:
        trace |= {"mode": "markers", "opacity": 0.3, "hovertemplate": None, "hoverinfo": "skip"}
        return [trace]
    if line.band is None:
        return [trace]
    low, high = line.band
    known = np.isfinite(low) & np.isfinite(high)
    if known.sum() == 1:  # one date has no area
        trace["error_y"] = {
            "type": "data",
            "symmetric": False,
            "array": _for_json(high - line.y),
            "arrayminus": _for_json(line.y - low),
        }
    trace["customdata"] = _for_json(np.column_stack([low, high]))
    trace["hovertemplate"] = "%{y:.2f} (%{customdata[0]:.2f} to %{customdata[1]:.2f})"
    area = _band_area(line.x[known], low[known], high[known], line.colour)
    return [shared | area, trace]


def _band_area(x: np.ndarray, low: np.ndarray, high: np.ndarray, colour: str) -> dict[str, Any]:
    """A polygon that runs along the lower edge, and back along the upper."""
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return {
        "x": _for_json(np.concatenate([x, x[::-1]])),
        "y": _for_json(np.concatenate([low, high[::-1]])),
        "mode": "lines",
        "fill": "toself",
        "fillcolor": f"rgba({red},{green},{blue},{_BAND_OPACITY})",
        "line": {"width": 0},
        "hoverinfo": "skip",
        "showlegend": False,
    }


def _annotation(mark: Mark, position: int) -> dict[str, Any]:
    annotation = {
        "x": _for_json(mark.x),
        "y": 1 - _label_drop(position),
        "yref": "paper",
        "xanchor": "right",
        "yanchor": "top",
        "text": _escaped(mark.label),
        "showarrow": False,
    }
    if mark.hover_text:
        lines = textwrap.wrap(mark.hover_text, 36)
        annotation["hovertext"] = "<br>".join(_escaped(line) for line in lines)
    return annotation


def _shapes(chart: Chart) -> list[dict[str, Any]]:
    """The marks, the shades and the level. Marks come first, as page.js moves the first shape."""
    shapes: list[dict[str, Any]] = []
    dotted = {"color": style.GREY, "width": 1, "dash": "dot"}
    for mark in chart.marks:
        x = _for_json(mark.x)
        shapes.append({"type": "line", "x0": x, "x1": x, "line": dotted, **_FULL_HEIGHT})
    in_legend = set()
    for shade in chart.shades:
        rectangle = {
            "type": "rect",
            "x0": _for_json(shade.start),
            "x1": _for_json(shade.stop),
            "fillcolor": shade.colour,
            "line": {"width": 0},
            "layer": "below",
            "name": _escaped(shade.name),
            "showlegend": shade.name not in in_legend,
            **_FULL_HEIGHT,
        }
        shapes.append(rectangle)
        in_legend.add(shade.name)
    if chart.level is not None:
        level_line = {
            "type": "line",
            "xref": "paper",
            "x0": 0,
            "x1": 1,
            "y0": chart.level,
            "y1": chart.level,
            "line": {"color": style.GREY, "width": 1},
        }
        shapes.append(level_line)
    return shapes


def _x_axis(chart: Chart) -> dict[str, Any]:
    start, stop = chart.x_range
    axis: dict[str, Any] = {
        "title": {"text": _escaped(chart.x_unit)},
        "showgrid": False,
        "automargin": True,
        "hoverformat": "%Y-%m-%d" if isinstance(start, np.datetime64) else ",.4~r",
    }
    if start < stop:
        axis["range"] = _for_json([start, stop])
    return axis


def for_plotly(chart: Chart) -> dict[str, Any]:
    """The data and the layout that Plotly draws."""
    layout = {
        "xaxis": _x_axis(chart),
        "yaxis": {
            "title": {"text": _escaped(chart.unit)},
            "range": chart.y_range,
            "zeroline": False,
            "automargin": True,
        },
        "shapes": _shapes(chart),
        "annotations": [_annotation(mark, position) for position, mark in enumerate(chart.marks)],
        "showlegend": chart.legend,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "hovermode": "x unified",
        "separators": ".,",
        "font": {"family": "system-ui, sans-serif", "size": 12},
    }
    traces = []
    for line in chart.lines:
        traces += _traces(line)
    return {"data": traces, "layout": layout, "followsSlider": chart.follows_slider}
