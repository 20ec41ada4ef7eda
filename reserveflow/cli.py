"""The command line: what each command calls and prints. Each command imports only what it needs."""

import argparse
import contextlib
import json
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from .arguments import UsageError, asks_for_json, build_parser
from .errors import InputError, NumericalError, error_context
from .printable import printable
from .report import JSON_FORMAT
from .startup import quicken
from .workflows import workflow

if TYPE_CHECKING:
    from .engine.computer import Computer
    from .report.compare_page import Comparison
    from .report.page import Page

_MOST_FIGURES_LISTED = 12


def _print(*lines: object, file: TextIO | None = None) -> None:
    """Print lines, which may hold users' paths and names."""
    for line in lines:
        print(printable(str(line)), file=file)


def _changes(arguments: argparse.Namespace) -> dict[str, Any]:
    from .engine.jobfile import parse_assignment

    return dict(parse_assignment(assignment) for assignment in arguments.set)


def _local_path(out: str | Path) -> Path:
    if "://" in str(out):
        raise InputError(f"--out {out}: a page is written on this machine. Give a path.")
    return Path(out).expanduser()


def _demo(arguments: argparse.Namespace) -> None:
    """Run the slope and the monitor on simulated data, with no network and no files."""
    from .report.terminal import print_blocks
    from .workflows._jobs import DEMO, short_findings
    from .workflows._monitor_command import DEMO_MONITOR, run_monitor, save_page

    _print("The demo runs on simulated data, from a known demand curve.", file=sys.stderr)
    stem = arguments.out.rstrip("/").removesuffix(".zarr")
    out = f"{stem}-monitor.zarr"
    with _computer(arguments) as computer:
        _run_and_print(DEMO, {}, arguments, computer)
        results, store = run_monitor(DEMO_MONITOR, {}, out, computer, overwrite=arguments.overwrite)
    print()
    print_blocks(short_findings(results, store))
    _print(f"Store: {store}", f"Page: {save_page(results, store)}")


def _computer(arguments: argparse.Namespace) -> "Computer":
    from .engine.computer import Computer
    from .engine.progress import Reporter

    return Computer(arguments.cluster, arguments.workers, Reporter())


def _market_keys(arguments: argparse.Namespace) -> dict[str, Any]:
    """The [data] table that a command's own options describe."""
    return {"folder": arguments.folder, "market": arguments.market, "size": arguments.size}


def _monitor(arguments: argparse.Namespace) -> int:
    """Say whether reserves are abundant, ample or scarce, and write one page on it."""
    from .cli_monitor import monitor

    data = _market_keys(arguments) | {
        "end": arguments.end,
        "counterfactual": arguments.counterfactual,
    }
    job = {"kind": "monitor", "data": data, "origins": {"history": not arguments.no_history}}
    return monitor(job, _changes(arguments), arguments)


def _new(arguments: argparse.Namespace) -> None:
    """Print a commented job file."""
    from .engine.jobfile import template

    schema = workflow(arguments.kind).KIND.schema
    print(template(schema, arguments.kind), end="")


def _check(arguments: argparse.Namespace) -> None:
    """Validate a job and its data, and say how many tasks and bytes it needs."""
    from .report.findings import SIMULATED
    from .workflows._jobs import check_job

    study = check_job(arguments.job, _changes(arguments))
    _print(f"{arguments.job} is a valid {study.jobs[0].kind} job.", *study.notes)
    if any(plan.simulated for plan in study.plans):
        _print(SIMULATED)
    work = f"{len(study.tasks):,} tasks"
    costs = [cost for task in study.tasks for cost in task.costs]
    if costs:
        at_most = "at most " if any(task.stopping_rule for task in study.tasks) else ""
        unit = study.plans[0].unit
        work += f" ({at_most}{len(costs):,} checkpointed steps, {sum(costs):,} {unit})"
    _print(f"It needs {work}, and about {study.size / 1e6:,.1f} MB for its results.")


