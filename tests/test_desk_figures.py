"""The desk's drifting coefficients beside the truth, and the comparison of its chains."""

from pathlib import Path

import made_up
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import reserveflow
from reserveflow.engine.jobfile import with_keys
from reserveflow.report import desk_figures
from reserveflow.report.desk import REPORT
from reserveflow.report.findings import Table, sweep_points
from reserveflow.text import read_toml

DRIFT = read_toml(Path(__file__).parents[1] / "jobs/desk-drift.toml")
TINY = {"chains": 2, "burn": 10, "draws": 10, "thin": 1}


def tables(results):
    return {block.title: block for block in REPORT.findings(results) if isinstance(block, Table)}


def test_the_drifting_job_finds_the_jump_of_1987_and_draws_the_truth(run):
    results = run(DRIFT | {"sampler": {"chains": 2, "burn": 300, "draws": 100, "thin": 1}})
    assert results.attrs["simulated"]
    subplots = {subplot.title: subplot for subplot in desk_figures.paths(results).subplots}
    assert list(subplots) == ["const", "need", "deficiency", "rate_gap"]
    (window,) = subplots["rate_gap"].shades
    assert (str(window.start), str(window.stop)) == ("1987-10-01", "1987-10-31")
    estimate, truth = (pd.Series(line.y, line.x) for line in subplots["rate_gap"].lines)
    assert list(truth["1987-10-16":"1987-10-19"]) == [85.1683, 589.321]  # the paper's Table 1
    assert truth["1993"].isna().all() and estimate["1993"].isna().all()
    # A constant coefficient would miss by about 150 at best, and by 500 before the crash.
    assert (estimate - truth)[:"1992"].abs().mean() < 75
    assert estimate["1986"].mean() < 250 and estimate["1989"].mean() > 450

    low, high = subplots["rate_gap"].lines[0].bands["90% band"]
    covered = truth.between(low, high)[truth.notna()]
    shares = dict(tables(results)["How often the 90% band holds the true coefficient"].rows)
    assert shares["rate_gap"] == f"{covered.mean():.0%}"

    first, second, *_ = desk_figures.chains(results).subplots
    assert first.title.startswith("const, at 1989") and second.title.startswith("const, at 1996")


def test_the_truth_of_a_lag_is_zero_and_that_of_an_altered_constant_is_unknown(run):
    data = {"simulated": True, "regressors": ["rate_gap"], "start": "1997-01-01"}
    results = run({"kind": "desk", "data": data, "model": {"lags": 1}, "sampler": TINY})
    assert tables(results)["Beside the truth"].columns["Truth"] == ["", "586.9", "0"]


def test_a_sweep_compares_the_chains_of_each_point(run, small_job):
    job = with_keys(small_job("desk"), {"data.start": "1997-01-01"})
    results = run(job | {"sweep": {"sampler.chains": [1, 2], "model.time_varying": [False, True]}})
    charts = [desk_figures.chains(point) for _, point in sweep_points(results, 4)]
    assert charts[:2] == [None, None]
    assert charts[2].subplots[0].title == "const"
    assert charts[3].subplots[0].title.startswith("const, at 1997")
    for chart in charts[2:]:
        totals = [line.y.sum() for subplot in chart.subplots for line in subplot.lines]
        assert totals == approx([100] * 10)


@pytest.mark.parametrize("shift", [0, 100])
def test_a_chain_that_is_elsewhere_stands_apart(shift):
    frame = made_up.macro(120, ["y", "a"])
    frame["y"] = frame["y"].clip(lower=0)
    results = reserveflow.desk(frame, "y", sampler={"chains": 2, "burn": 100, "draws": 400})
    assert "Beside the truth" not in tables(results)
    results["posterior/sigma"].loc[{"chain": 1}] += shift
    sigma = desk_figures.chains(results).subplots[-1]
    for line, draws in zip(sigma.lines, results["posterior/sigma"], strict=True):
        mean = np.average(line.x, weights=line.y)
        assert mean == approx(float(draws.mean()), abs=np.diff(line.x).max() / 2)
    overlap = np.minimum(sigma.lines[0].y, sigma.lines[1].y).sum()
    if shift:
        assert overlap == 0
    else:
        assert overlap > 80
