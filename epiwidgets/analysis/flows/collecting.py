"""Collects the terms of one rate that depend on the states in the same way and belong together."""

from collections import defaultdict
from collections.abc import Iterable

from epiwidgets.analysis.flows.ledger import Term
from epiwidgets.analysis.flows.monomials import Monomial, Polynomial, add_term, degree, divides, magnitude

# Terms of one shape that make up one gain or one loss, as those of (1 - p)*(1 - e)*beta*S*I do. The first has its sign.
Collected = list[Term]


def collected(terms: Iterable[Term]) -> list[Collected]:
    """A term goes with one of the other sign that it is a multiple of: e*beta with beta, but not gamma with beta."""
    by_shape: dict[Monomial, list[Collected]] = defaultdict(list)
    for term in sorted(terms, key=lambda term: (degree(term.factor), -magnitude(term.number))):
        found = by_shape[term.shape]
        wholes = (each for each in found if any(_is_part(term, other) for other in each))
        if whole := max(wholes, key=lambda each: len(each[0].factor), default=None):
            whole.append(term)
        else:
            found.append([term])
    return [each for found in by_shape.values() for each in found]


def is_multiple(term: Term, of: Term) -> bool:
    """As p*gamma is of gamma, and 0.2*p of 0.2."""
    alike = bool(of.factor) or magnitude(term.number) == magnitude(of.number)
    return alike and term.factor != of.factor and divides(of.factor, term.factor)


def negated(terms: Iterable[Term]) -> list[Term]:
    return [term.sized(-term.number) for term in terms]


def netted(terms: list[Term]) -> list[Term]:
    """Terms of one shape, with those of the same factor added up."""
    total = Polynomial()
    for term in terms:
        add_term(total, term.factor, term.number)
    stated = {term.factor for term in terms if term.stated}
    return [Term(terms[0].shape, factor, number, factor in stated) for factor, number in total.items()]


def _is_part(term: Term, of: Term) -> bool:
    return not term.stated and term.number * of.number < 0 and is_multiple(term, of)
