"""The projection, on a simulated balance sheet whose laws are known."""

import datetime
import re
from pathlib import Path

import made_up
import made_up_markets
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from mock_services import Services

import reserveflow
from reserveflow.api._calls import run_as_job
from reserveflow.cli import main
from reserveflow.data.daily.announcements import Announcements, CashBalance, Pace
from reserveflow.data.daily.balance_sheet import TABLE_ITEMS, Amounts, BalanceSheet, day_numbers
from reserveflow.data.daily.current import load_current
from reserveflow.data.daily.folder import Folder
from reserveflow.data.daily.keys import PanelKeys
from reserveflow.data.daily.market import Item, market_file, read_market
from reserveflow.data.tables.table import Dialect
from reserveflow.models.projection import paths, record
from reserveflow.models.projection.estimate import prepare
from reserveflow.models.projection.items import MONTH, baseline
from reserveflow.models.projection.scenarios import with_purchases
from reserveflow.models.projection.settings import RecordSettings
from reserveflow.report.projection_words import Projection

WEDNESDAYS = pd.date_range("2010-01-06", periods=365, freq="7D")
DAYS = day_numbers(WEDNESDAYS)
NOW = 312  # the last week that is public at ORIGIN
ORIGIN = int(DAYS[NOW]) + 2
QUICK = {"simulation": {"draws": 300}, "record": {"first": "2100-01-01"}}


def april_bump():
    since = (WEDNESDAYS.day_of_year.to_numpy() - 104) % 365
    return 200 * np.minimum(since / 7, 1) * np.exp(-np.maximum(since - 7, 0) / 25)


def simulated_items(seed, noise=1.0):
    """Runoff of 30 a month under a cap of 50, growing currency, and an account that hugs 800."""
    shocks = noise * np.random.default_rng(seed).normal(size=(4, len(DAYS)))
    gap = np.zeros(len(DAYS))
    for week in range(1, len(gap)):
        gap[week] = 0.9 * gap[week - 1] + 25 * shocks[0, week]
    weeks = np.arange(len(DAYS))
    items = {
        "securities": 9000 - 30 * 7 * weeks / MONTH + 2 * shocks[1].cumsum(),
        "currency": 1000 + 2 * weeks + shocks[2].cumsum(),
        "government": 800 + april_bump() + gap,
    }
    frame = pd.DataFrame(items, WEDNESDAYS)
    rest = 5 * shocks[3].cumsum()
    return frame.assign(reserves=frame.eval("securities - currency - government") + rest)


def sheet_of(frame, *paces):
    def amounts(name):
        known = frame[name].notna().to_numpy()
        return Amounts(DAYS[known], DAYS[known] + 1, frame[name].to_numpy()[known], reach=6)

    names = [name for name in TABLE_ITEMS if name in frame]
    quarters = pd.date_range("2010", "2017", freq="QS")
    announced = Announcements(
        securities=(Pace(announced="2009-01-01", start="2009-01-01", caps=(30, 20)), *paces),
        government=[CashBalance(announced=day, balances=(800, 800)) for day in quarters],
    )
    items = {name: TABLE_ITEMS[name] for name in names}
    known = {name: amounts(name) for name in names}
    return BalanceSheet(amounts("reserves"), items, known, announced, ("04-15",))


def simulate(sheet, draws=400):
    expected = baseline(sheet, ORIGIN, 52)
    return paths.simulate(expected, paths.Luck.of(expected, draws, seed=1))


def test_the_pace_trend_and_season_are_recovered():
    frame = simulated_items(0, noise=0)
    courses = baseline(sheet_of(frame), ORIGIN, 52).courses
    truth = frame.iloc[NOW:] - frame.iloc[NOW]
    np.testing.assert_allclose(courses["securities"].path, truth["securities"], atol=1e-6)
    np.testing.assert_allclose(courses["currency"].path, truth["currency"], atol=1e-6)
    assert np.abs(courses["government"].path - truth["government"]).max() < 0.25 * 200
    assert np.corrcoef(courses["government"].path, truth["government"])[0, 1] > 0.95


def test_bands_hold_their_share_of_independent_futures():
    shares_below = []
    for seed in range(200):
        frame = simulated_items(seed)
        reserves = simulate(sheet_of(frame), draws=200).reserves
        shares_below.append((reserves < frame["reserves"].to_numpy()[NOW:]).mean(axis=0))
    ranks = np.array(shares_below)[:, [1, 4, 13, 26, 52]]
    coverage = ((ranks > 0.05) & (ranks < 0.95)).mean(axis=0)
    assert ((coverage > 0.8) & (coverage < 0.97)).all(), coverage
    np.testing.assert_allclose(ranks.mean(axis=0), 0.5, atol=0.07)


