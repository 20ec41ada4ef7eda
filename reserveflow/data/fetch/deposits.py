"""The FDIC's Summary of Deposits, and its totals from the same banks' Call Reports."""

import datetime
from typing import Any

from ..us.filings import FINANCIALS
from .service import DownloadError, Service
from .sources import PAGE, Rows, pages

_BRANCH_FIELDS = ("YEAR", "RSSDID", "CERT", "BRNUM", "STALPBR", "STCNTYBR", "DEPSUMBR", "BKCLASS")


def _branch_count(service: Service, year: int) -> int:
    reply = service.json("/sod", filters=f"YEAR:{year}", fields="YEAR", limit=1)
    return int(reply["meta"]["total"])


def _records(service: Service, path: str, order: str, **query: object) -> list[dict[str, Any]]:
    """All the records that match a query, by the field `order`, so that pages do not overlap."""
    query |= {"sort_by": order, "sort_order": "ASC"}  # the first is ignored without the second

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
    """A year's Summary of Deposits."""
    records = _records(
        service, "/sod", order="UNINUMBR", filters=f"YEAR:{year}", fields=",".join(_BRANCH_FIELDS)
    )
    if not records:
        raise DownloadError(f"The FDIC has no Summary of Deposits for {year}")
    rows = [tuple(record.get(key) for key in _BRANCH_FIELDS) for record in records]
    if len(set(rows)) != len(rows):
        raise DownloadError(f"The FDIC sent {len(set(rows)):,} branches of {len(rows):,}")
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
        order="CERT",
    )
    if len({record["CERT"] for record in records}) != len(records):
        raise DownloadError("The FDIC sent some banks' reports twice, in place of others")
    rows: Rows = []
    for record in records:
        if record["CERT"] in rssd_of:
            amounts = [record.get(name) for name in FINANCIALS]
            rows.append((rssd_of[record["CERT"]], f"{year}-06-30", *amounts))
    if 2 * len(rows) < len(rssd_of):
        raise DownloadError(f"The FDIC sent reports of {len(rows):,} of {len(rssd_of):,} banks")
    return [("RSSDID", "REPDTE", *FINANCIALS), *rows]
