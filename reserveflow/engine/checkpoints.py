"""The state and output of each finished step, in plain NumPy archives (never pickles)."""

import os
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .plan import Arrays


class Checkpoints:
    """One file for each step. It appears whole or not at all, and only the client writes it."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self.folder = folder

    def _path(self, task: int, step: int) -> Path:
        return self.folder / f"task{task}-step{step}.npz"

    def save(self, task: int, step: int, state: Arrays, output: Arrays) -> None:
        """Record a finished step."""
        arrays = {f"state:{name}": value for name, value in state.items()}
        arrays |= {f"output:{name}": value for name, value in output.items()}
        temporary = self.folder / "writing"
        with temporary.open("wb") as file:
            np.savez(file, allow_pickle=False, **arrays)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(self._path(task, step))

    def finished(self, task: int) -> int:
        """How many of a task's first steps are on disk and intact."""
        step = 0
        while True:
            try:
                with zipfile.ZipFile(self._path(task, step)) as archive:
                    if archive.testzip() is not None:
                        return step
            except (OSError, zipfile.BadZipFile):
                return step
            step += 1

    def state(self, task: int, step: int) -> Arrays:
        """The state after a step."""
        return self._load(task, step, "state:")

    def output(self, task: int, step: int) -> Arrays:
        """The output of a step."""
        return self._load(task, step, "output:")

    def outputs(self, task: int, steps: int) -> Iterator[Arrays]:
        """The outputs of a task's steps, each loaded when it is reached."""
        return (self.output(task, step) for step in range(steps))

    def _load(self, task: int, step: int, prefix: str) -> Arrays:
        with np.load(self._path(task, step), allow_pickle=False) as archive:
            return {n.removeprefix(prefix): archive[n] for n in archive if n.startswith(prefix)}
