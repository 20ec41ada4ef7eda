"""Our classes for figures. They are apart so that other commands need not import matplotlib."""

import io
from collections.abc import Sequence
from typing import Any

from matplotlib.dates import AutoDateLocator
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

from ..printable import printable
from .fonts import make_legible


class DateLocator(AutoDateLocator):
    """It finds the ticks once for each span of dates, where a layout asks for them many times."""

    _span: tuple[float, ...] = ()
    _ticks: Sequence[float] = ()

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        span = tuple(self.axis.get_view_interval())
        if span != self._span:
            self._ticks = super().__call__()  # type: ignore[no-untyped-call]
            self._span = span
        return self._ticks


class Canvas(Figure):
    """A figure that a notebook shows, even if pyplot was never used there."""

    def draw(self, renderer: Any) -> None:
        """Draw, with a font for every character of users' names."""
        for axis in [axis for panel in self.axes for axis in (panel.xaxis, panel.yaxis)]:
            if isinstance(axis.get_major_locator(), FixedLocator):  # its labels may be names
                names = [label.get_text() for label in axis.get_ticklabels()]
                if any(name != printable(name) for name in names):
                    axis.set_ticklabels([printable(name) for name in names])
        for text in self.findobj(Text):
            make_legible(text)
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=110)
        return picture.getvalue()
