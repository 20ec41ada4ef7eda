"""Stores, reproducibility, resuming and sweeps."""

import hashlib
import json
import shutil
import warnings
from pathlib import Path

import made_up
import numpy as np
import pytest
import xarray as xr

import reserveflow
from reserveflow.engine import sweep
from reserveflow.engine.destination import claim
from reserveflow.engine.jobfile import with_keys
from reserveflow.models.tvpvar.chain import VarChain
from reserveflow.workflows._jobs import check_job
from reserveflow.workflows.tvpvar import TvpvarJob


@pytest.mark.parametrize("kind", ["tvpvar", "elasticity"])
def test_xarray_opens_a_store_with_no_warning(run, job, kind):
    if kind == "elasticity":
        job = {"kind": kind, "data": {"simulated": True}, "sampler": {"burn": 0, "draws": 9}}
    run(job)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        store = xr.open_datatree("out.zarr", engine="zarr").load()
    assert set(store.children) - {"conventions"} == {
        "summary",
        "posterior",
        "diagnostics",
        "observed_data",
    }
    for node in store.leaves:
        for variable in node.data_vars.values():
            assert variable.attrs["units"] and variable.attrs["long_name"]
    for variable in store["posterior"].data_vars.values():
        assert variable.dims[:2] == ("chain", "draw")
    assert list(store["summary/quantile"]) == [0.025, 0.05, 0.16, 0.5, 0.84, 0.95, 0.975]
    root = store.attrs
    assert (root["format_version"], root["complete"], root["seed"]) == (1, True, 1)
    assert root["simulated"] == (kind == "elasticity")
    assert json.loads(root["job"])["model"]["prior"]["coefficients"] == 0.04
    assert json.loads(root["versions"])["reserveflow"] == reserveflow.__version__
    if kind == "tvpvar":
        digest = hashlib.sha256(Path("macro.csv").read_bytes()).hexdigest()
        assert list(json.loads(root["inputs"]).values()) == [digest]
    assert not list(Path().glob(".*")) and not Path("out.zarr/.checkpoints").exists()


def test_numbers_depend_on_the_seed_and_not_on_workers_or_blocks(run, job, client, monkeypatch):
    on_two = run(job, client=client)["posterior"].dataset
    on_one = reserveflow.run(job, out="one.zarr", workers=1)["posterior"].dataset
    assert on_one.equals(on_two)
    other_seed = run(job | {"seed": 2}, "other.zarr")["posterior/residual_sd"]
    monkeypatch.setattr(VarChain, "blocks", property(lambda chain: chain.rule.blocks(37)))
    here = reserveflow.tvpvar(made_up.macro(), model=job["model"], sampler=job["sampler"])
    assert here["posterior"].dataset.equals(on_two)
    first_chain, second_chain = on_two["residual_sd"]
    assert not any(np.allclose(first_chain, chain) for chain in (second_chain, *other_seed))


def test_an_interrupted_run_resumes_to_the_same_numbers(run, job, interrupt_after):
    whole = run(job, "whole.zarr")
    saved = interrupt_after(3)
    with pytest.raises(KeyboardInterrupt):
        run(job)
    with pytest.raises(reserveflow.InputError, match="not finished"):
        reserveflow.open("out.zarr")
    assert xr.open_datatree("out.zarr", engine="zarr").attrs["complete"] is False
    damaged = next(Path("out.zarr/.checkpoints").glob("*step1.npz"))
    damaged.write_bytes(damaged.read_bytes()[:500])
    assert run(job).identical(whole)
    assert len(saved) == 4 + 2  # only the damaged step and the lost one ran again
    assert run(job).identical(whole)
    assert len(saved) == 6


def test_other_results_are_kept_until_their_replacement_is_complete(run, job, interrupt_after):
    old = run(job).load()
    changed = with_keys(job, {"model.lags": 2})
    with pytest.raises(
        reserveflow.InputError, match=r"model\.lags was 1 and is now 2.*--overwrite"
    ):
        run(changed)
    saved = interrupt_after(2)
    with pytest.raises(KeyboardInterrupt):
        run(changed, overwrite=True)
    assert reserveflow.open("out.zarr").identical(old)
    assert run(changed, overwrite=True)["summary"].sizes["regressor"] == 5
    assert len(saved) == 3 + 2 and not Path("out.zarr.partial").exists()


