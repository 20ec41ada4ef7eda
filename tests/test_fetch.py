"""`reserveflow fetch`, against mock services on loopback."""

import datetime
import errno
import json
import re
import shutil
import ssl
import urllib.request
from pathlib import Path

import made_up
import made_up_markets
import numpy as np
import pandas as pd
import pytest
import trustme
from mock_services import AMOUNTS, SFP, Services

import reserveflow
from reserveflow.cli import main
from reserveflow.data.daily.folder import Folder
from reserveflow.data.daily.keys import PanelKeys
from reserveflow.data.daily.load import load_panel
from reserveflow.data.daily.market import SHIPPED, read_market
from reserveflow.data.daily.series import Source
from reserveflow.data.fetch import deposits, service, sources
from reserveflow.data.fetch.needs import shortfalls
from reserveflow.data.fetch.update import choose
from reserveflow.data.tables.table import Dialect
from reserveflow.text import read_toml
from reserveflow.workflows import _fetch, monitor

KEY = "dummy0123456789"
NEEDED = ["WRBWFRBL", "TLAACBW027SBOG", "EFFR", "IOER", "IORB", "RRPONTSYD", "TGA_daily"]
MARKET_FOLDERS = {
    "us": made_up.public_folder,
    "euro": made_up_markets.euro_folder,
    "uk": made_up_markets.uk_folder,
    "canada": made_up_markets.canada_folder,
    "australia": made_up_markets.australia_folder,
}


@pytest.fixture
def server(folder, monkeypatch):
    services = Services(folder)
    for name in ("FRED_API", "FRED_CSV", "TREASURY", "NYFED", "FDIC", "ECB", "BOE", "BOC", "RBA"):
        monkeypatch.setenv(f"RESERVEFLOW_{name}", services.address)
    monkeypatch.setattr(service, "PAUSE", 0.001)
    monkeypatch.setattr(sources, "_today_in_sydney", lambda: pd.Timestamp("2022-12-30"))
    yield services
    services.shutdown()
    services.server_close()


def fetch(*names, timeout=30):
    return main(["fetch", "got", "--timeout", str(timeout), "--only", *names])


def fetched_files():
    return {path: path.read_bytes() for path in Path("got").iterdir()}


def copies():
    return sorted(Path("got").glob("revisions/*"))


def change(folder, name, position, factor):
    values = made_up.read_series(folder, name)
    values.iloc[position] = round(factor * values.iloc[position])
    made_up.write_series(folder, name, values)


@pytest.fixture
def today(monkeypatch):
    """Sets the day on which files are judged to be fresh or stale."""

    def set_to(day):
        monkeypatch.setattr(
            _fetch,
            "shortfalls",
            lambda path, market, _: shortfalls(path, market, pd.Timestamp(day)),
        )

    return set_to


@pytest.mark.parametrize("key", ["", KEY])
def test_a_fetched_folder_gives_the_same_panel(server, folder, key, monkeypatch, capsys):
    monkeypatch.setenv("FRED_API_KEY", key)
    server.faults += [503, 429, "broken"]
    assert fetch(*NEEDED) == 0
    ours = load_panel(PanelKeys(folder=Path("got")), 1).frame
    theirs = load_panel(PanelKeys(folder=folder), 1).frame
    assert ours.equals(theirs)
    paged_with_key = any("offset=400" in path and KEY in path for _, path in server.requests)
    assert paged_with_key == (key == KEY)
    manifest = json.loads(Path("got/sources.json").read_text())
    assert manifest["WRBWFRBL.csv"]["unit"] == "millions of dollars"
    assert manifest["TLAACBW027SBOG.csv"]["unit"] == "billions of dollars"
    assert manifest["EFFR.csv"]["source"] == "The New York Fed"
    assert manifest["EFFR.csv"]["unit"] == "percent"
    assert manifest["EFFR.csv"]["last"] == "2022-12-30"
    assert "[7/7] TGA_daily" in capsys.readouterr().err
    assert not any(KEY in path.read_text() for path in Path("got").iterdir())


