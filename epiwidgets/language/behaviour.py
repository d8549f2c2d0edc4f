"""The lines `chooses` and `utility`, and `own`: from their declarations to the problem that one person faces."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from graphlib import TopologicalSorter

import sympy as sp

from epiwidgets.basics.errors import ModelError, suggest
from epiwidgets.equations import functions as fn
from epiwidgets.equations.conduct import DISCOUNT, HORIZON, Conduct, Exit, own_name
from epiwidgets.equations.reach import reach
from epiwidgets.equations.structure import PART, Structure, names_in
from epiwidgets.language.data_files import DataFiles
from epiwidgets.language.declarations import Declarations, TypedFlow
from epiwidgets.language.dynamics import lowered_flows
from epiwidgets.language.names import Names
from epiwidgets.language.parsing.syntax import Node
from epiwidgets.models.adapted import MAX_CHOOSERS, planning_value
from epiwidgets.models.model import Model

_USUAL = {HORIZON: '12 in [0, 60] "Days looked ahead"', DISCOUNT: '1 in [0, 1] "Weight of tomorrow against today"'}
# Stands in for an empty state, where its flow is no plain multiple of it.
_NEARLY_EMPTY = sp.Rational(1, 10**10)
# How many definitions deep a state is sought as a factor of its flow.
_DEEPEST = 8


def missing_lines(declared: Declarations) -> list[str]:
    """Those that an adapted model's text needs, to say how people plan."""
    return [f"{name} = {usual}" for name, usual in _USUAL.items() if declared.choices and name not in declared]


def conduct_of(declared: Declarations, files: DataFiles, plain: Model) -> Conduct:
    _check(declared, plain)
    return _Reader(declared, files, plain.structure).conduct()


def _check(declared: Declarations, plain: Model) -> None:
    text, structure = declared.text, plain.structure
    if not declared.choices:
        state = next(iter(declared.utilities.values())).subjects[0].token
        raise text.error(state, f"Nobody chooses anything, so a utility changes nothing. Add a line: {state} chooses c")
    choosers = [choice.chooser.token for choice in declared.choices.values()]
    if len(choosers) > MAX_CHOOSERS:
        raise text.error(
            choosers[MAX_CHOOSERS], f"This is past the limit of {MAX_CHOOSERS} choices. Merge some states."
        )
    for state in (*choosers, *(worth.subjects[0].token for worth in declared.utilities.values())):
        if state not in declared.states:
            raise text.error(state, f"{state} is not a state. {suggest(state, declared.states)}")
        if state in declared.equations:
            raise text.error(
                state, f"{state} has an equation, which does not say where its people go. Write its changes as flows."
            )
    for choice in declared.choices.values():
        if reason := _why_not_chosen(declared, plain, str(choice.choice.token)):
            raise text.error(choice.choice.token, reason)
    if not declared.utilities:
        message = f"Nothing has any worth, so there is nothing to choose for. Add a line: utility {choosers[0]} : ..."
        raise text.error(choosers[0], message)
    for name in _USUAL:
        token = declared.states.get(name) or (declared.values.get(name) or declared.functions[name]).token
        if name not in plain.parameters or name in structure.assigned:
            raise text.error(token, f"{name} says how people plan, so it is a fixed number. Give this another name.")
        try:
            planning_value(name, plain.parameters[name])
        except ModelError as error:
            raise text.error(token, str(error)) from None
    for event, typed in zip(structure.events, declared.events, strict=True):
        trigger = [part for part in event.schedule or [event.condition] if part is not None]
        if used := sorted(structure.reach(*trigger) & declared.choices.keys()):
            message = f"{used[0]} is chosen anew each day, so it cannot set off an event. Use a state or the time."
            raise text.error(typed.word, message)
    for flow in declared.flows:
        sizes = flow.change.values()
        if min(sizes) < 0 < max(sizes) and (len(sizes) > 2 or min(sizes) != -max(sizes)):
            message = "This flow does not say who becomes what, and people need that to plan. Write one flow for each"
            raise text.error(flow.rate.token, f"{message} move, as in S -> I : rate, and count with -> C : rate")


def _why_not_chosen(declared: Declarations, plain: Model, name: str) -> str:
    if name in _USUAL:
        return f"{name} says how people plan, so it cannot be chosen. Give this choice another name."
    if name not in declared:
        return f"{name} is not defined. A choice is a parameter with a range, as in {name} = 5 in [0, 10]"
    if name not in plain.parameters:
        what = "a state" if name in declared.states else "a formula"
        return f"{name} is {what}, so it cannot be chosen. A choice is a parameter with a range, as in c = 5 in [0, 10]"
    if name in plain.structure.assigned:
        return f"An event assigns {name}, so it cannot also be chosen. Let the event assign another parameter."
    if name not in plain.source.ranges:
        typed = plain.structure.groups.typed(name)
        return f"A choice needs a range to be made in. Write it as: {typed} = {plain.parameters[name]:g} in [low, high]"
    return ""