def with_substitute(frame, level):
    held = level * np.exp(0.03 * np.random.default_rng(1).normal(size=len(frame)))
    return frame.assign(reverse_repos=held, reserves=frame["reserves"] - held)


def test_the_kernel_equals_plain_numpy():
    expected = baseline(sheet_of(with_substitute(simulated_items(3), 60)), ORIGIN, 52)
    luck = paths.Luck.of(expected, 200, seed=1)
    flows = np.zeros((200, 52))
    free = {}
    for number, (name, course) in enumerate(expected.courses.items()):
        lags = np.arange(52)[:, None] - np.arange(52)
        noise = course.surprises[luck.rows] @ np.tril(course.persistence ** np.abs(lags)).T
        moved = course.path[1:] + luck.tilts[:, [number]] * course.doubt[1:] + noise
        free[name] = course.level + moved
        if name != "reverse_repos":
            flows += course.sign * np.diff(np.fmax(moved, -course.level), prepend=0)
    season = np.diff(sum(course.sign * course.season for course in expected.courses.values()))
    first = expected.courses["reverse_repos"].level
    held = np.full(200, first)
    total = expected.reserves + held
    absorbed = 0
    simulated = paths.simulate(expected, luck)
    for week in range(52):
        absorbed += held / (held + (total - held) / 10) * (flows[:, week] - season[week])
        total = total + flows[:, week]
        held = np.maximum(first + absorbed, 0)
        parked = np.clip(held + free["reverse_repos"][:, week] - first, 0, 2 * held)
        np.testing.assert_allclose(simulated.reserves[:, week + 1], total - parked)
    assert (parked == 0).any() and (parked > 0).any()
    change = simulated.reserves.mean(axis=0) - expected.reserves
    np.testing.assert_allclose(simulated.effects.sum(axis=1), change, atol=1e-6)


def test_a_large_substitute_absorbs_most_purchases_and_a_small_one_few():
    def share_that_reaches_reserves(level):
        frame = with_substitute(simulated_items(0), level)
        ends = []
        for pace in (0, 10):
            buying = Pace(announced="2015-01-01", start=WEDNESDAYS[NOW + 1], purchases=pace)
            ends.append(simulate(sheet_of(frame, buying)).reserves[:, -1].mean())
        return (ends[1] - ends[0]) / (10 * 51 * 7 / MONTH)

    assert share_that_reaches_reserves(2000) < 0.2
    assert share_that_reaches_reserves(5) > 0.9


def test_items_near_zero_gain_no_trend_from_a_past_crisis():
    frame = simulated_items(0)
    since = np.arange(len(frame)) - (NOW - 100)
    loans = 2 + 300 * (since >= 0) * 0.9 ** np.abs(since)
    parked = 1 + 1000 * np.clip(-since / 50, 0, 1) * (1 + 0.1 * np.sin(since))
    frame = frame.assign(reverse_repos=parked, reserves=frame["reserves"] + loans - parked)
    sheet = sheet_of(frame)
    sheet.items["loans"] = Item(series="loans", title="loans", role="asset")
    sheet.amounts["loans"] = Amounts(DAYS, DAYS + 1, loans, reach=6)
    stated = [one.sign * one.path for one in baseline(sheet, ORIGIN, 52).courses.values()]
    np.testing.assert_allclose(simulate(sheet).effects, np.column_stack(stated), atol=1)


def test_with_reserves_alone_the_median_is_no_change():
    frame = simulated_items(0)[["reserves"]]
    median = np.median(simulate(sheet_of(frame)).reserves, axis=0)
    np.testing.assert_allclose(median, frame["reserves"].iloc[NOW])


def test_purchases_cover_every_week_unless_they_come_too_late():
    expected = baseline(sheet_of(simulated_items(0)), ORIGIN, 52)
    luck = paths.Luck.of(expected, 400, seed=1)

    def risks(pace, levels):
        simulated = paths.simulate(with_purchases(expected, pace), luck)
        return paths.below(simulated, *levels).mean(axis=0)

    for week, first_week in [(8, 1), (1, 13)]:
        level = np.full((400, 53), expected.reserves - 500)
        level[:, week] = expected.reserves + 100
        levels = (level, level)
        pace, first = paths.purchases_needed(expected, luck, levels, 0.1, lead_weeks=13)
        assert first == first_week
        assert risks(pace, levels)[first:].max() <= 0.1 < risks(pace - 1, levels)[first:].max()
        assert (risks(pace + 5, levels) <= risks(pace, levels)).all()


