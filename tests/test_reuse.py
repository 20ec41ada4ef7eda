"""An update repeats only the part of the monitor's records whose inputs have changed."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import reserveflow
from reserveflow.engine import reuse
from reserveflow.engine.computer import Computer
from reserveflow.engine.progress import Reporter
from reserveflow.models.forecast.years import Year
from reserveflow.models.projection.origins import Projector
from reserveflow.workflows._jobs import run_job

JOB = {
    "kind": "monitor",
    "data": {"folder": "data", "market": "norland.toml"},
    "origins": {"history": False},
    "model": {"lags": 1},
    "sampler": {"burn": 20, "draws": 30, "rounds": 1},
    "pressure": {"replications": 20},
}


def run(out, end):
    with Computer(None, None, Reporter(quiet=True)) as computer:
        changes = {"data.end": end}
        options = {"out": out, "overwrite": False, "with_figures": False}
        return run_job(JOB, computer, changes=changes, **options)[0].load()


def revise(name, day, change):
    table = pd.read_csv(f"data/{name}.csv", index_col=0)
    table.iloc[table.index.searchsorted(day), 0] += change
    table.to_csv(f"data/{name}.csv")


@pytest.fixture
def calls(no_cluster, monkeypatch):
    """The years of forecasts and the past origins of projections that are worked out."""
    shutil.copytree(Path(__file__).parent / "cases/monitor-updates", ".", dirs_exist_ok=True)
    made = {"_learn": [], "in_brief": []}

    def count(owner, name):
        method = getattr(owner, name)

        def counted(self, *arguments):
            made[name].append(arguments)
            return method(self, *arguments)

        monkeypatch.setattr(owner, name, counted)

    count(Year, "_learn")
    count(Projector, "in_brief")
    return made


@pytest.mark.parametrize(
    ("happening", "is_upset"),
    [
        (lambda: None, False),
        (lambda: revise("REPO", "2022-06-08", 0.4), True),
        (lambda: revise("deposits", "2022-06-08", 9), True),
        (lambda: Path("updated.zarr", reuse.FILE).write_bytes(b"PK\x03\x04"), True),
    ],
    ids=["a new month", "a revised rate", "revised reserves", "a damaged file"],
)
def test_an_update_has_the_records_of_one_whole_run(calls, happening, is_upset):
    run("updated.zarr", "2024-05-24")
    happening()

    def counted(out):
        for made in calls.values():
            made.clear()
        return run(out, "2024-06-21"), np.array([len(made) for made in calls.values()])

    updated, work = counted("updated.zarr")
    whole, all_work = counted("whole.zarr")
    for name in whole.children:
        if name.startswith(("projection", "forecast")):
            xr.testing.assert_identical(updated[name].dataset, whole[name].dataset)
    assert "projection_record" in reserveflow.open("updated.zarr")
    if not is_upset:
        assert (work < all_work).all()


def test_a_fingerprint_sees_every_value_and_how_they_are_grouped():
    values = np.arange(5000.0)
    changed = values.copy()
    changed[2500] += 1e-9
    inputs = [(values,), (changed,), (values.reshape(2, -1),), ([1, 2], [3]), ([1], [2, 3])]
    inputs += [({"a": 1},), ({"b": 1},), (1, 23), (12, 3)]
    assert len({reuse.fingerprint(*one) for one in inputs}) == len(inputs)
    assert reuse.fingerprint(values) == reuse.fingerprint(values.copy())
