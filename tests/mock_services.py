"""The public data services on loopback, serving the files of a folder in the real shapes."""

import csv
import datetime
import functools
import json
import math
import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

import numpy as np

PAGE = 400
TGA = "Treasury General Account (TGA)"
SFP = "Supplementary Financing Program Account"
AMOUNTS = {"LNLSGR": 120_000, "LNRERES": 40_000, "DEP": 190_000, "CHBAL": 9000, "SC": 500}
OPERATIONS = {"Reverse Repo": "RRPONTSYD", "Repo": "RPONTTLD"}
RBA_TABLES = {
    "/a1-data.csv": ["ARBALESBW"],
    "/a2-data.csv": ["ARBAMPNRPESB"],
    "/a3-es-balances-and-repo-agreements.csv": ["AESAT"],
    "/f1-data.csv": ["FIRMMCRID", "FIRMMCRTD"],
}
# The files of the series whose names are not their services' ids.
FILES = {"NGDPSAXDCAUQ": "gdp", "EON.D.EONIA_TO.RATE": "EONIA"}


def branch_record(number):
    """Alabama has more branches than fit on one page."""
    in_alabama = number < 450
    return {
        "YEAR": 2024,
        "RSSDID": 10 + number % 3,
        "CERT": number % 3,
        "BRNUM": number,
        "UNINUMBR": number,
        "STALPBR": "AL" if in_alabama else "WY",
        "STCNTYBR": 1001 if in_alabama else 56001,
        "DEPSUMBR": 1000 + number,
        "BKCLASS": "N",
    }


BRANCHES = [branch_record(number) for number in range(460)]


def second_account_label(date):
    """The service's four labels. The dates on which the first three change are made up."""
    if date >= "2013":
        return SFP
    if date == "2009-09-01":
        return "Supplementary Financing Programs"
    return "Supplementary Financing Prog" if date < "2009-09" else "Supplementary Financing Program"


def as_the_treasury_sends(rows):
    """Rows of date, account and closing balance, in the three layouts of the service's table."""
    if any(account == SFP for _, account, _ in rows):  # it stayed in the table, empty
        rows = rows + [[date, SFP, "0"] for date, _, _ in rows if date.startswith("2013-01")]
    sent = []
    latest = {}
    for date, account, closing in sorted(rows):
        before, opening = latest.get(account, (date, ""))
        if np.busday_count(before, date) != 1:  # the file may lack the day before
            opening = ""
        latest[account] = (date, closing)
        if account == SFP:
            sent.append([date, second_account_label(date), closing, opening])
        elif date <= "2021-09-30":
            sent.append([date, "Federal Reserve Account", closing, opening])
        elif date <= "2022-04-15":
            sent.append([date, TGA, closing, opening])
        else:
            sent.append([date, "Total TGA Deposits (Table II)", "", "262522"])
            sent.append([date, f"{TGA} Closing Balance", "", closing])
            sent.append([date, f"{TGA} Opening Balance", "", opening])
    return sent


def page_of(rows, query, size=PAGE):
    offset = int(query.get("offset", 0))
    return rows[offset : offset + size]


def fdic_reply(rows, query):
    """Unless both keys of a sort are given, each page is cut from another order."""
    if "sort_by" in query and "sort_order" in query:
        rows = sorted(rows, key=lambda row: row[query["sort_by"]])
    elif int(query.get("offset", 0)):
        rows = rows[::-1]
    page = page_of(rows, query, size=min(PAGE, int(query.get("limit", 10))))
    return {"meta": {"total": len(rows)}, "data": [{"data": row} for row in page]}


def fdic_financials(query):
    rows = []
    if query["filters"] == "REPDTE:20240630":
        rows = [{"CERT": cert, **AMOUNTS} for cert in range(PAGE + 4)]
    return fdic_reply(rows, query)


def fdic_branches(query):
    rows = BRANCHES
    for key, value in re.findall(r'(\w+):"?(\w+)', query["filters"]):
        rows = [row for row in rows if str(row[key]) == value]
    return fdic_reply(rows, query)


def fault_of_agent(path, agent):
    """The Bank of England refuses Python's agents, and FRED ignores those that it does not know."""
    is_library = agent.lower().startswith("python")
    if path.endswith(".asp") and is_library:
        return 403
    if path == "/fredgraph.csv" and not is_library:
        return "hang"
    return None


