"""Forecasts follow the values that a table gives for an exogenous regressor after the sample."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import reserveflow
from reserveflow.engine.jobfile import with_keys
from reserveflow.text import read_toml
from reserveflow.workflows._jobs import check_job

CASE = Path(__file__).parent / "cases" / "future-exogenous-rows-dropped"
JOB = with_keys(read_toml(CASE / "job.toml"), {"data.file": str(CASE / "data.csv")})


@pytest.fixture
def table():
    return pd.read_csv(CASE / "data.csv")


def estimate(table, oil=None):
    forecast = None if oil is None else {"exogenous": {"oil": list(oil)}}
    return reserveflow.tvpvar(
        table, exogenous="oil", model=JOB["model"], forecast=forecast, sampler=JOB["sampler"]
    )


def test_a_job_and_a_call_follow_the_path(table):
    expected = estimate(table[:-8], table["oil"][-8:])["summary/forecast"]
    held = estimate(table[:-8])["summary/forecast"]
    assert (expected - held).sel(steps_ahead=8, variable="prices", quantile=0.5) > 3
    for results in (estimate(table), reserveflow.run(JOB, out="out.zarr", quiet=True)):
        np.testing.assert_allclose(results["summary/forecast"], expected)
        assert "which reach 100.6 at 2021-10-01." in str(results.attrs["notes"])


def test_a_short_path_is_held_at_its_end(table):
    table.loc[123:, "oil"] = np.nan
    results = estimate(table)
    expected = estimate(table[:-8], table["oil"][120:123])
    np.testing.assert_allclose(results["summary/forecast"], expected["summary/forecast"])
    assert "at 2020-07-01, and then hold it there" in str(results.attrs["notes"])


def test_the_key_takes_the_place_of_the_table_with_a_note(table):
    results = estimate(table, [40])
    expected = estimate(table[:-8], [40])
    np.testing.assert_allclose(results["summary/forecast"], expected["summary/forecast"])
    assert "ignore the table's values" in str(results.attrs["notes"])


def test_a_blank_or_an_absent_row_in_the_path_is_refused(table):
    blank = table.assign(oil=table["oil"].mask(table.index == 122))
    for faulty in (blank, table.drop(index=122)):
        with pytest.raises(reserveflow.InputError, match=r"oil has values .* none at 2020-07-01"):
            estimate(faulty)


def test_data_after_the_end_are_not_seen(table):
    notes = check_job(JOB, {"data.end": "2009Q4"}).notes
    assert f"hold oil at its last value in the sample, {table['oil'][79]:g}." in str(notes)
