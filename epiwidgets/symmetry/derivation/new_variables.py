"""A total or a ratio of states that obeys an equation of its own, and so takes the place of one of them."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations, permutations

import sympy as sp

from epiwidgets.basics.errors import ModelError
from epiwidgets.symmetry.derivation.problem import (
    Derived,
    Formulas,
    NoFormula,
    Problem,
    Solver,
    Step,
    equation,
    equations,
)
from epiwidgets.symmetry.exact_forms.totals import vanishing_sums
from epiwidgets.symmetry.exact_forms.typeset import plain
from epiwidgets.symmetry.formulas.letters import Letters, in_factors, normal, put, vanishes
from epiwidgets.symmetry.formulas.tidying import like_terms, short

# With more states than this, there are too many sums and ratios to try each.
_MAX_STATES_FOR_ALL = 5


def solve_by_a_total(problem: Problem, solve: Solver, keep: sp.Symbol | None = None) -> Derived:
    """The first total that closes is used, with each state in turn as the one that it replaces."""
    for total in _totals(problem):
        if (rate := _own_rate(problem, total, next(x for x in problem.states if total.has(x)))) is not None:
            replaceable = [x for x in _by_preference(problem) if total.has(x) and x != keep]
            return _first_that_works(problem, total, rate, replaceable, solve)
    raise NoFormula


def solve_by_a_ratio(problem: Problem, solve: Solver) -> Derived:
    states = _by_preference(problem)[::-1]
    if len(states) <= _MAX_STATES_FOR_ALL:
        for top, bottom in [*((x, sp.Add(*states)) for x in states), *permutations(states, 2)]:
            is_defined = problem.values(put(bottom, problem.start)) != 0
            if is_defined and (rate := _own_rate(problem, top / bottom, top)) is not None:
                return _first_that_works(problem, top / bottom, rate, [top], solve)
    raise NoFormula


def from_a_constant_total(problem: Problem, state: sp.Symbol, known: Formulas) -> Derived | None:
    """The last state of a total that stays as it starts, which spares an integral."""
    part = problem.given({}, [*known, state])
    if known and len(part.states) <= _MAX_STATES_FOR_ALL:
        for total, rest in constant_totals(part, state):
            formula = problem.written_out(rest, known)
            shown = equation(state, rest), equation(state, formula)
            return Derived({state: formula}, (Step(f"{plain(total)} stays as it starts, which gives {state}.", shown),))
    return None


def constant_totals(problem: Problem, state: sp.Symbol) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Totals with this state in them that stay as they start, each with the formula that it gives for the state."""
    for total in _totals(problem):
        if total.has(state) and _own_rate(problem, total, state) == 0:
            yield total, _in_terms_of(state, total, short(put(total, problem.start)))


def constant_sums(problem: Problem, rates: list[sp.Expr]) -> list[sp.Matrix]:
    """Constant weights with which these functions of the states and the variable add up to zero."""
    letters, variables = Letters(*rates), [*problem.states, problem.variable]
    found = vanishing_sums([letters.hide(rate) for rate in rates], [*variables, *letters.holding(*variables)])
    return [found.row(k).applyfunc(letters.show) for k in range(found.rows)]


def _totals(problem: Problem) -> Iterator[sp.Expr]:
    """Those that are conserved; those in which all that is not linear cancels; and plain sums."""
    states, rates = problem.states, list(problem.rates.values())
    for terms in (rates, [_nonlinear_part(rate, states) for rate in rates]):
        totals = (weights.dot(states) for weights in constant_sums(problem, terms))
        yield from (sp.expand(sp.numer(sp.together(total))) for total in totals if total.is_Add)
    sizes = range(len(states), 1, -1) if len(states) <= _MAX_STATES_FOR_ALL else [len(states)]
    yield from (sp.Add(*members) for size in sizes for members in combinations(states, size))


def _nonlinear_part(rate: sp.Expr, states: list[sp.Symbol]) -> sp.Expr:
    mark = sp.Dummy()
    terms = like_terms(rate.xreplace({x: mark * x for x in states}), mark)
    return sp.Add(*(weight * part.subs(mark, 1) for part, weight in terms.items() if part not in (1, mark)))


_NEW = sp.Dummy("new")


def _own_rate(problem: Problem, quantity: sp.Expr, state: sp.Symbol) -> sp.Expr | None:
    """The rate of a quantity that replaces `state` as _NEW. It is zero too if it starts at a level where it stays."""
    rate = sp.Add(*(quantity.diff(x) * problem.rates[x] for x in problem.states))
    try:
        rate = normal(put(rate, {state: _in_terms_of(state, quantity, _NEW)}))
        if vanishes(put(rate, {_NEW: put(quantity, problem.start)})):
            return sp.S.Zero
    except ModelError:  # it divides by zero
        return None
    return None if rate.has(*problem.states) else rate


def _in_terms_of(state: sp.Symbol, quantity: sp.Expr, value: sp.Expr) -> sp.Expr:
    top, bottom = sp.fraction(quantity)
    relation = top - value * bottom
    return -relation.subs(state, 0) / relation.diff(state)


def _by_preference(problem: Problem) -> list[sp.Symbol]:
    """A state whose rate is a multiple of it, as that of the infected is, is best kept. So it comes last."""

    def is_a_factor(state: sp.Symbol) -> bool:
        return bool(put(problem.rates[state], {state: sp.S.Zero}) == 0)

    return sorted(problem.states, key=is_a_factor, reverse=True)[::-1]


def _first_that_works(
    problem: Problem, quantity: sp.Expr, rate: sp.Expr, replaceable: list[sp.Symbol], solve: Solver
) -> Derived:
    for state in replaceable:
        with suppress(NoFormula):
            return _replacing(problem, state, quantity, rate, solve)
    raise NoFormula


def _replacing(problem: Problem, state: sp.Symbol, quantity: sp.Expr, rate: sp.Expr, solve: Solver) -> Derived:
    first, is_total = short(put(quantity, problem.start)), quantity.is_Add
    new, letter = problem.new_symbols(*(("N", "N_0") if is_total else ("z", "z_0")))
    # One letter for a start such as S(0) + I(0) keeps the algebra short, and the formulas too.
    starts = sp.Tuple(*problem.start.values()).free_symbols
    is_long = not first.is_Atom and first.free_symbols and not any(f.has(*starts) for f in problem.rates.values())
    meaning = {letter if rate != 0 else new: first} if is_long else {}
    start, problem = next(iter(meaning), first), problem.with_constants(meaning)
    replaced = {state: _in_terms_of(state, quantity, start if rate == 0 else new)}
    others = {x: _shorter(put(problem.rates[x], replaced)) for x in problem.states if x != state}
    if rate == 0:
        words, shown = f"{plain(quantity)} stays as it starts, which gives {state}.", replaced
        found = solve(problem.posed(others))
    else:
        words = f"This {'total' if is_total else 'ratio'} obeys an equation of its own, and takes the place of {state}."
        shown = {new: quantity}
        found = solve(problem.posed({new: _shorter(put(rate, {_NEW: new})), **others}, {new: start}))
    solved = {**found.formulas, state: problem.tidy(put(replaced[state], found.formulas))}
    formulas = {x: problem.written_out(solved[x], meaning) for x in problem.states}
    return Derived(formulas, (Step(words, equations({**shown, **meaning})), *found.steps), found.ways)


def _shorter(rate: sp.Expr) -> sp.Expr:
    return min(rate, in_factors(rate), key=sp.count_ops)
