"""Filling a data folder. A download replaces a file only once it is read back and checked."""

import contextlib
import csv
import io
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ...schema import suggestion
from ...writing import write_file
from ..daily.folder import Folder
from ..daily.market import Market
from ..daily.series import MONEY_UNITS, RATE_UNITS, Source
from ..tables.table import Dialect
from ..us.bank_tables import lending_remedy
from ..us.filings import read_branches, read_financials
from . import deposits, sources
from .reading import History, disagreement, read_history, refusal, revised_dates
from .saving import install, keep_copy, was_downloaded
from .service import DownloadError, Service

DEPOSITS = "deposits"
_MOST_WITHDRAWN = 5  # dates, as two sources of a series can differ on a few holidays


@dataclass(frozen=True)
class Outcome:
    """What became of one file: what was `done`, and the `failure` of what was not.

    An `optional` failure is one that even a user who named the file can do without.
    """

    name: str
    done: str = ""
    failure: str | None = None
    optional: bool = False
    warnings: tuple[str, ...] = ()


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
    folder: Path,
    market: Market,
    wanted: Sequence[str | int],
    timeout: float | None,
    say: Callable[[str], None],
) -> Iterator[Outcome]:
    """Get each of `wanted` in turn. One that fails leaves its file alone, and stops no other."""
    services = sources.services(timeout, say)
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
                    outcome = _update_series(item, market, folder, Path(scratch), services)
                else:
                    outcome = _update_deposits(item, folder, Path(scratch), services["fdic"])
            except (DownloadError, OSError) as error:
                optional = isinstance(item, str) and market.series[item].optional
                outcome = Outcome(name, failure=f"{str(error).rstrip('.')}.", optional=optional)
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
    write_file(path, content)


def _kept_message(path: Path) -> str:
    return f"kept {path}, which was not downloaded by fetch. Remove the file to have the series "


"downloaded."


def _update_series(
    name: str, market: Market, folder: Path, scratch: Path, services: dict[str, Service]
) -> Outcome:
    """Download a series from the first of its sources that works."""
    target = folder / f"{name}.csv"
    old = None
    try:
        own = Folder(folder, Dialect(), market=market).file(name)
        if own is not None and own != target:
            return Outcome(name, _kept_message(own))
        old = read_history(folder, market, name)
    except InputError:
        if target.exists() and not was_downloaded(target, folder):
            return Outcome(name, _kept_message(target))
    problems = []
    for source in market.series[name].sources:
        service = sources.service_for(source, services)
        try:
            new = _download(service, source, market, name, scratch, old)
            if old is not None:
                _check_history(old, new, service, target)
        except DownloadError as error:
            problems.append(str(error))
        else:
            return _install_series(name, market, folder, scratch, service, old, new)
    raise DownloadError(". ".join(problems))


def _download(
    service: Service, source: Source, market: Market, name: str, scratch: Path, old: History | None
) -> History:
    """Leave a series in `scratch` as CSV, and read it back."""
    path = scratch / f"{name}.csv"
    with _errors_as_bad_reply(service):
        content = sources.DOWNLOADS[source.service](service, name, source)
        _write(path, content)
        new = read_history(scratch, market, name)
    if not isinstance(content, bytes) or market.lists_auctions(name):
        return new
    values = new.values
    if old is not None and sources.has_open_line(content):
        ends = values.index[[0, -1]]  # the last line has the latest date, or the earliest
        if ends.isin(revised_dates(old, new)).any() or refusal(scratch, market, name):
            raise DownloadError(
                f"{service.name} sent a reply whose last line seems to be cut short. Remove "
                f"{path.name} to accept it"
            )
    # Any layout becomes a plain one, in the series' first unit.
    first_unit = market.series[name].unit[0]
    scales = RATE_UNITS | MONEY_UNITS
    values = (values * scales[first_unit]).round(9)
    _write(path, [("date", name), *zip(values.index.date, values, strict=True)])
    with _errors_as_bad_reply(service):
        return read_history(scratch, market, name)


