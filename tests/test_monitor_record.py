"""A stored reading is a record: no update changes it, and no edit makes two models of one store."""

import shutil
from pathlib import Path

import made_up
import pandas as pd
import pytest

import reserveflow
from reserveflow.engine.jobfile import with_keys

DATA = Path("data")
JOB = {
    "kind": "monitor",
    "data": {"folder": "data", "market": "norland.toml"},
    "origins": {"dates": ["2024-05-24", "2024-06-28"]},
    "model": {"lags": 1},
    "sampler": {"burn": 20, "draws": 30, "rounds": 1},
    "pressure": {"replications": 20},
}
LATEST_ONLY = with_keys(JOB, {"origins": {"history": False}})
EARLIER = pd.Timestamp("2024-05-24")


@pytest.fixture(autouse=True)
def _norland(_work_in_an_empty_folder):
    shutil.copytree(Path(__file__).parent / "cases/monitor-updates", ".", dirs_exist_ok=True)


def run(job, out="out.zarr"):
    return reserveflow.run(job, out=out, quiet=True).load()


def edit_market(old, new):
    path = Path("norland.toml")
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def raise_the_rate():
    rate = made_up.read_series(DATA, "NOIA")
    rate["2024-05-06":"2024-05-21"] = 5.41
    made_up.write_series(DATA, "NOIA", rate)


def shorten_the_repo_rate():
    made_up.write_series(DATA, "REPO", made_up.read_series(DATA, "REPO")["2022-06-01":])


def record_of(results):
    summary = results["summary"].to_dataset().sel(origin=EARLIER)
    return summary, results["gauges/history"].sel(time=slice(None, EARLIER))


@pytest.mark.parametrize("change", [raise_the_rate, shorten_the_repo_rate])
def test_an_earlier_reading_and_its_gauges_stay_whatever_the_files_say(change):
    before = record_of(run(JOB))
    change()
    after = record_of(run(LATEST_ONLY))
    anew = record_of(run(JOB, "anew.zarr"))
    for old, updated, new in zip(before, after, anew, strict=True):
        assert updated.identical(old)
        assert not new.equals(old)


def test_a_rate_that_arrives_later_has_no_say_in_earlier_readings():
    repo = (DATA / "REPO.csv").rename("REPO.csv")
    before, _ = record_of(run(JOB))
    repo.rename(DATA / "REPO.csv")
    updated = run(LATEST_ONLY)
    after, _ = record_of(updated)
    assert after.sel(rate=before["rate"], gauge=before["gauge"]).equals(before)
    assert after["verdict"].sel(rate="REPO") == "unknown"
    assert after["gauge_value"].sel(gauge="repo_share").isnull()
    assert updated["summary/gauge_value"].sel(gauge="repo_share")[-1].notnull()


def test_a_gauge_whose_file_has_gone_keeps_its_past():
    edit_market('repo_rate = "REPO"', 'repo_rate = "REPO"\ngauges = ["loans"]')
    edit_market("[series.policy]", '[series.loans]\nunit = "billions"\n[series.policy]')
    made_up.write_series(DATA, "loans", made_up.read_series(DATA, "NOIA"))
    before = run(JOB)["summary/gauge_value"].sel(gauge="loans")
    (DATA / "loans.csv").unlink()
    after = run(LATEST_ONLY)["summary/gauge_value"].sel(gauge="loans")
    assert after[0] == before[0] > 0
    assert after[1].isnull()


def test_an_update_of_unchanged_files_equals_one_whole_run():
    run(with_keys(JOB, {"origins.dates": [EARLIER.date()], "data.end": EARLIER.date()}))
    updated = run(JOB)
    whole = run(JOB, "whole.zarr")
    for group in ("summary", "gauges"):
        assert updated[group].to_dataset().identical(whole[group].to_dataset())


REALTIME = {
    "kind": "realtime",
    "data": JOB["data"],
    "origins": {"dates": ["2024-05-24"]},
    "model": {"lags": 1},
    "sampler": {"burn": 10, "draws": 10},
}


@pytest.mark.parametrize("job", [LATEST_ONLY, REALTIME], ids=["monitor", "realtime"])
def test_only_an_edit_that_leaves_the_model_alone_is_accepted(job):
    first = run(job)
    original = Path("norland.toml").read_text()
    for old, new, message in [
        ("rounding = 0.1", "rounding = 5", "rates.NOIA.rounding was 0.1 .* is now 5"),
        ("fixed = 9000", "fixed = 27000", "size was 9000 .* is now 27000"),
        ('"weekly"\ndelay = 1', '"weekly"\ndelay = 2', "series.deposits.delay was 1"),
        ('currency = "NLK"', 'currency = "EUR"', "currency was"),
    ]:
        edit_market(old, new)
        with pytest.raises(reserveflow.InputError, match=f"norland.toml: {message}.*--overwrite"):
            run(job)
        Path("norland.toml").write_text(original)
    edit_market('title = "overnight rate"', 'title = "unsecured rate"')
    edit_market("[series.policy]", '[[events]]\ndate = 2024-01-05\nwhat = "News"\n[series.policy]')
    updated = run(job)
    assert updated["conventions/rate_title"] == "unsecured rate"
    assert updated["summary/elasticity"].equals(first["summary/elasticity"])
