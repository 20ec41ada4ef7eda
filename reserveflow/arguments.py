"""The arguments of each command. This imports nothing heavy, so that help comes at once."""

import argparse
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

from . import __version__
from .workflows import KINDS


class UsageError(Exception):
    """Arguments that a command does not take. `parser` is that command's."""

    def __init__(self, message: str, parser: argparse.ArgumentParser) -> None:
        super().__init__(message)
        self.parser = parser


class _Parser(argparse.ArgumentParser):
    """Raises its errors, so that they are reported as all others are."""

    def error(self, message: str) -> NoReturn:
        raise UsageError(message, self)


def asks_for_json(words: Sequence[str]) -> bool:
    """Whether --json is among some arguments, perhaps shortened. They need not be valid."""
    options = itertools.takewhile(lambda word: word != "--", words)
    names = [option.partition("=")[0] for option in options]
    return any(name.startswith("--j") and "--json".startswith(name) for name in names)


class _Argument(NamedTuple):
    """What argparse's `add_argument` takes."""

    names: tuple[str, ...]
    options: dict[str, Any]


def _argument(*names: str, **options: Any) -> _Argument:
    return _Argument(names, options)


def _out(metavar: str, *, default: str | None = None, described: str | None = None) -> _Argument:
    """--out, with a fixed `default`, or with one that the command works out and help describes."""
    text = f"where to write (default: {default or described})"
    return _argument("--out", metavar=metavar, default=default, help=text)


