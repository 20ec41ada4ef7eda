"""The command line: argument parsing and printing. Each command imports only what it needs."""

import argparse
import os
import sys
from collections.abc import Sequence
from typing import Any

from . import __version__
from .errors import InputError, NumericalError, blaming
from .workflows import KINDS, workflow


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="reserveflow",
        description="Are bank reserves abundant, ample or scarce? Start with: reserveflow demo",
    )
    parser.add_argument("--version", action="version", version=f"reserveflow {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(function: Any) -> argparse.ArgumentParser:
        words = function.__doc__
        added = commands.add_parser(function.__name__[1:], help=words, description=words)
        added.set_defaults(command=function)
        return added

    demo, new, check, run, show, spread = map(command, (_demo, _new, _check, _run, _show, _spread))
    fetch, tables = command(_fetch), command(_tables)
    fetch.add_argument("folder", metavar="FOLDER", nargs="?", default="data", help="default: data")
    words = "get only these series, such as EFFR; deposits is the FDIC's latest survey"
    fetch.add_argument("--only", metavar="NAME", nargs="+", default=[], help=words)
    words = "the years of the FDIC's Summary of Deposits (default: the latest)"
    fetch.add_argument("--deposits", metavar="YEAR", type=int, nargs="+", default=[], help=words)
    words = "how long a service may stay silent (default: 30)"
    fetch.add_argument("--timeout", metavar="SECONDS", type=float, default=30, help=words)
    words = "Summary of Deposits, Call Report, HMDA and Storm Events files, as published"
    tables.add_argument("folder", metavar="FOLDER", help=words)
    words = "the folder to write to (default: tables)"
    tables.add_argument("--out", metavar="FOLDER", default="tables", help=words)
    words = "the years to keep (default: all)"
    tables.add_argument("--years", metavar="YEAR", type=int, nargs="+", default=[], help=words)
    tables.add_argument("--overwrite", action="store_true", help="replace tables that are there")
    kinds = "; ".join(f"{kind}: {meaning}" for kind, meaning in KINDS.items())
    new.add_argument("kind", metavar="KIND", help=kinds)
    show.add_argument("store", metavar="STORE", help="the .zarr folder of a finished run")
    spread.add_argument("store", metavar="STORE", help="the .zarr folder of a curve job")
    words = "levels of reserves, in percent of bank assets (or of GDP, if the curve is)"
    spread.add_argument("reserves", metavar="RESERVES", type=float, nargs="+", help=words)
    spread.add_argument("--dollars", action="store_true", help="the levels are in $bn")
    for added in (check, run):
        added.add_argument("job", metavar="JOB", help="a TOML job file")
        added.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help="change a key of the job, such as model.lags=5; may be repeated",
        )
    for added, name, default in ((demo, "demo", "outputs/demo.zarr"), (run, "JOB", None)):
        words = f"where to write (default: outputs/{name}.zarr)"
        added.add_argument("--out", metavar="STORE", default=default, help=words)
        added.add_argument(
            "--cluster",
            metavar="FILE_OR_ADDRESS",
            help="a cluster file or a Dask scheduler's address (default: this machine)",
        )
        words = "workers to start (default: one for each core)"
        added.add_argument("--workers", type=int, metavar="N", help=words)
        words = "replace a store that holds other results"
        added.add_argument("--overwrite", action="store_true", help=words)
    return parser


def _changes(arguments: argparse.Namespace) -> dict[str, Any]:
    from .engine.jobfile import parse_assignment

    return dict(map(parse_assignment, arguments.set))


def _demo(arguments: argparse.Namespace) -> None:
    """Run the main job on simulated data, with no network and no files."""
    from .workflows._jobs import DEMO

    print("The demo runs on simulated data, from a known demand curve.", file=sys.stderr)
    _run(argparse.Namespace(**vars(arguments), job=DEMO, set=[]))


def _new(arguments: argparse.Namespace) -> None:
    """Print a commented job file."""
    from .engine.jobfile import template

    print(template(workflow(arguments.kind).KIND.schema, arguments.kind), end="")


def _check(arguments: argparse.Namespace) -> None:
    """Validate a job and its data, and say how many tasks and bytes it needs."""
    from .report.findings import SIMULATED
    from .workflows._jobs import check_job

    study = check_job(arguments.job, _changes(arguments))
    steps = [cost for task in study.tasks for cost in task.costs]
    print(f"{arguments.job} is a valid {study.jobs[0].kind} job.", *study.notes, sep="\n")
    if any(plan.simulated for plan in study.plans):
        print(SIMULATED)
    work = f" ({len(steps):,} checkpointed steps, {sum(steps):,} {study.plans[0].unit})"
    print(
        f"It needs {len(study.tasks):,} tasks{work if steps else ''}, and about "
        f"{study.size / 1e6:,.1f} MB for its results."
    )


def _run(arguments: argparse.Namespace) -> None:
    """Run a job, or resume it."""
    from .engine.progress import Reporter
    from .report.terminal import print_blocks
    from .workflows._jobs import read_findings, run_job

    results, store, figures = run_job(
        arguments.job,
        changes=_changes(arguments),
        out=arguments.out,
        cluster=arguments.cluster,
        workers=arguments.workers,
        overwrite=arguments.overwrite,
        reporter=Reporter(),
    )
    print_blocks(read_findings(results))
    print(f"Store: {store}", *(f"Figure: {figure}" for figure in figures), sep="\n")
    if results.attrs["warnings"] and not sys.stdout.isatty():  # or a redirection would hide it
        print(
            "WARNING: do not rely on these results before reading the warnings in them.",
            file=sys.stderr,
        )


def _show(arguments: argparse.Namespace) -> None:
    """Print the findings of a store."""
    from .engine.store import open_store
    from .report.terminal import print_blocks
    from .workflows._jobs import read_findings

    print_blocks(read_findings(open_store(arguments.store)))


def _spread(arguments: argparse.Namespace) -> None:
    """Say what the spread would be at given levels of reserves, on the latest fitted curve."""
    from .engine.store import open_store
    from .report.curve import spreads
    from .report.findings import sweep_blocks
    from .report.terminal import print_blocks
    from .workflows._jobs import ask_spread

    results = open_store(arguments.store)
    with blaming(arguments.store):
        blocks = sweep_blocks(
            results, lambda tree: spreads(ask_spread(tree, arguments.reserves, arguments.dollars))
        )
    print_blocks(blocks)


def _fetch(arguments: argparse.Namespace) -> None:
    """Download public data from FRED, the Treasury, the New York Fed and the FDIC."""
    from .workflows._fetch import fetch_folder

    fetch_folder(arguments.folder, arguments.only, arguments.deposits, arguments.timeout)


def _tables(arguments: argparse.Namespace) -> None:
    """Build the tables of banking and counterfactual jobs from public files."""
    from .workflows._bank_data import write_tables

    lines = write_tables(arguments.folder, arguments.out, arguments.years, arguments.overwrite)
    print(*lines, sep="\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 when done, 2 for a bad job or bad data, and else 1."""
    parser = _parser()
    arguments = parser.parse_args(argv)
    if "command" not in arguments:
        parser.print_help()
        return 0
    try:
        arguments.command(arguments)
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, NumericalError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("Interrupted. Run the same command again to resume.", file=sys.stderr)
        return 1
    return 0
