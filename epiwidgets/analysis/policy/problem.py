"""What `optimal_policy` was asked, checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.analysis.controls import chosen_controls, columns_by_entry, entries_of
from epiwidgets.basics.arguments import checked_range, finite_number, finite_values, listed_names
from epiwidgets.basics.errors import ModelError, NotApplicable
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.equations.structure import Structure, initial_name, per_structure
from epiwidgets.language.expressions import with_definitions
from epiwidgets.models.any_model import Control
from epiwidgets.models.model import Model
from epiwidgets.solvers.breaks.switches import argument, follows_a_state, switches_in

COST, FINAL_COST = "the cost", "the final cost"
# Of pieces times controls. Under a limit or a budget, the work grows with the cube.
MAX_UNKNOWNS, MAX_CONSTRAINED_UNKNOWNS = 5000, 1000
MAX_CONSTRAINTS = 100


@dataclass(frozen=True, eq=False)
class Problem:
    model: Model
    # The same with a definition for each formula; and as its last states, the integrals of the cost and the budgets.
    scored: Model
    # Each with the bounds that it keeps to.
    controls: tuple[Control, ...]
    # For each parameter that is steered, the place of its control.
    steered: Mapping[str, int]
    edges: NDArray
    limits: Mapping[str, float]
    budgets: Mapping[str, float]

    @property
    def pieces(self) -> int:
        return len(self.edges) - 1

    @property
    def typed(self) -> NDArray:
        """The typed values as a policy: array[piece, control]."""
        return np.tile([control.value for control in self.controls], (self.pieces, 1))

    @property
    def bounds(self) -> tuple[NDArray, NDArray]:
        low, high = np.array([(control.low, control.high) for control in self.controls]).T
        return low, high

    @property
    def most(self) -> NDArray:
        """Of each budget, and then each limit."""
        return np.array([*self.budgets.values(), *self.limits.values()])

    @property
    def counts(self) -> tuple[int, int]:
        return len(self.budgets), len(self.limits)


def budget_name(place: int) -> str:
    return f"budget {place + 1}"


def limit_name(place: int) -> str:
    return f"limit {place + 1}"


def total_name(formula: str) -> str:
    return f"total of {formula}"


def scores(budgets: int, limits: int) -> list[sp.Expr]:
    """The whole cost if the run ended now, what is spent of each budget, and the value under each limit."""
    spent = [total_name(budget_name(k)) for k in range(budgets)]
    cost = sp.Symbol(total_name(COST)) + sp.Symbol(FINAL_COST)
    return [cost, *map(sp.Symbol, [*spent, *map(limit_name, range(limits))])]


def posed(
    model: Model,
    controls: str | Sequence[str],
    costs: tuple[object, object],
    limits: Mapping[str, float] | None,
    budgets: Mapping[str, float] | None,
    bounds: Mapping[str, tuple[float, float]] | None,
    pieces: int | Sequence[float],
) -> Problem:
    """`costs` are the running one and the final one."""
    limits, budgets = _most("limits", limits, '{"I": 0.1}'), _most("budgets", budgets, '{"u": 10}')
    chosen = _bounded(model, listed_names(controls, "control"), bounds)
    edges = _edges(pieces, model.span, (MAX_CONSTRAINED_UNKNOWNS if limits or budgets else MAX_UNKNOWNS) // len(chosen))
    formulas = {COST: costs[0], FINAL_COST: costs[1]}
    formulas |= {budget_name(k): text for k, text in enumerate(budgets)}
    formulas |= {limit_name(k): text for k, text in enumerate(limits)}
    structure = _with_totals(with_definitions(model, formulas).structure, len(budgets))
    steered = columns_by_entry(model, [control.name for control in chosen])
    _check_formulas(structure, tuple(steered.items()), tuple(control.name for control in chosen), len(limits))
    scored = replace(model, structure=structure, values=np.append(model.values, np.zeros(1 + len(budgets))))
    return Problem(model, scored, chosen, steered, edges, limits, budgets)


def _most(keyword: str, given: Mapping[str, float] | None, example: str) -> dict[str, float]:
    if not isinstance(given := {} if given is None else given, Mapping) or not all(isinstance(k, str) for k in given):
        raise ModelError(f"{keyword} gives formulas and the most that each may be, as in {example}; got {given!r:.60}.")
    if len(given) > MAX_CONSTRAINTS:
        raise ModelError(f"There can be at most {MAX_CONSTRAINTS} {keyword}. Use fewer, or put one on a sum.")
    return {text: finite_number(f"The most for {text!r:.60}", most) for text, most in given.items()}


def _bounded(model: Model, names: list[str], bounds: Mapping[str, tuple[float, float]] | None) -> tuple[Control, ...]:
    if not names:
        raise ModelError('Name at least one parameter to steer, as in controls="u".')
    if not isinstance(bounds := {} if bounds is None else bounds, Mapping):
        raise ModelError(f'bounds gives names and ranges, as in bounds={{"u": (0, 0.5)}}; got {bounds!r:.60}.')
    controls = list(chosen_controls(model, names))
    for name in sorted(bounds, key=lambda name: -len(entries_of(model, name))):
        low, high = checked_range(name, bounds[name])
        places = [k for k, c in enumerate(controls) if set(entries_of(model, c.name)) <= set(entries_of(model, name))]
        if not places:
            raise ModelError(f"bounds names {name}, which is no control. Add it to controls, or leave it out.")
        for k in places:
            controls[k] = replace(controls[k], low=low, high=high, declared=True)
    for control in controls:
        if control.group == "initial":
            raise ModelError(f"{control.name} is an initial value, which cannot vary in time. Steer a parameter.")
        if not control.declared:
            name, remedy = control.name, f'bounds={{"{control.name}": (0, 1)}}'
            raise ModelError(
                f"The control {name} has no bounds. Type a range, as in {name} = 0 in [0, 1], or pass {remedy}."
            )
    return tuple(controls)


def _edges(pieces: int | Sequence[float], span: tuple[float, float], most: int) -> NDArray:
    start, end = span
    if isinstance(pieces, Integral) and not isinstance(pieces, bool) and int(pieces) >= 1:
        count, times = int(pieces), None
    elif (given := finite_values("pieces", pieces)) is not None and np.ndim(pieces) and (np.diff(given) > 0).all():
        margin = NEGLIGIBLE * (end - start)
        if given[0] < start - margin or given[-1] > end + margin:
            raise ModelError(
                f"The times in pieces must lie in the span, {start:g} to {end:g}. Change them, or the span."
            )
        times = np.array([start, *given[(given > start + margin) & (given < end - margin)], end])
        count = len(times) - 1
    else:
        raise ModelError(f"pieces is a whole number from 1, or rising times such as [0, 30, 100]; got {pieces!r:.60}.")
    if count > most:
        raise ModelError(f"{count:,} pieces are past the limit, which is {most:,} for this problem. Use fewer.")
    return np.linspace(start, end, count + 1) if times is None else times


@per_structure
def _with_totals(structure: Structure, budgets: int) -> Structure:
    totals = tuple((total_name(name), sp.Symbol(name)) for name in (COST, *map(budget_name, range(budgets))))
    return replace(structure, states=structure.states + tuple(dict(totals)), equations=structure.equations + totals)


@per_structure
def _check_formulas(
    structure: Structure, steered: tuple[tuple[str, int], ...], names: tuple[str, ...], limits: int
) -> None:
    if structure.delays:
        raise NotApplicable("A policy cannot be found for a model with delays. Write a delay as a chain of stages.")
    if structure.conditions:
        raise NotApplicable("A policy cannot be found for a model with 'when'. Remove it, and steer what it assigns.")
    if not structure.reach(structure.formulas[COST], structure.formulas[FINAL_COST]):
        raise ModelError('There is no cost to lower. Give one, as in cost="I + u^2" or final_cost="R".')
    actions = [
        e for event in structure.events for e in (*(m.rate for m in event.moves), *dict(event.assignments).values())
    ]
    acting = structure.reach(*structure.rates.values(), *actions, *scores(0, limits))
    starts = structure.reach(*(sp.Symbol(initial_name(state)) for state in structure.states))
    timing = structure.reach(*_times_of_switches(structure, limits))
    if moved := timing & set(structure.assigned):
        raise NotApplicable(f"An event assigns {min(moved)}, which sets the time of a switch. Keep that time fixed.")
    for name, _ in steered:
        if name in structure.assigned:
            raise ModelError(
                f"An event assigns {name}, so it cannot be steered too. Remove the event, or steer another."
            )
        if name in starts:
            raise ModelError(f"The control {name} sets an initial value. Give that a parameter of its own.")
        if name in timing:
            raise ModelError(f"The control {name} sets the time of a switch or an event. Try its values with ew.sweep.")
    for place, name in enumerate(names):
        entries = {entry for entry, k in steered if k == place}
        if acting.isdisjoint(entries) or not _meets_the_run(structure, entries, actions, limits):
            raise ModelError(
                f"The control {name} has no effect on the model. Put it in a rate, as in (1 - {name})*beta."
            )


def _times_of_switches(structure: Structure, limits: int) -> list[sp.Expr]:
    found = [time for event in structure.events for time in event.schedule or () if time is not None]
    for switch in switches_in(structure, [*structure.rates.values(), *scores(0, limits)]):
        if "t" in structure.reach(x := argument(switch)) and not follows_a_state(structure, x):
            found.append(x)
    return found


def _meets_the_run(structure: Structure, entries: set[str], actions: list[sp.Expr], limits: int) -> bool:
    """Whether a control is in the model's own rates or events, or stands in one term of a formula with a state."""
    own = [rate for state, rate in structure.rates.items() if not state.startswith(total_name(""))]
    if not entries.isdisjoint(structure.reach(*own, *actions)):
        return True
    formulas = (structure.formulas[name] for name in (COST, FINAL_COST, *map(limit_name, range(limits))))
    reached = (structure.reach(term) for formula in formulas for term in sp.Add.make_args(formula))
    return any(names & entries and names & {*structure.states, "t"} for names in reached)
