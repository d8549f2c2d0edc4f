"""The disease-free state and R0 for many sets of values at once. Arrays have one row for each set."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.flows.counters import counters
from epiwidgets.analysis.flows.infection import Infection, infection_of
from epiwidgets.analysis.flows.origins import NOWHERE, REMAINDER, Origins, origins_of
from epiwidgets.analysis.flows.routes import Tie
from epiwidgets.analysis.plain_equations import require_no_delay
from epiwidgets.analysis.probes import CANCELLED, TRACE, eigenvalues, jacobians, solve_each
from epiwidgets.basics.graphs import cycle_labels
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, NEGLIGIBLE, ROUNDING, TINY
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import Program, initial_program, rates_program

_MAX_ITERATIONS = 400
# What changes by this factor between the usual trace of infection and a larger one has the limit 0 or infinity.
_COARSE_TRACE, _STILL_MOVING = 1e-50, 1.001
# The susceptibles have run out when a few cases, this share of the population, infect this much less than at first.
_FEW, _RUN_OUT = 1e-12, 1e-9
# When rates are judged to be zero or not, a state counts as at least this share of the population.
SMALL_STATE = 1e-3
# A population that has grown by this factor will not settle.
_UNBOUNDED = 1e25
# The first step is sized for at least this rate, so that it is finite where no rate has a slope.
_SLOWEST = 1e-12
# Where the infected never leave, they are let out at this share of the fastest rate, so that V has an inverse.
_LEAK = 1e-15
# An R0 below the first comes from the trace of infection alone, and one above the second from that leak.
_ZERO_R0, _INFINITE_R0 = 1e-30, 1e13


class Fate(IntEnum):
    """What the population does without the disease."""

    SETTLES = 0
    DIES_OUT = 1
    GROWS = 2
    UNKNOWN = 3
    # Its susceptibles run out and none replace them, as under vaccination with no births and no waning.
    DRAINS = 4


class Threshold(NamedTuple):
    """`r0` is taken at `state`, and is NaN where it is undefined. `growth` is the rate at which a trace of infection
    grows there. Without the disease the population goes from `start`, the infected put back, to `settled`."""

    state: NDArray
    fate: NDArray
    r0: NDArray
    growth: NDArray
    start: NDArray
    settled: NDArray


class Matrices(NamedTuple):
    """F and V of van den Driessche and Watmough: the slopes of new infections, and of all other changes."""

    new: NDArray
    other: NDArray


def numbers_for_a_set(model: Model) -> int:
    """The memory that finding steady states takes for each set of values: Jacobians, which are complex and are
    copied; and each operation of the rates, and each value, at the several starts that a set has."""
    return 6 * len(model.states) ** 2 + 4 * (len(rates_program(model.structure).operations) + len(model.values))


def threshold(model: Model, values: NDArray) -> Threshold:
    require_no_delay(model, "R₀ is not computed")
    infection, time = infection_of(model), model.span[0]
    origins = origins_of(model, infection)
    typed_start = evaluate(initial_program(model.structure), Point(0.0, None, values.T)).T
    start = origins.returned(infection.infected, typed_start)
    with np.errstate(all="ignore"):
        settled, fate = _settle(infection, time, start, values)
        state, settles = settled.copy(), fate == Fate.SETTLES
        drained = _drained(infection, origins, time, start, settled, values)
        nobody_left = ~(settled * ~counters(model.structure)).any(axis=1) & start.any(axis=1)
        fate[drained], state[drained] = Fate.DRAINS, start[drained]
        r0, growth = _next_generation(infection, time, state, values)
        # Susceptibles who have no state are still there when every state is empty.
        empty = ~settled.any(axis=1) & (REMAINDER not in origins.states)
        gone = settles & start.any(axis=1) & (empty | (nobody_left & np.isnan(r0)))
        if gone.any():
            fate[gone], state[gone] = Fate.DIES_OUT, start[gone]
            r0[gone], growth[gone] = _next_generation(infection, time, start[gone], values[gone])
        if (grows := fate == Fate.GROWS).any():  # R0 then needs to be independent of the population's size
            state[grows] *= (start[grows].sum(axis=1) / state[grows].sum(axis=1))[:, None]
            rescaled = _next_generation(infection, time, state[grows], values[grows])[0]
            r0[grows] = np.where(np.isclose(rescaled, r0[grows], rtol=NEGLIGIBLE), r0[grows], np.nan)
    r0[fate == Fate.UNKNOWN] = np.nan
    return Threshold(state, fate, r0, growth, start, settled)


def _drained(
    infection: Infection, origins: Origins, time: float, start: NDArray, settled: NDArray, values: NDArray
) -> NDArray:
    """Whether those whom the disease mainly infects run out, in a population into which nobody is born."""
    net, drained = infection.network, np.zeros(len(start), bool)
    if not len(moved := np.flatnonzero((settled != start).any(axis=1))):
        return drained
    size = abs(start[moved]).sum(axis=1, keepdims=True)
    ill = net.marked(infection.infected)
    cases = _FEW * np.where(size > 0, size, 1.0) * ill
    first, last, without = (
        evaluate(net.routes.program, Point(time, state.T, values[moved].T))
        for state in (start[moved] + cases, settled[moved] + cases, settled[moved])
    )
    from_remainder = net.tied(Tie.REMAINDER)
    inflows = (net.target >= 0) & net.tied(Tie.NONE, Tie.SCALED)
    for origin in set(origins.states.tolist()) - {NOWHERE}:
        entries = infection.entries & ((net.source == origin) if origin >= 0 else from_remainder)
        members = net.populations == net.populations[origin if origin >= 0 else net.target[entries][0]]
        closed = ~(without[inflows & net.ends_in(members & ~counters(net.structure))] > 0).any(axis=0)
        # With no state to look at, the rate at which they are vaccinated tells how many are left.
        vaccination = from_remainder & net.spontaneous & ~net.ends_in(ill)
        left = (
            (start[moved, origin], settled[moved, origin])
            if origin >= 0
            else (first[vaccination].sum(axis=0), without[vaccination].sum(axis=0))
        )
        before, after = first[entries].sum(axis=0), last[entries].sum(axis=0)
        drained[moved] |= closed & (_ran_out(before, after) | _ran_out(*left))
    return drained


def _ran_out(before: NDArray, after: NDArray) -> NDArray:
    return (before > 0) & (after <= _RUN_OUT * before)


def _settle(infection: Infection, time: float, start: NDArray, values: NDArray) -> tuple[NDArray, NDArray]:
    """Implicit Euler steps that lengthen into Newton steps. They keep every total, and so end where the flow ends."""
    healthy, program = infection.healthy, infection.healthy_program
    state, fate = start.copy(), np.full(len(start), Fate.UNKNOWN if len(healthy) else Fate.SETTLES, int)
    active, size = ~counters(infection.structure)[healthy], abs(start).sum(axis=1)
    size = np.where(size > 0, size, 1.0)
    rows, h = np.flatnonzero(fate), np.full(len(start), np.nan)
    for _ in range(_MAX_ITERATIONS):
        f = evaluate(program, Point(time, state[rows].T, values[rows].T)).T
        moves = (f[:, active] != 0).any(axis=1)  # most models start at rest, and then need no slopes
        fate[rows[~moves]], rows, f = Fate.SETTLES, rows[moves], f[moves]
        if not len(rows):
            break
        y, slopes = state[np.ix_(rows, healthy)], jacobians(program, time, state[rows], values[rows], healthy)
        noise = ROUNDING * (abs(slopes) @ (abs(y) + SMALL_STATE * size[rows, None])[..., None])[..., 0]
        settled, huge = (
            (abs(f) <= noise)[:, active].all(axis=1),
            abs(y[:, active]).sum(axis=1) > _UNBOUNDED * size[rows],
        )
        fate[rows[settled]], fate[rows[huge]] = Fate.SETTLES, Fate.GROWS
        going = ~settled & ~huge & np.isfinite(f).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
        rows, y, f, slopes = rows[going], y[going], f[going], slopes[going]
        first = 0.3 / np.maximum(abs(slopes).max(axis=(1, 2), initial=0), _SLOWEST)
        h[rows] = np.minimum(np.where(np.isnan(h[rows]), first, 4 * h[rows]), _longest_step(slopes))
        step = solve_each(np.eye(len(healthy)) / h[rows, None, None] - slopes, f[..., None])[..., 0]
        overshot = ((y + step < -ACCUMULATED_ROUNDING * size[rows, None]) & (y >= 0) & active).any(axis=1)
        overshot |= ~np.isfinite(step).all(axis=1)
        h[rows[overshot]] /= 16
        state[np.ix_(rows, healthy)] = np.where(overshot[:, None], y, y + step)
    return np.where(abs(state) < ROUNDING * size[:, None], 0.0, state), fate


def _longest_step(slopes: NDArray) -> NDArray:
    """A longer implicit step would turn growth into decay."""
    diagonal = np.einsum("kii->ki", slopes)
    bound = (abs(slopes).sum(axis=1) - abs(diagonal) + diagonal).max(axis=1, initial=0)
    growth, may_grow = np.zeros(len(slopes)), bound > CANCELLED * abs(diagonal).max(axis=1, initial=0)
    if may_grow.any():
        growth[may_grow] = eigenvalues(slopes[may_grow])[:, 0].real
    return 0.5 / np.maximum(growth, TINY)


def linearised(
    infection: Infection,
    time: float | NDArray,
    state: NDArray,
    values: NDArray,
    trace: float = TRACE,
    program: Program | None = None,
) -> Matrices:
    """F and V at a trace of infection. A `program` stands in for the infection's own."""
    seeded, count = state.copy(), len(infection.infected)
    seeded[:, infection.infected] = trace
    both = jacobians(program or infection.program, time, seeded, values, infection.infected)
    new, whole = both[:, :count], both[:, count:]
    return Matrices(new, new - whole)