def _probability(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < 1:
        raise argparse.ArgumentTypeError(
            f"{text} is not between 0 and 1. For a chance of 25%, give 0.25."
        )
    return value


_JOB = _argument("job", metavar="JOB", help="a TOML job file")
_STORE = _argument("store", metavar="STORE", help="the .zarr folder or URL of a finished run")
_FOLDER = _argument(
    "folder", metavar="FOLDER", nargs="?", default="data", help="the public series (default: data)"
)
_MARKET = _argument(
    "--market",
    metavar="NAME",
    default="us",
    help="us, euro, uk, canada, australia, or a market file (default: us)",
)
_SIZE = _argument(
    "--size",
    metavar="BN",
    type=float,
    help="a fixed size in billions, in place of bank assets or GDP",
)
_OVERWRITE = _argument(
    "--overwrite", action="store_true", help="replace other results that are there"
)
_SET: dict[str, Any] = {"action": "append", "default": [], "metavar": "KEY=VALUE"}
_KEYS = _argument(
    "--set", **_SET, help="change a key of the job, such as model.lags=5; may be repeated"
)
_WHERE = [
    _argument(
        "--cluster",
        metavar="FILE_OR_ADDRESS",
        help="a cluster file or a Dask scheduler's address (default: this machine)",
    ),
    _argument(
        "--workers", type=int, metavar="N", help="workers to start (default: one for each core)"
    ),
]
_EXPORTS = [
    _argument(
        "--figures", choices=("png", "svg", "pdf"), help="also save each figure beside the page"
    ),
    _argument("--tables", choices=("csv", "tex"), help="also save each table beside the page"),
]
_YEARS: dict[str, Any] = {"metavar": "YEAR", "type": int, "nargs": "+", "default": []}
_KINDS_HELP = "; ".join(f"{kind}: {meaning}" for kind, meaning in KINDS.items())
_ARGUMENTS = {
    "demo": [_out("STORE", default="outputs/demo.zarr"), *_WHERE, _OVERWRITE],
    "fetch": [
        _FOLDER,
        _MARKET,
        _argument(
            "--only",
            metavar="NAME",
            nargs="+",
            default=[],
            help="get only these, such as EFFR; deposits is the FDIC's survey",
        ),
        _argument(
            "--deposits",
            **_YEARS,
            help="the years of the FDIC's Summary of Deposits (default: 2018 and the latest)",
        ),
        _argument(
            "--timeout",
            metavar="SECONDS",
            type=float,
            help="how long a service may stay silent (default: a time that suits each service)",
        ),
        _argument(
            "--strict",
            action="store_true",
            help="fail if any download fails (by default, fetch fails only if a series that the "
            "monitor needs is missing or stale)",
        ),
        _argument("--quiet", action="store_true", help="print nothing but errors"),
    ],
    "monitor": [
        _FOLDER,
        _MARKET,
        _SIZE,
        _argument(
            "--end", metavar="DATE", help="give the reading of this date (default: the latest)"
        ),
        _argument("--json", action="store_true", help="print the reading and its evidence as JSON"),
        _argument(
            "--full", action="store_true", help="after the briefing, print the evidence and history"
        ),
        _argument(
            "--quiet",
            action="store_true",
            help="print nothing but errors, and whatever --json or --if-changed asks for",
        ),
        _argument(
            "--if-changed",
            action="store_true",
            help="print only if the reading or a warning has changed since the last run, or a "
            "chance has crossed the level of an --alert",
        ),
        _argument(
            "--alert",
            metavar="CHANCE",
            type=_probability,
            action="append",
            default=[],
            help="count it as a change when the highest weekly chance of tight reserves, or the "
            "highest daily chance of a high rate, crosses this level, such as 0.25; may be "
            "repeated",
        ),
        _argument(
            "--exit-status",
            action="store_true",
            help="exit with 3 if something has changed, or else with 4 if the data are stale",
        ),
        _argument("--no-history", action="store_true", help="compute only the latest reading"),
        _argument(
            "--counterfactual",
            metavar="JOB",
            help="a counterfactual job, for the effect on lending",
        ),
        _KEYS,
        _out("STORE", described="outputs/monitor.zarr, with any --market and --end in its name"),
        *_WHERE,
        _OVERWRITE,
    ],
    "outlook": [
        _FOLDER,
        _MARKET,
        _SIZE,
        _argument("--end", metavar="DATE", help="look ahead from this date (default: the latest)"),
        _argument(
            "--change",
            metavar="BN",
            type=float,
            nargs="+",
            default=[-300.0],
            help="changes in reserves, in billions (default: -300)",
        ),
        _argument(
            "--counterfactual", metavar="JOB", help="a counterfactual job, for lending and deposits"
        ),
        _argument(
            "--set", **_SET, help="change a key of one step, such as elasticity.sampler.draws=2000"
        ),
        _out("FOLDER", default="outputs/outlook"),
        *_WHERE,
    ],
    "new": [_argument("kind", metavar="KIND", help=_KINDS_HELP)],
    "check": [_JOB, _KEYS],
    "run": [_JOB, _KEYS, _out("STORE", described="outputs/JOB.zarr"), *_WHERE, _OVERWRITE],
    "show": [
        _STORE,
        _argument(
            "--full",
            action="store_true",
            help="print all of a monitor's findings, or those of each point of a sweep",
        ),
    ],
    "compare": [
        _argument("stores", metavar="STORE", nargs="+", help="the stores of finished runs"),
        _argument(
            "--names",
            metavar="NAME",
            nargs="+",
            help="a name for each store (default: its market, or its own name)",
        ),
        _argument("--json", action="store_true", help="print the table's figures as JSON"),
        _out("FILE", default="outputs/compare.html"),
        *_EXPORTS,
    ],
    "report": [_STORE, _out("FILE", described="beside the store, as NAME.html"), *_EXPORTS],
    "spread": [
        _argument("store", metavar="STORE", help="the .zarr folder of a curve job"),
        _argument(
            "reserves",
            metavar="RESERVES",
            type=float,
            nargs="+",
            help="levels of reserves, in percent of bank assets (or of GDP, if the curve is)",
        ),
        _argument(
            "--billions",
            "--dollars",
            dest="dollars",
            action="store_true",
            help="the levels are in billions of the market's currency",
        ),
    ],
    "tables": [
        _argument(
            "folder",
            metavar="FOLDER",
            help="Summary of Deposits, Call Report, HMDA and Storm Events files, as published",
        ),
        _out("FOLDER", default="tables"),
        _argument("--years", **_YEARS, help="the years to keep (default: all)"),
        _OVERWRITE,
    ],
}


def build_parser(
    functions: Sequence[Callable[[argparse.Namespace], int | None]],
) -> argparse.ArgumentParser:
    """Each function is a command: `_run` is `run`, and its docstring is the help."""
    parser = _Parser(
        prog="reserveflow",
        description="Are bank reserves abundant, ample or scarce? "
        "Start with: reserveflow fetch && reserveflow monitor",
    )
    parser.add_argument("--version", action="version", version=f"reserveflow {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for function in functions:
        name = function.__name__.removeprefix("_")
        command = commands.add_parser(name, help=function.__doc__, description=function.__doc__)
        command.set_defaults(command=function)
        for names, options in _ARGUMENTS[name]:
            command.add_argument(*names, **options)
    return parser
