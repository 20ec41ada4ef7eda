"""From a column of text cells to numbers. What is really ambiguous is never guessed.

Columns are Arrow arrays, so that the usual cell is never a Python object.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...arrays import Floats

Column: TypeAlias = pa.ChunkedArray

MISSING = frozenset(
    ["", ".", "..", "...", "-", "--", "\u2013", "\u2014", "na", "n/a", "n.a.", "#n/a",
     "#n/a n/a", "#na", "nan", "<na>", "null", "none", "nd", "nc", "missing", "\\n", "nat", ":"]
)  # fmt: skip
# Among words, "none", "NC" and "ND" are answers like any other.
MISSING_WORDS = MISSING - {"none", "nc", "nd"}
_USUAL_MISSING = sorted({*MISSING, *(word.upper() for word in MISSING), "NaN"})
_TRUTHS = (
    ("false", "true"), ("no", "yes"), ("n", "y"), ("f", "t"), ("falsch", "wahr"), ("faux", "vrai"),
)  # fmt: skip
_LONGEST_NUMBER = 500
_SAMPLE = 200


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{thousands}]\d{{2,3}})*[{thousands}]\d{{3}}"
    with_whole_part = rf"(\d+|{grouped})([{decimal}]\d*)?"
    only_fraction = rf"[{decimal}]\d+"
    return re.compile(rf"[+-]?({with_whole_part}|{only_fraction})([eE][+-]?\d+)?")


_NUMBER = {".": _number_pattern(".", thousands=","), ",": _number_pattern(",", thousands=".")}
_DECORATION = re.compile(
    r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))"  # a space or an apostrophe between thousands
    r"|^'|^=\"|\"$"  # what makes a spreadsheet keep a cell as text
    r"| ?%$|[$€£] ?"
)
# Eurostat's letters, such as p for provisional. None of k, m and B is one, as they scale a number.
_STATUS = (
    r"(?:\s+[bcdefinprsuz]{1,3}|\s+[EFPR]|[prPR]|\s*[(\[][bcdefinprsuzEFPR]{1,3}[)\]]|\s*\*{1,3})"
)
_WITH_STATUS = rf"^(?P<number>.*[\d:])(?P<status>{_STATUS})$"


class CellError(ValueError):
    """The cell at `position` in its column cannot be read."""

    def __init__(self, position: int, problem: str) -> None:
        super().__init__(problem)
        self.position = position


def column_of(cells: Sequence[str]) -> Column:
    """Some cells as a column."""
    return pa.chunked_array([pa.array(cells, pa.string())])


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    bare = _bare_number(cell)
    return any(pattern.fullmatch(bare) for pattern in _NUMBER.values())


def _bare_number(cell: str) -> str:
    """A number without its currency, percent sign, grouping spaces or accounting brackets."""
    if len(cell) > _LONGEST_NUMBER:
        return "too long"
    cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2013", "-")
    cell = _DECORATION.sub("", cell).strip()
    if cell.startswith("(") and cell.endswith(")"):
        return f"-{cell[1:-1]}"
    return cell


def without_status(column: Column) -> tuple[Column, list[str]]:
    """The cells without the status letters that follow numbers, and the letters that were there."""
    parts = pc.extract_regex(column, _WITH_STATUS)
    letters = pc.struct_field(parts, "status").drop_null().to_pylist()
    bare = pc.coalesce(pc.struct_field(parts, "number"), column)
    return bare, [status.strip() for status in letters]


def first_cells(columns: Sequence[Column]) -> Iterator[str]:
    """The cells in the top left corner of a table, as a sample of how it writes numbers."""
    for column in columns[:200]:
        yield from column[:500].to_pylist()


def decimal_marks(cells: Iterable[str]) -> Counter[str]:
    """How many cells can be read only with a decimal point, and how many only with a comma."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if cell.isascii() and cell.isalnum():
            continue
        bare = _bare_number(cell)
        fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(bare)]
        if len(fits) == 1:
            votes[fits[0]] += 1
    return votes


