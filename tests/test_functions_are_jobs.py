"""A Python function builds the same job as a file does, with the same checks, notes and results."""

import html
import os
import pickle
import re
import subprocess
import sys
import tomllib
import types
from pathlib import Path

import made_up
import numpy as np
import pandas as pd
import pytest

import reserveflow
from reserveflow.data.daily.market import own_rate
from reserveflow.engine.jobfile import with_keys
from reserveflow.text import read_toml
from reserveflow.workflows._jobs import check_job, page_of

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
VAR = {"model": {"lags": 1, "horizon": 2}, "sampler": CHAINS}
CURVE = {"model": {"starts": 1}, "bootstrap": {"replications": 20}}


def assert_same(called, ran):
    # A file's header takes a line, so its rows are one line further down than a frame's.
    notes = [
        re.sub(r"on line (\d+)", lambda match: f"on line {int(match[1]) + 1}", note)
        for note in called.attrs["notes"]
    ]
    assert notes == ran.attrs["notes"]
    for name in ("kind", "warnings", "simulated"):
        assert called.attrs[name] == ran.attrs[name]
    assert set(called.children) == set(ran.children)
    for group in ran.children:  # only the digests of a frame and of its file differ
        ours = called[group].to_dataset().drop_vars("inputs", errors="ignore")
        assert ours.equals(ran[group].to_dataset().drop_vars("inputs", errors="ignore"))


def run_its_page(results, frames):
    """Run the job that a result's page shows, on files that are named as its frames are."""
    for name, frame in frames.items():
        frame.to_csv(name, index=frame.index.name is not None)
    (shown,) = re.findall("<pre>(.*?)</pre>", "".join(page_of(results)._reproduction()), re.S)
    return reserveflow.run(tomllib.loads(html.unescape(shown)), quiet=True)


def unlabelled(frames):
    """Made-up frames that, like their files, do not say so."""
    for frame in frames.values():
        frame.attrs = {}
    return frames


def frame_of(case):
    return pd.read_csv(CASES / case / "data.csv", index_col="date", parse_dates=True)


@pytest.mark.parametrize("kind", DAILY)
def test_a_daily_function_gives_the_notes_and_results_of_its_job(kind):
    case = "python-omits-whole-bp-note"
    called = getattr(reserveflow, kind)(frame_of(case), **DAILY[kind])
    job = {"kind": kind, "data": {"file": CASES / case / "data.csv"}} | DAILY[kind]
    ran = reserveflow.run(job, quiet=True).load()
    assert any("always a whole number" in note for note in called.attrs["notes"])
    assert_same(called, ran)


