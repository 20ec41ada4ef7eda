"""Real-time estimation: no look-ahead, warm starts, calibration and updates."""

from pathlib import Path

import made_up
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import reserveflow
from reserveflow.data.daily.market import read_market
from reserveflow.data.daily.vintages import PublicationLags, TableVintages
from reserveflow.data.simulate import simulate_market
from reserveflow.engine.jobfile import with_keys
from reserveflow.workflows._jobs import check_job

TINY = {"chains": 2, "burn": 10, "warm_burn": 2, "draws": 8, "thin": 1}
READINGS = ("posterior/elasticity", "posterior/forecast", "forecasts/benchmark_mean")


@pytest.fixture
def realtime_job(folder):
    return {
        "kind": "realtime",
        "data": {"folder": folder, "end": "2022-03-18"},
        "origins": {"first": "2022-02-03", "block": 4},
        "model": {"lags": 2},
        "sampler": TINY,
    }


def same_readings(one, other):
    origins = one["summary/origin"]
    return all(one[name].broadcast_equals(other[name].sel(origin=origins)) for name in READINGS)


def panel_at(job, origin):
    """The panel that a job's chains would see at an origin."""
    specification = check_job(job, {}).tasks[0].step.specification
    return specification.panel_at(pd.Timestamp(origin))


def revise(folder, where):
    """Change every series on the dates that `where` picks."""
    for path in folder.iterdir():
        table = pd.read_csv(path, index_col=0, parse_dates=True)
        numbers = table.select_dtypes("number").columns
        factors = np.where(where(table.index), 1.05, 1)
        table[numbers] = table[numbers].mul(factors, axis=0)
        table.to_csv(path)


@pytest.mark.parametrize("keys", [{}, {"scale": "gdp", "control": "repo"}])
def test_later_values_leave_an_origin_identical(run, realtime_job, folder, keys):
    origins = {"dates": ["2022-02-03", "2022-02-08", "2022-02-14", "2022-02-15"]}
    job = realtime_job | {"origins": origins, "data": realtime_job["data"] | keys}
    before = run(job, "before.zarr")
    revise(folder, lambda dates: dates > "2022-02-14")
    after = run(job, "after.zarr")
    assert same_readings(before.isel(origin=slice(3)), after)
    assert not same_readings(before, after)


def test_publication_lags_hide_what_was_not_yet_out(realtime_job):
    def panel(origin, **lags):
        job = with_keys(realtime_job, {"data.publication_lags": lags, "data.scale": "gdp"})
        return panel_at(job, origin)

    prompt = panel("2022-02-16")
    late = panel("2022-02-16", reserves=1, rates=1, size=40)
    assert prompt["reserves"].last_valid_index() == pd.Timestamp("2022-02-16")
    assert late["reserves"].last_valid_index() == pd.Timestamp("2022-02-09")
    assert late["spread"].last_valid_index() == pd.Timestamp("2022-02-15")
    assert prompt["size"].iloc[-1] == 21000 + 7 * 300
    assert late["size"].iloc[-1] == 21000 + 6 * 300
    calendar = read_market().calendar
    vintages = TableVintages(simulate_market(1, 30), PublicationLags(rates=2), calendar)
    table = vintages(pd.Timestamp("2001-01-22"))
    assert table["spread"].last_valid_index() == pd.Timestamp("2001-01-18")


def test_reserves_are_scored_only_on_published_wednesdays(run, realtime_job):
    results = run(with_keys(realtime_job, {"origins.every": 1, "origins.block": 50}))
    days = results["observed_data"].dataset.indexes["time"]
    error = results["scores/error"].sel(model="tvpvar", horizon=5).to_pandas()
    targets = days.to_series().shift(-5)[error.index]
    assert (error["reserves"].notna() == (targets.dt.day_of_week == 2)).all()
    assert (error["spread"].notna() == targets.notna()).all()
    spread = results["observed_data/spread"].to_pandas().shift(-5)[error.index]
    median = results["forecasts/forecast"].sel(variable="spread", horizon=5, quantile=0.5)
    rmse = results["summary/rmse"].sel(period="all", model="tvpvar", variable="spread", horizon=5)
    assert float(rmse) == pytest.approx(np.sqrt(((spread - median.to_pandas()) ** 2).mean()))
    assert results["summary/rmse"].dims == ("period", "model", "variable", "horizon")


