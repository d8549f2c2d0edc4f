"""From floats and typed expressions to exact rational functions."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import reduce

import sympy as sp
from sympy.polys.domains.domainelement import DomainElement
from sympy.polys.fields import FracElement, FracField
from sympy.polys.rings import PolyElement, PolyRing

from epiwidgets.basics.errors import ModelError
from epiwidgets.equations.functions import standard_form
from epiwidgets.models.algebra import without_tables

MAX_POWER = 30
# A relation holds if its sides differ by less than this share of its terms: float arithmetic leaves far less.
TOLERANCE = 1e-11
# A float stands for a short number if it is this near: about ten units in its last place.
_ROUNDING = 2e-15
_MAX_BITS = 4000
DIVIDES_BY_ZERO = "At these values the equations divide by zero. Change the parameter in the divisor."


def exact(value: float) -> sp.Rational:
    """The short decimal or simple fraction that a float stands for, allowing for a few roundings."""
    if not math.isfinite(value):
        raise ModelError("A constant in the equations is not finite at these values. Check for a division by zero.")
    for guess in (Fraction(f"{value:.11g}"), Fraction(value).limit_denominator(10**6), Fraction(repr(value))):
        if abs(guess - Fraction(value)) <= _ROUNDING * abs(value):
            break
    return sp.Rational(guess.numerator, guess.denominator)


def is_plain(number: sp.Rational) -> bool:
    """Whether a number is short enough to have been meant exactly, and is not the outcome of float arithmetic."""
    return int(str(abs(number.p)).rstrip("0") or 0) * int(str(number.q).rstrip("0")) < 10**9


def with_values(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """`expr` with the values put in, and every constant made a rational number."""
    if expr.is_Symbol or expr.is_Rational:
        return values.get(expr, expr)
    args = [with_values(arg, values) for arg in expr.args]
    if expr.is_Pow and args[0] == 0 and args[1].is_negative:
        raise ModelError(DIVIDES_BY_ZERO)
    huge = expr.is_Pow and args[1].is_Number and not _is_small_power(*args)
    built = sp.Pow(*args, evaluate=False) if huge else expr.func(*args) if args else expr
    if built.free_symbols or built.is_Rational:
        return built
    try:
        return exact(float(standard_form(without_tables(built)).evalf(20)))
    except (TypeError, OverflowError):
        raise ModelError("A constant in the equations is not a real number at these values. Change them.") from None


def _is_small_power(base: sp.Expr, exponent: sp.Expr) -> bool:
    constant = base.as_coeff_Mul()[0]
    bits = max(constant.p.bit_length(), constant.q.bit_length())
    return bool(exponent.is_Integer and abs(exponent) <= MAX_POWER and bits * abs(exponent) < _MAX_BITS)


def irrational_parts(expr: sp.Expr) -> Iterator[sp.Expr]:
    """The outermost parts that are not sums, products or modest whole powers."""
    if expr.is_Add or expr.is_Mul:
        for arg in expr.args:
            yield from irrational_parts(arg)
    elif expr.is_Pow and expr.exp.is_Integer and abs(expr.exp) <= MAX_POWER:
        yield from irrational_parts(expr.base)
    elif not (expr.is_Symbol or expr.is_Rational):
        yield expr


def require_rational(expr: sp.Expr, what: str, variables: Collection[sp.Symbol]) -> None:
    for part in irrational_parts(expr):
        long = {number: sp.Float(number, 6) for number in part.atoms(sp.Rational) if number.q > 10**4}
        shown = f"{str(part.xreplace(long)):.80}".replace("**", "^")
        if part.is_Pow and part.exp.is_Integer:
            raise ModelError(f"{what} has {shown}, past the limit of {MAX_POWER} for a power. Use a lower one.")
        free = sorted(symbol.name for symbol in part.free_symbols - set(variables))
        if free and (part.is_Pow and not part.exp.has(*variables) or not part.has(*variables)):
            raise ModelError(f"{what} is not rational: it has {shown}. Give {free[0]} a value, as in: {free[0]} = 2")
        kind = (
            shown
            if type(part).__module__.startswith("sympy")
            else "a switch, such as if, min, max, abs, mod or a table"
        )
        raise ModelError(
            f"{what} is not rational: it has {kind}. Symmetries are found only where the equations are made of "
            "+, -, *, / and whole powers. Replace that part, or set its coefficient to zero."
        )


def ordered(symbols: Iterable[sp.Symbol]) -> list[sp.Symbol]:
    return sorted(symbols, key=sp.default_sort_key)


def field_of(first: Sequence[sp.Symbol], *expressions: sp.Expr) -> FracField:
    """The rational functions of `first`, then of every other symbol in the expressions."""
    others = set().union(*(expr.free_symbols for expr in expressions)) - set(first)
    return FracField((*first, *ordered(others)), sp.QQ)


def fraction(field: FracField, expr: sp.Expr) -> FracElement:
    """`expr` as an element of the field. It cancels once, where `field.from_expr` would at every operation."""
    return field.new(*uncancelled(field.ring, expr))


def over_one_denominator(terms: Sequence[sp.Expr], variables: Sequence[sp.Symbol]) -> list[PolyElement]:
    """The numerators, in the ring of the variables and then any other symbols."""
    field = field_of(variables, *terms)
    fractions = [fraction(field, term) for term in terms]
    common = reduce(lambda a, b: a.lcm(b), {item.denom.monic() for item in fractions})
    return [item.numer * common.exquo(item.denom) for item in fractions]


def uncancelled(ring: PolyRing, expr: sp.Expr) -> tuple[PolyElement, PolyElement]:
    """A numerator and a denominator of a rational expression."""
    if expr.is_Pow:
        top, bottom = uncancelled(ring, expr.base)
        if expr.exp < 0 and not top:
            raise ModelError(DIVIDES_BY_ZERO)
        power = abs(int(expr.exp))
        return (top**power, bottom**power) if expr.exp > 0 else (bottom**power, top**power)
    if not expr.args:
        return (ring.gens[ring.symbols.index(expr)] if expr.is_Symbol else ring(expr)), ring.one
    top, bottom = (ring.one if expr.is_Mul else ring.zero), ring.one
    for a, b in (uncancelled(ring, arg) for arg in expr.args):
        if expr.is_Mul:
            top, bottom = top * a, bottom * b
        else:
            _, mine, theirs = bottom.cofactors(b)
            top, bottom = top * theirs + a * mine, bottom * theirs
    return top, bottom


def cancelled(expr: sp.Expr) -> sp.Expr:
    return fraction(field_of([], expr), expr).as_expr() if expr.free_symbols else expr


def coefficients(poly: PolyElement, count: int) -> dict[tuple[int, ...], PolyElement]:
    """The coefficient of each monomial in the ring's first `count` variables, as an element of the same ring."""
    groups: dict[tuple[int, ...], dict[tuple[int, ...], DomainElement]] = {}
    for powers, number in poly.items():
        groups.setdefault(powers[:count], {})[(0,) * count + powers[count:]] = number
    return {powers: poly.ring.from_dict(terms) for powers, terms in groups.items()}


def linear_root(poly: PolyElement, index: int) -> sp.Expr:
    """The value at which the polynomial is zero, of a variable that it holds linearly."""
    return -poly.coeff_wrt(index, 0).as_expr() / poly.coeff_wrt(index, 1).as_expr()


def substituted(poly: PolyElement, index: int, top: PolyElement, bottom: PolyElement) -> PolyElement:
    """`poly` with top/bottom for one variable, times bottom to the degree of that variable."""
    total, scale = poly.ring.zero, poly.ring.one
    for power in range(max(poly.degree(index), 0), -1, -1):
        total, scale = total * top + poly.coeff_wrt(index, power) * scale, scale * bottom
    return total


def fraction_substituted(value: FracElement, index: int, top: PolyElement, bottom: PolyElement) -> FracElement:
    numerator, denominator = (substituted(part, index, top, bottom) for part in (value.numer, value.denom))
    if not denominator:
        raise ZeroDivisionError
    excess = max(value.numer.degree(index), 0) - value.denom.degree(index)
    return value.field.new(numerator * bottom ** max(-excess, 0), denominator * bottom ** max(excess, 0))