def _run(arguments: argparse.Namespace) -> None:
    """Run a job, or resume it."""
    with _computer(arguments) as computer:
        _run_and_print(arguments.job, _changes(arguments), arguments, computer)


def _run_and_print(
    job: Any, changes: dict[str, Any], arguments: argparse.Namespace, computer: "Computer"
) -> None:
    from .report.terminal import print_blocks
    from .workflows._jobs import run_job, short_findings

    results, store, figures = run_job(
        job, computer, changes=changes, out=arguments.out, overwrite=arguments.overwrite
    )
    print_blocks(short_findings(results, store))
    _print(f"Store: {store}")
    if len(figures) > _MOST_FIGURES_LISTED:
        _print(f"Figures: {figures[0]}, and {len(figures) - 1} more beside it")
    else:
        _print(*(f"Figure: {figure}" for figure in figures))
    if results.attrs["warnings"] and not sys.stdout.isatty():  # or a redirection would hide it
        _print(
            "WARNING: do not rely on these results before reading the warnings in them.",
            file=sys.stderr,
        )


def _show(arguments: argparse.Namespace) -> None:
    """Print the findings of a store, or the progress of the run that is writing it."""
    from .engine.store import open_store
    from .engine.unfinished import progress_of
    from .report.terminal import print_blocks
    from .workflows._jobs import read_findings, short_findings

    is_unfinished, progress = progress_of(arguments.store)
    if is_unfinished:
        _print(*progress)
        return
    results = open_store(arguments.store)
    if arguments.full:
        print_blocks(read_findings(results))
    else:
        print_blocks(short_findings(results, arguments.store))
    if progress:
        _print("", *progress)


def _spread(arguments: argparse.Namespace) -> None:
    """Say what the spread would be at given levels of reserves, on the latest fitted curve."""
    from .engine.store import open_store
    from .report.curve import spread_blocks
    from .report.findings import sweep_blocks
    from .report.terminal import print_blocks
    from .workflows.curve import ask_spread

    results = open_store(arguments.store)
    with error_context(arguments.store):
        blocks = sweep_blocks(
            results,
            lambda tree: spread_blocks(ask_spread(tree, arguments.reserves, arguments.dollars)),
        )
    print_blocks(blocks)


def _fetch(arguments: argparse.Namespace) -> None:
    """Download the public series of a market."""
    from .workflows._fetch import fetch_folder

    fetch_folder(
        folder=arguments.folder,
        market_name=arguments.market,
        only=arguments.only,
        years=arguments.deposits,
        timeout=arguments.timeout,
        strict=arguments.strict,
        quiet=arguments.quiet,
    )


def _tables(arguments: argparse.Namespace) -> None:
    """Build the tables of banking and counterfactual jobs from public files."""
    from .workflows._bank_data import write_tables

    lines = write_tables(arguments.folder, arguments.out, arguments.years, arguments.overwrite)
    _print(*lines)


def _report(arguments: argparse.Namespace) -> None:
    """Write a store's findings, figures and limits as one self-contained HTML page."""
    from .engine.folders import locate, page_beside
    from .engine.store import open_store
    from .workflows._jobs import page_of

    page = page_of(open_store(arguments.store))
    path = _page_path(arguments.out or page_beside(locate(arguments.store)))
    _print(*_save(page, path, arguments))


def _page_path(out: str | Path) -> Path:
    path = _local_path(out)
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(f"{path}: a report is an HTML file. Give --out a name that ends in .html.")
    return path


def _save(page: "Page | Comparison", path: Path, arguments: argparse.Namespace) -> list[Path]:
    """Write a page, and beside it any figures and tables that were asked for."""
    saved = [page.save(path)]
    prefix = path.with_suffix("")
    if arguments.figures:
        saved += page.save_figures(prefix, arguments.figures)
    if arguments.tables:
        saved += page.save_tables(prefix, arguments.tables)
    return saved


