"""Figures and tables as files. In each format, a name from a user's file stays text."""

import csv
import io
import re
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from .findings import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NUMBER = re.compile(r"[-+]?[\d,]*\.?\d+(e[-+]?\d+)?%?")
_INTERVAL = re.compile(rf"{_NUMBER.pattern}( +(to )? *{_NUMBER.pattern}| ?\*| )*")
_LATEX = {mark: f"\\{mark}" for mark in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}", "\n": " ", "\r": " ",
}  # fmt: skip
# Plain pdfLaTeX stops at any other character.
_BEYOND_LATIN = re.compile(
    r"[^\x00-\x7f£¥§°±€\u2013\u2014\xc0-\xcf\xd1-\xdd\xdf-\xef\xf1-\xfd\xff]+"
)
_UNICODE_MACRO = r"""% XeLaTeX and LuaLaTeX print the names, given a font that has them (see xeCJK).
% pdfLaTeX prints their Unicode numbers, unless you define this command first.
\providecommand{\unicodetext}[2]{\ifdefined\Umathcode#1\else#2\fi}
"""


def file_name(prefix: str | Path, name: str, point: Mapping[str, str], suffix: str) -> Path:
    """PREFIX-NAME, then the point of a sweep in characters that any system allows."""
    place = re.sub(r"[^\w.-]+", "_", "".join(f"-{key}-{value}" for key, value in point.items()))
    if len(place) > 100:
        place = f"{place[:80]}-{zlib.crc32(place.encode()):08x}"
    return Path(f"{prefix}-{name}{place}.{suffix}")


def write(path: Path, content: bytes) -> Path:
    """Write a file, and any folders above it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path


def save_figure(figure: "Figure", path: Path) -> Path:
    """In the format that the path's suffix names."""
    if path.suffix not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: figures are saved as png, svg or pdf. Choose one.")
    figure.savefig(content := io.BytesIO(), format=path.suffix[1:], dpi=150)
    return write(path, content.getvalue())


def save_table(table: Table, path: Path, simulated: bool) -> Path:
    """In the format that the path's suffix names, with its title."""
    if path.suffix not in (".csv", ".tex"):
        raise InputError(f"{path}: tables are saved as csv or tex. Choose one.")
    title = f"{table.title} (SIMULATED DATA)" if simulated else table.title
    return write(path, (_csv if path.suffix == ".csv" else _latex)(table, title).encode())


def _csv(table: Table, title: str) -> str:
    def inert(cell: str) -> str:
        """A number loses its commas, and text that a spreadsheet would run gains an apostrophe."""
        if _NUMBER.fullmatch(cell):
            return cell.replace(",", "")
        runs = cell.lstrip().startswith(("=", "+", "-", "@")) and not _INTERVAL.fullmatch(cell)
        return f"'{cell}" if runs else cell

    rows = [
        [f"# {title}"],
        *([inert(cell) for cell in row] for row in (table.columns, *table.rows)),
    ]
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    return text.getvalue()


def _latex(table: Table, title: str) -> str:
    def text(cell: str) -> str:
        cell = "".join(_LATEX.get(mark, mark) for mark in cell)
        cell = _BEYOND_LATIN.sub(_as_unicode, cell)
        return re.sub(r"(?<!\S)-(?=\d)", "$-$", cell)

    head, *body = (" & ".join(map(text, row)) + r" \\" for row in (table.columns, *table.rows))
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{text(title)}}}"]
    lines += [
        rf"\begin{{tabular}}{{l{'r' * (len(table.columns) - 1)}}}",
        r"\hline",
        head,
        r"\hline",
    ]
    source = "\n".join([*lines, *body, r"\hline", r"\end{tabular}", r"\end{table}", ""])
    return _UNICODE_MACRO + source if r"\unicodetext" in source else source


def _as_unicode(match: re.Match[str]) -> str:
    numbers = " ".join(f"U+{ord(character):04X}" for character in match[0])
    return rf"\unicodetext{{{match[0]}}}{{{numbers}}}"
