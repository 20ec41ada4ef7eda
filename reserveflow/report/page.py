"""One self-contained HTML page for any result. Every piece of text in it is escaped."""

import base64
import io
import json
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from . import export
from .findings import (
    SIMULATED,
    Block,
    Report,
    Table,
    Text,
    convergence,
    figures,
    point_count,
    sweep_points,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_DRAWN = 24
_STYLE = """
.reserveflow { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
  max-width: 60rem; margin: auto; padding: 1rem 1.5rem; overflow-wrap: anywhere }
.reserveflow h2 { border-bottom: 1px solid #ccc; margin-top: 2.2rem }
.reserveflow .finding { font-size: 1.15rem; border-left: 4px solid #0072B2; padding: .2rem 1rem }
.reserveflow .warning { background: #fff3e0; border-left: 4px solid #D55E00; padding: .5rem 1rem }
.reserveflow img { display: block; width: 100%; margin: 1.5rem 0 }
.reserveflow .table { overflow-x: auto; margin: 1.5rem 0 }
.reserveflow table { border-collapse: collapse; min-width: 60%; font-variant-numeric: tabular-nums }
.reserveflow caption { text-align: left; font-weight: 600; padding-bottom: .3rem }
.reserveflow th, .reserveflow td { padding: .15rem .7rem; text-align: right; overflow-wrap: normal }
.reserveflow td + td { white-space: nowrap }
.reserveflow th { border-bottom: 1px solid #555 }
.reserveflow tr > :first-child { text-align: left; padding-left: 0 }
.reserveflow tbody tr:nth-child(even) { background: #f5f5f5 }
.reserveflow pre { background: #f5f5f5; padding: .8rem; white-space: pre-wrap; font-size: .85rem }
"""


def _tag(name: str, text: str, role: str = "") -> str:
    return f"<{name}{f' class={role}' if role else ''}>{escape(text)}</{name}>"


def _block(block: Block) -> str:
    if isinstance(block, Text):
        return (
            _tag("h3", block.text) if block.role == "heading" else _tag("p", block.text, block.role)
        )
    head = "".join(_tag("th", name) for name in block.columns)
    rows = "".join(f"<tr>{''.join(_tag('td', cell) for cell in row)}</tr>" for row in block.rows)
    caption = _tag("caption", block.title)
    return (
        "<div "
        f"class=table><table>{caption}<thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table></div>"
    )


def _image(figure: "Figure") -> str:
    figure.savefig(picture := io.BytesIO(), format="png", dpi=150)
    data = base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="{escape(figure.get_suptitle())}" src="data:image/png;base64,{data}">'


@dataclass(frozen=True)
class _Point:
    label: dict[str, str]
    findings: list[Block]
    checks: list[Block]
    figures: dict[str, "Figure"]

    @property
    def heading(self) -> list[Block]:
        words = ", ".join(f"{name} = {value}" for name, value in self.label.items())
        return [Text(words, "heading")] if words else []


@dataclass(frozen=True, repr=False)
class Page:
    """The report of a result. A notebook displays it."""

    _results: xr.DataTree
    _report: Report
    _job_file: str  # the job as TOML, or nothing if the result came from a plain function

    def save(self, path: str | Path) -> Path:
        """Write the page as one HTML file, which needs nothing else."""
        policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
        page = (
            f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"{_tag('title', self._report.title)}</head>\n"
            f"<body>{self._repr_html_()}</body></html>\n"
        )
        return export.write(Path(path), page.encode())

    def save_figures(self, prefix: str | Path, format: str = "png") -> list[Path]:
        """Write each figure as PREFIX-NAME.png, .svg or .pdf."""
        return [
            export.save_figure(figure, export.file_name(prefix, name, point.label, format))
            for point in self._points
            for name, figure in point.figures.items()
        ]

    def save_tables(self, prefix: str | Path, format: str = "csv") -> list[Path]:
        """Write each table as PREFIX-table-NUMBER.csv or .tex."""
        saved = []
        for point in self._points:
            tables = [block for block in point.findings + point.checks if isinstance(block, Table)]
            for number, table in enumerate(tables, 1):
                path = export.file_name(prefix, f"table-{number}", point.label, format)
                saved.append(export.save_table(table, path, self._results.attrs["simulated"]))
        return saved

    @cached_property
    def _points(self) -> list[_Point]:
        return [
            _Point(
                label, self._report.findings(tree), convergence(tree), figures(tree, self._report)
            )
            for label, tree in sweep_points(self._results, MOST_DRAWN)
        ]

    def __repr__(self) -> str:
        return f"<Page: {self._report.title}>"

    def _repr_html_(self) -> str:
        return (
            f"<style>{_STYLE}</style><main class=reserveflow>{chr(10).join(self._parts())}</main>"
        )

    def _parts(self) -> Iterator[str]:
        about, report = self._results.attrs, self._report
        yield _tag("h1", report.title)
        if about["simulated"]:
            yield _tag("p", SIMULATED, "warning")
        if about["warnings"]:
            yield _tag(
                "p",
                "Read the warnings under Convergence and checks before relying on these results.",
                "warning",
            )
        for point in self._points:
            leading = [
                block
                for block in point.findings
                if getattr(block, "role", "") in ("subject", "finding")
            ]
            yield from map(_block, point.heading + leading)
            yield from map(_image, point.figures.values())
            yield from (_block(block) for block in point.findings if block not in leading)
        if (more := point_count(self._results) - MOST_DRAWN) > 0:
            yield _tag("p", f"The store holds {more:,} more points of the sweep.")
        yield _tag("h2", "Convergence and checks")
        yield from (_tag("p", text, "warning") for text in about["warnings"])
        if not about["warnings"]:
            yield _tag("p", "The run raised no warning.")
        for point in (point for point in self._points if point.checks):
            yield from map(_block, point.heading + point.checks)
        yield _tag("h2", "Data and limits")
        yield f"<ul>{''.join(_tag('li', text) for text in (*about['notes'], *report.limits))}</ul>"
        if inputs := json.loads(about.get("inputs", "{}")):
            digests = [digest[:16] for digest in inputs.values()]
            yield _block(Table("Inputs", {"File": list(inputs), "Start of its SHA-256": digests}))
        yield _tag("h2", "How to reproduce it")
        if self._job_file:
            name = f"{about['kind']}.toml"
            yield _tag(
                "p", f"Save this as {name}, and run: {shlex.join(['reserveflow', 'run', name])}"
            )
            yield _tag("pre", self._job_file)
        else:
            yield _tag(
                "p", f"Call reserveflow.{about['kind']} on the same data, with these settings."
            )
            yield _tag("pre", about["job"])
        versions = ", ".join(map(" ".join, json.loads(about["versions"]).items()))
        yield _tag("p", f"Computed with {versions}. The method is that of {report.credit}.")
