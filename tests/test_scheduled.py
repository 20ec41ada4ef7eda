"""The monitor as a scheduler runs it: silent unless it has news, and with that news told once."""

import dataclasses
import datetime
import json
import logging
import re
import shlex
import shutil
import subprocess
import sys
import warnings
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

import reserveflow
from reserveflow import periods
from reserveflow.arguments import build_parser
from reserveflow.cli import COMMANDS, main
from reserveflow.data.daily.current import load_current, with_simulated_month_ends
from reserveflow.data.daily.keys import PanelKeys
from reserveflow.engine.folders import locate
from reserveflow.report.monitor_changes import State, changes_since
from reserveflow.report.page import Page
from reserveflow.workflows import _fetch, _monitor_command, _repeat
from reserveflow.workflows._last_run import recall

TESTS = Path(__file__).parent
MANUAL = (TESTS.parent / "docs/scheduling.md").read_text(encoding="utf-8")
QUICK = shlex.split(
    "--market norland.toml --out m.zarr --set model.lags=1 --set sampler.burn=20 "
    "--set sampler.draws=30 --set sampler.rounds=1 --set pressure.replications=20"
)
CALM = State("Norland", "2024-05-24", "abundant", False, [], 0.1, None)


@pytest.fixture
def monitor(no_cluster, monkeypatch, capsys):
    """Run the command on a small market. Gives its status, and what it printed on each stream."""
    shutil.copytree(TESTS / "cases/monitor-updates", ".", dirs_exist_ok=True)
    monkeypatch.setattr(Page, "_body", lambda page, live: page._job_file)  # drawing is slow

    def run(*words):
        status = main(["monitor", *QUICK, "--no-history", *words])
        return status, *capsys.readouterr()

    return run


def later(levels=(), **changed):
    return changes_since(CALM, dataclasses.replace(CALM, date="2024-06-28", **changed), levels)


def test_a_new_reading_is_a_change_and_a_new_date_is_not():
    assert later() == []
    assert later(reading="ample") == [
        'The reading has changed from "abundant" on 24 May 2024 to "ample" on 28 June 2024.'
    ]
    assert '"the data cannot tell"' in later(weak=True)[0]
    assert "another market" in later(market="Sudland")[0]
    assert "first reading" in changes_since(None, CALM, [])[0]


@pytest.mark.parametrize(
    ("old", "new", "count"),
    [
        ("STALE on 2024-05-24: A (2024-04-01).", "STALE on 2024-06-28: A (2024-04-02).", 0),
        ("It was 11 days old on 9 May 2024.", "It was 1,012 days old on 10 June 2027.", 0),
        ("Not converged (R-hat 1.21).", "Not converged (R-hat inf).", 0),
        ("STALE: SOFR75 (2024-04-01).", "STALE: SOFR99 (2024-04-01).", 2),
        ("ODD VALUE: 531 on 2024-04-01.", "ODD VALUE: 0.2 on 2024-05-01.", 2),
    ],
)
def test_a_warning_is_the_same_whatever_its_dates_and_ages(old, new, count):
    before, after = (dataclasses.replace(CALM, warnings=[text]) for text in (old, new))
    assert len(changes_since(before, after, [])) == count
    assert changes_since(CALM, after, []) == [f"There is a new warning. {new}"]
    assert "no longer applies" in changes_since(before, CALM, [])[0]


@pytest.mark.parametrize("name", ["highest_probability_tight", "highest_probability_above"])
@pytest.mark.parametrize(
    ("old", "new", "endings"),
    [
        (0.1, 0.2, []),
        (0.3, 0.4, []),
        (None, 0.2, []),
        (0.1, 0.25, ["has reached 25%. It was 10%, and is now 25%."]),
        (0.6, 0.3, ["has fallen below 50%. It was 60%, and is now 30%."]),
        (None, 0.3, ["has reached 25%. It was unknown, and is now 30%."]),
        (0.3, None, ["was 30%, and is now unknown."]),
    ],
)
def test_a_level_is_crossed_in_either_direction(name, old, new, endings):
    before, after = (dataclasses.replace(CALM, **{name: chance}) for chance in (old, new))
    assert changes_since(before, after, []) == []
    changes = changes_since(before, after, [0.5, 0.25, 0.25])
    assert all(change.endswith(end) for change, end in zip(changes, endings, strict=True))


