"""The monitor from end to end: what it may see, its updates, its command and its page."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import made_up
import made_up_markets
import numpy as np
import pandas as pd
import pytest
from browser import ask_chromium

import reserveflow
from reserveflow.cli import main
from reserveflow.data.daily.market import read_market
from reserveflow.engine.jobfile import flatten, with_keys
from reserveflow.report.findings import sweep_points
from reserveflow.report.monitor import REPORT, gauge_in_words
from reserveflow.report.page import Page
from reserveflow.report.terminal import as_text
from reserveflow.workflows._jobs import check_job, read_findings

QUICK = {
    "model": {"lags": 1},
    "sampler": {"burn": 10, "draws": 20, "rounds": 1},
    "pressure": {"replications": 20},
}


@pytest.fixture
def job(folder):
    truth = made_up.truth()
    made_up.write_series(folder, "SOFR75", truth["SOFR"] + 0.04)
    made_up.write_series(folder, "SOFR99", truth["SOFR"] + 0.1)
    made_up.write_series(folder, "RPONTTLD", truth["repos"] // 10)
    return {"kind": "monitor", "data": {"folder": folder}, "origins": {"history": False}} | QUICK


@pytest.fixture
def command(no_cluster):
    options = []
    for key, value in flatten(QUICK).items():
        options += ["--set", f"{key}={value}"]
    return lambda *words: main(["monitor", *words, *options])


def rewrite_unpublished(folder, origin, change):
    """Apply `change` to every file's rows that were not yet public at the origin."""
    market = read_market()
    for path in folder.iterdir():
        table = pd.read_csv(path, index_col=0, parse_dates=True)
        public = market.calendar.earlier(pd.Timestamp(origin), market.series[path.stem].delay)
        change(table, table.index > public).to_csv(path)


def doubled(table, later):
    numbers = table.select_dtypes("number").columns
    table = table.astype(dict.fromkeys(numbers, float))
    table.loc[later, numbers] *= 2
    return table


@pytest.mark.parametrize("origin", ["2022-02-16", "2022-02-22"])
def test_nothing_unpublished_reaches_a_reading(job, folder, run, origin):
    def at_origin(results):
        return results["summary"].to_dataset().sel(origin=origin).load()

    both = with_keys(job, {"origins": {"dates": [origin, "2022-06-15"]}})
    before = run(both, "before.zarr")
    alone = run(with_keys(job, {"data.end": origin}), "alone.zarr")
    assert at_origin(before)["gauge_value"].notnull().all()
    assert at_origin(alone).equals(at_origin(before))
    rewrite_unpublished(folder, origin, doubled)
    after = run(both, "after.zarr")
    assert at_origin(after).equals(at_origin(before))
    assert not after["summary/gauge_value"].equals(before["summary/gauge_value"])
    rewrite_unpublished(folder, origin, lambda table, later: table[~later])
    cut = run(job, "cut.zarr")
    for group in ("summary", "pressure", "scenario", "gauges", "ages"):
        assert cut[group].to_dataset().equals(alone[group].to_dataset()), group


def test_a_share_of_a_fixed_size_is_not_money():
    assert gauge_in_words(6.1, "% of €38,000bn") == "6.1%"
    assert gauge_in_words(6.1, "€bn") == "€6.1bn"


def test_gauges_are_what_they_say(job, run):
    results = run(with_keys(job, {"data.end": "2022-03-15"}))
    truth = made_up.truth()[:"2022-03-14"]
    market = read_market()
    bond = market.calendars["bond_market"]
    repo_days = bond.without_month_ends(bond.business_days(truth.index[0], truth.index[-1]))
    repo = (100 * (truth["SOFR"] - truth["paid"]))[repo_days].round()
    funds_days = market.calendar.without_month_ends(truth.index)
    funds = (100 * (truth["EFFR"] - truth["paid"]))[funds_days]
    recent = repo[-60:]
    least_volume = np.select([recent >= 0, recent >= -4, recent >= -10], [0.5, 0.25, 0.01])
    expected = {
        "repo_share": (recent >= 0).mean(),
        "repo_median": recent.median(),
        "repo_volume": least_volume.mean(),
        "daily_change": repo.diff().abs()[-60:].mean(),
        "SOFR99": recent.median() + 10,
        "unsecured_median": funds[-20:].median(),
        "reserves": 100 * truth["reserves"]["2022-03-09"] / truth["assets"]["2022-03-02"],
    }
    ours = results["summary/gauge_value"][:, -1].to_series()
    assert ours[list(expected)].to_dict() == pytest.approx(expected)
    assert results["pressure/reserves_today"][0] == pytest.approx(expected["reserves"])


