"""Findings in a terminal. Everything is printed as text, never as markup or control codes."""

import io
import textwrap
from collections.abc import Iterable
from dataclasses import replace

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text as RichText

from ..printable import printable_line
from .blocks import Block, Table, Text

_WIDTH = 100
_WIDEST = 200
_NARROWEST = 16
_STYLES = {
    "headline": "bold reverse",
    "part": "bold underline",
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
    in_notes = False
    for block in blocks:
        if not isinstance(block, Table | Text):
            continue  # figures and sliders are for pages
        if isinstance(block, Text) and block.role == "item":
            _print_text(console, f"- {block.text}", block.role)
            in_list = True
            continue
        if isinstance(block, Text) and block.role == "note":
            _print_text(console, block.text, block.role)
            in_notes = True
            continue
        is_heading = isinstance(block, Text) and block.role in ("part", "section", "heading")
        if in_list or (in_notes and is_heading):
            console.print()
        in_list = False
        in_notes = False
        if isinstance(block, Table):
            _print_table(console, block)
        else:
            _print_text(console, block.text, block.role)
            console.print()


def _print_table(console: Console, block: Table) -> None:
    width = console.width
    parts = [block]
    if block.wide and console.is_terminal:
        parts = _parts(block, width)
    elif block.wide:
        console.width = _WIDEST
    console.print(_literal(block.title, "italic"), *map(_table, parts))
    console.width = width


def _parts(block: Table, width: int) -> list[Table]:
    """A table cut between its columns to fit a screen. Each part repeats what names its rows."""

    def room(names: list[str]) -> int:
        return sum(
            max(map(len, [*_heading(block, name), *block.columns[name]])) + 2 for name in names
        )

    first, *others = block.columns
    keys = [first]
    if "" in block.columns[first]:  # a row's later lines are told apart by its last words
        keys.append(block.wordy[-1])
    groups = [keys.copy()]
    for name in others:
        if name in keys:
            continue
        if len(groups[-1]) > len(keys) and room([*groups[-1], name]) > width:
            groups.append(keys.copy())
        groups[-1].append(name)
    return [
        replace(
            block, columns={name: cells for name, cells in block.columns.items() if name in group}
        )
        for group in groups
    ]


def _heading(block: Table, name: str) -> list[str]:
    """In a wide table a long heading takes several lines, so that its cells need not."""
    if not block.wide:
        return [printable_line(name)]
    width = max(_NARROWEST, *map(len, block.columns[name]))
    return textwrap.wrap(printable_line(name), width, break_long_words=False)


def _print_text(console: Console, text: str, role: str) -> None:
    console.print(_literal(text, _STYLES.get(role, "")), soft_wrap=not console.is_terminal)


def _table(block: Table) -> RichTable:
    table = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(block.columns):
        is_text = position == 0 or name in block.wordy
        heading = RichText("\n".join(_heading(block, name)))
        table.add_column(heading, justify="left" if is_text else "right", overflow="fold")
    for row in block.rows:
        table.add_row(*map(_literal, row))
    return table