def test_news_is_told_once(monitor, monkeypatch):
    def on(date):
        monkeypatch.setattr(periods, "today", lambda: datetime.date.fromisoformat(date))

    watch = ("--if-changed", "--exit-status")
    on("2024-06-28")
    status, out, err = monitor(*watch)
    assert (status, err) == (3, "")
    assert out.index("This is the first reading") < out.index("How far to trust this")
    assert monitor(*watch, "--json") == (0, "", "")

    hint = re.search(r"`reserveflow (show .*?)`", out)[1]
    assert hint == "show m.zarr --full"
    assert "How old the inputs are" not in out
    assert "How old the inputs are" in monitor("--full")[1]

    on("2025-01-10")
    with monkeypatch.context() as patch:
        patch.setattr(_monitor_command, "save_page", Mock(side_effect=KeyboardInterrupt))
        assert monitor(*watch)[0] == 1
    status, out, err = monitor(*watch, "--quiet")
    assert (status, err) == (3, "")
    assert "There is a new warning. STALE" in out
    on("2025-02-11")
    assert monitor(*watch, "--overwrite") == (4, "", "")
    assert monitor("--quiet") == (0, "", "")

    shutil.rmtree("m.zarr")
    assert recall(locate("m.zarr")) is None


@pytest.mark.parametrize("options", [(), ("--json",)])
def test_with_nothing_new_the_answer_is_the_same_and_needs_no_libraries(monitor, options):
    options = ("--end", "2024-05-24", *options)
    monitor(*options)
    Path("m.html").unlink()
    _, in_full, _ = monitor(*options)
    assert Path("m.html").exists()
    script = (
        "import sys; from reserveflow.cli import main; main(); "
        "assert not {'numpy', 'numba', 'matplotlib'} & set(sys.modules)"
    )
    command = [sys.executable, "-c", script, "monitor", *QUICK, "--no-history", *options]
    repeated = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    assert repeated.stdout.split() == in_full.split()


def append(name, text):
    with Path(name).open("a") as file:
        file.write(text)


def test_no_change_is_missed_when_the_last_answer_could_be_repeated(
    monitor, monkeypatch, tmp_path_factory
):
    def on(date):
        monkeypatch.setattr(periods, "today", lambda: datetime.date.fromisoformat(date))

    on("2024-06-28")
    last = datetime.date.fromisoformat(json.loads(monitor("--json")[1])["date"])
    on(str(last))
    monitor()
    before = tmp_path_factory.mktemp("before")
    shutil.copytree(".", before, dirs_exist_ok=True)
    monkeypatch.setattr(_monitor_command, "run_monitor", Mock(side_effect=KeyboardInterrupt))

    def runs_after(change, *options):
        shutil.copytree(before, ".", dirs_exist_ok=True)
        change()
        return monitor(*options)[0] == 1

    assert not runs_after(lambda: on(str(last + datetime.timedelta(10))))
    assert runs_after(lambda: on(str(last + datetime.timedelta(11))))
    on(str(last))
    assert runs_after(lambda: append("data/REPO.csv", "\n"))
    assert runs_after(lambda: append("norland.toml", "\n"))
    assert runs_after(lambda: append("m.html", " "))
    assert runs_after(lambda: append("m.zarr/zarr.json", " "))
    assert runs_after(lambda: Path("data/REPO.csv").unlink())
    assert runs_after(lambda: None, "--set", "seed=2")
    assert runs_after(lambda: None, "--overwrite")
    assert runs_after(lambda: append("data/new.csv", ""))
    Path("data/new.csv").unlink()
    assert not runs_after(lambda: None)
    assert runs_after(lambda: monkeypatch.setattr(_repeat, "source_digest", lambda: "newer"))


def keys_in(value):
    if isinstance(value, dict):
        return set(value).union(*map(keys_in, value.values()))
    if isinstance(value, list):
        return set().union(*map(keys_in, value))
    return set()