def tightening(tight):
    """A repo rate that responds to reserves if `tight`, beside an unsecured one that never does."""
    rng = np.random.default_rng(3)
    days = pd.bdate_range("2001", periods=700)
    reserves = np.zeros(len(days))
    for day in range(1, len(days)):
        reserves[day] = 0.92 * reserves[day - 1] + 0.4 * rng.normal()
    funds_noise, repo_noise = rng.normal(0, 0.5, (2, len(days)))
    repo_slope = -3 if tight else 0
    repo = -15 + repo_slope * reserves + repo_noise
    return pd.DataFrame({"reserves": 12 + reserves, "funds": -7 + funds_noise, "repo": repo}, days)


def test_repo_sees_a_tightening_that_the_unsecured_rate_misses():
    def read(panel, rates):
        options = QUICK | {"origins": {"history": False}, "sampler": {"burn": 100, "rounds": 3}}
        results = reserveflow.monitor(panel, rates, **options)
        return results["summary/reading"].item(), reserveflow.page(results)._repr_html_()

    reading, _ = read(tightening(tight=False), ["funds", "repo"])
    assert reading == "abundant"
    reading, page = read(tightening(tight=True), ["funds", "repo"])
    supporting, _, rest = page.partition("What points to looser reserves")
    assert reading == "ample"
    supporting = supporting.partition("What points to tighter reserves")[2]
    assert "The repo rate rises by about" in supporting
    assert "The funds rate " in rest
    assert "The funds rate " not in supporting
    reading, page = read(tightening(tight=True), "funds")
    assert reading == "abundant"
    assert "It rests on one rate" in page
    high_funds_rate = tightening(tight=True)
    high_funds_rate["funds"] += 9
    reading, _ = read(high_funds_rate, ["funds", "repo"])
    assert reading == "scarce"


def test_chains_run_on_only_while_the_reading_is_in_doubt():
    def draws(significant):
        sampler = {"burn": 50, "draws": 150, "rounds": 4}
        options = QUICK | {"origins": {"history": False}, "sampler": sampler}
        rule = {"nearing": 0.5, "significant": significant}
        results = reserveflow.monitor(tightening(tight=False), "repo", rule=rule, **options)
        count = results["diagnostics/draws_by_origin"].item()
        probability = results["summary/probability_negative"].item()
        borderline = results["summary/borderline"].item()
        return count, probability, borderline

    count, probability, borderline = draws(0.999)
    assert (count, borderline) == (300, 0)
    count, _, borderline = draws(probability)
    assert (count, borderline) == (1200, 1)


def steps_of_the_latest_day(job):
    """A slope and the pressure curves for each rate, then the projection and the forecast."""
    return len(check_job(with_keys(job, {"origins": {"history": False}}), {}).tasks)


def test_an_update_does_only_the_new_work(job, folder, run, interrupt_after):
    job = with_keys(job, {"origins": {"first": "2022-09-01"}, "data.end": "2022-11-10"})
    first = run(job).load()
    assert list(first["summary/since"] <= first["summary/origin"].dt.strftime("%F")) == [True] * 3
    later = with_keys(job, {"data.end": "2022-11-17"})
    saved = interrupt_after(100)
    updated = run(later).load()
    assert len(saved) == steps_of_the_latest_day(later)
    earlier_readings = updated["summary"].to_dataset().isel(origin=slice(3))
    assert earlier_readings.equals(first["summary"].to_dataset())
    whole = run(later, "whole.zarr")["posterior/elasticity"]
    assert updated["posterior/elasticity"].sel(origin=whole["origin"]).equals(whole)

    reserves = made_up.read_series(folder, "WRBWFRBL")
    revision = np.where(reserves.index == "2022-08-10", 9000, 0)
    made_up.write_series(folder, "WRBWFRBL", reserves + revision)
    changed = run(later)["posterior/elasticity"] != updated["posterior/elasticity"]
    assert list(changed.any(("chain", "draw", "rate"))) == [False, False, False, True]
    with pytest.raises(reserveflow.InputError, match="the store has a reading for 2022-11-17"):
        run(job)
    with pytest.raises(reserveflow.InputError, match=r"rule\.nearing was 0\.9"):
        run(with_keys(later, {"rule.nearing": 0.8}))


def test_a_missing_or_young_repo_rate_is_said_and_can_arrive_later(job, folder, run):
    repo = made_up.read_series(folder, "SOFR")
    made_up.write_series(folder, "SOFR", repo["2022-04":])
    assert any("SOFR is left out" in note for note in check_job(job, {}).notes)
    (folder / "SOFR.csv").unlink()
    results = run(job)
    page = reserveflow.page(results)._repr_html_()
    assert "It rests on one rate" in page
    assert "the repo market is not watched" in page
    assert results["summary/weak"].item() == (results["summary/reading"].item() == "abundant")
    made_up.write_series(folder, "SOFR", repo)
    assert list(run(job)["summary/rate"]) == ["EFFR", "SOFR"]


