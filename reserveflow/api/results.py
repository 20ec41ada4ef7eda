"""What the public functions return."""

import html
from typing import TYPE_CHECKING, Self

import xarray as xr

from ..printable import printable
from ..report.brief import brief, one_figure
from ..report.terminal import as_text
from ..workflows._jobs import report_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(xr.DataTree):
    """An `xarray.DataTree` that prints its main findings, and plots in one call.

    Each group, such as `results["summary"]`, prints as xarray does, with all its variables.

    Examples:
        >>> results = reserveflow.inventory()
        >>> results.plot().savefig("inventory.png")
        >>> "target" in results["summary"]
        True
    """

    __slots__ = ()

    @classmethod
    def of(cls, tree: xr.DataTree) -> Self:
        """The same groups, with nothing loaded or copied."""
        return cls(tree.to_dataset(), tree.children)

    def plot(self, name: str | None = None) -> "Figure":
        """One figure, as `reserveflow.plot` draws it."""
        return one_figure(self, report_of(self), name)

    def _brief(self) -> str | None:
        """None for a group, or for results that their user has cut past what a report needs."""
        if "kind" not in self.attrs:
            return None
        try:
            return as_text(brief(self, report_of(self)))
        except (LookupError, TypeError, ValueError):
            return None

    def __repr__(self) -> str:  # type: ignore[override]
        return self._brief() or super().__repr__()

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        tree = printable(super()._repr_html_())  # type: ignore[no-untyped-call]
        text = self._brief()
        if text is None:
            return tree
        return f"<pre>{html.escape(text)}</pre>{tree}"
