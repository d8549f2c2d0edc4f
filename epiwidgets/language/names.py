"""What each name and each call in model text stands for. A user's own function is written out where it is called."""

from typing import NamedTuple

import sympy as sp

from epiwidgets.equations.functions import TIME
from epiwidgets.equations.structure import initial_name
from epiwidgets.language.advice.names import DELAY, undefined_name, unusable_call
from epiwidgets.language.declarations import Declarations, Function
from epiwidgets.language.expansion import check_expansion
from epiwidgets.language.lowering import FUNCTIONS, Lowering, wrong_count
from epiwidgets.language.parsing.syntax import Node
from epiwidgets.language.synonyms import SYNONYMS, built_in
from epiwidgets.models.model import canonical_name


class _Scope(NamedTuple):
    """Inside a function: its arguments, and what t stands for. `shift` is the call that made that another time."""

    arguments: dict[str, sp.Expr]
    time: sp.Expr = TIME
    shift: Node | None = None


class Names:
    """`lower` turns a node into an expression. `seen` counts the names met, which tells a formula from a number."""

    def __init__(self, declared: Declarations) -> None:
        check_expansion(declared)
        self.declared, self.text = declared, declared.text
        self.lower = Lowering(declared.text, self._resolve)
        self.seen = 0
        self._scope = _Scope({})

    def _resolve(self, node: Node) -> sp.Expr:
        return self._call(node) if node.kind == "call" else self._name(node)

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
            raise self.text.error(shift.token, f"{shift.token} uses {name}, which changes during the run. {DELAY}")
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
        elif (expr := self._common_function(node)) is not None:
            return expr
        raise self.text.error(node.token, unusable_call(declared, node, name in self._scope.arguments))

    def _common_function(self, call: Node) -> sp.Expr | None:
        if call.token in self.declared and len(call.args) == 1:  # it could be a product
            return None
        name = canonical_name(call.token)
        if name in FUNCTIONS:
            return built_in(name, self.lower, call, self._lowered(call))
        if name not in SYNONYMS:
            return None
        self._check_count(call, SYNONYMS[name].arguments)
        return SYNONYMS[name].build(self.lower, call, self._lowered(call))

    def _own_function(self, call: Node, function: Function) -> sp.Expr:
        self._check_count(call, function.arguments)
        name, outer = str(call.token), self._scope
        arguments = dict(zip(function.arguments, map(self.lower.repeatable, self._lowered(call)), strict=True))
        time = next((value for formal, value in arguments.items() if canonical_name(formal) == "t"), outer.time)
        if name in self.declared.values and (time == TIME or name not in self.declared.varying):
            self.seen += 1
            return sp.Symbol(name)
        self._scope = _Scope(arguments, time, None if time == TIME else outer.shift or call)
        try:
            return self.lower.lower(function.body)
        finally:
            self._scope = outer

    def _lowered(self, call: Node) -> list[sp.Expr]:
        return [self.lower.lower(argument) for argument in call.args]

    def _check_count(self, call: Node, arguments: tuple[str, ...]) -> None:
        if len(call.args) != len(arguments):
            form = f"{call.token}({', '.join(arguments)})"
            raise self.text.error(call.token, wrong_count(call.token, form, len(call.args)))
