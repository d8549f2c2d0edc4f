"""A general finite-horizon Markov decision problem (section 5.3 of Calvo-Monge's proposal)."""

import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import NDArray

from epiwidgets.adaptive.model import MAX_CHOICES
from epiwidgets.adaptive.recursion import Choice, backward_induction, expected_values
from epiwidgets.adaptive.search import best_multiple, global_maximum, polished, slope_of
from epiwidgets.basics.arguments import checked_range, finite_number, finite_values, whole_number
from epiwidgets.basics.errors import ModelError, SolveError
from epiwidgets.basics.memory import bounded_list
from epiwidgets.basics.stopping import interruptible
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.basics.types import Array
from epiwidgets.charts.chart import Chart, Line, assign_colors
from epiwidgets.charts.pictured import Pictured
from epiwidgets.models.adapted import MAX_HORIZON
from epiwidgets.solvers.compiling.backend import Scalar
from epiwidgets.solvers.compiling.runtime import compiled, jax, jnp

if TYPE_CHECKING:
    import pandas as pd

NOT_TRACEABLE = "Write it with jax.numpy in place of math or numpy, and jnp.where in place of if."
# The shares of a range at which a choice is drawn: closer at the ends, where a utility is steepest.
DRAWN_SHARES = (1 - np.cos(np.linspace(0, np.pi, 201))) / 2
# How far a row of chances may sum from 1, since they may have been typed to six digits.
_SUM_SLACK = 1e-6

_State = TypeVar("_State", bound=Hashable)
_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class Plan(Pictured):
    """The solution of a decision problem. In a notebook it shows as a plot.

    Attributes
    ----------
    states : tuple
    values : array[stage, state]
        The expected worth of being in each state, for the stages 0, ..., horizon.
    policy : array[stage, state]
        The best actions.
    """

    states: tuple[Hashable, ...]
    values: NDArray
    policy: NDArray

    def to_frame(self) -> "pd.DataFrame":
        """One row a stage, with the value and the best action of each state."""
        import pandas as pd

        tables = {"value": self.values, "action": self.policy}
        columns = {
            f"{what} {state}": table[:, k] for what, table in tables.items() for k, state in enumerate(self.states)
        }
        return pd.DataFrame({"stage": np.arange(len(self.values)), **columns})

    def lines(self, table: NDArray) -> tuple[Line, ...]:
        stages, colors = np.arange(len(table)), assign_colors(map(str, self.states))
        return tuple(Line(stages, table[:, k], name, color) for k, (name, color) in enumerate(colors.items()))

    def charts(self) -> tuple[Chart, ...]:
        return Chart(self.lines(self.values), "stage", "value"), Chart(self.lines(self.policy), "stage", "best action")


