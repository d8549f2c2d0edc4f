"""From what the user passed, a model or a typed equation, to the equation that is studied."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from copy import copy
from functools import lru_cache

import sympy as sp

from epiwidgets.analysis.totals_by_name import states_called
from epiwidgets.basics.arguments import require_known
from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.time_limit import OutOfTime
from epiwidgets.models.model import Model, require_typed
from epiwidgets.symmetry.conditions.condition import Conditions
from epiwidgets.symmetry.conditions.condition_search import model_conditions
from epiwidgets.symmetry.exact_forms.equation import Equation, typed_equation
from epiwidgets.symmetry.exact_forms.rational import is_plain, with_values
from epiwidgets.symmetry.exact_forms.reduction import NotClosed, Reduction, reduced
from epiwidgets.symmetry.exact_forms.system import System, Values, system_of
from epiwidgets.symmetry.limits import step

# For the searches that only serve to forgive rounding, or to improve a message.
_ASIDE_SECONDS = 15.0


def equation_of(
    function: str, model: Model | Equation | str, keep: str | None, independent: str | None, seconds: float
) -> tuple[Equation, tuple[str, ...], Values]:
    """The equation, the steps that led to it, and the exact values that went into it."""
    if isinstance(model, Equation):
        return model, (), dict(model.values)
    if isinstance(model, str):
        equation = read_equation(model, keep, independent, seconds)
        return equation, (), dict(equation.values)
    system, keep = checked_system(function, model, independent, seconds), kept_state(model, keep)
    values = _on_conditions(system, keep, seconds)
    reduction = step("The reduction to one equation", seconds, lambda: _best_reduction(system.at(values), keep))
    try:
        reduction.closed()
    except NotClosed as error:
        hint = _how_to_close(system, reduction.equation.y.name, seconds)
        raise NotClosed(f"{error} {hint}") from None
    return reduction.equation, reduction.system.steps, values


def read_equation(text: str, keep: str | None, independent: str | None, seconds: float) -> Equation:
    equation = step("Reading the equation", seconds, lambda: typed_equation(text, independent))
    if keep is not None:
        require_known(keep, [equation.y.name], "dependent variable")
    return equation


def checked_system(function: str, model: Model, independent: str | None, seconds: float) -> System:
    require_typed(function, model)
    if independent not in (None, "t"):
        raise ModelError("A model's independent variable is always t. Leave out independent.")
    return step("Writing out the model", seconds, lambda: system_of(model))


def kept_state(model: Model, keep: str | None) -> str | None:
    """In the model's own spelling."""
    if keep is None:
        return None
    states = states_called(model.states, keep)
    if len(states) > 1:
        raise ModelError(f"{keep} has groups, and one state can be kept. Name an entry, such as '{states[0]}'.")
    require_known(states[0] if states else keep, model.states, "state")
    return states[0]


def _best_reduction(system: System, keep: str | None) -> Reduction:
    """For the kept state; or else the first that closes, or failing that the first that might on some condition."""
    attempts: list[Reduction] = []
    errors: list[ModelError] = []
    for state in list(system.rates) if keep is None else [sp.Symbol(keep)]:
        try:
            attempts.append(reduced(system, state))
        except ModelError as error:
            errors.append(error)
            continue
        if not attempts[-1].leftover:
            return attempts[-1]
    if not attempts:
        raise errors[0]
    return attempts[0]


@lru_cache(maxsize=64)
def _searches(kept: sp.Symbol, rates: tuple[tuple[sp.Symbol, sp.Expr], ...]) -> dict[float, Conditions]:
    """What was found for these equations, whatever the parameters' values, at each time limit that was tried."""
    return {}


def conditions_of(system: System, keep: str | None, seconds: float, retry: bool = True) -> Conditions:
    """Without `retry`, a search that has already run out of this much time is not run again."""
    reduction = step("The reduction to one equation", seconds, lambda: _best_reduction(system.symbolic(), keep))
    known = _searches(reduction.equation.y, tuple(reduction.system.rates.items()))
    found = next((earlier for earlier in list(known.values()) if not earlier.stopped), None)
    if found is None:
        if retry or seconds not in known:
            known[seconds] = searched(lambda: model_conditions(reduction), seconds)
        found = known[seconds]
    return copy(found)


def searched(search: Callable[[], Iterable[Conditions]], seconds: float) -> Conditions:
    """As much as the search finds in the time."""
    lists = [Conditions()]
    try:
        step("The search for conditions", seconds, lambda: lists.extend(search()))
    except OutOfTime as error:
        lists[-1].stopped = str(error)
    return lists[-1]


def _on_conditions(system: System, keep: str | None, seconds: float) -> Values:
    """The parameters' exact values. Those that miss a condition by no more than rounding are put on it."""
    values = dict(system.values)
    if all(map(is_plain, values.values())):
        return values
    for condition in sorted(_aside(system, keep, seconds), key=lambda condition: condition.dimension or 0):
        if condition.holds_at(values):
            values |= {name: with_values(formula, values) for name, formula in condition.substitutions.items()}
    return values


def _how_to_close(system: System, keep: str, seconds: float) -> str:
    found = _aside(system, keep, seconds)
    if found and found.generic is None and found[0].feasible and any(relation.rhs != 0 for relation in found[0]):
        return f"It does reduce when {found[0]}. ew.symmetry_conditions lists such conditions."
    return "Keep another state, or use a model with two states beside its constant totals."


def _aside(system: System, keep: str | None, seconds: float) -> Conditions:
    with suppress(ModelError):
        return conditions_of(system, keep, min(seconds, _ASIDE_SECONDS), retry=False)
    return Conditions()
