"""Markets as data: the shipped ones, a user's own, and any rate."""

import html
import re
import shutil
from pathlib import Path

import made_up
import made_up_markets
import numpy as np
import pandas as pd
import pytest

import reserveflow
from reserveflow.cli import main
from reserveflow.data.daily.current import load_current
from reserveflow.data.daily.folder import Folder
from reserveflow.data.daily.keys import PanelKeys
from reserveflow.data.daily.load import load_panel
from reserveflow.data.daily.market import market_file, read_market
from reserveflow.data.simulate import simulate_market
from reserveflow.data.tables.table import Dialect
from reserveflow.models.conventions import Conventions
from reserveflow.workflows._daily import as_continued, check_same_market
from reserveflow.workflows._jobs import check_job

AMERICAN = r"\$|[Dd]ollar|[Ff]ederal|\bFed\b|funds rate|Wednesday|Treasury|SOFR|EFFR|IORB|United St"
SHORT = {"model": {"lags": 1}, "sampler": {"chains": 2, "burn": 10, "draws": 20, "thin": 1}}


def load(**keys):
    return load_panel(PanelKeys(**keys), 1, bounds=True)


def words_of(results):
    """All the text of a page and its figures, but for the job file."""
    page = reserveflow.page(results)
    text = re.sub(r"<pre>.*</pre>|base64,[^\"]*", "", page._repr_html_(), flags=re.S)
    for point in page._points:
        for figure in point.figures.values():
            labels = figure.findobj(lambda artist: hasattr(artist, "get_text"))
            text += " ".join(label.get_text() for label in labels)
    for node in results.subtree:
        text += " ".join(str(values.attrs) for values in node.data_vars.values())
    return html.unescape(text)


def test_a_fourth_market_needs_only_its_file(run):
    market = made_up_markets.fourth_market(Path("norland"))
    data = {"folder": "norland", "market": str(market)}
    slope = run({"kind": "elasticity", "data": data} | SHORT, "elasticity.zarr")
    live = run({"kind": "realtime", "data": data, "origins": {"every": 120}} | SHORT, "live.zarr")
    curve = run({"kind": "curve"} | made_up.SMALL_JOBS["curve"], "curve.zarr")
    outlook = reserveflow.outlook(live, curve, -50)
    pressure = run({"kind": "pressure", "data": data, "bootstrap": {"replications": 20}}, "p.zarr")
    for results in (slope, live, curve, outlook, pressure):
        text = words_of(results)
        assert "Norland: the spread is the Norland overnight rate less the deposit rate." in text
        assert not re.search(AMERICAN, text)
    assert "fall by NLK 50bn" in words_of(outlook)
    assert curve["summary/threshold_dollars"].units == "NLK bn"
    assert curve["summary/threshold"].units == "% of NLK 9,000bn"
    assert curve["summary/period"][1].item().startswith("2022-03-0")
    truth = made_up_markets.daily(market, 0.1)
    observed = slope["observed_data"].to_dataset().to_dataframe()
    assert pd.Timestamp("2022-06-06") not in observed.index  # a holiday there
    assert pd.Timestamp("2022-07-04") in observed.index  # and one in the US alone
    fridays = observed[observed.index.day_of_week == 4]
    np.testing.assert_allclose(fridays["reserves"], truth["reserves"][fridays.index] / 90)
    spread = 100 * (truth["rate"] - truth["paid"])
    np.testing.assert_allclose(observed["spread"], spread[observed.index])


def test_no_daily_model_or_report_names_the_united_states():
    package = Path(reserveflow.__file__).parent
    kinds = ("elasticity", "realtime", "curve", "outlook", "tvpvar", "monitor", "pressure")
    paths = []
    for kind in kinds:
        paths += (package / "models" / kind).glob("*.py")
        paths += (package / "report").glob(f"{kind}*.py")
    names = "|".join(rf"\b{name}\b" for name in read_market().series if name != "GDP")
    for path in paths:
        text = path.read_text(encoding="utf-8").replace("threshold_dollars", "")
        text = text.replace('+$"', "")  # the end of a regular expression
        assert not re.findall(f"{AMERICAN}|{names}|20[012]\\d-\\d\\d-", text), path