def limiting_matrices(infection: Infection, time: float, state: NDArray, values: NDArray) -> Matrices:
    """F and V as the trace goes to zero: an entry that still moves with it, as under I^0.7, is 0 or infinite."""
    with np.errstate(all="ignore"):
        fine, coarse = (np.array(linearised(infection, time, state, values, trace)) for trace in (TRACE, _COARSE_TRACE))
        limit = np.where(abs(fine) > _STILL_MOVING * abs(coarse), np.inf * fine, fine)
    new, other = np.where(abs(coarse) > _STILL_MOVING * abs(fine), 0.0, limit) + 0.0
    return Matrices(new, other)


def separate_strains(new: NDArray, other: NDArray) -> list[NDArray]:
    """From stacks of F and V: among the infected states, those that infect each other and have new infections."""
    infects, passes = ((matrix != 0).any(axis=0) for matrix in (new, other))
    labels = cycle_labels(len(infects), map(tuple, np.argwhere(infects | passes)))
    strains = (np.flatnonzero(labels == label) for label in np.unique(labels[labels >= 0]))
    return [strain for strain in strains if infects[np.ix_(strain, strain)].any()]


def strain_radii(new: NDArray, other: NDArray, strains: list[NDArray]) -> NDArray:
    """radii[set, strain], where each strain is the positions of some infected states."""
    blocks = ([matrix[:, strain][:, :, strain] for matrix in (new, other)] for strain in strains)
    return np.column_stack([generation_radius(*block) for block in blocks])


