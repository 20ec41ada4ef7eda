"""One self-contained HTML page for any result."""

import json
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from . import export, markup
from .findings import (
    SIMULATED,
    Block,
    Picture,
    Report,
    Slider,
    Table,
    Text,
    convergence,
    figures,
    point_count,
    sweep_points,
)
from .markup import tag

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_DRAWN = 24


@dataclass(frozen=True)
class _Point:
    label: dict[str, str]
    results: xr.DataTree
    findings: list[Block]
    checks: list[Block]
    figures: dict[str, "Figure"]

    @property
    def ordered(self) -> list[Block]:
        """Its findings and figures. Unless it places them, figures follow the main findings."""
        if any(isinstance(block, Picture) for block in self.findings):
            return self.findings
        leading = [
            block for block in self.findings if getattr(block, "role", "") in ("subject", "finding")
        ]
        rest = [block for block in self.findings if block not in leading]
        return [*leading, *map(Picture, self.figures), *rest]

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
        live = bool(self._report.charts)
        body = self._body(live)
        if live:
            scripts, allowed = markup.scripts()
            body += scripts
            policy += f"; {allowed}"
        page = (
            f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"{tag('title', self._report.title)}</head>\n<body>{body}</body></html>\n"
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
        overview = self._report.overview(self._results)
        for number, table in enumerate((one for one in overview if isinstance(one, Table)), 1):
            path = export.file_name(prefix, f"overview-{number}", {}, format)
            saved.append(export.save_table(table, path, self._results.attrs["simulated"]))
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
                label,
                tree,
                self._report.findings(tree),
                convergence(tree),
                figures(tree, self._report),
            )
            for label, tree in sweep_points(self._results, MOST_DRAWN)
        ]

    def __repr__(self) -> str:
        return f"<Page: {self._report.title}>"

    def _repr_html_(self) -> str:
        return self._body(live=False)

    def _body(self, live: bool) -> str:
        parts = "\n".join([*self._findings(live), *self._checks(), *self._sources()])
        return f"<style>{markup.asset('page.css')}</style><main class=reserveflow>{parts}</main>"

    def _html(self, block: Block, number: int = 0, live: bool = False) -> str:
        """A block of the point with this number. Only a `live` page has scripts."""
        if isinstance(block, Text):
            return markup.paragraph(block)
        if isinstance(block, Table):
            return markup.table(block)
        if isinstance(block, Slider):
            return markup.slider(block, number) if live else ""
        point = self._points[number]
        figure = point.figures[block.name]
        caption = tag("p", block.caption) if block.caption else ""
        if live and block.name in self._report.charts:
            panels = self._report.charts[block.name](point.results)
            simulated = self._results.attrs["simulated"]
            return markup.live_figure(figure, panels, number, simulated) + caption
        return markup.image(figure) + caption

    def _unsaid_warnings(self) -> list[str]:
        """The run's warnings, but for those that the findings have already put first."""
        blocks = [block for point in self._points for block in point.findings]
        warnings = self._results.attrs["warnings"]
        return [text for text in warnings if Text(f"WARNING: {text}", "warning") not in blocks]

    def _findings(self, live: bool) -> Iterator[str]:
        yield tag("h1", self._report.title)
        if self._results.attrs["simulated"]:
            yield tag("p", SIMULATED, "warning")
        if self._unsaid_warnings():
            advice = (
                "Read the warnings under Convergence and checks before relying on these results."
            )
            yield tag("p", advice, "warning")
        yield from map(self._html, self._report.overview(self._results))
        for number, point in enumerate(self._points):
            for block in point.heading + point.ordered:
                yield self._html(block, number, live)
        more = point_count(self._results) - MOST_DRAWN
        if more > 0:
            yield tag("p", f"The store holds {more:,} more points of the sweep.")

    def _checks(self) -> Iterator[str]:
        yield tag("h2", "Convergence and checks")
        unsaid = self._unsaid_warnings()
        yield from (tag("p", text, "warning") for text in unsaid)
        if not self._results.attrs["warnings"]:
            yield tag("p", "The run raised no warning.")
        elif not unsaid:
            yield tag("p", "The run raised no warning but those above.")
        for point in self._points:
            if point.checks:
                yield from map(self._html, point.heading + point.checks)

    def _sources(self) -> Iterator[str]:
        about = self._results.attrs
        report = self._report
        yield tag("h2", "Data and limits")
        yield f"<ul>{''.join(tag('li', text) for text in (*about['notes'], *report.limits))}</ul>"
        if inputs := json.loads(about.get("inputs", "{}")):
            digests = [digest[:16] for digest in inputs.values()]
            yield markup.table(
                Table("Inputs", {"File": list(inputs), "Start of its SHA-256": digests})
            )
        yield tag("h2", "How to reproduce it")
        if self._job_file:
            name = f"{about['kind']}.toml"
            yield tag(
                "p", f"Save this as {name}, and run: {shlex.join(['reserveflow', 'run', name])}"
            )
            yield tag("pre", self._job_file)
        else:
            yield tag(
                "p", f"Call reserveflow.{about['kind']} on the same data, with these settings."
            )
            yield tag("pre", about["job"])
        versions = ", ".join(map(" ".join, json.loads(about["versions"]).items()))
        yield tag("p", f"Computed with {versions}. The method is that of {report.credit}.")
