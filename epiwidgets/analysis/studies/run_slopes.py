"""The derivatives of a run, and of its peak."""

from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.runner import Runner
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.models.any_model import AnyModel, Control
from epiwidgets.models.kind import kind_of
from epiwidgets.solvers.settings import SolverOptions

# With dense output, times are padded to a multiple of this, so that runs at other times compile nothing.
_POINTS = 512

_Value = TypeVar("_Value", float, NDArray)


class Sloped(NamedTuple, Generic[_Value]):
    """`slopes` has the shape of `value`, and one more axis at the end: the controls."""

    value: _Value
    slopes: NDArray


def run_slopes(
    model: AnyModel, t: NDArray, outputs: Sequence[str], controls: Sequence[Control], solver: SolverOptions, kept: int
) -> Sloped[NDArray]:
    """curves[time, output] with their slopes, for the first `kept` outputs.

    Each control has its own run, in which others keep their formula.
    """
    padded = t
    if kind_of(model).has_dense_output:
        widest = int(np.diff(t).argmax())
        padded = np.insert(t, widest + 1, np.linspace(t[widest], t[widest + 1], -len(t) % _POINTS + 2)[1:-1])
    curves, slopes, wanted = np.empty((len(t), kept)), np.empty((len(t), kept, len(controls))), padded.searchsorted(t)
    for k, control in enumerate(controls):
        runner = Runner(model, padded, outputs, [control.name], solver)
        curves, slopes[..., k] = runner.slopes(np.array([control.value]))[:, wanted, :kept]
    return Sloped(curves, slopes)


def peak_slopes(
    model: AnyModel, t: NDArray, outputs: Sequence[str], controls: Sequence[Control], solver: SolverOptions
) -> tuple[Sloped[float], Sloped[float]]:
    """The height and the time of the first output's peak. With dense output, it is found by looking closer."""

    def curve(times: NDArray) -> Sloped[NDArray]:
        value, slopes = run_slopes(model, times, outputs, controls, solver, kept=1)
        return Sloped(value[:, 0], slopes[:, 0])

    if not kind_of(model).has_dense_output:
        return _peak_on_grid(t, curve(t))
    t = np.union1d(t, np.linspace(t[0], t[-1], _POINTS)) if len(t) > _POINTS else np.linspace(t[0], t[-1], _POINTS)
    y, slopes = curve(t)
    k = int(y.argmax())
    if k in (0, len(t) - 1) or y[k] - y[-1] <= NEGLIGIBLE * abs(y[k]):
        k = len(t) - 1 if k else 0
        return Sloped(y[k], slopes[k]), Sloped(t[k], np.zeros(len(controls)))
    close = np.linspace(t[max(k - 2, 0)], t[min(k + 2, len(t) - 1)], _POINTS - 2)
    times = np.unique(np.concatenate([t[[0, -1]], close]))
    return _peak_between_points(model, times, curve(times), controls)


def _peak_between_points(
    model: AnyModel, t: NDArray, curve: Sloped[NDArray], controls: Sequence[Control]
) -> tuple[Sloped[float], Sloped[float]]:
    y, slopes = curve
    k = int(np.clip(y.argmax(), 3, len(t) - 4))
    h = t[k + 1] - t[k]
    rise, fall = (y[k - 1] - y[k - 2]) / h, (y[k + 2] - y[k + 1]) / h
    if pulse := _pulse_between(model, t[k - 1], t[k + 1], controls):
        rate = rise if pulse.value > t[k] else fall
        height = Sloped(y[k] + rate * (pulse.value - t[k]), slopes[k] + rate * pulse.slopes)
        return height, pulse
    if not rise > fall:  # a plateau
        return Sloped(y[k], slopes[k]), Sloped(t[k], np.full(len(controls), np.nan))
    near = np.column_stack([y, slopes])[k - 2 : k + 3]
    smooth = (y[k - 2] - y[k - 3]) / h - rise > (rise - fall) / 6  # the side bends about as much as the top
    top, shift = _smooth_top(near) if smooth else _kinked_top(near)
    return Sloped(top[0], top[1:]), Sloped(t[k] + h * shift[0], h * shift[1:])


def _smooth_top(near: NDArray) -> tuple[NDArray, NDArray]:
    """From five even points of a curve and its slopes: its height, and its place in steps from the middle one."""
    rate, bend = np.array([1, -8, 0, 8, -1]) @ near / 12, np.array([1, 0, -2, 0, 1]) @ near / 4
    offset = -rate[0] / bend[0]
    bend_at_top = bend[0] + offset * np.array([-1, 2, 0, -2, 1]) @ near[:, 0] / 2
    return near[2] + offset * rate + offset**2 / 2 * bend, np.append(offset, -(rate + offset * bend)[1:] / bend_at_top)


def _kinked_top(near: NDArray) -> tuple[NDArray, NDArray]:
    """The same for a corner, such as a lockdown makes, where the tangents on the two sides meet."""
    rise, fall = near[1] - near[0], near[4] - near[3]
    offset = (near[3] - near[1] - rise - fall)[0] / (rise - fall)[0]
    left, right = near[1] + (offset + 1) * rise, near[3] + (offset - 1) * fall
    moves = (right - left) / (rise - fall)[0]
    return left + rise[0] * moves, np.append(offset, moves[1:])


def _pulse_between(model: AnyModel, start: float, end: float, controls: Sequence[Control]) -> Sloped[float] | None:
    pulses = map(Sloped, *kind_of(model).pulse_times(model, controls))
    return next((pulse for pulse in pulses if start < pulse.value <= end), None)


def _peak_on_grid(t: NDArray, curve: Sloped[NDArray]) -> tuple[Sloped[float], Sloped[float]]:
    """The highest point; and, since its time moves in jumps, the time of the top of a parabola through three."""
    y, slopes = curve
    k = int(y.argmax())
    if k in (0, len(t) - 1):
        return Sloped(y[k], slopes[k]), Sloped(t[k], np.zeros(slopes.shape[1]))
    a, b, _ = np.linalg.solve(np.vander(t[k - 1 : k + 2] - t[k]), np.column_stack([y, slopes])[k - 1 : k + 2])
    return Sloped(y[k], slopes[k]), Sloped(t[k] - b[0] / (2 * a[0]), (b[0] * a[1:] - a[0] * b[1:]) / (2 * a[0] ** 2))
