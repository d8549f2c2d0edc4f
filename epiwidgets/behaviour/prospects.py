"""What a day holds for one person in each state: its utility, and the chance of each way out."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from epiwidgets.analysis.controls import values_with_start
from epiwidgets.basics.types import Array
from epiwidgets.equations.conduct import DISCOUNT, HORIZON, own_name
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.adapted import Adapted
from epiwidgets.programs.evaluation import Point, evaluator
from epiwidgets.programs.program import Operation, Program, compile_program
from epiwidgets.solvers.compiling.backend import Scalar
from epiwidgets.solvers.compiling.runtime import jax, jnp

# A plan has no delays and no events, so those inputs of a Point carry the choices, and the values need no copying.
_OWN, _CROWD = "delayed", "fired"
# Below this, (1 - exp(-q))/q is taken from its series.
_SMALL = 1e-3


class Day(NamedTuple):
    """All that a plan takes as given. `values` are those of the model, as events have left them."""

    t: Scalar
    y: Array
    values: Array
    step: Scalar
    # For each choice.
    low: Array
    high: Array
    typed: Array
    yesterday: Array

    def point(self, own: Array, crowd: Array) -> Point:
        return Point(self.t, self.y, self.values, delayed=own, fired=crowd)


class Prospects:
    """Of some of the states. Each has the same number of slots for its exits; a spare one leads back, at no rate."""

    def __init__(self, structure: Structure, states: Sequence[str]) -> None:
        conduct = structure.conduct
        assert conduct is not None
        place: dict[str | None, int] = {state: k for k, state in enumerate(conduct.states)}
        exits: dict[str, list[tuple[int, sp.Expr]]] = {state: [] for state in conduct.states}
        for source, target, rate in conduct.exits:
            exits[source].append((place.get(target, len(place)), rate))
        slots = max(1, *(len(exits[state]) for state in states))
        padded = [exits[state] + [(place[state], sp.S.Zero)] * (slots - len(exits[state])) for state in states]
        self.sources = np.array([place[state] for state in states])
        self.targets = np.array([[target for target, _ in row] for row in padded])
        self.utility_program = _program(structure, list(map(dict(conduct.utilities).__getitem__, states)))
        self.rate_program = _program(structure, [rate for row in padded for _, rate in row])
        self.utility_follows_crowd = self.utility_program.uses(_CROWD)
        self.rates_follow_crowd = self.rate_program.uses(_CROWD)
        self._utilities, self._rates = (
            evaluator(program, jnp, {"power": _power}) for program in (self.utility_program, self.rate_program)
        )

    def utilities(self, day: Day, own: Array, crowd: Array) -> jax.Array:
        return jnp.asarray(self._utilities(day.point(own, crowd)))

    def chances(self, day: Day, own: Array, crowd: Array) -> jax.Array:
        """chances[state, slot]: (r/q)*(1 - exp(-q*step)), where q is the sum of a state's rates r."""
        rates = day.step * jnp.asarray(self._rates(day.point(own, crowd))).reshape(self.targets.shape)
        q = sum_of_slots(rates)[:, None]
        series = 1 - q * (1 / 2 - q * (1 / 6 - q * (1 / 24 - q / 120)))
        is_small = abs(q) < _SMALL
        if rates.shape[1] == 1:  # r/q is 1, and the scans are quicker without a division
            return jnp.where(is_small, q * series, 1 - jnp.exp(-q))
        return rates * jnp.where(is_small, series, (1 - jnp.exp(-q)) / jnp.where(is_small, 1.0, q))

    def gains(self, later: jax.Array) -> jax.Array:
        """gains[state, slot]: what that move adds to tomorrow's value. The outside is worth 0."""
        ends = jnp.append(later, 0.0)
        if self.targets.size > 16:
            return ends[self.targets] - later[self.sources][:, None]
        pairs = zip(self.sources.tolist(), self.targets.tolist(), strict=True)
        return jnp.array([[ends[target] - later[source] for target in row] for source, row in pairs])


class Problem:
    """What is worked out once for the structure of an adapted model."""

    def __init__(self, structure: Structure) -> None:
        assert structure.conduct is not None
        self.structure, self.conduct = structure, structure.conduct
        self.horizon, self.discount = map(structure.parameters.index, (HORIZON, DISCOUNT))
        # The place of each choice among the values.
        self.places = np.array([structure.parameters.index(name) for name in self.conduct.chosen])

    @cached_property
    def everyone(self) -> Prospects:
        return Prospects(self.structure, self.conduct.states)

    @cached_property
    def choosers(self) -> Prospects:
        return Prospects(self.structure, [state for _, state in self.conduct.choices])


problem_of = per_structure(Problem)


def first_day(model: Adapted) -> Day:
    values, (low, high) = values_with_start(model), model.limits
    typed = values[problem_of(model.structure).places]
    return Day(float(model.span[0]), np.array(model.start), values, float(model.step), low, high, typed, typed)


def sum_of_slots(table: jax.Array) -> jax.Array:
    """Over the last axis. A few are quicker written out."""
    slots = table.shape[-1]
    return table.sum(axis=-1) if slots > 4 else sum((table[..., k] for k in range(1, slots)), table[..., 0])


def _program(structure: Structure, expressions: list[sp.Expr]) -> Program:
    conduct = structure.conduct
    assert conduct is not None
    count, owns = len(structure.parameters), tuple(map(own_name, conduct.chosen))
    crowd = {structure.parameters.index(name): k for k, name in enumerate(conduct.chosen)}

    def rerouted(operation: Operation) -> Operation:
        name, _, place = operation
        if name != "value" or place < count:
            return Operation(_CROWD, (), crowd[place]) if name == "value" and place in crowd else operation
        is_own = place < count + len(owns)
        return Operation(_OWN, (), place - count) if is_own else Operation(name, (), place - len(owns))

    program = compile_program(
        Structure(structure.states, structure.parameters + owns, conduct.named, (), ()), expressions
    )
    return Program(tuple(map(rerouted, program.operations)), program.outputs, program.under_roots)


def _power(base: Array, exponent: Array) -> jax.Array:
    """As exp and log, its derivatives share them. At a base of 0, as on the end of a range, none is infinite."""
    is_zero, is_whole = base == 0, exponent == jnp.round(exponent)
    size = jnp.exp(exponent * jnp.log(jnp.where(is_zero, 1.0, jnp.abs(base))))
    sign = jnp.where(base > 0, 1.0, jnp.where(is_whole, 1 - 2 * (exponent - 2 * jnp.floor(exponent / 2)), np.nan))
    flat = jnp.where(exponent > 0, 0.0, jnp.where(exponent == 0, 1.0, np.inf))
    at_zero = jnp.where(exponent == 1, base, jnp.where(exponent == 2, base * base, flat))
    return jnp.where(is_zero, at_zero, jax.lax.stop_gradient(sign) * size)
