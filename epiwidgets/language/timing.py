"""Checks what must be fixed before a run: starts, the times of events, delays and pasts; and what events assign."""

from collections.abc import Mapping

import sympy as sp

from epiwidgets.equations import functions as fn
from epiwidgets.equations.structure import Event, Structure, names_in
from epiwidgets.language.advice.spelling import nearest_name
from epiwidgets.language.declarations import Declarations, DeclaredEvent
from epiwidgets.language.parsing.syntax import Node
from epiwidgets.models.fixed_times import bad_delay, bad_period
from epiwidgets.models.model import Model


class Timing:
    def __init__(self, declared: Declarations, structure: Structure, delays: Mapping[fn.Delayed, Node]) -> None:
        self.declared, self.text, self.structure, self.delays = declared, declared.text, structure, delays
        self.events = list(zip(declared.events, structure.events, strict=True))

    def check_formulas(self) -> None:
        changing = self._causes({*self.structure.states, "t"})
        for name, value in self.declared.values.items():
            if name.endswith("(0)") and (cause := changing.get(name, "")):
                instead = "numbers and parameters" if cause == "t" else f"parameters, and starts such as {cause}(0)"
                message = f"{name} depends on {cause}, which changes during the run. It can use only {instead}."
                raise self.text.error(value.token, message)
        for typed, event in self.events:
            self._check_assignments(typed)
            if event.schedule:
                self._check_times(typed, event, changing)
        if conditions := [(typed, event.condition) for typed, event in self.events if event.condition is not None]:
            exactness = _Exactness(self.structure)
            for typed, condition in conditions:
                if exactness.is_exact(condition):
                    raise self.text.error(typed.word, _EXACT)
        if self.delays or self.structure.pasts:
            self._check_delays()

    def check_values(self, model: Model) -> None:
        """What depends on the values is checked again at each run."""
        if period := bad_period(model):
            raise self.text.error(self.declared.events[period.place].word, period.message)
        if delay := bad_delay(model):
            raise self.text.error(list(self.delays.values())[delay.place].token, delay.message)

    def _causes(self, changing: set[str], of_starts: bool = True) -> dict[str, str]:
        """For each of those names, and each formula that rests on them: one of them."""
        causes = {name: name for name in changing}
        for name, used in self.structure.uses.items():
            if (cause := _first_cause(used, causes)) and (of_starts or not name.endswith("(0)")):
                causes[name] = cause
        return causes

    def _check_assignments(self, event: DeclaredEvent) -> None:
        declared, done = self.declared, set()
        for token, _ in event.assignments:
            if token in self.structure.formulas or token in declared.functions.keys() - declared.values.keys():
                message = f"{token} is a definition, which follows its formula. Assign a parameter that it uses."
            elif declared.is_time(token):
                message = "An event cannot change the time. To remember it, assign it to a parameter: began = t"
            elif token not in declared:
                nearest = nearest_name(token, [*declared.states, *declared.values])
                guess = f" Did you mean '{nearest}'?" if nearest else ""
                start = f"{declared.groups.typed(token)} = 0"
                message = f"'{token}' is not defined.{guess} What an event assigns needs a first value, as in: {start}"
            elif token in done:
                message = f"This event assigns {token} twice. Keep one of the two."
            else:
                done.add(token)
                continue
            raise self.text.error(token, message)

    def _check_times(self, typed: DeclaredEvent, event: Event, changing: Mapping[str, str]) -> None:
        times = [time for time in event.schedule or () if time is not None]
        if cause := _first_cause(names_in(*times), changing):
            first = typed.trigger[0]
            assert first is not None
            if any(part.kind == "comparison" for part in first.walk()):
                raise self.text.error(
                    typed.word, f"'{typed.word}' takes a time. For a condition, write 'when' instead."
                )
            message = f"The time of this event depends on {cause}, which changes during the run. It must be fixed"
            raise self.text.error(first.token, f"{message} before the run. An event that waits starts with 'when'.")

    def _check_delays(self) -> None:
        structure = self.structure
        following = self._causes({*structure.states, *structure.assigned}, of_starts=False)
        changing = following | self._causes({"t"})
        held = {name for name, formula in structure.named if formula.has(fn.Delayed)}
        holding = self._causes(held)
        for delay, call in self.delays.items():
            if cause := _first_cause(names_in(delay.lag), changing):
                message = f"This delay depends on {cause}, which changes during the run. Use numbers and parameters"
                raise self.text.error(
                    call.token, f"{message} that no event assigns. For a product, write {call.token}*(...)"
                )
            if delay.of in holding:
                message = (
                    f"{delay.of} has a delay in it, so it cannot be delayed itself. Add the delays up in one formula."
                )
                raise self.text.error(call.token, message)
        fixed = [(self.declared.values[n].token, f) for n, f in structure.named if n.endswith("(0)")]
        fixed += [
            (typed.word, time) for typed, event in self.events for time in event.schedule or () if time is not None
        ]
        for token, formula in fixed:
            if formula.has(fn.Delayed) or names_in(formula) & holding.keys():
                raise self.text.error(
                    token, "This is fixed before the run, so it can have no delay in it. Remove that."
                )
        of_states = self._causes(set(structure.states)) | holding
        for state, formula in structure.pasts:
            if (cause := _first_cause(names_in(formula), of_states)) or formula.has(fn.Delayed):
                message = (
                    f"The past of {state} depends on {cause or 'a delay'}. It can use only t, parameters and starts."
                )
                raise self.text.error(self.declared.pasts[state].token, message)


_EXACT = (
    "What moves is exactly equal to a value for no time at all, so this would never fire. Use >= or <=, as in I >= 100."
)


class _Exactness:
    """Finds a test of equality on something that moves without jumps."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.moving = {"t", *(state for state, rate in structure.rates.items() if rate != 0)}
        self.exact: set[str] = set()
        for name, formula in structure.named:
            self.moving |= {name} if self._moves(formula) else set()
            self.exact |= {name} if self.is_exact(formula) else set()

    def is_exact(self, expr: sp.Expr) -> bool:
        """Only where the test decides the outcome: in if(N == 0, 0, I/N) > 0.1, it guards a division."""
        if expr.is_Symbol:
            return expr.name in self.exact
        if isinstance(expr, fn.Equal) and any(map(self._moves, expr.args)):
            return True
        return isinstance(expr, fn.Condition) and any(map(self.is_exact, expr.args))

    def _moves(self, expr: sp.Expr) -> bool:
        if expr.is_Symbol:
            return expr.name in self.moving
        if isinstance(expr, fn.Condition | fn.Rounded):
            return False
        return any(map(self._moves, expr.args[1:] if isinstance(expr, fn.Choice | fn.Stepwise) else expr.args))


def _first_cause(names: set[str], causes: Mapping[str, str]) -> str:
    return min((causes[name] for name in names if name in causes), default="")
