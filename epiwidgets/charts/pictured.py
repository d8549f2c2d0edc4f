"""How a result shows as a picture that survives without a kernel."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from epiwidgets.charts.chart import Chart

if TYPE_CHECKING:
    from epiwidgets.charts.figures import Picture

# A picture, and its size on the page.
NotebookPng = tuple[bytes, dict[str, int]]


class Pictured:
    """A result that describes itself as charts, and shows as their static picture."""

    def charts(self) -> tuple[Chart, ...]:
        raise NotImplementedError

    def plot(self) -> "Picture":
        """The result as a Matplotlib figure."""
        from epiwidgets.charts.figures import figure  # Matplotlib is slow to load

        return figure(self)

    def _repr_png_(self) -> NotebookPng | None:
        return self.plot().notebook_png()


@dataclass(frozen=True, eq=False, repr=False)
class Drawing(Pictured):
    """A result that is nothing but its charts."""

    panels: tuple[Chart, ...]

    def charts(self) -> tuple[Chart, ...]:
        return self.panels

    def __repr__(self) -> str:
        return f"<Drawing of {len(self.panels)} chart{'s' * (len(self.panels) != 1)}>"
