"""The FDIC's Summary of Deposits, and its totals from the same banks' Call Reports."""

import datetime
from typing import Any

from ..us.filings import FINANCIALS
from .service import DownloadError, Service
from .sources import PAGE, Rows, pages

_BRANCH_FIELDS = ("YEAR", "RSSDID", "CERT", "BRNUM", "STALPBR", "STCNTYBR", "DEPSUMBR", "BKCLASS")
_STATES = (
    "AL AK AZ AR CA CO CT DE DC FL GA HI ID IL IN IA KS KY LA ME MD MA MI MN MS MO MT NE NV NH NJ "
    "NM NY NC ND OH OK OR PA RI SC SD TN TX UT VT VA WA WV WI WY AS FM GU MH MP PR PW VI"
)


def _branch_count(service: Service, year: int) -> int:
    reply = service.json("/sod", filters=f"YEAR:{year}", fields="YEAR", limit=1)
    return int(reply["meta"]["total"])


def _records(service: Service, path: str, **query: object) -> list[dict[str, Any]]:
    """All the records that match a query."""

    def page(offset: int) -> tuple[list[Any], int]:
        reply = service.json(path, **query, limit=PAGE, offset=offset)
        return reply["data"], int(reply["meta"]["total"])

    return [item["data"] for item in pages(service, page)]


def latest_deposits(service: Service) -> int:
    """The last year that has a Summary of Deposits."""
    now = datetime.date.today().year
    for year in range(now, now - 3, -1):
        if _branch_count(service, year):
            return year
    raise DownloadError(f"The FDIC has no Summary of Deposits since {now - 2}")


def branches(service: Service, year: int) -> Rows:
    """A year's Summary of Deposits, state by state, as the service may refuse deep offsets."""
    total = _branch_count(service, year)
    if not total:
        raise DownloadError(f"The FDIC has no Summary of Deposits for {year}")
    rows: Rows = []
    for state in _STATES.split():
        filters = f'YEAR:{year} AND STALPBR:"{state}"'
        for record in _records(service, "/sod", filters=filters, fields=",".join(_BRANCH_FIELDS)):
            rows.append(tuple(record.get(key) for key in _BRANCH_FIELDS))
    if len(set(rows)) != total:
        raise DownloadError(f"The FDIC sent {len(set(rows)):,} branches of {total:,}")
    return [_BRANCH_FIELDS, *rows]


def financials(service: Service, year: int, survey: Rows) -> Rows:
    """The FDIC's totals from the June Call Reports of a survey's banks, in thousands of dollars."""
    header, *listed = survey
    certificate = header.index("CERT")
    rssd = header.index("RSSDID")
    rssd_of = {row[certificate]: row[rssd] for row in listed}
    records = _records(
        service,
        "/financials",
        filters=f"REPDTE:{year}0630",
        fields=",".join(["CERT", *FINANCIALS]),
        sort_by="CERT",
    )
    rows: Rows = []
    for record in records:
        if record["CERT"] in rssd_of:
            amounts = [record.get(name) for name in FINANCIALS]
            rows.append((rssd_of[record["CERT"]], f"{year}-06-30", *amounts))
    if 2 * len(rows) < len(rssd_of):
        raise DownloadError(f"The FDIC sent reports of {len(rows):,} of {len(rssd_of):,} banks")
    return [("RSSDID", "REPDTE", *FINANCIALS), *rows]
