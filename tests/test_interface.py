"""The Python interface: its types, its help text, how results print, and kinds from outside."""

import ast
import doctest
import inspect
import os
import subprocess
import sys
from pathlib import Path

import made_up
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import reserveflow
from reserveflow.cli import main
from tools import typed_options

ROOT = Path(__file__).parents[1]
FUNCTIONS = [name for name in reserveflow.__all__ if name.islower()]


def test_the_options_are_documented_as_types():
    written = ast.dump(ast.parse(typed_options.PATH.read_text(encoding="utf-8")))
    current = ast.dump(ast.parse(typed_options.source()))
    assert written == current, "run: python3 bootstrap.py docs options"


def test_mypy_catches_a_misspelt_setting():
    Path("user.py").write_text(
        "import reserveflow\n"
        "reserveflow.inventory({'run_size': 0.2}, explain={'reserves': [0.1]}).plot()\n"
        "reserveflow.inventory({'run_sise': 0.2})\n"
        "reserveflow.tvpvar(None, model={'prior': {'kind': 'minesota'}})\n"
    )
    # Only the signatures matter here, and checking all that the package imports takes a minute.
    Path("mypy.ini").write_text(
        "[mypy]\nfollow_imports = skip\nignore_missing_imports = True\n"
        "[mypy-reserveflow,reserveflow.options,reserveflow.api.*]\nfollow_imports = silent\n"
    )
    command = [sys.executable, "-m", "mypy", "user.py"]
    environment = os.environ | {"MYPYPATH": str(ROOT)}
    said = subprocess.run(command, env=environment, capture_output=True, text=True).stdout
    errors = [line for line in said.splitlines() if ": error:" in line]
    assert [line.split(":")[1] for line in errors] == ["3", "4"], said
    assert "InventoryModel" in errors[0]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_parameter_is_explained(name):
    function = getattr(reserveflow, name)
    text = inspect.getdoc(function)
    for parameter in inspect.signature(function).parameters:
        assert f"\n    {parameter}: " in text
    assert "\nReturns:\n" in text


@pytest.mark.parametrize("name", [*FUNCTIONS, "Results"])
def test_each_example_runs(name):
    names = {"reserveflow": reserveflow, "np": np, "pd": pd}
    text = inspect.getdoc(getattr(reserveflow, name))
    example = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_results_are_trees_that_print_their_findings():
    sampler = {"chains": 2, "burn": 5, "draws": 5}
    frame = made_up.macro(columns=("<b>", "[red]b"))
    frame.attrs["simulated"] = True
    results = reserveflow.tvpvar(frame, sampler=sampler)
    assert isinstance(results, xr.DataTree)
    shown = str(results)
    assert all(words in shown for words in ("SIMULATED", "[red]b", "WARNING", "posterior"))
    assert len(shown.splitlines()) < 30
    assert "<b>" not in results._repr_html_()
    assert "residual_sd" in repr(results["summary"])
    assert repr(results.drop_nodes("summary")).startswith("<xarray.DataTree")
    assert "Forecasts" in results.plot("forecast").get_suptitle()


GROWTH = '''
import numpy as np
import xarray as xr
from reserveflow.extend import Job, Kind, Plan, Report, Task, Text


class GrowthJob(Job):
    """Compound growth."""

    rate: float = 0.1
    """Growth in a year."""


def plan(job):
    def year(index, state):
        level = {"level": (1 + job.rate) * (state["level"] if state else np.array(100.0))}
        return level, level

    def assemble(outputs):
        levels = [output["level"] for output in outputs[0]]
        summary = xr.Dataset({"level": ("year", levels)}, {"year": [1, 2]})
        return xr.DataTree.from_dict({"summary": summary})

    return Plan([Task(year, [1, 1])], assemble, size=16, unit="years", seconds=0)


def findings(results):
    return [Text(f"It ends at {float(results['summary/level'][-1]):.0f}.", "finding")]


KIND = Kind(GrowthJob, plan)
REPORT = Report("Growth", findings, {}, limits=(), credit="compound interest")
'''


def test_another_package_adds_a_kind(tmp_path, monkeypatch, capsys):
    Path("growth_kind.py").write_text(GROWTH)
    installed = Path("growth_kind-1.0.dist-info")
    installed.mkdir()
    (installed / "METADATA").write_text("Name: growth-kind\nVersion: 1.0\n")
    (installed / "entry_points.txt").write_text("[reserveflow.kinds]\ngrowth = growth_kind\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert main(["new", "growth"]) == 0
    Path("job.toml").write_text(capsys.readouterr().out + "\n[sweep]\nrate = [0.1, 1.0]\n")
    assert main(["run", "job.toml"]) == 0
    assert main(["report", "outputs/job.zarr"]) == 0
    assert "It ends at 400." in Path("outputs/job.html").read_text()
    levels = reserveflow.open("outputs/job.zarr")["summary/level"]
    np.testing.assert_allclose(levels, [[110, 121], [200, 400]])
    with pytest.raises(reserveflow.InputError, match="Did you mean growth"):
        reserveflow.run({"kind": "grwoth"})
