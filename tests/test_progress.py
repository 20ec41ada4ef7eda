"""`reserveflow show` on a store whose run is under way, or was cut short."""

import json
import subprocess
import sys
import time
import types
import uuid
from pathlib import Path

import filelock
import pytest

import reserveflow
from reserveflow.cli import main
from reserveflow.engine import liveness, unfinished
from reserveflow.engine.checkpoints import Checkpoints
from reserveflow.engine.folders import locate
from reserveflow.engine.jobfile import with_keys
from reserveflow.engine.local_folder import LocalFolder

HOLD = """
import sys, time
from reserveflow.engine.folders import locate
with locate("out.zarr").locked():
    print(flush=True)
    time.sleep(120)
"""


@pytest.fixture
def show(capsys):
    def shown(store="out.zarr"):
        capsys.readouterr()
        assert main(["show", store]) == 0
        return capsys.readouterr().out

    return shown


@pytest.fixture
def stopped(run, job, interrupt_after):
    """The store out.zarr, with three of its four steps."""
    interrupt_after(3)
    with pytest.raises(KeyboardInterrupt):
        run(job)


@pytest.mark.parametrize("place", ["local", "local without locks", "remote"])
def test_a_run_is_seen_at_each_step_and_is_not_disturbed(place, run, job, show, monkeypatch):
    whole = run(job, "whole.zarr")
    store = f"memory://{uuid.uuid4().hex}/out.zarr" if place == "remote" else "out.zarr"
    if place == "local without locks":
        monkeypatch.setattr(LocalFolder, "_lock", lambda *_: False)
    seen = []
    save = Checkpoints.save

    def look_and_save(self, *arguments):
        if self.folder.name == ".checkpoints":
            with monkeypatch.context() as patch:
                patch.setattr(filelock, "FileLock", None)
                patch.setattr(type(self.folder), "write", None)
                seen.append(show(store))
        save(self, *arguments)

    monkeypatch.setattr(Checkpoints, "save", look_and_save)
    clock = types.SimpleNamespace(monotonic=lambda: 600.0 * len(seen))  # ten minutes a step
    monkeypatch.setattr(unfinished, "time", clock)
    assert run(job, store).identical(whole) and len(seen) == 4
    for done, text in enumerate(seen):
        assert f"Steps done: {done} of 4." in text and "The run is alive." in text
        assert time.strftime("on %Y-%m-") in text
    assert "too early" in seen[1]
    assert "about 20 minutes" in seen[2] and "about 10 minutes" in seen[3]
    assert "Steps done" not in show(store)


def test_a_stopped_run_is_shown_but_not_opened(stopped, show):
    text = show()
    assert "out.zarr is not finished" in text and "3 of 4" in text and "has stopped" in text
    assert "will take" not in text
    assert main(["report", "out.zarr"]) == 2
    with pytest.raises(reserveflow.InputError, match="not finished"):
        reserveflow.open("out.zarr")


def test_a_run_that_is_killed_outright_is_known_at_once(stopped, show, run, job):
    with subprocess.Popen([sys.executable, "-c", HOLD], stdout=subprocess.PIPE) as holder:
        try:
            holder.stdout.readline()
            with pytest.raises(reserveflow.InputError, match="another run is writing"):
                run(job)
            assert "is alive." in show()
        finally:
            holder.kill()
    assert Path(".out.zarr.lock").exists() and "has stopped." in show()


@pytest.mark.parametrize(("age", "words"), [(10, "is alive."), (1000, "has stopped.")])
def test_a_run_on_another_machine_is_judged_by_its_last_signature(stopped, show, age, words):
    Path(".out.zarr.lock").write_text(json.dumps([time.time() - age, "elsewhere", 1]))
    assert f"The run {words}" in show()


def test_a_long_run_renews_its_signature(monkeypatch):
    monkeypatch.setattr(liveness, "SECONDS", 0.06)
    with locate("out.zarr").locked():
        first = Path(".out.zarr.lock").read_bytes()
        deadline = time.monotonic() + 30
        while Path(".out.zarr.lock").read_bytes() == first:
            assert time.monotonic() < deadline


@pytest.mark.parametrize("note", [None, "", "[1]", '{"steps": "many"}'])
def test_a_run_that_left_no_note_or_signature_gets_what_can_be_known(stopped, show, note):
    """Earlier releases wrote neither."""
    path = Path("out.zarr/.checkpoints/progress.json")
    path.unlink()
    if note is not None:
        path.write_text(note)
    assert "Steps done: 3. " in show() and "has stopped." in show()
    with filelock.FileLock(".out.zarr.lock"):
        assert "does not show whether the run is alive" in show()


def test_a_replacement_is_shown_below_the_finished_results(run, job, show, interrupt_after):
    run(job)
    findings = show()
    interrupt_after(1)
    with pytest.raises(KeyboardInterrupt):
        run(with_keys(job, {"seed": 2}), overwrite=True)
    assert show().startswith(findings) and "Steps done: 1 of 4." in show()
    with locate("out.zarr").locked():
        assert "update or replace" in show() and "The run is alive." in show()


def test_chains_with_a_target_have_at_most_so_many_steps(run, job, show, interrupt_after):
    interrupt_after(1)
    with pytest.raises(KeyboardInterrupt):
        run(with_keys(job, {"sampler.target_ess": 50}))
    assert "Steps done: 1 of at most " in show()
