"""One class's choice of contacts at one stage: the c that maximises J(c) = u(c) - D*(1 - exp(-lam*c))."""

import inspect
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epiwidgets.adaptive import search
from epiwidgets.adaptive.model import Scheme, Utility, Values
from epiwidgets.adaptive.planning import NOT_TRACEABLE
from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.tolerances import TINY
from epiwidgets.solvers.compiling.loops import frozen
from epiwidgets.solvers.compiling.runtime import jax, jnp

_HALF = np.linspace(0.002, 0.498, 125)
# Newton starts at least this share of b from each end, where the utility's slope is infinite.
_OFF_THE_ENDS = 1e-3


class Hazard(NamedTuple):
    """The risk in one contact, risk/(crowd*c + rest), when the other susceptibles make c contacts."""

    risk: jax.Array
    crowd: jax.Array | float
    rest: jax.Array | float

    def at(self, c: jax.Array) -> jax.Array:
        return self.risk / jnp.maximum(self.crowd * c + self.rest, TINY)


class Taste(NamedTuple):
    """A class's preferences. `ease` is the choice when nothing is at stake."""

    b: jax.Array
    a: jax.Array
    nu: jax.Array
    step: jax.Array
    ease: jax.Array
    # J has one maximum for every D if lam*b is at most this.
    unimodal_up_to: jax.Array


class Chooser:
    def __init__(self, scheme: Scheme, state: str) -> None:
        self.scheme, self.state = scheme, state

    def taste(self, p: Values[jax.Array]) -> Taste:
        b, x = getattr(p, f"b_{self.state}"), _HALF
        bound = 0.999 * ((1 - p.nu) * (1 - 2 * x) / (x * (1 - x)) + 2 / (1 - 2 * x)).min()
        taste = Taste(b, getattr(p, f"a_{self.state}"), p.nu, p.contact_step, b / 2, frozen(bound))
        if self.scheme.utility is None and not self.scheme.stepped:
            return taste
        zero = jnp.zeros(())
        return taste._replace(ease=self._choose(taste, Hazard(zero, zero, zero + 1), zero, zero, self._best_reply))

    def utility(self, taste: Taste, c: jax.Array) -> jax.Array:
        if self.scheme.utility is not None:
            return _own_utility(
                self.scheme.utility, c, {"b": taste.b, "a": taste.a, "nu": taste.nu, "state": self.state}
            )
        room = c * (taste.b - c)
        # As exp and log, the derivatives share them; a power would be raised three times.
        return jnp.where(room > 0, jnp.exp(taste.nu * jnp.log(jnp.where(room > 0, room, 1.0))), 0.0) - taste.a

    def objective(self, taste: Taste, lam: jax.Array, cost: jax.Array | float) -> search.Function:
        return lambda c: self.utility(taste, c) + cost * (jnp.exp(-lam * c) - 1)

    def condition(self, taste: Taste, hazard: Hazard, cost: jax.Array) -> search.Function:
        """J'(c), with the others' contacts set to c only after differentiating."""
        return lambda c: search.slope_of(self.objective(taste, hazard.at(c), cost))(c)

    def best_reply(self, taste: Taste, lam: jax.Array, cost: jax.Array, guess: jax.Array) -> jax.Array:
        """The global maximum of J, at a hazard that is given."""
        return self._choose(taste, Hazard(lam, 0 * lam, 1 + 0 * lam), cost, guess, self._best_reply)

    def equilibrium(self, taste: Taste, hazard: Hazard, cost: jax.Array, guess: jax.Array) -> jax.Array:
        """The symmetric Nash equilibrium nearest to `ease`, or NaN if there is none."""
        return self._choose(taste, hazard, cost, guess, self._nearest_equilibrium)

    def _choose(
        self,
        taste: Taste,
        hazard: Hazard,
        cost: jax.Array,
        guess: jax.Array,
        scan: Callable[[Taste, Hazard, jax.Array], jax.Array],
    ) -> jax.Array:
        fixed = frozen((taste, hazard, cost))
        if self.scheme.stepped:
            return self._best_multiple(*fixed)
        if self.scheme.utility is None:
            root, proven = self._by_newton(*fixed, frozen(guess))
            root = jax.lax.cond(proven, lambda: root, lambda: scan(*fixed))
        else:
            root = scan(*fixed)
        return search.polished(self.condition(taste, hazard, cost), root, taste.b)

    def _by_newton(
        self, taste: Taste, hazard: Hazard, cost: jax.Array, guess: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        """Newton's root from the last stage's choice, and whether it is provably the one that a scan would pick.

        With D <= 0 there is only one root. With D > 0, log u' falls at a rate of at least `steepness` from the root to
        b/2; if that outruns the log of the other side, no root lies nearer b/2.
        """
        b = taste.b
        c, found = search.newton(
            self.condition(taste, hazard, cost), jnp.clip(guess, _OFF_THE_ENDS * b, (1 - _OFF_THE_ENDS) * b), 0.0, b
        )
        lam, steepness = hazard.at(c), jnp.maximum(taste.unimodal_up_to / b, 2 / jnp.maximum(b - 2 * c, TINY))
        nearest = steepness > lam + hazard.crowd / (hazard.crowd * c + hazard.rest)
        return c, found & ((cost <= 0) | (nearest & (lam * b <= taste.unimodal_up_to)))

    def _best_multiple(self, taste: Taste, hazard: Hazard, cost: jax.Array) -> jax.Array:
        return search.best_multiple(self.objective(taste, hazard.risk, cost), taste.b, taste.step)

    def _best_reply(self, taste: Taste, hazard: Hazard, cost: jax.Array) -> jax.Array:
        return search.global_maximum(self.objective(taste, hazard.risk, cost), taste.b)

    def _nearest_equilibrium(self, taste: Taste, hazard: Hazard, cost: jax.Array) -> jax.Array:
        return self.game(taste, hazard, cost).nearest_equilibrium(taste.ease)

    def game(self, taste: Taste, hazard: Hazard, cost: jax.Array) -> search.Game:
        def objective(crowd: jax.Array) -> search.Function:
            return self.objective(taste, hazard.at(crowd), cost)

        return search.Game(objective, self.condition(taste, hazard, cost), taste.b, cost)


def _own_utility(function: Utility, c: jax.Array, offered: dict[str, jax.Array | str]) -> jax.Array:
    wanted = list(inspect.signature(function).parameters.values())[1:]
    unknown = [p.name for p in wanted if p.name not in offered and p.default is p.empty and p.kind != p.VAR_KEYWORD]
    if unknown:
        raise ModelError(
            f"utility cannot be given '{unknown[0]}'. After the contacts, it may take {', '.join(offered)}."
        )
    try:
        value = jnp.asarray(function(c, **{p.name: offered[p.name] for p in wanted if p.name in offered}), float)
    except (TypeError, ValueError) as error:
        reason = str(error).partition("\n")[0][:150]
        raise ModelError(f"JAX cannot follow the utility function: {reason}. {NOT_TRACEABLE}") from None
    if value.ndim:
        raise ModelError("utility must return one number. To treat the classes differently, take the argument state.")
    return value
