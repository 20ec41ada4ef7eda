"""Filling a data folder. A download replaces a file only once it is read back and checked."""

import contextlib
import csv
import datetime
import io
import json
import os
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError
from ...schema import suggestion
from ..daily.folder import Folder
from ..daily.market import Market
from ..daily.series import MONEY_UNITS, RATE_UNITS, Source
from ..tables.table import Dialect
from ..us.bank_tables import lending_remedy
from ..us.filings import read_branches, read_financials
from . import deposits, sources
from .service import DownloadError, Service

MANIFEST = "sources.json"
DEPOSITS = "deposits"
_MOST_WITHDRAWN = 5  # dates, as two sources of a series can differ on a few holidays
_EARLIEST = pd.Timestamp("1900-01-01")


@dataclass(frozen=True)
class Outcome:
    """What became of one file."""

    name: str
    failed: bool
    message: str


def choose(market: Market, only: Sequence[str], years: Sequence[int]) -> list[str | int]:
    """The series to get, then the years of deposits, where 0 is the latest."""
    offered = [name for name, series in market.series.items() if series.sources]
    if market.bank_survey:
        offered.append(DEPOSITS)
    elif years:
        raise InputError(f"--deposits: the market {market.name} has no such survey. Remove it.")
    if not offered:
        raise InputError(
            f"the market {market.name} names no sources. Add them to its series, or save the "
            "files by hand."
        )
    known = {name.casefold(): name for name in offered}
    names = []
    for name in only:
        rate = market.rate_named(name)
        wanted = (name if rate is None else str(rate.series)).casefold()
        if wanted not in known:
            raise InputError(
                f"--only {name}: no such series is fetched. {suggestion(name, offered)}"
            )
        names.append(known[wanted])
    names = list(dict.fromkeys(names)) if only else offered
    if market.bank_survey and DEPOSITS in names:
        names.remove(DEPOSITS)
        years = years or [*market.bank_survey_years, 0]
    return [*names, *years]


def fetch(
    folder: Path, market: Market, wanted: Sequence[str | int], timeout: float
) -> Iterator[Outcome]:
    """Get each of `wanted` in turn. One that fails leaves its file alone, and stops no other."""
    services = sources.services(timeout)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot make this folder ({error.strerror}). Name another."
        ) from None
    for item in wanted:
        name = item if isinstance(item, str) else DEPOSITS
        with tempfile.TemporaryDirectory(prefix=".fetch-", dir=folder) as scratch:
            try:
                if isinstance(item, str):
                    message = _update_series(item, market, folder, Path(scratch), services)
                else:
                    message = _update_deposits(item, folder, Path(scratch), services["fdic"])
                outcome = Outcome(name, failed=False, message=message)
            except DownloadError as error:
                if isinstance(item, str) and market.series[item].optional:
                    message = f"skipped, as it is optional. {error}."
                    outcome = Outcome(name, failed=False, message=message)
                else:
                    outcome = Outcome(name, failed=True, message=f"{error}.")
        yield outcome


@contextlib.contextmanager
def _errors_as_bad_reply(service: Service) -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, csv.Error):  # so also InputError
        raise DownloadError(
            f"{service.name} sent a reply that does not read as this series"
        ) from None


def _write(path: Path, content: sources.Rows | bytes) -> None:
    if not isinstance(content, bytes):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(content)
        content = text.getvalue().encode()
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _read(folder: Path, market: Market, name: str) -> tuple[pd.Series, str]:
    """The whole history of a series, and the unit of its file."""
    reader = Folder(folder, Dialect(), since=_EARLIEST, market=market)
    return reader.read(name), reader.units[name]


def _manifest(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / MANIFEST).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _kept_message(path: Path) -> str:
    return f"kept {path}, which was not downloaded. Remove it to download it."


def _update_series(
    name: str, market: Market, folder: Path, scratch: Path, services: dict[str, Service]
) -> str:
    """Download a series from the first of its sources that works, and say what was done."""
    target = folder / f"{name}.csv"
    old = None
    try:
        own = Folder(folder, Dialect(), market=market).file(name)
        if own is not None and own != target:
            return _kept_message(own)
        old, _ = _read(folder, market, name)
    except InputError:
        if target.exists() and target.name not in _manifest(folder):
            return _kept_message(target)
    problems = []
    for source in market.series[name].sources:
        service = sources.service_for(source, services)
        try:
            new, unit = _download(service, source, market, name, scratch)
            if old is not None:
                _check_history(old, new, service, target)
        except DownloadError as error:
            problems.append(str(error))
        else:
            first = f"{new.index[0]:%Y-%m-%d}"
            last = f"{new.index[-1]:%Y-%m-%d}"
            downloaded = scratch / target.name
            _install(downloaded, target, folder, service, unit=unit, first=first, last=last)
            return f"{first} to {last}, in {unit}.{_disagreement(folder, market, name, new)}"
    raise DownloadError(". ".join(problems))


