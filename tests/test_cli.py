"""The commands, as a user runs them."""

import io
import subprocess
import sys
import tomllib
from pathlib import Path

import made_up
import pytest

from reserveflow.cli import main
from reserveflow.engine.jobfile import with_keys
from reserveflow.engine.progress import Reporter
from reserveflow.engine.sweep import points, read_axes
from reserveflow.schema import keys, validate
from reserveflow.text import read_toml
from reserveflow.workflows import KINDS, workflow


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