def decimal_mark(column: Column) -> str | None:
    """The mark that a column's own cells show. The majority wins, so errors name the odd cell."""
    votes = decimal_marks(column[:_SAMPLE].to_pylist())
    if not votes:
        marked = pc.or_(pc.match_substring(column, "."), pc.match_substring(column, ","))
        rest = column.filter(marked)
        ambiguous = pc.match_substring_regex(rest, r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$|^\.+$")
        unambiguous = pc.unique(rest.filter(pc.invert(ambiguous)))
        votes = decimal_marks(unambiguous[:5000].to_pylist())
    if not votes:
        return None
    return max(votes, key=lambda mark: votes[mark])


def numbers(cells: Column | Sequence[str], decimal: str | None) -> Floats:
    """Read numbers with this decimal mark. With None, a cell such as 1,234 is refused.

    True and false, or yes and no, are one and zero in a column that has no other numbers.
    """
    column = cells if isinstance(cells, pa.ChunkedArray) else column_of(cells)
    values = _usual_numbers(column, decimal)
    unusual = np.flatnonzero(np.isinf(values))
    if not len(unusual):
        return values
    words = pc.dictionary_encode(column.take(unusual).combine_chunks())
    distinct = words.dictionary.to_pylist()
    codes = words.indices.to_numpy()
    only_zeros_and_ones = np.isin(values[np.isfinite(values)], (0, 1)).all()
    read = _truths(distinct) if only_zeros_and_ones else None
    if read is None:
        read = []
        for code, cell in enumerate(distinct):
            try:
                read.append(_number(cell, decimal))
            except ValueError as error:
                first_position = int(unusual[np.argmax(codes == code)])
                raise CellError(first_position, str(error)) from None
    values[unusual] = np.array(read)[codes]
    return values


def _usual_numbers(column: Column, decimal: str | None) -> Floats:
    """The cells that Arrow can read, NaN for those that are missing, and infinity for the rest."""
    nothing = pa.scalar(None, pa.string())
    missing = pc.is_in(column, pa.array(_USUAL_MISSING))
    if pc.any(missing).as_py():
        column = pc.if_else(missing, nothing, column)
    if decimal != ",":
        try:
            values = np.array(column.cast(pa.float64()))
        except pa.ArrowInvalid:
            pass
        else:
            return np.where(np.isnan(values) & ~np.array(missing), np.inf, values)
    pattern = _NUMBER[decimal].pattern if decimal else r"[+-]?\d+(\.\d*)?"
    usual = pc.match_substring_regex(column, f"^({pattern})$")
    column = pc.if_else(usual, column, nothing)
    thousands = "." if decimal == "," else ","
    column = pc.replace_substring(column, thousands, "")
    values = np.array(pc.replace_substring(column, ",", ".").cast(pa.float64()))
    return np.where(np.isnan(values) & ~np.array(missing), np.inf, values)


def _truths(cells: Sequence[str]) -> list[float] | None:
    """The cells as zeros and ones, if they all come from one pair such as no and yes."""
    words = [cell.casefold() for cell in cells]
    answers = set(words) - MISSING_WORDS
    for no, yes in _TRUTHS:
        if answers <= {no, yes}:
            value_of = {no: 0.0, yes: 1.0}
            return [value_of.get(word, np.nan) for word in words]
    return None


def _number(cell: str, decimal: str | None) -> float:
    if cell.casefold() in MISSING:
        return np.nan
    mark = decimal or "."
    bare = _bare_number(cell)
    if not _NUMBER[mark].fullmatch(bare):
        hint = f" with the decimal mark {mark!r}" if decimal_marks([cell]) else ""
        raise ValueError(f"is not a number{hint}. Correct it, or leave it blank")
    if decimal is None and "," in bare:
        raise ValueError(
            'may have a decimal comma or a thousands separator. Set data.decimal to "," or "."'
        )
    thousands = "," if mark == "." else "."
    value = float(bare.replace(thousands, "").replace(",", "."))
    if np.isinf(value):
        raise ValueError("is too large to be a number. Correct it, or leave it blank")
    return value
