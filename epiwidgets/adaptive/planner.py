"""One day's plan: the epidemic's Markov decision problem, solved by the shared recursion."""

from epiwidgets.adaptive.choice import Chooser, Hazard
from epiwidgets.adaptive.epidemic import hazard_per_case, one_day
from epiwidgets.adaptive.model import STATES, Scheme, Values
from epiwidgets.adaptive.recursion import Choice, Stages, backward_induction, expected_values
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.basics.types import Array
from epiwidgets.models.adapted import MAX_HORIZON
from epiwidgets.solvers.compiling.backend import Scalar
from epiwidgets.solvers.compiling.loops import entry, frozen, set_row
from epiwidgets.solvers.compiling.runtime import jax, jnp

# For the projected days of a plan that is no part of a run, and so has no rtol from the user.
_RTOL = 1e-10


class Planner:
    """Made inside traced code, once for a vector of values."""

    def __init__(self, scheme: Scheme, values: Array, rtol: Scalar = _RTOL) -> None:
        self.scheme, self.p, self.rtol = scheme, Values(*values), rtol
        self.choosers = [Chooser(scheme, state) for state in STATES]
        self.tastes = [chooser.taste(self.p) for chooser in self.choosers]
        self.ease = jnp.stack([taste.ease for taste in self.tastes])
        self.at_ease = [c.utility(taste, taste.ease) for c, taste in zip(self.choosers, self.tastes, strict=True)]
        self.horizon = jnp.clip(jnp.round(frozen(self.p.tau)), 0, MAX_HORIZON).astype(int)
        self.recovery = -jnp.expm1(-self.p.gamma)

    def contacts(self, y: jax.Array, yesterday: jax.Array) -> jax.Array:
        """Today's contacts of the three classes. NaN where a stage has no equilibrium choice."""
        values, actions = self.plan(y, yesterday)
        return jnp.where(jnp.isnan(values[0, 0]), jnp.nan, actions[0])

    def plan(self, y: jax.Array, yesterday: jax.Array, kept: int = 1) -> Stages:
        path = self._projection(y, yesterday) if self.scheme.forecast == "projected" else None

        def stage(k: jax.Array, later: jax.Array, guess: jax.Array) -> Choice:
            return self._choice(y if path is None else entry(path, k), yesterday, self.look_ahead(k, later), guess)

        return backward_induction(stage, self.p.delta, self.horizon, jnp.zeros(3), frozen(self.ease), kept)

    def hazard(self, y: jax.Array, yesterday: jax.Array) -> Hazard:
        if self.scheme.others == "nash":
            return Hazard(self.p.beta * self.ease[1] * y[1], y[0], y[1] * self.ease[1] + y[2] * self.ease[2])
        return Hazard(hazard_per_case(y, (yesterday[0], self.ease[1], yesterday[2]), self.p) * y[1], 0.0, 1.0)

    def look_ahead(self, k: jax.Array | int, later: jax.Array) -> jax.Array:
        """The values that stage k weighs. Equation 5.5 of the proposal, if chosen, replaces that of the infected."""
        if self.scheme.v_infected != "eq55":
            return later
        days, delta = self.horizon + 1, self.p.delta
        closed_form = self.at_ease[2] * (_geometric(delta, days) - _geometric(delta * (1 - self.recovery), days))
        return jnp.stack([later[0], jnp.where(k < self.horizon - 1, closed_form, later[1]), later[2]])

    def _choice(self, y: jax.Array, yesterday: jax.Array, later: jax.Array, guess: jax.Array) -> Choice:
        p, hazard, (s, _, z), (taste_s, _, taste_z) = self.p, self.hazard(y, yesterday), self.choosers, self.tastes
        cost, stays_well = p.delta * (later[0] - later[1]), jnp.exp(-p.phi * y[1])
        c_z, u_z = self.ease[2], self.at_ease[2]
        if self.scheme.others == "nash":
            c_s = s.equilibrium(taste_s, hazard, cost, guess[0])
        else:
            c_s = s.best_reply(taste_s, hazard.risk, cost, guess[0])
            c_z = z.best_reply(taste_z, p.rho * hazard.risk, p.delta * (later[2] - later[1]) * stays_well, guess[2])
            u_z, stays_well = z.utility(taste_z, c_z), stays_well * jnp.exp(-p.rho * hazard.risk * c_z)
        escapes = jnp.exp(-hazard.at(c_s) * c_s)
        chances = (escapes, 1 - escapes, 0), (0, 1 - self.recovery, self.recovery), (0, 1 - stays_well, stays_well)
        utilities = s.utility(taste_s, c_s), self.at_ease[1], u_z
        return Choice((c_s, self.ease[1], c_z), utilities, expected_values(chances, later))

    def _projection(self, y: jax.Array, yesterday: jax.Array) -> jax.Array:
        """The state on each day of the horizon, if yesterday's contacts went on."""

        def ahead(
            k: jax.Array, carry: tuple[jax.Array, jax.Array, jax.Array]
        ) -> tuple[jax.Array, jax.Array, jax.Array]:
            y, h, path = carry
            y, h, _ = one_day(y, yesterday, self.p, self.rtol, h)
            return y, h, set_row(path, k + 1, y)

        start = y, jnp.ones(()), set_row(jnp.zeros((MAX_HORIZON + 1, len(y))), 0, y)
        _, _, path = jax.lax.fori_loop(0, self.horizon, ahead, start)
        return path


def _geometric(ratio: jax.Array, count: jax.Array) -> jax.Array:
    """1 + ratio + ... + ratio^(count - 1)."""
    near_one = abs(1 - ratio) < NEGLIGIBLE
    by_formula = (1 - ratio**count) / jnp.where(near_one, 1.0, 1 - ratio)
    return jnp.where(near_one, count * (1 + (count - 1) * (ratio - 1) / 2), by_formula)
