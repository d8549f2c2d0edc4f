"""Sorts the statements of a model text, and refuses names that are declared twice or in two roles."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from lark import Token, Tree

from epiwidgets.language.syntax import Node
from epiwidgets.language.tokens import Text
from epiwidgets.models.errors import ModelError, suggest
from epiwidgets.models.structure import initial_name

MAX_STATES = 1000

TypedFlow = tuple[str | None, str | None, Node]


class Value(NamedTuple):
    """A parameter, definition or initial value. `interval` is "[", two ends, "]" and "log" or None."""

    token: Token
    expression: Node
    interval: list[Any] | None
    label: Token | None

    @property
    def range_place(self) -> tuple[int, int] | None:
        if self.interval is None:
            return None
        opening, _, _, closing, log = self.interval
        return opening.start_pos, (log or closing).end_pos


class Declarations:
    def __init__(self, text: Text, statements: Iterable[Tree]) -> None:
        self.text = text
        self.states: dict[str, Token] = {}
        self.flows: list[TypedFlow] = []
        self.pulses: list[tuple[Node, TypedFlow]] = []
        self.equations: dict[str, Node] = {}
        self.values: dict[str, Value] = {}
        self.infected: list[Token] = []
        self.span: list[Any] | None = None
        self._in_flows: set[str] = set()
        for statement in statements:
            getattr(self, f"_{statement.data}")(*statement.children)
        self._check_roles()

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

    def _pulse(self, time: Node, flow: Any) -> None:
        self.pulses.append((time, self._ends(*flow.children)))

    def _equation(self, token: Token, rate: Node, name: str = "") -> None:
        name = self._state(token, name or str(token))
        if name in self._in_flows:
            raise self._both(token, name)
        if name in self.equations:
            line = self.text.line_of(self.equations[name].token)
            raise self.text.error(token, f"{name} already has an equation, on line {line}. Keep one of the two.")
        self.equations[name] = rate

    def _leibniz(self, above: Token, slash: Token, below: Token, rate: Node) -> None:
        if below != "dt" or not above.startswith("d") or not above[1:2].isidentifier():
            raise self.text.error(above, "Only a name or a derivative can stand left of '='. Write dS/dt = ...")
        self._equation(above, rate, above[1:])

    def _both(self, token: Token, name: str) -> ModelError:
        return self.text.error(token, f"{name} has both flows and an equation. Write all its changes in one way.")

    def _assignment(self, token: Token, expression: Node, interval: Any, label: Token | None, name: str = "") -> None:
        name = name or str(token)
        if name == "t":
            raise self.text.error(token, "t is the time, and takes no value. Set the span as in: t in [0, 200]")
        if name in self.values:
            line = self.text.line_of(self.values[name].token)
            raise self.text.error(token, f"{name} is already defined, on line {line}. Keep one of the two.")
        self.values[name] = Value(token, expression, interval and interval.children, label)

    def _initial(self, token: Token, opening: Token, time: Node, closing: Token, *value: Any) -> None:
        if time.kind != "number" or float(time.token) != 0:
            remedy = f"Write {token}(0) = ... for a state's start, or {token} = ... for a formula, which may use t."
            raise self.text.error(time.token, f"Only 0 can stand in these brackets. {remedy}")
        expression, interval, label = value
        self._assignment(token, expression, interval, label, initial_name(token))

    def _infected(self, *names: Token) -> None:
        self.infected += names

    def _span(self, token: Token, interval: Any) -> None:
        if token != "t":
            raise self.text.error(token, f"A range follows a value. Write it as in: {token} = 0.5 in [0, 2]")
        if self.span is not None or interval.children[-1] is not None:
            raise self.text.error(token, "The span is given once, without 'log'. Keep one line: t in [0, 200]")
        self.span = interval.children

    def _check_roles(self) -> None:
        if not self.states:
            raise ModelError("This model has no states. Add a flow, as in S -> I : beta*S*I, or an equation I' = ...")
        for name, value in self.values.items():
            if name in self.states:
                message = f"{name} is a state, so it cannot also be defined. For its start, write {name}(0) = ..."
                raise self.text.error(value.token, message)
        starts = [value.token for name, value in self.values.items() if name.endswith("(0)")]
        for token in starts + self.infected:
            if token not in self.states:
                message = f"{token} is not a state: it has no flow and no equation. {suggest(token, self.states)}"
                raise self.text.error(token, message)
