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
    model: AnyModel,
    t: NDArray,
    outputs: Sequence[str],
    controls: Sequence[Control],
    solver: SolverOptions,
    kept: slice | list[int],
) -> Sloped[NDArray]:
    """curves[time, output] with their slopes, for the outputs at the places `kept`.

    Each control has its own run, in which others keep their formula.
    """
    padded = t
    if kind_of(model).has_dense_output:
        widest = int(np.diff(t).argmax())
        padded = np.insert(t, widest + 1, np.linspace(t[widest], t[widest + 1], -len(t) % _POINTS + 2)[1:-1])
    shape, wanted = (len(t), len(np.arange(len(outputs))[kept])), padded.searchsorted(t)
    curves, slopes = np.empty(shape), np.empty((*shape, len(controls)))
    for k, control in enumerate(controls):
        runner = Runner(model, padded, outputs, [control.name], solver)
        curves, slopes[..., k] = runner.slopes(np.array([control.value]))[:, wanted][..., kept]
    return Sloped(curves, slopes)


def peak_slopes(
    model: AnyModel,
    t: NDArray,
    outputs: Sequence[str],
    controls: Sequence[Control],
    solver: SolverOptions,
    clock: int | None,
) -> tuple[Sloped[float], Sloped[float]]:
    """The height and the time of the first output's peak. With dense output, it is found by looking closer.

    `clock` is the place of the output that holds the time of the last event, if there are events.
    """

    def curves(times: NDArray, count: int = len(controls)) -> list[Sloped[NDArray]]:
        kept = [0] if clock is None else [0, clock]
        value, slopes = run_slopes(model, times, outputs, controls[:count], solver, kept)
        return [Sloped(value[:, k], slopes[:, k]) for k in range(len(kept))]

    if not kind_of(model).has_dense_output:
        return _peak_on_grid(t, curves(t)[0])
    t = np.union1d(t, np.linspace(t[0], t[-1], _POINTS)) if len(t) > _POINTS else np.linspace(t[0], t[-1], _POINTS)
    (y, _), *events = curves(t, 1)
    height, top = y.max(), t[y.argmax()]
    # Of several teeth of about one height, the highest may have its tip between two times.
    if events and len(tips := _beside_events(t, y, events[0].value)):
        heights = curves(np.concatenate([t[:1], tips, t[-1:]]), 1)[0].value[1:-1]
        height, top = max((height, top), (heights.max(), tips[heights.argmax()]), key=lambda point: point[0])
    if top in (t[0], t[-1]) or height - y[-1] <= NEGLIGIBLE * abs(height):
        end = 0 if top == t[0] else -1
        return Sloped(y[end], curves(t)[0].slopes[end]), Sloped(t[end], np.zeros(len(controls)))
    k = int(t.searchsorted(top))
    close = np.linspace(t[max(k - 2, 0)], t[min(k + 2, len(t) - 1)], _POINTS - 2)
    times = np.unique(np.concatenate([t[[0, -1]], close]))
    return _peak_between_points(times, *curves(times))


def _beside_events(t: NDArray, y: NDArray, clock: NDArray) -> NDArray:
    """The times just before and after the events at which the curve is highest."""
    after = np.flatnonzero(np.diff(clock)) + 1
    highest = after[np.argsort(-np.maximum(y[after - 1], y[after]))[: _POINTS // 2 - 1]]
    times = np.unique(clock[highest, None] + NEGLIGIBLE * (t[-1] - t[0]) * np.array([-1, 1]))
    return times[(t[0] < times) & (times < t[-1])]


def _peak_between_points(
    t: NDArray, curve: Sloped[NDArray], clock: Sloped[NDArray] | None = None
) -> tuple[Sloped[float], Sloped[float]]:
    y, slopes = curve
    k = int(np.clip(y.argmax(), 3, len(t) - 4))
    h = t[k + 1] - t[k]
    rise, fall = (y[k - 1] - y[k - 2]) / h, (y[k + 2] - y[k + 1]) / h
    if clock is not None and clock.value[k - 1] != clock.value[k + 1]:
        event = Sloped(clock.value[k + 1], clock.slopes[k + 1])
        # A parabola through three points on the higher side carries the curve and its slopes up to the event.
        side = slice(k - 2, k + 1) if event.value > t[k] else slice(k, k + 3)
        _, rate, top = np.linalg.solve(np.vander((t[side] - event.value) / h), np.column_stack([y, slopes])[side])
        return Sloped(top[0], top[1:] + rate[0] / h * event.slopes), event
    if not rise > fall:  # a plateau
        return Sloped(y[k], slopes[k]), Sloped(t[k], np.full_like(slopes[k], np.nan))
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


def _peak_on_grid(t: NDArray, curve: Sloped[NDArray]) -> tuple[Sloped[float], Sloped[float]]:
    """The highest point; and, since its time moves in jumps, the time of the top of a parabola through three."""
    y, slopes = curve
    k = int(y.argmax())
    if k in (0, len(t) - 1):
        return Sloped(y[k], slopes[k]), Sloped(t[k], np.zeros(slopes.shape[1]))
    a, b, _ = np.linalg.solve(np.vander(t[k - 1 : k + 2] - t[k]), np.column_stack([y, slopes])[k - 1 : k + 2])
    return Sloped(y[k], slopes[k]), Sloped(t[k] - b[0] / (2 * a[0]), (b[0] * a[1:] - a[0] * b[1:]) / (2 * a[0] ** 2))
