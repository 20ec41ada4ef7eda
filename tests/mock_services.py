"""The public data services on loopback, serving made-up data."""

import csv
import json
import math
import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

PAGE = 400
AMOUNTS = {"LNLSGR": 120_000, "LNRERES": 40_000, "DEP": 190_000, "CHBAL": 9000, "SC": 500}
# Each day's operations. The two overnight reverse repos share the day's amount.
OPERATIONS = (
    ("Reverse Repo", "Overnight"),
    ("Reverse Repo", "Overnight"),
    ("Repo", "Overnight"),
    ("Reverse Repo", "Term"),
)


def branch_record(number):
    """Alabama has more branches than fit on one page."""
    in_alabama = number < 450
    return {
        "YEAR": 2024,
        "RSSDID": 10 + number % 3,
        "CERT": number % 3,
        "BRNUM": number,
        "STALPBR": "AL" if in_alabama else "WY",
        "STCNTYBR": 1001 if in_alabama else 56001,
        "DEPSUMBR": 1000 + number,
        "BKCLASS": "N",
    }


BRANCHES = [branch_record(number) for number in range(460)]


def rate_record(date, rate):
    """Percentiles lie a basis point from the rate for each 10 points from the median."""
    if not rate:
        return {"effectiveDate": date, "percentRate": "NA"}
    record = {"effectiveDate": date, "percentRate": float(rate)}
    for level in (1, 25, 75, 99):
        basis_points = round((level - 50) / 10)
        record[f"percentPercentile{level}"] = round(float(rate) + basis_points / 100, 2)
    return record


def page_of(rows, query, size=PAGE):
    offset = int(query.get("offset", 0))
    return rows[offset : offset + size]


def fdic_financials(query):
    rows = []
    if query["filters"] == "REPDTE:20240630":
        rows = [{"data": {"CERT": cert, **AMOUNTS}} for cert in range(4)]
    return {"meta": {"total": len(rows)}, "data": page_of(rows, query)}


def fdic_branches(query):
    rows = BRANCHES
    for key, value in re.findall(r'(\w+):"?(\w+)', query["filters"]):
        rows = [row for row in rows if str(row[key]) == value]
    page = page_of(rows, query, size=min(PAGE, int(query["limit"])))
    return {"meta": {"total": len(rows)}, "data": [{"data": row} for row in page]}


class Services(ThreadingHTTPServer):
    """Serves the files of a folder. `faults` lists what goes wrong with the next requests."""

    def __init__(self, folder, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        self.folder = folder
        self.faults = []
        self.requests = []
        self.agents = []
        scheme = "https" if tls else "http"
        self.address = f"{scheme}://127.0.0.1:{self.server_port}"
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def rows(self, name):
        """The rows of a file, less its header."""
        lines = (self.folder / f"{name}.csv").read_text().splitlines()
        return list(csv.reader(lines))[1:]

    def reply(self, path, query):
        """Text, bytes, or a dict to be sent as JSON."""
        if path == "/fredgraph.csv":
            return self.fred_csv(query["id"])
        if path == "/series/observations":
            return self.fred_api(query)
        if path.endswith("operating_cash_balance"):
            return self.treasury(query)
        if path.startswith("/data/"):
            return self.ecb(key=path.removeprefix("/data/").replace("/", "."))
        if path.endswith(".asp"):
            return (self.folder / f"{query['SeriesCodes']}.csv").read_text()
        if path.startswith(("/medialibrary/", "/files/")):
            return (self.folder / unquote(path.split("/")[-1])).read_bytes()
        if path == "/financials":
            return fdic_financials(query)
        if path == "/sod":
            return fdic_branches(query)
        if path.startswith("/rp"):
            return self.nyfed_operations(query)
        name = path.split("/")[3].upper()  # as in /rates/secured/sofr/search.json
        return {"refRates": [rate_record(date, rate) for date, rate in self.span(name, query)]}

    def fred_csv(self, name):
        lines = [f"{date},{value or '.'}" for date, value in self.rows(name)]
        return "\n".join([f"DATE,{name}", *lines, ""])

    def fred_api(self, query):
        rows = self.rows(query["series_id"])
        records = [{"date": date, "value": value or "."} for date, value in rows]
        return {"count": len(records), "observations": page_of(records, query)}

    def treasury(self, query):
        rows = self.rows("TGA_daily")
        fields = query["fields"].split(",")
        first = PAGE * (int(query["page[number]"]) - 1)
        records = []
        for row in rows[first : first + PAGE]:
            cells = [cell or "null" for cell in row]
            records.append(dict(zip(fields, cells, strict=True)))
        return {"data": records, "meta": {"total-pages": math.ceil(len(rows) / PAGE)}}

    def ecb(self, key):
        lines = [f'{key},D,{date},{value},"A title, long"' for _, date, value in self.rows(key)]
        return "\r\n".join(["KEY,FREQ,TIME_PERIOD,OBS_VALUE,TITLE", *lines, ""])

    def span(self, name, query):
        """The dates and values that a query of the New York Fed asks for, the latest first."""
        return [
            (date, value)
            for date, value in reversed(self.rows(name))
            if query["startDate"] <= date <= query["endDate"]
        ]

    def nyfed_operations(self, query):
        operations = []
        for date, billions in self.span("RRPONTSYD", query):
            if not billions:
                continue
            for kind, term in OPERATIONS:
                operation = {
                    "operationDate": date,
                    "operationType": kind,
                    "term": term,
                    "totalAmtAccepted": 5e8 * float(billions),
                }
                operations.append(operation)
        return {"repo": {"operations": operations}}


def as_bytes(reply):
    if isinstance(reply, dict):
        return json.dumps(reply).encode()
    if isinstance(reply, str):
        return reply.encode()
    return reply


class Handler(BaseHTTPRequestHandler):
    """A fault is a status code, or "page", "empty", "short", "other", "hang" or "broken"."""

    def do_GET(self):
        url = urlsplit(self.path)
        self.server.requests.append((time.monotonic(), self.path))
        self.server.agents.append(self.headers["User-Agent"])
        fault = self.server.faults.pop(0) if self.server.faults else None
        try:
            reply = self.server.reply(url.path, dict(parse_qsl(url.query)))
        except FileNotFoundError:
            reply = ""
            fault = 404
        if fault == "hang":
            time.sleep(0.3)
            return
        body = self.with_fault(as_bytes(reply), fault)
        self.send_response(fault if isinstance(fault, int) else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if fault == "broken":  # fewer bytes than were announced
            body = body[: len(body) // 2]
        self.wfile.write(body)

    def with_fault(self, body, fault):
        if isinstance(fault, int) or fault == "page":
            return f"<html><body>Sorry, {self.path} failed</body></html>".encode()
        if fault == "empty":
            return b""
        if fault == "short":
            return body[: body.find(b"\n", len(body) // 2)]
        if fault == "other":
            return b"{}"
        return body

    def log_message(self, *_):
        pass
