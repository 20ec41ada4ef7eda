"""Tables of banks from the public files. The small files here are made up, in the real layouts."""

import gzip
import re
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import reserveflow
from reserveflow.cli import main

BRANCHES = """YEAR,RSSDID,BRNUM,NAMEFULL,STCNTYBR,STCNTY,DEPSUMBR,BKCLASS
2018,11,0,"Caf\xe9, N.A.",1001,1001,"3,000",N
2018,11,1,"Caf\xe9, N.A.",1001,1001,"1,000",N
2018,11,2,"Caf\xe9, N.A.",2005,1001,"4,000",N
2018,11,3,"Caf\xe9, N.A.",2005,1001,0,N
2018,22,0,Second,1001,1001,500,NM
2018,33,0,Abroad,1001,1001,700,OI
"""
HEAD = "Reporting Period End Date\tIDRSSD\tFinancial Institution Name\t"
FILES = {
    "part1.txt": f"{HEAD}RCFDB528\tRCONB528\tRCON0071\tRCON2200\t\n"
    "\t\t\tLOANS\tLOANS\tCASH\tDEP\t\n"
    '2018-06-30\t11\t"THE BANK\t6400\t99\t1000\t8000\t\n2018-06-30\t22\tB\t\t320\t50\t500\t\n',
    "part2.txt": f"{HEAD}RIAD4230\t\n\t\t\tPROVISION\t\n2018-06-30\t11\tA\t32\t\n",
    "storms.csv": "BEGIN_YEARMONTH,EVENT_ID,STATE_FIPS,CZ_TYPE,CZ_FIPS,DAMAGE_PROPERTY\n"
    "201801,1,1,C,1,10.00K\n201801,2,1,C,1,.5M\n201802,3,2,C,5,2h\n201802,4,2,Z,5,1.2B\n"
    "201802,5,99,C,7,\n201802,6,1,C,1,?\n",
}
HMDA = {
    "old": "as_of_year,respondent_id,agency_code,action_taken,state_code,county_code,"
    "loan_amount_000s\n"
    "2018,0000000077,1,1,1.0,1.0,200.0\n"
    "2018,77,1,1,1.0,1.0,50\n"
    "2018,77,1,3,1.0,1.0,9\n"
    "2018,88,1,1,1,1,5\n",
    "new": "activity_year,lei,action_taken,county_code,loan_amount\n"
    "2018,77,1,01001,250000\n2018,77,1,NA,5000\n2018,88,1,01001,5000\n",
}


@pytest.fixture
def public():
    Path("public").mkdir()
    Path("public/branches.csv.gz").write_bytes(gzip.compress(BRANCHES.encode("latin-1")))
    for name, text in FILES.items():
        Path("public", name).write_text(text)
    return Path("public")


def read(name):
    return pd.read_csv(f"tables/{name}.csv", dtype={"market": str})


def test_the_tables_and_what_was_left_out(public, capsys, run):
    assert main(["tables", "public"]) == 0
    said = capsys.readouterr().out
    markets = read("markets").set_index(["product", "market", "bank"])
    assert markets["quantity"].to_dict() == approx(
        {
            ("deposits", "01001", 11): 4,
            ("deposits", "02005", 11): 4,
            ("deposits", "01001", 22): 0.5,
            ("mortgages", "01001", 11): 0.2,
            ("mortgages", "02005", 11): 0.2,
            ("mortgages", "01001", 22): 0.02,
            ("loans", "01", 11): 0.6,
            ("loans", "02", 11): 0.6,
            ("loans", "01", 22): 0.06,
        }
    )
    assert markets.loc[("loans", "01", 22), "outside"] == approx(0.66 * 0.39 / 0.61)
    first = read("banks").iloc[0]
    expected = {"branches": 3, "deposits": 8, "lending": 6.4, "securities": 1, "provision": 0.01}
    assert first[list(expected)].to_dict() == expected
    damage = read("counties").set_index("market")["damage"]
    assert damage.to_dict() == {"01001": 510000, "02005": 200, "72007": 0}
    assert read("dropped").set_index("reason")["amount"]["in a zone, or in no county"] == 1200
    for words in ("APPROXIMATION", "foreign", "cannot be read", "2 months"):
        assert words in said
    assert main(["tables", "public"]) == 2

    job = {"kind": "counterfactual", "scenario": {"injection": 0.001}, "uncertainty": {"draws": 0}}
    direct = run(job | {"data": {"folder": "public"}})
    tables = {"markets": "tables/markets.csv", "banks": "tables/banks.csv"}
    saved = run(job | {"data": tables}, "b.zarr")
    assert saved["markets/quantity"].to_numpy() == approx(direct["markets/quantity"].to_numpy())
    assert all("APPROXIMATION" in str(results.attrs["notes"]) for results in (direct, saved))


