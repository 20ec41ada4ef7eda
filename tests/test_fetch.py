"""`reserveflow fetch`, against mock services on loopback."""

import json
from pathlib import Path

import made_up
import numpy as np
import pytest
from mock_services import Services

from reserveflow.cli import main
from reserveflow.data.fetch import service
from reserveflow.data.folder import Folder
from reserveflow.data.table import Spelling
from reserveflow.workflows._market import Data, load_market

KEY = "dummy0123456789"
NEEDED = ["WRBWFRBL", "TLAACBW027SBOG", "EFFR", "IOER", "IORB", "RRPONTSYD", "TGA_daily"]


@pytest.fixture
def server(folder, monkeypatch):
    services = Services(folder)
    for name in ("FRED_API", "FRED_CSV", "TREASURY", "NYFED", "FDIC"):
        monkeypatch.setenv(f"RESERVEFLOW_{name}", services.address)
    monkeypatch.setattr(service, "PAUSE", 0.001)
    yield services
    services.shutdown()
    services.server_close()


def fetch(*names):
    return main(
        ["fetch", "got", "--timeout", "0.2" if "IOER" in names[:1] else "30", "--only", *names]
    )


@pytest.mark.parametrize("key", ["", KEY])
def test_a_fetched_folder_gives_the_same_panel(server, folder, key, monkeypatch, capsys):
    monkeypatch.setenv("FRED_API_KEY", key)
    server.faults += [503, 429, "broken"]
    assert fetch(*NEEDED) == 0
    ours, theirs = (load_market(Data(folder=place), 1).panel for place in (Path("got"), folder))
    assert ours.equals(theirs)
    assert any("offset=400" in path and KEY in path for _, path in server.requests) == bool(key)
    manifest = json.loads(Path("got/sources.json").read_text())
    assert manifest["WRBWFRBL.csv"]["unit"] == "millions of dollars"
    assert manifest["TLAACBW027SBOG.csv"]["unit"] == "billions of dollars"
    assert [manifest["EFFR.csv"][key] for key in ("source", "unit", "last")] == [
        "The New York Fed",
        "percent",
        "2022-12-30",
    ]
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
    before = {path: path.read_bytes() for path in Path("got").iterdir()}
    server.faults += [fault] * 50
    assert fetch("IOER") == 1
    assert len(server.faults) >= 50 - service.ATTEMPTS
    assert {path: path.read_bytes() for path in Path("got").iterdir()} == before
    said = capsys.readouterr()
    assert "unchanged" in said.err and KEY not in said.out + said.err + caplog.text


def test_a_service_that_refuses_is_asked_once_and_another_stands_in(server, folder, capsys):
    server.faults.append(403)
    assert fetch("GDP", "IORB", "RRPONTSYD") == 1
    assert sum("fredgraph" in path for _, path in server.requests) == 1
    assert "GDP, IORB: FRED answered with status 403. Set FRED_API_KEY" in capsys.readouterr().err
    ours, theirs = (
        Folder(place, Spelling()).dollars("RRPONTSYD") for place in (Path("got"), folder)
    )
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
    assert len(Path("tables/markets.csv").read_text().splitlines()) == 1 + 6
    assert (
        all(KEY in path for _, path in server.requests)
        and KEY not in Path("got/sources.json").read_text()
    )
    assert main(["fetch", "got", "--only", "deposits", "--deposits", "1900"]) == 1


def test_files_of_ones_own_and_doubtful_balances(server, folder, capsys):
    wednesdays = made_up.truth()["treasury"].loc[lambda s: s.index.day_of_week == 2]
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
