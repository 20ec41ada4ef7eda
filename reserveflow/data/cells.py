"""From a column of text cells to numbers or dates. What is really ambiguous is never guessed."""

import contextlib
import datetime
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from dateutil import parser

from ..kernels.jit import Floats

MISSING = frozenset(
    ["", ".", "..", "...", "-", "--", "\u2013", "\u2014", "na", "n/a", "n.a.", "#n/a",
     "#n/a n/a", "#na", "nan", "<na>", "null", "none", "nd", "nc", "missing", "\\n", "nat"]
)  # fmt: skip
_NUMBER = {
    decimal: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{group}]\d{{2,3}})*[{group}]\d{{3}})([{decimal}]\d*)?"
        rf"|[{decimal}]\d+)([eE][+-]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}
_PLAIN = re.compile(r"[-+.0-9eE]*")
_CLOCK = r"(?:[T ]+\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|[+-]\d\d:?\d\d)?)?"
_YEAR_FIRST = re.compile(
    rf"(\d{{4}})[-/. ](\d\d?)[-/. ](\d\d?){_CLOCK}|(\d{{4}})(\d\d)(\d\d)", re.I
)
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{{4}}|\d\d){_CLOCK}", re.I)
_QUARTER = re.compile(r"(?P<y>\d{4})[-:/ ]?Q(?P<q>[1-4])|Q(?P<q2>[1-4])[-/ ]?(?P<y2>\d{4})", re.I)
_WEEK = re.compile(r"(\d{4})-?W(\d\d?)", re.I)
_MONTH = re.compile(r"(\d{4})(?:(?:[-/]|M)(\d\d?)|(\d\d))?", re.I)
_NAMED_MONTH = re.compile(r"([a-z]{3,9})[-. ]+(\d{4}|\d\d)", re.I)
_EXCEL_EPOCH = datetime.date(1899, 12, 30)


class CellError(ValueError):
    """The cell at `position` in its column cannot be read."""

    def __init__(self, position: int, problem: str) -> None:
        super().__init__(problem)
        self.position = position


def _bare(cell: str) -> str:
    """A number without its currency, percent sign, grouping spaces or accounting brackets."""
    cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2013", "-")
    cell = re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))|^'|^=\"|\"$| ?%$|[$€£] ?", "", cell).strip()
    return f"-{cell[1:-1]}" if cell.startswith("(") and cell.endswith(")") else cell


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    marks, marked = set(), {cell for cell in cells if not (cell.isascii() and cell.isalnum())}
    no_commas = _PLAIN.fullmatch("".join(marked)) and not any(c.count(".") > 1 for c in marked)
    for cell in map(_bare, marked):
        fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(fits) == 1:
            marks.add(fits[0])
            if no_commas:  # no other cell can disagree
                break
    return marks


def numbers(cells: Sequence[str], decimal: str | None) -> Floats:
    """Read numbers with this decimal mark. With None, a cell such as 1,234 is refused."""
    mark = decimal or "."
    if mark == "." and _PLAIN.fullmatch("".join(cells)):
        with contextlib.suppress(ValueError):  # the usual case, at a tenth of the cost
            return np.array([cell or "nan" for cell in cells], float)
    values = np.full(len(cells), np.nan)
    for position, cell in enumerate(cells):
        if cell.casefold() in MISSING:
            continue
        bare = cell if _NUMBER[mark].fullmatch(cell) else _bare(cell)
        if not _NUMBER[mark].fullmatch(bare):
            hint = f" with the decimal mark {mark!r}" if decimal_marks([cell]) else ""
            raise CellError(position, f"is not a number{hint}. Correct it, or leave it blank")
        if decimal is None and "," in bare:
            raise CellError(
                position,
                'may have a decimal comma or a thousands separator. Set data.decimal to "," or "."',
            )
        values[position] = float(bare.replace("," if mark == "." else ".", "").replace(",", "."))
    return values


def dates(cells: Sequence[str], day_first: bool | None) -> pd.DatetimeIndex:
    """Read days, weeks, months, quarters or years. A period is dated by its first day."""
    cells = [unicodedata.normalize("NFKC", cell).strip("'=\"") for cell in cells]
    if day_first is None:
        day_first = _day_comes_first(cells)
    days = []
    for position, cell in enumerate(cells):
        try:
            day = _date(cell, day_first)
            if not 1678 < day.year < 2262:
                raise ValueError(cell)
        except (ValueError, OverflowError):
            raise CellError(position, "is not a date. Write it like 2021-03-29") from None
        days.append(day)
    return pd.DatetimeIndex(days).as_unit("ns")


def is_week(cell: str) -> bool:
    """Whether a cell names an ISO week, as 2026-W36 does."""
    return bool(_WEEK.fullmatch(unicodedata.normalize("NFKC", cell).strip("'=\"")))


def looks_like_date(cell: str) -> bool:
    """Whether a cell is a date and could not be a number."""
    if _NUMBER["."].fullmatch(cell):
        return False
    try:
        return bool(_YEAR_LAST.fullmatch(cell) or _date(cell, False))
    except (ValueError, OverflowError):
        return False


def _day_comes_first(cells: Sequence[str]) -> bool:
    found = [(i, match) for i, cell in enumerate(cells) if (match := _YEAR_LAST.fullmatch(cell))]
    first, second = ({int(match[group]) for _, match in found} for group in (1, 3))
    if not found or max(first | second) > 12:
        return sum(value > 12 for value in first) > sum(value > 12 for value in second)
    if all(match[2] == "." for _, match in found) or first == second == {1}:
        return True
    if {1} in (first, second) and len({match[4] for _, match in found}) > 2:
        return first == {1}  # years of months or quarters, each dated by its first day
    raise CellError(
        found[0][0], "may be day/month or month/day. Set data.day_first to true or false"
    )


def _year(text: str) -> int:
    """A year of two digits is the latest that is at most ten years ahead."""
    limit = datetime.date.today().year + 10
    return int(text) if len(text) == 4 else limit - (limit - int(text)) % 100


def _date(cell: str, day_first: bool) -> datetime.date:
    if match := _YEAR_FIRST.fullmatch(cell):
        return datetime.date(*(int(part) for part in match.groups() if part))
    if match := _YEAR_LAST.fullmatch(cell):
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        return datetime.date(_year(match[4]), int(month), int(day))
    if match := _QUARTER.fullmatch(cell):
        quarter = int(match["q"] or match["q2"])
        return datetime.date(int(match["y"] or match["y2"]), 3 * quarter - 2, 1)
    if match := _WEEK.fullmatch(cell):
        return datetime.date.fromisocalendar(int(match[1]), int(match[2]), 1)
    if match := _MONTH.fullmatch(cell):
        return datetime.date(int(match[1]), int(match[2] or match[3] or 1), 1)
    if re.fullmatch(r"[1-7]\d{4}([.,]\d+)?", cell):
        return _EXCEL_EPOCH + datetime.timedelta(int(cell[:5]))
    if match := _NAMED_MONTH.fullmatch(cell):
        return parser.parse(f"1 {match[1]} {_year(match[2])}").date()
    if not re.search(r"[a-z]{3}", cell, re.I) or len(re.findall(r"\d+", cell)) < 2:
        raise ValueError(cell)
    day_with_name = parser.parse(cell, dayfirst=not cell[:4].isdigit(), ignoretz=True).date()
    if str(day_with_name.year) not in cell:
        return day_with_name.replace(year=_year(f"{day_with_name.year % 100:02}"))
    return day_with_name