@pytest.mark.parametrize("key", ["", KEY])
@pytest.mark.parametrize(
    "fault", ["page", "empty", "broken", "short", "clipped", "other", "hang", 400, 403, 500]
)
def test_a_bad_reply_never_replaces_a_good_file(server, fault, key, monkeypatch, capsys, caplog):
    monkeypatch.setenv("FRED_API_KEY", key)
    caplog.set_level("DEBUG")
    assert main(["fetch", "got", "--only", "IOER"]) == 0
    before = fetched_files()
    server.faults += [fault] * 50
    assert fetch("IOER", timeout=0.2) == 1
    assert len(server.faults) >= 50 - service.ATTEMPTS
    assert fetched_files() == before
    said = capsys.readouterr()
    assert "unchanged" in said.err and KEY not in said.out + said.err + caplog.text


def test_a_service_that_refuses_is_asked_once_and_another_stands_in(server, folder, capsys):
    server.faults.append(403)
    assert fetch("GDP", "IORB", "RRPONTSYD") == 1
    assert sum("fredgraph" in path for _, path in server.requests) == 1
    assert "GDP, IORB: FRED answered with status 403. Set FRED_API_KEY" in capsys.readouterr().err
    ours = Folder(Path("got"), Dialect()).amount("RRPONTSYD")
    theirs = Folder(folder, Dialect()).amount("RRPONTSYD")
    assert ours.to_numpy() == pytest.approx(theirs.to_numpy())


def test_requests_are_spaced_out(server, monkeypatch):
    monkeypatch.setattr(service, "PAUSE", 0.2)
    assert fetch("TGA_daily") == 0
    times = [when for when, _ in server.requests]
    assert len(times) >= 4 and np.mean(np.diff(times)) > 0.1


def test_the_summary_of_deposits_feeds_the_tables(server, monkeypatch):
    monkeypatch.setenv("FDIC_API_KEY", KEY)
    assert main(["fetch", "got", "--only", "deposits", "--deposits", "2024"]) == 0
    assert main(["tables", "got/banks"]) == 0
    rows = pd.read_csv("tables/markets.csv")["product"].value_counts()
    assert rows.to_dict() == {"deposits": 6, "mortgages": 6, "loans": 6}
    assert all(KEY in path for _, path in server.requests)
    assert KEY not in Path("got/sources.json").read_text()
    assert main(["fetch", "got", "--only", "deposits", "--deposits", "1900"]) == 1


def test_files_of_ones_own_and_doubtful_balances(server, folder, capsys):
    treasury = made_up.truth()["treasury"]
    wednesdays = treasury[treasury.index.day_of_week == 2]
    made_up.write_series(folder, "WDTGAL", wednesdays + 50)
    Path("got").mkdir()
    Path("got/GDP.xlsx").write_text("mine")
    assert fetch("GDP", "WDTGAL", "TGA_daily") == 0
    assert not Path("got/GDP.csv").exists() and "differs from WDTGAL" in capsys.readouterr().err
    assert fetch("EFR") == 2


def test_the_real_series_pass_the_checks_on_a_download(server, shared):
    server.folder = shared / "data/us"
    names = [
        path.stem
        for path in server.folder.iterdir()
        if path.stem not in ("TGA_daily", "EFFR", "SOFR", "DFF")
    ]
    assert fetch(*names) == 0 and len(list(Path("got").glob("*.csv"))) == len(names) > 20


def test_repo_rates_come_with_their_percentiles_from_one_reply(server, folder):
    median = made_up.read_series(folder, "SOFR")
    made_up.write_series(folder, "SOFR1", (median - 0.05).round(2))
    made_up.write_series(folder, "SOFR99", (median + 0.05).round(2))
    assert fetch("SOFR", "SOFR1", "SOFR99") == 0
    assert len(server.requests) == 1
    got = Folder(Path("got"), Dialect())
    np.testing.assert_allclose(got.rate("SOFR99") - got.rate("SOFR"), 0.05)
    np.testing.assert_allclose(got.rate("SOFR") - got.rate("SOFR1"), 0.05)