def test_the_euro_area_has_its_own_month_ends_weeks_and_daily_sums():
    daily = load(folder=made_up_markets.euro_folder(Path("euro")), market="euro")
    panel = daily.frame
    assert list(panel["2021-05-26":"2021-06-03"].index.day) == [26, 27, 2, 3]
    amounts = panel["reserves"] * panel["size"] / 100
    truth = made_up_markets.daily("euro", 0.1, 3000)["reserves"][panel.index]
    known = amounts.notna()
    np.testing.assert_allclose(amounts[known], truth[known], rtol=1e-8)
    assert known["2022":].all()
    assert set(amounts[:"2021-03"].dropna().index.day_name()) == {"Friday", "Thursday"}
    assert panel["size"]["2021-02-15"] == pytest.approx(36200 + 100 * 15 / 28)
    assert daily.rate.rounding == 0.1
    assert Conventions.of(daily).money == "€bn"
    assert any("lends reserves on demand" in note for note in daily.notes)


def test_a_missing_size_names_the_key_that_replaces_it():
    folder = made_up_markets.euro_folder(Path("euro"))
    next(folder.glob("BSI*")).unlink()
    with pytest.raises(reserveflow.InputError, match=r"BSI.* is missing.*set data\.size"):
        load(folder=folder, market="euro")
    daily = load(folder=folder, market="euro", size=38000)
    assert Conventions.of(daily).share == "% of €38,000bn" and (daily.frame["size"] == 38000).all()
    with pytest.raises(reserveflow.InputError, match=r"data\.size is in billions"):
        load(folder=folder, market="euro", size=38)


def current(**keys):
    return load_current(PanelKeys(**keys), (), 1)


def test_a_size_that_has_stopped_stands_and_is_never_stale():
    now = current(folder=made_up_markets.canada_folder(Path("canada")), market="canada")
    panel = now.panels[0]
    assert now.days[-1] == pd.Timestamp("2022-12-30") and not now.warnings
    assert (panel.frame["size"] == 2400).all() and panel.frame.index[-1].month == 12
    assert any("ends on 2021-12-31, so its last value stands" in note for note in panel.notes)
    later = pd.Timestamp("2023-06-01")
    ages = {one.name: (later - one.dates[-1]).days > one.allowed_age for one in panel.releases()}
    assert ages["V36636"] and not ages["NGDPSAXDCCAQ"]


def test_the_monitor_takes_a_fixed_size_unless_the_job_chose_a_series():
    uk = made_up_markets.uk_folder(Path("uk"))
    (uk / "UKNGDP.csv").unlink()
    assert current(folder=uk, market="uk").panels[0].size == 10_000  # reserves start near 800
    with pytest.raises(reserveflow.InputError, match="UKNGDP is missing"):
        current(folder=uk, market="uk", scale="gdp")
    euro, _ = made_up_markets.euro_since_2018(Path("euro"))
    assert current(folder=euro, market="euro").panels[0].size == 38_000


def test_lending_is_one_indicator_whose_blank_days_are_zero():
    folder = made_up_markets.canada_folder(Path("canada"))
    listed_twice = Path("canada.toml")
    listed_twice.write_text('gauges = ["SPRA_OUT"]\n' + market_file("canada").read_text())
    for market in ("canada", listed_twice):
        (lending,) = current(folder=folder, market=market).panels[0].indicators()
        values = lending.values
        assert (lending.name, lending.unit) == ("SPRA_OUT", "C$bn")
        assert values.index[0] < pd.Timestamp("2020-06-10") and values.index[-1].month == 12
        assert list(values[values > 0].index.day) == [13, 14, 17]  # each is published a day later
        assert values.sum() == 15 and values.notna().all()


def test_eonia_extends_the_euro_area_back_and_changes_nothing_later():
    folder, eonia = made_up_markets.euro_since_2018(Path("euro"))
    before = load(folder=folder, market="euro", size=38000).frame
    assert before.index[0] == pd.Timestamp("2019-10-02")
    made_up.write_series(folder, "EONIA", eonia)
    assert load(folder=folder, market="euro", size=38000).frame.equals(before)
    early = load(folder=folder, market="euro", size=38000, end="2019-06-14")
    after = load(folder=folder, market="euro", size=38000, start=early.frame.index[0].date())
    assert after.frame.index[0].year == 2018 and after.frame["2019-10":].equals(before)
    spread = after.frame["spread"]
    np.testing.assert_allclose(spread, 100 * (eonia[spread.index] + 0.5) - 8.5, atol=1e-6)
    assert any("by EONIA less 8.5 bp" in note for note in after.notes)


