"""The command `monitor`: what it prints, and when. It is imported only when that command runs."""

import argparse
import dataclasses
import datetime
import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from .engine.computer import Computer
from .engine.folders import Folder, locate
from .engine.progress import Reporter
from .errors import InputError
from .printable import printable
from .report.findings import Block, Text, point_count, sweep_points
from .report.monitor_changes import State, changes_since
from .report.monitor_json import latest_reading
from .report.terminal import print_blocks
from .workflows import _monitor_command
from .workflows._jobs import read_findings, short_findings
from .workflows._last_run import recall, remember

CHANGED_STATUS = 3
STALE_STATUS = 4


def monitor(job: Mapping[str, Any], keys: Mapping[str, Any], arguments: argparse.Namespace) -> int:
    """Run or update a monitor with some changed `keys`, report it, and give the exit status."""
    _check_one_reading(keys, arguments)
    out = arguments.out or _monitor_command.default_store(job, keys)
    store = locate(out)
    is_scheduled = arguments.quiet or arguments.if_changed
    reporter = Reporter(quiet=is_scheduled)
    previous = recall(store)
    if previous is not None:
        remember(store, previous)

    def show_early(results: xr.DataTree, page: Path) -> None:
        """The reading, while its history is still to come."""
        remember(store, previous)  # so that the run which finishes the history is still the first
        if arguments.json:
            reporter.say(latest_reading(results)["headline"])
        else:
            blocks = read_findings(results)
            roles = ("headline", "warning")
            print_blocks([block for block in blocks if getattr(block, "role", "") in roles])
            sys.stdout.flush()
        reporter.say(f"Its page is {page}. The history follows: Ctrl-C stops, and a rerun resumes.")

    with Computer(arguments.cluster, arguments.workers, reporter) as computer:
        results, store = _monitor_command.run_monitor(
            job,
            keys,
            out,
            computer,
            overwrite=arguments.overwrite,
            show_early=None if is_scheduled else show_early,
        )
    page = _monitor_command.save_page(results, store)
    if point_count(results) > 1:
        if not arguments.quiet:
            _print_briefing(results, store, page, [], arguments.full)
        return 0

    _, current = next(sweep_points(results, 1))
    state = State.of(current, datetime.date.today())
    changes = changes_since(previous, state, arguments.alert)
    if arguments.if_changed and not changes:
        pass
    elif arguments.json:
        _print_json(current, store, page, previous, changes)
        for warning in state.warnings:
            reporter.say(f"WARNING: {warning}")
    elif arguments.if_changed or not arguments.quiet:
        is_watching = arguments.if_changed or arguments.alert or arguments.exit_status
        _print_briefing(results, store, page, changes if is_watching else [], arguments.full)
    sys.stdout.flush()  # news that could not be delivered is still news at the next run
    remember(store, state, results.attrs["digest"])

    if arguments.exit_status and changes:
        return CHANGED_STATUS
    if arguments.exit_status and state.stale:
        return STALE_STATUS
    return 0


def _check_one_reading(keys: Mapping[str, Any], arguments: argparse.Namespace) -> None:
    if not any(key.startswith("sweep") for key in keys):
        return
    for name in ("json", "if_changed", "alert", "exit_status"):
        if getattr(arguments, name):
            flag = f"--{name.replace('_', '-')}"
            raise InputError(f"{flag} needs one reading, so it cannot go with a sweep. Remove one.")


def _print_json(
    results: xr.DataTree, store: Folder, page: Path, previous: State | None, changes: list[str]
) -> None:
    reading = latest_reading(results) | {
        "previous": None if previous is None else dataclasses.asdict(previous),
        "changed": bool(changes),
        "changes": changes,
        "store": str(store),
        "page": str(page),
    }
    print(json.dumps(reading, indent=2, allow_nan=False))


def _print_briefing(
    results: xr.DataTree, store: Folder, page: Path, changes: list[str], full: bool
) -> None:
    blocks: list[Block] = []
    if changes:
        blocks.append(Text("What has changed since the last run", "heading"))
        blocks += [Text(change, "item") for change in changes]
    blocks += read_findings(results) if full else short_findings(results, store)
    print_blocks(blocks)
    print(printable(f"Store: {store}"))
    print(printable(f"Page: {page}"))
