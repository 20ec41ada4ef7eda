"""Bad jobs and bad data get one message and status 2, before a cluster or a store is made."""

import made_up
import numpy as np
import pandas as pd
import pytest

import reserveflow
from reserveflow.cli import main
from reserveflow.data.simulate import simulate_market
from reserveflow.engine.jobfile import with_keys


@pytest.fixture
def refused(tmp_path, capsys):
    def run(job, *words, arguments=()):
        if isinstance(job, dict):
            job = made_up.write_job(tmp_path / "job.toml", job)
        assert main(["run", job, *arguments]) == 2
        output = capsys.readouterr()
        assert not output.out and not (tmp_path / "outputs").exists()
        assert output.err.startswith("Error: ") and output.err.count("\n") == 1
        assert all(word in output.err for word in words), output.err

    return run


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model.lag": 2}, "job.toml: unknown key model.lag. Did you mean model.lags?"),
        ({"model.chains": 2}, "Did you mean sampler.chains?"),
        ({"samplr.chains": 2}, "Did you mean sampler?"),
        ({"kind": "tvpvr"}, "Did you mean tvpvar?"),
        ({"model.lags": 0}, "model.lags should be greater than or equal to 1, not 0"),
        ({"model.lags": True}, "model.lags should be a number"),
        ({"model.training": "soon"}, "model.training should be a count of observations or a last"),
        ({"model.prior.volatility": -1}, "model.prior.volatility should be greater than 0"),
        ({"data.end": 21}, "data.end should be a date"),
        ({"data.start": "2005-01-01", "data.end": "2001-01-01"}, "should be before end"),
        ({"data.start": "2050-01-01"}, "macro.csv: the sample is empty"),
        ({"data.file": "nowhere.csv"}, "nowhere.csv: there is no such file"),
        ({"data.columns": ["a", "bb"]}, "macro.csv: there is no column bb. Did you mean b?"),
        ({"data.columns": ["a", "a"]}, "each variable once"),
        ({"data.rounding": {"c": 1}}, "rounding is given for c"),
        ({"model.lags": 8}, "has 30 observations after the lags, but 2 variables with 8 lags need"),
        ({"model.training": 88}, "macro.csv: the sample is too short"),
        ({"model.response_dates": ["2005-01-10"]}, "The nearest is 2005-01-01"),
        ({"sampler.draws": 10**10}, "should be at most 10,000,000"),
        ({"model.horizon": 10**9}, "the results would take about"),
        ({"sweep": {"model.lgs": [1]}}, "Did you mean model.lags?"),
        ({"sweep": {"model.lags": 2}}, "sweep.model.lags should be a list"),
        ({"sweep": {"model.lags": [1, 1]}}, "lists a value twice"),
        ({"sweep": {"model.lags": [1, 9]}}, "with model.lags = 9: "),
        ({"sweep": {"seed": {"start": 1, "stop": 3}}}, "the key num is missing"),
    ],
)
def test_bad_jobs(refused, job, changes, message):
    refused(with_keys(job, changes), message)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "model.lags"], "write KEY=VALUE"),
        (["--set", "seed.x=1", "--set", "kind=tvpvar"], "seed should be a valid integer"),
        (["--workers", "0"], "workers should be greater than or equal to 1"),
        (["--cluster", "missing.toml"], "missing.toml: there is no such file"),
        (["--out", "nosuch://bucket/x.zarr"], "no protocol that fsspec knows"),
    ],
)
def test_bad_arguments(refused, job, arguments, message):
    refused(job, message, arguments=arguments)


