"""Linear equations with constant weights, and any inflow, by the Laplace transform."""

from dataclasses import replace

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from epiwidgets.symmetry.derivation.problem import Derived, NoFormula, Problem, Step, equations, listed
from epiwidgets.symmetry.exact_forms.rational import cancelled
from epiwidgets.symmetry.formulas.evaluation import LAST_DIGITS, MP
from epiwidgets.symmetry.formulas.integrals import definite, wave_parts
from epiwidgets.symmetry.formulas.letters import DIGITS, Letters, either_root, in_factors, merged, normal, put
from epiwidgets.symmetry.formulas.tidying import by_terms, like_terms, short, without_wave_products

_S, _LAG = sp.Dummy("s"), sp.Dummy("lag")


def solve_linear(problem: Problem) -> Derived:
    states, t = problem.states, problem.variable
    matrix = sp.Matrix([[normal(problem.rates[x].diff(y)) for y in states] for x in states])
    if matrix.has(*states):
        raise NoFormula
    inflow = sp.Matrix([normal(problem.rates[x] - (matrix[k, :] * sp.Matrix(states))[0]) for k, x in enumerate(states)])
    elapsed = t - problem.origin
    if matrix.has(t):
        # A factor that all the rates share only changes the pace of time.
        pace = in_factors(next(entry for entry in matrix if entry.has(t))).as_independent(t, as_Add=False)[1]
        matrix, inflow = (part.applyfunc(lambda entry: normal(entry / pace)) for part in (matrix, inflow))
        if matrix.has(t) or inflow.has(t):
            raise NoFormula("the equations around {} are linear, but their weights change with time", states[0])
        elapsed = definite(pace, t, problem.origin)
    transforms, others = zip(*(_transformed(entry, t, problem.origin) for entry in inflow), strict=True)
    start = sp.Matrix([problem.start[x] for x in states])
    free = _response(problem, matrix, start + sp.Matrix(transforms))
    found = free.applyfunc(lambda entry: put(entry, {_LAG: elapsed}))
    for k, forcing in enumerate(others):
        if forcing != 0:
            impulse = _response(problem, matrix, sp.eye(len(states))[:, k])
            found += impulse.applyfunc(lambda entry, forcing=forcing: _convolved(problem, entry, forcing))
    formulas = {x: problem.tidy(formula) for x, formula in zip(states, found, strict=True)}
    words = f"The equations for {listed(states)} are linear. Each eigenvalue of their matrix gives an exponential."
    return Derived(formulas, (Step(words, (*map(problem.shown, states), *equations(formulas))),), ("linear",))


