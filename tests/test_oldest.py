"""The lowest version that pyproject.toml allows of every dependency really works."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOME_TESTS = [
    "test_cases.py",
    "test_table.py",
    "test_results.py",
    "test_engine.py",
    "test_report.py",
]


@pytest.mark.oldest
def test_the_oldest_dependencies(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    bounded = [*project["dependencies"], *extras["netcdf"], *extras["slurm"]]
    oldest = [requirement.replace(">=", "==") for requirement in bounded]
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    python = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
    tools = ["pytest", "pytest-xdist", "hypothesis"]
    subprocess.run([python, "-m", "pip", "install", "-q", ROOT, *oldest, *tools], check=True)
    environment = {name: value for name, value in os.environ.items() if "PYTEST" not in name}
    subprocess.run(
        [python, "-m", "pytest", "-q", *SOME_TESTS], cwd=ROOT / "tests", env=environment, check=True
    )
