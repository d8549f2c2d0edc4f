"""A map of an adaptive model's long run, with finer boundaries."""

from dataclasses import replace
from functools import partial

from epiwidgets.adaptive.long_run import regimes_at
from epiwidgets.adaptive.model import Adaptive
from epiwidgets.analysis.long_run.refining import refined
from epiwidgets.basics.arguments import require_known, whole_number
from epiwidgets.basics.errors import ModelError
from epiwidgets.charts.axes import chart_axes
from epiwidgets.charts.chart import Cells, Chart
from epiwidgets.models.controls import cell_centres

# Far more than a screen or a page can show.
_MAX_CELLS = 2000


def sharpen(model: Adaptive, chart: Chart, cells: int) -> Chart:
    """The chart of a region map on a finer grid. Only cells on a boundary are computed, so this is quick.

    Parameters
    ----------
    model : Adaptive
        The model that was mapped.
    chart : Chart
        `ew.stability_region(model, x, y).charts()[0]`, or one that was sharpened before.
    cells : int
        Cells a side, from 2 to 2,000. Doubling them in turn costs least.

    Returns
    -------
    Chart

    Raises
    ------
    ModelError
        If the model is not adaptive, the chart is no map of two of its values, or `cells` is out of range.

    Examples
    --------
    >>> model = ew.Adaptive(tau=3)
    >>> region = ew.stability_region(model, ("beta", np.linspace(0.01, 0.2, 6)), ("phi", np.linspace(0.01, 0.2, 6)))
    >>> ew.adaptive.sharpen(model, region.charts()[0], 12).layers[0].category.shape
    (12, 12)
    """
    coarse, *others = chart.layers if isinstance(chart, Chart) and chart.layers else [None]
    if not isinstance(model, Adaptive) or not isinstance(coarse, Cells):
        raise ModelError("sharpen takes an Adaptive model and its map, ew.stability_region(model, x, y).charts()[0].")
    cells = whole_number("cells", cells, _MAX_CELLS, least=2)
    names, centres = (chart.x_label, chart.y_label), []
    for name, axis, ends in zip(names, chart_axes(chart), (chart.x_range, chart.y_range), strict=True):
        require_known(name, model.controls)
        low, high = ends or (axis.low, axis.high)
        centres.append(cell_centres(replace(model.controls[name], low=low, high=high, log=axis.log), cells))
    finer = refined(coarse, centres[0], centres[1], partial(regimes_at, model, names))
    return replace(chart, layers=(finer, *filter(None, others)))
