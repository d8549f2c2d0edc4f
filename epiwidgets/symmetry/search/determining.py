"""The determining equation of a point symmetry, which is linear in xi, eta and their derivatives."""

from sympy.polys.rings import PolyElement

from epiwidgets.symmetry.exact_forms.equation import Equation

XI, ETA = 0, 1


def determining_terms(equation: Equation) -> dict[tuple[int, int, int], PolyElement]:
    """The polynomial that multiplies each (function, order in t, order in y), with the denominator of F cleared."""
    top, bottom = equation.rational.numer, equation.rational.denom
    t, y, p = top.ring.gens[:3]
    one, f = bottom**2, top * bottom
    f_t, f_y, f_p = (top.diff(x) * bottom - top * bottom.diff(x) for x in (t, y, p))
    return {
        (XI, 0, 0): -f_t,
        (XI, 1, 0): p * f_p - 2 * f,
        (XI, 0, 1): p**2 * f_p - 3 * p * f,
        (XI, 2, 0): -p * one,
        (XI, 1, 1): -2 * p**2 * one,
        (XI, 0, 2): -(p**3) * one,
        (ETA, 0, 0): -f_y,
        (ETA, 1, 0): -f_p,
        (ETA, 0, 1): f - p * f_p,
        (ETA, 2, 0): one,
        (ETA, 1, 1): 2 * p * one,
        (ETA, 0, 2): p**2 * one,
    }
