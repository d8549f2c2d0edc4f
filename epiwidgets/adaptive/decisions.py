"""A close look at one choice of contacts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from epiwidgets.adaptive.choice import Chooser, Hazard
from epiwidgets.adaptive.model import STATES, Adaptive, Scheme, Triple, Values, require_adaptive, shares
from epiwidgets.adaptive.planner import Planner
from epiwidgets.adaptive.planning import DRAWN_SHARES, Plan
from epiwidgets.adaptive.search import polished
from epiwidgets.basics.arguments import finite_number
from epiwidgets.basics.errors import ModelError, SolveError
from epiwidgets.basics.memory import count_of
from epiwidgets.basics.stopping import interruptible
from epiwidgets.charts.chart import BLUE, GREY, Chart, Line, Points
from epiwidgets.models.adapted import MAX_HORIZON
from epiwidgets.solvers.compiling.runtime import compiled, jax, jnp


@dataclass(frozen=True, eq=False)
class Decision(Plan):
    """A day's plan. The susceptible choose `contacts[0]` to maximise `objective`, given over `choices`."""

    choices: NDArray
    objective: NDArray
    utility: NDArray
    best: float

    @property
    def contacts(self) -> tuple[float, ...]:
        """Today's contacts of the susceptible, the infected and the recovered."""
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
def decide(model: Adaptive, state: Triple | None = None, previous: Triple | None = None) -> Decision:
    """The plan that people make on one day, and the choice that the susceptible face.

    Parameters
    ----------
    model : Adaptive
    state : three numbers, optional
        The susceptible, infected and recovered, as shares or head counts. By default the model's initial state.
    previous : three numbers, optional
        Yesterday's contacts of the three classes. By default those made when nothing is at stake. They matter only
        with others="previous" or forecast="projected".

    Returns
    -------
    Decision
        `contacts` are today's, for the three classes. `values[stage, state]` and `policy[stage, state]` are the whole
        plan. `objective` and `utility` are those of a susceptible at each of `choices`, and `best` is the objective at
        the one chosen. In a notebook it shows as a plot.

    Raises
    ------
    ModelError
        If the model is not an Adaptive, `state` is not a population, or `previous` is not three numbers of 0 or more.
    SolveError
        If there is no equilibrium choice at this state.

    Examples
    --------
    >>> day = ew.adaptive.decide(ew.Adaptive(), state=(0.8, 0.2, 0))
    >>> np.round(day.contacts, 1).tolist()
    [2.4, 3.3, 5.0]
    """
    require_adaptive("decide", model)
    y = np.append(model.initial if state is None else shares("state", state), 0.0)
    if previous is not None and (
        count_of(previous) != 3 or np.ndim(previous) != 1 or min(finite_number("previous", c) for c in previous) < 0
    ):
        raise ModelError(f"previous takes three numbers of contacts, none below 0; got {previous!r:.60}.")
    yesterday = np.full(3, np.nan) if previous is None else np.array(previous, float)
    values, policy, objective, utility, best = _decision(model.scheme)(model.values, y, yesterday)
    if np.isnan(values[0]).any():
        raise SolveError('At this state there is no equilibrium choice of contacts. Use others="previous".')
    stages = slice(model.tau + 1)
    return Decision(
        STATES, values[stages], policy[stages], model.b[0] * DRAWN_SHARES, objective, utility, np.float64(best)
    )


@lru_cache(maxsize=16)
def _decision(scheme: Scheme) -> Callable[..., tuple[NDArray, ...]]:
    def decision(vector: jax.Array, y: jax.Array, yesterday: jax.Array) -> tuple[jax.Array, ...]:
        planner = Planner(scheme, vector)
        yesterday = jnp.where(jnp.isnan(yesterday), planner.ease, yesterday)
        values, policy = planner.plan(y, yesterday, MAX_HORIZON + 2)
        later, chooser, taste = planner.look_ahead(0, values[1]), planner.choosers[0], planner.tastes[0]
        lam, cost = planner.hazard(y, yesterday).at(policy[0, 0]), planner.p.delta * (later[0] - later[1])
        choices = jnp.append(taste.b * DRAWN_SHARES, policy[0, 0])
        objective, utility = (jax.vmap(chooser.objective(taste, lam, d))(choices) for d in (cost, 0.0))
        curve, chosen = slice(len(DRAWN_SHARES)), len(DRAWN_SHARES)
        return values, policy, objective[curve], utility[curve], objective[chosen]

    return compiled(decision)