def _transformed(inflow: sp.Expr, t: sp.Symbol, origin: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The transform of the terms whose transform is rational, and the other terms as they are."""
    transform, others = sp.S.Zero, sp.S.Zero
    for part, weight in like_terms(without_wave_products(inflow, t), t).items():
        found = wave_parts(part, t)
        if found is None:
            others += weight * part
            continue
        degree, rate, envelope, wave = found
        shifted, turn = _S - rate, wave.args[0].diff(t) if wave.has(t) else 0
        term = (envelope * (shifted * wave + wave.diff(t))).subs(t, origin) / (shifted**2 + turn**2)
        for _ in range(degree):
            term = origin * term - term.diff(_S)
        transform += weight * term
    return transform, others


def _response(problem: Problem, matrix: sp.Matrix, vector: sp.Matrix) -> sp.Matrix:
    """The solution after the time _LAG, where `vector` is the start plus the transform of the inflow."""
    letters = Letters(*matrix, *vector)
    matrix, vector = (part.applyfunc(letters.hide) for part in (matrix, vector))
    problem = replace(problem, values=problem.values.with_values(letters.meanings))
    weights = DomainMatrix.from_Matrix(matrix).to_field()
    characteristic = [weights.domain.to_sympy(c) for c in weights.charpoly()]
    # The adjugate of s - matrix, times the vector, by Horner's rule.
    term, top = 0 * vector, 0 * vector
    for coefficient in characteristic[:-1]:
        term = (matrix * term + coefficient * vector).applyfunc(cancelled)
        top = _S * top + term
    bottom = sp.Poly(characteristic, _S).as_expr()
    return top.applyfunc(lambda entry: letters.show(_inverse_transform(problem, cancelled(entry / bottom))))


def _inverse_transform(problem: Problem, transform: sp.Expr) -> sp.Expr:
    """The sum of the residues of transform*exp(s*lag)."""
    top, bottom = sp.fraction(transform)
    total = sp.S.Zero
    for factor, count in sp.factor_list(bottom)[1]:
        degree = sp.degree(factor, _S)
        if degree < 1:
            continue
        # At a root r, the factor is (s - r) times a quotient.
        root = sp.Dummy("r")
        quotient = cancelled((factor - factor.subs(_S, root)) / (_S - root))
        weight = top / (cancelled(bottom / factor**count) * quotient**count)
        for order in range(1, count):
            weight = (weight.diff(_S) + _LAG * weight) / order
        total += _over_roots(problem, sp.Poly(factor.subs(_S, root), root), weight.subs(_S, root))
    return total


def _over_roots(problem: Problem, poly: sp.Poly, weight: sp.Expr) -> sp.Expr:
    """The sum of weight*exp(r*lag) over the roots r of a polynomial that has no factors."""
    root, coefficients = poly.gen, poly.all_coeffs()
    if poly.degree() == 1:
        rate = short(-coefficients[1] / coefficients[0])
        return by_terms(weight.subs(root, rate), _LAG) * sp.exp(rate * _LAG)
    if poly.degree() == 2:
        return _over_a_pair(problem, poly, weight)
    if poly.free_symbols_in_domain:
        return sp.RootSum(poly, sp.Lambda(root, sp.factor(weight) * sp.exp(root * _LAG)), auto=False)
    total = sp.S.Zero
    for value in MP.polyroots([problem.values(c) for c in coefficients], 500, extraprec=300):
        if value.imag >= -LAST_DIGITS * abs(value):
            total += _at_a_root(weight, root, value)
    return total


def _over_a_pair(problem: Problem, poly: sp.Poly, weight: sp.Expr) -> sp.Expr:
    """With roots centre ± half, and the weight as even + odd*half."""
    (a, b, c), half = poly.all_coeffs(), sp.Dummy("half")
    centre, square = short(-b / (2 * a)), sp.factor(b**2 / (4 * a**2) - c / a)
    top, bottom = sp.fraction(cancelled(weight.subs(poly.gen, centre + half)))
    mirror = bottom.subs(half, -half)
    top, bottom = (sp.rem(sp.expand(part * mirror), half**2 - square, half) for part in (top, bottom))
    even, odd = (by_terms(cancelled(part / bottom), _LAG) for part in (top.subs(half, 0), top.diff(half)))
    if problem.values.real(square) < 0:
        turn = either_root(-square)
        return 2 * sp.exp(centre * _LAG) * (even * sp.cos(turn * _LAG) - odd * turn * sp.sin(turn * _LAG))
    return sp.Add(
        *((even + odd * w) * sp.exp((centre + w) * _LAG) for w in (either_root(square), -either_root(square)))
    )


def _at_a_root(weight: sp.Expr, root: sp.Symbol, value: complex) -> sp.Expr:
    """The term of a real root, or those of a complex one and its conjugate, in decimals."""
    rate, turn = (sp.Float(str(part), DIGITS) for part in (value.real, value.imag))
    is_real = abs(value.imag) <= LAST_DIGITS * abs(value)
    found = sp.expand(by_terms(weight, _LAG).xreplace({root: rate + (0 if is_real else turn * sp.I)}).evalf(DIGITS))
    if is_real:
        return found * sp.exp(rate * _LAG)
    real, imaginary = found.subs(sp.I, 0), found.coeff(sp.I)
    return 2 * sp.exp(rate * _LAG) * (real * sp.cos(turn * _LAG) - imaginary * sp.sin(turn * _LAG))


def _convolved(problem: Problem, impulse: sp.Expr, forcing: sp.Expr) -> sp.Expr:
    """The integral of impulse(t - u)*forcing(u) over u, with all that holds t taken outside it."""
    if impulse.has(sp.RootSum):
        raise NoFormula
    t, now = problem.variable, sp.Dummy("now")
    split = impulse.replace(sp.exp, lambda a: sp.Mul(*(sp.exp(a.subs(_LAG, u), evaluate=False) for u in (now, -t))))
    split = split.replace(
        lambda part: part.func in (sp.sin, sp.cos) and part.has(_LAG), lambda wave: _of_a_difference(wave, now, t)
    )
    terms = like_terms(split.subs(_LAG, now - t), now)
    return sp.Add(*(f.subs(now, t) * definite(merged(g * forcing), t, problem.origin) for f, g in terms.items()))


def _of_a_difference(wave: sp.Expr, now: sp.Symbol, then: sp.Symbol) -> sp.Expr:
    a, b = (wave.args[0].subs(_LAG, time) for time in (now, then))
    if wave.func is sp.sin:
        return sp.sin(a) * sp.cos(b) - sp.cos(a) * sp.sin(b)
    return sp.cos(a) * sp.cos(b) + sp.sin(a) * sp.sin(b)
