"""The command `fetch`: downloads, with progress and one error for all that failed."""

from collections.abc import Sequence
from pathlib import Path

from ..data.daily.market import read_market
from ..data.fetch.update import MANIFEST, choose, fetch
from ..engine.progress import Reporter
from ..errors import InputError


def fetch_folder(
    folder: str, market_name: str, only: Sequence[str], years: Sequence[int], timeout: float
) -> None:
    """Fill a data folder. Raises OSError at the end if any file could not be had."""
    if not 0 < timeout <= 3600:
        raise InputError(f"--timeout {timeout:g}: give a number of seconds, up to 3600.")
    path = Path(folder).expanduser()
    market = read_market(market_name)
    wanted = choose(market, only, years)
    reporter = Reporter()
    failures: dict[str, list[str]] = {}  # the names that failed, by the reason
    for number, outcome in enumerate(fetch(path, market, wanted, timeout), start=1):
        status = "failed." if outcome.failed else outcome.message
        reporter.say(f"[{number}/{len(wanted)}] {outcome.name}: {status}")
        if outcome.failed:
            failures.setdefault(outcome.message, []).append(outcome.name)
    if failures:
        lines = "".join(f"\n{', '.join(names)}: {why}" for why, names in failures.items())
        raise OSError(
            f"some downloads failed, and any files of theirs in {path} are unchanged.{lines}"
        )
    reporter.say(f"The source, date and unit of each file are in {path / MANIFEST}.")
