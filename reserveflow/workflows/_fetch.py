"""The command `fetch`: downloads, with progress, and one verdict on all that failed."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ..data.daily.market import read_market
from ..data.fetch.needs import shortfalls
from ..data.fetch.saving import MANIFEST
from ..data.fetch.update import DEPOSITS, Outcome, choose, fetch
from ..engine.progress import Reporter
from ..errors import InputError


def fetch_folder(
    folder: str,
    market_name: str,
    only: Sequence[str],
    years: Sequence[int],
    timeout: float | None,
    strict: bool = False,
    quiet: bool = False,
) -> None:
    """Fill a data folder. With no `timeout`, each service gets the time that suits it.

    Raises OSError at the end if a failed download leaves the monitor without a series that it
    needs, or was asked for by name. With `strict`, any failed download does.
    """
    if timeout is not None and not 0 < timeout <= 3600:
        raise InputError(f"--timeout {timeout:g}: give a number of seconds, up to 3600.")
    path = Path(folder).expanduser()
    market = read_market(market_name)
    wanted = choose(market, only, years)
    reporter = Reporter(quiet)
    outcomes = []
    for outcome in fetch(path, market, wanted, timeout, reporter.say):
        outcomes.append(outcome)
        reporter.say(f"[{len(outcomes)}/{len(wanted)}] {outcome.name}: {_status(outcome)}")
    if (path / MANIFEST).exists():
        reporter.say(f"The source, date and unit of each file are in {path / MANIFEST}.")

    lacking = {} if only else shortfalls(path, market, pd.Timestamp.today().normalize())
    failed = [outcome for outcome in outcomes if outcome.failure]
    warnings = [warning for outcome in outcomes for warning in outcome.warnings]
    causes = []  # the shortfalls that a failed download has left
    for name, words in lacking.items():
        file = market.series[name].file or name
        sentence = f"The monitor needs {name}, which {words}."
        if any(outcome.name == file and not outcome.optional for outcome in failed):
            causes.append(sentence)
        else:  # downloading again would not help
            warnings.append(sentence)
    for warning in warnings:
        reporter.say(f"WARNING: {warning}")
    if not failed:
        return

    summary = f"some downloads failed, and any files of theirs in {path} are unchanged."
    lines = [summary, *_reasons(failed)]
    required = [outcome.name for outcome in failed if not outcome.optional]
    named = required if only else years and DEPOSITS in required
    if strict or named or causes:
        raise OSError("\n".join([*lines, *causes]))
    if not only and not lacking:
        lines.append("The monitor has all that it needs.")
    reporter.say("WARNING: " + "\n".join(lines))


def _status(outcome: Outcome) -> str:
    if outcome.done:
        return outcome.done
    return "skipped, as it is optional." if outcome.optional else "failed."


def _reasons(failed: Sequence[Outcome]) -> list[str]:
    """One line for each reason, after the names of all that failed for it."""
    names: dict[str | None, list[str]] = {}
    for outcome in failed:
        names.setdefault(outcome.failure, []).append(outcome.name)
    return [f"{', '.join(dict.fromkeys(some))}: {reason}" for reason, some in names.items()]
