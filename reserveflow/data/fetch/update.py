"""Filling a data folder. A download replaces a file only after it has been read back and
checked."""

import contextlib
import csv
import datetime
import json
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError
from ...schema import suggestion
from ..filings import read_branches
from ..folder import Folder
from ..table import Spelling
from . import sources
from .service import DownloadError, Service

MANIFEST = "sources.json"
DEPOSITS = "deposits"
_RATES = (
    "EFFR",
    "IOER",
    "IORB",
    "SOFR",
    "TGCR",
    "DFF",
    "DFEDTAR",
    "DGS1",
    "DPCREDIT",
    "RRPONTSYAWARD",
    "MPRIME",
)
_AMOUNTS = (
    "WRBWFRBL", "TLAACBW027SBOG", "RRPONTSYD", "WDTGAL", "TGA_daily", "GDP", "RPONTTLD", "WRESBAL",
    "WALCL", "BOGMBASE", "M1SL", "CURRSL", "TCDSL", "TOTRESNS", "REQRESNS", "EXCSRESNS",
)  # fmt: skip
_FRED = ("fred", sources.fred)
# The services to try for a series, in order, where that is not FRED alone.
_ROUTES: dict[str, Sequence[tuple[str, Callable[[Service, str], sources.Rows]]]] = {
    **dict.fromkeys(("EFFR", "SOFR"), (("nyfed", sources.reference_rate), _FRED)),
    **dict.fromkeys(("RRPONTSYD", "RPONTTLD"), (_FRED, ("nyfed", sources.operations))),
    "TGCR": [("nyfed", sources.reference_rate)],
    "TGA_daily": [("treasury", sources.treasury)],
}
_MOST_WITHDRAWN = 5  # dates, as two sources of a series can differ on a few holidays
_EVER = pd.Timestamp("1900-01-01")


@dataclass(frozen=True)
class Outcome:
    """What became of one file."""

    name: str
    failed: bool
    message: str


def choose(only: Sequence[str], years: Sequence[int]) -> list[str | int]:
    """The series to get, then the years of deposits, where 0 is the latest."""
    known = {name.casefold(): name for name in (*_AMOUNTS[:5], *_RATES, *_AMOUNTS[5:], DEPOSITS)}
    for name in (name for name in only if name.casefold() not in known):
        raise InputError(
            f"--only {name}: no such series is fetched. {suggestion(name, list(known.values()))}"
        )
    names = list(dict.fromkeys(known[name.casefold()] for name in only)) or list(known.values())
    return [*(name for name in names if name != DEPOSITS), *(years or [0] * (DEPOSITS in names))]


def fetch(folder: Path, wanted: Sequence[str | int], timeout: float) -> Iterator[Outcome]:
    """Get each of `wanted` in turn. One that fails leaves its file alone, and stops no other."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot make this folder ({error.strerror}). Name another."
        ) from None
    services = sources.services(timeout)
    for item in wanted:
        with tempfile.TemporaryDirectory(prefix=".fetch-", dir=folder) as scratch:
            try:
                if isinstance(item, str):
                    message = _series(item, folder, Path(scratch), services)
                else:
                    message = _deposits(item, folder, Path(scratch), services["fdic"])
                outcome = Outcome(item if isinstance(item, str) else DEPOSITS, False, message)
            except DownloadError as error:
                outcome = Outcome(item if isinstance(item, str) else DEPOSITS, True, f"{error}.")
        yield outcome


@contextlib.contextmanager
def _understood(service: Service) -> Iterator[None]:
    try:
        yield
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        csv.Error,
    ):  # InputError is among them
        raise DownloadError(
            f"{service.name} sent a reply that does not read as this series"
        ) from None


def _write(path: Path, rows: sources.Rows) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)
        file.flush()
        os.fsync(file.fileno())


def _read(folder: Path, name: str) -> tuple[pd.Series, str]:
    reader = Folder(folder, Spelling(), _EVER)
    if name in _RATES:
        return reader.rate(name), "percent"
    return reader.dollars(name), reader.units[name]


def _manifest(folder: Path) -> dict[str, Any]:
    with contextlib.suppress(OSError, ValueError, TypeError):
        return dict(json.loads((folder / MANIFEST).read_bytes()))
    return {}


def _kept(path: Path | None) -> str:
    return f"kept {path}, which was not downloaded. Remove it to download it."


def _series(name: str, folder: Path, scratch: Path, services: dict[str, Service]) -> str:
    target, old, problems = folder / f"{name}.csv", None, []
    try:
        if (own := Folder(folder, Spelling()).file(name)) not in (None, target):
            return _kept(own)
        old = _read(folder, name)[0]
    except InputError:
        if target.exists() and target.name not in _manifest(folder):
            return _kept(target)
    for short, download in _ROUTES.get(name, [_FRED]):
        service = services[short]
        try:
            with _understood(service):
                _write(scratch / target.name, download(service, name))
                new, unit = _read(scratch, name)
            if old is not None and (
                new.index[-1] < old.index[-1]
                or len(old.index.difference(new.index)) > _MOST_WITHDRAWN
            ):
                raise DownloadError(
                    f"{service.name} sent less history than {target} has. Remove that file to "
                    "accept it"
                )
        except DownloadError as error:
            problems.append(str(error))
            continue
        first, last = (f"{day:%Y-%m-%d}" for day in new.index[[0, -1]])
        _install(scratch / target.name, target, folder, service, unit=unit, first=first, last=last)
        return f"{first} to {last}, in {unit}.{_doubt(folder, name, new)}"
    raise DownloadError(". ".join(problems))


def _doubt(folder: Path, name: str, daily: pd.Series) -> str:
    """The Treasury's closing balance should equal the Federal Reserve's figure on Wednesdays."""
    with contextlib.suppress(InputError):
        gaps = (
            (daily - _read(folder, "WDTGAL")[0]).dropna().abs()
            if name == "TGA_daily"
            else daily[:0]
        )
        if (gaps > 1).mean() > 0.1:
            return (
                f" WARNING: it differs from WDTGAL on {(gaps > 1).sum():,} of {len(gaps):,} "
                "Wednesdays."
            )
    return ""


def _deposits(year: int, folder: Path, scratch: Path, service: Service) -> str:
    with _understood(service):
        year = year or sources.latest_deposits(service)
        _write(new := scratch / f"sod_{year}.csv", sources.branches(service, year))
        branches = read_branches(new, Spelling())
    if not (branches[["quantity", "bank", "county"]] > 0).any().all():
        raise DownloadError("The FDIC sent no deposits, counties or RSSDs")
    (folder / "banks").mkdir(exist_ok=True)
    for path in (folder / "banks").glob(f"sod_{year}.*"):
        if f"banks/{path.name}" not in _manifest(folder):
            return _kept(path)
    day = f"{year}-06-30"
    _install(
        new,
        folder / "banks" / new.name,
        folder,
        service,
        unit="thousands of dollars",
        first=day,
        last=day,
    )
    return f"{len(branches):,} branches in {year}."


def _install(new: Path, target: Path, folder: Path, service: Service, **about: str) -> None:
    """Put a file in place, and record it in the folder's manifest."""
    manifest = _manifest(folder)
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    entry = {"source": service.name, "address": service.url(), "retrieved": now, **about}
    manifest[target.relative_to(folder).as_posix()] = entry
    (record := new.with_name(MANIFEST)).write_text(json.dumps(manifest, indent=1, sort_keys=True))
    new.replace(target)
    record.replace(folder / MANIFEST)
