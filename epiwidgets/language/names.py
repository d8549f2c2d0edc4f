"""What each name and each call in model text stands for. A user's own function is written out where it is called."""

from collections.abc import Container
from typing import NamedTuple

import sympy as sp

from epiwidgets.equations.conduct import own_name
from epiwidgets.equations.functions import TIME, Delayed
from epiwidgets.equations.groups import canonical_name
from epiwidgets.equations.structure import initial_name
from epiwidgets.language.advice.names import misplaced, undefined_name, unusable_call
from epiwidgets.language.data_files import DataFiles
from epiwidgets.language.declarations import Declarations, Function
from epiwidgets.language.expansion import check_expansion
from epiwidgets.language.groups.long_sums import LongSums
from epiwidgets.language.lookups import lookup
from epiwidgets.language.lowering import FUNCTIONS, Lowering
from epiwidgets.language.parsing.syntax import Node
from epiwidgets.language.synonyms import SYNONYMS, TABLES, built_in

OWN_TAKES = "own takes one parameter, as in own(c): it marks where that is one person's own choice."


class _Scope(NamedTuple):
    """Inside a function: its arguments, and what t stands for. `shift` is the call that made that another time."""

    arguments: dict[str, sp.Expr]
    time: sp.Expr = TIME
    shift: Node | None = None


class Names:
    """`lower` turns a node into an expression. `seen` counts the names met, which tells a formula from a number.

    `delays` has each delay that was met, with its first place; and `owned` likewise each name in an `own`. That is
    only the name itself, unless it is among the `chosen`.
    """

    def __init__(self, declared: Declarations, files: DataFiles, chosen: Container[str] = ()) -> None:
        check_expansion(declared)
        self.declared, self.text = declared, declared.text
        self.lower = Lowering(declared.text, self._resolve)
        self.seen = 0
        self.delays: dict[Delayed, Node] = {}
        self.owned: dict[str, Node] = {}
        self._chosen = chosen
        self._files, self._sums = files, LongSums(self.lower, self._factor)
        self._scope = self._outermost = _Scope({})
        self._factors: dict[int, tuple[sp.Expr, int]] = {}

    def _resolve(self, node: Node) -> sp.Expr:
        if node.kind == "name":
            return self._name(node)
        if node.kind == "call":
            return self._call(node)
        if node.kind == "terms":
            return self._sums.total(node)
        raise self.text.error(node.token, misplaced(node))

    def _factor(self, node: Node) -> sp.Expr:
        """A node that many terms of a sum may share is lowered once."""
        if self._scope is not self._outermost:
            return self.lower(node)
        if id(node) not in self._factors:
            seen = self.seen
            expr = self._name(node) if node.kind == "name" else self.lower(node)
            self._factors[id(node)] = expr, self.seen - seen
            return expr
        expr, names = self._factors[id(node)]
        self.seen += names
        return expr

    def _name(self, node: Node) -> sp.Expr:
        name, declared = str(node.token), self.declared
        if name in self._scope.arguments:
            return self._scope.arguments[name]
        if name in declared.states or name in declared.values:
            return self._present(name)
        if declared.is_time(name):
            self.seen += 1
            return self._scope.time
        if canonical_name(name) in ("pi", "π") and name not in declared:
            return sp.pi
        raise undefined_name(declared, node)

    def _present(self, name: str) -> sp.Expr:
        """A state, parameter or definition as it is now."""
        shift = self._scope.shift
        if shift and name in self.declared.varying:
            raise self.text.error(shift.token, _delayed_inside(shift.token, name))
        self.seen += 1
        return sp.Symbol(name)

    def _call(self, node: Node) -> sp.Expr:
        name, declared = str(node.token), self.declared
        if name in self._scope.arguments:
            if declared.is_now(node) and self._scope.arguments[name].is_Symbol and name in declared.states:
                return self._scope.arguments[name]
        elif name in declared.functions:
            return self._own_function(node, declared.functions[name])
        elif name in declared.states and len(node.args) == 1 and node.args[0].is_zero:
            return self._present(initial_name(name))
        elif declared.is_now(node) and name in declared.varying:
            return self._present(name)
        elif name in declared.varying and (delayed := self._delay(node)) is not None:
            return delayed
        elif (expr := self._common_function(node)) is not None:
            return expr
        raise self.text.error(node.token, unusable_call(declared, node, name in self._scope.arguments))

    def _delay(self, call: Node) -> sp.Expr | None:
        """For I(t - tau); and None unless there is one argument, which is a sum with the time in it."""
        if [argument.kind for argument in call.args] != ["sum"] or not any(map(self.declared.is_time, call.names())):
            return None
        return self._as_it_was(call, self.lower.lower(call.args[0]))

    def _as_it_was(self, call: Node, time: sp.Expr) -> sp.Expr | None:
        lag = self._scope.time - time
        if lag.has(TIME):
            return None
        if lag.is_number and float(lag) < 0:
            message = f"This is {call.token} in the future. A delay is taken away from the time: {call.token}(t - tau)"
            raise self.text.error(call.token, message)
        present = self._present(str(call.token))
        if lag == 0:
            return present
        self.delays.setdefault(delayed := Delayed(present, lag), call)
        return delayed

    def _common_function(self, call: Node) -> sp.Expr | None:
        if call.token in self.declared and len(call.args) == 1:  # it could be a product
            return None
        name = canonical_name(call.token)
        if name in FUNCTIONS:
            return built_in(name, self.lower, call, self._lowered(call))
        if name in TABLES:
            return lookup(TABLES[name], self.lower, call, self._files)
        if name == "own":
            return self._own(call)
        if name not in SYNONYMS:
            return None
        self.lower.check_count(call, SYNONYMS[name].arguments)
        return SYNONYMS[name].build(self.lower, call, self._lowered(call))

    def _own(self, call: Node) -> sp.Expr:
        self.lower.check_count(call, ("c",))
        (choice,) = self._lowered(call)
        if not choice.is_Symbol or choice.name not in self.declared.values:
            raise self.text.error(call.token, OWN_TAKES)
        self.owned.setdefault(choice.name, call)
        return sp.Symbol(own_name(choice.name)) if choice.name in self._chosen else choice

    def _own_function(self, call: Node, function: Function) -> sp.Expr:
        self.lower.check_count(call, function.arguments)
        name, outer = str(call.token), self._scope
        arguments = dict(zip(function.arguments, map(self.lower.repeatable, self._lowered(call)), strict=True))
        time = next((value for formal, value in arguments.items() if canonical_name(formal) == "t"), outer.time)
        if name in self.declared.values and (time == TIME or name not in self.declared.varying):
            self.seen += 1
            return sp.Symbol(name)
        if name in self.declared.values and name in self.declared.following_states:
            delayed = self._as_it_was(call, time)
            if delayed is not None:
                return delayed
        self._scope = _Scope(arguments, time, None if time == TIME else outer.shift or call)
        try:
            return self.lower.lower(function.body)
        finally:
            self._scope = outer

    def _lowered(self, call: Node) -> list[sp.Expr]:
        return [self.lower.lower(argument) for argument in call.args]


def _delayed_inside(function: str, name: str) -> str:
    return (
        f"{function} uses {name}, which changes during the run, so it cannot be called for another time. "
        f"A delay is written on a state or a definition, as in {name}(t - tau), with a tau that does not change."
    )
