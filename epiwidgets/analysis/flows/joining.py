"""Joins each subtracted part to what it is subtracted from, where the two differ in shape or share no parameter.

The second term of (beta - c*I)*S*I looks like a flow backwards, and is a part of the first.
"""

from collections import defaultdict

from epiwidgets.analysis.flows.collecting import is_multiple, negated
from epiwidgets.analysis.flows.ledger import Ledger, Term
from epiwidgets.analysis.flows.monomials import Monomial, degree, divides, times
from epiwidgets.analysis.flows.pairing import Bundle


def joined(ledger: Ledger, bundles: list[Bundle], idle: set[str]) -> list[Bundle]:
    """They add up to what the given ones do."""
    return _Joining(ledger, bundles, idle).bundles


class _Joining:
    def __init__(self, ledger: Ledger, paired: list[Bundle], idle: set[str]) -> None:
        self.ledger = ledger
        self.bundles: list[Bundle] = []
        self._into: dict[str | None, list[Bundle]] = defaultdict(list)
        self._out_of: dict[str | None, list[Bundle]] = defaultdict(list)
        self._lost_by: dict[tuple[Monomial, Monomial], set[str]] = defaultdict(set)
        for bundle in paired:
            if bundle.source and not bundle.target and bundle.source not in idle:
                self._lost_by[bundle.lead.key].add(bundle.source)
        self._impossible = {(b.target, b.lead.shape) for b in paired if b.target and self._runs_when_empty(b)}
        for bundle in sorted(paired, key=self._complexity):
            self._place(bundle)

    def _runs_when_empty(self, bundle: Bundle) -> bool:
        """If so, it is no true loss of its source."""
        return bundle.source is not None and bundle.source not in self.ledger.needs(bundle.lead.shape)

    def _complexity(self, bundle: Bundle) -> tuple[object, ...]:
        """A part comes after the term that it is subtracted from."""
        shape, factor, number, _ = bundle.lead
        backwards = self._runs_when_empty(bundle) or (bundle.target, shape) in self._impossible
        return degree(shape), backwards, self.ledger.waves(factor), degree(factor), -number

    def _place(self, part: Bundle) -> None:
        source, target = part.source, part.target
        if part.lead.stated:
            wholes = []
        elif source is not None:
            wholes = [whole for whole in self._into[source] if self._lessens_gain(part, whole)]
        else:
            wholes = [whole for whole in self._out_of[target] if self._lessens_loss(part, whole)]
        if wholes:
            whole = max(wholes, key=lambda whole: self._likeness(part, whole))
            whole.terms += negated(part.terms)
            # What the whole no longer moves goes straight to the part's other end.
            source, target = (whole.source, target) if source is not None else (None, whole.target)
        if source != target:
            self.bundles.append(bundle := Bundle(source, target, part.terms))
            self._into[target].append(bundle)
            self._out_of[source].append(bundle)

    def _likeness(self, part: Bundle, whole: Bundle) -> tuple[object, ...]:
        shared = len(set(whole.lead.factor) & set(part.lead.factor))
        turns_back = whole.source == part.target and self.ledger.is_meeting(whole.lead.shape)
        return turns_back, shared, len(whole.lead.shape), whole.source == part.target

    def _lessens_gain(self, part: Bundle, gain: Bundle) -> bool:
        term, lead = part.lead, gain.lead
        if not divides(lead.shape, term.shape):
            return False
        if self._runs_when_empty(part):
            return bool(lead.shape or term.shape)
        if not self.ledger.is_meeting(lead.shape):
            return False
        if part.target and part.target == gain.source:
            return True
        return not self._is_crowding(part) and (term.shape != lead.shape or (term.key == lead.key and not part.target))

    def _is_crowding(self, loss: Bundle) -> bool:
        """Whether it is a death by meeting others: one that they suffer too, or that meeting one's own kind brings."""
        term, state = loss.lead, str(loss.source)
        squares = (times(own, own) for member, own in self.ledger.states_of(term.shape) if member == state)
        among_its_own = any(Term(shape, term.factor, -term.number) in self.ledger.terms[state] for shape in squares)
        return not loss.target and (among_its_own or len(self._lost_by[term.key]) > 1)

    def _lessens_loss(self, part: Bundle, loss: Bundle) -> bool:
        ledger, term, lead = self.ledger, part.lead, loss.lead
        if not divides(lead.shape, term.shape):
            return False
        if self._runs_when_empty(loss):
            return bool(lead.shape) and divides(lead.factor, term.factor)
        if term.shape == lead.shape:
            return ledger.waves(term.factor)
        # In R0*S*I - I, a gain by contact is no part of a loss that needs none.
        return is_multiple(term, lead) and ledger.is_meeting(lead.shape) >= ledger.is_meeting(term.shape)
