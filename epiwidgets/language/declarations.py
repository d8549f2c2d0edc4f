"""Sorts the statements of a model text, and refuses names that are declared twice or in two roles."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

from lark import Token, Tree

from epiwidgets.basics.errors import ModelError
from epiwidgets.equations.structure import initial_name
from epiwidgets.language.advice.spelling import DERIVATIVE_WORDS, START_WORDS, nearest_name, state_changed_by
from epiwidgets.language.lowering import FUNCTIONS
from epiwidgets.language.parsing.syntax import Interval, Node
from epiwidgets.language.parsing.tokens import Text
from epiwidgets.models.model import canonical_name

MAX_STATES = 1000

TypedFlow = tuple[str | None, str | None, Node]


class Value(NamedTuple):
    """A parameter, definition or initial value."""

    token: Token
    expression: Node
    interval: Interval | None
    label: Token | None

    @property
    def range_place(self) -> tuple[int, int] | None:
        if self.interval is None:
            return None
        return self.interval.opening.start_pos or 0, (self.interval.log or self.interval.closing).end_pos or 0


class Function(NamedTuple):
    """A user's own function. One of `t` alone, as in `N(t) = S + I`, is a Value as well."""

    token: Token
    arguments: tuple[str, ...]
    body: Node


class Declarations:
    def __init__(self, text: Text, statements: Iterable[Tree]) -> None:
        self.text = text
        self.states: dict[str, Token] = {}
        self.flows: list[TypedFlow] = []
        self.pulses: list[tuple[Node, TypedFlow]] = []
        self.equations: dict[str, Node] = {}
        self.values: dict[str, Value] = {}
        self.functions: dict[str, Function] = {}
        self.infected: list[Token] = []
        self.span: Interval | None = None
        self._in_flows: set[str] = set()
        for statement in statements:
            getattr(self, f"_{statement.data}")(*statement.children)
        self._check_roles()

    def __contains__(self, name: str) -> bool:
        return name in self.states or name in self.values or name in self.functions

    def dynamics(self) -> Iterator[Node]:
        """The rates, and the times and amounts of pulses."""
        yield from (rate for _, _, rate in self.flows)
        yield from self.equations.values()
        for time, (_, _, amount) in self.pulses:
            yield from (time, amount)

    @cached_property
    def used(self) -> set[str]:
        """Every name that some formula reads or calls."""
        formulas = [value.expression for name, value in self.values.items() if name not in self.functions]
        used = {name for formula in (*self.dynamics(), *formulas) for name in formula.names()}
        return used.union(*(body.names() - set(arguments) for _, arguments, body in self.functions.values()))

    def is_time(self, name: str) -> bool:
        return name == "t" or (canonical_name(name) == "t" and name not in self)

    def is_now(self, call: Node) -> bool:
        """Whether this is of the form `S(t)`."""
        return [argument.kind for argument in call.args] == ["name"] and self.is_time(call.args[0].token)

    @cached_property
    def varying(self) -> set[str]:
        """The states, and the definitions and functions that follow them or the time."""
        uses = {name: _present_names(value.expression) for name, value in self.values.items()}
        for name, function in self.functions.items():
            uses.setdefault(name, _present_names(function.body) - set(function.arguments))
        users: dict[str, list[str]] = {}
        for name, used in uses.items():
            for other in used:
                users.setdefault(other, []).append(name)
        found, pending = set(self.states), [*self.states, *filter(self.is_time, users)]
        while pending:
            fresh = [name for name in users.get(pending.pop(), ()) if name not in found]
            found.update(fresh)
            pending += fresh
        return found

    def _state(self, token: Token, name: str) -> str:
        if name == "t":
            raise self.text.error(token, "t is the time. Give this state another name.")
        self.states.setdefault(name, token)
        if len(self.states) > MAX_STATES:
            raise self.text.error(token, f"This is past the limit of {MAX_STATES:,} states. Merge some compartments.")
        return name

    def _ends(self, source: Token | None, target: Token | None, rate: Node) -> TypedFlow:
        if source is None and target is None:
            raise self.text.error(rate.token, "This flow has no state at either end. Write it as in: -> S : mu*N")
        if source == target:
            raise self.text.error(rate.token, f"This flow goes from {source} to itself. Change one of its ends.")
        first, second = (None if end is None else self._state(end, str(end)) for end in (source, target))
        return first, second, rate

    def _flow(self, source: Token | None, target: Token | None, rate: Node) -> None:
        self.flows.append(self._ends(source, target, rate))
        for end in filter(None, (source, target)):
            if end in self.equations:
                raise self._both(end, end)
            self._in_flows.add(str(end))

    def _pulse(self, time: Node, source: Token | None, target: Token | None, amount: Node) -> None:
        self.pulses.append((time, self._ends(source, target, amount)))

    def _equation(self, token: Token, rate: Node) -> None:
        name = self._state(token, str(token))
        if name in self._in_flows:
            raise self._both(token, name)
        if name in self.equations:
            line = self.text.line_of(self.equations[name].token)
            raise self.text.error(token, f"{name} already has an equation, on line {line}. Keep one of the two.")
        self.equations[name] = rate

    def _both(self, token: Token, name: str) -> ModelError:
        return self.text.error(token, f"{name} has both flows and an equation. Write all its changes in one way.")

    def _assignment(
        self, token: Token, expression: Node, interval: Interval | None, label: Token | None, name: str = ""
    ) -> None:
        name = name or str(token)
        self._check_new(token, name)
        self.values[name] = Value(token, expression, interval, label)

    def _check_new(self, token: Token, name: str) -> None:
        if name == "t":
            raise self.text.error(token, "t is the time, and takes no value. A span has the form t in [start, end].")
        if earlier := self.values.get(name) or self.functions.get(name):
            line = self.text.line_of(earlier.token)
            raise self.text.error(token, f"{name} is already defined, on line {line}. Keep one of the two.")

    def _applied(
        self,
        token: Token,
        opening: Token,
        inside: list[Node],
        closing: Token,
        body: Node,
        interval: Interval | None,
        label: Token | None,
    ) -> None:
        """A statement with brackets on its left: an initial value, a formula of time, or a function."""
        if len(inside) == 1 and inside[0].is_zero:
            return self._assignment(token, body, interval, label, initial_name(token))
        arguments = self._arguments(token, inside)
        if token in FUNCTIONS:
            raise self.text.error(token, f"{token} is a built-in function. Give yours another name, here and in use.")
        if list(map(canonical_name, arguments)) == ["t"]:
            self._assignment(token, body, interval, label)
        elif interval or label:
            raise self.text.error(token, f"{token} is a function, so it has no slider. Remove its range and label.")
        else:
            self._check_new(token, str(token))
        self.functions[str(token)] = Function(token, arguments, body)
        return None

    def _arguments(self, token: Token, inside: list[Node]) -> tuple[str, ...]:
        for argument in inside:
            if argument.kind != "name":
                raise self.text.error(argument.token, _not_an_argument(token, argument))
        names = tuple(str(argument.token) for argument in inside)
        if len(set(names)) < len(names):
            raise self.text.error(token, f"Two arguments of {token} have the same name. Give each its own.")
        return names

    def _infected(self, *names: Token) -> None:
        self.infected += names

    def _span(self, token: Token, interval: Interval) -> None:
        if canonical_name(token) != "t":
            raise self.text.error(token, _range_without_value(token))
        if self.span is not None or interval.log is not None:
            raise self.text.error(token, "The span is given once, and without 'log'. Keep one such line.")
        self.span = interval

    def _check_roles(self) -> None:
        for name in (*DERIVATIVE_WORDS, *START_WORDS):
            if name in self.functions and name not in self.values and name not in self.used:
                message = f"This makes {name} a function, which nothing calls. A derivative is S', and a start S(0)."
                raise self.text.error(self.functions[name].token, message)
        if not self.states:
            raise self._no_states()
        for name, value in self.values.items():
            if name in self.states:
                raise self.text.error(value.token, self._defined_state(name, value.expression))
        for name, function in self.functions.items():
            if name in self.states:
                message = f"{name} is a state, so it cannot also be a function. Its start is called {name}(0)."
                raise self.text.error(function.token, message)
        starts = [value.token for name, value in self.values.items() if name.endswith("(0)")]
        for token in starts + self.infected:
            if token not in self.states:
                raise self.misnamed_derivative(token) or self.text.error(token, self._not_a_state(token))

    def misnamed_derivative(self, state: str | None = None) -> ModelError | None:
        """The error for a line such as `dS = ...`, where that would have made `state`, or anything, a state."""
        meant = {name: state_changed_by(name) for name in self.values}
        found = [name for name in meant if meant[name] and meant[name] not in self.states]
        found = [name for name in found if self.values[name].expression.names() or name not in self.used]
        first = next((name for name in found if state in (None, meant[name])), None)
        if first is None:
            return None
        lines = [self.as_equation(name) for name in found[:12] if name == first or name not in self.used]
        message = f"{first} is only a name here, so {meant[first]} is not a state. For a derivative, write a prime."
        return self.text.error(self.values[first].token, "\n".join([message, *lines]))

    def as_equation(self, name: str) -> str:
        """The instruction that turns a definition such as `dS = ...` into an equation."""
        state, value = state_changed_by(name), self.values[name]
        if "dt" in value.expression.names():
            return f"The statement {state}' = ... gives the change in a unit of time, with no step dt."
        if name in self.used:
            return f"Add the line: {state}' = {name}"
        return self.instead_of(name, f"{state}' = {self.text.typed(value.expression.place)}")

    def instead_of(self, name: str, statement: str) -> str:
        return f"In place of {name} = ... on line {self.text.line_of(self.values[name].token)}, write: {statement}"

    def _no_states(self) -> ModelError:
        message = "This model has no states. Add a flow, as in S -> I : beta*S*I, or an equation I' = ..."
        return self.misnamed_derivative() or ModelError(message)

    def _defined_state(self, name: str, expression: Node) -> str:
        cause = f"{name} is a state, so it cannot also be defined."
        if any(used in self.varying or self.is_time(used) for used in _present_names(expression)):
            return f"{cause} It follows either its rates or this formula, and its start is called {name}(0)."
        if initial_name(name) in self.values:
            return f"{cause} If this is something else, give it another name, here and in use."
        return f"{cause} If this is its start, write: {name}(0) = {self.text.typed(expression.place)}"

    def _not_a_state(self, name: str) -> str:
        nearest = nearest_name(name, self.states)
        remedy = f"Did you mean '{nearest}'?" if nearest else f"The states are {', '.join(list(self.states)[:20])}."
        return f"{name} is not a state: it has no flow and no equation. {remedy}"


def _present_names(expression: Node) -> set[str]:
    """Its names, but for those that stand only for an initial value."""
    parts = (part for part in expression.walk() if part.kind in ("name", "call"))
    return {str(part.token) for part in parts if not (len(part.args) == 1 and part.args[0].is_zero)}


def _not_an_argument(name: str, argument: Node) -> str:
    if "t" not in argument.names():
        return (
            "In brackets on the left, the only number is the 0 of a start such as S(0): states are not numbered. "
            "The arguments of a function are names, as in f(x, y)."
        )
    if argument.kind == "comparison":
        return "A value cannot be given for a stretch of time, such as the past. A formula can use if(condition, a, b)."
    return f"Steps from one time to the next are not supported. A model gives rates of change, as {name}' = ..."


def _range_without_value(name: str) -> str:
    if name.lower() == "time":
        return f"The time is called t. Write t in place of {name}."
    return f"A range follows a value, in one statement of the form {name} = value in [low, high]."
