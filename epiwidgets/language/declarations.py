"""Sorts the statements of a model text, and refuses names that are declared twice or in two roles."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from lark import Token

from epiwidgets.basics.errors import ModelError
from epiwidgets.equations.groups import Groups, canonical_name
from epiwidgets.equations.reach import resting_on
from epiwidgets.equations.structure import initial_name
from epiwidgets.language.advice.spelling import DERIVATIVE_WORDS, START_WORDS, nearest_name, state_changed_by
from epiwidgets.language.lowering import FUNCTIONS
from epiwidgets.language.parsing.forms import (
    MOST_AT_AN_END,
    Choosing,
    Infected,
    Move,
    Setting,
    Span,
    Statement,
    States,
    TypedEvent,
    Worth,
    net_change,
)
from epiwidgets.language.parsing.syntax import Interval, Node, names_of
from epiwidgets.language.parsing.tokens import Text

MAX_STATES = 1000


class TypedFlow(NamedTuple):
    """`change` is what one unit of it does to each state."""

    change: dict[str, Fraction]
    rate: Node


class DeclaredEvent(NamedTuple):
    word: Token
    trigger: tuple[Node | None, ...]
    moves: list[TypedFlow]
    assignments: list[tuple[Token, Node]]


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
    def __init__(self, text: Text, statements: Iterable[Statement], groups: Groups) -> None:
        self.text, self.groups = text, groups
        self.states: dict[str, Token] = {}
        self.flows: list[TypedFlow] = []
        self.events: list[DeclaredEvent] = []
        self.equations: dict[str, Node] = {}
        self.values: dict[str, Value] = {}
        self.functions: dict[str, Function] = {}
        self.pasts: dict[str, Value] = {}
        self.infected: list[Token] = []
        # By the parameter that is chosen, and by the state; and where all such statements stand in the text.
        self.choices: dict[str, Choosing] = {}
        self.utilities: dict[str, Worth] = {}
        self.behaviour: set[tuple[int, int]] = set()
        self.span: Interval | None = None
        self._in_flows: set[str] = set()
        for statement in statements:
            self._add(statement)
        self._check_roles()

    def _add(self, statement: Statement) -> None:
        match statement:
            case Setting(subject, _, rate, is_equation=True):
                self._equation(subject.token, rate)
            case Setting(subject, (), value, _, interval, label):
                self._assignment(subject.token, value, interval, label)
            case Setting():
                self._applied(statement)
            case Move():
                self._flow(statement)
            case TypedEvent():
                self._event(statement)
            case States(tokens):
                for token in tokens:
                    self._state(token)
            case Infected(subjects):
                self.infected += [subject.token for subject in subjects]
            case Choosing():
                self._choosing(statement)
            case Worth():
                self._worth(statement)
            case Span(token, interval):
                self._span(token, interval)

    def __contains__(self, name: str) -> bool:
        return name in self.states or name in self.values or name in self.functions

    def dynamics(self) -> Iterator[Node]:
        """The rates, the parts of events, the pasts and the utilities."""
        yield from (flow.rate for flow in self.flows)
        yield from self.equations.values()
        for event in self.events:
            yield from filter(None, event.trigger)
            yield from (move.rate for move in event.moves)
            yield from (value for _, value in event.assignments)
        yield from (past.expression for past in self.pasts.values())
        yield from (worth.value for worth in self.utilities.values())

    @cached_property
    def assigned(self) -> set[str]:
        return {str(token) for event in self.events for token, _ in event.assignments}

    @cached_property
    def used(self) -> set[str]:
        """Every name that some formula reads or calls, or that an event assigns."""
        formulas = [value.expression for name, value in self.values.items() if name not in self.functions]
        used = names_of([*self.dynamics(), *formulas])
        return used.union(
            self.assigned, *(body.names() - set(arguments) for _, arguments, body in self.functions.values())
        )

    def is_time(self, name: str) -> bool:
        return name == "t" or (canonical_name(name) == "t" and name not in self)

    def is_now(self, call: Node) -> bool:
        """Whether this is of the form `S(t)`."""
        return [argument.kind for argument in call.args] == ["name"] and self.is_time(call.args[0].token)

    @cached_property
    def varying(self) -> set[str]:
        """The states, what events assign, and the definitions and functions that follow those or the time."""
        times = set(filter(self.is_time, set[str]().union(*self._uses.values())))
        return self.following_states | (resting_on(times, self._uses) - times)

    @cached_property
    def following_states(self) -> set[str]:
        """The same, but for what follows the time alone."""
        return resting_on([*self.states, *self.assigned], self._uses)

    @cached_property
    def _uses(self) -> dict[str, set[str]]:
        formulas = {name: value.expression for name, value in self.values.items()}
        uses = {name: _present_names(formula) for name, formula in formulas.items() if formula.kind != "number"}
        for name, function in self.functions.items():
            uses.setdefault(name, _present_names(function.body) - set(function.arguments))
        return uses

    def _state(self, token: Token) -> str:
        name = str(token)
        if name == "t":
            raise self.text.error(token, "t is the time. Give this state another name.")
        self.states.setdefault(name, token)
        if len(self.states) > MAX_STATES:
            raise too_many_states(self.text, token)
        return name

    def _ends(self, move: Move) -> TypedFlow:
        if not move.subjects:
            raise self.text.error(move.rate.token, "This flow has no state at either end. Write it as in: -> S : mu*N")
        for number, _ in (*move.sources, *move.targets):
            if number and not 0 < float(number) <= MOST_AT_AN_END:
                raise self.text.error(number, "The number before a state is above 0, and at most 1e15. Change it.")
        if not (change := net_change(move)):
            message = f"This flow goes from {move.subjects[0].token} to itself. Change one of its ends."
            raise self.text.error(move.rate.token, message)
        for subject in move.subjects:
            self._state(subject.token)
        return TypedFlow(change, move.rate)

    def _flow(self, move: Move) -> None:
        self.flows.append(flow := self._ends(move))
        for end in (subject.token for subject in move.subjects if subject.token in flow.change):
            if end in self.equations:
                raise self._both(end, end)
            self._in_flows.add(str(end))

    def _event(self, event: TypedEvent) -> None:
        moves = [self._ends(action) for action in event.actions if isinstance(action, Move)]
        settings = [action for action in event.actions if isinstance(action, Setting)]
        for setting in settings:
            if setting.inside or setting.interval or setting.label:
                message = f"An event gives a new value, as in {setting.subject.token} = 1, with no ( ), range or label."
                raise self.text.error(setting.subject.token, f"{message} A ; or a new line ends the event.")
        assignments = [(setting.subject.token, setting.value) for setting in settings]
        self.events.append(DeclaredEvent(event.word, event.trigger, moves, assignments))

    def _equation(self, token: Token, rate: Node) -> None:
        name = self._state(token)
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
            message = f"{name} is already defined, on line {line}. Keep one of the two."
            if self.events and 0 <= self.text.line_of(token) - self.text.line_of(self.events[-1].word) <= 2:
                message += " If it is an action of the event before it, put a comma before it, on that event's line."
            raise self.text.error(token, message)

    def _applied(self, setting: Setting) -> None:
        """A statement with brackets on its left: an initial value, a past, a formula of time, or a function."""
        token, (_, inside, body, _, interval, label, _) = setting.subject.token, setting
        if setting.role == "start":
            return self._assignment(token, body, interval, label, initial_name(token))
        if setting.role == "past":
            return self._past(token, inside[0], Value(token, body, interval, label))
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

    def _past(self, token: Token, stretch: Node, past: Value) -> None:
        time, *others = stretch.args
        is_before = stretch.operators[1:] in (("<",), ("<=",), ("≤",)) and others[0].is_zero
        if not (is_before and time.kind == "name" and canonical_name(time.token) == "t"):
            message = f"Only the past can be given, as {token}(t < 0) = ... A formula can use if(condition, a, b)."
            raise self.text.error(stretch.token, message)
        if past.interval or past.label:
            raise self.text.error(token, "A past has no slider. Give it a parameter, with the range and the label.")
        if earlier := self.pasts.get(token):
            line = self.text.line_of(earlier.token)
            raise self.text.error(token, f"{token} already has a past, on line {line}. Keep one of the two.")
        self.pasts[str(token)] = past

    def _arguments(self, token: Token, inside: tuple[Node, ...]) -> tuple[str, ...]:
        for argument in inside:
            if argument.kind != "name":
                raise self.text.error(argument.token, _not_an_argument(token, argument))
        names = tuple(str(argument.token) for argument in inside)
        if len(set(names)) < len(names):
            raise self.text.error(token, f"Two arguments of {token} have the same name. Give each its own.")
        return names

    def _choosing(self, choosing: Choosing) -> None:
        state, name = choosing.chooser.token, choosing.choice.token
        if earlier := self.choices.get(name):
            message = f"{name} is already chosen by {earlier.chooser.token}. Others who have it follow the crowd;"
            raise self.text.error(name, f"{message} for a choice of their own, give {state} a parameter of its own.")
        if other := next((other for other, each in self.choices.items() if each.chooser.token == state), None):
            raise self.text.error(state, f"{state} already chooses {other}, and a state has one choice. Keep one.")
        self.choices[str(name)] = choosing
        self.behaviour.add(choosing.place)

    def _worth(self, worth: Worth) -> None:
        self.behaviour.add(worth.place)
        for subject in worth.subjects:
            earlier = self.utilities.get(state := str(subject.token))
            if earlier and earlier.breadth == worth.breadth:
                line = self.text.line_of(earlier.subjects[0].token)
                raise self.text.error(
                    subject.token, f"{state} already has a utility, on line {line}. Keep one of them."
                )
            if not earlier or worth.breadth < earlier.breadth:
                self.utilities[state] = worth._replace(subjects=(subject,))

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
        for name, past in self.pasts.items():
            if name in self.values:
                message = f"{name} is no state, so its past follows from its formula. Give the past of a state in it."
                raise self.text.error(past.token, message)
        starts = [value.token for name, value in self.values.items() if name.endswith("(0)")]
        for token in (*starts, *self.infected, *(past.token for past in self.pasts.values())):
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


def too_many_states(text: Text, token: Token) -> ModelError:
    return text.error(token, f"This is past the limit of {MAX_STATES:,} states. Merge some compartments.")


def _present_names(expression: Node) -> set[str]:
    """Its names, but for those that stand only for an initial value."""
    parts = (part for part in expression.walk() if part.kind in ("name", "call"))
    return {str(part.token) for part in parts if not (len(part.args) == 1 and part.args[0].is_zero)}


def _not_an_argument(name: str, argument: Node) -> str:
    if "t" not in argument.names():
        return (
            "In round brackets on the left, the only number is the 0 of a start such as S(0); an index has [ ]. "
            "The arguments of a function are names, as in f(x, y)."
        )
    return f"Steps from one time to the next are not supported. A model gives rates of change, as {name}' = ..."


def _range_without_value(name: str) -> str:
    if name.lower() == "time":
        return f"The time is called t. Write t in place of {name}."
    return f"A range follows a value, in one statement of the form {name} = value in [low, high]."