def test_a_store_keeps_its_start_and_its_size_when_new_files_arrive(run):
    folder, eonia = made_up_markets.euro_since_2018(Path("euro"))
    data = {"folder": "euro", "market": "euro", "size": 38000, "end": "2021-01-29"}
    job = {"kind": "realtime", "data": data, "origins": {"every": 40}} | SHORT
    old = run(job)["observed_data/spread"].to_series()
    made_up.write_series(folder, "EONIA", eonia)
    store = run(job | {"data": data | {"end": "2021-03-19"}})
    new = store["observed_data/spread"].to_series()
    assert new.index[0] == old.index[0] and new.index[-1] > old.index[-1]

    assets = pd.Series(35e6, pd.date_range("2018", "2021-03", freq="MS"))
    made_up_markets.write_ecb(folder, read_market("euro").size.assets, assets, "%Y-%m")
    keys = PanelKeys(folder=folder, market="euro")
    with pytest.raises(reserveflow.InputError, match=r"€38,000bn, but .* give % of bank assets"):
        check_same_market(store, load_current(keys, (), 1).panels)
    kept = load_current(as_continued(keys, store), (), 1).panels[0]
    assert kept.size == 38000 and kept.frame.index[0] == old.index[0]


def test_reserves_as_a_share_of_deposits(folder, run):
    assets = made_up.read_series(folder, "TLAACBW027SBOG")
    made_up.write_series(folder, "DPSACBW027SBOG", assets / 2)
    over_assets = load(folder=folder).frame["reserves"]
    over_deposits = load(folder=folder, scale="deposits").frame["reserves"]
    np.testing.assert_allclose(over_deposits, 2 * over_assets, rtol=1e-7)
    data = {"folder": str(folder), "scale": "deposits"}
    text = words_of(run({"kind": "elasticity", "data": data} | SHORT))
    assert "% of bank deposits" in text and "bank assets" not in text
    with pytest.raises(reserveflow.InputError, match=r"no series of bank deposits.*size\.deposits"):
        load(folder=made_up_markets.uk_folder(Path("uk")), market="uk", scale="deposits")


def test_the_uk_annualises_gdp_and_says_that_it_ends_the_sample():
    daily = load(folder=made_up_markets.uk_folder(Path("uk")), market="uk")
    assert (daily.frame["size"] == 2400).all() and Conventions.of(daily).share == "% of GDP"
    assert "UKNGDP.csv sets the last date, 2022-09-30." in daily.notes


def test_a_policy_rate_is_never_carried_past_its_file(folder):
    uk = made_up_markets.uk_folder(Path("uk"))
    whole = load(folder=uk, market="uk", size=2500).frame
    changes = "Date Changed,Rate\n14-Sep-22,0.75\n27-Jul-22,0\n19-Mar-20,-0.5\n27-Jan-75,11\n"
    (uk / "IUDBEDR.csv").write_text(changes)
    daily = load(folder=uk, market="uk", size=2500)
    assert daily.frame.equals(whole[:"2022-09-14"])
    assert "IUDBEDR.csv sets the last date, 2022-09-14." in daily.notes
    (uk / "IUDBEDR.csv").write_text(changes.replace("Jul-22,0", "Jul-22,"))
    with pytest.raises(reserveflow.InputError, match="2022-07-27 has no rate"):
        load(folder=uk, market="uk", size=2500)
    made_up.write_series(folder, "DPCREDIT", made_up.truth()["paid"][:"2022-06-15"] + 0.1)
    assert load(folder=folder).frame["ceiling"].last_valid_index() == pd.Timestamp("2022-06-15")


def test_a_repo_rate_has_its_own_holidays_and_an_earlier_series(folder):
    rates = made_up.read_series(folder, "SOFR")
    made_up.write_series(folder, "SOFR", rates["2021-03":])
    assert load(folder=folder, rate="SOFR").frame.index[0] == pd.Timestamp("2021-03-02")
    made_up.write_series(folder, "SOFR_indicative", rates[:"2021-06"] + 0.02)
    daily = load(folder=folder, rate="sofr")
    gap = daily.frame["spread"] - 100 * (rates - made_up.truth()["paid"])[daily.frame.index]
    np.testing.assert_allclose(gap, np.where(gap.index < "2021-03-01", 2, 0), atol=1e-9)
    good_friday = pd.Timestamp("2022-04-15")
    assert good_friday in load(folder=folder).frame.index and good_friday not in daily.frame.index
    assert any("Before 2021-03-01, SOFR is extended back" in note for note in daily.notes)
    assert any("no forecast test" in note for note in daily.notes)


def test_a_rate_of_ones_own(folder):
    mine = made_up.truth()["paid"]
    mine += np.arange(len(mine)) % 7 / 1000
    made_up.write_series(folder, "gcf", mine)
    daily = load(folder=folder, rate="gcf")
    assert daily.rate.rounding == 0.1
    assert Conventions.of(daily).rate == "gcf rate"
    with pytest.raises(reserveflow.InputError, match=r"data\.rate is SOFT.*Did you mean SOFR"):
        load(folder=folder, rate="SOFT")
    panel = simulate_market(1, 300).rename_axis("date")
    panel.assign(repo=panel["spread"] + 3).to_csv("daily.csv")
    assert (load(file="daily.csv", rate="repo").frame["spread"] == panel["spread"] + 3).all()


