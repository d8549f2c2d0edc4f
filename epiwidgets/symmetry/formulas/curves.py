"""A formula's values at many points: in floats where their rounding is known to be small, and else to many digits."""

from collections.abc import Callable
from functools import reduce

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, TINY
from epiwidgets.symmetry.formulas.evaluation import Evaluator

_EPSILON = np.finfo(float).eps
_FUNCTIONS: dict[type, Callable[..., NDArray]] = {
    sp.Mul: lambda *factors: reduce(np.multiply, factors),
    sp.Pow: np.power,
    sp.atan: np.arctan,
    **{getattr(sp, name): getattr(np, name) for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
# An argument is moved by so many times its error, so that the change stands clear of the result's own rounding.
_MAGNIFIED = 16


def curve(expr: sp.Expr, x: sp.Symbol, points: NDArray, values: Evaluator) -> NDArray:
    with np.errstate(all="ignore"):
        found, error = (np.broadcast_to(part, points.shape) for part in _with_error(expr, x, points, values))
        doubtful = np.flatnonzero(~(np.isfinite(found) & (error <= ACCUMULATED_ROUNDING * abs(found) + TINY)))
    found = found.copy()
    for k in doubtful[::-1]:  # the farthest first, so that an integral lays its panels once
        found[k] = values.real(expr, {x: points[k]})
    return found


def _with_error(expr: sp.Expr, x: sp.Symbol, points: NDArray, values: Evaluator) -> tuple[NDArray, NDArray]:
    """The values, and a bound on their error to first order."""
    if expr == x:
        return points, 0 * points
    if x not in expr.free_symbols:
        constant = np.array(values.real(expr))
        return constant, _EPSILON * abs(constant) * (not expr.is_Integer)
    if not expr.is_Add and expr.func not in _FUNCTIONS:
        return np.array(np.nan), np.array(np.nan)
    args, errors = zip(*(_with_error(arg, x, points, values) for arg in expr.args), strict=True)
    if expr.is_Add:
        return reduce(np.add, args), reduce(np.add, [*errors, *(_EPSILON * abs(arg) for arg in args)])
    function = _FUNCTIONS[expr.func]
    found = function(*args)
    moved = (function(*args[:k], args[k] + _MAGNIFIED * error, *args[k + 1 :]) for k, error in enumerate(errors))
    underflow = np.finfo(float).tiny
    return found, sum(abs(other - found) for other in moved) / _MAGNIFIED + _EPSILON * abs(found) + underflow