def test_the_indicative_workbook_is_optional_and_in_basis_points(server, folder, capsys):
    assert fetch("SOFR_indicative") == 0
    assert "skipped, as it is optional" in capsys.readouterr().err
    days = pd.bdate_range("2017-01-02", periods=40)
    rates = pd.DataFrame({"Date": days, "Tri-Party General Collateral Rate": 50})
    rates["Secured Overnight Financing Rate"] = np.arange(55, 95)
    with pd.ExcelWriter(folder / "Data Release.xlsx") as book:
        rates.to_excel(book, sheet_name="Volumes", index=False)
        rates.to_excel(book, sheet_name="VWM Rates", startrow=1, index=False)
    assert fetch("SOFR_indicative") == 0
    saved = pd.read_csv("got/SOFR_indicative.csv")
    np.testing.assert_allclose(saved["SOFR_indicative"], np.arange(55, 95) / 100)


@pytest.mark.parametrize("market", ["euro", "uk", "canada", "australia"])
def test_other_markets_are_fetched_whole(server, market):
    server.folder = MARKET_FOLDERS[market](Path("theirs"))
    assert main(["fetch", "got", "--market", market]) == 0
    offered = set(read_market(market).series) - {"EONIA"}  # which has a test of its own
    assert {path.stem for path in Path("got").glob("*.csv")} == offered
    ours = load_panel(PanelKeys(folder="got", market=market), 1).frame
    theirs = load_panel(PanelKeys(folder="theirs", market=market), 1).frame
    assert ours.equals(theirs) and len(ours) > 300


@pytest.mark.parametrize("size_fails", [False, True])
@pytest.mark.parametrize("market", SHIPPED)
def test_every_shipped_market_goes_from_fetch_to_the_monitor(server, today, market, size_fails):
    server.folder = MARKET_FOLDERS[market](Path("theirs"))
    size = read_market(market).size
    name = size.assets or size.gdp
    if size_fails:
        (server.folder / f"{name}.csv").unlink()
    server.broken["/sod"] = 404
    today("2022-12-20")
    assert main(["fetch", "got", "--market", market]) == 0
    data = {"folder": "got", "market": market}
    plan = monitor.plan(monitor.MonitorJob(kind="monitor", data=data, origins={"history": False}))
    assert any(re.search("date of the reading, 2022-12", note) for note in plan.notes)
    assert any(f"There is no {name} file" in note for note in plan.notes) == size_fails
    assert not any("STALE" in warning for warning in plan.warnings)


def test_eonia_is_optional_and_is_saved_under_its_own_name(server):
    server.folder, eonia = made_up_markets.euro_since_2018(Path("theirs"))
    command = ["fetch", "got", "--market", "euro", "--only", "EONIA"]
    assert main(command) == 0 and not Path("got/EONIA.csv").exists()
    made_up.write_series(server.folder, "EONIA", eonia)
    assert main(command) == 0
    got = Folder(Path("got"), Dialect(), market=read_market("euro")).rate("EONIA")
    np.testing.assert_allclose(got, eonia)


def test_an_australian_table_is_fetched_once_and_its_changes_hold_until_today(server):
    server.folder = made_up_markets.australia_folder(Path("theirs"))
    paid = made_up.read_series(server.folder, "ARBAMPNRPESB")
    made_up.write_series(server.folder, "FIRMMCRTD", paid["2021"] + 0.1)
    rba = sources.services(5, print)["rba"]
    rates = Source(service="rba", table="f1-data.csv")
    cash = dict(sources.rba(rba, "FIRMMCRID", rates)[1:])
    target = dict(sources.rba(rba, "FIRMMCRTD", rates)[1:])
    assert len(server.requests) == 1
    saturday = datetime.date(2021, 6, 5)
    assert cash[saturday] == "" and float(target[saturday]) == -0.4
    assert target[datetime.date(2022, 6, 1)] == ""  # its row stops short
    assert len(re.findall(r"\n\d\d-\w+-202", server.rba("/a2-data.csv"))) == 3
    assert main(["fetch", "got", "--market", "australia", "--only", "ARBAMPNRPESB"]) == 0
    assert made_up.read_series(Path("got"), "ARBAMPNRPESB").equals(paid)