@pytest.mark.slow
def test_warm_and_cold_starts_agree():
    panel = simulate_market(2, days=420)
    panel.loc[panel.index.day_of_week != 2, "reserves"] = np.nan

    def moments(block, seed):
        """The slope's mean and sd at each origin, and the Monte Carlo variance of that mean."""
        origins = {"first": panel.index[-56].date(), "block": block}
        settings = {"model": {"lags": 2}, "sampler": {"burn": 400, "draws": 150}, "seed": seed}
        results = reserveflow.realtime(panel, rounding=1, origins=origins, **settings)
        draws = results["posterior/elasticity"]
        sd = draws.std(("chain", "draw"))
        return draws.mean(("chain", "draw")), sd, sd**2 / results["diagnostics/ess_by_origin"]

    warm_mean, warm_sd, warm_variance = moments(block=25, seed=1)
    cold_mean, cold_sd, cold_variance = moments(block=1, seed=2)
    z = (warm_mean - cold_mean) / np.sqrt(warm_variance + cold_variance)
    assert len(z) == 12
    assert np.abs(z).max() < 4
    assert abs(z.mean()) < 1
    assert float((warm_sd / cold_sd).mean()) == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_the_pits_of_a_correct_model_are_uniform():
    panel = made_up.macro(700, ["reserves", "spread"], seed=4) + np.array([12, -5])
    panel.index = pd.bdate_range("2001", periods=len(panel))
    results = reserveflow.realtime(
        panel,
        origins={"every": 3, "block": 1000},
        model={"lags": 1},
        forecast={"horizons": [1, 3]},
        sampler={"chains": 1, "burn": 100, "warm_burn": 5, "draws": 40, "thin": 1},
    )
    pits = results["scores/pit"].sel(model=["tvpvar", "var"], variable=["reserves", "spread"])
    pits = pits.dropna("origin").to_numpy()
    assert len(pits) > 150
    assert stats.kstest(pits, "uniform", axis=0).pvalue.min() > 0.001
    normal_scores = stats.norm.ppf(np.clip(pits, 0.003, 0.997))
    assert np.abs(normal_scores.std(axis=0) - 1).max() < 0.2
    assert list(results["summary/period"]) == ["all", "2001-2002", "2003-2004"]


def test_an_update_computes_only_new_origins_and_equals_a_whole_run(
    run, realtime_job, interrupt_after
):
    later = with_keys(realtime_job, {"data.end": "2022-04-14"})
    whole = run(later, "whole.zarr")
    first = run(realtime_job).load()
    saved = interrupt_after(2)
    with pytest.raises(KeyboardInterrupt):
        run(later)
    assert reserveflow.open("out.zarr").identical(first)
    assert run(later).equals(whole)
    new = whole["summary"].sizes["origin"] - first["summary"].sizes["origin"]
    assert new == 3
    assert len(saved) == new + 1
    assert not Path("out.zarr.partial").exists()


def test_an_update_keeps_earlier_readings_when_old_data_are_revised(run, realtime_job, folder):
    realtime_job |= {"sweep": {"model.lags": [1, 2], "origins.every": [5, 9]}}
    first = run(realtime_job).load()
    revise(folder, lambda dates: dates.year == 2021)
    realtime_job["sweep"] = dict(reversed(realtime_job["sweep"].items()))
    updated = run(with_keys(realtime_job, {"data.end": "2022-04-14"}))
    assert same_readings(first, updated)
    point = updated.sel(lags=2, every=5)
    digests = point["diagnostics/inputs"].to_numpy()
    assert len(set(digests) - {""}) == 2
    assert point["summary/elasticity"].dropna("origin").sizes["origin"] == 9


def test_given_dates_can_be_added_but_other_changes_are_refused(run, realtime_job):
    realtime_job["origins"] = {"dates": ["2022-02-05", "2022-03-16"]}
    first = run(realtime_job).load()
    updated = run(realtime_job | {"origins": {"dates": ["2022-02-16", "2022-03-17"]}})
    assert same_readings(first, updated)
    assert updated["summary"].sizes["origin"] == 4
    with pytest.raises(reserveflow.InputError, match=r"model\.lags was 2"):
        run(with_keys(realtime_job, {"model.lags": 1}))
    with pytest.raises(reserveflow.InputError, match=r"had origins\.dates"):
        run(realtime_job | {"origins": {}})
    with pytest.raises(reserveflow.InputError, match="an end no earlier"):
        run(with_keys(realtime_job, {"data.end": "2022-02-18", "origins.dates": ["2022-02-16"]}))


