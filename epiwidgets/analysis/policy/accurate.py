"""A policy's run under error control, from which every number that is reported comes."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.analysis.policy.problem import Problem, scores
from epiwidgets.basics.errors import collect_warnings
from epiwidgets.basics.times import output_times
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.equations.functions import TIME, Stepwise
from epiwidgets.equations.structure import Event, Schedule, Structure, per_structure
from epiwidgets.models.solution import Solution
from epiwidgets.programs.program import Program, compile_program
from epiwidgets.solvers.along import derive_definition, evaluate_along
from epiwidgets.solvers.settings import Settings
from epiwidgets.solvers.solve import solve_compartments

_SETTINGS = Settings("auto", 1e-8, None, None)
# Under a limit, a peak is looked for at so many times in each piece, and in the span; and just before each jump.
_LOOKS_IN_A_PIECE, _LOOKS_IN_THE_SPAN, _JUST_BEFORE = 8, 2000, 1e-7
_START, _PACE = sp.Symbol("start of the policy"), sp.Symbol("pieces in a unit of time")


class Trial:
    """`values[piece, control]` is the policy. `jumps` are the times at which a formula may jump."""

    def __init__(self, problem: Problem, values: NDArray, jumps: NDArray) -> None:
        self.problem, self.values, self.jumps, scored = problem, values, jumps, problem.scored
        (start, end), count = scored.span, problem.pieces
        # In units of the mean piece, so that another span compiles nothing.
        places = tuple(np.round((problem.edges[:-1] - start) / (end - start) * count, 11).tolist())
        structure, kept = _steered(scored.structure, tuple(problem.steered.items()), places)
        numbers = np.concatenate([values.T.ravel(), [start, count / (end - start)], scored.values[kept]])
        self._shown = output_times(None, scored.span)
        times = np.union1d(self._shown, _looks(problem, jumps)) if problem.limits else self._shown
        with collect_warnings() as self.warnings:
            self._run = solve_compartments(replace(scored, structure=structure, values=numbers), times, _SETTINGS)
        cost, *others = evaluate_along(_scores(structure, *problem.counts), self._run)
        self.cost = float(cost[-1])
        self.spent = np.array([row[-1] for row in others[: len(problem.budgets)]])
        # array[limit, time], at the `times`.
        self.times, self.limited = times, np.reshape(others[len(problem.budgets) :], (len(problem.limits), len(times)))

    @property
    def peaks(self) -> NDArray:
        return self.limited.max(axis=1)

    @cached_property
    def run(self) -> Solution:
        """As a run of the user's model, in which the controls have a course as assigned parameters do."""
        inner, model = self._run, self.problem.model
        rows = inner.t.searchsorted(self._shown)
        structure = _as_if_assigned(model.structure, tuple(self.problem.steered))
        y = inner.y[rows, : len(model.states)]
        extras = np.column_stack([inner[name][rows] for name in structure.assigned])
        parts = model.states, inner.stats, replace(model, structure=structure), structure.derived, derive_definition
        return Solution(self._shown, y, *parts, extras, inner.events)


def _looks(problem: Problem, jumps: NDArray) -> NDArray:
    start, end = problem.model.span
    places = np.linspace(0, problem.pieces, _LOOKS_IN_A_PIECE * problem.pieces + 1)
    within = np.interp(places, np.arange(problem.pieces + 1), problem.edges)
    before = np.maximum(jumps - _JUST_BEFORE * (end - start), start)
    return np.concatenate([within, np.linspace(start, end, _LOOKS_IN_THE_SPAN + 1), jumps, before])


@per_structure
def _steered(
    structure: Structure, steered: tuple[tuple[str, int], ...], places: tuple[float, ...]
) -> tuple[Structure, NDArray]:
    """With a table in time for each control, whose values are the first parameters; and the other values' places."""
    entries, count = dict(steered), 1 + max(place for _, place in steered)
    levels = [[sp.Symbol(f"control {c}, piece {k}") for k in range(len(places))] for c in range(count)]
    # A piece starts a little early, so that a pulse or an output at its edge belongs to it whatever the rounding.
    x = (TIME - _START) * _PACE + NEGLIGIBLE
    tables = [Stepwise(x, *map(sp.Float, places), *row) if len(row) > 1 else row[0] for row in levels]
    kept = [k for k, name in enumerate(structure.value_names) if name not in entries]
    added = [*(level for row in levels for level in row), _START, _PACE]
    parameters = (*(symbol.name for symbol in added), *(name for name in structure.parameters if name not in entries))
    named = (*((name, tables[place]) for name, place in steered), *structure.named)
    return replace(structure, parameters=parameters, named=named), np.array(kept)


@per_structure
def _scores(structure: Structure, budgets: int, limits: int) -> Program:
    return compile_program(structure, scores(budgets, limits))


@per_structure
def _as_if_assigned(structure: Structure, names: tuple[str, ...]) -> Structure:
    never = Event(Schedule(sp.oo), None, (), tuple((name, sp.Symbol(name)) for name in names))
    return replace(structure, events=(*structure.events, never))
