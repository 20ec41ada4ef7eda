"""A table's cells as numbers for a spreadsheet, with units in the headings and bands apart.

A cell such as "-$1,200bn (-$1,500bn to -$900bn)" becomes three cells. Words that stand among a
column's figures, or beside one, go to a column of notes, so that nothing is lost.
"""

import re
from typing import TypeAlias

from .findings import Table

Column: TypeAlias = tuple[str, list[str]]

_DIGITS = r"(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?(?:e[-+]?\d+)?"
_AMOUNT = re.compile(
    r"(?:under |over )?(?P<sign>[-+]?)"
    rf"(?:(?P<currency>[^\s\d(),.+-]{{1,4}} ?)(?=[-+]?{_DIGITS}[bmt]n))?"
    rf"(?P<digits>[-+]?{_DIGITS})"
    r"(?P<unit>[bmt]n\b|%| (?:bp|pp|points?|days?|weeks?)\b)?"
)
_ANY = re.sub(r"\?P<\w+>", "?:", _AMOUNT.pattern)
_REMARK = r"(?P<note>(?:,? |\*).*)?"
_FORMS = [
    re.compile(form + _REMARK)
    for form in (
        rf"(?P<value>{_ANY}) \((?:\d+% \w+ )?(?P<low>{_ANY}|unknown) to (?P<high>{_ANY}|unknown)\)",
        rf"(?:(?P<value>{_ANY}) )?\((?P<in_brackets>{_ANY})\)",
        rf"(?P<low>{_ANY}) to (?P<high>{_ANY})",
        rf"(?P<value>{_ANY}) +(?P<second>{_ANY})(?: +(?P<third>{_ANY}))?",
        rf"(?P<value>{_ANY})",
    )
]
_PARTS = ("value", "second", "third", "low", "high", "in_brackets", "unit", "note")


def in_numbers(table: Table) -> list[Column]:
    """The table's columns, each split into as many as its figures need. Words stay as they are."""
    columns: list[Column] = []
    for position, (heading, cells) in enumerate(table.columns.items()):
        if heading in table.wordy:
            columns.append((heading, cells))
        elif position == 0:
            columns += _row_names(heading, cells)
        else:
            columns += _split(heading, cells)
    return columns


def _row_names(heading: str, cells: list[str]) -> list[Column]:
    """These may be a user's names, so they are taken for figures only if they are changes."""
    changes = ["0" if cell == "none" else cell for cell in cells]
    is_signed = any(cell.startswith(("+", "-")) for cell in changes)
    if is_signed and all(_AMOUNT.fullmatch(cell) for cell in changes):
        return _split(heading, changes)
    return [(heading, cells)]


def _split(heading: str, cells: list[str]) -> list[Column]:
    rows = [_parts(cell.strip()) for cell in cells]
    used = [part for part in _PARTS if any(part in row for row in rows)]
    if used in ([], ["note"]):
        return [(heading, cells)]
    units = {row.get("unit", "") for row in rows if any(_is_figure(row, part) for part in row)}
    common_unit = ""
    if len(units) == 1 and "unit" in used:
        common_unit = units.pop()
        used.remove("unit")
    columns = []
    for part in used:
        words = [heading]
        if part != "value":
            words.append(part.replace("_", " "))
        if part != "note" and not heading.endswith((common_unit, f"({common_unit})")):
            words.append(common_unit)
        columns.append((", ".join(filter(None, words)), [row.get(part, "") for row in rows]))
    return columns


def _is_figure(row: dict[str, str], part: str) -> bool:
    """Whether this part has a say in its column's unit. A bare zero has none."""
    return part not in ("unit", "note") and ("unit" in row or float(row[part]) != 0)


def _parts(cell: str) -> dict[str, str]:
    """A cell's figures, their unit and any note. What is unknown is left out."""
    if cell in ("", "unknown"):
        return {}
    match = next(filter(None, (form.fullmatch(cell) for form in _FORMS)), None)
    if match is None:
        return {"note": cell}
    parts = {}
    for part, text in match.groupdict("").items():
        amount = _AMOUNT.fullmatch(text)
        if part == "note" or amount is None:
            continue
        parts[part] = (amount["sign"] + amount["digits"]).lstrip("+").replace(",", "")
        unit = (amount["currency"] or "") + (amount["unit"] or "").strip()
        if unit:
            parts["unit"] = unit
    note = match["note"] or ""
    if list(parts) == ["value"] and note[1:2].isalpha():  # words that start with a number
        return {"note": cell}
    if re.search(r"\b(under|over) ", cell):  # the figure is only a bound
        parts["note"] = cell
    elif note:
        parts["note"] = note.lstrip(", ")
    return parts
