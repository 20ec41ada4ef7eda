"""Checking, running and reading a job of any kind: what the command line and the API share."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from ..engine import store
from ..engine.computer import Computer
from ..engine.folders import Folder, locate
from ..engine.jobfile import as_toml, flatten, with_keys
from ..engine.local_folder import LocalFolder
from ..engine.runner import execute
from ..engine.study import Study, prepare, remembering
from ..errors import InputError, error_context
from ..report import export
from ..report.findings import Block, Report, figures, findings, sweep_points
from ..report.page import MOST_DRAWN, Page
from ..text import read_toml
from . import report_module, workflow

DEMO = {
    "kind": "elasticity",
    "data": {"simulated": True},
    "model": {"lags": 5},
    "sampler": {"target_ess": 400, "thin": 1},
}


def _read(job: str | Path | Mapping[str, Any]) -> tuple[Mapping[str, Any], Path | None]:
    if isinstance(job, Mapping):
        return job, None
    if not isinstance(job, str | Path):
        raise InputError("a job should be the path of a job file, or a dictionary of its keys.")
    source = Path(job).expanduser()
    return read_toml(source), source


def check_job(job: str | Path | Mapping[str, Any], changes: Mapping[str, Any]) -> Study:
    """Validate a job and all its data."""
    values, source = _read(job)
    with error_context(source):
        kind = workflow(changes.get("kind", values.get("kind"))).KIND
    return prepare(kind, values, source, changes)


def _taken_over(study: Study, given: Mapping[str, Any], folder: Folder) -> dict[str, Any]:
    """The keys in which a store differs from a job's defaults, and which the job inherits."""
    ours = study.kind.inherited(study.jobs[0].model_dump(mode="json"))
    if not ours:
        return {}
    held = store.read_attributes(folder)
    if held is None or held["kind"] != study.jobs[0].kind:
        return {}
    theirs = study.kind.inherited(json.loads(held["job"]))
    named = {*flatten(given), *study.swept}
    return {
        key: value
        for key, value in theirs.items()
        if key in ours and key not in named and value != ours[key]
    }


def run_job(
    job: str | Path | Mapping[str, Any],
    computer: Computer,
    *,
    changes: Mapping[str, Any],
    out: str | Path | None,
    overwrite: bool,
    with_figures: bool = True,
    study: Study | None = None,
) -> tuple[xr.DataTree, Folder, list[Path]]:
    """Run or resume a job, which `study` may be if it is checked already.

    Returns its results, its store, and the figures left beside that.
    """
    with remembering():
        folder = _run(job, study or check_job(job, changes), computer, changes, out, overwrite)
    results = store.open_store(folder)
    try:
        workflow(results.attrs["kind"]).KIND.verdict(results)
    except InputError as error:
        raise InputError(f"{error} The draws and all other results are in {folder}.") from None
    if with_figures and isinstance(folder, LocalFolder):
        return results, folder, _save_figures(results, Path(str(folder)).expanduser())
    return results, folder, []


def _run(
    job: str | Path | Mapping[str, Any],
    study: Study,
    computer: Computer,
    changes: Mapping[str, Any],
    out: str | Path | None,
    overwrite: bool,
) -> Folder:
    name = study.name if isinstance(job, Mapping) else Path(job).stem
    folder = locate(Path("outputs", f"{name}.zarr") if out is None else out)
    notes = study.notes[:1]
    taken_over = {} if overwrite else _taken_over(study, with_keys(_read(job)[0], changes), folder)
    if taken_over:
        usual = study.notes
        study = check_job(job, {**changes, **taken_over})
        notes.append(f"{folder} carries on as it was made.")
        notes += [note for note in study.notes if note not in usual]
    for note in notes:
        computer.reporter.say(note)
    execute(study, folder, computer, overwrite)
    return folder


def report_of(results: xr.DataTree) -> Report:
    """How to present a store."""
    report: Report = report_module(results.attrs["kind"]).REPORT
    return report


def read_findings(results: xr.DataTree) -> list[Block]:
    """What a store found, as text and tables."""
    return findings(results, report_of(results))


def page_of(results: xr.DataTree) -> Page:
    """The HTML report of a result."""
    job_file = ""
    if "digest" in results.attrs:
        job_file = as_toml(workflow(results.attrs["kind"]).KIND.recorded_job(results.attrs))
    return Page(results, report_of(results), job_file)


def page_beside(store: Folder) -> Path:
    """Where a store's page goes by default: beside it, or here if the store is remote."""
    beside = Path(str(store)).expanduser().parent if isinstance(store, LocalFolder) else Path()
    return beside / f"{store.name.removesuffix('.zarr')}.html"


def _save_figures(results: xr.DataTree, path: Path) -> list[Path]:
    prefix = path.parent / path.absolute().name.removesuffix(".zarr")
    return [
        export.save_figure(figure, export.file_name(prefix, name, point, "png"))
        for point, tree in sweep_points(results, MOST_DRAWN)
        for name, figure in figures(tree, report_of(results)).items()
    ]
