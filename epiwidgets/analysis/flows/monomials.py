"""Products of numbered atoms, and sums of them. Plain tuples do this many times faster than SymPy."""

from collections.abc import Iterable
from fractions import Fraction

Number = int | Fraction
# Each atom's number with its power, in order. The empty product is 1.
Monomial = tuple[tuple[int, Number], ...]
Polynomial = dict[Monomial, Number]

# Decimals that were printed to 15 digits and typed again differ by less than one part in this.
_DIGITS_KEPT = 10**12


def times(a: Monomial, b: Monomial) -> Monomial:
    if not a or not b:
        return a or b
    powers = dict(a)
    for atom, power in b:
        powers[atom] = powers.get(atom, 0) + power
    return tuple(sorted(pair for pair in powers.items() if pair[1]))


def raised(monomial: Monomial, exponent: Number) -> Monomial:
    return tuple((atom, power * exponent) for atom, power in monomial)


def over(a: Monomial, b: Monomial) -> Monomial:
    return times(a, raised(b, -1))


def numerator(monomial: Monomial) -> Monomial:
    return tuple(pair for pair in monomial if pair[1] > 0)


def divides(a: Monomial, b: Monomial) -> bool:
    """Whether `b` has all of `a` in it, above and below the line."""
    powers = dict(b)
    return all(powers.get(atom, 0) / power >= 1 for atom, power in a)


def common_factor(monomials: Iterable[Monomial]) -> Monomial:
    """What must be divided out to leave no atom common to all, and none below the line."""
    powers = [dict(monomial) for monomial in monomials]
    lowest = ((atom, min(each.get(atom, 0) for each in powers)) for atom in sorted(set().union(*powers)))
    return tuple(pair for pair in lowest if pair[1])


def magnitude(number: Number) -> Number:
    return -number if number < 0 else number


def degree(monomial: Monomial) -> Number:
    return sum(magnitude(power) for _, power in monomial)


def same(a: Number, b: Number) -> bool:
    return a == b or magnitude(a - b) * _DIGITS_KEPT <= magnitude(a)


def add_term(polynomial: Polynomial, monomial: Monomial, number: Number) -> None:
    before = polynomial.get(monomial)
    if before is None:
        polynomial[monomial] = number
    elif same(before, -number):
        del polynomial[monomial]
    else:
        polynomial[monomial] = before + number
