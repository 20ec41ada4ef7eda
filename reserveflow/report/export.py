"""Figures and tables as files. In each format, a name from a user's file stays text."""

import csv
import io
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ..errors import InputError
from ..printable import printable_line
from ..writing import write_file
from .findings import Table
from .table_numbers import Column, in_numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 150
_NUMBER = re.compile(r"-?\d*\.?\d+(e[-+]?\d+)?")
_LATEX_ESCAPES = {mark: f"\\{mark}" for mark in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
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
    labels = "".join(f"-{key}-{value}" for key, value in point.items())
    labels = re.sub(r"[^\w.-]+", "_", labels)
    if len(labels) > 100:
        checksum = zlib.crc32(labels.encode())  # keeps shortened names apart
        labels = f"{labels[:80]}-{checksum:08x}"
    return Path(f"{prefix}-{name}{labels}.{suffix}")


def save_figure(figure: "Figure", path: Path) -> Path:
    """In the format that the path's suffix names."""
    if path.suffix not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: figures are saved as png, svg or pdf. Choose one.")
    if path.suffix == ".png":
        return write_file(path, as_png(figure))
    content = io.BytesIO()
    figure.savefig(content, format=path.suffix.removeprefix("."), dpi=_DPI)
    return write_file(path, content.getvalue())


def as_png(figure: "Figure") -> bytes:
    """A picture of a figure. It is drawn once, where `savefig` would draw it twice."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.image import imsave

    figure.set_dpi(_DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    pixels = canvas.buffer_rgba()  # type: ignore[no-untyped-call]
    content = io.BytesIO()
    imsave(content, pixels, format="png", dpi=_DPI, pil_kwargs={"compress_level": 3})
    return content.getvalue()


def save_table(table: Table, path: Path, simulated: bool) -> Path:
    """In the format that the path's suffix names, with its title."""
    if path.suffix not in (".csv", ".tex"):
        raise InputError(f"{path}: tables are saved as csv or tex. Choose one.")
    title = labelled(table.title, simulated)
    if path.suffix == ".csv":
        return write_file(path, as_csv(title, in_numbers(table)))
    return write_file(path, _latex(table, title))


def labelled(title: str, simulated: bool) -> str:
    """A title that says so if the data are simulated."""
    return f"{title} (SIMULATED DATA)" if simulated else title


def save_numbers(title: str, numbers: pd.DataFrame, path: Path, simulated: bool) -> Path:
    """A chart's table, with every digit of its numbers."""
    cells = numbers.astype("string").fillna("")
    columns = [(str(name), column.tolist()) for name, column in cells.items()]
    return write_file(path, as_csv(labelled(title, simulated), columns))


def _csv_cell(cell: str) -> str:
    """Text that a spreadsheet would run gains an apostrophe."""
    if not cell or _NUMBER.fullmatch(cell):
        return cell
    cell = printable_line(cell)
    if cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def as_csv(title: str, columns: Sequence[Column]) -> str:
    """The title as a comment, the headings, and then one line for each row."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([f"# {printable_line(title)}"])
    cells = [map(_csv_cell, [heading, *column]) for heading, column in columns]
    writer.writerows(zip(*cells, strict=True))
    return text.getvalue()


def _latex_text(text: str) -> str:
    text = "".join(_LATEX_ESCAPES.get(character, character) for character in printable_line(text))
    text = _BEYOND_LATIN.sub(_as_unicode, text)
    return re.sub(r"(?<!\S)-(?=\d)", "$-$", text)  # a minus sign, not a hyphen


def _latex_row(cells: Iterable[str]) -> str:
    return " & ".join(_latex_text(cell) for cell in cells) + r" \\"


def _latex(table: Table, title: str) -> str:
    alignment = "l" + "r" * (len(table.columns) - 1)
    body = [_latex_row(row) for row in table.rows]
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_latex_text(title)}}}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\hline",
        _latex_row(table.columns),
        r"\hline",
        *body,
        r"\hline",
        r"\end{tabular}",
        r"\end{table}",
    ]
    source = "\n".join(lines) + "\n"
    if r"\unicodetext" in source:
        return _UNICODE_MACRO + source
    return source


def _as_unicode(match: re.Match[str]) -> str:
    numbers = " ".join(f"U+{ord(character):04X}" for character in match[0])
    return rf"\unicodetext{{{match[0]}}}{{{numbers}}}"
