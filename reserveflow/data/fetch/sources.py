"""What to ask each service for, and how its replies become the rows of a file."""

import csv
import datetime
import io
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

from .service import DownloadError, Service

Rows: TypeAlias = list[Sequence[object]]  # the header, then the data
PAGE = 10_000
_TREASURY = ("record_date", "account_type", "close_today_bal", "open_today_bal")
_BRANCHES = ("YEAR", "RSSDID", "CERT", "BRNUM", "STALPBR", "STCNTYBR", "DEPSUMBR", "BKCLASS")
_STATES = (
    "AL AK AZ AR CA CO CT DE DC FL GA HI ID IL IN IA KS KY LA ME MD MA MI MN MS MO MT NE NV NH NJ "
    "NM NY NC ND OH OK OR PA RI SC SD TN TX UT VT VA WA WV WI WY AS FM GU MH MP PR PW VI"
)
_RATES = {"EFFR": ("unsecured", 2000), "SOFR": ("secured", 2018), "TGCR": ("secured", 2018)}


def services(timeout: float) -> dict[str, Service]:
    """Each service by its short name. FRED has one address with a key, and another without."""
    advice = ". Set FRED_API_KEY to a key from fred.stlouisfed.org, or save the file by hand"
    fred = Service(
        "FRED",
        "RESERVEFLOW_FRED_API",
        "https://api.stlouisfed.org/fred",
        timeout,
        "FRED_API_KEY",
        ". Check FRED_API_KEY",
    )
    return {
        "fred": fred
        if fred.key
        else Service(
            "FRED",
            "RESERVEFLOW_FRED_CSV",
            "https://fred.stlouisfed.org/graph",
            timeout,
            advice=advice,
        ),
        "treasury": Service(
            "The Treasury",
            "RESERVEFLOW_TREASURY",
            "https://api.fiscaldata.treasury.gov/services/api/fiscal_service",
            timeout,
        ),
        "nyfed": Service(
            "The New York Fed", "RESERVEFLOW_NYFED", "https://markets.newyorkfed.org/api", timeout
        ),
        "fdic": Service(
            "The FDIC",
            "RESERVEFLOW_FDIC",
            "https://api.fdic.gov/banks",
            timeout,
            "FDIC_API_KEY",
            ". It may need a key, in FDIC_API_KEY",
        ),
    }


def _pages(service: Service, page: Callable[[int, int], tuple[list[Any], int]]) -> list[Any]:
    """All the items. `page(number, offset)` gives some, and how many there are in all."""
    items: list[Any] = []
    for number in range(1, 1000):
        some, total = page(number, len(items))
        items += some
        if len(items) == total:
            return items
        if not some or len(items) > total:
            break
    raise DownloadError(f"{service.name} sent {len(items):,} rows of {total:,}")


def fred(service: Service, name: str) -> Rows:
    """The whole history of a series."""
    if not service.key:
        text = service.get("/fredgraph.csv", id=name).decode("utf-8-sig", "replace")
        rows = list(csv.reader(io.StringIO(text)))
        if rows[0][1:] != [name] or any(len(row) != 2 for row in rows if row):
            raise DownloadError(f"FRED sent an error page, or something else that is not {name}")
        # A reply of no stated length may have been cut in its last number, so that row waits.
        values = [row for row in rows[1 : None if text.endswith("\n") else -1] if row]
    else:

        def page(_: int, offset: int) -> tuple[list[Any], int]:
            reply = service.json(
                "/series/observations",
                series_id=name,
                file_type="json",
                limit=10 * PAGE,
                offset=offset,
            )
            return reply["observations"], int(reply["count"])

        values = [[one["date"], one["value"]] for one in _pages(service, page)]
    return [("observation_date", name), *((date, "" if x == "." else x) for date, x in values)]