def _check_history(old: History, new: History, service: Service, target: Path) -> None:
    withdrawn = len(old.values.index.difference(new.values.index))
    if new.values.index[-1] < old.values.index[-1] or withdrawn > _MOST_WITHDRAWN:
        raise DownloadError(
            f"{service.name} sent less history than {target} has. Remove that file to accept it"
        )


def _install_series(
    name: str,
    market: Market,
    folder: Path,
    scratch: Path,
    service: Service,
    old: History | None,
    new: History,
) -> Outcome:
    """Put a whole download in place, and keep the old file if anything of it would be lost.

    A value that jobs will refuse is saved too. It may be true, and to hold it back would have the
    monitor report last week's calm in the middle of a crisis.
    """
    target = folder / f"{name}.csv"
    first = f"{new.values.index[0]:%Y-%m-%d}"
    last = f"{new.values.index[-1]:%Y-%m-%d}"
    done = f"{first} to {last}, in {new.unit}."
    revised = [] if old is None else revised_dates(old, new)
    if len(revised) == 1:
        done += f" The value of {revised[0]:%Y-%m-%d} was revised."
    elif len(revised):
        done += f" {len(revised):,} values were revised, the earliest on {revised[0]:%Y-%m-%d}."
    refused = refusal(scratch, market, name)
    newly_refused = refused and not refusal(folder, market, name)
    if target.exists() and (old is None or len(revised) or newly_refused):
        done += f" The old file is kept as {keep_copy(target, folder)}."
    install(scratch / target.name, target, folder, service, unit=new.unit, first=first, last=last)

    warnings = []
    if refused:
        reason = refused.replace(str(scratch), str(folder))
        warnings.append(f"{name} was saved as it was sent, but jobs will refuse it. {reason}")
    if differs := disagreement(folder, market, name, new.values):
        warnings.append(differs)
    return Outcome(name, done, warnings=tuple(warnings))


def _update_deposits(year: int, folder: Path, scratch: Path, service: Service) -> Outcome:
    """Download a year's Summary of Deposits, where 0 is the latest, and its balance sheets."""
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
    done = _install_bank_file(new, folder, year, service, f"{len(branches):,} branches in {year}.")
    try:
        done += f" {_update_financials(year, survey, folder, scratch, service)}"
    except DownloadError as error:
        remedy = lending_remedy(folder / "banks", year)
        failure = f"{error}. A counterfactual needs the banks' lending in {year}. {remedy}"
        return Outcome(DEPOSITS, done, failure, optional=True)
    return Outcome(DEPOSITS, done)


def _update_financials(
    year: int, survey: sources.Rows, folder: Path, scratch: Path, service: Service
) -> str:
    """Download the balance sheets of a survey's banks, and say what was done."""
    new = scratch / f"financials_{year}.csv"
    with _errors_as_bad_reply(service):
        _write(new, deposits.financials(service, year, survey))
        lending = read_financials(new, Dialect())["lending"]
    if not (lending > 0).any():
        raise DownloadError("The FDIC sent no loans")
    done = f"The balance sheets of {len(lending):,} banks."
    return _install_bank_file(new, folder, year, service, done)


def _install_bank_file(new: Path, folder: Path, year: int, service: Service, done: str) -> str:
    """Put a file in the folder of banks and say `done`; or else say that the user's own is kept."""
    for path in (folder / "banks").glob(f"{new.stem}.*"):
        if not was_downloaded(path, folder):
            return _kept_message(path)
    target = folder / "banks" / new.name
    if target.exists() and not _lines(target) <= _lines(new):
        done += f" Some were revised, and the old file is kept as {keep_copy(target, folder)}."
    day = f"{year}-06-30"
    install(new, target, folder, service, unit="thousands of dollars", first=day, last=day)
    return done


def _lines(path: Path) -> set[bytes]:
    return set(path.read_bytes().splitlines())
