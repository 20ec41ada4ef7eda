"""Blocks and figures as HTML. Every piece of text in them is escaped."""

import base64
import hashlib
import io
import json
import re
from collections.abc import Iterable
from html import escape
from importlib import resources
from typing import TYPE_CHECKING, Any

from .charts import Panels, for_plotly
from .findings import Slider, Table, Text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def asset(name: str) -> str:
    """A file that lies beside this module."""
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def tag(name: str, text: str, role: str = "") -> str:
    """An element that holds only text."""
    return f"<{name}{f' class={role}' if role else ''}>{escape(text)}</{name}>"


def paragraph(block: Text) -> str:
    """A paragraph or a heading."""
    if block.role == "section":
        return tag("h2", block.text)
    if block.role == "heading":
        return tag("h3", block.text)
    return tag("p", block.text, block.role)


def table(block: Table) -> str:
    """A table that scrolls sideways if it must."""
    wordy = [name in block.wordy for name in block.columns]

    def role(cell: str, is_words: bool) -> str:
        if is_words:
            return "words"
        return "unbroken" if re.fullmatch(r"[-\d]{10}", cell) else ""  # a date

    def row(name: str, cells: Iterable[str]) -> str:
        pairs = zip(cells, wordy, strict=True)
        return f"<tr>{''.join(tag(name, cell, role(cell, words)) for cell, words in pairs)}</tr>"

    body = "".join(row("td", cells) for cells in block.rows)
    return (
        f"<div class=table><table>{tag('caption', block.title)}"
        f"<thead>{row('th', block.columns)}</thead><tbody>{body}</tbody></table></div>"
    )


def image(figure: "Figure") -> str:
    """A figure as a picture inside the page."""
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=150)
    data = base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="{escape(figure.get_suptitle())}" src="data:image/png;base64,{data}">'


def _data(values: Any) -> str:
    """JSON for the page's script. With no < in it, it cannot close its element."""
    text = json.dumps(values, allow_nan=False).replace("<", "\\u003c")
    return f'<script type="application/json">{text}</script>'


def live_figure(figure: "Figure", panels: Panels, point: int, simulated: bool) -> str:
    """A picture, and the charts that take its place where scripts run."""
    marked = " (SIMULATED DATA)" if simulated else ""
    boxes = "".join(
        f"<div>{tag('p', chart.title + marked, 'chart-title')}<div class=chart></div></div>"
        for chart in panels.charts
    )
    layout = "interactive several" if panels.columns > 1 else "interactive"
    return (
        f"<figure class=charts data-point={point}>{image(figure)}"
        f'<div class="{layout}">{boxes}</div>'
        f"{_data([for_plotly(chart) for chart in panels.charts])}</figure>"
    )


def slider(block: Slider, point: int) -> str:
    """A slider, and the table that it fills."""
    steps = [
        {
            "label": step.label,
            "x": step.x,
            "title": step.table.title,
            "cells": [cell for row in step.table.rows for cell in row],
            "remark": step.remark,
        }
        for step in block.steps
    ]
    control = f"<input type=range min=0 max={len(steps) - 1} step=1 value={block.start}>"
    return (
        f"<div class=slider data-point={point}><label>{escape(block.label)} <output></output>"
        f"{control}</label>{table(block.steps[block.start].table)}<p class=remark></p>"
        f"{_data(steps)}</div>"
    )


def scripts() -> tuple[str, str]:
    """Plotly and our own script as elements, and the policy that lets only those two run."""
    library = resources.files("plotly").joinpath("package_data/plotly.min.js")
    sources = [library.read_text(encoding="utf-8"), asset("page.js")]
    sources = [source.replace("</script", "<\\/script") for source in sources]
    digests = [base64.b64encode(hashlib.sha256(one.encode()).digest()).decode() for one in sources]
    policy = "script-src " + " ".join(f"'sha256-{digest}'" for digest in digests)
    return "".join(f"<script>{source}</script>" for source in sources), policy
