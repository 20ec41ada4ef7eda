"""The commands, as a user runs them."""

import contextlib
import io
import json
import subprocess
import sys
import tomllib
from pathlib import Path
from unittest.mock import Mock

import made_up
import pytest

from reserveflow import InputError, NumericalError
from reserveflow.cli import main
from reserveflow.engine.jobfile import with_keys
from reserveflow.engine.progress import Reporter
from reserveflow.engine.sweep import points, read_axes
from reserveflow.schema import keys, validate
from reserveflow.text import read_toml
from reserveflow.workflows import KINDS, _monitor_command, workflow


@pytest.mark.parametrize("kind", KINDS)
def test_new_prints_a_valid_job_with_every_key_explained(kind, capsys):
    assert main(["new", kind]) == 0
    text = capsys.readouterr().out
    schema = workflow(kind).KIND.schema
    assert validate(schema, tomllib.loads(text)).kind == kind
    for key, field in keys(schema):
        name = key.rpartition(".")[2]
        is_table = f"[{key}]" in text
        if not is_table:
            assert f"{name} = " in text
            assert field.description or key == "kind"


def test_the_ready_jobs_are_valid_and_cover_every_kind():
    kinds = set()
    for path in (Path(__file__).parents[1] / "jobs").glob("*.toml"):
        job = read_toml(path)
        schema = workflow(job["kind"]).KIND.schema
        axes = read_axes(job.pop("sweep", {}), schema)
        for point in points(axes):
            kinds.add(validate(schema, with_keys(job, point)).kind)
    assert kinds == set(KINDS)


@pytest.mark.figures
def test_check_run_and_show(job, client, capsys):
    names = ["[bold red]x[/]", "$\\frac{y$ :smile:"]
    Path("jobs").mkdir()
    made_up.macro(columns=names).to_csv("jobs/table.csv")
    job = with_keys(job, {"data.file": "table.csv", "sampler.draws": 10, "sampler.burn": 0})
    path = Path(made_up.write_job(Path("jobs/mine.toml"), job))
    path.write_text(path.read_text(), encoding="utf-16", newline="\r\n")
    assert main(["check", str(path), "--set", "sampler.chains=3"]) == 0
    assert "3 tasks" in capsys.readouterr().out and not Path("outputs").exists()

    assert main(["run", str(path), "--cluster", client.scheduler.address]) == 0
    ran = capsys.readouterr()
    assert "40 of 40 iterations (100%)" in ran.err and "\x1b" not in ran.err + ran.out
    assert "WARNING: The chains have not converged" in ran.out and "WARNING" in ran.err
    assert Path("outputs/mine-responses.png").exists()

    assert main(["show", "outputs/mine.zarr"]) == 0
    shown = capsys.readouterr().out
    assert ran.out.startswith(shown) and all(name in shown for name in names)
    assert main(["show", "jobs"]) == 2


def test_paths_on_the_command_line_are_relative_to_the_working_folder(job):
    Path("jobs").mkdir()
    path = made_up.write_job(Path("jobs/mine.toml"), with_keys(job, {"data.file": "absent.csv"}))
    assert main(["check", path, "--set", "data.file=macro.csv"]) == 0


def test_a_terminal_gets_a_bar_with_the_time_left(monkeypatch):
    screen = io.StringIO()
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with Reporter().counting("iterations", 100, 2000) as advance:
        advance(900, "")
    assert all(part in screen.getvalue() for part in ("━", "1,000 of 2,000 iterations", "left"))


def test_help_imports_nothing_heavy():
    code = "import sys, reserveflow.cli as c; c.main([]); assert 'numpy' not in sys.modules"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0 and "demo" in done.stdout


@pytest.mark.parametrize(
    ("error", "kind", "status"),
    [
        (InputError("bad"), "input", 2),
        (NumericalError("bad"), "numerical", 1),
        (OSError("bad"), "system", 1),
        (KeyboardInterrupt(), "interrupted", 1),
    ],
)
def test_with_json_a_failure_is_one_object(error, kind, status, monkeypatch, capsys):
    monkeypatch.setattr(_monitor_command, "run_monitor", Mock(side_effect=error))
    assert main(["monitor", "--json"]) == status
    said = capsys.readouterr()
    printed = json.loads(said.out)
    assert printed["error"].pop("message") in said.err
    assert printed == {"format": 1, "error": {"kind": kind, "status": status}}
    assert main(["monitor"]) == status and not capsys.readouterr().out


def test_with_json_a_usage_error_and_a_bug_are_one_object_too(monkeypatch, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["monitor", "--size", "large", "--js"])
    said = capsys.readouterr()
    assert json.loads(said.out)["error"]["kind"] == "usage"
    assert "usage: reserveflow monitor" in said.err and "invalid float value" in said.err
    monkeypatch.setattr(_monitor_command, "run_monitor", Mock(side_effect=KeyError("bug")))
    with pytest.raises(KeyError):
        main(["monitor", "--json"])
    assert json.loads(capsys.readouterr().out)["error"]["kind"] == "unexpected"


@pytest.mark.parametrize(
    "words",
    [
        ["check", "a\x1b[2J.toml"],
        ["check", "job.toml", "--set", "model.a\x1b[2J=1"],
        ["check", "job.toml", "--set", 'data.columns=["a\\u001b[2J"]'],
        ["check", "job.toml", "--a\x1b[2J"],
        ["check", "valid a\x1b[2J.toml"],
        ["show", "a\x1b[2J.zarr"],
    ],
)
def test_a_control_character_never_reaches_the_terminal(words, job, capsys):
    made_up.write_job(Path("job.toml"), job)
    made_up.write_job(Path("valid a\x1b[2J.toml"), job)
    with contextlib.suppress(SystemExit):
        main(words)
    said = "".join(capsys.readouterr())
    assert "\x1b" not in said and "[2J" in said
