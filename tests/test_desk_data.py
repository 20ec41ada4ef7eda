"""The desk's variables, its jobs, and its bad input."""

import datetime
from pathlib import Path

import made_up
import numpy as np
import pandas as pd
import pytest

import reserveflow
from reserveflow.cli import main
from reserveflow.data.desk import variables
from reserveflow.data.desk.keys import DeskKeys
from reserveflow.data.desk.load import load_desk
from reserveflow.data.tables.reader import read_table
from reserveflow.data.tables.table import Dialect
from reserveflow.data.us.operations import read_operations
from reserveflow.engine.jobfile import with_keys
from reserveflow.models.desk.problem import build_problem
from reserveflow.models.desk.settings import ModelSettings
from reserveflow.workflows._jobs import check_job
from reserveflow.workflows.desk import needs_of

STATIC = needs_of(ModelSettings())
START = ModelSettings().maintenance_start
TINY = {"chains": 2, "burn": 10, "draws": 10, "thin": 1}


def impact(row):
    Path("list.csv").write_text(f"date,amount,type,maturity\n{row}\n")
    return variables.impact(read_operations(read_table(Path("list.csv"), Dialect())), START).item()


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("2013-07-08,14,repo,", 1),  # the paper's four examples: overnight on a Monday,
        ("2013-06-28,14,RP,", 3),  # the same on a Friday,
        ("2013-07-15,14,reverse repo,2013-07-18", -3),  # a reverse repo over three days,
        ("2013-07-18,1,outright,", 0.5),  # and an outright purchase delivered on day 8
        ("2013-07-03,14,,", 2),  # over Independence Day
        ("2013-07-18,1,sale,", -0.5),
        ("2013-07-22,14,repo,2013-08-19", 3),  # only its days in this period count
    ],
)
def test_the_impact_of_an_operation(row, expected):
    assert impact(row) == expected


def test_maintenance_periods_run_from_thursday_to_wednesday():
    days = pd.date_range("2013-06-27", periods=15)
    assert days[0].day_name() == "Thursday"
    assert list(variables.maintenance_day(days, START)) == [*range(1, 15), 1]
    assert variables.maintenance_day(days, datetime.date(2013, 7, 4))[0] == 8


def test_variables_from_a_users_columns_and_list_of_operations():
    days = pd.DatetimeIndex(["2013-07-10", "2013-07-11", "2013-07-12", "2013-07-15"], name="date")
    columns = {
        "required": [100, 100, 100, 104],
        "excess": 10,
        "borrowed": 2,
        "average_supply": 90,
        "board": [0, 100, 96, 110],
        "new york": [0, 102, 98, 112],
        "rate": 5.25,
        "target": 5,
    }
    pd.DataFrame(columns, days).to_csv("desk.csv")
    Path("list.csv").write_text("Date,Amount,Days\n2013-07-12,14,\n2013-07-12,7,4\n2013-07-15,-5,1")
    data = DeskKeys(
        file="desk.csv",
        operations="list.csv",
        regressors=list(variables.INGREDIENTS),
        ingredients={"supply": ["board", "new york"]},
    )
    desk = load_desk(data, STATIC, 1)
    assert desk.frame.dropna(how="all").to_dict("list") == {
        "operations": [0, 5, 0],
        "need": [18, 18, 22],
        "deficiency": [7, 11, 1],
        "cumulative_deficiency": [0, 7, 4 * 112 - 101 - 3 * 97],
        "rate_gap": [0.25] * 3,
    }
    # That day is the last of its period.
    assert "1 days are left out, starting with 2013-07-10" in desk.notes[0]
    assert "1 operations in the other direction" in desk.notes[1] and not desk.warnings


def test_a_blank_row_is_a_gap_and_a_short_list_of_operations_warns(run):
    days = pd.bdate_range("2013-01-01", periods=120, name="date")
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"need": rng.normal(size=120)}, days)
    frame.iloc[30] = np.nan
    frame.to_csv("desk.csv")
    pd.DataFrame({"amount": rng.uniform(1, 5, 30)}, days[:60:2]).to_csv("list.csv")
    data = {"file": "desk.csv", "operations": "list.csv"}
    sampler = {"burn": 10, "draws": 20}
    results = run({"kind": "desk", "data": data, "sampler": sampler})
    assert list(results["observed_data/time"].to_numpy()) == list(days.delete(30))
    assert "to 2013-03-22, so 61 days outside it" in results.attrs["warnings"][0]
    assert not load_desk(DeskKeys(**data, end=datetime.date(2013, 3, 29)), STATIC, 1).warnings


def test_public_series(tmp_path):
    days = pd.date_range("2003-06-20", "2003-07-31")
    weekdays = days[days.day_of_week < 5]
    blank = weekdays.isin(pd.to_datetime(["2003-07-04", "2003-07-08"]))
    repos = pd.Series(14.0, weekdays).mask(blank)
    rate = pd.Series(1.0, days).mask(days == "2003-07-03", 1.2)
    made_up.write_series(tmp_path, "RPONTTLD", repos)
    made_up.write_series(tmp_path, "DFF", rate)
    made_up.write_series(tmp_path, "DFEDTAR", pd.Series(1.0, days))
    frame = load_desk(DeskKeys(folder=tmp_path), STATIC, 1).frame["2003-07-02":"2003-07-09"]
    assert list(frame.index.day) == [2, 3, 7, 8, 9]
    assert list(frame["overnight_repos"]) == [1, 4, 1, 0, 1]
    assert list(frame["rate_gap"]) == [0, 0, 0.2, 0, 0]
    assert list(frame["settlement_day"]) == [0, 0, 0, 0, 1]


