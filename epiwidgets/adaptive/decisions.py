"""A close look at one choice of contacts."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiwidgets.adaptive.choice import Chooser, Hazard
from epiwidgets.adaptive.model import MAX_HORIZON, STATES, Adaptive, Scheme, Values, shares
from epiwidgets.adaptive.planner import Planner
from epiwidgets.adaptive.planning import Plan
from epiwidgets.adaptive.search import polished
from epiwidgets.basics.arguments import finite_number
from epiwidgets.basics.errors import ModelError, SolveError
from epiwidgets.basics.memory import count_of
from epiwidgets.basics.stopping import interruptible
from epiwidgets.charts.chart import BLUE, GREY, Chart, Line, Points
from epiwidgets.solvers.compiling.runtime import compiled, jax, jnp

_SHARES = (1 - np.cos(np.linspace(0, np.pi, 201))) / 2


@dataclass(frozen=True, eq=False)
class Decision(Plan):
    """A day's plan. The susceptible choose `contacts[0]` to maximise `objective`, given over `choices`."""

    choices: NDArray
    objective: NDArray
    utility: NDArray
    best: float

    @property
    def contacts(self) -> tuple[float, ...]:
        return tuple(self.policy[0].tolist())

    def charts(self) -> tuple[Chart, ...]:
        today = (
            Line(self.choices, self.utility, "today's utility", GREY, "dashed"),
            Line(self.choices, self.objective, "less the expected cost of infection", BLUE),
            Points([self.contacts[0]], [self.best], f"chosen: {self.contacts[0]:.3g}", size=10),
        )
        values = Chart(self.lines(self.values), "days into the plan", "value of being in each state")
        return Chart(today, "contacts of a susceptible", "objective"), values


@interruptible("Planning")
def decide(model: Adaptive, state: Any = None, previous: Any = None) -> Decision:
    """The plan that people make at `state` (s, i, z), given yesterday's contacts. Both default to the first day's."""
    y = np.append(model.initial if state is None else shares("state", state), 0.0)
    if previous is not None and (
        count_of(previous) != 3 or np.ndim(previous) != 1 or min(finite_number("previous", c) for c in previous) < 0
    ):
        raise ModelError(f"previous takes three numbers of contacts, none below 0; got {previous!r:.60}.")
    yesterday = np.full(3, np.nan) if previous is None else np.array(previous, float)
    values, policy, objective, utility = _decision(model.scheme)(model.values, y, yesterday)
    if np.isnan(values[0]).any():
        raise SolveError('At this state there is no equilibrium choice of contacts. Use others="previous".')
    stages = slice(model.tau + 1)
    return Decision(
        STATES, values[stages], policy[stages], model.b[0] * _SHARES, objective[:-1], utility[:-1], objective[-1]
    )


@lru_cache(maxsize=16)
def _decision(scheme: Scheme) -> Any:
    def decision(vector: Any, y: Any, yesterday: Any) -> Any:
        planner = Planner(scheme, vector)
        yesterday = jnp.where(jnp.isnan(yesterday), planner.ease, yesterday)
        values, policy = planner.plan(y, yesterday, MAX_HORIZON + 2)
        later, chooser, taste = planner.look_ahead(0, values[1]), planner.choosers[0], planner.tastes[0]
        lam, cost = planner.hazard(y, yesterday).at(policy[0, 0]), planner.p.delta * (later[0] - later[1])
        choices = jnp.append(taste.b * _SHARES, policy[0, 0])
        curves = (jax.vmap(chooser.objective(taste, lam, d))(choices) for d in (cost, 0.0))
        return values, policy, *curves

    return compiled(decision)


def best_contacts(lam: float, D: float, b: float = 10, nu: float = 0.25) -> float:
    """The c in [0, b] that maximises (c*(b - c))^nu - D*(1 - exp(-lam*c))."""
    if finite_number("lam", lam) < 0:
        raise ModelError(f"lam is the hazard in one contact, and must be in [0, ∞); got {lam:g}.")
    return float(_best()(Adaptive(nu=nu).set(b_s=b).values, float(lam), finite_number("D", D)))


def nash_contacts(model: Adaptive, state: Any, D: float) -> list[float]:
    """Every symmetric equilibrium when infection costs D, with the one that a run would take first."""
    y = np.array(shares("state", state))
    chosen, found = _equilibria(Scheme(utility=model.utility))(model.values, y, finite_number("D", D))
    return [] if np.isnan(chosen) else sorted(found[~np.isnan(found)].tolist(), key=lambda c: abs(c - chosen))


@cache
def _best() -> Any:
    chooser = Chooser(Scheme(), "s")

    def best(vector: Any, lam: Any, cost: Any) -> Any:
        taste = chooser.taste(Values(*vector))
        return chooser.best_reply(taste, lam, cost, taste.ease)

    return compiled(best)


@lru_cache(maxsize=4)
def _equilibria(scheme: Scheme) -> Any:
    def equilibria(vector: Any, y: Any, cost: Any) -> Any:
        planner = Planner(scheme, vector)
        chooser, taste = planner.choosers[0], planner.tastes[0]
        hazard: Hazard = planner.hazard(y, planner.ease)
        marked, condition = chooser.candidates(taste, hazard, cost), chooser.condition(taste, hazard, cost)
        roots = jax.lax.map(
            lambda k: polished(condition, chooser.candidate(taste, hazard, cost, k), taste.b), jnp.arange(len(marked))
        )
        return chooser.equilibrium(taste, hazard, cost, taste.ease), jnp.where(marked, roots, np.nan)

    return compiled(equilibria)