def test_stale_items_keep_their_trend_and_reserves_stay_positive():
    frame = simulated_items(0, noise=0)
    frame.loc[WEDNESDAYS[NOW - 20] :, ["securities", "currency"]] = np.nan
    error = np.median(simulate(sheet_of(frame)).reserves[:, -1]) - frame["reserves"].iloc[-1]
    assert abs(error) < 20  # of a fall of 460
    selling = Pace(announced="2015-01-01", start=WEDNESDAYS[NOW], purchases=-900)
    assert simulate(sheet_of(frame, selling)).reserves.min() == 0


def test_purchases_of_no_stated_amount_fade():
    unstated = Pace(announced="2015-01-01", start="2015-01-01")
    sheet = sheet_of(simulated_items(0, noise=0), unstated)
    pace = np.diff(baseline(sheet, ORIGIN, 52).courses["securities"].path) * MONTH / 7
    np.testing.assert_allclose(pace[[0, 13, 26]], [-30, -15, -7.5])

    frame = simulated_items(0, noise=0)
    frame["securities"] = 5000 + np.interp(range(len(frame)), [NOW - 10, NOW - 5], [0, 1000])
    assert not baseline(sheet_of(frame, unstated), ORIGIN, 52).courses["securities"].path.any()


def project(folder=None, **tables):
    data = {"simulated": True} if folder is None else {"folder": str(folder)}
    tables["data"] = data | tables.get("data", {})
    return run_as_job("projection", **(QUICK | tables))


@pytest.fixture
def us_folder():
    folder = made_up.public_folder(Path("public"))
    reserves = made_up.read_series(folder, "WRBWFRBL")
    weeks = np.arange(len(reserves))
    treasury = made_up.truth()["treasury"].reindex(reserves.index, method="ffill")
    made_up.write_series(folder, "WDTGAL", (1000 * treasury).round())
    made_up.write_series(folder, "WSHOSHO", pd.Series(6e6 + 5000 * weeks, reserves.index))
    made_up.write_series(folder, "WCICL", pd.Series(2e6 + 1500 * weeks, reserves.index)[:"2022-08"])
    return folder


def test_fetch_gets_every_item(us_folder, monkeypatch):
    like = made_up.read_series(us_folder, "WDTGAL")
    for name in ("WLRRAFOIAL", "WORAL", "WLCFLL", "SWPT"):
        made_up.write_series(us_folder, name, (like / 10).round())
    names = [item.series for item in read_market().items.values()]
    services = Services(us_folder)
    for name in ("FRED_API", "FRED_CSV", "NYFED"):
        monkeypatch.setenv(f"RESERVEFLOW_{name}", services.address)
    monkeypatch.setenv("FRED_API_KEY", "dummy0123456789")
    try:
        assert main(["fetch", "got", "--strict", "--only", *names]) == 0
    finally:
        services.shutdown()
        services.server_close()
    ours, theirs = (Folder(Path(path), Dialect()) for path in ("got", us_folder))
    for name in names:
        np.testing.assert_allclose(ours.amount(name), theirs.amount(name))


def test_moves_add_up_and_a_stale_item_joins_the_rest(us_folder):
    results = project(us_folder, origins={"dates": ["2022-06-03", "2022-12-02"]})
    sheet = results["balance_sheet"]
    xr.testing.assert_allclose(sheet["contribution"].sum("item"), sheet["change"])
    month = sheet["contribution"].sel(span="month")
    np.testing.assert_allclose(month.sel(item="securities"), 20)
    np.testing.assert_allclose(month.sel(item="currency"), [-6, np.nan])
    np.testing.assert_allclose(month.sel(item="rest"), [0, -6], atol=0.01)
    notes = " ".join(results.attrs["notes"])
    assert "end on 2022-08-31 for currency (WCICL)" in notes
    assert "purchases or runoff is old: it was made on 2022-05-04" in notes