def _download(
    service: Service, source: Source, market: Market, name: str, scratch: Path
) -> tuple[pd.Series, str]:
    """Leave a series in `scratch` as CSV, and read it back."""
    path = scratch / f"{name}.csv"
    with _errors_as_bad_reply(service):
        content = sources.DOWNLOADS[source.service](service, name, source)
        _write(path, content)
        series, unit = _read(scratch, market, name)
    if isinstance(content, bytes):  # any layout becomes a plain one, in the series' first unit
        first_unit = market.series[name].unit[0]
        scales = RATE_UNITS | MONEY_UNITS
        values = (series * scales[first_unit]).round(9)
        _write(path, [("date", name), *zip(series.index.date, values, strict=True)])
        with _errors_as_bad_reply(service):
            return _read(scratch, market, name)
    return series, unit


def _check_history(old: pd.Series, new: pd.Series, service: Service, target: Path) -> None:
    withdrawn = len(old.index.difference(new.index))
    if new.index[-1] < old.index[-1] or withdrawn > _MOST_WITHDRAWN:
        raise DownloadError(
            f"{service.name} sent less history than {target} has. Remove that file to accept it"
        )


def _disagreement(folder: Path, market: Market, name: str, series: pd.Series) -> str:
    """A warning if a series differs from another that should equal it on their common dates."""
    other = market.series[name].agrees_with
    if other is None:
        return ""
    try:
        other_series, _ = _read(folder, market, other)
    except InputError:
        return ""
    differs = (series - other_series).dropna().abs() > 1
    if differs.mean() > 0.1:
        return f" WARNING: it differs from {other} on {differs.sum():,} of {len(differs):,} dates."
    return ""


def _update_deposits(year: int, folder: Path, scratch: Path, service: Service) -> str:
    """Download a year's Summary of Deposits, where 0 is the latest, and say what was done."""
    with _errors_as_bad_reply(service):
        if year == 0:
            year = deposits.latest_deposits(service)
        new = scratch / f"sod_{year}.csv"
        survey = deposits.branches(service, year)
        _write(new, survey)
        branches = read_branches(new, Dialect())
    has_values = (branches[["quantity", "bank", "county"]] > 0).any()
    if not has_values.all():
        raise DownloadError("The FDIC sent no deposits, counties or RSSDs")
    kept = _install_bank_file(new, folder, year, service)
    message = kept or f"{len(branches):,} branches in {year}."
    return f"{message} {_update_financials(year, survey, folder, scratch, service)}"


def _update_financials(
    year: int, survey: sources.Rows, folder: Path, scratch: Path, service: Service
) -> str:
    """Download the balance sheets of a survey's banks. A failure is only reported."""
    new = scratch / f"financials_{year}.csv"
    try:
        with _errors_as_bad_reply(service):
            _write(new, deposits.financials(service, year, survey))
            lending = read_financials(new, Dialect())["lending"]
        if not (lending > 0).any():
            raise DownloadError("The FDIC sent no loans")
    except DownloadError as error:
        remedy = lending_remedy(folder / "banks", year)
        return f"A counterfactual also needs their lending, but: {error}. {remedy}"
    kept = _install_bank_file(new, folder, year, service)
    return kept or f"The balance sheets of {len(lending):,} banks."


def _install_bank_file(new: Path, folder: Path, year: int, service: Service) -> str | None:
    """Put a file in the folder of banks; or else say that the user's own is kept."""
    (folder / "banks").mkdir(exist_ok=True)
    for path in (folder / "banks").glob(f"{new.stem}.*"):
        if f"banks/{path.name}" not in _manifest(folder):
            return _kept_message(path)
    day = f"{year}-06-30"
    target = folder / "banks" / new.name
    _install(new, target, folder, service, unit="thousands of dollars", first=day, last=day)
    return None


def _install(new: Path, target: Path, folder: Path, service: Service, **details: str) -> None:
    """Put a file in place, and record it in the folder's manifest."""
    manifest = _manifest(folder)
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    entry = {"source": service.name, "address": service.public_url(), "retrieved": now, **details}
    manifest[target.relative_to(folder).as_posix()] = entry
    new_manifest = new.with_name(MANIFEST)
    new_manifest.write_text(json.dumps(manifest, indent=1, sort_keys=True))
    new.replace(target)
    new_manifest.replace(folder / MANIFEST)
