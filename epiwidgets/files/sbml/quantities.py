"""Species, compartments and parameters as states, parameters and definitions. A species' name holds its amount."""

from collections.abc import Callable, Iterator
from xml.etree.ElementTree import Element

from epiwidgets.equations.reach import resting_on
from epiwidgets.files.sbml.contents import Contents, Quantity, reference
from epiwidgets.files.sbml.document import invalid, one_line
from epiwidgets.files.sbml.formula import TIME, ZERO, Formula, is_finite, joined, number, product, require_room
from epiwidgets.files.sbml.headings import Kept
from epiwidgets.files.sbml.mathml import THE_TIME, MathReader, Scope, ids_in
from epiwidgets.files.sbml.naming import Namer
from epiwidgets.language.synonyms import MODEL_FUNCTIONS

# A value or a state would hide the function of its name, and a start such as exp(0) would read as a call.
_RESERVED = ("t", "and", "or", "not", "pi", *MODEL_FUNCTIONS)
# A formula may be read again for its start, or as a trigger's time.
_MOST_READINGS = 2


class Quantities:
    def __init__(self, contents: Contents, kept: Kept) -> None:
        self.contents, self._kept, self._math = contents, kept, MathReader(contents.functions)
        self.all, self.namer = contents.quantities, Namer(_RESERVED)
        self.names = self.namer.all_of({name: kept.names.get(name, name.replace(".", "_")) for name in self.all})
        # A definition would follow the events, and no event can assign one. So these hold their start as a state.
        evented = resting_on(contents.assigned, contents.uses_at_start)
        self.states = {
            q.id
            for q in self.all.values()
            if (q.kind == "species" and q.rule is None)
            or q.rate is not None
            or (q.id in evented and ids_in(q.start) - contents.functions.keys())
        }
        self._moving = resting_on({*self.states, THE_TIME}, contents.uses)
        self.changing = self._moving | resting_on(contents.assigned, contents.uses)
        # The definitions that a start needs the first value of, with its name; and those not yet written.
        self._first_values: dict[str, str] = {}
        self._pending: list[Quantity] = []
        self._length = 0

    def formula(
        self,
        element: Element,
        place: str,
        owner: Quantity | None = None,
        at_start: bool = False,
        after: Callable[[Formula], Formula] | None = None,
    ) -> Formula:
        def meaning(name: str) -> Formula:
            return self.meaning(owner.local_ids.get(name, name) if owner else name, place, at_start)

        formula = self._math(element, Scope(place, meaning, after))
        self._length += len(formula.text)
        require_room(self._length // _MOST_READINGS)
        return formula

    def meaning(self, name: str, place: str, at_start: bool = False) -> Formula:
        """Of an id in a formula."""
        if name == THE_TIME:
            return ZERO if at_start else TIME
        quantity = self.contents.named(name, place)
        held = self._held(quantity, at_start)
        return joined("/", [held, self._held(self.all[quantity.divisor], at_start)]) if quantity.divisor else held

    def _held(self, quantity: Quantity, at_start: bool) -> Formula:
        name = self.names[quantity.id]
        if not at_start or quantity.id not in self._moving:
            return Formula(name)
        if quantity.id in self.states:
            return Formula(f"{name}(0)")
        if quantity.id not in self._first_values:
            self._first_values[quantity.id] = self.namer.new(f"{name}_at_start")
            self._pending.append(quantity)
        return Formula(self._first_values[quantity.id])

    def as_held(self, quantity: Quantity, value: Formula, at_start: bool = False) -> Formula:
        """What its name must hold, for its id to have that value."""
        return product(value, self._held(self.all[quantity.divisor], at_start)) if quantity.divisor else value

    def rule(self, quantity: Quantity, at_start: bool = False) -> Formula:
        if quantity.rule is None:
            raise invalid(f"There is no rate (kineticLaw) for {quantity.place}, so it cannot be run.")
        return self.as_held(quantity, self.formula(quantity.rule, quantity.place, quantity, at_start), at_start)

    def equations(self, in_flows: set[str]) -> Iterator[str]:
        for quantity in self.all.values():
            if quantity.id in self.states and quantity.id not in in_flows:
                yield f"{self.names[quantity.id]}' = {self._rate(quantity).text}"

    def _rate(self, quantity: Quantity) -> Formula:
        if quantity.rate is None:
            return ZERO
        rate = self.as_held(quantity, self.formula(quantity.rate, f"the rate rule of {quantity.id}"))
        if quantity.divisor is None or (growth := self.all[quantity.divisor].rate) is None:
            return rate
        diluting = self.formula(growth, f"the rate rule of {quantity.divisor}")
        return joined(" + ", [rate, product(self.meaning(quantity.id, quantity.place), diluting)])

    def definitions(self, reactions: set[str]) -> Iterator[str]:
        """Of the reactions, those named get one."""
        for quantity in self.all.values():
            if quantity.id in reactions if quantity.kind == "reaction" else quantity.rule is not None:
                yield self._line(quantity, self.names[quantity.id], self.rule(quantity))

    def parameters(self, needed: set[str]) -> Iterator[str]:
        """One with no finite value is left out unless it is `needed`, and so is a plain stoichiometry."""
        # The first ones lead the sliders and span the first map, which is no place for a compartment's size.
        for quantity in sorted(self.all.values(), key=lambda each: each.kind == "compartment"):
            if quantity.rule is None and quantity.kind != "reaction" and quantity.id not in self.states:
                is_sound = quantity.kind != "speciesReference" and is_finite(quantity.value or "")
                if is_sound or quantity.start is not None or quantity.id in needed or quantity.kind == "compartment":
                    yield self._line(quantity, self.names[quantity.id], self._start(quantity))

    def starts(self) -> Iterator[str]:
        """Last of all, since it adds the first values that earlier lines asked for."""
        for quantity in self.all.values():
            if quantity.id in self.states:
                yield self._line(quantity, f"{self.names[quantity.id]}(0)", self._start(quantity))
        while self._pending:
            quantity = self._pending.pop()
            yield f"{self._first_values[quantity.id]} = {self.rule(quantity, at_start=True).text}"

    def _start(self, quantity: Quantity) -> Formula:
        if quantity.start is not None:
            value = self.formula(quantity.start, f"the initial assignment of {quantity.id}", at_start=True)
            return self.as_held(quantity, value, at_start=True)
        if quantity.value is None:
            raise invalid(f"There is no value for {quantity.place}.")
        value, keys = number(quantity.value, quantity.place), quantity.element.keys()
        if "initialAmount" in keys or "initialConcentration" not in keys or value == ZERO:
            return value
        return product(value, self._held(self.all[reference(quantity.element, "compartment")], at_start=True))

    def _line(self, quantity: Quantity, left: str, value: Formula) -> str:
        label = one_line(quantity.element.get("name", ""))
        label = f' "{label}"' if label not in ("", quantity.id.rpartition(".")[2], self.names[quantity.id]) else ""
        return f"{left} = {value.text}{self._kept.range_of(quantity.id, value)}{label}"
