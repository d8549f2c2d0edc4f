"""Pairs the ledger's losses with the gains that they bring to other states."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from epiwidgets.analysis.flows.collecting import Collected, collected, negated, netted
from epiwidgets.analysis.flows.ledger import Ledger, Term
from epiwidgets.analysis.flows.monomials import Monomial, degree, same


@dataclass(eq=False)
class Bundle:
    """Terms that move people from `source` to `target`; None is the outside. The others go with the first."""

    source: str | None
    target: str | None
    terms: list[Term]

    @property
    def lead(self) -> Term:
        return self.terms[0]


class _Gain(NamedTuple):
    state: str
    terms: Collected


def paired(ledger: Ledger, idle: set[str]) -> list[Bundle]:
    """They add up to the ledger. `idle` are the counters, which come last when there is a choice of partners."""
    gains, losses = defaultdict[Monomial, list[_Gain]](list), defaultdict[Monomial, dict[str, list[Term]]](dict)
    for state, terms in ledger.terms.items():
        for each in _with_a_loss(ledger, state, collected(terms)):
            if each[0].number > 0:
                gains[each[0].shape].append(_Gain(state, each))
            else:
                losses[each[0].shape].setdefault(state, []).extend(negated(each))
    shed, bundles = shed_states(ledger), list[Bundle]()
    for shape, lost in losses.items():
        if gatherer := _gathers_all(gains[shape], lost, idle):
            gains[shape].remove(gatherer)
            bundles += [Bundle(state, gatherer.state, lost.pop(state)) for state in list(lost) if state not in idle]
        needs = ledger.needs(shape)
        for source in sorted(lost, key=lambda state: (state not in needs, state in idle, state in shed)):
            bundles += _share_out(source, netted(lost[source]), gains[shape], idle)
    return bundles + [Bundle(None, state, terms) for found in gains.values() for state, terms in found]


def shed_states(ledger: Ledger) -> set[str]:
    """Those that other states make without passing into them, as the sick make virus."""
    shed, renewed = set(), set()
    for state, terms in ledger.terms.items():
        for gain in (term for term in terms if term.number > 0):
            maker = ledger.lone_state(gain.shape)
            if maker == state or not gain.shape:
                renewed.add(state)
            elif maker and not any(t.key == gain.key and -t.number >= gain.number for t in ledger.terms[maker]):
                shed.add(state)
    return shed - renewed


def _with_a_loss(ledger: Ledger, state: str, found: list[Collected]) -> list[Collected]:
    """In beta*(1 - rho)*I the subtracted part is the state's loss, if it has no other."""
    own = [each for each in found if ledger.lone_state(each[0].shape) == state]
    if any(each[0].number < 0 for each in own):
        return found
    return [each for each in found if each not in own] + [[term] for each in own for term in each]


def _gathers_all(gains: list[_Gain], lost: dict[str, list[Term]], idle: set[str]) -> _Gain | None:
    """The one gain that the losses of several states add up to."""
    losers = [terms for state, terms in lost.items() if state not in idle]
    together = [term for terms in losers for term in negated(terms)]
    matches = (gain for gain in gains if gain.state not in lost and not netted(together + gain.terms))
    return next(matches, None) if len(losers) > 1 else None


def _share_out(source: str, left: list[Term], gains: list[_Gain], idle: set[str]) -> Iterator[Bundle]:
    """The transfers that a state's loss pays for, which are taken out of `gains`; then what is left of the loss."""
    while left and (fitting := [gain for gain in gains if gain.state != source and _fits(gain.terms[0], left)]):
        gain = min(fitting, key=lambda gain: _preference(gain, fitting, left, idle))
        gains.remove(gain)
        stated = gain.terms[0].stated and any(term.stated for term in left)
        yield Bundle(source, gain.state, [term._replace(stated=stated) for term in gain.terms])
        left = netted(left + negated(term._replace(stated=False) for term in gain.terms))
    for each in collected(left):
        yield Bundle(source, None, each) if each[0].number > 0 else Bundle(None, source, negated(each))


def _fits(gain: Term, left: list[Term]) -> bool:
    return any(t.factor == gain.factor and (gain.number < t.number or same(t.number, gain.number)) for t in left)


def _preference(gain: _Gain, fitting: list[_Gain], left: list[Term], idle: set[str]) -> tuple[object, ...]:
    """Whoever gains by the very same amount comes first, unless it only counts and others add up to as much."""
    lead = gain.terms[0]
    lost = next(term.number for term in left if term.factor == lead.factor)
    alike = (other.terms[0] for other in fitting if other.state not in idle)
    shared = same(lost, sum(term.number for term in alike if term.factor == lead.factor))
    return degree(lead.factor), not (shared or same(lost, lead.number)), gain.state in idle, -lead.number
