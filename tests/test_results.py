"""A result keeps its own numbers and its label, and goes where users take it."""

import errno
import pickle
import shutil
import subprocess
import warnings
from pathlib import Path

import arviz_stats
import filelock
import made_up
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg

import reserveflow
from reserveflow.data.simulate import simulate_market
from reserveflow.engine.jobfile import with_keys
from reserveflow.engine.local_folder import LocalFolder
from reserveflow.kernels import jit
from reserveflow.report import fonts

SHORT = {"chains": 2, "burn": 5, "draws": 10, "thin": 1}


@pytest.fixture
def job(job):
    return job | {"sampler": SHORT}


@pytest.mark.parametrize("fate", ["overwritten", "renamed", "swapped"])
def test_a_lazy_result_never_takes_on_other_numbers(job, fate):
    lazy = reserveflow.run(job, out="a.zarr")
    loaded = pickle.loads(pickle.dumps(lazy)).load()
    if fate != "overwritten":
        Path("a.zarr").rename("old.zarr")
    if fate != "renamed":
        other = reserveflow.run(job | {"seed": 2}, out="a.zarr", overwrite=True)
        assert not other["summary/residual_sd"].equals(loaded["summary/residual_sd"])
    with pytest.raises(reserveflow.InputError, match=r"a\.zarr: the store was replaced, moved"):
        lazy["summary/residual_sd"].load()


def test_a_project_that_was_moved_can_be_extended(job):
    Path("old").mkdir()
    Path("macro.csv").rename("old/macro.csv")
    made_up.write_job(Path("old/job.toml"), job | {"data": {"file": "macro.csv"}})
    reserveflow.run("old/job.toml", out="old/out.zarr")
    Path("old").rename("new")
    longer = with_keys(job, {"data.file": "new/macro.csv", "sampler.draws": 20})
    extended = reserveflow.run(longer, out="new/out.zarr")
    assert extended["posterior"].equals(reserveflow.run(longer, out="whole.zarr")["posterior"])


def test_arviz_and_netcdf(job):
    results = reserveflow.run(job, out="out.zarr")
    table = arviz_stats.summary(reserveflow.to_arviz("out.zarr"), var_names=["forecast"])
    assert len(table) == 6 and "variable" in results["posterior"].dims
    with xr.open_datatree(reserveflow.to_netcdf(results, "out.nc"), engine="h5netcdf") as again:
        assert again.equals(results) and again.attrs["simulated"] == 0


def test_simulated_data_stay_labelled_on_every_route():
    options = {"model": {"lags": 1}, "sampler": SHORT}
    job = {"kind": "elasticity", "data": {"simulated": True, "end": "2002-06-01"}, **options}
    stored = reserveflow.run(job)["observed_data"]
    panel = simulate_market(1, 300)
    for data in (stored, stored.to_dataset().to_dataframe(), panel[["reserves", "spread"]]):
        results = reserveflow.realtime(data, origins={"every": 100}, **options)
        assert results.attrs["simulated"]
    assert reserveflow.tvpvar(panel["spread"], **options).attrs["simulated"]
    assert "SIMULATED" in reserveflow.plot(results).get_suptitle()
    assert not reserveflow.tvpvar(made_up.macro(), **options).attrs["simulated"]


def results_named(*names):
    frame = made_up.macro(columns=names)
    return reserveflow.tvpvar(frame, model={"lags": 1, "horizon": 3}, sampler=SHORT)


def test_long_names_do_not_print_over_each_other():
    names = [f"a rather long name of series {number}" for number in (1, 2, 3)]
    figure = reserveflow.plot(results_named(*names), "responses")
    FigureCanvasAgg(figure).draw()
    boxes = [panel.title.get_window_extent() for panel in figure.axes if panel.get_title()]
    assert len(boxes) == 3 and not any(box.count_overlaps(boxes) > 1 for box in boxes)


@pytest.mark.parametrize("installed", [True, False])
def test_chinese_and_japanese_names_are_never_boxes(installed, monkeypatch):
    if not installed:
        monkeypatch.setattr(fonts, "_family_with", lambda character: None)
    with warnings.catch_warnings(record=True, action="always") as caught:
        reserveflow.page(results_named("准备金", "きんり")).save_figures("figure")
    said = [str(warning.message) for warning in caught]
    assert not any("missing from" in message for message in said)
    if not installed:
        assert any("Install one" in message for message in said)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no pdflatex")
def test_latex_compiles_with_any_name():
    table = reserveflow.page(results_named("准备金", "ставка é")).save_tables("t", "tex")[0]
    source = rf"\documentclass{{article}}\begin{{document}}\input{{{table}}}\end{{document}}"
    Path("paper.tex").write_text(source)
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], capture_output=True)
    assert done.returncode == 0, done.stdout.decode(errors="replace")


def test_a_file_system_without_locks(job, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    with jit._locked(Path("kernel.lock")):
        assert Path("kernel.marker").exists()
    with (
        LocalFolder(Path("out.zarr").absolute()).locked(),
        pytest.raises(reserveflow.InputError, match="another run is writing"),
    ):
        reserveflow.run(job, out="out.zarr")
    assert reserveflow.run(job, out="out.zarr").attrs["complete"]


def test_machines_with_other_vectors_have_caches_of_their_own(monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", "cache")
    own = jit.cache_folder.__wrapped__()
    other_lanes = 4 if jit.LANES == 8 else 8
    monkeypatch.setattr(jit, "LANES", other_lanes)
    assert jit.cache_folder.__wrapped__() != own
