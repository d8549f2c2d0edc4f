"""Functions of the states that no solution changes."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np
import sympy as sp

from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.symmetry.derivation.first_order import separated
from epiwidgets.symmetry.derivation.new_variables import constant_sums, constant_totals
from epiwidgets.symmetry.derivation.problem import Problem, equation
from epiwidgets.symmetry.exact_forms.typeset import plain_equation
from epiwidgets.symmetry.formulas.evaluation import LAST_DIGITS
from epiwidgets.symmetry.formulas.integrals import definite
from epiwidgets.symmetry.formulas.inverting import solutions_for
from epiwidgets.symmetry.formulas.letters import normal, put, vanishes
from epiwidgets.symmetry.formulas.tidying import by_terms, short

# A conserved quantity is checked at a point this far from the start: off any zero there, but on the same branch.
_NEARBY = 0.003


def conserved_quantities(problem: Problem) -> tuple[sp.Eq, ...]:
    """Independent functions of the states that keep their first value, each checked against the equations."""
    found: list[sp.Eq] = []
    slopes: list[list[float]] = []
    chance = np.random.default_rng(0)
    point = {x: problem.values(problem.start[x]) + _NEARBY * chance.uniform(1, 2) for x in problem.states}
    point[problem.variable] = problem.values(problem.origin) + _NEARBY * problem.reach
    totals = [weights.dot(problem.states) for weights in constant_sums(problem, list(problem.rates.values()))]
    # A total can be constant only at its present level, so the check is made on that.
    for total, last in islice(constant_totals(problem, problem.states[-1]), 1):
        totals, point[problem.states[-1]] = [total, *totals], problem.values(last, point)
    # Where a total is a number, as N in beta*S*I/N is, more can cancel.
    levels = {total: short(put(total, problem.start)) for total in totals if total.is_Add}
    problem = problem.posed({x: rate.xreplace(levels) for x, rate in problem.rates.items()})
    for quantity in chain(totals, _candidates(problem)):
        level = put(quantity, {**problem.start, problem.variable: problem.origin})
        if quantity.free_symbols - {*point, *problem.values.values} or not np.isfinite(problem.values.real(level)):
            continue
        changes = [quantity.diff(x) * rate for x, rate in problem.rates.items()] + [quantity.diff(problem.variable)]
        sizes = [problem.values(change, point) for change in changes]
        slope = [problem.values.real(quantity.diff(x), point) for x in problem.states]
        is_constant = abs(sum(sizes)) <= LAST_DIGITS * sum(map(abs, sizes)) and np.isfinite(slope).all()
        if is_constant and np.linalg.matrix_rank([*slopes, slope], rtol=NEGLIGIBLE) > len(slopes):
            slopes.append(slope)
            found.append(equation(quantity, short(level)))
    return tuple(found)


def _candidates(problem: Problem) -> Iterator[sp.Expr]:
    """Sums of states and their logarithms; what separating two states gives; and what symmetries gave."""
    states, rates = problem.states, list(problem.rates.values())
    positive = [x for x in states if problem.values.real(problem.start[x]) > 0]
    relative = [normal(rates[states.index(x)] / x) for x in positive]
    for weights in constant_sums(problem, [*rates, *relative]):
        yield weights.dot([*states, *(sp.log(x / problem.start[x]) for x in positive)])
    if len(states) == 2 and not vanishes(rates[0]) and (parts := separated(normal(rates[1] / rates[0]), *states[::-1])):
        first, second = states
        of_second, of_first = parts
        yield definite(1 / of_second, second, problem.start[second]) - definite(of_first, first, problem.start[first])
    for integral in problem.notes.integrals:
        yield from (integral, integral**2)  # the first can hold the root of a negative number


def too_few_integrals(problem: Problem, infected: Sequence[sp.Symbol]) -> str:
    """For a model such as SEIR: the first integral that it has, and the final size where that follows."""
    conserved = conserved_quantities(problem)
    logarithmic = [relation for relation in conserved if relation.has(sp.log)]
    if not logarithmic:
        return ""
    text = f"It has the first integral {plain_equation(logarithmic[0])}, which is not enough to fix the curves."
    ending = [(r.lhs - r.rhs).xreplace(dict.fromkeys(infected, sp.S.Zero)) for r in conserved]
    left = [x for x in problem.states if x not in infected and not any(zero.has(sp.zoo) for zero in ending)]
    if len(ending) == len(left) == 2 and not ending[0].has(sp.log):
        pivot, other = sorted(left, key=lambda x: not any(part.has(x) for part in ending[1].atoms(sp.log)))
        for value in solutions_for(other, ending[0], sp.S.Zero):
            final = by_terms(put(ending[1], {other: value}), pivot).xreplace({pivot: sp.Symbol(f"{pivot}(∞)")})
            return f"{text} Its final-size equation is {plain_equation(equation(final, sp.S.Zero))}."
    return text
