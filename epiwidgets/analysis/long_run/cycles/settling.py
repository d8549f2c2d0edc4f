"""Runs a model without seasons until it nearly repeats, and closes that orbit."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.long_run.cycles.flights import Flow, places_of, run_from
from epiwidgets.analysis.long_run.cycles.frames import Frames
from epiwidgets.analysis.long_run.cycles.shooting import Closed, Setting, Shooting
from epiwidgets.analysis.seasons.periods import last_one_off
from epiwidgets.basics.errors import SolveError
from epiwidgets.basics.tolerances import NEGLIGIBLE, TINY
from epiwidgets.models.model import Model

MOST_LOOPS = 8
# A run is at rest when no state moves by this share of the most that it has been.
AT_REST = 1e-6
COMES_TO_REST = "This run comes to rest, so it has no cycle. See where with ew.equilibria, or try other values."
# The run is looked at in windows of so many times, whose length is adjusted to hold so many loops.
_TIMES, _LOOPS = 4097, 20
# The search ends after so many windows, or steps, or with a window of so many spans.
_MAX_WINDOWS, _MAX_STEPS, _LONGEST_WINDOW = 300, 3_000_000, 1e15
_RTOL = 1e-9
# As shares of the orbit's width: how nearly the run must repeat, and how far Newton's method may then move it.
_NEARLY, _MOVED = 0.05, 0.3
# An orbit that comes this near to its start, in its coordinates, has closed there already.
_RETURNS = 1e-6


def free_cycle(model: Model) -> Closed:
    flow, frames = Flow(model.structure), Frames(model, model.values[None])
    moving, highest, swings, next_try = frames.moving, np.zeros(len(frames.moving)), [], 0
    windows = _Windows(model)
    for number, (t, places) in enumerate(windows):
        most = abs(places).max(axis=0)
        highest = np.maximum(highest, most)
        swings.append(swing := np.where(moving, np.ptp(places, axis=0) / np.maximum(highest, TINY), 0))
        if swing.max() < AT_REST:
            raise SolveError(COMES_TO_REST)
        rising = _crossings(places[:, swing >= AT_REST])
        windows.length *= np.clip(_LOOPS / max(len(rising), 1), 1 / 8, 4)
        if number < next_try or len(rising) > 4 * _LOOPS:
            continue
        absent = most <= NEGLIGIBLE * highest
        for loops in _nearly_repeating(places[:, moving & ~absent], rising):
            next_try = min(2 * number + 1, number + 16)
            turn = places[int(rising[-1 - loops]) : int(rising[-1]) + 1]
            shooting = Shooting(flow, frames.around(turn, absent, absent), 1, is_forced=False)
            period = (rising[-1] - rising[-1 - loops]) * (t[1] - t[0])
            # Some way past the crossing, and elsewhere each time, in case an event fires just there.
            place = turn[int(len(turn) * (0.07 + 0.382 * number) % len(turn))]
            found = _closed(shooting, Setting(model.values, place, t[-1], period), turn, loops)
            if found is not None and found.holds_a_run(highest[absent].any()):
                return found
    dies_down = (np.diff(swings[len(swings) // 2 :], axis=0)[:, swings[-1].argmax()] < 0).all()
    if dies_down and len(swings) > MOST_LOOPS:
        raise SolveError(f"Up to t = {t[-1]:.3g} the swings only grow smaller. {COMES_TO_REST}")
    raise SolveError(
        f"This run never repeats, as far as t = {t[-1]:.3g}. It may be chaotic, have two rhythms, or keep growing. "
        "Look at a long run with ew.solve."
    )


class _Windows:
    """The times and places of one stretch of the run after another, each as long as `length` then is."""

    def __init__(self, model: Model) -> None:
        self.model, self.length = model, model.span[1] - model.span[0]

    def __iter__(self) -> Iterator[tuple[NDArray, NDArray]]:
        model, (start, end), steps = self.model, self.model.span, 0
        run = run_from(model, None, np.array([start, max(end, last_one_off(model, model.values[None])[0])]), _RTOL)
        for _ in range(_MAX_WINDOWS):
            run = run_from(model, places_of(run)[-1], run.t[-1] + np.linspace(0, self.length, _TIMES), _RTOL)
            yield run.t, places_of(run)
            if (steps := steps + run.stats["steps"]) > _MAX_STEPS or self.length > _LONGEST_WINDOW * (end - start):
                return


def _crossings(places: NDArray) -> NDArray:
    """The fractional rows at which one entry rises through its middle. It is the least spiky, to miss none."""
    with np.errstate(all="ignore"):
        curves = np.where(places.min(axis=0) > 0, np.log(places), places)
    curves = (curves - curves.mean(axis=0)) / np.ptp(curves, axis=0)
    curve = curves[:, curves.std(axis=0).argmax()]
    k = np.flatnonzero((curve[:-1] < 0) & (curve[1:] >= 0))
    return k + curve[k] / (curve[k] - curve[k + 1])


def _nearly_repeating(places: NDArray, rising: NDArray) -> list[int]:
    """The numbers of loops after which the last crossing is about where an earlier one was."""
    if len(rising) < 3:
        return []
    shares = places / abs(places).max(axis=0)
    crossed = np.array([np.interp(rising[::-1], np.arange(len(places)), column) for column in shares.T]).T
    apart = abs(crossed[1 : MOST_LOOPS + 1] - crossed[0]).max(axis=1)
    return (1 + np.flatnonzero(apart < _NEARLY * np.ptp(shares[int(rising[-3]) :], axis=0).max())).tolist()


def _closed(shooting: Shooting, setting: Setting, turn: NDArray, loops: int) -> Closed | None:
    """Through the setting's base. None too if Newton's method slid away, as into the steady state inside."""
    frame, guess = shooting.frame, shooting.unknowns(setting.bases)
    if shooting.size < 1 or (found := shooting.closed_near(guess, setting)) is None:
        return None
    z = frame.coordinates(found.places)
    if abs(z - guess[:-1]).max() > _MOVED * np.ptp(frame.coordinates(turn), axis=0).max():
        return None
    for parts in range(loops, 1, -1):
        sooner = shooting.flow.ends(setting.values, found.places, setting.start, found.length / parts)
        if abs(frame.coordinates(sooner) - z).max() < _RETURNS:
            shorter = setting._replace(length=found.length / parts)
            return shooting.closed_near(shooting.unknowns(found.places), shorter)
    return found
