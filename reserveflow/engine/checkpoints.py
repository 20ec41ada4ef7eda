"""The state and output of each finished step, in plain NumPy archives (never pickles)."""

import io
import re
import zipfile

import numpy as np

from ..arrays import Arrays
from ..errors import InputError
from .folders import Folder

_NAME = re.compile(r"task\d+-step\d+\.npz")


class Checkpoints:
    """One file for each step. It appears whole or not at all, and only the client writes it."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._earlier_sizes = folder.sizes()

    @property
    def size(self) -> int:
        """The bytes that earlier runs saved."""
        return sum(self._earlier_sizes.values())

    @property
    def steps(self) -> int:
        """How many steps earlier runs saved."""
        return sum(bool(_NAME.fullmatch(name)) for name in self._earlier_sizes)

    def save(self, task: int, step: int, state: Arrays, output: Arrays) -> None:
        """Record a finished step."""
        arrays = {f"state:{name}": value for name, value in state.items()}
        arrays |= {f"output:{name}": value for name, value in output.items()}
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **arrays)
        self.folder.write(_name(task, step), content.getvalue())

    def finished(self, task: int) -> int:
        """How many of a task's first steps an earlier run left intact."""
        step = 0
        while _name(task, step) in self._earlier_sizes and self._is_intact(task, step):
            step += 1
        return step

    def state(self, task: int, step: int) -> Arrays:
        """The state after a step."""
        return self._load(task, step, "state:")

    def output(self, task: int, step: int, prefix: str = "") -> Arrays:
        """The output of a step, or only those of its arrays whose names start with `prefix`."""
        arrays = self._load(task, step, f"output:{prefix}")
        return {prefix + name: values for name, values in arrays.items()}

    def _is_intact(self, task: int, step: int) -> bool:
        try:
            first_damaged = zipfile.ZipFile(self._content(task, step)).testzip()
        except zipfile.BadZipFile:
            return False
        return first_damaged is None

    def _content(self, task: int, step: int) -> io.BytesIO:
        return io.BytesIO(self.folder.read(_name(task, step)) or b"")

    def _load(self, task: int, step: int, prefix: str) -> Arrays:
        try:
            with np.load(self._content(task, step), allow_pickle=False) as archive:
                names = [name for name in archive if name.startswith(prefix)]
                return {name.removeprefix(prefix): archive[name] for name in names}
        except (ValueError, EOFError, zipfile.BadZipFile):
            raise InputError(
                f"{self.folder}: {_name(task, step)} is damaged, or holds more than plain arrays. "
                "Delete it, and run the job again."
            ) from None


class Memory:
    """Checkpoints for a run with no store. Only the last state of each task is kept."""

    def __init__(self) -> None:
        self._states: dict[int, Arrays] = {}
        self._outputs: dict[tuple[int, int], Arrays] = {}

    def save(self, task: int, step: int, state: Arrays, output: Arrays) -> None:
        """Record a finished step."""
        self._states[task] = state
        self._outputs[task, step] = output

    def finished(self, task: int) -> int:
        """No earlier run left anything."""
        return 0

    def state(self, task: int, step: int) -> Arrays:
        """The state after a task's last step."""
        return self._states[task]

    def output(self, task: int, step: int, prefix: str = "") -> Arrays:
        """As in `Checkpoints`."""
        output = self._outputs[task, step]
        return {name: values for name, values in output.items() if name.startswith(prefix)}


def _name(task: int, step: int) -> str:
    return f"task{task}-step{step}.npz"
