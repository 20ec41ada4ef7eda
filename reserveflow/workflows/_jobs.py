"""Checking, running and reading a job of any kind: what the command line and the API share."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr
from distributed import Client

from ..engine import store
from ..engine.cluster import choose_cluster
from ..engine.folders import Folder, LocalFolder, locate
from ..engine.jobfile import as_toml, read_toml
from ..engine.progress import Reporter
from ..engine.runner import execute
from ..engine.study import Study, prepare
from ..errors import InputError, blaming
from ..report import export
from ..report.findings import Block, Report, figures, findings, job_of, sweep_points
from ..report.page import MOST_DRAWN, Page
from . import workflow

DEMO = {
    "kind": "elasticity",
    "data": {"simulated": True},
    "model": {"lags": 5},
    "sampler": {"burn": 500, "draws": 500, "thin": 2},
}


def check_job(job: str | Path | Mapping[str, Any], changes: Mapping[str, Any]) -> Study:
    """Validate a job and all its data."""
    if isinstance(job, Mapping):
        source, values = None, job
    else:
        source = Path(job).expanduser()
        values = read_toml(source)
    with blaming(source):
        kind = workflow(changes.get("kind", values.get("kind"))).KIND
    return prepare(kind, values, source, changes)


def run_job(
    job: str | Path | Mapping[str, Any],
    *,
    changes: Mapping[str, Any],
    out: str | Path | None,
    cluster: Client | str | Path | None,
    workers: int | None,
    overwrite: bool,
    reporter: Reporter,
) -> tuple[xr.DataTree, Folder, list[Path]]:
    """Run or resume a job. Returns its results, its store, and the figures left beside that."""
    chosen = choose_cluster(cluster, workers)
    study = check_job(job, changes)
    name = study.name if isinstance(job, Mapping) else Path(job).stem
    folder = locate(Path("outputs", f"{name}.zarr") if out is None else out)
    for note in study.notes[:1]:
        reporter.say(note)
    execute(study, folder, chosen, overwrite, reporter)
    results = store.open_store(folder)
    beside = isinstance(folder, LocalFolder) and Path(str(folder)).expanduser()
    return results, folder, _save_figures(results, beside) if beside else []


def report_of(results: xr.DataTree) -> Report:
    """How to present a store."""
    report: Report = workflow(results.attrs["kind"]).REPORT
    return report


def read_findings(results: xr.DataTree) -> list[Block]:
    """What a store found, as text and tables."""
    return findings(results, report_of(results))


def ask_spread(results: xr.DataTree, reserves: Sequence[float], dollars: bool) -> xr.Dataset:
    """The spread at some levels of reserves, from a `curve` result."""
    from ..models.curve.results import spread_at

    if "bootstrap" not in results or "theta" not in results["summary"]:
        kind = results.attrs.get("kind", "other than curve")
        raise InputError(f"this is a result of kind {kind}. Give the result of a curve job.")
    return spread_at(results, reserves, dollars)


def page_of(results: xr.DataTree) -> Page:
    """The HTML report of a result."""
    job_file = as_toml(job_of(results)) if "digest" in results.attrs else ""
    return Page(results, report_of(results), job_file)


def _save_figures(results: xr.DataTree, path: Path) -> list[Path]:
    prefix = path.parent / path.absolute().name.removesuffix(".zarr")
    return [
        export.save_figure(figure, export.file_name(prefix, name, point, "png"))
        for point, tree in sweep_points(results, MOST_DRAWN)
        for name, figure in figures(tree, report_of(results)).items()
    ]