def test_later_data_announcements_and_other_origins_move_nothing(us_folder):
    origin = "2022-06-01"  # a Wednesday, whose own balance sheet comes out on the next day
    alone = project(us_folder, origins={"dates": [origin]}, record={"every": 13})
    assert alone["summary/latest_date"].dt.date.item() == datetime.date(2022, 5, 25)
    among = project(us_folder, origins={"dates": ["2021-06-01", origin]}, scenario={"weeks": 60})
    shared = among["summary/reserves"].isel(origin=[1], week=slice(52))
    np.testing.assert_array_equal(shared, alone["summary/reserves"])

    for name in ("WRBWFRBL", "WDTGAL", "WSHOSHO", "WCICL", "RRPONTSYD", "SOFR"):
        values = made_up.read_series(us_folder, name)
        first = "2022-06-02" if name == "RRPONTSYD" else origin
        values[first:] = (1.02 * values[first:]).round(2 if values.max() < 1e4 else 0)
        made_up.write_series(us_folder, name, values)
    later = {
        "securities": [{"announced": "2022-06-02", "start": "2022-06-02", "purchases": 500}],
        "government": [{"announced": "2022-06-02", "balances": [10, 10]}],
    }
    changed = project(us_folder, data={"end": origin}, announcements=later, record={"every": 13})
    for group in ("summary", "balance_sheet", "record", "scores"):
        xr.testing.assert_identical(changed[group].to_dataset(), alone[group].to_dataset())
    assert any("announcements of 2022-06-02 are not used" in n for n in changed.attrs["notes"])
    next_day = project(us_folder, data={"end": "2022-06-02"}, announcements=later)
    np.testing.assert_allclose(next_day["summary/pace"], 500)


def test_purchases_needed_are_the_least_that_keep_the_risk():
    frame = reserveflow.simulate_market()[["reserves"]]
    noise = np.random.default_rng(0).normal(size=len(frame))
    frame["spread"] = (2 * (11 - frame["reserves"]) + noise).round()

    def summary(**scenario):
        scenario["risk"] = 0.2
        results = reserveflow.projection(frame, size=20_000, rounding=1, scenario=scenario, **QUICK)
        return results["summary"].to_dataset().isel(origin=0)

    announced = summary()
    needed = announced["purchases_needed"].item()
    assert announced["probability_tight_now"] > 0.9
    assert announced["first_tight_date"] == announced["date"][0]
    enough = summary(purchases=needed)
    assert enough["purchases_needed"] == needed
    assert enough["probability_tight"].sel(week=slice(13, None)).max() <= 0.2
    assert summary(purchases=0.99 * needed)["probability_tight"][12:].max() > 0.2


@pytest.mark.parametrize(("gap", "first_week"), [(3, 13), (-4, 1)])
def test_the_report_says_what_the_store_holds(gap, first_week):
    frame = reserveflow.simulate_market()[["reserves"]]
    frame["reserves"] = 12 + 3 * np.sin(np.linspace(0, 6 * np.pi, len(frame)))
    noise = np.random.default_rng(0).normal(size=len(frame))
    frame["spread"] = (4 * (12 + gap / 2 - frame["reserves"]) + noise).round()
    results = reserveflow.projection(
        frame, size=20_000, rounding=1, simulation={"draws": 300}, record={"every": 26}
    )
    summary = results["summary"].to_dataset().isel(origin=0)
    words = Projection.of(results)

    def amounts(sentence):
        return [int(text.replace(",", "")) for text in re.findall(r"\$([\d,]+)bn", sentence)]

    def rounded(values):
        return list(np.abs(np.ravel(values)).round())

    band = [0.5, 0.05, 0.95]
    reserves = summary["reserves"].sel(week=[13, 52], quantile=band)
    assert amounts(words.where_they_head()) == rounded(reserves)
    threshold = summary["latest_threshold"].sel(quantile=band)
    assert amounts(words.where_they_turn_tight()) == rounded(threshold)
    change = results["balance_sheet/change"].sel(span="month").item()
    assert amounts(words.why_they_moved()) == rounded([change, summary["latest_reserves"]])
    assert ("rose" in words.why_they_moved()) == (change > 0)
    errors = results["scores/mean_absolute_error"].sel(period="all", horizon=13)
    # With only reserves it does just as no change does, and the sentence gives that error once.
    assert set(amounts(words.record_of_reserves())) == set(rounded(errors))
    assert f"{summary['probability_tight'][-1].item():.0%} on" in words.when_they_turn_tight()
    assert ("tight already" in words.when_they_turn_tight()) == (first_week > 1)
    assert summary["first_covered_week"] == first_week
    assert amounts(words.what_to_buy()) == rounded(summary["purchases_needed"])
    assert ("Before then the chance goes higher" in words.what_to_buy()) == (first_week > 1)