def test_the_valets_real_reply_is_read(server, shared):
    server.valet = lambda _: (shared / "data/layouts/BoC_valet_CORRA.csv").read_bytes()
    assert main(["fetch", "got", "--market", "canada", "--only", "CORRA"]) == 0
    theirs = made_up.read_series(shared / "data/canada", "AVG.INTWO")[:"2021-07-14"]
    assert made_up.read_series(Path("got"), "AVG.INTWO").equals(theirs)
    assert main(["fetch", "got", "--market", "canada", "--only", "V36636"]) == 1


@pytest.mark.parametrize("fault", ["page", "short", "clipped", 403])
@pytest.mark.parametrize(
    ("market", "name"),
    [("euro", "ESTR"), ("uk", "IUDSOIA"), ("canada", "CORRA"), ("australia", "AONIA")],
)
def test_their_bad_replies_replace_nothing(server, market, name, fault):
    server.folder = MARKET_FOLDERS[market](Path("theirs"))
    command = ["fetch", "got", "--market", market, "--only", name]
    assert main(command) == 0
    before = fetched_files()
    server.faults += [fault] * 10
    assert main(command) == 1
    assert fetched_files() == before


def test_a_dead_service_costs_only_its_own_series(server, monkeypatch, capsys):
    server.folder = made_up_markets.uk_folder(Path("theirs"))
    monkeypatch.setenv("RESERVEFLOW_FRED_CSV", "http://127.0.0.1:1")
    assert main(["fetch", "got", "--market", "uk"]) == 0  # the monitor can do without GDP
    assert {path.stem for path in Path("got").glob("*.csv")} == {"RPWB56A", "IUDSOIA", "IUDBEDR"}
    assert "UKNGDP: FRED could not be reached" in capsys.readouterr().err


def test_a_market_file_can_name_any_address(server):
    market = made_up_markets.fourth_market(Path("theirs"))
    server.folder = Path("theirs")
    source = f'{{ service = "url", id = "{server.address}/files/deposits.csv?token={KEY}" }}'
    text = market.read_text(encoding="utf-8")
    text = text.replace("[series.deposits]", f"[series.deposits]\nsources = {source}")
    market.write_text(text, encoding="utf-8")
    assert main(["fetch", "got", "--market", str(market)]) == 0
    ours = Folder(Path("got"), Dialect(), market=read_market(market)).amount("deposits")
    theirs = Folder(Path("theirs"), Dialect(), market=read_market(market)).amount("deposits")
    assert ours.equals(theirs) and KEY not in Path("got/sources.json").read_text()

    before = fetched_files()
    command = ["fetch", "got", "--market", str(market), "--only", "deposits"]
    path = Path("theirs/deposits.csv")
    path.write_text(path.read_text().rstrip().removesuffix(".0"))  # whole, but with no line end
    for faults in (["clipped"], ["clipped", "clipped"]):
        server.faults += faults
        assert main(command) == 1
        assert fetched_files() == before
    assert main(command) == 0 and not copies()


def test_the_keyless_route_gets_the_agent_that_it_answers(server):
    assert fetch("IOER", "EFFR", timeout=0.2) == 0
    default = dict(urllib.request.build_opener().addheaders)["User-agent"]
    assert server.agents[0] == default
    assert server.agents[-1].startswith(f"{default} reserveflow/")


@pytest.mark.parametrize("variable", ["SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"])
def test_certificates_named_by_the_environment_are_trusted(folder, variable, monkeypatch, capsys):
    authority = trustme.CA()
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path("ca.pem")
    secure = Services(folder, tls)
    monkeypatch.setenv("RESERVEFLOW_FRED_CSV", secure.address)
    try:
        assert fetch("GDP") == 1
        assert "certificate that this machine does not trust" in capsys.readouterr().err
        monkeypatch.setenv(variable, "absent.pem")
        assert fetch("GDP") == 2 and variable in capsys.readouterr().err
        monkeypatch.setenv(variable, "ca.pem")
        assert fetch("GDP") == 0
    finally:
        secure.shutdown()
        secure.server_close()