def best_contacts(lam: float, D: float, b: float = 10, nu: float = 0.25) -> float:
    """One person's best number of contacts: the c in [0, b] that maximises (c*(b - c))^nu - D*(1 - exp(-lam*c)).

    Parameters
    ----------
    lam : float
        The hazard of infection in one contact, 0 or more.
    D : float
        The cost of being infected.
    b : float, default 10
        The most contacts, above 0. With nothing at stake the best choice is b/2.
    nu : float, default 0.25
        The exponent of the utility, in (0, 1].

    Returns
    -------
    float
        The global maximum, also where there are two local ones.

    Raises
    ------
    ModelError
        For an argument that is out of range, or not a finite number.

    Examples
    --------
    >>> [round(ew.adaptive.best_contacts(0.02, D), 2) for D in (0, 10)]
    [5.0, 1.96]
    """
    if finite_number("lam", lam) < 0:
        raise ModelError(f"lam is the hazard in one contact, and must be in [0, ∞); got {lam:g}.")
    return float(_best()(Adaptive(nu=nu).set(b_s=b).values, float(lam), finite_number("D", D)))


def nash_contacts(model: Adaptive, state: Triple, D: float) -> list[float]:
    """Every number of contacts that is best for one susceptible when all the others make it too.

    Parameters
    ----------
    model : Adaptive
        It gives `beta` and the utility. Its `contact_step` is left out.
    state : three numbers
        The susceptible, infected and recovered, as shares or head counts.
    D : float
        The cost of being infected.

    Returns
    -------
    list of float
        The symmetric Nash equilibria, with the one that a run would take first. It is empty if there is none.

    Raises
    ------
    ModelError
        If the model is not an Adaptive, `state` is not a population, or `D` is not a finite number.

    Examples
    --------
    >>> np.round(ew.adaptive.nash_contacts(ew.Adaptive(), (0.8, 0.2, 0), D=10), 2).tolist()
    [0.88]
    """
    require_adaptive("nash_contacts", model)
    y = np.array(shares("state", state))
    chosen, found = _equilibria(Scheme(utility=model.utility))(model.values, y, finite_number("D", D))
    return [] if np.isnan(chosen) else sorted(found[~np.isnan(found)].tolist(), key=lambda c: abs(c - chosen))


@cache
def _best() -> Callable[[NDArray, float, float], NDArray]:
    chooser = Chooser(Scheme(), "s")

    def best(vector: jax.Array, lam: jax.Array, cost: jax.Array) -> jax.Array:
        taste = chooser.taste(Values(*vector))
        return chooser.best_reply(taste, lam, cost, taste.ease)

    return compiled(best)


@lru_cache(maxsize=4)
def _equilibria(scheme: Scheme) -> Callable[..., tuple[NDArray, ...]]:
    def equilibria(vector: jax.Array, y: jax.Array, cost: jax.Array) -> tuple[jax.Array, ...]:
        planner = Planner(scheme, vector)
        chooser, taste = planner.choosers[0], planner.tastes[0]
        hazard: Hazard = planner.hazard(y, planner.ease)
        game = chooser.game(taste, hazard, cost)
        marked = game.candidates()
        roots = jax.lax.map(lambda k: polished(game.condition, game.candidate(k), taste.b), jnp.arange(len(marked)))
        return chooser.equilibrium(taste, hazard, cost, taste.ease), jnp.where(marked, roots, np.nan)

    return compiled(equilibria)
