"""From a two-dimensional algebra to an equation of first order, and to its integral."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, combinations

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from epiwidgets.basics.errors import ModelError
from epiwidgets.symmetry.exact_forms.equation import Equation, Generator
from epiwidgets.symmetry.exact_forms.typeset import math, plain, unused
from epiwidgets.symmetry.search.commutators import Brackets, solved
from epiwidgets.symmetry.search.constant_system import kernel
from epiwidgets.symmetry.search.generators import factored
from epiwidgets.symmetry.search.verifier import is_zero


@dataclass(frozen=True, repr=False)
class OrderReduction:
    """In the invariants x and v of the subalgebra's first generator, the equation is dv/dx = slope.

    `invariants` maps the two new symbols to their formulas. `integral`, in the new symbols, is constant on each
    solution; it is None if its quadrature is not elementary.
    """

    invariants: dict[sp.Symbol, sp.Expr]
    slope: sp.Expr
    integral: sp.Expr | None
    subalgebra: tuple[Generator, Generator]

    def __repr__(self) -> str:
        (x, v), formulas = self.invariants, ", ".join(f"{k} = {plain(f)}" for k, f in self.invariants.items())
        return f"<OrderReduction d{v}/d{x} = {plain(self.slope)}, with {formulas}>"

    def _repr_latex_(self) -> str:
        x, v = map(math, self.invariants)
        first = r",\qquad ".join(f"{math(name)} = {math(formula)}" for name, formula in self.invariants.items())
        integral = "" if self.integral is None else rf" \\[3pt] {math(self.integral)} = \text{{constant}}"
        second = rf"\frac{{d{v}}}{{d{x}}} = {math(self.slope)}{integral}"
        return rf"$$\begin{{gathered}}{first} \\[3pt] {second}\end{{gathered}}$$"


def order_reduction(equation: Equation, brackets: Brackets) -> OrderReduction:
    for first, second, abelian in _subalgebras(brackets):
        if not is_zero(first.xi * second.eta - first.eta * second.xi):
            try:
                return _reduced(equation, first, second, abelian)
            except _Unsuitable:
                continue
    raise ModelError(
        "The generators found hold no two-dimensional subalgebra with elementary invariants, so the order cannot be "
        "reduced this way. Try other values, or keep another state."
    )


class _Unsuitable(Exception):
    """A pair of generators leads to nothing that can be written down."""


def _subalgebras(brackets: Brackets) -> Iterator[tuple[Generator, Generator, bool]]:
    """Pairs with [X1, X2] = X1, or that commute."""
    units, terms = [brackets.unit(k) for k in range(brackets.size)], brackets.terms()
    signs = [DomainMatrix.from_list([[1], [sign]], sp.ZZ).to_sparse() for sign in (1, -1)]
    for a in chain(units, (u.hstack(v) * sign for u, v in combinations(units, 2) for sign in signs)):
        commutators = brackets.with_all(a)
        if (b := solved(commutators, terms * a)) is not None:
            yield brackets.generator(a), brackets.generator(b), False
        commuting = kernel(commutators)
        for k in range(commuting.shape[1]):
            yield brackets.generator(a), brackets.generator(commuting[:, k]), True


def _reduced(equation: Equation, first: Generator, second: Generator, abelian: bool) -> OrderReduction:
    names = unused("xv", equation.rhs.free_symbols | set(equation.variables))
    x, s = _canonical(equation, first, second, abelian)
    v = _tidy(equation.along(x) / equation.along(s))
    section = _section(equation, first, [x, v], names)
    slope = _tidy(section.of(equation.along(v) / equation.along(x)))
    if not is_zero(slope.xreplace(dict(zip(names, (x, v), strict=True))) * equation.along(x) - equation.along(v)):
        raise _Unsuitable
    motion = (*second, equation.prolonged(second))
    moves = [section.of(sum(m * f.diff(z) for m, z in zip(motion, equation.variables, strict=True))) for f in (x, v)]
    shown = slope if slope.as_numer_denom()[1].has(sp.Add) else sp.expand_mul(slope)
    return OrderReduction({names[0]: x, names[1]: v}, shown, _integral(slope, moves, names), (first, second))


def _canonical(equation: Equation, first: Generator, second: Generator, abelian: bool) -> tuple[sp.Expr, sp.Expr]:
    """x and s in which the first generator is d/ds. The forms dual to the pair give both by quadrature."""
    t, y = plane = equation.t, equation.y
    area = _tidy(first.xi * second.eta - first.eta * second.xi)
    level = _potential([-first.eta / area, first.xi / area], plane)
    if first.eta == 0 or first.xi == 0:
        still, moving, speed = (y, t, first.xi) if first.eta == 0 else (t, y, first.eta)
        return still, _antiderivative(1 / speed, moving)
    if not first.xi.has(y):
        return _without_logs(level, plane), _antiderivative(1 / first.xi, t)
    scale = sp.S.One if abelian else _exponential(level)
    s = scale * _potential([second.eta / area / scale, -second.xi / area / scale], plane)
    return _without_logs(level, plane), s


class _Section(list[dict[sp.Symbol, sp.Expr]]):
    def of(self, invariant: sp.Expr) -> sp.Expr:
        for values in self:
            invariant = _tidy(invariant).xreplace(values)
        return invariant


def _section(equation: Equation, first: Generator, invariants: list[sp.Expr], names: list[sp.Symbol]) -> _Section:
    """An invariant is the same all along an orbit, so it can be read off where the orbit crosses a line."""
    fixed, free = (equation.t, equation.y) if first.xi != 0 else (equation.y, equation.t)
    for value in map(sp.Integer, range(3)):
        x, v = (invariant.xreplace({fixed: value}) for invariant in invariants)
        if x.has(free) and v.has(equation.p) and not sp.Tuple(x, v).has(sp.zoo, sp.nan):
            return _Section([{fixed: value}, _inverse(v, equation.p, names[1]), _inverse(x, free, names[0])])
    raise _Unsuitable


def _inverse(formula: sp.Expr, old: sp.Symbol, new: sp.Symbol) -> dict[sp.Symbol, sp.Expr]:
    try:
        return {old: sp.solve(formula - new, old, check=False, simplify=False)[-1]}
    except (NotImplementedError, IndexError):
        raise _Unsuitable from None


def _integral(slope: sp.Expr, moves: list[sp.Expr], names: list[sp.Symbol]) -> sp.Expr | None:
    """The second generator survives as a symmetry of the first-order equation, and gives Lie's integrating factor."""
    divisor = _tidy(moves[1] - slope * moves[0])
    if divisor == 0:  # it only slides each solution along itself; another pair does better
        raise _Unsuitable
    try:
        return _without_logs(_potential([-slope / divisor, 1 / divisor], names), names)
    except _Unsuitable:
        return None


