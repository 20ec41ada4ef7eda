"""The money multiplier."""

from pathlib import Path

import made_up
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import quad

import reserveflow
from reserveflow.cli import main
from reserveflow.models.multiplier.estimate import attribute, multiplier


def job_on(folder, **data):
    return {"kind": "multiplier", "data": {"folder": str(folder), **data}}


def test_table_1(shared):
    summary = reserveflow.run(job_on(shared / "data/us"))["summary"].to_dataset()
    ends = summary.sel(time=["2008-08-01", "2009-01-01"])
    ratios = ends[["excess_ratio", "required_ratio", "currency_ratio"]].to_dataarray().to_numpy()
    published = np.array([[0.003, 0.070, 1.244], [1.066, 0.085, 1.109]])
    assert approx(published, abs=5e-4) == ratios.T
    assert ends["published_multiplier"].to_numpy() == approx([1.66, 0.92], abs=5e-3)
    assert summary["multiplier"].to_numpy() == approx(summary["published_multiplier"], rel=0.12)


def slope_in_excess(excess, currency, required):
    return -(1 + currency) / (currency + required + excess) ** 2


def test_the_attribution_is_exact_and_symmetric():
    for before, after in np.random.default_rng(0).uniform(0.01, 2, (50, 2, 3)):
        effects = attribute(before, after)
        assert effects.sum() == approx(multiplier(after) - multiplier(before))
        assert attribute(after, before) == approx(-effects)
        currency, required, excess_before = before
        _, _, excess_after = after
        alone = attribute(before, np.array([currency, required, excess_after]))
        integral, _ = quad(slope_in_excess, excess_before, excess_after, args=(currency, required))
        assert alone == approx([0, 0, integral])


def test_the_breaks_of_2020():
    folder = made_up.money_folder(Path("money"))
    truth = made_up.money()
    compare = {"before": "2020-01-15", "after": "2021-06-30"}
    results = reserveflow.run(job_on(folder) | {"compare": compare})
    summary = results["summary"].to_dataset()
    assert results["observed_data/excess"].to_numpy() == approx(truth["excess"])
    assert (summary["required_ratio"].sel(time=slice("2020-04", None)) == 0).all()
    assert summary["multiplier"].to_numpy() == approx(truth["m1"] / truth["base"])
    assert summary["opportunity_cost"].to_numpy() == approx(3)
    savings = made_up.SAVINGS / truth.loc["2020-05-01", "base"]
    assert float(summary["attribution"].sel(cause="redefinition")) == approx(savings)
    assert float(summary["attribution"].sum()) == approx(float(summary["change"]))
    assert all(words in str(results.attrs["notes"]) for words in ("March 2020", "savings"))
    old = reserveflow.run(job_on(folder, deposits="checkable"))["summary"]
    assert not old["redefined"].any()
    assert old["time"][-1] == np.datetime64("2021-01-01")


@pytest.mark.figures
def test_a_table_of_ones_own_with_a_daily_stress_series(capsys):
    frame = made_up.money()
    frame.to_csv("money.csv", sep=";", decimal=",")
    days = pd.date_range("2019-01-01", "2019-12-31", name="date")
    pd.Series(days.month, days, name="spread").to_csv("stress.csv")
    job = {"kind": "multiplier", "data": {"file": "money.csv", "stress": "stress.csv"}}
    assert main(["run", made_up.write_job(Path("job.toml"), job)]) == 0
    assert "From January 2018 to December 2021" in capsys.readouterr().out
    stored = reserveflow.open("outputs/job.zarr")
    assert list(stored["observed_data/stress"].dropna("time")) == list(range(1, 13))
    assert stored["summary"].dataset.equals(reserveflow.multiplier(frame)["summary"].dataset)
    assert len(list(Path("outputs").glob("*.png"))) == 4


@pytest.mark.parametrize(
    ("change", "compare", "words"),
    [
        ({"deposits": 0}, {}, "deposits is 0 in January 2018"),
        ({"excess": 1e6}, {}, "one unit"),
        ({"required": np.nan}, {}, "fewer than two months"),
        ({}, {"before": "2008-08-01"}, "compare.before is in August 2008.*January 2018"),
        ({}, {"before": "2019-08-01", "after": "2019-08-20"}, "earlier month"),
    ],
)
def test_bad_input(change, compare, words):
    with pytest.raises(reserveflow.InputError, match=words):
        reserveflow.multiplier(made_up.money().assign(**change), compare=compare)
