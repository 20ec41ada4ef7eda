"""Progress on standard error: a bar in a terminal or notebook, and plain lines elsewhere."""

import contextlib
import datetime
import threading
import time
from collections.abc import Callable, Iterator
from typing import TypeAlias

from rich.console import Console

from ..printable import printable

Advance: TypeAlias = Callable[[int, str], None]  # takes an amount of finished work, and a remark
_LONGEST_SILENCE = 15.0  # seconds between plain lines
_SLOW_SECONDS = 3.0


class Reporter:
    """Tells the user what a run is doing, unless it is quiet."""

    def __init__(self, quiet: bool = False) -> None:
        self._console = Console(
            stderr=True, quiet=quiet, markup=False, highlight=False, emoji=False
        )

    def say(self, message: str) -> None:
        """Print one line."""
        self._console.print(printable(message), soft_wrap=True)

    @contextlib.contextmanager
    def counting(self, unit: str, done: int, total: int | None) -> Iterator[Advance]:
        """Yield a function to call with each amount of work that is finished, and any remark.

        The total is None if the work goes on until it is good enough.
        """
        if not (self._console.is_terminal or self._console.is_jupyter):
            yield self._advance_in_lines(unit, done, total)
            return
        from rich import progress

        columns = [progress.BarColumn(), progress.TextColumn("{task.description}", markup=False)]
        columns += [progress.TimeElapsedColumn(), progress.TextColumn("elapsed")]
        if total is not None:
            columns += [progress.TimeRemainingColumn(), progress.TextColumn("left")]
        with progress.Progress(*columns, console=self._console, speed_estimate_period=300) as bar:
            task = bar.add_task(_status(unit, done, total, ""), total=total, completed=done)

            def advance(amount: int, remark: str) -> None:
                nonlocal done
                done += amount
                bar.update(task, completed=done, description=_status(unit, done, total, remark))

            yield advance

    @contextlib.contextmanager
    def while_slow(self, message: str) -> Iterator[None]:
        """Say nothing of a quick piece of work, and count the seconds of a slow one."""
        finished = threading.Event()
        start = time.monotonic()

        def speak() -> None:
            if not finished.wait(_SLOW_SECONDS):
                self.say(message)
            while not finished.wait(2 * _SLOW_SECONDS):
                self.say(f"  {time.monotonic() - start:.0f} s so far")

        threading.Thread(target=speak, daemon=True).start()
        try:
            yield
        finally:
            finished.set()

    def _advance_in_lines(self, unit: str, done: int, total: int | None) -> Advance:
        """A line for each tenth of the work, and at least a few a minute while steps finish."""
        done_at_start = done
        start = time.monotonic()
        last_line_time = start

        def advance(amount: int, remark: str) -> None:
            nonlocal done, last_line_time
            now = time.monotonic()
            new_tenth = total is not None and _tenths(done + amount, total) > _tenths(done, total)
            done += amount
            if not (new_tenth or now - last_line_time > _LONGEST_SILENCE):
                return
            last_line_time = now
            line = _status(unit, done, total, remark)
            if total is not None:
                seconds = (now - start) * (total - done) / max(done - done_at_start, 1)
                left = datetime.timedelta(seconds=round(seconds))
                line += f" ({100 * done // total}%), {left} left"
            self.say(line)

        return advance


def _tenths(done: int, total: int) -> int:
    return 10 * done // total


def _status(unit: str, done: int, total: int | None, remark: str) -> str:
    count = f"{done:,} {unit}" if total is None else f"{done:,} of {total:,} {unit}"
    return f"{count}: {printable(remark)}" if remark else count


def format_bytes(size: float) -> str:
    """A size in the largest unit that it reaches."""
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"
