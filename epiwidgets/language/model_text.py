"""Model text to Model."""

import math
import re
from graphlib import CycleError, TopologicalSorter

import numpy as np
import sympy as sp

from epiwidgets.basics.errors import ModelError, warn
from epiwidgets.equations.structure import Flow, Pulse, Structure, initial_name, shared_structure
from epiwidgets.language.advice.foreign import with_advice_on_notation
from epiwidgets.language.checks.slips import slips
from epiwidgets.language.declarations import Declarations, Value
from epiwidgets.language.names import Names
from epiwidgets.language.parsing.statements import statements
from epiwidgets.language.parsing.syntax import Interval, Node
from epiwidgets.language.parsing.tokens import Text
from epiwidgets.models.model import Model
from epiwidgets.models.source import Range, Source, Typed

DEFAULT_SPAN = (0.0, 100.0)


def model(text: str | bytes) -> Model:
    """Reads model text: flows or equations, definitions, and values.

    Parameters
    ----------
    text : str or bytes
        Statements, one a line or separated by semicolons, in any order. `#` starts a comment.

        - `S -> I : beta*S*I` is a flow, with its total rate. Leave out one end for births or deaths.
        - `I' = beta*S*I - gamma*I` is an equation, for a state that has no flows.
        - `beta = 0.3` is a parameter. `beta = 0.3 in [0, 1] "Transmission"` adds a slider's range and a label.
        - `N = S + I + R` is a definition, since its right side has names.
        - `I(0) = 0.01` is an initial value. A state without one starts at 0.
        - `t in [0, 200]` is the span. It is 0 to 100 by default.

        The limits are 1 MB of text and 1,000 states. The text is never run as Python.

    Returns
    -------
    Model
        With `.states`, `.parameters`, `.initial`, `.equations` and `.set(...)`. Pass it to `ew.solve` or `ew.explore`.

    Raises
    ------
    ModelError
        If the text cannot be read, or uses a name that has no value. The message shows the line, with a caret.

    Warns
    -----
    EpiWarning
        If the text is valid but looks like a slip, such as a name that nothing uses, or nobody infected at the start.

    Examples
    --------
    >>> sir = ew.model('''
    ...     S -> I : beta*S*I
    ...     I -> R : gamma*I
    ...     beta = 0.3; gamma = 0.1
    ...     S(0) = 0.99; I(0) = 0.01
    ... ''')
    >>> sir
    <Model of S, I, R: beta=0.3, gamma=0.1>
    >>> sir.equations["S"]
    -I*S*beta
    """
    declared, result = _read(Text(text))
    for message in slips(declared, result):
        warn(message)
    return result


def read_model(text: str | bytes) -> Model:
    """The same without the warnings, for text that the user is not typing now."""
    return _read(Text(text))[1]


def _read(text: Text) -> tuple[Declarations, Model]:
    try:
        declared = Declarations(text, statements(text))
        return declared, _Assembly(text, declared).model()
    except ModelError as error:
        raise with_advice_on_notation(text, error) from None


class _Assembly:
    """Gives the declarations their meaning, now that every name is known."""

    def __init__(self, text: Text, declared: Declarations) -> None:
        self.text, self.declared = text, declared
        self.names = Names(declared)
        self.lower = self.names.lower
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

    def _add_value(self, name: str, value: Value) -> None:
        seen = self.names.seen
        expr = self.lower(value.expression)
        if self.names.seen == seen:
            self.numbers[name] = float(expr)
        else:
            self.formulas[name] = expr
        self.typed[name] = Typed(self.numbers.get(name, math.nan), value.expression.place, value.range_place)
        if (interval := value.interval) is None:
            return
        if name in self.formulas and not name.endswith("(0)"):
            message = f"{name} is a definition, since its right side has names, so it has no slider. Remove the range."
            raise self.text.error(interval.opening, message)
        bounds = self.ranges[name] = Range(*self._ends(interval), interval.log is not None)
        if bounds.log and bounds.low <= 0:
            raise self.text.error(
                interval.low.token, "A log range must stay above zero. Raise its lower end, or remove 'log'."
            )
        if not bounds.low <= self.numbers.get(name, bounds.low) <= bounds.high:
            message = f"{name} = {self.numbers[name]:g} is outside its range. Widen the range, or change the value."
            raise self.text.error(value.expression.token, message)

    def _ends(self, interval: Interval) -> tuple[float, float]:
        seen, opening = self.names.seen, interval.opening
        low, high = self.lower(interval.low), self.lower(interval.high)
        if self.names.seen > seen:
            raise self.text.error(opening, "The ends of a range cannot have names in them. Write them as numbers.")
        if not 0 < float(high) - float(low) < math.inf:
            raise self.text.error(opening, "A range goes from a lower number to a higher one. Check its ends.")
        return float(low), float(high)

    def _span(self) -> tuple[float, float]:
        if (span := self.declared.span) is None:
            return DEFAULT_SPAN
        self.typed["t"] = Typed(math.nan, (span.opening.start_pos or 0, span.closing.end_pos or 0))
        return self._ends(span)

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
        for name in self.formulas:
            if name.endswith("(0)") and (cause := causes.get(name, "")):
                instead = "numbers and parameters" if cause == "t" else f"parameters, and starts such as {cause}(0)"
                message = f"{name} depends on {cause}, which changes during the run. It can use only {instead}."
                raise self.text.error(self.declared.values[name].token, message)
        for (at, _), pulse in zip(self.declared.pulses, structure.pulses, strict=True):
            if cause := _first_cause(pulse.time, causes):
                raise self.text.error(at.token, _moving_pulse(at, cause))

    def _checked_start(self, model: Model) -> Model:
        for state, value in model.initial.items():
            if not math.isfinite(value):
                message = f"{state}(0) comes out as {value}. Look for a division by zero or the root of a negative."
                raise self.text.error(self.declared.values[initial_name(state)].token, message)
        return model


def _moving_pulse(time: Node, cause: str) -> str:
    if any(part.kind == "comparison" for part in time.walk()):
        return (
            "A pulse happens at a time that is fixed before the run. One that waits for a condition is not supported."
        )
    return f"The time of a pulse depends on {cause}, which changes during the run. It must be fixed before the run."


def _first_cause(expr: sp.Expr, causes: dict[str, str]) -> str:
    return min((causes[symbol.name] for symbol in expr.free_symbols if symbol.name in causes), default="")


def _headings(text: str) -> tuple[str, str]:
    """The title, from a comment on the first line, and the credit, from a comment that starts with "Source:"."""
    title = re.match(r"\s*#+[ \t]*(?!Source:)(\S.*)", text)
    credit = re.search(r"^[ \t]*#[ \t]*Source:(.*(?:\n#   .*)*)", text, re.MULTILINE)
    return title[1].strip()[:200] if title else "", " ".join(credit[1].replace("\n#", "").split()) if credit else ""