def test_a_counterfactual_runs_on_what_fetch_leaves(server, monkeypatch, capsys):
    assert main(["fetch", "got", "--only", "deposits", "--deposits", "2024"]) == 0
    job = {
        "kind": "counterfactual",
        "data": {"folder": "got/banks"},
        "scenario": {"injection": 0.01},
        "uncertainty": {"draws": 0},
    }
    summary = reserveflow.run(job)["summary"]
    lent = summary["observed_quantity"].sel(product=["mortgages", "loans"]).values.ravel()
    assert lent == pytest.approx([3 * 0.04 / 4, 3 * 0.08 / 4]) and summary["crowding_out"] > 0
    monkeypatch.setattr(deposits, "financials", lambda *_: [("RSSDID",)])
    assert main(["fetch", "other", "--only", "deposits", "--deposits", "2024"]) == 0
    assert "Call Reports -- Single Period" in capsys.readouterr().err
    assert main(["fetch", "other", "--only", "deposits", "--deposits", "2024", "--strict"]) == 1


def test_fetch_gets_the_year_of_the_shipped_jobs():
    wanted = choose(read_market(), ["deposits"], [])
    for path in (Path(__file__).parents[1] / "jobs").glob("counterfactual*.toml"):
        assert set(read_toml(path)["data"].get("years", ())) <= set(wanted)


def test_the_bank_of_england_gets_a_plain_agent_at_any_of_its_addresses(server):
    server.folder = made_up_markets.uk_folder(Path("theirs"))
    assert main(["fetch", "got", "--market", "uk", "--only", "IUDSOIA"]) == 0
    assert server.agents == [f"reserveflow/{reserveflow.__version__}"]
    known = sources.services(None, print)
    source = Source(service="url", id=f"{known['boe'].address}/table.csv")
    assert sources.service_for(source, known).agent == server.agents[0]


def test_a_stall_of_the_keyless_route_is_told_at_once_and_waited_for_once(server, capsys):
    server.broken["fredgraph"] = "hang"
    assert fetch("GDP", "IOER", "IORB", timeout=0.2) == 1
    assert len(server.requests) == 1
    first_line = capsys.readouterr().err.splitlines()[0]
    assert first_line.startswith("FRED did not answer in 0.2 s. Set FRED_API_KEY")


def test_the_ecb_is_given_time_and_asked_for_data_only(server, capsys):
    server.folder = made_up_markets.euro_folder(Path("theirs"))
    server.faults += [504, "hang", 504]
    assert main(["fetch", "got", "--market", "euro", "--only", "ESTR", "--timeout", "0.2"]) == 0
    assert all("detail=dataonly" in path for _, path in server.requests)
    assert "The ECB answered with status 504. Trying again (2 of 4)." in capsys.readouterr().err
    known = sources.services(None, print)
    assert known["fred"].timeout <= 15 and 60 <= known["ecb"].timeout <= 180


def test_every_label_of_the_second_account_is_read(server, folder):
    balances = {"2009-08-31": 190, "2009-09-01": 185, "2009-09-02": 175, "2013-02-01": 5}
    lines = ["record_date,account_type,close_today_bal"]
    for day, billions in balances.items():
        lines += [f"{day},Federal Reserve Account,50000", f"{day},{SFP},{1000 * billions}"]
    (folder / "TGA_daily.csv").write_text("\n".join(lines))
    assert fetch("TGA_daily") == 0
    assert pd.read_csv("got/TGA_daily.csv")["account_type"].nunique() == 1 + 4
    assert list(Folder(Path("got"), Dialect()).amount("SFP")) == list(balances.values())

    (folder / "TGA_daily.csv").write_text("\n".join(lines).replace("185000", "186000"))
    assert fetch("TGA_daily") == 0 and len(copies()) == 1


