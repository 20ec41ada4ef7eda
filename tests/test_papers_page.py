"""Each job and result that the manual lists for the papers' tables and figures exists."""

import re
from pathlib import Path

import pytest

from reserveflow.engine.jobfile import flatten, with_keys
from reserveflow.text import read_toml
from reserveflow.workflows import report_module

ROOT = Path(__file__).parents[1]
SHORT_CHAINS = {"sampler": {"chains": 2, "burn": 5, "draws": 10, "thin": 1}}
SHORTER = {
    "elasticity": SHORT_CHAINS | {"model.lags": 1, "data.start": "2018-04-03"},
    "realtime": SHORT_CHAINS | {"model.lags": 1, "data.end": "2010-06-30"},
    "curve": {"model.starts": 1, "model.draws": 5, "bootstrap.replications": 20},
    "desk": SHORT_CHAINS,
    "banking": {"simulation.banks": 120, "bootstrap.replications": 3},
    "counterfactual": {"uncertainty.draws": 25},
}
UNKNOWN = {"aggregates/illiquid_share"}  # it needs series that our real data lack, as the page says


def listed():
    """For each job, the figures and the variables that the page says it gives."""
    jobs = {}
    for line in (ROOT / "docs/papers.md").read_text(encoding="utf-8").splitlines():
        cells = line.split(" | ")
        if len(cells) < 5 or cells[2] in ("Job", "None"):
            continue
        job = re.match(r"`(jobs/[\w-]+\.toml)`", cells[2])[1]
        figures = re.findall(r"figure `([\w-]+)`", cells[3])
        variables = re.findall(r"`(\w+/\w+)`", cells[3])
        assert len(figures) + len(variables) == cells[3].count("`") / 2 > 0, line
        jobs.setdefault(job, (set(), set()))
        jobs[job][0].update(figures)
        jobs[job][1].update(variables)
    return jobs


LISTED = listed()


@pytest.mark.parametrize("name", LISTED)
def test_each_job_and_figure_exists(name):
    kind = read_toml(ROOT / name)["kind"]
    figures, _ = LISTED[name]
    assert figures <= set(report_module(kind).REPORT.figures)


def shortened(name, shared):
    """A shipped job on the real data, with as little work as gives the same variables."""
    job = read_toml(ROOT / name)
    keys = flatten(job)
    changes = dict(SHORTER.get(job["kind"], {}))
    public = shared / "data" / ("us" if job["kind"] == "multiplier" else "us-complete")
    for key in ("data.folder", "data.series", "data.aggregates"):
        if key in keys:
            changes[key] = shared / "data/banks" if keys[key].endswith("banks") else public
    if "data.store" in keys:
        changes["data.store"] = "elasticity.zarr"
    if job["kind"] == "counterfactual" and "simulation.banks" in keys:
        changes["simulation.banks"] = 40
    for span in job.get("sweep", {}).values():
        if isinstance(span, dict):
            span["num"] = 3
    return with_keys(job, changes)


@pytest.mark.parametrize("name", LISTED)
def test_each_job_gives_the_variables_that_are_listed(name, shared, run):
    job = shortened(name, shared)
    if job["kind"] == "curve":
        source = shortened("jobs/elasticity-paper.toml", shared)
        run(with_keys(source, {"data.start": "2017-01-03"}), "elasticity.zarr")
    results = run(job)
    for variable in LISTED[name][1]:
        assert results[variable].notnull().any() != (variable in UNKNOWN), variable