def test_a_dictionary_job_finds_its_store_and_other_data_are_no_update(client):
    panel = simulate_market(1, 260).rename_axis("date")
    panel.iloc[:12, 1] = np.nan
    job = {"kind": "realtime", "data": {"file": "daily.csv"}, "model": {"lags": 1}, "sampler": TINY}
    sizes = []
    for rows in (panel[:250], panel.drop(panel.index[100])):
        rows.to_csv("daily.csv")
        origins = reserveflow.run(job, client)["summary"].dataset.indexes["origin"]
        sizes.append(len(origins))
    assert sizes == [5, 7]
    assert set(np.diff(panel.index.get_indexer(origins))) == {5}
    assert len(list(Path("outputs").glob("*.zarr"))) == 1
    shuffled = panel["spread"].sample(frac=1, random_state=0).to_numpy()
    panel.assign(spread=shuffled).to_csv("daily.csv")
    with pytest.raises(reserveflow.InputError, match="other data, not an update"):
        reserveflow.run(job, client)


def test_a_balance_from_the_next_days_statement_is_not_known_a_day_early(realtime_job, folder):
    path = folder / "TGA_daily.csv"
    pd.read_csv(path).drop(columns="close_today_bal").to_csv(path, index=False)
    before = panel_at(realtime_job, "2022-02-16")
    revise(folder, lambda dates: dates > "2022-02-16")
    after = panel_at(realtime_job, "2022-02-16")
    pd.testing.assert_frame_equal(after, before, check_exact=True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"origins": {"dates": ["2020-06-10"]}}, "2020-06-10, which is inside the training sample"),
        ({"origins.first": "2020-06-10"}, "origins.first is 2020-06-10, which is inside"),
        ({"origins": {"dates": ["2023-06-10"]}}, "the sample ends on 2022-03-18"),
        ({"origins.dates": ["2022-02-16"]}, "give either dates, or every and first"),
        ({"forecast.window": 5}, "forecast.window is too short"),
    ],
)
def test_bad_origins(realtime_job, changes, message):
    with pytest.raises(reserveflow.InputError, match=message):
        check_job(with_keys(realtime_job, changes), {})


def test_every_published_wednesday_is_scored_once_at_each_horizon(folder):
    job = {
        "kind": "realtime",
        "data": {"folder": folder},
        "origins": {"first": "2022-06-01"},
        "model": {"lags": 1},
        "forecast": {"horizons": [5, 10]},
        "sampler": {"burn": 10, "warm_burn": 2, "draws": 10, "target_ess": None},
    }
    results = reserveflow.run(job, quiet=True).load()
    reserves = results["observed_data/reserves"].to_series()
    days = reserves.index
    wednesdays = days[(days.day_of_week == 2) & (days >= "2022-06-15")]
    scored = results["publications"].dataset.sel(publication=wednesdays)
    assert (abs(scored["days_ahead"] - scored["horizon"]) <= 2).all()
    assert len(set(scored["days_ahead"].sel(horizon=5).values)) > 1

    for day in wednesdays:
        one = scored.sel(publication=day, horizon=5, variable="reserves")
        step = int(one["days_ahead"])
        origin = days[days.get_loc(day) - step]
        if step == 5:
            draws = results["posterior/forecast"].sel(horizon=5)
            mean = results["forecasts/benchmark_mean"].sel(horizon=5)
        else:
            draws = results["posterior/nearby_forecast"].sel(step=step)
            mean = results["forecasts/nearby_benchmark_mean"].sel(step=step)
        median = draws.sel(origin=origin, variable="reserves").median()
        benchmark = mean.sel(origin=origin, variable="reserves", benchmark="var")
        expected = reserves[day] - np.array([median, benchmark])
        np.testing.assert_allclose(one["error"].sel(model=["tvpvar", "var"]), expected, atol=1e-5)

    summary = results["summary"].dataset.sel(period="all", variable="reserves")
    errors = results["publications/error"].sel(variable="reserves")
    np.testing.assert_allclose(summary["rmse"], np.sqrt((errors**2).mean("publication")))
    assert (summary["count"] == errors.count("publication")).all()
