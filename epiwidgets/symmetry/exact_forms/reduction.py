"""From a system of first-order equations to one second-order equation in the kept state."""

from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from epiwidgets.basics.errors import ModelError
from epiwidgets.equations.functions import TIME
from epiwidgets.symmetry.exact_forms.equation import Equation, primed
from epiwidgets.symmetry.exact_forms.rational import (
    cancelled,
    field_of,
    fraction,
    fraction_substituted,
    irrational_parts,
    require_rational,
)
from epiwidgets.symmetry.exact_forms.system import System
from epiwidgets.symmetry.exact_forms.totals import Total, conserved, steady_levels
from epiwidgets.symmetry.exact_forms.typeset import plain, readable


class NotClosed(ModelError):
    """The second derivative of the kept state depends on another state."""


class Reduction(NamedTuple):
    """`leftover` holds the states that remain in the equation. It is a true reduction only if there are none."""

    equation: Equation
    system: System
    leftover: tuple[sp.Symbol, ...]

    def closed(self) -> "Reduction":
        if self.leftover:
            y, names = self.equation.y, " and ".join(map(str, self.leftover))
            raise NotClosed(
                f"{y} obeys no closed second-order equation: {y}'' still depends on {names}, so the model does not "
                f"reduce to one.{_missed_level(self.system)}"
            )
        return self


def reduced(system: System, kept: sp.Symbol) -> Reduction:
    system = _smallest(system, kept)
    if len(system.rates) == 1:
        used = " ".join(system.steps)
        raise ModelError(
            f"{kept} obeys a first-order equation of its own, {kept}' = {plain(readable(system.rates[kept]))}, and "
            f"such an equation has infinitely many symmetries. {used}{' ' * bool(used)}"
            "Keep a state whose rate depends on another."
        )
    return eliminated(system, kept)


def _smallest(system: System, kept: sp.Symbol) -> System:
    """Without the states that do not act on the kept one, or that follow from a total."""
    while True:
        system = _without_idle(system, kept)
        totals = conserved(system) if len(system.rates) > 1 else []
        if not totals and len(system.rates) > 2:
            totals = [total for total in steady_levels(system) if total.is_met(system)]
        options = [_using(system, total, x) for total in totals for x in reversed(list(system.rates)) if x != kept]
        usable = [option for option in options if option is not None]
        if not usable:
            return system
        system = min(usable, key=lambda option: len(option.feeding(kept)))


def _without_idle(system: System, kept: sp.Symbol) -> System:
    rates = {x: rate if any(irrational_parts(rate)) else cancelled(rate) for x, rate in system.rates.items()}
    live = replace(system, rates=rates).feeding(kept)
    for state in live:
        require_rational(rates[state], f"The rate of {state}", [*rates, TIME])
    idle = ", ".join(state.name for state in rates if state not in live)
    steps = (f"{kept} does not depend on {idle}.",) * bool(idle)
    return replace(system, rates={state: rates[state] for state in live}, steps=system.steps + steps)


def _using(system: System, total: Total, state: sp.Symbol) -> System | None:
    if not total.total.has(state):
        return None
    value = {state: total.solved_for(state)}
    rates = {other: rate.xreplace(value) for other, rate in system.rates.items() if other != state}
    if any(rate.has(sp.zoo, sp.nan) for rate in rates.values()):
        raise ModelError(f"The rates divide by {plain(total.total)}, which starts at zero. Change the initial values.")
    step = f"{plain(total.total)} stays at {plain(total.level)}, which gives {state}."
    return replace(system, rates={x: cancelled(rate) for x, rate in rates.items()}, steps=(*system.steps, step))


def eliminated(system: System, kept: sp.Symbol) -> Reduction:
    """Differentiates the kept state's equation, and puts the slope in place of a state that it holds linearly."""
    states, slope = list(system.rates), primed(kept)
    field = field_of([*states, TIME, slope], *system.rates.values())
    rates = [fraction(field, rate) for rate in system.rates.values()]
    rate = rates[states.index(kept)]
    second = sum((rate.diff(x) * f for x, f in zip(field.gens, rates, strict=False)), rate.diff(field(TIME)))
    relation = rate.numer - field.ring(slope) * rate.denom
    linear = [k for k, state in enumerate(states) if state != kept and relation.degree(k) == 1]
    if not linear and len(states) > 2:
        raise ModelError(
            f"The model does not reduce to one rational second-order equation for {kept}: {len(states)} states act on "
            "it, no total of them is constant, and its rate holds none of the others linearly. Keep another state, or "
            "choose values at which the population is constant."
        )
    if not linear:
        raise ModelError(
            f"The rate of {kept} holds no other state linearly, so eliminating one would bring in roots, and the "
            f"equation for {kept} would not be rational. Keep another state."
        )
    k = linear[-1]
    top, bottom = -relation.coeff_wrt(k, 0), relation.coeff_wrt(k, 1)
    rhs = fraction_substituted(second, k, top, bottom).as_expr()
    step = f"The equation for {kept}' gives {states[k]} = {plain(readable(top.as_expr() / bottom.as_expr()))}."
    leftover = tuple(state for state in states if state != kept and rhs.has(state))
    return Reduction(Equation(TIME, kept, rhs), replace(system, steps=(*system.steps, step)), leftover)


def _missed_level(system: System) -> str:
    for total in steady_levels(system):
        if total.total.is_Add:
            level, start = float(total.level.xreplace(system.values)), float(total.start(system))
            return f" {plain(total.total)} would be constant if it started at {level:.6g}, but starts at {start:.12g}."
    return ""
