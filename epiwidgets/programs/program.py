"""SymPy expressions as a straight-line program of numbered operations.

It is the one form that NumPy, JAX and the exported page all run. It holds no user's name, and each definition or
repeated part occurs once, so its length is linear in the model's text.
"""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import sympy as sp

from epiwidgets.equations import functions as fn
from epiwidgets.equations.structure import Structure, fired_name, per_structure

INPUTS = ("constant", "state", "value", "time", "clock", "softness", "floor", "delayed", "fired")
TABLES = ("interpolate", "stepwise")
_PLAIN = {
    sp.exp: "exp",
    sp.log: "log",
    sp.sin: "sin",
    sp.cos: "cos",
    sp.tan: "tan",
    sp.asin: "asin",
    sp.acos: "acos",
    sp.atan: "atan",
    sp.sinh: "sinh",
    sp.cosh: "cosh",
    sp.tanh: "tanh",
    fn.Magnitude: "abs",
    fn.Least: "min",
    fn.Most: "max",
    fn.Both: "min",
    fn.Either: "max",
}
_COMPARISONS = {fn.Less: "less", fn.LessEqual: "less_equal", fn.Equal: "equal"}
_ROUNDINGS = {fn.Floor: "round_down", fn.Ceiling: "round_up"}
# What can be below zero though its operands are not.
_SIGNED = ("log", "sin", "cos", "tan", *TABLES)


# A constant, an input's index or a whole exponent; a sum's weights; or a table's xs and ys. Where the ys are not all
# numbers, they are the operands after x.
Data: TypeAlias = float | tuple[float, ...] | tuple[tuple[float, ...], tuple[float, ...]] | None


class Operation(NamedTuple):
    """`args` are the numbers of earlier operations."""

    name: str
    args: tuple[int, ...] = ()
    # Its `Data`. The name decides which, and that is more than a type checker can follow.
    data: Any = None


@dataclass(frozen=True, eq=False)
class Program:
    operations: tuple[Operation, ...]
    outputs: tuple[int, ...]
    # States that stand under a fractional power, which takes a negative base as zero.
    under_roots: frozenset[int]

    def uses(self, name: str) -> bool:
        return any(operation.name == name for operation in self.operations)

    def part(self, outputs: Iterable[int]) -> "Program":
        """The program of some of the outputs."""
        chosen = tuple(self.outputs[k] for k in outputs)
        return self if chosen == self.outputs else pruned(self.operations, chosen, self.under_roots)

    @cached_property
    def states_used(self) -> tuple[int, ...]:
        """For each output, the states that it depends on, as the bits of a number."""
        used: list[int] = []
        for name, args, data in self.operations:
            bits = 1 << data if name == "state" else 0
            for operand in args:
                bits |= used[operand]
            used.append(bits)
        return tuple(used[k] for k in self.outputs)


def compile_program(structure: Structure, expressions: Iterable[sp.Expr]) -> Program:
    expressions = list(expressions)
    builder, needed = _Builder(structure), structure.reach(*expressions)
    for name, formula in structure.named:
        if name in needed:
            builder.define(name, formula)
    outputs = [builder.node(expr) for expr in expressions]
    return pruned(builder.operations, outputs, builder.under_roots)


@per_structure
def rates_program(structure: Structure) -> Program:
    return compile_program(structure, structure.rates.values())


@per_structure
def names_program(structure: Structure, names: tuple[str, ...]) -> Program:
    """The values of states, parameters, definitions, totals or initial values."""
    return compile_program(structure, map(structure.formula_of, names))


def initial_program(structure: Structure) -> Program:
    return names_program(structure, structure.value_names[len(structure.parameters) :])


@per_structure
def _inputs(structure: Structure) -> dict[str, tuple[str, tuple[()], int | None]]:
    """The operation that reads each name."""
    fired = map(fired_name, range(len(structure.events)))
    kinds = {"state": structure.states, "value": structure.value_names, "fired": fired}
    return {"t": ("time", (), None)} | {name: (kind, (), k) for kind in kinds for k, name in enumerate(kinds[kind])}


