"""The rows below a header that are not data: comments, footnotes and any second table."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .cells import MISSING, is_number
from .grid import Block
from .header import is_comment, is_footnote, is_value

_MOST_FOOTNOTES = 1000
_MOST_TITLES = 30  # rows between one table and the header of the next


def without_remarks(block: Block, header: list[str]) -> Block:
    """The rows that are not blank, comments, or the header again."""
    first_column = block.columns[0]
    blank_or_title = pc.is_in(first_column, pa.array(["", header[0]]))
    like_comment = pc.starts_with(first_column, "#")
    suspect = np.flatnonzero(np.array(pc.or_(blank_or_title, like_comment)))
    if not len(suspect):
        return block
    columns = [column.take(suspect) for column in block.columns]
    blank = np.ones(len(suspect), bool)
    repeated = np.ones(len(suspect), bool)
    for column, title in zip(columns, header, strict=True):
        blank &= np.array(pc.equal(column, ""))
        repeated &= np.array(pc.equal(column, title))
    comment = np.array([is_comment([cell]) for cell in columns[0].to_pylist()])
    kept = np.delete(np.arange(len(block.lines)), suspect[blank | repeated | comment])
    return Block(block.lines[kept], [column.take(kept) for column in block.columns])


def without_footnotes(block: Block) -> Block:
    """The rows down to the last one that is not a footnote."""
    end = len(block.lines)
    for _ in range(min(end, _MOST_FOOTNOTES)):
        if not is_footnote(block.row(end - 1)):
            break
        end -= 1
    return block.before(end)


def second_table(block: Block, header: list[str]) -> int | None:
    """The position at which the title or the header of another table starts, if there is one.

    Its header has words where the first table has numbers, and stands after a title or a blank
    line. The same header again, with no title, only continues the first table.
    """
    if not len(block.lines):
        return None
    first_row = block.row(0)
    numeric = [column for column, cell in enumerate(first_row) if column and is_number(cell)]
    if not numeric:
        return None
    watched = block.columns[numeric[0]]
    worded = pc.match_substring_regex(watched, r"^\pL")
    missing = pc.is_in(pc.utf8_lower(watched), pa.array(sorted(MISSING)))
    candidates = np.flatnonzero(np.array(pc.and_not(worded, missing)))
    for position in candidates[:_MOST_FOOTNOTES].tolist():
        row = block.row(position)
        if position + 1 == len(block.lines) or is_comment(row) or _has_values(row):
            continue
        if not _has_values(block.row(position + 1)):
            continue
        start = position
        while start > max(position - _MOST_TITLES, 1) and not _has_values(block.row(start - 1)):
            start -= 1
        above = {earlier: block.row(earlier) for earlier in range(start, position)}
        titles = [i for i, cells in above.items() if any(cells) and not is_comment(cells)]
        if titles:
            return titles[0]
        after_blank = start < position or block.lines[position] > block.lines[position - 1] + 1
        if after_blank and row != header:
            return position
    return None


def _has_values(row: list[str]) -> bool:
    return any(map(is_value, row))
