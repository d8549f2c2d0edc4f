"""A light guess at where a model has infection: enough to see that none can happen, and no basis for R0."""

import re
from collections import defaultdict
from typing import NamedTuple

import sympy as sp

from epiwidgets.equations.groups import canonical_name, family_of
from epiwidgets.equations.structure import Flow, Structure

_INFECTED_NAME = re.compile(r"I(?:\d\w*|_\w+|[a-zA-Z]\d*)?|i(?:\d+|_\w+)?|(?i:infect(?:ed|ious|ive|ives|eds)\w*)")


class Contact(NamedTuple):
    """People go from `source` to `target` at a rate that grows with the source and with the states in `others`."""

    source: str
    target: str
    others: frozenset[str]
    rate: sp.Expr


def named_infected(structure: Structure) -> list[str]:
    """Those that the text lists, or else those with names such as I, I_h and Infected."""
    return list(structure.infected) or [
        s for s in structure.states if _INFECTED_NAME.fullmatch(canonical_name(family_of(s)))
    ]


def contacts(structure: Structure) -> list[Contact]:
    drivers = {state: frozenset([state]) for state in structure.states}
    found = []
    for name, formula in structure.named:
        drivers[name] = _above_the_line(formula, drivers)
    for source, target, rate in (*structure.flows, *_matched_terms(structure)):
        states = _above_the_line(rate, drivers)
        if source and target and source in states and len(states) > 1:
            found.append(Contact(source, target, states - {source}, rate))
    return found


def _above_the_line(expr: sp.Expr, drivers: dict[str, frozenset[str]]) -> frozenset[str]:
    """The states in an expression, without those that only divide it, as the total does in beta*S*I/N."""
    if expr.is_Symbol:
        return drivers.get(expr.name, frozenset())
    if expr.is_Pow and expr.exp.is_Number and expr.exp < 0:
        return frozenset()
    return frozenset().union(*(_above_the_line(argument, drivers) for argument in expr.args))


def _matched_terms(structure: Structure) -> list[Flow]:
    """The terms that one equation loses and another gains, as flows."""
    losers, gains = defaultdict[sp.Expr, list[str]](list), []
    for state, rate in structure.equations:
        for term in sp.Add.make_args(rate):
            if term.as_coeff_Mul()[0] < 0:
                losers[-term].append(state)
            else:
                gains.append((state, term))
    return [Flow(losers[rate][0], target, rate) for target, rate in gains if rate in losers]
