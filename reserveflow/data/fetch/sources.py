"""What to ask each service for, and how its replies become the rows of a file."""

import csv
import dataclasses
import datetime
import io
import urllib.parse
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import pandas as pd

from ..daily.series import Source
from .service import OWN_AGENT, PYTHON_AGENT, DownloadError, Service, trusted_certificates

Rows: TypeAlias = list[Sequence[object]]  # the header, then the data
PAGE = 10_000
_MOST_PAGES = 999
# The tables of the Daily Treasury Statement, each with the field that labels its rows.
_TREASURY_LABELS = {"operating_cash_balance": "account_type", "debt_subject_to_limit": "debt_catg"}
_AUCTIONS = "auctions_query"
# The first three tell any two auctions apart, so pages that are sorted by them cannot overlap.
_AUCTION_FIELDS = (
    "issue_date",
    "auction_date",
    "cusip",
    "announcemt_date",
    "security_type",
    "security_term",
    "offering_amt",
)
_TREASURY_API = "https://api.fiscaldata.treasury.gov/services/api/fiscal_service"
_LAST_OPERATION = pd.Timedelta(hours=15)  # by this time in New York, a day's results are all out


def services(timeout: float | None, say: Callable[[str], None]) -> dict[str, Service]:
    """Each service by its name in market files. FRED's address depends on whether it has a key.

    A `timeout` replaces each service's own `patience`, which is in seconds.
    """
    certificates = trusted_certificates()

    def service(patience: float = 60, **keys: Any) -> Service:
        return Service(timeout=timeout or patience, certificates=certificates, say=say, **keys)

    fred = service(
        name="FRED",
        variable="RESERVEFLOW_FRED_API",
        address="https://api.stlouisfed.org/fred",
        key_variable="FRED_API_KEY",
        advice=". Check FRED_API_KEY",
    )
    if not fred.key:
        fred = service(
            name="FRED",
            variable="RESERVEFLOW_FRED_CSV",
            address="https://fred.stlouisfed.org/graph",
            advice=(
                ". Set FRED_API_KEY to a free key from https://fred.stlouisfed.org, or save each "
                "series from there by hand"
            ),
            agent=PYTHON_AGENT,  # it never answers an agent that it does not know
            refuses_silently=True,
            patience=15,
        )
    nyfed = service(
        name="The New York Fed",
        variable="RESERVEFLOW_NYFED",
        address="https://markets.newyorkfed.org/api",
    )
    return {
        "fred": fred,
        "treasury": service(
            name="The Treasury", variable="RESERVEFLOW_TREASURY", address=_TREASURY_API
        ),
        "nyfed": nyfed,
        "nyfed_operations": nyfed,
        "nyfed_files": service(
            name="The New York Fed's site",
            variable=nyfed.variable,
            address="https://www.newyorkfed.org",
        ),
        "ecb": service(
            name="The ECB",
            variable="RESERVEFLOW_ECB",
            address="https://data-api.ecb.europa.eu/service",
            patience=120,
            backoff=5,
        ),
        "boe": service(
            name="The Bank of England",
            variable="RESERVEFLOW_BOE",
            address="https://www.bankofengland.co.uk/boeapps/database",
            agent=OWN_AGENT,  # it refuses the agents of Python's libraries
        ),
        "boc": service(
            name="The Bank of Canada",
            variable="RESERVEFLOW_BOC",
            address="https://www.bankofcanada.ca/valet",
        ),
        "rba": service(
            name="The Reserve Bank of Australia",
            variable="RESERVEFLOW_RBA",
            address="https://www.rba.gov.au/statistics/tables/csv",
        ),
        "fdic": service(
            name="The FDIC",
            variable="RESERVEFLOW_FDIC",
            address="https://api.fdic.gov/banks",
            key_variable="FDIC_API_KEY",
            advice=". It may need a key, in FDIC_API_KEY",
            patience=30,  # the monitor waits for it, and needs nothing from it
        ),
        "url": service(name="", variable="", address=""),
    }


def service_for(source: Source, known: dict[str, Service]) -> Service:
    """The service of a source. An address in a market file is a service of its own."""
    if source.service != "url":
        return known[source.service]
    address = str(source.id)
    host = str(urllib.parse.urlsplit(address).hostname)
    service = dataclasses.replace(known["url"], name=host, address=address)
    for other in known.values():
        if urllib.parse.urlsplit(other.address).hostname == host:
            service.agent = other.agent
    return service


def pages(service: Service, page: Callable[[int], tuple[list[Any], int]]) -> list[Any]:
    """All the items. `page(offset)` gives some, and how many there are in all."""
    items: list[Any] = []
    for _ in range(_MOST_PAGES):
        some, total = page(len(items))
        items += some
        if len(items) == total:
            return items
        if not some or len(items) > total:
            break
    raise DownloadError(f"{service.name} sent {len(items):,} rows of {total:,}")


