"""Model text to Model."""

import math
import re
from graphlib import CycleError, TopologicalSorter

import numpy as np
import sympy as sp
from lark import Token

from epiwidgets.language.declarations import Declarations, Value
from epiwidgets.language.lowering import Lowering, unknown_function
from epiwidgets.language.statements import statements
from epiwidgets.language.syntax import Node
from epiwidgets.language.tokens import Text
from epiwidgets.models.errors import suggest
from epiwidgets.models.functions import TIME
from epiwidgets.models.model import Model
from epiwidgets.models.source import Range, Source, Typed
from epiwidgets.models.structure import Flow, Pulse, Structure, initial_name, shared_structure

DEFAULT_SPAN = (0.0, 100.0)


def model(text: str | bytes) -> Model:
    """A Model from model text: flows such as `S -> I : beta*S*I`, equations, definitions and values."""
    source = Text(text)
    return _Assembly(source, Declarations(source, statements(source))).model()


class _Assembly:
    """Gives the declarations their meaning, now that every name is known."""

    def __init__(self, text: Text, declared: Declarations) -> None:
        self.text, self.declared = text, declared
        self.lower = Lowering(text, self._resolve)
        self.names_seen = 0
        self.numbers: dict[str, float] = {}
        self.formulas: dict[str, sp.Expr] = {}
        self.ranges: dict[str, Range] = {}
        self.typed: dict[str, Typed] = {}

    def model(self) -> Model:
        declared = self.declared
        flows = tuple(Flow(source, target, self.lower(rate)) for source, target, rate in declared.flows)
        equations = tuple((state, self.lower(rate)) for state, rate in declared.equations.items())
        pulses = tuple(Pulse(self.lower(at), Flow(a, b, self.lower(amount))) for at, (a, b, amount) in declared.pulses)
        for name, value in declared.values.items():
            self._add_value(name, value)
        span = self._span()
        parameters = tuple(name for name in self.numbers if not name.endswith("(0)"))
        states, infected = tuple(declared.states), tuple(dict.fromkeys(map(str, declared.infected)))
        structure = shared_structure(states, parameters, self._ordered(), flows, equations, pulses, infected)
        self._check_constants(structure)
        values = [math.nan if n in self.formulas else self.numbers.get(n, 0.0) for n in structure.value_names]
        labels = {name: str(value.label) for name, value in declared.values.items() if value.label}
        source = Source(self.text.text, *_headings(self.text.text), labels, self.ranges, self.typed)
        return self._checked_start(Model(structure, np.array(values), span, source, span))

    def _resolve(self, node: Node) -> sp.Expr:
        name, declared = str(node.token), self.declared
        known = name in declared.states or name in declared.values or name == "t"
        if node.kind == "call":
            name = self._initial_value_called(node, known or name == "pi")
        elif not known and name in ("pi", "π"):
            return sp.pi
        elif not known:
            raise self.text.error(node.token, self._unknown(name))
        self.names_seen += 1
        return TIME if name == "t" else sp.Symbol(name)

    def _initial_value_called(self, node: Node, known: bool) -> str:
        name, inside = str(node.token), self.text.text[slice(*node.args[0].place)] if len(node.args) == 1 else ""
        if name in self.declared.states and inside in ("0", "0.0"):
            return initial_name(name)
        if known and inside == "t":
            raise self.text.error(node.token, f"Write {name} for its value at time t, or {name}*t to multiply by t.")
        if known or re.fullmatch(r"[^\W\d_]\w*", name) and self._as_product(name):
            raise self.text.error(node.token, f"A * is missing after '{name}'. To multiply, write {name}*(...)")
        raise self.text.error(node.token, unknown_function(name))

    def _unknown(self, name: str) -> str:
        names = [*self.declared.states, *(n for n in self.declared.values if not n.endswith("(0)"))]
        if factors := self._as_product(name):
            hint = f"If it is a product, a * is missing: write {'*'.join(factors)}"
        elif name == "e":
            hint = "Write exp(x) for a power of e."
        else:
            nearest = suggest(name, names)
            hint = f"{nearest} If not, give" if nearest.startswith("Did") else "Give"
            hint += f" it a value, as in: {name} = {'1' if name != 'N' else ' + '.join(list(self.declared.states)[:8])}"
        return f"'{name}' is not defined. {hint}"

    def _as_product(self, name: str) -> list[str]:
        """Known names that spell `name` when run together, as beta, S and I spell betaSI."""
        splits: dict[int, list[str]] = {0: []}
        for end in range(1, min(len(name), 40) + 1):
            for start in list(splits):
                if name[start:end] in self.declared.states or name[start:end] in self.declared.values:
                    splits.setdefault(end, [*splits[start], name[start:end]])
        return splits.get(len(name), [])

    def _add_value(self, name: str, value: Value) -> None:
        seen = self.names_seen
        expr = self.lower(value.expression)
        if self.names_seen == seen:
            self.numbers[name] = float(expr)
        else:
            self.formulas[name] = expr
        self.typed[name] = Typed(self.numbers.get(name, math.nan), value.expression.place, value.range_place)
        if value.interval is None:
            return
        opening, low, high, _, log = value.interval
        if name in self.formulas and not name.endswith("(0)"):
            message = f"{name} is a definition, since its right side has names, so it has no slider. Remove the range."
            raise self.text.error(opening, message)
        bounds = self.ranges[name] = Range(*self._interval(opening, low, high), log is not None)
        if bounds.log and bounds.low <= 0:
            raise self.text.error(low.token, "A log range must stay above zero. Raise its lower end, or remove 'log'.")
        if not bounds.low <= self.numbers.get(name, bounds.low) <= bounds.high:
            message = f"{name} = {self.numbers[name]:g} is outside its range. Widen the range, or change the value."
            raise self.text.error(value.expression.token, message)

    def _interval(self, opening: Token, *ends: Node) -> tuple[float, float]:
        seen = self.names_seen
        low, high = map(self.lower, ends)
        if self.names_seen > seen:
            raise self.text.error(opening, "The ends of a range cannot have names in them. Write numbers: [0, 200]")
        if not 0 < float(high) - float(low) < math.inf:
            raise self.text.error(opening, "A range goes from a lower number to a higher one. Write it as in: [0, 200]")
        return float(low), float(high)

    def _span(self) -> tuple[float, float]:
        if self.declared.span is None:
            return DEFAULT_SPAN
        opening, low, high, closing, _ = self.declared.span
        self.typed["t"] = Typed(math.nan, (opening.start_pos, closing.end_pos))
        return self._interval(opening, low, high)

    def _ordered(self) -> tuple[tuple[str, sp.Expr], ...]:
        formulas = self.formulas | self.lower.parts
        uses = {n: sorted(s.name for s in f.free_symbols if s.name in formulas) for n, f in formulas.items()}
        try:
            return tuple((name, formulas[name]) for name in TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = [name for name in reversed(error.args[1][1:]) if name in self.formulas]
            path = " uses ".join([*cycle[:10], cycle[0]])
            message = f"This definition is circular: {path}. Give one of them a number, or a formula without the rest."
            raise self.text.error(self.declared.values[cycle[0]].token, message) from None

    def _check_constants(self, structure: Structure) -> None:
        """Initial values and the times of pulses are fixed before the run, so they cannot follow states or time."""
        changing = {*structure.states, "t"}
        causes = {name: name for name in changing}
        for name, formula in structure.named:
            if cause := _first_cause(formula, causes):
                causes[name] = cause
        fixed = [(self.declared.values[n].token, sp.Symbol(n), n) for n in self.formulas if n.endswith("(0)")]
        pulses = zip(self.declared.pulses, structure.pulses, strict=True)
        for token, expr, what in fixed + [(at.token, pulse.time, "The time of a pulse") for (at, _), pulse in pulses]:
            if cause := _first_cause(expr, causes):
                instead = "numbers and parameters" if cause == "t" else f"parameters, or {cause}(0) for its start"
                raise self.text.error(token, f"{what} depends on {cause}, which changes during the run. Use {instead}.")

    def _checked_start(self, model: Model) -> Model:
        for state, value in model.initial.items():
            if not math.isfinite(value):
                message = f"{state}(0) comes out as {value}. Look for a division by zero or the root of a negative."
                raise self.text.error(self.declared.values[initial_name(state)].token, message)
        return model


def _first_cause(expr: sp.Expr, causes: dict[str, str]) -> str:
    return min((causes[symbol.name] for symbol in expr.free_symbols if symbol.name in causes), default="")


def _headings(text: str) -> tuple[str, str]:
    """The title, from a comment on the first line, and the credit, from a comment that starts with "Source:"."""
    title = re.match(r"\s*#+[ \t]*(?!Source:)(\S.*)", text)
    credit = re.search(r"^[ \t]*#[ \t]*Source:(.*(?:\n#   .*)*)", text, re.MULTILINE)
    return title[1].strip()[:200] if title else "", " ".join(credit[1].replace("\n#", "").split()) if credit else ""
