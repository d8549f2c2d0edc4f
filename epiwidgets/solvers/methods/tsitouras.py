"""Tsit5 with its stages written out: explicit, order 5 (Tsitouras, 2011). Its tables are those of diffrax.

For a few states a step takes half as long as in diffrax's loop over the stages, and compiles about as quickly.
"""

from epiwidgets.solvers.compiling.backend import Flag, Scalar
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.compiling.with_diffrax import diffrax
from epiwidgets.solvers.methods.protocol import SUCCESSFUL, RateInputs, Term
from epiwidgets.solvers.methods.rosenbrock import combined


class UnrolledTsit5(diffrax.Tsit5):
    """What it carries from step to step is the last stage's slope, which is the next step's first."""

    def init(self, terms: Term, t0: Scalar, t1: Scalar, y0: jax.Array, args: RateInputs | None) -> jax.Array:  # type: ignore[override]
        return terms.vf(t0, y0, args)

    def step(  # type: ignore[override]
        self,
        terms: Term,
        t0: Scalar,
        t1: Scalar,
        y0: jax.Array,
        args: RateInputs | None,
        slope: jax.Array,
        made_jump: Flag,
    ) -> tuple[jax.Array, jax.Array, dict[str, jax.Array], jax.Array, diffrax.RESULTS]:
        tableau, h = self.tableau, t1 - t0
        k = [h * slope]
        for row, share in zip(tableau.a_lower, tableau.c, strict=True):
            y = y0 + combined(tuple(row), k)
            slope = terms.vf(t0 + share * h, y, args)
            k.append(h * slope)
        return y, combined(tuple(tableau.b_error), k), {"y0": y0, "y1": y, "k": jnp.stack(k)}, slope, SUCCESSFUL
