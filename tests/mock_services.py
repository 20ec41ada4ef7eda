"""The public data services on loopback, serving made-up data."""

import csv
import json
import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

PAGE = 400
BRANCHES = [
    {"YEAR": 2024, "RSSDID": 10 + i % 3, "CERT": i % 3, "BRNUM": i,
     "STALPBR": "AL" if i < 450 else "WY",
     "STCNTYBR": 1001 if i < 450 else 56001, "DEPSUMBR": 1000 + i, "BKCLASS": "N"}
    for i in range(460)
]  # fmt: skip


def rate_record(date, rate):
    """Percentiles lie a basis point from the rate for each 10 points from the median."""
    record = {"effectiveDate": date, "percentRate": float(rate) if rate else "NA"}
    for level in (1, 25, 75, 99) if rate else ():
        record[f"percentPercentile{level}"] = round(float(rate) + round((level - 50) / 10) / 100, 2)
    return record


class Services(ThreadingHTTPServer):
    """Serves the files of a folder. `faults` lists what goes wrong with the next requests."""

    def __init__(self, folder, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        self.folder, self.faults, self.requests = folder, [], []
        self.agents = []
        self.address = f"http{'s' if tls else ''}://127.0.0.1:{self.server_address[1]}"
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def rows(self, name):
        return list(csv.reader((self.folder / f"{name}.csv").read_text().splitlines()))[1:]

    def reply(self, path, query):
        offset = int(query.get("offset", 0))
        if path == "/fredgraph.csv":
            rows = [f"{date},{value or '.'}" for date, value in self.rows(query["id"])]
            return "\n".join([f"DATE,{query['id']}", *rows, ""])
        if path == "/series/observations":
            rows = [
                {"date": date, "value": value or "."}
                for date, value in self.rows(query["series_id"])
            ]
            return {"count": len(rows), "observations": rows[offset : offset + PAGE]}
        if path.endswith("operating_cash_balance"):
            rows = [[cell or "null" for cell in row] for row in self.rows("TGA_daily")]
            first = PAGE * (int(query["page[number]"]) - 1)
            data = [
                dict(zip(query["fields"].split(","), row, strict=True))
                for row in rows[first : first + PAGE]
            ]
            return {"data": data, "meta": {"total-pages": -(-len(rows) // PAGE)}}
        if path.startswith("/data/"):
            key = ".".join(path.split("/")[2:])
            rows = [f'{key},D,{date},{value},"A title, long"' for _, date, value in self.rows(key)]
            return "\r\n".join(["KEY,FREQ,TIME_PERIOD,OBS_VALUE,TITLE", *rows, ""])
        if path.endswith(".asp"):
            return (self.folder / f"{query['SeriesCodes']}.csv").read_text()
        if path.startswith(("/medialibrary/", "/files/")):
            return (self.folder / unquote(path.rpartition("/")[2])).read_bytes()
        if path == "/financials":
            held = query["filters"] == "REPDTE:20240630"
            amounts = {
                "LNLSGR": 120_000,
                "LNRERES": 40_000,
                "DEP": 190_000,
                "CHBAL": 9000,
                "SC": 500,
            }
            rows = [{"data": {"CERT": cert, **amounts}} for cert in range(4) if held]
            return {"meta": {"total": len(rows)}, "data": rows[offset:]}
        if path == "/sod":
            wanted = dict(re.findall(r'(\w+):"?(\w+)', query["filters"]))
            rows = [
                row
                for row in BRANCHES
                if all(str(row[key]) == value for key, value in wanted.items())
            ]
            some = rows[offset : offset + min(PAGE, int(query["limit"]))]
            return {"meta": {"total": len(rows)}, "data": [{"data": row} for row in some]}
        name = "RRPONTSYD" if path.startswith("/rp") else path.split("/")[3].upper()
        rows = [
            row for row in self.rows(name)[::-1] if query["startDate"] <= row[0] <= query["endDate"]
        ]
        if name != "RRPONTSYD":
            return {"refRates": [rate_record(date, x) for date, x in rows]}
        operations = [
            {
                "operationDate": date,
                "operationType": kind,
                "term": term,
                "totalAmtAccepted": 5e8 * float(x),
            }
            for date, x in rows
            for kind, term in [("Reverse Repo", "Overnight")] * 2
            + [("Repo", "Overnight"), ("Reverse Repo", "Term")]
            if x
        ]
        return {"repo": {"operations": operations}}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        self.server.requests.append((time.monotonic(), self.path))
        self.server.agents.append(self.headers["User-Agent"])
        fault = self.server.faults.pop(0) if self.server.faults else None
        try:
            reply = self.server.reply(url.path, dict(parse_qsl(url.query)))
        except FileNotFoundError:
            reply, fault = "", 404
        body = json.dumps(reply) if isinstance(reply, dict) else reply
        body = body.encode() if isinstance(body, str) else body
        if isinstance(fault, int) or fault == "page":
            body = f"<html><body>Sorry, {self.path} failed</body></html>".encode()
        body = {
            "empty": b"",
            "short": body[: body.find(b"\n", len(body) // 2)],
            "other": b"{}",
        }.get(fault, body)
        if fault == "hang":
            time.sleep(0.3)
            return
        self.send_response(fault if isinstance(fault, int) else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == "broken" else body)

    def log_message(self, *_):
        pass
