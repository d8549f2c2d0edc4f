"""What an SBML model holds, by id, and what each thing rests on. It refuses the features that model text lacks."""

import re
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from epiwidgets.files.sbml.document import invalid, is_true, listed, math_in, unsupported
from epiwidgets.files.sbml.mathml import THE_TIME, ids_in

_ID = re.compile("[A-Za-z_][A-Za-z0-9_]{0,999}")
_VALUES = ("size", "value", "stoichiometry", "initialAmount", "initialConcentration")
_SET_BY = {"assignmentRule": "rule", "rateRule": "rate", "initialAssignment": "start"}


@dataclass(eq=False)
class Quantity:
    """Anything that a formula can name. A reaction's `rule` is its rate, and a local parameter's id is reaction.id."""

    id: str
    element: Element
    rule: Element | None = None
    rate: Element | None = None
    start: Element | None = None
    # For a species whose id means its concentration: the compartment.
    divisor: str | None = None
    local_ids: dict[str, str] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        return self.element.tag

    @property
    def value(self) -> str | None:
        """A compartment with no size has size 1, and likewise a stoichiometry."""
        usual = "1" if self.kind in ("compartment", "speciesReference") else None
        return next((self.element.get(key) for key in _VALUES if key in self.element.attrib), usual)

    @property
    def place(self) -> str:
        return f"the {'parameter' if self.kind == 'localParameter' else self.kind} {self.id}"


@dataclass(eq=False)
class SbmlEvent:
    place: str
    element: Element
    trigger: Element
    condition: Element
    assignments: dict[str, Element]


def reference(element: Element, key: str) -> str:
    return element.get(key, "").strip()


def _is_zero(formula: Element) -> bool:
    return formula.tag == "cn" and bool(re.fullmatch(r"\s*0+\.?0*\s*", formula.text or ""))


def ends_of(reaction: Element) -> list[tuple[int, Element]]:
    """Each with -1 for a reactant, and 1 for a product."""
    return [(sign, end) for sign, side in ((-1, "Reactants"), (1, "Products")) for end in listed(reaction, side)]