def test_each_point_of_a_sweep_over_rates_keeps_its_label(folder, run):
    job = {"kind": "elasticity", "data": {"folder": folder}} | SHORT
    results = run(job | {"sweep": {"data.rate": ["EFFR", "SOFR"]}})
    assert "repo rate SOFR" in reserveflow.plot(results.sel(rate="SOFR")).get_suptitle()
    assert "federal funds rate" in reserveflow.plot(results.sel(rate="EFFR")).get_suptitle()


@pytest.mark.parametrize("market", ["euro", "us"])
def test_a_daily_file_loses_its_own_month_ends(market):
    frame = made_up_markets.daily("euro", 0.1, 10).rename_axis("date")
    frame.assign(spread=100 * (frame["rate"] - frame["paid"])).to_csv("daily.csv")
    panel = load(file="daily.csv", market=market, drop_month_ends=True).frame
    assert list(panel["2021-05-26":"2021-06-03"].index.day) == [26, 27, 2, 3]


def test_small_reserves_are_accepted_and_a_file_is_not_called_weekly(run):
    market = made_up_markets.fourth_market(Path("norland"), level=20)
    assert load(folder="norland", market=market).frame["reserves"].max() < 0.6
    panel = simulate_market(1, 300).rename_axis("date")[["reserves", "spread"]]
    panel = panel.assign(reserves=panel["reserves"] / 100)
    panel.to_csv("daily.csv")
    results = run({"kind": "elasticity", "data": {"file": "daily.csv"}} | SHORT)
    np.testing.assert_allclose(results["observed_data/reserves"], panel["reserves"])
    text = words_of(results)
    assert "Reserves are read as percentages" in text
    assert not re.search(f"weekly|{AMERICAN}", text)
    assert "read as percentages" in reserveflow.elasticity(panel, **SHORT).attrs["notes"][1]


