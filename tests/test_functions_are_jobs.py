"""A Python function builds the same job as a file does, with the same checks, notes and results."""

from pathlib import Path

import pandas as pd
import pytest

import reserveflow
from reserveflow.data.daily.market import own_rate
from reserveflow.engine.jobfile import with_keys
from reserveflow.text import read_toml
from reserveflow.workflows._jobs import check_job

CASES = Path(__file__).parent / "cases"
CHAINS = {"chains": 1, "burn": 10, "draws": 20}
DAILY = {
    "elasticity": {"model": {"lags": 1}, "sampler": CHAINS},
    "realtime": {"model": {"lags": 1}, "sampler": CHAINS, "origins": {"every": 200}},
    "monitor": {
        "model": {"lags": 1},
        "sampler": CHAINS | {"rounds": 1},
        "origins": {"history": False},
        "pressure": {"replications": 20},
    },
    "pressure": {"bootstrap": {"replications": 20}},
}


def frame_of(case):
    return pd.read_csv(CASES / case / "data.csv", index_col="date", parse_dates=True)


@pytest.mark.parametrize("kind", DAILY)
def test_a_daily_function_gives_the_notes_and_results_of_its_job(kind):
    case = "python-omits-whole-bp-note"
    called = getattr(reserveflow, kind)(frame_of(case), **DAILY[kind])
    job = {"kind": kind, "data": {"file": CASES / case / "data.csv"}} | DAILY[kind]
    ran = reserveflow.run(job, quiet=True).load()
    assert any("always a whole number" in note for note in called.attrs["notes"])
    assert called.attrs["notes"] == ran.attrs["notes"]
    assert called.attrs["warnings"] == ran.attrs["warnings"]
    assert set(called.children) == set(ran.children)
    for group in ran.children:  # only the digests of a frame and of its file differ
        ours = called[group].to_dataset().drop_vars("inputs", errors="ignore")
        assert ours.equals(ran[group].to_dataset().drop_vars("inputs", errors="ignore"))


def test_a_function_refuses_a_key_that_its_job_refuses():
    with pytest.raises(reserveflow.InputError, match=r"does not use model\.confidence"):
        reserveflow.monitor(frame_of("python-accepts-unused-key"), model={"confidence": 0.68})


def test_a_job_may_hold_a_frame_and_knows_it_by_its_values():
    frame = reserveflow.simulate_market(days=400)
    job = {"kind": "pressure", "data": {"file": frame}} | DAILY["pressure"]
    assert reserveflow.run(job, out="out.zarr", quiet=True).attrs["simulated"]
    reserveflow.run(with_keys(job, {"data.file": frame.copy()}), out="out.zarr", quiet=True)
    with pytest.raises(reserveflow.InputError, match="the data has changed"):
        reserveflow.run(with_keys(job, {"data.file": frame[:-1]}), out="out.zarr")


@pytest.mark.parametrize("name", ["repo", "REPO", "gc_repo", "GCRepo", "Repo rate", "repo2"])
def test_the_word_repo_marks_a_repo_rate(name):
    assert own_rate(name).secured


@pytest.mark.parametrize("name", ["reported_spread", "REPORTED", "prepone", "firepower"])
def test_letters_inside_a_word_mark_nothing(name):
    assert not own_rate(name).secured
    assert own_rate("corporate").title == "corporate rate"


def test_a_column_that_is_taken_for_a_repo_rate_is_named():
    case = CASES / "repo-matched-inside-a-word"
    job = read_toml(case / "job.toml")
    frame = frame_of(case.name)

    def with_name(name):
        data = {"data.file": frame.rename(columns={"reported_spread": name}), "data.rates": name}
        return with_keys(job, data)

    reported = reserveflow.run(with_name("reported_spread"), quiet=True)
    assert not reported["summary/secured"].item()
    assert "repo_share" not in reported["summary/gauge"]
    assert "taken as a repo rate" not in str(reported.attrs["notes"])
    assert "gc_repo is taken as a repo rate" in str(check_job(with_name("gc_repo"), {}).notes)
