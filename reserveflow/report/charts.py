"""Charts that are described once, and drawn twice: by matplotlib, and by Plotly in a page."""

import html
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
_OPACITY = 0.18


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
    """A vertical line with a short label, and more words for the pointer."""

    x: Any
    label: str
    words: str = ""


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
        ends = [end for line in self.lines if len(line.x) for end in (line.x.min(), line.x.max())]
        return min(ends), max(ends)


@dataclass(frozen=True)
class Panels:
    """The charts of one figure, in `columns` columns."""

    title: str
    charts: Sequence[Chart]
    columns: int = 1


def draw(results: xr.DataTree, panels: Panels) -> "Figure":
    """The matplotlib figure."""
    rows = -(-len(panels.charts) // panels.columns)
    figure, axes = style.panels(results, panels.title, rows, panels.columns, share_x=False)
    figure.set_figheight(0.9 + rows * (3.0 if panels.columns == 1 else 2.1))
    entries: dict[str, Any] = {}
    for panel, chart in zip(axes, panels.charts, strict=False):
        entries |= _draw_chart(panel, chart, 95 // panels.columns)
    for unused in axes[len(panels.charts) :]:
        unused.set_visible(False)
    if entries:
        legend = figure.legend(
            list(entries.values()),
            list(entries),
            loc="outside lower center",
            ncols=min(len(entries), 4),
            frameon=False,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figure


def _draw_chart(panel: "Axes", chart: Chart, width: int) -> dict[str, Any]:
    """Returns the entries that it adds to the legend."""
    entries: dict[str, Any] = {}
    for line in chart.lines:
        if line.band is not None:
            panel.fill_between(line.x, *line.band, color=line.colour, alpha=_OPACITY, lw=0)
            if len(line.x) == 1:
                panel.vlines(line.x, *line.band, color=line.colour)
        marker = "o" if line.dots or not line.dashes else ""
        look: dict[str, Any] = (
            {"ms": 3, "lw": 1.5} if line.dashes else {"ms": 2, "alpha": 0.3, "mew": 0}
        )
        (entries[line.name],) = panel.plot(
            line.x, line.y, ls=line.dashes, marker=marker, color=line.colour, **look
        )
    for shade in chart.shades:
        entries[shade.name] = panel.axvspan(
            shade.start, shade.stop, color=shade.colour, lw=0, zorder=0
        )
    for position, mark in enumerate(chart.marks):
        panel.axvline(mark.x, color=style.GREY, lw=0.7, ls=":")
        height = 0.96 - 0.08 * (position % 3)
        place = panel.get_xaxis_transform()
        panel.text(
            mark.x,
            height,
            f"{mark.label} ",
            transform=place,
            ha="right",
            va="center",
            fontsize=9,
            parse_math=False,
        )
    if chart.level is not None:
        panel.axhline(chart.level, color=style.GREY, lw=0.8)
    start, stop = chart.x_range
    if start < stop:
        panel.set_xlim(start, stop)
    if chart.y_range is not None:
        panel.set_ylim(*chart.y_range)
    if isinstance(start, np.datetime64):
        style.short_dates(panel)
    style.label(panel, textwrap.fill(chart.title, width), chart.unit)
    panel.set_xlabel(chart.x_unit, parse_math=False)
    return entries if chart.legend else {}


def _plain(values: Any) -> Any:
    """Numbers or dates as JSON has them."""
    values = np.asarray(values)
    if values.dtype.kind == "M":
        return np.datetime_as_string(values, "D").tolist()
    return np.where(np.isfinite(values), values.round(4), np.array(None)).tolist()


def _text(words: str) -> str:
    """Plotly reads some tags, and %{...} in a template. A user's words must stay words."""
    return html.escape(words, quote=False).replace("%{", "% {")


def _traces(line: Line) -> list[dict[str, Any]]:
    name = _text(line.name)
    shared = {"type": "scatter", "x": _plain(line.x), "legendgroup": name}
    trace: dict[str, Any] = shared | {
        "name": name,
        "y": _plain(line.y),
        "mode": "lines+markers" if line.dots else "lines",
        "line": {"color": line.colour, "dash": _DASHES.get(line.dashes), "width": 2},
        "marker": {"color": line.colour, "size": 5},
        "hovertemplate": "%{y:.2f}",
    }
    if not line.dashes:
        return [
            trace | {"mode": "markers", "opacity": 0.3, "hovertemplate": None, "hoverinfo": "skip"}
        ]
    if line.band is None:
        return [trace]
    low, high = line.band
    known = np.isfinite(low) & np.isfinite(high)
    red, green, blue = bytes.fromhex(line.colour[1:])
    area = {
        "x": _plain(np.concatenate([line.x[known], line.x[known][::-1]])),
        "y": _plain(np.concatenate([low[known], high[known][::-1]])),
        "mode": "lines",
        "fill": "toself",
        "fillcolor": f"rgba({red},{green},{blue},{_OPACITY})",
        "line": {"width": 0},
        "hoverinfo": "skip",
        "showlegend": False,
    }
    if known.sum() == 1:  # one date has no area
        errors = {"array": _plain(high - line.y), "arrayminus": _plain(line.y - low)}
        trace["error_y"] = {"type": "data", "symmetric": False, **errors}
    trace["customdata"] = _plain(np.column_stack([low, high]))
    trace["hovertemplate"] = "%{y:.2f} (%{customdata[0]:.2f} to %{customdata[1]:.2f})"
    return [shared | area, trace]


def for_plotly(chart: Chart) -> dict[str, Any]:
    """The data and the layout that Plotly draws."""
    tall = {"yref": "paper", "y0": 0, "y1": 1}
    dotted = {"color": style.GREY, "width": 1, "dash": "dot"}
    shapes: list[dict[str, Any]] = []
    annotations = []
    for position, mark in enumerate(chart.marks):
        x = _plain(mark.x)
        shapes.append({"type": "line", "x0": x, "x1": x, "line": dotted, **tall})
        annotation = {
            "x": x,
            "y": 1 - 0.08 * (position % 3),
            "yref": "paper",
            "xanchor": "right",
            "yanchor": "top",
        }
        annotation |= {"text": _text(mark.label), "showarrow": False}
        if mark.words:
            annotation["hovertext"] = "<br>".join(map(_text, textwrap.wrap(mark.words, 36)))
        annotations.append(annotation)
    named = set()
    for shade in chart.shades:
        shapes.append(
            {
                "type": "rect",
                "x0": _plain(shade.start),
                "x1": _plain(shade.stop),
                "fillcolor": shade.colour,
                "line": {"width": 0},
                "layer": "below",
                "name": _text(shade.name),
                "showlegend": shade.name not in named,
                **tall,
            }
        )
        named.add(shade.name)
    if chart.level is not None:
        across = {
            "type": "line",
            "xref": "paper",
            "x0": 0,
            "x1": 1,
            "y0": chart.level,
            "y1": chart.level,
        }
        shapes.append(across | {"line": {"color": style.GREY, "width": 1}})
    start, stop = chart.x_range
    x_axis: dict[str, Any] = {
        "title": {"text": _text(chart.x_unit)},
        "showgrid": False,
        "automargin": True,
    }
    x_axis["hoverformat"] = "%Y-%m-%d" if isinstance(start, np.datetime64) else ",.4~r"
    if start < stop:
        x_axis["range"] = _plain([start, stop])
    layout = {
        "xaxis": x_axis,
        "yaxis": {
            "title": {"text": _text(chart.unit)},
            "range": chart.y_range,
            "zeroline": False,
            "automargin": True,
        },
        "shapes": shapes,
        "annotations": annotations,
        "showlegend": chart.legend,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "hovermode": "x unified",
        "separators": ".,",
        "font": {"family": "system-ui, sans-serif", "size": 12},
    }
    traces = [trace for line in chart.lines for trace in _traces(line)]
    return {"data": traces, "layout": layout, "followsSlider": chart.follows_slider}
