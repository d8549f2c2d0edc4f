"""One equation of first order: linear, Bernoulli, Riccati or separable."""

from collections.abc import Iterator

import sympy as sp

from epiwidgets.symmetry.derivation.problem import Derived, NoFormula, Problem, Step, equation
from epiwidgets.symmetry.exact_forms.rational import exact
from epiwidgets.symmetry.formulas.integrals import definite
from epiwidgets.symmetry.formulas.inverting import solutions_for
from epiwidgets.symmetry.formulas.letters import exponential, in_factors, merged, normal, power, put, vanishes
from epiwidgets.symmetry.formulas.tidying import by_terms, like_terms, short

_WORDS = {
    "constant": "{x} starts where its rate is zero, and so stays there.",
    "linear": "The equation for {x} is linear, so an integrating factor solves it.",
    "Bernoulli": "The equation for {x} is of Bernoulli's kind: a power of {x} obeys a linear equation.",
    "logistic": "The equation for {x} is logistic: 1/{x} obeys a linear equation.",
    "Riccati": "The equation for {x} is of Riccati's kind: the distance from a steady value obeys a logistic one.",
    "separable": "The equation for {x} is separable: integrate each side, and solve for {x}.",
}


def solve_first_order(problem: Problem) -> Derived:
    (x,) = problem.states
    for way, candidate in _candidates(problem, x):
        if problem.is_solved_by({x: candidate}):
            formula = problem.tidy(candidate)
            shown = problem.posed({x: _readable(problem, x)}).shown(x)
            return Derived({x: formula}, (Step(_WORDS[way].format(x=x), (shown, equation(x, formula))),), (way,))
    if separated(problem.rates[x], x, problem.variable):
        raise NoFormula("the equation for {} is separable, but its integral cannot be inverted", x)
    raise NoFormula("the equation for {} is of first order, but neither separable nor of Bernoulli's kind", x)


def _readable(problem: Problem, x: sp.Symbol) -> sp.Expr:
    powers = by_powers(problem.rates[x], x)
    gathered = sp.Add(*(problem.tidy(weight) * power(x, n) for n, weight in powers.items()))
    return gathered if powers else problem.rates[x]


def _candidates(problem: Problem, x: sp.Symbol) -> Iterator[tuple[str, sp.Expr]]:
    rate, start, t = problem.rates[x], problem.start[x], problem.variable
    at_start = put(rate, {x: start})
    if not at_start.has(sp.zoo, sp.nan) and vanishes(at_start):
        yield "constant", start
    powers = by_powers(rate, x)
    others = set(powers) - {1}
    if powers and others <= {0}:
        yield "linear", _linear(problem, powers.get(1, sp.S.Zero), powers.get(0, sp.S.Zero), start)
    elif len(others) == 1 and start != 0:
        way = "logistic" if set(powers) == {1, 2} and not rate.has(t) else "Bernoulli"
        yield way, _bernoulli(problem, powers, next(iter(others)), start)
    if others == {0, 2}:
        yield from (("Riccati", found) for found in _riccati(problem, x, powers))
    if parts := separated(rate, x, t):
        of_x, of_t = parts
        left = definite(1 / of_x, x, start)
        if not left.has(sp.Integral):
            yield from (("separable", found) for found in solutions_for(x, left, definite(of_t, t, problem.origin)))


def by_powers(rate: sp.Expr, x: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    """The weight of each power of x, if the rate is a sum of such; else nothing."""
    for form in (rate, in_factors(rate)):
        split = form.replace(
            lambda part: part.is_Pow and part.base.is_Mul and part.base.has(x) and not part.exp.is_Integer,
            lambda part: sp.Mul(*(power(factor, part.exp) for factor in part.base.as_independent(x, as_Add=False))),
        )
        powers: dict[sp.Expr, sp.Expr] = {}
        for part, weight in like_terms(split, x).items():
            base, exponent = part.as_base_exp() if part.has(x) else (x, sp.S.Zero)
            if base != x or exponent.has(x):
                break
            exponent = exact(float(exponent)) if exponent.is_Float else exponent
            powers[exponent] = powers.get(exponent, 0) + weight
        else:
            return {exponent: weight for exponent, weight in powers.items() if not vanishes(weight)}
    return {}


def separated(rate: sp.Expr, x: sp.Symbol, t: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """The rate as a function of x times one of t."""
    if not rate.has(t):
        return rate, sp.S.One
    factors: list[sp.Expr] = []
    for factor in sp.Mul.make_args(in_factors(rate)):
        factors += (
            map(sp.exp, sp.expand(factor.args[0]).as_independent(t, as_Add=True)) if factor.func is sp.exp else [factor]
        )
    of_x, of_t = (sp.Mul(*(factor for factor in factors if factor.has(t) is side)) for side in (False, True))
    return None if of_t.has(x) else (of_x, of_t)


def _linear(problem: Problem, growth: sp.Expr, inflow: sp.Expr, start: sp.Expr) -> sp.Expr:
    """x' = growth*x + inflow."""
    t, origin = problem.variable, problem.origin
    exponent = by_terms(definite(problem.tidy(growth), t, origin), t)
    gained = definite(merged(problem.tidy(inflow) * exponential(-exponent)), t, origin) if inflow != 0 else 0
    return problem.tidy(exponential(exponent) * (start + gained))


def _bernoulli(problem: Problem, powers: dict[sp.Expr, sp.Expr], n: sp.Expr, start: sp.Expr) -> sp.Expr:
    """In (x/start)^(1 - n), which is real whatever the sign of x."""
    growth, inflow = (1 - n) * powers.get(1, 0), (1 - n) * powers[n] * power(start, n - 1)
    return start * power(_linear(problem, growth, inflow, sp.S.One), 1 / (1 - n))


def _riccati(problem: Problem, x: sp.Symbol, powers: dict[sp.Expr, sp.Expr]) -> Iterator[sp.Expr]:
    """Where the rate is zero at a constant value. With no real one, it is separable and gives a tangent."""
    t, start = problem.variable, problem.start[x]
    a, b, c = (powers.get(n, sp.S.Zero) for n in (2, 1, 0))
    roots = [short(root) for root in solutions_for(x, normal(a * x**2 + b * x + c), sp.S.Zero) if not root.has(t)]
    for root in sorted(roots, key=lambda root: -problem.values.real(root)):
        if problem.values(root).imag == 0 and not vanishes(start - root):
            shifted = {sp.S.One: short(2 * a * root + b), sp.Integer(2): a}
            yield root + _bernoulli(problem, shifted, sp.Integer(2), short(start - root))
    if not roots or problem.values(roots[0]).imag:
        ratios = [normal(weight / a) for weight in (b, c)]
        if not any(ratio.has(t) for ratio in ratios):
            centre, width = -ratios[0] / 2, sp.sqrt(short(ratios[1] - ratios[0] ** 2 / 4))
            angle = width * definite(a, t, problem.origin) + sp.atan((start - centre) / width)
            yield centre + width * sp.tan(angle)
