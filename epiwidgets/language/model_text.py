"""Model text to Model."""

import math
import re
from dataclasses import fields, replace
from functools import partial
from graphlib import CycleError, TopologicalSorter
from os import PathLike
from pathlib import Path

import numpy as np
import sympy as sp

from epiwidgets.basics.collector import collector_paused
from epiwidgets.basics.decoding import user_path
from epiwidgets.basics.errors import ModelError, warn
from epiwidgets.basics.types import FilePath
from epiwidgets.equations.structure import initial_name, names_in, shared_structure
from epiwidgets.language.advice.foreign import with_advice_on_notation
from epiwidgets.language.behaviour import conduct_of, missing_lines
from epiwidgets.language.checks.slips import slips
from epiwidgets.language.data_files import DataFiles
from epiwidgets.language.declarations import Declarations, Value
from epiwidgets.language.dynamics import compounds_in, lowered_event, lowered_flows
from epiwidgets.language.groups.repeating import written_out
from epiwidgets.language.names import OWN_TAKES, Names
from epiwidgets.language.outlining.reading import outline_of
from epiwidgets.language.parsing.statements import statements
from epiwidgets.language.parsing.syntax import Interval
from epiwidgets.language.parsing.tokens import MAX_TEXT_BYTES, Text
from epiwidgets.language.timing import Timing
from epiwidgets.models.adapted import Adapted
from epiwidgets.models.model import Model
from epiwidgets.models.source import Range, Source, Typed

DEFAULT_SPAN = (0.0, 100.0)


def model(text: str | bytes, folder: FilePath = ".") -> Model:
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
        - `group age: young, old` declares a group, and `S[age]` repeats a statement for each member.
        - `when I > 100: lockdown = 1`, `every 365: S -> R : 0.3*S` and `at 90: beta = 0.1` are events.
        - `I(t - tau)` is a delay.
        - `S chooses c` and `utility S : c*(10 - c)` let people choose a parameter each day; see `ew.adapt`.

        The limits are 1 MB of text and 1,000 states. The text is never run as Python.
    folder : str or path, optional
        Where the files are that the text names, as in `table("contacts.csv")`. By default the working folder. No
        file outside it is read.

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
    if not isinstance(folder, str | PathLike):
        raise ModelError(f'folder is the name of a folder, as in folder="data"; got {folder!r:.60}.')
    result, messages = _with_slips(Text(text), user_path(folder))
    for message in messages:
        warn(message)
    return result


@collector_paused()
def _with_slips(text: Text, folder: Path) -> tuple[Model, list[str]]:
    declared, result = _read(text, folder)
    return result, list(slips(declared, result.plain if isinstance(result, Adapted) else result))


@collector_paused()
def read_model(text: str | bytes) -> Model:
    """The same without the warnings and without any file, for text that the user is not typing now."""
    return _read(Text(text), None)[1]


def _read(text: Text, folder: Path | None) -> tuple[Declarations, Model]:
    files = DataFiles(text, folder)
    try:
        groups, plain = written_out(text, statements(text), files)
        declared = Declarations(text, plain, groups)
        if not (missing := missing_lines(declared)):
            return declared, _Assembly(declared, files).model()
    except ModelError as error:
        raise with_advice_on_notation(text, error) from None
    return _read(Text("\n".join([text.text.rstrip(), *missing, ""])), folder)


