"""The FDIC's Summary of Deposits, and its totals from the same banks' Call Reports."""

import datetime
from typing import Any

from ..us.filings import FINANCIALS
from .service import DownloadError, Service
from .sources import PAGE, Rows, pages

_BRANCHES = ("YEAR", "RSSDID", "CERT", "BRNUM", "STALPBR", "STCNTYBR", "DEPSUMBR", "BKCLASS")
_STATES = (
    "AL AK AZ AR CA CO CT DE DC FL GA HI ID IL IN IA KS KY LA ME MD MA MI MN MS MO MT NE NV NH NJ "
    "NM NY NC ND OH OK OR PA RI SC SD TN TX UT VT VA WA WV WI WY AS FM GU MH MP PR PW VI"
)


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

        rows += [tuple(one["data"].get(key) for key in _BRANCHES) for one in pages(service, page)]
    if len(set(rows)) != total:
        raise DownloadError(f"The FDIC sent {len(set(rows)):,} branches of {total:,}")
    return [_BRANCHES, *rows]


def financials(service: Service, year: int, survey: Rows) -> Rows:
    """The FDIC's totals from the June Call Reports of a survey's banks, in thousands of dollars."""
    header, *listed = survey
    rssd_of = {row[header.index("CERT")]: row[header.index("RSSDID")] for row in listed}

    def page(_: int, offset: int) -> tuple[list[Any], int]:
        reply = service.json(
            "/financials",
            filters=f"REPDTE:{year}0630",
            fields=",".join(["CERT", *FINANCIALS]),
            sort_by="CERT",
            limit=PAGE,
            offset=offset,
        )
        return reply["data"], int(reply["meta"]["total"])

    records = [one["data"] for one in pages(service, page)]
    rows = [
        (rssd_of[record["CERT"]], f"{year}-06-30", *(record.get(name) for name in FINANCIALS))
        for record in records
        if record["CERT"] in rssd_of
    ]
    if 2 * len(rows) < len(rssd_of):
        raise DownloadError(f"The FDIC sent reports of {len(rows):,} of {len(rssd_of):,} banks")
    return [("RSSDID", "REPDTE", *FINANCIALS), *rows]
