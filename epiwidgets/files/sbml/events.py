"""Events with no delay and no priority, as `at` and `when`."""

from collections.abc import Callable, Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

from epiwidgets.equations.reach import reach
from epiwidgets.files.sbml.contents import SbmlEvent
from epiwidgets.files.sbml.document import is_true, one_line, unsupported
from epiwidgets.files.sbml.formula import TIME, Binding, Formula, filled, joined
from epiwidgets.files.sbml.mathml import ids_in
from epiwidgets.files.sbml.quantities import Quantities

# For each relation that marks a moment: the side on which the time stands.
_MOMENTS = {("geq", 0), ("gt", 0), ("eq", 0), ("leq", 1), ("lt", 1), ("eq", 1)}


class _Timed(NamedTuple):
    event: SbmlEvent
    condition: Formula
    # If the trigger says only that a fixed time has come.
    time: Formula | None


class Events:
    def __init__(self, quantities: Quantities) -> None:
        self._quantities, self._after_name = quantities, ""
        self._events = [_Timed(each, self._condition(each), self._time(each)) for each in quantities.contents.events]
        self.last_time = 0.0

    def helpers(self) -> Iterator[str]:
        if self._after_name:
            yield f"{self._after_name}(x) = x + 1e-11*max(abs(x), 1)  # 'time > x' does not yet hold at x itself"

    def lines(self, at_start: Callable[[Sequence[Formula]], Sequence[float]]) -> Iterator[str]:
        """`at_start` evaluates formulas before any event."""
        values = at_start([each.time or each.condition for each in self._events]) if self._events else []
        times = [value if each.time and value > 0 else None for each, value in zip(self._events, values, strict=True)]
        self._refuse_races(times)
        self.last_time = max(filter(None, times), default=0.0)
        for (event, condition, time), value in zip(self._events, values, strict=True):
            name = one_line(event.element.get("name", "") or event.element.get("id", ""))
            actions = f"{', '.join(self._actions(event))}{f'  # {name}' * bool(name)}"
            if time and value > 0:
                yield f"at {time.text}: {actions}"
            elif (time or value) and is_true(event.trigger, "initialValue", usual=True):
                flag = self._quantities.namer.new("armed")
                yield f'{flag} = 0 "1 once the trigger has been false"'
                yield f"when not {condition.within(Binding.ATOM)}: {flag} = 1"
                yield f"when {joined(' and ', [Formula(flag), condition]).text}: {actions}"
            else:
                yield f"when {condition.text}: {actions}"

    def _after(self, time: Formula) -> Formula:
        self._after_name = self._after_name or self._quantities.namer.new("just_after")
        return filled(f"{self._after_name}({{0}})", [time])

    def _condition(self, event: SbmlEvent) -> Formula:
        return self._quantities.formula(event.condition, event.place, after=self._after)

    def _time(self, event: SbmlEvent) -> Formula | None:
        if event.condition.tag != "apply" or len(event.condition) != 3:
            return None
        relation, *sides = event.condition
        formulas = [self._quantities.formula(side, event.place) for side in sides]
        for k in (0, 1):
            is_fixed = self._quantities.changing.isdisjoint(ids_in(sides[1 - k]))
            if formulas[k] == TIME and is_fixed and (relation.tag, k) in _MOMENTS:
                return self._after(formulas[1 - k]) if relation.tag in ("gt", "lt") else formulas[1 - k]
        return None

    def _actions(self, event: SbmlEvent) -> Iterator[str]:
        quantities = self._quantities
        for name, formula in event.assignments.items():
            value = quantities.as_held(quantities.all[name], quantities.formula(formula, event.place))
            yield f"{quantities.names[name]} = {value.text}"

    def _refuse_races(self, times: list[float | None]) -> None:
        """Here, all that fires at one time reads the values from before. In SBML, some events see what others did."""
        uses, events = self._quantities.contents.uses, [each.event for each in self._events]
        late, fragile = dict[int, set[str]](), dict[int, set[str]]()
        for k, event in enumerate(events):
            if not is_true(event.element, "useValuesFromTriggerTime", usual=True):
                late[k] = reach(set[str]().union(*map(ids_in, event.assignments.values())), uses)
            if not is_true(event.trigger, "persistent", usual=True):
                fragile[k] = reach(ids_in(event.condition), uses)
        for j, k in permutations(late.keys() | fragile.keys(), 2):
            if times[j] is None or times[k] is None or times[j] == times[k]:
                sets_j, sets_k = events[j].assignments.keys(), events[k].assignments.keys()
                sees = [sets & (late.get(m, set()) | fragile.get(m, set())) for m, sets in ((j, sets_k), (k, sets_j))]
                if all(sees):
                    feature = "events that may fire together and see each other (useValuesFromTriggerTime, persistent)"
                    raise unsupported(feature, f"{events[j].place} and {events[k].place}")
