"""Data over a model's curves, as its values stand."""

from collections.abc import Mapping
from typing import Unpack

from epiwidgets.analysis.fits.fit_charts import overlay_chart, residual_chart
from epiwidgets.analysis.fits.observations import Origin, observations
from epiwidgets.analysis.fits.reporting import reporting
from epiwidgets.basics.errors import ModelError
from epiwidgets.charts.pictured import Drawing
from epiwidgets.models.any_model import AnyModel, require_model
from epiwidgets.solvers.settings import SolverOptions
from epiwidgets.tables.series.source import Table
from epiwidgets.tables.series.time_columns import TimeChoice


def compare_data(
    model: AnyModel,
    data: Table,
    observe: Mapping[str, str] | str | None = None,
    *,
    time: TimeChoice = None,
    origin: Origin = None,
    interval: float | None = None,
    reported: float | None = None,
    colors: Mapping[str, str] | None = None,
    **solver: Unpack[SolverOptions],
) -> Drawing:
    """The points of a table over a model's curves, and the residuals. Nothing is fitted.

    Parameters
    ----------
    model : Model, Adaptive or Renewal
    data, observe, time, origin, interval
        As for `ew.fit`.
    reported : float, optional
        The share of the cases that the data count. By default, all.
    colors : dict, optional
        The colour of each series.
    **solver
        `method`, `rtol`, `atol`, `step` and `max_steps`, which go to `ew.solve`.

    Returns
    -------
    Drawing
        It shows as a picture, and has `.plot()` and `.charts()`.

    Raises
    ------
    DataError
        If the table cannot be laid against the model's time.
    ModelError
        If a series is unknown, or `reported` is no share.
    SolveError
        If the run fails.

    Examples
    --------
    >>> table = {"day": [0, 10, 20, 30], "ill": [1, 50, 470, 280]}
    >>> overlay, residuals = ew.compare_data(ew.catalog.get("sir"), table, {"ill": "I"}).charts()
    >>> [layer.label for layer in overlay.layers]
    ['I (model)', 'ill']
    """
    require_model("compare_data", model)
    if isinstance(reported, str | Mapping):
        raise ModelError(
            "compare_data fits nothing, so reported must be one share, such as 0.25. To fit it, use ew.fit."
        )
    points = observations(model, data, observe=observe, time=time, origin=origin, interval=interval)
    overlay, mean = overlay_chart(points, solver, {}, reporting(points, reported).fixed.tolist(), colors)
    return Drawing((overlay, residual_chart(points, mean, colors)))
