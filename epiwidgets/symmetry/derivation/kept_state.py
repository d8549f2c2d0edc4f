"""The general solution of one second-order equation, from its symmetries; and the one through the start."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from epiwidgets.basics.errors import ModelError
from epiwidgets.symmetry.derivation.first_order import by_powers, solve_first_order
from epiwidgets.symmetry.derivation.linear import solve_linear
from epiwidgets.symmetry.derivation.problem import (
    Derived,
    Formulas,
    NoFormula,
    Problem,
    Step,
    equation,
    equations,
)
from epiwidgets.symmetry.exact_forms.equation import Equation
from epiwidgets.symmetry.exact_forms.rational import irrational_parts
from epiwidgets.symmetry.exact_forms.typeset import plain
from epiwidgets.symmetry.formulas.integrals import definite
from epiwidgets.symmetry.formulas.inverting import solutions_for
from epiwidgets.symmetry.formulas.letters import either_root, exponential, in_factors, merged, normal, power, put
from epiwidgets.symmetry.formulas.tidying import in_lowest_terms, short
from epiwidgets.symmetry.search.commutators import Brackets
from epiwidgets.symmetry.search.generators import growing_lists
from epiwidgets.symmetry.uses.linearising import linearisation
from epiwidgets.symmetry.uses.order_reduction import OrderReduction, order_reduction

# Powers of the state in which the square of its slope may turn out quadratic.
_POWERS = tuple(map(sp.Rational, ("1", "-1", "2", "-2", "1/2", "-1/2")))


class KeptState(NamedTuple):
    """`formula` is `general` with the `constants` put in. They are left out where that would divide by zero."""

    formula: sp.Expr
    general: sp.Expr
    constants: Formulas
    steps: tuple[Step, ...]
    way: str


@lru_cache(maxsize=32)
def _brackets(ode: Equation, dimension: int) -> Brackets:
    *_, generators = growing_lists(ode, dimension, narrow_first=dimension < 8)
    return Brackets(ode, generators)


def general_solutions(problem: Problem, ode: Equation, dimension: int) -> Iterator[KeptState]:
    """Formulas for the kept state, each of which meets its equation and its start."""
    ways = {
        8: (_by_a_straight_line, _as_a_growth_rate, _by_energy, _by_reduction),
        3: (_by_energy, _by_reduction),
        2: (_by_reduction,),
    }
    for way in ways.get(dimension, (_by_energy,)):
        try:
            yield from (found for found in way(problem, ode, dimension) if _meets(problem, ode, found.formula))
        except ModelError:  # the generators that were found do not suffice
            continue


def _first_point(problem: Problem, ode: Equation) -> dict[sp.Symbol, sp.Expr]:
    slope = short(put(problem.rates[ode.y], {**problem.start, ode.t: problem.origin}))
    return {ode.t: problem.origin, ode.y: problem.start[ode.y], ode.p: slope}


def _meets(problem: Problem, ode: Equation, formula: sp.Expr) -> bool:
    """The equation can be singular at the start, so only the value and the slope there are compared."""
    first = _first_point(problem, ode)
    flat = problem.posed({ode.y: ode.p, ode.p: ode.rhs}, first)
    return flat.is_solved_by({ode.y: formula, ode.p: formula.diff(ode.t)}, shares=())


def _by_a_straight_line(problem: Problem, ode: Equation, dimension: int) -> Iterator[KeptState]:
    change, (c1, c2) = linearisation(ode, _brackets(ode, dimension)), problem.new_symbols("c1", "c2")
    change = replace(change, T=in_lowest_terms(change.T, ode.t), U=in_lowest_terms(change.U, ode.t))
    T, U = problem.new_symbols("T", "U")
    # The start goes in last, since the new variables can be infinite there while the solution is not.
    letters = {symbol: sp.Dummy() for symbol in ode.variables}
    first = {letters[symbol]: value for symbol, value in _first_point(problem, ode).items()}
    slope = ode.along(change.U) / ode.along(change.T)
    for time in (problem.origin, letters[ode.t]):
        at = letters | {ode.t: time}
        constants = {c1: put(change.U - slope * change.T, at), c2: put(slope, at)}
        if not any(constant.has(sp.zoo, sp.nan) for constant in constants.values()):
            break
    constants = {name: in_factors(constant) for name, constant in constants.items()}
    line = Step(
        "In these new variables the equation says that the second derivative is zero, so each solution is a line.",
        (equation(T, change.T), equation(U, change.U), equation(U, c1 + c2 * T)),
    )
    values = {name: short(put(constant, first)) for name, constant in constants.items()}
    values = {} if any(value.has(sp.zoo, sp.nan) for value in values.values()) else values
    for general in map(in_factors, solutions_for(ode.y, change.U - c2 * change.T - c1, sp.S.Zero)):
        through_start = put(general, constants)
        for rewrite in (merged, in_factors):
            if not (formula := put(rewrite(through_start), first)).has(sp.zoo, sp.nan):
                formula = problem.tidy(formula)
                steps = (
                    line,
                    Step(f"Solving for {ode.y} gives the general solution.", (equation(ode.y, general),)),
                    Step("The start fixes the constants.", equations({**values, ode.y: formula})),
                )
                yield KeptState(formula, general, values, steps, "linearised")
                break


def _as_a_growth_rate(problem: Problem, ode: Equation, dimension: int) -> Iterator[KeptState]:
    """y = w'/(k*w) makes the kin of y'' = -3*y*y' - y^3 linear, also where their generators are not found."""
    y, p, first = ode.y, ode.p, _first_point(problem, ode)
    k, w = normal(-ode.rhs.diff(y, p) / 3), problem.new_symbols("w", "w_1", "w_2")
    if k == 0 or k.has(*ode.variables):
        return
    # The third derivative of w, over w.
    third = normal(k * ode.rhs + 3 * k**2 * y * p + k**3 * y**3)
    rate = normal(put(third, {p: w[2] / (k * w[0]) - k * y**2}).subs(y, w[1] / (k * w[0])) * w[0])
    start = sp.S.One, k * first[y], k * (first[p] + k * first[y] ** 2)
    linear = problem.posed(dict(zip(w, (w[1], w[2], rate), strict=True)), dict(zip(w, start, strict=True)))
    with suppress(NoFormula):
        found = solve_linear(linear)
        formula = found.formulas[w[1]] / (k * found.formulas[w[0]])
        opening = Step(
            f"{y} is the growth rate of a function whose equation is linear.", (equation(y, w[1] / (k * w[0])),)
        )
        yield KeptState(formula, formula, {}, (opening, *found.steps), "linearised")


def _by_reduction(problem: Problem, ode: Equation, dimension: int) -> Iterator[KeptState]:
    brackets = _brackets(ode, dimension)
    if brackets.size < 2 or (reduction := order_reduction(ode, brackets)).integral is None:
        return
    integral = in_factors(put(reduction.integral, reduction.invariants))
    opening = _reduction_steps(reduction, problem.new_symbols("c1", "c2")[0])
    yield from _from_an_integral(problem, ode, integral, opening, next(iter(reduction.invariants.values())))


def _by_energy(problem: Problem, ode: Equation, dimension: int) -> Iterator[KeptState]:
    """In y'' = a(y)*y'^2 + b(y), the square of the slope obeys a linear equation in y."""
    powers, start = by_powers(ode.rhs, ode.p), problem.start[ode.y]
    if ode.autonomous and powers and set(powers) <= {0, 2}:
        factor = exponential(-2 * definite(powers.get(2, sp.S.Zero), ode.y, start))
        integral = factor * ode.p**2 - definite(2 * factor * powers.get(0, 0), ode.y, start)
        if not integral.has(sp.Integral):
            constant = equation(integral, problem.new_symbols("c1", "c2")[0])
            opening = Step("As time does not appear in it, it can be integrated once.", (constant,))
            yield from _from_an_integral(problem, ode, integral, (opening,), ode.y)


