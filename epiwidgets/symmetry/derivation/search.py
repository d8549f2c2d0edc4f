"""Splits a system into blocks that can be solved one after another, and tries each way of solving on each."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import sympy as sp
from sympy.polys.polyerrors import BasePolynomialError

from epiwidgets.basics.errors import ModelError
from epiwidgets.equations.functions import TIME
from epiwidgets.symmetry.derivation.first_order import solve_first_order
from epiwidgets.symmetry.derivation.linear import solve_linear
from epiwidgets.symmetry.derivation.new_variables import from_a_constant_total, solve_by_a_ratio, solve_by_a_total
from epiwidgets.symmetry.derivation.problem import Derived, NoFormula, Notes, Problem, Step, equations, listed
from epiwidgets.symmetry.derivation.second_order import solve_by_symmetry
from epiwidgets.symmetry.exact_forms.system import System
from epiwidgets.symmetry.formulas.letters import in_factors, normal, put


def derive(problem: Problem, keep: sp.Symbol | None = None) -> Derived:
    """A formula for each state, or NoFormula. With `keep`, the way is by the symmetries of that state's equation."""
    found = Derived({}) if keep else _at_rest(problem)
    while left := [x for x in problem.states if x not in found.formulas]:
        rest = _without_idle_states(problem.given(found.formulas, left))
        system = System(rest.rates, rest.start, {})
        kept = keep if keep in left else None
        block = system.feeding(kept) if kept else min(map(system.feeding, left), key=len)
        spared = None if kept or len(block) > 1 else from_a_constant_total(problem, block[0], found.formulas)
        found = found.then(spared or _solve_block(rest.given({}, block), kept))
        if problem.variable != TIME and any(f.has(sp.Integral, sp.LambertW) for f in found.formulas.values()):
            raise NoFormula  # as the curve of one state against another, that tells less than the equations did
    return found


def _at_rest(problem: Problem) -> Derived:
    """States that start at zero, and that nothing else can bring above it."""
    empty = {x: sp.S.Zero for x in problem.states if problem.start[x] == 0}
    while rising := [x for x in empty if put(problem.rates[x], empty) != 0]:
        del empty[rising[0]]
    return Derived(empty, (Step(f"Nothing brings {listed(empty)} away from zero."),) if empty else ())


def _without_idle_states(problem: Problem) -> Problem:
    """A state that cancels from a rate, as in mu*(S + I) - mu*S, does not act on it."""

    def cleaned(rate: sp.Expr) -> sp.Expr:
        states = rate.free_symbols & set(problem.states)
        return rate if len(states) < 2 or normal(rate).free_symbols >= states else in_factors(rate)

    return problem.posed({x: cleaned(rate) for x, rate in problem.rates.items()})


def _solve_block(problem: Problem, keep: sp.Symbol | None) -> Derived:
    for way in _ways(problem, keep):
        try:
            found = way(problem)
        except NoFormula as error:
            problem.notes.record(error)
            continue
        except (BasePolynomialError, NotImplementedError, ModelError):  # algebra that is past this way's reach
            continue
        if problem.is_solved_by(found.formulas):
            return found
    raise NoFormula


def _ways(problem: Problem, keep: sp.Symbol | None) -> Iterator[Callable[[Problem], Derived]]:
    states = problem.states
    if keep is not None:
        if len(states) > 2:
            yield partial(solve_by_a_total, solve=partial(derive, keep=keep), keep=keep)
        yield partial(solve_by_symmetry, kept=keep, solve=derive)
    elif len(states) == 1:
        yield solve_first_order
    else:
        yield solve_linear
        yield partial(solve_by_a_total, solve=derive)
        ways = [partial(solve_by_a_ratio, solve=derive)]
        if problem.variable == TIME and len(states) <= 3:
            by_symmetry = [partial(solve_by_symmetry, kept=state, solve=derive) for state in states]
            # For y' = v, the ratio v/y is a detour through tangents.
            is_second_order = any(rate in states for rate in problem.rates.values())
            ways = [*by_symmetry, *ways] if is_second_order else [*ways, *by_symmetry]
        yield from ways
        if problem.variable == TIME:
            yield _solve_along_the_orbit


def orbit(problem: Problem, pivot: sp.Symbol, reach: float) -> Derived:
    """The other states as functions of one, which moves by `reach`. Time drops out of the ratios of the rates."""
    slopes = {x: in_factors(rate / problem.rates[pivot]) for x, rate in problem.rates.items() if x != pivot}
    if any(slope.has(problem.variable) for slope in slopes.values()):
        raise NoFormula
    along = replace(problem.posed(slopes), variable=pivot, origin=problem.start[pivot], reach=reach)
    found = derive(replace(along, notes=Notes(), taken=along.taken | {problem.variable}))
    words = f"Dividing each rate by that of {pivot} removes time."
    return found._replace(steps=(Step(words, tuple(map(along.shown, slopes))), *found.steps))


def _solve_along_the_orbit(problem: Problem) -> Derived:
    for pivot in problem.states if len(problem.states) == 2 else ():
        speed = problem.values.real(put(problem.rates[pivot], {**problem.start, problem.variable: problem.origin}))
        try:
            if not abs(speed) > 0:
                continue
            curves = orbit(problem, pivot, speed * problem.reach)
            found = solve_first_order(problem.given(curves.formulas, [pivot]))
        except NoFormula:
            continue
        others = {x: problem.tidy(put(curve, found.formulas)) for x, curve in curves.formulas.items()}
        closing = Derived(others, (Step(f"The curve then gives {listed(others)}.", equations(others)),))
        return Derived({}, curves.steps, ("first integral",)).then(found).then(closing)
    raise NoFormula
