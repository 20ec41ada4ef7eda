"""Findings in a terminal. Everything is printed as text, never as markup or control codes."""

import io
import textwrap
from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text as RichText

from ..printable import printable_line
from .findings import Block, Table, Text

_WIDTH = 100
_WIDEST = 200
_NARROWEST = 16
_STYLES = {
    "headline": "bold reverse",
    "section": "bold underline",
    "heading": "bold underline",
    "finding": "bold",
    "warning": "bold yellow",
}


def _literal(text: str, style: str = "") -> RichText:
    return RichText(printable_line(text), style)


def print_blocks(blocks: Iterable[Block]) -> None:
    """Print to standard output."""
    _print(Console(), blocks)


def as_text(blocks: Iterable[Block]) -> str:
    """The same as plain text, with no blank line between sentences."""
    wrapped: list[Block] = []
    for block in blocks:
        if isinstance(block, Text):
            wrapped += [Text(line) for line in textwrap.wrap(block.text, _WIDTH)]
        else:
            wrapped += [Text(""), block]
    screen = io.StringIO()
    console = Console(file=screen, width=_WIDTH, force_terminal=False, force_jupyter=False)
    _print(console, wrapped)
    return "\n".join(line.rstrip() for line in screen.getvalue().splitlines())


def _print(console: Console, blocks: Iterable[Block]) -> None:
    """Notes and items follow one another closely. A blank line ends a list, and other text."""
    in_list = False
    for block in blocks:
        if not isinstance(block, Table | Text):
            continue  # figures and sliders are for pages
        if isinstance(block, Text) and block.role == "item":
            _print_text(console, f"- {block.text}", block.role)
            in_list = True
            continue
        if isinstance(block, Text) and block.role == "note":
            _print_text(console, block.text, block.role)
            continue
        if in_list:
            console.print()
            in_list = False
        if isinstance(block, Table):
            _print_table(console, block)
        else:
            _print_text(console, block.text, block.role)
            console.print()


def _print_table(console: Console, block: Table) -> None:
    width = console.width
    if block.wide and not console.is_terminal:
        console.width = _WIDEST
    console.print(_literal(block.title, "italic"), _table(block))
    console.width = width


def _print_text(console: Console, text: str, role: str) -> None:
    console.print(_literal(text, _STYLES.get(role, "")), soft_wrap=not console.is_terminal)


def _table(block: Table) -> RichTable:
    table = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(block.columns):
        is_text = position == 0 or name in block.wordy
        heading = _literal(name)
        if block.wide:  # a long heading takes several lines, so that its cells need not
            width = max(_NARROWEST, *map(len, block.columns[name]))
            lines = textwrap.wrap(printable_line(name), width, break_long_words=False)
            heading = RichText("\n".join(lines))
        table.add_column(heading, justify="left" if is_text else "right", overflow="fold")
    for row in block.rows:
        table.add_row(*map(_literal, row))
    return table
