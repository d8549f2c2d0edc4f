"""A still picture of a chart, framed as the explorer frames it."""

from dataclasses import replace
from typing import TYPE_CHECKING

from epiwidgets.basics.arguments import finite_number
from epiwidgets.basics.errors import ModelError
from epiwidgets.charts.axes import chart_axes
from epiwidgets.charts.chart import Chart, Points
from epiwidgets.charts.zoom import Window, extent, zoomed

if TYPE_CHECKING:
    from epiwidgets.charts.figures import Picture


def picture(chart: Chart, zoom: Window | None = None, dot: tuple[float, float] | None = None) -> "Picture":
    """One chart as a Matplotlib figure, with the axes that it has in the explorer.

    Parameters
    ----------
    chart : Chart
        One of a result's `.charts()`, or one made of `Line`s.
    zoom : (float, float), optional
        The stretch of the horizontal axis to show. The vertical axis fits what lies in it.
    dot : (float, float), optional
        A point to mark, such as the present values on a map.

    Returns
    -------
    matplotlib.figure.Figure
        It shows in a notebook without pyplot, and `.savefig("name.pdf")` saves it.

    Raises
    ------
    ModelError
        If `chart` is no Chart, `zoom` or `dot` is not two numbers, or `zoom` holds none of the chart.

    Examples
    --------
    >>> run = ew.solve(ew.catalog.get("sir"))
    >>> print(*ew.charts.picture(run.charts()[0], zoom=(10, 30)).axes[0].get_xlim())
    10.0 30.0
    """
    from epiwidgets.charts.figures import figure  # Matplotlib is slow to load

    if not isinstance(chart, Chart):
        raise ModelError(f"picture draws one chart, such as result.charts()[0]; got {type(chart).__name__}.")
    if zoom is not None and chart.layers:
        whole, chart = chart, zoomed(chart, _two_numbers("zoom", zoom))
        if chart is whole:
            raise ModelError("zoom must run from low to high, and reach between {:g} and {:g}.".format(*extent(chart)))
    across, up = chart_axes(chart)
    if dot is not None:
        x, y = _two_numbers("dot", dot)
        chart = replace(chart, layers=(*chart.layers, Points([x], [y], "", "white", size=12), _ring(x, y)))
    return figure(replace(chart, x_range=(across.low, across.high), y_range=(up.low, up.high)))


def _ring(x: float, y: float) -> Points:
    return Points([x], [y], filled=False, size=12)


def _two_numbers(name: str, given: tuple[float, float]) -> tuple[float, float]:
    try:
        first, second = given
    except (TypeError, ValueError):
        raise ModelError(f"{name} must be two numbers, as in {name}=(10, 30); got {given!r:.60}.") from None
    return finite_number(name, first), finite_number(name, second)
