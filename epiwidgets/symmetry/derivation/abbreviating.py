"""One letter for each compound rate, such as alpha*gamma + mu. Algebra slows steeply with the length of the weights."""

import sympy as sp

from epiwidgets.symmetry.derivation.problem import Formulas, Problem
from epiwidgets.symmetry.exact_forms.rational import cancelled, irrational_parts, ordered
from epiwidgets.symmetry.formulas.letters import in_factors, put
from epiwidgets.symmetry.formulas.tidying import short

_MAX_LETTERS = 6
# Weights of so few operations read better in the names that were typed.
_SHORT_ENOUGH = 3


def abbreviated(problem: Problem) -> tuple[Problem, Formulas]:
    """The problem with new letters in place of as many parameters, and what each letter stands for."""
    variables, rates, meanings = [*problem.states, problem.variable], problem.rates, dict[sp.Symbol, sp.Expr]()
    own = sp.Tuple(*rates.values()).free_symbols - set(variables) - sp.Tuple(*problem.start.values()).free_symbols
    if not own or any(any(irrational_parts(rate)) for rate in rates.values()):
        return problem, {}
    if all(sp.count_ops(weight) <= _SHORT_ENOUGH for weight in _weights(rates, variables)):
        return problem, {}
    for letter in problem.new_symbols(*(f"k{k + 1}" for k in range(_MAX_LETTERS))):
        options = [
            (weight, {x: rate.xreplace(change) for x, rate in rates.items()})
            for weight in _weights(rates, variables)
            for change in _changes(weight, letter, own)
        ]
        weight, best = min(options, key=lambda option: _length(option[1], variables), default=(letter, rates))
        if _length(best, variables) >= _length(rates, variables):
            break
        rates, meanings[letter] = {x: in_factors(rate) for x, rate in best.items()}, short(put(weight, meanings))
    return problem.with_constants(meanings).posed(rates), meanings


def _weights(rates: Formulas, variables: list[sp.Symbol]) -> list[sp.Expr]:
    """The compound coefficients of the rates' numerators."""
    found = []
    for rate in rates.values():
        top, bottom = sp.fraction(cancelled(rate))
        divisor = sp.factor(bottom).as_independent(*variables, as_Add=False)[0]
        found += [sp.factor(weight / divisor) for weight in sp.Poly(top, *variables).coeffs()]
    positive = (-weight if weight.could_extract_minus_sign() else weight for weight in found)
    return [weight for weight in dict.fromkeys(positive) if len(weight.free_symbols) > 1]


def _changes(weight: sp.Expr, letter: sp.Symbol, parameters: set[sp.Symbol]) -> list[Formulas]:
    """Each way to solve weight = letter for a parameter."""
    zero = sp.numer(cancelled(weight - letter))
    linear = [name for name in ordered(zero.free_symbols & parameters) if sp.degree(zero, name) == 1]
    return [{name: -zero.subs(name, 0) / zero.diff(name)} for name in linear]


def _length(rates: Formulas, variables: list[sp.Symbol]) -> int:
    return sum(map(sp.count_ops, _weights(rates, variables)))