def test_real_repos_are_ready_to_run(shared):
    job = Path(__file__).parents[1] / "jobs/desk-repos.toml"
    problem = check_job(job, {"data.folder": shared / "data/us"}).tasks[0].step.problem
    assert problem.time.year[[0, -1]].tolist() == [2000, 2007]
    assert 0.2 < (problem.y == 0).mean() < 0.5


@pytest.fixture
def table():
    frame = made_up.macro(120, ["y", "a", "b"]).set_axis(pd.bdate_range("2001", periods=120))
    return frame.assign(y=frame["y"].clip(lower=0)).rename_axis("date")


@pytest.fixture
def tobit(table):
    table.to_csv("desk.csv")
    return {"kind": "desk", "data": {"file": "desk.csv", "response": "y"}, "sampler": TINY}


def test_a_gap_cuts_the_lags_and_lengthens_the_drift(table):
    model = ModelSettings(lags=2, time_varying=True, breaks=[["2001-01-02", "2001-01-03"]])
    problem = build_problem(table.drop(table.index[50:80]), model)
    assert np.diff(problem.slot).tolist() == [1] * 49 + [3] + [1] * 39
    steps = np.diff(problem.clock)
    assert steps[:4].tolist() == [1, 10, 10, 1] and steps[50] == pytest.approx(31, rel=0.1)


def test_excluded_days_become_a_gap(tobit):
    job = with_keys(tobit, {"data.exclude": [["2001-01-09", "2001-01-10"]], "model.lags": 1})
    problem = check_job(job, {}).tasks[0].step.problem
    assert list(problem.time.day[4:8]) == [5, 8, 11, 12]
    assert list(np.diff(problem.slot[4:8])) == [1, 2, 1]


@pytest.mark.figures
def test_a_sweep_over_the_models_shows_and_equals_the_plain_function(run, tobit, table, capsys):
    periods = {"periods": [["2001-01-01", "2001-03-15"], ["2001-04-01", "2001-12-31"]], "lags": 1}
    results = run(tobit | {"model": periods, "sweep": {"model.time_varying": [False, True]}})
    plain = reserveflow.desk(table, "y", model=periods | {"time_varying": True}, sampler=TINY)
    swept = results["posterior/sigma"].sel(time_varying=True, drop=True)
    assert swept.equals(plain["posterior/sigma"])
    assert main(["show", "out.zarr", "--full"]) == 0
    assert capsys.readouterr().out.count("Marginal effects") == 4
    assert len(list(Path().glob("out-*.png"))) == 3 + 5


def test_a_static_tobit_takes_a_cross_section_and_no_regressors(run, tobit, table):
    table.set_axis(pd.Index([1990] * 120, name="year")).to_csv("desk.csv")
    results = run(with_keys(tobit, {"data.regressors": ["b"]}))
    assert list(results["summary/regressor"]) == ["const", "b"]
    run(with_keys(tobit, {"data.regressors": []}), "constant.zarr")
    assert main(["show", "constant.zarr"]) == 0


@pytest.mark.parametrize(
    ("spoil", "changes", "message"),
    [
        (lambda f: f.assign(y=0), {}, "every day is censored"),
        (lambda f: f.assign(b=2 * f["a"] - 1), {}, "b is constant or collinear"),
        (
            lambda f: f.assign(b=(f["y"] == 0).astype(float)),
            {},
            "b is constant .* on the uncensored days",
        ),
        (
            lambda f: f.assign(y=f["y"].mask(f.index == "2001-01-05", -1)),
            {},
            "-1 at 2001-01-05, on the wrong side",
        ),
        (lambda f: f, {"model.censoring": "above"}, "on the wrong side"),
        (
            lambda f: f.assign(a=f["a"].mask(f.index == "2001-01-05")),
            {},
            "a is missing at 2001-01-05",
        ),
        (lambda f: f, {"data.regressors": ["aa"]}, "there is no column aa. Did you mean a"),
        (
            lambda f: f,
            {"data.regressors": ["need"]},
            "regressor need is missing, and so is the column",
        ),
        (lambda f: f, {"model.periods": [["1990-01-01", "1991-01-01"]]}, "holds no data"),
        (
            lambda f: f,
            {"model.periods": [["2001-01-01", "2001-01-04"]]},
            "in the period 2001-01-01",
        ),
    ],
)
def test_bad_input(tobit, table, spoil, changes, message):
    spoil(table).to_csv("desk.csv")
    with pytest.raises(reserveflow.InputError, match=rf"desk\.csv: .*{message}"):
        check_job(with_keys(tobit, changes), {})


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2013-07-08,,repo,", "is missing"),
        ("2013-07-08,1,swap,", "not a type of operation"),
        ("2013-07-08,1,repo,2013-07-08", "not after the delivery"),
    ],
)
def test_bad_operations(row, message):
    with pytest.raises(reserveflow.InputError, match=rf"list\.csv, line 2.*{message}"):
        impact(row)