def test_bad_toml(refused, tmp_path):
    (tmp_path / "bad.toml").write_text('kind = "tvpvar"\n[data]\nfile = "C:\\Users\\me.csv"')
    refused("bad.toml", "bad.toml", "line 3", "forward slashes")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: f.assign(b=2.5), "column b is constant"),
        (lambda f: f.assign(b=f["b"].where(f.index > "2000", 1)), "b is constant in the training"),
        (lambda f: f.assign(b=f["b"].where(f.index > "2000")), "column b has only 0 values"),
        (lambda f: f.assign(b=f["b"].where(f.index < "1997-09")), "b has no values after"),
        (lambda f: f.assign(b=f["b"].where(f.index != "2005", 1e200)), "is 1e+200 at 2005-01-01"),
        (lambda f: f.assign(b=3 * f["a"] + 1), "column b is an exact function"),
        (lambda f: f.assign(a=np.arange(len(f)) / 4), "column a is an exact function"),
        (lambda f: pd.concat([f, f[5:6]]), "line 92, column date: '1991-04-01' is a duplicate"),
    ],
)
def test_bad_tables(refused, job, spoil, message):
    spoil(made_up.macro()).to_csv(job["data"]["file"])
    refused(job, "macro.csv", message)


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("EFFR", lambda s: s * 100, "as if it were in basis points"),
        ("EFFR", lambda s: s / 100, "as if it were in fractions"),
        ("IORB", lambda s: s * 10, "should be in percent throughout"),
        ("EFFR", lambda s: s[:"2020-06"], "sets the last date"),
        ("EFFR", lambda s: s.drop(s["2021-03":"2021-05"].index), "no values between 2021-02-26"),
        ("EFFR", lambda s: pd.concat([s, s[9:10]]), "duplicate"),
        ("RRPONTSYD", lambda s: s.where(s.index < "2022-12", s * 1000), "Use one unit throughout"),
        ("WRBWFRBL", lambda s: s * 1e6, "not plausible"),
        ("WRBWFRBL", lambda s: s.where(s.index < "2022", s / 1000), "Use one unit throughout"),
    ],
)
def test_bad_series(refused, folder, name, spoil, message):
    made_up.write_series(folder, name, spoil(made_up.read_series(folder, name)))
    refused({"kind": "elasticity", "data": {"folder": "data"}}, f"{name}.csv", message)


def test_missing_short_and_mistaken_series(refused, folder):
    job = {"kind": "elasticity", "data": {"folder": "data"}}
    refused(with_keys(job, {"data.end": "2022-12-28"}), "IORB.csv", "ends on 2022-12-16")
    refused(with_keys(job, {"data.start": "2019-01-01"}), ".csv: the series starts on 2020-01")
    refused({"kind": "elasticity", "data": {}}, "give data.folder")
    reserves = folder / "WRBWFRBL.csv"
    reserves.write_text(reserves.read_text().replace("WRBWFRBL", "WRESBAL"))
    refused(job, "WRBWFRBL.csv: there is no column WRBWFRBL")
    reserves.unlink()
    refused(job, "the series WRBWFRBL is missing", "save it there as WRBWFRBL.csv")


@pytest.mark.parametrize(
    ("column", "factor", "message"),
    [
        ("spread", 0.01, "multiply it by 100"),
        ("reserves", 200, "Divide reserves by bank assets"),
        ("spread", 0, "is constant"),
    ],
)
def test_a_daily_file_in_the_wrong_unit(refused, column, factor, message):
    panel = simulate_market(1, days=300).rename_axis("date")
    panel.assign(**{column: panel[column] * factor}).to_csv("daily.csv")
    refused({"kind": "elasticity", "data": {"file": "daily.csv"}}, "daily.csv", column, message)


def test_plain_functions_check_their_frames():
    frame = made_up.macro()
    with pytest.raises(reserveflow.InputError, match=r"1990-01-01.* is a duplicate"):
        reserveflow.tvpvar(pd.concat([frame, frame[:1]]))
    with pytest.raises(reserveflow.InputError, match="column c: 'text' is not a number"):
        reserveflow.tvpvar(frame.assign(c="text"))
    with pytest.raises(reserveflow.InputError, match=r"Did you mean sampler\.draws"):
        reserveflow.tvpvar(frame, sampler={"draw": 5})
    with pytest.raises(reserveflow.InputError, match="there is no column reserves"):
        reserveflow.elasticity(frame)
