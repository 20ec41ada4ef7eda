"""`reserveflow fetch`, against mock services on loopback."""

import json
import ssl
import urllib.request
from pathlib import Path

import made_up
import made_up_markets
import numpy as np
import pandas as pd
import pytest
import trustme
from mock_services import Services

import reserveflow
from reserveflow.cli import main
from reserveflow.data.daily.folder import Folder
from reserveflow.data.daily.market import read_market
from reserveflow.data.fetch import deposits, service
from reserveflow.data.fetch.update import choose
from reserveflow.data.tables.table import Dialect
from reserveflow.text import read_toml
from reserveflow.workflows._market import Data, load_market

KEY = "dummy0123456789"
NEEDED = ["WRBWFRBL", "TLAACBW027SBOG", "EFFR", "IOER", "IORB", "RRPONTSYD", "TGA_daily"]
MARKET_FOLDERS = {"euro": made_up_markets.euro_folder, "uk": made_up_markets.uk_folder}


@pytest.fixture
def server(folder, monkeypatch):
    services = Services(folder)
    for name in ("FRED_API", "FRED_CSV", "TREASURY", "NYFED", "FDIC", "ECB", "BOE"):
        monkeypatch.setenv(f"RESERVEFLOW_{name}", services.address)
    monkeypatch.setattr(service, "PAUSE", 0.001)
    yield services
    services.shutdown()
    services.server_close()


def fetch(*names, timeout=30):
    return main(["fetch", "got", "--timeout", str(timeout), "--only", *names])


def fetched_files():
    return {path: path.read_bytes() for path in Path("got").iterdir()}


@pytest.mark.parametrize("key", ["", KEY])
def test_a_fetched_folder_gives_the_same_panel(server, folder, key, monkeypatch, capsys):
    monkeypatch.setenv("FRED_API_KEY", key)
    server.faults += [503, 429, "broken"]
    assert fetch(*NEEDED) == 0
    ours = load_market(Data(folder=Path("got")), 1).panel
    theirs = load_market(Data(folder=folder), 1).panel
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
    "fault", ["page", "empty", "broken", "short", "other", "hang", 400, 403, 500]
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
    assert fetch("SOFR", "SOFR1", "SOFR99") == 0
    assert len(server.requests) == len({path for _, path in server.requests})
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


@pytest.mark.parametrize("market", ["euro", "uk"])
def test_other_markets_are_fetched_whole(server, market):
    server.folder = MARKET_FOLDERS[market](Path("theirs"))
    assert main(["fetch", "got", "--market", market]) == 0
    assert {path.stem for path in Path("got").glob("*.csv")} == set(read_market(market).series)
    ours = load_market(Data(folder="got", market=market), 1).panel
    theirs = load_market(Data(folder="theirs", market=market), 1).panel
    assert ours.equals(theirs) and len(ours) > 300


@pytest.mark.parametrize("fault", ["page", "short", 403])
@pytest.mark.parametrize(("market", "name"), [("euro", "ESTR"), ("uk", "IUDSOIA")])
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
    assert main(["fetch", "got", "--market", "uk"]) == 1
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
    }
    summary = reserveflow.run(job)["summary"]
    lent = summary["observed_quantity"].sel(product=["mortgages", "loans"]).values.ravel()
    assert lent == pytest.approx([3 * 0.04 / 4, 3 * 0.08 / 4]) and summary["crowding_out"] > 0
    monkeypatch.setattr(deposits, "financials", lambda *_: [("RSSDID",)])
    assert main(["fetch", "other", "--only", "deposits", "--deposits", "2024"]) == 0
    assert "Call Reports -- Single Period" in capsys.readouterr().err


def test_fetch_gets_the_year_of_the_shipped_jobs():
    wanted = choose(read_market(), ["deposits"], [])
    for path in (Path(__file__).parents[1] / "jobs").glob("counterfactual*.toml"):
        assert set(read_toml(path)["data"].get("years", ())) <= set(wanted)