def test_points_between_thousands(public):
    text = re.sub(r'"(\d),000"', r"\1.000", BRANCHES)
    (public / "branches.csv.gz").write_text(text, encoding="utf-16")
    assert main(["tables", "public"]) == 0
    assert list(read("markets").query("product == 'deposits'")["quantity"]) == [4, 4, 0.5]


@pytest.mark.parametrize("layout", HMDA)
def test_mortgages_come_from_hmda_through_a_crosswalk(public, layout):
    (public / "hmda.csv").write_text(HMDA[layout])
    (public / "links.csv").write_text("respondent_id,rssd\n077,22\n")
    assert main(["tables", "public"]) == 0
    mortgages = read("markets").query("product == 'mortgages' and bank == 22")
    rows = mortgages[["market", "bank", "quantity", "approximate"]].to_numpy().tolist()
    assert rows == [["01001", 22, 0.25, 0]]
    unlinked = read("markets").query("product == 'mortgages' and bank == 11")
    assert list(unlinked["approximate"]) == [1, 1]
    assert "crosswalk" in str(read("dropped")["reason"].tolist())


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("again.csv", BRANCHES.encode(), "hold the same branches"),
        ("branches.csv.gz", gzip.compress(BRANCHES.encode())[:-20], "cut short"),
        ("branches.csv.gz", BRANCHES.replace("500", "5oo").encode(), "line 6, column DEPSUMBR"),
        (
            "branches.csv.gz",
            BRANCHES.replace("2018", "2017").encode(),
            "no Summary of Deposits for 2018",
        ),
        ("branches.csv.gz", b"<html>Forbidden</html>", "no file is a Summary of Deposits"),
    ],
    ids=["twice", "short", "cell", "year", "page"],
)
def test_bad_files(public, name, content, words):
    (public / name).write_bytes(content)
    with pytest.raises(reserveflow.InputError, match=words):
        reserveflow.run({"kind": "counterfactual", "data": {"folder": "public", "years": 2018}})


@pytest.mark.slow
def test_the_real_files(shared):
    assert main(["tables", str(shared / "data/banks")]) == 0
    markets = read("markets").query("year == 2018")
    banks = read("banks")
    dropped = read("dropped")
    branches = pd.read_csv(shared / "data/banks/sod_2018.csv.xz", usecols=["DEPSUMBR", "BKCLASS"])
    kept = branches.query("BKCLASS != 'OI' and DEPSUMBR > 0")
    deposits = markets.query("product == 'deposits'")["quantity"]
    assert deposits.sum() == approx(kept["DEPSUMBR"].sum() / 1e3)
    assert banks.query("year == 2018")["branches"].sum() == len(kept)
    assert "zone" in str(dropped["reason"].tolist())
    results = reserveflow.counterfactual(
        markets, banks, scenario={"injection": 1832.3}, uncertainty={"draws": 0}
    )
    assert results["diagnostics/converged"] and results["diagnostics/residual"] < 1e-6
