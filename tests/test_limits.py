"""Whatever the bytes, the readers give a table or an InputError, and soon."""

import contextlib
import gzip
import subprocess
import sys
from pathlib import Path

import made_up
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from test_table import FORMS

from reserveflow import InputError
from reserveflow.data.tables import delimited
from reserveflow.data.tables.reader import read_pieces, read_table
from reserveflow.data.tables.table import Dialect
from reserveflow.engine.jobfile import parse_assignment, with_keys
from reserveflow.schema import keys
from reserveflow.workflows import workflow
from reserveflow.workflows._jobs import check_job

FUZZ = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
CAPPED = """
import resource, sys
from reserveflow.cli import main
cap = 1500 * 2**20
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
print([main(["check", job]) for job in sys.argv[1:]])
"""
PIECES = [
    *',;\t"\n\r #.-:/\0é',
    "date",
    "a",
    "1990",
    "Q1",
    "1",
    "0.5",
    "1e999",
    "year",
    "Jan",
    "NA",
]
KEYS = [key for key, _ in keys(workflow("tvpvar").KIND.schema)] + ["sweep"]
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | st.dates(),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


def test_inputs_past_the_limits_are_refused_under_a_cap_on_memory(job):
    pytest.importorskip("resource")
    with Path("large.csv").open("wb") as file:
        file.write(b"date,a\n")
        file.truncate(10**9)
    Path("bomb.csv.gz").write_bytes(gzip.compress(b"2020-01-01,1\n" * 10**6) * 310)
    Path("wide.csv").write_text("a," * 100_000 + "\n" + "1," * 100_000)
    changes = {
        "lags.toml": {"model.lags": 500},
        "large.csv.toml": {"data.file": "large.csv"},
        "bomb.csv.gz.toml": {"data.file": "bomb.csv.gz"},
        "wide.csv.toml": {"data.file": "wide.csv"},
    }
    for name, change in changes.items():
        made_up.write_job(Path(name), with_keys(job, change))
    Path("nested.toml").write_text("a = " + "[" * 5000 + "]" * 5000)
    Path("dotted.toml").write_text("a." * 120_000 + "a = 1")
    messages = {
        "lags.toml": "model.lags should be less than or equal to 120",
        "large.csv.toml": "500 MB",
        "bomb.csv.gz.toml": "unpacked",
        "wide.csv.toml": "columns",
        "nested.toml": "nested over 20",
        "dotted.toml": "nested over 20",
    }
    command = [sys.executable, "-c", CAPPED, *messages]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.stdout == "[2, 2, 2, 2, 2, 2]\n", done.stderr
    for line, words in zip(done.stderr.splitlines(), messages.values(), strict=True):
        assert words in line


def read_everything(content):
    path = Path("table.csv")
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        list(read_pieces(path, Dialect(), ["a", "date"]))
    try:
        table = read_table(path, Dialect(), ["a"])
        frame = table.frame({name: table.column(name) for name in table.variables()}, dated=False)
    except InputError as error:
        assert str(error).startswith("table.csv")
    else:
        assert len(frame) == len(table) and not np.isinf(frame.to_numpy(float)).any()


@settings(FUZZ, max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=40))
def test_any_text(pieces):
    read_everything("".join(pieces).encode())


@settings(FUZZ, max_examples=300)
@given(st.sampled_from(sorted(FORMS)), st.floats(0, 1), st.integers(0, 9), st.binary(max_size=4))
def test_any_damage_to_a_good_file(form, where, lost, gained):
    content = FORMS[form]
    if isinstance(content, str):
        content = content.encode()
    place = int(where * len(content))
    read_everything(content[:place] + gained + content[place + lost :])


@settings(FUZZ, max_examples=300)
@given(st.sampled_from(KEYS), VALUES)
def test_any_value_of_any_key(job, key, value):
    with contextlib.suppress(InputError):
        assert check_job(with_keys(job, {key: value}), {}).tasks


@FUZZ
@given(st.text("[]{}=.,\"'\\\n#akind1 ", max_size=30))
def test_any_job_file_or_assignment(text):
    Path("job.toml").write_text(text)
    with pytest.raises(InputError):
        check_job("job.toml", dict([parse_assignment(text)]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("size", [701, 4096])
def test_blocks_do_not_change_what_is_read(encoding, size, monkeypatch):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "a": rng.normal(size=1500),
            "remark": rng.choice(["é", "x, y", "one\ntwo"], 1500, p=[0.9, 0.09, 0.01]),
        },
        pd.date_range("2000", periods=1500, name="date"),
    )
    path = Path("table.csv")
    frame.to_csv(path, encoding=encoding, lineterminator="\r\n")
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", size)
    table = read_table(path, Dialect())
    np.testing.assert_array_equal(table.frame({"a": 1}), frame[["a"]])
    assert table.text(2) == list(frame["remark"])
    breaks = frame["remark"].str.count("\n").cumsum().shift(fill_value=0)
    np.testing.assert_array_equal(table.lines, 2 + np.arange(1500) + breaks)