def _compare(arguments: argparse.Namespace) -> None:
    """Put several markets, or the points of a sweep, in one table and one chart."""
    from .report import compare
    from .report.compare_page import Comparison
    from .report.terminal import print_blocks
    from .workflows._jobs import compare_results

    path = _page_path(arguments.out)
    compared = compare_results(arguments.stores, arguments.names)
    page, *files = _save(Comparison(compared), path, arguments)
    if arguments.json:
        answer = {
            "format": JSON_FORMAT,
            "rows": compare.records(compared.rows),
            "notes": compare.notes(compared),
            "warnings": compare.warnings(compared.rows),
            "page": str(page),
        }
        print(json.dumps(answer, indent=2))
    else:
        print_blocks(compare.summary_blocks(compared))
        _print(f"Page: {page}", *(f"File: {file}" for file in files))


def _outlook(arguments: argparse.Namespace) -> None:
    """From a folder of public series to one page on what a change in reserves would do."""
    from .report.terminal import print_blocks
    from .workflows._jobs import page_of, read_findings
    from .workflows._outlook_chain import run_chain

    out = _local_path(arguments.out)
    with _computer(arguments) as computer:
        results = run_chain(
            data=_market_keys(arguments) | {"end": arguments.end},
            reserve_changes=arguments.change,
            counterfactual=arguments.counterfactual,
            out=out,
            keys=_changes(arguments),
            computer=computer,
        )
    print_blocks(read_findings(results))
    page = page_of(results).save(out / "outlook.html")
    _print(f"Page: {page}")


COMMANDS = (
    _demo,
    _fetch,
    _monitor,
    _outlook,
    _new,
    _check,
    _run,
    _show,
    _compare,
    _report,
    _spread,
    _tables,
)


@contextlib.contextmanager
def _without_libraries_warnings() -> Iterator[None]:
    """Cron mails whatever is printed, even matplotlib's word that it is listing fonts."""
    disabled = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(disabled)


def _call(arguments: argparse.Namespace) -> int:
    """Run the chosen command. Only the monitor has exit statuses of its own."""
    is_scheduled = getattr(arguments, "quiet", False) or getattr(arguments, "if_changed", False)
    with _without_libraries_warnings() if is_scheduled else contextlib.nullcontext():
        return arguments.command(arguments) or 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 when done, 2 for a bad job or bad data, and else 1.

    `monitor --exit-status` adds 3 for a change, and 4 for stale data.
    """
    if argv is None:  # run as a program, not called from someone else's Python
        quicken()
        argv = sys.argv[1:]

    def failed(kind: str, message: str, status: int) -> int:
        """A script that asked for JSON gets one object, whatever happens."""
        if asks_for_json(argv):
            error = {"kind": kind, "message": message, "status": status}
            print(json.dumps({"format": JSON_FORMAT, "error": error}, indent=2))
        return status

    try:
        parser = build_parser(COMMANDS)
        arguments = parser.parse_args(argv)
        if "command" in arguments:
            return _call(arguments)
        parser.print_help()
    except UsageError as error:
        error.parser.print_usage(sys.stderr)
        _print(f"{error.parser.prog}: error: {error}", file=sys.stderr)
        sys.exit(failed("usage", str(error), 2))
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        # Python flushes stdout at exit, which would fail again.
        devnull = os.open(os.devnull, os.O_WRONLY)
        os.dup2(devnull, sys.stdout.fileno())
        return 1
    except (InputError, NumericalError, OSError) as error:
        _print(f"Error: {error}", file=sys.stderr)
        if isinstance(error, InputError):
            return failed("input", str(error), 2)
        return failed("system" if isinstance(error, OSError) else "numerical", str(error), 1)
    except KeyboardInterrupt:
        message = "Interrupted. Run the same command again to resume."
        _print(message, file=sys.stderr)
        return failed("interrupted", message, 1)
    except Exception as error:
        failed("unexpected", f"{type(error).__name__}: {error}", 1)
        raise
    return 0