class _Assembly:
    """Gives the declarations their meaning, now that every name is known."""

    def __init__(self, declared: Declarations, files: DataFiles) -> None:
        self.text, self.declared, self.files = declared.text, declared, files
        self.names = Names(declared, files)
        self.lower = self.names.lower
        self.numbers: dict[str, float] = {}
        self.formulas: dict[str, sp.Expr] = {}
        self.ranges: dict[str, Range] = {}
        self.typed: dict[str, Typed] = {}
        self._intervals: dict[int | None, tuple[float, float]] = {}

    def model(self) -> Model:
        declared = self.declared
        flows = lowered_flows(declared.flows, self.lower)
        compounds = compounds_in(declared.flows, self.lower)
        equations = tuple((state, self.lower(rate)) for state, rate in declared.equations.items())
        events = tuple(lowered_event(event, self.lower) for event in declared.events)
        pasts = tuple((state, self.lower(past.expression)) for state, past in declared.pasts.items())
        for name, value in declared.values.items():
            self._add_value(name, value)
        for name, call in self.names.owned.items():
            if name not in self.numbers or name.endswith("(0)"):
                raise self.text.error(call.token, f"{OWN_TAKES} {name} is no parameter.")
        span = self._span()
        parameters = tuple(name for name in self.numbers if not name.endswith("(0)"))
        states, infected = tuple(declared.states), tuple(dict.fromkeys(map(str, declared.infected)))
        dynamics = flows, equations, events, infected, declared.groups, tuple(self.names.delays), pasts, compounds
        structure = shared_structure(states, parameters, self._ordered(), *dynamics)
        timing = Timing(declared, structure, self.names.delays)
        timing.check_formulas()
        values = [math.nan if n in self.formulas else self.numbers.get(n, 0.0) for n in structure.value_names]
        labels = {name: str(value.label) for name, value in declared.values.items() if value.label}
        lines = self.text.lines_of(event.word for event in declared.events)
        text, outline = self.text.text, partial(outline_of, self.text.text, structure)
        source = Source(
            text, *_headings(text), labels, self.ranges, self.typed, self.files.read, lines, read_outline=outline
        )
        result = self._checked_start(Model(structure, np.array(values), span, source, span))
        timing.check_values(result)
        result = self._adapted(result) if declared.behaviour else result
        if source.files and len(result.text.encode(errors="replace")) > MAX_TEXT_BYTES:
            raise self.files.too_large(max(source.files, key=lambda place: len(source.files[place].numbers)))
        return result

    def _adapted(self, plain: Model) -> Adapted:
        parts = (getattr(plain.structure, field.name) for field in fields(plain.structure) if field.name != "conduct")
        structure = shared_structure(*parts, conduct_of(self.declared, self.files, plain))
        source = replace(plain.source, behaviour=tuple(sorted(self.declared.behaviour)))
        return Adapted(structure, plain.values, plain.span, source, plain.span)

    def _add_value(self, name: str, value: Value) -> None:
        if value.expression.kind == "number" and math.isfinite(number := float(value.expression.token)):
            self.numbers[name] = number  # a matrix has thousands, and they need no algebra
        else:
            seen, expr = self.names.seen, self.lower(value.expression)
            if self.names.seen == seen:
                self.numbers[name] = float(expr)
            else:
                self.formulas[name] = expr
        self.typed[name] = Typed(self.numbers.get(name, math.nan), value.expression.place, value.range_place)
        if (interval := value.interval) is None:
            return
        # A range for all the entries of a name gives way to a line for one of them.
        is_own = not interval.is_inherited
        if name in self.formulas and not name.endswith("(0)"):
            if not is_own:
                return
            message = f"{name} is a definition, since its right side has names, so it has no slider. Remove the range."
            raise self.text.error(interval.opening, message)
        bounds = self.ranges[name] = Range(*self._ends(interval), interval.log is not None)
        if bounds.log and bounds.low <= 0:
            raise self.text.error(
                interval.low.token, "A log range must stay above zero. Raise its lower end, or remove 'log'."
            )
        if is_own and not bounds.low <= self.numbers.get(name, bounds.low) <= bounds.high:
            message = f"{name} = {self.numbers[name]:g} is outside its range. Widen the range, or change the value."
            raise self.text.error(value.expression.token, message)

    def _ends(self, interval: Interval) -> tuple[float, float]:
        """A range for a whole matrix is read once."""
        if (place := interval.opening.start_pos) not in self._intervals:
            self._intervals[place] = self._read_ends(interval)
        return self._intervals[place]

    def _read_ends(self, interval: Interval) -> tuple[float, float]:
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
        uses = {n: sorted(names_in(f) & formulas.keys()) for n, f in formulas.items()}
        try:
            return tuple((name, formulas[name]) for name in TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = [name for name in reversed(error.args[1][1:]) if name in self.formulas]
            path = " uses ".join([*cycle[:10], cycle[0]])
            message = f"This definition is circular: {path}. Give one of them a number, or a formula without the rest."
            raise self.text.error(self.declared.values[cycle[0]].token, message) from None

    def _checked_start(self, model: Model) -> Model:
        for state, value in model.initial.items():
            if not math.isfinite(value):
                message = f"{state}(0) comes out as {value}. Look for a division by zero or the root of a negative."
                raise self.text.error(self.declared.values[initial_name(state)].token, message)
        return model


def _headings(text: str) -> tuple[str, str]:
    """The title, from a comment on the first line, and the credit, from a comment that starts with "Source:"."""
    title = re.match(r"\s*#+[ \t]*(?!Source:)(\S.*)", text)
    credit = re.search(r"^[ \t]*#[ \t]*Source:(.*(?:\n#   .*)*)", text, re.MULTILINE)
    return title[1].strip()[:200] if title else "", " ".join(credit[1].replace("\n#", "").split()) if credit else ""
