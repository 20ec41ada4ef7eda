"""Derived daily reserves: their factors, their errors, and the stores that took them as exact."""

import json
import shutil
from pathlib import Path

import made_up
import numpy as np
import pandas as pd
import pytest

import reserveflow
from reserveflow.data.daily import identity
from reserveflow.data.daily.keys import PanelKeys
from reserveflow.data.daily.load import load_panel
from reserveflow.engine.jobfile import with_keys
from reserveflow.models.elasticity import slope
from reserveflow.models.elasticity.settings import ModelSettings
from reserveflow.models.tvpvar.observations import Errors
from reserveflow.models.tvpvar.prior import expected_moments
from reserveflow.models.tvpvar.sampler import Sampler, initial_state


def walks(days, rest_sd, seed=0):
    """True reserves, those published on Wednesdays, and the drain."""
    rng = np.random.default_rng(seed)
    index = pd.bdate_range("2001-01-03", periods=days)
    drain = pd.Series(np.cumsum(rng.normal(0, 0.2, days)), index)
    truth = 100 - drain + np.cumsum(rng.normal(0, rest_sd, days))
    return truth, truth.where(index.day_of_week == 2), drain


def errors_of(table):
    names = ["error_sd", "error_persistence", "reliability", "baseline"]
    return Errors(*table[names].to_numpy().T)