def test_tvpvar_is_its_job():
    frame = made_up.macro().assign(row=range(90), crisis=np.arange(90) % 9 // 8)
    frame.iloc[60, 0] = -999
    called = reserveflow.tvpvar(frame, exogenous="crisis", **VAR)
    assert "holds -999" in str(called.attrs["notes"])
    assert "row only counts rows" in str(called.attrs["notes"])
    assert_same(called, run_its_page(called, {"the data": frame}))


def test_desk_is_its_job():
    frame = made_up.macro().assign(a=lambda frame: frame["a"].clip(0), side=["up", "down"] * 45)
    new = frame[:3].assign(b=["1.5p", "2", "3"])
    called = reserveflow.desk(frame, "a", sampler=CHAINS, predict=new)
    assert "predict: the column b has status letters" in str(called.attrs["notes"])
    assert_same(called, run_its_page(called, {"the data": frame, "predict": new}))


def test_multiplier_is_its_job():
    frame = made_up.money()
    frame.iloc[5, 0] = -999
    called = reserveflow.multiplier(frame, compare={"before": "2019-01"})
    assert "deposits holds -999" in str(called.attrs["notes"])
    assert_same(called, run_its_page(called, {"the data": frame}))


def test_banking_is_its_job():
    tables = unlabelled(reserveflow.simulate_banks(banks=60, years=3))
    tables["banks"].loc[4, "provision"] = -999
    called = reserveflow.banking(**tables, bootstrap={"replications": 0})
    assert "banks: the column provision holds -999" in str(called.attrs["notes"])
    assert_same(called, run_its_page(called, tables))


def test_counterfactual_is_its_job():
    tables = unlabelled(reserveflow.simulate_banks(banks=60, years=1))
    del tables["counties"]
    tables["banks"] = tables["banks"].astype({"branches": str})
    tables["banks"].loc[0, "branches"] += "p"
    called = reserveflow.counterfactual(**tables, scenario={"injection": 10})
    assert "banks: the column branches has status letters" in str(called.attrs["notes"])
    assert_same(called, run_its_page(called, tables))


def test_curve_is_its_job_and_its_dates_may_repeat():
    days = reserveflow.simulate_market(days=300)[["reserves", "spread"]]
    tables = unlabelled({"the data": pd.concat([days, days + 0.25]).rename_axis("date")})
    called = reserveflow.curve(tables["the data"], market="euro", **CURVE)
    assert called.attrs["notes"] == ["600 points, from 300 dates."]
    assert_same(called, run_its_page(called, tables))


def test_curve_and_outlook_take_results_as_their_jobs_take_stores():
    job = {"kind": "elasticity"} | made_up.SMALL_JOBS["elasticity"]
    slope = reserveflow.run(job, out="reading", quiet=True).load()
    keys = CURVE | {"model": {"starts": 1, "draws": 2}}
    fit = reserveflow.curve(slope, **keys)
    curve_job = {"kind": "curve", "data": {"store": "reading"}} | keys
    assert_same(fit, reserveflow.run(curve_job, out="curve", quiet=True))
    called = reserveflow.outlook(slope, pickle.loads(pickle.dumps(fit)), -100, size=12000)
    assert called.attrs["simulated"]
    assert_same(called, run_its_page(called, {}))
    assert_same(called, reserveflow.outlook("reading", Path("curve"), -100, size=12000))
    with pytest.raises(reserveflow.InputError, match="curve: this result is of kind elasticity"):
        reserveflow.outlook(slope, slope)


def test_inventory_is_its_job():
    called = reserveflow.inventory({"run_size": 0.2}, profiles={"steps": 1000, "levels": 50})
    assert_same(called, run_its_page(called, {}))


def test_a_curve_job_has_one_source():
    with pytest.raises(reserveflow.InputError, match=r"either data\.store .* or data\.file"):
        check_job({"kind": "curve", "data": {}}, {})
    with pytest.raises(reserveflow.InputError, match=r"Remove data\.market"):
        check_job({"kind": "curve", "data": {"store": "a.zarr", "market": "uk"}}, {})


def test_a_frame_passes_its_keys_for_reading_to_the_job():
    frame = made_up.money()
    frame.iloc[5, 0] = 7
    frame.attrs["missing_codes"] = [7]
    called = reserveflow.multiplier(frame)
    assert called["summary"].sizes["time"] == len(frame) - 1
    assert_same(called, run_its_page(called, {"the data": frame}))


def test_a_call_keeps_blank_rows_at_its_ends_and_a_file_can_ask_for_that():
    frame = made_up.macro()
    frame.iloc[[0, -1]] = np.nan
    called = reserveflow.tvpvar(frame, **VAR)
    assert called.attrs["notes"][0].startswith("90 observations")
    assert_same(called, run_its_page(called, {"the data": frame}))
    job = {"kind": "tvpvar", "data": {"file": "the data"}} | VAR
    assert check_job(job, {}).notes[0].startswith("88 observations")


def test_arguments_may_be_any_mapping_or_view():
    frame = made_up.macro(columns="abc")
    rounding = types.MappingProxyType({"a": 0.01})
    results = reserveflow.tvpvar(frame, columns={"b": 1, "a": 2}.keys(), rounding=rounding, **VAR)
    assert results["summary/variable"].to_numpy().tolist() == ["b", "a"]


def test_a_mapping_of_simulated_columns_stays_labelled():
    frame = made_up.money()
    assert not reserveflow.multiplier(dict(frame.items())).attrs["simulated"]
    frame.attrs["simulated"] = True
    assert reserveflow.multiplier(dict(frame.items())).attrs["simulated"]


def test_long_numbers_name_the_same_bank_as_floats_and_as_integers():
    tables = reserveflow.simulate_banks(banks=60, years=1)
    numbers = {name: 30_000_000_000 + row for row, name in enumerate(tables["banks"]["bank"])}
    banks = tables["banks"].assign(bank=tables["banks"]["bank"].map(numbers))
    markets = tables["markets"].assign(bank=tables["markets"]["bank"].map(numbers).astype(float))
    results = reserveflow.counterfactual(markets, banks, scenario={"injection": 10})
    assert set(results["observed_data/bank"].to_numpy()) == set(map(str, numbers.values()))


def test_a_frame_can_vouch_for_a_value_that_looks_cut_off():
    frame = reserveflow.simulate_market(days=400)
    frame.loc[frame.index[300], "reserves"] /= 30
    with pytest.raises(reserveflow.InputError, match=r"add that date to data\.accept"):
        reserveflow.pressure(frame, **DAILY["pressure"])
    frame.attrs["accept"] = [frame.index[300]]
    results = reserveflow.pressure(frame, **DAILY["pressure"])
    assert results["observed_data/reserves"].min() == frame["reserves"].min()


def test_warnings_point_at_the_call():
    with pytest.warns(reserveflow.ConvergenceWarning) as caught:
        reserveflow.tvpvar(made_up.macro(), **VAR)
    assert {warning.filename for warning in caught} == {__file__}


WITHOUT_PYFIXEST = """
import sys
sys.modules["pyfixest"] = None
import made_up, reserveflow
job = {"kind": "multiplier", "data": {"file": made_up.money()}}
print(reserveflow.run(job, out="out.zarr", quiet=True).attrs["versions"])
reserveflow.run({"kind": "banking", "data": {"simulated": True}})
"""


def test_a_store_is_written_without_pyfixest_and_banking_asks_for_it(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(CASES.parent), prepend=os.pathsep)
    done = subprocess.run([sys.executable, "-c", WITHOUT_PYFIXEST], capture_output=True, text=True)
    assert "xarray" in done.stdout and "pyfixest" not in done.stdout
    assert "InputError: the banking model needs pyfixest" in done.stderr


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
