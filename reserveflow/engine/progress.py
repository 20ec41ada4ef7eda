"""Progress on standard error: a bar in a terminal or notebook, and plain lines elsewhere."""

import contextlib
import datetime
import time
from collections.abc import Callable, Iterator

from rich import progress
from rich.console import Console

_LONGEST_SILENCE = 60.0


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
    def counting(self, unit: str, done: int, total: int) -> Iterator[Callable[[int], None]]:
        """Yield a function to call with each amount of work that is finished."""
        if not (self._console.is_terminal or self._console.is_jupyter):
            yield self._lines(unit, done, total)
            return
        columns = (
            progress.BarColumn(),
            progress.TextColumn(f"{{task.completed:,.0f}} of {total:,} {unit}"),
            progress.TimeElapsedColumn(),
            progress.TextColumn("elapsed,"),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
        )
        with progress.Progress(*columns, console=self._console, speed_estimate_period=300) as bar:
            task = bar.add_task(unit, total=total, completed=done)
            yield lambda amount: bar.advance(task, amount)

    def _lines(self, unit: str, done: int, total: int) -> Callable[[int], None]:
        """A line for each tenth of the work, and at least one a minute while steps finish."""
        before = done
        start = spoke = time.monotonic()

        def advance(amount: int) -> None:
            nonlocal done, spoke
            tenth, now = 10 * done // total, time.monotonic()
            done += amount
            if 10 * done // total > tenth or now - spoke > _LONGEST_SILENCE:
                spoke = now
                left = datetime.timedelta(
                    seconds=round((now - start) * (total - done) / (done - before))
                )
                self.say(f"{done:,} of {total:,} {unit} ({100 * done // total}%), {left} left")

        return advance
