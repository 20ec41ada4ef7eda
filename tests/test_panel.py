"""The calendar, and the daily panel from a folder of series."""

import shutil
from pathlib import Path

import made_up
import numpy as np
import pandas as pd
import pytest

from reserveflow.data.daily.folder import Folder
from reserveflow.data.daily.identity import outstanding
from reserveflow.data.daily.keys import PanelKeys
from reserveflow.data.daily.load import load_panel
from reserveflow.data.daily.market import read_market
from reserveflow.data.tables.table import Dialect

US = read_market()
WEDNESDAY = 2


def panel(folder, **keys):
    return load_panel(PanelKeys(folder=folder, **keys), 1).frame


def days(first, last):
    return US.calendar.business_days(pd.Timestamp(first), pd.Timestamp(last))


def test_holidays():
    closed = pd.bdate_range("2021-01-01", "2022-07-31").difference(days("2021-01-01", "2022-07-31"))
    assert " ".join(closed.strftime("%m-%d")) == (
        "01-01 01-18 02-15 05-31 07-05 09-06 10-11 11-11 11-25 01-17 02-21 05-30 06-20 07-04"
    )


def test_the_month_end_window_counts_business_days():
    span = days("2021-05-25", "2021-06-03")
    kept = US.calendar.without_month_ends(span)
    assert list(kept.strftime("%m-%d")) == ["05-25", "05-26", "06-02", "06-03"]
    assert US.calendar.without_month_ends(days("2021-05-27", "2021-05-27")).empty


def test_the_identity_recovers_daily_reserves(folder):
    ours = panel(folder)
    truth = made_up.truth().loc[ours.index]
    share = 100 * truth["reserves"] / truth["assets"]
    np.testing.assert_allclose(ours["reserves"]["2020-07-02":], share["2020-07-02":], atol=1e-6)
    np.testing.assert_allclose(ours["spread"], 100 * (truth["EFFR"] - truth["paid"]), atol=1e-9)
    before_the_treasury_file = ours["reserves"][:"2020-06-30"]
    wednesdays = before_the_treasury_file.index.day_of_week == WEDNESDAY
    assert (before_the_treasury_file.notna() == wednesdays).all()
    assert ours.index[-1] == pd.Timestamp("2022-12-16")


def test_gdp_is_dated_in_the_middle_of_its_quarter(folder):
    size = panel(folder, scale="gdp")["size"]
    assert size["2022-02-15"] == 21000 + 300 * 8
    assert size.is_monotonic_increasing


def test_reserves_are_unknown_after_the_daily_series_end(folder):
    repos = made_up.read_series(folder, "RRPONTSYD")
    made_up.write_series(folder, "RRPONTSYD", repos[:"2022-06-15"])
    late = panel(folder)["reserves"]["2022-06-16":]
    assert (late.notna() == (late.index.day_of_week == WEDNESDAY)).all()


def test_reverse_repos_are_not_taken_for_zero_before_their_file_starts(folder):
    repos = made_up.read_series(folder, "RRPONTSYD")
    made_up.write_series(folder, "RRPONTSYD", repos["2022":])
    early = panel(folder)[:"2021"]
    assert early["reserves"].equals(early["published"])


def test_other_units_names_and_layouts_give_the_same_panel(folder):
    clean = panel(folder)
    for name, factor in (("WRBWFRBL", 1e-3), ("TLAACBW027SBOG", 1e3), ("RRPONTSYD", 1e3)):
        made_up.write_series(folder, name, made_up.read_series(folder, name) * factor)
    rows = (folder / "EFFR.csv").read_text().split("\n", 1)[1]
    board = '"Series Description","Rate"\n"Multiplier:","1"\n"Time Period","RIFSPFF_N.D"\n'
    (folder / "DFF.csv").write_text(board + rows)
    (folder / "EFFR.csv").unlink()
    pd.read_csv(folder / "IOER.csv")[::-1].to_excel(folder / "ioer.XLSX", index=False)
    (folder / "IOER.csv").unlink()
    statement = pd.read_csv(folder / "TGA_daily.csv").drop(columns="close_today_bal")
    statement.columns = ["Record Date", "Type of Account", "Opening Balance Today"]
    statement[::-1].to_csv(folder / "TGA_daily.csv", index=False, encoding="utf-8-sig")
    pd.testing.assert_frame_equal(panel(folder), clean, check_exact=True)


def test_the_real_panel_has_the_papers_moments(shared):
    ours = panel(shared / "data/us", end="2021-03-29")
    assert len(ours[:"2010-01-19"]) == 226
    assert ours["reserves"]["2009":"2009"].mean() == pytest.approx(7.3, abs=0.15)
    periods = {
        ("2010-01-20", "2014-12-29"): -12.52,
        ("2015-01-09", "2020-03-09"): -6.33,
        ("2020-03-16", "2021-03-29"): -1.73,
    }
    for (first, last), published in periods.items():
        assert ours["spread"][first:last].mean() == pytest.approx(published, abs=0.3)


def test_business_days_are_the_days_with_a_published_rate(shared):
    published = Folder(shared / "data/us", Dialect()).rate("EFFR")["2009":].index
    assert list(days(published[0], published[-1])) == list(published)


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("EFFR_oldlayout.csv", "EFFR"),
        ("NYFED_EFFR_2014-2019.xlsx", "EFFR"),
        ("FRB_H41_2021-2023.csv", "WRBWFRBL"),
        ("DTS_OpCashBal_20210624_20260623.csv", "TGA_daily"),
    ],
)
def test_real_layouts_agree(shared, tmp_path, file, name):
    shutil.copy(shared / "data/layouts" / file, tmp_path / f"{name}{Path(file).suffix}")
    ours = Folder(tmp_path, Dialect()).read(name)
    usual = Folder(shared / "data/us", Dialect()).read(name)
    ours, usual = ours.align(usual, join="inner")
    assert len(ours) >= 100
    np.testing.assert_allclose(ours, usual, rtol=1e-4)


def test_reverse_repos_stay_outstanding_while_the_bond_market_is_closed():
    span = days("2022-04-11", "2022-04-20")  # Good Friday is the 15th
    bond_days = US.calendars["bond_market"].business_days(span[0], span[-1])
    repos = pd.Series([5, np.nan, 7, 8, np.nan, 9, np.nan, 3], span).dropna()
    assert list(outstanding(repos, span, bond_days)) == [5, 0, 7, 8, 8, 9, 0, 3]
    blank_on_the_eve = repos.drop(pd.Timestamp("2022-04-14"))
    assert list(outstanding(blank_on_the_eve, span, bond_days)) == [5, 0, 7, 7, 7, 9, 0, 3]
