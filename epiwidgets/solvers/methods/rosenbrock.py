"""Rosenbrock methods as a diffrax solver. Orders, stability and papers stand with the coefficients, in tableaus.py."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np

from epiwidgets.basics.types import Array
from epiwidgets.solvers.compiling.backend import Flag, Scalar
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.compiling.with_diffrax import diffrax, eqx
from epiwidgets.solvers.linear.dense import factorise, finite_slopes
from epiwidgets.solvers.linear.sparse import SparsePlan
from epiwidgets.solvers.methods.protocol import SUCCESSFUL, RateInputs, Step, StepInterpolation, Term
from epiwidgets.solvers.methods.stages import Stages, combined, stages
from epiwidgets.solvers.methods.tableaus import RODAS5P, Tableau, between


class RosenbrockInterpolation(StepInterpolation):
    y0: jax.Array
    y1: jax.Array
    q: jax.Array

    def at_share(self, s: Scalar) -> Array:
        return between(s, self.y0, self.y1, self.q)


class Rosenbrock(diffrax.AbstractAdaptiveSolver):
    """A linearly implicit method with error estimate and dense output, for a state that is one vector.

    The Jacobian and the derivative in time come from forward-mode automatic differentiation.
    """

    tableau: Tableau = eqx.field(static=True, default=RODAS5P)
    # For a model's own rates, forward in time.
    sparse: SparsePlan | None = eqx.field(static=True, default=None)
    written_out: bool = eqx.field(static=True, default=False)
    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar = RosenbrockInterpolation

    def order(self, terms: Term) -> int:
        return self.tableau.order

    def error_order(self, terms: Term) -> int:
        return self.tableau.order

    def init(self, terms: Term, t0: Scalar, t1: Scalar, y0: jax.Array, args: RateInputs | None) -> None:
        return None

    def func(self, terms: Term, t0: Scalar, y0: jax.Array, args: RateInputs | None) -> jax.Array:
        return terms.vf(t0, y0, args)

    def step(
        self,
        terms: Term,
        t0: Scalar,
        t1: Scalar,
        y0: jax.Array,
        args: RateInputs | None,
        solver_state: None,
        made_jump: Flag,
    ) -> Step:
        tableau, h, t0 = self.tableau, terms.contr(t0, t1), jnp.asarray(t0, float)
        # diffrax integrates backwards by negating time, which shows only in the sign of `contr`.
        direction = jnp.where(h < 0, -1.0, 1.0)
        h = abs(h)

        def f(t: Scalar, y: jax.Array) -> jax.Array:
            return direction * terms.vf(t, y, args)

        f0, dfdt = jax.jvp(lambda t: f(t, y0), (t0,), (jnp.ones_like(t0),))
        dfdt = finite_slopes(dfdt)
        shift = 1 / (tableau.gamma * h)
        if self.sparse and args:
            solve = self.sparse.solver(t0, y0, args, shift)
        else:
            solve = _dense_solver(partial(f, t0), y0, shift)

        def stage(k: Stages, a: Array, c: Array, alpha: Scalar, d: Scalar) -> jax.Array:
            slope = f(t0 + alpha * h, y0 + combined(a, k))
            return solve(slope + combined(c, k) * (1 / h) + (h * d) * dfdt)

        tables = tableau.matrix(tableau.a), tableau.matrix(tableau.c), np.array(tableau.alpha), np.array(tableau.d)
        k = stages(stage, tables, len(y0), self.written_out)
        sums = combined(tableau.matrix([tableau.m, tableau.error, *tableau.dense]), k)
        y1, error, q = y0 + sums[0], sums[1], sums[2:]
        if not tableau.dense:  # Hermite's cubic
            q = jnp.stack([h * f0 - (y1 - y0), 2 * (y1 - y0) - h * (f0 + f(t0 + h, y1))])
        return y1, error, {"y0": y0, "y1": y1, "q": q}, None, SUCCESSFUL


def _dense_solver(
    f: Callable[[jax.Array], jax.Array], y: jax.Array, shift: jax.Array
) -> Callable[[jax.Array], jax.Array]:
    return factorise(shift * np.eye(len(y)) - finite_slopes(jax.jacfwd(f)(y)))