@functools.lru_cache(maxsize=16)
def parsed(text):
    return list(csv.reader(text.splitlines()))[1:]


class Services(ThreadingHTTPServer):
    """Serves the files of a folder.

    `faults` lists what goes wrong with the next requests. `broken` has the fault of every request
    whose address holds some text.
    """

    def __init__(self, folder, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        self.folder = folder
        self.faults = []
        self.broken = {}
        self.page = PAGE
        self.requests = []
        self.agents = []
        scheme = "https" if tls else "http"
        self.address = f"{scheme}://127.0.0.1:{self.server_port}"
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def rows(self, name):
        """The rows of a file, less its header."""
        return parsed((self.folder / f"{FILES.get(name, name)}.csv").read_text())

    def reply(self, path, query):
        """Text, bytes, or a dict to be sent as JSON."""
        if path == "/fredgraph.csv":
            return self.fred_csv(query["id"])
        if path == "/series/observations":
            return self.fred_api(query)
        if path.endswith("operating_cash_balance"):
            return self.treasury(query)
        if path.endswith("debt_subject_to_limit"):
            return self.treasury_debt(query)
        if path == "/v1/accounting/od/auctions_query":
            return self.treasury_auctions(query)
        if path.startswith("/data/"):
            return self.ecb(path.removeprefix("/data/").replace("/", "."), query)
        if path.startswith("/observations/"):
            return self.valet(path.split("/")[2])
        if path in RBA_TABLES:
            return self.rba(path)
        if path.endswith(".asp"):
            return (self.folder / f"{query['SeriesCodes']}.csv").read_text().replace("\n", "\r\n")
        if path.startswith(("/medialibrary/", "/files/")):
            return (self.folder / unquote(path.split("/")[-1])).read_bytes()
        if path == "/financials":
            return fdic_financials(query)
        if path == "/sod":
            return fdic_branches(query)
        if path.startswith("/rp"):
            return self.nyfed_operations(query)
        name = path.split("/")[3].upper()  # as in /rates/secured/sofr/search.json
        return self.nyfed_rates(name, query)

    def fred_csv(self, name):
        lines = [f"{date},{value}" for date, value in self.rows(name)]
        return "\n".join([f"observation_date,{name}", *lines, ""])

    def fred_api(self, query):
        rows = self.rows(query["series_id"])
        records = [{"date": date, "value": value or "."} for date, value in rows]
        return {"count": len(records), "observations": page_of(records, query, self.page)}

    def treasury(self, query):
        rows = self.rows("TGA_daily")
        if len(rows[0]) == 3:
            rows = as_the_treasury_sends(rows)
        return self.treasury_page(rows, query)

    def treasury_debt(self, query):
        assert query["fields"].startswith("record_date,debt_catg,close_today_bal")
        rows = []
        for date, debt in self.rows("Debt_public"):
            rows.append([date, "Debt Held by the Public", debt, "1"])
            rows.append([date, "Statutory Debt Limit", "", ""])
        return self.treasury_page(rows, query)

    def treasury_auctions(self, query):
        text = (self.folder / "Treasury_auctions.csv").read_text()
        field, first = query["filter"].split(":gte:")
        records = [record for record in csv.DictReader(text.splitlines()) if record[field] >= first]
        records.sort(key=lambda record: [record[key] for key in query["sort"].split(",")])
        rows = [[record[key] for key in query["fields"].split(",")] for record in records]
        return self.treasury_page(rows, query)

    def treasury_page(self, rows, query):
        fields = query["fields"].split(",")
        first = self.page * (int(query["page[number]"]) - 1)
        records = []
        for row in rows[first : first + self.page]:
            cells = [cell or "null" for cell in row]
            records.append(dict(zip(fields, cells, strict=True)))
        return {"data": records, "meta": {"total-pages": math.ceil(len(rows) / self.page)}}

    def ecb(self, key, query):
        lines = ["KEY,FREQ,TIME_PERIOD,OBS_VALUE"]
        lines += [f"{key},D,{date},{value}" for *_, date, value in self.rows(key)]
        if query.get("detail") != "dataonly":
            lines = [f'{line},"A title, long"' for line in lines]
        return "\r\n".join([*lines, ""])

    def valet(self, name):
        notes = ['"TERMS AND CONDITIONS"', '"https://example.org/terms/"', ""]
        notes += ['"SERIES"', '"id","label","description"', f'"{name}","A label","Words, more"', ""]
        lines = [f'"{date}","{value}"' for date, value in [("date", name), *self.rows(name)]]
        return "\ufeff" + "\r\n".join([*notes, '"OBSERVATIONS"', *lines, "", ""])

    def rba(self, path):
        """Rows stop at their last value. Table A2 has only changes, and an old row of ranges."""
        names = [name for name in RBA_TABLES[path] if (self.folder / f"{name}.csv").exists()]
        columns = [dict(self.rows(name)) for name in names]
        lines = ["A TABLE \N{EN DASH} MADE UP"]
        for label in ("Title", "Description", "Frequency", "Type", "Units"):
            lines.append(label + ',"Some words, more"' * (1 + len(names)))
        lines += ["", ",,", "Source,RBA,RBA", "Publication date,03-Jan-2023,03-Jan-2023"]
        lines.append(",".join(["Series ID", "OTHER", *names, "LAST"]))
        only_changes = path == "/a2-data.csv"
        if only_changes:
            lines.append("23-Jan-1990,17.00 to 17.50")
        before = None
        for date in sorted(set().union(*columns)):
            values = [column.get(date, "") for column in columns]
            if not (only_changes and values == before):
                day = f"{datetime.date.fromisoformat(date):%d-%b-%Y}"
                lines.append(",".join([day, "7", *values]).rstrip(","))
            before = values
        return "\ufeff" + "\r\n".join([*lines, ",,,", ""])

    def span(self, name, query):
        """The dates and values that a query of the New York Fed asks for, the latest first."""
        return [
            (date, value)
            for date, value in reversed(self.rows(name))
            if query["startDate"] <= date <= query["endDate"]
        ]

    def nyfed_rates(self, name, query):
        """A percentile is in a record only if the folder has it for that date."""
        records = {}
        for date, rate in self.span(name, query):
            records[date] = {"effectiveDate": date, "percentRate": float(rate) if rate else "NA"}
        fields = {level: f"percentPercentile{level}" for level in (1, 25, 75, 99)}
        for ending, field in (fields | {"VOL": "volumeInBillions"}).items():
            if not (self.folder / f"{name}{ending}.csv").exists():
                continue
            for date, rate in self.span(f"{name}{ending}", query):
                record = records.setdefault(date, {"effectiveDate": date})
                record[field] = float(rate) if rate else "NA"
        return {"refRates": list(records.values())}

    def nyfed_operations(self, query):
        """Two overnight operations share each day's amount, and a term operation is no part."""
        operations = []
        for kind, name in OPERATIONS.items():
            if not (self.folder / f"{name}.csv").exists():
                continue
            for date, billions in self.span(name, query):
                if not billions:
                    continue
                for term, share in (("Overnight", 0.25), ("Overnight", 0.75), ("Term", 0.5)):
                    operation = {
                        "operationDate": date,
                        "operationType": kind,
                        "term": term,
                        "totalAmtAccepted": share * 1e9 * float(billions),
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
    """A fault is a status code, "hang", "broken", or one of the words in `with_fault`."""

    def do_GET(self):
        url = urlsplit(self.path)
        self.server.requests.append((time.monotonic(), self.path))
        self.server.agents.append(self.headers["User-Agent"])
        fault = self.fault(url.path)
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

    def fault(self, path):
        if self.server.faults:
            return self.server.faults.pop(0)
        for text, fault in self.server.broken.items():
            if text in self.path:
                return fault
        return fault_of_agent(path, self.headers["User-Agent"])

    def with_fault(self, body, fault):
        if isinstance(fault, int) or fault == "page":
            return f"<html><body>Sorry, {self.path} failed</body></html>".encode()
        if fault == "empty":
            return b""
        if fault == "short":
            return body[: body.find(b"\n", len(body) // 2)]
        if fault == "clipped":  # the last value lacks a digit, and the announced length agrees
            return body.rstrip()[:-1]
        if fault == "other":
            return b"{}"
        return body

    def log_message(self, *_):
        pass
