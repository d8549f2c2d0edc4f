"""Pairs the ledger's losses with its gains, and joins each subtracted part to what it is subtracted from."""

from collections import defaultdict
from dataclasses import dataclass, field

from epiwidgets.analysis.flows.ledger import Ledger, Term
from epiwidgets.analysis.flows.monomials import Monomial, degree, divides, same, times


@dataclass(eq=False)
class Bundle:
    """Terms that move people from `source` to `target`; None is the outside. `parts` go with the `lead`."""

    source: str | None
    target: str | None
    lead: Term
    parts: list[Term] = field(default_factory=list)

    @property
    def terms(self) -> list[Term]:
        return [self.lead, *self.parts]


def bundles_of(ledger: Ledger, idle: set[str]) -> list[Bundle]:
    """They add up to the ledger. `idle` are the counters, which come last when there is a choice of partners."""
    return _Joining(ledger, _paired(ledger, idle), idle).bundles


def shed_states(ledger: Ledger) -> set[str]:
    """Those that other states make without passing into them, as the sick make virus."""
    shed, renewed = set(), set()
    for state, terms in ledger.terms.items():
        for gain in (term for term in terms if term.number > 0):
            maker = ledger.lone_state(gain.shape)
            if maker == state or not gain.shape:
                renewed.add(state)
            elif maker and not any(
                loss.key == gain.key and -loss.number >= gain.number for loss in ledger.terms[maker]
            ):
                shed.add(state)
    return shed - renewed


def _paired(ledger: Ledger, idle: set[str]) -> list[Bundle]:
    """A bundle for each term, where a term that one state loses and another gains passes between them."""
    alike: dict[tuple[Monomial, Monomial], list[tuple[str, Term]]] = defaultdict(list)
    for state, terms in ledger.terms.items():
        for term in terms:
            alike[term.key].append((state, term))
    shed, bundles = shed_states(ledger), []
    for (shape, _), entries in alike.items():
        gains = [entry for entry in entries if entry[1].number > 0]
        losses = [entry for entry in entries if entry[1].number < 0]
        losses.sort(key=lambda loss: (loss[0] not in ledger.needs(shape), loss[0] in idle, loss[0] in shed))
        for source, loss in losses:
            left = -loss.number
            # Whoever gains by the very same amount comes first, unless it only counts and others add up to as much.
            shared = same(left, sum(term.number for state, term in gains if state not in idle))
            gains.sort(key=lambda gain: (not (shared or same(left, gain[1].number)), gain[0] in idle, -gain[1].number))
            for target, gain in list(gains):
                if target != source and left and (gain.number < left or same(left, gain.number)):
                    gains.remove((target, gain))
                    bundles.append(Bundle(source, target, gain._replace(stated=gain.stated and loss.stated)))
                    left = 0 if same(left, gain.number) else left - gain.number
            bundles += [Bundle(source, None, loss.sized(left))] if left else []
        bundles += [Bundle(None, target, gain) for target, gain in gains]
    return bundles


class _Joining:
    """The second term of beta*S*I - e*beta*S*I looks like a flow backwards, and that of (1 - p)*sigma*E sideways."""

    def __init__(self, ledger: Ledger, paired: list[Bundle], idle: set[str]) -> None:
        self.ledger = ledger
        self.bundles: list[Bundle] = []
        self._into: dict[str | None, list[Bundle]] = defaultdict(list)
        self._out_of: dict[str | None, list[Bundle]] = defaultdict(list)
        self._lost_by: dict[tuple[Monomial, Monomial], set[str]] = defaultdict(set)
        for bundle in paired:
            if bundle.source and not bundle.target and bundle.source not in idle:
                self._lost_by[bundle.lead.key].add(bundle.source)
        for bundle in sorted(paired, key=self._complexity):
            self._place(bundle)

    def _complexity(self, bundle: Bundle) -> tuple[object, ...]:
        """A part comes after the term that it is subtracted from."""
        shape, factor, number, _ = bundle.lead
        unneeded = bundle.source is not None and bundle.source not in self.ledger.needs(shape)
        return degree(shape), unneeded, self.ledger.waves(factor), degree(factor), -number

    def _place(self, part: Bundle) -> None:
        term, source, target = part.lead, part.source, part.target
        if term.stated:
            return self._add(part)
        if source is not None:
            wholes = [whole for whole in self._into[source] if self._lessens_gain(part, whole)]
        else:
            wholes = [whole for whole in self._out_of[target] if self._lessens_loss(part, whole)]
        if not wholes:
            return self._add(part)
        whole = max(wholes, key=lambda whole: self._likeness(part, whole))
        whole.parts.append(term.sized(-term.number))
        # What the whole no longer moves goes straight to the part's other end.
        ends = (whole.source, target) if source is not None else (None, whole.target)
        return self._add(Bundle(*ends, term)) if ends[0] != ends[1] else None

    def _add(self, bundle: Bundle) -> None:
        self.bundles.append(bundle)
        self._into[bundle.target].append(bundle)
        self._out_of[bundle.source].append(bundle)

    def _likeness(self, part: Bundle, whole: Bundle) -> tuple[object, ...]:
        shared = len(set(whole.lead.factor) & set(part.lead.factor))
        return shared, len(whole.lead.shape), whole.source == part.target

    def _lessens_gain(self, part: Bundle, gain: Bundle) -> bool:
        ledger, state, term, lead = self.ledger, part.source, part.lead, gain.lead
        if not divides(lead.shape, term.shape):
            return False
        if state not in ledger.needs(term.shape):  # it goes on when the state is empty, so it is no loss of it
            return bool(lead.shape or term.shape)
        if ledger.lone_state(lead.shape) == state:  # (1 - e)*beta*I - gamma*I
            losses = (loss for loss in ledger.terms[str(state)] if loss.shape == lead.shape and loss.number < 0)
            has_another = any(not divides(lead.factor, loss.factor) for loss in losses)
            return not part.target and term.shape == lead.shape and _is_multiple(term, lead) and has_another
        if not ledger.is_meeting(lead.shape):
            return False
        if part.target and part.target == gain.source:
            return True
        return not self._is_crowding(part) and (
            term.shape != lead.shape or term.key == lead.key or _is_multiple(term, lead)
        )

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
        if part.target not in ledger.needs(lead.shape):
            return bool(lead.shape) and divides(lead.factor, term.factor)
        if not ledger.is_meeting(lead.shape) and ledger.is_meeting(term.shape):
            return False  # R0*S*I - I: a gain by contact is no part of a loss that needs none
        return _is_multiple(term, lead) or (term.shape == lead.shape and ledger.waves(term.factor))


def _is_multiple(term: Term, of: Term) -> bool:
    """As p*gamma is of gamma, and 0.2*p of 0.2."""
    return (
        term.factor != of.factor and divides(of.factor, term.factor) and (bool(of.factor) or term.number == of.number)
    )
