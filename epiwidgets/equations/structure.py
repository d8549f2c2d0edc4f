"""A compartment model's equations, without its values. Whatever is compiled is cached on this."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, fields
from fractions import Fraction
from functools import cached_property, lru_cache, wraps
from types import MappingProxyType
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

import sympy as sp

from epiwidgets.basics.errors import ModelError
from epiwidgets.equations.conduct import Conduct
from epiwidgets.equations.functions import Delayed
from epiwidgets.equations.groups import Groups
from epiwidgets.equations.reach import reach

# Starts the name of a formula that the parser made up, to keep a deeply nested expression shallow. No user can type it.
PART = "⟨"
_LONG_SUM = 12

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class Flow(NamedTuple):
    """A total rate from one state to another. None is the outside."""

    source: str | None
    target: str | None
    rate: sp.Expr

    @property
    def arrow(self) -> str:
        return f"{self.source or ''} -> {self.target or ''}".strip()


class Reaction(NamedTuple):
    """A flow as it was typed: what one unit of it does to each state, and its rate."""

    change: tuple[tuple[str, Fraction], ...]
    rate: sp.Expr

    @property
    def arrow(self) -> str:
        return arrow_of(dict(self.change))


def arrow_of(change: Mapping[str, Fraction]) -> str:
    """The two ends of a flow with this net change, as model text that keeps every digit."""

    def side(sign: int) -> str:
        sizes = ((state, float(sign * size)) for state, size in change.items() if sign * size > 0)
        return " + ".join(state if size == 1 else f"{repr(size).removesuffix('.0')} {state}" for state, size in sizes)

    return f"{side(-1)} -> {side(1)}".strip()


class Compound(NamedTuple):
    """A reaction that moves more than one person one way, and the places of the flows that it amounts to."""

    reaction: Reaction
    flows: range


def reactions_of(flows: Iterable[Flow], compounds: Iterable[Compound]) -> list[Reaction]:
    """In the order of the text."""
    reactions = {
        k: Reaction(tuple((end, Fraction(size)) for end, size in ((source, -1), (target, 1)) if end), rate)
        for k, (source, target, rate) in enumerate(flows)
    }
    for reaction, places in compounds:
        reactions[places[0]] = reaction
        for k in places[1:]:
            del reactions[k]
    return list(reactions.values())


class Pulse(NamedTuple):
    """At `time`, the amount `flow.rate` moves at once."""

    time: sp.Expr
    flow: Flow


class Schedule(NamedTuple):
    """The times first + k*period, up to and including `last`. Without a period, it is the one time of an `at`."""

    first: sp.Expr
    period: sp.Expr | None = None
    last: sp.Expr | None = None


class Event(NamedTuple):
    """It has a schedule or a condition. Each move's `rate` is an amount; an assignment is a name and its new value."""

    schedule: Schedule | None
    condition: sp.Expr | None
    moves: tuple[Flow, ...]
    assignments: tuple[tuple[str, sp.Expr], ...]
    compounds: tuple[Compound, ...] = ()

    @property
    def word(self) -> str:
        """What its statement opens with."""
        return "when" if self.schedule is None else "at" if self.schedule.period is None else "every"

    @property
    def is_pulse(self) -> bool:
        """Whether it only moves amounts, once."""
        return self.word == "at" and not self.assignments


def initial_name(state: str) -> str:
    return f"{state}(0)"


def fired_name(event: int) -> str:
    """Stands for 1 in a round in which the event at that place fires, and otherwise for 0."""
    return f"{PART}fired {event}"


def names_in(*expressions: sp.Expr) -> set[str]:
    """As `free_symbols`, which takes ten times as long on a long sum."""
    names, pending = set(), list(expressions)
    while pending:
        part = pending.pop()
        if part.is_Symbol:
            names.add(part.name)
        elif part.is_Add and len(part.args) >= _LONG_SUM:
            names |= _names_in_sum(part)
        else:
            pending += part.args
    return names


@lru_cache(maxsize=256)
def _names_in_sum(total: sp.Expr) -> frozenset[str]:
    """The rows of a contact matrix are asked about again and again."""
    return frozenset(names_in(*total.args))