def _from_an_integral(
    problem: Problem, ode: Equation, integral: sp.Expr, opening: tuple[Step, ...], invariant: sp.Expr
) -> Iterator[KeptState]:
    """`invariant` is a function of t and y in which the last equation may separate."""
    problem.notes.integrals.append(put(integral, {ode.p: problem.rates[ode.y]}))
    level, (c1, c2) = short(put(integral, _first_point(problem, ode))), problem.new_symbols("c1", "c2")
    if level.has(sp.zoo, sp.nan):
        return
    constants, slope = {c1: level, c2: problem.start[ode.y]}, _first_point(problem, ode)[ode.p]
    general = problem.with_constants(constants).posed({ode.y: ode.p}, {ode.y: c2})
    # With letters for the constants, the formula is the general solution. At special values it can be singular.
    for posed, constant in ((general, c1), (problem, level)):
        for rate in solutions_for(ode.p, integral, constant):
            at_start = posed.values(put(rate, {ode.y: posed.start[ode.y], ode.t: problem.origin}))
            if not abs(at_start - problem.values(slope)) <= abs(at_start + problem.values(slope)):
                continue  # the model starts on the other branch of a root
            for found in _last_integral(posed.posed({ode.y: rate}), slope, invariant):
                formula = problem.tidy(put(found.formulas[ode.y], constants))
                fixed = Step("The start fixes the constants.", equations({**constants, ode.y: formula}))
                steps = (*opening, *found.steps, *[fixed] * (posed is general))
                yield KeptState(formula, found.formulas[ode.y], constants, steps, "reduction of order")