def test_scenarios_are_a_sweep_and_differ_only_by_their_purchases(run):
    job = {"kind": "projection", "data": {"simulated": True}, **QUICK}
    summary = run(job | {"sweep": {"scenario.purchases": [0, 30]}}, "sweep.zarr")["summary"]
    assert "date" in summary["reserves"].coords
    days = (summary["date"] - summary["origin"]).dt.days.isel(purchases=0)
    added = summary["reserves"].diff("purchases") - 30 * days / MONTH
    np.testing.assert_allclose(added, 0, atol=1e-6)


def test_an_item_follows_its_given_path_and_a_debt_limit_drains_the_account():
    def account(**scenario):
        results = project(data={"end": "2005-06-01"}, scenario=scenario)
        sheet = results["balance_sheet"].to_dataset().sel(item="government").isel(origin=0)
        dates = results["summary/date"].to_numpy()[0]
        return pd.Series((sheet["level"] - sheet["projected_contribution"]).to_numpy(), dates)

    usual = account()
    day = usual.index[20]
    given = account(paths=[{"item": "government", "date": day, "level": 1500}])
    np.testing.assert_allclose(given[day:], 1500)
    np.testing.assert_allclose(np.diff(given[:day], 2), 0, atol=1e-6)
    limited = account(debt_limit={"start": usual.index[5], "end": day, "low": 300})
    assert limited[day] == pytest.approx(300, abs=25)
    outside = np.r_[:6, 33:52]
    np.testing.assert_allclose(limited.iloc[outside], usual.iloc[outside])


def test_the_record_scores_only_known_outcomes():
    current = load_current(PanelKeys(simulated=True, end="2006-06-30"), (), 1)
    projecting = prepare(current.panels[-1], current.days, seed=1, scoring=RecordSettings(every=8))
    batches = [*projecting.batches, *projecting.past_batches]
    early = projecting.summarise([batch(0, None)[1] for batch in batches])
    past = early["record"].to_dataset()
    assert past["outcome"].where(past["outcome_date"] > np.datetime64("2006-06-30")).count() == 0
    errors = abs(past["reserves"].sel(quantile=0.5) - past["outcome"]).mean("past_origin")
    scores = record.scores(past).sel(period="all")
    np.testing.assert_allclose(scores["mean_absolute_error"], errors)
    assert (scores["error_ratio"].sel(horizon=[13, 26, 52]) < 0.9).all()


@pytest.mark.parametrize("market", ["euro", "uk", "canada", "australia"])
def test_a_market_with_only_reserves_is_projected(market):
    folder = getattr(made_up_markets, f"{market}_folder")(Path("theirs"))
    results = reserveflow.projection(folder, market=market, **QUICK)
    assert np.isfinite(results["summary/reserves"]).all()
    assert results["summary/reserves"].attrs["units"] == read_market(market).money
    assert any("no items of the balance sheet" in note for note in results.attrs["notes"])


def test_a_frame_without_a_size_is_projected_in_its_own_unit():
    results = reserveflow.projection(reserveflow.simulate_market(days=400), **QUICK)
    assert results["summary/reserves"].attrs["units"] == "% of bank assets"
    assert any("no data.size" in note for note in results.attrs["notes"])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"origins": {"dates": ["2001-02-01"]}}, "allow origins only from 2001-07"),
        ({"data": {"end": "2001-04-01"}}, "once a week for over 26 weeks"),
        ({"scenario": {"debt_limit": {"start": "2030-01-01"}}}, "give both start and end"),
        (
            {"scenario": {"paths": [{"item": "curency", "date": "2030-01-01", "level": 1}]}},
            "Did you mean currency",
        ),
        (
            {"scenario": {"paths": [{"item": "rest", "date": "2030-01-01", "level": 1}]}},
            "Give its change instead",
        ),
        (
            {"scenario": {"paths": [{"item": "rest", "date": "2002-01-01", "change": 1}]}},
            "Use a later date",
        ),
        (
            {"scenario": {"paths": [{"item": "currency", "date": "2030-01-01", "change": -1e6}]}},
            "takes currency below zero",
        ),
        ({"announcements": {"government": [{"anounced": 1}]}}, "Did you mean announced"),
    ],
)
def test_bad_settings_get_a_remedy(tables, message):
    with pytest.raises(reserveflow.InputError, match=message):
        project(**tables)


def test_a_market_has_one_item_of_each_special_role():
    text = market_file("us").read_text("utf-8").replace('role = "liability"', 'role = "currency"')
    Path("mine.toml").write_text(text, "utf-8")
    with pytest.raises(reserveflow.InputError, match='several items have the role "currency"'):
        read_market("mine.toml")
