"""Steady states where people choose some parameters each morning: the fixed points of the map from one day to the next.

At such a point the rates are zero at the choices that it brings about. Choices stay fixed through a day, so the map's
slopes come from the exponential of a linear system, and a steady state can be lost by overreacting from day to day.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from epiwidgets.analysis.flows.counters import counters
from epiwidgets.analysis.flows.totals import within_totals
from epiwidgets.analysis.long_run import newton
from epiwidgets.analysis.long_run.results import Equilibrium
from epiwidgets.analysis.long_run.steady_states import SteadyProblem, without_noise
from epiwidgets.analysis.probes import TRACE, eigenvalues, solve_each
from epiwidgets.analysis.thresholds.disease_free import Threshold, threshold
from epiwidgets.basics.stopping import check_stop
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, NEGLIGIBLE
from epiwidgets.basics.types import Array
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluator
from epiwidgets.programs.program import initial_program, rates_program
from epiwidgets.solvers.compiling.loops import frozen, row_by_row
from epiwidgets.solvers.compiling.runtime import jax, jnp

_MOST_ROUNDS = 30
# A day that shrinks a deviation by more than this has wiped it out.
_LEAST_MULTIPLIER = 1e-9

# From the state, yesterday's choices, the values and a Habit's `setting` to today's choices. It is traced by JAX.
Plan = Callable[[Array, Array, Array, Array], Array]


class Habit(NamedTuple):
    """How the people of a typed model choose the parameters `names`, within `limits[end, choice]`."""

    plan: Plan
    setting: NDArray
    names: tuple[str, ...]
    limits: NDArray
    step: float
    # Whether the plan rests on yesterday's choices.
    remembers: bool


class _Slopes(NamedTuple):
    """Of some quantities, as arrays [point, quantity, ...]. The slope in the parameter is the last of `by_states`."""

    value: NDArray
    by_states: NDArray
    by_choices: NDArray


class _Local(NamedTuple):
    """The plan's slopes are in yesterday's choices. Those of the others hold today's choices fixed."""

    residual: _Slopes
    rates: _Slopes
    plan: _Slopes

    def in_all(self, part: _Slopes) -> NDArray:
        """Its slopes in the states and the parameter, when the choices follow."""
        echo = np.eye(self.plan.value.shape[1]) - self.plan.by_choices
        return part.by_states + part.by_choices @ solve_each(echo, self.plan.by_states)


class DayMapProblem(SteadyProblem):
    def __init__(self, habit: Habit, model: Model, samples: NDArray) -> None:
        super().__init__(model, samples)
        self.habit = habit
        self.places = np.array([model.structure.parameters.index(name) for name in habit.names])
        self._kernel = _kernel(model.structure, habit.plan, tuple(self.places.tolist()))
        self._width = np.where(np.isfinite(width := np.ptp(habit.limits, axis=0)), width, 1.0)

    def _local(
        self, states: NDArray, values: NDArray, conditions: newton.Conditions, direction: NDArray | None = None
    ) -> _Local:
        """At the choices that people would make day after day in each state; NaN where they settle on none."""
        n, direction = len(self.active), np.zeros(values.shape[1]) if direction is None else direction
        yesterday, rows = values[:, self.places], np.arange(len(states))
        table = np.full((len(states), 2 * n + len(self.places), 2 + n + len(self.places)), np.nan)
        for _ in range(_MOST_ROUNDS):
            inputs = np.column_stack([states[rows], yesterday[rows], values[rows]])
            found = self._kernel(inputs, direction, self.habit.setting, conditions)
            change = found[:, 2 * n :, 0] - yesterday[rows]
            goes_on = (abs(change) > ACCUMULATED_ROUNDING * self._width).any(axis=1) & self.habit.remembers
            table[rows[~goes_on]], rows = found[~goes_on], rows[goes_on]
            if not len(rows):
                break
            echo = np.eye(len(self.places)) - found[goes_on, 2 * n :, 2 + n :]
            step = solve_each(echo, change[goes_on, :, None])[..., 0]
            yesterday[rows] = np.clip(yesterday[rows] + step, *self.habit.limits)
        parts = np.split(table, [n, 2 * n], axis=1)
        return _Local(*(_Slopes(part[..., 0], part[..., 1 : 2 + n], part[..., 2 + n :]) for part in parts))

    def _near(self, states: NDArray, values: NDArray) -> _Local:
        """With a trace of infection where there is none."""
        conditions = newton.Conditions(self.time, self.laws, np.zeros_like(self.cases))
        return self._local(np.where(self.cases & (states == 0), TRACE, states), values, conditions)

    def acting(self, states: NDArray, values: NDArray) -> NDArray:
        return self._with_choices(values, self._near(states, values).plan.value)

    def _with_choices(self, values: NDArray, choices: NDArray) -> NDArray:
        changed = values.copy()
        changed[:, self.places] = choices
        return changed

    def threshold(self, values: NDArray) -> Threshold | None:
        if self.infection is None:
            return None
        return settled_without_disease(self.model, values, lambda y: self.acting(y[:, self.active], values))[0]

    def roots(self, starts: NDArray, values: NDArray, sizes: NDArray, conditions: newton.Conditions) -> NDArray:
        found, rows, y = np.full(starts.shape, np.nan), np.arange(len(starts)), starts
        for _ in range(newton.MAX_ITERATIONS):
            if not len(rows):
                break
            check_stop()
            local, size = self._local(y, values[rows], conditions), sizes[rows, None]
            with np.errstate(all="ignore"):
                matrix, right = newton.balanced(local.in_all(local.residual)[..., :-1], local.residual.value, np)
                y, converged, lost = newton.advanced(y, solve_each(matrix, right[..., None])[..., 0], size, np)
                found[rows[converged]] = newton.as_root(y, size, np)[converged]
            rows, y = rows[~converged & ~lost], y[~converged & ~lost]
        return found

    def linearise(self, y: NDArray, values: NDArray, direction: NDArray) -> tuple[NDArray, NDArray]:
        local = self._local(y[None], values[None], newton.Conditions(self.time, self.laws, self.cases), direction)
        return local.residual.value[0], local.in_all(local.residual)[0]

    def corrector(self, values: NDArray, direction: NDArray, origin: NDArray, scale: NDArray) -> None:
        return None

    def slopes(self, states: NDArray, values: NDArray) -> NDArray:
        local = self._near(states, values)
        return local.in_all(local.rates)[..., :-1]

    def multipliers(self, states: NDArray, values: NDArray) -> NDArray:
        """The eigenvalues of the map within the conserved totals, the largest first."""
        (_, rates, plan), n, m = self._near(states, values), len(self.active), len(self.places)
        system = np.zeros((len(states), n + m, n + m))
        system[:, :n] = np.concatenate([rates.by_states[..., :n], rates.by_choices], axis=2)
        day = scipy.linalg.expm(self.habit.step * np.nan_to_num(system)) if len(states) else system
        morning = np.tile(np.eye(n + m), (len(states), 1, 1))
        morning[:, n:] = np.concatenate([plan.by_states[..., :n], plan.by_choices], axis=2)
        size = n + m * self.habit.remembers
        whole = (day @ morning)[:, :size, :size] + 0 * system[:, :size, :size]  # what is undefined stays so
        found = eigenvalues(within_totals(whole, np.pad(self.laws, (0, size - n))))
        return np.take_along_axis(found, np.argsort(-abs(found), axis=1, kind="stable"), axis=1)

    def eigenvalues(self, states: NDArray, values: NDArray) -> NDArray:
        """As rates of growth. A multiplier below zero is an oscillation of two days, so it counts as a complex pair."""
        found = self.multipliers(states, values)
        least = np.log(_LEAST_MULTIPLIER)
        rates = np.log(np.where(abs(found) < _LEAST_MULTIPLIER, _LEAST_MULTIPLIER, found))
        partners = np.where((found.imag == 0) & (found.real < -_LEAST_MULTIPLIER), rates.conj(), least)
        return without_noise(np.sort(np.concatenate([rates, partners], axis=1))[:, ::-1]) / self.habit.step

    def described(self, found: Equilibrium) -> Equilibrium:
        y = np.array([[found.state[self.model.states[k]] for k in self.active]])
        values = self.model.values[None]
        choices = dict(zip(self.habit.names, self.acting(y, values)[0, self.places].tolist(), strict=True))
        return replace(found, eigenvalues=self.multipliers(y, values)[0], discrete=True, details=choices)