@pytest.mark.parametrize(("hour", "days"), [(10, 2), (16, 3)])
def test_a_days_two_repo_operations_count_once_both_are_over(
    server, folder, hour, days, monkeypatch
):
    amounts = pd.Series([4.0, 12.0, 20.0], pd.bdate_range("2025-10-29", periods=3))
    made_up.write_series(folder, "RPONTTLD", amounts)
    now = pd.Timestamp(f"2025-10-31 {hour}:00", tz="America/New_York")
    monkeypatch.setattr(sources, "_in_new_york", lambda: now)
    server.broken["fredgraph"] = 403
    assert fetch("RPONTTLD") == 0
    assert list(Folder(Path("got"), Dialect()).amount("RPONTTLD")) == list(amounts)[:days]


def test_fetch_fails_only_if_the_monitor_is_left_in_need(server, today, capsys):
    """The mock has none of the series that the monitor can do without."""
    server.broken["/sod"] = 500
    today("2022-12-20")
    assert main(["fetch", "got"]) == 0
    said = capsys.readouterr().err
    assert "deposits: The FDIC answered with status 500.\n" in said
    assert said.endswith("The monitor has all that it needs.\n")
    assert main(["fetch", "got", "--deposits", "2024"]) == 1

    server.broken["fredgraph"] = 403
    assert main(["fetch", "got"]) == 0
    assert main(["fetch", "got", "--strict"]) == 1
    capsys.readouterr()
    today("2022-12-28")
    assert main(["fetch", "got"]) == 1
    said = capsys.readouterr().err
    assert said.endswith("The monitor needs IORB, which is stale (it ends on 2022-12-16).\n")
    assert main(["fetch", "empty"]) == 1
    assert "The monitor needs WRBWFRBL, which is missing." in capsys.readouterr().err


def test_what_is_needed_follows_from_the_market_file(folder):
    def lacking(path, market, day="2022-12-20"):
        return set(shortfalls(Path(path), read_market(market), pd.Timestamp(day)))

    Path("empty").mkdir()
    needed = {*NEEDED, "SOFR"} - {"TLAACBW027SBOG"}  # a fixed size can stand in for it
    assert lacking("empty", "us") == needed
    assert lacking("empty", "uk") == {"RPWB56A", "IUDBEDR", "IUDSOIA"}
    assert lacking(folder, "us", "2024-01-01") == needed - {"IOER"}
    made_up.write_series(folder, "DFF", made_up.read_series(folder, "EFFR"))
    (folder / "EFFR.csv").unlink()
    assert lacking(folder, "us") == set()

    uk = made_up_markets.uk_folder(Path("uk"))  # GDP runs to the third quarter of 2022
    assert lacking(uk, "uk", "2023-03-10") == {"RPWB56A", "IUDBEDR", "IUDSOIA"}
    euro = made_up_markets.euro_folder(Path("euro"))
    (euro / "ILM.W.U2.C.L020000.U2.EUR.csv").unlink()
    assert lacking(euro, "euro") == set()
    (euro / "ILM.D.U2.C.L020100.U2.EUR.csv").unlink()
    assert lacking(euro, "euro") == {"ILM.W.U2.C.L020000.U2.EUR"}


def test_a_revision_leaves_a_dated_copy_and_new_dates_or_units_do_not(server, folder, capsys):
    whole = made_up.read_series(folder, "WRBWFRBL")
    made_up.write_series(folder, "WRBWFRBL", whole[:-2] / 1000)
    assert fetch("WRBWFRBL") == 0
    made_up.write_series(folder, "WRBWFRBL", whole)
    assert fetch("WRBWFRBL") == 0 and not copies()

    manifest = json.loads(Path("got/sources.json").read_text())
    manifest["WRBWFRBL.csv"]["retrieved"] = "2023-01-05T21:00:00+00:00"
    versions = []
    for position in (20, 30):
        Path("got/sources.json").write_text(json.dumps(manifest))
        versions.append(Path("got/WRBWFRBL.csv").read_bytes())
        change(folder, "WRBWFRBL", position, 1.001)
        assert fetch("WRBWFRBL") == 0
        assert f"{whole.index[position]:%F} was revised" in capsys.readouterr().err
    names = ["WRBWFRBL_2023-01-05.csv", "WRBWFRBL_2023-01-05_2.csv"]
    assert [path.name for path in copies()] == names
    assert [path.read_bytes() for path in copies()] == versions
    ours = Folder(Path("got"), Dialect()).amount("WRBWFRBL")
    assert ours.equals(Folder(folder, Dialect()).amount("WRBWFRBL"))


