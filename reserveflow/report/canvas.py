"""The figure class. It is apart so that commands that draw nothing need not import matplotlib."""

import io

from matplotlib.figure import Figure


class Canvas(Figure):
    """A figure that a notebook shows, even if pyplot was never used there."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png", dpi=110)
        return picture.getvalue()