def settled_without_disease(
    model: Model, values: NDArray, acting: Callable[[NDArray], NDArray]
) -> tuple[Threshold, NDArray]:
    """The threshold, and the values with the choices made there. `acting(states)` gives those for any states.

    A choice, such as to be vaccinated, can move the disease-free state. R0 is NaN where the two never agree.
    """
    chosen = acting(threshold(model, values).state)
    for turn in range(_MOST_ROUNDS):
        found = threshold(model, np.where(np.isnan(chosen), values, chosen))
        following = acting(found.state)
        agree = np.isclose(following, chosen, rtol=NEGLIGIBLE, atol=ACCUMULATED_ROUNDING) | np.isnan(values)
        if (agree | np.isnan(following)).all():
            break
        chosen = following if turn < 2 else (chosen + following) / 2  # half way, in case they circle
    return found._replace(r0=np.where(agree.all(axis=1), found.r0, np.nan)), chosen


@per_structure
def _kernel(structure: Structure, plan: Plan, places: tuple[int, ...]) -> Callable[..., NDArray]:
    """For each row, a table: the residual, the rates and the choices, each with its value and its slopes."""
    rates, initial = evaluator(rates_program(structure), jnp), evaluator(initial_program(structure), jnp)
    residual, active = newton.residual_of(structure), ~counters(structure)
    n, count = int(active.sum()), len(structure.parameters)
    slots = np.full(count, -1)
    slots[list(places)] = np.arange(len(places))

    def table(row: jax.Array, direction: Array, setting: Array, conditions: newton.Conditions) -> jax.Array:
        y, yesterday, values = jnp.split(row, [n, n + len(places)])

        def quantities(moves: jax.Array) -> tuple[jax.Array, jax.Array]:
            state, moved, nudge = y + moves[:n], values + moves[n] * direction, moves[n + 1 :]
            # The start is that of the typed values, whatever is chosen.
            moved = jnp.concatenate([moved[:count], initial(Point(conditions.time, None, moved))])
            full = state if active.all() else state[np.maximum(np.cumsum(active) - 1, 0)] * active
            today = plan(full, yesterday + nudge, moved, setting)
            chosen = jnp.where(slots >= 0, (frozen(today) + nudge)[np.maximum(slots, 0)], moved[:count])
            acting = jnp.concatenate([chosen, moved[count:]])
            plain = rates(Point(conditions.time, full, acting))[np.flatnonzero(active)]
            found = jnp.concatenate([residual(state, acting, conditions), plain, today])
            return found, found

        slopes, found = jax.jacfwd(quantities, has_aux=True)(jnp.zeros(n + 1 + len(places)))
        return jnp.column_stack([found, slopes])

    return row_by_row(table, chunk=int(np.clip(4000 // (n + len(places)) ** 2, 2, 128)))
