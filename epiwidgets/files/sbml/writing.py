"""A typed model as SBML Level 3 Version 2."""

import math
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, indent, tostring

import sympy as sp

from epiwidgets.basics.errors import DataError
from epiwidgets.equations.structure import PART, Reaction, initial_name, reactions_of
from epiwidgets.files.sbml.document import MAX_SBML_BYTES, OURS
from epiwidgets.files.sbml.event_writing import Triggered, triggered_events
from epiwidgets.files.sbml.math_writing import MathWriter, node
from epiwidgets.files.sbml.naming import Namer, ascii_id
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.kind import kind_of
from epiwidgets.models.model import Model

_CORE = "http://www.sbml.org/sbml/level3/version2/core"
# Some tools read these ids as their own symbols.
_AVOIDED = ("time",)
_NOT_IN_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def sbml_text(given: AnyModel) -> str:
    model = kind_of(given).for_sbml(given)
    if delays := model.structure.delays:
        raise DataError(
            f"A delay cannot be saved as SBML, and {delays[0].of} has one. Use stages, or end the name in .epi."
        )
    root = node("sbml", _Writer(model).element(), xmlns=_CORE, level="3", version="2")
    indent(root, " ")
    text = _NOT_IN_XML.sub(" ", f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n')
    if len(text.encode()) > MAX_SBML_BYTES:
        raise DataError(f"As SBML this is past the limit of {MAX_SBML_BYTES / 1e6:g} MB. End the name in .epi instead.")
    return text


class _Writer:
    def __init__(self, model: Model) -> None:
        self.model, self.structure, self.namer = model, model.structure, Namer(_AVOIDED)
        self.defined = [name for name in self.structure.formulas if not name.endswith("(0)")]
        self.defined += self.structure.totals
        names = (*model.states, *self.structure.parameters, *self.defined)
        self.ids = self.namer.all_of({name: ascii_id(name.replace(PART, "part")) for name in names})
        self.place, self.writer = self.namer.new("everywhere"), MathWriter(self._id_of, model.span[0])
        # What SBML needs beside the model's own values, and the formulas for starts.
        self.added: list[Element] = []
        self.starts: list[Element] = []

    def _id_of(self, name: str) -> str:
        if name not in self.ids:  # S(0), which only SBML's initial assignments can read
            self.ids[name] = self._new_value(ascii_id(name), sp.Symbol(name.removesuffix("(0)")), True).name
        return self.ids[name]

    def _new_value(self, wanted: str, first: sp.Expr, is_constant: bool) -> sp.Symbol:
        """The symbol is named as its id, or if a name of the model is spelled so, as another."""
        while (name := self.namer.new(wanted)) in self.ids:
            pass
        self.ids[name] = name
        self.added.append(node("parameter", id=name, constant=str(is_constant).lower()))
        self.starts.append(node("initialAssignment", self.writer.math(first), symbol=name))
        return sp.Symbol(name)

    def element(self) -> Element:
        model, structure = self.model, self.structure
        species, rules = list(self._species()), list(self._rules())
        reactions = [self._reaction(each) for each in reactions_of(structure.flows, structure.compounds)]
        events = [self._event(each) for each in triggered_events(model, self._new_value)]
        lists = {
            "Compartments": [node("compartment", id=self.place, size="1", spatialDimensions="3", constant="true")],
            "Species": species,
            "Parameters": [*self._parameters(), *self.added],
            "InitialAssignments": self.starts,
            "Rules": rules,
            "Reactions": reactions,
            "Events": events,
        }
        title = {"name": model.title} if model.title else {}
        parts = (node(f"listOf{name}", *items) for name, items in lists.items() if items)
        element = node("model", node("annotation", self._annotation()), *parts, id=self.namer.new("model"))
        element.attrib |= title
        return element

    def _annotation(self) -> Element:
        model, values = self.model, []
        for name in (*model.states, *self.structure.parameters, *self.structure.definitions):
            control = model.controls.get(initial_name(name) if name in self.structure.rates else name)
            values.append(node("value", id=self.ids[name], name=name))
            if control is not None and control.declared:
                values[-1].attrib |= {
                    "low": repr(control.low),
                    "high": repr(control.high),
                    "log": str(control.log).lower(),
                }
        start, end = model.span
        facts = {"start": repr(start), "length": repr(end - start), "source": model.source.credit}
        element = node("model", *values, node("text", text=model.text), xmlns=OURS)
        element.attrib |= facts
        return element

    def _species(self) -> Iterator[Element]:
        values = self.model.values[len(self.structure.parameters) :].tolist()
        for state, value, amount in zip(self.model.states, values, self.model.start.tolist(), strict=True):
            if math.isnan(value):
                formula = self.structure.formulas[initial_name(state)]
                starts = {each: sp.Symbol(each.name.removesuffix("(0)")) for each in formula.free_symbols}
                self.starts.append(
                    node("initialAssignment", self.writer.math(formula.xreplace(starts)), symbol=self.ids[state])
                )
            fixed = {"hasOnlySubstanceUnits": "true", "boundaryCondition": "false", "constant": "false"}
            yield Element(
                "species",
                id=self.ids[state],
                name=state,
                compartment=self.place,
                initialAmount=repr(amount),
                attrib=fixed,
            )

    def _parameters(self) -> Iterator[Element]:
        for name, value in self.model.parameters.items():
            is_constant = str(name not in self.structure.assigned).lower()
            yield node("parameter", id=self.ids[name], name=name, value=repr(value), constant=is_constant)
        for name in self.defined:
            yield node("parameter", id=self.ids[name], name=self.ids[name] if PART in name else name, constant="false")

    def _rules(self) -> Iterator[Element]:
        formulas = {**self.structure.formulas, **self.structure.totals}
        for name in self.defined:
            yield node("assignmentRule", self.writer.math(formulas[name]), variable=self.ids[name])
        for state, rate in self.structure.equations:
            yield node("rateRule", self.writer.math(rate), variable=self.ids[state])

    def _reaction(self, reaction: Reaction) -> Element:
        changed = dict(reaction.change)
        lists = {
            side: [
                node(
                    "speciesReference", species=self.ids[state], stoichiometry=repr(float(sign * size)), constant="true"
                )
                for state, size in changed.items()
                if sign * size > 0
            ]
            for side, sign in (("Reactants", -1), ("Products", 1))
        }
        others = sorted(each.name for each in reaction.rate.free_symbols if each.name in self.structure.rates)
        lists["Modifiers"] = [node("modifierSpeciesReference", species=self.ids[s]) for s in others if s not in changed]
        parts = [node(f"listOf{side}", *items) for side, items in lists.items() if items]
        name = self.namer.new(ascii_id(reaction.arrow.replace("->", "to").replace("+", "and")))
        return node(
            "reaction",
            *parts,
            node("kineticLaw", self.writer.math(reaction.rate)),
            id=name,
            name=reaction.arrow,
            reversible="false",
        )

    def _event(self, event: Triggered) -> Element:
        trigger = node(
            "trigger", self.writer.math(event.trigger, as_condition=True), initialValue="false", persistent="true"
        )
        assignments = [
            node("eventAssignment", self.writer.math(value), variable=self.ids[name])
            for name, value in event.assignments.items()
        ]
        return node(
            "event",
            trigger,
            node("listOfEventAssignments", *assignments),
            id=self.namer.new("event"),
            useValuesFromTriggerTime="true",
        )