def test_stale_inputs_are_loud(job, folder, run):
    made_up.write_series(folder, "SOFR", made_up.read_series(folder, "SOFR")[:"2022-09-15"])
    held_back = run(job)
    assert held_back["summary/origin"].to_index()[-1] == pd.Timestamp("2022-09-16")
    assert any("SOFR.csv ends on 2022-09-15" in text for text in held_back.attrs["warnings"])
    page = reserveflow.page(held_back)._repr_html_()
    assert page.index("days old when it was shown") < page.index("<img")
    forced = run(with_keys(job, {"data.end": "2022-12-15"}), "forced.zarr")
    expected = "STALE INPUTS on 2022-12-15, with their last dates: SOFR (2022-09-15)."
    assert expected in forced.attrs["warnings"][0]
    assert forced["summary/verdict"].sel(rate="SOFR") == "unknown"
    assert forced["summary/gauge_value"].sel(gauge="repo_share").isnull()
    assert "days old when it was shown" not in reserveflow.page(forced)._repr_html_()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"origins.dates": ["2020-06-10"]}, "origins.dates has 2020-06-10, but the data allow"),
        ({"origins.dates": ["2024-06-10"]}, "to 2022-12-16"),
        ({"data.end": "2023-06-10"}, "IORB.csv: the series is too short"),
        ({"data.end": "2020-10-01"}, "the sample is too short"),
        ({"data.rates": ["EFFR", "effr"]}, "one rate twice"),
        ({"data.rates": ["TGCR"]}, "the series TGCR is missing"),
        ({"rule.nearing": 0.99}, "nearing should be at most significant"),
        ({"model.confidence": 0.9}, "Set rule.significant"),
    ],
)
def test_bad_jobs(job, changes, message):
    with pytest.raises(reserveflow.InputError, match=re.escape(message)):
        check_job(with_keys(job, changes), {})


def test_the_command_shows_todays_reading_first_and_json_alone(job, command, capsys):
    assert command("--set", "origins.first=2022-10-01") == 0
    said = capsys.readouterr()
    assert said.out.count("United States, 2022-12-16: reserves are") == 2
    assert "The history follows" in said.err
    assert "How far to trust this" in said.out
    assert command("--set", "origins.first=2022-10-01", "--json") == 0
    said = capsys.readouterr()
    reading = json.loads(said.out)
    summary = reserveflow.open(reading["store"])["summary"].to_dataset().isel(origin=-1)
    assert (reading["reading"], reading["since"]) == (summary["reading"], summary["since"])
    stored_low = summary["elasticity"][1, 0].item()
    assert reading["slopes"][1]["low"] == pytest.approx(stored_low, abs=1e-6)
    assert reading["stale"]
    assert "STALE" in said.err
    assert Path(reading["page"]).exists()
    assert command("nowhere", "--json") == 2
    assert "nowhere" in json.loads(capsys.readouterr().out)["error"]["message"]


def test_a_fourth_market_gets_a_reading_and_its_words_stay_text(command, capsys):
    market = made_up_markets.fourth_market(Path("norland"))
    hostile = "</script><img src=x onerror=alert(1)> $x^$ %{y}"
    text = market.read_text(encoding="utf-8").replace("The bank stops buying bonds", hostile)
    market.write_text(text.replace("deposit rate", hostile), encoding="utf-8")
    assert command("norland", "--market", "norland.toml", "--set", "origins.every=200") == 0
    said = capsys.readouterr().out
    for words in ("Norland, 2022-12-30", "on one rate", "NLK ", "untested here"):
        assert words in said
    script = """return [page.querySelectorAll("img:not([src^=data])").length,
        page.querySelectorAll(".chart .main-svg").length > 0, page.body.innerText]"""
    injected, drawn, shown = ask_chromium("outputs/monitor-norland.html", script)
    assert (injected, drawn) == (0, True)
    assert hostile in shown
    assert not re.search(r"Fed\b|federal|SOFR|dollar", shown)


@pytest.mark.slow
def test_the_known_episodes_read_as_they_should(shared, run):
    expected = {"2019-09-13": "scarce", "2023-03-31": "abundant", "2025-12-10": "ample"}
    data = {"folder": shared / "data/us-complete"}
    results = run({"kind": "monitor", "data": data, "origins": {"dates": list(expected)}})
    assert list(results["summary/reading"]) == list(expected.values())