@interruptible("Planning")
def bellman(
    states: Sequence[_State],
    actions: tuple[float, float],
    utility: Callable[..., Scalar],
    transition: Callable[..., Sequence[Scalar] | Array | Mapping[_State, Scalar]],
    horizon: int,
    discount: float = 1.0,
    terminal: Sequence[float] | None = None,
    step: float | None = None,
) -> Plan:
    """Solve a decision problem of your own, by Bellman's backward recursion.

    At each stage 0, ..., `horizon`, someone in one of the `states` chooses a number, the action. It earns a reward, and
    sets the chances of the next state.

    Parameters
    ----------
    states : sequence
        From 1 to 100 different names.
    actions : (float, float)
        The lowest and the highest action.
    utility : function
        `utility(state, action)` is the immediate reward. Write it with jax.numpy, and with `jnp.where` in place of an
        `if` on the action. It may take a third argument called `stage`.
    transition : function
        `transition(state, action)` gives the chances of the next states: a list in their order, or a mapping in which
        those left out have none. It is written like `utility`.
    horizon : int
        The last stage, from 0 to 1,000.
    discount : float, default 1
        What a reward one stage later is worth now.
    terminal : sequence of float, optional
        The value of each state after the last stage. By default 0.
    step : float, optional
        Allows only the lowest action plus multiples of this, in at most 10,000 steps.

    Returns
    -------
    Plan
        With `values[stage, state]`, the best actions `policy[stage, state]`, and `to_frame()`.

    Raises
    ------
    ModelError
        For an argument out of range, a function that JAX cannot follow, or chances at the best actions that are
        negative or do not sum to 1.
    SolveError
        If a value or a best action is not a finite number.

    Examples
    --------
    >>> plan = ew.adaptive.bellman(
    ...     ["well", "ill"],
    ...     actions=(0, 1),
    ...     utility=lambda state, c: c * (1 - c) - (state == "ill"),
    ...     transition=lambda state, c: [1 - c / 2, c / 2],
    ...     horizon=1,
    ... )
    >>> plan.policy[:, 0].round(3).tolist()  # careful while there is a tomorrow
    [0.25, 0.5]
    """
    states = tuple(bounded_list("states", states)) if np.iterable(states) else ()
    horizon = whole_number("horizon", horizon, MAX_HORIZON, least=0)
    low, width, last = _checked(states, actions, terminal, step)
    discount, reward, row = finite_number("discount", discount), _with_stage(utility), _with_stage(transition)

    def chances(state: Hashable, action: jax.Array, k: Array) -> jax.Array:
        given = row(state, action, k)
        given = [given.get(name, 0.0) for name in states] if isinstance(given, Mapping) else given
        if np.shape(jnp.asarray(given)) != (len(states),):
            raise ModelError(f"transition must give {len(states)} chances, one for each state.")
        return jnp.asarray(given, float)

    def stage(k: Array, later: jax.Array, _: jax.Array) -> Choice:
        def best(state: Hashable) -> jax.Array:
            def worth(x: jax.Array) -> jax.Array:
                return reward(state, low + x, k) + discount * (chances(state, low + x, k) * later).sum()

            top = jnp.asarray(width)
            return low + (
                best_multiple(worth, top, step) if step else polished(slope_of(worth), global_maximum(worth, top), top)
            )

        chosen = [best(state) for state in states]
        pairs = list(zip(states, chosen, strict=True))
        expected = expected_values([chances(s, a, k) for s, a in pairs], later)
        return Choice(chosen, [reward(s, a, k) for s, a in pairs], expected)

    def plan() -> tuple[jax.Array, ...]:
        values, policy = backward_induction(stage, discount, horizon, last, 0 * last, horizon + 1)
        stages = np.arange(len(policy))
        rows = [jax.vmap(lambda a, k, s=s: chances(s, a, k))(policy[:, j], stages) for j, s in enumerate(states)]
        return values, policy, jnp.stack(rows)

    try:
        values, policy, rows = compiled(plan)()
    except jax.errors.JAXTypeError:
        raise ModelError(f"JAX cannot follow the utility or the transition function. {NOT_TRACEABLE}") from None
    if not np.isfinite([values, policy]).all():
        raise SolveError("The utility or a chance is not a finite number at some stage. Check them over all actions.")
    if rows.min() < -NEGLIGIBLE or abs(rows.sum(axis=-1) - 1).max() > _SUM_SLACK:
        raise ModelError("The chances that transition gives must be at least 0 and sum to 1. Check each state's row.")
    return Plan(states, values, policy)


def _checked(
    states: tuple[Hashable, ...], actions: tuple[float, float], terminal: Sequence[float] | None, step: float | None
) -> tuple[float, float, NDArray]:
    if not all(isinstance(state, Hashable) for state in states) or not 0 < len(set(states)) == len(states) <= 100:
        raise ModelError('states must be 1 to 100 different names, as in ("well", "ill").')
    low, high = checked_range("actions", actions)
    width = high - low
    if step is not None and finite_number("step", step) < width / MAX_CHOICES:
        raise ModelError(f"step must be at least {width / MAX_CHOICES:g}; got {step}. Leave it out for any action.")
    last = np.zeros(len(states)) if terminal is None else finite_values("terminal", terminal)
    if last is None or len(last) != len(states):
        raise ModelError(f"terminal must hold {len(states)} values, a finite number for each state.")
    return low, width, last


def _with_stage(function: Callable[..., _Result]) -> Callable[[Hashable, jax.Array, Array], _Result]:
    if not callable(function):
        raise ModelError("utility and transition must be functions of a state and an action.")
    if "stage" in inspect.signature(function).parameters:
        return lambda state, action, k: function(state, action, stage=k)
    return lambda state, action, k: function(state, action)
