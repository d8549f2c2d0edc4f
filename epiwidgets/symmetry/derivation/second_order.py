"""Lie's way: one state's second-order equation is solved by its symmetries, and the other states follow from it."""

from contextlib import suppress
from functools import lru_cache

import sympy as sp

from epiwidgets.basics.errors import ModelError
from epiwidgets.symmetry.derivation.abbreviating import abbreviated
from epiwidgets.symmetry.derivation.kept_state import KeptState, general_solutions
from epiwidgets.symmetry.derivation.problem import Derived, NoFormula, Problem, Solver, Step, equation, equations
from epiwidgets.symmetry.exact_forms.equation import Equation
from epiwidgets.symmetry.exact_forms.rational import cancelled, irrational_parts
from epiwidgets.symmetry.exact_forms.reduction import eliminated
from epiwidgets.symmetry.exact_forms.system import System
from epiwidgets.symmetry.formulas.evaluation import MP
from epiwidgets.symmetry.formulas.letters import in_factors, put
from epiwidgets.symmetry.search.dimension import dimension_of


def solve_by_symmetry(problem: Problem, kept: sp.Symbol, solve: Solver) -> Derived:
    _equation_for(problem, kept)  # refuses early
    shorter, meanings = abbreviated(problem)
    found = _by_symmetry(shorter, kept, solve)
    naming = (Step("These letters keep the formulas short.", equations(meanings)),) if meanings else ()
    return Derived({x: put(f, meanings) for x, f in found.formulas.items()}, naming + found.steps, found.ways)


def _by_symmetry(problem: Problem, kept: sp.Symbol, solve: Solver) -> Derived:
    ode = _equation_for(problem, kept)
    dimension = _dimension(ode)
    opening = Step(
        f"Eliminating the other states leaves one equation for {kept}. Its symmetry algebra has dimension {dimension}.",
        (ode.for_reading(),),
    )
    for found in general_solutions(problem, ode, dimension):
        with suppress(NoFormula):
            others = _others_with_constants(problem, kept, found, solve)
            whole = Derived({kept: found.formula}, (opening, *found.steps), (found.way,)).then(others)
            if problem.is_solved_by(whole.formulas):
                return whole
    outcome = "where Lie's method needs 2" if dimension < 2 else "but its integrals lead to no formula"
    raise NoFormula(f"the symmetry algebra for {{}} has dimension {dimension}, {outcome}", kept)


def _equation_for(problem: Problem, kept: sp.Symbol) -> Equation:
    if any(any(irrational_parts(rate)) for rate in problem.rates.values()):
        raise NoFormula("Lie's method needs rates made of +, -, *, / and whole powers", problem.states[0])
    try:
        return eliminated(System(problem.rates, problem.start, {}), kept).closed().equation
    except ModelError:
        raise NoFormula from None


_dimension = lru_cache(maxsize=32)(dimension_of)


def _others_with_constants(problem: Problem, kept: sp.Symbol, found: KeptState, solve: Solver) -> Derived:
    """In symbols, the constants are long formulas, and so stay letters until the end."""
    values = [problem.values(constant) for constant in found.constants.values()]
    if not any(constant.free_symbols for constant in found.constants.values()) or not all(map(MP.isnormal, values)):
        return _others(problem, kept, found.formula, solve)
    general = _others(problem.with_constants(found.constants), kept, found.general, solve)
    return general._replace(formulas={x: problem.written_out(f, found.constants) for x, f in general.formulas.items()})


def _others(problem: Problem, kept: sp.Symbol, formula: sp.Expr, solve: Solver) -> Derived:
    """The kept state's equation gives one more state, and the rest obey equations of their own."""
    slope = sp.Dummy("slope")
    relation = sp.numer(cancelled(problem.rates[kept] - slope))
    known = {kept: formula, slope: problem.tidy(formula.diff(problem.variable))}
    for state in reversed(problem.states):
        if state != kept and sp.degree(relation, state) == 1:
            value = in_factors(-relation.subs(state, 0) / relation.diff(state))
            rest = {
                x: in_factors(put(problem.rates[x], {state: value})) for x in problem.states if x not in (kept, state)
            }
            with suppress(NoFormula):
                found = solve(problem.posed({x: put(rate, known) for x, rate in rest.items()}))
                last = problem.tidy(put(value, {**known, **found.formulas}))
                shown = equation(state, value.subs(slope, sp.Symbol(f"{kept}'"))), equation(state, last)
                return found.then(Derived({state: last}, (Step(f"The equation for {kept}' gives {state}.", shown),)))
    raise NoFormula
