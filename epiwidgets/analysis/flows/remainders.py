"""Finds the gains that are drawn from what remains of a total, such as beta*(N - I - R)*I, among a rate's terms.

Multiplied out, such a gain is a term like beta*N*I beside an anchor, -beta*I*I: the same with one more state in it.
Terms belong together if they share the anchor's parameters. Bare numbers share nothing, so their sizes must tell.
"""

import math
from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from epiwidgets.analysis.flows.collecting import Collected, collected, negated, netted
from epiwidgets.analysis.flows.ledger import Ledger, Term
from epiwidgets.analysis.flows.monomials import Monomial, Number, divides, numerator, over, same, times


class Remainder(NamedTuple):
    """`drivers` holds, for each way in which the gain comes, the parameters that it is in proportion to."""

    terms: list[Term]
    drivers: tuple[Monomial, ...] = ()


class _Anchor(NamedTuple):
    """`term` is minus `unit` times `member`, a state that is counted in the total."""

    term: Term
    unit: Monomial
    member: str

    @property
    def drivers(self) -> Monomial:
        return numerator(self.term.factor)


class Remainders:
    """Takes one state's such gains out of the ledger, into `found`.

    `assumed_total` is set where its gain and its loss were typed as one number, which hides the total.
    """

    def __init__(self, ledger: Ledger, state: str) -> None:
        self.ledger, self.state = ledger, state
        self.assumed_total: Number | None = None
        self.found: list[Remainder] = []
        self.terms = ledger.terms[state]
        if not any(term.number > 0 for term in self.terms):
            return
        caught = self._set_aside_contacts()
        if anchors := self._anchors():
            anchors += self._unmerge(anchors)
            caught += self._set_aside_catches(anchors) + self._set_aside_typed_apart(anchors)
            self.found.append(Remainder(self._take(anchors), tuple({anchor.drivers for anchor in anchors})))
        # Cases from outside stay a flow of their own, so that R0 can leave them out.
        if unprompted := self._take_unprompted(bool(anchors)):
            self.found.append(Remainder(unprompted))
        for term in [term for term in self.terms if self._is_free_gain(term) and ledger.falls(term.shape)]:
            self.terms.remove(term)
            self.found.append(Remainder([term]))
        self.terms += caught

    def _others(self, shape: Monomial) -> list[tuple[str, Term]]:
        return [entry for entry in self.ledger.at_shape[shape] if entry[0] != self.state]

    def _find(self, shape: Monomial, factor: Monomial, sign: int) -> Term | None:
        return next((term for term in self.terms if term.key == (shape, factor) and term.number * sign > 0), None)

    def _is_free_gain(self, term: Term) -> bool:
        """Whether it is a gain, and no contact with another state that loses by it."""
        needs = self.ledger.needs(term.shape)
        losers = [other for other, each in self._others(term.shape) if each.number < 0]
        if losers and self.ledger.is_delayed(term.shape):  # those who end a stay in another state
            return False
        return term.number > 0 and (not self.ledger.is_meeting(term.shape) or needs.isdisjoint(losers))

    def _collected_elsewhere(self, shape: Monomial) -> list[tuple[str, Collected]]:
        others = self._others(shape)
        states = dict.fromkeys(other for other, _ in others)
        return [(state, each) for state in states for each in collected(t for other, t in others if other == state)]

    def _gained_elsewhere(self, loss: Term) -> Number:
        """How much of it goes to states that gain on balance by such terms."""
        if not any(term.factor == loss.factor and term.number > 0 for _, term in self._others(loss.shape)):
            return 0
        leads = [(other, each[0]) for other, each in self._collected_elsewhere(loss.shape) if each[0].key == loss.key]
        balance = {other: sum(term.number for state, term in leads if state == other) for other, _ in leads}
        return sum(term.number for other, term in leads if term.number > 0 and balance[other] > 0)

    def _set_aside_contacts(self) -> list[Term]:
        """Removes what the state loses by being infected, so that 0.1*I - 0.5*S*I is not read as 0.5*(0.2 - S)*I."""
        aside, gains = [], {self.ledger.undivided(term.shape) for term in self.terms if term.number > 0}
        for loss in [term for term in self.terms if term.number < 0 and self.ledger.is_meeting(term.shape)]:
            units = [over(self.ledger.undivided(loss.shape), own) for own in self._own(loss.shape)]
            if gains.intersection(units) and (gained := min(self._gained_elsewhere(loss), -loss.number)):
                # Logistic births to S and I have a term in S*I too, beside one in I*I.
                logistic = self._find(times(units[0], units[0]), loss.factor, -1)
                aside.append(self._split_off(loss, -gained if logistic else loss.number))
        return aside

    def _split_off(self, term: Term, number: Number) -> Term:
        """Takes that much of a term out, and returns it."""
        self.terms.remove(term)
        self.terms += [] if same(term.number, number) else [term.sized(term.number - number)]
        return term.sized(number)

    def _set_aside_catches(self, anchors: list[_Anchor]) -> list[Term]:
        """Removes what the state gains as other states are infected: -e*beta*V*I is the remainder's -beta*V*I, and
        the (1 - e)*beta*V*I that V loses."""
        ledger, aside = self.ledger, []
        units = {anchor.unit: anchor for anchor in anchors}
        for shape in filter(ledger.is_meeting, dict.fromkeys(term.shape for term in self.terms)):
            for member, one in ledger.states_of(shape):
                anchor = units.get(over(ledger.undivided(shape), one))
                for other, loss in self._collected_elsewhere(shape) if anchor and member != self.state else ():
                    if anchor and other == member and loss[0].number < 0 and self._is_caught(member, loss, anchor):
                        here = [term for term in self.terms if term.shape == shape]
                        self.terms[:] = [term for term in self.terms if term.shape != shape] + netted(here + loss)
                        aside += negated(loss)
        return aside

    def _set_aside_typed_apart(self, anchors: list[_Anchor]) -> list[Term]:
        """Removes a gain such as 0.2*E that was typed outside the bracket, and has merged with one from inside it."""
        units, aside = {anchor.unit for anchor in anchors}, []
        for alone in self.ledger.typed_alone(self.state):
            merged = self._find(*alone.key, 1)
            if alone.shape in units and merged and 0 < alone.number < merged.number:
                aside.append(self._split_off(merged, alone.number))
        return aside

    def _is_caught(self, member: str, loss: Collected, anchor: _Anchor) -> bool:
        """Whether a member's loss by meeting the infectious is a gain of this state."""
        lead, here = loss[0], [term[:3] for term in self.terms if term.shape == loss[0].shape]
        written = all(term[:3] in here for term in negated(loss))
        if not numerator(lead.factor):
            return written or lead.sized(anchor.term.number - lead.number)[:3] in here
        # It may draw on the remainder too, and then this is its own anchor.
        gains = (term for term in self.ledger.as_typed[member] if term.number > 0 and term.shape != lead.shape)
        draws = any(divides(numerator(lead.factor), gain.factor) for gain in gains)
        alone = all(other == member for other, _ in self._others(lead.shape))
        return not draws and divides(anchor.drivers, lead.factor) and (written or alone)

    def _own(self, shape: Monomial) -> list[Monomial]:
        return [monomial for member, monomial in self.ledger.states_of(shape) if member == self.state]

    def _anchors(self) -> list[_Anchor]:
        ledger, gains = self.ledger, defaultdict[Monomial, list[Term]](list)
        for term in filter(self._is_free_gain, self.terms):
            for unit in self._units(term):
                gains[unit].append(term)
        anchors, others = list[_Anchor](), list[_Anchor]()
        for term in (term for term in self.terms if term.number < 0 and not term.stated):
            for member, monomial in ledger.states_of(term.shape):
                anchor = _Anchor(term, over(ledger.undivided(term.shape), monomial), member)
                beside = [gain for gain in gains.get(anchor.unit, ()) if divides(anchor.drivers, gain.factor)]
                if anchor.unit and beside:
                    (anchors if self._is_anchor(anchor, beside[0]) else others).append(anchor)
        # Where the state's own term has cancelled, as in (1 - e)*I + e*A, that of another member stands in.
        found, drivers = {(a.unit, a.drivers) for a in anchors}, {a.drivers for a in anchors if a.drivers}
        for each in others:
            fresh = (each.unit, each.drivers) not in found and self.state not in ledger.needs(each.term.shape)
            if fresh and any(divides(known, each.drivers) for known in drivers):
                found.add((each.unit, each.drivers))
                anchors.append(each)
        return anchors

    def _units(self, gain: Term) -> list[Monomial]:
        """What a gain may be the total times: its shape; or, as in beta*N*I, that without a state that is the total."""
        shape = self.ledger.undivided(gain.shape)
        totals = [one for state, one in self.ledger.states_of(shape) if state != self.state and one != shape]
        less = ((over(shape, one), term) for one in totals for term in self.terms if term.factor == gain.factor)
        return [shape, *(unit for unit, t in less if t.number == -gain.number and self._is_own_multiple(t, unit))]

    def _is_own_multiple(self, term: Term, unit: Monomial) -> bool:
        return any(times(unit, own) == self.ledger.undivided(term.shape) for own in self._own(term.shape))

    def _is_anchor(self, anchor: _Anchor, gain: Term) -> bool:
        term, unit = anchor.term, anchor.unit
        if anchor.member != self.state:  # as in beta*(N - C)*I, where C counts the cases
            return all((anchor.member, each) in self._others(each.shape) for each in (term, gain))
        if self.ledger.lone_state(unit) in (None, self.state) or self._find(times(unit, unit), term.factor, -1):
            return True
        # In 0.5*(1 - I - R)*I + 0.1*R, the term in R*I is explained by that in I*I. So it is in 0.2*E - 0.01*(E + I)*I.
        (own,) = self._own(term.shape)
        if term._replace(shape=times(over(term.shape, unit), own)) not in self.terms:
            return True
        return any(self.ledger.undivided(each.shape) == own and each[1:3] == gain[1:3] for each in self.terms)

    def _take(self, anchors: list[_Anchor]) -> list[Term]:
        """Removes the terms that belong with these anchors, and returns them."""
        ledger, by_unit = self.ledger, defaultdict[Monomial, list[_Anchor]](list)
        for anchor in anchors:
            by_unit[anchor.unit].append(anchor)
        taken, doubtful = list[Term](), list[tuple[Term, list[_Anchor]]]()
        for term in self.terms:
            shape = ledger.undivided(term.shape)
            units = self._units(term) if self._is_free_gain(term) else [shape]
            whole = [a for unit in units for a in by_unit.get(unit, ()) if divides(a.drivers, term.factor)]
            less = ((m, anchor) for m, one in ledger.states_of(shape) for anchor in by_unit.get(over(shape, one), ()))
            if (whole and term.number > 0) or any(self._is_member(term, *pair) for pair in less):
                taken.append(term)
            elif whole and not term.stated:
                doubtful.append((term, whole))
        unsure = {*taken, *(term for term, _ in doubtful)}
        has_loss = any(t.number < 0 and self.state in ledger.needs(t.shape) for t in self.terms if t not in unsure)
        taken += [term for term, whole in doubtful if self._is_subtracted(term, whole, taken, has_loss)]
        gone = set(taken)
        self.terms[:] = [term for term in self.terms if term not in gone]
        return taken

    def _is_member(self, term: Term, member: str, anchor: _Anchor) -> bool:
        """Whether the term takes one more state from the anchor's total."""
        if term.stated or not divides(anchor.drivers, term.factor):
            return False
        if member == self.state or (anchor.drivers and term.factor == anchor.term.factor):
            return term.number < 0 or term.factor != anchor.term.factor
        if term.number > 0:
            return term.factor != anchor.term.factor
        return not self._gained_elsewhere(term) and (bool(anchor.drivers) or term.factor == anchor.term.factor)

    def _is_subtracted(self, term: Term, anchors: list[_Anchor], taken: list[Term], has_loss: bool) -> bool:
        """Whether a negative term with the shape of the gain is a part of it, and not the state's loss."""
        if self.state not in self.ledger.needs(term.shape):
            return True
        # The e*beta*I of (1 - e)*beta*(1 - I)*I has an anchor of its own.
        gains = [gain for gain in taken if gain.shape == term.shape and gain.factor != term.factor]
        factors = {times(anchor.term.factor, over(term.factor, gain.factor)) for anchor in anchors for gain in gains}
        if any(
            t.number > 0 and t.shape == anchor.term.shape and t.factor in factors for t in taken for anchor in anchors
        ):
            return True
        # The rho of beta*I*(1 - I - rho) is the recovery if there is no other, or if another state gains by it.
        passed_on = any(each.key == term.key and each.number > 0 for _, each in self.ledger.at_shape[term.shape])
        return has_loss and not passed_on and any(anchor.drivers for anchor in anchors)

    def _take_unprompted(self, has_a_remainder: bool) -> list[Term]:
        """Removes a gain such as nu*(N - I - V). With no other state in it, mu*(1 - S) is births and deaths."""
        lone_state = self.ledger.lone_state
        for gain in (term for term in self.terms if term.number > 0 and not term.shape):
            less = [
                t for t in self.terms if t.number < 0 and not t.stated and divides(numerator(t.factor), gain.factor)
            ]
            own = [term for term in less if lone_state(term.shape) == self.state]
            others = [t for t in less if lone_state(t.shape) not in (None, self.state) and not self._is_passed_on(t)]
            unit = next(iter(others or [term for term in own if has_a_remainder and numerator(term.factor)]), None)
            loss = next((t for t in own if unit and t.factor == unit.factor and t.number <= unit.number), None)
            if unit and loss:
                taken = [gain, *(term for term in others if term.factor == unit.factor)]
                self.terms[:] = [term for term in self.terms if term not in taken]
                return [*taken, self._split_off(loss, unit.number)]
        return []

    def _is_passed_on(self, loss: Term) -> bool:
        return any(term.key == loss.key and term.number == -loss.number for _, term in self._others(loss.shape))

    def _unmerge(self, anchors: list[_Anchor]) -> list[_Anchor]:
        """Splits a number such as the 0.3 of 0.3*I - 0.5*I^2 into gain and loss. Returns the anchor, if that is new."""
        squares = ((term, own) for term in self.terms for own in self._own(term.shape) if term.shape == times(own, own))
        anchor = next((_Anchor(t, own, self.state) for t, own in squares if t.number < 0 and not t.stated), None)
        if anchor is None:
            return []
        linear = [term for term in self.terms if term.shape == anchor.unit and divides(anchor.drivers, term.factor)]
        merged = [term for term in linear if term.number > 0 or term.factor == anchor.drivers]
        if [term.factor for term in merged] != [anchor.drivers]:
            return []
        net, slope = merged[0], -anchor.term.number
        known = self._known_total(anchors, anchor.term)
        gain = slope * (known if known and slope * known >= net.number else self._least_total(net, slope))
        if gain <= max(net.number, 0) or same(gain, net.number):
            return []
        self.terms.append(self._split_off(net, gain))
        return [] if anchor in anchors else [anchor]

    def _known_total(self, anchors: list[_Anchor], square: Term) -> Number:
        """The total that another state's infections give, where those too are bare numbers; or 0."""
        for term, unit, _ in anchors:
            if term.factor == square.factor and self.ledger.lone_state(unit) not in (None, self.state):
                # If that state is in the total too, the anchor has both states' infections in it.
                less = self._find(times(unit, unit), square.factor, -1) or term
                if gain := self._find(unit, numerator(square.factor), 1):
                    return Fraction(gain.number, -less.number)
        return 0

    def _least_total(self, net: Term, slope: Number) -> Number:
        """The state loses at least what the other members gain from it. A power of ten is likelier, if one is near."""
        members = {member for term in self.terms if term.number < 0 for member, _ in self.ledger.states_of(term.shape)}
        passed_on = sum(
            t.number for m, t in self._others(net.shape) if m in members and t.key == net.key and t.number > 0
        )
        total = Fraction(net.number + passed_on, slope)
        if total > 0 and passed_on and 2 * total > (round_total := Fraction(10) ** math.ceil(math.log10(total))):
            total = round_total
        lossless = not net.factor and not any(term.number < 0 and term.shape == net.shape for term in self.terms)
        self.assumed_total = total if total > 0 and (passed_on or lossless) else None
        return total
