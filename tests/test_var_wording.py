"""What the VAR and the Tobit print: titles, the digits of bands, and errors in signs."""

import re
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_up import macro

import reserveflow
from reserveflow.report import desk, tvpvar
from reserveflow.report.bands import spec_for_band
from reserveflow.report.findings import Table, sweep_points

TESTS = Path(__file__).parent
SHORT = {"chains": 1, "burn": 5, "draws": 10, "thin": 1}


@pytest.mark.parametrize(
    ("low", "high", "spec", "text"),
    [
        (540.341, 540.702, ".3g", "540.34 to 540.7"),
        (2120.381, 2120.772, ".3g", "2120.38 to 2120.77"),
        (-2120.772, -2120.381, ".3g", "-2120.77 to -2120.38"),
        (1234.5, 5678.9, ".3g", "1234 to 5679"),
        (0.8921, 2.2912, ".3g", "0.892 to 2.29"),
        (1.23451e-7, 1.23492e-7, ".3g", "1.23451e-07 to 1.23492e-07"),
        (2120.5, 2120.5 + 1e-12, ".3g", "2120.5 to 2120.5"),
        (0.0, 0.0, ".3g", "0 to 0"),
        (99.62, 99.91, ".0f", "99.6 to 99.9"),
        (-0.004, 0.003, "z.2f", "-0.004 to 0.003"),
        (3000.1, 3000.4, "z,.0f", "3,000.1 to 3,000.4"),
        (1.0, 1.0 + 1e-9, ".2f", "1.00 to 1.00"),
        (1.234, np.inf, ".3g", "1.23 to inf"),
    ],
)
def test_the_digits_of_a_band(low, high, spec, text):
    spec = spec_for_band(low, high, spec)
    assert f"{low:{spec}} to {high:{spec}}" == text


def test_a_forecast_of_large_numbers_keeps_its_digits():
    job = TESTS / "cases" / "printed-forecast-loses-digits" / "job.toml"
    results = reserveflow.run(job, out="out.zarr", quiet=True)
    tables = [block for block in tvpvar.REPORT.findings(results) if isinstance(block, Table)]
    for name in ("output", "prices"):
        printed = [float(text) for text in re.findall(r"[\d.]+", tables[-1].columns[name][0])]
        stored = results["summary/forecast"].sel(steps_ahead=1, variable=name)
        np.testing.assert_allclose(printed, stored.sel(quantile=[0.5, 0.16, 0.84]), atol=0.005)
    assert (
        tvpvar.REPORT.title_for(results) == "VAR with constant coefficients and constant volatility"
    )


def test_each_point_of_a_sweep_has_the_title_of_its_own_var(job):
    job["sampler"] = SHORT
    job["sweep"] = {
        "model.constant_coefficients": [False, True],
        "model.constant_volatility": [False, True],
    }
    results = reserveflow.run(job, out="out.zarr", quiet=True)
    assert [tvpvar.REPORT.title_for(point) for _, point in sweep_points(results, 4)] == [
        "Time-varying VAR with stochastic volatility",
        "Time-varying VAR with constant volatility",
        "VAR with constant coefficients and stochastic volatility",
        "VAR with constant coefficients and constant volatility",
    ]


def test_a_var_in_which_only_an_exogenous_effect_drifts_is_time_varying():
    model = {"constant_coefficients": True, "drifting_exogenous": True}
    frame = macro().assign(dummy=np.arange(90) % 9 == 0)
    results = reserveflow.tvpvar(frame, exogenous="dummy", model=model, sampler=SHORT)
    assert tvpvar.REPORT.title_for(results).startswith("Time-varying VAR")


@pytest.mark.parametrize(
    ("names", "model", "title"),
    [
        (["age", "need"], {}, "Tobit model"),
        (["age", "income"], {"lags": 1}, "Dynamic Tobit model"),
        (["age", "income"], {"time_varying": True}, "Tobit model with drifting coefficients"),
        (["need", "rate_gap"], {}, "The desk's reaction function"),
    ],
)
def test_the_title_of_a_tobit(names, model, title):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 3)), columns=["y", *names])
    frame["y"] = frame["y"].clip(lower=0)
    results = reserveflow.desk(frame, "y", model=model, sampler=SHORT)
    assert desk.REPORT.title_for(results) == title
    assert ("operation" in str(desk.REPORT.findings(results))) == ("desk" in title)


@pytest.mark.parametrize(
    ("kind", "report", "title"),
    [
        ("tvpvar", tvpvar.REPORT, "Time-varying VAR with stochastic volatility"),
        ("desk", desk.REPORT, "The desk's reaction function"),
    ],
)
def test_the_titles_of_released_stores(kind, report, title):
    with tarfile.open(TESTS / "stores" / f"format-1-{kind}.tar.gz") as archive:
        archive.extractall("old.zarr", filter="data")
    assert report.title_for(reserveflow.open("old.zarr")) == title


def test_a_zero_among_signs_is_explained():
    job = TESTS / "cases" / "zero-restriction-gets-a-regex" / "job.toml"
    message = r'policy\.prices .*zero restrictions are not offered.*"\+", "-" or "\."'
    with pytest.raises(reserveflow.InputError, match=message):
        reserveflow.run(job, out="out.zarr")


@pytest.mark.parametrize("steps", ["", "up", "+ +", "++\n"])
def test_other_marks_among_signs_are_explained(steps):
    with pytest.raises(reserveflow.InputError, match=r'x\.a should have "\+", "-" or "\."'):
        reserveflow.tvpvar(macro(), identification={"signs": {"x": {"a": steps}}})