def test_overwrite_keeps_the_old_history_until_the_new_is_whole(
    job, command, interrupt_after, capsys, monkeypatch
):
    monkeypatch.setattr(Page, "_body", lambda page, live: page._job_file)  # drawing is slow
    assert command("--set", "origins.dates=[2022-10-14, 2022-11-15]") == 0
    old = reserveflow.open("outputs/monitor.zarr").load()
    old_page = Path("outputs/monitor.html").read_bytes()
    capsys.readouterr()
    again = ("--overwrite", "--set", "origins.first=2022-11-01")
    interrupt_after(steps_of_the_latest_day(job) + 2)  # and two steps of the history
    assert command(*again) == 1
    said = capsys.readouterr()
    assert "2022-12-16: reserves are" in said.out and "monitor.partial.html" in said.err
    assert reserveflow.open("outputs/monitor.zarr").identical(old)
    assert Path("outputs/monitor.html").read_bytes() == old_page
    assert command(*again) == 0
    assert "Resuming: 2 of" in capsys.readouterr().err
    origins = reserveflow.open("outputs/monitor.zarr")["summary/origin"]
    assert list(origins.dt.strftime("%F")) == ["2022-11-30", "2022-12-16"]
    assert sorted(path.name for path in Path("outputs").iterdir()) == [
        "monitor.html",
        "monitor.last-run.json",
        "monitor.zarr",
    ]


@pytest.mark.parametrize("changes", [{}, {"data.end": "2022-12-15"}])
def test_stale_inputs_are_an_input_warning(job, folder, run, changes):
    made_up.write_series(folder, "SOFR", made_up.read_series(folder, "SOFR")[:"2022-09-15"])
    with pytest.warns(UserWarning) as caught:
        run(with_keys(job, changes | {"sampler.draws": 4}))
    stale = {warning.category for warning in caught if "STALE" in str(warning.message)}
    chains = {warning.category for warning in caught if "chains" in str(warning.message)}
    assert (stale, chains) == ({reserveflow.InputWarning}, {reserveflow.ConvergenceWarning})


def test_a_reading_with_too_few_draws_says_so():
    options = QUICK | {"origins": {"history": False}}
    options["sampler"] = {"burn": 10, "draws": 4, "rounds": 1}
    results = reserveflow.monitor(tightening(tight=False), "funds", **options)
    assert "a close call" in str(results)
    said = " ".join(as_text(read_findings(results)).split())
    assert "too few effective draws" in said and "Raise sampler.draws" in said
    assert "near a threshold" not in said


def test_each_point_of_a_sweep_shows_what_it_would_alone(job, folder, run):
    made_up.write_series(folder, "SOFR", made_up.read_series(folder, "SOFR")[:"2022-09-15"])
    swept = {"data.end": ["2022-12-15", "2022-09-01"], "data.size": [20000, 25000]}
    results = run(job | {"sweep": swept | {"rule.repo_days": [40]}})
    alone = run(
        with_keys(job, {"data.end": "2022-09-01", "data.size": 25000, "rule.repo_days": 40}),
        "alone.zarr",
    )
    points = [point for _, point in sweep_points(results, 4)]
    assert REPORT.findings(points[-1]) == REPORT.findings(alone)
    assert results["observed_data/reserves"].units == "% of $20,000bn or % of $25,000bn"
    sections = as_text(read_findings(results)).split("\nend = ")[1:]
    assert [section.count("STALE INPUTS") for section in sections] == [1, 1, 0, 0]
    assert not any("bn or " in section or "With data.end" in section for section in sections)

    for node in results.subtree:  # as release 0.3 stored it
        for variable in node.variables.values():
            variable.attrs = {k: v for k, v in variable.attrs.items() if "by_point" not in k}
    assert as_text(read_findings(results)).split("\nend = ")[1:] == sections


def test_control_characters_in_a_market_file_reach_no_output(command, capsys):
    market = made_up_markets.fourth_market(Path("norland"))
    text = market.read_text(encoding="utf-8").replace("deposit rate", "deposit\\u001b[2J rate")
    market.write_text(text.replace('"Norland"', '"Nor\\u0007\\u009bland"'), encoding="utf-8")
    assert command("norland", "--market", "norland.toml", "--no-history") == 0
    store = "outputs/monitor-norland.zarr"
    assert main(["report", store, "--figures", "svg", "--tables", "tex"]) == 0
    said = "".join(capsys.readouterr())
    assert "Nor\\u0007\\u009bland" in said
    files = [path for path in Path("outputs").iterdir() if path.is_file()]
    assert {path.suffix for path in files} == {".html", ".json", ".svg", ".tex"}
    for text in (said, *(path.read_text(encoding="utf-8") for path in files)):
        assert not re.search("[\x07\x1b\x9b]", text.partition("<script>")[0])  # then comes Plotly
    for path in Path("outputs").glob("*.svg"):
        ElementTree.parse(path)