class Contents:
    def __init__(self, model: Element, level: int) -> None:
        self.model, self.quantities = model, dict[str, Quantity]()
        functions = {reference(each, "id"): math_in(each) for each in listed(model, "FunctionDefinitions")}
        self.functions = {name: body for name, body in functions.items() if body is not None}
        for element in listed(model, "Compartments", "Species", "Parameters"):
            self._add(element)
        for species in self.of_kind("species"):
            home = self.named(reference(species.element, "compartment"), species.place)
            is_a_point = level == 2 and reference(home.element, "spatialDimensions") == "0"
            species.divisor = None if is_a_point or is_true(species.element, "hasOnlySubstanceUnits") else home.id
        for element in listed(model, "Reactions"):
            self._add_reaction(element, level)
        for element in listed(model, "Rules", "InitialAssignments"):
            self._add_rule(element)
        self.events = [
            each for k, element in enumerate(listed(model, "Events"), 1) if (each := self._event(element, k))
        ]
        self.assigned = {name for event in self.events for name in event.assignments}
        self._refuse_moving_sizes()
        # What each id's value rests on during a run; and at the start.
        self.uses = {name: ids_in(body) & {THE_TIME, *self.functions} for name, body in self.functions.items()}
        self.uses |= {
            q.id: self._reads(q, q.rule) | ({q.divisor} if q.divisor else set()) for q in self.quantities.values()
        }
        self.uses_at_start = self.uses | {
            q.id: self.uses[q.id] | ids_in(q.start) | {reference(q.element, "compartment")}
            for q in self.quantities.values()
        }
        formulas = [
            *(each.condition for each in self.events),
            *(f for e in self.events for f in e.assignments.values()),
        ]
        self.read = set[str]().union(
            *map(ids_in, formulas),
            *(self._reads(q, part) for q in self.quantities.values() for part in (q.rule, q.rate, q.start)),
        )

    def of_kind(self, kind: str) -> list[Quantity]:
        return [quantity for quantity in self.quantities.values() if quantity.kind == kind]

    def named(self, name: str, place: str) -> Quantity:
        if name not in self.quantities:
            raise invalid(f"In {place}, {name[:60]!r} is not defined.")
        return self.quantities[name]

    def _reads(self, quantity: Quantity, formula: Element | None) -> set[str]:
        return {quantity.local_ids.get(name, name) for name in ids_in(formula)}

    def _add(self, element: Element, prefix: str = "") -> Quantity:
        if not _ID.fullmatch(name := reference(element, "id")):
            raise invalid(f"A <{element.tag[:40]}> has the id {name[:60]!r}. An id has only letters, digits and _.")
        if prefix + name in self.quantities or prefix + name in self.functions:
            raise invalid(f"The id {name} is used twice.")
        return self.quantities.setdefault(prefix + name, Quantity(prefix + name, element))

    def _add_reaction(self, element: Element, level: int) -> None:
        reaction, law = self._add(element), element.find("kineticLaw")
        if is_true(element, "fast"):
            raise unsupported("a fast reaction", reaction.place)
        reaction.rule = math_in(law)
        for local in () if law is None else listed(law, "LocalParameters", "Parameters"):
            reaction.local_ids[reference(local, "id")] = self._add(local, f"{reaction.id}.").id
        for _, end in ends_of(element):
            if end.find("stoichiometryMath") is not None:
                raise unsupported("stoichiometryMath", reaction.place)
            if level == 3 and reference(end, "id"):
                self._add(end)

    def _add_rule(self, element: Element) -> None:
        if (formula := math_in(element)) is None:
            return
        if element.tag not in _SET_BY:
            feature = "an algebraic rule" if element.tag == "algebraicRule" else f"a <{element.tag[:40]}>"
            raise unsupported(feature, f"its rule on {', '.join(sorted(ids_in(formula))[:6])[:200]}")
        quantity = self._target(reference(element, "variable") or reference(element, "symbol"), f"an {element.tag}")
        slot = _SET_BY[element.tag]
        if any(
            getattr(quantity, other) is not None for other in (_SET_BY.values() if slot == "rule" else (slot, "rule"))
        ):
            raise invalid(f"Two rules or assignments set {quantity.place}.")
        setattr(quantity, slot, formula)

    def _target(self, name: str, place: str) -> Quantity:
        if (quantity := self.named(name, place)).kind == "reaction" or "." in name:
            raise invalid(f"Nothing can set {quantity.place}, as {place} does.")
        return quantity

    def _event(self, element: Element, number: int) -> SbmlEvent | None:
        place, trigger = f"the event {reference(element, 'id')[:60] or number}", element.find("trigger")
        for part, feature in (("delay", "an event delay"), ("priority", "an event priority")):
            if (given := math_in(element.find(part))) is not None and not (part == "delay" and _is_zero(given)):
                raise unsupported(feature, place)
        assignments = {}
        for each in listed(element, "EventAssignments"):
            if (formula := math_in(each)) is not None:
                target = self._target(reference(each, "variable"), place)
                if target.rule is not None or target.id in assignments:
                    raise invalid(f"Both {place} and something else set {target.place} at one time.")
                assignments[target.id] = formula
        if trigger is None or (condition := math_in(trigger)) is None or not assignments:
            return None
        return SbmlEvent(place, element, trigger, condition, assignments)

    def _refuse_moving_sizes(self) -> None:
        for species in self.of_kind("species"):
            is_set, home = species.rate is not None or species.id in self.assigned, species.divisor
            if is_set and home and (self.quantities[home].rule is not None or home in self.assigned):
                feature = "a rate rule or event on a concentration whose compartment is set by a rule or event"
                raise unsupported(feature, species.place)