def _csv_rows(service: Service, path: str, **query: object) -> list[list[str]]:
    return _rows_of(service.lines(path, **query))


def _rows_of(text: str) -> list[list[str]]:
    return [row for row in csv.reader(io.StringIO(text)) if row]


def _not_data(service: Service, code: str) -> DownloadError:
    return DownloadError(f"{service.name} sent an error page, or something else that is not {code}")


def fred(service: Service, name: str, source: Source) -> Rows:
    """The whole history of a series."""
    code = source.id or name
    if service.key:
        observations = _fred_with_key(service, code)
    else:
        observations = _fred_without_key(service, code)
    values = [(date, "" if value == "." else value) for date, value in observations]
    return [("observation_date", name), *values]


def _fred_with_key(service: Service, code: str) -> list[list[str]]:
    def page(offset: int) -> tuple[list[Any], int]:
        reply = service.json(
            "/series/observations",
            series_id=code,
            file_type="json",
            limit=10 * PAGE,
            offset=offset,
        )
        return reply["observations"], int(reply["count"])

    return [[record["date"], record["value"]] for record in pages(service, page)]


def _fred_without_key(service: Service, code: str) -> list[list[str]]:
    rows = _csv_rows(service, "/fredgraph.csv", id=code)
    if not rows or rows[0][1:] != [code] or any(len(row) != 2 for row in rows):
        raise _not_data(service, code)
    return rows[1:]


