"""Checking, running and reading a job of any kind: what the command line and the API share."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from ..engine import store
from ..engine.computer import Computer
from ..engine.folders import Folder, is_url, locate
from ..engine.jobfile import as_toml, flatten, toml_value, with_keys
from ..engine.local_folder import LocalFolder
from ..engine.record import is_store_for
from ..engine.runner import execute
from ..engine.sources import opened
from ..engine.study import Study, prepare
from ..errors import InputError, error_context
from ..migrations import inheritable, recorded_job
from ..remembering import remembering
from ..report import export
from ..report.brief import sweep_summary
from ..report.compare import Rows, gather
from ..report.findings import Block, Report, Text, figures, findings, point_count, sweep_points
from ..report.page import MOST_POINTS_DRAWN, Page
from ..text import read_toml
from . import report_module, workflow

DEMO = {
    "kind": "elasticity",
    "data": {"simulated": True},
    "model": {"lags": 5},
    "sampler": {"target_ess": 6000, "thin": 1},  # so that the slow drifts converge too
}


def _read(job: str | Path | Mapping[str, Any]) -> tuple[Mapping[str, Any], Path | None]:
    """A job's keys, and its file if it has one."""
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
        name = changes.get("kind", values.get("kind"))
        kind = workflow(name).KIND
    return prepare(kind, values, source, changes)


def _inherited_keys(study: Study, given: Mapping[str, Any], folder: Folder) -> dict[str, Any]:
    """The keys that a job leaves at their defaults, and takes from its store instead."""
    try:
        stored = store.read_attributes(folder)
    except OSError as error:  # this is a run's first request to an object store
        if not is_url(str(folder)):
            raise
        raise InputError(f"cannot read {error}. Check the bucket and credentials.") from None
    if stored is None or stored["kind"] != study.jobs[0].kind:
        return {}
    in_job = inheritable(study.jobs[0].model_dump(mode="json"))
    in_store = inheritable(recorded_job(stored, study.kind.schema))
    set_by_user = {*flatten(given), *study.swept}
    return {
        key: value
        for key, value in in_store.items()
        if key in in_job and key not in set_by_user and value != in_job[key]
    }


def _default_store(job: str | Path | Mapping[str, Any], study: Study) -> Path:
    """A job file's store is named after it. A dictionary finds its own again, or gets a new one."""
    if not isinstance(job, Mapping):
        return Path("outputs", f"{Path(job).stem}.zarr")
    new = Path("outputs", f"{study.name}.zarr")
    if new.exists():
        return new
    for path in sorted(Path("outputs").glob(f"{study.jobs[0].kind}-{'[0-9a-f]' * 8}.zarr")):
        stored = store.read_attributes(locate(path))
        if stored is not None and is_store_for(stored, study, job):
            return path
    return new


def _inheriting(
    job: str | Path | Mapping[str, Any], changes: Mapping[str, Any], study: Study, folder: Folder
) -> tuple[Study, list[str]]:
    """The study with any keys that it inherits from its store, and a note if there are any."""
    values, _ = _read(job)
    inherited = _inherited_keys(study, with_keys(values, changes), folder)
    if not inherited:
        return study, []
    kept = ", ".join(f"{key} = {toml_value(value)}" for key, value in inherited.items())
    note = (
        f"{folder} carries on as it was made, with {kept}. For today's defaults, choose another "
        "store with --out, or replace this one with --overwrite."
    )
    return check_job(job, {**changes, **inherited}), [note]


def run_job(
    job: str | Path | Mapping[str, Any],
    computer: Computer,
    *,
    changes: Mapping[str, Any],
    out: str | Path | Folder | None,
    overwrite: bool,
    with_figures: bool = True,
    study: Study | None = None,
) -> tuple[xr.DataTree, Folder, list[Path]]:
    """Run or resume a job. A caller that has checked it already can pass its `study`.

    Returns its results, its store, and the figures left beside that.
    """
    with remembering():
        if study is None:
            study = check_job(job, changes)
        folder = locate(_default_store(job, study) if out is None else out)
        notes = study.notes[:1]  # the extent of the data; the others come with the findings
        if not overwrite:
            study, inherited_notes = _inheriting(job, changes, study, folder)
            notes += inherited_notes
        for note in notes:
            computer.reporter.say(note)
        execute(study, folder, computer, overwrite)
    results = store.open_store(folder)
    try:
        workflow(results.attrs["kind"]).KIND.verdict(results)
    except InputError as error:
        raise InputError(f"{error} The draws and all other results are in {folder}.") from None
    if with_figures and isinstance(folder, LocalFolder):
        return results, folder, _save_figures(results, Path(str(folder)).expanduser())
    return results, folder, []


