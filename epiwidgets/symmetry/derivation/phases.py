"""A model whose rates switch at given times is solved from each switch to the next."""

from dataclasses import replace

import sympy as sp
from sympy.core.relational import Relational

from epiwidgets.symmetry.derivation.problem import Derived, Formulas, NoFormula, Problem, Step, equations
from epiwidgets.symmetry.derivation.search import derive
from epiwidgets.symmetry.exact_forms.typeset import plain
from epiwidgets.symmetry.formulas.integrals import at_origin
from epiwidgets.symmetry.formulas.letters import put

# Each phase's formulas hold those of the one before, so their length doubles with every switch.
MAX_SWITCHES = 6


def derive_in_phases(problem: Problem, keep: sp.Symbol | None) -> Derived:
    t = problem.variable
    tests = {test for rate in problem.rates.values() for test in rate.atoms(Relational)}
    kinks = {kink for rate in problem.rates.values() for kink in rate.atoms(sp.Min, sp.Max, sp.Abs)}
    if any(switch.has(*problem.states) for switch in tests | kinks):
        raise NoFormula("the rates switch on a state, and formulas are sought only for switches in time", t)
    gaps = {test: test.lhs - test.rhs for test in tests if not (test.lhs - test.rhs).diff(t).has(t)}
    times = {problem.values.real(time): time for time in (t - gap / gap.diff(t) for gap in gaps.values() if gap.has(t))}
    later = [sp.expand(times[value]) for value in sorted(times) if value > problem.values.real(problem.origin)]
    if len(later) > MAX_SWITCHES:
        raise NoFormula(f"the rates switch {len(later)} times, past the limit of {MAX_SWITCHES} for a formula", t)
    starts, phases, found = problem.start, list[tuple[Formulas, sp.Basic]](), Derived({})
    for begin, end in zip([problem.origin, *later], [*later, None], strict=True):
        inside = problem.values(begin + 1 if end is None else (begin + end) / 2)
        truths = {test: sp.true if problem.values(test, {t: inside}) else sp.false for test in gaps}
        phase = replace(problem.posed({x: rate.xreplace(truths) for x, rate in problem.rates.items()}), origin=begin)
        if not later:
            return derive(phase, keep)
        solved = _from_letters(phase, starts, keep) if phases else derive(phase, keep)
        found = found.then(solved._replace(steps=(Step(f"From t = {plain(begin)}:"), *solved.steps)))
        phases.append((solved.formulas, sp.true if end is None else t <= end))
        starts = {x: at_origin(formula, t, end) for x, formula in solved.formulas.items() if end is not None}
    joined = {x: sp.Piecewise(*((formulas[x], test) for formulas, test in phases)) for x in problem.states}
    return found._replace(formulas=joined)


def _from_letters(phase: Problem, starts: Formulas, keep: sp.Symbol | None) -> Derived:
    """A later phase starts at long formulas, for which letters stand while it is solved."""
    letters = {
        x: sp.Symbol(f"{x}({phase.values.real(phase.origin):g})")
        for x, start in starts.items()
        if not start.is_Rational
    }
    meanings = {letter: starts[x] for x, letter in letters.items()}
    found = derive(phase.with_constants(meanings).posed(phase.rates, {**starts, **letters}), keep)
    formulas = {x: put(formula, meanings) for x, formula in found.formulas.items()}
    return Derived(
        formulas, (Step("It starts where the last phase ended.", equations(meanings)), *found.steps), found.ways
    )