def _potential(gradient: Sequence[sp.Expr], variables: Sequence[sp.Symbol]) -> sp.Expr:
    part = _antiderivative(gradient[1], variables[1])
    rest = _tidy(gradient[0] - part.diff(variables[0]))
    rest = sp.simplify(rest) if rest.has(variables[1]) else rest
    if rest.has(variables[1]):
        raise _Unsuitable
    return part + _antiderivative(rest, variables[0])


def _antiderivative(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    constant, varying = _tidy(expr).as_independent(x, as_Add=False)
    found = constant * sp.integrate(varying, x, conds="none", meijerg=False)
    if found.has(sp.Integral, sp.RootSum):
        raise _Unsuitable
    return found


def _without_logs(constant: sp.Expr, variables: Sequence[sp.Symbol]) -> sp.Expr:
    """A simpler function of the same quantity: an exponential in place of logarithms, and no constant factor."""
    sums: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand_mul(constant)):
        weight, part = term.as_independent(*variables, as_Add=False)
        sums[part] = sums.get(part, 0) + weight
    terms = [(weight, part) for part, weight in sums.items()]
    weights = [weight for weight, part in terms if isinstance(part, sp.log) and part.has(variables[1])]
    simple = sp.Mul(*(sp.exp(sp.factor(w / weights[0]) * part) for w, part in terms)) if weights else constant
    simple = _tidy(simple)
    return simple.as_independent(*variables, as_Add=False)[1]


def _exponential(expr: sp.Expr) -> sp.Expr:
    return _tidy(sp.Mul(*(sp.exp(term) for term in sp.Add.make_args(sp.expand_mul(expr)))))


def _tidy(expr: sp.Expr) -> sp.Expr:
    return sp.powsimp(factored(sp.powsimp(expr, combine="exp")), combine="exp")