def _next_generation(infection: Infection, time: float, state: NDArray, values: NDArray) -> tuple[NDArray, NDArray]:
    new, other = linearised(infection, time, state, values)
    r0, growth = generation_radius(new, other), eigenvalues(new - other)[:, 0].real
    if infection.program.uses("root") or infection.program.uses("power"):
        # Under a power such as I^0.7, R0 depends on how small the trace is, and its limit is 0 or infinity.
        coarser = generation_radius(*linearised(infection, time, state, values, _COARSE_TRACE))
        r0 = np.where(r0 > _STILL_MOVING * coarser, np.inf, np.where(coarser > _STILL_MOVING * r0, 0.0, r0))
        growth = np.where(np.isinf(r0), np.maximum(growth, 1.0), np.where(r0 == 0, -abs(growth), growth))
    # The split into F and V is sound only if R0 and the growth rate tell the same story.
    agree = ((r0 < 1) == (growth < 0)) | (abs(r0 - 1) < NEGLIGIBLE) | (growth == 0)
    nobody = ~state[:, infection.healthy].any(axis=1) & ~np.isfinite(
        evaluate(infection.program, Point(time, state.T, values.T))
    ).all(axis=0)
    return np.where(agree & ~nobody, np.where(r0 < _ZERO_R0, 0.0, r0), np.nan), growth


def generation_radius(new: NDArray, other: NDArray) -> NDArray:
    """Of F V^-1. It is infinite where the infected never leave."""
    scale = np.maximum(abs(other).max(axis=(1, 2)), abs(new).max(axis=(1, 2)))
    generation = solve_each(other, new)
    if (stuck := ~np.isfinite(generation).all(axis=(1, 2))).any():
        leak = (_LEAK * scale[stuck, None, None] + TINY) * np.eye(new.shape[1])
        generation[stuck] = solve_each(other[stuck] + leak, new[stuck])
    # A state that infects nobody has a column of zeros, which adds only the eigenvalue zero.
    infects = generation.any(axis=(0, 1))
    radius = abs(eigenvalues(generation[:, infects][..., infects])).max(axis=1, initial=0)
    radius[~np.isfinite(generation).all(axis=(1, 2))] = np.nan
    return np.where((radius > _INFINITE_R0) | (multiply_unaided(other) & ~np.isnan(radius)), np.inf, radius)


def multiply_unaided(other: NDArray) -> NDArray:
    """Whether the infected states grow with no new infections at all, as bacteria may in water."""
    diagonal = np.einsum("kii->ki", other)
    bound = (abs(other).sum(axis=1) - abs(diagonal) - diagonal).max(axis=1, initial=0)
    noise = ACCUMULATED_ROUNDING * abs(diagonal).max(axis=1, initial=0)
    grows = bound > noise
    if grows.any():
        grows[grows] = eigenvalues(-other[grows])[:, 0].real > noise[grows]
    return grows