def test_errors_have_the_covariance_of_a_brownian_bridge_when_days_are_dropped():
    _, published, drain = walks(61, 0.1)
    rows = np.delete(np.arange(61), [7, 14, 15, 16, 31, 32])
    errors = errors_of(identity.with_errors(published, drain, published.index[rows]))
    whole = errors_of(identity.with_errors(published, drain, published.index))
    daily_variance = np.repeat(whole.sd[1::5] ** 2 / (4 / 5), 5)
    for distance in range(4):
        first = rows[: len(rows) - distance - 1]
        second = rows[distance:-1]
        bridge = daily_variance[first] * (first % 5) * (5 - second % 5) / 5
        expected = np.where(first // 5 == second // 5, bridge, 0)
        np.testing.assert_allclose(errors.covariance(distance)[: len(first)], expected, atol=1e-12)


@pytest.mark.parametrize("rest_sd", [0.05, 0.3])
def test_the_stated_error_is_the_real_one(rest_sd):
    truth, published, drain = walks(10_001, rest_sd)
    table = identity.with_errors(published, drain, truth.index)
    derived = published.isna()
    stated = np.sqrt(errors_of(table).covariance())[derived]
    assert ((truth - table["reserves"])[derived] / stated).std() == pytest.approx(1, abs=0.07)
    explained = 0.2**2
    share = explained / (explained + rest_sd**2)
    assert table["reliability"][derived].mean() == pytest.approx(share, abs=0.06)


def test_the_measurement_turns_a_random_walk_into_the_stated_error():
    """Bayes' rule in one dimension: prior round the baseline, times likelihood."""
    errors = Errors(
        sd=np.array([0.3]),
        persistence=np.array([0.0]),
        reliability=np.array([0.6]),
        baseline=np.array([10.0]),
    )
    value, sd = errors.as_measurement(np.array([10.5]))
    prior_variance = 0.3**2 / (1 - 0.6)
    precision = 1 / prior_variance + 1 / sd**2
    assert 1 / precision == pytest.approx(0.3**2)
    assert (10 / prior_variance + value / sd**2) / precision == pytest.approx(10.5)


def test_the_training_moments_are_those_of_simulated_errors():
    _, published, drain = walks(41, 0.5)
    table = identity.with_errors(published, drain, published.index)
    errors = errors_of(table)
    values = table[["reserves"]].to_numpy() - 100
    draws = np.random.default_rng(1).normal(size=(41, 40_000)) * errors.sd[:, None]
    for row in range(1, 41):
        draws[row] += errors.persistence[row] * draws[row - 1]
    y = values + draws
    design = np.stack([np.ones_like(y[2:]), y[1:-1], y[:-2], y[2:]])
    simulated = np.einsum("itd,jtd->ij", design, design) / 40_000
    plain = expected_moments(values, np.zeros(1), 2)
    ours = expected_moments(values, np.zeros(1), 2, {0: errors})
    assert np.abs(ours - simulated).max() < 0.05 * np.abs(plain - simulated).max()


def test_the_sampler_covers_the_true_daily_reserves():
    truth, published, drain = walks(801, 0.15)
    panel = identity.with_errors(published, drain, truth.index)
    panel[["reserves", "baseline"]] -= 80
    panel["spread"] = np.random.default_rng(2).normal(-5, 2, len(panel))
    problem = slope.set_up(slope.observe(panel, 0), ModelSettings(lags=2))
    sampler = Sampler(problem, initial_state(problem, np.random.SeedSequence(1)))
    draws = []
    for _ in range(500):
        sampler.iterate()
        draws.append(80 + problem.centre[0] + problem.scale[0] * sampler.state["y"][2:, 0])
    misses = np.array(draws[100:]) - truth[problem.time].to_numpy()
    derived = published[problem.time].isna().to_numpy()
    low, high = np.quantile(misses[:, derived], [0.05, 0.95], axis=0)
    assert np.mean((low < 0) & (high > 0)) == pytest.approx(0.9, abs=0.05)
    assert np.abs(misses[:, ~derived]).max() < 1e-9


def test_the_second_treasury_account_and_repo_lending_are_counted(folder):
    truth = made_up.truth()
    rng = np.random.default_rng(0)
    program = pd.Series(rng.integers(0, 200, len(truth)), truth.index)[:"2021-06-30"]
    program.iloc[-1] = 0
    lending = pd.Series(rng.integers(0, 80, len(truth)), truth.index)
    reserves = truth["reserves"] - program.reindex(truth.index, fill_value=0) + lending
    wednesdays = reserves[reserves.index.day_of_week == 2]
    made_up.write_series(folder, "WRBWFRBL", (1000 * wednesdays).round())
    made_up.write_series(folder, "RPONTTLD", lending)
    with (folder / "TGA_daily.csv").open("a") as file:
        for day, amount in program.items():
            file.write(f"\n{day:%F},Supplementary Financing Program Account,{1000 * amount},")
    for treatment, right in (("noisy", True), ("exact", False)):
        panel = load_panel(PanelKeys(folder=folder, daily_reserves=treatment), 1).frame["2021":]
        amounts = panel["reserves"] * panel["size"] / 100
        assert np.allclose(amounts, reserves[panel.index], atol=1e-3) == right


@pytest.fixture
def noisy_folder(folder):
    weekly = made_up.read_series(folder, "WRBWFRBL")
    noise = np.cumsum(np.random.default_rng(1).integers(-40_000, 40_000, len(weekly)))
    made_up.write_series(folder, "WRBWFRBL", weekly + noise)
    return folder


def test_later_publications_do_not_reach_an_origin_through_its_errors(noisy_folder, run):
    job = {
        "kind": "realtime",
        "data": {"folder": noisy_folder, "daily_reserves": "noisy"},
        "origins": {"dates": ["2022-02-14", "2022-02-18"]},
        "model": {"lags": 2},
        "sampler": {"burn": 5, "draws": 8},
    }
    before = run(job, "before.zarr")
    assert before["observed_data/reserves_sd"].max() > 0.01
    for name in ("WRBWFRBL", "RRPONTSYD"):
        series = made_up.read_series(noisy_folder, name)
        made_up.write_series(
            noisy_folder, name, series.where(series.index <= "2022-02-14", 2 * series)
        )
    after = run(job, "after.zarr")
    same = (before["posterior/elasticity"] == after["posterior/elasticity"]).all(("chain", "draw"))
    assert list(same) == [True, False]


@pytest.fixture
def released(tmp_path):
    """Stores that release 0.2.0 made from a made-up folder, as if made here. Gives their jobs."""
    shutil.unpack_archive(Path(__file__).parent / "stores/format-1-exact-reserves.tar.gz", tmp_path)
    jobs = {}
    for kind in ("elasticity", "realtime"):
        root = tmp_path / f"{kind}.zarr/zarr.json"
        root.write_text(root.read_text().replace("/project/data", (tmp_path / "data").as_posix()))
        jobs[kind] = json.loads(reserveflow.open(root.parent).attrs["job"])
    return jobs


def test_a_released_store_is_updated_as_it_was_made(released, run, capsys):
    old = reserveflow.open("realtime.zarr").load()
    shutil.copytree("realtime.zarr", "told.zarr")
    job = with_keys(released["realtime"], {"data.end": "2022-04-14"})
    for end in ("2022-03-30", "2022-04-14"):
        updated = run(with_keys(job, {"data.end": end}), "realtime.zarr")
        assert 'as it was made, with data.rounded_from = "1900-01-01"' in capsys.readouterr().err
    assert any("taken as exact" in note for note in updated.attrs["notes"])
    draws = updated["posterior/elasticity"]
    assert draws.sizes["origin"] == old["summary"].sizes["origin"] + 3
    assert draws.sel(origin=old["summary/origin"]).equals(old["posterior/elasticity"])
    as_released = {"data.daily_reserves": "exact", "sampler.method": "whole"}
    told = run(with_keys(job, as_released), "told.zarr")
    np.testing.assert_allclose(draws, told["posterior/elasticity"], atol=1e-4)
    with pytest.raises(reserveflow.InputError, match="daily_reserves was exact and is now noisy"):
        run(with_keys(job, {"data.daily_reserves": "noisy"}), "realtime.zarr")
    assert "1900-01-01" in updated.attrs["job"]
    assert "1900-01-01" not in run(job, "realtime.zarr", overwrite=True).attrs["job"]


def test_a_released_store_is_recognised_and_extended(released, run, capsys):
    job = released["elasticity"]
    old = run(job, "elasticity.zarr").load()
    assert "already holds these results" in capsys.readouterr().err
    assert "daily_reserves = &quot;exact&quot;" in reserveflow.page(old)._repr_html_()
    longer = run(with_keys(job, {"sampler.draws": 12}), "elasticity.zarr")["posterior/elasticity"]
    assert longer.sizes["draw"] == 12 and longer[:, :8].equals(old["posterior/elasticity"])
    curve = reserveflow.curve(old, model={"starts": 1, "draws": 8}, bootstrap={"replications": 20})
    assert curve["summary/threshold_dollars"].units == "$bn"
