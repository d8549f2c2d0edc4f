"""A general finite-horizon Markov decision problem (section 5.3 of Calvo-Monge's proposal)."""

import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from epiwidgets.adaptive.model import MAX_CHOICES, MAX_HORIZON
from epiwidgets.adaptive.recursion import Choice, backward_induction
from epiwidgets.adaptive.search import best_multiple, global_maximum, polished, slope_of
from epiwidgets.basics.arguments import checked_range, finite_number
from epiwidgets.basics.errors import ModelError, SolveError
from epiwidgets.basics.memory import bounded_list, count_of
from epiwidgets.basics.stopping import interruptible
from epiwidgets.charts.chart import Chart, Line, assign_colors
from epiwidgets.charts.pictured import Pictured
from epiwidgets.solvers.compiling.runtime import compiled, jax, jnp

if TYPE_CHECKING:
    import pandas as pd

NOT_TRACEABLE = "Write it with jax.numpy in place of math or numpy, and jnp.where in place of if."


@dataclass(frozen=True, eq=False)
class Plan(Pictured):
    """`values[k, state]` and the best actions `policy[k, state]`, for the stages k = 0, ..., horizon."""

    states: tuple[Hashable, ...]
    values: NDArray
    policy: NDArray

    def to_frame(self) -> "pd.DataFrame":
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
    states: Sequence[Hashable],
    actions: tuple[float, float],
    utility: Callable[..., Any],
    transition: Callable[..., Any],
    horizon: int,
    discount: float = 1.0,
    terminal: Sequence[float] | None = None,
    step: float | None = None,
) -> Plan:
    """The values and the best policy for decisions at the stages 0, ..., `horizon`.

    `utility(state, action)` is the immediate reward, and `transition(state, action)` the chances of the next states,
    as a list or a mapping. Both use jax.numpy, and may take a third argument `stage`. `actions` is an interval;
    with `step`, only its low end plus multiples of the step can be chosen. `terminal` holds the values after the
    last stage.
    """
    states = tuple(bounded_list("states", states))
    low, width, last = _checked(states, actions, horizon, terminal, step)
    discount, reward, row = finite_number("discount", discount), _with_stage(utility), _with_stage(transition)

    def chances(state: Hashable, action: Any, k: Any) -> Any:
        given = row(state, action, k)
        given = [given.get(name, 0.0) for name in states] if isinstance(given, Mapping) else given
        if np.shape(jnp.asarray(given)) != (len(states),):
            raise ModelError(f"transition must give {len(states)} chances, one for each state.")
        return jnp.asarray(given, float)

    def stage(k: Any, later: Any, _: Any) -> tuple[Any, Choice]:
        def best(state: Hashable) -> Any:
            def worth(x: Any) -> Any:
                return reward(state, low + x, k) + discount * (chances(state, low + x, k) * later).sum()

            top = jnp.asarray(width)
            return low + (
                best_multiple(worth, top, step) if step else polished(slope_of(worth), global_maximum(worth, top), top)
            )

        chosen = [best(state) for state in states]
        pairs = list(zip(states, chosen, strict=True))
        return later, Choice(chosen, [reward(s, a, k) for s, a in pairs], [chances(s, a, k) for s, a in pairs])

    def plan() -> Any:
        values, policy = backward_induction(stage, discount, int(horizon), last, 0 * last, int(horizon) + 1)
        stages = np.arange(len(policy))
        rows = [jax.vmap(lambda a, k, s=s: chances(s, a, k))(policy[:, j], stages) for j, s in enumerate(states)]
        return values, policy, jnp.stack(rows)

    try:
        values, policy, rows = compiled(plan)()
    except jax.errors.JAXTypeError:
        raise ModelError(f"JAX cannot follow the utility or the transition function. {NOT_TRACEABLE}") from None
    if not np.isfinite([values, policy]).all():
        raise SolveError("The utility or a chance is not a finite number at some stage. Check them over all actions.")
    if rows.min() < -1e-9 or abs(rows.sum(axis=-1) - 1).max() > 1e-6:
        raise ModelError("The chances that transition gives must be at least 0 and sum to 1. Check each state's row.")
    return Plan(states, values, policy)


def _checked(
    states: tuple[Hashable, ...], actions: Any, horizon: Any, terminal: Any, step: Any
) -> tuple[float, float, Any]:
    if not 0 < len(set(states)) == len(states) <= 100:
        raise ModelError('states must be 1 to 100 different names, as in ("well", "ill").')
    low, high = checked_range("actions", actions)
    if finite_number("horizon", horizon) not in range(MAX_HORIZON + 1):
        raise ModelError(f"horizon must be a whole number in [0, {MAX_HORIZON}]; got {horizon}.")
    width = high - low
    if step is not None and finite_number("step", step) < width / MAX_CHOICES:
        raise ModelError(f"step must be at least {width / MAX_CHOICES:g}; got {step}. Leave it out for any action.")
    if terminal is not None and (count_of(terminal) != len(states) or np.ndim(terminal) != 1):
        raise ModelError(f"terminal must hold {len(states)} values, one for each state.")
    return low, width, np.zeros(len(states)) if terminal is None else np.array(terminal, float)


def _with_stage(function: Callable[..., Any]) -> Callable[..., Any]:
    if not callable(function):
        raise ModelError("utility and transition must be functions of a state and an action.")
    if "stage" in inspect.signature(function).parameters:
        return lambda state, action, k: function(state, action, stage=k)
    return lambda state, action, k: function(state, action)