def report_of(results: xr.DataTree) -> Report:
    """How to present a store."""
    report: Report = report_module(results.attrs["kind"]).REPORT
    return report


def read_findings(results: xr.DataTree) -> list[Block]:
    """What a store found, as text and tables."""
    return findings(results, report_of(results))


def short_findings(results: xr.DataTree, place: Folder | str) -> list[Block]:
    """The same, but a sweep is one table, and findings in several parts give only the first."""
    name = shlex.quote(str(place))
    if point_count(results) == 1:
        return _first_part(read_findings(results), name)
    more = (
        f"For each point's findings, notes and warnings, run `reserveflow show {name} --full`. For "
        f"a page with a chart of all the points, run `reserveflow compare {name}`."
    )
    return [*sweep_summary(results, report_of(results)), Text(more)]


def _first_part(blocks: list[Block], store_name: str) -> list[Block]:
    """The blocks before the next part, and every warning."""
    roles = [block.role if isinstance(block, Text) else "" for block in blocks]
    if "part" not in roles:
        return blocks
    end = roles.index("part")
    warnings = [
        block for block, role in zip(blocks[end:], roles[end:], strict=True) if role == "warning"
    ]
    more = f"To print the evidence and the history, run `reserveflow show {store_name} --full`."
    return [*blocks[:end], *warnings, Text(more)]


def compare_results(
    given: Sequence[xr.DataTree | str | Path], names: Sequence[str] | None = None
) -> Rows:
    """The rows that compare some results or stores. A store that is given twice counts once."""
    if not given:
        raise InputError("there is nothing to compare. Give one or more results, or their stores.")
    trees = [opened(one) for one in given]
    if names is not None:
        if isinstance(names, str) or not len(names) == len(set(map(str, names))) == len(given):
            raise InputError(f"give {len(given)} different names, one for each result.")
        return gather(dict(zip(map(str, names), trees, strict=True)), report_of, by_market=False)
    named = {}
    short_names = []
    seen = set()
    repeats = []
    for number, (one, results) in enumerate(zip(given, trees, strict=True), 1):
        name = short_name = f"result {number}"
        identity: object = id(one)
        if not isinstance(one, xr.DataTree):
            folder = locate(one)
            name = str(folder)
            short_name = folder.name.removesuffix(".zarr") or name
            identity = (
                Path(name).expanduser().resolve() if isinstance(folder, LocalFolder) else name
            )
        if identity in seen:
            repeats.append(f"{name} was given more than once, and is shown once.")
            continue
        seen.add(identity)
        named[name] = results
        short_names.append(short_name)
    if len(set(short_names)) == len(named):
        named = dict(zip(short_names, named.values(), strict=True))
    compared = gather(named, report_of, by_market=True)
    return replace(compared, omissions=[*repeats, *compared.omissions])


def page_of(results: xr.DataTree) -> Page:
    """The HTML report of a result."""
    schema = workflow(results.attrs["kind"]).KIND.schema
    job_file = as_toml(recorded_job(results.attrs, schema))
    return Page(results, report_of(results), job_file)


def _save_figures(results: xr.DataTree, path: Path) -> list[Path]:
    prefix = path.parent / path.absolute().name.removesuffix(".zarr")
    saved = []
    for point, tree in sweep_points(results, MOST_POINTS_DRAWN):
        for name, figure in figures(tree, report_of(results)).items():
            file = export.file_name(prefix, name, point, "png")
            saved.append(export.save_figure(figure, file))
    return saved
