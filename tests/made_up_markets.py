"""Made-up series in the layouts of other central banks. No value here is real data."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from reserveflow.data.daily.market import read_market

MANUAL = Path(__file__).parents[1] / "docs/markets.md"
WEDNESDAY = 2
FRIDAY = 4


def daily(market, step, level=1000.0, first="2020-06-01", last="2022-12-30"):
    """Reserves in billions, and rates in percent that are rounded to `step` bp."""
    rng = np.random.default_rng(7)
    calendar = read_market(market).calendar
    days = calendar.business_days(pd.Timestamp(first), pd.Timestamp(last))
    frame = pd.DataFrame(index=days)
    frame["reserves"] = (level * np.exp(np.cumsum(rng.normal(0, 0.01, len(days))))).round(3)
    frame["paid"] = np.select([days >= "2022-09-14", days >= "2022-07-27"], [0.75, 0.0], -0.5)
    spread = -6 - 20 * (frame["reserves"] / level - 1) + rng.normal(0, 0.5, len(days))
    frame["rate"] = (frame["paid"] + np.round(spread / step) * step / 100).round(4)
    return frame


def weekly(series, weekday):
    every_day = series.resample("D").ffill()
    return every_day[every_day.index.day_of_week == weekday]


def write_ecb(folder, key, series, style="%Y-%m-%d"):
    table = {"KEY": key, "TIME_PERIOD": series.index.strftime(style), "OBS_VALUE": series.values}
    pd.DataFrame(table).to_csv(folder / f"{key}.csv", index=False)


def euro_folder(folder):
    folder.mkdir()
    frame = daily("euro", step=0.1, level=3000)
    millions = (1000 * frame["reserves"]).round()
    months = pd.date_range("2020-01", "2022-12", freq="MS")
    write_ecb(folder, "EST.B.EU000A2X2A25.WT", frame["rate"])
    write_ecb(folder, "FM.D.U2.EUR.4F.KR.DFR.LEV", frame["paid"].resample("D").ffill())
    write_ecb(folder, "ILM.W.U2.C.L020000.U2.EUR", weekly(millions, FRIDAY), "%G-W%V")
    deposit_facility = pd.Series(700_000.0, millions["2022":].index)
    write_ecb(folder, "ILM.D.U2.C.L020100.U2.EUR", millions["2022":] - deposit_facility)
    write_ecb(folder, "ILM.D.U2.C.L020200.U2.EUR", deposit_facility)
    assets = pd.Series(35e6 + 1e5 * np.arange(len(months)), months)
    write_ecb(folder, "BSI.M.U2.N.A.T00.A.1.Z5.0000.Z01.E", assets, "%Y-%m")
    return folder


def uk_folder(folder):
    folder.mkdir()
    frame = daily("uk", step=0.01, level=800)
    series = {
        "IUDSOIA": frame["rate"],
        "IUDBEDR": frame["paid"],
        "RPWB56A": weekly((1000 * frame["reserves"]).round(), WEDNESDAY),
    }
    for name, values in series.items():
        column = values.rename(name).rename_axis("DATE")
        column.to_csv(folder / f"{name}.csv", date_format="%d %b %Y")
    gdp = pd.Series(600_000, pd.date_range("2020", periods=11, freq="QS"), name="UKNGDP")
    gdp.rename_axis("observation_date").to_csv(folder / "UKNGDP.csv")
    return folder


def _plain_folder(folder, series):
    folder.mkdir()
    for name, values in series.items():
        values.rename(name).rename_axis("date").to_csv(folder / f"{name}.csv")
    return folder


def _stopped_gdp():
    """It ends well before the other series."""
    return pd.Series(600_000, pd.date_range("2020", "2021-10", freq="QS"))


def canada_folder(folder):
    frame = daily("canada", step=1, level=200)
    lending = pd.Series(np.nan, frame.index)
    lending["2022-10-12":"2022-10-14"] = 5000
    series = {
        "AVG.INTWO": frame["rate"],
        "CORRA_RATE_AT_PERCENTILE_95": (frame["rate"] + 0.05).round(2),
        "V39076": frame["paid"],
        "V36636": weekly((1000 * frame["reserves"]).round(), WEDNESDAY),
        "SPRA_OUT": lending,
        "NGDPSAXDCCAQ": _stopped_gdp(),
    }
    return _plain_folder(folder, series)


def australia_folder(folder):
    frame = daily("australia", step=1, level=300)
    millions = (1000 * frame["reserves"]).round()
    series = {
        "FIRMMCRID": frame["rate"],
        "ARBAMPNRPESB": frame["paid"].resample("D").ffill(),
        "ARBALESBW": weekly(millions, WEDNESDAY),
        "AESAT": millions["2022":],
        "gdp": _stopped_gdp(),
    }
    return _plain_folder(folder, series)


def euro_since_2018(folder):
    """The euro area on both sides of October 2019, with no size. Also returns EONIA, unsaved."""
    folder.mkdir()
    frame = daily("euro", step=0.1, level=3000, first="2018-06-01", last="2021-03-31")
    millions = (1000 * frame["reserves"]).round()
    write_ecb(folder, "EST.B.EU000A2X2A25.WT", frame["rate"]["2019-10":])
    write_ecb(folder, "FM.D.U2.EUR.4F.KR.DFR.LEV", frame["paid"].resample("D").ffill())
    write_ecb(folder, "ILM.W.U2.C.L020000.U2.EUR", weekly(millions, FRIDAY), "%G-W%V")
    return folder, (frame["rate"] + 0.085).round(3)


def write_auctions(folder, first, last):
    """The auctions announced from `first` to `last`, in the US Treasury's layout. Returns the file.

    Two bills settle each Thursday, a note and a bond in mid-month, and a note at the month's end.
    Each is announced a week before, so the last ones settle after `last` and have no result yet.
    """
    rng = np.random.default_rng(11)
    calendar = read_market().calendar
    week = pd.Timedelta(days=7)
    days = pd.date_range(pd.Timestamp(first) + week, pd.Timestamp(last) + week)
    open_days = calendar.business_days(days[0], days[-1] + week)
    rows = []
    for day in days:
        securities = []
        if day.day_name() == "Thursday":
            securities += [("Bill", "13-Week"), ("Bill", "26-Week")]
        if day.day == 15:
            securities += [("Note", "10-Year"), ("Bond", "30-Year")]
        if day.is_month_end:
            securities += [("Note", "2-Year")]
        settles = open_days[open_days.searchsorted(day)]
        held = calendar.earlier(settles, 2)
        for security, term in securities:
            offered = int(rng.integers(20, 80)) * 10**9
            row = {
                "record_date": settles,
                "cusip": f"MADEUP{len(rows):04}",
                "security_type": security,
                "security_term": term,
                "auction_date": held,
                "issue_date": settles,
                "announcemt_date": day - week,
                "offering_amt": offered,
                "total_accepted": offered + 10**9 if held <= pd.Timestamp(last) else "null",
            }
            rows.append(row)
    path = folder / "Treasury_auctions.csv"
    pd.DataFrame(rows).to_csv(path, index=False)
    return path


def fourth_market(folder, level=1000.0):
    """The manual's worked example: its market file, beside a folder of its series."""
    folder.mkdir()
    path = folder.with_suffix(".toml")
    example = re.search(r"```toml\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.S)[1]
    path.write_text(example, encoding="utf-8")
    frame = daily(path, step=0.1, level=level)
    series = {
        "deposits": weekly((1000 * frame["reserves"]).round(), FRIDAY),
        "policy": frame["paid"],
        "NOIA": frame["rate"],
    }
    for name, values in series.items():
        values.rename("value").rename_axis("date").to_csv(folder / f"{name}.csv")
    return path