@dataclass(frozen=True)
class Structure:
    """Expressions are in plain `sympy.Symbol`s named as the user typed them; "S(0)" is the initial value of S."""

    states: tuple[str, ...]
    parameters: tuple[str, ...]
    # Definitions, and initial values that have names in them, each after all that it uses.
    named: tuple[tuple[str, sp.Expr], ...]
    flows: tuple[Flow, ...]
    equations: tuple[tuple[str, sp.Expr], ...]
    # In the order of the text.
    events: tuple[Event, ...] = ()
    infected: tuple[str, ...] = ()
    groups: Groups = Groups()  # noqa: RUF009  it is frozen
    # Each distinct delay; and for some states, a formula for the times before the start.
    delays: tuple[Delayed, ...] = ()
    pasts: tuple[tuple[str, sp.Expr], ...] = ()
    compounds: tuple[Compound, ...] = ()
    # In an adapted model, what people choose and why.
    conduct: Conduct | None = None

    def __reduce__(self) -> tuple[Callable[..., "Structure"], tuple[Hashable, ...]]:
        return shared_structure, tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def formulas(self) -> Mapping[str, sp.Expr]:
        return MappingProxyType(dict(self.named))

    @cached_property
    def value_names(self) -> tuple[str, ...]:
        """The entries of a model's vector of values: the parameters, then the initial values."""
        return self.parameters + tuple(map(initial_name, self.states))

    @cached_property
    def definitions(self) -> tuple[str, ...]:
        return tuple(name for name in self.formulas if not name.endswith("(0)") and not name.startswith(PART))

    @cached_property
    def assigned(self) -> tuple[str, ...]:
        """The parameters that change during a run: by events, or by people's choice."""
        names = {name for event in self.events for name, _ in event.assignments}
        names.update(self.conduct.chosen if self.conduct else ())
        return tuple(name for name in self.parameters if name in names) if names else ()

    @cached_property
    def conditions(self) -> tuple[sp.Expr, ...]:
        """Of each `when`."""
        return tuple(event.condition for event in self.events if event.condition is not None)

    @property
    def has_every(self) -> bool:
        return any(event.word == "every" for event in self.events)

    @cached_property
    def pulses(self) -> tuple[Pulse, ...]:
        timed = ((event.schedule.first, event) for event in self.events if event.schedule and event.is_pulse)
        return tuple(Pulse(time, move) for time, event in timed for move in event.moves)

    @cached_property
    def totals(self) -> Mapping[str, sp.Expr]:
        """For each name with groups that has a curve: the sum of its entries."""
        curves = {*self.states, *self.definitions, *self.assigned}
        known = {*curves, *self.parameters}
        families = (family for family in self.groups.axes if not curves.isdisjoint(self.groups.entries(family)))
        return {f: sp.Add(*(sp.Symbol(name) for name in self.groups.entries(f) if name in known)) for f in families}

    @cached_property
    def derived(self) -> tuple[str, ...]:
        """The curves that a run has beside the states."""
        return *self.definitions, *self.assigned, *self.totals

    def formula_of(self, name: str) -> sp.Expr:
        """What stands in an expression for a series, a parameter or an initial value."""
        return self.totals[name] if name in self.totals else sp.Symbol(name)

    @cached_property
    def rates(self) -> Mapping[str, sp.Expr]:
        """Each state's derivative, with definitions left as names."""
        return MappingProxyType(self.net_change(self.flows) | dict(self.equations))

    def net_change(self, flows: Iterable[Flow]) -> dict[str, sp.Expr]:
        terms: dict[str, list[sp.Expr]] = {state: [] for state in self.states}
        for source, target, rate in flows:
            if source:
                terms[source].append(-rate)
            if target:
                terms[target].append(rate)
        return {state: sp.Add(*parts) for state, parts in terms.items()}

    def reach(self, *expressions: sp.Expr) -> set[str]:
        """Every name that the expressions use, directly or through formulas."""
        return reach(names_in(*expressions), self.uses)

    def resting_on(self, names: Iterable[str]) -> set[str]:
        """The names, and each formula that uses one of them, directly or not."""
        found = set(names)
        for name, used in self.uses.items():
            if not found.isdisjoint(used):
                found.add(name)
        return found

    @cached_property
    def uses(self) -> Mapping[str, set[str]]:
        """The names in each formula."""
        return {name: names_in(expr) for name, expr in self.named}

    def expand(self, expr: sp.Expr, limit: int = 2000) -> sp.Expr:
        """`expr` with definitions written out. Refused if it would have more than `limit` parts."""
        needed, written, sizes = self.reach(expr), dict[sp.Expr, sp.Expr](), dict[sp.Expr, int]()
        for name, formula in [*((n, f) for n, f in self.named if n in needed and not n.endswith("(0)")), ("", expr)]:
            symbol = sp.Symbol(name)
            sizes[symbol] = sum(sizes.get(part, 1) for part in sp.preorder_traversal(formula))
            if sizes[symbol] > limit or len(written) > 60:
                raise ModelError("Written out, this model's definitions are too large for algebra. Use fewer of them.")
            written[symbol] = formula.xreplace(written)
        return written[sp.Symbol("")]


@lru_cache(maxsize=16)
def shared_structure(*parts: Any) -> Structure:
    """One object for equal structures, so that a model typed again with new values is already compiled."""
    return Structure(*parts)


def per_structure(
    function: Callable[Concatenate[Structure, _Arguments], _Result],
) -> Callable[Concatenate[Structure, _Arguments], _Result]:
    """Cache `function(structure, *args)` on the structure, so that the result is freed with it."""

    @wraps(function)
    def cached(structure: Structure, /, *args: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        memo = structure.__dict__.setdefault("_memo", {})
        key = (function, args, *named.items())
        try:
            return memo[key]
        except KeyError:
            pass
        return memo.setdefault(key, function(structure, *args, **named))

    return cached


def latest_answer(structure: Structure, question: str, key: object, find: Callable[[], _Result]) -> _Result:
    """What `find` gives. Only the answer for the latest key is kept, since a slider makes keys without end."""
    kept = structure.__dict__.get(f"_latest {question}")
    if kept is None or kept[0] != key:
        kept = structure.__dict__[f"_latest {question}"] = key, find()
    return kept[1]