def test_a_fixed_size_for_a_file():
    panel = simulate_market(1, 300).rename_axis("date")[["reserves", "spread"]]
    for name, factor, size in (
        ("reserves", 1, 500),
        ("reserves", 50, 5000),
        ("reserves_bn", 5, 500),
    ):
        panel[["spread"]].assign(**{name: factor * panel["reserves"]}).to_csv("daily.csv")
        loaded = load(file="daily.csv", size=size).frame
        np.testing.assert_allclose(loaded["reserves"], panel["reserves"])
        assert (loaded["size"] == size).all()
    with pytest.raises(reserveflow.InputError, match=r"daily\.csv: .* Set data\.size"):
        load(file="daily.csv")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("currency =", "curency = 1\ncurrency =", "unknown key curency. Did you mean currency?"),
        ("delay = 2", "dealy = 2", "unknown key series.deposits.dealy. Did you mean delay?"),
        ('"millions"', '"milions"', "series.deposits.unit should be 'percent', "),
        ('"millions"', '"percent"', "series.deposits.unit is that of a rate"),
        ('"millions"', '["millions", "billions"]', "series.deposits: a list of units needs"),
        ('"SE"', '"Sweden"', "calendar.holidays should be a calendar of the package holidays"),
        ('"SE"', '"GB-XYZ"', "calendar.holidays should be"),
        ('"SE"', '"EASTER"', "calendar.holidays should be"),
        ("rounding = 0.1", 'rounding = 0.1\ncalendar = "x"', "no table [calendars.x]"),
        ("rounding = 0.1", "", "the key rates.NOIA.rounding is missing"),
        ('series = "policy"', 'series = "polcy"', "Did you mean policy?"),
        (
            'series = "policy"',
            'series = "../policy"',
            "reserve_rate.series should be a file's name",
        ),
        ('rate = "NOIA"', 'rate = "NOIS"', "unsecured_rate names NOIS"),
        ('"weekly"', '"monthly"', "frequency is too low for reserves"),
        ("date = 2022-03-01", 'date = "soon"', "events[1].date should be a date"),
        ('what = "', 'wat = 1\nwhat = "', "unknown key events[1].wat. Did you mean what?"),
        ("[size]", "[size", "not valid TOML"),
    ],
)
def test_a_wrong_market_file_gets_one_error(old, new, message, capsys):
    market = made_up_markets.fourth_market(Path("norland"))
    market.write_text(market.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    job = {"kind": "elasticity", "data": {"folder": "norland", "market": "norland.toml"}}
    assert main(["check", made_up.write_job(Path("job.toml"), job)]) == 2
    said = capsys.readouterr().err
    assert said.count("\n") == 1 and "norland.toml: " in said and message in said


def test_a_market_is_named_on_the_command_line():
    made_up_markets.uk_folder(Path("uk"))
    job = {"kind": "elasticity", "data": {"folder": "uk"}}
    assert check_job(job, {"data.market": "uk"}).jobs[0].data.market == "uk"
    with pytest.raises(reserveflow.InputError, match=r"no such market.*Did you mean euro"):
        check_job(job, {"data.market": "eur"})


def test_a_stacked_table_gives_only_the_rows_of_its_series(folder):
    rates = made_up.truth()[["EFFR", "SOFR"]].rename_axis("Effective Date")
    table = rates.melt(var_name="Rate Type", value_name="Rate (%)", ignore_index=False)
    table["99th Percentile (%)"] = table["Rate (%)"] + 0.25
    for name in ("SOFR", "SOFR99", "TGCR"):
        table.to_csv(folder / f"{name}.csv", date_format="%m/%d/%Y")
    reader = Folder(folder, Dialect())
    np.testing.assert_allclose(reader.rate("SOFR"), rates["SOFR"])
    np.testing.assert_allclose(reader.rate("SOFR99"), rates["SOFR"] + 0.25)
    with pytest.raises(reserveflow.InputError, match="holds EFFR, SOFR, and not TGCR"):
        reader.rate("TGCR")


@pytest.mark.parametrize(
    ("market", "file", "name", "usual"),
    [
        ("us", "NYFED_all_rates_2000-2023.xlsx", "SOFR", "us-complete"),
        ("us", "NYFED_all_rates_2000-2023.xlsx", "SOFR99", "us-complete"),
        ("uk", "BoE_weekly_report_2014-2021.csv", "RPWB56A", "uk"),
        ("canada", "BoC_valet_CORRA.csv", "AVG.INTWO", "canada"),
        ("australia", "RBA_f01d.xls", "FIRMMCRID", "australia"),
    ],
)
def test_publishers_layouts_agree(shared, tmp_path, market, file, name, usual):
    shutil.copy(shared / "data/layouts" / file, tmp_path / f"{name}{Path(file).suffix}")
    ours = Folder(tmp_path, Dialect(), market=read_market(market)).read(name)
    theirs = Folder(shared / "data" / usual, Dialect(), market=read_market(market)).read(name)
    ours, theirs = ours.align(theirs, join="inner")
    if market == "uk":  # the copies are of different vintages from August 2020
        ours = ours[:"2020-07"]
    assert len(ours) > 300
    np.testing.assert_allclose(ours, theirs[ours.index])


def writable_copy(shared, market):
    folder = Path(shutil.copytree(shared / "data" / market, market))
    folder.chmod(0o755)
    return folder


def test_the_ecbs_daily_table(shared):
    euro = writable_copy(shared, "euro")
    before = load(folder=euro, market="euro", size=5000).frame
    for part in read_market("euro").reserves.daily_parts:
        shutil.copy(shared / "data/layouts/ECB_liq_daily_2020.csv", euro / f"{part}.csv")
    after = load(folder=euro, market="euro", size=5000).frame
    assert after["reserves"]["2020":"2020"].notna().all()
    fridays = before["reserves"].dropna()
    np.testing.assert_allclose(after["reserves"][fridays.index], fridays, rtol=0.002)


def test_the_bank_of_englands_changes(shared):
    uk = writable_copy(shared, "uk")
    before = load(folder=uk, market="uk", size=5000).frame
    (uk / "IUDBEDR.csv").unlink()
    shutil.copy(shared / "data/layouts/BoE_BankRate_changes.csv", uk / "IUDBEDR.csv")
    after = load(folder=uk, market="uk", size=5000).frame
    assert after.equals(before[:"2025-12-18"])


@pytest.mark.parametrize(
    ("market", "folder", "rate"),
    [
        ("us", "us-complete", "SOFR"),
        ("euro", "euro", "ESTR"),
        ("uk", "uk", "SONIA"),
        ("canada", "canada", "CORRA"),
        ("australia", "australia", "AONIA"),
    ],
)
def test_each_rate_is_published_on_the_days_of_its_calendar(shared, market, folder, rate):
    market = read_market(market)
    rate = market.rate_named(rate)
    days = Folder(shared / "data" / folder, Dialect(), market=market).rate(rate.series).index
    if folder == "australia":  # the copy lacks three later days
        days = days[days < "2026-07-20"]
    assert list(market.calendar_of(rate).business_days(days[0], days[-1])) == list(days)