def test_the_json_holds_the_stores_numbers_and_the_last_run(monitor, monkeypatch):
    status, out, err = monitor("--json", "--quiet", "--end", "2024-05-24")
    first = json.loads(out)
    assert (status, err, first["previous"], first["changed"]) == (0, "", None, True)

    Path("m.last-run.json").write_text("[")  # so the store has to speak for itself
    with monkeypatch.context() as patch:  # the store is updated, but nothing is reported
        patch.setattr(_monitor_command, "save_page", Mock(side_effect=KeyboardInterrupt))
        assert monitor("--quiet")[0] == 1
    out = monitor("--json")[1]
    reading = json.loads(out, parse_constant=pytest.fail)
    assert reading["date"] > reading["previous"]["date"] == "2024-05-24"
    assert reading["previous"]["reading"] == first["reading"]
    assert [key for key in keys_in(reading) if f"`{key}`" not in MANUAL] == []

    store = reserveflow.open("m.zarr")
    projection = store["projection"].dataset.isel(origin=-1)
    weeks = reading["projection"]["weeks"]
    assert [week["date"] for week in weeks] == list(projection["date"].dt.strftime("%F"))
    lows = [week["reserves"]["low"] for week in weeks]
    np.testing.assert_allclose(lows, projection["reserves"].sel(quantile=0.05), atol=1e-6)
    chances = np.array([week["probability_tight"] for week in weeks], float)
    np.testing.assert_allclose(chances, projection["probability_tight"], atol=1e-6)
    for move in reading["projection"]["moves"]:
        parts = [item["contribution"] or 0 for item in move["items"]]
        assert sum(parts) == pytest.approx(move["change"], abs=1e-4)
    above = store["forecast/probability_above"].isel(origin=-1).transpose("step", "margin")
    forecast = reading["forecast"]
    listed = [day["probability_above"] for day in forecast["days"]]
    np.testing.assert_allclose(listed, above, atol=1e-6)
    highest = above.sel(margin=forecast["alert_margin"]).max().item()
    assert forecast["highest_probability_above"] == pytest.approx(highest, abs=1e-6)


def test_a_first_run_is_still_the_first_after_an_interruption(monitor, monkeypatch):
    run_job = _monitor_command.run_job

    def only_the_latest(*job, changes, **options):
        if changes["origins.history"]:
            raise KeyboardInterrupt
        return run_job(*job, changes=changes, **options)

    monkeypatch.setattr(_monitor_command, "run_job", only_the_latest)
    assert monitor("--set", "origins.history=true")[0] == 1
    assert reserveflow.open("m.zarr").attrs["complete"]
    assert recall(locate("m.zarr")) is None


def test_a_store_of_an_earlier_release_says_what_it_held():
    shutil.unpack_archive(TESTS / "stores/format-1-monitor.tar.gz", "old.zarr")
    state = recall(locate("old.zarr"))
    assert state.reading == reserveflow.open("old.zarr")["summary/reading"][-1]
    assert state.highest_probability_tight is state.highest_probability_above is None


def test_errors_are_never_silenced(monitor, capsys):
    status, out, err = monitor("--quiet", "--if-changed", "--exit-status", "--end", "1990-01-05")
    assert (status, out) == (2, "") and err.startswith("Error: ")
    status, _, err = monitor("--if-changed", "--set", "sweep.seed=[1,2]")
    assert status == 2 and "--if-changed needs one reading" in err
    for level in ("25", "0", "nan", "25%"):
        with pytest.raises(SystemExit, match="2"):
            monitor("--alert", level)
        assert "give 0.25" in capsys.readouterr().err


def test_a_quiet_fetch_prints_nothing_and_nor_do_its_libraries(monkeypatch, capsys, caplog):
    def fetch(folder, market, wanted, timeout, say):
        folder.mkdir(exist_ok=True)
        say("Trying again.")
        logging.getLogger("library").warning("Listing the fonts.")
        warnings.warn("Old interface.", stacklevel=1)
        return []

    monkeypatch.setattr(_fetch, "fetch", fetch)
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert main(["fetch", "--quiet"]) == 0
        assert ("".join(capsys.readouterr()), caplog.text, caught) == ("", "", [])
        assert main(["fetch"]) == 0
        assert "Trying again." in capsys.readouterr().err and caplog.text and caught


def test_the_manuals_schedules_use_real_options():
    lines = re.findall(r"reserveflow ((?:fetch|monitor) --[^;>\n]*)", MANUAL)
    assert len(lines) == 6
    for line in lines:
        assert "command" in build_parser(COMMANDS).parse_args(shlex.split(line))


def test_the_simulated_month_ends_jump_and_leave_other_days_alone():
    plain = load_current(PanelKeys(simulated=True), (), 1)
    for before, after in zip(plain.panels, with_simulated_month_ends(plain, 1).panels, strict=True):
        assert after.frame.equals(before.frame)
        assert after.rows.loc[before.rows.index].equals(before.rows)
        by_month = after.rows["spread"].resample("ME")
        jumps = (by_month.last() - by_month.median())[:-1]
        at_quarter_end = jumps.index.month % 3 == 0
        assert jumps[at_quarter_end].mean() > 2 * jumps[~at_quarter_end].mean() > 2
