"""A compartment model's equations, without its values. Whatever is compiled is cached on this."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache, wraps
from types import MappingProxyType
from typing import Concatenate, NamedTuple, ParamSpec, TypeVar

import sympy as sp

from epiwidgets.basics.errors import ModelError

# Starts the name of a formula that the parser made up, to keep a deeply nested expression shallow. No user can type it.
PART = "⟨"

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


class Pulse(NamedTuple):
    """At `time`, the amount `flow.rate` moves at once."""

    time: sp.Expr
    flow: Flow


def initial_name(state: str) -> str:
    return f"{state}(0)"


@dataclass(frozen=True)
class Structure:
    """Expressions are in plain `sympy.Symbol`s named as the user typed them; "S(0)" is the initial value of S."""

    states: tuple[str, ...]
    parameters: tuple[str, ...]
    # Definitions, and initial values that have names in them, each after all that it uses.
    named: tuple[tuple[str, sp.Expr], ...]
    flows: tuple[Flow, ...]
    equations: tuple[tuple[str, sp.Expr], ...]
    pulses: tuple[Pulse, ...] = ()
    infected: tuple[str, ...] = ()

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
        found: set[str] = set()
        pending = [symbol.name for expr in expressions for symbol in expr.free_symbols]
        while pending:
            name = pending.pop()
            if name not in found:
                found.add(name)
                pending.extend(self._uses.get(name, ()))
        return found

    @cached_property
    def _uses(self) -> dict[str, list[str]]:
        return {name: [symbol.name for symbol in expr.free_symbols] for name, expr in self.named}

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
def shared_structure(*parts: tuple) -> Structure:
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
