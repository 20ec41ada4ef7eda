"""Findings in a terminal. Everything is printed as text, never as markup or control codes."""

import re
from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text as RichText

from .findings import Block, Table

_STYLES = {
    "heading": "bold underline",
    "subject": "",
    "finding": "bold",
    "note": "",
    "warning": "bold yellow",
}


def _literal(text: str, style: str = "") -> RichText:
    return RichText(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text), style)


def print_blocks(blocks: Iterable[Block]) -> None:
    """Print to standard output."""
    console = Console()
    for block in blocks:
        if isinstance(block, Table):
            table = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
            for position, name in enumerate(block.columns):
                table.add_column(
                    _literal(name), justify="right" if position else "left", overflow="fold"
                )
            for row in block.rows:
                table.add_row(*map(_literal, row))
            console.print(_literal(block.title, "italic"), table)
        else:
            console.print(
                _literal(block.text, _STYLES[block.role]), soft_wrap=not console.is_terminal
            )
            if block.role != "note":
                console.print()