def test_revised_balance_sheets_leave_a_copy(server, monkeypatch):
    command = ["fetch", "got", "--only", "deposits", "--deposits", "2024"]
    assert main(command) == 0 and main(command) == 0 and not copies()
    before = Path("got/banks/financials_2024.csv").read_bytes()
    monkeypatch.setitem(AMOUNTS, "DEP", 191_000)
    assert main(command) == 0
    assert [path.read_bytes() for path in copies()] == [before]


def test_a_value_that_jobs_refuse_is_saved_and_so_is_the_good_file(server, folder, capsys):
    whole = made_up.read_series(folder, "WRBWFRBL")
    made_up.write_series(folder, "WRBWFRBL", whole[:-1])
    assert fetch("WRBWFRBL") == 0
    good = Path("got/WRBWFRBL.csv").read_bytes()
    made_up.write_series(folder, "WRBWFRBL", whole)
    change(folder, "WRBWFRBL", -1, 0.1)
    for _ in range(2):
        assert fetch("WRBWFRBL") == 0
        said = capsys.readouterr().err
        assert "jobs will refuse it" in said and f"data.accept={whole.index[-1]:%F}" in said
        assert str(Path("got/WRBWFRBL.csv")) in said
        assert [path.read_bytes() for path in copies()] == [good]
    assert made_up.read_series(Path("got"), "WRBWFRBL").iloc[-1] == round(0.1 * whole.iloc[-1])


def test_a_file_that_cannot_be_written_stays_whole_and_stops_no_other(server, monkeypatch, capsys):
    assert fetch("IOER") == 0
    before = Path("got/IOER.csv").read_bytes()
    replace = Path.replace

    def full_disk(self, target):
        if target == Path("got/IOER.csv").resolve():
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", full_disk)
    assert fetch("IOER", "IORB") == 1
    assert "No space left" in capsys.readouterr().err
    assert Path("got/IOER.csv").read_bytes() == before
    assert {path.name for path in fetched_files()} == {"IOER.csv", "IORB.csv", "sources.json"}


@pytest.fixture
def real_download(server, shared, monkeypatch):
    """Fills `got` with a market's real series, while the FDIC fails. Returns their source."""

    def download(market):
        theirs = Path("theirs")
        source = shared / "data" / {"us": "us-complete"}.get(market, market)
        shutil.copytree(source, theirs, copy_function=shutil.copyfile)
        theirs.chmod(0o755)
        if market == "us":  # in the New York Fed's layout
            rates = (100 * made_up.read_series(theirs, "SOFR_indicative")).round(6)
            rates = rates.rename("Secured Overnight Financing Rate").rename_axis("Date")
            rates.to_excel(theirs / "Data Release.xlsx", sheet_name="VWM Rates", startrow=1)
        if market == "euro":  # there is no real file of banks' assets
            assets = pd.Series(35e6, pd.date_range("2018", "2026-06", freq="MS"))
            made_up_markets.write_ecb(theirs, read_market(market).size.assets, assets, "%Y-%m")
        if market == "australia":  # the mock's day comes before the last change
            monkeypatch.setattr(sources, "_today_in_sydney", lambda: pd.Timestamp("2026-08-06"))
        server.folder = theirs
        server.page = sources.PAGE
        server.broken["/sod"] = 503
        assert main(["fetch", "got", "--market", market]) == 0
        return theirs

    return download


