"""The package as others get it: from a wheel, with no compiled kernels, and in its layers."""

import ast
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import made_up
import pytest
from hatchling.builders.wheel import WheelBuilder

import reserveflow

ROOT = Path(__file__).parents[1]


def command(*arguments, **environment):
    done = subprocess.run(
        [sys.executable, "-m", "reserveflow", *arguments],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    return done.stdout


def test_the_demo_runs_from_a_wheel_with_a_cold_cache(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall("site")
        assert any(name.endswith("LICENSE") for name in archive.namelist())
    version = Path("site/reserveflow/__init__.py")
    version.write_text(version.read_text() + '__version__ += "+wheel"\n')
    place = {"PYTHONPATH": str(tmp_path / "site"), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert "+wheel" in command("--version", **place)
    assert 'kind = "elasticity"' in command("new", "elasticity", **place)
    shown = command("demo", "--workers", "2", **place)
    assert all(words in shown for words in ("SIMULATED DATA", "Truth", "Latest reading"))
    assert "WARNING" not in shown
    assert Path("outputs/demo-elasticity.png").exists() and list(Path("cache").rglob("*.nbi"))
    assert reserveflow.open("outputs/demo.zarr").attrs["simulated"]
    page = Path("outputs/demo-monitor.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("SIMULATED DATA", "class=headline", "class=slider"))


@pytest.mark.slow
def test_kernels_run_when_their_cache_cannot_be_written(small_job, client, tmp_path):
    job = small_job("inventory")
    Path("file").touch()  # no one can make a folder inside a file, not even the superuser
    path = made_up.write_job(Path("job.toml"), job)
    command("run", path, "--workers", "1", NUMBA_CACHE_DIR=str(tmp_path / "file" / "cache"))
    assert reserveflow.open("outputs/job.zarr").equals(reserveflow.run(job, client))


OPEN_TO_ALL = {
    "__version__",
    "arrays",
    "errors",
    "memory",
    "migrations",
    "options",
    "periods",
    "printable",
    "remembering",
    "schema",
    "spacing",
    "startup",
    "text",
    "writing",
}
RESTRICTED_PACKAGES = {"dask", "distributed", "zarr", "fsspec", "reserveflow"}
MAY_IMPORT = {
    "kernels": set(),
    "models": {"kernels", "data"},
    "data": {"kernels"},
    "engine": {"dask", "distributed", "zarr", "fsspec"},
    "report": set(),
    "workflows": {"kernels", "models", "data", "engine", "report", "distributed"},
    "api": {"models", "data", "engine", "report", "workflows", "distributed"},
}


def imports_of(path):
    """The top-level parts of reserveflow, and the restricted packages, that a file imports."""
    depth = len(path.relative_to(ROOT).parent.parts)  # the dots that lead up to reserveflow
    imported = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = node.module or node.names[0].name
            dots = node.level
        elif isinstance(node, ast.Import):
            module = node.names[0].name
            dots = 0
        else:
            continue
        name = module.partition(".")[0]
        if dots == depth or (dots == 0 and name in RESTRICTED_PACKAGES):
            imported.add(name)
    return imported


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    for path in (ROOT / "reserveflow" / layer).rglob("*.py"):
        assert imports_of(path) <= OPEN_TO_ALL | MAY_IMPORT[layer], path


def test_models_know_the_panel_but_read_no_file():
    source = "".join(
        path.read_text("utf-8") for path in (ROOT / "reserveflow/models").rglob("*.py")
    )
    assert set(re.findall(r"from \.+data\.([\w.]+) import", source)) == {
        "daily.ages",
        "daily.announcements",
        "daily.balance_sheet",
        "daily.calendar",
        "daily.keys",
        "daily.market",
        "daily.panel",
        "desk.variables",
    }
