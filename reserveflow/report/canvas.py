"""The figure class. It is apart so that commands that draw nothing need not import matplotlib."""

import io
from typing import Any

from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

from ..printable import printable
from .fonts import make_legible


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
