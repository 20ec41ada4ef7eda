"""The blocks of which findings are made. They need none of the libraries that take long to load."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias


@dataclass(frozen=True)
class Text:
    """A paragraph. It is never markup. A "part" is a section that starts a new printed page."""

    text: str
    role: Literal[
        "headline", "part", "section", "heading", "subject", "finding", "item", "note", "warning"
    ] = "note"


@dataclass(frozen=True)
class Table:
    """A table of text cells, by column. The columns `wordy` hold sentences, not figures.

    A `wide` table has smaller type in a page, and keeps each row on one line in a file or a pipe.
    """

    title: str
    columns: Mapping[str, list[str]]
    wordy: tuple[str, ...] = ()
    wide: bool = False

    @property
    def rows(self) -> list[tuple[str, ...]]:
        """The same cells, by row."""
        return list(zip(*self.columns.values(), strict=True))


@dataclass(frozen=True)
class Picture:
    """The place of a figure in a page. Findings that place their figures keep their own order."""

    name: str
    caption: str = ""


@dataclass(frozen=True)
class SliderStep:
    """What a slider shows at one position. `x` is where it puts the mark of the charts."""

    label: str
    x: float
    table: Table
    remark: str


@dataclass(frozen=True)
class Slider:
    """Tables of one shape, of which a page with scripts shows one at a time."""

    label: str
    steps: Sequence[SliderStep]
    start: int


Block: TypeAlias = Text | Table | Picture | Slider