@pytest.mark.parametrize("name", SHIPPED)
def test_real_series_come_through_a_download_unchanged(real_download, name, capsys):
    market = read_market(name)
    theirs = Folder(real_download(name), Dialect(), market=market)
    ours = Folder(Path("got"), Dialect(), market=market)
    said = capsys.readouterr().err
    assert "refuse" not in said and "differs" not in said
    offered = [series for series in market.series if theirs.file(series)]
    assert len(offered) >= 4
    for series in offered:
        got = ours.read(series)
        if series == "SFP":
            assert round(got.max()) == 559 and got["2013":].eq(0).all()
            got = got[:"2012"]
        pd.testing.assert_series_equal(got, theirs.read(series), check_names=False, rtol=1e-12)
    assert ours.warnings == []


@pytest.mark.slow
@pytest.mark.parametrize("market", ["us", "euro", "uk"])
def test_the_monitor_reads_a_download_as_it_reads_the_real_files(real_download, market):
    slopes = []
    for folder in (real_download(market).name, "got"):
        store = f"{folder}.zarr"
        assert main(["monitor", folder, "--market", market, "--no-history", "--out", store]) == 0
        slopes.append(reserveflow.open(store)["summary/elasticity"].values)
    assert np.isfinite(slopes[0]).all()
    np.testing.assert_allclose(slopes[1], slopes[0])


def test_the_further_sizes_are_downloaded(server, folder):
    volume = (1000 * made_up.read_series(folder, "SOFR")).round()
    made_up.write_series(folder, "SOFRVOL", volume)
    made_up.write_series(folder, "Debt_public", 20_000 * volume)
    assert fetch("SOFRVOL", "Debt_public") == 0
    got = Folder(Path("got"), Dialect())
    np.testing.assert_allclose(got.amount("SOFRVOL"), volume)
    np.testing.assert_allclose(got.amount("Debt_public"), 20 * volume)


def auctions_in(folder):
    return Folder(Path(folder), Dialect()).settlements()


def test_auctions_are_downloaded_in_pages_with_those_still_to_come(server, folder):
    server.page = 25
    made_up_markets.write_auctions(folder, "2022-01-01", "2022-06-23")
    assert fetch("Treasury_auctions") == 0
    assert len(server.requests) == 3
    assert auctions_in("got").equals(auctions_in(folder))
    assert auctions_in("got")["settles"].max() == pd.Timestamp("2022-06-30")
    # The next announcement adds to a day of settlement that the file already has.
    path = made_up_markets.write_auctions(folder, "2022-01-01", "2022-06-23")
    with path.open("a") as file:
        file.write("2022-06-30,X,Bill,4-Week,2022-06-29,2022-06-30,2022-06-28,35000000000,null\n")
    assert fetch("Treasury_auctions") == 0
    assert auctions_in("got")["amount"].iloc[-1] == 35
    assert not copies()
    manifest = json.loads(Path("got/sources.json").read_text())
    assert manifest["Treasury_auctions.csv"]["last"] == "2022-06-28"


@pytest.mark.parametrize(
    ("column", "value"),
    [("offering_amt", "1000000000"), ("issue_date", "2022-02-01"), ("security_type", "Note")],
)
def test_a_revised_auction_replaces_its_row(server, folder, column, value, capsys):
    path = made_up_markets.write_auctions(folder, "2022-01-01", "2022-03-31")
    assert fetch("Treasury_auctions") == 0
    table = pd.read_csv(path, dtype=str)
    table.loc[0, column] = value
    table.to_csv(path, index=False)
    assert fetch("Treasury_auctions") == 0
    assert auctions_in("got").equals(auctions_in(folder))
    assert "2022-01-06 was revised" in capsys.readouterr().err and len(copies()) == 1


def test_auctions_are_optional_and_a_bad_reply_keeps_them(server, folder, capsys):
    made_up_markets.write_auctions(folder, "2022-01-01", "2022-03-31")
    assert fetch("Treasury_auctions") == 0
    before = fetched_files()
    made_up_markets.write_auctions(folder, "2022-01-01", "2022-03-15")
    server.faults += [404, "other"]
    for _ in range(3):
        assert fetch("Treasury_auctions") == 0
    assert fetched_files() == before
    said = capsys.readouterr().err
    assert "status 404" in said and "does not read as" in said and "less history" in said
    assert "Treasury_auctions" not in shortfalls(Path("got"), read_market(), pd.Timestamp("2023"))