def test_a_job_is_its_data_and_not_their_path(run, job, interrupt_after):
    run(job)
    saved = interrupt_after(0)
    shutil.copy("macro.csv", "moved.csv")
    run(with_keys(job, {"data.file": "moved.csv"}))
    assert not saved
    made_up.macro(seed=1).to_csv("macro.csv")
    with pytest.raises(reserveflow.InputError, match=r"macro\.csv has changed"):
        run(job)


def test_what_is_not_a_store_is_never_written_over(run, job):
    Path("thesis").mkdir()
    Path("thesis/draft.tex").write_text("precious")
    for out in ("thesis", "thesis/draft.tex"):
        with pytest.raises(reserveflow.InputError, match="not a reserveflow store"):
            run(job, out, overwrite=True)
    Path("thesis").rename(".out.zarr.old")
    for out, words in (("out.zarr", "in the way"), (".", "working folder")):
        with pytest.raises(reserveflow.InputError, match=words):
            run(job, out, overwrite=True)
    assert Path(".out.zarr.old/draft.tex").read_text() == "precious"


def test_two_runs_cannot_share_a_store(run, job):
    with (
        claim(Path("out.zarr"), check_job(job, {}), overwrite=False),
        pytest.raises(reserveflow.InputError, match="another run is writing"),
    ):
        run(job)


def test_a_newer_format_is_refused(run, job):
    run(job)
    root = Path("out.zarr/zarr.json")
    root.write_text(root.read_text().replace('"format_version": 1', '"format_version": 99'))
    with pytest.raises(reserveflow.InputError, match=r"format 99.*Upgrade"):
        reserveflow.open("out.zarr")


def test_each_point_of_a_sweep_equals_its_own_job(run, job):
    job = with_keys(job, {"sampler.burn": 10, "sampler.draws": 10})
    grid = {"model.lags": [2, 1], "model": {"prior": {"volatility": [0.01, 0.1]}}}
    swept = run(job | {"sweep": grid})
    dims = ("chain", "draw", "lags", "volatility", "time", "variable")
    assert swept["posterior/residual_sd"].dims == dims
    for lags in (1, 2):
        changes = {"model.lags": lags, "model.prior.volatility": 0.1}
        alone = run(with_keys(job, changes), f"{lags}.zarr")
        for name in ("summary/coefficient", "posterior/residual_sd", "diagnostics/r_hat"):
            point = swept[name].sel(lags=lags, volatility=0.1, drop=True)
            assert point.reindex_like(alone[name]).equals(alone[name])
            assert point.count() == alone[name].size


@pytest.mark.figures
def test_sweeps_over_dates_text_and_names_that_are_taken(run, folder):
    job = {
        "kind": "elasticity",
        "data": {"folder": folder},
        "model": {"lags": 1},
        "sampler": {"chains": 1, "burn": 0, "draws": 4},
        "sweep": {"data.end": ["2021-12-15", "2022-06-15"], "data.scale": ["assets", "gdp"]},
    }
    results = run(job)
    readings = results["summary/reading_by_year"].sel(year=2022, scale="gdp")
    assert readings[0] == "" and readings[1] != ""
    assert results["observed_data/reserves"].units == "% of bank assets or % of GDP"
    assert len(list(Path().glob("out-elasticity-end-*-scale-*.png"))) == 4
    tree = xr.DataTree.from_dict({"summary": xr.Dataset({"lags": 1.0})})
    axes = {"model.lags": [1], "a.x": [1], "b.x": [1], "seed": [1]}
    _, dims = sweep.combine([tree], axes)
    assert list(dims.values()) == ["model_lags", "a_x", "b_x", "seed"]


def test_ranges():
    table = {
        "model.lags": {"start": 2, "stop": 6, "num": 3},
        "model.prior.covariance": {"start": 0.01, "stop": 1, "num": 3, "scale": "log"},
    }
    assert list(sweep.read_axes(table, TvpvarJob).values()) == [[2, 4, 6], [0.01, 0.1, 1]]