class _Builder:
    def __init__(self, structure: Structure) -> None:
        self.operations: list[Operation] = []
        self.numbers: dict[Operation, int] = {}
        self.has_state: list[bool] = []
        self.built: dict[sp.Expr, int] = {}
        self.clocked: dict[int, int] = {}
        self.inputs = _inputs(structure)
        self.delays = {delay: k for k, delay in enumerate(structure.delays)}
        self.under_roots: set[int] = set()

    def add(self, name: str, args: Iterable[int] = (), data: Data = None) -> int:
        operation = Operation(name, tuple(args), data)
        if operation not in self.numbers:
            self.numbers[operation] = len(self.operations)
            self.operations.append(operation)
            self.has_state.append(name in ("state", "delayed") or any(self.has_state[a] for a in operation.args))
        return self.numbers[operation]

    def define(self, name: str, formula: sp.Expr) -> None:
        node = self.node(formula)
        if name in self.inputs:  # an initial value, which a number from `set` overrides
            node = self.add("unless_set", (self.add(*self.inputs[name]), node))
        self.built[sp.Symbol(name)] = node

    def node(self, expr: sp.Expr) -> int:
        if expr not in self.built:
            self.built[expr] = self._build(expr)
        return self.built[expr]

    def _build(self, expr: sp.Expr) -> int:
        if expr.is_Symbol:
            return self.add(*self.inputs[expr.name])
        if expr.is_Atom:
            return self.add("constant", data=float(expr))
        if expr.is_Add or (expr.is_Mul and expr.args[0].is_Number):
            weights, terms = zip(*(term.as_coeff_Mul() for term in sp.Add.make_args(expr)), strict=True)
            return self.add("sum", map(self.node, terms), tuple(map(float, weights)))
        if expr.is_Mul or (expr.is_Pow and _divides(expr)):
            return self._quotient(sp.Mul.make_args(expr))
        if expr.is_Pow:
            return self._power(*expr.args)
        if isinstance(expr, fn.Delayed):
            return self.add("delayed", data=self.delays[expr])
        if isinstance(expr, fn.Table):
            return self._table(expr)
        if isinstance(expr, fn.Modulo):
            return self.node(expr.written_out)
        args = [self.node(arg) for arg in expr.args]
        if expr.func in _ROUNDINGS:
            return self.add(_ROUNDINGS[expr.func], map(self._held, args))
        if expr.func in _COMPARISONS:
            return self._comparison(_COMPARISONS[expr.func], args)
        if expr.func is fn.Not:
            return self.add("sum", (self.node(sp.S.One), *args), (1.0, -1.0))
        if expr.func is fn.Choice:
            return self.add("blend" if self.has_state[args[0]] else "choice", args)
        return self.add(_PLAIN[expr.func], args)

    def _table(self, table: fn.Table) -> int:
        x, xs = self.node(table.args[0]), tuple(map(float, table.xs))
        x = self._held(x) if isinstance(table, fn.Stepwise) else x
        if all(y.is_Number for y in table.ys):
            return self.add(table.word, (x,), (xs, tuple(map(float, table.ys))))
        return self.add(table.word, (x, *map(self.node, table.ys)), (xs, ()))

    def _held(self, node: int) -> int:
        """The argument of a function that jumps. Unless it follows a state, its jumps are break points."""
        return node if self.has_state[node] else self._on_clock(node)

    def _quotient(self, factors: tuple[sp.Expr, ...]) -> int:
        def product(nodes: list[int]) -> int:
            return self.add("product", nodes) if len(nodes) > 1 else nodes[0] if nodes else self.node(sp.S.One)

        above = product([self.node(f) for f in factors if not _divides(f)])
        below = [self.node(sp.Pow(f.base, -f.exp)) for f in factors if _divides(f)]
        return self.add("divide", (above, product(below))) if below else above

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> int:
        node = self.node(base)
        if exponent.is_Integer and exponent <= 64:
            return self.add("integer_power", (node,), int(exponent))
        amounts = None if exponent.is_Integer else self._amounts_in(node)
        self.under_roots.update(amounts or ())
        return self.add("root" if amounts else "power", (node, self.node(exponent)))

    def _amounts_in(self, node: int) -> set[int] | None:
        """The states in a node that is built from them without subtraction, and so is negative only if they are."""
        states, seen, pending = set(), {node}, [node]
        while pending:
            name, args, data = self.operations[pending.pop()]
            if name == "state":
                states.add(data)
            elif name in _SIGNED or (name == "sum" and min(data) < 0):
                return None
            pending.extend(a for a in args if self.has_state[a] and a not in seen)
            seen.update(args)
        return states

    def _comparison(self, name: str, args: list[int]) -> int:
        if not any(self.has_state[a] for a in args):
            return self.add(name, map(self._on_clock, args))
        if name == "equal":
            return self.add(name, args)
        return self.add(f"soft_{name}", (*args, self.add("softness"), self.add("floor")))

    def _on_clock(self, node: int) -> int:
        """A copy of `node` that reads the clock for the time.

        A solver holds the clock in the middle of the stretch between two break points, so a condition on time keeps
        one value over the whole stretch, both ends included.
        """
        for k in _needed(self.operations, [node], skip=self.clocked):
            name, args, data = self.operations[k]
            self.clocked[k] = self.add("clock" if name == "time" else name, (self.clocked[a] for a in args), data)
        return self.clocked[node]


def pruned(operations: Sequence[Operation], outputs: Sequence[int], under_roots: Iterable[int] = ()) -> Program:
    """The program of those operations that the outputs rest on."""
    kept = {old: new for new, old in enumerate(_needed(operations, outputs))}
    needed = (operations[old] for old in kept)
    renumbered = tuple(Operation(name, tuple(kept[a] for a in args), data) for name, args, data in needed)
    return Program(renumbered, tuple(kept[node] for node in outputs), frozenset(under_roots))


def _divides(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Number and factor.exp < 0)


def _needed(operations: Sequence[Operation], outputs: Sequence[int], skip: Container[int] = ()) -> list[int]:
    """The operations that `outputs` rest on, in order."""
    found, pending = set(), list(outputs)
    while pending:
        node = pending.pop()
        if node not in found and node not in skip:
            found.add(node)
            pending.extend(operations[node].args)
    return sorted(found)