def treasury(service: Service, _: str) -> Rows:
    """The operating cash balance of the Daily Treasury Statement."""
    rows: Rows = [_TREASURY]
    for number in range(1, 1000):
        query = {
            "fields": ",".join(_TREASURY),
            "sort": "record_date,account_type",
            "page[number]": number,
            "page[size]": PAGE,
        }
        reply = service.json("/v1/accounting/dts/operating_cash_balance", **query)
        if not reply["data"]:
            break
        rows += [
            ["" if one[key] == "null" else one[key] for key in _TREASURY] for one in reply["data"]
        ]
        if number >= int(reply["meta"]["total-pages"]):
            return rows
    raise DownloadError("The Treasury sent a page with no rows")


def _spans(first: int) -> Iterator[dict[str, str]]:
    today = datetime.date.today()
    for year in range(first, today.year + 1, 5):
        yield {"startDate": f"{year}-01-01", "endDate": min(f"{year + 4}-12-31", today.isoformat())}


def _series(service: Service, name: str, spans: list[dict[str, Any]]) -> Rows:
    """Once a series has begun, an empty span before its last is a fault, and no gap in the data."""
    filled = "".join("x" if span else " " for span in spans)
    if " " in filled.strip() and name in _RATES:
        raise DownloadError(f"{service.name} sent no rows for some years")
    return [("observation_date", name), *sorted(pair for span in spans for pair in span.items())]


def reference_rate(service: Service, name: str) -> Rows:
    """One of the New York Fed's rates."""
    market, first = _RATES[name]
    spans = []
    for span in _spans(first):
        rates = service.json(f"/rates/{market}/{name.lower()}/search.json", **span)["refRates"]
        known = (one for one in rates if one.get("percentRate") not in (None, "NA"))
        spans.append({one["effectiveDate"]: one["percentRate"] for one in known})
    return _series(service, name, spans)


def operations(service: Service, name: str) -> Rows:
    """Each day's overnight repos, or reverse repos, in $bn."""
    wanted, spans = "reverse repo" if name == "RRPONTSYD" else "repo", []
    for span in _spans(2000):
        totals: dict[str, float] = defaultdict(float)
        for one in service.json("/rp/results/search.json", **span)["repo"]["operations"]:
            kind, term = (str(one.get(key)).casefold() for key in ("operationType", "term"))
            if (kind, term) == (wanted, "overnight") and one.get("totalAmtAccepted") not in (
                None,
                "NA",
            ):
                totals[one["operationDate"]] += float(one["totalAmtAccepted"])
        spans.append({date: total / 1e9 for date, total in totals.items()})
    return _series(service, name, spans)


def _branch_count(service: Service, year: int) -> int:
    return int(
        service.json("/sod", filters=f"YEAR:{year}", fields="YEAR", limit=1)["meta"]["total"]
    )


def latest_deposits(service: Service) -> int:
    """The last year that has a Summary of Deposits."""
    now = datetime.date.today().year
    for year in range(now, now - 3, -1):
        if _branch_count(service, year):
            return year
    raise DownloadError(f"The FDIC has no Summary of Deposits since {now - 2}")


def branches(service: Service, year: int) -> Rows:
    """A year's Summary of Deposits, state by state, as the service may refuse deep offsets."""
    if not (total := _branch_count(service, year)):
        raise DownloadError(f"The FDIC has no Summary of Deposits for {year}")
    rows: Rows = []
    for state in _STATES.split():

        def page(_: int, offset: int, state: str = state) -> tuple[list[Any], int]:
            filters = f'YEAR:{year} AND STALPBR:"{state}"'
            reply = service.json(
                "/sod", filters=filters, fields=",".join(_BRANCHES), limit=PAGE, offset=offset
            )
            return reply["data"], int(reply["meta"]["total"])

        rows += [tuple(one["data"].get(key) for key in _BRANCHES) for one in _pages(service, page)]
    if len(set(rows)) != total:
        raise DownloadError(f"The FDIC sent {len(set(rows)):,} branches of {total:,}")
    return [_BRANCHES, *rows]
