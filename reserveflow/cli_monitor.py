"""The command `monitor`: what it prints, and when.

With nothing new to do it only repeats its last answer, so the rest is imported when it is needed.
"""

import argparse
import dataclasses
import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import periods
from .engine.folders import Folder, locate, page_beside
from .engine.progress import Reporter
from .errors import InputError
from .printable import printable
from .report.blocks import Block, Table, Text
from .report.terminal import print_blocks
from .workflows._repeat import Answer, as_kept, default_store, kept_answer, request_digest

if TYPE_CHECKING:
    import xarray as xr

CHANGED_STATUS = 3
STALE_STATUS = 4


@dataclasses.dataclass(frozen=True)
class _Command:
    """A job with some changed `keys`, and the command's other arguments."""

    job: Mapping[str, Any]
    keys: Mapping[str, Any]
    arguments: argparse.Namespace
    store: Folder
    reporter: Reporter

    def digest(self) -> str | None:
        """It is the same only for a command that must give the same answer."""
        if self.arguments.overwrite:
            return None
        options = {name: value for name, value in vars(self.arguments).items() if name != "command"}
        return request_digest(self.job, self.keys, repr(options))


def monitor(job: Mapping[str, Any], keys: Mapping[str, Any], arguments: argparse.Namespace) -> int:
    """Run or update a monitor with some changed `keys`, report it, and give the exit status."""
    _check_one_reading(keys, arguments)
    store = locate(arguments.out or default_store(job, keys))
    reporter = Reporter(quiet=arguments.quiet or arguments.if_changed)
    command = _Command(job, keys, arguments, store, reporter)
    request = command.digest()
    answer = None if request is None else kept_answer(request, store)
    if answer is None:
        return _run_and_report(command, request)
    reporter.say(f"{store} already holds these results. Use --overwrite to compute them again.")
    return _report(command, answer, previous=answer.state, changes=[])


def _check_one_reading(keys: Mapping[str, Any], arguments: argparse.Namespace) -> None:
    if not any(key.startswith("sweep") for key in keys):
        return
    for name in ("json", "if_changed", "alert", "exit_status"):
        if getattr(arguments, name):
            flag = f"--{name.replace('_', '-')}"
            raise InputError(f"{flag} needs one reading, so it cannot go with a sweep. Remove one.")


def _run_and_report(command: _Command, request: str | None) -> int:
    from .engine.computer import Computer
    from .report.findings import point_count, sweep_points
    from .report.monitor_changes import State, changes_since
    from .report.monitor_json import latest_reading
    from .report.monitor_words import warning_stands_until
    from .workflows import _monitor_command
    from .workflows._last_run import recall, remember

    arguments = command.arguments
    store = command.store
    today = periods.today()
    previous = recall(store)
    if previous is not None:
        remember(store, previous)

    def show_early(results: "xr.DataTree", page: Path) -> None:
        remember(store, previous)  # so that the run which finishes the history is still the first
        _show_early(command, results, page)

    with Computer(arguments.cluster, arguments.workers, command.reporter) as computer:
        results, _ = _monitor_command.run_monitor(
            command.job,
            command.keys,
            store,
            computer,
            overwrite=arguments.overwrite,
            show_early=None if arguments.quiet or arguments.if_changed else show_early,
        )
    _monitor_command.save_page(results, store)
    if point_count(results) > 1:
        if not arguments.quiet:
            _print_briefing(store, _briefing(command, results), [])
        return 0

    _, current = next(sweep_points(results, 1))
    state = State.of(current, today)
    changes = changes_since(previous, state, arguments.alert)
    blocks = []
    reading = {}
    if _is_printed(arguments, changes) and arguments.json:
        reading = latest_reading(current)
    elif _is_printed(arguments, changes):
        blocks = _briefing(command, results)
    answer = Answer(dataclasses.asdict(state), state.stale, blocks, reading)
    last_state = None if previous is None else dataclasses.asdict(previous)
    status = _report(command, answer, last_state, changes)

    repeat = None
    if request is not None and request == command.digest():  # or a file changed during the run
        repeat = as_kept(answer, request, store, today, warning_stands_until(current, today))
    remember(store, state, results.attrs["digest"], repeat)
    return status


def _show_early(command: _Command, results: "xr.DataTree", page: Path) -> None:
    """The reading, while its history is still to come."""
    from .report.monitor_json import latest_reading
    from .workflows._jobs import read_findings

    say = command.reporter.say
    if command.arguments.json:
        say(latest_reading(results)["headline"])
    else:
        blocks = read_findings(results)
        roles = ("headline", "warning")
        print_blocks([block for block in blocks if getattr(block, "role", "") in roles])
        sys.stdout.flush()
    say(f"Its page is {page}. The history follows: Ctrl-C stops, and a rerun resumes.")


def _briefing(command: _Command, results: "xr.DataTree") -> list[Text | Table]:
    from .workflows._jobs import read_findings, short_findings

    if command.arguments.full:
        blocks = read_findings(results)
    else:
        blocks = short_findings(results, command.store)
    return [block for block in blocks if isinstance(block, Text | Table)]


def _is_printed(arguments: argparse.Namespace, changes: list[str]) -> bool:
    if arguments.if_changed:
        return bool(changes)
    return bool(arguments.json or not arguments.quiet)


def _report(
    command: _Command, answer: Answer, previous: dict[str, Any] | None, changes: list[str]
) -> int:
    """Print what the arguments ask for, and give the exit status."""
    arguments = command.arguments
    if _is_printed(arguments, changes) and arguments.json:
        _print_json(command.store, answer.reading, previous, changes)
        for warning in answer.state["warnings"]:
            command.reporter.say(f"WARNING: {warning}")
    elif _is_printed(arguments, changes):
        is_watching = arguments.if_changed or arguments.alert or arguments.exit_status
        _print_briefing(command.store, answer.blocks, changes if is_watching else [])
    sys.stdout.flush()  # news that could not be delivered is still news at the next run

    if arguments.exit_status and changes:
        return CHANGED_STATUS
    if arguments.exit_status and answer.stale:
        return STALE_STATUS
    return 0


def _print_json(
    store: Folder, reading: dict[str, Any], previous: dict[str, Any] | None, changes: list[str]
) -> None:
    whole = reading | {
        "previous": previous,
        "changed": bool(changes),
        "changes": changes,
        "store": str(store),
        "page": str(page_beside(store)),
    }
    print(json.dumps(whole, indent=2, allow_nan=False))


def _print_briefing(store: Folder, briefing: list[Text | Table], changes: list[str]) -> None:
    blocks: list[Block] = []
    if changes:
        blocks.append(Text("What has changed since the last run", "heading"))
        blocks += [Text(change, "item") for change in changes]
    print_blocks([*blocks, *briefing])
    print(printable(f"Store: {store}"))
    print(printable(f"Page: {page_beside(store)}"))
