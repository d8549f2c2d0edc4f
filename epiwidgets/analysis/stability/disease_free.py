"""The disease-free state and R0 for many sets of values at once. Arrays have one row for each set."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.probes import TRACE, eigenvalues, jacobians, solve_each
from epiwidgets.analysis.stability.infection import Infection, counters
from epiwidgets.models.evaluation import Point, evaluate
from epiwidgets.models.program import initial_program

_MAX_ITERATIONS = 400


class Fate(IntEnum):
    """What the population does without the disease."""

    SETTLES = 0
    DIES_OUT = 1
    GROWS = 2
    UNKNOWN = 3


class Threshold(NamedTuple):
    """`r0` is NaN where it is undefined. `growth` is the rate at which a trace of infection grows."""

    state: NDArray
    fate: NDArray
    r0: NDArray
    growth: NDArray


def threshold(infection: Infection, time: float, values: NDArray) -> Threshold:
    start = returned_start(infection, values)
    with np.errstate(all="ignore"):
        state, fate = _settle(infection, time, start, values)
        r0, growth = _next_generation(infection, time, state, values)
        active = ~counters(infection.structure)
        gone = (
            (fate == Fate.SETTLES)
            & start.any(axis=1)
            & ~np.where(np.isnan(r0)[:, None], state * active, state).any(axis=1)
        )
        if gone.any():
            fate[gone], state[gone] = Fate.DIES_OUT, start[gone]
            r0[gone], growth[gone] = _next_generation(infection, time, start[gone], values[gone])
        if (grows := fate == Fate.GROWS).any():  # R0 then needs to be independent of the population's size
            state[grows] *= (start[grows].sum(axis=1) / state[grows].sum(axis=1))[:, None]
            rescaled = _next_generation(infection, time, state[grows], values[grows])[0]
            r0[grows] = np.where(np.isclose(rescaled, r0[grows], rtol=1e-9), r0[grows], np.nan)
    r0[fate == Fate.UNKNOWN] = np.nan
    return Threshold(state, fate, r0, growth)


def returned_start(infection: Infection, values: NDArray) -> NDArray:
    """The initial state, with the infected back among the susceptibles that they came from."""
    start = evaluate(initial_program(infection.structure), Point(0.0, None, values.T)).T.copy()
    for state, origin in zip(infection.infected, infection.origins, strict=True):
        if origin >= 0:
            start[:, origin] += start[:, state]
        start[:, state] = 0.0
    return start


def _settle(infection: Infection, time: float, start: NDArray, values: NDArray) -> tuple[NDArray, NDArray]:
    """Implicit Euler steps that lengthen into Newton steps. They keep every total, and so end where the flow ends."""
    healthy, program = infection.healthy, infection.healthy_program
    state, fate = start.copy(), np.full(len(start), Fate.UNKNOWN if len(healthy) else Fate.SETTLES, int)
    active, size = ~counters(infection.structure)[healthy], abs(start).sum(axis=1)
    size = np.where(size > 0, size, 1.0)
    rows, h = np.flatnonzero(fate), np.full(len(start), np.nan)
    for _ in range(_MAX_ITERATIONS):
        if not len(rows):
            break
        y = state[np.ix_(rows, healthy)]
        f = evaluate(program, Point(time, state[rows].T, values[rows].T)).T
        slopes = jacobians(program, time, state[rows], values[rows], healthy)
        noise = 1e-14 * (abs(slopes) @ (abs(y) + 1e-3 * size[rows, None])[..., None])[..., 0]
        settled, huge = (abs(f) <= noise)[:, active].all(axis=1), abs(y[:, active]).sum(axis=1) > 1e25 * size[rows]
        fate[rows[settled]], fate[rows[huge]] = Fate.SETTLES, Fate.GROWS
        going = ~settled & ~huge & np.isfinite(f).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
        rows, y, f, slopes = rows[going], y[going], f[going], slopes[going]
        first = 0.3 / np.maximum(abs(slopes).max(axis=(1, 2), initial=0), 1e-12)
        h[rows] = np.minimum(np.where(np.isnan(h[rows]), first, 4 * h[rows]), _longest_step(slopes))
        step = solve_each(np.eye(len(healthy)) / h[rows, None, None] - slopes, f[..., None])[..., 0]
        overshot = ((y + step < -1e-12 * size[rows, None]) & (y >= 0) & active).any(axis=1)
        h[rows[overshot]] /= 16
        state[np.ix_(rows, healthy)] = np.where(overshot[:, None], y, y + step)
    return np.where(abs(state) < 1e-14 * size[:, None], 0.0, state), fate


def _longest_step(slopes: NDArray) -> NDArray:
    """A longer implicit step would turn growth into decay."""
    diagonal = np.einsum("kii->ki", slopes)
    bound = (abs(slopes).sum(axis=1) - abs(diagonal) + diagonal).max(axis=1, initial=0)
    growth, may_grow = np.zeros(len(slopes)), bound > 1e-13 * abs(diagonal).max(axis=1, initial=0)
    if may_grow.any():
        growth[may_grow] = eigenvalues(slopes[may_grow])[:, 0].real
    return 0.5 / np.maximum(growth, 1e-300)


def linearised(
    infection: Infection, time: Any, state: NDArray, values: NDArray, trace: float = TRACE, **how: Any
) -> Any:
    """F and V of van den Driessche and Watmough: new infections, and all other changes, at a trace of infection."""
    seeded, count = state.copy(), len(infection.infected)
    seeded[:, infection.infected] = trace
    both = jacobians(infection.program, time, seeded, values, infection.infected, **how)
    return both[:, :count], both[:, :count] - both[:, count:]


def _next_generation(infection: Infection, time: float, state: NDArray, values: NDArray) -> tuple[NDArray, NDArray]:
    new, other = linearised(infection, time, state, values)
    r0, growth = generation_radius(new, other), eigenvalues(new - other)[:, 0].real
    if infection.program.uses("root") or infection.program.uses("power"):
        # Under a power such as I^0.7, R0 depends on how small the trace is, and its limit is 0 or infinity.
        coarser = generation_radius(*linearised(infection, time, state, values, 1e-50))
        r0 = np.where(r0 > 1.001 * coarser, np.inf, np.where(r0 < 0.999 * coarser, 0.0, r0))
        growth = np.where(np.isinf(r0), np.maximum(growth, 1.0), np.where(r0 == 0, -abs(growth), growth))
    # The split into F and V is sound only if R0 and the growth rate tell the same story.
    agree = ((r0 < 1) == (growth < 0)) | (abs(r0 - 1) < 1e-9) | (growth == 0)
    nobody = ~state[:, infection.healthy].any(axis=1) & ~np.isfinite(
        evaluate(infection.program, Point(time, state.T, values.T))
    ).all(axis=0)
    return np.where(agree & ~nobody, np.where(r0 < 1e-30, 0.0, r0), np.nan), growth


def generation_radius(new: NDArray, other: NDArray) -> NDArray:
    """Of F V^-1. It is infinite where the infected never leave."""
    scale = np.maximum(abs(other).max(axis=(1, 2)), abs(new).max(axis=(1, 2)))
    generation = solve_each(other, new)
    if (stuck := ~np.isfinite(generation).all(axis=(1, 2))).any():
        leak = (1e-15 * scale[stuck, None, None] + 1e-300) * np.eye(new.shape[1])
        generation[stuck] = solve_each(other[stuck] + leak, new[stuck])
    radius = abs(eigenvalues(generation)).max(axis=1)
    return np.where(radius > 1e13, np.inf, radius)