def _reduction_steps(reduction: OrderReduction, constant: sp.Symbol) -> tuple[Step, Step]:
    x, v = reduction.invariants
    lowered = equation(sp.Derivative(v, x), reduction.slope)
    return (
        Step("In the invariants of one symmetry it is of first order.", (*equations(reduction.invariants), lowered)),
        Step("A second symmetry integrates that.", (equation(reduction.integral, constant),)),
    )


def _last_integral(problem: Problem, slope: sp.Expr, invariant: sp.Expr) -> Iterator[Derived]:
    """Solves the first-order equation that is left, which starts with this slope."""
    (y,), t = problem.states, problem.variable
    yield from _as_an_oscillator(problem, y, slope)
    with suppress(NoFormula):
        yield solve_first_order(problem)
    x = problem.new_symbols("x", "v")[0]
    for old in solutions_for(y, invariant, x) if invariant.has(t) else ():
        rate = in_factors(put(invariant.diff(t) + invariant.diff(y) * problem.rates[y], {y: old}))
        with suppress(NoFormula):
            found = solve_first_order(
                problem.posed({x: rate}, {x: put(invariant, {**problem.start, t: problem.origin})})
            )
            yield found._replace(formulas={y: put(old, found.formulas)})


def _as_an_oscillator(problem: Problem, y: sp.Symbol, slope: sp.Expr) -> Iterator[Derived]:
    """Where z'^2 = a*z^2 + b*z + c for a power z of y, z'' is linear. Unlike the root, that passes turning points."""
    rate, start, elapsed = problem.rates[y], problem.start[y], problem.variable - problem.origin
    if rate.has(problem.variable) or not any(irrational_parts(rate)):
        return
    squared = by_powers(normal(rate**2), y)
    for n in _POWERS:
        weights = {(exponent + 2 * n - 2) / n: n**2 * weight for exponent, weight in squared.items()}
        if squared and set(weights) <= {0, 1, 2} and (problem.values(start) != 0 or n == 1):
            a, b = short(weights.get(2, sp.S.Zero)), weights.get(1, sp.S.Zero)
            even, odd = _waves(problem, a, elapsed)
            pushed = b / 2 * definite(odd, problem.variable, problem.origin) if a == 0 else b / 2 * (even - 1) / a
            first_slope = sp.Symbol(f"{y}'({plain(problem.origin)})")
            formula = power(power(start, n) * even + n * power(start, n - 1) * first_slope * odd + pushed, 1 / n)
            words = f"That leaves this equation. In it, a power of {y} has a linear second derivative."
            shown = equation(sp.Symbol(f"{y}'") ** 2, in_factors(rate**2)), equation(y, formula)
            yield Derived({y: put(formula, {first_slope: slope})}, (Step(words, shown),))


def _waves(problem: Problem, square: sp.Expr, t: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The solutions of z'' = square*z that start as 1 and as t."""
    if square == 0:
        return sp.S.One, t
    if problem.values.real(square) < 0:
        turn = either_root(-square)
        return sp.cos(turn * t), sp.sin(turn * t) / turn
    rate = either_root(square)
    return sp.cosh(rate * t), sp.sinh(rate * t) / rate
