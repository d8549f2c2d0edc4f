"""The two pictures of a sensitivity study: ranked bars, and a fan of curves."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.errors import EpiError, collect_warnings
from epiwidgets.charts.chart import BLUE, GREY, INK, RED, Chart, Line, rectangles
from epiwidgets.models.any_model import AnyModel, Control, days_between
from epiwidgets.solvers.settings import SolverOptions
from epiwidgets.solvers.solve import solve

_MAX_BARS = 14
_FAN = (-1.0, -2 / 3, -1 / 3, 0.0, 1 / 3, 2 / 3, 1.0)
# The axis of elasticities is at least this long, so that noise is not drawn as bars.
_LEAST_REACH = 1e-3
# A curve within this share of the chart's height of its last value looks flat.
_FLAT = 2e-3


def bar_chart(elasticities: Mapping[str, float], title: str) -> Chart:
    """The first of them is drawn at the top. One that is undefined says so, or its missing bar would read as zero."""
    names = list(elasticities)[:_MAX_BARS][::-1]
    sizes, y = np.nan_to_num([elasticities[name] for name in names]), np.arange(len(names))
    bars = [
        rectangles(0, sizes[side], y[side] - 0.32, y[side] + 0.32, label, color)
        for side, label, color in ((sizes > 0, "raises it", RED), (sizes < 0, "lowers it", BLUE))
        if side.any()
    ]
    zero, reach = Line((0, 0), (-0.6, len(names) - 0.4), color=GREY, width=1), 1.1 * max(abs(sizes).max(), _LEAST_REACH)
    label = "elasticity: % change for a 1% rise"
    if undefined := [name for name in reversed(names) if np.isnan(elasticities[name])]:
        title += " (undefined)" if len(undefined) == len(names) else f" (undefined for {', '.join(undefined)})"
    return Chart((*bars, zero), label, title=title, x_range=(-reach, reach), y_names=tuple(names))


def fan_chart(
    model: AnyModel, t: NDArray, series: str, control: Control, spread: float, solver: SolverOptions
) -> Chart:
    """It ends where the curves have all gone flat, and leaves out values with which the model cannot run."""
    unit = spread * (abs(control.value) or control.high - control.low)

    def lines(times: NDArray) -> list[Line]:
        found = []
        for share in _FAN:
            value = control.value + share * unit
            if value < 0 <= control.value:
                continue
            try:
                with collect_warnings():
                    found.append(
                        _line(times, solve(model.set({control.name: value}), times, **solver)[series], value, share)
                    )
            except EpiError:
                continue
        return found

    whole_days = model.whole_days
    t = days_between(model, t[0], t[-1]) if whole_days else np.linspace(t[0], t[-1], 401)
    drawn = lines(t)
    curves = np.array([line.y for line in drawn] or [t])
    moving = np.flatnonzero((abs(curves - curves[:, -1:]) > _FLAT * np.ptp(curves)).any(axis=0))
    if len(moving) > 2 and moving[-1] < 0.7 * len(t):
        drawn = lines(t[: moving[-1] + 2] if whole_days else np.linspace(t[0], t[moving[-1] + 1], 401))
    return Chart(tuple(drawn), "time", title=f"{series} as {control.name} varies")


def _line(t: NDArray, y: NDArray, value: float, share: float) -> Line:
    label = f"{value:.4g}" if share in (-1, 0, 1) else ""
    if share == 0:
        return Line(t, y, label, INK, width=2.6)
    return Line(t, y, label, RED if share > 0 else BLUE, width=1.6, opacity=0.15 + 0.8 * abs(share))