class _Reader:
    """Lowers the flows a second time, now with each `own` kept apart."""

    def __init__(self, declared: Declarations, files: DataFiles, structure: Structure) -> None:
        self.declared, self.text, self.structure = declared, declared.text, structure
        self.names = Names(declared, files, chosen=declared.choices)
        lower = self.names.lower
        self.flows = lowered_flows(declared.flows, lower)
        self.worths = {state: lower(worth.value) for state, worth in declared.utilities.items()}
        formulas = {name: lower(declared.values[name].expression) for name in structure.definitions} | lower.parts
        if delay := next(iter(self.names.delays.values()), None) or next(self._delays_elsewhere(), None):
            message = "People plan on the present alone, so an adapted model cannot have a delay. Write the wait as"
            raise self.text.error(delay.token, f"{message} a compartment that is left at a rate.")
        self.uses = {name: names_in(formula) for name, formula in formulas.items()}
        order = TopologicalSorter({name: sorted(used & formulas.keys()) for name, used in self.uses.items()})
        self.formulas = {name: formulas[name] for name in order.static_order()}
        self.crowd = {own_name(choice): sp.Symbol(choice) for choice in declared.choices}
        self._counts: dict[str, Counter[str]] = {}

    def _delays_elsewhere(self) -> Iterator[Node]:
        for formula in self.declared.dynamics() if self.structure.delays else ():
            self.names.lower(formula)
        return iter(self.names.delays.values())

    def conduct(self) -> Conduct:
        states = [state for state in self.structure.states if state not in self.declared.equations]
        rates: dict[str, dict[str | None, sp.Expr]] = {state: {} for state in states}
        for source, target, rate in self.flows:
            if source:
                rates[source][target] = rates[source].get(target, sp.S.Zero) + self._per_head(rate, source)
        # For each state: its utility, and then its rates.
        rows = {state: [self.worths.get(state, sp.S.Zero), *rates[state].values()] for state in states}
        choices = {name: str(choice.chooser.token) for name, choice in self.declared.choices.items()}
        for choice, chooser in choices.items():
            rows[chooser] = self._of_chooser(choice, chooser, rows[chooser])
        others = [state for state in states if state not in choices.values()]
        following = iter(self._rewritten([part for state in others for part in rows[state]], self.crowd))
        rows |= {state: [next(following) for _ in rows[state]] for state in others}
        needed = self._reach(part for row in rows.values() for part in row)
        return Conduct(
            tuple(choices.items()),
            tuple((name, formula) for name, formula in self.formulas.items() if name in needed),
            tuple(Exit(state, *pair) for state in states for pair in zip(rates[state], rows[state][1:], strict=True)),
            tuple((state, rows[state][0]) for state in states),
        )

    def _of_chooser(self, choice: str, chooser: str, row: list[sp.Expr]) -> list[sp.Expr]:
        own, (worth, *rates) = {choice: sp.Symbol(own_name(choice))}, row
        if choice not in self.names.owned:
            self._require_one_place(choice, chooser)
            rates = self._rewritten(rates, own)
        elif own_name(choice) not in self._reach(row):
            message = f"own({choice}) is in no flow that leaves {chooser}, who chooses it. Write it in such a flow."
            raise self.text.error(self.names.owned[choice].token, message)
        (worth,) = self._rewritten([worth], own, only_parts=True)
        self._require_no_jump(choice, [worth, *rates])
        return self._rewritten([worth, *rates], {k: v for k, v in self.crowd.items() if k != own_name(choice)})

    def _require_no_jump(self, choice: str, row: list[sp.Expr]) -> None:
        """The best choice is found by its slope, which does not see a jump."""
        formulas = [*row, *(self.formulas[name] for name in self._reach(row) if name in self.formulas)]
        for jump in set().union(*(f.atoms(fn.Comparison, fn.Rounded, fn.Modulo, fn.Stepwise) for f in formulas)):
            if own_name(choice) in self._reach(jump.args[:1] if isinstance(jump, fn.Stepwise) else jump.args):
                raise self.text.error(
                    self.declared.choices[choice].choice.token,
                    f"One's own {choice} stands in a condition, a rounding or a stepwise table, so its worth could "
                    "jump and have no greatest value. Use min, max, interpolate or tanh there.",
                )

    def _reach(self, expressions: Iterable[sp.Expr]) -> set[str]:
        return reach(names_in(*expressions), self.uses)

    def _rewritten(
        self, expressions: list[sp.Expr], changes: Mapping[str, sp.Expr], only_parts: bool = False
    ) -> list[sp.Expr]:
        """With some names changed; also in copies of the formulas that they use, or only of the parser's parts."""
        uses = {name: used for name, used in self.uses.items() if name.startswith(PART)} if only_parts else self.uses
        needed, changed = reach(names_in(*expressions), uses), {sp.Symbol(name): new for name, new in changes.items()}
        names = set(changes)
        for name in [name for name in self.formulas if name in needed and name in uses]:
            if not names.isdisjoint(self.uses[name]):
                names.add(name)
                changed[sp.Symbol(name)] = self._named(self.formulas[name].xreplace(changed), name)
        return [expr.xreplace(changed) for expr in expressions]

    def _named(self, formula: sp.Expr, original: str) -> sp.Symbol:
        name = f"{original} {len(self.formulas)}"
        self.formulas[name], self.uses[name] = formula, names_in(formula)
        return sp.Symbol(name)

    def _per_head(self, rate: sp.Expr, state: str) -> sp.Expr:
        """rate/state, which keeps its limit where the state is empty."""
        amount, known = sp.Symbol(state), dict[str, sp.Expr | None]()

        def divided(expr: sp.Expr, depth: int) -> sp.Expr | None:
            if expr.is_zero if expr.is_Number else expr == amount:
                return expr / amount
            if expr.is_Symbol and expr.name in self.formulas and depth < _DEEPEST:
                if expr.name not in known:
                    inner = divided(self.formulas[expr.name], depth + 1)
                    known[expr.name] = None if inner is None else self._named(inner, expr.name)
                return known[expr.name]
            if expr.is_Mul:
                factors = sorted(expr.args, key=lambda factor: factor != amount)
                for k, factor in enumerate(factors):
                    if (rest := divided(factor, depth)) is not None:
                        return sp.Mul(*factors[:k], rest, *factors[k + 1 :])
            if expr.is_Add and divided(expr.args[0], depth) is not None:
                terms = [divided(term, depth) for term in expr.args]
                return None if any(term is None for term in terms) else sp.Add(*terms)
            return (
                expr / amount if expr.is_Pow and expr.base == amount and expr.exp.is_Integer and expr.exp > 0 else None
            )

        if (exact := divided(rate, 0)) is not None:
            return exact
        somebody = fn.Choice(fn.Less(sp.S.Zero, amount), amount, _NEARLY_EMPTY)
        return self._rewritten([rate], {state: somebody})[0] / somebody

    def _require_one_place(self, choice: str, chooser: str) -> None:
        """Without `own`, it must be plain which of the places is one's own."""
        holding = [(flow, count) for flow in self.declared.flows if (count := self._count(flow.rate)[choice])]
        leaving = [flow for flow, _ in holding if flow.change.get(chooser, 0) < 0]
        if leaving and sum(count for _, count in holding) == 1:
            return
        own = f"own({self.structure.groups.typed(choice)})"
        if leaving:
            raise self.text.error(
                self._place(leaving[0], choice).token,
                f"{choice} is in the flows more than once, so it is unclear where it is one person's choice and where "
                f"that of the crowd. Write {own} where it is the choice of the one who leaves {chooser}.",
            )
        message = f"{choice} is in no flow that leaves {chooser}, so choosing it changes nobody's own chances."
        exits = (flow.rate for flow in self.declared.flows if flow.change.get(chooser, 0) < 0)
        token = next(exits, self.declared.choices[choice].chooser).token
        raise self.text.error(token, f"{message} Write {own} in the rate of a flow from {chooser}.")

    def _place(self, flow: TypedFlow, choice: str) -> Node:
        """The first name in a flow's rate that brings the choice in."""
        names = (part for part in flow.rate.walk() if part.kind in ("name", "call") and self._count(part)[choice])
        return min(names, key=lambda part: (part.token != choice, part.place), default=flow.rate)

    def _count(self, formula: Node, arguments: Collection[str] = ()) -> Counter[str]:
        """How often each choice, and each of a function's arguments, occurs once all else is written out."""
        if not self._counts:  # in order, so that a long chain of definitions needs no deep recursion
            self._counts[""] = Counter()
            for name in self.structure.definitions:
                self._counts[name] = self._count(self.declared.values[name].expression)
        counts, pending = Counter[str](), [(formula, 1)]
        while pending:
            part, times = pending.pop()
            name, weights = str(part.token), [1] * len(part.args)
            if part.kind == "name" and (name in arguments or name in self.declared.choices):
                counts[name] += times
            elif part.kind in ("name", "call") and (name in self._counts or name in self.declared.functions):
                formals = self.declared.functions[name].arguments if name in self.declared.functions else ()
                if name not in self._counts:
                    self._counts[name] = self._count(self.declared.functions[name].body, formals)
                inner = self._counts[name]
                counts.update({each: min(count * times, 2) for each, count in inner.items() if each not in formals})
                weights = [inner[formal] for formal in formals]
            pending += [(arg, times * weight) for arg, weight in zip(part.args, weights, strict=False) if weight]
        return counts
