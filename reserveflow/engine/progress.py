"""Progress on standard error: a bar in a terminal or notebook, and plain lines elsewhere."""

import contextlib
import datetime
import threading
import time
from collections.abc import Callable, Iterator
from typing import TypeAlias

from rich.console import Console

Advance: TypeAlias = Callable[[int, str], None]
_LONGEST_SILENCE = 15.0
_PATIENCE = 3.0


class Reporter:
    """Tells the user what a run is doing, unless it is quiet."""

    def __init__(self, quiet: bool = False) -> None:
        self._console = Console(
            stderr=True, quiet=quiet, markup=False, highlight=False, emoji=False
        )

    def say(self, message: str) -> None:
        """Print one line."""
        self._console.print(message, soft_wrap=True)

    @contextlib.contextmanager
    def counting(self, unit: str, done: int, total: int | None) -> Iterator[Advance]:
        """Yield a function to call with each amount of work that is finished, and any remark.

        The total is None if the work goes on until it is good enough.
        """
        if not (self._console.is_terminal or self._console.is_jupyter):
            yield self._lines(unit, done, total)
            return
        from rich import progress

        columns = [progress.BarColumn(), progress.TextColumn("{task.description}", markup=False)]
        columns += [progress.TimeElapsedColumn(), progress.TextColumn("elapsed")]
        if total is not None:
            columns += [progress.TimeRemainingColumn(), progress.TextColumn("left")]
        with progress.Progress(*columns, console=self._console, speed_estimate_period=300) as bar:
            task = bar.add_task(_standing(unit, done, total, ""), total=total, completed=done)

            def advance(amount: int, remark: str) -> None:
                nonlocal done
                done += amount
                bar.update(task, completed=done, description=_standing(unit, done, total, remark))

            yield advance

    @contextlib.contextmanager
    def while_slow(self, message: str) -> Iterator[None]:
        """Say nothing of a quick piece of work, and count the seconds of a slow one."""
        finished = threading.Event()
        start = time.monotonic()

        def speak() -> None:
            if not finished.wait(_PATIENCE):
                self.say(message)
            while not finished.wait(2 * _PATIENCE):
                self.say(f"  {time.monotonic() - start:.0f} s so far")

        threading.Thread(target=speak, daemon=True).start()
        try:
            yield
        finally:
            finished.set()

    def _lines(self, unit: str, done: int, total: int | None) -> Advance:
        """A line for each tenth of the work, and at least a few a minute while steps finish."""
        before = done
        start = time.monotonic()
        spoke = start

        def advance(amount: int, remark: str) -> None:
            nonlocal done, spoke
            now = time.monotonic()
            new_tenth = total is not None and 10 * (done + amount) // total > 10 * done // total
            done += amount
            if not (new_tenth or now - spoke > _LONGEST_SILENCE):
                return
            spoke = now
            line = _standing(unit, done, total, remark)
            if total is not None:
                seconds = (now - start) * (total - done) / max(done - before, 1)
                left = datetime.timedelta(seconds=round(seconds))
                line += f" ({100 * done // total}%), {left} left"
            self.say(line)

        return advance


def _standing(unit: str, done: int, total: int | None, remark: str) -> str:
    count = f"{done:,} {unit}" if total is None else f"{done:,} of {total:,} {unit}"
    return f"{count}: {remark}" if remark else count


def format_bytes(size: float) -> str:
    """A size in the largest unit that it reaches."""
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"
