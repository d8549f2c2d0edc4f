"""Lie's test: whether a change of t and y can turn the equation into U'' = 0."""

from sympy.polys.rings import PolyElement

from epiwidgets.symmetry.exact_forms.equation import Equation


def is_linearisable(equation: Equation) -> bool:
    return is_cubic(equation) and not any(lie_invariants(equation))


def is_cubic(equation: Equation) -> bool:
    """Whether F is a polynomial of degree three or less in the slope."""
    return equation.rational.denom.degree(2) == 0 and equation.rational.numer.degree(2) <= 3


def lie_invariants(equation: Equation) -> tuple[PolyElement, PolyElement]:
    """The numerators of the two expressions that must vanish, for F = -(a3*p^3 + a2*p^2 + a1*p + a0)."""
    top, bottom = equation.rational.numer, equation.rational.denom
    t, y = top.ring.gens[:2]

    def d(numerator: PolyElement, power: int, x: PolyElement) -> PolyElement:
        # A derivative raises the power of the denominator by one, so all terms end over its cube, with no gcd taken.
        return numerator.diff(x) * bottom - power * numerator * bottom.diff(x)

    a0, a1, a2, a3 = (-top.coeff_wrt(2, k) for k in range(4))
    first = 3 * d(d(a3, 1, t), 2, t) - 2 * d(d(a2, 1, t), 2, y) + d(d(a1, 1, y), 2, y)
    first += d(a2**2 - 3 * a1 * a3, 2, t) + 3 * d(a0 * a3, 2, y) + 3 * a3 * d(a0, 1, y) - a2 * d(a1, 1, y)
    second = 3 * d(d(a0, 1, y), 2, y) - 2 * d(d(a1, 1, t), 2, y) + d(d(a2, 1, t), 2, t)
    second += d(3 * a0 * a2 - a1**2, 2, y) - 3 * d(a0 * a3, 2, t) - 3 * a0 * d(a3, 1, t) + a1 * d(a2, 1, t)
    return first, second
