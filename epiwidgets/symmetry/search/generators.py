"""The search for generators."""

from collections.abc import Iterator
from itertools import chain

import sympy as sp
from sympy.polys.domains.domainelement import DomainElement
from sympy.polys.matrices import DomainMatrix
from sympy.polys.rings import PolyElement, PolyRing

from epiwidgets.symmetry.exact_forms.equation import Equation, Generator
from epiwidgets.symmetry.exact_forms.rational import coefficients, over_one_denominator
from epiwidgets.symmetry.search.ansatz import EXTRA, Ansatz, ansatzes, partial_fractions, poles_in
from epiwidgets.symmetry.search.constant_system import kernel, solutions
from epiwidgets.symmetry.search.determining import determining_terms
from epiwidgets.symmetry.search.verifier import admits


def growing_lists(equation: Equation, dimension: int, narrow_first: bool = False) -> Iterator[list[Generator]]:
    """Ever longer lists of independent, verified generators, until one is complete or there is nothing left to try.

    `narrow_first` begins with those that are linear in y, which is far quicker where there are parameters.
    """
    best = [Generator(sp.S.One, sp.S.Zero)] if equation.autonomous else []
    yield [generator for generator in best if admits(equation, generator)]
    for ansatz in chain([Ansatz([sp.S.One, equation.y])] * narrow_first, ansatzes(equation)):
        if len(best) >= dimension:
            return
        found = list((_autonomous if equation.autonomous else _rational_in_time)(equation, ansatz))
        if len(found) > len(best):
            tidy = (_tidied(generator, equation) for generator in found)
            best = sorted((generator for generator in tidy if admits(equation, generator)), key=_plainness)
            yield best


def _autonomous(equation: Equation, ansatz: Ansatz) -> Iterator[Generator]:
    """With unknown functions of t as coefficients, which obey equations with constant coefficients."""
    columns = [column for order in range(3) for column in _columns(equation, ansatz, order)]
    for exponential, vector in solutions(_matrix(columns, equation), equation.t):
        xi, eta = _combined(vector, ansatz.functions, ansatz)
        yield Generator(exponential * xi, exponential * eta)


def _rational_in_time(equation: Equation, ansatz: Ansatz) -> Iterator[Generator]:
    t = equation.t
    in_time = partial_fractions(t, poles_in(equation, t), 4, 5)
    by_order = [_columns(equation, ansatz, order) for order in range(3)]
    ring = by_order[0][0].ring
    derivatives = over_one_denominator([f.diff(t, order) for f in in_time for order in range(3)], ring.symbols)
    columns = [
        sum(derivatives[3 * k + order] * by_order[order][index] for order in range(3))
        for index in range(len(by_order[0]))
        for k in range(len(in_time))
    ]
    vectors = kernel(_matrix(columns, equation)).to_Matrix()
    functions = [a * b for a in ansatz.functions for b in in_time]
    return (_combined(vectors.col(k), functions, ansatz) for k in range(vectors.cols))


def _columns(equation: Equation, ansatz: Ansatz, order: int) -> list[PolyElement]:
    """For each function of the ansatz in xi, then in eta: what multiplies this derivative of its coefficient."""
    ring = PolyRing((EXTRA, *equation.rational.field.symbols), sp.QQ)
    terms = {key: poly.set_ring(ring) for key, poly in determining_terms(equation).items() if key[1] == order}
    derivatives = []
    for function in ansatz.functions:
        for _ in range(3):
            derivatives.append(function)
            function = function.diff(equation.y) + ansatz.slope * function.diff(EXTRA)
    cleared = over_one_denominator(derivatives, ring.symbols)
    return [
        sum((poly * cleared[3 * k + in_y] for (of, _, in_y), poly in terms.items() if of == function), ring.zero)
        for function in (0, 1)
        for k in range(len(ansatz.functions))
    ]


def _matrix(columns: list[PolyElement], equation: Equation) -> DomainMatrix:
    """One row for each monomial in the variables, over the rational functions of the parameters."""
    domain = sp.QQ.frac_field(*equation.parameters) if equation.parameters else sp.QQ
    rows: dict[tuple[int, ...], dict[int, DomainElement]] = {}
    for k, column in enumerate(columns):
        for powers, entry in coefficients(column, 4).items():
            value = domain.field(entry.set_ring(domain.field.ring)) if equation.parameters else entry.LC
            rows.setdefault(powers, {})[k] = value
    return DomainMatrix(dict(enumerate(rows.values())), (len(rows), len(columns)), domain)


def _combined(vector: sp.Matrix, functions: list[sp.Expr], ansatz: Ansatz) -> Generator:
    halves = vector[: len(functions)], vector[len(functions) :]
    sums = (sp.Add(*(c * function for c, function in zip(half, functions, strict=True))) for half in halves)
    return Generator(*(factored(part).xreplace({EXTRA: ansatz.meaning}) for part in sums))


def factored(expr: sp.Expr) -> sp.Expr:
    """Factorised, with each exponential or root taken as a letter: SymPy would make exp(0.123*t) a 123rd power."""
    parts = expr.atoms(sp.Function) | {part for part in expr.atoms(sp.Pow) if not part.exp.is_Integer}
    letters = {part: sp.Dummy() for part in sorted(parts, key=sp.default_sort_key)}
    return sp.factor(expr.xreplace(letters)).xreplace({letter: part for part, letter in letters.items()})


def _tidied(generator: Generator, equation: Equation) -> Generator:
    """Without a constant factor in its first part."""
    lead = generator.xi if generator.xi != 0 else generator.eta
    constant = lead.as_independent(equation.t, equation.y, as_Add=False)[0]
    parts = ((part / constant).as_independent(equation.t, equation.y, as_Add=False) for part in generator)
    return Generator(*(factored(sp.expand(sp.radsimp(weight))) * rest for weight, rest in parts))


def _plainness(generator: Generator) -> tuple[bool, bool, int, tuple[object, ...]]:
    shift = generator == (1, 0)
    return not shift, generator.xi != 0, sp.count_ops(sp.Tuple(*generator)), sp.default_sort_key(sp.Tuple(*generator))
