"""Stability maps of a renewal model, by the spectrum or by the Lyapunov test."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.analysis.long_run.regions import MapAxis
from epiwidgets.analysis.long_run.results import DISEASE_FREE, OUTBREAK, REGIME_COLORS, UNDETERMINED, Region
from epiwidgets.analysis.tiles import by_tiles
from epiwidgets.basics.arguments import known_names, require_known
from epiwidgets.basics.errors import ModelError
from epiwidgets.charts.chart import INK, Cells, Chart, Line
from epiwidgets.charts.contours import level_curve
from epiwidgets.charts.pictured import Drawing
from epiwidgets.renewal.checks import numbers
from epiwidgets.renewal.kernels.kernel import Kernel
from epiwidgets.renewal.model import Renewal, say_starting_r
from epiwidgets.renewal.stability.lyapunov import checked_order, checked_weight
from epiwidgets.renewal.stability.lyapunov_map import lyapunov_verdicts
from epiwidgets.renewal.stability.map_axes import r_of_cells
from epiwidgets.renewal.stability.real_root import spectral_radius
from epiwidgets.renewal.stability.spectral_map import stability_margins

if TYPE_CHECKING:
    import pandas as pd

PASSES, FAILS, MISLEADS = "passes", "fails", "passes, yet unstable"
_TEST_COLORS = {
    PASSES: REGIME_COLORS[DISEASE_FREE],
    FAILS: REGIME_COLORS[OUTBREAK],
    MISLEADS: "#aa4499",
    UNDETERMINED: REGIME_COLORS[UNDETERMINED],
}
# For each cell: R, K0, and the eigenvectors and their inverse, which are complex; each with a working copy.
_COPIES_OF_R = 12


@dataclass(frozen=True, eq=False, repr=False)
class RenewalRegion(Region):
    """`margin` is positive where the spectrum is stable. By the Lyapunov test, `stable` is where the test passes."""

    margin: NDArray = field(kw_only=True)
    # The test's order and the smallest eigenvalue of K_r, or None for a map by the spectrum.
    order: int | None = None
    smallest_eigenvalue: NDArray | None = None

    def to_frame(self) -> "pd.DataFrame":
        frame = super().to_frame()
        if self.smallest_eigenvalue is not None:
            frame["smallest eigenvalue"] = self.smallest_eigenvalue.ravel()
        return frame

    def charts(self) -> tuple[Chart, ...]:
        chart = super().charts()[0]
        x, y = level_curve(self.x, self.y, self.margin, 0.0)
        boundary = (Line(x, y, self.threshold_label, INK),) if len(x) else ()
        title = f"Lyapunov test of order {self.order}" if self.order else ""
        return (replace(chart, layers=chart.layers[:1] + boundary, title=title),)


def region_of_renewal(model: Renewal, x: MapAxis, y: MapAxis, options: Mapping[str, object]) -> RenewalRegion:
    """The option `method` is "spectrum" or "lyapunov". An `order` or a `W` implies the latter."""
    known_names(options, ("method", "order", "W"), "option")
    say_starting_r(model)
    return _mapped(model, x, y, **options)


def _mapped(
    model: Renewal, x: MapAxis, y: MapAxis, method: object = None, order: object = None, W: object = None
) -> RenewalRegion:
    asks_for_test = order is not None or W is not None
    method = ("lyapunov" if asks_for_test else "spectrum") if method is None else str(method).lower()
    require_known(method, ("spectrum", "lyapunov"), "method")
    if method == "spectrum" and asks_for_test:
        raise ModelError('order and W belong to the Lyapunov test. Leave them out, or use method="lyapunov".')
    for axis in (x, y):
        require_known(axis.name, model.value_names, "parameter")
    kernel = model.kernel.pieces
    test_order, weight = 0, None
    if method == "lyapunov":
        test_order, weight = checked_order(1 if order is None else order, model.groups), checked_weight(W, model.groups)

    def tile(across: NDArray, up: NDArray) -> list[NDArray]:
        R = r_of_cells(model, {x.name: across, y.name: up})
        if weight is None:
            smallest, r0 = np.zeros(len(R)), spectral_radius(R * kernel.mass)
        else:
            smallest, values = lyapunov_verdicts(model, R, weight, test_order)
            r0 = abs(values).max(axis=1)
        return [r0, stability_margins(kernel, R, r0), smallest, R.min(axis=(1, 2))]

    r0, margin, tested, least_entry = by_tiles(tile, x.values, y.values, _COPIES_OF_R * model.R.size)
    smallest = None if weight is None else tested
    notes: tuple[str, ...] = ()
    if smallest is None:
        stable, colors = margin > 0, REGIME_COLORS
        regime = np.select([stable, margin < 0], [DISEASE_FREE, OUTBREAK], UNDETERMINED)
    else:
        stable, colors = (smallest > 0) & (margin != 0), _TEST_COLORS
        cases = [stable & (margin < 0), stable, (smallest < 0) & (margin != 0)]
        regime = np.select(cases, [MISLEADS, PASSES, FAILS], UNDETERMINED)
        notes = (f"A failure proves instability. A pass at order {test_order} is no proof of stability.",)
    r0_decides = smallest is None and least_entry.min() >= 0 and kernel.nonnegative
    label = "R₀ = 1" if r0_decides else "edge of stability, by the roots"
    parts = stable, regime, r0, label, colors, notes, test_order or None, smallest
    return RenewalRegion(x.name, x.values, y.name, y.values, *parts, margin=margin)


def verdicts_by_order(kernel: Kernel, R: ArrayLike, orders: int = 6) -> Drawing:
    """A map of the Lyapunov test's verdict for one group: R across, and the order of the test up.

    Parameters
    ----------
    kernel : Kernel
    R : sequence of float
        The values to try.
    orders : int, default 6
        The highest order.

    Returns
    -------
    Drawing
        It shows as a picture, and has `.plot()` and `.charts()`.

    Raises
    ------
    ModelError
        If the kernel is for several groups, `R` is no list of numbers, or the order is out of range.

    Examples
    --------
    >>> found = ew.renewal.verdicts_by_order(ew.Kernel.histogram([0.5, 0.5]), [0.5, 1.5], 2)
    >>> found.charts()[0].layers[0].category.shape
    (2, 2)
    """
    model, values = Renewal(0, kernel), numbers("R", R, "[0.5, 1, 1.5]")
    if model.groups > 1:
        raise ModelError("This kernel is for several groups. Map two entries of R with ew.stability_region.")
    if values.ndim != 1 or len(values) < 2:
        raise ModelError("R must list two or more values to try, such as [0.5, 1, 1.5].")
    return Drawing((orders_chart(model, MapAxis("R11", values), checked_order(orders, 1)),))


def orders_chart(model: Renewal, x: MapAxis, orders: int) -> Chart:
    """The test's verdict along one entry of R, at each order: the map of a model that has only one."""
    fixed = MapAxis(model.by_group("history")[0], np.zeros(1))
    rows = [_mapped(model, x, fixed, order=order) for order in range(1, orders + 1)]
    levels = np.arange(1.0, orders + 1)
    regime, margin = np.vstack([row.regime for row in rows]), np.tile(rows[0].margin, (2, 1))
    boundary = Line(*level_curve(x.values, np.array([0.5, orders + 0.5]), margin, 0.0), rows[0].threshold_label, INK)
    layers = Cells(x.values, levels, regime, _TEST_COLORS), boundary
    return Chart(layers[: 2 if np.size(boundary.x) else 1], x.name, "order of the test", "Lyapunov test")
