"""Blocks and figures as HTML. Every piece of text in them is escaped."""

import base64
import hashlib
import html
import json
import re
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from ..printable import printable
from ..writing import whole_file
from .chart_plotly import for_plotly
from .chart_sheet import Sheet
from .charts import Chart
from .export import as_csv, as_png, labelled
from .findings import SIMULATED, Slider, SliderStep, Table, Text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Not in page.css, which a notebook also takes, and whose paper is not ours to set.
_PAPER = "@page { margin: 14mm; @bottom-center { content: counter(page); font: 8pt sans-serif } }"


def asset(name: str) -> str:
    """A file that lies beside this module."""
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _escape(text: str) -> str:
    return html.escape(printable(text))


def tag(name: str, text: str, role: str = "") -> str:
    """An element that holds only text."""
    attributes = f" class={role}" if role else ""
    return f"<{name}{attributes}>{_escape(text)}</{name}>"


def paragraph(block: Text) -> str:
    """A paragraph or a heading."""
    if block.role == "part":
        return tag("h2", block.text, "part")
    if block.role == "section":
        return tag("h2", block.text)
    if block.role == "heading":
        return tag("h3", block.text)
    return tag("p", block.text, block.role)


def _cell_role(cell: str, wordy: bool) -> str:
    if wordy:
        return "words"
    is_date = re.fullmatch(r"[-\d]{10}", cell)
    return "unbroken" if is_date else ""


def _row(block: Table, element: str, cells: Iterable[str]) -> str:
    elements = []
    for column, cell in zip(block.columns, cells, strict=True):
        role = _cell_role(cell, wordy=column in block.wordy)
        elements.append(tag(element, cell, role))
    return f"<tr>{''.join(elements)}</tr>"


def table(block: Table) -> str:
    """A table that scrolls sideways if it must."""
    head = _row(block, "th", block.columns)
    body = "".join(_row(block, "td", cells) for cells in block.rows)
    start = "<table class=wide>" if block.wide else "<table>"
    return (
        f"<div class=table>{start}{tag('caption', block.title)}"
        f"<thead>{head}</thead><tbody>{body}</tbody></table></div>"
    )


def image(figure: "Figure") -> str:
    """A figure as a picture inside the page."""
    data = base64.b64encode(as_png(figure)).decode()
    return f'<img alt="{_escape(figure.get_suptitle())}" src="data:image/png;base64,{data}">'


def _printable_values(values: Any) -> Any:
    if isinstance(values, dict):
        return {key: _printable_values(value) for key, value in values.items()}
    if isinstance(values, list | tuple):
        return [_printable_values(value) for value in values]
    return printable(values) if isinstance(values, str) else values


def _json_element(values: Any) -> str:
    """JSON for the page's script. With no < in it, it cannot close its element."""
    text = json.dumps(_printable_values(values), allow_nan=False, separators=(",", ":"))
    text = text.replace("<", "\\u003c")
    return f'<script type="application/json">{text}</script>'


def chart(figure: "Figure", described: Chart, name: str, simulated: bool, point: int | None) -> str:
    """A picture, with a link to its numbers.

    Given the number of its `point` in a live page, charts take its place where scripts run.
    """
    sheet = Sheet(described)
    numbers = as_csv(labelled(described.title, simulated), sheet.columns)
    # The mark of the byte order tells a spreadsheet that the text is UTF-8.
    address = "data:text/csv;charset=utf-8," + quote(f"\ufeff{numbers}", safe=", ")
    link = (
        f'<a class=numbers download="{_escape(name)}" href="{address}">'
        "Download this chart's numbers (CSV)</a>"
    )
    if point is None or described.picture is not None:
        return f"<figure>{image(figure)}{link}</figure>"
    boxes = ""
    for subplot in described.subplots:
        title = tag("p", labelled(subplot.title, simulated), "chart-title")
        boxes += f"<div><header>{title}</header><div class=chart></div></div>"
    charts = _json_element([for_plotly(subplot, sheet) for subplot in described.subplots])
    layout = "interactive several" if described.columns > 1 else "interactive"
    return (
        f"<figure class=charts data-point={point}>{image(figure)}"
        f'<div class="{layout}">{boxes}</div>{link}{charts}</figure>'
    )


def _step_for_json(step: SliderStep) -> dict[str, Any]:
    cells: list[str] = []
    for row in step.table.rows:
        cells += row
    return {
        "label": step.label,
        "x": step.x,
        "title": step.table.title,
        "cells": cells,
        "remark": step.remark,
    }


def _some_steps(block: Slider) -> str:
    """Tables that stand for a slider: one for each of its columns, with a row for a few steps."""
    last = len(block.steps) - 1
    positions = {block.start, *(quarter * last // 4 for quarter in range(5))}
    steps = [block.steps[position] for position in sorted(positions)]
    (_, measures), *others = steps[0].table.columns.items()
    elements = []
    for name, _ in others:
        columns = {block.label: [step.label for step in steps]}
        for row, measure in enumerate(measures):
            columns[measure] = [step.table.columns[name][row] for step in steps]
        elements.append(table(Table(f"{name}, with bands", columns, wide=True)))
    elements += [tag("p", f"{step.label}: {step.remark}", "item") for step in steps if step.remark]
    return f"<div class=steps>{''.join(elements)}</div>"


def slider(block: Slider, point: int | None) -> str:
    """A slider with the table that it fills, and what stands for it in print or without scripts.

    Only a live page has the number of a `point`.
    """
    if point is None:
        return _some_steps(block)
    steps = [_step_for_json(step) for step in block.steps]
    control = f"<input type=range min=0 max={len(steps) - 1} step=1 value={block.start}>"
    first_table = table(block.steps[block.start].table)
    return (
        f"<div class=slider data-point={point}><label>{_escape(block.label)} <output></output>"
        f"{control}</label>{first_table}<p class=remark></p>{_json_element(steps)}</div>"
        + _some_steps(block)
    )


def _hash_for_policy(source: bytes) -> str:
    digest = hashlib.sha256(source).digest()
    return f"'sha256-{base64.b64encode(digest).decode()}'"


def _scripts() -> list[bytes]:
    """Plotly and our own script. As bytes, Plotly takes half the memory that it takes as text."""
    library = resources.files("plotly").joinpath("package_data/plotly.min.js")
    # A browser hashes a script after it has changed its line endings.
    sources = [library.read_bytes().replace(b"\r\n", b"\n"), asset("page.js").encode()]
    return [source.replace(b"</script", b"<\\/script") for source in sources]


def body(elements: Iterable[str]) -> str:
    """Elements with their style, for a page or a notebook."""
    parts = "\n".join(elements)
    return f"<style>{asset('page.css')}</style><main class=reserveflow>{parts}</main>"


def save_page(path: Path, title: str, content: str, live: bool, simulated: bool) -> Path:
    """Write a page that can load nothing else. Only a `live` page has scripts."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    if simulated:
        content = tag("p", SIMULATED, "reserveflow-stamp") + content
    scripts = []
    if live:
        scripts = _scripts()
        policy += f"; script-src {' '.join(map(_hash_for_policy, scripts))}"
    head = (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<style>{_PAPER}</style>{tag('title', title)}</head>\n<body>"
    )
    with whole_file(path) as temporary, temporary.open("wb") as file:
        file.writelines([head.encode(), content.encode()])
        for script in scripts:
            file.writelines([b"<script>", script, b"</script>"])
        file.write(b"</body></html>\n")
    return path
