"""The government's auctions, as a panel reads them. All values are made up."""

import re
from pathlib import Path

import made_up_markets
import pandas as pd
import pytest

from reserveflow.data.daily.folder import Folder
from reserveflow.data.daily.keys import PanelKeys
from reserveflow.data.daily.load import load_panel
from reserveflow.data.daily.market import read_market
from reserveflow.data.tables.table import Dialect
from reserveflow.errors import InputError

HEADER = "record_date,security_type,announcemt_date,offering_amt,total_accepted"
BILL = "2022-03-10,Bill,2022-03-03,60000000000,64000000000"
NOTE = "2022-03-15,Note,2022-03-02,34000000000,null"
EXPECTED = [
    (pd.Timestamp("2022-03-02"), pd.Timestamp("2022-03-15"), 34.0, True),
    (pd.Timestamp("2022-03-03"), pd.Timestamp("2022-03-10"), 60.0, False),
]


def folder_with(*lines):
    Path("saved").mkdir()
    Path("saved/Auctions_Query_2022.csv").write_text("\n".join([*lines, ""]))
    return Folder(Path("saved"), Dialect())


def rows(auctions):
    assert list(auctions) == ["announced", "settles", "amount", "coupon"]
    return list(auctions.itertuples(index=False, name=None))


def test_a_panel_reads_its_auctions_only_when_asked(folder):
    assert load_panel(PanelKeys(folder=folder), 1).settlements() is None
    path = made_up_markets.write_auctions(folder, "2022-01-01", "2022-01-31")
    panel = load_panel(PanelKeys(folder=folder), 1)
    panel.releases()
    assert path not in panel.inputs
    assert panel.settlements()["coupon"].sum() == 3
    assert path in panel.inputs


@pytest.mark.parametrize(
    "lines",
    [
        [HEADER, BILL, NOTE],
        [
            "Record Date,Security Type,Issue Date,Announcement Date,Offering Amount",
            "2022-03-04,Bill,2022-03-10,2022-03-03,60000",
            "2022-03-04,NOTE,2022-03-15,2022-03-02,34000",
        ],
    ],
)
def test_the_treasurys_layouts_give_the_amount_offered_on_the_day_of_issue(lines):
    folder = folder_with(*lines)
    assert rows(folder.settlements()) == EXPECTED
    assert not folder.warnings


def test_incomplete_auctions_are_left_out_with_a_warning():
    too_old = "1990-03-15,Note,null,null,1"
    incomplete = ["2022-03-17,Bill,null,5,5", "2022-03-17,Bill,2022-03-10,null,5"]
    folder = folder_with(HEADER, too_old, BILL, *incomplete, NOTE)
    assert rows(folder.settlements()) == EXPECTED
    assert "has 2, the first on line 4" in folder.warnings[0]


def test_a_file_without_coupons_gets_a_warning():
    folder = folder_with(HEADER, BILL, NOTE.replace("Note", "Notes"))
    assert not folder.settlements()["coupon"].any()
    assert "settlements.coupons" in folder.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2022-03-02", "2022-03-22", "line 3, column record_date.*before the auction"),
        ("2022-03-02", "soon", "line 3, column announcemt_date"),
        (",34", ",-34", "line 3, column offering_amt.*negative"),
        (",34", ",340000", "not plausible"),
        ("offering_amt", "size", "no column offering_amt"),
    ],
)
def test_a_bad_file_is_refused(old, new, message):
    folder = folder_with(*(line.replace(old, new) for line in (HEADER, BILL, NOTE)))
    with pytest.raises(InputError, match=message):
        folder.settlements()


def test_the_manuals_example_is_read():
    path = made_up_markets.fourth_market(Path("norland"))
    section = made_up_markets.MANUAL.read_text(encoding="utf-8").split("### Auctions")[1]
    table, keys = re.findall(r"```text\n(.*?)```", section, re.S)[:2]
    Path("norland/auctions.csv").write_text(table)
    assert Folder(Path("norland"), Dialect(), market=read_market(path)).settlements() is None
    path.write_text(path.read_text() + keys)
    auctions = Folder(Path("norland"), Dialect(), market=read_market(path)).settlements()
    assert list(auctions["amount"]) == [15, 4] and list(auctions["coupon"]) == [False, True]