def ecb(service: Service, name: str, source: Source) -> Rows:
    """The whole history of a series, whose code is its flow and then its key."""
    code = source.id or name
    flow, _, key = code.partition(".")
    rows = _csv_rows(service, f"/data/{flow}/{key}", format="csvdata", detail="dataonly")
    if not rows or not {"KEY", "TIME_PERIOD", "OBS_VALUE"} <= set(rows[0]):
        raise _not_data(service, code)
    records = [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
    if any(record["KEY"] != code for record in records):
        raise _not_data(service, code)
    values = [(name, record["TIME_PERIOD"], record["OBS_VALUE"]) for record in records]
    return [("KEY", "TIME_PERIOD", "OBS_VALUE"), *values]


def boe(service: Service, name: str, source: Source) -> Rows:
    """A series of the Bank of England's database, since 2000."""
    code = source.id or name
    query = {
        "csv.x": "yes",
        "Datefrom": "01/Jan/2000",
        "Dateto": "now",
        "SeriesCodes": code,
        "CSVF": "TN",
        "UsingCodes": "Y",
        "VPD": "Y",
        "VFD": "N",
    }
    rows = _csv_rows(service, "/_iadb-fromshowcolumns.asp", **query)
    if not rows or rows[0] != ["DATE", code] or any(len(row) != 2 for row in rows):
        raise _not_data(service, code)
    return [("DATE", name), *rows[1:]]


def boc(service: Service, name: str, source: Source) -> Rows:
    """A series of the Bank of Canada's Valet. Its table comes after several blocks of notes."""
    code = source.id or name
    rows = _csv_rows(service, f"/observations/{urllib.parse.quote(code)}/csv")
    if ["OBSERVATIONS"] not in rows:
        raise _not_data(service, code)
    header, *data = rows[rows.index(["OBSERVATIONS"]) + 1 :]
    if code not in header or any(len(row) != len(header) for row in data):
        raise _not_data(service, code)
    column = header.index(code)
    return [("date", name), *((row[0], row[column]) for row in data)]


def rba(service: Service, name: str, source: Source) -> Rows:
    """A column of one of the Reserve Bank of Australia's tables, whose rows may stop short."""
    code = source.id or name
    rows = _rows_of(service.shared(service.lines, f"/{urllib.parse.quote(str(source.table))}"))
    headers = [number for number, row in enumerate(rows) if row[0] == "Series ID" and code in row]
    if not headers:
        raise _not_data(service, code)
    header, *data = rows[headers[0] :]
    column = header.index(code)
    cells = {}
    for row in filter(any, data):
        day = datetime.datetime.strptime(row[0], "%d-%b-%Y")
        if day.year >= source.since:
            cells[day] = row[column].strip() if column < len(row) else ""
    values = pd.Series(cells).sort_index()
    if source.changes_only:  # a blank is a change of some other rate in the table
        values = values[values != ""]
        days = pd.date_range(values.index[0], max(values.index[-1], _today_in_sydney()))
        values = values.reindex(days, method="ffill")
    return [("date", name), *zip(values.index.date, values, strict=True)]


def _today_in_sydney() -> pd.Timestamp:
    """A change takes effect on the day after it is announced, so today's rate is known."""
    return pd.Timestamp(pd.Timestamp.now("Australia/Sydney").date())


def nyfed_file(service: Service, name: str, source: Source) -> bytes:
    """A workbook on the New York Fed's site."""
    return service.get(f"/medialibrary/media/markets/{urllib.parse.quote(source.id or name)}")


def any_table(service: Service, _: str, source: Source) -> bytes:
    """A table at an address that the market file gives.

    Its publisher may not end the last line. Then it has to arrive twice alike, to count as whole.
    """
    content = service.get("")
    if has_open_line(content) and service.get("") != content:
        raise DownloadError(f"{service.name} sent a reply whose last line is cut short")
    return content


def has_open_line(content: bytes) -> bool:
    """Whether a file is text that stops within a line. Workbooks and archives hold zero bytes."""
    return b"\0" not in content and not content.endswith((b"\n", b"\r"))


def treasury(service: Service, name: str, source: Source) -> Rows:
    """The auctions, or a table of the Daily Treasury Statement: by default the cash balance."""
    if source.id == _AUCTIONS:
        selection = {
            "sort": ",".join(_AUCTION_FIELDS[:3]),
            "filter": f"issue_date:gte:{source.since}-01-01",
        }
        return _treasury_rows(service, f"od/{_AUCTIONS}", _AUCTION_FIELDS, selection)
    table = source.id if source.id in _TREASURY_LABELS else "operating_cash_balance"
    fields = ("record_date", _TREASURY_LABELS[table], "close_today_bal", "open_today_bal")
    return _treasury_rows(service, f"dts/{table}", fields, {"sort": ",".join(fields[:2])})


def _treasury_rows(
    service: Service, path: str, fields: Sequence[str], selection: dict[str, str]
) -> Rows:
    """All the pages of one of the Treasury's tables."""
    rows: Rows = [fields]
    for number in range(1, _MOST_PAGES + 1):
        query = {
            "fields": ",".join(fields),
            **selection,
            "page[number]": number,
            "page[size]": PAGE,
        }
        reply = service.json(f"/v1/accounting/{path}", **query)
        if not reply["data"]:
            break
        for record in reply["data"]:
            cells = [record[key] for key in fields]
            rows.append(["" if cell == "null" else cell for cell in cells])
        if number >= int(reply["meta"]["total-pages"]):
            return rows
    raise DownloadError("The Treasury sent a page with no rows")


def _in_new_york() -> pd.Timestamp:
    return pd.Timestamp.now("America/New_York")


def _series(name: str, values: dict[str, Any]) -> Rows:
    """The rows of a file, from values by date."""
    return [("observation_date", name), *sorted(values.items())]


def reference_rate(service: Service, name: str, source: Source) -> Rows:
    """One of the New York Fed's rates, or one of its percentiles. One reply has its history."""
    reply = service.shared(
        service.json,
        f"/rates/{source.id}/search.json",
        startDate=f"{source.since}-01-01",
        endDate=_in_new_york().date().isoformat(),
    )
    known = [record for record in reply["refRates"] if record.get(source.field) not in (None, "NA")]
    return _series(name, {record["effectiveDate"]: record[source.field] for record in known})


def _spans(first: int, last: datetime.date) -> Iterator[dict[str, str]]:
    """Queries for five years at a time, from the year `first` until the day `last`."""
    for year in range(first, last.year + 1, 5):
        end = min(datetime.date(year + 4, 12, 31), last)
        yield {"startDate": f"{year}-01-01", "endDate": end.isoformat()}


def operations(service: Service, name: str, source: Source) -> Rows:
    """The sum of each day's overnight operations of one type, in billions.

    A day may have a morning and an afternoon operation, so today is left out until both are over.
    """
    wanted = str(source.id).casefold()
    last_whole_day = (_in_new_york() - _LAST_OPERATION).date()
    totals: dict[str, float] = defaultdict(float)
    for span in _spans(source.since, last_whole_day):
        reply = service.shared(service.json, "/rp/results/search.json", **span)
        for operation in reply["repo"]["operations"]:
            kind = str(operation.get("operationType")).casefold()
            term = str(operation.get("term")).casefold()
            amount = operation.get("totalAmtAccepted")
            if kind == wanted and term == "overnight" and amount not in (None, "NA"):
                totals[operation["operationDate"]] += float(amount)
    return _series(name, {date: total / 1e9 for date, total in totals.items()})


# Each gives the rows of a file, or a whole file in its publisher's layout.
DOWNLOADS: dict[str, Callable[[Service, str, Source], Rows | bytes]] = {
    "fred": fred,
    "ecb": ecb,
    "boe": boe,
    "boc": boc,
    "rba": rba,
    "nyfed": reference_rate,
    "nyfed_operations": operations,
    "nyfed_files": nyfed_file,
    "treasury": treasury,
    "url": any_table,
}
